"""Working out a scenario's formulas during a run. The compiled engines trace this same code."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from fishery_abm.datatypes import Number
from fishery_abm.fishery.moment import ByName, FleetCatch, Lookup, Moment, Payments
from fishery_abm.formulas import as_identifier, operators, places
from fishery_abm.formulas.names import NAME_KINDS, Meaning
from fishery_abm.formulas.places import Place
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.aggregates import AGGREGATE
from fishery_abm.scenario.outcomes import Outcomes
from fishery_abm.scenario.spec import Haul
from fishery_abm.usercode.calling import BoundRule

Draw = Callable[[str], Number]  # makes a fresh "uniform" or "normal"


class FormulaEvaluator:
    """It gives the fishery's names their values as a step goes on, and works formulas out from them.

    Where a method takes `personal`, those are the names of one fisher: its memories, and `near_` if it has neighbours.

    Attributes:
        values: By name, all that is known so far at this moment.
        fault: Zero, or the status that names the first key to have come out undefined at this moment.
    """

    def __init__(self, scenario: ValidatedScenario, numbers: ByName, schedule: Outcomes | None = None) -> None:
        """It works out the names that the dynamics need, or else those in the outcomes' `schedule`."""
        self.formulas = scenario.formulas
        self._schedule = schedule or scenario.formulas
        self.values: dict[str, Number] = {}
        self.fault: Number = 0.0
        self._spec = scenario.spec
        self._numbers = numbers

    def before_catch(self, now: Moment) -> None:
        """Begin a new moment, and work out all that is known before its catch."""
        self.values = {"time": now.time, "size": now.fleet.size}
        self.fault = 0.0
        self._fleet = now.fleet
        stock = now.stock
        belief = now.belief
        self._of_stock = {name: {"stock": stock[name], "belief": belief[name]} for name in self._spec.stocks}

        lookups: dict[str, Lookup] = {kind.prefix: values.__getitem__ for kind, values in now.state.items()}
        lookups["expected"] = belief.__getitem__  # which has a value even if fishers do not learn
        lookups["share"] = now.fleet.share
        lookups["within"] = now.fleet.within
        lookups["near"] = now.fleet.share  # for a fisher with no neighbours. Others have it as a `personal` name
        self._work_out(self._schedule.early, lookups)

    def after_catch(self, landed: FleetCatch, mean_profit: Lookup, paid: Payments) -> None:
        """Work out the rest."""
        lookups: dict[str, Lookup] = {
            "catch": landed.catch.__getitem__,
            "taken": landed.taken.__getitem__,
            "price": landed.price.__getitem__,
            "profit": mean_profit,
            "tax_revenue": lambda _: paid.tax_revenue,
            "fines": lambda _: paid.fines,
        }
        self._work_out(self._schedule.late, lookups)

    def of(self, path: str, /, **own: Number) -> Number:
        """The value of the formula at a path, given the names of its own place."""
        if path in self._numbers:  # it is one number, which may have been varied like any other
            return 1.0 * self._numbers[path]
        return self.formulas.at[path](self.values, **own)

    def in_place(self, place: Place, own: ByName, draw: Draw | None = None) -> dict[str, Number]:
        """The values of all the formulas in a place, by member. If the place `may_draw`, give it a way to `draw`."""
        values = {}
        for member, path in self.formulas.in_place(place).items():
            calls = self.formulas.at[path].draws
            drawn = {name: draw(call.text) for name, call in calls.items()} if draw else {}
            values[member] = FormulaEvaluator.of(self, path, **own, **drawn)  # never cached, since draws differ
        return values

    def growth_law(self, stock: str) -> Callable[..., Number]:
        """Whether it is a function or a formula."""
        function = self._spec.stocks[stock].function
        if function:
            return BoundRule(function, self._numbers, f"stocks.{stock}")
        place = places.GROWTH if places.GROWTH.path(stock) in self.formulas.at else places.NEXT_STOCK
        return partial(self.of, place.path(stock))

    def catch_rule(self, haul: Haul) -> Callable[..., Number] | None:
        """Likewise a fixed catch. An optimiser has none, and nor has a gradient plan."""
        function = self._spec.strategies[haul.strategy].function
        if function:
            return BoundRule(function, self._numbers, f"strategies.{haul.strategy}")
        path = self.formulas.catch_path(haul)
        return partial(self._catch, path) if path in self.formulas.at else None

    def payoff(self, strategy: str, cost_factor: Number, catch: Number, profit: Number, personal: ByName) -> Number:
        """What one fisher compares when revising: the strategy's formula, or else the profit."""
        path = f"strategies.{strategy}.payoff"
        if path not in self.formulas.at:
            return profit
        of_stock = self._names_of_stock(places.PAYOFF, strategy)
        return self.of(path, cost_factor=cost_factor, catch=catch, profit=profit, **of_stock, **personal)

    def first_memories(self, cost_factor: Number, draw: Draw) -> dict[str, Number]:
        own = {as_identifier(name): self._numbers[f"parameters.{name}"] for name in self._spec.parameters}
        own["size"] = float(self._spec.fleet.size)
        own["cost_factor"] = cost_factor
        return self.in_place(places.FIRST_MEMORY, own, draw)

    def next_memories(self, fisher: ByName, draw: Draw) -> dict[str, Number]:
        """Those that have an update. `fisher` has all the names that are one fisher's own."""
        return self.in_place(places.NEXT_MEMORY, {**fisher, **self._names_of_stock(places.NEXT_MEMORY)}, draw)

    def copied_memories(self, fisher: ByName, of_peer: ByName, draw: Draw) -> dict[str, Number]:
        """The next values of the traits, for a fisher who copies a peer. `of_peer` has the peer's memories."""
        own = {**fisher, **self._names_of_stock(places.COPIED)}
        for name, memory in self.formulas.peers_memories.items():
            own[name] = of_peer[memory]
        return self.in_place(places.COPIED, own, draw)

    def terms(self) -> list[Number]:
        """In the order of their columns. One that is not yet known is NaN."""
        return [self.values.get(as_identifier(name), math.nan) for name in self._spec.terms]

    def near_extinction(self, path: str, stock: str, trace: float) -> Number:
        """The formula at `path`, were this stock down to a trace. Other stocks, and the catch, stay as they are."""
        values = dict(self.values)
        values[NAME_KINDS["stock"].name(stock)] = trace
        needed = self.formulas.behind(path, terms_only=True)
        for term, term_path in self.formulas.term_paths().items():
            if term_path in needed and term_path not in self._numbers:
                values[term] = self.formulas.at[term_path](values)
        return self.formulas.at[path](values, stock=trace)

    def check(self, amount: Number, *paths: str) -> None:
        """If this amount is not finite, note a `fault` in the first of these keys that holds a formula.

        If none does, nothing is checked. The path "" asks for the check all the same, and names no key.
        """
        for path in paths:
            if not path or path in self.formulas.at:
                self.fault = operators.first_fault(self.fault, amount, self.formulas.code(path))
                return

    def _catch(self, path: str, /, **own: Number) -> Number:
        return operators.defined(self.of(path, **own))

    def _names_of_stock(self, place: Place, member: str = "") -> ByName:
        """`stock` and `belief`, where they have a meaning."""
        stock = self._spec.stock_meant(place, member)
        return self._of_stock[stock] if stock else {}

    def _work_out(self, names: Mapping[str, Meaning], lookups: Mapping[str, Lookup]) -> None:
        for name, meaning in names.items():
            if meaning.kind in lookups:
                self.values[name] = lookups[meaning.kind](meaning.member)
            elif meaning.kind == AGGREGATE:
                self.values[name] = self._fleet.aggregate(name, self._schedule.aggregates[name], self.values)
            elif meaning.member:  # a parameter or a term
                self.values[name] = self.of(meaning.path)


class CachingEvaluator(FormulaEvaluator):
    """For the Mesa model. Like fishers ask the same questions, and each is worked out once for a moment's `values`."""

    _cached_for: ByName | None = None

    def of(self, path: str, /, **own: Number) -> Number:
        answers = self._answers_now()
        question = (path, *map(float, own.values()))
        if question not in answers:
            answers[question] = super().of(path, **own)
        return answers[question]

    def payoff(self, strategy: str, cost_factor: Number, catch: Number, profit: Number, personal: ByName) -> Number:
        question = (strategy, float(cost_factor), float(catch), float(profit))
        if personal:
            return super().payoff(*question, personal)
        answers = self._answers_now()
        if question not in answers:
            answers[question] = super().payoff(*question, personal)
        return answers[question]

    def _answers_now(self) -> dict[tuple[str | Number, ...], Number]:
        if self._cached_for is not self.values:
            self._cached_for = self.values
            self._answers: dict[tuple[str | Number, ...], Number] = {}
        return self._answers
