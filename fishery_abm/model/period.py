"""A season in continuous time, where the fishers play the game afresh at every moment that the integrator looks at."""

import math
from collections.abc import Callable

import numpy as np

from fishery_abm.compiled.ode.python import Amounts, Integrator, Rates
from fishery_abm.model.fleet import Fleet
from fishery_abm.model.known import Known
from fishery_abm.model.season import Flows, Harvest, Season
from fishery_abm.rules.catch import floored
from fishery_abm.rules.status import DIVERGED


class Period:
    """The model's `stocks` and the fishers' strategies move along the way, and are put back."""

    def __init__(
        self,
        season: Season,
        harvest: Callable[[float, Amounts, Amounts], Harvest],
        has_collapsed: Callable[[float, Amounts], bool],
        stocks: Amounts,
        fleet: Fleet,
        known: Known,
    ) -> None:
        self._season, self._harvest, self._stocks, self._fleet, self._known = season, harvest, stocks, fleet, known
        self._has_collapsed = has_collapsed
        self._start, self._spec, self._fishers = season.start, season.start.scenario.spec, season.start.fishers
        self._own = ["catch", "profit", *["payoff"] * self._spec.has_payoffs]  # what is averaged for each fisher
        weighed = self._spec.strategies if self._spec.revision.direct and not self._spec.jumps else ()
        self._outlooks = [(fisher, name) for fisher in self._fishers for name in weighed]
        self._first, self._blame = dict.fromkeys(known.values, math.nan), 0.0

    def integrate(self, rng: np.random.Generator, integrator: Integrator) -> None:
        """Fill in the season. It leaves fishers with their averages, and formulas with the names of its start."""
        season, start, seed = self._season, self._start, rng.integers(2**63, size=1, dtype=np.uint64)
        first = {name: start.stocks[name] for name in self._spec.stocks}
        keys = [self._outlooks, self._outlooks, *[self._fishers] * len(self._own), *map(list, season.flows)]
        try:
            callbacks = self._rates, self._begin, self._meet, self._has_collapsed
            ended = integrator.run(start.scenario, start.time, first, keys, *callbacks, seed)
        finally:
            self._stocks.update(start.stocks)
            for fisher, strategy in zip(self._fishers, start.strategies, strict=True):
                if fisher.strategy != strategy:
                    season.switches[fisher], fisher.strategy = fisher.strategy, strategy
        outlooks, spoilt, *means = ended.means
        for attribute, amounts in zip(self._own, means, strict=False):
            for fisher, amount in amounts.items():
                setattr(fisher, attribute, amount)
        self._fleet.revision.outlooks = {pair: math.nan if spoilt[pair] else each for pair, each in outlooks.items()}
        self._known.values, self._known.fault = self._first, 0.0
        season.flows, season.worth = (Flows(*each[-len(Flows._fields) :]) for each in (ended.means, ended.worth))
        season.ending = self._blame if ended.status >= DIVERGED and self._blame else ended.status
        season.length, season.next_stocks = ended.time, ended.stocks

    def _rates(self, time: float, now: Amounts, present: Amounts) -> Rates | None:
        self._stocks.update(now)
        try:
            cost_stock = {name: floored(now[name], self._start.stocks[name]) for name in now}
            growth, _, taken, flows = self._harvest(time, present, cost_stock)
        except OverflowError:
            return None
        if self._known.fault and math.isfinite(sum(now.values())):
            self._blame = self._known.fault
        revision = self._fleet.revision
        spoilt = {pair: float(not math.isfinite(revision.outlooks[pair])) for pair in self._outlooks}
        outlooks = {pair: 0.0 if spoilt[pair] else revision.outlooks[pair] for pair in self._outlooks}
        own = [{fisher: getattr(fisher, attribute) for fisher in self._fishers} for attribute in self._own]
        hazard = revision.bound_on_switches(self._fishers) if self._spec.jumps else 0.0
        return Rates(
            {name: growth[name] - taken[name] for name in now}, taken, [outlooks, spoilt, *own, *flows], hazard
        )

    def _begin(self) -> None:
        self._season.next_plans, self._first = self._fleet.adjusted_plans(), self._known.values

    def _meet(self, bound: float) -> float:
        self._fleet.revision.meet_once(self._fishers, bound)
        self._blame = self._known.fault or self._blame
        return self._known.fault
