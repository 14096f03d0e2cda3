"""The predictor, and the control of its step.

From a point z with the tangent t, the predictor guesses that the branch goes straight on for a length h:

    guess = z + h·t.

That is Euler's method along the curve, and it misses by an amount of the order of h². The corrector then brings the
guess back onto the branch (Allgower and Georg, 1990, chapter 2).

A long step is cheap, but may land on another branch, or pass over two bifurcations that undo each other. So a step is
accepted only if the branch bends little and smoothly over it. One that fails is tried again at a third of the length,
and one that succeeds is followed by a longer one. This is the usual scheme (Allgower and Georg, chapter 6; Kuznetsov,
2004, section 10.2), with tests and limits of our own.
"""

import numpy as np

from fishery_abm.dynamics.branches.corrector import Corrector
from fishery_abm.dynamics.branches.points import UNWEIGHTED, ContinuationPoint
from fishery_abm.dynamics.equilibria.spectrum import NEUTRAL
from fishery_abm.dynamics.equilibria.variables import sizes_of
from fishery_abm.dynamics.state_space import LEAST_DIVISOR

# How the length of the step changes.
_LONGEST_FIRST_STEP = 0.01
_GROWTH = 1.6  # it is multiplied by this after a step that went well
_CUT = 3  # and divided by this after one that failed
_SHORTEST_STEP = 1e-7  # a branch that cannot take such a step has ended

# The most that one step may change.
_PART_OF_RANGE = 0.01  # the parameter, as a part of its range
_PART_OF_E_FOLD = 0.25  # and along its axis
_PART_OF_SCALE = 0.03  # any variable, against its scale
_FAR_OVER_SCALE = 10.0  # past so many times its scale, a variable is traced ever more coarsely

# As an eigenvalue nears the stability boundary.
_OVERSHOOT = 1.3  # a step is at most so many times the way that is left
_SHORTEST_NEAR_BOUNDARY = 0.01  # but is not cut under this for that reason

# What a step along one smooth branch looks like.
_LEAST_COSINE = 0.99  # of the angle between its two tangents, which is about 8°
_LONGEST_CHORD = 1.2  # as a multiple of the predictor's step
_DEFECT_PER_BEND = 0.4  # how far the chord's direction may be from the mean of the tangents, against their difference
_TANGENT_ERROR = 1e-3  # allowed besides, for errors in the tangents
_POSITION_ERROR = 1e-8  # and for those in the chord's ends

# At a kink, as where a cap begins to bind, the branch has a corner, and no step passes those tests.
_CORNER_STEP = 1e-5  # so a step shorter than this is spared them
_LONGEST_AT_CORNER = 3e-4  # a point that the corrector then finds further off than this lies beyond a jump


class StepControl:
    """It takes the steps along a branch in one direction, and keeps the length h from each to the next."""

    def __init__(self, corrector: Corrector, start: ContinuationPoint) -> None:
        self._corrector = corrector
        self._subspace = corrector.subspace
        self._length = min(self._longest_step(start) / 4, _LONGEST_FIRST_STEP)

    def advance(self, here: ContinuationPoint) -> ContinuationPoint | None:
        """The next point of the branch, or None if no step succeeds, however short."""
        new = self._try_step(here)
        if new is not None and _lands_on_singular_point(here, new):  # first try to pass over it
            self._length *= _GROWTH
            new = self._try_step(here)
        while new is None or _lands_on_singular_point(here, new):
            self._length /= _CUT
            if self._length < _SHORTEST_STEP:
                return None
            new = self._try_step(here)
        return new

    def adapt(self, before: ContinuationPoint, here: ContinuationPoint) -> None:
        """Choose the length of the next step, after one from `before` to `here`.

        It grows, but within the limits on any step, and to little more than would take an eigenvalue to the stability
        boundary. So it cannot carry an eigenvalue out over the boundary and back unseen.
        """
        metric = self._corrector.metric(here.position)
        tangent_length = metric.length(here.tangent)  # h multiplies the tangent, so this turns it into a true length
        grown = _GROWTH * self._length * metric.length(before.tangent) / tangent_length
        last_step = metric.length(here.position - before.position)
        to_boundary = _steps_to_boundary(before, here) * last_step / tangent_length
        just_past_boundary = max(_OVERSHOOT * to_boundary, _SHORTEST_NEAR_BOUNDARY)
        self._length = min(grown, self._longest_step(here), just_past_boundary)

    def _try_step(self, here: ContinuationPoint) -> ContinuationPoint | None:
        """Predict, correct, and return the new point if it is acceptable."""
        guess = here.position + self._length * here.tangent
        if self._length >= _CORNER_STEP:
            new = self._corrector.correct(guess, here.tangent, self._corrector.metric(here.position))
            if new is not None and self._continues_smoothly(here, new):
                return new
        else:
            new = self._corrector.correct(guess, here.tangent, UNWEIGHTED)
            if new is not None and UNWEIGHTED.length(new.position - here.position) < _LONGEST_AT_CORNER:
                return new
        return None

    def _continues_smoothly(self, here: ContinuationPoint, new: ContinuationPoint) -> bool:
        """Whether the new point lies a step further along the same smooth branch.

        On one, the chord points midway between the two tangents, by the trapezoid rule. After a step onto another
        branch, or over a jump, it does not.
        """
        metric = self._corrector.metric(here.position)
        old_heading = metric.direction(here.tangent)
        new_heading = metric.direction(new.tangent)
        if old_heading @ new_heading <= _LEAST_COSINE:
            return False

        chord = new.position - here.position
        chord_length = metric.length(chord)
        predicted_length = metric.length(self._length * here.tangent)
        if not 0.0 < chord_length < _LONGEST_CHORD * predicted_length:
            return False
        if abs(new.place - here.place) > 2 * self._longest_on_axis(here):
            return False

        bend = np.linalg.norm(new_heading - old_heading)
        mean_heading = (old_heading + new_heading) / 2
        defect = np.linalg.norm(metric.direction(chord) - mean_heading)
        allowed = _DEFECT_PER_BEND * bend + _TANGENT_ERROR + _POSITION_ERROR / chord_length
        return bool(defect < allowed)

    def _longest_on_axis(self, point: ContinuationPoint) -> float:
        """The most that a step may change p: a hundredth of the range, or a quarter of an e-fold if that is less."""
        return min(_PART_OF_RANGE / self._corrector.axis.slope(point.place), _PART_OF_E_FOLD)

    def _longest_step(self, point: ContinuationPoint) -> float:
        """The longest step, up to 1, that moves neither a variable nor the parameter by more than it may.

        A change du in the logarithm moves a variable x by x·du, and a share of a group by x(1 − x)·du. So a variable
        that is far under its scale hardly limits the step. Nor need one that is far over it be traced closely.
        """
        space = self._subspace.system.space
        rows = self._subspace.rows
        numbers = self._corrector.numbers(point.place)
        group_sizes = np.maximum(space.group_sizes(numbers), LEAST_DIVISOR)
        sizes = (sizes_of(space, point.state[:, None], numbers) / group_sizes)[:, 0]
        size = (sizes / space.scale)[rows]
        weight = np.minimum(size, np.minimum(_FAR_OVER_SCALE / size, 1.0))
        is_share = np.isin(rows, space.share)
        weight = np.where(is_share, weight * (1 - weight), weight)

        # How many times over each would pass its limit, in a step of length 1.
        of_variables = np.abs(point.tangent[:-1]) * weight / _PART_OF_SCALE
        of_parameter = abs(point.parameter_speed) / self._longest_on_axis(point)
        worst = np.max(of_variables, initial=max(of_parameter, 1.0))
        return float(1.0 / worst)


def _lands_on_singular_point(here: ContinuationPoint, new: ContinuationPoint) -> bool:
    """Whether a step has come down right on a fold, or on a crossing of two branches.

    At a crossing the tangent could be that of either branch. So a step must pass the spot, or stop short of it.
    """
    return not new.is_regular and new.least_singular_value < here.least_singular_value / 10


def _steps_to_boundary(before: ContinuationPoint, after: ContinuationPoint) -> float:
    """In how many more such steps the first eigenvalue would reach the stability boundary, if each kept its speed."""
    old = np.sort(before.spectrum.excess)
    new = np.sort(after.spectrum.excess)
    with np.errstate(all="ignore"):
        steps = new / (old - new)
    off_boundary = np.abs(new) > NEUTRAL * after.spectrum.typical_rate
    approaching = (steps > 0.0) & off_boundary
    return float(steps[approaching].min(initial=np.inf))
