"""`fate`: a finite fleet's chances of collapse and fixation, however small, and how long it lasts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from fishery_abm import limits
from fishery_abm.errors import InputError, one_of, real_number, warn, whole_number
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.job import check_size
from fishery_abm.jobs.scheduling import pick_threads
from fishery_abm.options import Values, pick_seed, prepare
from fishery_abm.progress import progress
from fishery_abm.results import Brief, Result, Summary, counted, deliver, paragraphs
from fishery_abm.scenario import Checked, ScenarioLike
from fishery_abm.studies.endings.chain import by_chain, misfit
from fishery_abm.studies.endings.crew import Crew
from fishery_abm.studies.endings.odds import Odds, is_certain
from fishery_abm.studies.endings.report import Size, finding, labels, shortfalls, shown
from fishery_abm.studies.endings.splitting import by_splitting
from fishery_abm.studies.reference import drift_notes
from fishery_abm.studies.sizes import SCALINGS, at_sizes, scaling_label, seed_of

if TYPE_CHECKING:
    from fishery_abm.plots.sheet import Sheet


class Fate(Result):
    """`course` has the chances by step."""

    _source: Checked

    def __init__(self, scenario: Checked, sizes: list[Size], scaling: str, error: float, seed: int) -> None:
        super().__init__(pd.DataFrame([size.row() for size in sizes]), scenario, "fast", seed)
        self.course = pd.concat([size.course() for size in sizes], ignore_index=True)
        self._scaling, self._cautions = scaling, drift_notes([size.scenario for size in sizes], 0.05)
        self._cautions += [caution for size in sizes for caution in shortfalls(size, error)]
        self._findings = [finding(size) for size in sizes]
        for caution in self._cautions:
            warn(f"{scenario.origin}: {caution}")

    @property
    def _caption(self) -> str:
        parts = [f"within {counted(self._source.spec.time.steps, 'step')}", scaling_label(self._scaling)]
        return ", ".join(parts + [f"seed {self.seed}"] * bool((self.table["method"] == "splitting").any()))

    def _draw(self, sheet: "Sheet") -> None:
        from fishery_abm.plots.risk import draw_fate

        draw_fate(sheet, self.table, labels(self._source))

    def _summary(self) -> Summary:
        table, columns = self.table, labels(self._source) | {"lifetime": "lifetime"}
        figures = table[["size", "method"]].assign(
            **{label: list(map(shown, table[name], table[f"error_{name}"])) for name, label in columns.items()}
        )
        return [self._title, self._caption, "", Brief(figures), "", *paragraphs(self._cautions + self._findings)]


def _pick_method(scenario: Checked, method: str) -> str:
    check_size(scenario, "fast")
    reason = misfit(scenario)
    if reason and method == "chain":
        raise InputError(f"{scenario.origin}: {reason}; use the method splitting")
    return "splitting" if reason or method == "splitting" else "chain"


def _odds(scenario: Checked, method: str, error: float, seed: int, threads: int) -> Odds:
    with progress(counted(scenario.size, "fisher"), 1.0) as show:
        if method == "chain" and not is_certain(scenario):
            return by_chain(scenario, error, show)
        crew = Crew(scenario, error, seed_of(scenario, seed), threads, show)
        with crew.at_work():
            return by_splitting(crew)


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
    """Find the chances that a fleet collapses, or ends all on one strategy, however small they are.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        sizes: The numbers of fishers; by default the scenario's own.
        scaling: `capacity` splits the same fishery among the fishers, and `none` only adds fishers.
        method: `chain` samples nothing, but needs one stock and two strategies at most. `splitting` takes any scenario.
            `auto` takes the chain where it fits.
        error: The relative standard error to aim at.
        steps: How many steps to run; by default the scenario's own.
        seed: With none, one is drawn and kept as `.seed`.
        threads: How many cores to use; by default all. It changes no result.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has a row for each `size`: the chances `collapsed` and `fixed_<strategy>` within the
        steps, the mean `lifetime` until the first of them, and an `error_*` for each. Where a chance is less than its
        error, that is an upper bound. `course` has the chances by step.

    Example:
        >>> fa.fate("cooperation", [30]).table["collapsed"].round(3).item()
        0.098
    """
    scenario = prepare(scenario, set, steps)
    check_outputs(out, plot, scenario.files())
    scaling, method = one_of("scaling", scaling, SCALINGS), one_of("method", method, ["auto", "chain", "splitting"])
    error, seed, threads = real_number("error", error, limits.LEAST_ERROR, 1), pick_seed(seed), pick_threads(threads)
    steps, sized = whole_number("steps", scenario.spec.time.steps, 1, limits.STEPS), at_sizes(scenario, sizes, scaling)
    limits.check_table(len(sized) * (steps + 1), 4 + 2 * len(scenario.spec.strategies), "lower steps")
    methods = [_pick_method(each, method) for each in sized]
    found = [Size(s, m, _odds(s, m, error, seed, threads)) for s, m in zip(sized, methods, strict=True)]
    result = Fate(scenario, found, scaling, error, seed)
    deliver(result, out, plot)
    return result
