"""One step of the fishery: where it starts, what is caught and earned, and where that leads."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import mesa

from fishery_abm.engines.agents.fleet import FishersState, Fleet
from fishery_abm.engines.agents.neighbours import shares_within_groups
from fishery_abm.equations.clock import time_at
from fishery_abm.equations.growth import is_overdrawn
from fishery_abm.fishery.outcomes import OutcomeReadings
from fishery_abm.numerics.status import COLLAPSED, DIVERGED, OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.state import SHARE, STOCK, StateKind, StateVariable

Amounts = dict[str, float]


class Flows(NamedTuple):
    """The whole fleet's, per step, or in continuous time per unit of time."""

    catch: Amounts  # by strategy, and of all who play it
    profit: Amounts
    payoff: Amounts  # empty unless some strategy has one
    players: Amounts  # how many play it
    price: Amounts  # by market
    tax: Amounts  # by stock


class Harvest(NamedTuple):
    """What the stocks gain and lose at one moment."""

    growth: Amounts
    wanted: Amounts  # before any cap
    taken: Amounts
    flows: Flows
    arguments: Sequence[float] = ()  # of the outcomes' statistics, if they were asked for

    @property
    def net_growth(self) -> Amounts:
        """Growth + links − catch, for each stock."""
        return {name: self.growth[name] - taken for name, taken in self.taken.items()}


class SeasonStart(NamedTuple):
    """A copy of all that a season follows from. If two are equal, so are their catches."""

    scenario: ValidatedScenario
    step: int
    time: float
    state: dict[StateKind, Amounts]  # of the whole fishery
    fishers: list[mesa.Agent]
    strategies: list[str]
    cost_factors: list[float]
    fishers_state: FishersState

    @classmethod
    def of(cls, model: mesa.Model, scenario: ValidatedScenario, fleet: Fleet, step: int, time: float) -> "SeasonStart":
        fishers = list(fleet)
        return cls(
            scenario=scenario,
            step=step,
            time=time,
            state={kind: dict(getattr(model, kind.attribute)) for kind in scenario.state.in_model},
            fishers=fishers,
            strategies=[fisher.strategy for fisher in fishers],
            cost_factors=[fisher.cost_factor for fisher in fishers],
            fishers_state=fleet.state_of(fishers),
        )

    @property
    def stocks(self) -> Amounts:
        return self.state[STOCK]

    def value(self, variable: StateVariable, players: Counter[str]) -> float:
        """As the run table has it: for a variable of each fisher, the fleet's mean."""
        if not variable.per_fisher:
            return self.state[variable.kind][variable.name]
        size = max(len(self.fishers), 1)
        if variable.kind is SHARE:
            return players[variable.name] / size
        return sum(self.fishers_state[variable.kind][variable.name]) / size

    def shares_within_groups(self, players: Counter[str]) -> list[float]:
        """The `within_` columns, if there are any."""
        spec = self.scenario.spec
        if not within_columns(spec):
            return []
        within = shares_within_groups(spec.groups, players)
        return [within[name] for name in spec.strategies]


class Season:
    """It begins with no flows, and the model's `fish` fills it in. In continuous time they are averages."""

    def __init__(self, start: SeasonStart) -> None:
        spec = start.scenario.spec
        self.start = start
        self.holds_for: SeasonStart | None = start  # in any other state it must be worked out again
        self.meets_collapse_test = False  # at its start, so that it is never fished

        self.flows = Flows(
            catch=dict.fromkeys(spec.strategies, math.nan),
            profit=dict.fromkeys(spec.strategies, math.nan),
            payoff=dict.fromkeys(spec.strategies if spec.has_payoffs else (), math.nan),
            players=dict.fromkeys(spec.strategies, math.nan),
            price=dict.fromkeys(spec.markets, math.nan),
            tax=dict.fromkeys(spec.stocks, math.nan),
        )
        self.discounted = self.flows  # the same, with each moment discounted to the start
        self.terms = [math.nan] * len(spec.terms)
        self.readings: OutcomeReadings | None = None  # for the outcomes, if a command wants those

        # Where it leads.
        self.ending = OK
        self.length = spec.time.period  # or shorter, if a stock gives out
        self.next_stocks = dict(start.stocks)
        self.flowed: Amounts = {}  # where the ODE takes the variables that flow
        self.next_variables: Amounts = {}  # the others' next values, before any delay
        self.next_plans: dict[mesa.Agent, Amounts] = {}
        self.switches: dict[mesa.Agent, str] = {}  # made along the way, where fishers switch at any moment

    @property
    def end_time(self) -> float:
        period = self.start.scenario.spec.time.period
        if self.length == period:
            return time_at(self.start.step + 1, period)
        return time_at(self.start.step, period) + self.length

    def status_after(self, stocks: Mapping[str, float]) -> float:
        """How the run stands if this season leaves these stocks."""
        if self.ending != OK:
            return self.ending
        everything = [stocks, *self.flows, *self.next_plans.values()]
        total = sum(sum(amounts.values()) for amounts in everything)  # which is finite only if all are
        if not math.isfinite(total):
            return DIVERGED
        lowest = min(stocks.values(), default=0.0)
        return COLLAPSED if is_overdrawn(lowest) else OK

    @cached_property
    def row(self) -> list[float]:
        """The run table's value columns."""
        flows = self.flows
        players = Counter(self.start.strategies)
        row = [self.start.value(variable, players) for variable in self.start.scenario.state]
        row += self.start.shares_within_groups(players)
        row += flows.catch.values()
        row += self._per_player(flows.profit)
        row += self._per_player(flows.payoff)
        row += flows.price.values()
        return row + self.terms

    def _per_player(self, totals: Amounts) -> list[float]:
        """NaN for a strategy that nobody plays."""
        players = self.flows.players
        return [total / players[name] if players[name] > 0 else math.nan for name, total in totals.items()]
