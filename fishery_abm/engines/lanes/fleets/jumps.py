"""The continuous replicator in a finite fleet: a jump process, simulated exactly by thinning (Lewis and Shedler 1979).

Fisher i copies fisher j at the rate r·max(0, Uⱼ − Uᵢ)/n, where U is the payoff, r the `rate` of revision, and n the
size of i's group, or of the part of it in i's neighbourhood.
The payoffs move with the stocks, so these rates change between switches.

Thinning draws candidate events at a rate Λ that is at least the sum of the true rates, and accepts each with the
ratio of the true rate to the rate at which it was proposed. Here, with N fishers in all,

    Λ = N·r·(max U − min U),    in the group where that gap is widest.

The integrator draws the moments of those candidates. At each, a fisher i and its peer j are drawn evenly, and i
copies j with the chance N·r·max(0, Uⱼ − Uᵢ)/Λ. So no sum over all pairs of fishers is ever needed.
"""

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets.fishers import FisherArrays, SwitchTallies, draw_fellow, switch_strategy
from fishery_abm.engines.lanes.fleets.individual import IndividualFleet
from fishery_abm.engines.lanes.rows import Rows
from fishery_abm.equations.revision import positive_gain
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.jit.tracing import call
from fishery_abm.numerics import draws


class JumpingFleet(IndividualFleet):
    """Its fishers copy each other by the continuous replicator."""

    def bound_rate(self, count: Floats, payoff: Rows, evaluator: FormulaEvaluator, hazard: Floats) -> None:
        self._payoffs = self.lanes.by_kind(payoff.values())
        call(_bound_switching_rate, hazard, self.fishers, count, self._payoffs, self.lanes.array("revision.rate"))

    def jump(self, tallies: SwitchTallies, payoff: Rows, evaluator: FormulaEvaluator, due: Floats) -> None:
        rate = self.lanes.array("revision.rate")
        call(_meet_and_maybe_copy, self.fishers, tallies, self._payoffs, rate, due, self.stream)


@routine
def _bound_switching_rate(bound: Floats, fishers: FisherArrays, count: Floats, payoff: Floats, rate: Floats) -> None:
    """Fill `bound` with Λ, the rate of switches if every meeting were between the poorest fisher and the richest.

    `count` and `payoff` are [strategy, kind, lane], and the other two are [lane].
    """
    size = len(fishers.kind)
    for lane in range(len(bound)):
        widest = _gap_in_group(fishers.group, 0, count, payoff, lane)
        for group in range(1, fishers.groups):
            widest = max(widest, _gap_in_group(fishers.group, group, count, payoff, lane))
        bound[lane] = size * rate[lane] * widest


@inlined
def _gap_in_group(group_of: Array, group: int, count: Floats, payoff: Floats, lane: int) -> float:
    """max U − min U, or zero once all in the group play one strategy."""
    strategies, kinds, _ = count.shape
    lowest = np.inf
    highest = -np.inf
    strategies_played = 0
    for strategy in range(strategies):
        is_played = 0
        for kind in range(kinds):
            if group_of[strategy] == group and count[strategy, kind, lane] > 0.0:
                lowest = min(lowest, payoff[strategy, kind, lane])
                highest = max(highest, payoff[strategy, kind, lane])
                is_played = 1
        strategies_played += is_played
    return highest - lowest if strategies_played > 1 else 0.0


@routine
def _meet_and_maybe_copy(
    fishers: FisherArrays, tallies: SwitchTallies, payoff: Floats, rate: Floats, due: Floats, stream: Array
) -> None:
    """Accept or reject one candidate event. `due` is the Λ at which it was drawn, or zero in a lane that has none."""
    strategy_of = fishers.strategy
    kind_of = fishers.kind
    size = len(kind_of)
    for lane in range(len(due)):
        if due[lane] > 0.0:
            fisher = int(draws.uniform(stream, lane) * size)
            peer = draw_fellow(fishers, lane, fisher, stream)
            own_strategy = strategy_of[lane, fisher]
            peer_strategy = strategy_of[lane, peer]
            own_payoff = payoff[own_strategy, kind_of[fisher], lane]
            peer_payoff = payoff[peer_strategy, kind_of[peer], lane]
            true_rate = size * rate[lane] * positive_gain(peer_payoff - own_payoff)
            if draws.uniform(stream, lane) * due[lane] < true_rate:
                switch_strategy(fishers, tallies, lane, fisher, peer_strategy)
