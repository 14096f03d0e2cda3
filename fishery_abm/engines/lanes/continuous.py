"""A period of continuous time, in which the game is the right-hand side of an ODE.

The game is played afresh on the moving stocks at every moment that the integrator looks at, and its yields are
averaged over the period. `flow.py` has the ODE's variables and their rates.
"""

import math
from dataclasses import replace

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.composition import LaneComposition
from fishery_abm.engines.lanes.fleets.base import LaneFleet
from fishery_abm.engines.lanes.fleets.fishers import SwitchTallies
from fishery_abm.engines.lanes.flow import LaneFlow
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.outcomes import LaneIntegrals, LaneMeter
from fishery_abm.engines.lanes.rows import Rows, rows_by_name
from fishery_abm.engines.lanes.yields import LaneYields, YieldLayout, is_undefined
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.fishery.ode import ode_traits
from fishery_abm.formulas.operators import choose
from fishery_abm.jit.marks import equation
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, include, into, store, store_all, total
from fishery_abm.numerics.ode.system import OdeSystem
from fishery_abm.numerics.status import DIVERGED
from fishery_abm.scenario.state import STOCK, VARIABLE


class ContinuousLanePeriod:
    """Making one traces the ODE's right-hand side, and `move_stocks` traces its integration over a period.

    Each fisher's own catch is averaged only if `fishers` asks for it. `evaluator` gives the names in formulas the
    values that they had at the period's start. A `meter` is given if outcomes are wanted.
    """

    # These are set by `move_stocks`.
    yields: LaneYields
    discounted: LaneYields  # the same, discounted to the period's start
    ending: Number  # the status in which the integration ended

    def __init__(
        self, lanes: Lanes, fleet: LaneFleet, stream: Array, stop: Array, fishers: bool, meter: LaneMeter | None
    ) -> None:
        spec = lanes.spec
        self._lanes = lanes
        self._stream = stream
        self._has_formulas = bool(lanes.scenario.formulas.keys)
        self._last_fault = lanes.zeros()  # the status that names the formula which was last undefined, or zero
        self.tolerance = lanes.array("time.tolerance")

        self._ode = LaneFlow(lanes, fleet)
        self.state_rows = self._ode.state_rows
        self._flows = YieldLayout(lanes, with_catches=fishers)
        traits = ode_traits(lanes.scenario)
        self.system = OdeSystem(
            width=lanes.width,
            stocks=len(lanes.stock),
            moving=len(self.state_rows),
            signed=len(self._ode.variables),
            flows=self._flows.size,
            status=lanes.status,
            stop=stop,
            traits=traits,
        )

        # What each fisher brings from the strategies that it has left within the period. See `SwitchTallies`.
        self.carried = zeros(0, 0)
        if fishers and spec.jumps:
            self.carried = zeros(2, lanes.scenario.size)  # [profit or catch, fisher]

        if lanes.live_keys:
            at_start = lanes.moment(lanes.time, {}, LaneComposition(lanes, lanes.count))
            lanes.live_keys.begin_period(at_start, FormulaEvaluator(lanes.scenario, lanes.numbers))
        self._ode.trace_bounds(self.system)
        count = self._ode.count(self.system)
        if self._ode.switches_one_by_one:
            store(Row(lanes.state.count), count)
        if meter and meter.integrals:  # first, so that the live keys and the chances are left as the run's own
            LaneIntegrals(lanes, self._ode, self.system, meter, stop)

        with into(self.system.rates):
            conditions = self._ode.conditions(self.system)
            self._game = self._ode.trace_rates(self.system, conditions)
            if self._ode.switches_one_by_one:
                fleet.bound_rate(count, self._game.payoff, self._game.evaluator, self.system.hazard)
            self._trace_yields(conditions.counts)
        self.evaluator = self._game.evaluator
        if meter:
            with into(self.system.at_start):
                meter.trace_start(self._game, conditions)
        if spec.collapse:
            self._trace_collapse_test(count)
        if self._ode.switches_one_by_one:
            self._trace_jumps(fleet, count)
        if lanes.scenario.formulas.at:
            self._keep_names_of_start()
        self.evaluator.fault = 0.0  # a fault within the period is reported by `ending`

    def move_stocks(self) -> None:
        """Trace the integration, which leaves the ODE's variables at the period's end in `lanes.next`."""
        lanes = self._lanes
        system = self.system
        if self._has_formulas:
            store(0.0, self._last_fault)
        if system.has_clock:
            store(lanes.time, system.begins)

        start = self._ode.start()
        period = lanes.array("time.period")
        rationed = lanes.spec.time.on_collapse == "ration"
        # The catches have no say in the integrator's steps, so that asking for them leaves the run as it is.
        include(
            system.period(start, period, self.tolerance, rationed, self._stream, unchecked_flows=self._flows.catch_rows)
        )
        leading = self._ode.leading
        if leading:
            store(Row(system.end[:leading]), lanes.next.all[:leading])
        for variable, end in zip(self._ode.variables, system.end[leading:], strict=True):
            store(Row(end), lanes.next.row(variable))

        self.yields = self._flows.read(system.means)
        self.discounted = self._flows.read(system.discounted_means)
        self.ending = Row(system.ending)
        if self._has_formulas:
            self.ending = _naming_the_fault(self.ending, Row(self._last_fault))

    def adjust_plans(self) -> None:
        """Trace the next plans into `lanes.next`. They follow from the game at the period's start."""
        with into(self.system.at_start):
            plans = self._game.next_plans()
            store_all(plans.values(), self._lanes.next.plan)

    def _trace_yields(self, counts: Rows) -> None:
        """Trace the yields of the game at the integrator's point, which are to be averaged."""
        lanes = self._lanes
        game = self._game
        yields = LaneYields.of(game)
        payoff_undefined: Rows = {}
        if self._has_formulas:
            payoff_undefined = {strategy: is_undefined(payoff) for strategy, payoff in game.payoff.items()}
            yields = yields.finite_where_unplayed(counts)
            self._note_fault(game.evaluator.fault)

        # A key out of its range, or an undefined rate, makes a yield undefined. So the integrator cannot get past it.
        if lanes.spec.transitions:
            yields = replace(yields, tax=choose(math.nan, game.evaluator.fault, yields.tax))
        elif lanes.live_keys:
            yields = replace(yields, tax=choose(math.nan, lanes.live_keys.fault, yields.tax))
        self._flows.write(yields, payoff_undefined, self.system.flows)
        self._flows.write_yardstick(yields, Row(self.tolerance), self.system.flows)
        self._flows.write_hazard(Row(self.system.hazard), self.system.flows)

    def _note_fault(self, fault: Number) -> None:
        """Remember which formula was undefined, in case the integrator fails to get past it."""
        point = self.system.point
        sum_of_point = total(Row(point)) if len(point) else 0.0
        store(_latest_fault(Row(self._last_fault), fault, sum_of_point), self._last_fault)

    def _trace_collapse_test(self, count: Floats) -> None:
        """Give the integrator the scenario's own test for a collapse, as an event to be located."""
        system = self.system
        counts = rows_by_name(self._lanes.spec.strategies, count)
        with into(system.test):
            moving = {STOCK: self._ode.moving_stocks(system), VARIABLE: self._ode.moving_variables(system)}
            met = self._lanes.meets_collapse_test(Row(system.time), moving, LaneComposition(self._lanes, counts))
            store(met, system.met)

    def _trace_jumps(self, fleet: LaneFleet, count: Floats) -> None:
        """Tell the integrator what to do at each moment that it draws from the bound on the rate of switches."""
        system = self.system
        evaluator = self.evaluator
        payoff = self._game.payoff
        tallies = SwitchTallies(count, self._flows.profit_and_catch(system.sums), self.carried)
        with into(system.jump):
            evaluator.fault = 0.0
            fleet.jump(tallies, payoff, evaluator, system.due)
            fault = evaluator.fault
            if fault != 0.0:  # a revision that is undefined ends its lane at once
                for array in (system.ending, system.resting, self._last_fault):
                    store(choose(fault, fault, Row(array)), array)

    def _keep_names_of_start(self) -> None:
        """Copy the values of the formulas' names at the period's start, and have the evaluator read the copies.

        The run table's terms and the revision after the period see those, and not the integrator's last point.
        """
        values = self.evaluator.values
        copies = self._lanes.zeros(len(values))
        with into(self.system.at_start):
            store_all(values.values(), copies)
        self.evaluator.values = rows_by_name(values, copies)

        personal = self._lanes.personal
        near_means = [name for name in personal if name in self._lanes.scenario.formulas.aggregates]
        with into(self.system.at_start):
            for name in near_means:
                copy = self._lanes.zeros(len(self._lanes.kinds))
                store(personal[name], copy)
                personal[name] = Row(copy)


@equation
def _latest_fault(earlier: float, fault: float, sum_of_point: float) -> float:
    """The last fault at a finite point. Those at the undefined points that follow it in a trial step are its doing."""
    return fault if fault != 0.0 and not is_undefined(sum_of_point) else earlier


@equation
def _naming_the_fault(ending: float, fault: float) -> float:
    """An integration that diverged or stalled after a formula was undefined gets the status that names that formula."""
    return fault if ending >= DIVERGED and fault != 0.0 else ending
