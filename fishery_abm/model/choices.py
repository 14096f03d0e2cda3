"""Revising on one's own payoffs from all strategies, with no peer. The compiled engines trace this same code."""

from collections.abc import Callable
from functools import reduce

from fishery_abm.model.known import ByName, Known
from fishery_abm.rules.jit import Number
from fishery_abm.rules.language import operators as op

Chances = dict[str, dict[str, Number]]  # from one strategy to each of the others
Total = Callable[[Number, Number], Number]  # of a value over so many fishers; what nobody has counts for nothing


def by_logit(known: Known, intensity: Number, count: ByName, payoff: ByName, total: Total) -> Chances:
    """In proportion to exp(λU), for the fishers that `count` has on each strategy."""
    best, everyone = reduce(op.larger, payoff.values()), sum(count.values())
    weights = {name: op.exp(op.multiply(intensity, op.subtract(each, best))) for name, each in payoff.items()}
    whole = reduce(op.add, weights.values())
    for name, each in payoff.items():
        _check_payoff(known, name, total(everyone, each))
    chance = {name: op.divide(weight, whole) for name, weight in weights.items()}
    return {own: {other: chance[other] for other in payoff if other != own} for own in count}


def by_formula(known: Known, count: ByName, payoff: ByName, share: ByName, personal: ByName, total: Total) -> Chances:
    """By `switch`. A negative chance is 0, and chances that add up to more than 1 are scaled to 1."""
    formula, chances = known.formulas.at[path := "revision.switch"], {}
    for own, players in count.items():
        wishes = {}
        for other in (other for other in payoff if other != own):
            seen = {"own": payoff[own], "other": payoff[other], "own_share": share[own], "other_share": share[other]}
            seen |= personal
            wish, looked = known.of(path, **seen), formula.reads("other", known.values, **seen)
            _check_payoff(known, other, total(players, op.choose(payoff[other], looked, 0.0)))
            known.check(total(players, wish), path)
            wishes[other] = op.choose(op.larger(op.defined(wish), 0.0), players, 0.0)
        whole = op.larger(reduce(op.add, wishes.values(), 0.0), 1.0)
        chances[own] = {other: op.divide(wish, whole) for other, wish in wishes.items()}
    return chances


def _check_payoff(known: Known, strategy: str, amount: Number) -> None:
    known.check(amount, f"strategies.{strategy}.payoff", f"strategies.{strategy}.catch", "")
