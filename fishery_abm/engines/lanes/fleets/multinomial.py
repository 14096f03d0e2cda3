"""The random draws that move the counts of a fleet of like fishers.

If n like fishers each go to strategy j with the chance pⱼ, the numbers who go to each are multinomial. They are drawn
one strategy at a time, by the conditional binomial method (Davis 1993):

    Nⱼ ~ Binomial(n − N₁ − … − Nⱼ₋₁,  pⱼ/(1 − p₁ − … − pⱼ₋₁)).

So a step costs a few binomial draws, whatever the size of the fleet. The innermost loops run over the lanes, and have
no branch, so that they vectorise. That is why they multiply by 0 or 1 where a plain loop would have an `if`.
"""

from typing import Any, NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.marks import routine
from fishery_abm.jit.tape import play
from fishery_abm.numerics import draws
from fishery_abm.numerics.status import OK


class CountedMoves(NamedTuple):
    """The counts of a block of fleets, and the moves that a step's revision makes among them."""

    counts: Floats  # [strategy, kind, lane]
    moved: Floats  # [from, to, kind, lane]. Those who stay are on its diagonal
    status: Floats  # [lane]. Nobody moves in a run that has ended


class BinomialTape(NamedTuple):
    """A tape that makes one binomial draw in each lane, and the arrays [lane] that it reads and writes."""

    tape: Any  # a `Tape`, which compiled code sees as an array
    trials: Floats
    chance: Floats
    successes: Floats


@routine
def deal_among_kinds(count: Floats, members: Floats, players: Floats, undealt: Floats, stream: Array) -> None:
    """Deal the strategies out at random among the kinds of fisher, and write the result in `count`.

    Each kind in turn draws its `members` without replacement from the `players` that are still `undealt`. That is a
    multivariate hypergeometric draw, which is made one strategy at a time. Those two arrays are [strategy, lane].
    """
    strategies, kinds, lanes = count.shape
    for lane in range(lanes):
        for strategy in range(strategies):
            undealt[strategy, lane] = players[strategy, lane]
        for kind in range(kinds):
            to_draw = members[kind, lane]
            on_later_strategies = 0.0
            for strategy in range(strategies):
                on_later_strategies += undealt[strategy, lane]
            for strategy in range(strategies):
                on_later_strategies -= undealt[strategy, lane]
                drawn = draws.hypergeometric(stream, lane, undealt[strategy, lane], on_later_strategies, to_draw)
                count[strategy, kind, lane] = drawn
                undealt[strategy, lane] -= drawn
                to_draw -= drawn


@routine
def draw_pooled(
    moves: CountedMoves, keep: Floats, join: Floats, tail_chance: Floats, left: Floats, binomial: BinomialTape
) -> None:
    """Revise under the replicator, where each fisher joins a strategy with the chance `join`, or draws none.

    In a lane where all draw anew, because `keep` is zero, origins do not matter. Everyone there is counted as leaving
    the first strategy, which saves the draws from the others.

    `join` and `tail_chance` are [strategy, lane]. `tail_chance` and `left` are work space.
    """
    count, moved, status = moves
    strategies, kinds, lanes = count.shape

    # The chance of this strategy, a later one or none. It is summed from the end, so that a conditional chance of
    # exactly 0 or 1 stays exact.
    for to in range(strategies - 1, -1, -1):
        later = keep if to == strategies - 1 else tail_chance[to + 1]
        for lane in range(lanes):
            tail_chance[to, lane] = later[lane] + join[to, lane]

    for kind in range(kinds):
        for origin in range(strategies):
            for lane in range(lanes):
                draws_from_here = origin == 0 or keep[lane] > 0.0
                left[lane] = count[origin, kind, lane] * draws_from_here
            if origin == 0:
                for other in range(1, strategies):
                    for lane in range(lanes):
                        all_draw_anew = keep[lane] == 0.0
                        left[lane] += count[other, kind, lane] * all_draw_anew
            for to in range(strategies):
                draw_one_category(moved[origin, to, kind], left, join[to], tail_chance[to], status, binomial)
            for lane in range(lanes):
                moved[origin, origin, kind, lane] += left[lane]
    _recount(count, moved, status)


@routine
def draw_pairwise(moves: CountedMoves, chance: Floats, tail_chance: Floats, binomial: BinomialTape) -> None:
    """Revise where each fisher's `chance` depends on its strategy and kind: [from, to, kind, lane].

    `tail_chance` is work space, with the axis [lane].
    """
    count, moved, status = moves
    strategies, kinds, lanes = count.shape
    for kind in range(kinds):
        for origin in range(strategies):
            left = moved[origin, origin, kind]  # whoever is left at the end has stayed
            for lane in range(lanes):
                left[lane] = count[origin, kind, lane]
                tail_chance[lane] = 1.0
            for to in range(strategies):
                if to != origin:
                    movers = moved[origin, to, kind]
                    draw_one_category(movers, left, chance[origin, to, kind], tail_chance, status, binomial)
                    for lane in range(lanes):
                        tail_chance[lane] -= chance[origin, to, kind, lane]
    _recount(count, moved, status)


@routine
def draw_one_reviser(moves: CountedMoves, chance: Floats, size: int, stream: Array) -> None:
    """Revise one fisher in each lane. One uniform draw picks the fisher, and a second picks where it goes.

    Both are inversions: each group's size, or each chance, is taken off the draw until it falls within one.
    """
    count, moved, status = moves
    strategies, kinds, lanes = count.shape
    for lane in range(lanes):
        if status[lane] != OK:
            continue
        fisher = np.floor(draws.uniform(stream, lane) * size)
        draw = draws.uniform(stream, lane)
        for origin in range(strategies):
            for kind in range(kinds):
                players = count[origin, kind, lane]
                moved[origin, origin, kind, lane] = players
                for to in range(strategies):
                    if to != origin:
                        is_in_group = 0.0 <= fisher < players
                        goes = is_in_group and 0.0 <= draw < chance[origin, to, kind, lane]
                        moved[origin, to, kind, lane] = goes
                        moved[origin, origin, kind, lane] -= goes
                        draw -= chance[origin, to, kind, lane] if is_in_group else 0.0
                fisher -= players
    _recount(count, moved, status)


@routine
def draw_one_category(
    drawn: Floats, left: Floats, chance: Floats, tail_chance: Floats, status: Floats, binomial: BinomialTape
) -> None:
    """One part of a multinomial draw: `drawn` ~ Binomial(left, chance/tail_chance), and these are taken from `left`.

    `tail_chance` is the chance of this category and of all that are still to be drawn. Every array is [lane].
    """
    tape, trials, conditional_chance, successes = binomial
    uncertain_lanes = 0
    for lane in range(len(drawn)):
        may_move = (status[lane] == OK) & (chance[lane] > 0.0)
        trials[lane] = left[lane] if may_move else 0.0
        all_move = tail_chance[lane] <= chance[lane]
        uncertain_lanes += (trials[lane] > 0.0) & (not all_move)

    if uncertain_lanes:
        for lane in range(len(drawn)):
            conditional_chance[lane] = chance[lane] / max(tail_chance[lane], chance[lane])
        play(tape)
    movers = successes if uncertain_lanes else trials
    for lane in range(len(drawn)):
        drawn[lane] = movers[lane]
        left[lane] -= movers[lane]


@routine
def _recount(count: Floats, moved: Floats, status: Floats) -> None:
    """Set each count to the sum over all origins of those who have come to it, in the lanes that go on."""
    strategies, kinds, lanes = count.shape
    for to in range(strategies):
        for kind in range(kinds):
            for origin in range(strategies):
                for lane in range(lanes):
                    goes_on = 1.0 if status[lane] == OK else 0.0
                    part_kept = 1.0 if origin else 1.0 - goes_on  # the first origin clears the old count
                    so_far = count[to, kind, lane] * part_kept
                    count[to, kind, lane] = so_far + moved[origin, to, kind, lane] * goes_on
