"""A job is many lanes: every replicate at every point. Any range of them can be computed anywhere, in any order."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array
from fishery_abm.errors import InputError
from fishery_abm.jit.tape import Tape
from fishery_abm.jobs import tuning
from fishery_abm.jobs.block import Block, KeepOptions
from fishery_abm.jobs.clock_slots import NOW
from fishery_abm.jobs.lane_block import WIDTH, LaneBlock, widest
from fishery_abm.jobs.outcomes import RunningOutcomes
from fishery_abm.jobs.output import FishersAtStep, JobOutput
from fishery_abm.jobs.recorder import Recorder
from fishery_abm.jobs.size_limits import check_size
from fishery_abm.numerics.status import UNUSED
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import value_columns
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.variants import Variants
from fishery_abm.usercode import calling
from fishery_abm.usercode.pickling import pickle_by_value, unpickle
from fishery_abm.usercode.registry import using

_MOST_IDLE_SHAPES = 32  # pairs of variant and width whose recorders are kept for use again


@dataclass
class Job:
    """All the runs of a study. Lane i is replicate i % replicates at point i // replicates.

    Points that differ only in numbers share a block. Those that differ in more, such as a word or the number of steps,
    belong to different `variants` of the scenario, and each variant has blocks of its own.

    Attributes:
        lanes: The number of runs.
        rules: The user's own rules that any variant names.
        columns: The value columns of all variants together.
        outcomes: The names of their outcomes, if those are kept.
        steps: Those of the longest variant.
        width: The number of lanes in a full block.
    """

    scenario: ValidatedScenario
    engine: str
    points: Points = field(default_factory=lambda: Points({}))
    replicates: int = 1
    seed: int = 0
    keep: KeepOptions = field(default_factory=KeepOptions)
    model: Any = None  # the user's subclasses, for the agents engine
    fisher: Any = None

    def __post_init__(self) -> None:
        self.lanes = self.points.count * self.replicates
        if self.lanes > limits.RUNS:
            raise InputError(f"{self.lanes:,} runs are past the limit of {limits.RUNS:,}; vary fewer values")
        self.variants = Variants(self.scenario, self.points, size_is_number=self.engine == "mean-field")
        for variant in self.variants.scenarios:
            check_size(variant, self.engine, self.fisher or getattr(self.model, "fisher_class", None))

        self.rules = self._rules_of_all_variants()
        for rule in self.rules:
            calling.checked_dependencies(rule)  # which refuses random numbers before anything is run or written
        self.columns = self._columns_of_all_variants()
        self.outcomes = self._outcomes_of_all_variants()
        self.steps = max(variant.spec.time.steps for variant in self.variants.scenarios)
        self.width = self._full_width()
        self._forget_recorders()

    def _rules_of_all_variants(self) -> list[Any]:
        by_label = {}
        for variant in self.variants.scenarios:
            for rule in variant.own_rules:
                by_label[rule.label] = rule
        return list(by_label.values())

    def _columns_of_all_variants(self) -> list[str]:
        """Each column once, in the order in which they first appear."""
        columns: dict[str, None] = {}
        for variant in self.variants.scenarios:
            columns |= dict.fromkeys(self._columns_of(variant))
        return list(columns)

    def _outcomes_of_all_variants(self) -> list[str]:
        if not self.keep.outcomes:
            return []
        names = [name for variant in self.variants.scenarios for name in variant.spec.outcomes]
        return list(dict.fromkeys(names))

    def steps_at(self, points: Array) -> Array:
        """The length of the runs at each of these points. With one variant it is one number, which broadcasts."""
        steps = np.array([variant.spec.time.steps for variant in self.variants.scenarios])
        if len(steps) == 1:
            return steps
        return steps[self.variants.of(points)]

    # Computing

    def prepare(self) -> None:
        """Make the first block, and so compile, in the calling thread, where Ctrl-C can interrupt."""
        variant, lanes = next(self._lanes_by_variant(0, min(self.lanes, self.width)))
        recorder = self._borrow_recorder(variant, len(lanes))
        empty_tape = Tape()
        empty_tape()  # compiles the loop that plays all tapes
        self._return_recorder(variant, recorder)

    def compute(self, start: int, stop: int) -> JobOutput:
        """Run the lanes from `start` up to `stop`. Several threads may call this at once."""
        output = JobOutput.empty(
            range(start, stop), self.columns, self.keep, self.steps, self.scenario, len(self.outcomes)
        )
        with using(self.rules):
            for variant, lanes in self._lanes_by_variant(start, stop):
                recorder = self._borrow_recorder(variant, len(lanes))
                try:
                    self._run_blocks(recorder, lanes, output)
                finally:
                    self._return_recorder(variant, recorder)
        return output

    def stop(self) -> None:
        """End all work in this process at once."""
        with self._lock:
            self._stopped = True
            for recorder in self._busy:
                recorder.block.stop[0] = 1

    def under_way(self) -> float:
        """How much of the blocks now running is done, in lanes."""
        with self._lock:
            return sum(recorder.lanes_done for recorder in self._busy)

    def _lanes_by_variant(self, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """The number of each variant in this range of lanes, with those of the lanes that are its own."""
        lanes = np.arange(start, stop)
        if len(self.variants.scenarios) == 1:
            yield 0, lanes
            return
        variants = self.variants.of(lanes // self.replicates)
        for variant in np.unique(variants):
            yield int(variant), lanes[variants == variant]

    def _run_blocks(self, recorder: Recorder, lanes: Array, output: JobOutput) -> None:
        """Run these lanes of one variant, a block at a time, and put their results into `output`."""
        block = recorder.block
        width = block.width
        # The last block is filled up with copies of the last lane, which are marked as unused and then dropped.
        padding = np.full(-len(lanes) % width, lanes[-1])
        padded = np.concatenate([lanes, padding])
        points, replicates = np.divmod(padded, self.replicates)
        varied = self.variants.numbers(points)
        place_of = {column: place for place, column in enumerate(self.columns)}
        column_places = [place_of[column] for column in block.columns]
        part = JobOutput.empty(
            range(len(padded)), block.columns, self.keep, recorder.steps, block.scenario, len(self.outcomes)
        )

        for first in range(0, len(lanes), width):
            if self._stopped:
                return
            in_block = slice(first, first + width)
            numbers = {path: values[in_block] for path, values in varied.items()}
            block.load(numbers, self.seed, replicates[in_block])
            if recorder.totals.outcomes:
                recorder.totals.outcomes.load(numbers)
            self._after_loading(block, padded[in_block])
            block.status[len(lanes) - first :] = UNUSED

            if self.keep.fishers:
                replicate = int(replicates[first])
                for step, fishers in recorder.run_with_fishers().items():
                    output.fishers.append(FishersAtStep(replicate, step, fishers))
            else:
                recorder.run()

            part.take(recorder, in_block)
            output.take_reports(recorder, int(lanes[first]))
            self._after_running(block)

        part.blank_ended_lanes()
        output.place(part, lanes - output.start, column_places)

    # The widths of blocks

    def _full_width(self) -> int:
        if self.engine == "agents" or self.keep.fishers:
            return 1
        most = min(self._widest(self.variants.scenarios[0]), tuning.widest_for_steps(self.steps))
        return self._even_width(most)

    def _widest(self, scenario: ValidatedScenario) -> int:
        width = widest(scenario, finite=self.engine == "fast")
        if width == WIDTH and self._repays_fusion:
            return tuning.FUSED_WIDTH
        return width

    def _even_width(self, most: int) -> int:
        return tuning.even_width(self.lanes, most)

    @property
    def _repays_fusion(self) -> bool:
        """Whether the job is long enough to repay loops that are compiled for its model alone."""
        return tuning.repays_fusion(self.scenario, self.engine, self.lanes * self.steps, self.keep.outcomes)

    def _width_for(self, scenario: ValidatedScenario, lanes: int) -> int:
        """The width of the block that is to run so many lanes of one variant."""
        # Padding a full block costs less than tracing a narrower one, if the lanes fill over half of it or if the
        # job has such a block anyway.
        fills_over_half = 2 * lanes > self.width
        has_full_block = self.lanes > self.width and len(self.variants.scenarios) == 1
        if self.width > tuning.VECTOR and (fills_over_half or has_full_block):
            width = self.width
        elif lanes < tuning.VECTOR:
            width = min(self.width, lanes)
        else:
            width = min(self.width, tuning.whole_vectors(lanes))

        if width > 1:
            width = min(width, self._widest(scenario))
        return tuning.off_page_boundary(width)

    # Tracing a block takes time, so each is kept, with its recorder, for the next chunk that it fits

    def _forget_recorders(self) -> None:
        self._idle: dict[tuple[int, int], list[Recorder]] = {}  # by variant and width
        self._busy: set[Recorder] = set()
        self._lock = threading.Lock()
        self._stopped = False

    def _borrow_recorder(self, variant: int, lanes: int) -> Recorder:
        scenario = self.variants.scenarios[variant]
        width = self._width_for(scenario, lanes)
        with self._lock:
            idle = self._idle.get((variant, width))
            recorder = idle.pop() if idle else None
        if recorder is None:
            block = self._make_block(scenario, width)
            outcomes = RunningOutcomes(block, self.outcomes, self.variants.numeric) if self.outcomes else None
            recorder = Recorder(block, scenario.spec.time.steps, self.keep, outcomes)
        with self._lock:
            recorder.clock[NOW] = 0
            recorder.block.stop[0] = self._stopped
            self._busy.add(recorder)
        return recorder

    def _return_recorder(self, variant: int, recorder: Recorder) -> None:
        shape = (variant, recorder.block.width)
        with self._lock:
            self._busy.discard(recorder)
            self._idle.setdefault(shape, []).append(recorder)
            if len(self._idle) > _MOST_IDLE_SHAPES:
                oldest = next(iter(self._idle))
                del self._idle[oldest]

    # Travelling to another process

    def __getstate__(self) -> dict[str, Any]:
        """The recorders stay behind. The user's code goes by value, since a worker may be unable to import it."""
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        model = state.pop("model")
        fisher = state.pop("fisher")
        rules = state.pop("rules")
        state["code"] = pickle_by_value([model, fisher, *rules])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        model, fisher, *rules = unpickle(state.pop("code"))
        vars(self).update(state, model=model, fisher=fisher, rules=rules)
        self._forget_recorders()

    # What a subclass may override

    def _columns_of(self, scenario: ValidatedScenario) -> list[str]:
        """The names of the values in the row of this variant's blocks."""
        return value_columns(scenario.spec)

    def _make_block(self, scenario: ValidatedScenario, width: int) -> Block:
        """Make a block for this variant."""
        if self.engine == "agents":
            from fishery_abm.jobs.agent_block import AgentBlock

            return AgentBlock(scenario, self.model, self.fisher, self.keep)
        finite = self.engine == "fast"
        return LaneBlock(
            scenario, width, self.variants.numeric, finite=finite, keep=self.keep, fuse=self._repays_fusion
        )

    def _after_loading(self, block: Block, lanes: Array) -> None:
        """Called once a block is loaded with these lanes, and may move them from the scenario's start."""

    def _after_running(self, block: Block) -> None:
        """Called once a block has run, and may look at where it ended."""
