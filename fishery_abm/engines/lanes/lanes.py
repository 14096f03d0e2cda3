"""The parameters and the state of a block of lanes."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from fishery_abm.datatypes import Floats, Number
from fishery_abm.engines.lanes.neighbours import NeighbourShares
from fishery_abm.engines.lanes.rows import Rows, rows_by_name
from fishery_abm.engines.lanes.shared_draws import SharedDraws
from fishery_abm.fishery.collapse import CollapseTest
from fishery_abm.fishery.live_keys import LiveKeys
from fishery_abm.fishery.moment import Moment
from fishery_abm.fishery.variables import Variables
from fishery_abm.formulas import as_identifier, places
from fishery_abm.formulas.operators import divide, multiply, subtract
from fishery_abm.jit.tape import Tape, zeros
from fishery_abm.jit.tracing import Row, stack
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.composition import Composition
from fishery_abm.scenario.start import FisherKinds, resolve_numbers, start_shares
from fishery_abm.scenario.state import (
    EXPECTED,
    MEMORY,
    OF_WHOLE_FISHERY,
    PLAN,
    SHARE,
    STOCK,
    StateKind,
    StateLayout,
    StateVariable,
)

# The first values of these may be random, so the fleet sets them in its `start`. All others are read from the scenario.
_DEALT_BY_THE_FLEET = (SHARE, MEMORY)


class LaneState:
    """The state of every lane, as one array `all` with the axes [row, lane], and views of its parts.

    Its rows are those of the scenario's table of state variables. Shares are held as counts of fishers.
    """

    def __init__(self, layout: StateLayout, width: int) -> None:
        self.layout = layout
        self.all = zeros(layout.size, width)
        self.flowing = self.all[: layout.count_rows(layout.table.flowing)]  # what moves within a period
        self.stock = self.of(STOCK)
        self.count = self.of(SHARE)
        self.expected = self.of(EXPECTED)
        self.plan = self.of(PLAN)
        self.memory = self.of(MEMORY)

    def of(self, kind: StateKind) -> Floats:
        """A view of one kind of state, with the axes [member, lane], or [member, kind of fisher, lane]."""
        rows = self.all[self.layout.rows(kind)]
        width = self.all.shape[1]
        return rows.reshape(*self.layout.shape(kind), width)

    def row(self, variable: StateVariable) -> Floats:
        """A view of one variable of the whole fishery, as [lane]."""
        (row,) = self.all[self.layout.rows_of_column(variable.column)]
        return row

    def waiting(self, variable: StateVariable) -> Floats:
        """A view of the values that wait out a variable's delay, as [place in the queue, lane]."""
        return self.all[self.layout.waiting_rows(variable.column)]

    def variables(self, excluding: Collection[StateKind] = ()) -> Iterator[tuple[StateVariable, Floats]]:
        """Each variable in the table's order, with a view of its values: [lane], or [kind of fisher, lane]."""
        table = self.layout.table
        for kind in table.kinds:
            if kind not in excluding:
                yield from zip(table.of(kind), self.of(kind), strict=True)


class Lanes:
    """A block of runs of one scenario, which differ in the values of the `varied` paths and in their random draws.

    `step` and `status` are the block's own arrays, with each lane's count of steps and its code from
    `numerics/status.py`. A `finite` fleet is one of whole fishers, as against the mean field. If it has memories, or
    formulas that look at neighbours, each fisher is a kind of its own.
    """

    def __init__(
        self,
        scenario: ValidatedScenario,
        varied: Collection[str],
        step: Floats,
        status: Floats,
        finite: bool,
        is_long_job: bool,
    ) -> None:
        self.scenario = scenario
        self.spec = scenario.spec
        self.width = len(step)  # the number of lanes
        self.step = step
        self.status = status
        self.is_long_job = is_long_job  # whether the job repays code that is slower to compile
        self.setup = Tape()  # played once a block is loaded: whatever follows from the parameters alone
        self.origin = self.zeros()  # the step at which the time was zero

        self._varied: dict[str, Floats] = {}
        self.numbers: Rows = {}  # by path: a row where the lanes may differ, and a float elsewhere
        self._declare_numbers(varied)
        self.live_keys = LiveKeys(scenario, self.numbers)  # which joins its rows to those, as the step is traced
        self.variables = Variables(scenario, self.numbers)

        formulas = scenario.formulas
        next_variables = {path: formulas.at[path] for path in formulas.in_place(places.NEXT_VARIABLE).values()}
        self.draws = SharedDraws(next_variables, self.width)  # those of each step
        self.first_draws = SharedDraws(
            {path: scenario.derived_keys[path] for path in scenario.drawn_starts}, self.width
        )

        self.kinds = FisherKinds(scenario, whole_list="fleet.size" in varied, singly=finite and self.spec.is_personal)
        self.members = self.zeros(len(self.kinds))  # how many fishers there are of each kind
        self.members[:] = self.kinds.members(scenario.size)[:, None]
        self.cost_factor = self._cost_factor()

        layout = scenario.state.layout(len(self.kinds))
        self.state = LaneState(layout, self.width)  # at the step's start
        self.next = LaneState(layout, self.width)  # what the step proposes, until it is committed
        self._starts = list(self.state.variables(excluding=_DEALT_BY_THE_FLEET))
        self.stock = self.rows(STOCK)
        self.count = self.rows(SHARE)
        self.expected = self.rows(EXPECTED)
        self.plan = self.rows(PLAN)

        self.neighbours = NeighbourShares(scenario, finite)
        memories = {as_identifier(name): row for name, row in self.rows(MEMORY).items()}
        self.personal = memories | self.neighbours.near  # one fisher's names. A game adds each `near_mean`

    def _declare_numbers(self, varied: Collection[str]) -> None:
        """Find which numbers differ between lanes: the varied ones, and all that follow from them.

        Each varied path is given an array as a stand-in, and whatever then comes out as an array depends on one.
        """
        stand_ins = dict.fromkeys(varied, np.ones(1))
        for path, number in resolve_numbers(self.scenario, stand_ins).items():
            if isinstance(number, np.ndarray):
                self._varied[path] = self.zeros()
                self.numbers[path] = Row(self._varied[path], steady=True)
            else:
                self.numbers[path] = float(number)

    def _cost_factor(self) -> Number:
        """One float if all fishers have the same costs, which keeps the kinds out of most of the arithmetic."""
        if self.kinds.cost_alike:
            return float(self.kinds.factors[0])
        factors = self.zeros(len(self.kinds))
        factors[:] = self.kinds.factors[:, None]
        return Row(factors, steady=True)

    def rows(self, kind: StateKind) -> Rows:
        """One kind of state at the step's start, by the user's names."""
        return rows_by_name(self.scenario.state.names(kind), self.state.of(kind))

    @property
    def steps_taken(self) -> Number:
        """Trace the number of steps since the time was zero."""
        return subtract(Row(self.step), Row(self.origin))

    @property
    def time(self) -> Number:
        """Trace the time at the step's start. `equations/clock.py` says why the period is a fraction."""
        scaled_steps = multiply(self.steps_taken, self.numbers["time.numerator"])
        return divide(scaled_steps, self.numbers["time.denominator"])

    def moment(self, time: Number, moving: Mapping[StateKind, Rows], fleet: Composition) -> Moment:
        """What formulas see with the `moving` part of the fishery's state. The rest is as at the step's start."""
        state = {kind: self.rows(kind) | moving.get(kind, {}) for kind in OF_WHOLE_FISHERY}
        return Moment(time, state, fleet, Row(self.step))

    def meets_collapse_test(self, time: Number, moving: Mapping[StateKind, Rows], fleet: Composition) -> Number:
        """Trace the scenario's own test on this state: 1 where it is met, and 0 elsewhere."""
        test = CollapseTest(self.scenario, self.numbers)
        return test(self.moment(time, moving, fleet))

    def zeros(self, *leading: int) -> Floats:
        """A new array whose last axis is the lane."""
        return zeros(*leading, self.width)

    def array(self, path: str) -> Floats:
        """A parameter as an array [lane], which is how a compiled routine takes it, be it fixed, varied or live."""
        if path in self._varied:
            return self._varied[path]
        if path in self.scenario.live_keys:
            return stack([self.numbers[path]])[0]
        return self.zeros() + self.numbers[path]

    def by_kind(self, values: Iterable[Number]) -> Floats:
        """Amounts of single fishers as an array [amount, kind, lane], which is how a compiled routine takes them."""
        return stack(values, len(self.kinds))

    def load(self, varied: Mapping[str, Any]) -> Floats:
        """Give the lanes these values of the varied paths, and put them at their start.

        Returns the starting shares, as [strategy, lane], from which the fleet's `start` sets the rest of the state.
        """
        numbers = resolve_numbers(self.scenario, varied)
        self.origin[:] = 0.0
        for path, array in self._varied.items():
            array[:] = numbers[path]
        if "fleet.size" in varied:
            members_by_lane = [self.kinds.members(size) for size in varied["fleet.size"]]
            self.members[:] = np.transpose(members_by_lane)

        for variable, array in self._starts:
            array[:] = numbers[variable.start]
            if variable.waiting:
                self.state.waiting(variable)[:] = array
        self.draws.reset()
        shares = np.empty((len(self.count), self.width))
        for strategy, share in enumerate(start_shares(self.scenario, numbers)):
            shares[strategy] = share

        self.setup()
        return shares
