"""What formulas see of a single fisher: its memories, and its neighbours."""

from collections.abc import Collection, Mapping
from numbers import Real
from random import Random

import mesa

from fishery_abm.engines.agents.cohorts import Individuals
from fishery_abm.engines.agents.neighbours import Neighbours, shares_among
from fishery_abm.errors import InputError, listed
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.formulas import as_identifier
from fishery_abm.formulas.names import NAME_KINDS
from fishery_abm.scenario.composition import names_of_player, plays_read
from fishery_abm.scenario.spec import Spec

Fishers = Collection[mesa.Agent]
Seen = dict[mesa.Agent, dict[str, float]]  # each fisher's names


class PersonalNames:
    """`personal[fisher]` has that fisher's memories, `near_` shares and near means, as they were when it fished."""

    def __init__(self, spec: Spec, evaluator: FormulaEvaluator, neighbours: Neighbours | None, random: Random) -> None:
        self.memories = {name: as_identifier(name) for name in spec.memory}  # each with its name in formulas
        self._near = {name: NAME_KINDS["near"].name(name) for name in spec.watched}
        self._spec = spec
        self._has_payoffs = spec.has_payoffs
        self._has_traits = bool(spec.traits)
        self._plays = plays_read(spec, {name for formula in evaluator.formulas.at.values() for name in formula.names})
        self._evaluator = evaluator
        self._neighbours = neighbours if self._near or spec.has_near_means else None
        self._random = random
        self._seen: Seen = {}
        self._near_means: dict[str, dict[mesa.Agent, float]] = {}  # by the name of the call
        self._before_update: Seen = {}  # all that `update` saw, where `copied` may need it

    def __getitem__(self, fisher: mesa.Agent) -> dict[str, float]:
        return self._seen.get(fisher) or self.remembered(fisher)

    def look(self, cohorts: Individuals) -> None:
        """Note each speaker's names. One with no neighbours gets no `near_`, and so sees the whole fleet."""
        if not (self.memories or self._neighbours):
            return
        self._seen = {fisher: self.remembered(fisher) for fisher in cohorts.speakers()}
        self._before_update = {}
        if not self._neighbours:
            return
        if not cohorts.are_pooled:  # or else nobody can have come or gone
            self._neighbours.restrict_to(cohorts.fishers)
        for fisher, names in self._seen.items():
            others = self._neighbours.others(fisher)
            if others:
                for strategy, share in shares_among(others, self._near).items():
                    names[self._near[strategy]] = share
        for name in self._near_means:
            self._show_near_mean(name)

    def note_near_mean(self, name: str, amounts: Mapping[mesa.Agent, float]) -> None:
        """Give each fisher who has neighbours their mean of these amounts, under this name."""
        if not self._neighbours:
            return
        self._neighbours.restrict_to(amounts)
        means = {}
        for fisher in amounts:
            others = self._neighbours.others(fisher)
            if others:
                means[fisher] = sum(amounts[other] for other in others) / len(others)
        self._near_means[name] = means
        self._show_near_mean(name)

    def _show_near_mean(self, name: str) -> None:
        for fisher, mean in self._near_means[name].items():
            if fisher in self._seen:
                self._seen[fisher][name] = mean

    def snapshot(self) -> Seen:
        return {fisher: dict(names) for fisher, names in self._seen.items()}

    def restore(self, snapshot: Seen) -> None:
        self._seen = snapshot

    def first_memory(self, cost_factor: float) -> dict[str, float]:
        return self._evaluator.first_memories(float(cost_factor), self._draw)

    def remember(self, fishers: Fishers) -> None:
        """Update the memories of those who fished in this step. Whatever a subclass has written since then counts."""
        if not self.memories:
            return
        for fisher in fishers:
            if fisher in self._seen:
                names = self._names_after_catch(fisher)
                if self._has_traits:
                    self._before_update[fisher] = names
                fisher.memory.update(self._evaluator.next_memories(names, self._draw))

    def pass_on_traits(self, fisher: mesa.Agent, peer: mesa.Agent) -> None:
        """The fisher has copied this peer, so its traits take their `copied` values, in place of any update."""
        names = self._before_update.get(fisher) or self._names_after_catch(fisher)
        peers_names = self[peer]
        of_peer = {name: peers_names[identifier] for name, identifier in self.memories.items()}
        fisher.memory.update(self._evaluator.copied_memories(names, of_peer, self._draw))

    def _names_after_catch(self, fisher: mesa.Agent) -> dict[str, float]:
        return {
            "cost_factor": float(fisher.cost_factor),
            "catch": float(fisher.catch),
            "profit": float(fisher.profit),
            "payoff": float(fisher.payoff if self._has_payoffs else fisher.profit),
            **names_of_player(fisher.strategy, self._plays),
            **self._seen.get(fisher, {}),
            **self.remembered(fisher),
        }

    def memories_of(self, fishers: Fishers) -> dict[str, list[float]]:
        """Each memory, across these fishers."""
        if not self.memories:
            return {}
        of_fishers = [self._valid_memory(fisher) for fisher in fishers]
        return {name: [memory[name] for memory in of_fishers] for name in self.memories}

    def remembered(self, fisher: mesa.Agent) -> dict[str, float]:
        """A fisher's memories as they are now, by their names in formulas."""
        if not self.memories:
            return {}
        memory = self._valid_memory(fisher)
        return {identifier: float(memory[name]) for name, identifier in self.memories.items()}

    def _valid_memory(self, fisher: mesa.Agent) -> Mapping[str, float]:
        """A subclass may have written anything there."""
        memory = getattr(fisher, "memory", None)
        if isinstance(memory, dict) and memory.keys() == self.memories.keys() and all(map(_is_real, memory.values())):
            return memory
        raise InputError(
            f"a fisher's memory is {memory!r:.100}; keep it a dictionary with a number for "
            f"{listed(self.memories, 'and')}, and give anything else an attribute of another name"
        )

    def _draw(self, law: str) -> float:
        return self._random.random() if law == "uniform" else self._random.normalvariate()


def _is_real(value: object) -> bool:
    return type(value) is float or isinstance(value, Real)  # the first test is far the quicker
