"""The Mesa agent.

A fisher's own numbers are few. What all the players of a strategy share, such as its costs and the price that the
market offers them, is in a `Strategy`, and each method begins by looking that up.
"""

from collections.abc import Collection

import mesa

from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.engines.agents.mixed_catch import MixedStrategy
from fishery_abm.engines.agents.overridable import overridable
from fishery_abm.equations.catch import best_catch, marginal_cost, next_plan, profit
from fishery_abm.scenario.spec import Spec

_CALLED_WITHIN_PERIOD = ("choose_catch", "compute_profit", "compute_payoff")
_METHODS = (*_CALLED_WITHIN_PERIOD, "choose_strategy")
_ASKED_WITHIN_PERIOD = (*_CALLED_WITHIN_PERIOD, "strategy", "cost_factor", "catch", "profit", "payoff")


class Fisher(mesa.Agent):
    """A Mesa agent who fishes. Subclass it and give it to `run` as `fisher`, or make one to join a fleet.

    `choose_catch`, `compute_profit`, `compute_payoff` and `adjust_plans` return a value and should change nothing:
    they may be called many times a step, and for strategies that the fisher is only weighing. `choose_strategy`, and
    a `step` of your own, may keep notes.

    Args:
        model: The `FisheryModel` to join.
        strategy: A name from the scenario.
        cost_factor: What this fisher's costs are multiplied by.

    Attributes:
        catch, profit: Those of the step that starts now.
        plans: One for each gradient strategy.
        memory: If the scenario has memories, a dictionary of them by name, to read or write.

    Example:
        >>> class Loyal(fa.Fisher):
        ...     def choose_strategy(self, peer):
        ...         return self.strategy
        >>> fa.run("cooperation", fisher=Loyal, steps=5).table["share_cooperate"].nunique()
        1
    """

    def __init__(self, model: mesa.Model, strategy: str, cost_factor: float = 1.0) -> None:
        super().__init__(model)
        self._fleet: Fleet = model._fleet  # noqa: SLF001 (a plain name could clash with a subclass's own)
        self._fleet.join(self)
        self.strategy = strategy
        self.cost_factor = cost_factor
        self.catch = 0.0
        self.profit = 0.0
        self.plans = dict(self._fleet.first_plans)
        if self._fleet.newest_names.memories:  # or else the name is free for a subclass's own use
            self.memory = self._fleet.newest_names.first_memory(cost_factor)

    @overridable
    def payoff(self) -> float:
        """What fishers compare when they revise: the profit, unless the scenario has payoffs of its own."""
        return self.profit

    def remove(self) -> None:
        """Leave the fishery."""
        self._fleet.leave(self)
        super().remove()

    def choose_catch(self) -> float:
        """The catch that this fisher wants, before any cap."""
        strategy = self._fleet.strategies[self.strategy]
        if strategy.offers:  # a Cournot fisher in several markets
            return strategy.best_sales(self)
        if strategy.optimises:  # the h at which marginal revenue, p + p′h, meets marginal cost
            return best_catch(strategy.price, strategy.fall, strategy.reach / self.cost_factor, strategy.u)
        if strategy.rule:  # a quota, an effort or a formula
            stock = self.model.stocks[strategy.stock]
            belief = self.model.beliefs[strategy.stock]
            personal = self._fleet.personal[self]
            return strategy.rule(stock=stock, belief=belief, cost_factor=self.cost_factor, **personal)
        if isinstance(strategy, MixedStrategy):  # a formula for each of several stocks
            return strategy.catch_by_formulas(self)
        return self.plans.get(self.strategy, 0.0)  # a gradient plan; an idle fisher has none

    def compute_profit(self) -> float:
        """Revenue less costs and sanctions, p·h − γ·h^u/X^v − charges, once the catch is landed and priced."""
        strategy = self._fleet.strategies[self.strategy]
        if strategy.stock is None and isinstance(strategy, MixedStrategy):
            return strategy.profit_of(self)
        catch = self.catch
        price = strategy.mean_price(self) if strategy.offers else strategy.net_price
        cost = strategy.cost * self.cost_factor
        charges = strategy.charges + strategy.effort_outlay * self.cost_factor
        return profit(price * catch, catch, cost, strategy.cost_stock, charges, strategy.u, strategy.v)

    def compute_payoff(self) -> float:
        """Called after `compute_profit`, in a scenario that gives some strategy a `payoff`."""
        personal = self._fleet.personal[self]
        return self._fleet.evaluator.payoff(self.strategy, self.cost_factor, self.catch, self.profit, personal)

    def adjust_plans(self) -> dict[str, float]:
        """The next step's plan for each gradient strategy, played or not.

        A plan x moves up the gradient of profit: x′ = max(0, x + k(p + p′y − mc)). The volume y is the fisher's own
        plan, or under a joint gradient the strategy's whole catch. A plan rests while its stock is closed or empty.
        """
        plans = dict(self.plans)
        for name, plan in self.plans.items():
            strategy = self._fleet.strategies[name]
            if strategy.fishable:
                cost = strategy.cost * self.cost_factor
                margin = marginal_cost(plan, cost, strategy.cost_stock, strategy.u, strategy.v)
                volume = strategy.wanted if strategy.joint_gradient else plan
                plans[name] = next_plan(plan, strategy.speed, strategy.price, strategy.fall, volume, margin)
        return plans

    def choose_strategy(self, peer: "Fisher") -> str:
        """The strategy for the next step, having met `peer`, whom the scenario's revision rule has drawn."""
        revision = self._fleet.revision
        if revision.has_traits:  # then one draw settles both its strategy and its traits
            return revision.decision(self, peer).strategy
        if revision.rate < 1.0 and self.random.random() >= revision.rate:  # it does not revise this time
            return self.strategy
        if revision.mutation and self.random.random() < revision.mutation:
            return self.random.choice(revision.open_to(self) if revision.has_groups else self.model.strategies)
        if revision.direct:  # `logit`, `formula` or transitions: it weighs its own payoffs, and the peer is itself
            return revision.choice(self)
        if revision.curve is None:  # the replicator: the peer was drawn by payoff, and is always copied
            return peer.strategy
        if peer.strategy != self.strategy and self.random.random() < revision.copying(self, peer):
            return peer.strategy
        return self.strategy


def answers_as_others_do(fisher_class: type[Fisher], spec: Spec) -> bool:
    """Whether this class leaves alone all that is asked of a fisher within a period. See `cohorts.py`."""
    names = [*_ASKED_WITHIN_PERIOD, "choose_strategy"] if spec.timing == "clock" else _ASKED_WITHIN_PERIOD
    return all(getattr(fisher_class, name, None) is getattr(Fisher, name, None) for name in names)


def all_answer_alike(fishers: Collection[Fisher], spec: Spec) -> bool:
    """The same of these fishers, any of whom may also have been given a method of its own."""
    if not all(answers_as_others_do(fisher_class, spec) for fisher_class in set(map(type, fishers))):
        return False
    return all(vars(fisher).keys().isdisjoint(_METHODS) for fisher in fishers)
