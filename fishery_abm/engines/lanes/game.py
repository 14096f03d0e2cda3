"""Belief, catch and profit at one moment, which are steps 1 to 3 of the model.

`fishery/step.py` has their order, and this file has the parts. An amount of one fisher is a row [kind, lane], and a
total over fishers is a row [lane].
"""

from typing import NamedTuple

from fishery_abm.datatypes import Floats, Number
from fishery_abm.engines.lanes.composition import FishingComposition
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.nash.equilibrium import LaneNashSolver
from fishery_abm.engines.lanes.nash.optimisers import OptimisingStrategy
from fishery_abm.engines.lanes.rows import Rows, if_positive
from fishery_abm.equations.catch import cost_efficiency, fixed_catch, marginal_cost, next_plan, profit, reach
from fishery_abm.equations.policies import empty_limit
from fishery_abm.fishery.demand import Demand
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.fishery.moment import ByName, FleetCatch
from fishery_abm.fishery.regulations import Regulations
from fishery_abm.fishery.step import harvest
from fishery_abm.fishery.waters import Waters
from fishery_abm.formulas.operators import choose, divide
from fishery_abm.jit.tracing import Row, traced, weighted_total
from fishery_abm.scenario.schema import OPTIMISERS
from fishery_abm.scenario.spec import Haul
from fishery_abm.scenario.state import STOCK, VARIABLE

# Mesa calls these for every fisher, so they are not marked as equations, which would slow it.
_marginal_cost = traced(marginal_cost)
_next_plan = traced(next_plan)
_profit = traced(profit)

ByHaul = dict[Haul, Number]
HaulSales = dict[Haul, Rows]  # one fisher's, in each market


class GameConditions(NamedTuple):
    """The moment at which the game is played. In discrete time, `present` and `cost_stock` are just the stock."""

    time: Number
    stock: Rows
    variables: Rows  # those that have moved since the step's start
    counts: Rows  # of the fishers of each kind who play each strategy
    present: Rows  # positive where a stock is not empty
    cost_stock: Rows  # the X in a cost
    resting: Floats  # not zero in the lanes whose answer is not needed, where costly work is skipped


def play_game(lanes: Lanes, conditions: GameConditions) -> tuple["HarvestGame", Rows]:
    """Trace steps 1 to 3. Returns the game, which then holds its outcome, and each stock's growth."""
    game = HarvestGame(lanes, conditions)
    now = lanes.moment(conditions.time, {STOCK: conditions.stock, VARIABLE: conditions.variables}, game.fleet)
    growth = harvest(now, game, game.waters, game.evaluator, lanes.live_keys)
    return game, growth


class LaneLandings:
    """The totals and prices that follow from what each fisher sells of each haul."""

    def __init__(self, lanes: Lanes, demand: Demand, count: Rows, sales: HaulSales) -> None:
        spec = lanes.spec
        self.sales = sales
        self.haul = {haul: sum(sales[haul].values(), 0.0) for haul in spec.hauls if haul in sales}  # of one fisher
        self.hauled = {haul: weighted_total(count[haul.strategy], own) for haul, own in self.haul.items()}

        self.catch: Rows = dict.fromkeys(spec.strategies, 0.0)  # of one fisher, by strategy
        self.total_catch: Rows = dict.fromkeys(spec.strategies, 0.0)  # by all who play a strategy
        self.taken: Rows = dict.fromkeys(spec.stocks, 0.0)  # from each stock
        for haul in sales:
            self.catch[haul.strategy] += self.haul[haul]
            self.total_catch[haul.strategy] += self.hauled[haul]
            self.taken[haul.stock] += self.hauled[haul]

        self.sold = self._sold_by_market(list(spec.markets), count)
        self.price = {market: demand.price(market, self.sold) for market in spec.markets}

    @property
    def totals(self) -> FleetCatch:
        return FleetCatch(self.total_catch, self.taken, self.price, self.hauled)

    def _sold_by_market(self, markets: list[str], count: Rows) -> Rows:
        """The fleet's sales in each market. A sum that has been traced already is used again."""
        if len(markets) == 1 and len(self.taken) == 1:
            return dict(zip(markets, self.taken.values(), strict=True))
        sold: Rows = dict.fromkeys(markets, 0.0)
        for haul, sales in self.sales.items():
            for market, sale in sales.items():
                if len(sales) == 1:
                    sold[market] += self.hauled[haul]
                else:
                    sold[market] += weighted_total(count[haul.strategy], sale)
        return sold


class HarvestGame:
    """What the fishers of all lanes do at one moment: the compiled engines' `HarvestParts`.

    `harvest` calls its methods in turn, and each leaves its part of the outcome in the attributes below.
    """

    wanted: LaneLandings  # before any cap
    landings: LaneLandings  # after the caps
    profit: Rows  # of one fisher, by strategy
    total_profit: Rows  # the total profit of each strategy's players
    tax_revenue: Number
    payoff: Rows  # of one fisher, by strategy
    total_payoff: Rows  # the total payoff of each strategy's players. It is empty if payoffs are just the profits

    def __init__(self, lanes: Lanes, conditions: GameConditions) -> None:
        spec = lanes.spec
        self._lanes = lanes
        self._spec = spec
        self._now = conditions
        self._step = Row(lanes.step)
        self._demand = Demand(spec, lanes.numbers)
        self._regulations = Regulations(spec, lanes.numbers)
        self.evaluator = FormulaEvaluator(lanes.scenario, lanes.numbers)
        self.waters = Waters(spec, lanes.numbers, self.evaluator)

        self.fleet = FishingComposition(lanes, conditions.counts)
        self.player_counts = self.fleet.player_counts
        lanes.neighbours.update(conditions.counts, self.player_counts)

    def choose_catches(self, belief: ByName) -> ByHaul:
        """The fixed rules take their catch, and the optimisers reply. Returns each haul's total."""
        hauls = self._spec.hauls
        self._belief = belief
        self._tax = self._regulations.taxes(self._step)
        self._fishable: ByHaul = {}  # positive where its stock is neither empty nor closed to its strategy
        for haul in hauls:
            self._fishable[haul] = self._regulations.unless_closed(haul, self._step, self._now.present[haul.stock])

        optimised = {name: self._only_haul(name) for name in self._spec.playing(*OPTIMISERS)}
        sales = {haul: self._fixed_sales(haul) for haul in hauls if haul.strategy not in optimised}
        if optimised:
            optimisers = [self._optimiser(haul) for haul in optimised.values()]
            fixed = self._landings_of(sales)
            solver = LaneNashSolver(self._lanes, optimisers, fixed.sold, fixed.price)
            sales = sales | {optimised[name]: own for name, own in solver.sales(self._now.resting).items()}
        self.wanted = self._landings_of(sales)
        return self.wanted.hauled

    def _only_haul(self, strategy: str) -> Haul:
        """That of an optimiser, or of a gradient rule."""
        (haul,) = self._spec.hauls_of(strategy)
        return haul

    def _fixed_sales(self, haul: Haul) -> Rows:
        """What one fisher sells under a rule that takes no account of the others. It has one market."""
        lanes = self._lanes
        rule = self.evaluator.catch_rule(haul)
        if rule:
            catch = rule(
                stock=self._now.stock[haul.stock],
                belief=self._belief[haul.stock],
                cost_factor=lanes.cost_factor,
                **lanes.personal,
            )
        else:
            catch = lanes.plan[haul.strategy]  # the gradient rule
        return {self._spec.market_of(haul): fixed_catch(self._fishable[haul], catch)}

    def _optimiser(self, haul: Haul) -> OptimisingStrategy:
        """Describe a strategy to the Nash solver. A stock that its players know they cannot fish counts as zero."""
        lanes = self._lanes
        strategy, stock = haul
        belief = self._belief[stock]
        if self._spec.continuous and not lanes.expected:
            belief = if_positive(self._now.present[stock], belief, 0.0)
        belief = self._regulations.unless_closed(haul, self._step, belief)

        # Where all kinds have the same costs they take the same catch, so the solver need not tell them apart.
        count = self.player_counts[strategy] if lanes.kinds.cost_alike else self._now.counts[strategy]
        u, v = self._exponents(strategy)
        return OptimisingStrategy(
            name=strategy,
            coalition=self._spec.strategies[strategy].rule == "coalition",
            markets=self._spec.markets_of(strategy),
            count=count,
            reach=reach(belief, cost_efficiency(self._cost(strategy), u), v),
            exponent=u,
            tax=self._tax[haul],
        )

    def land_catches(self, rations: ByName) -> FleetCatch:
        """Cut the catches to their caps, and sell what is left."""
        self._allowed: ByHaul = {}  # for each haul that may be cut, the part of every catch that gets through
        for stock in self._spec.stocks:
            limits = self._natural_limits(stock, rations)
            belief = self._belief[stock]
            self._allowed |= self._regulations.allowed_parts(stock, self._step, belief, self.wanted.totals, limits)

        self.landings = self.wanted
        if self._allowed:
            self.landings = self._landings_of(self._capped_sales())
        return self.landings.totals

    def _natural_limits(self, stock: str, rations: ByName) -> list[Number]:
        """The limits that a stock itself sets on the total catch from it."""
        limits = []
        if self._lanes.expected:  # fishers who know the true stock never try an empty one
            limits.append(empty_limit(self._now.present[stock]))
        if rations:
            limits.append(rations[stock])
        return limits

    def _capped_sales(self) -> HaulSales:
        """Each fisher's wanted sales, times the part that the caps let through."""
        capped = {}
        for haul, sales in self.wanted.sales.items():
            allowed = self._allowed.get(haul, 1.0)
            capped[haul] = {market: sale * allowed for market, sale in sales.items()}
        return capped

    def count_profits(self) -> None:
        """Work out each fisher's profit, each strategy's total, and the tax that the fleet pays."""
        self.profit = {strategy: self._profit_of_one(strategy) for strategy in self._spec.strategies}
        self.total_profit = self._totals(self.profit)
        self.fleet.land(self.landings.catch, self.profit)
        self.tax_revenue = sum(self._regulations.tax_paid(self._tax, self.landings.totals).values(), 0.0)

    @property
    def fines(self) -> Number:
        return self._regulations.fines(self.player_counts)

    def _profit_of_one(self, strategy: str) -> Number:
        """Revenue net of tax, less the cost of the catch, the cost of effort, fixed costs and sanctions."""
        charges = self._regulations.charges(strategy, self.player_counts)
        hauls = self._spec.hauls_of(strategy)
        if not hauls:
            return 0.0 - charges

        first, *others = hauls
        effort_cost = self._parameter(strategy, "effort_cost")
        if effort_cost != 0.0:
            full_outlay = self._lanes.cost_factor * (effort_cost * self._parameter(strategy, "effort"))
            part_spent = if_positive(self._fishable[first], self._allowed.get(first, 1.0), 0.0)
            charges += full_outlay * part_spent
        return sum((self._profit_of_haul(haul, 0.0) for haul in others), self._profit_of_haul(first, charges))

    def _profit_of_haul(self, haul: Haul, charges: Number) -> Number:
        price = self.landings.price
        tax = self._tax[haul]
        sales = self.landings.sales[haul]
        revenue = sum(sale * (price[market] - tax) for market, sale in sales.items())

        catch = self.landings.haul[haul]
        u, v = self._exponents(haul.strategy)
        return _profit(revenue, catch, self._cost(haul.strategy), self._now.cost_stock[haul.stock], charges, u, v)

    def mean_profit(self, strategy: str) -> Number:
        """The mean over a strategy's players. If it has none, the fleet's mean of what each would earn by it."""
        lanes = self._lanes
        if_all_played = weighted_total(Row(lanes.members), self.profit[strategy])
        mean_of_fleet = divide(if_all_played, lanes.numbers["fleet.size"])
        player_counts = self.player_counts[strategy]
        mean_of_players = divide(self.total_profit[strategy], player_counts)
        return choose(mean_of_players, player_counts, mean_of_fleet)

    def count_payoffs(self) -> Rows:
        """Work out each fisher's payoff. Returns each strategy's total, or nothing if payoffs are just the profits."""
        lanes = self._lanes
        self.payoff = {}
        for strategy, own_profit in self.profit.items():
            catch = self.landings.catch[strategy]
            self.payoff[strategy] = self.evaluator.payoff(
                strategy, lanes.cost_factor, catch, own_profit, lanes.personal
            )
        self.total_payoff = self._totals(self.payoff) if self._spec.has_payoffs else {}
        return self.total_payoff

    def next_plans(self) -> Rows:
        """Each fisher's next plan for each gradient strategy, from the values before any cap.

        A plan rests while its stock is closed or empty.
        """
        plans = {}
        for strategy, plan in self._lanes.plan.items():
            adjusted = self._adjusted_plan(strategy, plan)
            plans[strategy] = if_positive(self._fishable[self._only_haul(strategy)], adjusted, plan)
        return plans

    def _adjusted_plan(self, strategy: str, plan: Number) -> Number:
        """x′ = max(0, x + k(p − t + p′y − mc)), where y is the fisher's own plan or the strategy's whole catch."""
        haul = self._only_haul(strategy)
        market = self._spec.market_of(haul)
        is_joint = self._spec.strategies[strategy].gradient == "joint"
        volume = self.wanted.total_catch[strategy] if is_joint else plan

        u, v = self._exponents(strategy)
        cost_of_one_more = _marginal_cost(plan, self._cost(strategy), self._now.cost_stock[haul.stock], u, v)
        price = self.wanted.price[market]
        fall = self._demand.fall(market, price)
        net_price = price - self._tax[haul]
        return _next_plan(plan, self._parameter(strategy, "speed"), net_price, fall, volume, cost_of_one_more)

    def _landings_of(self, sales: HaulSales) -> LaneLandings:
        return LaneLandings(self._lanes, self._demand, self._now.counts, sales)

    def _totals(self, of_one_fisher: Rows) -> Rows:
        """Sum an amount over the players of each strategy."""
        count = self._now.counts
        return {strategy: weighted_total(count[strategy], amount) for strategy, amount in of_one_fisher.items()}

    def _parameter(self, strategy: str, key: str) -> Number:
        """The value of a strategy's key, or zero if its rule has no such key."""
        return self._lanes.numbers.get(f"strategies.{strategy}.{key}", 0.0)

    def _cost(self, strategy: str) -> Number:
        """Each fisher's γ in the cost γ·h^u / X^v of catching h."""
        return self._lanes.cost_factor * self._parameter(strategy, "cost")

    def _exponents(self, strategy: str) -> tuple[Number, Number]:
        """The u and v in that cost."""
        return self._parameter(strategy, "catch_exponent"), self._parameter(strategy, "stock_exponent")
