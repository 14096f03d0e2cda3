"""`branches`: the function that users call, with its table and its summary."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishery_abm.dynamics.axis import Axis, own_value
from fishery_abm.dynamics.branches.kinks import kinked_stretches, unsure_points
from fishery_abm.dynamics.branches.points import ContinuationPoint
from fishery_abm.dynamics.branches.search import BranchSearch, axis_of
from fishery_abm.dynamics.equilibria.command import (
    SUMMARY_ROWS,
    describe_system,
    shares_left_out,
    sliding_notes,
    timing_notes,
)
from fishery_abm.dynamics.equilibria.supports import check_searchable, sorting_notes
from fishery_abm.dynamics.families import with_families_merged
from fishery_abm.dynamics.preparation import require_autonomous, with_few_variables
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.errors import InputError
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.options import Values, prepare
from fishery_abm.results import Result, Summary, SummaryTable, counted, deliver, paragraphs
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.scenario.points import Points, Vary, bounds, exactly
from fishery_abm.scenario.variants import Variants, takes_whole_numbers

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

_STABLE_MARGIN = 1e-9  # of the typical rate: a point is marked stable if every eigenvalue is this far on that side
_AT_END = 1e-3  # a break this near to an end of the axis gets no note
_ALONG_CHORD = 1001  # states between two points, among which the edge of a test for a collapse is sought
_CHECKED_VALUES = 1001  # a key that is worked out from the parameter is checked at so many values across the range


def _system_over_range(scenario: ValidatedScenario, path: str, low: float, high: float) -> DynamicalSystem:
    """The mean field with one path as its parameter, once the scenario is known to be valid all over the range."""
    ends = np.array([low, high])
    checked = ends if takes_whole_numbers(path) else np.linspace(low, high, _CHECKED_VALUES)
    scenario = with_few_variables(require_autonomous(scenario, "branches"))
    if scenario.families and not takes_whole_numbers(path):  # a large scenario takes long to check over the range
        check_searchable(DynamicalSystem(scenario))
    variants = Variants(scenario, Points({path: checked}), size_is_number=True)
    if not variants.numeric:
        raise InputError(f"vary {path}: it does not change smoothly, so it has no branches; use sweep")
    return DynamicalSystem(variants.scenarios[0], {path: ends}, clipped=False)


def _is_stable(point: ContinuationPoint) -> bool:
    """The verdict of the slopes alone. A bifurcation itself is not marked stable."""
    spectrum = point.spectrum
    if point.event or spectrum.unstable_count:
        return False
    return bool(spectrum.excess.max() < -_STABLE_MARGIN * spectrum.typical_rate)


def _rows_of_branch(system: DynamicalSystem, axis: Axis, number: int, points: list[ContinuationPoint]) -> pd.DataFrame:
    places = np.array([point.place for point in points])
    parameter = {axis.path: axis.value(places)}
    states = np.transpose([point.state for point in points])
    table = pd.DataFrame({**parameter, "branch": number, **system.table_columns(states, parameter)})
    table["stable"] = [_is_stable(point) for point in points]
    table["event"] = [point.event or None for point in points]
    table["collapsed"] = system.collapsed(states, parameter)
    return table


def _table(system: DynamicalSystem, axis: Axis, search: BranchSearch) -> pd.DataFrame:
    """A row for each point of each branch. It has the column `collapsed` even if the scenario has no such test."""
    if not search.branches:
        return pd.DataFrame(columns=[axis.path, "branch", *system.table_names, "stable", "event", "collapsed"])
    tables = [_rows_of_branch(system, axis, number, points) for number, points in enumerate(search.curves)]
    return pd.concat(tables, ignore_index=True)


def _search_notes(search: BranchSearch, axis: Axis, scenario: ValidatedScenario) -> list[str]:
    """What the search met that the table does not show."""
    notes = list(search.accumulation)
    if search.met_continuum:
        notes.append("Equilibria that are not isolated form no branch; equilibria lists them.")

    for corner in sorted(search.corners, key=lambda corner: corner.on_bound.place):
        value = axis.value(corner.on_bound.place)
        notes.append(f"At {axis.path} {value:.6g} a branch meets a bound of {corner.column}, and goes on along it.")

    breaks = [point.place for point in search.breaks() if axis.is_inside(point.place, _AT_END)]
    if breaks:
        values = [f"{axis.value(place):.4g}" for place in sorted(breaks)]
        notes.append(
            f"At {axis.path} {', '.join(dict.fromkeys(values))} a branch ends or changes its stability with no event "
            "to name. That happens at a kink, as where a cap begins to bind, on a continuum, and at an empty stock."
        )
        if scenario.live_keys:
            notes.append("A branch also ends where a key that follows the fishery leaves its range.")

    stalls = [point.place for branch in search.branches for point in branch.stalls]
    for place in sorted(place for place in stalls if axis.is_inside(place, _AT_END)):
        notes.append(f"At {axis.path} {axis.value(place):.4g} a branch could be followed no further; it may go on.")

    if any(branch.cut_short for branch in search.branches):
        notes.append("A branch was cut short for its length; narrow the range.")
    return notes


def _kink_notes(stretches: list[list[ContinuationPoint]], axis: Axis) -> list[str]:
    """A note for each stretch of a branch that lies along a kink."""
    notes = []
    for stretch in stretches:
        values = axis.value(np.array([point.place for point in stretch]))
        notes.append(
            f"From {axis.path} {values.min():.4g} to {values.max():.4g} a branch lies on a kink, and is marked stable "
            "only where the slopes on both sides are; equilibria tries orbits there."
        )
    return notes


def _end_of_stretch(system: DynamicalSystem, axis: Axis, last: ContinuationPoint, beyond: ContinuationPoint) -> float:
    """The value up to which the chord from a stretch's `last` point to the next meets the test for a collapse."""
    values = np.linspace(axis.value(last.place), axis.value(beyond.place), _ALONG_CHORD)
    states = np.linspace(last.state, beyond.state, _ALONG_CHORD, axis=1)
    meets_test = system.collapsed(states, {axis.path: values})
    if meets_test.all():  # so it is stability that ends
        return float(values[-1] if beyond.event else values[0])
    return float(values[np.argmin(meets_test)])


def _collapse_notes(table: pd.DataFrame, system: DynamicalSystem, axis: Axis, search: BranchSearch) -> list[str]:
    """A note for each unbroken stretch of a branch that is stable, and yet meets the scenario's test for a collapse."""
    path = axis.path
    points = [point for curve in search.curves for point in curve]  # by row
    noted = table["stable"] & table["collapsed"]
    begins_branch = table["branch"].ne(table["branch"].shift())
    begins_stretch = noted.ne(noted.shift()) | begins_branch
    stretch_of_row = begins_stretch.cumsum()
    notes = []
    for _, stretch in table[noted].groupby(stretch_of_row[noted]):
        branch = stretch["branch"].iloc[0]
        values = stretch[path].tolist()
        first, last = stretch.index[[0, -1]]
        for row, beyond in ((first, first - 1), (last, last + 1)):
            if table["branch"].get(beyond) == branch:
                values.append(_end_of_stretch(system, axis, points[row], points[beyond]))
        low, high = f"{min(values):.3g}", f"{max(values):.3g}"
        extent = f"At {path} about {low}" if low == high else f"From {path} about {low} to {high}"
        notes.append(f"{extent}, branch {branch} is stable but meets the test for a collapse.")
    return notes


class Branches(Result):
    """`table` has the points along each `branch`, and names each bifurcation in `event`."""

    _source: ValidatedScenario

    def __init__(self, scenario: ValidatedScenario, system: DynamicalSystem, axis: Axis) -> None:
        self._system = system
        self._path = axis.path
        search = BranchSearch(system, axis)
        table = _table(system, axis, search)
        kinked = [stretch for branch in search.branches for stretch in kinked_stretches(branch)]
        unsure = {id(point) for point in unsure_points(system, axis, kinked)}
        table.loc[[id(point) in unsure for curve in search.curves for point in curve], "stable"] = False
        self._notes = timing_notes(scenario) + sorting_notes(system) + sliding_notes(scenario)
        self._notes += _search_notes(search, axis, scenario) + _kink_notes(kinked, axis)
        self._notes += _collapse_notes(table, system, axis, search)
        if not scenario.spec.collapse:
            table = table.drop(columns="collapsed")
        super().__init__(table, scenario, "mean-field")

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.diagrams import draw_branches

        draw_branches(canvas, self.table, self._system.space.free_columns, self._source)

    @property
    def _caption(self) -> str:
        count = counted(self.table["branch"].nunique(), "branch", "branches")
        return f"{count} of {describe_system(self._system)}"

    def _summary(self) -> Summary:
        lines = [self._title, self._caption, "", self._bifurcations()]
        if self._notes:
            distinct = list(dict.fromkeys(self._notes))
            lines += ["", *paragraphs(distinct)]
        return lines

    def _bifurcations(self) -> str | SummaryTable:
        """The rows that have an event, in the order of the parameter."""
        path = self._path
        events = self.table.dropna(subset="event").sort_values(path)
        if not len(events):
            return "No bifurcation was found in this range."
        as_text = events[path].map("{:.7g}".format)
        events = events.assign(**{path: as_text})
        columns = [name for name in self._system.table_names if name not in shares_left_out(self._system)]
        shown = with_families_merged(events[["event", path, "branch", *columns]], self._source.families)
        return SummaryTable(shown, SUMMARY_ROWS)


def branches(
    scenario: ScenarioLike,
    vary: Vary | None = None,
    *,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Branches:
    """Follow every equilibrium of the mean field as one value changes.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        vary: One path, with its range as `(low, high)`.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has points along each `branch`: the value, the state, and whether it is `stable`. Each
        `fold`, `flip`, `neimark-sacker`, `hopf`, `transcritical` or `pitchfork` has a row, named in `event`. With
        a `[collapse]` test, `collapsed` marks the points that meet it.

    Example:
        >>> table = fa.branches("constant-quota", {"strategies.fish.quota": (0.1, 2.0)}).table
        >>> table.query("event == 'fold'")["strategies.fish.quota"].round(4).tolist()  # rK/4, among ten
        [1.25]
    """
    scenario = prepare(scenario, set)
    check_outputs(out, plot, scenario.files())
    ((path, given),) = exactly(1, vary, "PATH=LO:HI").items()
    low, high = bounds(path, given)
    system = _system_over_range(scenario, path, low, high)
    axis = axis_of(system, path, low, high, own_value(scenario, path))
    result = Branches(scenario, system, axis)
    deliver(result, out, plot)
    return result
