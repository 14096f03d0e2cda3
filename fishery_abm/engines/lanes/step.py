"""One step of the model, on all lanes at once. `fishery/step.py` has the order of its parts.

A step is traced in three pieces, which a block plays at different times:

    LaneStep(...)   works out the next state in `lanes.next`, and leaves the present one as it is
    row()           gives the run table's values, from the present state and the step's yields
    commit()        takes the next state, in the lanes that go on, and then `switch` has their fishers revise

A new kind of state that moves once a step needs only its equation in `learn`. All else here reads the table of state
variables.
"""

import math
from functools import reduce

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes import memories, status, variables
from fishery_abm.engines.lanes.composition import LaneComposition
from fishery_abm.engines.lanes.continuous import ContinuousLanePeriod
from fishery_abm.engines.lanes.discrete import DiscreteLanePeriod
from fishery_abm.engines.lanes.fleets.base import LaneFleet, MeanFieldFleet, if_ok
from fishery_abm.engines.lanes.fleets.copying import CopyingFleet
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.outcomes import LaneMeter
from fishery_abm.engines.lanes.rows import Rows
from fishery_abm.engines.lanes.yields import LaneYields
from fishery_abm.equations.growth import next_estimate, shock
from fishery_abm.equations.policies import least
from fishery_abm.fishery.step import advance
from fishery_abm.formulas.operators import choose
from fishery_abm.jit.marks import equation, routine
from fishery_abm.jit.tracing import Row, call, into, store, total, weighted_total
from fishery_abm.numerics import draws
from fishery_abm.numerics.status import COLLAPSED, OK
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.state import EXPECTED, MEMORY, SHARE, STOCK, VARIABLE, Motion, StateKind

# A run diverges if any of its next state is not finite, but for these kinds.
_NOT_TESTED_FOR_DIVERGENCE = (
    SHARE,  # lies between 0 and 1. The chances that move it are tested instead
    EXPECTED,  # is a weighted mean of stocks that have passed the test
    MEMORY,  # may be undefined, and does harm only once a formula uses it
    VARIABLE,  # is tested before it is clipped, so that the status can name it
)


class LaneStep:
    """Making one traces all that the step will do, and leaves the state at its start. `commit` traces the move.

    It is the compiled engines' `AdvanceParts`, whose three methods `advance` calls in turn.

    The `streams` serve the fishers' choices, the stocks' noise, the memories and the variables. `stop` is the flag that
    interrupts the integrator, and `fishers` says whether each fisher's own catch will be asked for. A `meter` is
    given if outcomes are wanted.
    """

    def __init__(
        self, lanes: Lanes, fleet: LaneFleet, streams: Array, stop: Array, fishers: bool, meter: LaneMeter | None = None
    ) -> None:
        spec = lanes.spec
        self._lanes = lanes
        self._fleet = fleet
        choice_stream, self._noise_stream, self._memory_stream, variable_stream = streams
        self._variable_stream = None if isinstance(fleet, MeanFieldFleet) else variable_stream
        self.revises = spec.revises and not spec.jumps  # whether fishers revise between steps
        self._constant: set[str] = set()  # the columns of any state that has no equation, and so never changes
        self._sum_of_chances: Number = 0.0  # NaN where a user's rule of revision was
        self._variable_fault: Number = 0.0  # the status that names a variable whose next value is undefined

        if spec.memory:
            with into(fleet.deal):
                memories.begin(lanes, self._memory_stream)
        if lanes.scenario.drawn_starts and self._variable_stream is not None:
            with into(fleet.deal):
                variables.draw_first_values(lanes, self._variable_stream)

        # Steps 1 to 3.
        self.continuous_period: ContinuousLanePeriod | None = None
        if spec.continuous:
            self.continuous_period = ContinuousLanePeriod(lanes, fleet, choice_stream, stop, fishers, meter)
        self._period = self.continuous_period or DiscreteLanePeriod(lanes, meter)
        self._evaluator = self._period.evaluator

        # Steps 4 to 6. Their faults are kept apart, since they count only if nothing else has ended the run.
        harvest_fault = self._evaluator.fault
        self._evaluator.fault = 0.0
        advance(self)
        revision_fault = self._evaluator.fault

        self._next_status = self._status_after(harvest_fault)
        if revision_fault != 0.0:
            self._next_status = if_ok(self._next_status, revision_fault, self._next_status)

    @property
    def yields(self) -> LaneYields:
        """The step's catches, profits, payoffs and prices."""
        return self._period.yields

    def move_stocks(self) -> None:
        """Growth, links and catch move each stock, and then noise does. The mean field has no noise.

        The variables move at the same time.
        """
        lanes = self._lanes
        self._period.move_stocks()
        if lanes.spec.variables:
            self._variable_fault = variables.propose(lanes, self._evaluator, self._variable_stream)
        if isinstance(self._fleet, MeanFieldFleet):
            return
        ending = self.continuous_period.system.ending if self.continuous_period else lanes.zeros()
        for name, stock in zip(lanes.stock, lanes.next.stock, strict=True):
            path = f"stocks.{name}.noise"
            if lanes.numbers[path] != 0.0:
                call(_add_noise, stock, lanes.array(path), ending, self._noise_stream)

    def learn(self) -> None:
        """Store in `lanes.next` all the state that moves once a step, on the values of the step's start."""
        lanes = self._lanes
        self._period.adjust_plans()

        for name, array in zip(lanes.expected, lanes.next.expected, strict=True):
            estimate = next_estimate(lanes.expected[name], lanes.stock[name], lanes.numbers["fleet.learning"])
            store(estimate, array)

        if lanes.spec.memory:
            self._constant |= memories.update(lanes, self.yields, self._evaluator, self._memory_stream)

    def revise(self) -> None:
        """Work out the chances of switching. `switch` makes the switches, after `commit`."""
        lanes = self._lanes
        if self.revises:
            self._sum_of_chances = self._fleet.consider(self.yields.payoff, self._evaluator)
        if isinstance(self._fleet, CopyingFleet) and lanes.spec.traits:
            peer = self._fleet.meetings.peer
            self._copied = memories.copied_values(lanes, self.yields, self._evaluator, self._memory_stream, peer)

    def switch(self) -> None:
        """Trace the revision between steps: the fishers' new strategies, and the traits that they have copied."""
        self._fleet.revise()
        if isinstance(self._fleet, CopyingFleet) and self._lanes.spec.traits:
            memories.pass_on(self._lanes, self._copied, self._fleet.meetings.has_copied)

    def _status_after(self, harvest_fault: Number) -> Number:
        """How each lane will stand after the step, unless a formula of its revision is undefined."""
        lanes = self._lanes
        now = Row(lanes.status)
        stocks = [Row(stock) for stock in lanes.next.stock]

        others = list(self.yields.total_profit.values())
        for _, array in lanes.next.variables(excluding=(STOCK, *_NOT_TESTED_FOR_DIVERGENCE)):
            others.append(total(Row(array)))
        others.append(self._sum_of_chances)
        sum_of_others = sum(others)

        if self.continuous_period:  # the integrator has looked out for a collapse
            ending = _first_of(self.continuous_period.ending, self._variable_fault)
            return status.status_unless_ended(now, ending, 0.0, sum(stocks), sum_of_others)
        lowest_stock = reduce(least, stocks) if stocks else 0.0
        fault = _first_of(harvest_fault, self._variable_fault)
        if fault != 0.0:
            return status.status_unless_ended(now, fault, lowest_stock, sum(stocks), sum_of_others)
        return status.status_after_step(now, lowest_stock, sum(stocks), sum_of_others)

    def row(self) -> list[Number]:
        """Trace the run table's value columns: the state at the step's start, and then the step's yields."""
        lanes = self._lanes
        yields = self.yields
        columns = []
        for kind in lanes.scenario.state.kinds:
            columns += self._state_columns(kind)
        if within_columns(lanes.spec):
            columns += map(LaneComposition(lanes, lanes.count).within, lanes.count)

        columns += yields.total_catch.values()
        # If all of a strategy's players have fared alike, one fisher's amount is their mean.
        fared_alike = len(lanes.kinds) == 1 and not lanes.spec.jumps
        columns += self._means_over_players(yields.total_profit, yields.profit, fared_alike)
        columns += self._means_over_players(
            yields.total_payoff, yields.payoff, fared_alike and not self.continuous_period
        )
        columns += yields.price.values()
        columns += self._evaluator.terms()
        return columns

    def _state_columns(self, kind: StateKind) -> list[Number]:
        """The columns of one kind of state. Where each fisher has a value, the column is the fleet's mean."""
        lanes = self._lanes
        if kind is SHARE:
            return self._shares()
        rows = lanes.rows(kind).values()
        if not kind.per_fisher:
            return list(rows)
        size = lanes.numbers["fleet.size"]
        return [weighted_total(Row(lanes.members), row) / size for row in rows]

    def _shares(self) -> list[Number]:
        """Each strategy's share at the step's start, from the counts that the state holds."""
        if self.continuous_period:  # whose yields have only the average over the period
            player_counts = [total(count) for count in self._lanes.count.values()]
        else:
            player_counts = list(self.yields.player_counts.values())
        size = sum(player_counts)
        return [players / size for players in player_counts]

    def _means_over_players(self, totals: Rows, of_one_fisher: Rows, fared_alike: bool) -> list[Number]:
        """The mean of an amount for each strategy in `totals`. It is NaN where nobody plays the strategy."""
        player_counts = self.yields.player_counts
        if fared_alike:
            return [_if_played(of_one_fisher[strategy], player_counts[strategy]) for strategy in totals]
        return [_per_player(totals[strategy], player_counts[strategy]) for strategy in totals]

    def commit(self) -> None:
        """Trace the move to the next state: all of it, but for the fleet's revision between steps."""
        lanes = self._lanes
        moved_kinds = self._commit_stocks_and_flows()
        self._commit_variables()
        store(status.steps_after_step(Row(lanes.status), Row(lanes.step)), lanes.step)
        store(self._next_status, lanes.status)

        # The status is by now the new one, so nothing is learnt in a step that has ended its run.
        not_learnt = (*moved_kinds, SHARE, VARIABLE)
        proposals = lanes.next.variables(excluding=not_learnt)
        present = lanes.state.variables(excluding=not_learnt)
        for (variable, proposed), (_, old) in zip(proposals, present, strict=True):
            if variable.column not in self._constant:
                store(if_ok(Row(lanes.status), Row(proposed), Row(old)), old)

    def _commit_stocks_and_flows(self) -> list[StateKind]:
        """Take the stocks and all else that moves within a period, even if the run ends. Returns their kinds."""
        lanes = self._lanes
        now = Row(lanes.status)
        if self.continuous_period:
            old = lanes.state.flowing
            if len(old):
                store(status.state_after_period(now, Row(lanes.next.flowing), Row(old)), old)
            return lanes.scenario.state.flowing

        old = lanes.state.stock
        if len(old):
            store(status.stock_after_step(now, self._next_status, Row(lanes.next.stock), Row(old)), old)
        return [STOCK]

    def _commit_variables(self) -> None:
        """They move with the stocks. But what comes at a period's end does not, if a collapse cuts that short."""
        lanes = self._lanes
        now = Row(lanes.status)
        for variable in lanes.scenario.state.moving_by(Motion.FLOW, VARIABLE):
            old = lanes.state.row(variable)
            store(status.variable_after_period(now, Row(lanes.next.row(variable)), Row(old)), old)
        worst = OK if self.continuous_period else COLLAPSED
        variables.commit(lanes, moves=status.ends_no_worse(now, self._next_status, worst))


def _first_of(one: Number, other: Number) -> Number:
    """Of two statuses, the first that is not OK."""
    if other == OK:
        return one
    return choose(one, one, other)


def apply_collapse_test(lanes: Lanes) -> None:
    """Trace the end of each run whose state, at the start of its step, meets the scenario's own test."""
    met = lanes.meets_collapse_test(lanes.time, {}, LaneComposition(lanes, lanes.count))
    store(status.collapsed_if(met, Row(lanes.status)), lanes.status)


@routine
def _add_noise(stock: Floats, noise: Floats, ending: Floats, stream: Array) -> None:
    """Multiply a stock by exp(σN − σ²/2). Noise comes at the end of a period, so one that was cut short has none."""
    for lane in range(len(stock)):
        if noise[lane] > 0.0 and ending[lane] == OK:
            stock[lane] *= shock(noise[lane], draws.normal(stream, lane))


@equation
def _per_player(total: float, players: float) -> float:
    """A mean over a strategy's players, which is NaN if there are none."""
    return total / players if players > 0.0 else math.nan


@equation
def _if_played(amount: float, players: float) -> float:
    """The same mean, where every player has this amount."""
    return amount if players > 0.0 else math.nan
