"""Which transitions may have a rate that grows without bound as a share runs out. It is read from their form."""

from collections.abc import Collection

from fishery_abm.formulas import Formula, operators
from fishery_abm.scenario.aggregates import AGGREGATE
from fishery_abm.scenario.formulas import Formulas

_FOLLOWING_SHARES = ("share", "within", "near", "catch", "taken", AGGREGATE)  # kinds of name that may vanish with one


def strategies_that_may_empty(formulas: Formulas) -> list[str]:
    """Those from which some rate divides by what may vanish with a share, or takes a power or a logarithm of it."""
    vanishing = {"own_share", "other_share"}
    unbounded: set[str] = set()
    for name, meaning in (formulas.early | formulas.late).items():
        if meaning.kind in _FOLLOWING_SHARES:
            vanishing.add(name)
        elif meaning.kind == "term":
            term = formulas.at[meaning.path]
            if _may_be_unbounded(term, vanishing, unbounded):
                unbounded.add(name)
            if not vanishing.isdisjoint(term.names):
                vanishing.add(name)

    strategies = []
    for strategy, paths in formulas.transitions_from.items():
        if any(_may_be_unbounded(formulas.at[path], vanishing, unbounded) for path in paths):
            strategies.append(strategy)
    return strategies


def _may_be_unbounded(formula: Formula, vanishing: Collection[str], unbounded: set[str]) -> bool:
    """Given the names that may be `vanishing`, and those that may themselves be `unbounded`."""
    may_vanish: list[bool] = []  # for each step
    for step in formula.steps:
        if not isinstance(step, tuple):
            may_vanish.append(step in vanishing)
            continue
        operator, operands = step
        if operator in (operators.divide, operators.log) and may_vanish[operands[-1]]:
            return True
        if operator is operators.power and may_vanish[operands[0]]:
            exponent = formula.steps[operands[1]]
            if not isinstance(exponent, float):  # a number that is written out is never negative
                return True
        may_vanish.append(any(may_vanish[operand] for operand in operands))
    return not unbounded.isdisjoint(formula.names)
