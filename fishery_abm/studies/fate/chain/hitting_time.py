"""The chain's mean number of steps until it collapses or comes to a final count, once its matrix no longer changes.

Let Q be the transition matrix among the *transient* states, those that are no ending. The mean hitting times t solve
(I − Q) t = 1. But t may be 10¹⁵ or far more, and I − Q is then singular to within rounding, so an ordinary linear
solve would fail. The two methods here work from the chances of ending, and never form I − Q.
"""

import math

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.numerics.status import COLLAPSED, OK
from fishery_abm.studies.fate.chain.markov import band_start
from fishery_abm.studies.fate.chain.transitions import TransitionMatrix, new_totals
from fishery_abm.studies.fate.estimates import DIVERGES, ENDLESS

TOO_SLOW = "the fleet takes too long to forget its start"

_MOST_ELIMINATED = 2_000  # counts; elimination holds a dense matrix of them
_TOLERANCE = 1e-4  # the relative gap between the bounds at which they are close enough
_MOVING = 0.75  # the chance of a move in a step of the lazy chain. It rests otherwise, so it cannot swing for ever
_NEGLIGIBLE = 1e-200  # a chance of surviving

# The work that the bounds may take, in entries of the matrix. Each iteration also costs some for each state, and some
# whatever the size.
_MOST_WORK = 6e9
_WORK_PER_STATE = 10
_WORK_PER_ITERATION = 50_000


class UnknownLifetimeError(Exception):
    """The lifetime cannot be told. The argument says why."""


def reachable_states(matrix: TransitionMatrix, mass: Floats) -> Array:
    """A mask of the transient states that the fleet may be in, at any step from this `mass` on."""
    found = mass > 0.0
    frontier = found.astype(float)
    while frontier.any():
        matrix.forward(frontier, new_totals(matrix.counts, 1), keep_fixed=False)
        is_new = (frontier > 0.0) & ~found
        found |= is_new
        frontier = is_new.astype(float)
    return found


def mean_hitting_time(matrix: TransitionMatrix, mass: Floats, reachable: Array) -> float:
    """The sum over the states of their `mass` times their mean hitting time. The mass stays among the `reachable`."""
    if not reachable.any():
        return 0.0
    if (matrix.status[reachable] > COLLAPSED).any():
        raise UnknownLifetimeError(DIVERGES)

    nodes = np.flatnonzero(reachable.any(axis=1))
    if mass.shape[1] <= _MOST_ELIMINATED and _stock_plays_no_part(matrix, nodes):
        counts = np.flatnonzero(reachable.any(axis=0))
        return _by_elimination(matrix.count_law[nodes[0]], mass.sum(axis=0), counts, matrix.counts.final)
    return _by_bounds(matrix, mass, reachable)


def _stock_plays_no_part(matrix: TransitionMatrix, nodes: Array) -> bool:
    """Whether nothing collapses at these nodes, and fishers switch alike at all. The count is then a chain itself."""
    if not (matrix.status[nodes] == OK).all():
        return False
    at_first_node = matrix.leave[:, nodes[:1]]
    return bool((matrix.leave[:, nodes] == at_first_node).all())


def _by_elimination(count_law: Floats, mass: Floats, transient: Array, fixed: Array) -> float:
    """For a chain of counts alone, take the `transient` ones out one by one (Grassmann, Taksar and Heyman, 1985).

    When state k goes, each state that led to it inherits its moves, its chance of ending and its steps, times the mean
    number of visits to k. That number has the divisor 1 − Qₖₖ, which is found as the sum of the ways to leave k. In the
    end only the start is left, with all the steps.
    """
    counts, band = count_law.shape
    dense = np.zeros((counts + 1, counts + 1))
    for count in transient:
        first = band_start(count, counts, band)
        dense[count, first : first + band] = count_law[count]

    # The start is a state of its own, which leads to the `mass` in no steps. It has the row after the last count's.
    dense[counts, :counts] = mass
    states = np.append(counts, transient)
    ending = dense[np.ix_(states, fixed)].sum(axis=1)
    steps = np.ones(len(states))
    steps[0] = 0.0
    moves = dense[np.ix_(states, states)]

    with np.errstate(all="ignore"):
        for last in range(len(transient), 0, -1):
            onward = moves[last, 1:last]
            sources = np.flatnonzero(moves[:last, last])
            leaving = ending[last] + onward.sum()
            visits = moves[sources, last] / leaving
            moves[sources, 1:last] += np.outer(visits, onward)
            ending[sources] += visits * ending[last]
            steps[sources] += visits * steps[last]
    if not steps[0] < math.inf:
        raise UnknownLifetimeError(ENDLESS)
    return float(steps[0])


def _by_bounds(matrix: TransitionMatrix, mass: Floats, reachable: Array) -> float:
    """Add up the chances of surviving 0, 1, 2, … steps, until what is left of the sum lies between close bounds.

    From each state, let s be the chance of surviving t steps, and e that of then ending in the next. The state's
    hazard is e / s. All later hazards lie between the least and the greatest of these, and they draw together as the
    chain forgets its start. At a constant hazard, the rest of the sum is the chance of surviving over the hazard.

    It is done for a lazy chain, whose hitting times are longer by the factor 1 / `_MOVING`.
    """
    is_fixed = np.zeros((1, *mass.shape))
    is_fixed[..., matrix.counts.final] = 1.0
    (fixes_next,) = matrix.backward(is_fixed, reachable)
    collapses_next = reachable & (matrix.status == COLLAPSED)
    ends_next = fixes_next + collapses_next
    chances = np.array([_MOVING * ends_next, reachable])  # e and s, each [node, count]

    entries = reachable.sum() * matrix.count_law.shape[-1]
    work = entries + _WORK_PER_STATE * mass.size + _WORK_PER_ITERATION
    sum_so_far = 0.0
    states_that_can_end = -1
    for _ in range(int(_MOST_WORK / work)):
        ending, surviving = chances[:, reachable]
        mass_ending, mass_surviving = (chances * mass).sum(axis=(1, 2))
        if mass_surviving < _NEGLIGIBLE:
            return _MOVING * sum_so_far

        hazards = ending / np.maximum(surviving, _NEGLIGIBLE)
        least_hazard = np.min(hazards, where=surviving > _NEGLIGIBLE, initial=1.0)
        if least_hazard > 0.0:
            upper = mass_surviving / least_hazard
            # The greatest hazard may be that of states that are all but gone. So one just above the mean is taken
            # instead, at a price: the most that any state's e exceeds it, for every step of the whole lifetime.
            high_hazard = (1.0 + _TOLERANCE / 2) * mass_ending / mass_surviving
            excess = np.max(ending - high_hazard * surviving, initial=0.0)
            lower = max(mass_surviving - excess * (sum_so_far + upper), 0.0) / high_hazard
            if upper - lower <= _TOLERANCE * (sum_so_far + lower):
                return float(_MOVING * (sum_so_far + (lower + upper) / 2))
        else:
            # Some state has no way to an ending so far. If this step found no new one that has, it never will.
            count_now = int(np.count_nonzero(ending))
            if count_now == states_that_can_end:
                raise UnknownLifetimeError(ENDLESS)
            states_that_can_end = count_now

        sum_so_far += mass_surviving
        chances = _MOVING * matrix.backward(chances, reachable) + (1.0 - _MOVING) * chances
    raise UnknownLifetimeError(TOO_SLOW)
