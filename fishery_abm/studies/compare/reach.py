"""Where the variables' draws get to, by way of variables, terms, live keys, sums over the fleet, and the fishery.

The prediction goes by slopes. A test and `floor` are flat but for their jumps, so their slopes say nothing of what a
draw does to them. Only the formulas that move the state count. The test for a collapse is none of those.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from fishery_abm.formulas import Aggregate, Formula, as_identifier, operators, places
from fishery_abm.formulas.names import NAME_KINDS, Meaning, Stage
from fishery_abm.formulas.operators import Operator
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.aggregates import AGGREGATE
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE


class _Amount(NamedTuple):
    """What is known, before the run, of a name or of a part of a formula."""

    value: float | None = None  # if it never changes
    is_random: bool = False  # whether a draw reaches it
    jump: str = ""  # the first test or `floor` behind it that a draw reaches, in words


class DrawReach:
    """What the draws reach, if they move the stocks and the shares with the `moved` columns.

    Attributes:
        is_random: Whether they reach any variable. They do not if each is multiplied by a parameter of zero.
        jump: Such as "a test in terms.storm", for the first that they reach. It is empty if there is none.
    """

    def __init__(self, scenario: ValidatedScenario, moved: Collection[str] = ()) -> None:
        self._scenario = scenario
        self._formulas = scenario.formulas
        self._moved = set(moved)
        self._shares_are_moved = any(map(SHARE.has_column, moved))
        self._parameters = {as_identifier(name): value for name, value in scenario.spec.parameters.items()}
        self._at: dict[str, _Amount] = {}  # by path

        # A variable hands a draw on to the next step, so go round until nothing new is reached.
        while True:
            before = dict(self._at)
            self._follow_one_step()
            if self._reached(self._at) == self._reached(before):
                break

        self.is_random = any(self._variable_is_random(name) for name in scenario.spec.variables)
        unread = {places.PAYOFF.path(name) for name in scenario.spec.strategies if not self._payoff_is_read(name)}
        paths = [path for path in [*scenario.drawn_starts, *self._formulas.keys] if path not in unread]
        self.jump = next((self._at[path].jump for path in paths if self._at[path].jump), "")

    def _payoff_is_read(self, strategy: str) -> bool:
        """Whether anybody looks at it: by a rule of revision in its group, or in the rate of a transition."""
        spec = self._scenario.spec
        if not spec.transitions:
            return spec.revises and len(spec.group_of(strategy)) > 1
        leaving = [self._formulas.at[path] for path in self._formulas.transitions_from[strategy]]
        return strategy in self._formulas.weighed_destinations or any("own" in rate.names for rate in leaving)

    @staticmethod
    def _reached(amounts: Mapping[str, _Amount]) -> set[str]:
        return {path for path, amount in amounts.items() if amount.is_random}

    def _follow_one_step(self) -> None:
        scenario = self._scenario
        # Catches, prices and profits come of one game. They all count as reached if anything that it reads is.
        read = [*scenario.live_keys, *self._formulas.in_place(places.CATCH).values()]
        self._yields_are_random = bool(self._moved) or self._any_random(read)

        for path in scenario.drawn_starts:
            formula = scenario.derived_keys[path]
            self._at[path] = _worked_out(formula, path, {name: self._fixed(name) for name in formula.names})
        for path in [*self._formulas.term_paths().values(), *self._formulas.keys]:
            formula = self._formulas.at[path]
            self._at[path] = _worked_out(formula, path, {name: self._named(name, path) for name in formula.names})

    def _fixed(self, name: str) -> _Amount:
        """A name in a variable's `initial`."""
        return _Amount(self._parameters.get(name))

    def _named(self, name: str, path: str) -> _Amount:
        """A name in the formula at this path."""
        place = self._formulas.place(path)
        if name in place.own_names:
            return _Amount(is_random=self._own_name_is_random(name, path))

        meaning = self._formulas.early.get(name) or self._formulas.late[name]
        if meaning.kind == "parameter":
            return _Amount(float(self._scenario.numbers[meaning.path]))
        if meaning.kind == "term":
            return self._at[meaning.path]
        if meaning.kind == AGGREGATE:
            return self._over_fleet(self._formulas.aggregates[name], path)
        return _Amount(is_random=self._is_random(meaning))

    def _over_fleet(self, call: Aggregate, path: str) -> _Amount:
        """A call such as `fleet_mean(catch)`. A draw reaches it through its argument, or through who plays what."""
        behind = {name: self._named(name, path) for name in call.argument.names}
        of_fisher = dict.fromkeys(call.names_read, _Amount())  # to each fisher, `cost_factor` and `plays_` are given
        of_fisher |= dict.fromkeys(("catch", "profit"), _Amount(is_random=self._yields_are_random))
        argument = _worked_out(call.argument, path, of_fisher | behind)
        is_random = argument.is_random or any(amount.is_random for amount in behind.values())
        return _Amount(None, is_random, argument.jump)

    def _is_random(self, meaning: Meaning) -> bool:
        if meaning.kind == "variable":
            return self._variable_is_random(meaning.member)
        if NAME_KINDS[meaning.kind].known_from == Stage.AFTER_CATCH:
            return self._yields_are_random
        kind = STOCK if NAME_KINDS[meaning.kind].section == STOCK.section else SHARE
        return kind.column(meaning.member) in self._moved

    def _own_name_is_random(self, name: str, path: str) -> bool:
        if name in ("stock", "belief"):
            place = self._formulas.place(path)
            _, member, *keys = path.split(".")
            is_in_table_of_catches = place == places.CATCH and len(keys) > 1
            stock = keys[-1] if is_in_table_of_catches else self._scenario.spec.stock_meant(place, member)
            return STOCK.column(stock or "") in self._moved
        if name in ("own_share", "other_share"):
            return self._shares_are_moved
        if name in ("own", "other"):
            return self._yields_are_random or self._any_random(self._payoffs_named(name, path))
        return name in ("catch", "profit") and self._yields_are_random

    def _payoffs_named(self, name: str, path: str) -> list[str]:
        """The paths of the payoffs for which `own` or `other` may stand. In a transition each stands for one."""
        if self._formulas.place(path) != places.TRANSITION:
            return list(self._formulas.in_place(places.PAYOFF).values())
        origin, destination = self._scenario.spec.transitions[path.split(".")[1]].ends
        return [places.PAYOFF.path(origin if name == "own" else destination)]

    def _variable_is_random(self, name: str) -> bool:
        return self._any_random([VARIABLE.start(name), places.NEXT_VARIABLE.path(name), places.CHANGE.path(name)])

    def _any_random(self, paths: Collection[str]) -> bool:
        return any(self._at[path].is_random for path in paths if path in self._at)


def _worked_out(formula: Formula, path: str, names: Mapping[str, _Amount]) -> _Amount:
    """What is known of the formula at a path, given what is known of its names."""
    amounts: list[_Amount] = []
    for step in formula.steps:
        if isinstance(step, tuple):
            operator, operands = step
            amounts.append(_applied(operator, [amounts[operand] for operand in operands], path))
        elif isinstance(step, float):
            amounts.append(_Amount(step))
        elif step in formula.draws:
            amounts.append(_Amount(is_random=True))
        else:
            amounts.append(names[step])
    return amounts[-1]


def _applied(operator: Operator, operands: list[_Amount], path: str) -> _Amount:
    values = [operand.value for operand in operands if operand.value is not None]
    if len(values) == len(operands):
        return _Amount(float(operator(*values)))
    if operator is operators.multiply and 0.0 in values:
        return _Amount(0.0)

    is_random = any(operand.is_random for operand in operands)
    own_jump = ""
    if operator is operators.choose:
        then, test, otherwise = operands
        if test.value is not None:
            return then if abs(test.value) > 0.0 else otherwise
        if test.is_random:
            own_jump = f"a test in {path}"
    elif is_random and operator in operators.TESTS:
        own_jump = f"a test in {path}"
    elif is_random and operator is operators.floor:
        own_jump = f"floor in {path}"
    jump = next((operand.jump for operand in operands if operand.jump), own_jump)
    return _Amount(None, is_random, jump)
