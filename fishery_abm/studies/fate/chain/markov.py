"""The compiled loops of the chain. A state is a node of the stock's grid and a count of `counts.py`.

A distribution over the states is an array [node, count], called a *mass*. These loops only add and multiply chances,
so tiny ones keep their relative accuracy. A chance below `LEAST_CHANCE` is dropped.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.limits import LEAST_CHANCE
from fishery_abm.numerics.status import COLLAPSED, OK

# The columns of a table of totals, which has a row for each step.
COLLAPSING = 0  # the mass that collapses in the step
DIVERGING = 1  # the mass that diverges in it
STEPPING = 2  # all the mass that takes it
FIXED = 3  # column FIXED + s has the mass that is fixed on strategy s after it

_SHORT_SUM = 16  # terms, which are simply added in turn


class TransitionFactors(NamedTuple):
    """The transition matrix, in two factors: from any state, the stock and the count move independently."""

    status: Floats  # [node, count] after the step. Only the states whose status is OK lead anywhere
    lower_node: Array  # [node, count]: the stock goes to this node,
    upper_chance: Floats  # [node, count]: or with this chance to the one above it
    count_law: Floats  # [node, count, k]: the chance that the count goes to `band_start(...) + k`


class FixedCounts(NamedTuple):
    """The counts that a step forward treats apart."""

    strategies: Array  # [fixation]: this strategy's whole group plays it
    counts: Array  # [fixation]: at this count
    taken_out: Array  # the counts whose mass goes no further


@inlined
def band_start(count: int, counts: int, band: int) -> int:
    """The lowest of the `band` consecutive counts that can follow this one. There are `counts` in all."""
    centred = count - band // 2
    return min(max(centred, 0), counts - band)


@routine
def _fill_binomial(law: Floats, success: float, failure: float) -> None:
    """The binomial distribution for one trial fewer than `law` is long.

    The ratio of neighbouring terms is applied outwards from the mode, so nothing overflows, and the whole is then
    scaled to 1. The chance of `failure` is given too, since 1 − success would round a tiny one away.
    """
    trials = len(law) - 1
    mode = min(int((trials + 1) * success), trials)
    law[mode] = 1.0
    total = 1.0
    for k in range(mode, trials):
        if law[k] > LEAST_CHANCE:
            ratio = success * (trials - k) / (failure * (k + 1))
            law[k + 1] = law[k] * ratio
        else:
            law[k + 1] = 0.0
        total += law[k + 1]
    for k in range(mode, 0, -1):
        if law[k] > LEAST_CHANCE:
            ratio = failure * k / (success * (trials - k + 1))
            law[k - 1] = law[k] * ratio
        else:
            law[k - 1] = 0.0
        total += law[k - 1]
    for k in range(len(law)):
        law[k] /= total


@routine
def fill_simultaneous_law(
    count_law: Floats, on_first: Array, leave: Floats, stay: Floats, status: Floats, scratch: Floats
) -> None:
    """Fill in one group's `count_law`, which is all zeros, for fishers who all revise at once.

    The next count is the first strategy's players who stay, plus the second's who leave. Each is binomial, so the law
    is the convolution of two. `leave` and `stay` are one player's chances, [strategy, node, count]. `on_first` has
    the players of the first strategy at each of the fleet's counts. `scratch` has two rows, each as long as a law.
    """
    nodes, counts, outcomes = count_law.shape
    for node in range(nodes):
        for count in range(counts):
            if status[node, count] != OK:
                continue
            law = count_law[node, count]
            stays_on_first = stay[0, node, count]
            leaves_first = leave[0, node, count]
            joins_first = leave[1, node, count]
            stays_on_second = stay[1, node, count]
            if stays_on_first == joins_first:  # where a fisher comes from has no say, so one binomial does
                _fill_binomial(law, stays_on_first, leaves_first)
                continue

            stayers = scratch[0, : on_first[count] + 1]
            joiners = scratch[1, : outcomes - on_first[count]]
            _fill_binomial(stayers, stays_on_first, leaves_first)
            _fill_binomial(joiners, joins_first, stays_on_second)
            for stayed in range(len(stayers)):
                chance = stayers[stayed]
                if chance > 0.0:
                    shifted_law = law[stayed:]
                    for joined in range(len(joiners)):
                        shifted_law[joined] += chance * joiners[joined]


@routine
def step_forward(
    mass: Floats, factors: TransitionFactors, totals: Floats, visits: Floats, scratch: Floats, fixed: FixedCounts
) -> None:
    """Replace the `mass` p by pP, once for each row of `totals`, and add to that row.

    `visits` gains the mass that each step starts from. `scratch` is zeros, in the shape of the mass.
    """
    status, lower_node, upper_chance, count_law = factors
    nodes, counts, band = count_law.shape
    fixed_strategy, fixed_count, taken_out = fixed
    new_mass = scratch
    for total in totals:
        for node in range(nodes):
            for count in range(counts):
                here = mass[node, count]
                if here == 0.0:
                    continue
                visits[node, count] += here
                total[STEPPING] += here
                if status[node, count] != OK:
                    column = COLLAPSING if status[node, count] == COLLAPSED else DIVERGING
                    total[column] += here
                    continue

                first = band_start(count, counts, band)
                law = count_law[node, count]
                lower = new_mass[lower_node[node, count], first:]
                upper = new_mass[lower_node[node, count] + 1, first:]
                to_lower = here * (1.0 - upper_chance[node, count])
                to_upper = here * upper_chance[node, count]
                for k in range(band):
                    lower[k] += to_lower * law[k]
                for k in range(band):
                    upper[k] += to_upper * law[k]

        for node in range(nodes):
            for count in range(counts):
                arrived = new_mass[node, count]
                mass[node, count] = arrived if arrived > LEAST_CHANCE else 0.0
                new_mass[node, count] = 0.0
            for fixation in range(len(fixed_count)):
                total[FIXED + fixed_strategy[fixation]] += mass[node, fixed_count[fixation]]
            for count in taken_out:
                mass[node, count] = 0.0


@routine
def step_backward(means: Floats, values: Floats, factors: TransitionFactors, wanted: Array, scratch: Floats) -> None:
    """Compute Pv, the mean of v a step later, for each function v in `values`, [function, node, count].

    `means` gets it, at the states that are `wanted`. `scratch` is as long as a count's law.
    """
    _, lower_node, upper_chance, count_law = factors
    nodes, counts, band = count_law.shape
    for node in range(nodes):
        for count in range(counts):
            if not wanted[node, count]:
                continue
            first = band_start(count, counts, band)
            below = lower_node[node, count]
            for function in range(len(values)):
                lower = values[function, below, first:]
                upper = values[function, below + 1, first:]
                mean = _expectation(count_law[node, count], lower, upper, upper_chance[node, count], scratch)
                means[function, node, count] = mean


@inlined
def _expectation(law: Floats, lower: Floats, upper: Floats, upper_chance: float, terms: Floats) -> float:
    """The mean of a function whose values at the two nodes are `lower` and `upper`, by count.

    The sum is folded in halves, so that it vectorises with its order of additions fixed.
    """
    length = len(law)
    for k in range(length):
        terms[k] = law[k] * ((1.0 - upper_chance) * lower[k] + upper_chance * upper[k])
    while length > _SHORT_SUM:
        half = length // 2
        length -= half
        second_half = terms[length:]
        for k in range(half):
            terms[k] += second_half[k]
    total = 0.0
    for k in range(length):
        total += terms[np.uint64(k)]
    return total
