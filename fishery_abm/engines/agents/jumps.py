"""Switching at any moment, by thinning (Lewis and Shedler, 1979).

The integrator proposes moments at a rate that bounds the true one, and each is accepted with the chance
true rate / bound. There is a class for each way of switching. None takes longer for more fishers, if they are pooled in
cohorts.
"""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import mesa

from fishery_abm.engines.agents.cohorts import Individuals
from fishery_abm.engines.agents.revision import Revision
from fishery_abm.equations.revision import positive_gain
from fishery_abm.scenario.spec import Spec


class Switch(NamedTuple):
    fisher: mesa.Agent
    strategy: str  # that it takes up, which may be the one that it has


class JumpProcess:
    """The switches of these fishers, through one period."""

    def __init__(self, fishers: Sequence[mesa.Agent], cohorts: Individuals, revision: Revision, random: Random) -> None:
        self._fishers = fishers
        self._cohorts = cohorts
        self._revision = revision
        self._random = random
        revision.survey(fishers, cohorts)

    def bound(self) -> float:
        """On the whole fleet's rate of switches, at the moment that has just been worked out."""
        raise NotImplementedError

    def candidate(self, bound: float) -> Switch | None:
        """What comes of one of the moments that come at the rate `bound`."""
        raise NotImplementedError


class ByClock(JumpProcess):
    """Each fisher revises at the same rate, whatever the payoffs."""

    def bound(self) -> float:
        return len(self._fishers) * self._revision.frequency

    def candidate(self, bound: float) -> Switch | None:
        if not self._random.random() * bound < self.bound():
            return None
        revision = self._revision
        revision.count_players()
        fisher = self._random.choice(self._fishers)
        peer = fisher if revision.direct else revision.draw_peer(fisher)
        speaker_for = self._cohorts.speaker_for
        before = fisher.strategy
        strategy = speaker_for(fisher).choose_strategy(speaker_for(peer))
        fisher.strategy = before  # in case a subclass has made the switch itself
        revision.check_open(fisher, strategy)
        return Switch(fisher, strategy)


class ByCopying(JumpProcess):
    """The continuous replicator. The bound is the rate if every meeting were between the poorest and the richest."""

    def bound(self) -> float:
        meetings = self._rates_of_meetings()
        if not meetings:
            return 0.0
        payoffs: dict[str, list[float]] = {group: [] for group in self._revision.groups}
        for speaker in self._cohorts.speakers():
            payoffs[self._revision.group_of[speaker.strategy]].append(self._revision.payoff(speaker))
        widest_gap = max(max(payoffs[group]) - min(payoffs[group]) for group in meetings)
        return sum(meetings.values()) * widest_gap

    def candidate(self, bound: float) -> Switch | None:
        meetings = self._rates_of_meetings()
        if not meetings:
            return None
        groups = list(meetings)
        if len(groups) > 1:
            groups = self._random.choices(groups, list(meetings.values()))
        fisher, peer = self._draw_pair(self._revision.members[groups[0]])
        gain = self._payoff(peer) - self._payoff(fisher)
        if self._random.random() * bound < sum(meetings.values()) * positive_gain(gain):
            return Switch(fisher, peer.strategy)
        return None

    def _rates_of_meetings(self) -> dict[str, float]:
        """By group, where there are any. With no network, a fisher must meet a richer one of another strategy."""
        revision = self._revision
        revision.count_players()
        rates = {}
        for group, strategies in revision.groups.items():
            shares = [revision.shares[strategy] for strategy in strategies]
            chance_to_differ = sum(share * (1.0 - share) for share in shares)  # for two fishers drawn evenly
            all_meetings = len(revision.members[group]) * revision.frequency
            if all_meetings * chance_to_differ > 0.0:
                rates[group] = all_meetings if revision.has_network else all_meetings * (chance_to_differ / 2.0)
        return rates

    def _draw_pair(self, members: Sequence[mesa.Agent]) -> Sequence[mesa.Agent]:
        """A fisher and its peer. With no network they are two of different strategies, the poorer first."""
        while True:
            fisher = self._random.choice(members)
            peer = self._revision.draw_peer(fisher)
            if self._revision.has_network:
                return fisher, peer
            if fisher.strategy != peer.strategy:
                return sorted((fisher, peer), key=self._payoff)

    def _payoff(self, fisher: mesa.Agent) -> float:
        return self._revision.payoff(self._cohorts.speaker_for(fisher))


class ByTransitions(JumpProcess):
    """The bound is the sum of all fishers' rates, and a switch is drawn in proportion to its own (Gillespie, 1977)."""

    def bound(self) -> float:
        self._revision.count_players()
        speakers = self._cohorts.speakers()
        self._fluxes: dict[Switch, float] = {}
        for speaker, fishers in zip(speakers, self._cohorts.weights(speakers), strict=True):
            for strategy, rate in self._revision.rates_of_transitions(speaker).items():
                self._fluxes[Switch(speaker, strategy)] = fishers * rate
        return sum(self._fluxes.values())

    def candidate(self, bound: float) -> Switch | None:
        draw = self._random.random() * bound
        for (speaker, strategy), flux in self._fluxes.items():
            draw -= flux
            if draw < 0.0:
                return Switch(self._cohorts.one_of(speaker, self._random), strategy)
        return None


def jump_process(spec: Spec) -> type[JumpProcess]:
    """The class for a scenario whose fishers switch at any moment."""
    if spec.transitions:
        return ByTransitions
    return ByClock if spec.timing == "clock" else ByCopying
