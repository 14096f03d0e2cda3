"""The fishery as an ODE: which rows of the state are its variables, and their rates of change.

    dX/dt = growth + links − catch

The stocks come first. If fishers may switch at any moment, the mean field's counts are variables too. A finite fleet's
counts are not: they stand still between the random moments at which one fisher switches. Then come those of the user's
variables that have a `change`.
"""

from fishery_abm.datatypes import Floats
from fishery_abm.engines.lanes.emptying import Emptying
from fishery_abm.engines.lanes.fleets.base import LaneFleet, MeanFieldFleet
from fishery_abm.engines.lanes.game import GameConditions, HarvestGame, play_game
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, rows_by_name
from fishery_abm.equations.catch import floored
from fishery_abm.jit.tracing import Row, into, stack, store, store_all
from fishery_abm.numerics.ode.system import OdeSystem
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE, Motion


class LaneFlow:
    """It traces the fishery's part of an `OdeSystem`, which may have further signed variables after those.

    Attributes:
        leading: How many of the ODE's variables are the first rows of the state, in the same order.
        variables: Those of the user's that flow.
        state_rows: For each of the ODE's variables, its row in the state.
    """

    def __init__(self, lanes: Lanes, fleet: LaneFleet) -> None:
        self._lanes = lanes
        self._fleet = fleet
        layout = lanes.state.layout
        self._integrated = list(lanes.scenario.state.flowing)  # the kinds of state in the leading rows
        if SHARE in self._integrated and not isinstance(fleet, MeanFieldFleet):
            self._integrated.remove(SHARE)
        self.leading = layout.count_rows(self._integrated)
        self.variables = lanes.scenario.state.moving_by(Motion.FLOW, VARIABLE)
        self.state_rows = list(range(self.leading))
        self.state_rows += [layout.rows_of_column(variable.column).start for variable in self.variables]
        self._variable_rows = slice(self.leading, len(self.state_rows))

    def start(self) -> Floats:
        """The ODE's variables at the period's start. They are gathered if they do not lie together in the state."""
        state = self._lanes.state.all
        if not self.variables:
            return state[: self.leading]
        return stack(Row(state[row]) for row in self.state_rows)

    def trace_bounds(self, system: OdeSystem) -> None:
        """Tell the integrator the bounds of the user's variables, once a block is loaded."""
        with into(self._lanes.setup):
            for index, variable in enumerate(self.variables):
                low, high = self._lanes.variables.bounds(variable.name)
                store(low, system.low[index])
                store(high, system.high[index])

    def count(self, system: OdeSystem) -> Floats:
        """The array [strategy, kind, lane] that holds the counts of fishers while the period runs."""
        lanes = self._lanes
        if SHARE in self._integrated:
            return self._counts_in(system.point)
        return lanes.next.count if self.switches_one_by_one else lanes.state.count

    @property
    def switches_one_by_one(self) -> bool:
        """Whether this is a finite fleet whose switches change a copy of the counts, until the step is committed."""
        return self._lanes.spec.jumps and SHARE not in self._integrated

    def conditions(self, system: OdeSystem) -> GameConditions:
        """The fishery at the point that the integrator is looking at."""
        lanes = self._lanes
        stocks = self.moving_stocks(system)
        return GameConditions(
            time=Row(system.time),
            stock=stocks,
            variables=self.moving_variables(system),
            counts=rows_by_name(lanes.spec.strategies, self.count(system)),
            present=rows_by_name(stocks, system.present),
            cost_stock={name: floored(stocks[name], lanes.stock[name]) for name in stocks},
            resting=system.resting,
        )

    def trace_rates(self, system: OdeSystem, conditions: GameConditions) -> HarvestGame:
        """Trace the game in these conditions, and the rates of change that follow."""
        lanes = self._lanes
        emptying = Emptying(lanes, conditions) if SHARE in self._integrated else None
        game, growth = play_game(lanes, conditions)

        taken = game.landings.taken
        for name, rate_of_change in zip(conditions.stock, self.stocks_in(system.change), strict=True):
            store(growth[name] - taken[name], rate_of_change)
        store_all(taken.values(), system.taken)
        store_all(lanes.variables.rates(game.evaluator).values(), system.change[self._variable_rows])
        if isinstance(self._fleet, MeanFieldFleet) and emptying:
            net_inflows = self._fleet.drift(conditions.counts, emptying.movers, game.payoff, game.evaluator)
            store_all(net_inflows.values(), self._counts_in(system.change))
            emptying.mend(self._counts_in(system.change), self._counts_in(system.point))
        return game

    def moving_stocks(self, system: OdeSystem) -> Rows:
        """The stocks at the point that the integrator is looking at."""
        return rows_by_name(self._lanes.spec.stocks, self.stocks_in(system.point))

    def moving_variables(self, system: OdeSystem) -> Rows:
        """Likewise, those of the user's variables that flow."""
        return rows_by_name(self._lanes.variables.flowing, system.point[self._variable_rows])

    def stocks_in(self, variables: Floats) -> Floats:
        """A view [stock, lane] into the ODE's variables, or into their rates of change."""
        return variables[self._lanes.state.layout.rows(STOCK)]

    def _counts_in(self, variables: Floats) -> Floats:
        """A view [strategy, kind, lane] into the same."""
        state = self._lanes.state
        return variables[state.layout.rows(SHARE)].reshape(state.count.shape)
