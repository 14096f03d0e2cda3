"""Steps 1 to 3, for Mesa agents. `fishery/step.py` calls these parts in their order."""

from collections.abc import Callable, Hashable, Mapping
from operator import attrgetter, methodcaller, mul

import mesa

from fishery_abm.engines.agents.fisher import all_answer_alike
from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.engines.agents.market import Market, MarketConditions
from fishery_abm.engines.agents.season import Amounts, Flows
from fishery_abm.fishery.moment import ByHaul, FleetCatch


class AgentsHarvest:
    """The fleet's fishing at one moment. Each fisher is asked for its catch, its profit and its payoff."""

    wanted: Amounts  # of each stock, before any cap
    taken: Amounts
    landed: FleetCatch
    flows: Flows

    def __init__(self, fleet: Fleet, market: Market, conditions: MarketConditions) -> None:
        self._fleet = fleet
        self._market = market
        self._conditions = conditions

    def choose_catches(self, belief: Mapping[str, float]) -> ByHaul:
        self._fleet.sort_by_strategy()
        self._market.open(self._conditions, belief)
        wanted = self._market.gather_catches()
        self.wanted = dict(wanted.taken)
        return wanted.hauled

    def land_catches(self, rations: Mapping[str, float]) -> FleetCatch:
        landed = self._market.land(rations)
        self.landed = landed
        self.taken = dict(landed.taken)
        return landed

    def count_profits(self) -> None:
        for fisher in list(self._fleet.cohorts.speakers()):
            fisher.profit = fisher.compute_profit()
        self.flows = self._market.flows()

    @property
    def tax_revenue(self) -> float:
        return sum(self.flows.tax.values(), 0.0)

    @property
    def fines(self) -> float:
        return self._market.fines()

    def mean_profit(self, strategy: str) -> float:
        players = self.flows.players[strategy]
        if players:
            return self.flows.profit[strategy] / players
        speakers = self._fleet.cohorts.speakers()
        weights = self._fleet.cohorts.weights(speakers)
        profits = [self._as_player(fisher, strategy, attrgetter("profit")) for fisher in speakers]
        return sum(map(mul, profits, weights)) / max(sum(weights), 1)

    def count_payoffs(self) -> Amounts:
        has_payoffs = self._fleet.has_payoffs
        if has_payoffs:
            for name, strategy in self._fleet.strategies.items():
                for fisher in strategy.players:
                    fisher.payoff = fisher.compute_payoff()
                self.flows.payoff[name] = strategy.total(fisher.payoff for fisher in strategy.players)
        if self._fleet.revision.direct:
            self._weigh_alternatives(methodcaller("compute_payoff") if has_payoffs else attrgetter("profit"))
        return self.flows.payoff

    def _weigh_alternatives(self, payoff_of: Callable[[mesa.Agent], float]) -> None:
        """With no peer, each fisher compares its own payoffs from the strategies that it may take up."""
        fleet = self._fleet
        speakers = fleet.cohorts.speakers()
        are_alike = not fleet.is_personal and all_answer_alike(speakers, fleet.spec)
        by_likeness: dict[Hashable, Amounts] = {}  # so that like fishers weigh the strategies only once
        fleet.revision.payoff_from = {}
        for fisher in speakers:
            likeness = fleet.revision.likeness(fisher) if are_alike else fisher
            if likeness not in by_likeness:
                strategies = fleet.revision.weighed_by(fisher)
                by_likeness[likeness] = {name: self._as_player(fisher, name, payoff_of) for name in strategies}
            fleet.revision.payoff_from[fisher] = by_likeness[likeness]

    def _as_player(self, fisher: mesa.Agent, name: str, read: Callable[[mesa.Agent], float]) -> float:
        """Read a fisher while it has the catch and profit of a present player of a strategy, all else as it is."""
        strategy = self._fleet.strategies[name]
        as_it_is = fisher.strategy, fisher.catch, fisher.profit
        self._fleet.counts()  # counted now, so that they stay as they are
        try:
            if name != fisher.strategy:
                fisher.strategy = name
                strategy.take([fisher])
                strategy.cut([fisher])
                fisher.profit = fisher.compute_profit()
            return read(fisher)
        finally:
            fisher.strategy, fisher.catch, fisher.profit = as_it_is
