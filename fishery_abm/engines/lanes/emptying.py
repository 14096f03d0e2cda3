"""Shares of the mean field that transitions can empty in a finite time, and hold at zero.

Under `rate = "c / share_ashore"`, fishers leave the shore at the flux c, however few are left. So that share reaches
zero, where its rate is undefined. It stays there for as long as no more come in than that flux can take out, and
whoever comes in is passed straight on. This is Filippov's (1988) sliding motion, along the edge of the simplex.

The flux f(x) = x·rate(x) at a share x of zero is its limit, which is found from two small shares:

    f(0) = 2f(ε) − f(2ε),    or 0 if f halves with the share, as it does under any bounded rate.

Let Iₖ be the inflow of fishers of kind k, Fₖ that limit if only their kind were there, and cₖ its part of those who
are. To pass Iₖ on takes the part Iₖ/Fₖ of the strategy's time, and so the *load* is L = Σ Iₖ/Fₖ. As x tends to zero,
each kind's outflow is

    Iₖ + (1 − L)·cₖ Σⱼ cⱼFⱼ   if L ≤ 1, so that all kinds drain together, and the share is then held at zero;
    Iₖ / L                    if L > 1, so that it grows.

Below ε the rates themselves lose their digits, and make the ODE ever stiffer. So there the outflow goes in a straight
line from its true value at ε to that at zero.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.fleets.chances import rates_of_transitions
from fishery_abm.engines.lanes.game import GameConditions, play_game
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, if_positive
from fishery_abm.formulas import operators as op
from fishery_abm.jit.marks import equation, inlined, routine
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, call, stack, total
from fishery_abm.scenario.unbounded_rates import strategies_that_may_empty

_SMALL_SHARE = 1e-7  # ε. Its square is negligible, and `1 - share_other` still gives it to nine digits
_LEAST_RATIO = 0.75  # of f(ε) to f(2ε), for a flux that does not vanish. It lies halfway between ½ and 1
_SETTLED = 1e-15  # a flux that moves by less than this part of itself has only rounding left to move it
_MOST_ROUNDS = 10_000  # enough for a ring of empty strategies that loses a hundredth of its flux on each way round


class _Edges(NamedTuple):
    """The strategies that may empty, and the routes from them, which are pairs of strategies that transitions join."""

    strategy: Array  # [edge]: its place
    first_route: Array  # [edge + 1]: the routes of each lie together
    is_near: Floats  # [edge, lane]: 1 if its share is below ε, and some flux from it has a limit
    height: Floats  # [edge, lane]: x/ε
    capacity: Floats  # [edge, kind, lane]: Fₖ
    destination: Array  # [route]
    rate: Floats  # [route, kind, lane]: at ε
    limit: Floats  # [route, kind, lane]: its part of Fₖ


class _Balance(NamedTuple):
    """Work space for one lane."""

    inflow: Floats  # [strategy, kind]
    outflow: Floats  # [strategy, kind]
    flux: Floats  # [route, kind]


class Emptying:
    """Making one traces the limits f(0). It plays games of its own, so make it before the true one is played.

    Attributes:
        movers: The counts of the fishers who move at their own rates, which leave out any that are running out.
    """

    def __init__(self, lanes: Lanes, conditions: GameConditions) -> None:
        self._lanes = lanes
        self._conditions = conditions
        self.movers = dict(conditions.counts)
        origins = strategies_that_may_empty(lanes.scenario.formulas)
        self._edges = self._trace_edges(origins) if origins else None

    def mend(self, net: Floats, count: Floats) -> None:
        """Trace the fluxes from the strategies that are running out into the `net` inflows, which the `movers` make.

        Both arrays are [strategy, kind, lane].
        """
        if self._edges:
            strategies, kinds, _ = count.shape
            inflow, outflow = zeros(2, strategies, kinds)
            balance = _Balance(inflow, outflow, flux=zeros(len(self._edges.destination), kinds))
            call(_pass_on, net, count, self._edges, balance)

    def _trace_edges(self, origins: list[str]) -> _Edges:
        lanes = self._lanes
        counts = self._conditions.counts
        place_of = {strategy: place for place, strategy in enumerate(counts)}
        first_routes = [0]
        are_near, heights, capacities = [], [], []
        destinations, rates, limits = [], [], []

        for origin in origins:
            players, nearer = self._rates_at(origin, _SMALL_SHARE)
            twice_the_players, further = self._rates_at(origin, 2 * _SMALL_SHARE)
            for other, rate in nearer.items():
                destinations.append(place_of[other])
                rates.append(rate)
                limits.append(_limit_of_flux(players * rate, twice_the_players * further[other]))
            capacity = sum(limits[first_routes[-1] :])
            first_routes.append(len(limits))

            height = total(counts[origin]) / players
            is_near = op.both(op.less(height, 1.0), total(capacity))
            self.movers[origin] = op.choose(0.0, is_near, counts[origin])
            are_near.append(is_near)
            heights.append(height)
            capacities.append(capacity)

        return _Edges(
            strategy=np.array([place_of[origin] for origin in origins]),
            first_route=np.array(first_routes),
            is_near=stack(are_near),
            height=stack(heights),
            capacity=lanes.by_kind(capacities),
            destination=np.array(destinations),
            rate=lanes.by_kind(rates),
            limit=lanes.by_kind(limits),
        )

    def _rates_at(self, origin: str, share: float) -> tuple[Number, Rows]:
        """A strategy's players and the rates from it, at so small a share of its group. The others keep their mix."""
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
        return total(counts[origin]), rates[origin]


@equation
def _limit_of_flux(nearer: float, further: float) -> float:
    """f(0), from f(ε) and f(2ε). A flux that is undefined there counts for nothing."""
    return max(2.0 * nearer - further, 0.0) if nearer > _LEAST_RATIO * further else 0.0


@routine
def _pass_on(net: Floats, count: Floats, edges: _Edges, balance: _Balance) -> None:
    """One empty strategy may feed another, so the fluxes are worked out from the inflows until they settle."""
    strategies, kinds, lanes = net.shape
    for lane in range(lanes):
        any_near = False
        for edge in range(len(edges.strategy)):
            any_near |= edges.is_near[edge, lane] != 0.0
        if not any_near:
            continue

        for kind in range(kinds):
            for route in range(len(balance.flux)):
                balance.flux[route, kind] = 0.0
            for strategy in range(strategies):
                balance.outflow[strategy, kind] = 0.0
        has_moved = True
        rounds = 0
        while has_moved and rounds < _MOST_ROUNDS:
            rounds += 1
            has_moved = False
            _gather_inflows(net, edges, balance, lane)
            for edge in range(len(edges.strategy)):
                if edges.is_near[edge, lane] != 0.0:
                    has_moved |= _send_out(edge, count, edges, balance, lane)

        for strategy in range(strategies):
            for kind in range(kinds):
                gain = balance.inflow[strategy, kind] - balance.outflow[strategy, kind]
                net[strategy, kind, lane] = math.nan if has_moved else gain


@inlined
def _gather_inflows(net: Floats, edges: _Edges, balance: _Balance, lane: int) -> None:
    strategies, kinds = balance.inflow.shape
    for kind in range(kinds):
        for strategy in range(strategies):
            balance.inflow[strategy, kind] = net[strategy, kind, lane]
        for route in range(len(balance.flux)):
            balance.inflow[edges.destination[route], kind] += balance.flux[route, kind]


@routine
def _send_out(edge: int, count: Floats, edges: _Edges, balance: _Balance, lane: int) -> bool:
    """Work out what leaves one strategy, and by which routes. Returns whether any flux has moved."""
    origin = edges.strategy[edge]
    kinds = count.shape[1]
    load = 0.0
    players = 0.0
    capacity_of_players = 0.0
    for kind in range(kinds):
        if balance.inflow[origin, kind] > 0.0:
            load += balance.inflow[origin, kind] / edges.capacity[edge, kind, lane]
        players += count[origin, kind, lane]
        capacity_of_players += count[origin, kind, lane] * edges.capacity[edge, kind, lane]

    has_moved = False
    for kind in range(kinds):
        capacity = edges.capacity[edge, kind, lane]
        at_zero = balance.inflow[origin, kind] / max(load, 1.0)  # which is the inflow to the last bit, if it is held
        if load < 1.0 and players > 0.0 and capacity > 0.0:
            at_zero += (1.0 - load) * (count[origin, kind, lane] / players) * (capacity_of_players / players)
        by_limits = (1.0 - edges.height[edge, lane]) * at_zero

        balance.outflow[origin, kind] = by_limits
        for route in range(edges.first_route[edge], edges.first_route[edge + 1]):
            flux = count[origin, kind, lane] * edges.rate[route, kind, lane]
            balance.outflow[origin, kind] += flux
            if capacity > 0.0:
                flux += by_limits * (edges.limit[route, kind, lane] / capacity)
            has_moved |= abs(flux - balance.flux[route, kind]) > _SETTLED * flux
            balance.flux[route, kind] = flux
    return has_moved
