"""One interface to the mean field, whether it is a map x′ = F(x) or a flow ẋ = f(x).

States go in, and their images, changes and Jacobians come out. No equation is written here: each answer comes from
a `Probe` of the compiled mean field.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.jacobian import DifferenceJacobian
from fishery_abm.dynamics.probe import FINE, PATIENT, Accuracy, Probe
from fishery_abm.dynamics.state_space import LONG_RUN, Numbers, StateSpace
from fishery_abm.fishery.collapse import CollapseTest
from fishery_abm.jobs.lane_block import WIDTH
from fishery_abm.numerics.status import UNUSED
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_column, within_columns
from fishery_abm.scenario.formulas import COLLAPSE_TEST
from fishery_abm.scenario.start import columns_suffice, composition_in, resolve_numbers
from fishery_abm.scenario.state import SHARE, Motion

_ROUNDING_ERROR = 2e-16  # relative, of a double
_FEW_POINTS = 64  # up to so many go through a narrow block, so that few lanes are played for nothing
_NARROW_WIDTH = 16


def is_flow(scenario: ValidatedScenario) -> bool:
    """Whether the mean field is an autonomous ODE: nothing happens between periods, and no formula names the time.

    Any other scenario is analysed as a map, which in continuous time goes from one period's start to the next.
    """
    spec = scenario.spec
    if not spec.continuous or scenario.formulas.naming_time():
        return False
    if spec.fleet.learning:  # even in a game with no stock to estimate
        return False
    for variable in scenario.state:
        is_constant = variable.motion is Motion.NONE or (variable.kind is SHARE and not spec.can_switch)
        if not is_constant and variable.motion is not Motion.FLOW:
            return False
    return True


class DynamicalSystem:
    """A scenario's mean field, at any states and any values of the varied paths, for many points at a time.

    The methods take `states` as [row, point], and `numbers`, which holds each varied path's value at each point. The
    policies are those of the long run and the time is zero, unless `numbers` gives a `step` and a `time` too.

    Args:
        scenario: Whose mean field this is.
        varied: By path, the values that it may take.
        dealt: Count fixed shares as variables too, as `StateSpace` explains. The system is then always a map.
        clipped: Whether a variable that is pushed against a bound stays there, as it does in a run. If not, the answers
            are those of its law alone, which has no kink at the bound. Within an integrated period bounds always hold.

    Attributes:
        space: Its `StateSpace`.
        names: The run table's state columns.
        table_names: Those, and then its `within_` columns.
        flow: Whether it is an ODE, and not a map.
        integrated: Whether it is a map whose every step is an integration over a period.
        piecewise: Whether it has transitions or functions of the fleet. Their kinks and jumps tend to lie right at an
            equilibrium: a rate is floored where a profit is zero, and a maximum jumps where a strategy dies out.
    """

    def __init__(
        self,
        scenario: ValidatedScenario,
        varied: Mapping[str, Floats] | None = None,
        dealt: bool = False,
        clipped: bool = True,
    ) -> None:
        self.clipped = clipped
        self._with_collapse_test = scenario
        self.scenario = scenario.without_collapse_test()
        self.paths = list(varied or {})
        self.space = StateSpace(self.scenario, varied, dealt)
        self.names = self.scenario.state.columns()
        self.table_names = self.names + within_columns(self.scenario.spec)
        self.piecewise = bool(self.scenario.spec.transitions or self.scenario.formulas.aggregates)
        self.flow = is_flow(self.scenario) and not dealt
        self.integrated = self.scenario.spec.continuous and not self.flow
        self._parameter_rows = np.setdiff1d(np.arange(self.space.size), self.space.moving)
        self._holds_rates = clipped and self.flow and len(self.space.variables) > 0
        self._probes: dict[tuple[int, bool, bool], Probe] = {}  # by the arguments of `_probe`

    def __getstate__(self) -> dict[str, Any]:
        """Probes hold compiled code, which cannot be pickled. They are made again when needed."""
        return {**self.__dict__, "_probes": {}}

    def start(self, numbers: Numbers) -> Floats:
        """The scenario's own start, as one state."""
        start = self._evaluate(Probe.start, None, numbers)[:, 0]
        if not self.clipped:
            low, high = self.space.bounds(numbers)
            signed = self.space.signed
            start[signed] = np.clip(start, low[:, 0], high[:, 0])[signed]
        return start

    def evaluation_error(self, accuracy: Accuracy = FINE) -> float:
        """The relative error of one evaluation. Its cube root is the best relative step for a central difference."""
        return accuracy.tolerance if self.integrated else _ROUNDING_ERROR

    def image(self, states: Floats, numbers: Numbers, accuracy: Accuracy = FINE) -> Floats:
        """A map's next states F(x), with stocks not clipped at zero, or a flow's rates of change f(x)."""
        image = self._unheld_image(states, numbers, accuracy)
        if self._holds_rates:
            image[self.pushed_outwards(states, image, numbers)] = 0.0
        return image

    def change(self, states: Floats, numbers: Numbers, accuracy: Accuracy = FINE) -> Floats:
        """What is zero at an equilibrium: F(x) − x for a map, and f(x) for a flow."""
        origin = 0.0 if self.flow else states
        change = self.image(states, numbers, accuracy) - origin
        change[self._parameter_rows] = 0.0
        return change

    def imbalance(self, states: Floats, numbers: Numbers, accuracy: Accuracy = FINE) -> Floats:
        """The change that there would be with no delays: each variable's newest value is set against its present one.

        Where this is zero, and the values in waiting equal their variables, the state is an equilibrium.
        """
        space = self.space
        if not len(space.waiting):
            return self.change(states, numbers, accuracy)
        imbalance = self.image(states, numbers, accuracy)[space.newest] - states
        imbalance[self._parameter_rows] = 0.0
        return np.asarray(imbalance[space.owner])

    def total_catch(self, states: Floats, numbers: Numbers) -> Floats:
        """The fleet's whole catch at each point: in a step, or in continuous time per unit of time."""
        return self._evaluate(Probe.total_catch, states, numbers)

    def switching(self, states: Floats, numbers: Numbers) -> Floats:
        """A fisher's chances of each switch in a step, or its rates at that moment: [from, to, kind, point]."""
        return self._evaluate(Probe.switching, states, numbers)

    def columns(self, states: Floats, numbers: Numbers) -> dict[str, Floats]:
        """The states as the run table shows them, averaged over the kinds of fisher."""
        values = self._evaluate(Probe.columns, states, numbers)
        return dict(zip(self.names, values, strict=True))

    def table_columns(self, states: Floats, numbers: Numbers) -> dict[str, Floats]:
        """As `columns`, and then each strategy's share of its group, if the run table has those."""
        columns = self.columns(states, numbers)
        spec = self.scenario.spec
        if not within_columns(spec):
            return columns
        fleet = composition_in(self.scenario, 1.0, columns)
        return columns | {within_column(name): np.asarray(fleet.within(name)) for name in spec.strategies}

    def collapsed(self, states: Floats, numbers: Numbers) -> Array:
        """Which states meet the scenario's test for a collapse, in the long run. Nothing else here heeds that test."""
        scenario = self._with_collapse_test
        points = states.shape[1]
        if not scenario.spec.collapse or not points:
            return np.zeros(points, bool)
        values = resolve_numbers(scenario, numbers)
        time = LONG_RUN * values["time.period"]
        if not columns_suffice(scenario, COLLAPSE_TEST):
            return np.asarray(self._evaluate(Probe.meets_collapse_test, states, {**numbers, "time": time}) != 0.0)
        return CollapseTest(scenario, values).of_columns(time, self.columns(states, numbers))

    def jacobian(self, states: Floats, numbers: Numbers, off_zero: float = 1e-9, traces: Array | None = None) -> Floats:
        """The Jacobian of `image`, as [point, row, column]. `DifferenceJacobian.at` has the method and the options.

        The rows and columns of what does not move are zero, and so are the rows of what a bound holds back.
        """
        image = partial(self._unheld_image, accuracy=PATIENT)
        differences = DifferenceJacobian(image, self.space, self.evaluation_error())
        jacobian = differences.at(states, numbers, off_zero, traces)
        jacobian[:, self._parameter_rows] = 0.0
        if self._holds_rates:
            jacobian[self.pushed_outwards(states, image(states, numbers), numbers).T] = 0.0
        return jacobian

    def _unheld_image(self, states: Floats, numbers: Numbers, accuracy: Accuracy) -> Floats:
        """As `image`, but a flow's rates pay no heed to bounds."""
        if self.flow:
            return self._evaluate(Probe.rates, states, numbers)
        return self._evaluate(partial(Probe.image, accuracy=accuracy), states, numbers)

    def pushed_outwards(self, states: Floats, rates: Floats, numbers: Numbers) -> Array:
        """For each entry of the states, whether it is one of the user's variables that a bound holds back."""
        low, high = self.space.bounds(numbers)
        pushed = ((states <= low) & (rates < 0.0)) | ((states >= high) & (rates > 0.0))
        is_variable = np.isin(np.arange(self.space.size), self.space.variables)
        return np.asarray(pushed & is_variable[:, None])

    def _probe(self, width: int, chances: bool, collapse_test: bool = False) -> Probe:
        """A probe of this sort. Each is made once, since recording its tapes takes time."""
        key = (width, chances, collapse_test)
        if key not in self._probes:
            scenario = self._with_collapse_test if collapse_test else self.scenario
            self._probes[key] = Probe(
                scenario, self.space, self.paths, width=width, clipped=self.clipped, chances=chances
            )
        return self._probes[key]

    def _evaluate(self, question: Callable[[Probe], Floats], states: Floats | None, numbers: Numbers) -> Floats:
        """Ask a probe the question at every point, a block at a time. With no states, ask at the scenario's start."""
        points = 1 if states is None else states.shape[1]
        width = _NARROW_WIDTH if points <= _FEW_POINTS else WIDTH
        probe = self._probe(
            width, chances=question is Probe.switching, collapse_test=question is Probe.meets_collapse_test
        )
        block = probe.block
        by_point = {path: np.broadcast_to(np.asarray(values, float), points) for path, values in numbers.items()}

        answers = []
        with np.errstate(all="ignore"):
            for first in range(0, max(points, 1), width):
                chosen = np.minimum(np.arange(first, first + width), points - 1)  # spare lanes repeat the last point
                probe.load({path: values[chosen] for path, values in by_point.items()}, chosen)
                block.status[points - first :] = UNUSED
                if states is not None:
                    self.space.write(probe.lanes, states[:, chosen])
                answers.append(question(probe))
        return np.concatenate(answers, axis=-1)[..., :points]
