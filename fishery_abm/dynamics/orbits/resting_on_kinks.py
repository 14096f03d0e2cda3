"""Orbits that come to rest exactly on a kink.

Boats that enter at the rate max(0, m) and leave at the rate max(0, −m) rest where the margin m is zero, and there the
slopes on the two sides differ. Such a point has no Jacobian. Differences that are taken at it mix the sides, and can
make a point that attracts seem to repel.

The orbits around it do have exponents. Close to the point the motion is linear on each side, and so looks the same at
every distance. So an orbit is held at a small distance, by moving it along the line to the point before each step, and
`tangent` measures its exponents with nudges that are smaller still. An orbit may come to run along the
kink itself. Then only the largest exponent is known, from how fast it closes in. The method is our own.
"""

from dataclasses import replace

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.edges import on_edges
from fishery_abm.dynamics.orbits.ensemble import Ensemble
from fishery_abm.dynamics.orbits.jobs import TangentOptions
from fishery_abm.dynamics.orbits.scales import size_of, with_group_sizes
from fishery_abm.dynamics.state_space import LEAST_DIVISOR, StateSpace
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute

EXPONENT_ERROR = 1e-4  # per step: a smaller exponent cannot be told from zero

# The test for a kink. Over four times the distance, a second difference grows 4 times at a kink, and 16 if smooth.
_NEAR_STEP = 1e-4  # relative: well over the nudges, so that every kink which they straddle is seen
_FAR_STEP = 4 * _NEAR_STEP
_MOST_GROWTH = 8.0
_LEAST_BEND = 1e-9  # relative: a smaller second difference may be the integrator's error
_AT_REST = 0.01  # of the motion at the near step: an orbit that moves less is at rest

_DISTANCE = 3e-3  # relative, at which an orbit is held. It is well over the steps of that test
_STEPS = 1_000  # for which it is held there
_TRANSIENT = _STEPS // 5  # in which it turns to its own direction
_LOOKED_AT = [
    -1,
    -4,
    -14,
    -37,
    -92,
]  # steps, unevenly spaced: an orbit that is on the kink at all of them runs along it
_LEAST_RATIO = 1e-30  # of two distances, so that an orbit which lands on the point has a logarithm too


def find(orbits: Ensemble, space: StateSpace) -> Array:
    """Which orbits rest on a kink."""
    if not len(orbits):
        return np.zeros(0, bool)
    on_kink, at_rest = _test_for_kink(orbits, space)
    return np.asarray(on_kink & at_rest)


def _test_for_kink(orbits: Ensemble, space: StateSpace) -> tuple[Array, Array]:
    """Which orbits are on a kink, and which at rest. A line in no special direction would cross that kink."""
    steps = [0.0, _NEAR_STEP, -_NEAR_STEP, _FAR_STEP, -_FAR_STEP]
    copies = _displaced(orbits, space, steps)
    to_finest_tolerance = TangentOptions(transient=0, count=1)
    output = compute(copies.job(1, KeepOptions(every=1), to_finest_tolerance), orbits.threads)
    before = output.history[0, : space.size]
    after = output.last[: space.size]

    with np.errstate(all="ignore"):
        sizes = np.tile(_sizes(orbits, space), len(steps))
        changes = np.where(output.ok, (after - before) / sizes, np.nan)[space.moving]
        own, ahead, behind, far_ahead, far_behind = np.split(changes, len(steps), axis=1)
        near_bend = np.abs(ahead - 2 * own + behind)
        far_bend = np.abs(far_ahead - 2 * own + far_behind)
        kinked = (near_bend > _LEAST_BEND) & (far_bend < _MOST_GROWTH * near_bend)
        at_rest = np.abs(own).max(axis=0) < _AT_REST * np.abs(ahead - behind).max(axis=0)
    return np.asarray(kinked.any(axis=0)), at_rest


def exponents_beside(
    orbits: Ensemble, space: StateSpace, count: int | None = None, within_subspace: bool = False
) -> Floats:
    """The exponents, [exponent, orbit], of the orbits that pass close to these points of rest. NaN is unknown.

    An orbit that does not spiral may keep to one side. So one is started on each, and the less stable is taken.
    """
    tangents = TangentOptions(_TRANSIENT, count, within_subspace, around=orbits.states)
    one_side = _exponents_when_held(orbits, space, _DISTANCE, tangents)
    other_side = _exponents_when_held(orbits, space, -_DISTANCE, tangents)
    is_other_worse = np.isnan(other_side[0]) | (other_side[0] > one_side[0])
    return np.where(is_other_worse, other_side, one_side)


def _exponents_when_held(orbits: Ensemble, space: StateSpace, distance: float, tangents: TangentOptions) -> Floats:
    """Those of one orbit beside each point, from the largest down."""
    exponents = np.full((tangents.count or space.free, len(orbits)), np.nan)
    sizes = _sizes(orbits, space)
    closing_in = np.full(len(orbits), np.nan)  # per step
    passed = np.repeat(orbits.states[None], len(_LOOKED_AT), axis=0)  # [step, row, orbit]
    for part in orbits.perturbed(space, distance).record(_STEPS, tangents):
        lasted = part.start + np.flatnonzero(part.ok)
        states = part.history[:, : space.size, part.ok]
        exponents[:, lasted] = -np.sort(-part.last[space.size :, part.ok], axis=0)
        closing_in[lasted] = _mean_growth((states - orbits.states[:, lasted]) / sizes[:, lasted])
        passed[:, :, lasted] = states[_LOOKED_AT]

    at_those_steps = replace(_repeated(orbits, len(_LOOKED_AT)), states=np.hstack(list(passed)))
    on_kink, _ = _test_for_kink(at_those_steps, space)
    along_kink = on_kink.reshape(len(_LOOKED_AT), -1).all(axis=0)
    if not tangents.within_subspace:  # the held orbit keeps to its edges, and so cannot show an invasion
        closing_in[on_edges(space, orbits.states, orbits.numbers).any(axis=0)] = np.nan
    exponents[:, along_kink] = np.nan
    exponents[0, along_kink] = (closing_in / orbits.period)[along_kink]
    return exponents


def _mean_growth(offsets: Floats) -> Floats:
    """The mean logarithm of a step's effect on a held orbit's distance, given its `offsets`, [step, row, orbit].

    Every step begins at the first distance. The mean has a Hann weight, which cancels the swings of a spiral.
    """
    distances = np.abs(offsets).max(axis=1)
    ratios = np.maximum(distances[_TRANSIENT:] / np.maximum(distances[0], LEAST_DIVISOR), _LEAST_RATIO)
    return np.asarray(np.average(np.log(ratios), axis=0, weights=np.hanning(len(ratios))))


def _sizes(orbits: Ensemble, space: StateSpace) -> Floats:
    scales = with_group_sizes(space, space.scales(orbits.numbers), orbits.states)
    return size_of(orbits.states, scales)


def _repeated(orbits: Ensemble, times: int) -> Ensemble:
    return orbits[np.tile(np.arange(len(orbits)), times)]


def _displaced(orbits: Ensemble, space: StateSpace, distances: list[float]) -> Ensemble:
    """A copy of all the orbits at each of these relative distances, along one line."""
    states = [orbits.perturbed(space, distance).states for distance in distances]
    return replace(_repeated(orbits, len(distances)), states=np.hstack(states))
