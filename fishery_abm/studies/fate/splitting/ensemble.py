"""One ensemble of weighted fleets, run on the fast engine's lanes.

This joins the fishery to the general loops of `numerics/particles`. A particle's state is a lane's whole state, with
any values that wait out a delay. Where fishers are kept one by one, its labels are their strategies. Random streams
belong to the lanes and not to the particles, so the copies of a particle draw afresh.
"""

import math
from dataclasses import dataclass

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets.individual import IndividualFleet
from fishery_abm.jit.tape import Tape, call_now
from fishery_abm.jobs.lane_block import LaneBlock
from fishery_abm.numerics.linear import copy_rows
from fishery_abm.numerics.particles.population import SAMPLED, STEPS_TAKEN, UNTIL, new_particles
from fishery_abm.numerics.particles.propagation import ModelLanes, compute_features, initialise, propagate
from fishery_abm.numerics.particles.resampling import Binning, resample
from fishery_abm.numerics.particles.simulation import IntervalTapes, ResamplingSchedule, TransitionSample, simulate
from fishery_abm.scenario.state import SHARE
from fishery_abm.studies.fate.dependence import start_may_end_fleets
from fishery_abm.studies.fate.endings import COLLAPSE, ending_columns, fixed_at_start
from fishery_abm.studies.fate.groups import Groups
from fishery_abm.studies.fate.splitting import tilting
from fishery_abm.studies.fate.splitting.features import feature_count, feature_recipes
from fishery_abm.studies.fate.splitting.plan import ResamplingPlan
from fishery_abm.studies.fate.splitting.scoring import EndingScores, score_start, score_step


@dataclass
class EnsembleRun:
    """What one ensemble came to."""

    particles: int  # on average over its intervals
    chances: Floats  # [step, ending], each an unbiased estimate
    diverged: dict[float, float]  # the chance of diverging, by status code
    fleet_steps: int
    sample: TransitionSample


def run_ensemble(
    block: LaneBlock, seed: int, particles: int, interval: int, plan: ResamplingPlan | None = None, sample_size: int = 0
) -> EnsembleRun:
    """Run about so many particles over the scenario's steps, and keep up to `sample_size` of their transitions.

    They are resampled by the `plan` after every `interval` steps. With no plan they are plain replicates.
    """
    steps = block.spec.time.steps
    intervals = max(math.ceil(steps / interval), 1)
    wanted = np.full(intervals, particles)
    binning = None
    if plan is not None:
        binning = plan.binning
        bins = binning.levels.shape[1]
        wanted = np.maximum(wanted * plan.effort, bins)  # every bin must be able to have a particle
    blocks = np.ceil(wanted / block.width).astype(np.int64)
    counts = block.width * blocks

    ensemble = Ensemble(block, seed, counts[0], slots=counts.max())
    return ensemble.run(ResamplingSchedule(counts, interval, steps), binning, sample_size)


class Ensemble:
    """`count` fleets at their start, with `slots` for as many as there will ever be. Both must fill whole blocks.

    It can be `run` once over the scenario's steps. If it is `open_ended` it keeps no scores by step, and can instead
    be advanced for as long as one likes.
    """

    def __init__(self, block: LaneBlock, seed: int, count: int, slots: int, open_ended: bool = False) -> None:
        self._block = block
        self._groups = Groups.of(block.scenario)
        state = block.lanes.state
        self._lanes = ModelLanes(state.all, _strategy_labels(block), block.status, block.step, block.stop)

        slots += slots // tilting.BATCH_SIZE  # for the extra particles of a tilted step
        self.particles = new_particles(
            count=count,
            slots=slots,
            rows=state.layout.size,
            labels=self._lanes.labels.shape[1],
            features=feature_count(block.scenario),
            seed=seed,
        )
        block.load({}, seed, np.arange(block.width))
        call_now(initialise, self.particles, self._lanes, self._start_tape())

        scored_rows = 0 if open_ended else block.spec.time.steps + 1
        self.scores = EndingScores.empty(scored_rows, len(ending_columns(block.spec)), slots)
        score_start(self.scores, self.particles, fixed_at_start(block.scenario))

    @property
    def fleet_steps(self) -> int:
        return int(self.particles.clock[STEPS_TAKEN])

    def advance(self, until: int) -> None:
        """Take the particles on to this step, with no resampling."""
        self.particles.clock[UNTIL] = until
        call_now(propagate, self.particles, self._lanes, self._step_tape(tilted=False))

    def run(self, schedule: ResamplingSchedule, binning: Binning | None, sample_size: int) -> EnsembleRun:
        """Take the particles to the last step, resampling them if there are bins."""
        particles = self.particles
        tapes = self._interval_tapes(binning, schedule.interval)
        sample = TransitionSample.empty(sample_size, particles.features.shape[1])
        sampled_slots = np.zeros(sample_size, np.int64)
        tapes.compute_features()
        call_now(simulate, particles, schedule, tapes, sample, sampled_slots)

        # A collapse was scored in its own step alone.
        chances = self.scores.by_step
        chances[:, COLLAPSE] = np.cumsum(chances[:, COLLAPSE])
        return EnsembleRun(
            particles=int(schedule.counts.mean()),
            chances=chances,
            diverged=self.scores.diverged_by_code(),
            fleet_steps=self.fleet_steps,
            sample=sample.first(particles.clock[SAMPLED]),
        )

    def _start_tape(self) -> Tape:
        """Draw a start in each lane. If they differ, some may meet the test for a collapse at once."""
        block = self._block
        tape = Tape()
        tape.include(block.fleet.deal)
        if start_may_end_fleets(block.scenario):
            tape.include(block.collapse_test)
        return tape

    def _interval_tapes(self, binning: Binning | None, interval: int) -> IntervalTapes:
        block = self._block
        tapes = IntervalTapes(resample=Tape(), propagate=Tape(), compute_features=Tape())
        tilted = False
        if binning is not None:
            tapes.resample.call(resample, self.particles, binning)
            tilted = interval == 1 and tilting.can_tilt(block.scenario)
        tapes.propagate.call(propagate, self.particles, self._lanes, self._step_tape(tilted))
        tapes.compute_features.call(compute_features, self.particles, feature_recipes(block.lanes.state.layout))
        return tapes

    def _step_tape(self, tilted: bool) -> Tape:
        """One step of the block in hand, with the test for a collapse on the state that it reaches, and the scoring."""
        block = self._block
        counts = block.lanes.state.of(SHARE)
        counts_before = np.zeros_like(counts)

        tape = Tape()
        tape.include(block.fish)
        if tilted:
            tape.call(copy_rows, counts.reshape(-1, block.width), counts_before.reshape(-1, block.width))
        tape.include(block.commit)
        tape.include(block.collapse_test)
        if tilted:
            step = tilting.TiltedStep(
                law=tilting.SwitchingLaw(counts_before, block.chances),
                drawn=counts,
                proposal=counts_before[..., :1].copy(),
                first_count_row=block.lanes.state.layout.rows(SHARE).start,
                groups=self._groups,
                watched=tilting.watched_strategies(self._groups),
            )
            tape.call(tilting.sample_tails, self.particles, self._lanes, step, self.scores.by_step)
        tape.call(score_step, self.scores, self.particles, block.status, counts, self._groups)
        return tape


def _strategy_labels(block: LaneBlock) -> Array:
    """Each fisher's strategy, [lane, fisher]. A fleet that is kept as counts has no fishers here."""
    if isinstance(block.fleet, IndividualFleet):
        return block.fleet.strategy_of
    return np.zeros((block.width, 0), np.uint8)
