"""Where orbits come to rest: a second way to the stable equilibria, which needs no slopes.

The ends of some orbits are handed to Newton's method as hints, and afterwards check that its list is whole. An orbit
also checks each verdict that an empty stock is stable.
"""

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.equilibria.search import Equilibrium
from fishery_abm.dynamics.equilibria.subspaces import Subspace
from fishery_abm.dynamics.orbits.limit_sets import Orbits
from fishery_abm.dynamics.orbits.trajectories import NEAR
from fishery_abm.dynamics.probe import FINE, PATIENT, Accuracy
from fishery_abm.dynamics.state_space import LEAST_DIVISOR, StateSpace
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import compute

_STARTS = 15  # besides the scenario's own
_STEPS = 2_000  # of an orbit in discrete time
_PERIODS = 100  # and in continuous time

# Over the last fifth of an orbit that is at rest,
_AT_REST = 1e-7  # no variable moves by this part of its scale,
_RISING = 1.001  # nor grows by this factor, as a tiny one does when it invades.

# An orbit from just inside starts with so much of what is absent, against its scale.
_LITTLE_SHARE = 1e-7
_LITTLE_ELSE = 1e-12


def resting_states(interior: Subspace) -> Floats:
    """The ends of those orbits that stop moving, from the scenario's start and from all over the interior."""
    system = interior.system
    even_guesses = interior.guesses[:, : 2 * _STARTS : 2]
    starts = np.column_stack([system.start({}), interior.states(even_guesses)])
    orbits = run_orbits(system, starts, interior.typical_rate, FINE)
    with np.errstate(all="ignore"):
        moved = np.abs(orbits.history - orbits.last).max(axis=0) / system.space.scale[:, None]
        rising = np.abs(orbits.last) > _RISING * np.abs(orbits.history[0])
        at_rest = np.all((moved < _AT_REST) & ~rising, axis=0)
    return np.asarray(orbits.last[:, orbits.ok & at_rest])


def escapes_from_inside(equilibrium: Equilibrium) -> bool:
    """Whether an equilibrium has an empty stock, and an orbit from just inside gets away, whatever the slopes say.

    The last fish can cost so much to catch that the fleet changes its ways in the moment before they are gone.
    """
    system = equilibrium.subspace.system
    space = system.space
    state = equilibrium.state
    if state[space.stock].all():
        return False
    is_share = np.isin(np.arange(space.size), space.share)
    a_little = np.where(is_share, _LITTLE_SHARE, _LITTLE_ELSE) * space.scale
    inside = np.where(state > 0.0, state, a_little)
    inside[space.signed] = state[space.signed]
    start = space.with_group_sizes(inside[:, None], {})
    orbit = run_orbits(system, start, equilibrium.spectrum.typical_rate, PATIENT)
    if not orbit.ok[0]:  # a collapse is no escape
        return False
    return unexplained(orbit.last, [equilibrium], space).size > 0


def unexplained(states: Floats, equilibria: list[Equilibrium], space: StateSpace) -> Floats:
    """Those of the states, [row, point], that lie at none of these equilibria."""
    explained = np.zeros(states.shape[1], bool)
    for equilibrium in equilibria:
        sizes = np.maximum(space.scale * space.group_sizes({})[:, 0], np.abs(equilibrium.state))
        gaps = np.abs(states.T - equilibrium.state) / np.maximum(sizes, LEAST_DIVISOR)  # [point, row]
        agrees = (gaps < NEAR) | equilibrium.varying
        explained |= np.all(agrees[:, space.moving], axis=1)
    return states[:, ~explained]


def run_orbits(system: DynamicalSystem, starts: Floats, typical_rate: float, accuracy: Accuracy) -> JobOutput:
    """Run an orbit from each of the starts, [row, point], and keep the last fifth of it."""
    scenario = system.scenario
    if system.flow and typical_rate:  # the period means nothing to a flow, and may be far too short or long
        scenario = scenario.changed({"time.period": 1.0 / typical_rate})
    steps = _PERIODS if scenario.spec.continuous else _STEPS
    last_fifth = KeepOptions(every=1, first=steps * 4 // 5)
    job = Orbits(scenario, starts, {}, 1).job(steps, last_fifth)
    job.trials = accuracy.trials
    return compute(job, 1)
