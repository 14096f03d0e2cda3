"""Adding up, after every step, the weight of the particles that have reached each ending."""

import math
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.marks import inlined
from fishery_abm.numerics.particles.population import FIRST_ON_LANES, STEP_IN_HAND, Particles
from fishery_abm.numerics.status import COLLAPSED, DIVERGED, FORMULA_CODE_STEP, OK, UNUSED
from fishery_abm.studies.fate.endings import COLLAPSE, FIRST_FIXATION
from fishery_abm.studies.fate.groups import Groups

NOT_FIXED = -1  # in place of a strategy's number

# The status codes from DIVERGED up to UNUSED lie FORMULA_CODE_STEP apart. Each tells which formula was at fault.
_DIVERGED_CODES = int((UNUSED - DIVERGED) / FORMULA_CODE_STEP)


class EndingScores(NamedTuple):
    """What an ensemble has met so far."""

    # [step, ending]: the weight that collapses in that step, and that which is then fixed on each strategy. It has no
    # rows if the ensemble may run past the scenario's last step.
    by_step: Floats
    diverged: Floats  # the weight that has diverged, by status code
    # [particle]: the step at which it collapsed, and the first at which every group had fixed on a final strategy;
    # infinite until then. They mean something only in an ensemble that is never resampled.
    collapse_step: Floats
    fixation_step: Floats
    is_final: Array  # [strategy]: 1 if it is final, as all are at first

    @classmethod
    def empty(cls, rows: int, endings: int, slots: int) -> "EndingScores":
        return cls(
            by_step=np.zeros((rows, endings)),
            diverged=np.zeros(_DIVERGED_CODES),
            collapse_step=np.full(slots, math.inf),
            fixation_step=np.full(slots, math.inf),
            is_final=np.ones(endings - FIRST_FIXATION, np.uint8),
        )

    def diverged_by_code(self) -> dict[float, float]:
        """The weight for each status code that has any."""
        return {
            DIVERGED + FORMULA_CODE_STEP * int(index): self.diverged[index] for index in np.flatnonzero(self.diverged)
        }


def score_start(scores: EndingScores, particles: Particles, is_fixed: Array) -> None:
    """Score step 0, at which a drawn start may end a particle. `is_fixed` marks those that whole groups start on."""
    status = particles.status
    collapsed = status == COLLAPSED
    diverged = (status >= DIVERGED) & (status != UNUSED)
    scores.collapse_step[collapsed] = 0.0
    for code in np.unique(status[diverged]):
        scores.diverged[_code_index(code)] += particles.weight[status == code].sum()
    if len(scores.by_step):
        scores.by_step[0, COLLAPSE] = particles.weight[collapsed].sum()
        running = np.mean(status[status != UNUSED] == OK)  # all weights are still equal
        scores.by_step[0, FIRST_FIXATION:] = np.where(is_fixed, running, 0.0)


@inlined
def _code_index(status: float) -> int:
    """The place of a way to diverge in `EndingScores.diverged`."""
    return int((status - DIVERGED) / FORMULA_CODE_STEP)


@inlined
def fixed_strategy(counts: Floats, lane: int, group_of: Array, group: int, size: int) -> int:
    """The strategy that all `size` fishers of a group play, or `NOT_FIXED`. `counts` is [strategy, kind, lane]."""
    for strategy in range(len(counts)):
        if group_of[strategy] != group:
            continue
        players = 0.0
        for kind in range(counts.shape[1]):
            players += counts[strategy, kind, lane]
        if players > 0.0:
            return strategy if players == size else NOT_FIXED
    return NOT_FIXED


@inlined  # it is called at every step, and so unpacks only the fields that it reads
def score_step(scores: EndingScores, particles: Particles, lane_status: Floats, counts: Floats, groups: Groups) -> None:
    """Score the block of particles that is on the lanes, and has just taken a step.

    A fixed fleet runs on, since it may yet collapse or leave its strategy. So it is scored again at every step.
    """
    by_step = scores.by_step
    is_final = scores.is_final
    group_of, sizes = groups
    status_before = particles.status
    weight = particles.weight
    first = particles.clock[FIRST_ON_LANES]
    step = particles.clock[STEP_IN_HAND]
    for lane in range(len(lane_status)):
        particle = first + lane
        if status_before[particle] != OK:
            continue
        status = lane_status[lane]
        if status == OK:
            all_final = True
            for group in range(len(sizes)):
                strategy = fixed_strategy(counts, lane, group_of, group, sizes[group])
                if strategy == NOT_FIXED or not is_final[strategy]:
                    all_final = False
                if strategy != NOT_FIXED and len(by_step):
                    by_step[step, FIRST_FIXATION + strategy] += weight[particle]
            if all_final:
                scores.fixation_step[particle] = min(scores.fixation_step[particle], step)
        elif status == COLLAPSED:
            scores.collapse_step[particle] = min(scores.collapse_step[particle], step)
            if len(by_step):
                by_step[step, COLLAPSE] += weight[particle]
        elif status >= DIVERGED:
            scores.diverged[_code_index(status)] += weight[particle]
