"""The scale of a share is the size of its group, so that what a few wardens do counts as much as what a fleet does."""

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.state_space import LEAST_DIVISOR, StateSpace

_LEAST_SIZE = 1e-3  # of its scale


def with_group_sizes(space: StateSpace, scales: Floats, states: Floats) -> Floats:
    """The scales, [row, point], with each share's set to its group's part of the fleet in these states.

    The states may hold counts of fishers in place of shares. With no groups that part is exactly 1.
    """
    scales = np.broadcast_to(scales, states.shape).copy()
    fleet = states[space.share].sum(axis=0)
    for rows in space.groups:
        group = states[rows].sum(axis=0)
        scales[rows] = np.where(group > 0.0, group / np.maximum(fleet, LEAST_DIVISOR), 1.0)
    return scales


def size_of(states: Floats, scales: Floats) -> Floats:
    """What a change in each entry is relative to: its own size, and a little more, so that it may be zero."""
    return np.abs(states) + _LEAST_SIZE * scales
