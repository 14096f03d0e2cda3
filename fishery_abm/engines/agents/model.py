"""The Mesa model: stocks, a fleet of `Fisher`s and a market.

A step has the six parts of docs/model.md. `fishery/step.py` gives their order, which all engines share, and the
methods here supply them:

    1–3. belief, catch, profit    `fish`, which asks each `Fisher` for its catch and profit
    4.   stocks and variables     `move_stocks`
    5.   learning                 `learn`
    6.   revision                 `revise`, which asks each `Fisher` for its strategy

A `Season` holds what `fish` has worked out for one step: its catches and profits, and where they will take the stocks.
The model always stands between 3 and 4, so that a step's row has both its state and its catch. So `step` does 4 to 6,
and then 1 to 3 of the next step.
"""

import math
from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

import mesa
import numpy as np

from fishery_abm.engines.agents.changes import check_change, check_size
from fishery_abm.engines.agents.composition import AgentComposition, FishingAgents
from fishery_abm.engines.agents.fisher import Fisher
from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.engines.agents.harvest import AgentsHarvest
from fishery_abm.engines.agents.market import Market, MarketConditions
from fishery_abm.engines.agents.mesa_support.adapter import MesaAdapter
from fishery_abm.engines.agents.outcomes import draws_put_back
from fishery_abm.engines.agents.overridable import overridable
from fishery_abm.engines.agents.period import Period, PeriodParts
from fishery_abm.engines.agents.season import Harvest, Season, SeasonStart
from fishery_abm.engines.agents.variables import Delays, check_and_clip, series_at
from fishery_abm.equations.growth import next_estimate, shock
from fishery_abm.fishery.collapse import CollapseTest
from fishery_abm.fishery.evaluator import CachingEvaluator
from fishery_abm.fishery.live_keys import LiveKeys
from fishery_abm.fishery.moment import Moment
from fishery_abm.fishery.outcomes import OutcomeMeter
from fishery_abm.fishery.step import advance, harvest
from fishery_abm.fishery.variables import Variables
from fishery_abm.fishery.waters import Waters
from fishery_abm.numerics.status import COLLAPSED, DIVERGED, NAMES, OK, STOPPED
from fishery_abm.scenario import Scenario, ScenarioLike, ValidatedScenario, as_validated
from fishery_abm.scenario.columns import value_columns
from fishery_abm.scenario.start import resolve_numbers, start_counts
from fishery_abm.scenario.state import EXPECTED, STOCK, VARIABLE


class FisheryModel(MesaAdapter):
    """A fishery whose fishers are Mesa agents. Step it, or subclass it and give it to `run` as `model`.

    The model always stands at the start of a step whose catches are already chosen, so that each collected row is a
    row of the run table: the state, and the catch, profit and price of the step that starts there. If you change the
    state, the fleet or the scenario, the catches are chosen again before they are landed.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        fisher: The subclass of `Fisher` to make the fleet of; by default `fisher_class`.
        rng: A seed, or a numpy generator.
        **values: Values to change first, by dotted path, which lets `mesa.batch_run` vary any of them.

    Attributes:
        stocks: By name, to read or write.
        variables: Likewise, if the scenario has any.
        expected: The fleet's estimates of them, if it learns.
        strategies: Their names.
        datacollector: Mesa's, which takes one row a step.

    Example:
        >>> model = fa.FisheryModel("mpa", rng=1, **{"fleet.size": 40})
        >>> model.step()
        >>> len(model.fishers), len(model.datacollector.get_model_vars_dataframe())
        (40, 2)
    """

    fisher_class: type[Fisher] = Fisher
    stocks: dict[str, float]
    expected: dict[str, float]

    def __init__(
        self,
        scenario: ScenarioLike = "cooperation",
        *,
        fisher: type[Fisher] | None = None,
        rng: Any = None,
        **values: Any,
    ) -> None:
        super().__init__(rng=values.pop("seed", rng))
        start = as_validated(scenario).with_values(values)
        check_size(start)
        self._fleet = Fleet(self.random)
        self._market = Market(self._fleet)
        self._follow(start)

        self._step = 0
        self._moment = 0.0  # the time at which this step starts
        self._ending = OK
        self._met_test_at: int | None = None  # Mesa's count of steps, when a row met the test for a collapse
        self.strategies = list(start.spec.strategies)
        self._delays = Delays()
        self._set_first_state()
        self._make_fleet(fisher or self.fisher_class)

        self._begin_season()
        self._start_collecting(value_columns(start.spec), start.state)

    def step(self) -> None:
        """Land this step's catch, learn and revise, and then choose the catches of the next."""
        if self._has_ended():
            return
        self._fish_again_if_changed(self.steps - 1)  # by you, since the catches were chosen
        if self._has_ended():  # that change has met the test for a collapse
            return

        went_on = advance(self, self._has_ended)  # 4 to 6: `move_stocks`, `learn` and `revise`
        if went_on:
            self._step_fishers()  # the `step` of your subclass of Fisher, if it has one
        self._step += 1
        self._begin_season()  # 1 to 3, of the step that starts now: `fish`
        self._collect()

    def fish(self) -> None:
        """Work out the catches and profits of the step that starts now, and where it will take the stocks."""
        season = Season(self._start())
        self._season = season
        if self._validated.spec.continuous:
            self._fish_through_period(season)
        else:
            try:
                self._fish_once(season)
            except OverflowError:
                season.ending = DIVERGED
        season.terms = self._evaluator.terms()
        if self._validated.spec.variables and season.ending == OK:
            new = self._laws.next_values(season.start.state[VARIABLE], self._evaluator, self._draw)
            season.next_variables = new.by_name
            season.ending = new.fault

    def move_stocks(self) -> None:
        """Add growth and links, take the catch, move the variables, and end the run if a stock gives out."""
        season = self._season
        spec = self._validated.spec
        stocks = dict(season.next_stocks)
        if season.ending == OK:
            for name in spec.stocks:
                noise = self._numbers.get(f"stocks.{name}.noise")
                if noise:
                    stocks[name] *= shock(noise, self.rng.standard_normal())
        self._ending = season.status_after(stocks)

        # A run that diverges keeps its last finite state: where the integrator got to, or else the step's start.
        got_part_way = spec.continuous and math.isfinite(sum(stocks.values()))
        if self._ending in (OK, COLLAPSED) or got_part_way:
            for name, stock in stocks.items():
                self.stocks[name] = max(stock, 0.0)
            for fisher, strategy in season.switches.items():
                fisher.strategy = strategy
            if spec.variables:
                self._move_variables(season)
        else:
            season.length = 0.0
        self._moment = season.end_time

    def learn(self) -> None:
        """Update the estimates, plans and memories, from the values at the start of the step."""
        for name, estimate in self.expected.items():
            seen = self._season.start.stocks[name]
            self.expected[name] = next_estimate(estimate, seen, self._numbers["fleet.learning"])
        for fisher, plans in self._season.next_plans.items():
            fisher.plans = plans
        self._fleet.personal.remember(self._fleet.numbers)

    def revise(self) -> None:
        """All who fished in this step, and are still here, reconsider their strategy at once; or just one does."""
        if self._validated.spec.jumps:  # they have switched at random moments along the way
            return
        fishers = self._fleet.remaining(self._season.start.fishers)
        revision = self._fleet.revision

        # All choose before any switches, so that each sees the others as they fished.
        with self._fleet.all_at_once():
            revisers, peers = revision.meetings(fishers, self.rng)
            choices = [(fisher, fisher.choose_strategy(peer)) for fisher, peer in zip(revisers, peers, strict=True)]
            copies = revision.copies_of_traits(revisers, peers)
        self._ending = revision.status
        if self._ending != OK:
            return
        for fisher, peer in copies:
            self._fleet.personal.pass_on_traits(fisher, peer)
        if revision.has_groups:
            for fisher, strategy in choices:
                revision.check_open(fisher, strategy)
        for fisher, strategy in choices:
            fisher.strategy = strategy

    @property
    def fishery(self) -> Scenario:
        """The scenario, under this name since Mesa has its own use for `scenario`. Assign to it to change a value."""
        return Scenario(self._validated)

    @fishery.setter
    def fishery(self, scenario: Scenario) -> None:
        changed = as_validated(scenario)
        check_change(self._validated, changed)
        self._follow(changed)

    @overridable
    def fishers(self) -> mesa.agent.AgentSet:
        """The fleet: `agents`, less any that are no fishers."""
        return self._fleet.agent_set

    @overridable
    def shares(self) -> dict[str, float]:
        """The part of the fleet that plays each strategy."""
        return self._fleet.shares()

    @overridable
    def variables(self) -> dict[str, float]:
        """By name, to read or write. A scenario that has some gives the model a dictionary in place of this one."""
        return {}

    @property
    def beliefs(self) -> dict[str, float]:
        """What fishers take each stock to be."""
        return self.expected or self.stocks

    @property
    def prices(self) -> dict[str, float]:
        """By market, in the step that starts now."""
        return dict(self._market.prices)

    @property
    def status(self) -> str:
        """`ok`, `collapsed`, `diverged`, or `stopped` if `running` was turned off before the last step."""
        stopped_early = not self.running and self._step < self._validated.spec.time.steps
        if self._ending == OK and stopped_early:
            return NAMES[int(STOPPED)]
        return NAMES[int(self._ending)]

    def _follow(self, scenario: ValidatedScenario) -> None:
        """Take up a scenario's values, at the start or in mid-run."""
        self._validated = scenario
        self._numbers = resolve_numbers(scenario)
        self._live_keys = LiveKeys(scenario, self._numbers)
        self._laws = Variables(scenario, self._numbers)
        self._evaluator = CachingEvaluator(scenario, self._numbers)
        self._waters = Waters(scenario.spec, self._numbers, self._evaluator)
        self._collapse_test = CollapseTest(scenario, self._numbers) if scenario.spec.collapse else None
        self._outcome_meter = self._make_outcome_meter()
        self._fleet.follow(scenario, self._numbers, self._evaluator)
        self._market.follow(scenario.spec, self._numbers, bool(self._live_keys))

    def _make_outcome_meter(self) -> OutcomeMeter | None:
        """A model that is stepped by hand keeps no outcomes. The commands that want them give it a meter."""
        return None

    def _set_first_state(self) -> None:
        """Each kind of state that the whole fishery shares is a dictionary by name, such as `stocks`."""
        for kind in self._validated.state.in_model:
            variables = self._validated.state.of(kind)
            setattr(self, kind.attribute, {variable.name: self._numbers[variable.start] for variable in variables})
        if self._validated.drawn_starts:
            first = self._laws.drawn_first_values(self._draw)
            self.variables.update(first.by_name)
            self._ending = first.fault

    def _draw(self, distribution: str) -> float:
        """One call of `uniform()` or `normal()` in a variable's formula."""
        return self.rng.random() if distribution == "uniform" else self.rng.standard_normal()

    def _move_variables(self, season: Season) -> None:
        """What comes at a period's end does not come, if a collapse cuts that short."""
        scenario = season.start.scenario
        self.variables.update({name: value for name, value in season.flowed.items() if math.isfinite(value)})
        if self._ending == OK or not scenario.spec.continuous:
            due = self._delays.due(scenario, season.start.state[VARIABLE], season.next_variables)
            due |= series_at(scenario, self._step + 1)
            self.variables.update({name: self._laws.held(name, value) for name, value in due.items()})

    def _make_fleet(self, fisher_class: type[Fisher]) -> None:
        """The starting shares are rounded to whole fishers, and the strategies dealt out at random."""
        in_order = np.repeat(self.strategies, start_counts(self._validated))
        dealt = self.rng.permutation(in_order).tolist()
        cost_factors = cycle(self._validated.spec.fleet.cost_factors)
        for strategy in dealt:
            fisher_class(self, strategy, next(cost_factors))

    def _has_ended(self) -> bool:
        return self._ending != OK

    def _start(self) -> SeasonStart:
        return SeasonStart.of(self, self._validated, self._fleet, self._step, self._moment)

    def _begin_season(self) -> None:
        """Fish, unless the run has ended or now meets the scenario's test for a collapse."""
        if self._met_test_at == self.steps:  # a subclass has since changed that row, so it is judged again
            self._ending = OK
            self._met_test_at = None
            self.running = True
        if not self._has_ended() and self._validated.spec.variables:  # which a subclass may have written
            self._ending = check_and_clip(self.variables, self._validated, self._laws)
        if not self._has_ended() and self._has_collapsed(self._moment, self.stocks):
            self._ending = COLLAPSED
            self._met_test_at = self.steps

        if self._has_ended():
            self._leave_unfished()
        else:
            self.fish()
        if self._has_ended() or self._step >= self._validated.spec.time.steps:
            self.running = False

    def _leave_unfished(self) -> None:
        """The last row of a run that has ended holds its state, and no catch."""
        self._season = Season(self._start())
        self._season.meets_collapse_test = self._met_test_at is not None
        for fisher in self._fleet:
            fisher.catch = math.nan
            fisher.profit = math.nan
        meter = self._outcome_meter
        if meter and self._ending == COLLAPSED:
            now = self._seen_at(self._moment, self.stocks, self.expected)
            self._season.readings = meter.readings(meter.read_unfished(now), integrals={})

    def _fish_through_period(self, season: Season) -> None:
        """A season in continuous time is an ODE, which harvests at every moment."""
        if self._live_keys:
            with self._fleet.all_at_once():
                at_start = self._seen_at(season.start.time, self.stocks, self.beliefs)
                self._live_keys.begin_period(at_start, self._evaluator)
        variables = self.variables if self._validated.spec.variables else {}
        parts = PeriodParts(
            harvest=self._harvest,
            has_collapsed=self._has_collapsed,
            stocks=self.stocks,
            variables=variables,
            laws=self._laws,
            live_keys=self._live_keys,
            meter=self._outcome_meter,
            aside=partial(draws_put_back, self),
        )
        Period(season, parts, self._fleet, self.random).integrate(self.rng, self._integrator)

    def _fish_once(self, season: Season) -> None:
        """A season in discrete time is one harvest, on the stocks of its start."""
        meter = self._outcome_meter
        result = self._harvest(season.start.time, present=self.stocks, cost_stock=self.stocks, meter=meter)
        if meter:
            season.readings = meter.readings(result.arguments, integrals={})
        season.flows = result.flows
        season.discounted = result.flows
        season.ending = self._evaluator.fault
        season.next_stocks = self._waters.next_stocks(self.stocks, result.growth, result.wanted, result.taken)
        season.next_plans = self._fleet.adjusted_plans()

    def _harvest(
        self, time: float, present: Mapping[str, float], cost_stock: Mapping[str, float], meter: OutcomeMeter | None
    ) -> Harvest:
        """Steps 1 to 3, on the stocks as they are now. Continuous time asks at every moment that it looks at."""
        conditions = MarketConditions(self._step, present, cost_stock)
        fishers = AgentsHarvest(self._fleet, self._market, conditions)
        with self._fleet.all_at_once():
            now = self._seen_at(time, self.stocks, self.beliefs, FishingAgents)
            growth = harvest(now, fishers, self._waters, self._evaluator, self._live_keys)
            arguments = self._read_outcomes(meter, now, fishers) if meter else []
        return Harvest(growth, fishers.wanted, fishers.taken, fishers.flows, arguments)

    def _read_outcomes(self, meter: OutcomeMeter, now: Moment, fishers: AgentsHarvest) -> list[float]:
        """The arguments of the outcomes' statistics, at the moment of this harvest."""

        def mean_profit(strategy: str) -> float:
            with draws_put_back(self):
                return fishers.mean_profit(strategy)

        return meter.read(now, fishers.landed, mean_profit, paid=fishers)

    def _has_collapsed(self, time: float, stocks: Mapping[str, float]) -> bool:
        """By the scenario's own test, with these stocks and the fleet as it is."""
        if self._collapse_test is None:
            return False
        with self._fleet.all_at_once():
            return bool(self._collapse_test(self._seen_at(time, stocks, self.expected)))

    def _seen_at(
        self,
        time: float,
        stocks: Mapping[str, float],
        estimates: Mapping[str, float],
        composition: type[AgentComposition] = AgentComposition,
    ) -> Moment:
        """What formulas see with these stocks, and all else as it is."""
        state = {kind: getattr(self, kind.attribute) for kind in self._validated.state.in_model}
        state[STOCK] = stocks
        state[EXPECTED] = estimates
        return Moment(time, state, composition(self._validated.spec, self._fleet), self._step)
