"""A strategy whose `catch` is a table: each of its players takes from several stocks at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import mesa

from fishery_abm.engines.agents.personal import PersonalNames
from fishery_abm.engines.agents.strategy import Strategy
from fishery_abm.equations.catch import fixed_catch, profit
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.scenario.spec import Haul, Spec


@dataclass
class HaulTerms:
    """What the market posts for the catch from one stock. A `Strategy` with one stock has these itself."""

    rule: Any
    market: str
    fishable: bool = True
    tax: float = 0.0
    cost_stock: float = 1.0
    allowed: float = 1.0
    net_price: float = 0.0


class MixedStrategy(Strategy):
    """A fisher's `catch` is the sum over the stocks. A subclass that changes it changes all its parts in proportion."""

    def __init__(
        self, name: str, spec: Spec, numbers: Mapping[str, float], evaluator: FormulaEvaluator, personal: PersonalNames
    ) -> None:
        super().__init__(name, spec, numbers, evaluator)
        self._personal = personal
        self._terms = {
            haul: HaulTerms(evaluator.catch_rule(haul), spec.market_of(haul)) for haul in spec.hauls_of(name)
        }
        self._parts: dict[mesa.Agent, list[float]] = {}  # of each fisher's catch, haul by haul

    def terms(self) -> Mapping[Haul, HaulTerms]:
        return self._terms

    def begin(self, players: list[mesa.Agent], weights: list[float] | None) -> None:
        super().begin(players, weights)
        self._parts = {}

    def catch_by_formulas(self, fisher: mesa.Agent) -> float:
        """What a fisher wants in all. Its parts are noted."""
        model = fisher.model
        personal = self._personal[fisher]
        parts = []
        for (_, stock), terms in self._terms.items():
            own = {"stock": model.stocks[stock], "belief": model.beliefs[stock], "cost_factor": fisher.cost_factor}
            parts.append(fixed_catch(float(terms.fishable), terms.rule(**own, **personal)))
        self._parts[fisher] = parts
        return sum(parts)

    def take(self, fishers: Iterable[mesa.Agent]) -> None:
        """If a subclass wants a catch where the formulas give none, it comes evenly from all the open stocks."""
        for fisher in fishers:
            wanted = max(fisher.choose_catch(), 0.0)
            if fisher not in self._parts:  # a subclass has not asked the formulas
                self.catch_by_formulas(fisher)
            if wanted > 0.0 and not any(self._parts[fisher]):
                self._parts[fisher] = [float(terms.fishable) for terms in self._terms.values()]
            fisher.catch = wanted if any(self._parts[fisher]) else 0.0
            self._parts[fisher] = self._parts_of(fisher)

    def cut(self, fishers: Iterable[mesa.Agent]) -> None:
        allowed = [terms.allowed for terms in self._terms.values()]
        for fisher in fishers:
            self._parts[fisher] = [part * share for part, share in zip(self._parts[fisher], allowed, strict=True)]
            fisher.catch = sum(self._parts[fisher])

    def hauled(self, landed: float) -> dict[Haul, float]:
        parts = [self._parts[fisher] for fisher in self.players]
        return {haul: self.total(own[place] for own in parts) for place, haul in enumerate(self._terms)}

    def sales(self, landed: float) -> list[float]:
        sales = dict.fromkeys(self.markets, 0.0)
        for haul, amount in self.hauled(landed).items():
            sales[self._terms[haul].market] += amount
        return list(sales.values())

    def post_prices(self, prices: Mapping[str, float]) -> None:
        for terms in self._terms.values():
            terms.net_price = prices[terms.market] - terms.tax

    def profit_of(self, fisher: mesa.Agent) -> float:
        """Σ (p·h − γ·h^u/X^v) over the stocks, less the charges."""
        cost = self.cost * fisher.cost_factor
        earnings = 0.0
        for catch, terms in zip(self._parts_of(fisher), self._terms.values(), strict=True):
            earnings += profit(terms.net_price * catch, catch, cost, terms.cost_stock, 0.0, self.u, self.v)
        return earnings - self.charges

    def _parts_of(self, fisher: mesa.Agent) -> list[float]:
        """They are scaled to its `catch`, in case a subclass has changed that."""
        parts = self._parts[fisher]
        whole = sum(parts)
        if fisher.catch == whole or not whole > 0.0:
            return parts
        return [part * (fisher.catch / whole) for part in parts]
