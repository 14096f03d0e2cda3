"""The lifetime by simulation: plain fleets are run on, past the scenario's last step, until they end.

A fleet's *hitting time* is the first step at which it has collapsed, or every group has fixed on a final strategy.
Here it is infinite if the fleet outlasts the steps allowed, and NaN if it diverges first. A mean is given only if all
are finite.
"""

import math

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.numerics.status import DIVERGED, UNUSED
from fishery_abm.studies.chance import can_move, is_certain
from fishery_abm.studies.fate.endings import (
    COLLAPSE,
    FIRST_FIXATION,
    covers_every_group,
    fixed_at_start,
    possible_endings,
)
from fishery_abm.studies.fate.estimates import DIVERGES, ENDLESS, Lifetime
from fishery_abm.studies.fate.fixation import final_strategies
from fishery_abm.studies.fate.splitting.ensemble import Ensemble
from fishery_abm.studies.fate.splitting.replicates import FIRST_FLEETS, task_sizes
from fishery_abm.studies.fate.splitting.workers import SamplingPool

_PILOT_FLEETS = 4
_LIFETIMES_IN_BUDGET = 6  # the longest mean that is tried for takes a sixth of an ending's budget
_LONGEST_OVER_MEAN = 20  # a single fleet may last so many times that longest mean
_MOST_RELATIVE_VARIANCE = 10.0  # that more fleets are run for
_HEAVY_TAIL = 25.0  # a relative variance above this comes from a few fleets, so the mean and its error are no guide
_SAFETY_FACTOR = 1.1  # on the fleets that the variance so far suggests
_FEWEST_STEPS_BETWEEN_LOOKS = 32  # at which fleets have ended
_BAR_PART = 0.5  # of what is left of the progress bar, for each batch


def simulate_lifetime(pool: SamplingPool) -> Lifetime:
    """The mean hitting time. A few pilot fleets go first, since it may be far too long to run to."""
    scenario = pool.scenario
    is_final = final_strategies(scenario)
    if scenario.spec.can_switch and covers_every_group(scenario, is_final & fixed_at_start(scenario)):
        return Lifetime(0.0, 0.0)
    possible = possible_endings(scenario)
    can_fix = can_move(scenario) and covers_every_group(scenario, is_final & possible[FIRST_FIXATION:])
    if not (possible[COLLAPSE] or can_fix):
        return Lifetime(why_unknown=ENDLESS)

    # If the hitting times are exponential, the relative error of their mean is 1 / √fleets.
    fleets = max(1.0 / pool.error**2, FIRST_FLEETS)
    affordable_steps = pool.budget / _LIFETIMES_IN_BUDGET / fleets
    most_steps = int(max(affordable_steps, scenario.spec.time.steps))

    certain = is_certain(scenario)
    pilots = 1 if certain else _PILOT_FLEETS
    width = min(pilots, pool.width)
    whole_blocks = pilots // width
    times = _run_tasks(pool, is_final, [width * whole_blocks], width, most_steps)

    half_have_ended = np.isfinite(times).mean() >= 0.5
    if half_have_ended and not (certain or np.isnan(times).any()):
        rough_mean = max(np.minimum(times, most_steps).mean(), 1.0)
        most_steps *= _LONGEST_OVER_MEAN
        times = _run_enough_fleets(pool, is_final, fleets, rough_mean, most_steps)

    if np.isnan(times).any():
        return Lifetime(why_unknown=DIVERGES)
    if np.isinf(times).any():
        who_lasts = "the fleet lasts" if certain else "some fleets last"
        return Lifetime(why_unknown=f"{who_lasts} over {most_steps:,} steps")
    if _may_have_no_mean(pool, times):
        return Lifetime(why_unknown="a few fleets last so much longer than the rest that there may be no mean")
    error = 0.0 if certain else times.std(ddof=1) / math.sqrt(len(times))
    return Lifetime(times.mean(), error)


def _relative_variance(times: Floats) -> float:
    """The variance over the square of the mean. It is 1 for exponential times."""
    if not times.any():
        return 0.0
    return float(times.var() / times.mean() ** 2)


def _may_have_no_mean(pool: SamplingPool, times: Floats) -> bool:
    """A variable that walks at random reaches any level for certain, but the mean time that it takes is infinite.

    The relative variance of a sample of such times grows with the sample.
    """
    return bool(pool.scenario.spec.variables) and _relative_variance(times) > _HEAVY_TAIL


def _run_enough_fleets(
    pool: SamplingPool, is_final: Array, fleets: float, rough_mean: float, most_steps: int
) -> Floats:
    """The hitting times of so many fleets, and of more if they vary too much for the error that is aimed at."""
    times = _run_tasks(pool, is_final, task_sizes(pool, fleets, rough_mean), pool.width, most_steps)
    if not np.isfinite(times).all() or _may_have_no_mean(pool, times):
        return times
    relative_variance = min(_relative_variance(times), _MOST_RELATIVE_VARIANCE)
    more = relative_variance * _SAFETY_FACTOR * fleets - len(times)
    if more > 0:
        more_times = _run_tasks(pool, is_final, task_sizes(pool, more, rough_mean), pool.width, most_steps)
        times = np.append(times, more_times)
    return times


def _run_tasks(pool: SamplingPool, is_final: Array, sizes: list[int], width: int, most_steps: int) -> Floats:
    """The hitting times of tasks of so many fleets each. They stop once it is clear that no mean can be given."""

    def run_task(fleets: int, seed: int) -> tuple[Floats, int]:
        ensemble = Ensemble(pool.block(width), seed, fleets, slots=fleets, open_ended=True)
        ensemble.scores.is_final[:] = is_final
        times = _hitting_times(pool, ensemble, fleets, most_steps)
        return times, ensemble.fleet_steps

    found = []
    for times, fleet_steps in pool.map(run_task, sizes, _BAR_PART):
        found.append(times)
        pool.fleet_steps += fleet_steps
        if not np.isfinite(times).all():
            break
    return np.concatenate(found)


def _hitting_times(pool: SamplingPool, ensemble: Ensemble, fleets: int, most_steps: int) -> Floats:
    """Advance the ensemble until all its fleets have ended, or to `most_steps`.

    A fixed fleet would run on, so it is taken out at the next look. The looks come ever further apart.
    """
    status = ensemble.particles.status[:fleets]
    scores = ensemble.scores
    times = np.full(fleets, math.inf)
    step = 0
    while step < most_steps and np.isinf(times).any() and not pool.stopped:
        steps_to_next_look = max(step // 4, _FEWEST_STEPS_BETWEEN_LOOKS)
        step = min(step + steps_to_next_look, most_steps)
        ensemble.advance(step)

        first_ending = scores.collapse_step[:fleets]
        if pool.scenario.spec.can_switch:
            first_ending = np.minimum(first_ending, scores.fixation_step[:fleets])
        has_diverged = (status >= DIVERGED) & (status != UNUSED)
        diverged_first = has_diverged & np.isinf(first_ending)
        times = np.minimum(times, np.where(diverged_first, math.nan, first_ending))
        status[~np.isinf(times)] = UNUSED
    return times
