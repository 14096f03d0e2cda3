"""Where a branch runs into a variable's bound, or an edge that transitions hold it on, and goes on along it.

The two parts lie in different subspaces, so they are followed apart, and each ends in a break at the corner. Here
they are joined into one curve. No eigenvalue crosses at a corner, so it has no event, even if the curve turns back.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.dynamics.branches.continuation import EquilibriumBranch
from fishery_abm.dynamics.branches.points import ContinuationPoint

Curve = list[ContinuationPoint]


class Corner(NamedTuple):
    """The ends of two branches that meet at a bound."""

    inside: ContinuationPoint
    on_bound: ContinuationPoint
    column: str  # of the variable whose bound it is, or of the share that reaches zero


def find_corners(
    branches: list[EquilibriumBranch], coincide: Callable[[ContinuationPoint, ContinuationPoint], bool]
) -> list[Corner]:
    """The pairs of loose ends that `coincide`, and of which one has a row at a bound that the other has free."""
    corners = []
    for pair in combinations(branches, 2):
        inside, on_bound = sorted(pair, key=lambda branch: len(_rows_at_bound(branch)))
        reached = np.setdiff1d(_rows_at_bound(on_bound), _rows_at_bound(inside))
        if not len(reached):
            continue
        rows_of = inside.subspace.system.space.rows_of
        column = next(column for column, rows in rows_of.items() if np.isin(rows, reached).any())
        for end in _loose_ends(inside):
            corners += [Corner(end, other, column) for other in _loose_ends(on_bound) if coincide(end, other)]
    return corners


def joined(branches: list[EquilibriumBranch], corners: list[Corner]) -> list[Curve]:
    """The branches' points, with those that meet at a corner in one list."""
    curves = [branch.points for branch in branches]
    for corner in corners:
        first = _curve_ending_at(corner.inside, curves)
        second = _curve_ending_at(corner.on_bound, curves)
        if first is None or second is None or first == second:  # the last closes a loop
            continue
        up_to_corner = curves[first] if curves[first][-1] is corner.inside else curves[first][::-1]
        from_corner = curves[second] if curves[second][0] is corner.on_bound else curves[second][::-1]
        whole = up_to_corner + from_corner
        curves[min(first, second)] = whole if whole[0].place <= whole[-1].place else whole[::-1]
        del curves[max(first, second)]
    return curves


def _rows_at_bound(branch: EquilibriumBranch) -> Array:
    """Those of the variables that are at one. Under transitions, zero is such a bound to a share."""
    subspace = branch.subspace
    if not subspace.system.scenario.spec.transitions:
        return subspace.at_bound
    shares = subspace.system.space.share
    return np.union1d(subspace.at_bound, shares[~subspace.present[shares]])


def _loose_ends(branch: EquilibriumBranch) -> Curve:
    """Those of its two ends that are breaks."""
    ends = [branch.points[0], branch.points[-1]]
    return [end for end in ends if any(end.position is point.position for point in branch.breaks)]


def _curve_ending_at(point: ContinuationPoint, curves: list[Curve]) -> int | None:
    for index, curve in enumerate(curves):
        if curve[0] is point or curve[-1] is point:
            return index
    return None
