"""What one stretch of each orbit shows: the tests of `cycles` and `regimes`, put together into a verdict.

An orbit is examined in stages, each longer than the one before, and what can be concluded depends on the stage.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits import regimes
from fishery_abm.dynamics.orbits.cycles import CycleFit
from fishery_abm.dynamics.orbits.edges import is_among
from fishery_abm.dynamics.orbits.regimes import CHAOS, CONTINUUM, CURVE, POINT, UNSETTLED
from fishery_abm.dynamics.orbits.rounding import rounded_away
from fishery_abm.dynamics.orbits.trajectories import Trajectories
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.dynamics.system import is_flow
from fishery_abm.jobs.output import JobOutput
from fishery_abm.scenario import ValidatedScenario

# The error of an exponent, which is some times the relative step of its finite differences.
_DISCRETE_EXPONENT_ERROR = 1e-6
_CONTINUOUS_EXPONENT_ERROR = 3e-5

# The levels of the first three stages.
BRIEF = 0  # enough for a point or a short cycle that attracts strongly
USUAL = 1  # every orbit that is then undecided gets this one
LONG = 2  # from here on, a stage is given only where it is worth its cost


class ObservationStage(NamedTuple):
    """One attempt to name an orbit, by running it further."""

    level: int  # its place among the stages
    wait: int  # steps that are run first, with no tangents and no record
    window: int  # steps that are then recorded and tested


_DISCRETE_STAGES = (
    ObservationStage(BRIEF, wait=0, window=48),
    ObservationStage(USUAL, wait=0, window=2_048),
    ObservationStage(LONG, wait=0, window=16_384),
    ObservationStage(LONG + 1, wait=100_000, window=65_536),
    ObservationStage(LONG + 2, wait=2_000_000, window=16_384),
)
_CONTINUOUS_STAGES = (
    ObservationStage(BRIEF, wait=0, window=48),
    ObservationStage(USUAL, wait=0, window=512),
    ObservationStage(LONG, wait=0, window=4_096),
    ObservationStage(LONG + 1, wait=0, window=32_768),
)
_SURE_OF_CURVE = _DISCRETE_STAGES[LONG].window  # steps: a curve that passes over so many is not taken for weak chaos


def stages_of(scenario: ValidatedScenario) -> tuple[ObservationStage, ...]:
    """The stages in their order. A period of continuous time costs far more than a step, so it gets fewer."""
    return _CONTINUOUS_STAGES if scenario.spec.continuous else _DISCRETE_STAGES


def is_planar(scenario: ValidatedScenario, space: StateSpace) -> bool:
    """Whether it is a flow in two variables at most, which cannot be chaotic, by the Poincaré–Bendixson theorem."""
    return is_flow(scenario) and space.free <= 2


@dataclass
class OrbitDiagnosis:
    """Where each of some orbits leads. States and ranges are [row, orbit], and the rest are [orbit]."""

    regime: Array
    repels: Array  # it is balanced exactly on a cycle of that period, which is no attractor
    rounded: Array  # rounding shapes it, so it is unsettled unless it is chaotic
    decided: Array  # a longer stage would add nothing
    swinging: Array  # it may be on a curve or in chaos
    centre: Floats  # the mean state
    low: Floats  # the range of the attractor
    high: Floats
    lowest: Floats  # the range of all that was seen on the way
    highest: Floats
    reference_size: Floats  # what a distance in each row is measured against
    end: Floats  # the last state seen
    extra_steps: Array  # how many steps after the scenario's last that was

    @classmethod
    def blank(cls, states: Floats) -> "OrbitDiagnosis":
        """For orbits that stand at these states, and have not been examined."""
        count = states.shape[1]
        return cls(
            regime=np.full(count, UNSETTLED),
            repels=np.zeros(count, bool),
            rounded=np.zeros(count, bool),
            decided=np.zeros(count, bool),
            swinging=np.zeros(count, bool),
            centre=states.copy(),
            low=states.copy(),
            high=states.copy(),
            lowest=states.copy(),
            highest=states.copy(),
            reference_size=states.copy(),
            end=states.copy(),
            extra_steps=np.zeros(count, int),
        )

    def update(self, orbits: Array, newer: "OrbitDiagnosis") -> None:
        """Replace all that is held of these orbits by a newer diagnosis of them alone."""
        for field in fields(self):
            held = getattr(self, field.name)
            held[..., orbits] = getattr(newer, field.name)


@dataclass(frozen=True)
class RegimeClassifier:
    """The tests of one stage, for orbits of one scenario."""

    scenario: ValidatedScenario
    space: StateSpace
    stage: ObservationStage

    @property
    def exponent_error(self) -> float:
        """An exponent per step that is no further than this from zero counts as zero."""
        return _CONTINUOUS_EXPONENT_ERROR if self.scenario.spec.continuous else _DISCRETE_EXPONENT_ERROR

    def diagnose(self, output: JobOutput, scale: Floats, extra_steps: int) -> OrbitDiagnosis:
        """Read the record of the stage's window, which began `extra_steps` after the scenario's last step.

        The output holds the state and the largest exponent at every step. `scale` is [row, orbit].
        """
        level = self.stage.level
        window = self.stage.window
        rows = self.space.size
        states = output.history[:, :rows]
        end = output.last[:rows]
        ended = ~output.ok

        # The recorded exponent is the logarithm of the stretch so far, over the duration of the whole window.
        log_stretch = output.history[:, rows] * window * output.period
        signed = is_among(self.space, self.space.signed)
        trajectories = Trajectories(states, log_stretch, scale, signed, self.exponent_error)
        cycle = CycleFit(trajectories)

        regime, decided = self._classify(trajectories, cycle)
        repels = cycle.repelling()
        regime[repels] = cycle.period[repels]
        if is_flow(self.scenario):  # its limit cycle may happen to fit the period
            regime[regime > POINT] = CURVE
        rounded = output.ok & rounded_away(self.scenario, self.space, states)
        regime[ended | (rounded & (regime != CHAOS))] = UNSETTLED

        decided = decided | repels | ended
        if level >= LONG:
            decided |= rounded
        swinging = trajectories.recurrent
        if level > BRIEF:
            swinging = swinging & ~trajectories.spiralling

        late_mean = states[window // 2 :].mean(axis=0)
        low, high = trajectories.late_range
        lowest, highest = trajectories.whole_range
        return OrbitDiagnosis(
            regime=regime,
            repels=repels & (regime != UNSETTLED),
            rounded=rounded,
            decided=decided,
            swinging=swinging,
            centre=np.where(regimes.is_at_rest(regime), end, late_mean),
            low=low,
            high=high,
            lowest=lowest,
            highest=highest,
            reference_size=trajectories.reference_size,
            end=end,
            extra_steps=np.full(len(regime), extra_steps + window),
        )

    def _classify(self, trajectories: Trajectories, cycle: CycleFit) -> tuple[Array, Array]:
        """Each orbit's regime, and whether that is certain. Cycles are tried first, then curves, and last chaos."""
        level = self.stage.level
        regime = np.where(cycle.attracting(strongly=level == BRIEF), cycle.period, UNSETTLED)
        if level == BRIEF:
            return regime, regime != UNSETTLED

        neutral = cycle.neutral()
        if_neutral = np.where(cycle.period == POINT, CONTINUUM, cycle.period)
        regime[neutral] = if_neutral[neutral]
        if np.all(regime != UNSETTLED):
            return regime, regime != UNSETTLED

        may_be_curve = (regime == UNSETTLED) & self._may_be_curve(trajectories)
        if is_planar(self.scenario, self.space):
            regime[may_be_curve & regimes.is_roughly_unstretched(trajectories)] = CURVE
            return regime, regime != UNSETTLED

        regime[may_be_curve & regimes.is_unstretched(trajectories)] = CURVE
        if self.scenario.formulas.naming_time() and level >= LONG:
            # A season that is out of step with the period drives orbits round a curve, though all draw together.
            contracts = trajectories.e_folds < -regimes.CLEAR_E_FOLDS
            regime[may_be_curve & contracts] = CURVE
        certain = regime != UNSETTLED

        # Weak chaos can pass for a sheared curve, and a chaotic transient for chaos. Only a long stage settles these.
        regime[may_be_curve & regimes.is_only_sheared(trajectories)] = CURVE
        chaotic = (regime == UNSETTLED) & regimes.is_chaotic(trajectories)
        regime[chaotic] = CHAOS
        if level >= LONG:
            certain |= chaotic
        if self.stage.window >= _SURE_OF_CURVE:
            certain |= regime == CURVE
        return regime, certain

    def _may_be_curve(self, trajectories: Trajectories) -> Array:
        """Which orbits have the shape of a closed curve, whatever their exponents."""
        if is_flow(self.scenario):
            return regimes.swings_steadily(trajectories)
        if self.space.free == 1 and not self.scenario.formulas.naming_time():  # a line holds no closed curve
            return np.zeros(trajectories.orbits, bool)
        steady = regimes.swings_steadily(trajectories)
        if not steady.any():
            return steady
        return steady & regimes.retraces_itself(trajectories)
