"""Many orbits that stand at known states, and can be displaced or run further."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.edges import edges_of, is_among, on_edges
from fishery_abm.dynamics.orbits.jobs import OrbitJob, TangentOptions
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import chunks, compute, local_workers
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.points import Points

_PERTURBATION = 1e-9  # relative: enough to leave a line of symmetry, and too little to leave a basin
_MOST_NUMBERS = 2_000_000  # in the trajectories of one block, which keeps memory flat


@dataclass(frozen=True)
class Ensemble:
    """Orbits of one scenario that can be continued, each at its own values of the varied paths.

    Indexing it with an array picks some of the orbits.
    """

    scenario: ValidatedScenario
    states: Floats  # [row, orbit]: where they stand
    numbers: Mapping[str, Floats]  # by varied path, a value for each orbit
    threads: int | None
    extra_steps: int = 0  # how long after the scenario's last step the states were reached

    @property
    def steps_taken(self) -> int:
        """All the steps that led to the states."""
        return self.scenario.spec.time.steps + self.extra_steps

    @property
    def period(self) -> Floats | float:
        """The length of a step, for each orbit if that is varied."""
        return self.numbers.get("time.period", self.scenario.spec.time.period)

    def __len__(self) -> int:
        return int(self.states.shape[1])

    def __getitem__(self, chosen: Array) -> Self:
        numbers = {path: values[chosen] for path, values in self.numbers.items()}
        return replace(self, states=self.states[:, chosen], numbers=numbers)

    def job(self, steps: int, keep: KeepOptions, tangents: TangentOptions | None = None) -> OrbitJob:
        """A job that runs them for so many more steps, with a lane for each."""
        return OrbitJob(
            self.scenario.changed({"time.steps": steps}),
            points=Points(dict(self.numbers), grid=False),
            replicates=1 if self.numbers else len(self),  # with no path varied, there is only one point
            keep=keep,
            tangents=tangents,
            starts=self.states,
            after=self.steps_taken,
        )

    def record(self, steps: int, tangents: TangentOptions | None = None) -> Iterator[JobOutput]:
        """Run them further and yield every step, a few orbits at a time and in any order."""
        job = self.job(steps, KeepOptions(every=1), tangents)
        numbers_per_orbit = steps * len(job.columns)
        job.width = min(job.width, max(1, _MOST_NUMBERS // numbers_per_orbit))
        with local_workers(job, self.threads) as workers, closing(chunks(job, workers)) as parts:
            yield from parts

    def perturbed(self, space: StateSpace, size: float = _PERTURBATION) -> Self:
        """The orbits with each row shrunk by its own small part, of up to this size. What is on an edge stays there.

        A signed variable at zero is raised by that part of its scale. Constants, series and switches stay as they are.
        """
        rows = len(self.states)
        parts = size * np.random.default_rng(0).uniform(0.1, 1.0, (rows, 1))
        states = self.states * (1.0 - parts)
        if len(space.signed):
            states = np.where(states == 0.0, parts * space.scales(self.numbers), states)
            states = np.clip(states, *edges_of(space, self.numbers))
            is_free = is_among(space, space.moving) & ~on_edges(space, self.states, self.numbers)
            is_free &= ~is_among(space, space.switches)
            states = np.where(is_free, states, self.states)
        return replace(self, states=states)

    def advanced(self, steps: int) -> tuple[Self, Array]:
        """All the orbits after so many more steps, and which of them have neither collapsed nor diverged."""
        output = compute(self.job(steps, KeepOptions()), self.threads)
        orbits = replace(self, states=output.last, extra_steps=self.extra_steps + steps)
        return orbits, output.ok

    def later(self, steps: int) -> Self:
        """The orbits after so many more steps, without any that have ended."""
        orbits, survives = self.advanced(steps)
        return orbits[survives]
