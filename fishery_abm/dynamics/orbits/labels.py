"""Labels for the attractors of many orbits, and how they are given in a chart over parameters.

Where only the starts differ, `attractors` can do better, by matching orbits to the attractors of their one system.
"""

from dataclasses import dataclass

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.edges import on_edges
from fishery_abm.dynamics.orbits.limit_sets import Orbits
from fishery_abm.dynamics.orbits.regimes import POINT, UNSETTLED, name_of
from fishery_abm.dynamics.orbits.scales import with_group_sizes
from fishery_abm.dynamics.orbits.trajectories import NEAR
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import VARIABLE

UNMATCHED = -1  # the label of an orbit that has not settled

_DISTINCT_POINTS = 10 * NEAR  # points that are further apart get labels of their own
_LAST_RANK = 8  # counted from 0: any further points that coexist share this one's label


@dataclass
class AttractorLabels:
    """A list of attractors, and the one that each orbit is on."""

    of_orbit: Array  # each orbit's place in the lists, or −1 if it has not settled
    labels: list[str]
    regimes: list[int]
    rounded: bool  # whether rounding left some orbit unsettled


def steps_are_cheap(orbits: Orbits) -> bool:
    """Discrete steps cost so little that every slow orbit can be followed."""
    return not orbits.scenario.spec.continuous


def label_of(regime: int, on_edge: bool) -> str:
    """An attractor is an edge's if it draws in only the orbits that lie exactly on that edge."""
    return f"edge {name_of(regime)}" if on_edge else name_of(regime)


def label_by_regime(orbits: Orbits, space: StateSpace, system_of_orbit: Array) -> AttractorLabels:
    """Label orbits of many systems, which are numbered in `system_of_orbit`, by following each.

    Attractors of different systems cannot be matched by place, so a label is just a regime. Only points that coexist in
    one system are told apart, as "point", "point 2", and so on.
    """
    patient = steps_are_cheap(orbits)
    followed = orbits.follow(space, patient=patient)
    regimes = followed.present_regime
    unsettled = regimes == UNSETTLED

    # A point or a cycle with a variable on an edge is that edge's, unless it attracts from inside too.
    on_edge = on_edges(space, orbits.states, orbits.numbers).any(axis=0) & (regimes >= POINT)
    from_inside = orbits[on_edge].follow(space, within_subspace=False, patient=patient)
    on_edge[on_edge] = from_inside.present_regime != regimes[on_edge]

    scales = with_group_sizes(space, space.scales(orbits.numbers), orbits.states)
    centres = followed.diagnosis.centre / scales
    at_point = np.flatnonzero((regimes == POINT) & ~on_edge)
    ranks = np.zeros(len(orbits), int)
    if len(at_point):
        ranks[at_point] = rank_points(centres[:, at_point], system_of_orbit[at_point], space, orbits.scenario)

    descriptions = np.stack([regimes, np.minimum(ranks, _LAST_RANK), on_edge])
    distinct, of_orbit = np.unique(descriptions, axis=1, return_inverse=True)
    labels = []
    for regime, rank, edge in distinct.T:
        label = label_of(regime, edge)
        labels.append(f"{label} {rank + 1}" if rank else label)
    return AttractorLabels(
        of_orbit=np.where(unsettled, UNMATCHED, of_orbit.ravel()),
        labels=labels,
        regimes=distinct[0].tolist(),
        rounded=bool(np.any(followed.diagnosis.rounded & unsettled)),
    )


def rank_points(points: Floats, system_of_point: Array, space: StateSpace, scenario: ValidatedScenario) -> Array:
    """Rank the distinct points [row, point] of each system, from 0.

    They go from the most fish down, or with no stock by the first strategy's share. Those that are level in that go by
    each of the user's variables in turn, and then under groups or transitions by each share. With families, whose
    points are often mirror images of one another, they go at last by every row.
    """
    spec = scenario.spec
    ranking_rows = space.stock if len(space.stock) else space.share[0]
    heights = [points[ranking_rows].sum(axis=0), *points[space.rows(VARIABLE)]]
    if spec.has_groups or spec.transitions:
        heights += [points[rows].mean(axis=0) for rows in space.share]
    if scenario.families:
        heights += list(points)
    order = _highest_first(heights, system_of_point)

    # In that order, count the distinct points so far, and take away the count at which each one's system began.
    from_previous = np.abs(np.diff(points[:, order], prepend=0.0)).max(axis=0)
    distinct_so_far = np.cumsum(from_previous > _DISTINCT_POINTS)
    begins_system = np.diff(system_of_point[order], prepend=-1) != 0
    at_beginning = np.maximum.accumulate(np.where(begins_system, distinct_so_far, 0))

    ranks = np.zeros(len(order), int)
    ranks[order] = distinct_so_far - at_beginning
    return ranks


def _highest_first(heights: list[Floats], groups: Array) -> Array:
    """The order of some points: by their groups, and then by each height in turn, among those nearly level so far."""
    for height in heights:
        order = np.lexsort((-height, groups))
        begins_group = np.diff(groups[order], prepend=-1) != 0
        is_lower = np.diff(height[order], prepend=0.0) < -NEAR
        groups = np.empty_like(order)
        groups[order] = np.cumsum(begins_group | is_lower)
    return order
