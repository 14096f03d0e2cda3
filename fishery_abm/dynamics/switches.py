"""What the formulas show of their jumps: which variables are switches, and which tests a flow may slide along.

A switch takes only separate values, as a closure does that is on or off. No small disturbance of the fishery can move
it a little, so the analyses must not either: `a if wet else b` would flip, and the jump would pass for a slope. It is
a variable whose `next`

- has no slope in the state, since that reaches it only through tests and `floor`; or
- but for that only keeps its own value, or counts it in whole numbers, as a latch or a timer does.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from fishery_abm.formulas import Aggregate, Formula, as_identifier, operators, places
from fishery_abm.formulas.names import NAME_KINDS
from fishery_abm.formulas.operators import Operator
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import VARIABLE, Motion

_PICKING = (operators.smaller, operators.larger)
_PICKING_A_FISHER = ("fleet_min", "fleet_max")


class _Sort(IntEnum):
    """What a part of a formula may be. Each sort takes in those before it."""

    TRUTH = 0  # 0 or 1
    WHOLE = 1  # a whole number
    FLAT = 2  # any number with no slope in the state
    GATED = 3  # the variable's own value, kept or counted, times a truth
    OWN = 4  # the variable's own value, kept or counted
    SLOPING = 5


class Jumps:
    """Reads a scenario's formulas for their jumps.

    Attributes:
        flat: The names of the switches whose `next` has no slope at all.
    """

    def __init__(self, scenario: ValidatedScenario) -> None:
        self._scenario = scenario
        self._formulas = scenario.formulas
        self._laws = self._formulas.in_place(places.NEXT_VARIABLE)
        self.flat: list[str] = []
        for _ in self._laws:  # one switch may follow another
            sorts = self._names()
            found = [name for name, path in self._laws.items() if self._sort_at(path, sorts) <= _Sort.FLAT]
            if found == self.flat:
                break
            self.flat = found

    def switches(self, varied: Mapping[str, Any]) -> list[str]:
        """The names of all the switches. A latch or a timer must start at a whole number, however it is `varied`."""
        names = list(self.flat)
        moved = set(self._scenario.derived_keys.moved_by(varied))
        sorts = self._names()
        for name, path in self._laws.items():
            start = VARIABLE.start(name)
            starts = varied.get(start, self._scenario.numbers.get(start, 0.0))
            starts_whole = start not in moved and np.all(np.floor(starts) == starts)
            only_keeps = len(self._formulas.at[path].steps) == 1
            if name in self.flat or only_keeps or not starts_whole:
                continue
            if self._sort_at(path, self._as_seen_by(name, path, sorts)) <= _Sort.OWN:
                names.append(name)
        return names

    def tests_in_flow(self) -> list[str]:
        """The paths of the formulas that act within a period of continuous time, and have a jump in the state."""
        if not self._scenario.spec.continuous:
            return []
        formulas = self._formulas
        in_flow = [places.CHANGE, places.GROWTH, places.CATCH, places.LIVE_KEY]
        if self._scenario.spec.transitions:
            in_flow += [places.TRANSITION, places.PAYOFF]
        paths = []
        for place in in_flow:
            for path in formulas.in_place(place).values():
                paths += formulas.behind(path, terms_only=True)
        names = self._names()
        return [path for path in dict.fromkeys(paths) if self._jumps_in_state(formulas.at[path], names)]

    def _jumps_in_state(self, formula: Formula, names: dict[str, _Sort]) -> bool:
        sorts = self._sorts_of_steps(formula, names)
        for step in formula.steps:
            if isinstance(step, tuple) and step[0] in (*operators.TESTS, operators.floor):
                _, operands = step
                if any(sorts[operand] is _Sort.SLOPING for operand in operands):
                    return True
        return any(self._jumps_in_state(call.argument, names) for call in formula.aggregates.values())

    def _sort_at(self, path: str, names: dict[str, _Sort]) -> _Sort:
        return self._sorts_of_steps(self._formulas.at[path], names)[-1]

    def _as_seen_by(self, own: str, path: str, names: dict[str, _Sort]) -> dict[str, _Sort]:
        """The sorts that the law of the variable `own` sees. Only the terms behind it need be worked out again."""
        behind = set(self._formulas.behind(path, terms_only=True))
        names = {**names, as_identifier(own): _Sort.OWN}
        for term, term_path in self._formulas.term_paths().items():
            if term_path in behind:
                names[term] = self._sort_at(term_path, names)
        return names

    def _names(self) -> dict[str, _Sort]:
        """The sorts of the names that may not be sloping."""
        state = self._scenario.state
        given = [variable.name for variable in state.of(VARIABLE) if variable.motion in (Motion.NONE, Motion.SERIES)]
        flat = ["size", "time", *self._scenario.spec.parameters, *given, *self.flat]
        names = {as_identifier(name): _Sort.FLAT for name in flat}
        spec = self._scenario.spec
        for strategy in spec.strategies:
            if not spec.can_switch or len(spec.group_of(strategy)) == 1:
                names.setdefault(NAME_KINDS["within"].name(strategy), _Sort.FLAT)
        for term, path in self._formulas.term_paths().items():
            names[term] = self._sorts_of_steps(self._formulas.at[path], names)[-1]
        return names

    def _sorts_of_steps(self, formula: Formula, names: dict[str, _Sort]) -> list[_Sort]:
        sorts: list[_Sort] = []
        for step in formula.steps:
            if isinstance(step, tuple):
                operator, operands = step
                sorts.append(_sort_of_result(operator, [sorts[operand] for operand in operands]))
            elif isinstance(step, float):
                sorts.append(_Sort.WHOLE if step.is_integer() else _Sort.FLAT)
            elif step in formula.draws:  # the mean field takes its mean
                sorts.append(_Sort.FLAT)
            elif step in formula.aggregates:
                sorts.append(self._sort_over_fleet(formula.aggregates[step], names))
            else:
                sorts.append(names.get(step, _Sort.SLOPING))
        return sorts

    def _sort_over_fleet(self, call: Aggregate, names: dict[str, _Sort]) -> _Sort:
        """The least or the most is some fisher's own value. The other functions weigh those by the shares."""
        spec = self._scenario.spec
        plays = {NAME_KINDS["plays"].name(strategy): _Sort.TRUTH for strategy in spec.strategies}
        of_fisher = self._sorts_of_steps(call.argument, plays | {"cost_factor": _Sort.FLAT} | names)[-1]
        if call.function in _PICKING_A_FISHER:
            return of_fisher
        follows_shares = spec.can_switch and not call.names_read.isdisjoint(plays)
        return _Sort.SLOPING if follows_shares or of_fisher > _Sort.FLAT else _Sort.FLAT


def _sort_of_result(operator: Operator, operands: list[_Sort]) -> _Sort:
    least, most = min(operands), max(operands)
    if operator in operators.TESTS:
        return _Sort.TRUTH
    if operator is operators.floor:
        return _Sort.WHOLE
    if operator is operators.choose:
        then, _, otherwise = operands
        return max(then, otherwise)
    if operator in _PICKING or most is _Sort.SLOPING:
        return most

    adds = operator in (operators.add, operators.subtract)
    multiplies = operator is operators.multiply
    if most <= _Sort.FLAT:
        if multiplies:
            return most
        return max(most, _Sort.WHOLE) if adds else _Sort.FLAT
    if multiplies and least is _Sort.TRUTH:
        return _Sort.GATED
    if adds and (least <= _Sort.WHOLE or least is most is _Sort.GATED):
        return _Sort.OWN
    return _Sort.SLOPING
