"""Whether a point that seems to attract has a direction in which nothing moves, as on a line of equilibria.

The largest exponent is zero there. But it is measured with one tangent vector, and if that happens to start nearly
along a direction that contracts, it shrinks for the whole stretch. The eigenvalues of the Jacobian need no such luck.
With M = J·period for a flow, or J − I for a map, and P the projection on the changes that are allowed,

    P M P + (I − P)

has the eigenvalues of M among those changes, and otherwise only ones. A point on a continuum has one that is zero.
"""

from dataclasses import replace

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.diagnosis import OrbitDiagnosis, RegimeClassifier
from fishery_abm.dynamics.orbits.edges import is_among, on_edges
from fishery_abm.dynamics.orbits.ensemble import Ensemble
from fishery_abm.dynamics.orbits.regimes import CONTINUUM, POINT
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.dynamics.system import DynamicalSystem

_MOST_ENTRIES = 1_000_000  # in the Jacobians that are held at once, which keeps memory flat


def mark_continua(orbits: Ensemble, classifier: RegimeClassifier, diagnosis: OrbitDiagnosis) -> None:
    """Mend the `diagnosis` that these orbits have just been given, for each point that is not isolated."""
    space = classifier.space
    points = np.flatnonzero((diagnosis.regime == POINT) & ~diagnosis.repels)
    if not len(points) or space.free < 2:  # on a line, the one vector has every direction that there is
        return
    if orbits.scenario.formulas.naming_time():  # one step's Jacobian then says nothing of the next
        return
    at_rest = replace(orbits, states=diagnosis.end)[points]
    diagnosis.regime[points[_have_neutral_direction(at_rest, space, classifier.exponent_error)]] = CONTINUUM


def _have_neutral_direction(orbits: Ensemble, space: StateSpace, error: float) -> Array:
    """Which orbits at rest have an eigenvalue that is within `error` of zero, as a rate per step."""
    is_neutral = np.zeros(len(orbits), bool)
    system = DynamicalSystem(orbits.scenario, orbits.numbers)
    identity = np.eye(space.size)
    at_once = max(1, _MOST_ENTRIES // space.size**2)
    for first in range(0, len(orbits), at_once):
        chosen = np.arange(first, min(first + at_once, len(orbits)))
        batch = orbits[chosen]
        projection = _projection(space, batch)
        with np.errstate(all="ignore"):
            jacobian = system.jacobian(batch.states, batch.numbers)
            motion = jacobian * np.reshape(batch.period, (-1, 1, 1)) if system.flow else jacobian - identity
            restricted = projection @ motion @ projection + (identity - projection)
        has_slopes = np.isfinite(restricted).all(axis=(1, 2))
        slowest = np.abs(np.linalg.eigvals(restricted[has_slopes])).min(axis=1)
        is_neutral[chosen[has_slopes]] = slowest <= error
    return is_neutral


def _projection(space: StateSpace, orbits: Ensemble) -> Floats:
    """P, as [orbit, row, row]. A change keeps each group's size, and leaves alone a switch and what is on an edge."""
    is_free = is_among(space, space.moving) & ~is_among(space, space.switches)
    is_free = (is_free & ~on_edges(space, orbits.states, orbits.numbers)).T  # [orbit, row]
    projection = is_free[:, :, None] * np.eye(space.size)
    for group in space.groups:  # less the mean change of the shares that are played
        for rows in group.T:  # of one kind of fisher
            played = is_free[:, rows]
            count = np.maximum(played.sum(axis=1), 1)
            projection[:, rows[:, None], rows] -= played[:, :, None] * played[:, None, :] / count[:, None, None]
    return np.asarray(projection)
