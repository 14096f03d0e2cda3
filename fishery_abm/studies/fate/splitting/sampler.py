"""The whole method: plain replicates for the common endings, and weighted ensembles for each rare one."""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.limits import LEAST_CHANCE
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.studies.chance import is_certain
from fishery_abm.studies.fate.dependence import collapse_test_reads_drawn_start, start_may_end_fleets
from fishery_abm.studies.fate.endings import COLLAPSE, fixed_at_start, possible_endings
from fishery_abm.studies.fate.estimates import CollapsedFleets, FateEstimate
from fishery_abm.studies.fate.reduced import endings_to_split
from fishery_abm.studies.fate.splitting.averaging import EnsembleMean
from fishery_abm.studies.fate.splitting.ensemble import EnsembleRun, run_ensemble
from fishery_abm.studies.fate.splitting.lifetime import simulate_lifetime
from fishery_abm.studies.fate.splitting.plan import PEAK_EFFORT
from fishery_abm.studies.fate.splitting.rare import FEWEST_PARTICLES, USUAL_PARTICLES, RareEndingSampler
from fishery_abm.studies.fate.splitting.replicates import PlainReplicates
from fishery_abm.studies.fate.splitting.workers import SamplingPool

_LEAST_ALLOWANCE = 4.0  # over error²: the fleets that an ending may take, however dear they are
_TRIALS_IN_ALLOWANCE = 40  # a trial ensemble takes no more than one part in so many of an ending's fleets

# Splitting costs about as much as so many trial ensembles, and so many plain fleets over error².
_LEARNING_COST = 25
_MEASURING_COST = 75

_FIRST_LOOK = 2  # trial ensembles' worth of plain fleets, before an ending is taken to be rare
_LAST_LOOKS_IN_ALLOWANCE = 10  # an ending that splitting could not measure gets up to a tenth, for its upper bound
_MEASURING_BAR_PART = 0.6  # of what is left of the progress bar


class _Allowance(NamedTuple):
    """How many fleets, each over all the scenario's steps, may be spent on one ending."""

    total: float
    trial: int  # in a trial ensemble. With fewer than FEWEST_PARTICLES, there is no splitting
    break_even: float  # so many plain fleets cost what splitting does
    first_look: float  # plain fleets for an ending that seems rare, before splitting
    last_look: float  # and after it, if it has failed


class _Measurement(NamedTuple):
    """What splitting made of an ending that its trial ensembles reached."""

    mean: EnsembleMean
    failed: bool  # its error is as large as its chance, or a trial ensemble found far more
    collapses: CollapsedFleets | None  # if the ending is the collapse


def estimate_by_splitting(pool: SamplingPool) -> FateEstimate:
    """The chances and the lifetime, for any scenario. The pool must be `running`."""
    if is_certain(pool.scenario):
        return _estimate_from_one_run(pool)
    allowance = _allowance(pool)
    possible = possible_endings(pool.scenario)

    # 1. Plain replicates, for every ending that they measure more cheaply than splitting would.
    plain = PlainReplicates(pool)
    plain.run_as_needed(possible, most=allowance.break_even, if_too_rare=allowance.first_look)
    unmeasured = possible & (plain.fleets_needed() > plain.fleets)

    # 2. Splitting, for the others.
    measurements = _measure_rare_endings(pool, unmeasured & endings_to_split(pool.scenario), allowance)
    for ending, measurement in measurements.items():
        unmeasured[ending] = measurement.failed

    # 3. More plain replicates for any that are left, if only to lower their upper bounds.
    plain.run_as_needed(unmeasured, most=allowance.total, if_too_rare=allowance.last_look)

    chances, errors = _combine(plain, measurements)
    errors[0, _known_at_start(pool.scenario)] = 0.0
    errors[:, ~possible] = 0.0
    lifetime = simulate_lifetime(pool)
    return FateEstimate(
        chances=chances,
        errors=np.maximum(errors, LEAST_CHANCE),
        diverged=plain.diverged,
        lifetime=lifetime,
        fleet_steps=pool.fleet_steps,
        plain_fleets=0 if measurements.keys() - {COLLAPSE} else plain.fleets,
        collapses=measurements[COLLAPSE].collapses if COLLAPSE in measurements else None,
    )


def _known_at_start(scenario: ValidatedScenario) -> Array:
    """For each ending, whether its chance at step 0 needs no sampling.

    A drawn start may end a fleet at once, and it then no longer counts as being all on the strategy that it began with.
    """
    may_collapse = collapse_test_reads_drawn_start(scenario)
    may_end_while_fixed = fixed_at_start(scenario) & start_may_end_fleets(scenario)
    return ~np.append(may_collapse, may_end_while_fixed)


def _allowance(pool: SamplingPool) -> _Allowance:
    steps = pool.scenario.spec.time.steps
    total = max(pool.budget / steps, _LEAST_ALLOWANCE / pool.error**2)
    fit_in_memory = pool.most_particles / PEAK_EFFORT
    trial = int(min(total / _TRIALS_IN_ALLOWANCE, fit_in_memory, USUAL_PARTICLES))

    workable_trial = max(trial, FEWEST_PARTICLES)
    cost_of_splitting = _LEARNING_COST * workable_trial + _MEASURING_COST / pool.error**2
    break_even = min(cost_of_splitting, total)
    return _Allowance(
        total=total,
        trial=trial,
        break_even=break_even,
        first_look=min(_FIRST_LOOK * workable_trial, total),
        last_look=min(break_even, total / _LAST_LOOKS_IN_ALLOWANCE),
    )


def _measure_rare_endings(pool: SamplingPool, rare: Array, allowance: _Allowance) -> dict[int, _Measurement]:
    """Search for each ending in the mask `rare`, and measure those that are reached. The keys are the endings."""
    if not rare.any() or allowance.trial < FEWEST_PARTICLES:
        return {}
    sampler = RareEndingSampler(pool, allowance.trial)
    searches = sampler.search(np.flatnonzero(rare).tolist())

    measurements = {}
    for done, search in enumerate(searches):
        bar_part = _MEASURING_BAR_PART / (len(searches) - done)
        mean = sampler.measure(search, allowance.total, bar_part)
        failed = mean.relative_error >= 1.0 or search.contradicts(mean.chances[-1])
        collapses = search.collapsed_fleets() if search.ending == COLLAPSE else None
        measurements[search.ending] = _Measurement(mean, failed, collapses)
    return measurements


def _combine(plain: PlainReplicates, measurements: dict[int, _Measurement]) -> tuple[Floats, Floats]:
    """The chances and their errors, [step, ending].

    Splitting's chances stand, unless it failed and plain replicates did see the ending. At a step that it could not
    measure, the error is an upper bound, and the larger of the two methods' is taken.
    """
    chances = plain.chances
    errors = plain.errors
    for ending, measurement in measurements.items():
        if measurement.failed and chances[-1, ending]:
            continue
        mean = measurement.mean
        upper_bound = np.maximum(errors[:, ending], mean.errors)
        if measurement.failed:
            errors[:, ending] = upper_bound
        else:
            errors[:, ending] = np.where(mean.errors < mean.chances, mean.errors, upper_bound)
        chances[:, ending] = np.minimum(mean.chances, 1.0)
    return chances, errors


def _estimate_from_one_run(pool: SamplingPool) -> FateEstimate:
    """Where nothing is left to chance, one run tells all."""
    steps = pool.scenario.spec.time.steps

    def run_one(_item: None, seed: int) -> EnsembleRun:
        return run_ensemble(pool.block(width=1), seed, particles=1, interval=steps)

    (run,) = pool.map(run_one, [None], bar_part=0.5)
    pool.fleet_steps += run.fleet_steps
    lifetime = simulate_lifetime(pool)
    errors = np.full_like(run.chances, LEAST_CHANCE)
    return FateEstimate(run.chances, errors, run.diverged, lifetime, pool.fleet_steps)
