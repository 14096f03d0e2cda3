"""Switching with no peer, by `logit`, `formula` or transitions: a fisher weighs its own payoff from each strategy.

The payoffs that are given under `logit` and `formula` are those from the strategies of one group.

The compiled engines trace this same code. So it does its arithmetic with the formulas' operators, which take floats
and traced rows alike, and never raise an error.
"""

from collections.abc import Callable
from functools import reduce

from fishery_abm.datatypes import Number
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.fishery.moment import ByName
from fishery_abm.formulas import operators as op
from fishery_abm.formulas import places

Chances = dict[str, dict[str, Number]]  # from one strategy to each of the others
Total = Callable[[Number, Number], Number]  # of a value over so many fishers; what nobody has counts for nothing

_SWITCH = places.SWITCH.path()


def by_logit(evaluator: FormulaEvaluator, intensity: Number, count: ByName, payoff: ByName, total: Total) -> Chances:
    """The chances under `logit`, for the fishers that `count` has on each strategy."""
    chance = logit(evaluator, intensity, sum(count.values()), payoff, total)
    chances = {}
    for own in count:
        chances[own] = {other: chance[other] for other in payoff if other != own}
    return chances


def logit(
    evaluator: FormulaEvaluator, intensity: Number, fishers: Number, payoff: ByName, total: Total
) -> dict[str, Number]:
    """The chance of each strategy, whatever these fishers play now (Blume, 1993).

        Pₛ = exp(λUₛ) / Σⱼ exp(λUⱼ)

    The best payoff is first taken from all. That changes no chance, and no exponential can then overflow.
    """
    best = reduce(op.larger, payoff.values())
    weights = {}
    for name in payoff:
        shortfall = op.subtract(payoff[name], best)
        weights[name] = op.exp(op.multiply(intensity, shortfall))
    whole = reduce(op.add, weights.values())
    for name in payoff:
        _check_payoff(evaluator, name, total(fishers, payoff[name]))
    return {name: op.divide(weight, whole) for name, weight in weights.items()}


def by_formula(
    evaluator: FormulaEvaluator, count: ByName, payoff: ByName, share: ByName, personal: ByName, total: Total
) -> Chances:
    """The chances under `formula`, for the fishers that `count` has on each strategy."""
    chances = {}
    for own, players in count.items():
        candidates = {other: players for other in payoff if other != own}
        situation = {"own": payoff[own], "own_share": share[own], **personal}
        chances[own] = switching(evaluator, candidates, situation, payoff, share, total)
    return chances


def switching(
    evaluator: FormulaEvaluator, candidates: ByName, situation: ByName, payoff: ByName, share: ByName, total: Total
) -> dict[str, Number]:
    """The chance of each other strategy, by `switch`. One below 0 is 0, and a sum above 1 is scaled to 1.

    `candidates` has, for each strategy, the fishers who might switch to it. `situation` has the names that do not
    depend on that strategy: `own`, `own_share`, and the personal ones.
    """
    chances = {}
    for other, fishers in candidates.items():
        names = {"other": payoff[other], "other_share": share[other], **situation}
        chances[other] = _rate_by_formula(evaluator, _SWITCH, other, fishers, names, total)
    return at_most_certain(chances)


def by_transitions(
    evaluator: FormulaEvaluator, count: ByName, payoff: ByName, share: ByName, personal: ByName, total: Total
) -> Chances:
    """The rates of the transitions from the strategies in `count`. Two between the same pair add.

    Only the pairs that some transition joins are given. In discrete time, pass each strategy's on to `at_most_certain`.
    """
    rates: Chances = {}
    for own, players in count.items():
        rates[own] = {}
        for path, other in evaluator.formulas.transitions_from[own].items():
            names = {"own": payoff[own], "own_share": share[own], "other": payoff[other], "other_share": share[other]}
            rate = _rate_by_formula(evaluator, path, other, players, {**names, **personal}, total)
            rates[own][other] = op.add(rates[own][other], rate) if other in rates[own] else rate
    return rates


def at_most_certain(chances: ByName) -> dict[str, Number]:
    """One fisher's chances of each other strategy, scaled to a sum of 1 if they add up to more."""
    summed = reduce(op.add, chances.values(), 0.0)
    scale = op.larger(summed, 1.0)
    return {other: op.divide(chance, scale) for other, chance in chances.items()}


def _rate_by_formula(
    evaluator: FormulaEvaluator, path: str, other: str, fishers: Number, names: ByName, total: Total
) -> Number:
    """The chance or rate with which each of so many `fishers` goes to the `other` strategy. One below 0 is 0."""
    rate = evaluator.of(path, **names)

    # An undefined payoff does harm only where the formula looks at it.
    formula = evaluator.formulas.at[path]
    if "other" in formula.names:
        reads_other = formula.reads("other", evaluator.values, **names)
        payoff_read = op.choose(names["other"], reads_other, 0.0)
        _check_payoff(evaluator, other, total(fishers, payoff_read))
    evaluator.check(total(fishers, rate), path)

    floored = op.larger(op.defined(rate), 0.0)
    return op.choose(floored, fishers, 0.0)  # zero where there is nobody to switch


def _check_payoff(evaluator: FormulaEvaluator, strategy: str, amount: Number) -> None:
    """An undefined payoff is put down to the strategy's payoff formula, or else to its catch formula."""
    evaluator.check(amount, f"strategies.{strategy}.payoff", f"strategies.{strategy}.catch", "")
