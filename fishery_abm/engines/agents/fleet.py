"""Who is fishing, and on which strategy."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from random import Random

import mesa

from fishery_abm.engines.agents.cohorts import Cohorts, Individuals
from fishery_abm.engines.agents.mixed_catch import MixedStrategy
from fishery_abm.engines.agents.neighbours import Neighbours
from fishery_abm.engines.agents.personal import PersonalNames
from fishery_abm.engines.agents.revision import Revision
from fishery_abm.engines.agents.strategy import Strategy
from fishery_abm.errors import InputError, suggest
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import MEMORY, PLAN, SHARE, StateKind

FishersState = dict[StateKind, dict[str, list[float]]]  # each variable's value for each fisher

_LEAST_COHORT = 2  # fishers, on average, for pooling them to repay its upkeep


class Fleet:
    """The fishers, in the order in which they joined, and the rules that they work under.

    A scenario may be changed in mid-step, but fishers remember and revise by the rules under which they fished. So
    `newest_names` follows the scenario at once, while `personal` and `revision` wait for the next catch.

    Attributes:
        numbers: Each fisher's. They count from 0, and none is given twice.
        cohorts: Who is asked for a catch and a profit. That is everybody, but within `pooled`.
    """

    def __init__(self, random: Random) -> None:
        self.agent_set = mesa.agent.AgentSet([], random)
        self.numbers: dict[mesa.Agent, int] = {}
        self._random = random
        self._joined = 0
        self.cohorts = Individuals(self.numbers)
        self._holds_counts = False
        self._held_counts: Counter[str] | None = None

    def follow(self, scenario: ValidatedScenario, numbers: Mapping[str, float], evaluator: FormulaEvaluator) -> None:
        """Take up a scenario's values, at the start or in mid-run."""
        spec = scenario.spec
        self.evaluator = evaluator
        self.has_payoffs = spec.has_payoffs
        self.is_personal = spec.is_personal
        self.first_plans = {plan.name: numbers[plan.start] for plan in scenario.state.of(PLAN)}
        self.spec = spec
        self._state = scenario.state
        self._has_live_keys = bool(scenario.live_keys)
        neighbours = Neighbours(scenario, self.numbers) if spec.network else None
        self._neighbours = neighbours
        self.newest_names = PersonalNames(spec, evaluator, neighbours, self._random)
        self.strategies: dict[str, Strategy] = {}
        for name, table in spec.strategies.items():
            if table.catches is None:
                self.strategies[name] = Strategy(name, spec, numbers, evaluator)
            else:
                self.strategies[name] = MixedStrategy(name, spec, numbers, evaluator, self.newest_names)
        self._newest_revision = Revision(spec, numbers, evaluator, neighbours, self.newest_names, self._random)

    def __iter__(self) -> Iterator[mesa.Agent]:
        return iter(self.numbers)

    def join(self, fisher: mesa.Agent) -> None:
        self.numbers[fisher] = self._joined
        self._joined += 1
        self.agent_set.add(fisher)

    def leave(self, fisher: mesa.Agent) -> None:
        self.numbers.pop(fisher, None)
        self.agent_set.discard(fisher)

    def remaining(self, fishers: list[mesa.Agent]) -> list[mesa.Agent]:
        """Those of these fishers who have not left."""
        return list(filter(self.numbers.__contains__, fishers))

    def sort_by_strategy(self) -> None:
        """Before a catch: give each strategy its players and its live keys, and let each fisher see its neighbours."""
        self.take_up_newest_rules()
        players = self._players_among(self.cohorts.speakers())
        for name, strategy in self.strategies.items():
            weights = self.cohorts.weights(players[name]) if self.cohorts.are_pooled else None
            strategy.begin(players[name], weights)
        self.personal.look(self.cohorts)
        if self._has_live_keys:
            self.revision.read_keys()
            for strategy in self.strategies.values():
                strategy.read_keys()

    def _players_among(self, fishers: Iterable[mesa.Agent]) -> dict[str, list[mesa.Agent]]:
        players: dict[str, list[mesa.Agent]] = {name: [] for name in self.strategies}
        for fisher in fishers:
            try:
                players[fisher.strategy].append(fisher)
            except KeyError:
                problem = f"a fisher's strategy is {fisher.strategy!r}, which the scenario lacks"
                raise InputError(f"{problem}; {suggest(str(fisher.strategy), players)}") from None
        return players

    def adjusted_plans(self) -> dict[mesa.Agent, dict[str, float]]:
        """Each fisher's plans for the next step."""
        if not self.first_plans:
            return {}
        with self.all_at_once():
            return {fisher: fisher.adjust_plans() for fisher in list(self)}

    def state_of(self, fishers: list[mesa.Agent]) -> FishersState:
        """All the state that fishers carry besides their strategies."""
        state: FishersState = {}
        for kind in self._state.kinds:
            if kind is MEMORY:  # which a subclass may have written, so it is checked
                state[kind] = self.newest_names.memories_of(fishers)
            elif kind.per_fisher and kind is not SHARE:
                of_fishers = [getattr(fisher, kind.attribute) for fisher in fishers]
                state[kind] = {name: [values[name] for values in of_fishers] for name in self._state.names(kind)}
        return state

    def counts(self) -> Counter[str]:
        """How many fishers play each strategy."""
        if not self._holds_counts:
            return self.cohorts.counts()
        if self._held_counts is None:
            self._held_counts = self.cohorts.counts()
        return self._held_counts

    def shares(self) -> dict[str, float]:
        counts = self.counts()
        size = max(counts.total(), 1)
        return {name: counts[name] / size for name in self.strategies}

    @contextmanager
    def all_at_once(self) -> Iterator[None]:
        """In here the players are counted once at most, so that every fisher may ask for the shares."""
        self._holds_counts = True
        self._held_counts = None
        try:
            yield
        finally:
            self._holds_counts = False

    @contextmanager
    def pooled(self) -> Iterator[None]:
        """In here one fisher speaks for each cohort of like ones, unless there are too few of those to gain by it."""
        spec = self.spec
        fishers = list(self)
        self._players_among(fishers)  # which refuses a strategy that the scenario lacks
        sees_neighbourhood = spec.looks_at_neighbours or spec.revision.rule == "formula"
        if self._neighbours:
            self._neighbours.restrict_to(fishers)
        cohorts = Cohorts(fishers, spec, self._neighbours if sees_neighbourhood else None)
        if cohorts.capacity * _LEAST_COHORT <= len(fishers):
            self.cohorts = cohorts
        try:
            yield
        finally:
            self.cohorts = Individuals(self.numbers)

    def take_up_newest_rules(self) -> None:
        self.personal = self.newest_names
        self.revision = self._newest_revision
