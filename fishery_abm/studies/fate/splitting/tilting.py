"""Exponential tilting of one step, so that very unlikely changes in the counts of players are seen.

Where all fishers revise at once, the way to an ending may be one large change in a count, too rare for any ensemble to
meet. Resampling cannot help, since there is no stage half way at which to split. So the step's outcomes are divided in
two, and each part is sampled in its own way.

* The *bulk* is all outcomes in which every strategy's count is within three standard deviations of its mean. The
  particles sample it by their ordinary step. One that lands outside it loses its weight.
* The *tails* are the rest. Each batch of eight particles adds one extra particle to sample them, by importance
  sampling. A tail is picked at random, and every fisher's odds of ending on its strategy are multiplied by a *tilt* θ
  that makes the tail usual. If the draw lands in that tail, the extra particle is kept, with the weight

      (the batch's weight) × (the number of tails) × (the draw's true chance) / (its chance under the tilt).

Every outcome thus keeps its expected weight, whatever θ is. Exponential tilting is a textbook method of importance
sampling: see Asmussen and Glynn (2007).
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets.chances import FEW_STRATEGIES
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.jobs.lane_block import is_individual_based, widest
from fishery_abm.numerics import draws
from fishery_abm.numerics.particles.population import ACTIVE, BUFFER, FILLED, FIRST_ON_LANES, UNTIL, Particles
from fishery_abm.numerics.particles.propagation import ModelLanes
from fishery_abm.numerics.status import OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.studies.fate.dependence import collapse_test_reads_shares
from fishery_abm.studies.fate.endings import FIRST_FIXATION
from fishery_abm.studies.fate.groups import Groups
from fishery_abm.studies.fate.splitting.scoring import NOT_FIXED, fixed_strategy

BATCH_SIZE = 8  # particles that have one extra particle between them. A block's width must be a multiple of it

_TAIL_START = 3.0  # standard deviations from the mean
_DEPTH_IN_TAIL = 0.5  # standard deviations from there to where tilted draws land on average
_ROUNDING = 1e-6  # a squared deviation so small is in no tail, even where the variance is zero

# The search for a tilt
_MOST_ITERATIONS = 30
_CLOSE_ENOUGH = 0.3  # standard deviations between the tilted mean and its target
_LONGEST_STEP = 2.0  # in log θ
_EXTREME_TILT = 1e100  # under which the count goes as far as it can

# Tail 2i is a fall in the count of strategy i of those that are `watched`, and tail 2i + 1 is a rise.
_BULK = -1  # in place of a tail's number
_NOBODY = -1  # in place of a lane's


class SwitchingLaw(NamedTuple):
    """What settles the distribution of the counts after a step, in each lane. Fishers switch independently."""

    counts: Floats  # [strategy, kind of fisher, lane], before the step
    chances: Floats  # [from, to, kind of fisher, lane] that one fisher switches so, with zeros for staying


class TiltedStep(NamedTuple):
    """What `sample_tails` needs besides the particles and the lanes."""

    law: SwitchingLaw
    drawn: Floats  # [strategy, kind of fisher, lane]: the counts after the ordinary step
    proposal: Floats  # [strategy, kind of fisher, 1]: work space for the counts after a tilted one
    first_count_row: int  # where the counts begin in a state
    groups: Groups
    watched: Array  # the strategies whose counts have tails


def can_tilt(scenario: ValidatedScenario) -> bool:
    """Whether the fleet is kept as counts, all revise at once, and the rest of a step does not depend on that draw.

    A family must not make the strategies many, since it takes the chance of a switch between every two.
    """
    spec = scenario.spec
    if scenario.families and len(spec.strategies) > FEW_STRATEGIES:
        return False
    if widest(scenario, finite=True) < BATCH_SIZE:  # as with very long delays
        return False
    revise_together = spec.can_switch and spec.timing == "together" and not spec.jumps
    return revise_together and not is_individual_based(scenario) and not collapse_test_reads_shares(scenario)


def watched_strategies(groups: Groups) -> Array:
    """Those whose counts have tails. In a group of two a fall in one is a rise in the other, so one serves."""
    watched = []
    for members in groups.members:
        watched += members if len(members) > 2 else members[:-1]
    return np.array(watched, np.int64)


@routine
def sample_tails(particles: Particles, lanes: ModelLanes, step: TiltedStep, scores_by_step: Floats) -> None:
    """Replace the tails of the step that the block in hand has just taken by tilted draws.

    The resampling interval must be this one step. The extra particles go in the slots after the active ones, and their
    fixations are scored here, in `scores_by_step`.
    """
    clock = particles.clock
    weight = particles.weight
    stream = particles.stream
    lane_status = lanes.status
    law = step.law
    proposal = step.proposal
    watched = step.watched
    group_of, sizes = step.groups
    width = len(lane_status)
    tails = 2 * len(watched)
    first = clock[FIRST_ON_LANES]
    clock[FILLED] = clock[ACTIVE] + clock[ACTIVE] // BATCH_SIZE

    for batch_start in range(0, width, BATCH_SIZE):
        # Choose one of the batch in proportion to weight, in one pass, and drop those that landed in a tail.
        batch_weight = 0.0
        chosen = _NOBODY
        chosen_weight = 0.0
        for lane in range(batch_start, batch_start + BATCH_SIZE):
            particle = first + lane
            if lane_status[lane] == OK and weight[particle] > 0.0:
                batch_weight += weight[particle]
                if draws.uniform(stream, 0) * batch_weight < weight[particle]:
                    chosen = lane
                    chosen_weight = weight[particle]
                if _tail_of(law, lane, watched, step.drawn, lane) != _BULK:
                    weight[particle] = 0.0

        tail = int(draws.uniform(stream, 0) * tails)
        if chosen == _NOBODY:
            continue
        strategy = watched[tail // 2]
        direction = 1.0 if tail % 2 else -1.0
        tilt = _find_tilt(law, strategy, chosen, direction)
        likelihood_ratio = _draw_tilted(law, strategy, chosen, tilt, proposal, stream)
        if _tail_of(law, chosen, watched, proposal, 0) != tail:
            continue

        extra = clock[ACTIVE] + (first + batch_start) // BATCH_SIZE
        weight[extra] = batch_weight * tails * likelihood_ratio
        particles.status[extra] = OK
        particles.fraction[extra] = weight[extra] / chosen_weight
        particles.parent[extra] = particles.parent[first + chosen]
        new_buffer = 1 - clock[BUFFER]
        _write_state(particles.states[new_buffer, extra], lanes.state, chosen, proposal, step.first_count_row)
        for group in range(len(sizes)):
            fixed_on = fixed_strategy(proposal, 0, group_of, group, sizes[group])
            if fixed_on != NOT_FIXED:
                scores_by_step[clock[UNTIL], FIRST_FIXATION + fixed_on] += weight[extra]


@inlined
def _write_state(state: Floats, lane_state: Floats, lane: int, counts: Floats, first_count_row: int) -> None:
    """An extra particle's state is that of the `lane`, but with these `counts`."""
    for row in range(len(lane_state)):
        state[row] = lane_state[row, lane]
    strategies, kinds, _ = counts.shape
    for strategy in range(strategies):
        for kind in range(kinds):
            state[first_count_row + strategy * kinds + kind] = counts[strategy, kind, 0]


@inlined
def _chance_of_ending_on(chances: Floats, origin: int, strategy: int, kind: int, lane: int) -> float:
    """The chance that a fisher who plays `origin` before the step plays `strategy` after it."""
    if origin != strategy:
        return min(chances[origin, strategy, kind, lane], 1.0)
    stays = 1.0
    for other in range(len(chances)):
        if other != origin:
            stays -= chances[origin, other, kind, lane]
    return max(stays, 0.0)


@inlined
def _count_moments(law: SwitchingLaw, strategy: int, lane: int, tilt: float) -> tuple[float, float]:
    """The mean and variance of the strategy's next count, which is a sum of binomial draws.

    The tilt θ turns each fisher's chance p of ending on the strategy into pθ / (pθ + 1 − p).
    """
    counts = law.counts
    mean = 0.0
    variance = 0.0
    for origin in range(len(counts)):
        for kind in range(counts.shape[1]):
            p = _chance_of_ending_on(law.chances, origin, strategy, kind, lane)
            if tilt != 1.0:
                p = p * tilt / (p * tilt + (1.0 - p))
            fishers = counts[origin, kind, lane]
            mean += fishers * p
            variance += fishers * p * (1.0 - p)
    return mean, variance


@inlined
def _tail_of(law: SwitchingLaw, lane: int, watched: Array, outcomes: Floats, column: int) -> int:
    """Which tail of the lane's law the counts `outcomes[:, :, column]` lie in, or `_BULK`.

    Counts that lie in several belong to the first, so that the tails do not overlap.
    """
    for place in range(len(watched)):
        strategy = watched[place]
        mean, variance = _count_moments(law, strategy, lane, 1.0)
        shortfall = mean
        for kind in range(outcomes.shape[1]):
            shortfall -= outcomes[strategy, kind, column]
        if shortfall * shortfall > _TAIL_START * _TAIL_START * variance + _ROUNDING:
            return 2 * place + 1 if shortfall < 0.0 else 2 * place
    return _BULK


@routine
def _find_tilt(law: SwitchingLaw, strategy: int, lane: int, direction: float) -> float:
    """A tilt that puts the strategy's mean count a little way into its upper tail (`direction` 1) or its lower (−1).

    It is found by Newton's method on log θ, in short steps: the derivative of the mean is the variance. It need not be
    exact, since any other tilt would be less efficient, but as right.
    """
    mean, variance = _count_moments(law, strategy, lane, 1.0)
    furthest, _ = _count_moments(law, strategy, lane, _EXTREME_TILT**direction)

    # Counts are multiplied by `direction` here, so that the tail is always upwards.
    deviation = math.sqrt(variance)
    first_in_tail = np.floor(direction * mean + _TAIL_START * deviation) + 1.0
    inside_tail = first_in_tail + _DEPTH_IN_TAIL * deviation
    attainable = direction * furthest - 0.5
    target = direction * min(inside_tail, attainable)

    log_tilt = 0.0
    for _iteration in range(_MOST_ITERATIONS):
        if abs(target - mean) <= _CLOSE_ENOUGH * math.sqrt(variance) or variance == 0.0:
            break
        newton_step = (target - mean) / variance
        log_tilt += min(max(newton_step, -_LONGEST_STEP), _LONGEST_STEP)
        mean, variance = _count_moments(law, strategy, lane, math.exp(log_tilt))
    return math.exp(log_tilt)


@routine
def _draw_tilted(law: SwitchingLaw, strategy: int, lane: int, tilt: float, proposal: Floats, stream: Array) -> float:
    """Draw counts into `proposal` under the tilt, and return their true chance over their chance under it.

    If k of n like fishers end on the strategy, they multiply that ratio by (pθ + 1 − p)ⁿ / θᵏ. The others spread over
    the other strategies in the true proportions, which adds nothing to it.
    """
    counts = law.counts
    chances = law.chances
    strategies, kinds, _ = counts.shape
    log_ratio = 0.0
    for kind in range(kinds):
        for other in range(strategies):
            proposal[other, kind, 0] = 0.0
        for origin in range(strategies):
            fishers = counts[origin, kind, lane]
            p = _chance_of_ending_on(chances, origin, strategy, kind, lane)
            normaliser = p * tilt + (1.0 - p)
            arrivals = draws.binomial(stream, 0, fishers, p * tilt / normaliser)
            log_ratio += fishers * math.log(normaliser) - arrivals * math.log(tilt)
            proposal[strategy, kind, 0] += arrivals

            # A multinomial draw for the others, as one binomial draw after another.
            fishers_left = fishers - arrivals
            chance_left = 1.0 - p
            last_filled = strategy
            for other in range(strategies):
                chance = _chance_of_ending_on(chances, origin, other, kind, lane)
                if other != strategy and chance > 0.0:
                    arrivals = draws.binomial(stream, 0, fishers_left, chance / max(chance_left, chance))
                    proposal[other, kind, 0] += arrivals
                    fishers_left -= arrivals
                    chance_left -= chance
                    last_filled = other
            proposal[last_filled, kind, 0] += fishers_left  # any that rounding has left over
    return math.exp(log_ratio)
