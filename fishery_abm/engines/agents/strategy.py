"""What a fisher needs to know of its strategy."""

from collections.abc import Iterable, Mapping
from operator import mul
from typing import Any, NamedTuple

import mesa

from fishery_abm.equations import nash
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.scenario.schema import OPTIMISERS
from fishery_abm.scenario.spec import Haul, Spec


class Offers(NamedTuple):
    """What each of a strategy's markets pays in equilibrium."""

    net_prices: list[float]  # less the tax
    falls: list[float]  # −p′: how far one more unit lowers each price


class Strategy:
    """Its rule and costs, for a cost factor of 1, and the terms that the market posts for it just now.

    Catching h costs γ·h^u / X^v, where γ is `cost`. An optimiser sees that through its `reach`, B^v/(γu), since its
    marginal cost is h^(u − 1)/reach.
    """

    def __init__(self, name: str, spec: Spec, numbers: Mapping[str, float], evaluator: FormulaEvaluator) -> None:
        table = spec.strategies[name]
        self.name = name
        self.stock = spec.stock_of(name)
        self.markets = spec.markets_of(name)
        self.players: list[mesa.Agent] = []
        self.weights: list[float] | None = None  # how many fishers each of those speaks for, if any does for others

        # How its catch is chosen: by a fixed rule, by optimising, or by a plan that follows the gradient of profit.
        self._hauls = [Haul(name, self.stock)] if self.stock else []
        self.rule = evaluator.catch_rule(*self._hauls) if self.stock else None
        self.optimises = table.rule in OPTIMISERS
        self.coalition = table.rule == "coalition"
        self.joint_gradient = table.gradient == "joint"

        # Its costs.
        self.u = table.catch_exponent
        self.v = table.stock_exponent
        self._numbers = numbers
        self.read_keys()

        # Posted when the market opens.
        self.fishable = True
        self.tax = 0.0
        self.cost_stock = 1.0
        self.reach = 0.0

        # Posted before any cap.
        self.price = 0.0  # net of tax. A coalition's member is told the coalition's marginal cost instead
        self.fall = 0.0  # of that price with each unit sold; zero for a coalition's member
        self.offers: Offers | None = None  # in place of those two, for Cournot fishers in several markets
        self.wanted = 0.0  # by all its players together
        self.split = [1 / len(self.markets) for _ in self.markets]  # of a catch among the markets
        self.own_splits: dict[mesa.Agent, list[float]] = {}  # where each fisher splits its own

        # Posted once the catch is landed.
        self.allowed = 1.0  # the part of each catch that the caps let through
        self.net_prices: list[float] = []
        self.net_price = 0.0  # their mean under the `split`
        self.charges = 0.0  # fixed costs and sanctions
        self.effort_outlay = 0.0  # δE, shrunk with the catch

    def read_keys(self) -> None:
        """Take up the keys that may be live. One that the rule lacks is zero."""

        def value(key: str) -> float:
            return self._numbers.get(f"strategies.{self.name}.{key}", 0.0)

        self.cost = value("cost")
        self.speed = value("speed")
        self.full_outlay = value("effort_cost") * value("effort")  # δE

    def terms(self) -> Mapping[Haul, Any]:
        """For each haul, what holds its `fishable`, `tax`, `cost_stock` and `allowed`. With one stock, this does."""
        return dict.fromkeys(self._hauls, self)

    def begin(self, players: list[mesa.Agent], weights: list[float] | None) -> None:
        """Before a catch."""
        self.players = players
        self.weights = weights
        self.own_splits = {}

    def take(self, fishers: Iterable[mesa.Agent]) -> None:
        """Give each the catch that it asks for, before any cap."""
        for fisher in fishers:
            fisher.catch = max(fisher.choose_catch(), 0.0) if self.fishable else 0.0

    def cut(self, fishers: Iterable[mesa.Agent]) -> None:
        """Leave each with the part that is `allowed`."""
        for fisher in fishers:
            fisher.catch *= self.allowed

    def hauled(self, landed: float) -> dict[Haul, float]:
        """What its players take from each stock, having `landed` so much in all."""
        return dict.fromkeys(self._hauls, landed)

    def post_prices(self, prices: Mapping[str, float]) -> None:
        """Once the catch is landed."""
        self.net_prices = [prices[market] - self.tax for market in self.markets]
        self.net_price = self.mean_price()
        self.effort_outlay = self.full_outlay * self.allowed

    @property
    def count(self) -> float:
        """How many fishers play it."""
        return len(self.players) if self.weights is None else sum(self.weights)

    def total(self, amounts: Iterable[float]) -> float:
        """The sum over all who play it, given an amount for each of its `players`."""
        if self.weights is not None:
            amounts = map(mul, amounts, self.weights)
        return sum(amounts, 0.0)

    def best_sales(self, fisher: mesa.Agent) -> float:
        """A Cournot fisher's best catch under the `offers`. Its split among the markets is noted."""
        assert self.offers
        sales, _ = self._best_reply(self.offers, self.reach / fisher.cost_factor)
        catch = sum(sales)
        self.own_splits[fisher] = [sale / catch for sale in sales] if catch > 0.0 else self.split
        return catch

    def sell_jointly(self, offers: Offers, joint_reach: float) -> None:
        """Post a coalition's terms. Its members all work to one marginal cost, and split their sales alike."""
        sales, self.price = self._best_reply(offers, joint_reach)
        if not self.players:  # its first member would sell only where the price is best
            best_market = offers.net_prices.index(max(offers.net_prices))
            sales[best_market] = 1.0
        catch = sum(sales)
        if catch > 0.0:
            self.split = [sale / catch for sale in sales]

    def mean_price(self, fisher: mesa.Agent | None = None) -> float:
        """The net price of a unit of catch, over the markets that it is split among."""
        split = self.own_splits.get(fisher, self.split)
        return sum(part * price for part, price in zip(split, self.net_prices, strict=True))

    def sales(self, landed: float) -> list[float]:
        """What its players sell in each of the markets, having `landed` so much in all."""
        if not self.offers:
            return [landed * part for part in self.split]
        catches = [(fisher.catch, self.own_splits.get(fisher, self.split)) for fisher in self.players]
        sales = []
        for market in range(len(self.markets)):
            sales.append(self.total(catch * split[market] for catch, split in catches))
        return sales

    def _best_reply(self, offers: Offers, reach: float) -> tuple[list[float], float]:
        """A firm's best sales in each market, and its marginal cost there. The prices are already net of tax."""
        sales = [0.0] * len(self.markets)
        marginal_cost = nash.best_sales(offers.net_prices, offers.falls, self.markets, 0.0, reach, self.u, sales)
        return sales, marginal_cost
