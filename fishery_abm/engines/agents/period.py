"""A season in continuous time, where the fishers play the game afresh at every moment that the integrator looks at."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from random import Random
from typing import Any, NamedTuple

import numpy as np

from fishery_abm.engines.agents.cohorts import Individuals, Move
from fishery_abm.engines.agents.fisher import all_answer_alike
from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.engines.agents.jumps import JumpProcess, jump_process
from fishery_abm.engines.agents.outcomes import AgentIntegrals, Spell
from fishery_abm.engines.agents.season import Flows, Harvest, Season
from fishery_abm.equations.catch import floored
from fishery_abm.fishery.live_keys import LiveKeys
from fishery_abm.fishery.ode import money_yardstick, needs_yardstick, ode_traits
from fishery_abm.fishery.outcomes import OutcomeMeter
from fishery_abm.fishery.variables import Variables
from fishery_abm.numerics.ode.python import (
    Amounts,
    Integrator,
    OdeFunctions,
    OdeOptions,
    OdeRates,
    PeriodResult,
    SignedVariable,
)
from fishery_abm.numerics.status import DIVERGED
from fishery_abm.scenario.state import STOCK, VARIABLE


class _Averaged(NamedTuple):
    """What is averaged over the period, each as amounts by key."""

    payoff_from: Amounts  # by fisher and strategy, where fishers weigh all strategies after the period
    undefined: Amounts  # 1 while such a payoff is undefined. It then counts as 0, so as not to stop the integrator
    yardstick: Amounts  # see `money_yardstick`. Under transitions it has the rate of switches too
    of_fishers: list[Amounts]  # their catches, profits and perhaps payoffs, by account; see `cohorts.py`
    flows: Flows

    def as_list(self) -> list[Amounts]:
        return [self.payoff_from, self.undefined, self.yardstick, *self.of_fishers, *self.flows]

    @classmethod
    def from_list(cls, amounts: list[Amounts]) -> "_Averaged":
        first_flow = len(amounts) - len(Flows._fields)
        return cls(amounts[0], amounts[1], amounts[2], amounts[3:first_flow], Flows(*amounts[first_flow:]))


class PeriodParts(NamedTuple):
    """What the model lends to a period."""

    # Of the time, which stocks are present, those in costs, and a meter to read.
    harvest: Callable[[float, Amounts, Amounts, OutcomeMeter | None], Harvest]
    has_collapsed: Callable[[float, Amounts], bool]  # of the time and the stocks
    stocks: Amounts  # its own dictionaries
    variables: Amounts
    laws: Variables  # of those variables
    live_keys: LiveKeys
    meter: OutcomeMeter | None  # if outcomes are wanted
    aside: Callable[[], AbstractContextManager[None]]  # within which any draws leave no trace


class Period:
    """It integrates Ẋ = growth + links − catch over one period, with each variable that has a `change`.

    Along the way it moves the model's own `stocks` and `variables`, and the fishers' strategies, since a subclass's
    rules may read them. Afterwards it puts them back: the model stays at the period's start until its next `step`.
    """

    def __init__(self, season: Season, model: PeriodParts, fleet: Fleet, random: Random) -> None:
        self._season = season
        self._model = model
        self._fleet = fleet
        self._random = random
        self._evaluator = fleet.evaluator
        self._start = season.start
        self._spec = season.start.scenario.spec
        self._fishers = season.start.fishers

        self._attributes = ["catch", "profit"]  # of each fisher, that are averaged
        if self._spec.has_payoffs:
            self._attributes.append("payoff")
        fleet.take_up_newest_rules()
        self._alternatives: list[tuple[Any, str]] = []
        if self._spec.revision.direct and not self._spec.jumps:
            for fisher in self._fishers:
                self._alternatives += [(fisher, name) for name in fleet.revision.open_to(fisher)]

        self._jumps: JumpProcess | None = None
        self._moves: list[Move] = []  # between accounts, at the last candidate
        self._carried: list[Amounts] = [defaultdict(float) for _ in self._attributes]  # by fishers, from old accounts
        self._switched: dict[Any, str] = {}  # since the last spell began, by fisher
        self._personal_at_start = fleet.personal.snapshot()
        self._values_at_start = dict.fromkeys(self._evaluator.values, math.nan)
        self._last_fault = 0.0  # the status that names the last formula to have come out undefined
        self._spells = [Spell(0.0, dict(zip(self._fishers, self._start.strategies, strict=True)))]  # for the outcomes

    def integrate(self, rng: np.random.Generator, integrator: Integrator) -> None:
        """Fill in the season. It leaves fishers with their averages, and formulas with the names of its start."""
        with self._fleet.pooled() if self._may_pool() else nullcontext():
            self._cohorts = self._fleet.cohorts if self._fleet.cohorts.are_pooled else Individuals(self._fishers)
            try:
                ended = self._run(rng, integrator)
            finally:
                self._put_back()

        means = _Averaged.from_list(ended.means)
        self._give_averages(means.of_fishers, ended.time)
        self._fleet.personal.restore(self._personal_at_start)
        payoff_from: dict[Any, Amounts] = defaultdict(dict)
        for (fisher, strategy), payoff in means.payoff_from.items():
            payoff_from[fisher][strategy] = math.nan if means.undefined[fisher, strategy] else payoff
        self._fleet.revision.payoff_from = payoff_from
        self._evaluator.values = self._values_at_start
        self._evaluator.fault = 0.0

        season = self._season
        season.flows = means.flows
        season.discounted = _Averaged.from_list(ended.discounted_means).flows
        season.length = ended.time
        season.next_stocks = ended.stocks
        season.flowed = ended.signed
        season.ending = ended.status
        if ended.status >= DIVERGED and self._last_fault:
            season.ending = self._last_fault

    def _may_pool(self) -> bool:
        """A `near_mean` may be any number, so it leaves no two fishers alike."""
        spec = self._spec
        return spec.jumps and not (spec.network and spec.has_near_means) and all_answer_alike(self._fishers, spec)

    def _give_averages(self, means: list[Amounts], length: float) -> None:
        """Each fisher has those of its last account, and what it has carried over from the others."""
        for attribute, by_account, carried in zip(self._attributes, means, self._carried, strict=True):
            for fisher, account in self._last_accounts.items():
                amount = by_account[account]
                if fisher in carried and length > 0.0:
                    amount += carried[fisher] / length
                setattr(fisher, attribute, amount)

    def _run(self, rng: np.random.Generator, integrator: Integrator) -> PeriodResult:
        scenario = self._start.scenario
        time = self._spec.time
        options = OdeOptions(ode_traits(scenario), time.period, time.tolerance, ration=time.on_collapse == "ration")
        stocks = {name: self._start.stocks[name] for name in scenario.state.names(STOCK)}
        laws = self._model.laws
        signed = {name: SignedVariable(self._model.variables[name], *laws.bounds(name)) for name in laws.flowing}
        meter = self._model.meter
        functions = OdeFunctions(self._rates, self._begin, self._meet, self._has_collapsed)
        if self._spec.jumps:
            self._jumps = jump_process(self._spec)(self._fishers, self._cohorts, self._fleet.revision, self._random)
            functions = functions._replace(after_candidate_jump=self._after_candidate)

        alternatives = dict.fromkeys(self._alternatives, 0.0)
        of_fishers = [dict.fromkeys(self._cohorts.accounts(), 0.0)] * len(self._attributes)
        averaged = _Averaged(
            alternatives, alternatives, self._yardstick(self._season.flows, 0.0), of_fishers, self._season.flows
        )
        ended = integrator.run(
            options,
            begins=self._start.time,
            stocks=stocks,
            flows=[list(amounts) for amounts in averaged.as_list()],
            functions=functions,
            seed=rng.integers(2**63, size=1, dtype=np.uint64),
            signed=signed,
        )
        self._last_accounts = {fisher: self._cohorts.account_of(fisher) for fisher in self._fishers}
        if meter:
            second_pass = AgentIntegrals(self._start, self._cohorts, stocks, signed, meter, self._metered_rates)
            length = ended.time if ended.status < DIVERGED else 0.0
            last_point = self._last_point
            with self._model.aside():
                self._season.readings = second_pass.readings(self._spells, length, options, integrator)
                self._rates(*last_point)  # so that the prices and live keys are again as the run left them
        return ended

    def _put_back(self) -> None:
        """The switches that were made along the way are kept in the season, for `move_stocks` to make again."""
        self._model.stocks.update(self._start.stocks)
        self._model.variables.update(self._start.state.get(VARIABLE, {}))
        for fisher, strategy in zip(self._fishers, self._start.strategies, strict=True):
            if fisher.strategy != strategy:
                self._season.switches[fisher] = fisher.strategy
                fisher.strategy = strategy

    def _rates(self, time: float, stocks: Amounts, present: Amounts, variables: Amounts) -> OdeRates | None:
        """The ODE's right-hand side. It is None if that overflows, or a live key or a transition has no valid value."""
        model = self._model
        self._last_point = time, stocks, present, variables
        harvest = self._harvest_at(time, stocks, present, variables, meter=None)
        if harvest is None:
            return None
        variables_change = model.laws.rates(self._evaluator) if variables else {}
        hazard = self._jumps.bound() if self._jumps else 0.0
        if self._evaluator.fault:
            point_is_finite = math.isfinite(sum(stocks.values()) + sum(variables.values()))
            if point_is_finite:  # or else no formula is the cause
                self._last_fault = self._evaluator.fault
            if model.live_keys.fault or self._spec.transitions:
                return None

        averaged = self._averaged_now(harvest.flows, hazard)
        return OdeRates(harvest.net_growth, harvest.taken, averaged.as_list(), hazard, variables_change)

    def _metered_rates(
        self, time: float, stocks: Amounts, present: Amounts, variables: Amounts
    ) -> tuple[OdeRates, Sequence[float]] | None:
        """For the outcomes: the rates of change alone, and the arguments of their statistics."""
        harvest = self._harvest_at(time, stocks, present, variables, self._model.meter)
        if harvest is None:
            return None
        variables_change = self._model.laws.rates(self._evaluator) if variables else {}
        return OdeRates(harvest.net_growth, harvest.taken, [], 0.0, variables_change), harvest.arguments

    def _harvest_at(
        self, time: float, stocks: Amounts, present: Amounts, variables: Amounts, meter: OutcomeMeter | None
    ) -> Harvest | None:
        """Move the model to this point, and fish there. It is None if that overflows."""
        model = self._model
        model.stocks.update(stocks)
        model.variables.update(variables)
        try:
            cost_stock = {name: floored(stocks[name], self._start.stocks[name]) for name in stocks}
            return model.harvest(time, present, cost_stock, meter)
        except OverflowError:
            return None

    def _has_collapsed(self, time: float, stocks: Amounts, variables: Amounts) -> bool:
        self._model.variables.update(variables)
        return self._model.has_collapsed(time, stocks)

    def _averaged_now(self, flows: Flows, hazard: float) -> _Averaged:
        payoff_from = {}
        undefined = {}
        for pair in self._alternatives:
            fisher, strategy = pair
            payoff = self._fleet.revision.payoff_from[fisher][strategy]
            is_defined = math.isfinite(payoff)
            payoff_from[pair] = payoff if is_defined else 0.0
            undefined[pair] = 0.0 if is_defined else 1.0
        of_fishers = [self._cohorts.amounts(attribute) for attribute in self._attributes]
        return _Averaged(payoff_from, undefined, self._yardstick(flows, hazard), of_fishers, flows)

    def _yardstick(self, flows: Flows, hazard: float) -> Amounts:
        """The rate of transitions is among the flows so that the integrator's steps follow its peaks."""
        amounts = {}
        if needs_yardstick(self._spec):
            amounts["money"] = money_yardstick(flows.price, flows.catch, self._spec.time.tolerance)
        if self._spec.transitions:
            amounts["switches"] = hazard
        return amounts

    def _begin(self) -> None:
        """Plans adjust, and a revision after the period sees its names, as they are at the period's start."""
        if self._cohorts.are_pooled and self._fleet.first_plans:  # a subclass's plans may look at these
            for fisher in self._fishers:
                for attribute in self._attributes:
                    setattr(fisher, attribute, getattr(self._cohorts.speaker_for(fisher), attribute))
        self._season.next_plans = self._fleet.adjusted_plans()
        self._values_at_start = self._evaluator.values
        self._personal_at_start = self._fleet.personal.snapshot()

    def _meet(self, bound: float) -> float:
        """A moment at which a fisher may switch. Returns the status, which is not ok if a chance is undefined."""
        assert self._jumps
        switch = self._jumps.candidate(bound)
        self._switched = {}
        self._moves = []
        if switch and switch.strategy != switch.fisher.strategy:
            self._switched = {switch.fisher: switch.strategy}
            self._moves = self._cohorts.switch(*switch)
        if self._evaluator.fault:
            self._last_fault = self._evaluator.fault
        return self._evaluator.fault

    def _after_candidate(self, elapsed: float, sums: Callable[[], list[Amounts]]) -> None:
        """A fisher who has moved keeps what its old account has had so far, and has no part in what its new one has."""
        if self._switched and self._model.meter:
            self._spells.append(Spell(elapsed, self._switched))
        if self._moves:
            for by_account, carried in zip(_Averaged.from_list(sums()).of_fishers, self._carried, strict=True):
                for fisher, old, new in self._moves:
                    carried[fisher] += by_account[old] - by_account[new]
