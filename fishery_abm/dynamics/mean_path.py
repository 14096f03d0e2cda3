"""The mean field's path, with the step's Jacobian along it, and the states that a finite fleet may have beside it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.jobs import OrbitJob
from fishery_abm.dynamics.state_space import Numbers, StateSpace
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.formulas import as_identifier
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import FisherKinds
from fishery_abm.scenario.state import VARIABLE, Motion

BATCH = 256  # steps whose Jacobians are held at once
_WAY_TO_BOUND = 0.9  # a deviation goes no further than this part of it, since a rate may divide by a share or a stock


class Stretch(NamedTuple):
    """Some steps in a row along the mean field's path."""

    starts: Floats  # [row, point]
    ends: Floats
    when: Numbers
    jacobians: Floats  # [point, row, row]


def mean_field_trajectory(scenario: ValidatedScenario) -> Floats:
    """The whole state from step 0 to the last, as [row, step]."""
    output = compute(OrbitJob(scenario, keep=KeepOptions(every=1)), 1)
    return np.column_stack([output.history[..., 0].T, output.last])


def system_along(scenario: ValidatedScenario, trajectory: Floats) -> tuple[DynamicalSystem, dict[str, Floats]]:
    """The system to linearise, and the values at each step of the paths that it is to be given.

    In it a series is a constant, given its value in each step, which so holds through any part of a period. A constant
    that is drawn differs from run to run, so it is a variable, whose next value is its own.
    """
    spec = scenario.spec
    given = {}
    if spec.jumps:  # the noise is integrated over parts of a period
        given["time.period"] = np.full(trajectory.shape[1], float(spec.time.period))

    changes: dict[str, str | None] = {}
    layout = scenario.state.layout(len(FisherKinds(scenario)))
    for variable in scenario.state.of(VARIABLE):
        if variable.motion is Motion.SERIES:
            changes[f"variables.{variable.name}.series"] = None
            (given[variable.start],) = trajectory[layout.rows_of_column(variable.column)]
        elif variable.motion is Motion.NONE and variable.start in scenario.drawn_starts:
            changes[f"variables.{variable.name}.next"] = as_identifier(variable.name)
    varied = {path: np.unique([values.min(), values.max()]) for path, values in given.items()}
    return DynamicalSystem(scenario.changed(changes), varied, dealt=True), given


def stretches(system: DynamicalSystem, trajectory: Floats, given: dict[str, Floats]) -> Iterator[Stretch]:
    """All the steps of the trajectory, a batch at a time."""
    last = trajectory.shape[1] - 1
    for first in range(0, last, BATCH):
        steps = np.arange(first, min(first + BATCH, last))
        when = moments(system, steps, given)
        starts = trajectory[:, steps]
        with np.errstate(over="ignore", invalid="ignore"):
            jacobians = np.nan_to_num(system.jacobian(starts, when))
        yield Stretch(starts, trajectory[:, steps + 1], when, jacobians)


def moments(system: DynamicalSystem, steps: Array, given: dict[str, Floats]) -> dict[str, Floats]:
    """What the system must be told, to be at the start of each of these steps."""
    spec = system.scenario.spec
    period = spec.time.period if spec.continuous else 1.0
    when = {"step": 1.0 * steps, "time": steps * period}
    return when | {path: values[steps] for path, values in given.items()}


class Spread:
    """Draws Gaussian deviations from the mean field. They have a seed of their own, so a prediction never varies."""

    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._random = np.random.default_rng(0)

    def deviations(self, states: Floats, covariances: Floats, count: int) -> Floats:
        """So many about each of the states, as [row, point, draw], from the covariances [point, row, row].

        Each is cut short, so that it can be both added and taken away within the state's bounds.
        """
        scale = self._space.scale
        relative = np.nan_to_num(covariances / np.outer(scale, scale), posinf=0.0, neginf=0.0)
        variances, axes = np.linalg.eigh(relative)
        lengths = np.sqrt(np.maximum(variances, 0.0))
        normals = self._random.normal(size=(*lengths.shape, count))
        drawn = scale[:, None] * (axes @ (lengths[..., None] * normals))

        low, high = self._space.bounds({})
        to_bound = np.maximum(np.minimum(states - low, high - states), 0.0)
        reach = _WAY_TO_BOUND * to_bound[..., None]
        return np.asarray(np.clip(drawn.transpose(1, 0, 2), -reach, reach))
