"""The six steps of the model, put on a block's tapes."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fishery_abm.engines import draws
from fishery_abm.engines.block import Block
from fishery_abm.engines.compiled.tape import divide
from fishery_abm.engines.lanes import periods, waters
from fishery_abm.engines.lanes.counted import Counted
from fishery_abm.engines.lanes.fleets import Fleet, MeanField, if_ok
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.listed import Listed
from fishery_abm.engines.status import COLLAPSED, DIVERGED, OK
from fishery_abm.rules.growth import next_estimate
from fishery_abm.rules.jit import Array, equation
from fishery_abm.scenario import Scenario
from fishery_abm.scenario.start import FEW_KINDS, Kinds

WIDTH = 128  # lanes in a block: enough to hide the cost of a call, few enough for the step to stay in cache


def is_listed(scenario: Scenario) -> bool:
    """Whether the fast engine must keep this fleet fisher by fisher."""
    return scenario._spec.jumps or scenario._spec.network is not None or len(Kinds(scenario)) > FEW_KINDS


def widest(scenario: Scenario, finite: bool) -> int:
    """The most lanes that a block of this scenario may have."""
    if len(Kinds(scenario)) > FEW_KINDS:
        return 1
    if finite and is_listed(scenario):
        return max(1, min(WIDTH, 10**7 // scenario._size)) if scenario._spec.jumps else 1
    return WIDTH if len(scenario._spec.strategies) <= 16 else 8


@equation
def _verdict(status: float, ending: float, checksum: float) -> float:
    return status if status != OK else ending if abs(checksum) < math.inf or ending > DIVERGED else DIVERGED


@equation
def _if_reached(before: float, verdict: float, new: float, old: float) -> float:
    """A stock moves on in a step that ends well or in a collapse, and keeps its last finite value otherwise."""
    return max(new, 0.0) if before == OK and verdict <= COLLAPSED else old


@equation
def _tick(status: float, step: float) -> float:
    return step + 1.0 if status == OK else step


@equation
def _per_head(total: float, heads: float) -> float:
    return total / heads if heads > 0.0 else math.nan


class LaneBlock(Block):
    """The fast engine if `finite`, and the mean field if not."""

    def __init__(
        self, scenario: Scenario, width: int, varied: Collection[str], finite: bool, fishers: bool = False
    ) -> None:
        super().__init__(scenario, width)
        lanes = self.lanes = Lanes(scenario, width, varied, self.step, self.status)
        self.period = self.elapsed = lanes.value("time.period")
        self._finite, self._streams, self._keys = finite, np.zeros((2, width), np.uint64), (0, draws.stream_keys(0))
        self.fleet: Fleet = MeanField(lanes)
        if finite:
            self.fleet = (Listed if is_listed(scenario) else Counted)(lanes, self._streams[0])
        self.flow = None
        if self.spec.continuous:
            self.flow = periods.Continuous(self, lanes, self.fleet, self._streams[0], fishers)
            self.yields, self.elapsed = self.flow.harvest, lanes.row()
        else:
            self.yields = periods.discrete(self, lanes, fishers)
        self._revising = self.spec.revision.rule != "none" and not self.spec.jumps
        self._finish_harvest()
        self._record_report()
        self._record_commit()

    def _finish_harvest(self) -> None:
        tape, lanes = self.harvest, self.lanes
        if self._finite:
            waters.add_noise(tape, lanes, self._streams[1])
        for estimate, stock, out in zip(lanes.state.expected, lanes.state.stock, lanes.next.expected, strict=False):
            tape.map(next_estimate, estimate, stock, lanes.value("fleet.learning"), out=out)
        checks = [*lanes.next.stock, *self.yields.earned]
        checks += [lanes.head_count(tape, plan) for plan in lanes.next.plan.values()]
        if self._revising:
            checks += self.fleet.consider(tape, self.yields.profit)
        self.verdict = tape.map(_verdict, self.status, self.yields.ending, lanes.total(tape, checks))

    def _record_report(self) -> None:
        tape, lanes, yields, rows = self.report, self.lanes, self.yields, iter(self.row)
        for stock in lanes.state.stock:
            tape.copy(stock, next(rows))
        heads = [lanes.head_count(tape, count) for count in lanes.state.count]
        size = lanes.total(tape, heads)
        for players in heads:
            tape.map(divide, players, size, out=next(rows))
        for estimate in lanes.state.expected:
            tape.copy(estimate, next(rows))
        for plan in lanes.state.plan.values():
            tape.map(divide, tape.over_kinds(lanes.members, plan), lanes.value("fleet.size"), out=next(rows))
        for landed in yields.landed:
            tape.copy(landed, next(rows))
        for earned, players in zip(yields.earned, yields.heads, strict=True):
            tape.map(_per_head, earned, players, out=next(rows))
        for price in yields.price:
            tape.copy(price, next(rows))

    def record_earnings(self) -> None:
        for rows, out in zip((self.yields.landed, self.yields.earned, [self.yields.tax]), self.earnings, strict=True):
            self.report.copy(self.lanes.total(self.report, rows), out)

    def _record_commit(self) -> None:
        tape, state, new = self.commit, self.lanes.state, self.lanes.next
        moving = list(zip(state.stock, new.stock, strict=True))
        if self.spec.jumps:
            moving += zip(state.count, new.count, strict=True)
        for old, proposed in moving:
            tape.map(_if_reached, self.status, self.verdict, proposed, old, out=old)
        if self.flow:
            tape.map(if_ok, self.status, self.flow.system.elapsed, self.elapsed, out=self.elapsed)
        tape.map(_tick, self.status, self.step, out=self.step)
        tape.copy(self.verdict, self.status)
        for old, proposed in zip(
            [*state.expected, *state.plan.values()], [*new.expected, *new.plan.values()], strict=True
        ):
            tape.map(if_ok, self.status, proposed, old, out=old)
        if self._revising:
            self.fleet.revise(tape)

    def load(self, varied: Mapping[str, Any], seed: int, replicates: Array) -> None:
        self.status[:] = self.step[:] = 0.0
        if self._finite:
            if seed != self._keys[0]:
                self._keys = seed, draws.stream_keys(seed)
            self._streams[:] = draws.streams(self._keys[1], replicates)
        self.fleet.start(self.lanes.load(varied))

    def fishers(self) -> tuple[Array, Array, Array]:
        who, kind = self.fleet.identities, self.lanes.kinds.of_fishers(self.scenario._size)
        if not (self.flow and isinstance(self.fleet, Listed) and self.spec.jumps):
            return who, self.yields.catch[who, kind, 0], self.yields.profit[who, kind, 0]
        last, (profit, catch) = self.fleet.who[0], self.flow.carried / max(self.flow.system.elapsed[0], 1e-300)
        return who, self.yields.catch[last, kind, 0] + catch, self.yields.profit[last, kind, 0] + profit

    def follow_fishers(self) -> None:
        self.fleet.follow()
        if self.flow:
            self.flow.carried[:] = 0.0
