"""A binomial draw for each lane of a block, where most lanes expect only a few successes.

It is the inversion of `draws.binomial`: f(0), f(1), … are taken from one uniform draw until that is used up. But here
all lanes take each term together, in loops that vectorise. A lane that expects many successes is drawn by itself.
"""

from typing import NamedTuple

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.jit.tape import Tape, zeros
from fishery_abm.numerics import draws, elementary


class _Inversion(NamedTuple):
    """Every array is [lane]."""

    left: Floats  # of the uniform draw. It is negative in a lane that is not drawn by inversion
    mass: Floats  # f(k), for the rarer outcome
    odds: Floats  # p/(1 − p)


def record(tape: Tape, drawn: Floats, trials: Floats, chance: Floats, stream: Array) -> None:
    """Put on the tape a call that sets drawn ~ Binomial(trials, chance). Every array is [lane]."""
    work = _Inversion._make(zeros(len(_Inversion._fields), len(drawn)))
    tape.call(_draw, drawn, trials, chance, stream, work)


@routine
def _draw(drawn: Floats, trials: Floats, chance: Floats, stream: Array, work: _Inversion) -> None:
    left, mass, odds = work
    lanes = len(drawn)
    for lane in range(lanes):
        rare = min(chance[lane], 1.0 - chance[lane])
        by_inversion = _is_by_inversion(trials[lane], rare)
        rare = elementary.pick(by_inversion, rare, 0.5)
        left[lane] = elementary.pick(by_inversion, draws.uniform_ahead(stream[lane], 0), -1.0)
        mass[lane] = elementary.exp(elementary.pick(by_inversion, trials[lane], 0.0) * _log_of_complement(rare))
        odds[lane] = rare / (1.0 - rare)
        drawn[lane] = 0.0

    k = 0.0
    lanes_going = lanes
    while lanes_going > 0:
        lanes_going = 0
        reciprocal = 1.0 / (k + 1.0)
        for lane in range(lanes):
            goes_on = (left[lane] >= mass[lane]) & (k < trials[lane]) & (mass[lane] > 0.0)
            left[lane] = elementary.pick(goes_on, left[lane] - mass[lane], -1.0)
            mass[lane] *= elementary.pick(goes_on, odds[lane] * (trials[lane] - k) * reciprocal, 0.0)
            drawn[lane] += elementary.pick(goes_on, 1.0, 0.0)
            lanes_going += goes_on
        k += 1.0

    for lane in range(lanes):
        if _is_by_inversion(trials[lane], min(chance[lane], 1.0 - chance[lane])):
            draws.skip(stream, lane, 1)
            drawn[lane] = drawn[lane] if chance[lane] <= 0.5 else trials[lane] - drawn[lane]
        else:
            drawn[lane] = draws.binomial(stream, lane, trials[lane], chance[lane])


@inlined
def _is_by_inversion(trials: float, rare: float) -> bool:
    """Whether the draw is uncertain, and few of the `rare` outcome are expected."""
    return (trials > 0.0) & (rare > 0.0) & (not draws.uses_rejection(trials, rare))


@inlined
def _log_of_complement(p: float) -> float:
    """ln(1 − p). The second factor undoes the rounding of 1 − p, which matters for a tiny p (Goldberg, 1991)."""
    complement = 1.0 - p
    rounded = 1.0 - complement
    return elementary.pick(rounded > 0.0, elementary.log(complement) * (p / rounded), -p)
