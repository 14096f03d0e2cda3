"""Where each cell of a grid of `basins` starts.

Basins are those of one system, and the groups' sizes are among its parameters. So a share that is varied moves fishers
inside their group: another of its strategies takes the rest, and a cell that asks for more than the group has is left
out. A finite fleet has the groups that the scenario's own shares round to, and each cell is rounded inside those.

Where transitions split a group into closed sets, each of those counts as a group: see `kept_sets`.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.errors import InputError
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.checks import SHARE_SLACK
from fishery_abm.scenario.family_words import names_by_label, names_in_words
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.group_sizes import abridged, changing_group_notes, rounded_group_notes_at
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.rounding import round_shares
from fishery_abm.scenario.simplex import (
    closed_sets,
    left_out_in_words,
    left_out_notes,
    shares_at,
    varied_shares,
    within_simplex,
)
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import SHARE
from fishery_abm.scenario.variants import Variants

_NO_SHARE = 1e-12  # what is left of a group by the rounding error of its other shares


class CellStarts(NamedTuple):
    """The cells that are kept of a grid."""

    scenario: ValidatedScenario
    shown: Points  # the two values of each, as the user gave them
    run: Points  # all the values with which each is run
    notes: list[str]  # for the summary


class _Taker(NamedTuple):
    """Who takes the rest of a group in which some share is varied."""

    group: list[str]
    names: list[str]


def kept_sets(spec: Spec, varied: dict[str, str]) -> list[list[str]]:
    """The sets of strategies whose sizes are the same in every cell.

    They are the closed sets. But if all the shares of one are varied, its size is meant to change, and only that of the
    scenario's group is kept.
    """
    sets = closed_sets(spec)
    if any(varied.keys() >= set(strategies) for strategies in sets):
        return list(spec.groups.values())
    return sets


def cell_starts(scenario: ValidatedScenario, points: Points, whole_fishers: bool) -> CellStarts:
    """With no groups, or no share among the paths, the cells are those of a sweep."""
    spec = scenario.spec
    varied = varied_shares(scenario, points.axes)
    groups = kept_sets(spec, varied)
    if len(groups) == 1 or not varied:
        scenario, points = within_simplex(scenario, points)
        return CellStarts(scenario, points, points, left_out_notes(points) + changing_group_notes(scenario, points))

    share_paths = list(dict.fromkeys(varied.values()))
    _check_paths(scenario, points, share_paths)
    values = points.values(np.arange(points.count))
    other_values = {path: axis for path, axis in values.items() if path not in share_paths}
    own_shares, size = shares_at(scenario, other_values, points.count)

    takers = _takers(scenario, groups, varied)
    shares = _moved_within_groups(scenario, own_shares, {name: values[path] for name, path in varied.items()}, takers)
    kept = np.flatnonzero((shares >= 0.0).all(axis=0))
    if not len(kept):
        raise InputError(
            f"{scenario.origin}: vary {', '.join(share_paths)}: every cell asks for more than its group has; "
            "give smaller shares, which are of the whole fleet"
        )

    shares = shares[:, kept]
    if whole_fishers:
        shares = _rounded_within_groups(spec, groups, shares, own_shares[:, kept], size[kept])
    shown = Points(points.values(kept), grid=False, left_out=points.count - len(kept))
    all_shares = dict(zip(map(SHARE.start, spec.strategies), shares, strict=True))
    run = Points(shown.axes | all_shares, grid=False)

    notes = [_sizes_note(scenario, groups, own_shares, takers)]
    if whole_fishers:
        notes += rounded_group_notes_at(scenario, Points({path: points.axes[path] for path in other_values}))
    if shown.left_out:
        notes.append(left_out_in_words(shown.left_out, "the shares pass their group's size"))
    return CellStarts(scenario, shown, run, notes)


def _check_paths(scenario: ValidatedScenario, points: Points, share_paths: list[str]) -> None:
    """Refuse bad values before any shares are worked out from them."""
    limits.check_table(points.count, len(scenario.spec.strategies), "vary fewer values")
    for path in share_paths:
        axis = points.axes[path]
        if axis.dtype == object or not np.all(np.isfinite(axis) & (axis >= 0.0)):
            raise InputError(f"{scenario.origin}: vary {path}: give shares from 0 up to its group's part of the fleet")
    others = {path: axis for path, axis in points.axes.items() if path not in share_paths}
    Variants(scenario, Points(others), size_is_number=True)


def _takers(scenario: ValidatedScenario, groups: list[list[str]], varied: dict[str, str]) -> list[_Taker]:
    """By group, who takes the rest: the strategy with no share in the file, or else the last not varied.

    If that is a member of a family, it splits the rest evenly with those of its fellows that could as well have it.
    """
    spec = scenario.spec
    place_of = {name: place for place, group in enumerate(groups) for name in group}
    takers = {}
    for name, path in varied.items():
        place = place_of[name]
        if place in takers:
            continue
        others = [other for other in groups[place] if other not in varied]
        if not others:
            group = spec.strategies[name].group_name
            raise InputError(
                f"{scenario.origin}: vary {path}: basins keeps the size of {group_in_words(spec, group)}, "
                "and no other strategy of it is left to take the rest; vary another path, or use sweep"
            )
        with_no_share = [other for other in others if spec.strategies[other].share is None]
        candidates = names_by_label(scenario.families, "strategies", with_no_share or others)
        takers[place] = _Taker(groups[place], list(candidates.values())[-1])
    return list(takers.values())


def _rows_of(spec: Spec, strategies: list[str]) -> Array:
    return np.flatnonzero(np.isin(list(spec.strategies), strategies))


def _moved_within_groups(
    scenario: ValidatedScenario, own_shares: Floats, varied: dict[str, Array], takers: list[_Taker]
) -> Floats:
    """The shares, [strategy, cell], with the `varied` ones set. A taker's is negative where its group is too small."""
    row_of = {name: row for row, name in enumerate(scenario.spec.strategies)}
    shares = own_shares.copy()
    for name, values in varied.items():
        shares[row_of[name]] = values
    for group, names in takers:
        rows = [row_of[name] for name in group]
        taking = [row_of[name] for name in names]
        rest = own_shares[rows].sum(axis=0) - shares[np.setdiff1d(rows, taking)].sum(axis=0)
        shares[taking] = np.where(np.abs(rest) < _NO_SHARE, 0.0, rest) / len(taking)
    return shares


def _rounded_within_groups(
    spec: Spec, groups: list[list[str]], shares: Floats, own_shares: Floats, size: Floats
) -> Floats:
    """The shares in whole fishers, with as many in each group as the scenario's `own_shares` round to."""
    own_counts = round_shares(own_shares, size)
    counts = np.empty_like(shares)
    for group in groups:
        rows = _rows_of(spec, group)
        fishers = own_counts[rows].sum(axis=0)
        with np.errstate(invalid="ignore"):  # a closed set may have nobody
            counts[rows] = np.where(fishers > 0, round_shares(shares[rows], fishers), 0.0)
    return np.asarray(counts / size)


def _sizes_note(scenario: ValidatedScenario, groups: list[list[str]], own_shares: Floats, takers: list[_Taker]) -> str:
    spec = scenario.spec
    clauses = []
    for group, names in takers:
        part = own_shares[_rows_of(spec, group)].sum(axis=0)
        taker = names[0] if len(names) == 1 else names_in_words(scenario.families, "strategies", names)[0]
        is_constant = np.ptp(part) <= SHARE_SLACK
        whole = f"{part[0]:.6g}" if is_constant else "its group"
        clauses.append(f"{taker} takes the rest of {whole}")
    clauses = abridged(scenario, clauses)
    kept = "group" if len(groups) == len(spec.groups) else "set of strategies that transitions join"
    return f"Shares are of the whole fleet, and each {kept} keeps its size: {', and '.join(clauses)}."
