"""Who is asked for a catch and a profit: every fisher, or one for each cohort of like fishers.

Where fishers switch at any moment, the game is played afresh some ten times for each switch. To ask all n fishers each
time would make a run take time in proportion to n². But fishers with the same strategy, costs and plans, and with the
same sort of neighbours, give the same answers. So within such a period one *speaker* answers for each cohort, and a
switch only moves a fisher, and perhaps its neighbours, from one cohort to another.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from operator import attrgetter
from random import Random
from typing import NamedTuple

import mesa

from fishery_abm.engines.agents.neighbours import Neighbours
from fishery_abm.scenario.spec import Spec


class Move(NamedTuple):
    """A fisher has gone from one of the `accounts` to another."""

    fisher: mesa.Agent
    old: Hashable
    new: Hashable


class Individuals:
    """Each fisher speaks for itself. `Cohorts` has the same methods."""

    are_pooled = False

    def __init__(self, fishers: Collection[mesa.Agent]) -> None:
        self.fishers = fishers

    def speakers(self) -> Collection[mesa.Agent]:
        return self.fishers

    def speaker_for(self, fisher: mesa.Agent) -> mesa.Agent:
        return fisher

    def weights(self, speakers: Collection[mesa.Agent]) -> list[float]:
        """How many fishers each of these speaks for."""
        return [1.0] * len(speakers)

    def one_of(self, speaker: mesa.Agent, random: Random) -> mesa.Agent:
        """Any of those for whom it speaks, drawn evenly."""
        return speaker

    def counts(self) -> Counter[str]:
        """How many fishers play each strategy."""
        return Counter(map(attrgetter("strategy"), self.fishers))

    def switch(self, fisher: mesa.Agent, strategy: str) -> list[Move]:
        fisher.strategy = strategy
        return []

    # The integrator sums up catches and profits in a fixed set of accounts.

    def accounts(self) -> list[Hashable]:
        return list(self.fishers)

    def account_of(self, fisher: mesa.Agent) -> Hashable:
        return fisher

    def amounts(self, attribute: str) -> dict[Hashable, float]:
        """One fisher's catch, profit or payoff just now, in each account."""
        return {fisher: getattr(fisher, attribute) for fisher in self.fishers}


class Cohorts(Individuals):
    """Like fishers, pooled for one period. A cohort has a numbered account, which it gives up once it is empty.

    Args:
        neighbours: The network, if fishers differ by what their neighbours play.
    """

    are_pooled = True

    def __init__(self, fishers: list[mesa.Agent], spec: Spec, neighbours: Neighbours | None) -> None:
        super().__init__(fishers)
        self._strategies = list(spec.strategies)
        self._neighbours = neighbours
        self._counts = super().counts()
        self._lasting = {fisher: (fisher.cost_factor, *fisher.plans.values()) for fisher in fishers}

        self.capacity = self._most_cohorts(spec)
        self._free = list(range(self.capacity))
        self._members: dict[int, list[mesa.Agent]] = {}  # by account. The first is the speaker
        self._account_by_likeness: dict[Hashable, int] = {}
        self._likeness: dict[mesa.Agent, Hashable] = {}
        self._place: dict[mesa.Agent, int] = {}  # among the members of its cohort
        for fisher in fishers:
            self._join(fisher)

    def speakers(self) -> list[mesa.Agent]:
        return [members[0] for members in self._members.values()]

    def speaker_for(self, fisher: mesa.Agent) -> mesa.Agent:
        return self._cohort_of(fisher)[0]

    def weights(self, speakers: Collection[mesa.Agent]) -> list[float]:
        return [float(len(self._cohort_of(speaker))) for speaker in speakers]

    def one_of(self, speaker: mesa.Agent, random: Random) -> mesa.Agent:
        return random.choice(self._cohort_of(speaker))

    def counts(self) -> Counter[str]:
        return self._counts.copy()

    def switch(self, fisher: mesa.Agent, strategy: str) -> list[Move]:
        if strategy == fisher.strategy:
            return []
        self._counts[fisher.strategy] -= 1
        self._counts[strategy] += 1
        fisher.strategy = strategy

        moves = []
        for affected in self._neighbours.neighbourhood(fisher) if self._neighbours else [fisher]:
            old = self._leave(affected)
            moves.append(Move(affected, old, self._join(affected)))
        return moves

    def accounts(self) -> list[Hashable]:
        return list(range(self.capacity))

    def account_of(self, fisher: mesa.Agent) -> int:
        return self._account_by_likeness[self._likeness[fisher]]

    def amounts(self, attribute: str) -> dict[Hashable, float]:
        amounts: dict[Hashable, float] = dict.fromkeys(range(self.capacity), 0.0)
        for account, members in self._members.items():
            amounts[account] = getattr(members[0], attribute)
        return amounts

    def _most_cohorts(self, spec: Spec) -> int:
        """How many there can be at once. With S strategies, d neighbours can play them in C(d + S − 1, d) ways."""
        groups = spec.groups
        group_of = {strategy: group for group, strategies in groups.items() for strategy in strategies}
        sorts: Counter[tuple[Hashable, str, int]] = Counter()
        for fisher in self.fishers:
            degree = len(self._neighbours.neighbourhood(fisher)) - 1 if self._neighbours else 0
            sorts[self._lasting[fisher], group_of[fisher.strategy], degree] += 1

        most = 0
        for (_, group, degree), fishers in sorts.items():
            surroundings = math.comb(degree + len(self._strategies) - 1, degree)
            most += min(fishers, len(groups[group]) * surroundings)
        return most

    def _cohort_of(self, fisher: mesa.Agent) -> list[mesa.Agent]:
        return self._members[self.account_of(fisher)]

    def _join(self, fisher: mesa.Agent) -> int:
        """Put a fisher in the cohort that it is now like. Returns that one's account."""
        around: Mapping[str, int] = {}
        if self._neighbours:
            around = Counter(map(attrgetter("strategy"), self._neighbours.neighbourhood(fisher)))
        likeness = (fisher.strategy, self._lasting[fisher], frozenset(around.items()))
        if likeness not in self._account_by_likeness:
            self._account_by_likeness[likeness] = self._free.pop()

        account = self._account_by_likeness[likeness]
        members = self._members.setdefault(account, [])
        self._likeness[fisher] = likeness
        self._place[fisher] = len(members)
        members.append(fisher)
        return account

    def _leave(self, fisher: mesa.Agent) -> int:
        """Take a fisher out of its cohort, whose last member takes its place. Returns that one's account."""
        account = self.account_of(fisher)
        members = self._members[account]
        last = members.pop()
        if last is not fisher:
            members[self._place[fisher]] = last
            self._place[last] = self._place[fisher]
        if not members:
            del self._members[account]
            del self._account_by_likeness[self._likeness[fisher]]
            self._free.append(account)
        return account
