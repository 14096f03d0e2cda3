"""The order of a step, written once for all engines. docs/model.md has the equations of each part.

    1. Belief.    Fishers take each stock to be B: the true stock X, or their estimate E. Live keys are set.
    2. Catch.     Fixed rules take their catch, the optimisers play the Nash equilibrium, and caps cut both.
    3. Profit.    Revenue less costs and sanctions, and from it the payoff that fishers compare.
    4. Stocks.    X′ = X + growth + links − catch. The variables move with them.
    5. Learning.  Estimates, plans and memories move.
    6. Revision.  Fishers reconsider their strategies, on the payoffs of 3.

An engine supplies the parts. The Mesa model does each on floats, fisher by fisher. The compiled engines call these
same two functions once, on traced rows, and then replay the arithmetic that they recorded.
"""

from collections.abc import Callable
from typing import Protocol

from fishery_abm.datatypes import Number
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.fishery.live_keys import LiveKeys
from fishery_abm.fishery.moment import ByHaul, ByName, FleetCatch, Moment, Payments
from fishery_abm.fishery.waters import Waters


class HarvestParts(Payments, Protocol):
    """What an engine's fishers do at one moment."""

    def choose_catches(self, belief: ByName) -> ByHaul:
        """Fixed rules, and then the optimisers' reply. Returns what each strategy's players want from each stock."""

    def land_catches(self, rations: ByName) -> FleetCatch:
        """Cut the catches to the policies' caps and to these `rations`, and sell them."""

    def count_profits(self) -> None:
        """Each fisher's."""

    def mean_profit(self, strategy: str) -> Number:
        """Per fisher. Where nobody plays it, the fleet's mean of what each would earn by it."""

    def count_payoffs(self) -> ByName:
        """Each fisher's. Returns each strategy's total, or nothing if payoffs are just the profits."""


class AdvanceParts(Protocol):
    """What an engine does once the catch is known."""

    def move_stocks(self) -> None: ...

    def learn(self) -> None: ...

    def revise(self) -> None: ...


def harvest(
    now: Moment, fishers: HarvestParts, waters: Waters, evaluator: FormulaEvaluator, live_keys: LiveKeys
) -> dict[str, Number]:
    """Steps 1 to 3. Returns each stock's growth, links included.

    In discrete time this is done once a step. In continuous time it is the right-hand side of the ODE, and is done at
    every moment that the integrator looks at.
    """
    # 1. Belief
    evaluator.before_catch(now)
    live_keys.work_out(now, evaluator)
    growth = waters.growth(now.stock)

    # 2. Catch
    wanted = fishers.choose_catches(now.belief)
    for haul, catch in wanted.items():
        evaluator.check(catch, evaluator.formulas.catch_path(haul))
    landed = fishers.land_catches(waters.rations(now.stock, growth))

    # 3. Profit, and all that may depend on the catch
    fishers.count_profits()
    evaluator.after_catch(landed, fishers.mean_profit, paid=fishers)
    growth = waters.after_catch(growth, now.stock)
    for strategy, payoff in fishers.count_payoffs().items():
        evaluator.check(payoff, f"strategies.{strategy}.payoff")
    return growth


def advance(fishery: AdvanceParts, has_ended: Callable[[], bool] = lambda: False) -> bool:
    """Steps 4 to 6. Returns whether all were taken: nobody learns or revises if the stocks have ended the run.

    The compiled engines take all three in every lane, and keep the old state in those that have ended.
    """
    fishery.move_stocks()  # 4
    if has_ended():
        return False
    fishery.learn()  # 5
    fishery.revise()  # 6
    return True
