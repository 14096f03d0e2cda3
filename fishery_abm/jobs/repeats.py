"""Leaping over the steps of a mean field that has settled.

In floating point, an orbit that converges soon repeats itself to the last bit, often in a short cycle of roundings.
Once every lane of a block does, the state at any later step has been seen, so the leap changes no result.
"""

from fishery_abm.compiled.tape import Tape, zeros
from fishery_abm.jobs.block import Block
from fishery_abm.rules.jit import Array, Floats, inlined, routine
from fishery_abm.rules.status import OK

_WATCH = 32  # steps in a row, and so the longest cycle that is noticed
_MOST_VALUES = 80_000
FIRST_WATCH = 4 * _WATCH


def watcher(block: Block, clock: Array, unkept: int) -> Tape:
    """A tape to play before each step. It may move the block, and `clock[0]`, on to the step `unkept`.

    `clock[2]` is the step at which it next begins to watch.
    """
    tape = Tape()
    if 0 < block.state.size <= _MOST_VALUES and unkept > FIRST_WATCH + 2 * _WATCH:
        tape.call(_watch, clock, unkept, block.status, block.step, block.state, zeros(_WATCH + 1, *block.state.shape))
    return tape


@routine
def _watch(clock: Array, unkept: int, status: Floats, steps: Floats, state: Floats, seen: Floats) -> None:
    step, watched = clock[0], clock[2]
    if step < watched or watched + 2 * _WATCH >= unkept:
        return
    for row in range(len(state)):
        for lane in range(len(status)):
            seen[step - watched, row, lane] = state[row, lane]
    if step == watched + _WATCH:
        clock[2] = step + step // 2
        if _leap(state, seen, unkept - step):
            for lane in range(len(status)):
                steps[lane] += unkept - step if status[lane] == OK else 0
            clock[0] = clock[2] = unkept


@inlined
def _period(seen: Floats, lane: int) -> int:
    for period in range(1, _WATCH + 1):
        same = True
        for row in range(seen.shape[1]):
            same &= seen[_WATCH - period, row, lane] == seen[_WATCH, row, lane]
        if same:
            return period
    return 0


@routine
def _leap(state: Floats, seen: Floats, steps: int) -> bool:
    """Move every lane so many steps on from the last state seen, if all of them repeat."""
    for lane in range(state.shape[1]):
        if _period(seen, lane) == 0:
            return False
    for lane in range(state.shape[1]):
        period = _period(seen, lane)
        for row in range(len(state)):
            state[row, lane] = seen[_WATCH - period + steps % period, row, lane]
    return True
