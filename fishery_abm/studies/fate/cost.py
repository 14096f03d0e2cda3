"""How dear a scenario is to simulate. One step of one fleet is a *fleet-step*.

The figures are rough. But they are the same on every machine, as a timing would not be, so one seed gives one table.
They decide how many fleets are run, and a change to any of them changes seeded results.
"""

import math

import numpy as np

from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.lane_block import LaneBlock, is_individual_based, widest
from fishery_abm.numerics.status import OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import FisherKinds, numbers_at_start
from fishery_abm.scenario.state import EXPECTED, PLAN, StateLayout

# Costs are multiples of that of a simple fishery's step.
_SINGLE_LANE_COST = 10  # where fleets cannot be stepped side by side
_CONTINUOUS_TIME_FACTOR = 30
_ROWS_PER_UNIT_COST = 8  # of the state
_FISHERS_PER_UNIT_COST = 30  # where they are kept one by one
_MEETINGS_PER_UNIT_COST = 30  # in a period, where fishers may switch at any moment

# Under groups or transitions, the cost of switching at any moment goes by the integrator's own candidate switches.
_JUMPING_FACTOR = 3  # on the cost of continuous time, however few they are
_CANDIDATES_PER_UNIT_COST = 2  # in a period
_PILOT_STEPS = 100  # the most over which their number is averaged

_BYTES_PER_ROW = 32  # of a particle's state
_BYTES_PER_FISHER = 2  # its strategy, in each of two buffers


def costly_rows(layout: StateLayout) -> int:
    """The size of a state, for these figures. Estimates and plans are not counted."""
    return layout.size - layout.count_rows([EXPECTED, PLAN])


def _rows_of_a_fleet(scenario: ValidatedScenario) -> int:
    fisher_kinds = FisherKinds(scenario, singly=scenario.spec.is_personal)
    return costly_rows(scenario.state.layout(len(fisher_kinds)))


def cost_of_a_step(scenario: ValidatedScenario) -> float:
    """The cost of one of this scenario's fleet-steps, over that of a simple fishery's."""
    spec = scenario.spec
    least = _SINGLE_LANE_COST if widest(scenario, finite=True) == 1 else 1
    cost = max(least, _rows_of_a_fleet(scenario) / _ROWS_PER_UNIT_COST)
    if spec.continuous:
        cost *= _CONTINUOUS_TIME_FACTOR
    if spec.jumps and (spec.transitions or spec.has_groups):
        return cost * (_JUMPING_FACTOR + _candidates_in_a_period(scenario) / _CANDIDATES_PER_UNIT_COST)
    if spec.jumps:
        numbers = numbers_at_start(scenario)
        rate = numbers["revision.rate"]
        if not 0.0 <= rate < math.inf:  # a live one, with which the fleet diverges at once
            rate = 0.0
        meetings = scenario.size * rate * numbers["time.period"]
        return cost * (1 + meetings / _MEETINGS_PER_UNIT_COST)
    if is_individual_based(scenario):
        cost += scenario.size / _FISHERS_PER_UNIT_COST
    return cost


def _candidates_in_a_period(scenario: ValidatedScenario) -> int:
    """How often the integrator stops for a switch. No key tells that, so one fleet is run, with a fixed seed."""
    block = LaneBlock(scenario, 1, varied=(), finite=True, keep=KeepOptions())
    block.load({}, 0, np.arange(1))
    assert block.continuous_period
    hazard = block.continuous_period.system.hazard
    candidates = []
    for step in range(min(scenario.spec.time.steps, _PILOT_STEPS)):
        block.step[:] = step
        block.harvest()
        block.commit()
        if block.status[0] != OK or not math.isfinite(hazard[0]):
            break
        candidates.append(hazard[0] * block.period[0])
    return round(np.mean(candidates)) if candidates else 0


def bytes_per_particle(scenario: ValidatedScenario) -> int:
    """About how much memory one simulated fleet takes."""
    size = _BYTES_PER_ROW * _rows_of_a_fleet(scenario)
    if is_individual_based(scenario):
        size += _BYTES_PER_FISHER * scenario.size
    return size
