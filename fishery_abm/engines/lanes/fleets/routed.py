"""A fleet with many strategies, held as counts. Its draws take time in proportion to their number, and not its square.

Fishers move along *routes*. Under transitions each joins two strategies. Under the replicator and logit, where all who
revise have the same chances, a step has two stages: the revisers go from every strategy into their group's *pool*, and
the pool is then dealt out among the strategies. The draws are those of `multinomial.py`.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.fleets.aggregated import AggregatedFleet
from fishery_abm.engines.lanes.fleets.chances import SparseChances
from fishery_abm.engines.lanes.fleets.multinomial import BinomialTape, draw_one_category
from fishery_abm.jit.marks import routine
from fishery_abm.jit.tape import Tape
from fishery_abm.jit.tracing import call
from fishery_abm.numerics import small_binomials
from fishery_abm.numerics.status import OK


class _Route(NamedTuple):
    origin: int  # the place of a strategy, or of a pool
    destination: int
    chance: Number
    tail_chance: Number  # of this route, of a later one from the same origin, or of none


class _Stage(NamedTuple):
    """Routes that are all taken at once."""

    source: Floats  # [place, kind, lane]: the counts that they lead from
    target: Floats  # and those that they lead to, which may be the same
    origin: Array  # [route]
    destination: Array
    chance: Floats  # [route, kind, lane]
    tail_chance: Floats
    moved: Floats  # [route, kind, lane]: how many took each, in the last step


class RoutedFleet(AggregatedFleet):
    """Its chances are `SparseChances`."""

    def revise(self) -> None:
        assert isinstance(self.chances, SparseChances)
        count = self.lanes.state.count
        self._place_of = {strategy: place for place, strategy in enumerate(self.lanes.count)}
        if self.chances.pools:
            pools = self.lanes.zeros(len(self.chances.pools), len(self.lanes.kinds))
            into_pools, out_of_pools = self._through_pools(self.chances)
            self._stages = [self._stage(count, pools, into_pools), self._stage(pools, count, out_of_pools)]
        else:
            self._stages = [self._stage(count, count, self._by_transitions(self.chances))]

        binomial = self._binomial_tape()
        for stage in self._stages:
            call(_draw_stage, stage, self.lanes.status, binomial)

    def _binomial_tape(self) -> BinomialTape:
        """With so many strategies, few fishers take each route."""
        trials, chance, successes = self.lanes.zeros(3)
        tape = Tape()
        small_binomials.record(tape, successes, trials, chance, self._stream)
        return BinomialTape(tape, trials, chance, successes)

    def _by_transitions(self, chances: SparseChances) -> list[_Route]:
        routes = []
        for own, to_others in chances.routes.items():
            tail_chance: Number = 1.0
            for other, chance in to_others.items():
                routes.append(_Route(self._place_of[own], self._place_of[other], chance, tail_chance))
                tail_chance = tail_chance - chance
        return routes

    def _through_pools(self, chances: SparseChances) -> tuple[list[_Route], list[_Route]]:
        """A pool's chances are summed from the end, so that the last route that anyone can take empties it."""
        into_pools = []
        out_of_pools = []
        for pool, (_, join) in enumerate(chances.pools):
            tail_chances = list(accumulate(reversed(join.values())))[::-1]
            for (strategy, chance), tail_chance in zip(join.items(), tail_chances, strict=True):
                into_pools.append(_Route(self._place_of[strategy], pool, tail_chances[0], 1.0))
                out_of_pools.append(_Route(pool, self._place_of[strategy], chance, tail_chance))
        return into_pools, out_of_pools

    def _stage(self, source: Floats, target: Floats, routes: Sequence[_Route]) -> _Stage:
        lanes = self.lanes
        origins, destinations, chances, tail_chances = zip(*routes, strict=True)
        return _Stage(
            source=source,
            target=target,
            origin=np.array(origins),
            destination=np.array(destinations),
            chance=lanes.by_kind(chances),
            tail_chance=lanes.by_kind(tail_chances),
            moved=lanes.zeros(len(routes), len(lanes.kinds)),
        )

    def follow(self) -> None:
        """The pools' places are taken to come after the strategies'."""
        lanes = self.lanes
        if lanes.step[0] == 0:
            super().follow()
        elif lanes.status[0] == OK:
            for stage in self._stages:
                origins = stage.origin + (0 if stage.source is lanes.state.count else len(lanes.count))
                destinations = stage.destination + (0 if stage.target is lanes.state.count else len(lanes.count))
                self._move_followed(origins, destinations, stage.moved[..., 0].astype(np.int64))

    def _move_followed(self, origins: Array, destinations: Array, moved: Array) -> None:
        """Send so many fishers of each kind along each route, picked at random. `moved` is [route, kind]."""
        places = 2 * len(self.lanes.count)  # there are no more pools than strategies
        staying = np.zeros((places, len(self.lanes.kinds)), np.int64)
        np.add.at(staying, (self.starting_strategies, self._kind), 1)
        np.subtract.at(staying, origins, moved)
        origins = np.concatenate([origins, np.arange(places)])
        destinations = np.concatenate([destinations, np.arange(places)])
        numbers = np.vstack([moved, staying])

        # Fishers and routes are both put in order by kind, and then by origin.
        lots = self._picks.random(len(self._kind))
        fishers = np.lexsort((lots, self.starting_strategies, self._kind))
        routes = np.argsort(origins, kind="stable")
        for_each_kind = np.tile(destinations[routes], len(self.lanes.kinds))
        self.starting_strategies = np.empty(len(fishers), np.int64)
        self.starting_strategies[fishers] = np.repeat(for_each_kind, numbers[routes].T.ravel())


@routine
def _draw_stage(stage: _Stage, status: Floats, binomial: BinomialTape) -> None:
    """Nobody arrives until all have left, so that no fisher moves twice."""
    routes, kinds, lanes = stage.moved.shape
    for route in range(routes):
        for kind in range(kinds):
            left = stage.source[stage.origin[route], kind]
            chance = stage.chance[route, kind]
            draw_one_category(stage.moved[route, kind], left, chance, stage.tail_chance[route, kind], status, binomial)
    for route in range(routes):
        for kind in range(kinds):
            arrived = stage.target[stage.destination[route], kind]
            moved = stage.moved[route, kind]
            for lane in range(lanes):
                arrived[lane] += moved[lane]
