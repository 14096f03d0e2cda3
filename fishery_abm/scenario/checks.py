"""The checks that span several keys."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fishery_abm.errors import shown, suggest
from fishery_abm.scenario import fleet_checks, networks
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.ranges import further_bounds
from fishery_abm.scenario.schema import (
    OPTIMISERS,
    TIMINGS,
    RevisionSpec,
    StockSpec,
    StrategySpec,
    TomlTable,
    VariableSpec,
)
from fishery_abm.scenario.spec import SECTIONS, Spec
from fishery_abm.usercode.registry import CATCH, CURVES, GROWTH, RuleFamily

SHARE_SLACK = 1e-9  # how far from 1 the shares may sum, so that thirds can be typed

# The tables that name a registered rule, each with the key that names it and the rules to choose from.
FAMILY_OF: dict[type[TomlTable], tuple[str, RuleFamily]] = {
    StockSpec: ("growth", GROWTH),
    StrategySpec: ("rule", CATCH),
    RevisionSpec: ("rule", CURVES),
}


def check_structure(spec: Spec, families: Families) -> list[str]:
    """Raise the first error in names, keys or references, and return the warnings."""
    _check_names(spec)
    fleet_checks.check_no_revision(spec)
    ignored: dict[str, str] = {}
    for path, table in [("", spec), *spec.tables()]:
        ignored |= _check_keys(path, table)
    _check_waters(spec)
    _check_next_stocks(spec)
    _check_strategies(spec, families)
    _check_policies(spec)
    fleet_checks.check_groups(spec)
    fleet_checks.check_transitions(spec)
    fleet_checks.check_traits(spec)
    _check_revision(spec)
    if spec.network and spec.network.kind not in ("file", "edges"):
        networks.check_drawn(spec.network, spec.fleet.size)
    if spec.memory and spec.continuous:
        mend = 'use time.mode = "discrete", or leave the memory out'
        raise ScenarioError(f"memory.{next(iter(spec.memory))}", f"a memory is updated step by step; {mend}")

    if spec.looks_at_neighbours:  # a formula reads the network, whatever the rule of revision does
        ignored.pop("revision.network", None)
    elif spec.transitions and spec.revision.network:
        ignored["revision.network"] = "these transitions, since no formula names near_, own_share or other_share"
    warnings = [f"{path}: ignored by {reader}" for path, reader in ignored.items()]
    return warnings + _without_effect(spec) + fleet_checks.groups_spelt_alike(spec)


def _without_effect(spec: Spec) -> list[str]:
    """Warnings of keys that their own table reads, but that another table leaves idle."""
    warnings = []
    if spec.fleet.learning is None:
        for name, stock in spec.stocks.items():
            if stock.expected is not None:
                warnings.append(f"stocks.{name}.expected: ignored without fleet.learning")
    by_logit = spec.revision.direct and spec.revision.rule == "logit"
    if by_logit and spec.network and not spec.looks_at_neighbours:
        warnings.append("revision.network: it has no effect, since under logit a fisher meets nobody")
    if len(spec.fleet.cost_factors) > spec.fleet.size:
        warnings.append("fleet.cost_factors: longer than the fleet, so the last entries are ignored")
    return warnings


def _check_names(spec: Spec) -> None:
    for section in SECTIONS:
        for name in getattr(spec, section):
            if not name or not all(map(_may_be_in_name, name)):
                raise ScenarioError(f"{section}.{name!r}", "not a usable name; use only letters, digits, _ and -")


def _may_be_in_name(char: str) -> bool:
    """Letters, accents and digits of any script, _ and -."""
    return char in "_-" or unicodedata.category(char)[0] in "LMN"


def _check_keys(path: str, table: TomlTable) -> dict[str, str]:
    """Refuse unknown and missing keys. Returns the paths of those that are ignored, each with what ignores it."""
    prefix = f"{path}." if path else ""
    _check_rule_keys(prefix, table)
    if isinstance(table, StockSpec):
        _check_alternatives(prefix, table)
    if isinstance(table, VariableSpec) and len(table.laws) > 1:
        first, second, *_ = table.laws
        mend = "keep change for what is added in a step, next for the whole value, or series for a list"
        raise ScenarioError(prefix + second, f"{first} is given too; {mend}")

    reader, needed, optional = table.keys_read()
    given = table.model_fields_set
    for key in needed:
        if key in given:
            continue
        if isinstance(table, StockSpec) and given & {"formula", "next"} and "growth" not in given:
            raise ScenarioError(prefix + "growth", 'missing; for the formula to count, add growth = "formula"')
        alternative = {"capacity": ", or crowding", "formula": ", or next"}.get(key, "")
        raise ScenarioError(prefix + key, f"missing; {reader} needs it{alternative}")
    ignored = given - {*needed, *optional}
    return {prefix + key: reader for key in sorted(ignored)}


def _check_rule_keys(prefix: str, table: TomlTable) -> None:
    """A key that the schema lacks must be some registered rule's. A rule's keys are all numbers."""
    known = list(type(table).model_fields)
    if type(table) in FAMILY_OF:
        selector, family = FAMILY_OF[type(table)]
        _refer(prefix + selector, getattr(table, selector), family.names, family.name)
        for rule in family.rules.values():
            known += rule.keys

    to_check = dict(table.model_extra or {})
    if table.function:
        for key, value in table:
            if key in table.function.keys and value is not None:
                to_check[key] = value

    for key, value in to_check.items():
        if key not in known:
            raise ScenarioError(prefix + key, f"unknown key; {suggest(key, dict.fromkeys(known))}")
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and math.isfinite(value)):
            raise ScenarioError(prefix + key, f"{shown(value)} will not do; give a finite number")


def _check_alternatives(prefix: str, stock: StockSpec) -> None:
    if stock.capacity is not None and stock.crowding is not None:
        raise ScenarioError(prefix + "crowding", "capacity is given too; keep only one of them")
    if not stock.function and stock.formula is not None and stock.next is not None:
        mend = "keep formula for what is added in a step, or next for the whole stock one step later"
        raise ScenarioError(prefix + "next", f"formula is given too; {mend}")


def _refer(path: str, name: str, names: Iterable[str], noun: str) -> None:
    """Refuse a reference to something that is not among the `names`."""
    if name not in names:
        raise ScenarioError(path, f"there is no {noun} '{name}'; {suggest(name, names)}")


def _refer_each_once(path: str, chosen: Iterable[str], names: Iterable[str], noun: str, itself: str = "") -> None:
    seen = {itself}
    for name in chosen:
        _refer(path, name, names, noun)
        if name in seen:
            raise ScenarioError(path, f"'{name}' is counted twice; name each other {noun} once")
        seen.add(name)


def _check_stock_choice(spec: Spec, path: str, stock: str | None) -> None:
    """A strategy or a policy may leave out its `stock` only if there is just one."""
    if not spec.stocks:
        user = path.removesuffix(".stock")
        mend = 'give it rule = "idle"' if user.startswith("strategies.") else "leave it out"
        raise ScenarioError("stocks", f"missing, and {user} needs one; add a [stocks.NAME], or {mend}")
    if stock is not None:
        _refer(path, stock, spec.stocks, "stock")
    elif len(spec.stocks) > 1:
        raise ScenarioError(path, f"missing; say which stock: {', '.join(spec.stocks)}")


def _check_waters(spec: Spec) -> None:
    for name, stock in spec.stocks.items():
        _refer_each_once(f"stocks.{name}.crowded_by", stock.crowded_by, spec.stocks, "stock", name)
    for name, link in spec.links.items():
        source, target = link.ends
        source_key, target_key = ("between", "between") if link.kind == "diffusion" else ("prey", "predator")
        _refer(f"links.{name}.{source_key}", source, spec.stocks, "stock")
        _refer_each_once(f"links.{name}.{target_key}", [target], spec.stocks, "stock", itself=source)
    for name, market in spec.markets.items():
        _refer_each_once(f"markets.{name}.substitutes", market.substitutes, spec.markets, "market", name)
    for name, policy in spec.policies.items():
        if policy.kind != "tax" or policy.stock is not None:
            _check_stock_choice(spec, f"policies.{name}.stock", policy.stock)


def _check_next_stocks(spec: Spec) -> None:
    """`next` is the whole stock one step later, so nothing else may add to it or take from it."""
    for name, stock in spec.stocks.items():
        if stock.built_in("next") is None:
            continue
        path = f"stocks.{name}.next"
        if spec.continuous:
            raise ScenarioError(
                path, 'it needs time.mode = "discrete"; in continuous time give the rate of change as formula'
            )
        if spec.time.on_collapse == "ration":
            mend = 'use "stop", or give what is added in a step as formula'
            raise ScenarioError(path, f'on_collapse = "ration" cannot tell from it how much may be caught; {mend}')
        for link_name, link in spec.links.items():
            if name in link.ends:
                mend = "write the link into the formulas of both stocks, or give what is added in a step as formula"
                raise ScenarioError(path, f"it is the whole next stock, so links.{link_name} cannot add to it; {mend}")


def _check_markets_of(spec: Spec, strategy: str) -> None:
    """Only an optimiser may sell in several markets, and then no two of them may be substitutes."""
    path = f"strategies.{strategy}.markets"
    rule = spec.strategies[strategy].rule
    markets = spec.markets_of(strategy)
    _refer_each_once(path, markets, spec.markets, "market")
    if len(markets) > 1 and rule not in OPTIMISERS:
        raise ScenarioError(path, f"the rule '{rule}' sells in one market; write markets = [\"{markets[0]}\"]")
    for market in markets:
        for other, weight in spec.markets[market].substitutes.items():
            if other in markets and weight:
                raise ScenarioError(path, f"'{market}' and '{other}' are substitutes; list only one of them")


def _check_catches(spec: Spec, strategy: str) -> None:
    """A table of catches names its own stocks, and sells in one market or in one for each stock."""
    path = f"strategies.{strategy}"
    table = spec.strategies[strategy]
    catches = table.catches or {}
    if not catches:
        raise ScenarioError(f"{path}.catch", 'the table is empty; give each stock a formula, as in { cod = "…" }')
    if table.stock is not None:
        raise ScenarioError(f"{path}.stock", "the table of catches names the stocks; leave this key out")
    _refer_each_once(f"{path}.catch", catches, spec.stocks, "stock")
    if not isinstance(table.markets, dict):
        _check_markets_of(spec, strategy)
        return

    for stock, market in table.markets.items():
        _refer(f"{path}.markets", stock, catches, "catch from")
        _refer(f"{path}.markets.{stock}", market, spec.markets, "market")
    for stock in catches:
        if stock not in table.markets:
            raise ScenarioError(f"{path}.markets.{stock}", "missing; name a market for each stock that is caught")


def _check_strategies(spec: Spec, families: Families) -> None:
    for name, strategy in spec.strategies.items():
        if strategy.catches is not None:
            _check_catches(spec, name)
        elif strategy.rule != "idle":
            _check_stock_choice(spec, f"strategies.{name}.stock", strategy.stock)
            if isinstance(strategy.markets, dict):
                problem = 'a table of markets needs a table of catches; list the markets, as in ["quay"]'
                raise ScenarioError(f"strategies.{name}.markets", problem)
            _check_markets_of(spec, name)
    unshared = [f"strategies.{name}.share" for name, strategy in spec.strategies.items() if strategy.share is None]
    if len(set(map(families.path_of_family, unshared))) > 1:
        raise ScenarioError(unshared[0], "missing; only one strategy, or one family, may leave out its share")
    if spec.sanctions:
        _refer("sanctions.enforcer", spec.sanctions.enforcer, spec.strategies, "strategy")
        offender = [spec.sanctions.offender]
        _refer_each_once("sanctions.offender", offender, spec.strategies, "strategy", spec.sanctions.enforcer)


def _check_policies(spec: Spec) -> None:
    """A policy can bind only a strategy that fishes its stock."""
    for name, policy in spec.policies.items():
        path = f"policies.{name}.strategies"
        named = policy.strategies or []
        _refer_each_once(path, named, spec.strategies, "strategy")
        if named and not spec.bound_by(name):
            fished = policy.stock or "any stock"
            raise ScenarioError(path, f"none of these fishes {fished}, so the policy binds nobody; name one that does")


def _check_revision(spec: Spec) -> None:
    timing = spec.revision.built_in("timing")
    if timing not in (None, *TIMINGS):
        raise ScenarioError("revision.timing", f"unknown value {shown(timing)}; {suggest(timing, TIMINGS)}")
    if timing == "clock" and not spec.continuous:
        raise ScenarioError("revision.timing", "clock needs time.mode = \"continuous\"; or use 'one'")
    if spec.jumps and not spec.continuous:
        raise ScenarioError(
            "revision.rule", "continuous-replicator needs time.mode = \"continuous\"; or use 'replicator'"
        )


def check_numbers(spec: Spec, numbers: Mapping[str, Any]) -> None:
    """Raise the first error among values that bound one another. Each may be an array over a sweep's points.

    A live key is not among the `numbers`, and is checked as the run goes.
    """
    _check_shares(spec, numbers)
    fleet_checks.check_group_sizes(spec, numbers)
    for bound in further_bounds(spec):
        value = numbers.get(bound.path)
        limit = numbers.get(bound.limit) if isinstance(bound.limit, str) else bound.limit
        if value is not None and limit is not None:
            _require(bound.holds(value, limit), bound.path, value, bound.problem)


def _require(holds: Any, path: str, value: Any, problem: str) -> None:
    """The `problem` gets the value at the first point where the condition fails."""
    if np.all(holds):
        return
    values = np.broadcast_to(value, np.shape(holds))
    failing = values.flat[np.argmin(holds)]
    raise ScenarioError(path, problem.format(f"{failing:.10g}"))


def _check_shares(spec: Spec, numbers: Mapping[str, Any]) -> None:
    paths = [f"strategies.{name}.share" for name in spec.strategies]
    given = [path for path in paths if path in numbers]
    if not given:
        return
    total = sum(numbers[path] for path in given)
    least = 1 - SHARE_SLACK if given == paths else 0
    holds = (total >= least) & (total <= 1 + SHARE_SLACK)
    _require(holds, given[-1], total, "the shares sum to {}; make them sum to 1, or leave one out to take the rest")
