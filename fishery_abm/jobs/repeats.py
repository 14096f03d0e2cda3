"""Leaping over the steps of a mean field that has settled.

In floating point, an orbit that converges soon repeats itself to the last bit, often in a short cycle of roundings.
Once every lane of a block does, the state at any later step has been seen, so the leap changes no result.
"""

from fishery_abm.compiled.tape import zeros
from fishery_abm.rules.jit import Floats, inlined, routine

WATCH = 32  # steps in a row, and so the longest cycle that is noticed
_MOST_VALUES = 20_000


def room_for(state: Floats) -> Floats:
    """Where the watched states go; nothing, if they would be large."""
    return zeros((WATCH + 1) * (0 < state.size <= _MOST_VALUES), *state.shape)


@routine
def note(state: Floats, seen: Floats) -> None:
    for row in range(len(state)):
        for lane in range(state.shape[1]):
            seen[row, lane] = state[row, lane]


@inlined
def _period(seen: Floats, lane: int) -> int:
    for period in range(1, WATCH + 1):
        same = True
        for row in range(seen.shape[1]):
            same &= seen[WATCH - period, row, lane] == seen[WATCH, row, lane]
        if same:
            return period
    return 0


@routine
def leap(state: Floats, seen: Floats, steps: int) -> bool:
    """Move every lane so many steps on from the last state seen, if all of them repeat."""
    for lane in range(state.shape[1]):
        if _period(seen, lane) == 0:
            return False
    for lane in range(state.shape[1]):
        period = _period(seen, lane)
        for row in range(len(state)):
            state[row, lane] = seen[WATCH - period + steps % period, row, lane]
    return True
