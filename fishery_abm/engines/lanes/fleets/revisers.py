"""A fleet held fisher by fisher, whose fishers revise one at a time, or by a rule that needs no peer.

The *revisers* are the fishers whose turn it is: the whole fleet of a block's one lane, or one fisher in each lane.
Their chances are traced on rows with the axes [reviser, lane], and `chosen`, with the same axes, holds their numbers.

A lane's `turn_rate` is the rate at which each fisher is given a turn. Between steps it is 1. In continuous time turns
are candidate events, which are thinned (Lewis and Shedler 1979): a switch whose true rate is q is accepted with the
chance q/`turn_rate`. A lane whose `turn_rate` is zero has no revision just now.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.fleets import chances
from fishery_abm.engines.lanes.fleets.base import if_ok
from fishery_abm.engines.lanes.fleets.fishers import FisherArrays, SwitchTallies, draw_fellow, switch_strategy
from fishery_abm.engines.lanes.fleets.individual import IndividualFleet
from fishery_abm.engines.lanes.rows import Rows, if_positive, of_own_strategy, only, rows_by_name
from fishery_abm.equations.revision import fitness
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.jit.marks import routine
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, call, stack, store, total, weighted_total
from fishery_abm.numerics import draws


class _ChosenFishers(NamedTuple):
    """The revisers, or their peers. Both fields are by strategy, and hold rows [reviser, lane]."""

    plays: Rows  # 1 for the strategy that the fisher plays, and 0 for the others. All are 0 if its lane has no turn
    payoff: Rows  # what the fisher would get from each strategy

    def in_group(self, strategies: list[str]) -> "_ChosenFishers":
        return _ChosenFishers(only(strategies, self.plays), only(strategies, self.payoff))


class TurnTakingFleet(IndividualFleet):
    """Picks who revises, traces just those fishers' chances of each strategy, and draws their switches."""

    def consider(self, payoff: Rows, evaluator: FormulaEvaluator) -> Number:
        """An undefined chance is reported as the evaluator's fault, so this returns zero."""
        self._trace_chances(self.lanes.count, payoff, evaluator, self._one_turn_if_running())
        return 0.0

    def revise(self) -> None:
        count = self.lanes.state.count
        tallies = SwitchTallies(count, sums=zeros(0, *count.shape), carried=zeros(0, 0))
        self._trace_switches(tallies, self._one_turn_if_running())

    def bound_rate(self, count: Floats, payoff: Rows, evaluator: FormulaEvaluator, hazard: Floats) -> None:
        """Each fisher revises at the same constant rate, whatever the payoffs."""
        numbers = self.lanes.numbers
        store(numbers["fleet.size"] * numbers["revision.rate"], hazard)

    def jump(self, tallies: SwitchTallies, payoff: Rows, evaluator: FormulaEvaluator, due: Floats) -> None:
        """Trace one fisher's turn. `due` is the whole fleet's rate of turns, of which each fisher has an equal part."""
        (turn_rate,) = stack([Row(due) / float(self.size)])
        count = rows_by_name(payoff, tallies.counts)
        self._trace_chances(count, payoff, evaluator, turn_rate)
        self._trace_switches(tallies, turn_rate)

    def _one_turn_if_running(self) -> Floats:
        """The `turn_rate` between steps: 1 in the lanes whose runs go on, and 0 in the others."""
        is_running = if_ok(Row(self.lanes.status), 1.0, 0.0)
        return stack([is_running])[0]

    @property
    def _kinds_are_the_revisers(self) -> bool:
        """Whether all revise, and each is a kind of its own. A row over kinds is then a row over revisers."""
        spec = self.lanes.spec
        return spec.is_personal and spec.timing == "together"

    def _trace_chances(self, count: Rows, payoff: Rows, evaluator: FormulaEvaluator, turn_rate: Floats) -> None:
        """Choose who revises, and work out each one's chance of taking up each strategy."""
        lanes = self.lanes
        self._chosen = self._choose_revisers(turn_rate)
        payoffs = lanes.by_kind(payoff.values())
        if self._kinds_are_the_revisers:
            revisers = _ChosenFishers(count, payoff)
        else:
            revisers = self._look_up(self._chosen, payoffs, turn_rate)

        if lanes.spec.needs_no_peer:
            joining = self._direct_chances(revisers, count, evaluator)
        elif lanes.spec.revision.in_pairs:
            peers = self._look_up(self._choose_peers(turn_rate), payoffs, turn_rate)
            joining = self._copying_chances(revisers, peers, evaluator)
        else:
            joining = self._replicator_chances(count, payoff)
        if lanes.spec.has_groups:
            joining = self._for_own_group_only(joining, revisers.plays)
        self._chance = stack(only(count, joining).values(), len(self._chosen))  # [new strategy, reviser, lane]

    # These three give each strategy's chance as if every reviser were of its group.

    def _direct_chances(self, revisers: _ChosenFishers, count: Rows, evaluator: FormulaEvaluator) -> Rows:
        """With no peer. On a network, the shares that a fisher sees are those of its neighbourhood."""
        lanes = self.lanes
        if lanes.spec.network:
            player_counts = self._neighbourhood_sums(dict.fromkeys(count, 1.0))
        else:
            player_counts = {strategy: total(players) for strategy, players in count.items()}
        personal = self._personal_names()
        if lanes.spec.transitions:
            return chances.transitions_for_each(lanes, *revisers, player_counts, personal, evaluator)

        joining: Rows = dict.fromkeys(count, 0.0)
        for strategies in lanes.spec.groups.values():
            if len(strategies) > 1 or not lanes.spec.has_groups:
                seen = only(strategies, player_counts)
                choosing = chances.direct_for_each(lanes, *revisers.in_group(strategies), seen, personal, evaluator)
                joining |= self._with_rate_and_mutation(choosing)
        return joining

    def _copying_chances(self, revisers: _ChosenFishers, peers: _ChosenFishers, evaluator: FormulaEvaluator) -> Rows:
        """Under a rule of pairs, where only the strategy of the peer who was met can be copied."""
        lanes = self.lanes
        curve = chances.CopyingCurve(lanes)
        peer_payoff = of_own_strategy(peers.plays, peers.payoff)
        own_payoff = of_own_strategy(revisers.plays, revisers.payoff)
        copying = curve(peer_payoff - own_payoff)
        by_strategy = {strategy: peer_plays * copying for strategy, peer_plays in peers.plays.items()}
        joining: Rows = {}
        for strategies in lanes.spec.groups.values():
            joining |= self._with_rate_and_mutation(only(strategies, by_strategy))
        if curve.is_users_own:
            revising = reduce(add, revisers.plays.values())
            evaluator.check(weighted_total(revising, copying), "")  # a NaN ends the run, and no key is at fault
        return joining

    def _replicator_chances(self, count: Rows, payoff: Rows) -> Rows:
        lanes = self.lanes
        rate = lanes.numbers["revision.rate"]
        if lanes.spec.network:
            background = lanes.numbers["revision.background"]
            own_weights = {strategy: fitness(payoff[strategy], background) for strategy in payoff}
            weights = self._neighbourhood_sums(own_weights)
        else:
            weights = chances.replicator_weights(lanes, count, payoff)
        joining: Rows = {}
        for strategies in lanes.spec.groups.values():
            joining |= chances.in_proportion_to(lanes, only(strategies, weights), rate).join
        return joining

    def _with_rate_and_mutation(self, in_group: Rows) -> Rows:
        return chances.with_rate_and_mutation(self.lanes, in_group, self.lanes.numbers["revision.rate"], len(in_group))

    def _for_own_group_only(self, joining: Rows, plays: Rows) -> Rows:
        """A reviser has no chance of another group's strategy."""
        kept: Rows = {}
        for strategies in self.lanes.spec.groups.values():
            is_member = sum(plays[strategy] for strategy in strategies)
            kept |= {strategy: if_positive(is_member, joining[strategy], 0.0) for strategy in strategies}
        return kept

    def _choose_revisers(self, turn_rate: Floats) -> Array:
        """The numbers of the fishers who revise: all of them, or one drawn evenly in each lane."""
        if self.lanes.spec.timing == "together":
            return np.arange(self.size).reshape(self.size, 1)
        chosen = np.zeros((1, self.lanes.width), np.int64)
        call(_draw_revisers, chosen, self.size, turn_rate, self.stream)
        return chosen

    def _choose_peers(self, turn_rate: Floats) -> Array:
        """The number of the fisher whom each reviser meets."""
        peers = self._chosen.copy()
        call(_draw_peers, peers, self._chosen, self.fishers, turn_rate, self.stream)
        return peers

    def _look_up(self, chosen: Array, payoffs: Floats, turn_rate: Floats) -> _ChosenFishers:
        """Trace what these fishers play and would get, from `payoffs` with the axes [strategy, kind, lane]."""
        strategies = self.lanes.spec.strategies
        plays, own_payoffs = zeros(2, len(strategies), *chosen.shape)
        call(_gather_strategies, plays, own_payoffs, chosen, self.fishers, payoffs, turn_rate)
        return _ChosenFishers(rows_by_name(strategies, plays), rows_by_name(strategies, own_payoffs))

    def _personal_names(self) -> Rows:
        """The revisers' own memories and `near_` shares."""
        lanes = self.lanes
        if self._kinds_are_the_revisers or not lanes.personal:
            return lanes.personal
        of_all_fishers = lanes.by_kind(lanes.personal.values())
        of_reviser = zeros(len(lanes.personal), 1)
        call(_gather_personal, of_reviser, self._chosen, of_all_fishers)
        return rows_by_name(lanes.personal, of_reviser)

    def _neighbourhood_sums(self, values: Rows) -> Rows:
        """For each strategy, sum its value over those who play it in each reviser's neighbourhood."""
        sums = zeros(len(values), *self._chosen.shape)
        call(_sum_over_neighbourhoods, sums, self._chosen, self.fishers, self.lanes.by_kind(values.values()))
        return rows_by_name(values, sums)

    def _trace_switches(self, tallies: SwitchTallies, turn_rate: Floats) -> None:
        call(_draw_switches, self.fishers, tallies, self._chosen, self._chance, turn_rate, self.stream)


@routine
def _draw_revisers(chosen: Array, size: int, turn_rate: Floats, stream: Array) -> None:
    """Draw one fisher evenly, in each lane that has a turn."""
    for lane in range(len(turn_rate)):
        if turn_rate[lane] > 0.0:
            chosen[0, lane] = int(draws.uniform(stream, lane) * size)


@routine
def _draw_peers(peers: Array, chosen: Array, fishers: FisherArrays, turn_rate: Floats, stream: Array) -> None:
    """Draw the fisher whom each reviser meets."""
    for lane in range(len(turn_rate)):
        if turn_rate[lane] > 0.0:
            for reviser in range(len(chosen)):
                peers[reviser, lane] = draw_fellow(fishers, lane, chosen[reviser, lane], stream)


@routine
def _gather_strategies(
    plays: Floats, own_payoffs: Floats, chosen: Array, fishers: FisherArrays, payoffs: Floats, turn_rate: Floats
) -> None:
    """Fill the two arrays of `_ChosenFishers`, which are [strategy, reviser, lane]."""
    strategy_of = fishers.strategy
    kind_of = fishers.kind
    strategies, revisers, lanes = plays.shape
    for strategy in range(strategies):
        for reviser in range(revisers):
            for lane in range(lanes):
                fisher = chosen[reviser, lane]
                plays_it = strategy_of[lane, fisher] == strategy and turn_rate[lane] > 0.0
                plays[strategy, reviser, lane] = 1.0 if plays_it else 0.0
                own_payoffs[strategy, reviser, lane] = payoffs[strategy, kind_of[fisher], lane]


@routine
def _gather_personal(of_reviser: Floats, chosen: Array, of_all_fishers: Floats) -> None:
    """Copy the one reviser's values out of an array [name, fisher, lane]. A fleet with such names has one lane."""
    for name in range(len(of_reviser)):
        of_reviser[name, 0] = of_all_fishers[name, chosen[0, 0], 0]


@routine
def _sum_over_neighbourhoods(sums: Floats, chosen: Array, fishers: FisherArrays, values: Floats) -> None:
    """`sums` is [strategy, reviser, lane], and `values` is [strategy, kind, lane]. The reviser itself is included."""
    strategy_of = fishers.strategy
    kind_of = fishers.kind
    first, members = fishers.network
    strategies, revisers, lanes = sums.shape
    for reviser in range(revisers):
        for lane in range(lanes):
            for strategy in range(strategies):
                sums[strategy, reviser, lane] = 0.0
            fisher = chosen[reviser, lane]
            for place in range(first[fisher], first[fisher + 1]):
                member = members[place]
                played = strategy_of[lane, member]
                sums[played, reviser, lane] += values[played, kind_of[member], lane]


@routine
def _draw_switches(
    fishers: FisherArrays, tallies: SwitchTallies, chosen: Array, chance: Floats, turn_rate: Floats, stream: Array
) -> None:
    """Each reviser takes up another strategy with the probability `chance`/`turn_rate`, or else stays.

    `chance` is [new strategy, reviser, lane]. The chances are taken off one uniform draw until it is used up.
    """
    strategy_of = fishers.strategy
    strategies = len(tallies.counts)
    for lane in range(len(turn_rate)):
        if not turn_rate[lane] > 0.0:
            continue
        for reviser in range(len(chosen)):
            fisher = chosen[reviser, lane]
            draw = draws.uniform(stream, lane) * turn_rate[lane]
            for new in range(strategies):
                if new != strategy_of[lane, fisher]:
                    draw -= chance[new, reviser, lane]
                if draw < 0.0:
                    switch_strategy(fishers, tallies, lane, fisher, new)
                    break
