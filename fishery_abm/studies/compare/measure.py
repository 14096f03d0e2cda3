"""One size of fleet, set against its mean field.

The gap in a stock, a share or a variable x is the root mean square of the fleet's distance from the mean field's path
m, over the steps 1 to T of the R replicates that survive:

    Dᵣ = (1/T) Σₜ (xᵣ(t) − m(t))²        gap = √(the mean of Dᵣ)

The steps of one replicate are correlated, but the replicates are independent. So the mean of the Dᵣ has the standard
error s/√R, where s is their standard deviation, and by the delta method the gap has

    se = s / (2 gap √R).
"""

from contextlib import closing
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.families import families_to_blame
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import chunks, local_workers
from fishery_abm.jobs.tables import run_table
from fishery_abm.numerics import status
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import from_rounded_start, with_few_kinds
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE
from fishery_abm.studies.compare.prediction import Prediction, predict, unmoving_shares
from fishery_abm.studies.depletion import StockRanges, depletions
from fishery_abm.studies.reference import is_repeatable, mean_field_beside, subclass_names
from fishery_abm.studies.statistics import wilson

# Whole paths are kept of only the first replicates, for pictures and long-run distributions.
_MOST_SAMPLED = 500
_LEAST_SAMPLED = 5
_MOST_SAMPLED_ROWS = 500_000  # of their run table, which makes them fewer in a long run
_MOST_SAMPLED_CELLS = 10_000_000  # and where families give it many columns


class EventColumns(NamedTuple):
    """The names of the table's columns for something that may happen to a fleet."""

    part: str  # of all replicates, to which it happened
    low: str  # the ends of that part's 95% interval
    high: str
    time: str  # the median time at which it happened


COLLAPSE_COLUMNS = EventColumns("collapsed", "collapse_low", "collapse_high", "collapse_time")


def fixation_columns(strategy: str) -> EventColumns:
    """For a fleet that survives, and ends with everybody in its group on this strategy."""
    return EventColumns(
        part=f"fixed_{strategy}",
        low=f"fixation_low_{strategy}",
        high=f"fixation_high_{strategy}",
        time=f"fixation_time_{strategy}",
    )


class MeasuredFleets:
    """All the replicates of one size. They are summed up as they finish, so memory does not grow with their paths.

    Attributes:
        columns: Those that are compared: the stocks, the shares, the variables, and any shares within groups.
        mean_field: Its run table, at the same size and from the rounded start.
        status: How each replicate ended.
        sample: The run table of the first replicates.
        departures: By strategy, how often a survivor had all its group on it at one step, and not at the next.
        depleted: The stocks that were lost with no collapse.
    """

    def __init__(self, job: Job, threads: int | None) -> None:
        self.scenario = job.scenario
        self.size = job.scenario.size
        self.columns = job.scenario.state.columns(STOCK, SHARE, VARIABLE) + within_columns(job.scenario.spec)
        place_of = {column: place for place, column in enumerate(job.columns)}
        self._places = [place_of[column] for column in self.columns]
        self.subclasses = subclass_names(job)
        self.is_repeatable = is_repeatable(job)
        self.mean_field = mean_field_beside(job.scenario)
        self.mean_field_survives = self.mean_field["status"].iloc[-1] == "ok"

        strategies = len(job.scenario.spec.strategies)
        self.status = np.empty(job.lanes)
        self._end_times = np.empty(job.lanes)
        self._mean_squares = np.full((len(self.columns), job.lanes), np.nan)  # Dᵣ, as [column, replicate]
        self._fixation_times = np.full((strategies, job.lanes), np.nan)  # [strategy, replicate]
        self.departures = dict.fromkeys(job.scenario.spec.strategies, 0)

        sampled = min(_MOST_SAMPLED, _MOST_SAMPLED_ROWS // (job.steps + 1))
        if job.scenario.families:
            sampled = min(sampled, _MOST_SAMPLED_CELLS // (job.steps + 1) // len(job.columns))
        sampled = max(_LEAST_SAMPLED, sampled)
        sample_parts = []
        levels_by_start = {}
        with local_workers(job, threads) as workers, closing(chunks(job, workers)) as parts:
            for part in parts:  # which come in any order
                self._add(part)
                levels = StockRanges.of(part)
                levels_by_start[part.start] = levels._replace(last=levels.last.copy())  # a view would hold on to more
                if part.start < sampled:
                    sample_parts.append(part)

        in_order = [levels_by_start[start] for start in sorted(levels_by_start)]
        self.depleted = depletions(self.scenario, StockRanges.joined(in_order))
        sample = JobOutput.joined(sample_parts, max(part.stop for part in sample_parts))
        self.sample = run_table(job, sample).query(f"replicate < {sampled}")

    def _add(self, part: JobOutput) -> None:
        """Take in some replicates that have finished."""
        self.status[part.start : part.stop] = part.status
        self._end_times[part.start : part.stop] = part.time

        survivors = part.start + np.flatnonzero(part.ok)
        share_rows = self.scenario.state.layout().rows(SHARE)
        every_step = np.concatenate([part.history, part.last[None]])
        paths = every_step[:, self._places][..., part.ok]  # [step, column, survivor]
        if self.mean_field_survives:
            mean_field = self.mean_field[self.columns].to_numpy()
            mean_squares = _mean_squared_distances(paths, mean_field)
            mean_squares[np.isin(self.columns, unmoving_shares(self.scenario.spec))] = 0.0
            self._mean_squares[:, survivors] = mean_squares

        is_fixed = _has_whole_group(self.scenario.spec, paths[:, share_rows])
        self._fixation_times[:, survivors] = _fixation_times(is_fixed, part.period[part.ok])
        leaves = is_fixed[:-1] & ~is_fixed[1:]
        for place, strategy in enumerate(self.scenario.spec.strategies):
            self.departures[strategy] += int(leaves[:, place].sum())

    @cached_property
    def simplified(self) -> ValidatedScenario:
        """The scenario whose mean field is analysed: from the rounded start, with many cost factors merged into few."""
        return from_rounded_start(with_few_kinds(self.scenario))

    @cached_property
    def can_be_analysed(self) -> bool:
        """Whether the mean field lasts the run, and has few enough variables for its Jacobian to be taken."""
        return self.mean_field_survives and StateSpace(self.simplified, dealt=True).free <= limits.VARIABLES

    @cached_property
    def row(self) -> dict[str, Any]:
        """This size's row of the table. The main figures come first, and their intervals and errors after them."""
        figures: dict[str, Any] = {"size": self.size}
        details: dict[str, Any] = {}
        for names, times in self._event_times().items():
            figures[names.part], details[names.low], details[names.high], details[names.time] = self._event(times)

        of_survivors = self._mean_squares[:, self.status == status.OK]
        for column, mean_squares in zip(self.columns, of_survivors, strict=True):
            gap, error = _gap_and_error(mean_squares)
            figures[f"gap_{column}"] = gap
            figures[f"predicted_{column}"] = self.prediction.gaps.get(column, np.nan)
            details[f"se_{column}"] = error

        details["diverged"] = np.mean(self.status >= status.DIVERGED)
        details["stopped"] = np.mean(self.status == status.STOPPED)
        return figures | details

    def fixation_on_any(self, strategies: list[str]) -> tuple[float, float, float, float]:
        """The figures of `EventColumns`, for ending all on any one of these strategies of a group."""
        is_meant = np.isin(list(self.scenario.spec.strategies), strategies)
        return self._event(np.fmin.reduce(self._fixation_times[is_meant]))

    def _event(self, times: Floats) -> tuple[float, float, float, float]:
        """The figures of `EventColumns`, from when it happened to each replicate."""
        runs = len(times)
        times = times[~np.isnan(times)]
        part = len(times) / runs
        low, high = (part, part) if self.is_repeatable else wilson(len(times), runs)
        return part, low, high, np.median(times) if len(times) else np.nan

    def _event_times(self) -> dict[EventColumns, Floats]:
        """When each event happened to each replicate, or NaN if it did not."""
        collapsed = self.status == status.COLLAPSED
        events = {COLLAPSE_COLUMNS: np.where(collapsed, self._end_times, np.nan)}
        for strategy, times in zip(self.scenario.spec.strategies, self._fixation_times, strict=True):
            events[fixation_columns(strategy)] = times
        return events

    @cached_property
    def prediction(self) -> Prediction:
        """The approximation knows of no network and no subclass."""
        spec = self.scenario.spec
        if not self.mean_field_survives or spec.network or self.subclasses:
            return Prediction()
        if self.can_be_analysed:
            return predict(self.simplified, self.mean_field)
        blame = families_to_blame(self.scenario, self.columns)
        if blame and len(self.scenario.state) > limits.VARIABLES:
            return Prediction(
                why_none=f"the state has more than {limits.VARIABLES} free variables. Nor is the mean field tested for "
                f"cycles, chaos or a second attractor. Here {blame} to have those"
            )
        if not spec.variables:
            return Prediction()
        return Prediction(
            why_none=f"the state has more than {limits.VARIABLES} free variables, with one for each step of a delay"
        )

    def surviving_rows(self) -> pd.DataFrame:
        """The rows of the sampled replicates that survive."""
        survived = self.status[self.sample["replicate"]] == status.OK
        return self.sample[survived]

    def late_rows(self) -> pd.DataFrame:
        """Those after the halfway step."""
        rows = self.surviving_rows()
        return rows[rows["step"] > self.scenario.spec.time.steps // 2]


def _mean_squared_distances(paths: Floats, mean_field: Floats) -> Floats:
    """Dᵣ, as [column, replicate], from paths [step, column, replicate] and the mean field's [step, column]."""
    with np.errstate(over="ignore"):
        distances = paths - mean_field[..., None]
        squares = distances[1:] ** 2
    # `cumsum` always adds in one order. The order of `sum` would depend on how many replicates came together.
    return np.cumsum(squares, axis=0)[-1] / len(squares)


def _has_whole_group(spec: Spec, shares: Floats) -> Array:
    """Whether nobody in a strategy's group plays another. Both this and `shares` are [step, strategy, replicate]."""
    place_of = {strategy: place for place, strategy in enumerate(spec.strategies)}
    is_played = shares > 0.0
    has_all = np.empty_like(is_played)
    for strategies in spec.groups.values():
        places = [place_of[strategy] for strategy in strategies]
        in_group = is_played[:, places]
        has_all[:, places] = in_group & (in_group.sum(axis=1, keepdims=True) == 1)
    return has_all


def _fixation_times(is_fixed: Array, period: Floats) -> Floats:
    """The time from which a strategy has its whole group until the end, or NaN, as [strategy, replicate].

    With mutation or transitions, a group may reach one strategy and leave it again.
    """
    backwards = is_fixed[::-1]
    steps_fixed = np.logical_and.accumulate(backwards, axis=0).sum(axis=0)
    first_step = len(is_fixed) - steps_fixed
    return np.where(is_fixed[-1], first_step * period, np.nan)


def _gap_and_error(mean_squares: Floats) -> tuple[float, float]:
    """The root of the mean of the survivors' Dᵣ, and its standard error."""
    survivors = len(mean_squares)
    if survivors == 0:
        return np.nan, np.nan
    with np.errstate(all="ignore"):
        gap = float(np.sqrt(mean_squares.mean()))
        if survivors == 1:
            return gap, np.nan
        error_of_mean = mean_squares.std(ddof=1) / np.sqrt(survivors)
        error = error_of_mean / (2 * gap or 1.0)  # with no gap, there is no error either
    return gap, float(error)
