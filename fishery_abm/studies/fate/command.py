"""`fate`: a finite fleet's chances of collapse and fixation, however small, and how long it lasts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.errors import InputError, one_of, real_number, warn, whole_number
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.scheduling import compute, pick_threads
from fishery_abm.jobs.size_limits import check_size
from fishery_abm.numerics.status import COLLAPSED
from fishery_abm.options import Values, pick_seed, prepare
from fishery_abm.progress import progress
from fishery_abm.results import Result, Summary, SummaryTable, counted, deliver, paragraphs
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.studies import depletion
from fishery_abm.studies.chance import is_certain
from fishery_abm.studies.fate import wording
from fishery_abm.studies.fate.chain.requirements import unmet_requirement
from fishery_abm.studies.fate.chain.solver import estimate_by_chain
from fishery_abm.studies.fate.dependence import collapse_test_reads_drawn_start
from fishery_abm.studies.fate.endings import COLLAPSE, ending_columns
from fishery_abm.studies.fate.estimates import FateEstimate, Lifetime
from fishery_abm.studies.fate.fixation import absorbing_strategies
from fishery_abm.studies.fate.groups import groups_with_a_choice
from fishery_abm.studies.fate.report import COLLAPSE_LABEL, Fixation, FleetReport, ending_labels, lasting_fixations
from fishery_abm.studies.fate.splitting.sampler import estimate_by_splitting
from fishery_abm.studies.fate.splitting.workers import SamplingPool
from fishery_abm.studies.fate.survey import survey_stocks
from fishery_abm.studies.idle_keys import idle_key_notes
from fishery_abm.studies.reference import drift_notes
from fishery_abm.studies.sizes import SCALINGS, at_sizes, scaling_label, seed_of

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

_DRIFT_TOLERANCE = 0.05  # the mean fields of two sizes may lie this far apart before a warning says so


class Fate(Result):
    """`course` has the chances by step."""

    _source: ValidatedScenario

    def __init__(
        self, scenario: ValidatedScenario, reports: list[FleetReport], scaling: str, error: float, seed: int
    ) -> None:
        table = pd.DataFrame([report.row() for report in reports])
        super().__init__(table, scenario, "fast", seed)
        self.course = pd.concat([report.course() for report in reports], ignore_index=True)
        self._scaling = scaling

        self._cautions = drift_notes([report.scenario for report in reports], _DRIFT_TOLERANCE)
        depleted = {}  # by stock, from the last size that loses it
        absorbing = set()  # at any size
        for report in reports:
            self._cautions += wording.cautions(report, error)
            depleted.update({loss.stock: loss for loss in report.survey.depleted})
            absorbing.update(report.absorbing)
        self._depleted = list(depleted.values())
        self._absorbing = absorbing
        self._fixations = lasting_fixations(scenario, absorbing)
        self._figures = _with_families(table, reports, self._fixations)
        self._left_out = wording.left_out_notes(scenario, reports) + wording.only_bounds_notes(reports)
        self._findings = [wording.paragraph(report) for report in reports]
        self._shows_lifetime = all(report.endings_are_final for report in reports)
        if scenario.spec.has_groups or scenario.spec.transitions:
            self._shows_lifetime &= bool(table["lifetime"].notna().any())

        for caution in self._cautions:
            warn(f"{scenario.origin}: {caution}")

    @property
    def _caption(self) -> str:
        steps = counted(self._source.spec.time.steps, "step")
        parts = [f"within {steps}", scaling_label(self._scaling)]
        if (self.table["method"] == "splitting").any():
            parts.append(f"seed {self.seed}")
        return ", ".join(parts)

    @property
    def _shown_columns(self) -> dict[str, str]:
        """The columns that the summary and the picture show, with their labels."""
        columns = {"collapsed": COLLAPSE_LABEL} | {fixation.column: fixation.label for fixation in self._fixations}
        if self._shows_lifetime:
            columns["lifetime"] = "lifetime"
        return columns

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.risk import draw_fate

        spec = self._source.spec
        strategies = list(spec.strategies) if spec.can_switch else []
        of_families = [fixation for fixation in self._fixations if len(fixation.strategies) > 1]
        labels = {"collapsed": COLLAPSE_LABEL} | {fixation.column: fixation.label for fixation in of_families}
        labels |= ending_labels(spec, strategies)
        groups = {group: [f"fixed_{name}" for name in names] for group, names in groups_with_a_choice(spec).items()}
        for fixation in of_families:
            groups[fixation.group].append(fixation.column)
        draw_fate(canvas, self._figures, labels, list(self._shown_columns), list(groups.values()))

    def _summary(self) -> Summary:
        table = self._figures
        cells = {}
        for column, label in self._shown_columns.items():
            cells[label] = list(map(wording.with_error, table[column], table[f"error_{column}"]))
        figures = table[["size", "method"]].assign(**cells)

        transient_notes = wording.transient_notes(self._source, self._absorbing)
        notes = [*idle_key_notes(self._source), *self._cautions, *self._findings, *transient_notes, *self._left_out]
        lines = paragraphs(notes)
        if not self._source.spec.collapse:  # or else each size's paragraph has named the test
            lines += depletion.not_counted(self._source, self._depleted)
        return [self._title, self._caption, "", SummaryTable(figures), "", *lines]


def _with_families(table: pd.DataFrame, reports: list[FleetReport], fixations: list[Fixation]) -> pd.DataFrame:
    """The table, and the chance of fixation on each family with its error."""
    columns: dict[str, tuple[float, ...]] = {}
    for fixation in fixations:
        if len(fixation.strategies) > 1:
            chances, errors = zip(*(report.final_chance(fixation) for report in reports), strict=True)
            columns |= {fixation.column: chances, f"error_{fixation.column}": errors}
    return pd.concat([table, pd.DataFrame(columns, table.index)], axis=1)


def fate(
    scenario: ScenarioLike,
    sizes: Iterable[int] | str | None = None,
    *,
    scaling: str = "capacity",
    method: str = "auto",
    error: float = 0.1,
    steps: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Fate:
    """Find the chances that a fleet collapses, or that a group ends all on one strategy, however small they are.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        sizes: The numbers of fishers; by default the scenario's own.
        scaling: `capacity` splits the same fishery among the fishers, and `none` only adds fishers.
        method: `chain` samples nothing, but needs discrete time, at most one stock and two strategies in a group,
            and no variable that moves. `splitting` takes any scenario. `auto` takes the chain where it fits.
        error: The relative standard error to aim at.
        steps: How many steps to run; by default the scenario's own.
        seed: With none, one is drawn and kept as `.seed`.
        threads: How many cores to use; by default all. It changes no result.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has a row for each `size`: the chances `collapsed` and `fixed_<strategy>` within the
        steps, the mean `lifetime` until it collapses or every group has fixed, and an `error_*` for each. Where a
        chance is less than its error, that is an upper bound. `course` has the chances by step.

    Example:
        >>> fa.fate("cooperation", [30]).table["collapsed"].round(3).item()
        0.098
    """
    scenario = prepare(scenario, set, steps)
    check_outputs(out, plot, scenario.files())
    scaling = one_of("scaling", scaling, SCALINGS)
    method = one_of("method", method, ["auto", "chain", "splitting"])
    error = real_number("error", error, limits.LEAST_ERROR, 1)
    seed = pick_seed(seed)
    threads = pick_threads(threads)
    steps = whole_number("steps", scenario.spec.time.steps, 1, limits.STEPS)
    sized_scenarios = at_sizes(scenario, sizes, scaling)

    course_rows = len(sized_scenarios) * (steps + 1)
    course_columns = 2 + 2 * len(ending_columns(scenario.spec))  # the size and step, and each chance and its error
    limits.check_table(course_rows, course_columns, "lower steps")
    methods = [_pick_method(sized, method) for sized in sized_scenarios]  # so that a refusal comes before any work

    reports = []
    for sized, its_method in zip(sized_scenarios, methods, strict=True):
        estimate = _estimate(sized, its_method, error, seed, threads)
        survey = survey_stocks(sized, estimate, threads)
        reports.append(FleetReport(sized, its_method, estimate, survey, absorbing_strategies(sized)))
    result = Fate(scenario, reports, scaling, error, seed)
    deliver(result, out, plot)
    return result


def _pick_method(scenario: ValidatedScenario, asked: str) -> str:
    """The chain where it fits, unless splitting was asked for."""
    check_size(scenario, "fast")
    obstacle = unmet_requirement(scenario)
    if obstacle and asked == "chain":
        raise InputError(f"{scenario.origin}: {obstacle}; use the method splitting")
    if obstacle or asked == "splitting":
        return "splitting"
    return "chain"


def _estimate(scenario: ValidatedScenario, method: str, error: float, seed: int, threads: int) -> FateEstimate:
    """The fate of one size of fleet. Where nothing is left to chance, one simulated run serves for either method."""
    if _starts_collapsed(scenario):
        spec = scenario.spec
        chances = np.zeros((spec.time.steps + 1, len(ending_columns(spec))))
        chances[:, COLLAPSE] = 1.0
        errors = np.full_like(chances, limits.LEAST_CHANCE)
        return FateEstimate(chances, errors, lifetime=Lifetime(0.0, 0.0))

    with progress(counted(scenario.size, "fisher"), 1.0) as show_progress:
        if method == "chain" and not is_certain(scenario):
            return estimate_by_chain(scenario, error, show_progress)
        pool = SamplingPool(scenario, error, seed_of(scenario, seed), threads, show_progress)
        with pool.running():
            return estimate_by_splitting(pool)


def _starts_collapsed(scenario: ValidatedScenario) -> bool:
    """Whether every fleet's first state meets the test for a collapse. If only some may, splitting finds how many."""
    if not scenario.spec.collapse or collapse_test_reads_drawn_start(scenario):
        return False
    no_steps = scenario.changed({"time.steps": 0})
    output = compute(Job(no_steps, "fast"), 1)
    return bool((output.status == COLLAPSED).all())
