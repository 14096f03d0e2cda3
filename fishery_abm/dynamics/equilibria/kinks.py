"""Equilibria that lie on a kink, and so have no eigenvalues.

Boats may enter at one speed while fishing pays, and leave at another while it does not. They rest where the profit is
zero, which is just where the slopes change. The residual F shows such a kink in its second difference,

    (F(u + h) − 2F(u) + F(u − h)) / h  =  the jump in its slope  +  h·F″,

which stays as it is when h is shortened, whereas a smooth function's shrinks.

The slopes of the two sides do not settle the stability: a flow in three variables can be unstable although both sides
are stable (Carmona and others, 2005). But near the point the motion looks the same at every magnification. So some
small orbits are run, and they tell for all smaller ones.
"""

from dataclasses import replace
from enum import Enum

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.equilibria.resting import escapes_from_inside, run_orbits
from fishery_abm.dynamics.equilibria.search import Equilibrium
from fishery_abm.dynamics.equilibria.spectrum import NEUTRAL
from fishery_abm.dynamics.equilibria.stability import spectrum_at
from fishery_abm.dynamics.equilibria.subspaces import Subspace
from fishery_abm.dynamics.equilibria.variables import sizes_of
from fishery_abm.dynamics.probe import FINE
from fishery_abm.dynamics.state_space import Numbers

_STEPS = np.array([1e-5, 1e-4])  # h, in the subspace's coordinates. Both are well over the error of a root
_SLIGHT_KINK = 1e-4  # of the steepest slope in its equation, or of the typical one: a smaller jump is ignored

_DISTURBANCE = 1e-4  # the orbits start this far off, in the coordinates
_RANDOM_DIRECTIONS = 8  # besides those of the coordinates. Each is taken both ways
_TELLING_FACTOR = 30.0  # by which all disturbances must shrink, or one must grow
_DECAY_IN_PERIOD = 0.2  # e-folds. A flow's periods are lengthened until the mean of the slopes would give so many,
_MOST_LENGTHENING = 100.0  # but by no more than this factor


class Kink(Enum):
    """What the orbits around an equilibrium on a kink show. The values are its `kind` in the table."""

    STABLE = "stable kink"
    UNSTABLE = "unstable kink"
    UNDECIDED = "degenerate"


def kink_at(equilibrium: Equilibrium) -> Kink | None:
    """The verdict on an equilibrium that lies on a kink, or None if it has eigenvalues."""
    if not are_kinked(equilibrium.subspace, equilibrium.roots[:, :1], {})[0]:
        return None
    if equilibrium.is_continuum:
        return Kink.UNDECIDED

    spectrum = equilibrium.spectrum
    transversal = spectrum.excess[spectrum.within_subspace :]
    neutral = NEUTRAL * spectrum.typical_rate
    if np.any(transversal > neutral):
        return Kink.UNSTABLE
    growth = _growth_of_disturbances(equilibrium)
    if np.any(growth > _TELLING_FACTOR):
        return Kink.UNSTABLE
    if np.all(growth < 1.0 / _TELLING_FACTOR) and np.all(transversal < -neutral):
        return Kink.UNSTABLE if escapes_from_inside(equilibrium) else Kink.STABLE
    return Kink.UNDECIDED


def clear_of_kinks(continuum: Equilibrium) -> Equilibrium:
    """A continuum without those of its roots that lie on a kink, as at its end; unless they all do."""
    subspace = continuum.subspace
    kinked = are_kinked(subspace, continuum.roots, {})
    if kinked.all() or not kinked.any():
        return continuum
    roots = continuum.roots[:, ~kinked]
    state = subspace.state(roots[:, 0])
    spectrum = spectrum_at(subspace.system, state, {}, continuum.spectrum.typical_rate)
    return replace(continuum, roots=roots, state=state, spectrum=spectrum)


def are_kinked(subspace: Subspace, roots: Floats, numbers: Numbers) -> Array:
    """For each of the roots, [coordinate, point], whether its slopes jump, or something absent is fed on one side.

    Only a `piecewise` system is examined. The `numbers` may hold a value for each root.
    """
    size, points = roots.shape
    if not subspace.system.piecewise or not size:
        return np.zeros(points, bool)

    centre = subspace.residual(roots, numbers)
    jumps = np.zeros((len(_STEPS), size, size, points))  # [step, equation, coordinate, point]
    steepest = np.ones((size, points))
    leaks = np.zeros(points, bool)
    for coordinate, direction in enumerate(np.eye(size)[:, :, None]):
        for index, step in enumerate(_STEPS):
            forward = (subspace.residual(roots + step * direction, numbers) - centre) / step
            backward = (centre - subspace.residual(roots - step * direction, numbers)) / step
            jumps[index, :, coordinate] = np.abs(forward - backward)
            steepest = np.fmax(steepest, np.abs(forward))
        for side in (1.0, -1.0):
            leaks |= ~subspace.is_invariant_at(roots + side * _STEPS[0] * direction, numbers)

    short, long = jumps
    slopes_jump = (short > long / 2) & (short > _SLIGHT_KINK * steepest[:, None])
    return np.asarray(slopes_jump.any(axis=(0, 1)) | leaks)


def _growth_of_disturbances(equilibrium: Equilibrium) -> Floats:
    """For each of some small orbits, its greatest distance from the point late on, over its distance at the start."""
    subspace = equilibrium.subspace
    space = subspace.system.space
    size = len(subspace.rows)
    random = np.random.default_rng(0).uniform(-1.0, 1.0, (size, _RANDOM_DIRECTIONS))
    directions = np.hstack([np.eye(size), random / np.abs(random).max(axis=0)])
    starts = subspace.states(equilibrium.roots[:, :1] + _DISTURBANCE * np.hstack([directions, -directions]))

    spectrum = equilibrium.spectrum
    slowest = np.abs(spectrum.excess).min() / _DECAY_IN_PERIOD
    pace = np.clip(slowest, spectrum.typical_rate / _MOST_LENGTHENING, spectrum.typical_rate)
    orbits = run_orbits(subspace.system, space.with_traces(starts, list(subspace.fading)), pace, FINE)

    state = equilibrium.state[:, None]
    sizes = sizes_of(space, state, {})
    sizes = np.where(sizes > 0.0, sizes, space.scale[:, None])
    rows = np.setdiff1d(space.moving, space.waiting)

    def distance(states: Floats) -> Floats:
        return np.asarray((np.abs(states - state)[rows] / sizes[rows]).max(axis=0))

    late = np.fmax.reduce([distance(states) for states in [*orbits.history, orbits.last]])
    growth = late / distance(starts)
    return np.where(orbits.ok | (growth > 1.0), growth, np.nan)  # one that ended early has not been seen to return
