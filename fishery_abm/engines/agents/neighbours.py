"""Who sits beside whom."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from operator import attrgetter

import mesa

from fishery_abm.scenario import ValidatedScenario, networks


def shares_among(fishers: Collection[mesa.Agent], strategies: Iterable[str]) -> dict[str, float]:
    """The part of these fishers that plays each strategy."""
    players = Counter(map(attrgetter("strategy"), fishers))
    size = max(len(fishers), 1)
    return {name: players[name] / size for name in strategies}


def shares_within_groups(groups: Mapping[str, list[str]], players: Counter[str]) -> dict[str, float]:
    """The part of its own group that plays each strategy. All are 0 in a group that has nobody."""
    shares: dict[str, float] = {}
    for strategies in groups.values():
        size = max(sum(players[name] for name in strategies), 1)
        shares |= {name: players[name] / size for name in strategies}
    return shares


class Neighbours:
    """The network. A fisher's number is its node, so those who join later are on none, and have no neighbours."""

    def __init__(self, scenario: ValidatedScenario, numbers: Mapping[mesa.Agent, int]) -> None:
        first, members = networks.neighbourhoods(scenario.graph(), scenario.size)
        self._neighbourhoods = [members[start:stop].tolist() for start, stop in pairwise(first)]
        self._numbers = numbers
        self._fisher_at: dict[int, mesa.Agent] = {}

    def restrict_to(self, fishers: Iterable[mesa.Agent]) -> None:
        """Only these count as anyone's neighbours, until the next call."""
        self._fisher_at = {self._numbers[fisher]: fisher for fisher in fishers if fisher in self._numbers}

    def neighbourhood(self, fisher: mesa.Agent) -> list[mesa.Agent]:
        """A fisher and its neighbours."""
        node = self._numbers.get(fisher)
        if node is None or node >= len(self._neighbourhoods):
            return [fisher]
        fisher_at = self._fisher_at
        return [fisher_at[other] for other in self._neighbourhoods[node] if other in fisher_at]

    def others(self, fisher: mesa.Agent) -> list[mesa.Agent]:
        """Its neighbours alone."""
        return [other for other in self.neighbourhood(fisher) if other is not fisher]
