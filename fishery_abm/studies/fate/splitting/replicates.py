"""Plain replicates: independent fleets of equal weight. An ending's chance is the part of them that reach it."""

import math
from collections import Counter

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.studies.fate.endings import ending_columns
from fishery_abm.studies.fate.estimates import binomial_errors
from fishery_abm.studies.fate.splitting.ensemble import EnsembleRun, run_ensemble
from fishery_abm.studies.fate.splitting.workers import SamplingPool

FIRST_FLEETS = 64  # that are run before anything is known
_TASK_PART = 1e-3  # of an ending's budget, in one task
_WORK_FOR_HALF_BAR = 0.05  # of an ending's budget: so much work fills half of what is left of the progress bar


def task_sizes(pool: SamplingPool, fleets: float, steps: float) -> list[int]:
    """Divide so many fleets, or a few more, into tasks of whole blocks. Each fleet will take about so many `steps`."""
    # A smaller error than 0.1 raises the budget, and this takes that back, so that the tasks grow no longer.
    budget_scale = min(100 * pool.error**2, 1.0)
    task_fleet_steps = _TASK_PART * pool.budget * budget_scale
    task_fleets = min(task_fleet_steps / steps, pool.most_particles)
    task_blocks = max(int(task_fleets / pool.width), 1)

    blocks = math.ceil(fleets / pool.width)
    return [pool.width * min(task_blocks, blocks - first) for first in range(0, blocks, task_blocks)]


class PlainReplicates:
    """The running totals of all the plain replicates so far. Arrays are [step, ending]."""

    def __init__(self, pool: SamplingPool) -> None:
        self._pool = pool
        spec = pool.scenario.spec
        self._steps = spec.time.steps
        self.fleets = 0
        self._hits = np.zeros((self._steps + 1, len(ending_columns(spec))))
        self._diverged = Counter[float]()  # fleets, by status code

    @property
    def chances(self) -> Floats:
        return self._hits / self.fleets

    @property
    def errors(self) -> Floats:
        return binomial_errors(self._hits, self.fleets)

    @property
    def diverged(self) -> dict[float, float]:
        """The chance of diverging, by status code."""
        return {code: fleets / self.fleets for code, fleets in self._diverged.items()}

    def fleets_needed(self) -> Floats:
        """For each ending, the fleets that would bring its error down to the aim. It is infinite with no hit."""
        aimed_error = self._pool.error * self.chances[-1]
        with np.errstate(divide="ignore"):
            return self.fleets * (self.errors[-1] / aimed_error) ** 2

    def run_as_needed(self, endings: Array, most: float, if_too_rare: float) -> None:
        """Add fleets until the `endings`, a mask, are measured well enough.

        An ending that would need over `most` fleets gets only `if_too_rare` of them.
        """
        first_fleets = min(FIRST_FLEETS, if_too_rare)
        more = max(first_fleets - self.fleets, 0)
        while True:
            self._add(more)
            needed = self.fleets_needed()[endings]
            wanted = np.where(needed <= most, needed, if_too_rare).max(initial=0.0)
            if wanted <= self.fleets:
                return
            more = min(wanted - self.fleets, 2 * self.fleets)  # in stages, since the need is itself an estimate

    def _add(self, fleets: float) -> None:
        pool = self._pool
        steps = self._steps

        def run_task(size: int, seed: int) -> EnsembleRun:
            return run_ensemble(pool.block(), seed, size, interval=steps)

        work = fleets * steps
        bar_part = work / (work + _WORK_FOR_HALF_BAR * pool.budget)
        for run in pool.map(run_task, task_sizes(pool, fleets, steps), bar_part):
            self._hits += np.round(run.chances * run.particles)
            for code, chance in run.diverged.items():
                self._diverged[code] += round(chance * run.particles)
            self.fleets += run.particles
            pool.fleet_steps += run.fleet_steps
