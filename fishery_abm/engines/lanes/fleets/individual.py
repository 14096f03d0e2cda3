"""A finite fleet held fisher by fisher: for many cost factors, networks, memories, and switching at any moment.

Here they do not revise, or all follow the replicator by the same chances. The other ways of revising are subclasses.
"""

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets.base import LaneFleet
from fishery_abm.engines.lanes.fleets.chances import PooledChances
from fishery_abm.engines.lanes.fleets.fishers import (
    FisherArrays,
    count_players,
    deal_strategies,
    mark_players,
)
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.jit.marks import routine
from fishery_abm.jit.tracing import call, into, stack
from fishery_abm.numerics import draws
from fishery_abm.numerics.status import OK
from fishery_abm.scenario.rounding import round_shares

_COARSE_DRAWS = 2.0**32  # how many values a draw of `draws.fill_with_32_bits` can take


class IndividualFleet(LaneFleet):
    """Unless fishers switch at any moment, its block has one lane, and its loops run over the fishers instead."""

    def __init__(self, lanes: Lanes, stream: Array) -> None:
        super().__init__(lanes)
        self.size = lanes.scenario.size
        self.stream = stream
        self.place_type = np.min_scalar_type(len(lanes.count) - 1)  # the least that can number the strategies
        # [lane, fisher]: the place of its strategy
        self.strategy_of = np.zeros((lanes.width, self.size), self.place_type)
        groups = {group: place for place, group in enumerate(lanes.spec.groups)}
        group_of = [groups[strategy.group_name] for strategy in lanes.spec.strategies.values()]
        self.fishers = FisherArrays(
            strategy=self.strategy_of,
            kind=lanes.kinds.of_fishers(self.size),
            network=lanes.neighbours.network,
            group=np.array(group_of, self.place_type),
            groups=len(groups),
        )
        self._first_players = lanes.zeros(len(lanes.count))  # how many fishers start on each strategy
        with into(self.deal):
            call(deal_strategies, self.strategy_of, self._first_players, stream)
            self._recount()

    def start(self, shares: Floats) -> None:
        """Round the shares to whole fishers, and deal those out at random."""
        self._first_players[:] = round_shares(shares, self.size)
        self.deal()

    def revise(self) -> None:
        """Trace each fisher's draw of its next strategy, and count the players afresh."""
        assert isinstance(self.chances, PooledChances)
        (keep,) = stack([self.chances.keep])
        join = stack(self.chances.join.values())
        coarse_draws = np.zeros(self.size, np.uint32)
        call(_draw_from_pool, self.strategy_of[0], keep, join, coarse_draws, self.lanes.status, self.stream)
        self._recount()

    @property
    def latest_strategies(self) -> Array:
        return self.strategy_of[0]

    def follow(self) -> None:
        self.starting_strategies = self.strategy_of[0].copy()

    def _recount(self) -> None:
        """Trace the state's counts from each fisher's strategy."""
        count = self.lanes.state.count
        kind_of = self.fishers.kind
        if self.lanes.width == 1 and np.array_equal(kind_of, np.arange(self.size)):
            call(mark_players, count.reshape(len(count), -1), self.strategy_of[0])
        else:
            call(count_players, count, count.reshape(-1), self.strategy_of, kind_of)


@routine
def _draw_from_pool(
    strategy_of: Array, keep: Floats, join: Floats, coarse_draws: Array, status: Floats, stream: Array
) -> None:
    """In one lane, each fisher keeps its strategy, or joins one, by the same chances.

    The chances are laid end to end, `keep` first, and a fisher takes the last strategy whose lower edge its draw has
    reached. The draws are whole numbers of 32 bits, since those are cheap, but for the last fisher's.
    """
    if status[0] != OK:
        return
    total_chance = keep[0]
    for strategy in range(len(join)):
        total_chance += join[strategy, 0]

    last_draw = draws.fill_with_32_bits(coarse_draws, stream)
    chance_below = keep[0]
    for strategy in range(len(join)):
        new = strategy_of.dtype.type(strategy)
        lower_edge = chance_below / total_chance
        coarse_edge = np.ceil(lower_edge * _COARSE_DRAWS)
        if coarse_edge < _COARSE_DRAWS:
            threshold = np.uint32(coarse_edge)
            for fisher in range(len(strategy_of) - 1):
                # This sets the new strategy where the draw has reached the edge. It has no branch, so it vectorises.
                reached = np.uint8(coarse_draws[fisher] >= threshold)
                strategy_of[fisher] += reached * (new - strategy_of[fisher])
        if last_draw >= lower_edge:
            strategy_of[-1] = new
        chance_below += join[strategy, 0]
