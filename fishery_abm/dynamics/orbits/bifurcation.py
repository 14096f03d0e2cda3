"""`bifurcation`: the last points of the mean field's orbit, at each value of a path.

The table and the picture need only those points. The summary also names each orbit, for which it runs them further.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.datatypes import Array
from fishery_abm.dynamics.orbits import rounding
from fishery_abm.dynamics.orbits.diagram_jobs import DiagramJob, FinalStates, HysteresisJob
from fishery_abm.dynamics.orbits.limit_sets import CLOSE, Orbits
from fishery_abm.dynamics.orbits.recurrence import NO_SHORT_CYCLE, REPEATS, recurrence_note, shortest_periods
from fishery_abm.dynamics.orbits.regimes import CHAOS, name_of
from fishery_abm.dynamics.orbits.series import series_notes
from fishery_abm.dynamics.preparation import check_something_moves, last_change, prepare_long
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.errors import InputError, whole_number
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute
from fishery_abm.jobs.tables import text_column
from fishery_abm.numerics import status
from fishery_abm.options import Values
from fishery_abm.results import Result, Summary, SummaryTable, counted, deliver, paragraphs
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.scenario.group_sizes import changing_group_notes
from fishery_abm.scenario.points import Points, Vary, exactly, grid
from fishery_abm.scenario.start import FEW_KINDS
from fishery_abm.scenario.state import STOCK, VARIABLE, kind_of

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

_USUAL_STEPS = 1_000  # the least length of a run
_USUAL_PERIODS = 300  # the same in continuous time

_MOST_APERIODIC = 16  # in continuous time, to tell more orbits' curves from chaos would take ten times the diagram
_ROWS_SHOWN = 30  # in the summary


def _table(job: DiagramJob, threads: int | None) -> pd.DataFrame:
    """Run the job, and give a row for each kept step of each orbit. An orbit that ended has its last row alone."""
    output = compute(job, threads)
    kept = np.ones((job.lanes, len(output.history) + 1), bool)  # [orbit, step]
    kept[~output.ok, :-1] = False
    lane_of_row = np.repeat(np.arange(job.lanes), kept.sum(axis=1))
    all_kept = len(lane_of_row) == kept.size

    columns = job.points.columns(lane_of_row)
    for index, name in enumerate(job.columns):
        values = np.column_stack([output.history[:, index].T, output.last[index]])  # [orbit, step]
        columns[name] = values.ravel() if all_kept else values[kept]
    if isinstance(job, HysteresisJob):
        columns["direction"] = text_column(["up", "down"], lane_of_row >= job.lanes // 2)
    columns["status"] = text_column(status.NAMES, output.status[lane_of_row])
    return pd.DataFrame(columns, copy=False)


class _OrbitNames(NamedTuple):
    """What the summary says of each orbit."""

    labels: Array
    rounded: Array  # whether rounding shapes it


class Bifurcation(Result):
    """What `bifurcation` returns."""

    _source: ValidatedScenario

    def __init__(self, scenario: ValidatedScenario, job: DiagramJob, threads: int | None) -> None:
        self._kept_steps = job.steps + 1 - job.keep.first  # the rows of each orbit that has not ended
        super().__init__(_table(job, threads), scenario, job.engine)
        self._final_states = job.final_states
        self._variants = job.variants
        self._threads = threads
        self._points = job.points

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.diagrams import draw_bifurcation

        draw_bifurcation(canvas, self.table, StateSpace(self._source).free_columns, self._source)

    @property
    def _caption(self) -> str:
        steps = counted(self._source.spec.time.steps, "step")
        values = counted(self.table.iloc[:, 0].nunique(), "value")
        return f"The mean field after {steps}, at each of {values}"

    def _summary(self) -> Summary:
        summary: list[str | SummaryTable] = [self._title, self._caption, "", SummaryTable(self._ranges(), _ROWS_SHOWN)]
        notes = list(self._notes())
        if notes:
            summary += ["", *paragraphs(notes)]
        return summary

    def _ranges(self) -> pd.DataFrame:
        """A row for each range of neighbouring values over which the orbit does the same."""
        path = self.table.columns[0]
        behaviour = self._last_rows.filter(["direction"]).assign(orbit=self._names.labels)
        begins_range = (behaviour != behaviour.shift()).any(axis=1)
        ranges = behaviour.join(self._last_rows[path]).groupby(begins_range.cumsum())
        bounds = ranges[path].agg(["first", "last"]).set_axis([f"{path} from", "to"], axis=1)
        return bounds.join(ranges[list(behaviour)].first())

    def _notes(self) -> Iterator[str]:
        labels, rounded = self._names
        if np.any((labels == "unsettled") & ~rounded):
            yield "An unsettled orbit is still on its way at the last step, or too slow to tell; try more steps."
        too_large = self._too_large_for_tangents()
        if too_large:
            yield f"{recurrence_note(too_large)} Nor is its stability tested."
        if np.any(labels == NO_SHORT_CYCLE):
            advice = "" if too_large else "; basins tells which"
            yield f"No short cycle may be a longer one, a curve, chaos, or an orbit on its way{advice}."
        if rounded.any():
            yield f"In {counted(int(rounded.sum()), 'orbit')} {rounding.ADVICE}"

        lasted = self._last_rows[self._last_rows["status"] == "ok"]
        stocks = lasted[[column for column in lasted if STOCK.has_column(column)]]
        with_empty_stock = int(stocks.eq(0.0).any(axis=1).sum())
        if with_empty_stock:
            orbits = counted(with_empty_stock, "orbit")
            yield f"In {orbits} a stock is exactly zero, where it stays even if zero repels."
        at_risk = lasted[rounding.columns_at_risk(self._source)]
        if at_risk.eq(0.0).any(axis=None):
            yield rounding.ADVICE_AT_ZERO

        change = last_change(self._source)
        last_dropped = max(self._source.spec.time.steps - self._kept_steps, 0)
        if change > last_dropped:
            yield f"A policy begins or ends as late as step {change:,}, so this is not yet the long run."
        yield from series_notes(self._source)
        yield from changing_group_notes(self._source, self._points)

    def _too_large_for_tangents(self) -> StateSpace | None:
        """The largest of the variants' spaces, if families make it too large for its orbits to be followed."""
        if not self._source.families:
            return None
        largest = max(map(StateSpace, self._variants.scenarios), key=lambda space: space.free)
        return largest if largest.free > limits.VARIABLES else None

    @cached_property
    def _last_rows(self) -> pd.DataFrame:
        """The last row of each orbit."""
        lasted = (self.table["status"] == "ok").to_numpy()
        completes_orbit = np.cumsum(lasted) % self._kept_steps == 0
        return self.table[~lasted | completes_orbit]

    @cached_property
    def _names(self) -> _OrbitNames:
        """An orbit that ended is named by its status, and the others by their regimes."""
        labels = self._last_rows["status"].to_numpy(object)
        names = _OrbitNames(labels, rounded=np.zeros(len(labels), bool))
        for scenario in self._variants.scenarios:
            parts = [part for part in self._final_states if part.scenario is scenario]
            lanes = np.concatenate([part.lanes for part in parts])
            if len(lanes):
                states = np.hstack([part.states for part in parts])
                self._name_orbits(FinalStates(scenario, lanes, states), names)
        return names

    def _name_orbits(self, final: FinalStates, names: _OrbitNames) -> None:
        """Fill in the names of one variant's orbits.

        The kept points cannot tell a slow approach from a cycle, so each orbit is followed further if that can be done.
        """
        scenario, lanes, states = final
        continuous = scenario.spec.continuous
        numbers = self._variants.numbers(lanes)
        space = StateSpace(scenario, numbers)

        fisher_kinds = space.share.shape[1]
        if fisher_kinds > FEW_KINDS or space.free > limits.VARIABLES:  # too many for tangent vectors
            periods = self._kept_periods(lanes, REPEATS)
            names.labels[lanes] = [name_of(period) if period else NO_SHORT_CYCLE for period in periods]
            return

        orbits = Orbits(scenario, space.normalised(states), numbers, self._threads)
        if continuous:
            aperiodic = self._kept_periods(lanes, 2 * CLOSE) == 0
            if aperiodic.sum() > _MOST_APERIODIC:
                names.labels[lanes[aperiodic]] = NO_SHORT_CYCLE
                lanes = lanes[~aperiodic]
                orbits = orbits[~aperiodic]

        followed = orbits.follow(space, patient=not continuous)
        diagnosis = followed.diagnosis
        names.labels[lanes] = [name_of(regime) for regime in followed.present_regime]
        unstable = diagnosis.repels & followed.arrived
        names.labels[lanes[unstable]] = [f"unstable {name_of(regime)}" for regime in diagnosis.regime[unstable]]
        names.rounded[lanes] = diagnosis.rounded & (diagnosis.regime != CHAOS)

    def _kept_periods(self, lanes: Array, tolerance: float) -> Array:
        """The shortest period with which each orbit's kept points repeat, to this part of their size; or else 0."""
        columns = [column for column in self.table if kind_of(column)]
        states = self.table[columns].fillna(0.0).to_numpy(float)  # a variant may lack some of another's columns
        last_rows = self._last_rows.index.to_numpy()[lanes]
        steps_before_last = np.arange(self._kept_steps)[::-1, None]
        points = states[last_rows - steps_before_last]  # [step, orbit, column]

        signed = np.array([VARIABLE.has_column(column) for column in columns])
        return shortest_periods(points, self._scales_of(columns), signed, tolerance)

    def _scales_of(self, columns: list[str]) -> Array:
        """The scale of each of these state columns. It is 1 for one that is no variable of the scenario itself."""
        space = StateSpace(self._source)
        scales = np.ones(len(columns))
        for index, column in enumerate(columns):
            if column in space.rows_of:
                scales[index] = space.scale[space.rows_of[column][0]]
        return scales


def _up_and_down(points: Points) -> Points:
    """The values of the one path in rising order, and then falling. Words and lists are left for the job to refuse."""
    ((path, values),) = points.axes.items()
    if values.dtype == object:
        return points
    rising = np.sort(values)
    return Points({path: np.concatenate([rising, rising[::-1]])})


def bifurcation(
    scenario: ScenarioLike,
    vary: Vary | None = None,
    *,
    keep: int = 100,
    hysteresis: bool = False,
    steps: int | None = None,
    threads: int | None = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Bifurcation:
    """Where the mean field's orbit ends up, at each value of one path.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        vary: One path, with a list or array of values, or the text `LO:HI:COUNT`.
        keep: How many of each orbit's last points to keep.
        hysteresis: Sweep up and then down, each value starting where the one before it ended, and not from the
            scenario's start.
        steps: How many steps to run. By default at least 1,000, or 300 periods.
        threads: How many cores to use; by default all. It changes no result.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has the value, the state, any `within_` columns and `status` at each kept step, and with
        hysteresis the `direction`. An orbit that ended has one row.

    Example:
        >>> fa.bifurcation("cooperation", {"sanctions.fine": "0.001:0.01:50"}, keep=4).table.shape
        (200, 5)
    """
    keep = whole_number("keep", keep, 1, limits.STEPS)
    twice_kept = 2 * keep  # so that at least the first half of a run is dropped
    usual_length = (max(_USUAL_STEPS, twice_kept), max(_USUAL_PERIODS, twice_kept))
    scenario = prepare_long(scenario, set, steps, usual_length)
    check_something_moves(scenario)
    points = grid(exactly(1, vary, "PATH=LO:HI:COUNT"))
    check_outputs(out, plot, scenario.files(points.axes))
    if "time.steps" in points.axes:
        raise InputError("vary time.steps: every orbit runs for the same steps; use run to see one over time")

    length = scenario.spec.time.steps
    last_steps = KeepOptions(every=1, first=max(length - keep + 1, 0))
    job: DiagramJob
    if hysteresis:
        job = HysteresisJob(scenario, "mean-field", _up_and_down(points), keep=last_steps)
        threads = 1
    else:
        job = DiagramJob(scenario, "mean-field", points, keep=last_steps)
    rows = job.lanes * min(keep, length + 1)
    limits.check_table(rows, len(job.columns), "lower keep, or vary fewer values")

    result = Bifurcation(scenario, job, threads)
    deliver(result, out, plot)
    return result
