"""Who revises, whom they meet, and how readily they switch. `jumps.py` says when, if that is at any moment."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from operator import attrgetter, mul
from random import Random
from typing import NamedTuple

import mesa
import numpy as np

from fishery_abm.engines.agents.cohorts import Individuals
from fishery_abm.engines.agents.neighbours import Neighbours, shares_within_groups
from fishery_abm.engines.agents.personal import PersonalNames
from fishery_abm.equations.revision import adoption, fitness
from fishery_abm.errors import InputError, listed
from fishery_abm.fishery import choices
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.scenario.spec import Spec
from fishery_abm.usercode.calling import BoundRule

Fishers = Sequence[mesa.Agent]


class Decision(NamedTuple):
    """What the scenario's rule makes of one meeting."""

    strategy: str
    has_copied: bool


class Revision:
    """The scenario's rule of revision. `Fisher.choose_strategy` makes each fisher's choice, with the parts here.

    Attributes:
        frequency: How often a fisher's turn comes: per step, or per unit of time at random moments.
        rate: The chance that a fisher revises when its turn comes.
        mutation: The chance that one who revises takes any strategy of its group at random.
        direct: Whether it weighs its own payoffs from several strategies, with no peer.
        payoff_from: Those payoffs, by fisher and strategy. Like fishers may share one dictionary of them.
        payoff: Reads what a fisher compares with a peer.
        curve: The chance of copying a peer, as a function of the gain, under a rule such as `fermi`.
        groups, group_of: The strategies of each group, and the group of each strategy.
        members: The fishers of each group, as of the last `survey`.
        shares: Each strategy's share of its group, as of the last `count_players`.
    """

    def __init__(
        self,
        spec: Spec,
        numbers: Mapping[str, float],
        evaluator: FormulaEvaluator,
        neighbours: Neighbours | None,
        personal: PersonalNames,
        random: Random,
    ) -> None:
        self._table = spec.revision
        self._timing = spec.timing
        self._numbers = numbers
        self.read_keys()
        self.direct = spec.needs_no_peer
        self.payoff_from: dict[mesa.Agent, dict[str, float]] = {}
        self.payoff: Callable[[mesa.Agent], float] = attrgetter("payoff" if spec.has_payoffs else "profit")
        function = self._table.function
        self.curve = BoundRule(function, numbers, "revision") if function else None

        self.groups = spec.groups
        self.group_of = {name: strategy.group_name for name, strategy in spec.strategies.items()}
        self.has_groups = spec.has_groups
        self.has_traits = bool(spec.traits)
        self.has_network = neighbours is not None
        self.members: dict[str, Fishers] = {}
        self.shares: dict[str, float] = {}

        self._has_transitions = bool(spec.transitions)
        self._decisions: dict[tuple[mesa.Agent, mesa.Agent], Decision] = {}
        self._logit_chances: dict[int, dict[str, float]] = {}  # by the identity of the payoffs that they follow from
        self._cohorts = Individuals([])
        self._evaluator = evaluator
        self._neighbours = neighbours
        self._personal = personal
        self._random = random

    def read_keys(self) -> None:
        """Take up the keys that may be live."""
        numbers = self._numbers
        self.frequency = numbers.get("revision.rate", 1.0)
        self.rate = 1.0 if self._timing == "clock" else self.frequency
        self.mutation = numbers.get("revision.mutation", 0.0)
        self._intensity = numbers.get("revision.intensity", 0.0)
        self._background = numbers.get("revision.background", 0.0)

    @property
    def status(self) -> float:
        """Not ok once a chance has come out undefined."""
        return self._evaluator.fault

    def open_to(self, fisher: mesa.Agent) -> list[str]:
        """The strategies of its group."""
        return self.groups.get(self.group_of.get(fisher.strategy, ""), [])

    def check_open(self, fisher: mesa.Agent, strategy: str) -> None:
        """Refuse a subclass's choice of another group's strategy."""
        if self.has_groups and strategy in self.group_of and strategy not in self.open_to(fisher):
            problem = f"a fisher on '{fisher.strategy}' has chosen '{strategy}', which is of another group"
            raise InputError(f"choose_strategy: {problem}; return {listed(self.open_to(fisher))}")

    # Who meets whom.

    def survey(self, fishers: Fishers, cohorts: Individuals) -> None:
        """Note who is there to be met, or to be counted."""
        self._cohorts = cohorts
        self._decisions = {}
        if self._neighbours:
            self._neighbours.restrict_to(fishers)
        self.members = dict.fromkeys(self.groups, fishers)
        if self.has_groups:
            for group in self.groups:
                self.members[group] = [fisher for fisher in fishers if self.group_of.get(fisher.strategy) == group]

    def count_players(self) -> None:
        """Before fishers choose, on the payoffs as they are now."""
        self._logit_chances = {}
        self.shares = shares_within_groups(self.groups, self._cohorts.counts())

    def meetings(self, fishers: Fishers, rng: np.random.Generator) -> tuple[Fishers, Fishers]:
        """The revisers, and a peer for each: by payoff under the replicator, evenly under a curve, or else itself."""
        self.survey(fishers, Individuals(fishers))
        if self.direct:
            self.count_players()
        revisers = fishers
        if self._timing == "one" and fishers:  # a Moran process
            revisers = [self._random.choice(fishers)]

        if self._table.rule == "none" or self.direct or not fishers:
            peers = revisers
        elif self._neighbours or self._timing == "one":
            peers = [self.draw_peer(fisher) for fisher in revisers]
        elif not self.has_groups:
            peers = self._draw_peers(fishers, rng)
        else:
            peer_of: dict[mesa.Agent, mesa.Agent] = {}
            for members in filter(None, self.members.values()):
                peer_of |= dict(zip(members, self._draw_peers(members, rng), strict=True))
            peers = [peer_of.get(fisher, fisher) for fisher in fishers]
        return revisers, peers

    def draw_peer(self, fisher: mesa.Agent) -> mesa.Agent:
        """From its whole group, or from those of it in its neighbourhood, oneself included."""
        cohorts = self._cohorts
        group = self.group_of[fisher.strategy]
        by_payoff = self._table.rule == "replicator"
        if self._neighbours:
            candidates = self._of_group(group, self._neighbours.neighbourhood(fisher))
            counts = [1.0] * len(candidates)
        elif by_payoff:
            candidates = self._of_group(group, list(cohorts.speakers()))
            counts = cohorts.weights(candidates)
        else:
            candidates = self.members[group]
        if not by_payoff:
            return self._random.choice(candidates)

        weights = []
        for other, count in zip(candidates, counts, strict=True):
            weights.append(count * fitness(self.payoff(cohorts.speaker_for(other)), self._background))
        if not any(weights):
            return fisher
        return self._random.choices(candidates, weights)[0]

    def _of_group(self, group: str, fishers: Fishers) -> Fishers:
        if not self.has_groups:
            return fishers
        return [fisher for fisher in fishers if self.group_of.get(fisher.strategy) == group]

    def _draw_peers(self, fishers: Fishers, rng: np.random.Generator) -> Fishers:
        """A peer for each of these fishers, from among themselves, in O(n).

        Under the replicator, one multinomial draw says how often each is copied, and those are dealt out.
        """
        if self._table.rule != "replicator":
            return self._random.choices(fishers, k=len(fishers))
        payoffs = np.fromiter(map(self.payoff, fishers), float)
        distinct, which = np.unique(payoffs, return_inverse=True)
        distinct_weights = [fitness(payoff, self._background) for payoff in distinct.tolist()]
        weights = np.array(distinct_weights)[which]
        total = weights.sum()
        if not 0.0 < total < math.inf:  # then each keeps its strategy
            return fishers
        times_drawn = rng.multinomial(len(fishers), weights / total)
        drawn = np.repeat(np.arange(len(fishers)), times_drawn)
        return [fishers[index] for index in rng.permutation(drawn).tolist()]

    # Copying a peer.

    def copying(self, fisher: mesa.Agent, peer: mesa.Agent) -> float:
        """The chance that a fisher copies a peer, under a curve."""
        assert self.curve
        chance = self.curve(gain=self.payoff(peer) - self.payoff(fisher))
        if math.isnan(chance):
            self._evaluator.check(chance, "")
        return chance

    def decision(self, fisher: mesa.Agent, peer: mesa.Agent) -> Decision:
        """Where there are traits. It is drawn once for a meeting, so that they go with the strategy that is copied."""
        if (fisher, peer) not in self._decisions:
            self._decisions[fisher, peer] = self._decide(fisher, peer)
        return self._decisions[fisher, peer]

    def copies_of_traits(self, revisers: Fishers, peers: Fishers) -> list[tuple[mesa.Agent, mesa.Agent]]:
        """Each fisher who takes its peer's traits, with that peer. A subclass's choice of strategy has no say in it."""
        if not self.has_traits:
            return []
        return [meeting for meeting in zip(revisers, peers, strict=True) if self.decision(*meeting).has_copied]

    def _decide(self, fisher: mesa.Agent, peer: mesa.Agent) -> Decision:
        if self.curve:
            copying = self.copying(fisher, peer)
        else:  # the replicator has drawn a peer of no weight only if there is nobody to copy
            copying = float(fitness(self.payoff(peer), self._background) > 0.0)
        draw = self._random.random()
        if draw < adoption(0.0, self.rate, self.mutation, 1.0):
            return Decision(self._random.choice(self.open_to(fisher)), has_copied=False)
        if draw < adoption(copying, self.rate, self.mutation, 1.0):
            return Decision(peer.strategy, has_copied=True)
        return Decision(fisher.strategy, has_copied=False)

    # Switching with no peer.

    def likeness(self, fisher: mesa.Agent) -> Hashable:
        """All that its payoffs from the strategies follow from, if it has no memories, neighbours or own methods."""
        choice = fisher.strategy if self._has_transitions else self.group_of[fisher.strategy]
        return choice, fisher.cost_factor, *fisher.plans.values()

    def weighed_by(self, fisher: mesa.Agent) -> list[str]:
        """The strategies from which it needs its payoff."""
        if not self._has_transitions:
            return self.open_to(fisher)
        formulas = self._evaluator.formulas
        destinations = formulas.transitions_from[fisher.strategy].values()
        return [fisher.strategy, *(name for name in destinations if name in formulas.weighed_destinations)]

    def choice(self, fisher: mesa.Agent) -> str:
        """The strategy that a fisher draws under `logit`, `formula` or transitions."""
        chances = self._chances(fisher)
        draw = self._random.random()
        own = fisher.strategy
        for other, chance in chances.items():
            if other != own:
                draw -= chance
            if draw < 0.0:
                return other
        return fisher.strategy

    def rates_of_transitions(self, fisher: mesa.Agent) -> dict[str, float]:
        """To each strategy that some transition leads to from its own."""
        itself = {fisher.strategy: 1.0}  # as a count of players
        payoff = defaultdict(lambda: math.nan, self.payoff_from[fisher])  # which no rate reads
        shares = self._shares_seen_by(fisher)
        rates = choices.by_transitions(self._evaluator, itself, payoff, shares, self._personal[fisher], mul)
        return rates[fisher.strategy]

    def _chances(self, fisher: mesa.Agent) -> dict[str, float]:
        """A fisher's chance of going to each other strategy. Any for its own is to be passed over."""
        if self._has_transitions:
            return choices.at_most_certain(self.rates_of_transitions(fisher))
        if self.has_groups and len(self.open_to(fisher)) == 1:
            return {}
        payoff = self.payoff_from[fisher]
        if self._table.rule == "logit":
            if id(payoff) not in self._logit_chances:
                self._logit_chances[id(payoff)] = choices.logit(self._evaluator, self._intensity, 1.0, payoff, mul)
            return self._logit_chances[id(payoff)]
        itself = {fisher.strategy: 1.0}
        shares = self._shares_seen_by(fisher)
        chances = choices.by_formula(self._evaluator, itself, payoff, shares, self._personal[fisher], mul)
        return chances[fisher.strategy]

    def _shares_seen_by(self, fisher: mesa.Agent) -> dict[str, float]:
        if not self._neighbours:
            return self.shares
        return shares_within_groups(self.groups, Individuals(self._neighbours.neighbourhood(fisher)).counts())
