"""Which variables are present in each subspace that is searched.

The support of a state is the set of its variables that are not zero. Every combination is tried, of stocks and other
such variables that are present or absent, and of strategies that are played or not. One of the user's
variables counts as absent when it is at a bound, so each is tried between its bounds, and at each that it has.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array
from fishery_abm.dynamics.families import families_to_blame
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.errors import InputError
from fishery_abm.scenario.state import EXPECTED, SHARE, STOCK, VARIABLE

_MOST_SORTINGS = 81  # as of four kinds of fisher between two strategies. Past this, only some are searched
_MOST_JOINT_SORTINGS = 729  # as of three kinds in each of two such groups. Past this, one group sorts itself at a time

Subset = tuple[bool, ...]  # for each member of a set, whether it is in
Sorting = tuple[Subset, ...]  # for each kind of fisher, the strategies that it plays


class Support(NamedTuple):
    """What is present in a subspace."""

    present: Array  # for each row of the state
    at_high: tuple[int, ...] = ()  # the rows of the absent variables that are at their upper bound, and not the lower


def supports(system: DynamicalSystem) -> Iterator[Support]:
    """That of each subspace. The first has every row present."""
    space = system.space
    check_searchable(system)
    groups = _rows_that_vanish_together(system)
    places = _places_of_variables(system)
    choices = itertools.product(_subsets(len(groups)), _strategies_played(system), itertools.product(*places))
    for groups_present, played, placed in choices:
        present = np.ones(space.size, bool)
        for rows, is_present in zip(groups, groups_present, strict=True):
            present[rows] = is_present
        present[space.share] = played
        present[space.variables] = [place == "between" for place in placed]
        at_high = [int(row) for row, place in zip(space.variables, placed, strict=True) if place == "high"]
        yield Support(present, tuple(at_high))


def check_searchable(system: DynamicalSystem) -> None:
    """Refuse a system with too many variables, or too many subspaces. Nothing is traced or run to find that out."""
    has_families = bool(families_to_blame(system.scenario, system.space.rows_of))
    if not has_families:
        system.space.check_size()
    _check_count(system, len(_rows_that_vanish_together(system)), _places_of_variables(system))
    system.space.check_size()  # a range is better cut to the stricter limit at once


def sorting_notes(system: DynamicalSystem) -> list[str]:
    """A note for the summary, if some subspaces were left out of the search."""
    if not _fishers_can_sort(system):
        return []
    notes = []
    if not all(map(_sortings_are_few, system.space.groups)):
        notes.append(
            "Unlike fishers can sort themselves in too many ways to try. Besides mixed fleets, the search tried those "
            "split by cost between two strategies."
        )
    if not _groups_sort_together(system):
        notes.append(
            "This list may not be whole: the search let unlike fishers sort themselves in one group at a time."
        )
    return notes


def _rows_that_vanish_together(system: DynamicalSystem) -> list[Array]:
    """The rows of each state variable that is bounded by zero, apart from the shares, which cannot all vanish.

    A stock's estimate is absent when the stock is, so it goes with the stock's rows.
    """
    rows_of = system.space.rows_of
    groups = []
    for variable in system.scenario.state:
        if variable.low != 0.0 or variable.kind in (SHARE, EXPECTED):
            continue
        rows = rows_of[variable.column]
        estimate = EXPECTED.column(variable.name)
        if variable.kind is STOCK and estimate in rows_of:
            rows = np.concatenate([rows, rows_of[estimate]])
        groups.append(rows)
    return groups


def _places_of_variables(system: DynamicalSystem) -> list[list[str]]:
    """For each of the user's variables that moves, where it may be: "between", or at a "low" or a "high"."""
    space = system.space
    low, high = space.bounds({})
    places = []
    for row in space.variables:
        bounds = {"low": low[row, 0], "high": high[row, 0]}
        places.append(["between", *(key for key, bound in bounds.items() if np.isfinite(bound))])
    return places


def _check_count(system: DynamicalSystem, groups: int, places: list[list[str]]) -> None:
    """Refuse too long a search: each variable that can vanish doubles the number of subspaces."""
    count = groups
    if system.space.revising:
        count += sum(len(group) for group in system.space.groups if len(group) > 1)
    scenario = system.scenario
    columns = system.space.rows_of
    if count > limits.VANISHING:
        can_vanish = [column for column in columns if not VARIABLE.has_column(column)]
        mend = families_to_blame(scenario, can_vanish) or "merge some"
        raise InputError(
            f"{scenario.origin}: {count} stocks, strategies and plans are past the limit of "
            f"{limits.VANISHING} for a search of every edge; {mend}, or use basins or bifurcation"
        )
    if 2**count * math.prod(map(len, places)) > 2**limits.VANISHING:
        bounds = sum(len(of_variable) - 1 for of_variable in places)
        mend = "take out each low or high that is never reached"
        blame = families_to_blame(scenario, columns)
        if blame:
            mend = f"{blame}, {mend}"
        raise InputError(
            f"{scenario.origin}: variables: their {bounds} bounds make too many edges to search every one; {mend}, "
            "or use basins or bifurcation"
        )


def _subsets(size: int) -> list[Subset]:
    """All the subsets of a set of this size, from the whole set to the empty one."""
    return list(itertools.product([True, False], repeat=size))


def _fishers_can_sort(system: DynamicalSystem) -> bool:
    """Whether one kind of fisher may shun a strategy that another plays, because a switch can have no chance at all."""
    space = system.space
    spec = system.scenario.spec
    revision = spec.revision
    users_own = bool(revision.function and not revision.function.built_in)
    chance_can_be_zero = users_own or bool(spec.transitions) or revision.rule in ("formula", "continuous-replicator")
    kinds = space.share.shape[1]
    return chance_can_be_zero and space.revising and kinds > 1


def _sortings_are_few(group: Array) -> bool:
    """Whether each kind of fisher can be tried with each mix of a group's strategies, in every combination."""
    strategies, kinds = group.shape
    mixes = 2**strategies - 1
    return bool(mixes**kinds <= _MOST_SORTINGS)


def _groups_sort_together(system: DynamicalSystem) -> bool:
    """Whether each group's sortings can be tried with all those of the others."""
    counts = [len(_sortings(system, group)) for group in system.space.groups]
    return math.prod(counts) <= max(_MOST_JOINT_SORTINGS, *counts)


def _strategies_played(system: DynamicalSystem) -> list[Array]:
    """Each choice of who plays what that is searched, as truth values [strategy, kind of fisher]."""
    space = system.space
    if not space.revising:  # the shares are then parameters
        return [np.ones(space.share.shape, bool)]

    sortings = [_sortings(system, group) for group in space.groups]
    if _groups_sort_together(system):
        choices = list(itertools.product(*sortings))
    else:
        alike = [_all_kinds_alike(group) for group in space.groups]
        choices = []
        for index, of_group in enumerate(sortings):
            choices += itertools.product(*alike[:index], of_group, *alike[index + 1 :])

    played = []
    for choice in dict.fromkeys(choices):
        present = np.zeros(space.size, bool)
        for group, sorting in zip(space.groups, choice, strict=True):
            present[group] = np.transpose(sorting)
        played.append(present[space.share])
    return played


def _mixes(group: Array) -> list[Subset]:
    """The sets of a group's strategies that may be played. Everybody plays something."""
    return _subsets(len(group))[:-1]


def _all_kinds_alike(group: Array) -> list[Sorting]:
    _, kinds = group.shape
    return [(mix,) * kinds for mix in _mixes(group)]


def _sortings(system: DynamicalSystem, group: Array) -> list[Sorting]:
    """Those that are searched in one group, which is given by the rows of its shares."""
    _, kinds = group.shape
    sortings = _all_kinds_alike(group)
    if _fishers_can_sort(system):
        if _sortings_are_few(group):
            sortings.extend(itertools.product(_mixes(group), repeat=kinds))
        else:
            factors, _ = system.scenario.distinct_factors
            rank_in_cost = np.argsort(np.argsort(factors[:kinds]))
            for split in _splits_by_cost(_mixes(group), kinds):
                sortings.append(tuple(split[rank] for rank in rank_in_cost))
    return list(dict.fromkeys(sortings))


def _splits_by_cost(mixes: list[Subset], kinds: int) -> Iterator[Sorting]:
    """The sortings in which fishers with low costs play one strategy, and those with high costs another.

    Each goes from the cheapest kind to the dearest. Those in between play both: at most one kind, or all up to one end.
    """
    pure = [mix for mix in mixes if sum(mix) == 1]
    for of_cheap, of_dear in itertools.permutations(pure, 2):
        both = tuple(one or other for one, other in zip(of_cheap, of_dear, strict=True))
        for first_mixed, first_dear in itertools.combinations_with_replacement(range(kinds + 1), 2):
            cheap = first_mixed
            mixed = first_dear - first_mixed
            dear = kinds - first_dear
            if mixed <= 1 or cheap == 0 or dear == 0:
                yield (of_cheap,) * cheap + (both,) * mixed + (of_dear,) * dear
