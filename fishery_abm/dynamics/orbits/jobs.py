"""Running many orbits of the mean field at once, from any starts, with their Lyapunov exponents if wanted.

The run table averages over the kinds of fisher, and lacks the values that wait out a delay, so an orbit cannot be
resumed from it. These jobs record the whole state instead, in the columns `row_0`, `row_1`, …, and then the exponents
as `exponent_1`, `exponent_2`, ….
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits import kinks, tangent
from fishery_abm.dynamics.orbits.edges import edges_of
from fishery_abm.dynamics.orbits.scales import size_of, with_group_sizes
from fishery_abm.dynamics.state_space import LEAST_DIVISOR, LONG_RUN, StateSpace
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, into, store, tracing
from fishery_abm.jobs.block import Block, KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.lane_block import LaneBlock
from fishery_abm.numerics.ode.control import MOST_TRIALS
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import Motion

_TANGENT_LANES = 768  # the most in a block, copies included
_LEAST_WIDTH = 8  # orbits in a block. Every width is a multiple of this
_VERY_LONG = 10**6  # steps: such runs take the least width

# The relative size of a nudge. A forward difference is best at about the square root of a step's own error.
_DISCRETE_NUDGE = 3e-8
_CONTINUOUS_NUDGE = 1e-5
_TANGENT_TOLERANCE = 1e-11  # the loosest that the integrator may have, when differences are taken across it


@dataclass(frozen=True)
class TangentOptions:
    """Which Lyapunov exponents to measure along each orbit, and how."""

    transient: int  # steps before stretches count
    count: int | None = None  # how many exponents; one for each free variable, if not given
    within_subspace: bool = False  # leave out the variables that are exactly on an edge
    mind_kinks: bool = False  # take each difference on its smoother side, at four times the cost
    tapered: bool = True  # in continuous time, weight the average by a Hann window
    around: Floats | None = None  # [row, lane]: points of rest. Each orbit is held as far from its own as it starts


def _lanes_per_orbit(space: StateSpace, tangents: TangentOptions | None) -> int:
    """How many lanes one orbit takes: its own, and those of its nudged copies."""
    if tangents is None:
        return 1
    if tangents.mind_kinks:
        return 1 + space.free * kinks.COPIES
    return 1 + space.free


def _columns(space: StateSpace, tangents: TangentOptions | None) -> list[str]:
    columns = [f"row_{row}" for row in range(space.size)]
    if tangents:
        count = tangents.count or space.free
        columns += [f"exponent_{index + 1}" for index in range(count)]
    return columns


def _nudge_targets(space: StateSpace) -> Array:
    """A nudge for each free variable, as `tangent.Nudges.targets` has them: its members, its place, and its rows."""
    nudges = []
    for position, row in enumerate(space.moving):
        if row not in space.share:
            nudges.append([1, 0, position])
    if space.revising:
        for group in space.groups:
            for rows in group.T:  # of one kind of fisher
                for place in range(len(rows) - 1):
                    nudges.append([len(rows), place, *rows])

    targets = np.zeros((len(nudges), tangent.FIRST + len(space.share)), np.int64)
    for target, nudge in zip(targets, nudges, strict=True):
        target[: len(nudge)] = nudge
    return targets


def _initial_vectors(space: StateSpace, count: int) -> Floats:
    """Orthonormal vectors [vector, moving row] that keep the shares' sums.

    They are random, so that none lies in a special direction, but the same every time.
    """
    to_all_rows, _ = space.free_basis(np.ones(space.size))
    free_directions = np.random.default_rng(0).normal(size=(space.free, count))
    directions = to_all_rows @ free_directions
    orthonormal, _ = np.linalg.qr(directions[space.moving])
    return np.ascontiguousarray(orthonormal.T)


class OrbitBlock(Block):
    """A block of `width` orbits, whose row is the whole state and then the exponents so far.

    It wraps a block of the mean field, which is wider if there are tangents: the orbits come first, and then each set
    of nudged copies. The whole step is in `commit`, since the row needs nothing from the harvest.
    """

    def __init__(
        self,
        scenario: ValidatedScenario,
        space: StateSpace,
        width: int,
        varied: list[str],
        tangents: TangentOptions | None,
        fuse: bool,
    ) -> None:
        super().__init__(scenario, width, _columns(space, tangents))
        self._space = space
        self._tangents = tangents
        self._copies = _lanes_per_orbit(space, tangents)
        if tangents and self.spec.continuous:
            tolerance = min(self.spec.time.tolerance, _TANGENT_TOLERANCE)
            scenario = scenario.changed({"time.tolerance": tolerance})
        inner = LaneBlock(scenario, width * self._copies, varied, finite=False, keep=KeepOptions(), fuse=fuse)
        self._inner = inner

        # Views of the inner block, so that the recorder sees the orbits and not their copies.
        self.stop = inner.stop
        self.status = inner.status[:width]
        self.step = inner.step[:width]
        self.period = inner.period[:width]
        self.elapsed = inner.elapsed[:width]

        self._state = inner.lanes.state.all.reshape(space.size, self._copies, width)
        self._unit, self._per_unit, self._low, self._high = zeros(4, space.size, width)
        self._divisor = zeros(space.size, width) + 1.0  # turns counts of fishers into shares
        with tracing(width), into(self.report):
            for row in range(space.size):
                store(Row(self._state[row, 0]) / Row(self._divisor[row]), self.row[row])

        if tangents:
            self._record_step_with_tangents(tangents)
        else:
            self.state = inner.state
            self.commit.include(inner.harvest)
            self.commit.include(inner.commit)

    def _record_step_with_tangents(self, tangents: TangentOptions) -> None:
        """Put the step of the orbits and their vectors on the `commit` tape, and the exponents on `report`."""
        nudges = self._new_nudges(tangents)
        frame = self._new_frame(tangents.count or self._space.free)
        self._frame = frame
        self._duration = zeros(self.width)  # the time for which stretches count

        # The routines run one after another, so all can work in the same rows.
        scratch = zeros(len(tangent.ShareScratch._fields), self.width)
        status = self._inner.status.reshape(-1, self.width)

        tape = self.commit
        if tangents.around is not None:
            self._rest, self._per_offset = zeros(2, self._space.size, self.width)
            tape.call(kinks.hold_off, self._state, self._rest, self._per_offset, nudges)
        tape.call(tangent.nudge, self._state, status, nudges, tangent.ShareScratch._make(scratch))
        if tangents.mind_kinks:
            tape.call(kinks.flank, self._state, status, self._low, self._high)
        tape.include(self._inner.harvest)
        tape.include(self._inner.commit)
        if tangents.mind_kinks:
            tape.call(kinks.choose_sides, self._state, nudges.moving, self._per_unit, scratch[0], scratch[1])
        tape.call(tangent.multiply, self._state, nudges, frame.vectors, frame.image, scratch[0])
        tape.call(tangent.orthonormalise, frame, scratch[0])

        with tracing(self.width), into(self.report):
            exponents = tangent.exponent(Row(frame.log_stretch), Row(frame.stretch), Row(self._duration))
            store(exponents, self.row[self._space.size :])

    def _new_nudges(self, tangents: TangentOptions) -> tangent.Nudges:
        targets = _nudge_targets(self._space)
        strategies = len(self._space.share)
        relative_size = _CONTINUOUS_NUDGE if self.spec.continuous else _DISCRETE_NUDGE
        reach = np.ones(self._space.size)
        reach[self._space.switches] = 0.0
        return tangent.Nudges(
            moving=self._space.moving,
            reach=reach,
            targets=targets,
            unit=self._unit,
            per_unit=self._per_unit,
            low=self._low,
            high=self._high,
            weight=zeros(len(targets), strategies, self.width),
            relative_size=np.array([relative_size]),
            within_subspace=int(tangents.within_subspace),
        )

    def _new_frame(self, count: int) -> tangent.TangentFrame:
        entries = len(self._space.moving)
        return tangent.TangentFrame(
            vectors=zeros(count, entries, self.width),
            image=zeros(count, entries, self.width),
            initial=_initial_vectors(self._space, count),
            stretch=zeros(count, self.width),
            log_stretch=zeros(count, self.width),
            clock=np.zeros(2, np.int64),
        )

    def load(self, varied: Mapping[str, Any], seed: int, replicates: Array) -> None:
        for_all_copies = {path: np.tile(values, self._copies) for path, values in varied.items()}
        self._inner.load(for_all_copies, seed, replicates)

        members = np.maximum(self._inner.lanes.members[:, : self.width], LEAST_DIVISOR)
        self._divisor[self._space.share] = members
        self._unit[:] = with_group_sizes(self._space, self._space.scales(varied), self._state[:, 0])
        self._unit[self._space.share] *= members
        self._per_unit[:] = 1.0 / self._unit
        if self._tangents:
            self._low[:], self._high[:] = edges_of(self._space, varied)
            self._reset_frame(self._tangents)

    def _reset_frame(self, tangents: TangentOptions) -> None:
        frame = self._frame
        frame.vectors[:] = frame.initial[..., None]
        frame.stretch[:] = 1.0
        frame.log_stretch[:] = 0.0

        counted_steps = self.spec.time.steps - tangents.transient
        tapered = self.spec.continuous and tangents.tapered
        frame.clock[tangent.COUNTED_STEPS] = -tangents.transient
        frame.clock[tangent.HANN_WINDOW] = counted_steps if tapered else 0
        self._duration[:] = counted_steps * self.period

    def limit_trials(self, trials: int) -> None:
        """Give up on an orbit whose period takes more of the integrator's trial steps than this."""
        if self._inner.continuous_period:
            self._inner.continuous_period.system.most_trials[0] = trials

    def resume(self, states: Floats, after: int) -> None:
        """Go on from these states, which were reached after so many steps.

        The policies are those of the long run, but the time runs on with no break, and so does a series.
        """
        lanes = self._inner.lanes
        states = np.tile(states, self._copies)
        self._space.write(lanes, states)
        for series in self.scenario.state.moving_by(Motion.SERIES):
            row = lanes.state.layout.rows_of_column(series.column)
            lanes.state.all[row] = states[row]
        self._inner.step[:] = LONG_RUN
        lanes.origin[:] = LONG_RUN - after

    def resume_around(self, rest: Floats, states: Floats, after: int) -> None:
        """As `resume`, but before every step each orbit is put back as far from its point of `rest` as it is now.

        Distances are relative to that point, in the row where they are greatest.
        """
        self.resume(rest, after)
        self._rest[:] = self._state[:, 0]
        self.resume(states, after)
        sizes = size_of(self._rest, self._unit)
        distance = np.max(np.abs(self._state[:, 0] - self._rest) / sizes, axis=0)
        self._per_offset[:] = 1.0 / np.maximum(distance * sizes, LEAST_DIVISOR)


@dataclass
class OrbitJob(Job):
    """A job whose lanes are orbits of the mean field, from the scenario's start or else from `starts`."""

    engine: str = "mean-field"
    tangents: TangentOptions | None = None
    starts: Floats | None = None  # [row, lane]
    after: int = 0  # the steps that led to the `starts`
    trials: int = MOST_TRIALS  # the most that the integrator may take in a period

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.tangents:
            return
        spaces = [self.state_space(scenario) for scenario in self.variants.scenarios]
        for space in spaces:
            space.check_size()
        space = spaces[0]
        if self.steps >= _VERY_LONG:
            self.width = _LEAST_WIDTH
        else:
            orbits = _TANGENT_LANES // _lanes_per_orbit(space, self.tangents)
            rounded_down = orbits // _LEAST_WIDTH * _LEAST_WIDTH
            self.width = self._even_width(max(_LEAST_WIDTH, rounded_down))

    def state_space(self, scenario: ValidatedScenario) -> StateSpace:
        """That of one variant of the scenario, with scales that cover all the job's points."""
        varied = {path: self.points.axes[path] for path in self.variants.numeric}
        return StateSpace(scenario, varied)

    def _columns_of(self, scenario: ValidatedScenario) -> list[str]:
        return _columns(self.state_space(scenario), self.tangents)

    def _make_block(self, scenario: ValidatedScenario, width: int) -> Block:
        space = self.state_space(scenario)
        block = OrbitBlock(scenario, space, width, self.variants.numeric, self.tangents, self._repays_fusion)
        block.limit_trials(self.trials)
        return block

    def _after_loading(self, block: Block, lanes: Array) -> None:
        if self.starts is None or not isinstance(block, OrbitBlock):
            return
        if self.tangents and self.tangents.around is not None:
            block.resume_around(self.tangents.around[:, lanes], self.starts[:, lanes], self.after)
        else:
            block.resume(self.starts[:, lanes], self.after)
