"""Points and short cycles, told from an orbit's states alone.

This is all that is asked of a system with too many variables for tangent vectors. It has no exponents, so a longer
cycle, a curve, chaos and a slow approach are not told apart, nor an isolated point from one of a continuum.
"""

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.edges import is_among
from fishery_abm.dynamics.orbits.labels import UNMATCHED, AttractorLabels, rank_points
from fishery_abm.dynamics.orbits.limit_sets import Orbits
from fishery_abm.dynamics.orbits.regimes import POINT, name_of
from fishery_abm.dynamics.orbits.scales import with_group_sizes
from fishery_abm.dynamics.orbits.trajectories import NEAR, fading
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.dynamics.system import is_flow

NO_SHORT_CYCLE = "no short cycle"
REPEATS = 1e-6  # relative: states that are this close repeat each other

_LONGEST_PERIOD = 8  # that is looked for
_WINDOW = 6 * _LONGEST_PERIOD  # steps that are compared, which `fading` cuts in three
_DISTURBANCE = 1e-4  # relative: too little to count as leaving, and yet far more than `REPEATS` once it has grown
_RETURN_STEPS, _RETURN_PERIODS = 1_000, 300  # in which a disturbed orbit must come back


def recurrence_note(space: StateSpace) -> str:
    """For a summary, on what is left out."""
    return (
        f"With {space.free:,} free variables, past the limit of {limits.VARIABLES}, no exponents are measured. An "
        f"orbit is named only by whether it repeats within {_LONGEST_PERIOD} steps, so a point may be one of a "
        "continuum, or attract only while a stock or a strategy is absent."
    )


def shortest_periods(points: Floats, scales: Floats, signed: Array, tolerance: float) -> Array:
    """The period with which each orbit's points repeat, to this part of their size; or else 0.

    The `points` are [step, orbit, row]. Their `scales`, and whether they are `signed`, broadcast against one step's.
    """
    steps, orbits, _ = points.shape
    sizes = np.abs(points).max(axis=0)
    if steps >= 3:  # a variable that fades away never repeats, and is let off
        sizes[fading(points, scales, signed)] = np.inf

    periods = np.zeros(orbits, int)
    longest = min(_LONGEST_PERIOD, max(steps // 2, 1))
    for period in range(longest, 0, -1):
        by_phase = [np.ptp(points[phase::period], axis=0) for phase in range(period)]
        drift = np.max(by_phase, axis=0)
        repeats = np.all(drift <= tolerance * sizes, axis=1)
        periods[repeats] = period
    return periods


def label_by_recurrence(orbits: Orbits, space: StateSpace, system_of_orbit: Array | None) -> AttractorLabels:
    """Disturb each orbit a little, run it on, and see whether it then repeats where it stood.

    One that repeats elsewhere, or ends, was unsettled. Attractors of one period are numbered within each system, as
    in `label_by_regime`. With no `system_of_orbit` there is only one, and its first has a number too.
    """
    scales = with_group_sizes(space, space.scales(orbits.numbers), orbits.states)
    if system_of_orbit is None:  # a stock with no capacity has the scale of its start, which it may far outgrow
        scales = np.maximum(scales, np.median(np.abs(orbits.states), axis=1, keepdims=True))
    periods, settled, centres = _after_disturbance(orbits, space, scales)

    systems = np.zeros(len(orbits), int) if system_of_orbit is None else system_of_orbit
    ranks = np.zeros(len(orbits), int)
    for period in np.unique(periods[settled & (periods > 0)]):
        alike = settled & (periods == period)
        ranks[alike] = rank_points(centres[:, alike] / scales[:, alike], systems[alike], space, orbits.scenario)

    distinct, of_orbit = np.unique([periods, ranks], axis=1, return_inverse=True)
    labels = []
    for period, rank in distinct.T:
        if not period:
            labels.append(NO_SHORT_CYCLE)
        elif rank or system_of_orbit is None:
            labels.append(f"{name_of(period)} {rank + 1}")
        else:
            labels.append(name_of(period))
    return AttractorLabels(np.where(settled, of_orbit.ravel(), UNMATCHED), labels, distinct[0].tolist(), rounded=False)


def _after_disturbance(orbits: Orbits, space: StateSpace, scales: Floats) -> tuple[Array, Array, Floats]:
    """Each orbit's period, or 0; whether it is not known to be unsettled; and its mean state over a cycle."""
    scenario = orbits.scenario
    steps = _RETURN_PERIODS if scenario.spec.continuous else _RETURN_STEPS
    later, survives = orbits.perturbed(space, _DISTURBANCE).advanced(steps)
    signed = is_among(space, space.signed).T

    periods = np.zeros(len(orbits), int)
    settled = np.zeros(len(orbits), bool)
    centres = orbits.states.copy()
    survivors = np.flatnonzero(survives)
    for part in later[survivors].record(_WINDOW) if len(survivors) else ():
        chosen = survivors[part.start : part.stop]
        with np.errstate(all="ignore"):
            found = shortest_periods(part.history.transpose(0, 2, 1), scales[:, chosen].T, signed, REPEATS)
            sizes = np.maximum(scales[:, chosen], np.abs(part.last))
            gaps = np.abs(part.history - orbits.states[:, chosen]) / sizes  # [step, row, orbit]
        if is_flow(scenario):  # its limit cycle may happen to fit the period
            found[found > POINT] = 0
        came_back = gaps.max(axis=1).min(axis=0) < NEAR
        periods[chosen] = found
        settled[chosen] = part.ok & (came_back | (found == 0))
        for place in np.flatnonzero(found):
            centres[:, chosen[place]] = part.history[-found[place] :, :, place].mean(axis=0)
    return periods, settled, centres
