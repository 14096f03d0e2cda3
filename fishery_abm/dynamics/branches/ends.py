"""The ways in which a branch ends.

It may leave the parameter's range, run off to infinity, or close on itself. Or one of its variables may fall to zero,
as a predator does when its prey's capacity is lowered. The branch then reaches the boundary of its subspace, and
mostly crosses a branch that lies in that boundary: a transcritical bifurcation. In logarithms the boundary is
infinitely far off, so it shows as a variable that goes on falling while the parameter stands still. The same
goes for the distance from one of the user's variables to its bound.

A rate that writes a share as `1 - share_other` has too few digits left to go that far: the rounding would pass for
folds. And in a map, a chance such as c/x reaches 1 within the step of a difference once the share x is tiny. Such
branches are stopped earlier, and search.py takes them up to the branch in the boundary.
"""

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.branches.corrector import Corrector
from fishery_abm.dynamics.branches.points import ContinuationPoint
from fishery_abm.dynamics.equilibria.subspaces import LARGEST_COORDINATE
from fishery_abm.dynamics.equilibria.variables import nearest_bounds
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.formulas import operators
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.unbounded_rates import strategies_that_may_empty

# A variable vanishes. These are parts of the most that it has lately been.
_AT_BOUNDARY = 1e-8
_NEAR_BOUNDARY = 100 * _AT_BOUNDARY
_STANDING_STILL = 1e4  # meanwhile dp/ds is under so many times that part
_FORGETTING = 4.0  # "lately": an earlier size counts for e⁻⁴ of itself once p has moved by 1
_ROUNDED_AT_BOUND = 10.0  # that most is at least so many times the bound itself, beside which digits are lost
_ROUNDED_AT_BOUND_IN_MAP = 300.0  # and more so where a change is the difference of two states
_CRITICAL = 1e-5  # of the typical rate: an eigenvalue there that is this near to the stability boundary is on it

# A share x is too small for slopes. If it is written as a difference, they have a relative error of 10⁻¹¹/x².
_FEW_DIGITS = 1e-4  # it is under this part of its group,
_FALLEN = 0.1  # and this part of the most that it has lately been,
_NEARLY_STILL = 0.05  # and dp/ds is under this.

# A variable runs off to infinity.
_RUNAWAY_SIZE = 1e4  # it is past so many times its scale,
_RUNAWAY_TANGENT = 0.3  # it has at least this entry in the tangent,
_RUNAWAY_PARAMETER_SPEED = 1e-4  # and dp/ds is under this.

# A step comes round to the start of the branch.
_SAME_WAY = 0.9  # the cosine of the angle between their tangents is over this,
_DETOUR = 1.01  # and a detour through the start lengthens the step by no more than this factor.


def stops_short_of_edges(system: DynamicalSystem) -> bool:
    """Whether its transitions are of a form that spoils the slopes at a tiny share."""
    scenario = system.scenario
    if not scenario.spec.transitions:
        return False
    chance_may_reach_one = not system.flow and bool(strategies_that_may_empty(scenario.formulas))
    return chance_may_reach_one or _subtracts_shares(scenario)


def _subtracts_shares(scenario: ValidatedScenario) -> bool:
    """Whether some formula takes away what rests on a share."""
    formulas = scenario.formulas
    kinds = ("share", "within", "near")
    shares = {"own_share", "other_share", *formulas.aggregates}
    shares |= {name for name, meaning in formulas.early.items() if meaning.kind in kinds}
    shares |= {term for term, path in formulas.term_paths().items() if formulas.named(path, *kinds)}
    for formula in formulas.at.values():
        rests_on_share: list[bool] = []  # for each step
        for step in formula.steps:
            if not isinstance(step, tuple):
                rests_on_share.append(step in shares)
                continue
            operator, operands = step
            if operator is operators.subtract and rests_on_share[operands[-1]]:
                return True
            rests_on_share.append(any(rests_on_share[operand] for operand in operands))
    return False


class BranchEnds:
    """The tests for the end of a branch that is followed in one direction from `start`."""

    def __init__(self, corrector: Corrector, start: ContinuationPoint) -> None:
        self._corrector = corrector
        self._start = start
        self._scale = corrector.subspace.system.space.scale
        self._recent_peak = np.minimum(self._room(start), self._scale)  # the most that each has lately been
        self._stops_short = stops_short_of_edges(corrector.subspace.system)

    def note_step(self, before: ContinuationPoint, here: ContinuationPoint) -> None:
        """Keep up the sizes against which a variable counts as vanishing. None is over the variable's scale."""
        moved = abs(here.place - before.place)
        remembered = self._recent_peak * np.exp(-_FORGETTING * moved)
        self._recent_peak = np.maximum(remembered, np.minimum(self._room(here), self._scale))

    def leaves(self, point: ContinuationPoint) -> bool:
        """Whether the branch here leaves the range, or the states that can be told apart."""
        end_ahead = self._corrector.axis.length if point.parameter_speed > 0 else 0.0
        too_far = np.abs(point.position[:-1]).max(initial=0.0) > LARGEST_COORDINATE
        return bool(point.place == end_ahead or too_far or self._runs_away(point))

    def is_at_boundary(self, point: ContinuationPoint) -> bool:
        """Whether the branch has as good as reached the boundary of its subspace."""
        return self._vanishes(point, _AT_BOUNDARY)

    def is_near_boundary(self, point: ContinuationPoint) -> bool:
        """Whether it is about to."""
        return self._vanishes(point, _NEAR_BOUNDARY)

    def has_too_small_share(self, point: ContinuationPoint) -> bool:
        """Whether a share heads for zero, and has become too small for slopes to be trusted."""
        if not self._stops_short or abs(point.parameter_speed) > _NEARLY_STILL:
            return False
        subspace = self._corrector.subspace
        space = subspace.system.space
        group_sizes = space.group_sizes(self._corrector.numbers(point.place))[:, 0]
        is_tiny = point.state < np.minimum(_FEW_DIGITS * group_sizes, _FALLEN * self._recent_peak)
        return bool((is_tiny & subspace.present)[space.share].any())

    def meets_branch_in_boundary(self, point: ContinuationPoint) -> bool:
        """Whether a point at the boundary is a crossing, which has just one critical eigenvalue.

        A branch that ends on a continuum has more, and one that ends on a jump has none.
        """
        spectrum = point.spectrum
        critical = np.sum(np.abs(spectrum.excess) < _CRITICAL * spectrum.typical_rate)
        if critical != 1 or not spectrum.bifurcation(_CRITICAL):
            return False
        return self._corrector.axis.is_inside(point.place)

    def passes_start(self, here: ContinuationPoint, new: ContinuationPoint) -> bool:
        """Whether the step from `here` to `new` runs through the start, heading the same way, and so closes a loop."""
        start = self._start
        metric = self._corrector.metric(here.position)
        cosine = metric.direction(start.tangent) @ metric.direction(here.tangent)
        return bool(cosine > _SAME_WAY and metric.is_between(here.position, start.position, new.position, _DETOUR))

    def _runs_away(self, point: ContinuationPoint) -> bool:
        """Whether a variable heads for infinity while the parameter stands still. Out there, slopes are rounding."""
        rows = self._corrector.subspace.rows
        rising = rows[np.sign(point.state[rows]) * point.tangent[:-1] > _RUNAWAY_TANGENT]
        is_vast = np.any(np.abs(point.state[rising]) > _RUNAWAY_SIZE * self._scale[rising])
        return bool(is_vast and abs(point.parameter_speed) < _RUNAWAY_PARAMETER_SPEED)

    def _vanishes(self, point: ContinuationPoint, part: float) -> bool:
        """Whether a variable is under this part of its recent peak, and falls on though the parameter stands still."""
        room = self._room(point)
        rounded = _ROUNDED_AT_BOUND if self._corrector.subspace.system.flow else _ROUNDED_AT_BOUND_IN_MAP
        peak = np.maximum(self._recent_peak, rounded * np.abs(self._bounds(point)))
        is_tiny = np.any((room < part * peak) & self._corrector.subspace.present)
        return bool(is_tiny and abs(point.parameter_speed) < _STANDING_STILL * part)

    def _room(self, point: ContinuationPoint) -> Floats:
        """How far each row of the state is from the boundary: from zero, or from a variable's nearer bound."""
        space = self._corrector.subspace.system.space
        room = np.abs(point.state - self._bounds(point))
        room[np.setdiff1d(space.signed, space.variables)] = np.inf  # constants, and values in waiting
        return np.asarray(room)

    def _bounds(self, point: ContinuationPoint) -> Floats:
        space = self._corrector.subspace.system.space
        return nearest_bounds(space, point.state[:, None], self._corrector.numbers(point.place))[:, 0]
