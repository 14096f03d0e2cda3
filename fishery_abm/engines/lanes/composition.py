"""How the fleets of a block are made up at one moment, as formulas see them."""

from collections.abc import Mapping

from fishery_abm.datatypes import Number
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, of_own_strategy
from fishery_abm.formulas import Aggregate
from fishery_abm.formulas.aggregates import Sample
from fishery_abm.formulas.names import NAME_KINDS
from fishery_abm.jit.tracing import Row, total
from fishery_abm.scenario.composition import Composition, names_of_player, plays_read


class LaneComposition(Composition):
    """The fleet that has these counts of each kind of fisher on each strategy.

    Attributes:
        player_counts: How many fishers play each strategy, of whatever kind.
    """

    def __init__(self, lanes: Lanes, count: Rows) -> None:
        super().__init__(lanes.spec, lanes.numbers["fleet.size"])
        self._lanes = lanes
        self._count = count
        self._yields: dict[str, Rows] = {}  # one fisher's catch and profit, by strategy, once those are known
        self.player_counts = {strategy: total(players) for strategy, players in count.items()}

    def players(self, strategy: str) -> Number:
        return self.player_counts[strategy]

    def sample(self, aggregate: Aggregate, values: Mapping[str, Number]) -> Sample:
        """It has an entry for each strategy only if fishers of one kind can differ in the argument."""
        lanes = self._lanes
        of_strategy = {*self._yields, *map(NAME_KINDS["plays"].name, self._count)}
        if lanes.kinds.singly or aggregate.names_read.isdisjoint(of_strategy):
            own = names_of_fishers(lanes, self._count, self._yields)
            return Sample([Row(lanes.members)], [aggregate.argument(values, **own)], self.size)

        arguments = []
        wanted = plays_read(self.spec, aggregate.names_read)
        for strategy in self._count:
            own = {name: amounts[strategy] for name, amounts in self._yields.items()}
            plays = names_of_player(strategy, wanted)
            arguments.append(aggregate.argument(values, cost_factor=lanes.cost_factor, **own, **plays))
        return Sample(list(self._count.values()), arguments, self.size)


class FishingComposition(LaneComposition):
    """The fleet that plays the game. It comes to know its catches, and its fishers look at their neighbours."""

    def land(self, catch: Rows, profit: Rows) -> None:
        self._yields = {"catch": catch, "profit": profit}

    def share_with_neighbours(self, name: str, sample: Sample, otherwise: Number) -> None:
        neighbours = self._lanes.neighbours
        if neighbours.has_network:
            (of_each_fisher,) = sample.values
            self._lanes.personal[name] = neighbours.mean(of_each_fisher, otherwise)


def names_of_fishers(lanes: Lanes, plays: Rows, yields: Mapping[str, Rows]) -> Rows:
    """All the names that are one fisher's own, where each fisher is a kind. `yields` has some of them by strategy."""
    names = {"cost_factor": lanes.cost_factor, **lanes.personal}
    for strategy, is_played in plays.items():
        names[NAME_KINDS["plays"].name(strategy)] = is_played
    for name, by_strategy in yields.items():
        names[name] = of_own_strategy(plays, by_strategy)
    return names
