"""Grids over the starting shares, which cannot sum to more than 1, nor leave a group with no fishers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.errors import InputError
from fishery_abm.scenario.checks import SHARE_SLACK
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.rounding import round_shares
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import resolve_numbers, start_shares
from fishery_abm.scenario.state import SHARE
from fishery_abm.scenario.validated import ValidatedScenario

_CELLS_AT_ONCE = 100_000  # whose shares are rounded together, which bounds the memory that it takes
_SHARES_AT_ONCE = 10_000_000  # and so does this, in those of all the strategies


@dataclass(frozen=True)
class _TrimmedGrid(Points):
    """What is left of a grid, of which some cells had a group with no fishers."""

    with_empty_group: int = 0  # how many of those that are left out


def varied_shares(scenario: ValidatedScenario, paths: Iterable[str]) -> dict[str, str]:
    """The strategies whose shares these paths set, each with its path. A family's path sets those of its members."""
    strategy_at = {SHARE.start(name): name for name in scenario.spec.strategies}
    set_by = scenario.families.spread({path: path for path in paths})
    return {strategy_at[own]: path for own, path in set_by.items() if own in strategy_at}


def closed_sets(spec: Spec) -> list[list[str]]:
    """The sets of strategies that no fisher enters or leaves, so that the shares of each keep their sum.

    Under a rule of revision they are the groups. Under transitions they are the connected parts of the graph of
    transitions, whatever the rates are, and a strategy that no transition touches is a set of its own.
    """
    if not spec.transitions:
        return list(spec.groups.values())
    joined_to = {name: [name] for name in spec.strategies}
    for transition in spec.transitions.values():
        smaller, larger = sorted((joined_to[name] for name in transition.ends), key=len)
        if smaller is not larger:
            larger += smaller
            joined_to |= dict.fromkeys(smaller, larger)

    by_first_member: dict[str, list[str]] = {}
    for name in spec.strategies:
        by_first_member.setdefault(joined_to[name][0], []).append(name)
    return list(by_first_member.values())


def corners(spec: Spec, two: list[str]) -> list[str]:
    """If these are two of three strategies that form one group, they and then the third. Otherwise none."""
    return [] if spec.has_groups else corners_among(list(spec.groups.values()), two)


def corners_among(sets: list[list[str]], two: list[str]) -> list[str]:
    """The same, if they are two of three that form any one of these sets."""
    for strategies in sets:
        others = [name for name in strategies if name not in two]
        if len(two) == 2 and len(strategies) == 3 and len(others) == 1:
            return two + others
    return []


def shares_at(scenario: ValidatedScenario, values: Mapping[str, Array], cells: int) -> tuple[Floats, Floats]:
    """The starting shares, [strategy, cell], and the fleet's size, at these values by path. Words are passed over."""
    numeric = {path: axis.astype(float) for path, axis in values.items() if axis.dtype != object}
    numbers = resolve_numbers(scenario, numeric)
    shares = np.array([np.broadcast_to(share, cells) for share in start_shares(scenario, numbers)], float)
    return shares, np.broadcast_to(numbers["fleet.size"], cells)


def rows_of_groups(spec: Spec) -> dict[str, list[int]]:
    """By group, the places of its strategies among all."""
    row_of = {name: row for row, name in enumerate(spec.strategies)}
    return {group: [row_of[name] for name in strategies] for group, strategies in spec.groups.items()}


def group_totals(spec: Spec, amounts: Floats) -> Floats:
    """Shares or counts, [strategy, …], summed within each group."""
    return np.array([amounts[rows].sum(axis=0) for rows in rows_of_groups(spec).values()])


def starts_in_batches(scenario: ValidatedScenario, points: Points) -> Iterator[tuple[Floats, Floats]]:
    """`shares_at` all the points, some at a time."""
    batch = min(_CELLS_AT_ONCE, _SHARES_AT_ONCE // len(scenario.spec.strategies))
    for first in range(0, points.count, batch):
        cells = np.arange(first, min(first + batch, points.count))
        yield shares_at(scenario, points.values(cells), len(cells))


def may_change_groups(scenario: ValidatedScenario, points: Points) -> bool:
    """Whether there are groups, and a share or the fleet's size differs between the points. Too many are not tried."""
    if not scenario.spec.has_groups or points.count > limits.AXIS_VALUES:
        return False
    moved = [*points.axes, *scenario.derived_keys.moved_by(scenario.families.spread(points.axes))]
    return "fleet.size" in moved or bool(varied_shares(scenario, moved))


def within_simplex(scenario: ValidatedScenario, points: Points) -> tuple[ValidatedScenario, Points]:
    """Leave out a grid's cells whose shares pass 1, and those in which a group has no fishers."""
    scenario, points = _without_excess(scenario, points)
    if points.regular and may_change_groups(scenario, points):
        points = _without_empty_groups(scenario, points)
    return scenario, points


def _without_empty_groups(scenario: ValidatedScenario, points: Points) -> Points:
    """A cell that is wrong in another way is kept, and so are all if none would be left. The checks then say why."""
    batches = []
    with np.errstate(all="ignore"):
        for shares, size in starts_in_batches(scenario, points):
            valid = (shares >= 0.0).all(axis=0) & (np.abs(shares.sum(axis=0) - 1.0) <= SHARE_SLACK) & (size >= 1)
            fishers = group_totals(scenario.spec, round_shares(shares, size))
            batches.append(valid & (fishers == 0).any(axis=0))
    emptied = np.concatenate(batches)
    if emptied.all() or not emptied.any():
        return points
    count = int(emptied.sum())
    kept = points.values(np.flatnonzero(~emptied))
    return _TrimmedGrid(kept, grid=False, left_out=points.left_out + count, with_empty_group=count)


def _without_excess(scenario: ValidatedScenario, points: Points) -> tuple[ValidatedScenario, Points]:
    """Leave out a grid's cells whose shares pass 1. If just one strategy or family is left, it takes the rest."""
    numeric = [path for path, axis in points.axes.items() if axis.dtype != object]
    varied = varied_shares(scenario, numeric)
    others = [name for name in scenario.spec.strategies if name not in varied]
    members = Counter(varied.values())  # how many shares each path sets
    paths = list(members)
    axes = [members[path] * points.axes[path] for path in paths]
    if not points.grid or len(paths) < 2 or not others or max(map(len, axes)) == 1:
        return scenario, points
    scenario = _giving_rest_to(scenario, others, varied)

    fixed = [SHARE.start(name) for name in others if SHARE.start(name) not in scenario.derived_keys]
    available = 1 + SHARE_SLACK - sum(scenario.numbers.get(path, 0.0) for path in fixed)
    least = sum(axis.min() for axis in axes)
    most = sum(axis.max() for axis in axes)
    if not least <= available < most:
        return scenario, points  # all of its cells will do, or none will
    if points.count > limits.AXIS_VALUES:
        raise InputError(
            f"vary {', '.join(paths)}: {points.count:,} cells are past the limit of "
            f"{limits.AXIS_VALUES:,} for a grid whose shares pass 1; vary fewer values"
        )

    cells = points.values(np.arange(points.count))
    totals = sum(members[path] * cells[path] for path in paths)
    kept = np.flatnonzero(totals <= available)
    return scenario, Points(points.values(kept), grid=False, left_out=points.count - len(kept))


def _giving_rest_to(scenario: ValidatedScenario, others: list[str], varied: dict[str, str]) -> ValidatedScenario:
    """Remove the share of the `others`, so that they take the rest, if they are one strategy or of one family.

    A share that follows from the parameters stays, as does one that the file gives to a single member.
    """
    tables = scenario.spec.strategies
    families = scenario.families
    shares = [SHARE.start(name) for name in others]
    path, *more = dict.fromkeys(map(families.path_of_family, shares))
    if more or path in varied.values() or any(tables[name].share is None for name in others):
        return scenario
    if any(share in scenario.derived_keys or share in families.exceptions for share in shares):
        return scenario

    own = resolve_numbers(scenario)
    values: dict[str, float | None] = {}
    for name, varied_path in varied.items():
        if tables[name].share is None:  # it needs a share until it is varied, and one that leaves no group empty
            values[varied_path] = own[SHARE.start(name)] if scenario.spec.has_groups else 0.0
    values[path] = None
    return scenario.changed(values)


def left_out_notes(points: Points) -> list[str]:
    """A sentence for the summary, for each reason why some cells are left out."""
    emptied = points.with_empty_group if isinstance(points, _TrimmedGrid) else 0
    reasons = {"the shares sum to more than 1": points.left_out - emptied, "a group would have no fishers": emptied}
    return [left_out_in_words(cells, reason) for reason, cells in reasons.items() if cells]


def left_out_in_words(cells: int, reason: str) -> str:
    subject = "1 cell is" if cells == 1 else f"{cells:,} cells are"
    return f"{subject} left out, where {reason}."
