"""Which part of a line or surface of equilibria attracts.

A continuum arises where two strategies earn the same at any mix, say. Each of its dimensions has an eigenvalue on the
stability boundary, since a push along it is never undone. The other eigenvalues say whether orbits come back to it,
and they change from point to point. So some points are sampled, and from those that attract a pattern search (Hooke
and Jeeves, 1961) finds how far each column can go while the continuum still attracts.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.equilibria import newton
from fishery_abm.dynamics.equilibria.resting import escapes_from_inside
from fishery_abm.dynamics.equilibria.search import FAR_OUT, Equilibrium, is_singular, null_directions
from fishery_abm.dynamics.equilibria.spectrum import NEUTRAL, Spectrum
from fishery_abm.dynamics.equilibria.stability import spectrum_at

_SAMPLES = 24  # at most so many of the roots that were met have their stability worked out
_AT_BOUND = 3e-6  # of its scale: a variable this near to its bound has reached it, and past the inverse it is infinite
_ENDLESS = 1e4  # of its scale: one of the user's variables that gets this far has no end, as its scale is rough
_CLEAR_OF_NOISE = 1e4  # at the edge of the part that attracts, the attraction is so many errors of an evaluation

# The pattern search. Its steps are in the subspace's coordinates.
_FIRST_STEP = 2.0
_FINEST_STEP_TO_BOUND = 1e-7
_FINEST_STEP_TO_ATTRACTION = 1e-2  # any point that attracts will do, so this search is coarse
_MOST_ROUNDS = 200
_DIRECTIONS_ON_SURFACE = 12  # drawn at random in each round. A line has only one
_LEAST_GAIN = 1e-9  # a smaller relative gain is none

Objective = Callable[[Floats], Floats]  # from roots, [coordinate, point], to a value for each


class _ContinuumPoint(NamedTuple):
    root: Floats
    attraction: float  # the weakest across the continuum, against the typical rate; negative if the point repels


class Continuum:
    """The stability of a continuum of equilibria.

    Attributes:
        stable_bounds: For each column that varies, its least and most over the points that attract. It is empty if
            none does.
        patchy: Whether some point within those bounds repels.
        typical: The equilibrium at one of its points, well inside the part that attracts if there is one.
        states: All the points that the search met, [row, point].
        samples: The columns at a few of them, with whether each is `stable`.
    """

    def __init__(self, equilibrium: Equilibrium) -> None:
        self._subspace = equilibrium.subspace
        self._system = equilibrium.subspace.system
        self._typical_rate = equilibrium.spectrum.typical_rate
        roots = equilibrium.roots
        self._dimensions = null_directions(self._subspace, roots[:, 0], {}).shape[1]

        self.typical = equilibrium
        self.stable_bounds: dict[str, tuple[float, float]] = {}
        self.patchy = False
        self.states = self._subspace.states(roots)

        chosen = np.unique(np.linspace(0, roots.shape[1] - 1, _SAMPLES).astype(int))
        sampled = [_ContinuumPoint(root, self._attraction(root)) for root in roots[:, chosen].T]
        self.samples = pd.DataFrame(self._system.table_columns(self.states[:, chosen], {}))
        self.samples["stable"] = [point.attraction > NEUTRAL for point in sampled]
        self._find_stable_part(sampled)

    def _find_stable_part(self, sampled: list[_ContinuumPoint]) -> None:
        """Set `typical`, `stable_bounds` and `patchy`, if some point attracts."""
        candidates = [*sampled, self._most_attracting(sampled)]
        stable = [point for point in candidates if point.attraction > NEUTRAL]
        if not stable:
            return

        root = stable[0].root
        spectrum = self._spectrum(root)
        self.typical = replace(self.typical, roots=root[:, None], state=self._subspace.state(root), spectrum=spectrum)
        if escapes_from_inside(self.typical):
            self.typical = replace(self.typical, spectrum=spectrum.with_instant_escape())
            self.samples["stable"] = False
            return

        for name, rows in self._system.space.rows_behind.items():
            if self.typical.varying[rows].any():
                least = self._stable_bound(name, -1.0, stable)
                most = self._stable_bound(name, 1.0, stable)
                self.stable_bounds[name] = least, most
        repelling = [point for point in sampled if point.attraction < -NEUTRAL]
        self.patchy = any(self._is_within_bounds(point.root) for point in repelling)

    def _most_attracting(self, sampled: list[_ContinuumPoint]) -> _ContinuumPoint:
        """The best of the samples. If none attracts but they differ, a search goes on from it: one nearby might."""
        best = max(sampled, key=lambda point: point.attraction)
        weakest = min(point.attraction for point in sampled)
        if not weakest + NEUTRAL < best.attraction <= NEUTRAL:
            return best

        def attractions(roots: Floats) -> Floats:
            return np.array([self._attraction(root) for root in roots.T])

        return self._maximise(attractions, best, -np.inf, _FINEST_STEP_TO_ATTRACTION)

    def _stable_bound(self, name: str, sign: float, stable: list[_ContinuumPoint]) -> float:
        """The most that a column reaches over the part that attracts, or with a `sign` of −1 the least."""

        def signed_column(roots: Floats) -> Floats:
            return sign * self._column(name, roots)

        stable_roots = np.transpose([point.root for point in stable])
        start = stable[np.argmax(signed_column(stable_roots))]
        least_attraction = _CLEAR_OF_NOISE * self._system.evaluation_error()
        furthest = self._maximise(signed_column, start, least_attraction, _FINEST_STEP_TO_BOUND)
        return self._rounded_to_bound(name, self._column(name, furthest.root[:, None])[0])

    def _rounded_to_bound(self, name: str, value: float) -> float:
        """A search in logarithms never reaches a variable's own bounds, so a value near one is taken as that bound."""
        space = self._system.space
        row = space.rows_behind[name][0]
        scale = space.scale[row]
        low, high = (float(bound[row, 0]) for bound in space.bounds({}))
        if row in space.share:  # which runs up to its whole group
            scale = high = float(space.group_sizes({})[row, 0] / space.unit_of(name))
        if value < low + _AT_BOUND * scale:
            return low
        if value > high - _AT_BOUND * scale:
            return high
        endless = _ENDLESS * scale if row in space.variables else scale / _AT_BOUND
        if abs(value) > endless:
            return high if value > 0.0 else low
        return value

    def _is_within_bounds(self, root: Floats) -> bool:
        for name, (least, most) in self.stable_bounds.items():
            value = self._column(name, root[:, None])[0]
            if not least < value < most:
                return False
        return True

    def _maximise(
        self, objective: Objective, here: _ContinuumPoint, least_attraction: float, finest_step: float
    ) -> _ContinuumPoint:
        """A pattern search along the continuum, among the points with more than the `least_attraction`.

        Each round tries some points a step away. It moves to the best that gains, or halves the step if none does.
        """
        rng = np.random.default_rng(0)
        step = _FIRST_STEP
        best_value = objective(here.root[:, None])[0]
        for _ in range(_MOST_ROUNDS):
            tangents = null_directions(self._subspace, here.root, {})
            if step < finest_step or not tangents.size:
                break
            roots = self._roots_around(here.root, tangents, step, rng)
            values = objective(roots) if roots.size else np.empty(0)
            to_beat = best_value + _LEAST_GAIN * abs(best_value)
            gains = [index for index in np.argsort(-values) if values[index] > to_beat]
            for index in gains:
                attraction = self._attraction(roots[:, index])
                if attraction > least_attraction:
                    here = _ContinuumPoint(roots[:, index], attraction)
                    best_value = values[index]
                    break
            else:
                step /= 2
        return here

    def _roots_around(self, root: Floats, tangents: Floats, step: float, rng: np.random.Generator) -> Floats:
        """Points of the continuum about a step away: out along its `tangents`, and back onto it by Newton's method."""
        dimensions = tangents.shape[1]
        count = 1 if dimensions == 1 else _DIRECTIONS_ON_SURFACE
        moves = tangents @ rng.normal(size=(dimensions, count))
        moves *= step / np.linalg.norm(moves, axis=0)
        guesses = root[:, None] + np.hstack([moves, -moves])
        roots = newton.solve(self._subspace, guesses, {})
        trusted = np.abs(roots).max(axis=0) < FAR_OUT
        nearby = np.linalg.norm(roots.T - root, axis=1) < 2 * step
        roots = roots[:, trusted & nearby]
        if self._subspace.may_have_dead_band and roots.size:  # an isolated root may lie beyond a dead band
            return roots[:, is_singular(self._subspace, roots, {})]
        return roots

    def _attraction(self, root: Floats) -> float:
        """How far the least stable eigenvalue lies on the stable side, leaving out those along the continuum."""
        spectrum = self._spectrum(root)
        excess = spectrum.excess
        nearest_boundary_first = np.argsort(np.abs(excess[: spectrum.within_subspace]))
        across = np.delete(excess, nearest_boundary_first[: self._dimensions])
        return float(-across.max(initial=-np.inf) / self._typical_rate)

    def _spectrum(self, root: Floats) -> Spectrum:
        return spectrum_at(self._system, self._subspace.state(root), {}, self._typical_rate)

    def _column(self, name: str, roots: Floats) -> Floats:
        """One column of the run table, at each of these roots."""
        return self._system.table_columns(self._subspace.states(roots), {})[name]
