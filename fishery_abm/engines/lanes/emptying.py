"""Shares of the mean field that transitions can empty in a finite time, and hold at zero.

Under `rate = "c / share_ashore"`, fishers leave the shore at the flux c, however few are left. So that share reaches
zero, where its rate is undefined. It stays there for as long as no more come in than that flux can take out, and
whoever comes in is passed straight on. This is Filippov's (1988) sliding motion, along the edge of the simplex.

The flux f(x) = x·rate(x) at a share x of zero is its limit, which is found from two small shares:

    f(0) = 2f(ε) − f(2ε),    or 0 if f halves with the share, as it does under any bounded rate.

Let Iₖ be the inflow of fishers of kind k, and Fₖ the flux if only that kind were there. To pass Iₖ on takes the part
Iₖ/Fₖ of the vanishing share. So the share is held while the *load* L = Σ Iₖ/Fₖ is at most 1, and the outflow of each
kind is Iₖ / max(L, 1).
"""

from graphlib import CycleError, TopologicalSorter

from fishery_abm.engines.lanes.fleets.chances import PairwiseChances, rates_of_transitions
from fishery_abm.engines.lanes.game import GameConditions, play_game
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, if_positive
from fishery_abm.formulas import operators as op
from fishery_abm.jit.marks import equation
from fishery_abm.jit.tracing import Row, total, weighted_total
from fishery_abm.scenario.unbounded_rates import strategies_that_may_empty

_SMALL_SHARE = 1e-7  # ε. Its square is negligible, and `1 - share_other` still gives it to nine digits
_LEAST_RATIO = 0.75  # of f(ε) to f(2ε), for a flux that does not vanish. It lies halfway between ½ and 1


class Emptying:
    """Making one traces the limits f(0). It plays games of its own, so make it before the true one is played."""

    def __init__(self, lanes: Lanes, conditions: GameConditions) -> None:
        self._lanes = lanes
        self._conditions = conditions
        self._limits: PairwiseChances = {}  # from each strategy that may empty, the Fₖ to each other
        for origin in _upstream_first(lanes, strategies_that_may_empty(lanes.scenario.formulas)):
            nearer = self._flux_at(origin, _SMALL_SHARE)
            further = self._flux_at(origin, 2 * _SMALL_SHARE)
            self._limits[origin] = {other: _limit_of_flux(nearer[other], further[other]) for other in nearer}

    def net_inflows(self, net: Rows) -> Rows:
        """Mend each strategy's `net` inflow, which was worked out with no flux from the strategies that are empty."""
        net = dict(net)
        for origin, limits in self._limits.items():
            players = total(self._conditions.counts[origin])
            (inflow,) = (Row(array) for array in self._lanes.by_kind([if_positive(players, 0.0, net[origin])]))
            capacity = sum(limits.values())
            load = weighted_total(inflow, op.divide(1.0, capacity))
            outflow = _passed_on(inflow, capacity, load)
            net[origin] -= outflow
            for other, limit in limits.items():
                net[other] += if_positive(outflow, outflow * (limit / capacity), 0.0)
        return net

    def _flux_at(self, origin: str, share: float) -> Rows:
        """The fluxes from a strategy, if it had so small a share of its group. The others keep their proportions."""
        lanes = self._lanes
        counts = dict(self._conditions.counts)
        others = [strategy for strategy in lanes.spec.group_of(origin) if strategy != origin]
        on_others = sum(counts[strategy] for strategy in others)
        members = on_others if lanes.spec.has_groups else Row(lanes.members)
        counts[origin] = members * share
        for strategy in others:
            counts[strategy] = if_positive(on_others, counts[strategy] / on_others, 0.0) * (members - counts[origin])

        game, _ = play_game(lanes, self._conditions._replace(counts=counts))
        rates = rates_of_transitions(lanes, counts, game.payoff, game.evaluator)
        players = total(counts[origin])
        return {other: players * rate for other, rate in rates[origin].items()}


def _upstream_first(lanes: Lanes, strategies: list[str]) -> list[str]:
    """In an order in which each has all its inflow before it passes that on, unless they feed each other in a ring."""
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(strategies, ()))
    for transition in lanes.spec.transitions.values():
        origin, destination = transition.ends
        if origin in strategies and destination in strategies:
            order.add(destination, origin)
    try:
        return list(order.static_order())
    except CycleError:
        return strategies


@equation
def _limit_of_flux(nearer: float, further: float) -> float:
    """f(0), from f(ε) and f(2ε). A flux that is undefined there counts for nothing."""
    return max(2.0 * nearer - further, 0.0) if nearer > _LEAST_RATIO * further else 0.0


@equation
def _passed_on(inflow: float, capacity: float, load: float) -> float:
    """The outflow from an empty strategy. Under a load of at most 1 it is the inflow, to the last bit."""
    return inflow / max(load, 1.0) if capacity > 0.0 else 0.0
