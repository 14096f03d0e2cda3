"""The ways in which a fleet can be divided among its strategies, where no group has more than two.

A group of two strategies has a *count*: the players of its first. The fleet's count is one number that stands for all
of those, as the digits of a number do. With groups of n₁ and n₂ fishers and the counts k₁ and k₂, it is

    k₁(n₂ + 1) + k₂.

So with no groups it is just the players of the first strategy. A group of one strategy has nothing to count.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import start_counts
from fishery_abm.studies.fate.groups import Groups


class CountedGroup(NamedTuple):
    """A group of two strategies."""

    first: int  # the place of a strategy among all the scenario's
    second: int
    size: int
    stride: int  # what one more player of the first adds to the fleet's count


class FleetCounts:
    """All the counts of one fleet. Its arrays are made only when they are asked for, since they may be too large.

    Attributes:
        counted: The groups of two strategies. The largest comes first, which keeps the `band` narrow.
        number: How many counts there are.
        start: The count at step 0.
    """

    def __init__(self, scenario: ValidatedScenario, is_final: Array | None = None) -> None:
        """`is_final` marks the `fixation.final_strategies`; by default, all."""
        self._is_final = np.ones(len(scenario.spec.strategies), bool) if is_final is None else is_final
        self._groups = Groups.of(scenario)
        self._one_at_a_time = scenario.spec.timing == "one"
        sizes = self._groups.sizes.tolist()
        members = self._groups.members

        self.counted: list[CountedGroup] = []
        self.number = 1
        for group in np.argsort(sizes, kind="stable"):
            if len(members[group]) == 2:
                first, second = members[group]
                self.counted.insert(0, CountedGroup(first, second, sizes[group], stride=self.number))
                self.number *= sizes[group] + 1

        first_players = start_counts(scenario).tolist()
        self.start = sum(first_players[group.first] * group.stride for group in self.counted)

    @property
    def band(self) -> int:
        """How many consecutive counts hold all that can follow any one. A lone reviser moves it by one stride."""
        if self._one_at_a_time:
            longest_stride = max((group.stride for group in self.counted), default=0)
            return min(2 * longest_stride + 1, self.number)
        return self.number

    @cached_property
    def players(self) -> Array:
        """[strategy, count]: how many fishers play it."""
        counts = np.arange(self.number)
        players = np.repeat(self._groups.size_by_strategy[:, None], self.number, axis=1)
        for group in self.counted:
            players[group.first] = counts // group.stride % (group.size + 1)
            players[group.second] = group.size - players[group.first]
        return players

    @cached_property
    def is_fixed(self) -> Array:
        """[strategy, count]: whether its whole group plays it."""
        return self.players == self._groups.size_by_strategy[:, None]

    @cached_property
    def final(self) -> Array:
        """The counts that end a lifetime: every group has fixed on a final strategy."""
        return np.flatnonzero(self.is_fixed[self._is_final].sum(axis=0) == len(self._groups.sizes))
