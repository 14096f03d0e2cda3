"""How the fleet is made up at one moment: all that a formula of the whole fishery can ask about the fishers."""

from collections.abc import Container, Iterable, Mapping
from functools import reduce
from typing import Any

from fishery_abm.datatypes import Number
from fishery_abm.formulas import Aggregate, as_identifier
from fishery_abm.formulas import operators as op
from fishery_abm.formulas.aggregates import NEAR_MEAN, OF_FLEET, Sample, fleet_mean
from fishery_abm.formulas.names import NAME_KINDS
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import MEMORY, SHARE


class Composition:
    """Each engine supplies `players` and `sample`. Nothing is worked out until some formula asks for it."""

    def __init__(self, spec: Spec, size: Number) -> None:
        self.spec = spec
        self.size = size
        self._group_sizes: dict[str, Number] = {}

    def players(self, strategy: str) -> Number:
        """How many fishers play it."""
        raise NotImplementedError

    def sample(self, aggregate: Aggregate, values: Mapping[str, Number]) -> Sample:
        """The argument of a call across the fleet, given the `values` of the fishery's names."""
        raise NotImplementedError

    def share_with_neighbours(self, name: str, sample: Sample, otherwise: Number) -> None:
        """On a network, give each fisher its neighbours' mean of this sample, as a name of its own."""

    def share(self, strategy: str) -> Number:
        """The part of the fleet that plays it."""
        return op.divide(self.players(strategy), self.size)

    def within(self, strategy: str) -> Number:
        """The part of its own group that plays it."""
        if not self.spec.has_groups:
            return self.share(strategy)
        group = self.spec.strategies[strategy].group_name
        if group not in self._group_sizes:
            self._group_sizes[group] = reduce(op.add, map(self.players, self.spec.groups[group]))
        return op.divide(self.players(strategy), self._group_sizes[group])

    def aggregate(self, name: str, aggregate: Aggregate, values: Mapping[str, Number]) -> Number:
        """The value of a call. That of `near_mean` is for the fishers who have no neighbours."""
        sample = self.sample(aggregate, values)
        if aggregate.function != NEAR_MEAN:
            return OF_FLEET[aggregate.function](sample)
        mean = fleet_mean(sample)
        self.share_with_neighbours(name, sample, mean)
        return mean


def names_of_player(strategy: str, wanted: Iterable[str]) -> dict[str, float]:
    """These `plays_` names, for a fisher who plays this strategy."""
    own = NAME_KINDS["plays"].name(strategy)
    return {name: float(name == own) for name in wanted}


def plays_read(spec: Spec, names: Container[str]) -> list[str]:
    """The `plays_` names among these."""
    return [name for name in map(NAME_KINDS["plays"].name, spec.strategies) if name in names]


class TabledComposition(Composition):
    """The fleet as far as the state columns of the run table tell it. Each column is a number, or an array of them.

    They do not tell how memories are spread, or which cost factors play which strategy. So every fisher is taken to
    have the mean of each memory, and each cost factor to have the fleet's shares. `columns_suffice` says if that is
    beside the point.

    Args:
        cost_factors: The part of the fleet that has each.
    """

    def __init__(
        self, spec: Spec, size: Number, columns: Mapping[str, Any], cost_factors: Mapping[float, float]
    ) -> None:
        super().__init__(spec, size)
        self._columns = columns
        self._cost_factors = cost_factors

    def share(self, strategy: str) -> Number:
        return 1.0 * self._columns[SHARE.column(strategy)]

    def players(self, strategy: str) -> Number:
        return self.share(strategy) * self.size

    def sample(self, aggregate: Aggregate, values: Mapping[str, Number]) -> Sample:
        memories = {as_identifier(name): self._columns[MEMORY.column(name)] for name in self.spec.memory}
        counts = []
        arguments = []
        wanted = plays_read(self.spec, aggregate.names_read)
        for strategy in self.spec.strategies:
            plays = names_of_player(strategy, wanted)
            for cost_factor, part in self._cost_factors.items():
                counts.append(self.players(strategy) * part)
                arguments.append(aggregate.argument(values, cost_factor=cost_factor, **plays, **memories))
        return Sample(counts, arguments, self.size)
