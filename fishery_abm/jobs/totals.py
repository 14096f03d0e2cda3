"""The sums over time that a run's summary is made from."""

import numpy as np

from fishery_abm.compiled.tape import Tape, zeros
from fishery_abm.jobs.block import Block
from fishery_abm.lanes.tracing import Row, include, into, store, store_all, tracing
from fishery_abm.rules.jit import equation
from fishery_abm.rules.status import COLLAPSED, OK, STOPPED

TOTALS = ("duration", "catch", "catch_squared", "late_catch", "profit", "tax", "discounted_tax")


@equation
def _lasted(before: float, status: float, also: float, elapsed: float) -> float:
    return elapsed if (before == OK) & ((status == OK) | (status == STOPPED) | (status == also)) else 0.0


@equation
def _gained(total: float, time: float, amount: float, weight: float) -> float:
    return total + (time * amount * weight if (time > 0.0) & (weight != 0.0) else 0.0)


@equation
def _above(value: float, bar: float, amount: float) -> float:
    return amount if value > bar else 0.0


@equation
def _lower(before: float, lowest: float, stock: float) -> float:
    return min(lowest, stock if before == OK else np.inf)


class Totals:
    """`sums` has a row for each of `TOTALS`, and `lowest` one for each stock."""

    def __init__(self, block: Block) -> None:
        self._block, (self._worth, self._shrink) = block, zeros(2, block.width)
        self.sums, self.lowest = zeros(len(TOTALS), block.width), zeros(len(block.spec.stocks), block.width)

    def trace(self, tape: Tape, halfway: int) -> None:
        """Commit a step and add it. A discrete step that overdraws counts for nothing; a period, while it lasted."""
        block, before, worth = self._block, zeros(self._block.width), Row(self._worth)
        with tracing(block.width, fuse=block.long), into(tape):
            include(block.tally)
            store(Row(block.status), before)
            include(block.commit)
            store(_lower(Row(before), Row(self.lowest), Row(block.row[: len(self.lowest)])), self.lowest)
            also = COLLAPSED if block.spec.continuous else OK
            time = _lasted(Row(before), Row(block.status), also, Row(block.elapsed))
            catch, tax, profit_worth, tax_worth = map(Row, block.earnings)
            late = _above(Row(block.step), halfway, 1.0)
            terms = [
                (1.0, 1.0),
                (catch, 1.0),
                (catch, catch),
                (catch, late),
                (profit_worth, worth),
                (tax, 1.0),
                (tax_worth, worth),
            ]
            store_all(
                (_gained(Row(total), time, *term) for total, term in zip(self.sums, terms, strict=True)), self.sums
            )
            store(_above(worth, 1e-200, worth * Row(self._shrink)), self._worth)

    def clear(self, discount: float) -> None:
        self.sums[:], self._worth[:], self.lowest[:] = 0.0, 1.0, np.inf
        self._shrink[:] = (1.0 + discount) ** -self._block.period

    def close(self) -> None:
        np.minimum(self.lowest, self._block.row[: len(self.lowest)], out=self.lowest)
