"""What follows from a scenario's numbers: capacities, starting shares, and how the fleet divides."""

import math
from collections.abc import Mapping, MutableMapping
from typing import Any

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.equations.clock import as_fraction
from fishery_abm.formulas import as_identifier
from fishery_abm.formulas.names import NAME_KINDS
from fishery_abm.formulas.operators import larger
from fishery_abm.scenario.aggregates import AGGREGATE
from fishery_abm.scenario.composition import TabledComposition
from fishery_abm.scenario.family_words import names_by_label, names_in_words
from fishery_abm.scenario.rounding import give_the_rest, round_shares
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE
from fishery_abm.scenario.validated import ValidatedScenario

FEW_KINDS = 16  # up to this many distinct cost factors, a fleet is held as counts, and past it fisher by fisher
_MOST_NAMED = 6  # strategies, in one sentence
_MOVED = 1e-9  # a share that whole fishers meet this closely has not been moved

# K = r/β. These nudges are lost in any other value. With them r/K is still β at r = 0, and K is finite at β = 0.
_RATE_NUDGE = 1e-150
_CROWDING_NUDGE = 1e-300


def resolve_numbers(scenario: ValidatedScenario, varied: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """All the numbers that an engine reads, including those that follow from others. `varied` may hold arrays.

    The live keys are not among them: see `numbers_at_start`.
    """
    spec = scenario.spec
    numbers = scenario.numbers_at(varied or {})
    for name in spec.stocks:
        path = f"stocks.{name}"
        numbers.setdefault(f"{path}.expected", numbers[f"{path}.initial"])
        resolve_crowding(numbers, name)

    for variable in scenario.state.of(VARIABLE):
        low, high = variable.bounds(numbers)
        numbers[f"variables.{variable.name}.low"] = low
        numbers[f"variables.{variable.name}.high"] = high
        is_series = variable.name in scenario.series
        first = scenario.series[variable.name][0] if is_series else numbers[variable.start]
        first = np.clip(first, low, high)
        numbers[variable.start] = first if isinstance(first, np.ndarray) else float(first)

    give_the_rest(numbers, [variable.start for variable in scenario.state.of(SHARE)])

    for name in spec.policies:
        numbers.setdefault(f"policies.{name}.end", math.inf)
    numbers.setdefault("time.period", 1.0)
    numbers["time.numerator"], numbers["time.denominator"] = as_fraction(numbers["time.period"])
    return numbers


def resolve_crowding(numbers: MutableMapping[str, Any], stock: str) -> None:
    """Give a stock its capacity K = r/β, if the numbers have its rate r and its crowding β."""
    path = f"stocks.{stock}"
    if f"{path}.crowding" in numbers and f"{path}.rate" in numbers:
        rate = numbers[f"{path}.rate"] + _RATE_NUDGE
        crowding = numbers[f"{path}.crowding"] + _CROWDING_NUDGE
        numbers[f"{path}.rate"] = rate
        numbers[f"{path}.capacity"] = rate / crowding


def numbers_at_start(scenario: ValidatedScenario, varied: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """As `resolve_numbers`, with each live key at the value that it has at the start of the mean field."""
    numbers = resolve_numbers(scenario, varied)
    if scenario.live_keys:
        numbers |= live_keys_at_start(scenario, numbers)
        for name in scenario.spec.stocks:
            if f"stocks.{name}.capacity" not in numbers:
                resolve_crowding(numbers, name)
    return numbers


def live_keys_at_start(scenario: ValidatedScenario, numbers: Mapping[str, Any]) -> dict[str, Any]:
    """By path, given all the other numbers."""
    columns = {variable.column: numbers.get(variable.start, math.nan) for variable in scenario.state}
    return live_keys_at(scenario, numbers, 0.0, columns)


def live_keys_at(
    scenario: ValidatedScenario, numbers: Mapping[str, Any], time: Any, columns: Mapping[str, Any]
) -> dict[str, Any]:
    """The values of the live keys that are not among the `numbers`, given the state columns of a row of the run table.

    They are not held to their ranges. The engines have their own way, in `fishery/live_keys.py`.
    """
    formulas = scenario.formulas
    names = {"time": time, "size": 1.0 * numbers["fleet.size"]}
    fleet = composition_in(scenario, names["size"], columns)
    for name, meaning in formulas.early.items():
        if meaning.kind in ("parameter", "term"):
            is_number = meaning.path in numbers
            names[name] = 1.0 * numbers[meaning.path] if is_number else formulas.at[meaning.path](names)
        elif meaning.kind == AGGREGATE:
            names[name] = fleet.aggregate(name, formulas.aggregates[name], names)
        elif meaning.kind == "within":
            names[name] = fleet.within(meaning.member)
        elif meaning.member:
            column = f"{meaning.kind}_{meaning.member}"
            if column not in columns:  # an estimate where nobody learns, or the neighbours' share
                column = (STOCK if meaning.kind == "expected" else SHARE).column(meaning.member)
            names[name] = 1.0 * columns[column]
    paths = [path for path in scenario.live_keys if path not in numbers]
    return {path: floored_if_limit(path, formulas.at[path](names)) for path in paths}


def composition_in(scenario: ValidatedScenario, size: Any, columns: Mapping[str, Any]) -> TabledComposition:
    """The fleet that the state columns of a row of the run table describe."""
    cost_factors = {}
    if scenario.formulas.aggregates:
        kinds = FisherKinds(scenario)
        parts = kinds.members(scenario.size) / scenario.size
        cost_factors = dict(zip(kinds.factors.tolist(), parts.tolist(), strict=True))
    return TabledComposition(scenario.spec, size, columns, cost_factors)


def columns_suffice(scenario: ValidatedScenario, path: str) -> bool:
    """Whether the run table's state columns tell all that this formula, from before the catch, asks of the fleet."""
    formulas = scenario.formulas
    memories = set(map(as_identifier, scenario.spec.memory))
    plays = {NAME_KINDS["plays"].name(strategy) for strategy in scenario.spec.strategies}
    costs_differ = len(FisherKinds(scenario)) > 1
    names = {name for reached in formulas.behind(path, terms_only=True) for name in formulas.at[reached].names}
    for name in names & formulas.aggregates.keys():
        read = formulas.aggregates[name].names_read
        if read & memories or (costs_differ and "cost_factor" in read and read & plays):
            return False
    return True


def floored_if_limit(path: str, value: Any) -> Any:
    """A live `limit` below zero is zero: a quota that has been used up leaves nothing to catch."""
    is_limit = path.startswith("policies.") and path.endswith(".limit")
    return larger(value, 0.0) if is_limit else value


def start_shares(scenario: ValidatedScenario, numbers: Mapping[str, Any]) -> list[Any]:
    return [numbers[variable.start] for variable in scenario.state.of(SHARE)]


def start_counts(scenario: ValidatedScenario) -> Array:
    """How many fishers of a finite fleet start on each strategy."""
    shares = np.array(start_shares(scenario, resolve_numbers(scenario)))
    return round_shares(shares, scenario.size).astype(np.int64)


def from_rounded_start(scenario: ValidatedScenario) -> ValidatedScenario:
    """The scenario that starts where its finite fleet does."""
    rounded = start_counts(scenario) / scenario.size
    values = {variable.start: share for variable, share in zip(scenario.state.of(SHARE), rounded, strict=True)}
    left_out = [path for path in values if path not in scenario.numbers]
    if len(left_out) == 1:  # which still takes the rest
        del values[left_out[0]]
    return scenario.changed(scenario.families.gathered(values))


def rounding_notes(scenario: ValidatedScenario) -> list[str]:
    """A sentence for the summary, if rounding to whole fishers moves a share."""
    size = scenario.size
    strategies = scenario.spec.strategies
    shares = dict(zip(strategies, start_shares(scenario, resolve_numbers(scenario)), strict=True))
    counts = dict(zip(strategies, start_counts(scenario), strict=True))
    rounded = [name for name in strategies if abs(counts[name] / size - shares[name]) > _MOVED]
    moved = []
    for names in names_by_label(scenario.families, "strategies", rounded).values():
        (which,) = names_in_words(scenario.families, "strategies", names)
        fewest = min(counts[name] for name in names)
        most = max(counts[name] for name in names)
        if len(names) == 1:
            moved.append(f"{which} {shares[names[0]]:.6g} to {most:,} of {size:,} ({most / size:.6g})")
        elif fewest == most:
            moved.append(f"{which} to {most:,} each, of {size:,}")
        else:
            moved.append(f"{which} to between {fewest:,} and {most:,} each, of {size:,}")
    if not moved:
        return []
    if len(moved) > _MOST_NAMED:
        moved[_MOST_NAMED - 1 :] = [f"and {len(moved) - _MOST_NAMED + 1:,} more"]
    return [f"Rounding to whole fishers moves the starting shares: {'; '.join(moved)}."]


class FisherKinds:
    """The kinds of fisher in a fleet. Fishers of one kind and strategy are alike, so they can be counted together.

    A kind is a distinct cost factor, or if `singly` one fisher. Entries of the list of cost factors that lie past the
    fleet's size make no kind, unless the `whole_list` is wanted because that size will vary.
    """

    def __init__(self, scenario: ValidatedScenario, whole_list: bool = False, singly: bool = False) -> None:
        size = scenario.size
        self.factors, self._kind_of_entry = scenario.distinct_factors
        if not whole_list and len(self._kind_of_entry) > size:
            kept, self._kind_of_entry = np.unique(self._kind_of_entry[:size], return_inverse=True)
            self.factors = self.factors[kept]
        self.singly = singly
        self.cost_alike = len(self.factors) == 1
        if singly:
            self.factors = self.factors[self.of_fishers(size)]
            self._kind_of_entry = np.arange(size)

    def __len__(self) -> int:
        return len(self.factors)

    def of_fishers(self, size: int) -> Array:
        """Each fisher's kind. Fisher i has entry i of the list, modulo its length."""
        return np.resize(self._kind_of_entry.astype(np.int32), size)

    def members(self, size: float) -> Array:
        """How many fishers of each kind a fleet has. Between whole sizes, the next fisher counts in part."""
        entries = len(self._kind_of_entry)
        whole_rounds, rest = divmod(size, entries)
        in_last_round = np.clip(rest - np.arange(entries), 0, 1)
        return np.bincount(self._kind_of_entry, whole_rounds + in_last_round)


def deal_matters(scenario: ValidatedScenario, whole_list: bool = False) -> bool:
    """Whether fishers differ in cost or in the neighbours that they see, so that it matters who is dealt what."""
    if len(FisherKinds(scenario, whole_list)) > 1:
        return True
    return bool(scenario.spec.network and scenario.spec.looks_at_neighbours)


def with_few_kinds(scenario: ValidatedScenario) -> ValidatedScenario:
    """Cost factors merged into equally large bands, each at its harmonic mean, which keeps the fleet's capacity."""
    if len(FisherKinds(scenario)) <= FEW_KINDS:
        return scenario
    factors = np.array(scenario.spec.fleet.cost_factors[: scenario.size])
    for band in np.array_split(np.argsort(factors), FEW_KINDS):
        factors[band] = 1 / np.mean(1 / factors[band])
    return scenario.changed({"fleet.cost_factors": factors})
