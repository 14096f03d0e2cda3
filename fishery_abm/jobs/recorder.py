"""Stepping a block, and keeping what was asked for."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from fishery_abm.compiled.tape import Tape, play, zeros
from fishery_abm.jobs import repeats
from fishery_abm.jobs.block import Block, Keep
from fishery_abm.lanes.tracing import Row, call, into, store, tracing
from fishery_abm.rules.jit import Array, Floats, inlined, routine
from fishery_abm.rules.status import COLLAPSED, OK, STOPPED
from fishery_abm.scenario.columns import PATCHY

TOTALS = ("duration", "catch", "catch_squared", "late_catch", "profit", "tax", "discounted_tax")


@inlined
def _any_going(status: Floats) -> bool:
    for lane in range(len(status)):  # noqa: SIM110
        if status[lane] == OK:
            return True
    return False


@routine
def _advance(
    clock: Array,
    harvest: Array,
    report: Array,
    average: Array,
    commit: Array,
    row: Floats,
    history: Floats,
    first: int,
    every: int,
    halfway: int,
    always_report: int,
    status: Floats,
    stop: Array,
    steps: Floats,
    state: Floats,
    seen: Floats,
) -> None:
    """Step from `clock[0]` up to `clock[1]`. Until something is to be kept, it looks now and then for a leap."""
    unkept = 0 if always_report or len(seen) == 0 else min(clock[1] - 1, halfway, first if every > 0 else halfway)
    watched = clock[0] + 4 * repeats.WATCH
    while clock[0] < clock[1] and stop[0] == 0 and _any_going(status):
        step = clock[0]
        if watched <= step and watched + 2 * repeats.WATCH < unkept:
            repeats.note(state, seen[step - watched])
            if step == watched + repeats.WATCH:
                watched = step + step // 2
                if repeats.leap(state, seen, unkept - step):
                    for lane in range(len(status)):
                        steps[lane] += unkept - step if status[lane] == OK else 0
                    step = watched = unkept
        play(harvest)
        recorded = every > 0 and step >= first and (step - first) % every == 0
        if recorded or always_report or step > halfway:
            play(report)
        if recorded:
            kept = history[(step - first) // every]
            for i in range(len(row)):
                kept[i] = row[i]
        if step > halfway:
            play(average)
        play(commit)
        clock[0] = step + 1


@routine
def _add_known(sums: Floats, counts: Floats, row: Floats) -> None:
    for i in range(len(row)):
        sums[i] += row[i] if row[i] == row[i] else 0.0
        counts[i] += 1.0 if row[i] == row[i] else 0.0


@routine
def _add_totals(
    totals: Floats,
    earnings: Floats,
    stock: Floats,
    before: Floats,
    status: Floats,
    step: Floats,
    elapsed: Floats,
    shrink: Floats,
    continuous: int,
    halfway: int,
) -> None:
    """A discrete step that would take more than there is counts for nothing; a period counts while it lasted."""
    for i in range(len(status)):
        if before[i] == OK:
            for k in range(len(stock)):
                totals[8 + k, i] = min(totals[8 + k, i], stock[k, i])
            if status[i] == OK or status[i] == STOPPED or (continuous and status[i] == COLLAPSED):
                time, catch = elapsed[i], earnings[0, i]
                totals[0, i] += time
                totals[1, i] += time * catch
                totals[2, i] += time * catch * catch
                totals[3, i] += time * catch if step[i] > halfway else 0.0
                totals[4, i] += time * earnings[2, i] * totals[7, i]
                totals[5, i] += time * earnings[1, i]
                totals[6, i] += time * earnings[3, i] * totals[7, i]
                totals[7, i] = totals[7, i] * shrink[i] if totals[7, i] > 1e-200 else 0.0


class Recorder:
    """Runs a block that has been loaded. Its arrays then hold the outcome, with the lane as their last axis."""

    def __init__(self, block: Block, steps: int, keep: Keep) -> None:
        self.block, self.steps, self.keep = block, steps, keep
        self.clock = np.zeros(2, np.int64)
        self.history = zeros(len(keep.recorded(steps)), *block.row.shape)
        self._sums, self._counts = zeros(*block.row.shape), zeros(*block.row.shape)
        self._average, commit = Tape(), Tape()
        if keep.means:
            self._trace_average()
        stocks, totalling = len(block.spec.stocks), keep.discount is not None
        self._totals, self._shrink = zeros(len(TOTALS) + 1 + stocks, block.width), zeros(block.width)
        self.totals, self.lowest = self._totals[: len(TOTALS)], self._totals[-stocks:]
        before = zeros(block.width)
        if totalling:
            with tracing(block.width), into(commit):
                store(Row(block.status), before)
        commit.include(block.commit)
        if totalling:
            arrays = (self._totals, block.earnings, block.row[:stocks], before, block.status, block.step, block.elapsed)
            commit.call(_add_totals, *arrays, self._shrink, int(block.spec.continuous), steps // 2)
        self._advance = Tape()
        self._advance.call(
            _advance,
            *(self.clock, block.harvest, block.report, self._average, commit),
            *(block.row.reshape(-1), self.history.reshape(len(self.history), block.row.size)),
            *(keep.first, keep.every, steps // 2 if keep.means else steps, int(totalling), block.status, block.stop),
            *(block.step, block.state, repeats.room_for(block.state)),
        )
        self._finish = Tape()  # the last row's flows come from one further step, whose outcome is ignored
        for tape in (block.harvest, block.report, self._average):
            self._finish.call(play, tape)

    def _trace_average(self) -> None:
        """Only the columns that may be empty need their steps counted."""
        row, first = self.block.row, 0
        self._patchy = np.array([column.startswith(PATCHY) for column in self.block.columns])
        self._counts[:] = max(self.steps - self.steps // 2, 1)
        with tracing(self.block.width), into(self._average):
            for patchy, run in groupby(self._patchy):
                part = slice(first, first := first + len(list(run)))
                if patchy:
                    call(_add_known, *(rows[part].reshape(-1) for rows in (self._sums, self._counts, row)))
                else:
                    store(Row(self._sums[part]) + Row(row[part]), self._sums[part])

    @property
    def means(self) -> Floats:
        return np.divide(self._sums, self._counts, out=np.full_like(self._sums, np.nan), where=self._counts > 0)

    def run(self, after_step: Callable[[int], None] | None = None) -> None:
        """Run to the end. `after_step` is called with each step's number while its yields can still be read."""
        self.clock[0] = 0
        if self.keep.means:
            self._sums[:] = self._counts[self._patchy] = 0.0
        if self.keep.discount is not None:
            self.totals[:], self._totals[len(TOTALS)], self.lowest[:] = 0.0, 1.0, np.inf
            self._shrink[:] = (1.0 + self.keep.discount) ** -self.block.period
        for until in range(1, self.steps + 1) if after_step else [self.steps]:
            self.clock[1] = until
            self._advance()
            self.block.check()
            if after_step:
                if self.clock[0] < until:
                    break
                after_step(until - 1)
        self._finish()
        self.block.check()
        if self.keep.discount is not None:
            np.minimum(self.lowest, self.block.row[: len(self.lowest)], out=self.lowest)
