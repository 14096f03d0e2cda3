"""The port: it finds the Nash prices in O(n), applies the regulations, and prices what is landed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple

from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.engines.agents.nash_solver import NashSolver
from fishery_abm.engines.agents.season import Amounts, Flows
from fishery_abm.engines.agents.strategy import Offers, Strategy
from fishery_abm.equations import nash
from fishery_abm.equations.catch import cost_efficiency, reach
from fishery_abm.fishery.demand import Demand
from fishery_abm.fishery.moment import FleetCatch
from fishery_abm.fishery.regulations import Regulations
from fishery_abm.scenario.spec import Haul, Spec


class MarketConditions(NamedTuple):
    """What the port needs to know of a moment. In discrete time, both mappings are just the stocks."""

    step: int
    present: Mapping[str, float]  # positive for each stock that is not empty
    cost_stock: Mapping[str, float]  # the X in the cost γ·h^u / X^v


class Market:
    """A day at the port is `open`, `gather_catches` and `land`. Each posts some terms on the fleet's `Strategy`s.

    The game is aggregative: a fisher's best catch depends on the others only through the prices. So the market finds
    the equilibrium prices once, and each fisher then chooses a catch alone.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.prices: Amounts = {}

    def follow(self, spec: Spec, numbers: Mapping[str, float], has_live_keys: bool) -> None:
        """Take up a scenario's values, at the start or in mid-run."""
        self._spec = spec
        self._strategies = list(self._fleet.strategies.values())
        self._fixed = [strategy for strategy in self._strategies if not strategy.optimises]
        self._optimisers = [strategy for strategy in self._strategies if strategy.optimises]
        self._terms = {haul: terms for strategy in self._strategies for haul, terms in strategy.terms().items()}
        self._demand = Demand(spec, numbers)
        self._regulations = Regulations(spec, numbers)
        self._solver = NashSolver(spec, numbers, has_live_keys)

    def open(self, conditions: MarketConditions, beliefs: Mapping[str, float]) -> None:
        """Announce the taxes, and which stocks are open to whom."""
        step, present, cost_stock = conditions
        regulations = self._regulations
        self._step = step
        self._beliefs = beliefs
        self._taxes = regulations.taxes(step)

        for haul, terms in self._terms.items():
            terms.fishable = regulations.unless_closed(haul, step, present[haul.stock]) > 0.0
            terms.tax = self._taxes[haul]
            terms.cost_stock = cost_stock[haul.stock]
        for strategy in self._optimisers:
            (haul,) = strategy.terms()
            seems_there = present[haul.stock] > 0.0 or self._spec.fleet.learning  # an estimate may outlive its stock
            belief = beliefs[haul.stock] if seems_there else 0.0
            belief = regulations.unless_closed(haul, step, belief)
            strategy.reach = reach(belief, cost_efficiency(strategy.cost, strategy.u), strategy.v)

    def gather_catches(self) -> FleetCatch:
        """Fixed rules take their catch, and then the optimisers reply. Returns what is wanted, before any cap."""
        fixed = self._fixed
        optimisers = self._optimisers
        for strategy in fixed:
            strategy.take(strategy.players)
        if optimisers:
            sold_by_others = self._sold(fixed, _totals("catch", fixed))
            self._find_equilibrium(optimisers, sold_by_others)
        for strategy in optimisers:
            for fisher in strategy.players:
                fisher.catch = fisher.choose_catch()
        self._tally()
        self._inform_planners()
        return self.totals

    def land(self, rations: Mapping[str, float]) -> FleetCatch:
        """Shrink the catches to meet their caps, and settle prices and charges."""
        wanted = self.totals
        allowed: dict[Haul, float] = {}
        for stock in self._spec.stocks:
            ration = [rations[stock]] if rations else []
            allowed |= self._regulations.allowed_parts(stock, self._step, self._beliefs[stock], wanted, ration)

        are_cut = set()
        for haul, terms in self._terms.items():
            terms.allowed = allowed.get(haul, 1.0) if terms.fishable else 0.0
            if terms.allowed != 1.0:
                are_cut.add(self._fleet.strategies[haul.strategy])
        for strategy in are_cut:
            strategy.cut(strategy.players)
        if are_cut:
            self._tally()

        players = self._count_players()
        for strategy in self._strategies:
            strategy.post_prices(self.prices)
            strategy.charges = self._regulations.charges(strategy.name, players)
        return self.totals

    @property
    def totals(self) -> FleetCatch:
        """As they were last added up."""
        return FleetCatch(self._landed, self._taken, self.prices, self._hauled)

    def flows(self) -> Flows:
        """The fleet's totals, once every profit is known. The payoffs are still to be filled in."""
        return Flows(
            catch=self._landed,
            profit=_totals("profit", self._strategies),
            payoff={},
            players=self._count_players(),
            price=self.prices,
            tax=self._regulations.tax_paid(self._taxes, self.totals),
        )

    def fines(self) -> float:
        return float(self._regulations.fines(self._count_players()))

    def _find_equilibrium(self, optimisers: list[Strategy], sold_by_others: Amounts) -> None:
        """Tell the optimisers the prices at which their best replies agree."""
        firms = [_firms(strategy) for strategy in optimisers]
        taxes = [strategy.tax for strategy in optimisers]
        price, fall = self._solver.clear(firms, taxes, sold_by_others)
        for strategy, reaches in zip(optimisers, firms, strict=True):
            offers = Offers(
                net_prices=[price[market] - strategy.tax for market in strategy.markets],
                falls=[fall[market] for market in strategy.markets],
            )
            if strategy.coalition:
                (joint_reach,) = reaches
                strategy.sell_jointly(offers, joint_reach)
            elif len(strategy.markets) > 1:
                strategy.offers = offers
            else:
                strategy.price = offers.net_prices[0]
                strategy.fall = offers.falls[0]

    def _inform_planners(self) -> None:
        """Gradient plans adjust on the prices and catches before any cap."""
        for name in self._fleet.first_plans:
            strategy = self._fleet.strategies[name]
            (market,) = strategy.markets
            strategy.price = self.prices[market] - strategy.tax
            strategy.fall = self._demand.fall(market, self.prices[market])
            strategy.wanted = self._landed[name]

    def _count_players(self) -> Amounts:
        return {strategy.name: strategy.count for strategy in self._strategies}

    def _sold(self, strategies: Iterable[Strategy], landed: Amounts) -> Amounts:
        """What these strategies sell in each market."""
        sold = dict.fromkeys(self._spec.markets, 0.0)
        for strategy in strategies:
            sales = strategy.sales(landed[strategy.name])
            for market, sale in zip(strategy.markets, sales, strict=True):
                sold[market] += sale
        return sold

    def _tally(self) -> None:
        """Add the fishers' catches up by strategy and by stock, and price them."""
        self._landed = _totals("catch", self._strategies)
        self._hauled: dict[Haul, float] = {}
        for strategy in self._strategies:
            self._hauled |= strategy.hauled(self._landed[strategy.name])
        self._taken = dict.fromkeys(self._spec.stocks, 0.0)
        for haul, amount in self._hauled.items():
            self._taken[haul.stock] += amount
        sold = self._sold(self._strategies, self._landed)
        self.prices = {market: self._demand.price(market, sold) for market in sold}


def _totals(attribute: str, strategies: Iterable[Strategy]) -> Amounts:
    """Each strategy's sum of its players' catches, or profits."""
    read = attrgetter(attribute)
    return {strategy.name: strategy.total(map(read, strategy.players)) for strategy in strategies}


def _firms(strategy: Strategy) -> dict[float, float]:
    """How many firms there are of each reach. A Cournot fisher is a firm, and a whole coalition is one."""
    firms: dict[float, float] = {}
    cost_factors = map(attrgetter("cost_factor"), strategy.players)
    if strategy.weights is None:
        numbers: Iterable[tuple[float, float]] = Counter(cost_factors).items()
    else:
        numbers = zip(cost_factors, strategy.weights, strict=True)
    for cost_factor, number in numbers:
        own_reach = strategy.reach / cost_factor
        firms[own_reach] = firms.get(own_reach, 0) + number
    if not strategy.coalition:
        return firms
    parts = sum(number * nash.coalition_part(own_reach, strategy.u) for own_reach, number in firms.items())
    return {nash.coalition_reach(parts, strategy.u): 1}
