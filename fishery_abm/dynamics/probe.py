"""Asking the compiled mean field about any states, by putting those into its lanes and playing a part of its step."""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.state_space import LEAST_DIVISOR, LONG_RUN, StateSpace
from fishery_abm.engines.lanes.yields import YieldLayout
from fishery_abm.equations.clock import time_at
from fishery_abm.jit.tape import Tape, zeros
from fishery_abm.jit.tracing import into, store, tracing
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.lane_block import LaneBlock
from fishery_abm.numerics.status import COLLAPSED, OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import resolve_numbers
from fishery_abm.scenario.state import VARIABLE, Motion

_WHOLE_STEP = 1e-9  # a time this near to the start of a step, in periods, lies in that step


class Accuracy(NamedTuple):
    """How well a period of continuous time is integrated."""

    tolerance: float  # of the integrator's error control
    trials: int  # of its steps. A period that needs more is far from any equilibrium, and gives NaN


ROUGH = Accuracy(tolerance=1e-6, trials=100)
FINE = Accuracy(tolerance=1e-12, trials=2_000)
PATIENT = Accuracy(tolerance=1e-12, trials=50_000)


def _lifted_bounds(scenario: ValidatedScenario) -> dict[str, float]:
    """By path, an infinite value for each bound at which a variable is clipped after a step."""
    lifted = {}
    for variable in scenario.state.moving_by(Motion.STEP, VARIABLE):
        for key, infinity in (("low", -np.inf), ("high", np.inf)):
            path = f"variables.{variable.name}.{key}"
            if path in scenario.numbers:
                lifted[path] = infinity
    return lifted


class Probe:
    """A block of the compiled mean field, whose lanes can be put at any states and then asked one question.

    The last axis of every answer is the lane. With `chances`, the block also keeps the chances of switching.
    """

    def __init__(
        self,
        scenario: ValidatedScenario,
        space: StateSpace,
        varied: list[str],
        *,
        width: int,
        clipped: bool,
        chances: bool,
    ) -> None:
        self._lifted = {} if clipped else _lifted_bounds(scenario)
        paths = list(dict.fromkeys([*varied, *self._lifted]))
        self.block = LaneBlock(scenario, width, paths, finite=False, keep=KeepOptions(chances=chances))
        self.lanes = self.block.lanes
        self._space = space
        self._series = scenario.state.moving_by(Motion.SERIES, VARIABLE)

        laws = [path for path in scenario.formulas.at if path.startswith("variables.")]
        self._faults = [scenario.formulas.code(path) for path in [*scenario.live_keys, *laws]]
        self._tax = zeros(width)  # the ODE makes it undefined where a live key is out of its range
        self._read_tax = Tape()
        if scenario.live_keys and self.block.continuous_period:
            flows = self.block.continuous_period.system.flows
            with tracing(width), into(self._read_tax):
                store(YieldLayout(self.lanes, with_catches=False).read(flows).tax, self._tax)

    def load(self, given: dict[str, Floats], lanes: Array) -> None:
        """Put the lanes at the scenario's start, under these values of the varied paths, the `step` and the `time`."""
        block = self.block
        step = given.pop("step", LONG_RUN)
        time = given.pop("time", 0.0)
        block.load(given | self._lifted, 0, lanes)
        block.step[:] = step
        steps_taken = time / block.period
        self.lanes.origin[:] = step - steps_taken

        scenario = block.scenario
        for variable in self._series:
            series = scenario.series[variable.name]
            place = np.clip(steps_taken + _WHOLE_STEP, 0, len(series) - 1).astype(int)
            low, high = variable.bounds(resolve_numbers(scenario, given))
            self.lanes.state.row(variable)[:] = np.clip(series[place], low, high)

    def start(self) -> Floats:
        """The state at which the block was loaded."""
        return self._space.normalised(self.lanes.state.all)

    def image(self, accuracy: Accuracy) -> Floats:
        """The state one step later.

        It is NaN where the period could not be integrated to its end, a live key is out of its range, or a variable's
        law is undefined.
        """
        block = self.block
        if block.continuous_period:
            block.continuous_period.tolerance[:] = accuracy.tolerance
            block.continuous_period.system.most_trials[0] = accuracy.trials
        block.harvest()
        block.revise()

        image = self.lanes.next.all.copy()
        if not block.spec.jumps:  # revision between steps changes the counts in place
            image[self._space.share] = self.lanes.state.count
        if block.continuous_period:
            unfinished = block.continuous_period.system.ending != OK
            image[:, unfinished] = np.nan
        if self._faults:
            block.commit()  # which sets the status
            image[:, np.isin(block.status, self._faults)] = np.nan
        return self._space.normalised(image)

    def rates(self) -> Floats:
        """The right-hand side of the ODE. It is zero in the rows that rest within a period.

        It pays no heed to bounds, and is NaN where a live key is out of its range.
        """
        assert self.block.continuous_period
        ode = self.block.continuous_period.system
        lanes = self.lanes
        flowing = self.block.continuous_period.state_rows
        ode.time[:] = time_at(lanes.step - lanes.origin, self.block.period)
        ode.point[:] = lanes.state.all[flowing]
        ode.present[:] = lanes.state.stock
        ode.resting[:] = self.block.status
        ode.rates()

        rates = np.zeros_like(lanes.state.all)
        rates[flowing] = ode.change
        rates[self._space.share] /= np.maximum(lanes.members, LEAST_DIVISOR)  # from counts to shares
        if lanes.scenario.live_keys:
            self._read_tax()
            rates[:, np.isnan(self._tax)] = np.nan
        return rates

    def total_catch(self) -> Floats:
        """The fleet's whole catch in a step, or in continuous time its rate."""
        if self.block.continuous_period:
            self.rates()
            return self.block.continuous_period.system.taken.sum(axis=0)
        self.block.harvest()
        self.block.report()
        return self.block.rows("catch").sum(axis=0)

    def columns(self) -> Floats:
        """The run table's state columns, with which its row begins."""
        if not self.block.continuous_period:
            self.block.harvest()
        self.block.report()
        variables = len(self.block.scenario.state)
        return self.block.row[:variables].copy()

    def meets_collapse_test(self) -> Floats:
        """1 where the state meets the scenario's own test for a collapse, and 0 elsewhere."""
        self.block.collapse_test()
        return np.where(self.block.status == COLLAPSED, 1.0, 0.0)

    def switching(self) -> Floats:
        """The chances or rates of switching, as [from, to, kind of fisher, lane]."""
        if not self.block.fleet.chances:
            strategies, fisher_kinds, width = self.lanes.state.count.shape
            return np.zeros((strategies, strategies, fisher_kinds, width))
        if self.block.spec.jumps:
            self.rates()
        else:
            self.block.harvest()
        return self.block.chances.copy()
