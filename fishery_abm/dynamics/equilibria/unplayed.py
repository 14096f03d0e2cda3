"""The slopes in the share of a strategy that nobody plays, under transitions or functions of the fleet.

Such a share x can only rise, so a slope is the limit s = (f(ε) − f(0)) / ε as ε falls to zero. It is taken at a
minute ε, which is exact for most laws. These are the exceptions:

- A rate that writes x as `1 - share_other` loses so small an ε in rounding. Larger steps then close in on the slope.
- Under a rate such as c/x, the slope of x's own change falls without bound. The share is then *held* at zero: a few
  fishers who are put there are gone in a finite time. It has no eigenvalue, and the others are those of the motion
  along the edge (Filippov, 1988). A map needs no such care, as its chances are at most 1 and its multiplier is then 0.
- The rest of the motion may jump, as it can with a `fleet_max`. Then no orbit from inside stays near the point.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.probe import PATIENT
from fishery_abm.dynamics.state_space import TRACE, Numbers
from fishery_abm.dynamics.system import DynamicalSystem

STEP_OFF_ZERO = TRACE**2  # the minute ε, of a row's scale. It is far less even than a trace
WITHOUT_BOUND = 1e20  # a slope past this is infinite but for that ε. A square root's is 10³⁰ there

# The larger steps, as parts of the group. `1 - share_other` gives the least of them to seven digits.
_NARROW = 1e-9
_WIDE = 1e-6
_CLOSING_IN = 1e-3  # their slopes have a limit if they differ by less than this part
_CLEAR_OF_TREND = 3.0  # it is not the minute step's slope if that is so many times further off than they are apart,
_CLEAR_OF_ROUNDING = 1e-6  # and by this part besides
_GROWING = 10.0  # they have no limit if the narrow one is so many times the wide one
_AT_REST = 1e-6  # of the typical rate: what moves more slowly than this, against its scale, has not jumped


class Edge(NamedTuple):
    """An equilibrium's unplayed strategies, as they are approached from inside."""

    jacobian: Floats  # with their columns mended
    held: Array  # the rows of the shares that are held at zero
    jumps: bool  # whether a trace of one that is not held sets the rest in motion


def slopes_at_edge(
    system: DynamicalSystem, state: Floats, jacobian: Floats, numbers: Numbers, typical_rate: float
) -> Edge:
    """Examine the unplayed strategies of a state, given its `jacobian` from differences over `STEP_OFF_ZERO`."""
    space = system.space
    unplayed = space.share[state[space.share] == 0.0]
    if not system.piecewise or not len(unplayed):
        return Edge(jacobian, held=unplayed[:0], jumps=False)

    scale = space.scale[:, None]
    minute = jacobian[:, unplayed]
    mended = jacobian.copy()
    with np.errstate(all="ignore"):
        mended[:, unplayed] = _limits(system, state, unplayed, minute, numbers, typical_rate * scale)
    is_held = system.flow & (mended[unplayed, unplayed] < -WITHOUT_BOUND)

    set_in_motion = np.abs(minute) * STEP_OFF_ZERO > _AT_REST * typical_rate * np.maximum(scale, np.abs(state[:, None]))
    return Edge(mended, unplayed[is_held], jumps=bool(set_in_motion[:, ~is_held].any()))


def _limits(
    system: DynamicalSystem, state: Floats, unplayed: Array, minute: Floats, numbers: Numbers, usual: Floats
) -> Floats:
    """The slopes [row, unplayed share], given those over the `minute` step and a `usual` size for each row's."""
    narrow, wide, wider = _slopes_over(system, state, unplayed, np.array([_NARROW, _WIDE, 2 * _WIDE]), numbers)
    trend = np.abs(narrow - wide)
    size = np.abs(narrow) + usual
    has_limit = trend < _CLOSING_IN * size
    agrees = np.abs(minute - narrow) <= _CLEAR_OF_TREND * trend + _CLEAR_OF_ROUNDING * size
    extrapolated = 2 * wide - wider  # to a step of zero (Richardson, 1911)
    slopes = np.where((has_limit & ~agrees) | np.isnan(minute), extrapolated, minute)

    grows = ~has_limit & (np.abs(narrow) > _GROWING * np.abs(wide))
    return np.where(grows, np.sign(narrow) / STEP_OFF_ZERO, slopes)


def _slopes_over(system: DynamicalSystem, state: Floats, unplayed: Array, parts: Floats, numbers: Numbers) -> Floats:
    """Forward differences over each of these parts of a share's group, as [part, row, unplayed share]."""
    space = system.space
    steps = np.outer(parts, space.group_sizes(numbers)[unplayed, 0])  # [part, unplayed share]
    shifted = np.repeat(state[:, None], steps.size + 1, axis=1)  # the last is left as it is
    shifted[np.tile(unplayed, len(parts)), np.arange(steps.size)] = steps.ravel()
    images = system.image(shifted, numbers, PATIENT)
    rises = (images[:, :-1] - images[:, -1:]).reshape(space.size, *steps.shape)
    return np.asarray((rises / steps).swapaxes(0, 1))
