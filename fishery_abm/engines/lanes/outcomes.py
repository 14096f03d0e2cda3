"""What the outcomes read in a step of the lanes. `fishery/outcomes.py` says what that is."""

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.composition import LaneComposition
from fishery_abm.engines.lanes.flow import LaneFlow
from fishery_abm.engines.lanes.game import GameConditions, HarvestGame
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import if_positive, rows_by_name
from fishery_abm.fishery.outcomes import OutcomeMeter, OutcomeReadings
from fishery_abm.formulas import operators as op
from fishery_abm.jit.tape import Tape
from fishery_abm.jit.tracing import Row, include, into, store, store_all
from fishery_abm.numerics.ode.system import OdeSystem
from fishery_abm.numerics.status import COLLAPSED, DIVERGED, OK
from fishery_abm.scenario.state import STOCK, VARIABLE


class LaneMeter(OutcomeMeter):
    """It fills a block's `readings`, which are [field of `OutcomeReadings`, statistic, lane].

    Attributes:
        values: The first of those fields.
        begin_period: A tape that starts the integrals, which `trace_start` plays.
        close_period: A tape that completes the integrals. It is played after a step is worked out, and before it is
            committed.
    """

    def __init__(self, lanes: Lanes, readings: Floats, interest: float) -> None:
        super().__init__(lanes.scenario, lanes.numbers, interest)
        self._lanes = lanes
        self.values, self._integrals, self._squares = readings
        self.begin_period = Tape()
        self.close_period = Tape()

    def read_game(self, game: HarvestGame, conditions: GameConditions) -> list[Number]:
        """Trace the statistics' arguments, in a game that has been played in these conditions."""
        moving = {STOCK: conditions.stock, VARIABLE: conditions.variables}
        now = self._lanes.moment(conditions.time, moving, game.fleet)
        return self.read(now, game.landings.totals, game.mean_profit, paid=game)

    def trace_start(self, game: HarvestGame, conditions: GameConditions) -> None:
        """Trace the values at a step's start."""
        store_all(self.read_game(game, conditions), self.values)
        if self.integrals:
            include(self.begin_period)

    def trace_integrals(self, readings: OutcomeReadings) -> None:
        store_all(readings.integrals, self._integrals)
        store_all(readings.squares, self._squares)

    def trace_collapsed(self, time: Number) -> None:
        """Trace the values of the last row, in the lanes that have collapsed at this time."""
        lanes = self._lanes
        now = lanes.moment(time, {}, LaneComposition(lanes, lanes.count))
        has_collapsed = op.equal(Row(lanes.status), COLLAPSED)
        for value, array in zip(self.read_unfished(now), self.values, strict=True):
            store(op.choose(value, has_collapsed, Row(array)), array)


class LaneIntegrals:
    """The second pass through a period, which follows the run's own integration and finds the outcomes' integrals.

    It draws nothing. Before each moment at which a fisher may switch, it catches up with the run, so it has the same
    fishers on each strategy all the way. Making one traces all of it.
    """

    def __init__(self, lanes: Lanes, flow: LaneFlow, run: OdeSystem, meter: LaneMeter, stop: Array) -> None:
        self._lanes = lanes
        self._flow = flow
        self._run = run
        self._meter = meter
        self._names = meter.integrals
        self._at_start = [Row(array) for array in meter.values]
        self._first = len(flow.state_rows)  # the place of the first integral among the variables

        self._reached = lanes.zeros(self._first + len(self._names))  # the variables, as far as it has come
        self._present = lanes.zeros(len(lanes.stock))  # positive until a stock has been empty in this period
        self._done, self._until, self._ending, self._resting = lanes.zeros(4)  # the first two are since its start
        self._system = OdeSystem(
            width=lanes.width,
            stocks=len(lanes.stock),
            moving=len(self._reached),
            signed=len(flow.variables) + len(self._names),
            flows=0,
            status=self._resting,
            stop=stop,
            traits=meter.traits,
        )

        flow.trace_bounds(self._system)
        with into(meter.begin_period):
            self._trace_start()
        with into(self._system.rates):
            self._trace_rates()
        catch_up = Tape()
        with into(catch_up):
            self._trace_catching_up()

        if flow.switches_one_by_one:
            with into(run.jump):
                store(if_positive(Row(run.due), Row(run.elapsed), Row(self._done)), self._until)
                include(catch_up)
        with into(meter.close_period):
            is_wanted = op.less(Row(run.ending), DIVERGED)
            store(op.choose(Row(run.elapsed), is_wanted, Row(self._done)), self._until)
            include(catch_up)
            self._trace_results()

    def _trace_start(self) -> None:
        state = self._lanes.state
        for row, reached in zip(self._flow.state_rows, self._reached, strict=False):
            store(Row(state.all[row]), reached)
        first = self._meter.first_integrals(self._at_start)
        store_all(first.values(), self._reached[self._first :])
        store_all(self._lanes.stock.values(), self._present)
        store(0.0, self._done)
        store(OK, self._ending)

    def _trace_rates(self) -> None:
        system = self._system
        conditions = self._flow.conditions(system)
        present = {}
        for name, before in zip(conditions.stock, self._present, strict=True):
            present[name] = if_positive(Row(before), conditions.present[name], 0.0)
        conditions = conditions._replace(present=present)
        game = self._flow.trace_rates(system, conditions)

        values = self._meter.read_game(game, conditions)
        integrals = rows_by_name(self._names, system.point[self._first :])
        rates = self._meter.rates(values, self._at_start, integrals)
        store_all([rates[name] for name in self._names], system.change[self._first :])

    def _trace_catching_up(self) -> None:
        """Trace the integration from where it has got to, `until` the time that each lane is given."""
        lanes = self._lanes
        system = self._system
        length = lanes.zeros()
        store(Row(self._until) - Row(self._done), length)
        has_ended = op.either(Row(lanes.status), Row(self._ending))
        store(op.either(has_ended, op.at_most(Row(length), 0.0)), self._resting)
        store(op.add(lanes.time, Row(self._done)), system.begins)

        rationed = lanes.spec.time.on_collapse == "ration"
        no_stream = np.zeros(lanes.width, np.uint64)
        include(system.period(self._reached, length, lanes.array("time.tolerance"), rationed, no_stream))

        store(Row(system.end), self._reached)
        for before, now in zip(self._present, system.present, strict=True):
            store(if_positive(Row(before), Row(now), 0.0), before)
        store(Row(self._until), self._done)
        store(op.larger(Row(self._ending), Row(system.ending)), self._ending)

    def _trace_results(self) -> None:
        integrals = rows_by_name(self._names, self._reached[self._first :])
        failed = op.at_most(DIVERGED, Row(self._ending))
        self._meter.trace_integrals(self._meter.readings(self._at_start, integrals, failed))
