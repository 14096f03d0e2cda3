"""The arrays of a fleet that is held fisher by fisher, and the compiled routines that keep them in step.

Indices are unsigned in the hot loops, here and in the files that use this one, so that numba need not look out for
those that count from the end.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.neighbours import AdjacencyLists
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.numerics import draws


class FisherArrays(NamedTuple):
    """What is known of each single fisher."""

    strategy: Array  # [lane, fisher]: the place of the strategy that it plays
    kind: Array  # [fisher]
    network: AdjacencyLists
    group: Array  # [strategy]: the number of its group
    groups: int  # how many there are


class SwitchTallies(NamedTuple):
    """What must be brought up to date when one fisher switches.

    Within a period, the integrator sums profit and catch for each strategy and kind, and not for each fisher. A
    fisher's own sum is that of its present strategy and kind, plus what it has `carried`. Only the first lane's
    fishers are followed so, and `carried` is empty if nobody has asked for them.
    """

    counts: Floats  # [strategy, kind, lane]
    sums: Floats  # [profit or catch, strategy, kind, lane]: of one fisher, since the period's start
    carried: Floats  # [profit or catch, fisher]


@inlined
def draw_peer(network: AdjacencyLists, size: int, fisher: int, draw: float) -> np.uint32:
    """Turn a uniform `draw` into a fisher from the neighbourhood, or from the whole fleet if there is no network."""
    first, members = network
    if len(first) == 0:
        return np.uint32(int(draw * size))
    start = first[fisher]
    stop = first[np.uint64(fisher + 1)]
    place = start + int(draw * (stop - start))
    return np.uint32(members[np.uint64(place)])


@inlined
def are_fellows(fishers: FisherArrays, lane: int, fisher: int, other: int | np.uint32) -> bool:
    """Whether two fishers are of one group."""
    return fishers.group[fishers.strategy[lane, fisher]] == fishers.group[fishers.strategy[lane, other]]


@inlined
def draw_fellow(fishers: FisherArrays, lane: int, fisher: int, stream: Array) -> np.uint32:
    """Draw peers until one is of the fisher's own group.

    A small group needs many draws, but has few fishers. So on average it takes as many draws as there are groups.
    """
    while True:
        peer = draw_peer(fishers.network, len(fishers.kind), fisher, draws.uniform(stream, lane))
        if are_fellows(fishers, lane, fisher, peer):
            return peer


@inlined
def switch_strategy(fishers: FisherArrays, tallies: SwitchTallies, lane: int, fisher: int, new: int) -> None:
    """Move one fisher to a new strategy."""
    old = fishers.strategy[lane, fisher]
    kind = fishers.kind[fisher]
    fishers.strategy[lane, fisher] = new
    tallies.counts[old, kind, lane] -= 1.0
    tallies.counts[new, kind, lane] += 1.0
    if lane == 0:
        carry_over(tallies, fisher, kind, old, new)


@inlined
def carry_over(tallies: SwitchTallies, fisher: int, kind: int, old: int, new: int) -> None:
    """A fisher keeps what its old strategy has yielded so far, and has no part in what its new one has."""
    _, sums, carried = tallies
    for amount in range(len(carried)):
        carried[amount, fisher] += sums[amount, old, kind, 0] - sums[amount, new, kind, 0]


@routine
def deal_strategies(strategy_of: Array, players: Floats, stream: Array) -> None:
    """Give out so many `players` of each strategy in a random order, by the inside-out Fisher–Yates shuffle.

    `strategy_of` is [lane, fisher], and `players` is [strategy, lane].
    """
    for lane in range(len(strategy_of)):
        fisher = 0
        for strategy in range(len(players)):
            for _ in range(int(players[strategy, lane])):
                other = int(draws.uniform(stream, lane) * (fisher + 1))
                strategy_of[lane, fisher] = strategy_of[lane, other]
                strategy_of[lane, other] = strategy
                fisher += 1


@routine
def count_players(count: Floats, flat_count: Floats, strategy_of: Array, kind_of: Array) -> None:
    """Fill `count`, which is [strategy, kind, lane]. `flat_count` is a view of it with one axis."""
    for place in range(len(flat_count)):
        flat_count[place] = 0.0
    for lane in range(len(strategy_of)):
        for fisher in range(len(kind_of)):
            count[strategy_of[lane, fisher], np.uint32(kind_of[fisher]), lane] += 1.0


@routine
def mark_players(plays: Floats, strategy_of: Array) -> None:
    """The same in one lane where fisher i alone is of kind i, so that `plays` [strategy, fisher] is 0 or 1."""
    for strategy in range(len(plays)):
        for fisher in range(len(strategy_of)):
            plays[strategy, fisher] = 1.0 if strategy_of[fisher] == strategy else 0.0
