"""A scenario's own test for a collapse. The compiled engines trace this same code."""

import numpy as np

from fishery_abm.datatypes import Array, Number
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.fishery.moment import ByName, Moment
from fishery_abm.formulas.operators import choose
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.formulas import COLLAPSE_TEST
from fishery_abm.scenario.start import composition_in
from fishery_abm.scenario.state import OF_WHOLE_FISHERY


class CollapseTest:
    """`[collapse] when`, which sees all that is known before the catch."""

    def __init__(self, scenario: ValidatedScenario, numbers: ByName) -> None:
        self._evaluator = FormulaEvaluator(scenario, numbers)
        self._scenario = scenario
        self._size = numbers["fleet.size"]

    def __call__(self, now: Moment) -> Number:
        """1 if this state meets the test, and 0 if not."""
        self._evaluator.before_catch(now)
        return choose(1.0, self._evaluator.of(COLLAPSE_TEST), 0.0)

    def of_columns(self, time: Number, columns: ByName) -> Array:
        """Which rows meet it, given the state columns of the run table as arrays. See `columns_suffice`."""
        state = {}
        for kind in OF_WHOLE_FISHERY:
            given = [variable for variable in self._scenario.state.of(kind) if variable.column in columns]
            state[kind] = {variable.name: columns[variable.column] for variable in given}
        met = self(Moment(time, state, composition_in(self._scenario, self._size, columns)))
        any_column = next(iter(columns.values()))
        return np.broadcast_to(met, len(any_column)) != 0.0  # a test of the time alone is one number
