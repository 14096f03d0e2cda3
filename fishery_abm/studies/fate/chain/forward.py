"""The chain on one grid: its distribution is carried forward from the start, step by step."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.numerics.status import COLLAPSED, OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import resolve_numbers
from fishery_abm.scenario.state import STOCK
from fishery_abm.studies.fate.chain.hitting_time import (
    UnknownLifetimeError,
    mean_hitting_time,
    reachable_states,
)
from fishery_abm.studies.fate.chain.markov import COLLAPSING, DIVERGING, FIXED, STEPPING
from fishery_abm.studies.fate.chain.transitions import StepProbe, TransitionMatrix, new_totals, stored_entries
from fishery_abm.studies.fate.dependence import formulas_read_time, policy_changes
from fishery_abm.studies.fate.estimates import DIVERGES, StockDistribution

_LATEST_CHANGE = 100_000  # steps past the last: the lifetime waits for a change of policy that comes no later
_ENTRIES_AT_A_TIME = 1e8  # that are read between two looks at Ctrl-C
_NEGLIGIBLE_MASS = 1e-12  # that may outlast the steps, where the chain cannot follow it further
_LIFETIME_WEIGHT = 1e-9  # of the lifetime's visits in placing the next grid: they set its range, but draw few nodes

_KEEPS_CHANGING = "the fishery goes on changing with time, which only splitting can follow"


def starting_stock(scenario: ValidatedScenario) -> float:
    (stock,) = scenario.state.of(STOCK)
    return float(resolve_numbers(scenario)[stock.start])


class GridUsage:
    """Where on a grid the fleet has been, which decides where the next grid's nodes go."""

    def __init__(self, nodes: Floats) -> None:
        self._nodes = nodes
        self._mass = np.zeros(len(nodes))
        self._least_stock = math.inf  # of the positive ones that any step led to
        self._greatest_stock = 0.0

    def add(self, matrix: TransitionMatrix, visits: Floats) -> None:
        """Note these `visits` to each state, and the stocks that the matrix leads to from them."""
        self._mass += visits.sum(axis=1)
        goes_on = (visits > 0.0) & (matrix.status == OK) & (matrix.next_stock > 0.0)
        self._least_stock = np.min(matrix.next_stock, where=goes_on, initial=self._least_stock)
        self._greatest_stock = np.max(matrix.next_stock, where=goes_on, initial=self._greatest_stock)

    def reached(self) -> tuple[Floats, Floats]:
        """Stocks that span all that were reached, and the mass that visited each."""
        if self._least_stock == math.inf:
            return np.zeros(0), np.zeros(0)
        in_range = (self._least_stock <= self._nodes) & (self._nodes <= self._greatest_stock)
        visited = in_range & (self._mass > 0.0)
        stocks = np.append(self._nodes[visited], [self._least_stock, self._greatest_stock])
        mass = np.append(self._mass[visited], [0.0, 0.0])
        return stocks, mass


class GridChain:
    """The chain on the grid of these `nodes`.

    Attributes:
        usage: Where the fleet has been, in all that has been computed.
        diverged: The chance of diverging, by status code, once `chances` has been called.
        last_stock: The stock's distribution at the last step, likewise.
    """

    last_stock: StockDistribution

    def __init__(self, probe: StepProbe, nodes: Floats) -> None:
        scenario = probe.scenario
        self._scenario = scenario
        self._probe = probe
        self._counts = probe.counts
        self._nodes = nodes
        self._policy_changes = policy_changes(scenario)
        self._last_matrix: dict[int, TransitionMatrix] = {}  # by step; only one is kept, since each is large
        self.usage = GridUsage(nodes)
        self.diverged: dict[float, float] = {}

        first_node = np.searchsorted(nodes, starting_stock(scenario))
        self._start = np.zeros((len(nodes), self._counts.number))
        self._start[first_node, self._counts.start] = 1.0

    def chances(self, show_progress: Callable[[float], None]) -> Floats:
        """The chances over the scenario's steps, [step, ending]."""
        steps = self._scenario.spec.time.steps
        mass = self._start.copy()
        totals = new_totals(self._counts, steps + 1)
        totals[0, FIXED:] = self._counts.is_fixed[:, self._counts.start]

        for matrix, first, last in self._stretches(steps):
            visits = matrix.forward(mass, totals[first + 1 : last + 1], keep_fixed=True)
            self.usage.add(matrix, visits)
            diverging = (visits > 0.0) & (matrix.status > COLLAPSED)
            for code in np.unique(matrix.status[diverging]):
                chance = visits[matrix.status == code].sum()
                self.diverged[code] = self.diverged.get(code, 0.0) + chance
            show_progress(last / steps)

        self.last_stock = StockDistribution(self._nodes, mass.sum(axis=1))
        collapsed = np.cumsum(totals[:, COLLAPSING])
        return np.minimum(np.column_stack([collapsed, totals[:, FIXED:]]), 1.0)

    def lifetime(self) -> float:
        """The mean step of the first ending. Raises `UnknownLifetimeError` if it cannot be told.

        It is the mean number of steps taken while the transition matrix still changes, plus the mean hitting time
        from where the fleet then is.
        """
        steps_taken, mass = self._run_through_changes()
        if not self._stops_changing():
            if mass.sum() > _NEGLIGIBLE_MASS:
                raise UnknownLifetimeError(_KEEPS_CHANGING)
            return float(steps_taken)
        matrix, reachable = self._final_matrix_and_states(mass)
        return float(steps_taken + mean_hitting_time(matrix, mass, reachable))

    def explore(self) -> None:
        """Note in `usage` where the fleet may go in its whole life, without finding how long that is."""
        self.chances(show_progress=lambda _: None)
        try:
            _, mass = self._run_through_changes()
        except UnknownLifetimeError:
            return
        if self._stops_changing():
            self._final_matrix_and_states(mass)

    def _stops_changing(self) -> bool:
        """Whether the transition matrix stays the same for ever, from a step that is near enough to run to."""
        latest = self._scenario.spec.time.steps + _LATEST_CHANGE
        return not formulas_read_time(self._scenario) and self._policy_changes[-1] <= latest

    def _run_through_changes(self) -> tuple[float, Floats]:
        """Run to the last change of policy, or to the scenario's last step if the matrix never stops changing.

        Returns the mean number of steps that a fleet takes before it ends or gets there, and the mass that gets there.
        """
        steps = self._policy_changes[-1] if self._stops_changing() else self._scenario.spec.time.steps
        mass = self._start.copy()
        mass[:, self._counts.final] = 0.0
        totals = new_totals(self._counts, steps)
        for matrix, first, last in self._stretches(steps):
            visits = matrix.forward(mass, totals[first:last], keep_fixed=False)
            self.usage.add(matrix, _LIFETIME_WEIGHT * visits)
        if totals[:, DIVERGING].any():
            raise UnknownLifetimeError(DIVERGES)
        return totals[:, STEPPING].sum(), mass

    def _final_matrix_and_states(self, mass: Floats) -> tuple[TransitionMatrix, Array]:
        """The matrix after the last change of policy, and the states that the mass can reach, which `usage` notes."""
        matrix = self._matrix(self._policy_changes[-1])
        reachable = reachable_states(matrix, mass)
        self.usage.add(matrix, _LIFETIME_WEIGHT * reachable)
        return matrix, reachable

    def _matrix(self, step: int) -> TransitionMatrix:
        if step not in self._last_matrix:
            self._last_matrix.clear()
            self._last_matrix[step] = TransitionMatrix(self._probe, self._nodes, step)
        return self._last_matrix[step]

    def _stretches(self, steps: int) -> Iterator[tuple[TransitionMatrix, int, int]]:
        """Divide so many steps into short runs that have one matrix. Each goes from a first step up to a last."""
        changes: Sequence[int]
        if formulas_read_time(self._scenario):
            changes = range(steps)
        else:
            changes = [step for step in self._policy_changes if step < steps]
        longest = math.ceil(_ENTRIES_AT_A_TIME / stored_entries(self._counts, len(self._nodes)))
        for change, next_change in pairwise([*changes, steps]):
            for first in range(change, next_change, longest):
                yield self._matrix(change), first, min(first + longest, next_change)
