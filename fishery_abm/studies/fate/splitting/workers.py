"""The threads that run one size's ensembles. Work is dealt and summed in one order, so their number changes nothing."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from fishery_abm import limits
from fishery_abm.jit.interrupts import worker_threads
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.lane_block import LaneBlock, widest
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.studies.fate.cost import bytes_per_particle, cost_of_a_step
from fishery_abm.studies.fate.splitting.tilting import BATCH_SIZE, can_tilt

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_MOST_LANES = 64  # in a block. Numbers of particles are rounded up to whole blocks

# One ending may take `_USUAL_BUDGET` fleet-steps of a simple fishery at `_USUAL_ERROR`. The budget goes as 1 / error².
_USUAL_BUDGET = 2e8
_USUAL_ERROR = 0.1
_LEAST_PART_OF_BUDGET = 0.25  # however large the error that is asked for

_TASKS_PER_THREAD = 2  # that are handed out ahead
_SECONDS_BETWEEN_UPDATES = 0.1  # of the progress bar


class SamplingPool:
    """What all the simulations of one size of fleet share.

    Attributes:
        error: The relative standard error to aim at.
        budget: The fleet-steps that one ending may take.
        width: The lanes in a block.
        most_particles: How many fit in memory, in one ensemble.
        fleet_steps: How many have been simulated. Whoever runs a task adds to it.
    """

    def __init__(
        self,
        scenario: ValidatedScenario,
        error: float,
        seed: int,
        threads: int,
        show_progress: Callable[[float], None],
    ) -> None:
        self.scenario = scenario
        self.error = error
        part_of_budget = max((_USUAL_ERROR / error) ** 2, _LEAST_PART_OF_BUDGET)
        self.budget = _USUAL_BUDGET * part_of_budget / cost_of_a_step(scenario)
        self.width = min(widest(scenario, finite=True), _MOST_LANES)
        if can_tilt(scenario):
            self.width -= self.width % BATCH_SIZE
        self.most_particles = max(limits.ENSEMBLE_BYTES // bytes_per_particle(scenario), 1)
        self.fleet_steps = 0

        self._seeds = np.random.default_rng(seed)
        self._threads = threads
        self._per_thread = threading.local()
        self._stop = np.zeros(1, np.int64)  # compiled loops look at it at every step
        self._show_progress = show_progress
        self._bar_filled = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the threads. On leaving, as at a Ctrl-C, any tasks that are still going are cut short."""
        with worker_threads(self._threads) as executor:
            self._executor = executor
            try:
                yield
            finally:
                self._stop[0] = 1

    @property
    def stopped(self) -> bool:
        return bool(self._stop[0])

    def block(self, width: int | None = None) -> LaneBlock:
        """The calling thread's own block of lanes, which is made once for each width."""
        width = width or self.width
        blocks = vars(self._per_thread).setdefault("blocks", {})
        if width not in blocks:
            keep = KeepOptions(chances=can_tilt(self.scenario))
            blocks[width] = LaneBlock(self.scenario, width, varied=(), finite=True, keep=keep, stop=self._stop)
        return blocks[width]

    def map(self, task: Callable[[Item, int], Answer], items: Sequence[Item], bar_part: float) -> Iterator[Answer]:
        """Yield `task(item, seed)` for each item in order, each with a fresh seed.

        The total work is not known in advance, so these tasks fill the part `bar_part` of what is left of the bar.
        """
        seeds = self._seeds.integers(2**63, size=len(items)).tolist()
        waiting = deque(zip(items, seeds, strict=True))
        submitted = deque[Future[Answer]]()
        span_of_bar = bar_part * (1.0 - self._bar_filled)
        while waiting or submitted:
            while waiting and len(submitted) < _TASKS_PER_THREAD * self._threads:
                item, seed = waiting.popleft()
                submitted.append(self._executor.submit(task, item, seed))
            if wait([submitted[0]], _SECONDS_BETWEEN_UPDATES).done:
                self._bar_filled += span_of_bar / len(items)
                yield submitted.popleft().result()
            self._show_progress(self._bar_filled)
