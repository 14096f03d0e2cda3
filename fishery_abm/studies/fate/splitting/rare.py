"""The chances of rare endings: trial ensembles learn how to resample for each, and then fresh ones measure it.

The trial ensembles are left out of the estimate. A plan is thus fixed before any ensemble that is counted runs by it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fishery_abm.numerics.particles.simulation import TransitionSample
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import MEMORY, SHARE, STOCK, VARIABLE
from fishery_abm.studies.chance import can_move
from fishery_abm.studies.collapses import read_by_collapse_test
from fishery_abm.studies.fate.cost import costly_rows
from fishery_abm.studies.fate.dependence import variables_draw
from fishery_abm.studies.fate.splitting.averaging import EnsembleMean
from fishery_abm.studies.fate.splitting.ensemble import EnsembleRun, run_ensemble
from fishery_abm.studies.fate.splitting.features import waiting_feature_count
from fishery_abm.studies.fate.splitting.plan import PEAK_EFFORT, ResamplingPlan
from fishery_abm.studies.fate.splitting.search import EndingSearch
from fishery_abm.studies.fate.splitting.workers import SamplingPool

# Particles in one ensemble
FEWEST_PARTICLES = 256
USUAL_PARTICLES = 2048  # and the most in a trial ensemble
_MOST_PARTICLES = 8 * USUAL_PARTICLES

# Learning
_MOST_ROUNDS = 40
_LEAST_SAMPLE = 1_000  # transitions that a trial ensemble keeps
_EXTRA_SAMPLE = 24_000  # and so many more, where there are few features
_FEW_FEATURES = 16  # past this the sample shrinks, since learning costs the square of their number

# The resampling interval
_RESAMPLINGS_PER_CORRELATION_TIME = 16
_FEWEST_INTERVALS = 20

# Measuring, which goes in stages
_ENSEMBLES_PER_STAGE = 32  # at least
_FEWEST_IN_A_STAGE = _ENSEMBLES_PER_STAGE * FEWEST_PARTICLES
_MOST_IN_FIRST_STAGE = _ENSEMBLES_PER_STAGE * USUAL_PARTICLES / 2
_FIRST_STAGES_IN_BUDGET = 6
_SAFETY_FACTOR = 1.3  # on the particles that the error so far suggests
_MOST_GROWTH = 4.0  # a stage has from one to so many times the particles of all before it
_HOPELESS_ERROR = 1.5  # a relative error above this, at two stages running, ends the measuring
_ROUNDS_BEFORE_A_LARGE_STAGE = 3  # of two trial ensembles each

# The parts of what is left of the progress bar that a round fills
_RUNNING_BAR_PART = 0.02
_LEARNING_BAR_PART = 0.01


class RareEndingSampler:
    """Runs the weighted ensembles for one size of fleet. A trial ensemble has about `trial_particles`."""

    def __init__(self, pool: SamplingPool, trial_particles: int) -> None:
        self._pool = pool
        self._trial_particles = trial_particles
        self._interval = 1  # steps between resamplings
        self._searches: list[EndingSearch] = []
        scenario = pool.scenario
        waiting = sum(variable.waiting for variable in scenario.state)
        features = costly_rows(scenario.state.layout()) - waiting + waiting_feature_count(scenario)
        shrinkage = min(1.0, (_FEW_FEATURES / features) ** 2)
        self._sample_size = int(_EXTRA_SAMPLE * shrinkage + _LEAST_SAMPLE)

    def search(self, endings: list[int]) -> list[EndingSearch]:
        """Learn a plan for each of these endings. Returns the searches of those that were reached."""
        scenario = self._pool.scenario
        plain = self._choose_interval()
        self._searches = [EndingSearch(scenario, ending, plain, self._interval) for ending in endings]
        self._learn(self._searches)
        unfinished = self._searches
        for _ in range(_MOST_ROUNDS):
            unfinished = [search for search in unfinished if not search.is_over]
            if not unfinished:
                break
            self._round(unfinished)
        return [search for search in self._searches if search.has_reached]

    def measure(self, search: EndingSearch, allowed: float, bar_part: float) -> EnsembleMean:
        """Run fresh ensembles, in stages, until the error is small enough or `allowed` particles have run.

        To stop once the error is small enough leaves a bias of the order of its square.
        """
        aim = self._pool.error
        mean = EnsembleMean()
        stage_particles = min(_MOST_IN_FIRST_STAGE, allowed / _FIRST_STAGES_IN_BUDGET)
        stage_particles = max(stage_particles, _FEWEST_IN_A_STAGE)
        previous_error = 0.0
        while True:
            for run in self._run_stage(search.plan, stage_particles, bar_part):
                mean.add(run.particles, run.chances[:, search.ending])

            error = math.inf if search.contradicts(mean.chances[-1]) else mean.relative_error
            is_hopeless = min(error, previous_error) > _HOPELESS_ERROR
            if error <= aim or mean.particles >= allowed or is_hopeless:
                return mean
            previous_error = error

            # The error falls as the root of the number of particles.
            growth = np.clip(_SAFETY_FACTOR * (error / aim) ** 2 - 1.0, 1.0, _MOST_GROWTH)
            stage_particles = min(growth * mean.particles, allowed - mean.particles)
            stage_particles = max(stage_particles, _FEWEST_IN_A_STAGE)
            if stage_particles > mean.particles:
                for _ in range(_ROUNDS_BEFORE_A_LARGE_STAGE):
                    self._round([search], trials_each=2)

    def _choose_interval(self) -> EnsembleRun:
        """Set the resampling interval, and return a plain ensemble whose transitions are of that length.

        What a variable's draws drive may move smoothly, and one step of it then makes it seem slower than it is. Its
        mean square change grows as the square of the time, so the geometric mean of two estimates is the right one.
        """
        scenario = self._pool.scenario
        (plain,) = self._run_trials([None])
        self._interval = _resampling_interval(scenario, plain.sample, steps=1)
        if self._interval == 1:
            return plain
        (plain,) = self._run_trials([None])
        if variables_draw(scenario):
            second_estimate = _resampling_interval(scenario, plain.sample, self._interval)
            self._interval = int(math.sqrt(self._interval * second_estimate))
            (plain,) = self._run_trials([None])
        return plain

    def _round(self, searches: list[EndingSearch], trials_each: int = 1) -> None:
        """Try each search's plan, and learn a new one from what comes of it."""
        owners = searches * trials_each
        runs = self._run_trials([search.plan for search in owners])
        for search, run in zip(owners, runs, strict=True):
            search.add(run)
        self._learn(searches)

    def _learn(self, searches: list[EndingSearch]) -> None:
        def learn(search: EndingSearch, _seed: int) -> None:
            search.learn(self._searches)

        for _ in self._pool.map(learn, searches, _LEARNING_BAR_PART):
            pass  # wait for all

    def _run_trials(self, plans: Sequence[ResamplingPlan | None]) -> list[EnsembleRun]:
        """A trial ensemble for each plan. For None it is plain."""
        return list(self._run(plans, self._trial_particles, self._sample_size, _RUNNING_BAR_PART))

    def _run_stage(self, plan: ResamplingPlan, particles: float, bar_part: float) -> Iterator[EnsembleRun]:
        """Ensembles of one size, with so many particles between them."""
        fit_in_memory = self._pool.most_particles // PEAK_EFFORT
        particles_each = min(math.ceil(particles / _ENSEMBLES_PER_STAGE), fit_in_memory, _MOST_PARTICLES)
        ensembles = math.ceil(particles / particles_each)
        return self._run([plan.for_measuring()] * ensembles, particles_each, 0, bar_part)

    def _run(
        self, plans: Sequence[ResamplingPlan | None], particles: int, sample_size: int, bar_part: float
    ) -> Iterator[EnsembleRun]:
        pool = self._pool

        def run_one(plan: ResamplingPlan | None, seed: int) -> EnsembleRun:
            return run_ensemble(pool.block(), seed, particles, self._interval, plan, sample_size)

        for run in pool.map(run_one, plans, bar_part):
            pool.fleet_steps += run.fleet_steps
            yield run


def _resampling_interval(scenario: ValidatedScenario, sample: TransitionSample, steps: int) -> int:
    """The steps between resamplings: a small part of the correlation time of the quickest random feature.

    Copies need time to drift apart, so it is wasteful to resample a slow fishery at every step. If a feature x forgets
    its past in τ steps, the mean square of its change in k steps is about 2k var(x) / τ, which gives τ. The
    transitions of the `sample` are so many `steps` long.
    """
    random_features = _random_features(scenario)
    before = sample.before[:, random_features]
    after = sample.after[:, random_features]
    mean_square_change = np.mean((after - before) ** 2, axis=0)
    moves = mean_square_change > 0.0
    correlation_times = 2.0 * steps * before.var(axis=0)[moves] / mean_square_change[moves]

    interval = correlation_times.min(initial=math.inf) / _RESAMPLINGS_PER_CORRELATION_TIME
    longest = scenario.spec.time.steps / _FEWEST_INTERVALS
    return max(int(min(interval, longest)), 1)


def _random_features(scenario: ValidatedScenario) -> list[int]:
    """The features that chance moves directly: stocks with noise, traits, and the counts if fishers can switch.

    If variables draw, so do all the stocks, and the variables that the test for a collapse reads. Any other variable
    is to those what noise is to a stock, and may forget its past far sooner than they do.
    """
    counts_move = can_move(scenario)
    driven = []
    if variables_draw(scenario):
        driven = scenario.state.of(STOCK) + read_by_collapse_test(scenario, VARIABLE)
    features = []
    for feature, variable in enumerate(scenario.state):
        is_noisy_stock = variable.kind is STOCK and scenario.spec.stocks[variable.name].noise > 0.0
        is_trait = variable.kind is MEMORY and variable.name in scenario.spec.traits
        if is_noisy_stock or is_trait or (variable.kind is SHARE and counts_move) or variable in driven:
            features.append(feature)
    return features
