"""How the stocks grow and move. The compiled engines trace this same code."""

from collections.abc import Mapping

from fishery_abm.datatypes import Number
from fishery_abm.equations.growth import (
    diffusion,
    next_stock,
    predation,
    rationed_stock,
    unless_vanished,
    zero_if_undefined_when_empty,
)
from fishery_abm.equations.policies import ration_limit
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.formulas import places
from fishery_abm.formulas.names import Stage
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.vanishing import LEAST_NUMBER

ByStock = Mapping[str, Number]


class Waters:
    """The stocks: X′ = X + growth + links − catch, with every term from the stocks at the step's start.

    For a stock that is given by `next`, the "growth" here is the whole next stock.
    """

    def __init__(self, spec: Spec, numbers: Mapping[str, Number], evaluator: FormulaEvaluator) -> None:
        formulas = evaluator.formulas
        self._spec = spec
        self._numbers = numbers
        self._evaluator = evaluator
        self._laws = {name: evaluator.growth_law(name) for name in spec.stocks}
        self._by_next = formulas.in_place(places.NEXT_STOCK)
        self._formula_of = formulas.in_place(places.GROWTH) | self._by_next  # each stock's path, if it has one
        late = {name for name, path in self._formula_of.items() if formulas.stage(path) == Stage.AFTER_CATCH}
        self._after_catch = dict.fromkeys(name for name in spec.stocks if name in late)
        self._rationed = spec.rations_each_step
        self._least_stock = formulas.least_stock

    def growth(self, stock: ByStock) -> dict[str, Number]:
        """What each stock gains by its own law and its links, but for a law that must wait for the catch."""
        gain = {}
        for name in self._laws:
            gain[name] = 0.0 if name in self._after_catch else self._own_growth(name, stock)
        for name, link in self._spec.links.items():
            source, target = link.ends
            rate = self._numbers[f"links.{name}.rate"]
            if link.kind == "diffusion":
                lost = diffusion(stock[source], stock[target], rate)
                gained = lost
            else:
                half_saturation = self._numbers[f"links.{name}.half_saturation"]
                lost = predation(stock[source], stock[target], rate, half_saturation)
                gained = lost * self._numbers[f"links.{name}.conversion"]
            gain[target] += gained
            gain[source] -= lost
        return gain

    def after_catch(self, growth: dict[str, Number], stock: ByStock) -> dict[str, Number]:
        """The whole growth, with the laws that waited for the catch."""
        whole = dict(growth)
        for name in self._after_catch:
            whole[name] = growth[name] + self._own_growth(name, stock)
        return whole

    def rations(self, stock: ByStock, growth: ByStock) -> dict[str, Number]:
        """All that can be taken from each stock, where the scenario rations it."""
        if not self._rationed:
            return {}
        return {name: ration_limit(stock[name], growth[name]) for name in stock}

    def next_stocks(self, stock: ByStock, growth: ByStock, wanted: ByStock, taken: ByStock) -> dict[str, Number]:
        """After a step of discrete time, and before any noise. `wanted` is the catch before any cap."""
        left = {}
        for name in stock:
            if name in self._by_next:
                left[name] = growth[name]
            elif self._rationed:
                left[name] = rationed_stock(stock[name], growth[name], wanted[name], taken[name])
            else:
                left[name] = next_stock(stock[name], growth[name], taken[name])
            if self._least_stock > LEAST_NUMBER:  # some formula divides a product of stocks
                left[name] = unless_vanished(left[name], stock[name], self._least_stock)
        return left

    def _own_growth(self, name: str, stock: ByStock) -> Number:
        competitors = (stock[other] for other in self._spec.stocks[name].crowded_by)
        crowd = sum(competitors, stock[name])  # Z: the stock, and those that share its capacity
        gain = self._laws[name](stock=stock[name], crowd=crowd)

        path = self._formula_of.get(name)
        if path is None:
            return gain
        if self._evaluator.formulas.divides_by_stock(path):  # it may be 0/0 at an empty stock, with the limit 0
            gain_of_a_trace = self._evaluator.near_extinction(path, name, self._least_stock)
            gain = zero_if_undefined_when_empty(gain, stock[name], gain_of_a_trace, self._least_stock)
        self._evaluator.check(gain, path)
        return gain
