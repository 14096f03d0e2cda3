"""What sets of values earn and risk.

All the sets in one call are run on the same random numbers. With these common random numbers, a difference between
two sets comes from their values, and far less from luck.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Array, Floats
from fishery_abm.errors import InputError
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import chunks, local_workers
from fishery_abm.numerics import status
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.checks import check_numbers
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.start import deal_matters
from fishery_abm.scenario.state import STOCK
from fishery_abm.studies.chance import has_stock_noise
from fishery_abm.studies.depletion import StockRanges, any_vanished
from fishery_abm.studies.outcomes import mean_of_runs
from fishery_abm.studies.resizing import paths_of_ranges
from fishery_abm.studies.statistics import wilson

Ranges = dict[str, tuple[float, float]]  # by path, the lowest and the highest value to try

# Columns that guide the search and the summary, and that the user's tables leave out.
GUIDING_COLUMNS = [
    "lasted",  # the mean part of the steps that a run got through
    "stock_left",  # the median, over the runs, of the sum of the stocks at the end
    "exhausted",  # the part of the runs that ended early, or with some stock all but gone
    "diverged",  # the number of runs that did
    "empty",  # and of those that have no objective, for that or any other reason
]
BUILT_IN_OBJECTIVES = ("profit", "catch")  # no outcome can have these names, since formulas use them


def is_random(scenario: ValidatedScenario, paths: list[str]) -> bool:
    """Whether a finite fleet's replicates may differ, at any values of these paths."""
    spec = scenario.spec
    if spec.can_switch or spec.traits:
        return True
    if spec.revises and paths_of_ranges(paths):  # a family of one strategy may grow
        return True
    if len(spec.strategies) > 1 and deal_matters(scenario, whole_list=True):
        return True
    varied = scenario.families.spread(dict.fromkeys(paths))
    moved = [*varied, *scenario.derived_keys.moved_by(varied)]
    varies_noise = any(path.endswith(".noise") for path in moved)
    replaced = [path for path in varied if path in scenario.drawn_starts]  # by the values that are tried
    draws = scenario.draws - sum(len(scenario.derived_keys[path].draws) for path in replaced)
    return varies_noise or draws > 0 or has_stock_noise(scenario)


def are_out_of_order(scenario: ValidatedScenario, values: Mapping[str, float]) -> bool:
    """Whether values that bound one another, such as a trigger and its cutoff, lie the wrong way round."""
    try:
        check_numbers(scenario.spec, scenario.numbers_at(values))
    except ScenarioError:
        return True
    return False


def can_be_run(scenario: ValidatedScenario, values: Mapping[str, float]) -> bool:
    """Whether the values are in order, and keep every key that is derived from them within its range."""
    try:
        scenario.check_derived_keys(values)
    except InputError:
        return False
    return not are_out_of_order(scenario, values)


def check_ranges(scenario: ValidatedScenario, ranges: Ranges) -> None:
    """Refuse a range with an end that is wrong in itself. Values that are only out of order the search will avoid."""
    for path, ends in ranges.items():
        for end in ends:
            try:
                scenario.with_values({path: end})
            except InputError:
                if not are_out_of_order(scenario, {path: end}):
                    raise


def late_catch(output: JobOutput, steps: int) -> Floats:
    """Each run's mean catch, per unit of time, over the later half of its steps."""
    late_steps = steps - steps // 2
    return output.total("late_catch") / (late_steps * output.period)


@dataclass(frozen=True)
class PolicyTrials:
    """All that stays the same from one trial to the next."""

    scenario: ValidatedScenario
    engine: str
    objective: str  # "profit", "catch", or the name of an outcome
    discount: float
    threads: int | None

    @property
    def is_outcome(self) -> bool:
        """Whether the objective is one of the scenario's outcomes."""
        return self.objective not in BUILT_IN_OBJECTIVES

    def run(self, values: pd.DataFrame, replicates: int, seed: int) -> pd.DataFrame:
        """Simulate each row of `values`, which has a column for each path.

        Returns those rows with their `objective` and `risk`, the errors of both, and the `GUIDING_COLUMNS`. A run that
        diverges counts towards the risk, and leaves its row with no objective. Any other run whose outcome is empty is
        left out of the mean, and a mean that is infinite is no objective.
        """
        resized = paths_of_ranges(values)
        if not resized:
            return self._run_alike(self.scenario, values, replicates, seed)

        parts = []
        for sizes, rows in values.groupby(resized):  # each has its own number of stocks
            scenario = self.scenario.changed(dict(zip(resized, sizes, strict=True)))
            parts.append(self._run_alike(scenario, rows, replicates, seed))
        return pd.concat(parts).loc[values.index]

    def _run_alike(self, scenario: ValidatedScenario, values: pd.DataFrame, replicates: int, seed: int) -> pd.DataFrame:
        """As `run`, for rows that all have this scenario's stocks."""
        columns = {path: column.to_numpy() for path, column in values.items()}
        points = Points(columns, grid=False)
        keep = KeepOptions(discount=self.discount, outcomes=self.is_outcome)
        job = Job(scenario, self.engine, points, replicates, seed, keep)
        stock_rows = scenario.state.layout().rows(STOCK)

        by_lane = np.empty((6, job.lanes))
        objective, lost, diverged, lasted, stock_left, exhausted = by_lane
        with local_workers(job, self.threads) as workers, closing(chunks(job, workers)) as parts:
            for part in parts:
                lanes = slice(part.start, part.stop)
                objective[lanes] = self._objective_of(part, job)
                lost[lanes] = part.status != status.OK
                diverged[lanes] = part.status >= status.DIVERGED
                lasted[lanes] = part.step / job.steps
                stock_left[lanes] = part.last[stock_rows].sum(axis=0)
                exhausted[lanes] = _is_exhausted(job, part)

        # From here on, each is [point, replicate].
        objective, lost, diverged, lasted, stock_left, exhausted = by_lane.reshape(6, -1, replicates)
        risk_low, risk_high = self._risk_intervals(lost, list(values)).T
        sample = mean_of_runs(objective)
        has_objective = np.isfinite(sample.mean) & ~diverged.any(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            return values.assign(
                objective=np.where(has_objective, sample.mean, np.nan),
                risk=lost.mean(axis=1),
                objective_se=np.where(has_objective, sample.error, np.nan),
                risk_low=risk_low,
                risk_high=risk_high,
                lasted=lasted.mean(axis=1),
                stock_left=np.median(stock_left, axis=1),
                exhausted=exhausted.mean(axis=1),
                diverged=diverged.sum(axis=1),
                empty=replicates - sample.runs,
            )

    def _objective_of(self, part: JobOutput, job: Job) -> Floats:
        """What each run earned or caught, or its outcome. It is NaN for one that diverged."""
        if self.objective == "profit":
            gained = part.total("profit") + part.total("discounted_tax")
        elif self.objective == "catch":
            gained = late_catch(part, job.steps)
        else:
            gained = part.outcomes[job.outcomes.index(self.objective)]
        return np.where(part.status >= status.DIVERGED, np.nan, gained)

    def _risk_intervals(self, lost: Floats, paths: list[str]) -> Floats:
        """The 95% interval of each point's risk, as [point, low or high]. It has no width if nothing is random."""
        replicates = lost.shape[1]
        losses = lost.sum(axis=1)
        if self.engine == "mean-field" or not is_random(self.scenario, paths):
            return np.column_stack([losses, losses])  # there is then one replicate, so the count is the risk
        return np.array([wilson(count, replicates) for count in losses])


def _is_exhausted(job: Job, part: JobOutput) -> Array:
    """Which runs ended early, or with some stock all but gone.

    Where a varied whole number makes several scenarios of the points, the stocks are not looked at.
    """
    if len(job.variants.scenarios) > 1:
        return ~part.ok
    points = np.arange(part.start, part.stop) // job.replicates
    varied = job.variants.numbers(points)
    return ~part.ok | any_vanished(job.variants.scenarios[0], StockRanges.of(part), varied)
