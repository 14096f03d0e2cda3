"""What an orbit has come to, found by running it further.

Each orbit goes through the longer and longer stages of `diagnosis`, until it passes the test for a cycle, a curve or
chaos. One that passes none is unsettled.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits import isolation, resting
from fishery_abm.dynamics.orbits.diagnosis import (
    LONG,
    USUAL,
    ObservationStage,
    OrbitDiagnosis,
    RegimeClassifier,
    is_planar,
    stages_of,
)
from fishery_abm.dynamics.orbits.ensemble import Ensemble
from fishery_abm.dynamics.orbits.jobs import TangentOptions
from fishery_abm.dynamics.orbits.regimes import CHAOS, CURVE, POINT, UNSETTLED, is_at_rest
from fishery_abm.dynamics.orbits.scales import with_group_sizes
from fishery_abm.dynamics.orbits.trajectories import NEAR
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute

CLOSE = 0.05  # of the state's scale: near a bifurcation, 1,000 steps bring an orbit only to about 1/√1,000
_CENTRED = 5 * NEAR  # an orbit that is still closing on a point must at least swing about it, to this accuracy

_TWIN_DISTANCE = 1e-8  # relative: how far a second orbit starts from one that seems chaotic
_TWIN_SAMPLES = 256  # steps at which the two are compared

_FEW_ORBITS = 64  # so many get every stage
_MOST_EFFORT = 16  # more get a stage only if it costs at most so many times the work done so far


class LimitSets(NamedTuple):
    """Where each orbit leads, and whether it was already there before it was followed."""

    diagnosis: OrbitDiagnosis
    arrived: Array

    @property
    def present_regime(self) -> Array:
        """That of the attractor which each orbit was on before it was followed, or `UNSETTLED` if it was on none."""
        on_attractor = self.arrived & ~self.diagnosis.repels
        return np.where(on_attractor, self.diagnosis.regime, UNSETTLED)


class Orbits(Ensemble):
    """An ensemble whose orbits can be followed to their attractors."""

    def where_last_seen(self, diagnosis: OrbitDiagnosis, index: int) -> "Orbits":
        """One of the orbits, moved on to where its diagnosis left it."""
        only = np.array([index])
        extra_steps = int(diagnosis.extra_steps[index])
        return replace(self[only], states=diagnosis.end[:, only], extra_steps=extra_steps)

    def classify(self, space: StateSpace) -> tuple[Array, Floats]:
        """The regime of the attractor that each orbit is on, and its mean state [row, orbit]."""
        limit_sets = self.follow(space)
        return limit_sets.present_regime, limit_sets.diagnosis.centre

    def follow(self, space: StateSpace, within_subspace: bool = True, patient: bool = False) -> LimitSets:
        """Find where each orbit leads.

        Args:
            space: The scenario's.
            within_subspace: Judge an orbit only against changes that leave its empty stocks and absent strategies at
                zero, and its variables at any bound that they are on. If not, a point on the edge that can be invaded
                counts as repelling.
            patient: Give the long stages to orbits that creep too, and not only to those that swing.
        """
        stages = stages_of(self.scenario)
        diagnosis = OrbitDiagnosis.blank(self.states)
        first_centre = self.states
        pending = np.arange(len(self))  # which orbits are still being followed
        current = self  # those orbits, as far as they have come

        for stage in stages:
            if not len(pending):
                break
            if stage.level == USUAL:
                first_centre = diagnosis.centre.copy()
                current = current.perturbed(space)
            if stage.wait:
                current, survives = current.advanced(stage.wait)
                diagnosis.regime[pending[~survives]] = UNSETTLED
                current = current[survives]
                pending = pending[survives]
                if not len(pending):
                    break

            classifier = RegimeClassifier(self.scenario, space, stage)
            latest = _examine(current, classifier, within_subspace)
            isolation.mark_continua(current, classifier, latest)
            if resting.needs_closer_look(self.scenario):
                resting.look_closer(current, classifier, within_subspace, latest)
            latest.lowest = np.minimum(latest.lowest, diagnosis.lowest[:, pending])
            latest.highest = np.maximum(latest.highest, diagnosis.highest[:, pending])
            diagnosis.update(pending, latest)

            if stage is not stages[-1]:
                goes_on = self._chosen_for(stages[stage.level + 1], latest, space, patient)
                current = replace(current, states=latest.end, extra_steps=current.extra_steps + stage.window)
                current = current[goes_on]
                pending = pending[goes_on]

        return LimitSets(diagnosis, _had_arrived(self.states, first_centre, diagnosis))

    def _chosen_for(self, stage: ObservationStage, latest: OrbitDiagnosis, space: StateSpace, patient: bool) -> Array:
        """Which of the orbits that were just examined go on to this stage."""
        chosen = ~latest.decided
        if stage.level == USUAL:
            return chosen

        very_long = stage.level > LONG
        if very_long and is_planar(self.scenario, space):
            return np.zeros_like(chosen)
        if not patient or (very_long and self.scenario.spec.continuous):
            chosen = chosen & latest.swinging
        if chosen.sum() <= _FEW_ORBITS:
            return chosen

        # Among so many, a likely answer must do, and even those with none go on only if that is affordable.
        chosen = chosen & (latest.regime == UNSETTLED)
        usual_window = stages_of(self.scenario)[USUAL].window
        work_so_far = len(self) * (self.steps_taken + usual_window)
        cost = chosen.sum() * (stage.wait + stage.window)
        if cost <= _MOST_EFFORT * work_so_far or chosen.sum() <= _FEW_ORBITS:
            return chosen
        return np.zeros_like(chosen)


def _had_arrived(states: Floats, first_centre: Floats, diagnosis: OrbitDiagnosis) -> Array:
    """Whether the states were already close to their attractors. `first_centre` is their mean over the brief stage."""
    size = diagnosis.reference_size
    outside = np.maximum(diagnosis.low - states, states - diagnosis.high)
    close = np.all(outside <= CLOSE * size, axis=0)

    off_centre = np.abs(first_centre - diagnosis.centre)
    centred = np.all(off_centre <= _CENTRED * size, axis=0)
    at_rest = is_at_rest(diagnosis.regime)

    # An orbit that lingers by a saddle is close to where it may end, but it first goes far away.
    detour = np.maximum(diagnosis.low - diagnosis.lowest, diagnosis.highest - diagnosis.high)
    stayed = np.all(detour <= 2 * CLOSE * size, axis=0)
    aperiodic = (diagnosis.regime == CURVE) | (diagnosis.regime == CHAOS)
    return np.asarray(close & (centred | ~at_rest) & (stayed | aperiodic))


def _examine(orbits: Orbits, classifier: RegimeClassifier, within_subspace: bool) -> OrbitDiagnosis:
    """Run the orbits through one stage, and check the verdicts that an error in the finite differences could give."""
    if orbits.scenario.spec.continuous:
        diagnosis = _diagnose(orbits, classifier, within_subspace, mind_kinks=False)
        chaotic = np.flatnonzero(diagnosis.regime == CHAOS)
        if len(chaotic):
            sizes = diagnosis.reference_size[:, chaotic]
            confirmed = _twins_separate(orbits[chaotic], classifier.space, sizes, classifier.stage.window)
            unconfirmed = chaotic[~confirmed]
            diagnosis.regime[unconfirmed] = UNSETTLED
            diagnosis.decided[unconfirmed] = False
        return diagnosis

    # Chaos in narrow bands passes for a cycle, if a kink spoils its exponent. To mind kinks is dear, so the short
    # stages do it only for what seems to be a cycle.
    is_long = classifier.stage.level >= LONG
    diagnosis = _diagnose(orbits, classifier, within_subspace, mind_kinks=is_long)
    cycles = np.flatnonzero(diagnosis.regime > POINT)
    if len(cycles) and not is_long:
        checked = _diagnose(orbits[cycles], classifier, within_subspace, mind_kinks=True)
        diagnosis.update(cycles, checked)
    return diagnosis


def _diagnose(orbits: Orbits, classifier: RegimeClassifier, within_subspace: bool, mind_kinks: bool) -> OrbitDiagnosis:
    """Record the stage's window, with one tangent vector for each orbit, and apply the stage's tests."""
    diagnosis = OrbitDiagnosis.blank(orbits.states)
    tangents = TangentOptions(
        transient=0, count=1, within_subspace=within_subspace, mind_kinks=mind_kinks, tapered=False
    )
    for part in orbits.record(classifier.stage.window, tangents):
        in_part = np.arange(part.start, part.stop)
        with np.errstate(all="ignore"):
            scale = classifier.space.scales(orbits[in_part].numbers)
            scale = with_group_sizes(classifier.space, scale, orbits.states[:, in_part])
            diagnosis.update(in_part, classifier.diagnose(part, scale, orbits.extra_steps))
    return diagnosis


def _twins_separate(orbits: Orbits, space: StateSpace, reference_size: Floats, steps: int) -> Array:
    """Whether each orbit truly parts from a twin that starts almost at the same state, within so many steps.

    Finite differences across a long period can err always the same way, and so give a positive exponent with no chaos.
    """
    count = len(orbits)
    keep = KeepOptions(every=steps // _TWIN_SAMPLES)
    widest_gap = np.zeros(count)
    for first in range(0, count, _FEW_ORBITS):
        batch = np.arange(first, min(first + _FEW_ORBITS, count))
        originals = orbits[batch]
        twins = originals.perturbed(space, _TWIN_DISTANCE)
        of_originals = compute(originals.job(steps, keep), orbits.threads).history
        of_twins = compute(twins.job(steps, keep), orbits.threads).history
        gaps = np.abs(of_originals - of_twins) / reference_size[:, batch]
        widest_gap[batch] = np.max(gaps, axis=(0, 1))
    return widest_gap > NEAR
