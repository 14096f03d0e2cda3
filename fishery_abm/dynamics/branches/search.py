"""Finding every branch in a range.

Continuation follows a branch from one of its points, so each branch needs a start. The search of `equilibria` is run
at values all over the range, and each equilibrium that lies on no branch yet starts a new one.

A short branch may lie wholly between those values, but then it mostly begins on another: at a crossing, or at a break.
So the search is run again on both sides of each such junction. That stands in for the textbook's branch switching,
and serves at a kink too. A closed branch that meets no other, and lies between two searched values, is missed.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.axis import Axis
from fishery_abm.dynamics.branches.continuation import EquilibriumBranch
from fishery_abm.dynamics.branches.corners import find_corners, joined
from fishery_abm.dynamics.branches.corrector import Corrector
from fishery_abm.dynamics.branches.ends import stops_short_of_edges
from fishery_abm.dynamics.branches.events import TURN_LOCATED
from fishery_abm.dynamics.branches.points import ContinuationPoint
from fishery_abm.dynamics.equilibria.accumulation import accumulation_notes
from fishery_abm.dynamics.equilibria.search import (
    SAME_DOUBLE_ROOT,
    SAME_ROOT,
    Equilibrium,
    find_equilibria,
    invariant_subspaces,
    typical_rate_of,
)
from fishery_abm.dynamics.equilibria.subspaces import Subspace
from fishery_abm.dynamics.equilibria.supports import Support
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.progress import progress

# The parts of the range at which equilibria are searched for: clear of round values, where bifurcations often lie.
_SEARCHED = np.array([0.503, 0.247, 0.751, 0.123, 0.379, 0.629, 0.877, 0.031, 0.969, 0.0013, 0.9987])
_INSIDE_END = 1e-3  # the search is also run this far along the axis from each end
_BESIDE_JUNCTION = 3e-3  # and this far to either side of a junction
_MOST_JUNCTIONS = 12
_CLEAR_OF_FOLD = 1e-2  # of the typical rate: a start whose eigenvalues are this far from a fold's is as good as any

# Bifurcations on two branches are the same point if they differ by less than these.
_SAME_PLACE = 1e-4  # on the axis, weighted
_SAME_STATE = 1e-2  # in each variable, relatively
_SAME_ZERO = 1e-5  # and besides that, against its scale

# A branch that stops short of a crossing runs into it, if it is as near as these.
_NEAR_PLACE = 1e-2  # on the axis, weighted
_NEAR_STATE = 1e-3  # in each variable, against its scale
_NEAR_CRITICAL = 1e-2  # of the typical rate, in an eigenvalue

# How the parameter's effect is measured, to lay out its axis.
_PROBED_STATES = 8
_CLEAR_OF_NOISE = 1e4  # a variable moves if by so many errors of an evaluation, against the one that moves most


def axis_of(system: DynamicalSystem, path: str, low: float, high: float, own: float) -> Axis:
    """The axis for a parameter's range. `own` is the scenario's value of it.

    The effect of a value is how much it alters the motion at a few states, each variable against its usual change.
    """
    space = system.space
    space.check_size()
    all_present = Support(np.ones(space.size, bool))
    interior = Subspace(system, all_present, {path: np.clip(own, low, high)})
    even_guesses = interior.guesses[:, : 2 * _PROBED_STATES : 2]

    def effect(values: Floats) -> Floats:
        numbers = {path: np.repeat(values, even_guesses.shape[1])}
        change = system.imbalance(interior.states(np.tile(even_guesses, len(values)), numbers), numbers)
        change = np.nan_to_num(change / space.scale[:, None])
        change = change.reshape(space.size, len(values), -1)  # [row, value, state]

        usual = np.abs(change[:, 0]).mean(axis=1)  # [row], at the first value
        moves = usual > _CLEAR_OF_NOISE * system.evaluation_error() * usual.max()
        usual = np.where(moves, usual, usual.max())
        with np.errstate(all="ignore"):
            altered = np.abs(change - change[:, :1]).mean(axis=2)  # [row, value]
            return np.asarray((altered / usual[:, None]).max(axis=0))

    return Axis(path, low, high, own, effect)


class BranchSearch:
    """All the branches that can be found over an axis.

    Attributes:
        branches: In the table's order, which is that of their subspaces.
        corners: Where one of those runs into a bound, and another goes on along it.
        curves: The points of each, with those that meet at a corner joined.
        accumulation: A note for each variable that only accumulates, wherever the search was run.
        met_continuum: Whether some equilibria were not isolated. Those form no branch.
    """

    def __init__(self, system: DynamicalSystem, axis: Axis) -> None:
        self._system = system
        self._axis = axis
        self._typical_rates: dict[float, float] = {}  # at each place that has been searched
        self.branches: list[EquilibriumBranch] = []
        self.met_continuum = False
        self._ends_meet = self._are_near if stops_short_of_edges(system) else self._coincide
        self._accumulation: list[list[str]] = []  # at each place that has been searched

        self._follow_from_all_over()
        self._follow_from_junctions()
        self._name_pitchforks()
        if len(system.space.variables) or system.piecewise or any(branch.stalls for branch in self.branches):
            self._extend_to_crossings()
        self.branches = [branch for branch in self.branches if _is_worth_listing(branch)]
        self.branches.sort(key=lambda branch: branch.subspace.sort_key)
        self.corners = find_corners(self.branches, self._ends_meet)
        self.curves = joined(self.branches, self.corners)
        first, *others = self._accumulation
        self.accumulation = [note for note in first if all(note in notes for notes in others)]

    def breaks(self) -> list[ContinuationPoint]:
        """Those of all the branches, but for the corners."""
        points = [point for branch in self.branches for point in branch.breaks]
        return [point for point in points if not any(self._ends_meet(point, end.on_bound) for end in self.corners)]

    def _follow_from_all_over(self) -> None:
        """All the searches come first, so that the typical rate is known everywhere before a branch is followed."""
        starts = []
        for place in self._places_to_search():
            for equilibrium in self._equilibria_at(place):
                starts.append((place, equilibrium))
        starts.sort(key=lambda start: -_distance_from_fold(start[1]))
        with progress("Following", len(starts)) as show:
            for done, (place, equilibrium) in enumerate(starts, 1):
                self._follow(place, equilibrium)
                show(done)

    def _places_to_search(self) -> Floats:
        """Places all over the axis, and just inside each end that is not zero, since most branches reach an end."""
        axis = self._axis
        places = axis.spread(_SEARCHED, per_decade=1)
        inside_ends = [(axis.low, _INSIDE_END), (axis.high, axis.length - _INSIDE_END)]
        for end, place in inside_ends:
            to_nearest = np.abs(places - place).min()
            if end != 0.0 and axis.is_inside(place) and to_nearest > 2 * _INSIDE_END:
                places = np.append(places, place)
        return places

    def _follow_from_junctions(self) -> None:
        """Search beside each point at which a branch may begin. A branch that is found so may have more of them."""
        axis = self._axis
        visited: list[float] = []
        while len(visited) < _MOST_JUNCTIONS:
            junction = self._next_junction(visited)
            if junction is None:
                return
            visited.append(junction)
            for place in (junction - _BESIDE_JUNCTION, junction + _BESIDE_JUNCTION):
                if 0.0 < place < axis.length and axis.is_inside(place):
                    for equilibrium in self._equilibria_at(place):
                        self._follow(place, equilibrium)

    def _next_junction(self, visited: list[float]) -> float | None:
        """The place of a break, or of a crossing whose other branch is missing, that has not been searched beside."""
        for branch in self.branches:
            for point in self._unmatched_crossings(branch) + branch.breaks:
                if all(abs(point.place - place) > _BESIDE_JUNCTION / 2 for place in visited):
                    return point.place
        return None

    def _equilibria_at(self, place: float) -> list[Equilibrium]:
        """Run the search of `equilibria` at one place on the axis, and note the typical rate there."""
        numbers = {self._axis.path: self._axis.value(place)}
        subspaces = invariant_subspaces(self._system, numbers)
        self._typical_rates[place] = typical_rate_of(subspaces)
        self._accumulation.append(accumulation_notes(subspaces[0], numbers))
        return find_equilibria(subspaces, numbers)

    def _typical_rate_at(self, place: float) -> float:
        """It is interpolated, in logarithms, between the places that have been searched."""
        places, rates = np.transpose(sorted(self._typical_rates.items()))
        return float(np.exp(np.interp(place, places, np.log(rates))))

    def _follow(self, place: float, equilibrium: Equilibrium) -> None:
        """Add the branch through an equilibrium, unless it has been followed already."""
        if equilibrium.is_continuum:
            self.met_continuum = True
            return
        position = np.append(equilibrium.roots[:, 0], place)
        within = SAME_DOUBLE_ROOT if equilibrium.spectrum.inconclusive else SAME_ROOT
        for branch in self._branches_in(equilibrium.subspace):
            if branch.passes_through(position, within):
                return
        corrector = Corrector(equilibrium.subspace, self._axis, self._typical_rate_at)
        branch = EquilibriumBranch(corrector, position)
        if branch.points:
            self.branches.append(branch)

    def _branches_in(self, subspace: Subspace) -> list[EquilibriumBranch]:
        return [branch for branch in self.branches if branch.subspace.identity == subspace.identity]

    def _unmatched_crossings(self, branch: EquilibriumBranch) -> list[ContinuationPoint]:
        """A branch's transcritical points at which no other bifurcation has been found.

        Two branches swap their stability where they cross, so a true transcritical point is found on both.
        """
        bifurcations = []
        for any_branch in self.branches:
            bifurcations += [point for point in any_branch.points if point.event]

        unmatched = []
        for point in branch.points:
            if point.event != "transcritical":
                continue
            if not any(self._coincide(point, other) for other in bifurcations if other is not point):
                unmatched.append(point)
        return unmatched

    def _coincide(self, point: ContinuationPoint, other: ContinuationPoint) -> bool:
        """Whether two points, which may lie in different subspaces, have the same parameter and the same state."""
        scale = self._system.space.scale
        apart = abs(point.place - other.place) * self._axis.weight(point.place)
        if not apart < _SAME_PLACE:
            return False
        return np.allclose(point.state / scale, other.state / scale, rtol=_SAME_STATE, atol=_SAME_ZERO)

    def _extend_to_crossings(self) -> None:
        """Take each branch that stopped just short of a transcritical point in its boundary up to that point.

        A variable that follows a stock down to zero is lost in rounding before the stock is, and so is a share that a
        rate writes as 1 less the others, or that vanishes along with one of another group. The branch in the boundary
        has no such trouble, and has located the crossing.
        """
        for boundary in self.branches:
            crossings = [point for point in boundary.points if point.event == "transcritical"]
            for crossing, branch in product(crossings, self.branches):
                if np.any(branch.subspace.present & ~boundary.subspace.present):
                    self._extend_to(crossing, branch)

    def _extend_to(self, crossing: ContinuationPoint, branch: EquilibriumBranch) -> None:
        for index in (0, -1):
            end = branch.points[index]
            is_loose = any(end.position is point.position for point in branch.breaks + branch.stalls)
            if end.event or not (is_loose and self._stops_short_of(crossing, end)):
                continue
            position = np.append(end.position[:-1], crossing.place)
            last = replace(end, position=position, state=crossing.state, event=crossing.event)
            branch.points = [last, *branch.points] if index == 0 else [*branch.points, last]
            branch.breaks = [point for point in branch.breaks if not self._stops_short_of(crossing, point)]
            branch.stalls = [point for point in branch.stalls if point is not end]
            return

    def _stops_short_of(self, crossing: ContinuationPoint, end: ContinuationPoint) -> bool:
        spectrum = end.spectrum
        to_critical = np.abs(spectrum.values - spectrum.fold_value).min() / spectrum.typical_rate
        return self._are_near(end, crossing) and bool(to_critical < _NEAR_CRITICAL)

    def _are_near(self, end: ContinuationPoint, other: ContinuationPoint) -> bool:
        """Whether a branch that was stopped early at this end would have gone on to the other point."""
        apart = abs(end.place - other.place) * self._axis.weight(end.place)
        gap = np.abs(end.state - other.state) / self._system.space.scale
        return bool(apart < _NEAR_PLACE and gap.max() < _NEAR_STATE)

    def _name_pitchforks(self) -> None:
        """Rename each crossing at which the other branch turns back and keeps its stability.

        That is a pitchfork, where a symmetry splits one equilibrium into three. In the normal form ẋ = px − x³, the
        branch x = 0 runs straight through and loses its stability, while p = x² turns, and is stable on both sides.
        """
        for branch in self.branches:
            turns = []
            for other in self._branches_in(branch.subspace):
                if other is not branch:
                    turns += other.turns
            for crossing in self._unmatched_crossings(branch):
                if _is_at_turn(crossing, turns, branch.corrector):
                    pitchfork = replace(crossing, event="pitchfork")
                    branch.points = [pitchfork if point is crossing else point for point in branch.points]


def _is_at_turn(
    crossing: ContinuationPoint, turns: list[tuple[ContinuationPoint, ContinuationPoint]], corrector: Corrector
) -> bool:
    """Whether a crossing lies at one of these turns, as nearly as that has been located."""
    metric = corrector.metric(crossing.position)
    for before, after in turns:
        width_of_turn = metric.length(after.position - before.position)
        if metric.length(crossing.position - before.position) < width_of_turn + TURN_LOCATED:
            return True
    return False


def _distance_from_fold(equilibrium: Equilibrium) -> float:
    """How far a start keeps from a fold or a crossing. Right on one, it has no sure tangent, and is a last resort."""
    spectrum = equilibrium.spectrum
    within_subspace = spectrum.values[: spectrum.within_subspace]
    distances = np.abs(within_subspace - spectrum.fold_value) / spectrum.typical_rate
    return float(distances.min(initial=_CLEAR_OF_FOLD))


def _is_worth_listing(branch: EquilibriumBranch) -> bool:
    """A branch with a fading stock is listed only if it attracts somewhere. Where a trace repels, nothing fades."""
    if not branch.subspace.fading:
        return True
    return any(point.spectrum.stable for point in branch.points)
