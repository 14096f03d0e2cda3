"""Shares of the mean field that transitions can empty in a finite time, and hold at zero.

Under `rate = "c / share_ashore"`, fishers leave the shore at the flux c, however few are left. So that share reaches
zero, where its rate is undefined. It stays there for as long as no more come in than that flux can take out, and
whoever comes in is passed straight on. This is Filippov's (1988) sliding motion, along the edge of the simplex.

The flux f(x) = x·rate(x) at a share x of zero is its limit, which is found from two small shares:

    f(0) = 2f(ε) − f(2ε),    or 0 if f halves with the share, as it does under any bounded rate.

Below the share ε these limits stand in for the rates, which lose their digits there and make the ODE ever stiffer.

Let Iₖ be the inflow of fishers of kind k, Fₖ the limit if only that kind were there, and cₖ its part of those who are.
To pass Iₖ on takes the part Iₖ/Fₖ of the strategy's time, and so the *load* is L = Σ Iₖ/Fₖ. Each kind's outflow is

    Iₖ + (1 − L)·cₖFₖ   if L ≤ 1, so that the share drains and is then held at zero;
    Iₖ / L              if L > 1, so that it grows.
"""

from graphlib import CycleError, TopologicalSorter

from fishery_abm.engines.lanes.composition import LaneComposition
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
    """Making one traces the limits f(0). It plays games of its own, so make it before the true one is played.

    Attributes:
        movers: The counts of the fishers who move at their own rates, which leave out any that are running out.
    """

    def __init__(self, lanes: Lanes, conditions: GameConditions) -> None:
        self._lanes = lanes
        self._conditions = conditions
        self._limits: PairwiseChances = {}  # from each strategy that may empty, the Fₖ to each other
        self._is_running_out: Rows = {}  # for each of those, 1 where the limits stand in for its rates
        self.movers = dict(conditions.counts)

        for origin in _upstream_first(lanes, strategies_that_may_empty(lanes.scenario.formulas)):
            nearer = self._flux_at(origin, _SMALL_SHARE)
            further = self._flux_at(origin, 2 * _SMALL_SHARE)
            limits = {other: _limit_of_flux(nearer[other], further[other]) for other in nearer}
            share = LaneComposition(lanes, conditions.counts).within(origin)
            has_limit = total(sum(limits.values()))
            self._limits[origin] = limits
            self._is_running_out[origin] = op.both(op.less(share, _SMALL_SHARE), has_limit)
            self.movers[origin] = op.choose(0.0, self._is_running_out[origin], conditions.counts[origin])

    def net_inflows(self, net: Rows) -> Rows:
        """Add the fluxes from the strategies that are running out, to the `net` inflows that the `movers` make."""
        net = dict(net)
        for origin, limits in self._limits.items():
            is_running_out = self._is_running_out[origin]
            count = self._conditions.counts[origin]
            inflow = op.choose(net[origin], is_running_out, 0.0)
            capacity = sum(limits.values())
            load = weighted_total(Row(self._lanes.by_kind([inflow])[0]), op.divide(1.0, capacity))
            part_of_kind = if_positive(count, count / total(count), 0.0)

            outflow = op.choose(_outflow(inflow, capacity, load, part_of_kind), is_running_out, 0.0)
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
        members = on_others + counts[origin] if lanes.spec.has_groups else Row(lanes.members)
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
def _outflow(inflow: float, capacity: float, load: float, part_of_kind: float) -> float:
    """From a strategy that is held at zero it is the inflow, to the last bit."""
    if load > 1.0:
        return inflow / load
    return inflow + (1.0 - load) * part_of_kind * capacity
