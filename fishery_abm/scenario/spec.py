"""A whole scenario file as checked tables, and the plain facts that follow from its keys."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from fishery_abm import limits
from fishery_abm.formulas import Formula, FormulaError, parse
from fishery_abm.formulas.aggregates import NEAR_MEAN
from fishery_abm.formulas.names import NAME_KINDS
from fishery_abm.formulas.places import CATCH, PLACES, TRANSITION, Place
from fishery_abm.scenario.schema import (
    CollapseSpec,
    FleetSpec,
    LinkSpec,
    MarketSpec,
    MemorySpec,
    NetworkSpec,
    PolicySpec,
    RevisionSpec,
    SanctionsSpec,
    StockSpec,
    StrategySpec,
    TimeSpec,
    TomlTable,
    TransitionSpec,
    VariableSpec,
    Whole,
)

FORMAT = 1
DEFAULT_MARKETS = {"market": {"intercept": 1.0, "slope": 0.0}}


class GivenFormula(NamedTuple):
    """A formula as the file gives it, before it is parsed."""

    place: Place
    member: str  # of the place's section: a stock, a strategy, a term; or "" if the section is a single table
    text: Any
    stock: str = ""  # if it is one of a table of catches

    @property
    def path(self) -> str:
        path = self.place.path(self.member)
        return f"{path}.{self.stock}" if self.stock else path


class Haul(NamedTuple):
    """What the players of one strategy take from one stock. Taxes, caps and closures act on these."""

    strategy: str
    stock: str


_SEEING_NEIGHBOURS = tuple(place for place in PLACES if "near" in place.fisher_names)


class Spec(TomlTable):
    """The top table of the file. `schema.py` has the tables within it."""

    format: Whole
    title: str = ""
    description: str = ""
    source: str = ""
    time: TimeSpec = TimeSpec()
    ranges: dict[str, Any] = {}  # which `declarations.py` has checked. The families are already written out
    parameters: dict[str, float] = {}
    terms: dict[str, Any] = {}
    variables: Annotated[dict[str, VariableSpec], Field(max_length=limits.PARTS)] = {}
    stocks: Annotated[dict[str, StockSpec], Field(max_length=limits.PARTS)] = {}
    links: Annotated[dict[str, LinkSpec], Field(max_length=limits.LINKS)] = {}
    markets: Annotated[dict[str, MarketSpec], Field(max_length=limits.PARTS)]
    fleet: FleetSpec
    strategies: Annotated[dict[str, StrategySpec], Field(min_length=1, max_length=limits.PARTS)]
    transitions: Annotated[dict[str, TransitionSpec], Field(max_length=limits.PARTS)] = {}
    memory: dict[str, MemorySpec] = {}
    sanctions: SanctionsSpec | None = None
    revision: RevisionSpec = RevisionSpec()
    policies: Annotated[dict[str, PolicySpec], Field(max_length=limits.PARTS)] = {}
    collapse: CollapseSpec | None = None
    outcomes: dict[str, Any] = {}

    @property
    def continuous(self) -> bool:
        return self.time.mode == "continuous"

    @property
    def rations_each_step(self) -> bool:
        """Whether a step's catch is capped at what the stock will hold. In continuous time it just stops at zero."""
        return self.time.on_collapse == "ration" and not self.continuous

    @property
    def network(self) -> NetworkSpec | None:
        """The one in force: for revising, or for a formula that looks at the neighbours."""
        if self.revision.network and (self.revision.rule != "none" or self.looks_at_neighbours):
            return self.revision.network
        return None

    @property
    def watched(self) -> list[str]:
        """The strategies whose `near_` some formula names."""
        named = {name for formula in self._mentioning("near_", _SEEING_NEIGHBOURS) for name in formula.names}
        return [name for name in self.strategies if NAME_KINDS["near"].name(name) in named]

    @property
    def has_near_means(self) -> bool:
        formulas = self._mentioning(NEAR_MEAN, _SEEING_NEIGHBOURS)
        return any(call.function == NEAR_MEAN for formula in formulas for call in formula.aggregates.values())

    @property
    def transitions_see_shares(self) -> bool:
        """Whether any names `own_share` or `other_share`, which on a network are those of a fisher's neighbourhood."""
        named = {name for formula in self._mentioning("_share", [TRANSITION]) for name in formula.names}
        return not named.isdisjoint(("own_share", "other_share"))

    @property
    def looks_at_neighbours(self) -> bool:
        """Whether some formula would read a network, even with no rule of revision."""
        return bool(self.watched) or self.has_near_means or self.transitions_see_shares

    @property
    def is_personal(self) -> bool:
        """Whether fishers of one strategy and cost factor may differ, by their memories or their neighbours."""
        return bool(self.memory or (self.revision.network and self.looks_at_neighbours))

    @property
    def groups(self) -> dict[str, list[str]]:
        """The strategies of each group. Those that name none form the group "", which may be the whole fleet."""
        return self._groups

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        """The underscore keeps what is cached out of the table's keys."""
        groups: dict[str, list[str]] = {}
        for name, strategy in self.strategies.items():
            groups.setdefault(strategy.group_name, []).append(name)
        return groups

    @property
    def has_groups(self) -> bool:
        """Whether there are two or more."""
        return len(self.groups) > 1

    def group_of(self, strategy: str) -> list[str]:
        """The strategies that are open to a player of this one, itself included."""
        return self.groups[self.strategies[strategy].group_name]

    @property
    def traits(self) -> list[str]:
        """The memories that are passed on by imitation."""
        return [name for name, memory in self.memory.items() if memory.copied is not None]

    @property
    def timing(self) -> str:
        return self.revision.built_in("timing") or "together"

    @property
    def revises(self) -> bool:
        """Whether there is a rule for revising, or there are transitions in its place."""
        return self.revision.rule != "none" or bool(self.transitions)

    @property
    def can_switch(self) -> bool:
        """Whether fishers revise, and some have another strategy to take up."""
        return self.revises and len(self.strategies) > len(self.groups)

    @property
    def needs_no_peer(self) -> bool:
        """Whether a fisher switches on its own payoffs from several strategies: by logit, `switch` or transitions."""
        return self.revision.direct or bool(self.transitions)

    @property
    def jumps(self) -> bool:
        """Whether fishers switch at any moment, and not between steps."""
        if self.transitions:
            return self.continuous
        return self.revision.rule == "continuous-replicator" or self.timing == "clock"

    @property
    def has_payoffs(self) -> bool:
        """Whether fishers compare something other than their profits."""
        return self._has_payoffs

    @cached_property
    def _has_payoffs(self) -> bool:
        return any(strategy.built_in("payoff") is not None for strategy in self.strategies.values())

    def playing(self, *rules: str) -> list[str]:
        """The strategies that follow any of these rules."""
        return [name for name, strategy in self.strategies.items() if strategy.rule in rules]

    def stock_of(self, strategy: str) -> str | None:
        """The stock that a strategy fishes. It is None for one that is idle, or has a table of catches."""
        table = self.strategies[strategy]
        if table.rule == "idle" or table.catches is not None:
            return None
        return table.stock or next(iter(self.stocks))

    def hauls_of(self, strategy: str) -> list[Haul]:
        stock = self.stock_of(strategy)
        stocks = [stock] if stock else self.strategies[strategy].catches or ()
        return [Haul(strategy, name) for name in stocks]

    @property
    def hauls(self) -> list[Haul]:
        return [haul for strategy in self.strategies for haul in self.hauls_of(strategy)]

    def stock_meant(self, place: Place, member: str) -> str | None:
        """The stock that `stock` and `belief` mean in a formula: its member's own, or else the scenario's only one.

        They mean none in the payoff of a fisher who has a table of catches, or in a memory that such a one may have.
        """
        if place.section == "stocks":
            return member
        if place.section == "strategies" and self.strategies[member].rule != "idle":
            return self.stock_of(member)
        if len(self.stocks) != 1 or (place.section == "memory" and self._has_tables_of_catches):
            return None
        return next(iter(self.stocks))

    @cached_property
    def _has_tables_of_catches(self) -> bool:
        return any(strategy.catches is not None for strategy in self.strategies.values())

    def markets_of(self, strategy: str) -> list[str]:
        table = self.strategies[strategy]
        if table.rule == "idle":
            return []
        if isinstance(table.markets, dict):
            return list(dict.fromkeys(table.markets.values()))
        return table.markets or list(self.markets)

    def market_of(self, haul: Haul) -> str:
        """Where it is sold, under a rule that does not optimise."""
        markets = self.strategies[haul.strategy].markets
        if isinstance(markets, dict):
            return markets[haul.stock]
        return next(iter(markets or self.markets))

    def bound_by(self, policy: str) -> list[Haul]:
        """The hauls that a policy binds: from its stock, if it names one, and of its strategies, if it names any."""
        table = self.policies[policy]
        hauls = self._hauls_by_stock.get(table.stock, [])
        named = set(table.strategies or ())
        return [haul for haul in hauls if not named or haul.strategy in named]

    @cached_property
    def _hauls_by_stock(self) -> dict[str | None, list[Haul]]:
        """Under None are those from every stock."""
        by_stock: dict[str | None, list[Haul]] = {None: self.hauls}
        for haul in by_stock[None]:
            by_stock.setdefault(haul.stock, []).append(haul)
        return by_stock

    def tables(self) -> Iterator[tuple[str, TomlTable]]:
        """Every table under the top one, with its dotted path."""
        for section in SECTIONS:
            for name, table in getattr(self, section).items():
                yield f"{section}.{name}", table
        for path in filter(None, SINGLE_TABLES):
            table = attrgetter(path)(self)
            if table is not None:
                yield path, table

    def given_formulas(self, places: Sequence[Place] = PLACES) -> Iterator[GivenFormula]:
        """The formulas that stand in these places, section by section and member by member."""
        for section, group in groupby(places, attrgetter("section")):
            in_section = list(group)
            for member, content in self._members(section).items():
                for place in in_section:
                    text = content.built_in(place.key) if place.key else content
                    if place == CATCH and isinstance(text, dict):
                        yield from (GivenFormula(place, member, own, stock) for stock, own in text.items())
                    elif text is not None:
                        yield GivenFormula(place, member, text)

    def _mentioning(self, text: str, places: Sequence[Place]) -> Iterator[Formula]:
        """The formulas in these places whose text holds this. No others need be parsed."""
        for given in self._seeing_neighbours:
            if given.place in places and text in given.text:
                with suppress(FormulaError):  # which is reported when formulas are checked
                    yield parse(given.text, self._near_names)

    @cached_property
    def _seeing_neighbours(self) -> list[GivenFormula]:
        """All that might read a network."""
        texts = [given for given in self.given_formulas(_SEEING_NEIGHBOURS) if isinstance(given.text, str)]
        return [given for given in texts if "near_" in given.text or "_share" in given.text]

    @cached_property
    def _near_names(self) -> frozenset[str]:
        return frozenset(map(NAME_KINDS["near"].name, self.strategies))

    def _members(self, section: str) -> dict[str, Any]:
        """A single table counts as one member with no name."""
        content = getattr(self, section)
        if content is None:
            return {}
        return content if isinstance(content, dict) else {"": content}


# The tables that users name, such as [stocks.cod]; and those of which there is one, by path.
SECTIONS: dict[str, type[TomlTable]] = {
    "stocks": StockSpec,
    "links": LinkSpec,
    "markets": MarketSpec,
    "strategies": StrategySpec,
    "policies": PolicySpec,
    "memory": MemorySpec,
    "variables": VariableSpec,
    "transitions": TransitionSpec,
}
SINGLE_TABLES: dict[str, type[TomlTable]] = {
    "": Spec,
    "time": TimeSpec,
    "fleet": FleetSpec,
    "sanctions": SanctionsSpec,
    "revision": RevisionSpec,
    "revision.network": NetworkSpec,
    "collapse": CollapseSpec,
}
