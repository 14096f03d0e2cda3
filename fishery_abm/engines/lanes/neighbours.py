"""The network of a finite fleet, and what each fisher sees in it."""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.rows import Rows, if_positive
from fishery_abm.formulas import as_identifier
from fishery_abm.jit.marks import routine
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, call, stack
from fishery_abm.scenario import ValidatedScenario, networks


class AdjacencyLists(NamedTuple):
    """A network in compressed sparse rows. Both arrays are empty if the fleet is well mixed.

    The neighbourhood of fisher i is `members[first[i] : first[i + 1]]`, and includes i itself.
    """

    first: Array
    members: Array


class NeighbourShares:
    """What `near_STRATEGY` means in formulas: the share of a fisher's neighbours who play that strategy.

    `near` has a row of fishers for each such name that some formula uses. It is empty in the mean field and with no
    network, where those names mean the whole fleet's shares.
    """

    def __init__(self, scenario: ValidatedScenario, finite: bool) -> None:
        self.network = AdjacencyLists(np.zeros(0, np.int64), np.zeros(0, np.int32))
        self._shares: dict[str, Floats] = {}  # by strategy, each [fisher]
        self.near: Rows = {}
        self.has_network = bool(finite and scenario.spec.network)
        if not self.has_network:
            return

        first, members = networks.neighbourhoods(scenario.graph(), scenario.size)
        self.network = AdjacencyLists(first, members)
        for strategy in scenario.spec.watched:
            shares = zeros(scenario.size)
            self._shares[strategy] = shares
            self.near[f"near_{as_identifier(strategy)}"] = Row(shares[:, None])

    def update(self, count: Rows, player_counts: Rows) -> None:
        """Trace the filling of `near`, from who plays each strategy and how many do so in all."""
        for strategy, shares in self._shares.items():
            plays = count[strategy].array.reshape(-1)  # there is one lane, and each fisher is a kind
            (players_in_fleet,) = stack([player_counts[strategy]])
            call(_share_of_neighbours, shares, plays, players_in_fleet, self.network)

    def total(self, amount: Number) -> Row:
        """Trace, for each fisher, the sum of an amount over its neighbours."""
        fishers = len(self.network.first) - 1
        sums = zeros(fishers)
        call(_sum_over_neighbours, sums, stack([amount], fishers).reshape(-1), self.network)
        return Row(sums[:, None])

    def mean(self, amount: Number, otherwise: Number) -> Number:
        """Likewise their mean, or `otherwise` for a fisher who has none."""
        neighbours = np.diff(self.network.first) - 1.0
        degree = Row(neighbours[:, None], steady=True)
        return if_positive(degree, self.total(amount) / degree, otherwise)


@routine
def _sum_over_neighbours(sums: Floats, amounts: Floats, network: AdjacencyLists) -> None:
    """The fisher's own amount is passed over, and not taken off afterwards, since it may be huge or undefined."""
    first, members = network
    for fisher in range(len(sums)):
        so_far = 0.0
        for place in range(first[fisher], first[fisher + 1]):
            if members[place] != fisher:
                so_far += amounts[members[place]]
        sums[fisher] = so_far


@routine
def _share_of_neighbours(shares: Floats, plays: Floats, players_in_fleet: Floats, network: AdjacencyLists) -> None:
    """For each fisher, the mean of `plays` over its neighbours. One who has none sees the whole fleet.

    Indices are unsigned, so that numba need not look out for those that count from the end.
    """
    first, members = network
    start = np.uint64(0)
    for fisher in range(len(shares)):
        stop = np.uint64(first[np.uint64(fisher + 1)])
        players = -plays[fisher]  # the neighbourhood includes the fisher, who must not count
        for place in range(start, stop):
            players += plays[np.uint32(members[place])]
        neighbours = np.int64(stop - start) - 1
        start = stop
        shares[fisher] = players / neighbours if neighbours > 0 else players_in_fleet[0] / len(shares)
