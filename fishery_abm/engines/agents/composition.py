"""How the Mesa model's fleet is made up at one moment, as formulas see it."""

from collections.abc import Mapping

from fishery_abm.datatypes import Number
from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.formulas import Aggregate
from fishery_abm.formulas.aggregates import Sample
from fishery_abm.scenario.composition import Composition, names_of_player, plays_read
from fishery_abm.scenario.spec import Spec


class AgentComposition(Composition):
    """The fleet as it stands. A subclass may have emptied it, or one of its groups, and then all shares there are 0."""

    def __init__(self, spec: Spec, fleet: Fleet) -> None:
        super().__init__(spec, float(len(fleet.numbers)))
        self._fleet = fleet

    def players(self, strategy: str) -> Number:
        return float(self._fleet.counts()[strategy])

    def share(self, strategy: str) -> Number:
        return self.players(strategy) / max(self.size, 1.0)

    def within(self, strategy: str) -> Number:
        return super().within(strategy) if self.players(strategy) else 0.0

    def sample(self, aggregate: Aggregate, values: Mapping[str, Number]) -> Sample:
        fleet = self._fleet
        wanted = plays_read(self.spec, aggregate.names_read)
        plays = {strategy: names_of_player(strategy, wanted) for strategy in fleet.strategies}
        attributes = aggregate.names_read & {"cost_factor", "catch", "profit"}
        speakers = fleet.cohorts.speakers()
        arguments = []
        for fisher in speakers:
            own = {attribute: float(getattr(fisher, attribute)) for attribute in attributes}
            memories = fleet.newest_names.remembered(fisher)
            arguments.append(aggregate.argument(values, **own, **memories, **plays.get(fisher.strategy, {})))
        return Sample(fleet.cohorts.weights(speakers), arguments, self.size)


class FishingAgents(AgentComposition):
    """The fleet that plays the game, whose fishers look at their neighbours."""

    def share_with_neighbours(self, name: str, sample: Sample, otherwise: Number) -> None:
        of_fishers = dict(zip(self._fleet.cohorts.speakers(), sample.values, strict=True))
        self._fleet.newest_names.note_near_mean(name, of_fishers)
