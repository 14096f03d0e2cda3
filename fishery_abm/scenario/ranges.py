"""The range of each key that takes a number.

The schema gives most of it. The `further_bounds` depend on the table's rule, or on another key. A number is held to
them when the scenario is loaded, and a live key whenever it is worked out.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args

from fishery_abm.scenario.schema import OPTIMISERS, TomlTable
from fishery_abm.scenario.spec import SECTIONS, Spec

Relation = Literal["above", "at least", "below", "at most"]

_IN_SCHEMA: dict[str, Relation] = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_REVERSED: dict[Relation, Relation] = {"above": "below", "at least": "at most", "below": "above", "at most": "at least"}


class Bound(NamedTuple):
    """One side of a key's range: the key at `path` must be "above" 0, say."""

    path: str
    relation: Relation
    limit: float | str  # a number, or the path of another key
    problem: str = ""  # what to say of a number that breaks it, with {} for that number

    @property
    def is_lower(self) -> bool:
        return self.relation in ("above", "at least")

    @property
    def is_strict(self) -> bool:
        return self.relation in ("above", "below")

    def holds(self, value: Any, limit: Any) -> Any:
        """Either may be an array."""
        lesser, greater = (limit, value) if self.is_lower else (value, limit)
        return lesser < greater if self.is_strict else lesser <= greater

    def __str__(self) -> str:
        limit = self.limit if isinstance(self.limit, str) else f"{self.limit:g}"
        return f"{self.relation} {limit}"


def further_bounds(spec: Spec) -> Iterator[Bound]:
    """All that the schema cannot say."""
    yield from _of_growth(spec)
    yield from _of_optimisers(spec)
    if spec.revision.rule != "none" and not spec.jumps:
        yield Bound("revision.rate", "at most", 1.0, "{} will not do; give a chance from 0 to 1")
    yield from _of_policies(spec)
    for name, variable in spec.variables.items():
        if variable.low is not None and variable.high is not None:
            yield Bound(f"variables.{name}.high", "at least", f"variables.{name}.low", "{} is below low; raise it")


def ranges_of(spec: Spec, paths: list[str]) -> dict[str, list[Bound]]:
    """All the bounds of these keys, by path. A key that is another's limit comes before that other."""
    ranges: dict[str, list[Bound]] = {path: [] for path in paths}
    tables = dict(spec.tables())
    for path in paths:
        keys = path.split(".")
        depth = 2 if keys[0] in SECTIONS else 1
        ranges[path] += _in_schema(tables[".".join(keys[:depth])], ".".join(keys[depth:]), path)

    for bound in further_bounds(spec):
        if bound.path in ranges:
            ranges[bound.path] = [*ranges.pop(bound.path), bound]  # which moves it to the end
        elif isinstance(bound.limit, str) and bound.limit in ranges:
            ranges[bound.limit].append(Bound(bound.limit, _REVERSED[bound.relation], bound.path))
    return {path: _tightest(bounds) for path, bounds in ranges.items()}


def _tightest(bounds: list[Bound]) -> list[Bound]:
    """The last bound on each side. A further bound is never looser than the schema's."""
    by_side = {bound.is_lower: bound for bound in bounds}
    return list(by_side.values())


def _in_schema(table: TomlTable, key: str, path: str) -> list[Bound]:
    """A key that only a registered rule reads has none."""
    field = type(table).model_fields.get(key.partition(".")[0])  # a market's substitutes lie one table deeper
    if field is None:
        return []
    bounds = []
    for constraint in [*field.metadata, *_constraints(field.annotation)]:
        for attribute, relation in _IN_SCHEMA.items():
            limit = getattr(constraint, attribute, math.nan)
            if not math.isnan(limit):
                bounds.append(Bound(path, relation, float(limit)))
    return bounds


def _constraints(annotation: Any) -> Iterator[Any]:
    """Those within a type such as `NonNegative | None`."""
    for field in getattr(annotation, "__metadata__", ()):
        yield from field.metadata
    for part in get_args(annotation):
        yield from _constraints(part)


def _of_growth(spec: Spec) -> Iterator[Bound]:
    for name, stock in spec.stocks.items():
        if stock.function and stock.function.built_in and stock.growth != "exponential":
            yield Bound(f"stocks.{name}.rate", "at least", 0.0, "{} is negative, which needs exponential growth")
        if stock.growth == "gompertz" and stock.crowding is not None:
            yield _above(0.0, f"stocks.{name}.crowding", "give a number above 0")


def _of_optimisers(spec: Spec) -> Iterator[Bound]:
    """Without these, a fisher's best catch would be endless, or its split among markets undetermined."""
    for name in spec.playing(*OPTIMISERS):
        yield _above(0.0, f"strategies.{name}.cost", "an optimiser needs a cost above 0")
        mend = "an optimiser needs a rising marginal cost, so give above 1"
        yield _above(1.0, f"strategies.{name}.catch_exponent", mend)
        markets = spec.markets_of(name)
        if len(markets) > 1:
            for market in markets:
                yield _above(0.0, f"markets.{market}.slope", f"'{name}' sells in several markets, so give more")


def _of_policies(spec: Spec) -> Iterator[Bound]:
    for name, policy in spec.policies.items():
        path = f"policies.{name}"
        if policy.end is not None:
            yield Bound(f"{path}.end", "at least", f"{path}.start", "{} is before start; raise it")
        if policy.kind == "control-rule":
            for limit in (0.0, f"{path}.cutoff"):  # the first leaves room for a live cutoff
                yield _above(limit, f"{path}.trigger", "give a number above the cutoff")


def _above(limit: float | str, path: str, mend: str) -> Bound:
    return Bound(path, "above", limit, "{} will not do; " + mend)
