"""A fleet held fisher by fisher, in which each fisher meets one peer between steps, and may copy it.

Its block has one lane. In the routines, `payoff` is [strategy, kind, lane], and a parameter is an array of one number.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.fleets.chances import CopyingCurve
from fishery_abm.engines.lanes.fleets.fishers import FisherArrays, are_fellows, draw_fellow, draw_peer
from fishery_abm.engines.lanes.fleets.individual import IndividualFleet
from fishery_abm.engines.lanes.rows import Rows
from fishery_abm.equations.revision import adoption, fitness
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, call, stack, total
from fishery_abm.numerics import draws
from fishery_abm.numerics.status import OK


class Meetings(NamedTuple):
    """Whom each fisher has met, and what comes of it. Every array is [fisher]."""

    peer: Array
    peer_strategy: Array
    copying: Floats  # the chance of copying that peer, for a fisher who revises and does not mutate
    has_copied: Floats  # 1 or 0, once the fishers have revised. It is empty unless there are traits


class _Turns(NamedTuple):
    """What stands between a rule's chance of copying and a fisher's chance of switching."""

    revisers: Array  # the first fisher whose turn it is, and the first after it whose turn it is not
    rate: Floats
    mutation: Floats
    by_group: Array  # the strategies, with those of each group together. A mutation draws from one's own group
    first_open: Array  # [strategy]: where those of its group begin
    how_many: Array  # [strategy]: the number of those


class CopyingFleet(IndividualFleet):
    """It serves the rules of pairs, and the replicator where it matters who is copied and not just what they play."""

    meetings: Meetings

    def consider(self, payoff: Rows, evaluator: FormulaEvaluator) -> Number:
        """Trace the peer whom each fisher looks at, and the chance that it copies that peer."""
        lanes = self.lanes
        payoffs = lanes.by_kind(payoff.values())
        peer = np.zeros(self.size, np.uint32)
        peer_strategy = np.zeros(self.size, self.place_type)
        has_copied = zeros(self.size if lanes.spec.traits else 0)

        if lanes.spec.revision.rule == "replicator":
            self.meetings = Meetings(peer, peer_strategy, zeros(self.size), has_copied)
            weight = zeros(self.size)
            call(_weigh_fishers, weight, self.fishers, payoffs, lanes.array("revision.background"))
            if lanes.spec.network:
                call(_draw_neighbours_by_weight, self.meetings, weight, self.fishers, self.stream)
            else:
                call(_draw_fellows_by_weight, self.meetings, weight, zeros(self.size), self.fishers, self.stream)
            return 0.0

        call(_draw_peers_evenly, peer, self.fishers, self.stream)
        if lanes.spec.has_groups:
            call(_draw_again_for_outsiders, peer, self.fishers, self.stream)
        gain = zeros(self.size)
        call(_compare_payoffs, gain, peer_strategy, peer, self.fishers, payoffs)
        curve = CopyingCurve(lanes)
        copying = curve(Row(gain[:, None]))
        self.meetings = Meetings(peer, peer_strategy, stack([copying], self.size).reshape(-1), has_copied)
        return total(copying) if curve.is_users_own else 0.0

    def revise(self) -> None:
        """Trace each fisher's draw of its next strategy, and count the players afresh."""
        lanes = self.lanes
        revisers = np.array([0, self.size])
        if lanes.spec.timing == "one":
            call(_draw_one_reviser, revisers, self.size, self.stream)
        turns = _Turns(revisers, lanes.array("revision.rate"), lanes.array("revision.mutation"), *self._alternatives())
        call(_copy_or_mutate, self.strategy_of[0], self.meetings, turns, lanes.status, self.stream)
        self._recount()

    def _alternatives(self) -> tuple[Array, Array, Array]:
        """The last three fields of `_Turns`."""
        group_of = self.fishers.group
        sizes = np.bincount(group_of)
        by_group = np.argsort(group_of, kind="stable").astype(self.place_type)
        return by_group, (np.cumsum(sizes) - sizes)[group_of], sizes[group_of]


@routine
def _draw_peers_evenly(peer: Array, fishers: FisherArrays, stream: Array) -> None:
    """No draw waits for the one before it, so the loop vectorises. The stream is moved on afterwards."""
    network = fishers.network
    size = len(peer)
    state = stream[0]
    for fisher in range(size):
        peer[fisher] = draw_peer(network, size, fisher, draws.uniform_ahead(state, fisher))
    draws.skip(stream, 0, size)


@routine
def _draw_again_for_outsiders(peer: Array, fishers: FisherArrays, stream: Array) -> None:
    """Whoever has met a fisher of another group draws again."""
    for fisher in range(len(peer)):
        if not are_fellows(fishers, 0, fisher, peer[fisher]):
            peer[fisher] = draw_fellow(fishers, 0, fisher, stream)


@routine
def _compare_payoffs(gain: Floats, peer_strategy: Array, peer: Array, fishers: FisherArrays, payoff: Floats) -> None:
    """Each fisher notes its peer's strategy, and the `gain`: the peer's payoff less its own."""
    strategy_of = fishers.strategy[0]
    kind_of = fishers.kind
    for fisher in range(len(peer)):
        other = peer[fisher]
        peer_strategy[fisher] = strategy_of[other]
        peer_payoff = payoff[strategy_of[other], np.uint32(kind_of[other]), 0]
        own_payoff = payoff[strategy_of[fisher], np.uint32(kind_of[fisher]), 0]
        gain[fisher] = peer_payoff - own_payoff


@routine
def _weigh_fishers(weight: Floats, fishers: FisherArrays, payoff: Floats, background: Floats) -> None:
    """The weight with which the replicator draws each fisher to be copied."""
    strategy_of = fishers.strategy[0]
    for fisher in range(len(weight)):
        own_payoff = payoff[strategy_of[fisher], fishers.kind[fisher], 0]
        weight[fisher] = fitness(own_payoff, background[0])


@routine
def _draw_neighbours_by_weight(meetings: Meetings, weight: Floats, fishers: FisherArrays, stream: Array) -> None:
    """Each fisher draws from those of its group in its neighbourhood. It copies nobody if all there weigh nothing."""
    first, members = fishers.network
    for fisher in range(len(weight)):
        total_weight = 0.0
        for place in range(first[fisher], first[fisher + 1]):
            total_weight += _weight_for(fisher, members[place], weight, fishers)

        # The peer is the last one of any weight who is reached before the draw is used up.
        peer = fisher
        draw = draws.uniform(stream, 0) * total_weight
        for place in range(first[fisher], first[fisher + 1]):
            its_weight = _weight_for(fisher, members[place], weight, fishers)
            if draw >= 0.0 and its_weight > 0.0:
                peer = members[place]
            draw -= its_weight
        _meet(meetings, fishers, fisher, peer, total_weight > 0.0)


@routine
def _draw_fellows_by_weight(
    meetings: Meetings, weight: Floats, weight_up_to: Floats, fishers: FisherArrays, stream: Array
) -> None:
    """The same with no network. A group's weights are laid end to end in `weight_up_to`, and a draw falls in one."""
    strategy_of = fishers.strategy[0]
    size = len(weight)
    for group in range(fishers.groups):
        total_weight = 0.0
        for fisher in range(size):
            if fishers.group[strategy_of[fisher]] == group:
                total_weight += weight[fisher]
            weight_up_to[fisher] = total_weight

        any_to_copy = 0.0 < total_weight < math.inf
        for fisher in range(size):
            if fishers.group[strategy_of[fisher]] == group:
                draw = draws.uniform(stream, 0) * total_weight
                peer = _first_above(weight_up_to, draw) if any_to_copy else fisher
                _meet(meetings, fishers, fisher, peer, any_to_copy)


@inlined
def _weight_for(fisher: int, other: int, weight: Floats, fishers: FisherArrays) -> float:
    """A fisher of another group weighs nothing."""
    return weight[other] if fishers.groups == 1 or are_fellows(fishers, 0, fisher, other) else 0.0


@inlined
def _meet(meetings: Meetings, fishers: FisherArrays, fisher: int, peer: int, will_copy: bool) -> None:
    meetings.peer[fisher] = peer
    meetings.peer_strategy[fisher] = fishers.strategy[0, peer]
    meetings.copying[fisher] = 1.0 if will_copy else 0.0


@inlined
def _first_above(rising: Floats, value: float) -> int:
    """The first place at which these numbers pass the value, by bisection."""
    low = 0
    high = len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        if rising[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


@routine
def _draw_one_reviser(revisers: Array, size: int, stream: Array) -> None:
    revisers[0] = int(draws.uniform(stream, 0) * size)
    revisers[1] = revisers[0] + 1


@routine
def _copy_or_mutate(strategy_of: Array, meetings: Meetings, turns: _Turns, status: Floats, stream: Array) -> None:
    """One uniform draw for each reviser decides between a mutation, copying its peer, and keeping its strategy.

    The lowest draws are mutations. Such a draw is still uniform below their chance, so it also picks the strategy.
    Each loop looks at the same draws, and the first has no branch, so that it vectorises.
    """
    for fisher in range(len(meetings.has_copied)):
        meetings.has_copied[fisher] = 0.0
    if status[0] != OK:
        return
    first, stop = turns.revisers[0], turns.revisers[1]
    plays = strategy_of[first:stop]
    peer_plays = meetings.peer_strategy[first:stop]
    copying = meetings.copying[first:stop]
    has_copied = meetings.has_copied[first:stop]
    rate = turns.rate[0]
    mutation = turns.mutation[0]
    chance_of_mutating = adoption(0.0, rate, mutation, 1.0)
    state = stream[0]

    for reviser in range(len(plays)):
        chance_of_either = adoption(copying[reviser], rate, mutation, 1.0)
        changes = int(draws.uniform_ahead(state, reviser) < chance_of_either)  # 1 or 0, since an `if` would branch
        plays[reviser] = changes * int(peer_plays[reviser]) + (1 - changes) * int(plays[reviser])

    for reviser in range(len(has_copied)):
        chance_of_either = adoption(copying[reviser], rate, mutation, 1.0)
        has_copied[reviser] = chance_of_mutating <= draws.uniform_ahead(state, reviser) < chance_of_either

    if chance_of_mutating > 0.0:
        for reviser in range(len(plays)):
            draw = draws.uniform_ahead(state, reviser)
            if draw < chance_of_mutating:
                strategies = turns.how_many[plays[reviser]]
                place = int(min(draw / chance_of_mutating * strategies, strategies - 1))
                plays[reviser] = turns.by_group[turns.first_open[plays[reviser]] + place]
    draws.skip(stream, 0, len(plays))
