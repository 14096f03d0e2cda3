"""The jobs that run the orbits of a bifurcation diagram: all from the scenario's start, or each from the last."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.boundary import lift_off_boundary
from fishery_abm.dynamics.state_space import Numbers, StateSpace
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.errors import InputError
from fishery_abm.jobs.block import Block
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.lane_block import LaneBlock
from fishery_abm.numerics import status
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_columns

_SETTLING_STEPS = 100  # that a carried state is given at its new value, before asking what can invade it
_LEAST_OFFSET = 1e-9  # of its scale: how far a carried variable is put from zero or a bound, as a vanished stock is


class FinalStates(NamedTuple):
    """Some lanes of one variant of the scenario, and their whole states at the last step."""

    scenario: ValidatedScenario
    lanes: Array
    states: Floats  # [row, lane], with shares as counts of fishers


class DiagramJob(Job):
    """A mean-field job that records only the state and `within_` columns, and notes the `final_states` of survivors."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.final_states: list[FinalStates] = []
        self._lanes_of_block: dict[Block, Array] = {}  # of those that are running, perhaps on several threads

    def _after_loading(self, block: Block, lanes: Array) -> None:
        self._lanes_of_block[block] = lanes

    def _after_running(self, block: Block) -> None:
        assert isinstance(block, LaneBlock)
        lanes = self._lanes_of_block.pop(block)
        lasted = block.status == status.OK
        states = block.lanes.state.all[:, lasted]
        self.final_states.append(FinalStates(block.scenario, lanes[lasted], states))

    def _columns_of(self, scenario: ValidatedScenario) -> list[str]:
        return scenario.state.columns() + within_columns(scenario.spec)

    def _make_block(self, scenario: ValidatedScenario, width: int) -> Block:
        block = super()._make_block(scenario, width)
        block.columns = self._columns_of(scenario)
        block.row = block.row[: len(block.columns)]  # those columns come first
        return block


@dataclass
class HysteresisJob(DiagramJob):
    """Each lane starts where the one before it ended, unless that one collapsed. It must run on one thread.

    A stock or a share that has all but vanished is first lifted a little, so that no orbit rests on an edge that
    repels. One that is zero at the scenario's start stays zero. The user's variables are lifted likewise, off their
    bounds and off zero, and the values that wait out a delay are carried with them. The shares are
    carried within their groups, each of which has the size that the lane's own value gives it.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.variants.numeric:
            raise InputError("hysteresis: a state cannot be carried across words or lists; vary a number")
        self.width = 1
        self._system = DynamicalSystem(self.variants.scenarios[0], self.points.axes)
        self._carried: Floats | None = None  # [row, 1]

    def _after_loading(self, block: Block, lanes: Array) -> None:
        super()._after_loading(block, lanes)
        if self._carried is None or not isinstance(block, LaneBlock):
            return
        space = self._system.space
        numbers = self.variants.numbers(lanes)
        at_this_lane = {path: values[0] for path, values in numbers.items()}
        own_start = block.lanes.state.all[:, :1]
        present_at_start = own_start[:, 0] > 0.0
        carried = space.normalised(self._carried)
        if len(space.signed):
            carried = _with_variables_lifted(space, carried, own_start, numbers)

        def settle() -> Floats:
            """Where the carried state gets to in a few steps. The block is then loaded afresh."""
            space.write(block.lanes, carried)
            for _ in range(min(self.steps, _SETTLING_STEPS)):
                block.harvest()
                block.commit()
            settled = space.normalised(block.lanes.state.all)[:, 0]
            block.load(numbers, 0, lanes)
            return settled

        start = lift_off_boundary(self._system, carried[:, 0], at_this_lane, present_at_start, settle)
        space.write(block.lanes, start[:, None])

    def _after_running(self, block: Block) -> None:
        super()._after_running(block)
        assert isinstance(block, LaneBlock)
        lasted = block.status[0] == status.OK
        self._carried = block.lanes.state.all.copy() if lasted else None


def _with_variables_lifted(space: StateSpace, state: Floats, own_start: Floats, numbers: Numbers) -> Floats:
    """The state, [row, 1], with the user's variables inside their bounds, which may have moved.

    One that has all but reached zero or a bound is put a little way off it: on its own side, or if it is exactly there,
    on the side of the scenario's `own_start`. A switch keeps its setting.
    """
    rows = space.signed
    low, high = (bound[rows] for bound in space.bounds(numbers))
    least = _LEAST_OFFSET * space.scales(numbers)[rows]
    least[np.isin(rows, space.switches)] = 0.0
    values = np.clip(state[rows], low, high)
    for edge in (0.0, low, high):
        offset = values - edge
        side = np.sign(np.where(offset == 0.0, own_start[rows] - edge, offset))
        values = np.where(np.abs(offset) < least, edge + side * least, values)

    lifted = state.copy()
    lifted[rows] = np.clip(values, low, high)
    return lifted
