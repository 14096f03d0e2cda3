"""Orbits that come to rest exactly on a kink.

Boats that enter at the rate max(0, m) and leave at the rate max(0, −m) rest where the margin m is zero, and there the
slopes on the two sides differ. Such a point has no Jacobian. Differences that are taken at it mix the sides, and can
make a point that attracts seem to repel.

The orbits around it do have exponents. Close to the point the motion is linear on each side, and so looks the same at
every distance. So an orbit is held at a small distance, by moving it along the line to the point before each step, and
`tangent` measures its exponents with nudges that are smaller still. The method and its tolerances are our own.
"""

from dataclasses import replace

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.ensemble import Ensemble
from fishery_abm.dynamics.orbits.jobs import TangentOptions
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute

EXPONENT_ERROR = 1e-4  # per step: a smaller exponent cannot be told from zero

# The test for a kink. Over four times the distance, a second difference grows 4 times at a kink, and 16 if smooth.
_NEAR_STEP = 1e-4  # relative: well over the nudges, so that every kink which they straddle is seen
_FAR_STEP = 4 * _NEAR_STEP
_MOST_GROWTH = 8.0
_LEAST_BEND = 1e-9  # relative: a smaller second difference may be the integrator's error
_LEAST_SIZE = 1e-3  # of its scale, added to a row's size, so that one which fades away counts as at rest
_AT_REST = 0.01  # of the motion at the near step: an orbit that moves less is at rest

# The distance at which an orbit is held, relative to the point. It is some hundreds of nudges.
_DISCRETE_DISTANCE = 1e-4
_CONTINUOUS_DISTANCE = 3e-3
_STEPS = 1_000  # for which it is held there. The first fifth lets it turn to its own direction


def find(orbits: Ensemble, space: StateSpace) -> Array:
    """Which orbits rest on a kink. A line through the state in no special direction would cross it."""
    if not len(orbits):
        return np.zeros(0, bool)
    steps = [0.0, _NEAR_STEP, -_NEAR_STEP, _FAR_STEP, -_FAR_STEP]
    copies = _displaced(orbits, space, steps)
    to_finest_tolerance = TangentOptions(transient=0, count=1)
    output = compute(copies.job(1, KeepOptions(every=1), to_finest_tolerance), orbits.threads)
    before = output.history[0, : space.size]
    after = output.last[: space.size]

    with np.errstate(all="ignore"):
        sizes = np.abs(before) + _LEAST_SIZE * space.scales(copies.numbers)
        changes = np.where(output.ok, (after - before) / sizes, np.nan)[space.moving]
        own, ahead, behind, far_ahead, far_behind = np.split(changes, len(steps), axis=1)
        near_bend = np.abs(ahead - 2 * own + behind)
        far_bend = np.abs(far_ahead - 2 * own + far_behind)
        kinked = (near_bend > _LEAST_BEND) & (far_bend < _MOST_GROWTH * near_bend)
        at_rest = np.abs(own).max(axis=0) < _AT_REST * np.abs(ahead - behind).max(axis=0)
    return np.asarray(kinked.any(axis=0) & at_rest)


def exponents_beside(
    orbits: Ensemble, space: StateSpace, count: int | None = None, within_subspace: bool = False
) -> Floats:
    """The exponents, [exponent, orbit], of the orbits that pass close to these points of rest.

    An orbit that does not spiral may keep to one side. So one is started on each, and the less stable is taken.
    """
    distance = _CONTINUOUS_DISTANCE if orbits.scenario.spec.continuous else _DISCRETE_DISTANCE
    copies = _displaced(orbits, space, [distance, -distance])
    tangents = TangentOptions(_STEPS // 5, count, within_subspace, around=np.tile(orbits.states, 2))
    output = compute(copies.job(_STEPS, KeepOptions(), tangents), orbits.threads)

    exponents = np.where(output.ok, output.last[space.size :], np.nan)
    one_side, other_side = np.split(exponents, 2, axis=1)
    return np.where(other_side.max(axis=0) > one_side.max(axis=0), other_side, one_side)


def _displaced(orbits: Ensemble, space: StateSpace, distances: list[float]) -> Ensemble:
    """A copy of all the orbits at each of these relative distances, along one line."""
    copies = orbits[np.tile(np.arange(len(orbits)), len(distances))]
    states = [orbits.perturbed(space, distance).states for distance in distances]
    return replace(copies, states=np.hstack(states))
