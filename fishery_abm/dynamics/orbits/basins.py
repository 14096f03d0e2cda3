"""`basins`: the attractor that the mean field reaches from each cell of a grid.

Every cell is run for the scenario's steps, and `attractors` or `labels` sorts the orbits that last. With a finite
fleet, each cell also gets that fleet's chance of collapse.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.families import with_families_merged
from fishery_abm.dynamics.orbits import rounding
from fishery_abm.dynamics.orbits.attractors import label_by_attractor
from fishery_abm.dynamics.orbits.cell_starts import CellStarts, cell_starts, kept_sets
from fishery_abm.dynamics.orbits.jobs import OrbitJob
from fishery_abm.dynamics.orbits.labels import label_by_regime
from fishery_abm.dynamics.orbits.limit_sets import Orbits
from fishery_abm.dynamics.orbits.recurrence import NO_SHORT_CYCLE, label_by_recurrence, recurrence_note
from fishery_abm.dynamics.orbits.series import series_notes
from fishery_abm.dynamics.plane import Plane
from fishery_abm.dynamics.preparation import prepare_long, require_autonomous, with_few_variables
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.errors import InputError
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.scheduling import chunks, compute, local_workers
from fishery_abm.jobs.tables import text_column
from fishery_abm.numerics import status
from fishery_abm.options import Values, pick_engine, pick_replicates, pick_seed
from fishery_abm.results import Result, Summary, SummaryTable, counted, deliver, paragraphs
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.scenario.checks import SHARE_SLACK
from fishery_abm.scenario.columns import within_column, within_columns
from fishery_abm.scenario.points import Points, Vary, exactly, grid
from fishery_abm.scenario.rounding import round_shares
from fishery_abm.scenario.simplex import corners_among, shares_at, varied_shares
from fishery_abm.scenario.start import composition_in, resolve_numbers
from fishery_abm.scenario.state import SHARE
from fishery_abm.scenario.variants import Variants

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

# The least length of a run, in steps of discrete time and in periods of continuous time.
_USUAL_LENGTH = (1_000, 300)
_OWN_LENGTH = (0, 0)  # a finite fleet's chance of collapse is that within the scenario's own steps

_NO_PERIOD = 0  # of a label that is no cycle
_CENTRE_SAMPLE = 2_000  # orbits at most, over which an attractor's mean state is taken
_LABELS_SHOWN = 16  # in the summary
_OTHER_NUMBERS = 8  # for each cell, besides its state, that count towards the limit on a table's size


def _with_whole_fishers(scenario: ValidatedScenario, numbers: dict[str, Floats], cells: int) -> dict[str, Floats]:
    """The cells' numbers, with the starting shares rounded to whole fishers, as a finite fleet has them."""
    shares, size = shares_at(scenario, numbers, cells)
    rounded_shares = round_shares(shares, size) / size

    rounded = dict(numbers)
    with_no_share = sum(strategy.share is None for strategy in scenario.spec.strategies.values())
    for (name, strategy), share in zip(scenario.spec.strategies.items(), rounded_shares, strict=True):
        if strategy.share is not None or with_no_share > 1:  # one strategy may just take the rest
            rounded[SHARE.start(name)] = share
    return rounded


class _CellLabels:
    """The mean field's label for each cell of a grid.

    With `whole_fishers`, each cell starts from shares that a finite fleet could have.

    Attributes:
        periods: By label, the period of its cycle, or 0.
        codes: For each cell, the place of its label among those.
        centres: By label, the mean state, if all cells belong to one system.
        rounded: Whether rounding left some cell unsettled.
        left_out: For the summary, what is not done if the system is too large for tangent vectors.
    """

    def __init__(self, scenario: ValidatedScenario, points: Points, threads: int | None, whole_fishers: bool) -> None:
        self._threads = threads
        self.periods = dict.fromkeys(["unsettled", "collapsed", "diverged"], _NO_PERIOD)
        self.codes = np.zeros(points.count, np.int32)
        self.centres: dict[str, dict[str, Any]] = {}
        self.rounded = False
        self.left_out: list[str] = []

        all_cells = np.arange(points.count)
        variants = Variants(scenario, points, size_is_number=True)
        several = len(variants.scenarios) > 1
        variant_of_cell = variants.of(all_cells) if several else np.zeros(points.count, np.int8)
        for index, variant in enumerate(variants.scenarios):
            cells = all_cells[variant_of_cell == index]
            numbers = variants.numbers(cells)
            if whole_fishers:
                numbers = _with_whole_fishers(variant, numbers, len(cells))
            self._run(variant, cells, numbers)

    def _run(self, scenario: ValidatedScenario, cells: Array, numbers: dict[str, Floats]) -> None:
        """Run and label the cells of one variant of the scenario."""
        replicates = 1 if numbers else len(cells)  # with no number varied, there is only one point
        job = OrbitJob(scenario, points=Points(numbers, grid=False), replicates=replicates)
        output = compute(job, self._threads)
        self._mark(cells[output.status == status.COLLAPSED], "collapsed")
        self._mark(cells[output.status >= status.DIVERGED], "diverged")
        survivors = np.flatnonzero(output.ok)
        if not len(survivors):
            return

        space = job.state_space(scenario)
        parameters = {path: values for path, values in numbers.items() if not space.columns_started_by(path)}
        # The shares at the start also give the groups' sizes, which the orbits keep.
        giving_sizes = varied_shares(scenario, numbers) if len(space.groups) > 1 else {}
        kept = parameters | {path: numbers[path] for path in giving_sizes.values()}
        orbits = Orbits(scenario, output.last, kept, self._threads)[survivors]
        defining = [*parameters.values(), *_changing_sizes(space, kept)]
        one_system = all(np.ptp(values) == 0 for values in defining)
        system_of_orbit = None
        if not one_system:
            _, systems = np.unique([values[survivors] for values in defining], axis=1, return_inverse=True)
            system_of_orbit = systems.ravel()

        if scenario.families and space.free > limits.VARIABLES:
            found = label_by_recurrence(orbits, space, system_of_orbit)
            self.left_out = [recurrence_note(space)]
        elif system_of_orbit is None:
            found = label_by_attractor(orbits, space)
        else:
            found = label_by_regime(orbits, space, system_of_orbit)
        self.rounded |= found.rounded

        whole_grid = len(cells) == len(self.codes)
        for place, (label, regime) in enumerate(zip(found.labels, found.regimes, strict=True)):
            members = np.flatnonzero(found.of_orbit == place)
            if not len(members):
                continue
            self.periods.setdefault(label, max(regime, _NO_PERIOD))
            self._mark(cells[survivors[members]], label)
            if one_system and whole_grid and label != NO_SHORT_CYCLE:
                sample = members[:: len(members) // _CENTRE_SAMPLE + 1]
                self.centres[label] = _mean_state(orbits[sample])

    def _mark(self, cells: Array, label: str) -> None:
        self.codes[cells] = list(self.periods).index(label)

    def columns(self) -> dict[str, Any]:
        """Each cell's `attractor` and `period`. The period is empty where there is no cycle."""
        periods = np.array(list(self.periods.values()))[self.codes]
        return {
            "attractor": text_column(list(self.periods), self.codes),
            "period": pd.arrays.IntegerArray(periods, periods == _NO_PERIOD),
        }

    def attractors(self) -> pd.DataFrame:
        """A row for each label that some cell has, the commonest first."""
        shares = np.bincount(self.codes, minlength=len(self.periods)) / len(self.codes)
        rows = []
        for label, share in zip(self.periods, shares, strict=True):
            if share:
                rows.append({"attractor": label, "cells": share, **self.centres.get(label, {})})
        rows.sort(key=lambda row: -row["cells"])
        return pd.DataFrame(rows)


def _changing_sizes(space: StateSpace, numbers: dict[str, Floats]) -> list[Floats]:
    """The size in each cell of each group whose size is not the same in all. It is a parameter like any other."""
    sizes = space.group_sizes(numbers)[[rows[0, 0] for rows in space.groups]]
    return [np.round(size / SHARE_SLACK) for size in sizes if np.ptp(size) > SHARE_SLACK]


def _mean_state(orbits: Orbits) -> dict[str, Any]:
    """The mean over the orbits of each of the run table's state and `within_` columns."""
    system = DynamicalSystem(orbits.scenario, orbits.numbers)
    time = orbits.steps_taken * orbits.period
    columns = system.columns(orbits.states, {**orbits.numbers, "time": time})
    spec = orbits.scenario.spec
    if within_columns(spec):
        fleet = composition_in(orbits.scenario, orbits.scenario.size, columns)
        columns |= {within_column(name): fleet.within(name) for name in spec.strategies}
    return {name: np.mean(values) for name, values in columns.items()}


class Basins(Result):
    """What `basins` returns.

    `attractors` has a row for each label, with its share of the cells and, if only starts vary, its state.
    """

    _source: ValidatedScenario

    def __init__(self, cells: CellStarts, threads: int | None, fleets: Job | None, plane: Plane | None) -> None:
        scenario = cells.scenario
        self._fleets = fleets  # the finite fleet's runs, if they were asked for
        self._plane = plane  # that of the critical curves, if they were
        labels = _CellLabels(with_few_variables(scenario), cells.run, threads, whole_fishers=fleets is not None)
        self._rounded = labels.rounded
        self._notes_on_cells = cells.notes + labels.left_out

        columns = {**cells.shown.columns(np.arange(cells.shown.count)), **labels.columns()}
        engine = "mean-field"
        seed = None
        if fleets:
            columns["collapsed"] = _chance_of_collapse(fleets, threads)
            engine = fleets.engine
            seed = fleets.seed
        super().__init__(pd.DataFrame(columns, copy=False), scenario, engine, seed)
        self.attractors = labels.attractors()

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.basins import draw_basins

        spec = self._source.spec
        space = StateSpace(self._source)
        paths = self.table.columns[:2]

        # The fixed points can be marked only if both axes are starts.
        started_columns = [space.column_started_by(path) for path in paths]
        fixed_points = self.attractors[self.attractors["attractor"].str.contains("point")]
        marks = fixed_points.reindex(columns=started_columns).dropna()

        curves = self._plane.critical_curves() if self._plane else None
        table = self.table
        varied = varied_shares(self._source, paths)
        one_for_each_path = list(varied.values()) == list(paths)
        kept = kept_sets(spec, varied)
        corners = corners_among(kept, list(varied)) if one_for_each_path else []
        if corners and len(kept) > 1:  # the simplex is of the shares within their group
            numbers = resolve_numbers(self._source)
            group_part = sum(numbers[SHARE.start(name)] for name in corners)
            table = table.assign(**{path: table[path] / group_part for path in paths})
            marks = marks / group_part
            if curves is not None:
                curves = curves.assign(**{column: curves[column] / group_part for column in curves.columns[2:]})
        draw_basins(canvas, table, marks, curves, corners)

    @property
    def _caption(self) -> str:
        cells = counted(len(self.table), "cell")
        steps = counted(self._source.spec.time.steps, "step")
        caption = f"{cells} after {steps}"
        if self._fleets:
            replicates = counted(self._fleets.replicates, "replicate")
            caption += f", {self.engine} engine, {replicates} each, seed {self.seed}"
        return caption

    def _summary(self) -> Summary:
        percentages = self.attractors["cells"].map("{:.1%}".format)
        shown = self.attractors.assign(cells=percentages).head(_LABELS_SHOWN)
        shown = with_families_merged(shown, self._source.families)
        summary: list[str | SummaryTable] = [self._title, self._caption, "", SummaryTable(shown)]
        notes = list(self._notes())
        if notes:
            summary += ["", *paragraphs(notes)]
        return summary

    def _notes(self) -> Iterator[str]:
        yield from self._notes_on_cells
        yield from series_notes(self._source)
        labels = self.table["attractor"]
        if (labels == "unsettled").any():
            yield "Unsettled cells were on no known attractor at the last step; more steps may settle them."
        if (labels == NO_SHORT_CYCLE).any():
            yield "No short cycle may be a longer one, a curve, chaos, or an orbit on its way."
        if self._rounded:
            yield f"Some cells are unsettled because {rounding.ADVICE}"
        if any(label.startswith("edge") for label in self.attractors["attractor"]):
            yield (
                "An edge's attractor draws in nothing from inside. Cells reach it by starting on that edge, by "
                "having a stock or a strategy wiped out, or by falling under the least number that there is."
            )
            if rounding.columns_at_risk(self._source):
                yield rounding.ADVICE_AT_ZERO
        if self._fleets:
            yield "The labels are the mean field's, from each cell's start rounded to whole fishers."
            verbs = labels.astype(str).map({"collapsed": "collapses", "diverged": "diverges"}).fillna("survives")
            for verb, chances in self.table["collapsed"].groupby(verbs):
                yield f"Where the mean field {verb}, the fleet's mean chance of collapse is {chances.mean():.1%}."
        not_shown = len(self.attractors) - _LABELS_SHOWN
        if not_shown > 0:
            yield f"{not_shown} rarer labels are in the table."


def _chance_of_collapse(job: Job, threads: int | None) -> Floats:
    """The part of each cell's replicates that collapse. They are counted as they come, and none is kept."""
    collapses = np.zeros(job.points.count)
    with local_workers(job, threads) as workers, closing(chunks(job, workers)) as parts:
        for part in parts:
            lanes = part.start + np.flatnonzero(part.status == status.COLLAPSED)
            np.add.at(collapses, lanes // job.replicates, 1.0)
    return collapses / job.replicates


def _plane_of_starts(scenario: ValidatedScenario, points: Points) -> Plane:
    """The plane that the grid spans, for its critical curves. It must be the whole state space of a map."""
    system = DynamicalSystem(require_autonomous(scenario, "a critical curve"))
    columns = [system.space.column_started_by(path) for path in points.axes]
    if system.flow or system.space.free != 2 or None in columns:
        raise InputError(
            "critical: these curves belong to a map in two variables; vary the starts of both, or leave it out"
        )
    spans = {}
    for column, axis in zip(columns, points.axes.values(), strict=True):
        spans[str(column)] = (axis.min(), axis.max())
    return Plane(system, spans, system.start({}))


def basins(
    scenario: ScenarioLike,
    vary: Vary | None = None,
    *,
    engine: str = "mean-field",
    replicates: int = 100,
    critical: bool = False,
    steps: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Basins:
    """Label each cell of a grid over two paths with the attractor that the mean field reaches from it.

    Cells where shares sum to more than 1 are left out, and two shares of three strategies are drawn on the simplex.
    A group keeps its size: where one of its shares is varied, another of its strategies takes the rest.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        vary: Two paths, each with a list or array of values, or the text `LO:HI:COUNT`.
        engine: `mean-field`; or `fast` or `agents`, to run a finite fleet too.
        replicates: Of that fleet, in each cell.
        critical: Draw the critical curves too, if this is a map in the two varied starts.
        steps: How many steps to run. By default at least 1,000, or 300 periods; with a finite fleet, the scenario's
            own.
        seed: With none, one is drawn and kept as `.seed`.
        threads: How many cores to use; by default all. It changes no result.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has each cell's values, its `attractor` and that one's `period`; and with a finite fleet
        `collapsed`, its chance of collapse. `attractors` has each label's share of the cells.

    Example:
        >>> starts = {"stocks.fish.initial": [0.1, 2.0], "strategies.cooperate.share": [0.6]}
        >>> fa.basins("cooperation", starts).table["attractor"].tolist()
        ['collapsed', 'point 1']
    """
    finite = pick_engine(engine) != "mean-field"
    scenario = prepare_long(scenario, set, steps, _OWN_LENGTH if finite else _USUAL_LENGTH)
    points = grid(exactly(2, vary, "PATH=LO:HI:COUNT"))
    cells = cell_starts(scenario, points, whole_fishers=finite)
    scenario = cells.scenario
    check_outputs(out, plot, scenario.files(cells.shown.axes))
    limits.check_table(cells.shown.count, StateSpace(scenario).size + _OTHER_NUMBERS, "vary fewer values")

    fleets = None
    if finite:
        fleets = Job(scenario, engine, cells.run, pick_replicates(replicates), pick_seed(seed))
    plane = _plane_of_starts(scenario, cells.shown) if critical else None
    result = Basins(cells, threads, fleets, plane)
    deliver(result, out, plot)
    return result
