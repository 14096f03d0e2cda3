"""Keys that follow the fishery as it runs, such as `limit = "0.15 * survey"`. The compiled engines trace this code."""

import math
from collections.abc import MutableMapping
from functools import reduce

from fishery_abm.datatypes import Number
from fishery_abm.equations.policies import during
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.fishery.moment import Moment
from fishery_abm.formulas import operators as op
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.ranges import Bound
from fishery_abm.scenario.start import floored_if_limit, resolve_crowding


class LiveKeys:
    """It works out the live keys, and writes them among the `numbers`, from which the rest of the step reads them.

    A key that already has a value there is being varied, and that replaces its formula.

    A value outside its key's range ends the run, if the key is in use. In either case some value inside the range
    takes its place, so that the rest of the step meets nothing that it was not written for.

    Attributes:
        fault: Zero, or the status that names the first key to have left its range.
    """

    def __init__(self, scenario: ValidatedScenario, numbers: MutableMapping[str, Number]) -> None:
        self._spec = scenario.spec
        self._formulas = scenario.formulas
        self._numbers = numbers
        self._ranges = {path: bounds for path, bounds in scenario.live_keys.items() if path not in numbers}
        self._once_a_period = [path for path in self._ranges if self._serves_end_of_period(path)]
        self._at_each_moment = [path for path in self._ranges if path not in self._once_a_period]
        self._crowded = self._stocks_with_live_crowding()
        self._fault_at_start: Number = 0.0
        self.fault: Number = 0.0

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def begin_period(self, now: Moment, evaluator: FormulaEvaluator) -> None:
        """In continuous time, work out those that act only at a period's end, from the values at its start."""
        if self._once_a_period:
            evaluator.before_catch(now)
            self._fault_at_start = self._work_out(self._once_a_period, now, evaluator, fault=0.0)

    def work_out(self, now: Moment, evaluator: FormulaEvaluator) -> None:
        """Work out all the others, once the evaluator has the names that are known before the catch."""
        if not self._ranges:
            return
        self.fault = self._work_out(self._at_each_moment, now, evaluator, self._fault_at_start)
        evaluator.fault = self.fault
        for stock, given in self._crowded.items():
            self._numbers.update(given)
            resolve_crowding(self._numbers, stock)

    def _serves_end_of_period(self, path: str) -> bool:
        """A stock's noise does, and so do the keys of a revision that comes between periods."""
        if not self._spec.continuous:
            return False
        if path.startswith("revision."):
            return not self._spec.jumps
        return path.startswith("stocks.") and path.endswith(".noise")

    def _stocks_with_live_crowding(self) -> dict[str, dict[str, Number]]:
        """The stocks whose K = r/β moves, each with whichever of r and β does not."""
        crowded = {}
        for name in self._spec.stocks:
            rate = f"stocks.{name}.rate"
            crowding = f"stocks.{name}.crowding"
            has_crowding = crowding in self._ranges or crowding in self._numbers
            capacity_moves = has_crowding and (rate in self._ranges or crowding in self._ranges)
            if capacity_moves:
                crowded[name] = {path: self._numbers[path] for path in (rate, crowding) if path not in self._ranges}
        return crowded

    def _work_out(self, paths: list[str], now: Moment, evaluator: FormulaEvaluator, fault: Number) -> Number:
        """Returns the first fault, which may be the one that is given."""
        for path in paths:
            value = floored_if_limit(path, self._formulas.at[path](evaluator.values))
            bounds = self._ranges[path]
            value = op.defined(value)
            for bound in bounds:
                value = self._unless_past(bound, value)

            value_in_use = self._if_in_use(path, value, now)
            fault = op.first_fault(fault, value_in_use, self._formulas.code(path))
            self._numbers[path] = op.if_undefined(value, self._inside(bounds))
        return fault

    def _unless_past(self, bound: Bound, value: Number) -> Number:
        """The value, or NaN if it breaks the bound."""
        limit = self._limit(bound)
        if bound.is_strict:
            holds = op.less(limit, value) if bound.is_lower else op.less(value, limit)
            return op.choose(value, holds, math.nan)
        return op.unless_below(value, limit) if bound.is_lower else op.unless_above(value, limit)

    def _inside(self, bounds: list[Bound]) -> Number:
        """Some value that is well inside a range."""
        limits = [self._limit(bound) for bound in bounds]
        if len(limits) == 2:
            return op.divide(reduce(op.add, limits), 2.0)
        if not limits:
            return 0.0
        distance = op.add(op.magnitude(limits[0]), 1.0)
        return op.add(limits[0], distance) if bounds[0].is_lower else op.subtract(limits[0], distance)

    def _limit(self, bound: Bound) -> Number:
        return self._numbers[bound.limit] if isinstance(bound.limit, str) else bound.limit

    def _if_in_use(self, path: str, value: Number, now: Moment) -> Number:
        """The value while the key is in use, and zero otherwise.

        A policy's keys are in use while it is in force, and a strategy's while anything depends on what it earns.
        """
        section, member = path.split(".")[:2]
        if section == "policies":
            start = self._numbers[f"policies.{member}.start"]
            end = self._numbers[f"policies.{member}.end"]
            return during(now.step, start, end, value, 0.0)
        if section == "strategies" and not self._matters_if_unplayed(member):
            return op.choose(value, now.fleet.share(member), 0.0)
        return value

    def _matters_if_unplayed(self, strategy: str) -> bool:
        is_weighed = self._spec.revision.direct or strategy in self._formulas.weighed_destinations
        has_plans = self._spec.strategies[strategy].rule == "gradient"
        is_named = ("profit", strategy) in self._formulas.late.values()
        return is_weighed or has_plans or is_named
