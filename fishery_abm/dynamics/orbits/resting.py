"""A closer look at orbits that have come to rest, where the largest exponent alone would mislead.

On a kink that exponent means nothing, as `resting_on_kinks` explains. And it is zero both on a line of equilibria and
at a centre, which is a lone point with closed orbits around it, as in matching pennies.
"""

from dataclasses import replace

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.dynamics.orbits import resting_on_kinks
from fishery_abm.dynamics.orbits.diagnosis import OrbitDiagnosis, RegimeClassifier
from fishery_abm.dynamics.orbits.ensemble import Ensemble
from fishery_abm.dynamics.orbits.regimes import CONTINUUM, POINT, UNSETTLED
from fishery_abm.dynamics.orbits.trajectories import ARRIVED, NEAR
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.scenario import ValidatedScenario

_QUIVER = (
    1e-12  # relative: an orbit that moves less is not circling a centre, after the perturbation that all are given
)
_PUSH = 1e-4  # relative: how far one that may be is displaced, to see it circle
_CIRCLING_STEPS = 1_024
_UNDIMINISHED = 0.9  # of its whole range: an orbit that swings so widely in the later half is circling


def needs_closer_look(scenario: ValidatedScenario) -> bool:
    """Such points are usual under transitions, and where each of two groups leaves the other indifferent."""
    return bool(scenario.spec.transitions) or scenario.spec.has_groups


def look_closer(
    orbits: Ensemble, classifier: RegimeClassifier, within_subspace: bool, diagnosis: OrbitDiagnosis
) -> None:
    """Mend the `diagnosis` that these orbits have just been given, for those that rest on a kink or at a centre."""
    space = classifier.space
    at_end = replace(orbits, states=diagnosis.end, extra_steps=orbits.extra_steps + classifier.stage.window)
    swing = diagnosis.high - diagnosis.low

    is_still = np.all(swing <= NEAR * diagnosis.reference_size, axis=0)
    on_kink = np.flatnonzero(is_still)[resting_on_kinks.find(at_end[is_still], space)]
    if len(on_kink):
        exponents = resting_on_kinks.exponents_beside(at_end[on_kink], space, 1, within_subspace)
        growth = exponents[0] * at_end[on_kink].period
        is_neutral = np.abs(growth) <= resting_on_kinks.EXPONENT_ERROR
        regime = np.where(is_neutral, CONTINUUM, POINT)
        diagnosis.regime[on_kink] = np.where(np.isnan(growth), UNSETTLED, regime)
        diagnosis.repels[on_kink] = growth > resting_on_kinks.EXPONENT_ERROR
        diagnosis.decided[on_kink] = True
        diagnosis.centre[:, on_kink] = diagnosis.end[:, on_kink]

    quivers = np.any(swing > _QUIVER * diagnosis.reference_size, axis=0)
    suspects = np.flatnonzero((diagnosis.regime == CONTINUUM) & quivers)
    if len(suspects):
        diagnosis.regime[suspects[_circle_when_pushed(at_end[suspects], space)]] = POINT


def _circle_when_pushed(orbits: Ensemble, space: StateSpace) -> Array:
    """Which orbits keep swinging once they are displaced. Beside a line of equilibria an orbit comes to rest again."""
    circles = np.zeros(len(orbits), bool)
    for part in orbits.perturbed(space, _PUSH).record(_CIRCLING_STEPS):
        states = part.history  # [step, row, orbit]
        with np.errstate(invalid="ignore"):
            late_range = np.ptp(states[_CIRCLING_STEPS // 2 :], axis=0)
            is_wide = late_range > ARRIVED * np.abs(states).max(axis=0)
            keeps_swinging = is_wide & (late_range > _UNDIMINISHED * np.ptp(states, axis=0))
        circles[part.start : part.stop] = part.ok & keeps_swinging.any(axis=0)
    return circles
