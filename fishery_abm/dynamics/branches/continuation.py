"""Following one branch of equilibria: the predictor–corrector loop (Keller, 1977; Allgower and Georg, 1990)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.branches.corrector import Corrector
from fishery_abm.dynamics.branches.ends import BranchEnds
from fishery_abm.dynamics.branches.events import EventLocator, StepEvents
from fishery_abm.dynamics.branches.points import ContinuationPoint
from fishery_abm.dynamics.branches.stepping import StepControl

_MOST_POINTS = 4000  # in each direction
_STALLED_POINTS = 60  # a branch is lost in rounding if so many points in a row
_STALLED_LENGTH = 1e-3  # take it no further than this. A kink is passed in far fewer
_FEWEST_IN_LOOP = 6  # with fewer points, a branch that is near its start has not yet left it
_DETOUR = 1.1  # a position may lie on a step if a detour through it lengthens the step by no more than this factor


class EquilibriumBranch:
    """The branch through a position that is an equilibrium, followed both ways as far as it goes.

    Attributes:
        points: Its points in order, the bifurcations among them. There are none if the start has no tangent.
        breaks: The points where it ends inside the range, or changes its stability, with no bifurcation to name.
        turns: Pairs of points between which it turns back and keeps its stability, as at a pitchfork.
        stalls: The points where it was given up, since its steps had come to next to nothing.
        cut_short: Whether it was given up for its length.
    """

    def __init__(self, corrector: Corrector, position: Floats) -> None:
        self.corrector = corrector
        self.subspace = corrector.subspace
        self._locator = EventLocator(corrector)
        self.points: list[ContinuationPoint] = []
        self.breaks: list[ContinuationPoint] = []
        self.turns: list[tuple[ContinuationPoint, ContinuationPoint]] = []
        self.stalls: list[ContinuationPoint] = []
        self.cut_short = False

        start = corrector.start(position)
        if start is None:
            return
        ahead, is_loop = self._follow(start)
        behind: list[ContinuationPoint] = []
        if not is_loop:
            behind, _ = self._follow(replace(start, tangent=-start.tangent))
        self.points = [*reversed(behind), start, *ahead]

    def _follow(self, start: ContinuationPoint) -> tuple[list[ContinuationPoint], bool]:
        """The points after `start`, the way that its tangent points, and whether they come round to it again."""
        steps = StepControl(self.corrector, start)
        ends = BranchEnds(self.corrector, start)
        points: list[ContinuationPoint] = []
        here = start
        while len(points) < _MOST_POINTS:
            # Has the branch ended?
            if ends.leaves(here):
                return points, False
            if points and ends.is_at_boundary(here):
                if ends.meets_branch_in_boundary(here):
                    points[-1] = replace(here, event="transcritical")
                else:
                    self.breaks.append(here)
                return points, False
            if points and ends.has_too_small_share(here):
                self.breaks.append(here)
                return points, False
            if self._has_stalled(points):
                del points[1 - _STALLED_POINTS :]
                self.stalls.append(points[-1])
                return points, False

            # Predict and correct.
            new = steps.advance(here)
            if new is None:
                self.breaks.append(here)
                return points, False
            is_loop = len(points) >= _FEWEST_IN_LOOP and ends.passes_start(here, new)
            if is_loop:
                new = start

            # Look for bifurcations within the step.
            events = self._locator.find(here, new)
            self.breaks += events.breaks
            self.turns += events.turns
            points += _clear_of_boundary(events, ends)
            points.append(new)
            if is_loop:
                return points, True

            ends.note_step(here, new)
            steps.adapt(here, new)
            here = new
        self.cut_short = True
        return points, False

    def _has_stalled(self, points: list[ContinuationPoint]) -> bool:
        """Whether its steps stay tiny, because something has become too small for the differences.

        So it is with a variable that follows a stock down to zero, and with shares that vanish in two groups at once.
        """
        if len(points) < _STALLED_POINTS:
            return False
        latest = points[-_STALLED_POINTS:]
        if any(point.event for point in latest):
            return False
        return bool(np.abs(latest[-1].position - latest[0].position).max() < _STALLED_LENGTH)

    def passes_through(self, position: Floats, within: float) -> bool:
        """Whether the equilibrium at a position lies on this branch, to `within` a distance in each coordinate.

        It mostly lies between two of the points, so the corrector finds the branch's own point beside it. Near a fold,
        either limb may be the nearer, so every step that passes close by is tried.
        """
        metric = self.corrector.metric(position)
        positions = np.array([point.position for point in self.points])
        if np.abs(positions - position).max(axis=1).min() <= within:
            return True
        for first, last in pairwise(positions):
            if not metric.is_between(first, position, last, _DETOUR):
                continue
            guess = metric.nearest_on_line(first, last, position)
            beside = self.corrector.correct(guess, last - first, metric)
            if beside is not None and metric.largest_entry(beside.position - position) <= within:
                return True
        return False


def _clear_of_boundary(events: StepEvents, ends: BranchEnds) -> list[ContinuationPoint]:
    """The bifurcations of a step, without those of a real eigenvalue near the boundary of the subspace.

    There such an eigenvalue is all but critical anyway, and the branch's end will say so.
    """
    kept = []
    for point in events.bifurcations:
        if point.event in ("fold", "transcritical") and ends.is_near_boundary(point):
            continue
        kept.append(point)
    return kept
