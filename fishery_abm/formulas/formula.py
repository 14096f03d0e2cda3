"""A parsed formula: a flat list of steps, so that no walk over it recurses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fishery_abm.datatypes import Number
from fishery_abm.formulas import operators
from fishery_abm.formulas.operators import Operator
from fishery_abm.formulas.tokens import FormulaError, Token

Instruction = float | str | tuple[Operator, tuple[int, ...]]  # a number, a name, or an operator on earlier steps
MEAN_FIELD_DRAWS = {"normal": 0.0, "uniform": 0.5}  # what the mean field takes for a draw: its mean

# The functions of a whole run, which only an outcome may call.
OVER_TIME = ("total", "discounted", "mean", "sd")  # over the steps that were landed, or over that time
OVER_ROWS = ("lowest", "highest", "last")  # over the rows of the run table


class Statistic(NamedTuple):
    """A call of one of those functions, such as `total(taken_fish)`."""

    function: str
    argument: "Formula"  # with the text of the whole formula, for messages


class Aggregate(NamedTuple):
    """A call of a function over the fishers, such as `fleet_sd(effort)`. `aggregates.py` has those."""

    function: str
    argument: "Formula"  # of one fisher, and with the text of the whole formula

    @property
    def names_read(self) -> set[str]:
        """All the names that the argument itself reads, be they the fisher's or the fishery's."""
        return set(self.argument.names_read)


@dataclass(frozen=True)
class Formula:
    """`r * (1 - x)` has the steps "r", 1.0, "x", (subtract, (1, 2)) and (multiply, (0, 3))."""

    text: str
    steps: tuple[Instruction, ...] = field(repr=False, compare=False)  # the last is the result
    names: Mapping[str, int] = field(repr=False, compare=False)  # each with its first position in the text
    draws: Mapping[str, Token] = field(repr=False, compare=False)  # calls of `uniform` and `normal`, each as a name
    warnings: tuple[str, ...] = field(default=(), repr=False, compare=False)  # where it may not say what was meant
    statistics: Mapping[str, Statistic] = field(default_factory=dict, repr=False, compare=False)  # each as a name
    aggregates: Mapping[str, Aggregate] = field(default_factory=dict, repr=False, compare=False)  # among `names` too

    def __call__(self, values: Mapping[str, Number], /, **own: Number) -> Number:
        """Its value on floats, arrays or traced rows.

        `values` has the fishery's names, and `own` those of this formula's place. The caller makes the `draws`, and
        gives them among `own`. It gives the values of any `statistics` too.
        """
        return self._results(values, own)[-1]

    def reads(self, name: str, values: Mapping[str, Number], /, **own: Number) -> Number:
        """1 where the branches that are taken use this name, and 0 elsewhere."""
        results = self._results(values, own)
        uses: list[Number] = []  # for each step, whether its result rests on the name
        for step in self.steps:
            if isinstance(step, tuple):
                operator, operands = step
                uses.append(_operator_uses(operator, operands, uses, results))
            else:
                uses.append(float(step == name))
        return uses[-1]

    @property
    def names_read(self) -> list[str]:
        """All whose values it asks for. A call is one, and what stands inside that is not."""
        return [step for step in self.steps if isinstance(step, str)]

    def all_names(self) -> Iterator[str]:
        """Those that were typed, be it within a call of the fleet or of the run."""
        yield from (name for name in self.names if name not in self.aggregates)
        for _, argument in (*self.aggregates.values(), *self.statistics.values()):
            yield from argument.all_names()

    def error_at(self, name: str, problem: str) -> FormulaError:
        """An error that points at the first use of a name."""
        return FormulaError(self.text, self.names[name], problem)

    def _results(self, values: Mapping[str, Number], own: Mapping[str, Number]) -> list[Number]:
        """The value of every step."""
        results: list[Number] = []
        for step in self.steps:
            if isinstance(step, tuple):
                operator, operands = step
                results.append(operator(*map(results.__getitem__, operands)))
            elif isinstance(step, float):
                results.append(step)
            elif step in own:
                results.append(own[step])
            else:
                results.append(values[step])
        return results


def _operator_uses(operator: Operator, operands: tuple[int, ...], uses: list[Number], results: list[Number]) -> Number:
    """Whether an operator's result rests on a name, given whether each earlier step's does."""
    first = operands[0]
    last = operands[-1]
    if operator is operators.choose:
        then, test, otherwise = operands
        branch_uses = operators.choose(uses[then], results[test], uses[otherwise])
        return operators.either(uses[test], branch_uses)

    last_uses = uses[last]
    if operator is operators.both:  # `a and b` looks at b only if a is true
        last_uses = operators.choose(last_uses, results[first], 0.0)
    elif operator is operators.either:  # and `a or b` only if a is false
        last_uses = operators.choose(0.0, results[first], last_uses)
    return operators.either(uses[first], last_uses)
