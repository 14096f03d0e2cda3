"""The fast engine and the mean field, as a block."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets.aggregated import AggregatedFleet
from fishery_abm.engines.lanes.fleets.base import LaneFleet, MeanFieldFleet, if_ok
from fishery_abm.engines.lanes.fleets.chances import FEW_STRATEGIES, are_sparse, as_array, as_pairs
from fishery_abm.engines.lanes.fleets.copying import CopyingFleet
from fishery_abm.engines.lanes.fleets.individual import IndividualFleet
from fishery_abm.engines.lanes.fleets.jumps import JumpingFleet
from fishery_abm.engines.lanes.fleets.revisers import TurnTakingFleet
from fishery_abm.engines.lanes.fleets.routed import RoutedFleet
from fishery_abm.engines.lanes.fleets.transitions import TransitionFleet
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.outcomes import LaneMeter
from fishery_abm.engines.lanes.step import LaneStep, apply_collapse_test
from fishery_abm.errors import InputError
from fishery_abm.formulas.operators import subtract
from fishery_abm.jit.tape import Tape
from fishery_abm.jit.tracing import Row, include, into, store, store_all, tracing
from fishery_abm.jobs.block import CATCH, PROFIT_VALUE, TAX, TAX_VALUE, Block, FisherColumns, KeepOptions
from fishery_abm.numerics import draws
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import FEW_KINDS, FisherKinds
from fishery_abm.scenario.state import FISHERS_TABLE_KINDS, STOCK

WIDTH = 256  # lanes in most blocks: enough to hide the cost of a call, few enough for the step to stay in cache
_NARROW = 8  # lanes, in a block that keeps a chance for every pair of many strategies
_MOST_NUMBERS = 40_000  # of the state, in all the lanes of a block, so that a large model's step stays in cache
_MOST_COUNTED_IN_PAIRS = 100  # strategies. With more, it is quicker to let single fishers meet than to count each pair
_MOST_WAITING = 100_000  # values that wait out a delay, in all the lanes of a block, so that they stay in cache
_MOST_FISHERS = 10**7  # in all the lanes of a block that keeps its fishers one by one

_STREAMS = 4  # of random numbers, in each lane: for the fishers' choices, noise, memories and variables
_CHOICES = 0  # the first of those

_CARRIED_PROFIT, _CARRIED_CATCH = 0, 1  # the rows of a continuous period's `carried`
_SHORTEST_PERIOD = 1e-300  # so that a period which ends as it begins is no division by zero


def is_individual_based(scenario: ValidatedScenario) -> bool:
    """Whether the fast engine must keep this fleet fisher by fisher, and not as counts of like fishers."""
    spec = scenario.spec
    copies_at_any_moment = spec.jumps and not spec.transitions
    if copies_at_any_moment or spec.network or spec.memory:
        return True
    if len(spec.strategies) > _MOST_COUNTED_IN_PAIRS and spec.revises and not _goes_by_routes(spec):
        return True
    return len(FisherKinds(scenario)) > FEW_KINDS


def _goes_by_routes(spec: Spec) -> bool:
    return are_sparse(spec) and spec.timing != "one"


def check_mean_field(scenario: ValidatedScenario) -> None:
    """Refuse a scenario that has no mean field."""
    memories = list(scenario.spec.memory)
    if memories:
        raise InputError(
            f"{scenario.origin}: memory.{memories[0]}: a fleet with memory has no mean field, since fishers on one "
            "strategy differ by their pasts, and the shares alone do not tell what comes next; "
            "use run, sweep, optimize or fate, on a finite fleet"
        )


def _finite_fleet_class(scenario: ValidatedScenario) -> type[AggregatedFleet | IndividualFleet]:
    spec = scenario.spec
    if spec.transitions and spec.jumps:  # where fishers differ, each is counted as a kind
        return TransitionFleet
    if not is_individual_based(scenario):
        return RoutedFleet if _goes_by_routes(spec) else AggregatedFleet
    if spec.traits:
        return CopyingFleet
    if spec.needs_no_peer or spec.timing != "together":
        return TurnTakingFleet
    if spec.jumps:
        return JumpingFleet
    all_have_same_chances = not (spec.revision.in_pairs or spec.network or spec.has_groups or are_sparse(spec))
    return IndividualFleet if all_have_same_chances else CopyingFleet


def widest(scenario: ValidatedScenario, finite: bool) -> int:
    """The most lanes that a block of this scenario may have, with a `finite` fleet or in the mean field."""
    waiting = sum(variable.waiting for variable in scenario.state)
    queues_that_fit = max(1, _MOST_WAITING // max(waiting, 1))
    states_that_fit = max(_NARROW, _MOST_NUMBERS // len(scenario.state) // _NARROW * _NARROW)
    return min(_widest_for_fleet(scenario, finite), queues_that_fit, states_that_fit)


def _widest_for_fleet(scenario: ValidatedScenario, finite: bool) -> int:
    spec = scenario.spec
    if len(FisherKinds(scenario)) > FEW_KINDS:
        return 1
    if finite and spec.is_personal:
        return 1
    if finite and is_individual_based(scenario):
        if not spec.jumps:
            return 1
        fleets_that_fit = _MOST_FISHERS // scenario.size
        return max(1, min(WIDTH, fleets_that_fit))
    has_many_pairs = len(spec.strategies) > FEW_STRATEGIES and spec.revises and not _goes_by_routes(spec)
    return _NARROW if has_many_pairs else WIDTH


class LaneBlock(Block):
    """A block of the compiled engines. Making one traces a step onto its tapes.

    Args:
        varied: The paths of the numbers that differ from lane to lane.
        finite: True for the fast engine, and False for the mean field.
        fuse: Whether to compile loops for this model alone, which repays a long job.
        stop: A flag to use as `Block.stop`, if several blocks are to share one.

    Attributes:
        flow: The integration of a period in continuous time, and None in discrete time.
        revises: Whether fishers revise at the end of a step.
        chances: Those of switching, if `keep` asks for them.
    """

    def __init__(
        self,
        scenario: ValidatedScenario,
        width: int,
        varied: Collection[str],
        *,
        finite: bool,
        keep: KeepOptions,
        fuse: bool = False,
        stop: Array | None = None,
    ) -> None:
        super().__init__(scenario, width)
        if not finite:
            check_mean_field(scenario)
        self.is_long_job = fuse
        if stop is not None:
            self.stop = stop
        self.lanes = Lanes(scenario, varied, self.step, self.status, finite, fuse)
        self.period = self.lanes.array("time.period")
        self.elapsed = self.period  # a discrete step always lasts its whole period

        self.collapse_test = Tape()  # the first part of `harvest`
        self.fish = Tape()  # and the rest of it
        self.harvest.include(self.collapse_test)
        self.harvest.include(self.fish)
        self.revise = Tape()  # the last part of `commit`

        self._finite = finite
        self._streams = np.zeros((_STREAMS, width), np.uint64)
        self._seed = 0
        self._stream_keys = draws.stream_keys(self._seed)

        with tracing(width, self.lanes.setup, fuse):
            self.fleet = self._make_fleet()
            self._trace(keep)
        if self._is_autonomous():
            self.state = self.lanes.state.all

    def _make_fleet(self) -> LaneFleet:
        if not self._finite:
            return MeanFieldFleet(self.lanes)
        fleet_class = _finite_fleet_class(self.scenario)
        return fleet_class(self.lanes, self._streams[_CHOICES])

    def _is_autonomous(self) -> bool:
        """Whether each step follows from the state alone, with no draws and no regard to the time."""
        if self._finite:
            return False
        numbers = self.lanes.numbers
        for name in self.spec.policies:
            in_force = (numbers[f"policies.{name}.start"], numbers[f"policies.{name}.end"])
            if in_force != (0, math.inf):
                return False
        return not self.scenario.formulas.naming_time(with_collapse=True)

    def _trace(self, keep: KeepOptions) -> None:
        """Record one step on the block's tapes, with whatever else is to be kept of it."""
        meter = LaneMeter(self.lanes, self.readings, keep.interest) if self.keep_readings(keep) else None
        if self.spec.collapse:
            with into(self.collapse_test):
                apply_collapse_test(self.lanes)
        with into(self.fish):
            step = LaneStep(self.lanes, self.fleet, self._streams, self.stop, keep.fishers, meter)
            self.continuous_period = step.continuous_period
            self.revises = step.revises
            if keep.fishers:  # each is [strategy, kind of fisher, lane]
                self._catch = self.lanes.by_kind(step.yields.catch.values())
                self._profit = self.lanes.by_kind(step.yields.profit.values())
        if keep.chances:
            self._trace_chances()
        with into(self.report):
            store_all(step.row(), self.row)
        if keep.discount is not None:
            self._trace_earnings(step, keep)
        if keep.means:
            with into(self.averages.add):
                self.averages.trace(step.row())
        self._trace_commit(step, keep)
        if meter:
            self._trace_readings(meter)

    def _trace_readings(self, meter: LaneMeter) -> None:
        """Complete what the outcomes read. A collapse in continuous time comes before the end of its period."""
        with into(self.tally):
            include(meter.close_period)
        with into(self.read_collapsed):
            time_left = subtract(Row(self.period), Row(self.elapsed))
            meter.trace_collapsed(subtract(self.lanes.time, time_left))

    def _trace_chances(self) -> None:
        """Where fishers switch at any moment, the chances are worked out with the rates of the ODE."""
        if not self.fleet.chances:
            return
        tape = self.fish
        if self.continuous_period and self.spec.jumps:
            tape = self.continuous_period.system.rates
        with into(tape):
            self.chances = as_array(as_pairs(self.fleet.chances), len(self.lanes.kinds))

    def _trace_earnings(self, step: LaneStep, keep: KeepOptions) -> None:
        """Fill what the totals read, which is much less than the whole row."""
        self.tally = Tape()
        yields = step.yields
        discounted = (
            self.continuous_period.discounted if self.continuous_period else yields
        )  # a discrete step's yields all come at its start
        with into(self.fish):
            catch = sum(yields.total_catch.values())
            profit = sum(discounted.total_profit.values())
            store(catch, self.earnings[CATCH])
            store(profit, self.earnings[PROFIT_VALUE])
        if keep.brief:
            return
        with into(self.tally):
            stocks = self.lanes.state.of(STOCK)
            if len(stocks):
                store(Row(stocks), self.stock_rows)
            discounted_tax = discounted.tax
            tax = yields.tax
            store(discounted_tax, self.earnings[TAX_VALUE])
            store(tax, self.earnings[TAX])

    def _trace_commit(self, step: LaneStep, keep: KeepOptions) -> None:
        with into(self.commit):
            if self.continuous_period:
                system = self.continuous_period.system
                system.interest[0] = keep.interest
                self.elapsed = self.lanes.zeros()
                # A lane that has ended keeps the length of the period in which it did.
                elapsed = if_ok(Row(self.status), Row(system.elapsed), Row(self.elapsed))
                store(elapsed, self.elapsed)
            step.commit()
            include(self.revise)
        if step.revises:
            with into(self.revise):
                step.switch()

    def load(self, varied: Mapping[str, Any], seed: int, replicates: Array) -> None:
        self.status[:] = 0.0
        self.step[:] = 0.0
        if self._finite:
            if seed != self._seed:
                self._stream_keys = draws.stream_keys(seed)
                self._seed = seed
            self._streams[:] = draws.streams(self._stream_keys, replicates)
        shares = self.lanes.load(varied)
        self.fleet.start(shares)
        self.elapsed[:] = self.period

    def follow_fishers(self) -> None:
        self.fleet.follow()
        # The fishers' table gives each fisher's state at the step's start, so it is copied before the step moves it.
        self._state_at_start: dict[str, Floats] = {}
        for kind in FISHERS_TABLE_KINDS:
            first_lane = self.lanes.state.of(kind)[..., 0]  # [variable, kind of fisher]
            for column, values in zip(self.scenario.state.columns(kind), first_lane, strict=True):
                self._state_at_start[column] = values.copy()
        if self.continuous_period:
            self.continuous_period.carried[:] = 0.0

    def fishers(self) -> FisherColumns:
        strategy = self.fleet.starting_strategies
        fisher_kind = self.lanes.kinds.of_fishers(self.scenario.size)

        # A fisher who switched within the period has the yields of its last strategy, and what it carried over.
        last_strategy = strategy
        carried = np.zeros(2)
        if self.continuous_period and self.spec.jumps:
            last_strategy = self.fleet.latest_strategies
            elapsed = max(self.continuous_period.system.elapsed[0], _SHORTEST_PERIOD)
            carried = self.continuous_period.carried / elapsed

        columns = {
            "fisher": np.arange(len(strategy)),
            "strategy": strategy,
            "cost_factor": self.lanes.kinds.factors[fisher_kind],
            "catch": self._catch[last_strategy, fisher_kind, 0] + carried[_CARRIED_CATCH],
            "profit": self._profit[last_strategy, fisher_kind, 0] + carried[_CARRIED_PROFIT],
        }
        for column, values in self._state_at_start.items():
            columns[column] = values[fisher_kind]
        return columns
