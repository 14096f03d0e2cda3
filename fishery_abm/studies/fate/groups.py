"""The groups of a finite fleet, as numbers. A fleet with no groups is one group."""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import start_counts


class Groups(NamedTuple):
    """Groups and strategies are numbered in the scenario's order. Compiled code can read the two fields."""

    group_of: Array  # [strategy]
    sizes: Array  # [group]: its fishers, who keep to it for life

    @classmethod
    def of(cls, scenario: ValidatedScenario) -> "Groups":
        number_of = {name: number for number, name in enumerate(scenario.spec.groups)}
        group_of = np.array([number_of[strategy.group_name] for strategy in scenario.spec.strategies.values()])
        sizes = np.bincount(group_of, start_counts(scenario)).astype(np.int64)
        return cls(group_of, sizes)

    @property
    def members(self) -> list[list[int]]:
        """The strategies of each group."""
        return [np.flatnonzero(self.group_of == group).tolist() for group in range(len(self.sizes))]

    @property
    def size_by_strategy(self) -> Array:
        """For each strategy, the size of its group."""
        return self.sizes[self.group_of]


def groups_with_a_choice(spec: Spec) -> dict[str, list[str]]:
    """The strategies of each group that has several, if fishers can switch. No other has a fixation to speak of."""
    if not spec.can_switch:
        return {}
    return {group: strategies for group, strategies in spec.groups.items() if len(strategies) > 1}
