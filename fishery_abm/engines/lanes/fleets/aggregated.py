"""A finite fleet of few kinds, held as counts. A step costs a few binomial draws, whatever its size."""

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets import multinomial
from fishery_abm.engines.lanes.fleets.base import LaneFleet
from fishery_abm.engines.lanes.fleets.chances import PooledChances, as_array, as_pairs
from fishery_abm.engines.lanes.fleets.multinomial import BinomialTape, CountedMoves
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.jit.tape import Tape
from fishery_abm.jit.tracing import call, stack
from fishery_abm.numerics import binomials
from fishery_abm.numerics.status import OK
from fishery_abm.scenario.rounding import round_shares


class AggregatedFleet(LaneFleet):
    """Fishers of one kind and strategy are exchangeable, so it is enough to draw how many of them switch."""

    def __init__(self, lanes: Lanes, stream: Array) -> None:
        super().__init__(lanes)
        strategies = len(lanes.count)
        self._stream = stream
        self._first_players = lanes.zeros(strategies)  # how many fishers start on each strategy
        if len(lanes.kinds) > 1:
            undealt = lanes.zeros(strategies)
            count = lanes.state.count
            self.deal.call(multinomial.deal_among_kinds, count, lanes.members, self._first_players, undealt, stream)

    def start(self, shares: Floats) -> None:
        """Round the shares to whole fishers, and deal those out at random if there are several kinds."""
        lanes = self.lanes
        sizes = lanes.members.sum(axis=0)
        self._first_players[:] = round_shares(shares, sizes)
        if len(lanes.kinds) == 1:
            lanes.state.count[:, 0] = self._first_players
        if len(lanes.kinds) > 1 or lanes.scenario.drawn_starts:
            self.deal()

    def revise(self) -> None:
        """Trace the draw of how many fishers of each kind go from each strategy to each other."""
        lanes = self.lanes
        strategies = len(lanes.count)
        self._moved = lanes.zeros(strategies, strategies, len(lanes.kinds))  # [from, to, kind, lane]
        moves = CountedMoves(lanes.state.count, self._moved, lanes.status)
        if lanes.spec.timing == "one":
            self.chances = as_pairs(self.chances)
            chance = as_array(self.chances, len(lanes.kinds))
            call(multinomial.draw_one_reviser, moves, chance, lanes.scenario.size, self._stream)
        elif isinstance(self.chances, PooledChances):
            (self._keep,) = stack([self.chances.keep])
            join = stack(self.chances.join.values())
            tail_chance = lanes.zeros(len(join))
            call(multinomial.draw_pooled, moves, self._keep, join, tail_chance, lanes.zeros(), self._binomial_tape())
        else:
            chance = as_array(as_pairs(self.chances), len(lanes.kinds))
            call(multinomial.draw_pairwise, moves, chance, lanes.zeros(), self._binomial_tape())

    def _binomial_tape(self) -> BinomialTape:
        """A long job draws all its lanes together, which is faster, gives the same numbers, and compiles slowly."""
        trials, chance, successes = self.lanes.zeros(3)
        tape = Tape()
        binomials.record(tape, successes, trials, chance, self._stream, together=self.lanes.is_long_job)
        return BinomialTape(tape, trials, chance, successes)

    def follow(self) -> None:
        """Say which fishers of the first lane made the moves that were counted.

        Like fishers are exchangeable, so to pick them at random afterwards is exact. The picks have a generator of
        their own, and so leave the run as it is.
        """
        lanes = self.lanes
        if lanes.step[0] == 0:
            self._picks = np.random.default_rng(int(self._stream[0]))
            self._kind = lanes.kinds.of_fishers(lanes.scenario.size)
            dealt = lanes.state.count[None, :, :, 0]  # as moves from one common origin
            self.starting_strategies = self._assign(np.zeros_like(self._kind), dealt)
        elif self.chances and lanes.status[0] == OK:
            origin = self.starting_strategies
            all_drew_anew = isinstance(self.chances, PooledChances) and self._keep[0] == 0.0
            if all_drew_anew:  # `draw_pooled` has counted them all as leaving the first strategy
                origin = np.zeros_like(origin)
            self.starting_strategies = self._assign(origin, self._moved[..., 0])

    def _assign(self, origin: Array, moved: Floats) -> Array:
        """Each fisher's new strategy, given its `origin` and the numbers who `moved`, as [from, to, kind]."""
        lots = self._picks.random(len(origin))
        fishers = np.lexsort((lots, origin, self._kind))  # by kind, then by origin, and then at random

        group_sizes = moved.transpose(2, 0, 1).astype(np.int64)  # [kind, from, to], which is the same order
        strategies = np.arange(group_sizes.shape[-1])
        destination_of_group = np.resize(strategies, group_sizes.size)

        new_strategy = np.empty_like(origin)
        new_strategy[fishers] = np.repeat(destination_of_group, group_sizes.ravel())
        return new_strategy
