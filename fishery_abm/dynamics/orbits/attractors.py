"""Finding the attractors of one system, and sorting many of its orbits among them.

To follow every orbit until its regime is certain would be slow. So a few pilot orbits find the attractors, and the rest
are matched to those by distance.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.diagnosis import OrbitDiagnosis
from fishery_abm.dynamics.orbits.edges import is_among, on_edges
from fishery_abm.dynamics.orbits.labels import UNMATCHED, AttractorLabels, label_of, steps_are_cheap
from fishery_abm.dynamics.orbits.limit_sets import CLOSE, Orbits
from fishery_abm.dynamics.orbits.regimes import CHAOS, CONTINUUM, CURVE, POINT, UNSETTLED, name_of
from fishery_abm.dynamics.orbits.scales import with_group_sizes
from fishery_abm.dynamics.orbits.trajectories import NEAR
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.dynamics.system import DynamicalSystem, is_flow
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute

# The search for attractors.
_ROUNDS = 8  # at most; each sends out pilots from among the orbits that are still unmatched
_PILOTS = 32  # in a round
_PILOT_POOL = 20_000  # orbits at most, among which they are chosen
_PILOT_STEPS = 20_000  # that a pilot runs before it is examined
_PILOT_PERIODS = 1_500  # the same in continuous time
_SCALE_SAMPLE = 1_000  # orbits at most, whose median state may enlarge the scale
_MOST_OVERSIZED = 10  # times its peak on the attractors: the largest scale that a signed variable is left with
_LEAST_PEAK = 1e-9  # of its scale: a variable that peaks lower on every attractor is at zero there, and keeps its scale

# The sample of points by which a curve or a chaotic set is known.
_SAMPLE_STEPS = 36_000
_SAMPLE_PERIODS = 4_000  # the same in continuous time
_SAMPLED_PERIODS = 8  # lengths of period at which a flow is sampled
_GAP_QUANTILE = 0.999  # of the distances between neighbouring points: a gap that few exceed
_LEAST_RETRACED = 0.9  # of a curve's earliest points must lie on its second half
_RETURN_STEPS = 20  # in which an orbit leaves the rare parts of a chaotic set

_FEW_POINTS = 4  # an attractor of no more is searched without a tree
_LEAST_PRESENT = 1e-9  # of its scale: the growth of a smaller stock or share is not looked at


@dataclass
class _Attractor:
    """An attractor, as its points or a sample of them. Its methods take states [row, orbit], in units of the scale."""

    regime: int
    points: Floats  # [point, row], in those units
    edge_rows: Array  # which rows must be exactly on its edge, if it attracts only the orbits there

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    @cached_property
    def _reach(self) -> float:
        """How near counts as on it. A curve or a chaotic set is known only by a sample, so the gaps in that decide."""
        if self.regime >= POINT:
            return NEAR
        to_neighbour, _ = self._tree.query(self.points, [2])  # the nearest to each point is itself
        return max(NEAR, 2 * np.quantile(to_neighbour, _GAP_QUANTILE))

    def distance(self, states: Floats) -> Floats:
        """From each state to the nearest of its points."""
        distances, _ = self._tree.query(states.T)
        return np.asarray(distances)

    def shares_edge(self, states: Floats) -> Array:
        """Which states are on its edge in all the rows where they must be."""
        edge = self.points[0, self.edge_rows, None]
        return np.asarray(np.all(states[self.edge_rows] == edge, axis=0))

    def contains(self, states: Floats) -> Array:
        """Which states are on it."""
        if len(self.points) <= _FEW_POINTS:
            near = np.zeros(states.shape[1], bool)
            for point in self.points:
                near |= np.all(np.abs(states - point[:, None]) < NEAR, axis=0)
        else:
            # With eps = 1 the search is quicker, and may settle for a point twice as far as the nearest.
            distances, _ = self._tree.query(states.T, distance_upper_bound=self._reach, eps=1.0)
            near = distances < np.inf
        return near & self.shares_edge(states)


def label_by_attractor(orbits: Orbits, space: StateSpace) -> AttractorLabels:
    """Label orbits of one system. Pilots run on until their regime is certain, and the rest are matched to them."""
    search = _AttractorSearch(orbits, space)
    for _ in range(_ROUNDS):
        found_before = len(search.attractors)
        search.send_pilots()
        if len(search.attractors) == found_before or not len(search.unmatched):
            break
    search.match_stragglers()
    search.match_continuum()

    labels = _numbered_labels(search.attractors)
    regimes = [attractor.regime for attractor in search.attractors]
    return AttractorLabels(search.of_orbit, [*labels, name_of(CONTINUUM)], [*regimes, CONTINUUM], search.rounded)


class _AttractorSearch:
    """The attractors of one system that have been found so far, and the orbits that have been matched to them."""

    def __init__(self, orbits: Orbits, space: StateSpace) -> None:
        self._orbits = orbits
        self._space = space
        sample = orbits.states[:, :: len(orbits) // _SCALE_SAMPLE + 1]
        self._usual_scale = with_group_sizes(space, space.scale[:, None], sample[:, :1])
        self._scale = np.maximum(self._usual_scale, np.median(np.abs(sample), axis=1, keepdims=True))
        self._scaled_states = orbits.states / self._scale
        self._met_continuum = False

        self.attractors: list[_Attractor] = []
        self.of_orbit = np.full(len(orbits), UNMATCHED)
        self.unmatched = np.arange(len(orbits))
        self.rounded = False  # whether rounding left some pilot unsettled

    def send_pilots(self) -> None:
        """Follow a few unmatched orbits that lie far apart, and add any new attractor that they reach."""
        chosen = _far_apart(self._scaled_states[:, self.unmatched], _PILOTS)
        steps = _PILOT_PERIODS if self._orbits.scenario.spec.continuous else _PILOT_STEPS
        pilots = self._orbits[self.unmatched[chosen]].perturbed(self._space).later(steps)
        diagnosis = pilots.follow(self._space, patient=True).diagnosis

        unsettled = diagnosis.regime == UNSETTLED
        on_continuum = diagnosis.regime == CONTINUUM
        self._met_continuum |= bool(on_continuum.any())
        self.rounded |= bool(np.any(diagnosis.rounded & unsettled))

        on_attractor = ~(unsettled | on_continuum | diagnosis.repels)
        if on_attractor.any() and not self.attractors:
            self._fit_scale(diagnosis, on_attractor)
        for index in np.flatnonzero(on_attractor).tolist():
            pilot = pilots.where_last_seen(diagnosis, index)
            state = pilot.states / self._scale
            if any(attractor.contains(state)[0] for attractor in self.attractors):
                continue
            attractor = self._sample(pilot, int(diagnosis.regime[index]))
            if attractor is not None:
                self._add(attractor)

    def _fit_scale(self, diagnosis: OrbitDiagnosis, on_attractor: Array) -> None:
        """Shrink a signed variable's scale to the attractors that these pilots have reached.

        It has no capacity to go by, and starts that lie far out would make distinct attractors seem one.
        """
        peaks = np.maximum(diagnosis.high, -diagnosis.low)[:, on_attractor]
        peak = peaks.max(axis=1, keepdims=True)
        shrinks = is_among(self._space, self._space.signed) & (peak > _LEAST_PEAK * self._scale)
        self._scale = np.where(shrinks, np.minimum(self._scale, _MOST_OVERSIZED * peak), self._scale)
        if shrinks.any():
            self._scaled_states = self._orbits.states / self._scale

    def _sample(self, pilot: Orbits, regime: int) -> _Attractor | None:
        """Record the attractor that a pilot is on. It is None if a longer run shows that there is none after all."""
        sampled = pilot
        if regime >= POINT:
            steps = regime
        else:
            steps = _SAMPLE_PERIODS if pilot.scenario.spec.continuous else _SAMPLE_STEPS
            if is_flow(pilot.scenario):
                sampled = _at_several_periods(pilot)
        output = compute(sampled.job(steps, KeepOptions(every=1)), 1)
        if not output.ok.all():  # a long chaotic transient
            return None

        edge_rows = self._confining_rows(pilot, regime)
        points = output.history.transpose(0, 2, 1).reshape(-1, self._space.size) / self._scale.T
        if regime == CURVE:  # a slow spiral leaves its first turns behind
            second_half = _Attractor(regime, points[len(points) // 2 :], edge_rows)
            earliest = points[: len(points) // 20]
            if second_half.contains(earliest.T).mean() < _LEAST_RETRACED:
                return None
        return _Attractor(regime, points, edge_rows)

    def _confining_rows(self, pilot: Orbits, regime: int) -> Array:
        """Which of the pilot's variables are on an edge, if its attractor draws in nothing from off that edge."""
        edge_rows = on_edges(self._space, pilot.states, pilot.numbers)[:, 0]
        if edge_rows.any():
            from_inside = pilot.follow(self._space, within_subspace=False, patient=True)
            if from_inside.present_regime[0] == regime:
                edge_rows[:] = False
        spec = pilot.scenario.spec
        if (spec.has_groups or spec.transitions) and edge_rows.sum() > 1:
            edge_rows = self._without_harmless_shares(pilot, regime, edge_rows)
        return edge_rows

    def _without_harmless_shares(self, pilot: Orbits, regime: int, edge_rows: Array) -> Array:
        """The edge rows, but for the shares that die out again when a trace of one is let in.

        Where one group is held on an edge, another may only tend to its own. Its orbits are on this attractor too.
        """
        shares = np.intersect1d(np.flatnonzero(edge_rows), self._space.share)
        if not len(shares):
            return edge_rows
        copies = pilot[np.zeros(len(shares), int)]
        states = copies.states.copy()
        states[shares, np.arange(len(shares))] = _LEAST_PRESENT * self._scale[shares, 0]
        followed = replace(copies, states=states).follow(self._space, patient=True)

        confining = edge_rows.copy()
        confining[shares[followed.present_regime == regime]] = False
        return confining if confining.any() else edge_rows

    def _add(self, attractor: _Attractor) -> None:
        """Keep a new attractor, and match to it the orbits that are on it."""
        on_it = attractor.contains(self._scaled_states[:, self.unmatched])
        if attractor.regime == POINT:
            candidates = self._orbits[self.unmatched[on_it]]
            on_it[on_it] = ~_are_leaving(candidates, attractor.points[0], self._space, self._usual_scale)
        self._match(on_it, len(self.attractors))
        self.attractors.append(attractor)

    def _match(self, among_unmatched: Array, place: int) -> None:
        self.of_orbit[self.unmatched[among_unmatched]] = place
        self.unmatched = self.unmatched[~among_unmatched]

    def match_stragglers(self) -> None:
        """Give a second chance to the orbits that are close to an attractor, but not near enough to count as on it."""
        for place, attractor in enumerate(self.attractors):
            if attractor.regime >= POINT and steps_are_cheap(self._orbits):
                self._match(self._closing_in(attractor), place)
            elif attractor.regime == CHAOS:
                self._match(self._in_gaps(attractor), place)

    def _closing_in(self, attractor: _Attractor) -> Array:
        """Which unmatched orbits are close to a point or a cycle, and reach it in the end. Near a flip that is slow."""
        states = self._scaled_states[:, self.unmatched]
        low = attractor.points.min(axis=0)[:, None]
        high = attractor.points.max(axis=0)[:, None]
        in_box = np.all((states > low - CLOSE) & (states < high + CLOSE), axis=0)
        close = in_box & attractor.shares_edge(states)
        if close.any():
            followed = self._orbits[self.unmatched[close]].follow(self._space, patient=True)
            same_regime = followed.present_regime == attractor.regime
            close[close] = same_regime & attractor.contains(followed.diagnosis.end / self._scale)
        return close

    def _in_gaps(self, attractor: _Attractor) -> Array:
        """Which unmatched orbits are in a rare part of a chaotic set, which its sample missed. They soon come back."""
        close = attractor.distance(self._scaled_states[:, self.unmatched]) < CLOSE
        if close.any():
            later, survives = self._orbits[self.unmatched[close]].advanced(_RETURN_STEPS)
            close[close] = survives & attractor.contains(np.nan_to_num(later.states / self._scale))
        return close

    def match_continuum(self) -> None:
        """If a pilot came to rest on a continuum, give the place after the last attractor to all orbits that do."""
        if self._met_continuum and len(self.unmatched):
            regimes, _ = self._orbits[self.unmatched].classify(self._space)
            self._match(regimes == CONTINUUM, len(self.attractors))


def _far_apart(states: Floats, count: int) -> Array:
    """Pick some of the states, each as far as can be from those before it: farthest-first traversal (Gonzalez 1985)."""
    total = states.shape[1]
    pool = np.arange(0, total, total // _PILOT_POOL + 1)
    candidates = states[:, pool]
    chosen = [len(pool) // 2]
    to_chosen = np.full(len(pool), np.inf)
    for _ in range(count - 1):
        latest = candidates[:, chosen[-1:]]
        to_latest = np.abs(candidates - latest).max(axis=0)
        to_chosen = np.minimum(to_chosen, to_latest)
        chosen.append(int(np.argmax(to_chosen)))
    return pool[np.unique(chosen)]


def _at_several_periods(pilot: Orbits) -> Orbits:
    """Copies of a flow's orbit, with periods in no simple ratio, from about 0.6 to 1.6 times its own.

    Seen at one period alone, a limit cycle that nearly fits it would show as a few spots.
    """
    copies = pilot[np.zeros(_SAMPLED_PERIODS, int)]
    factors = np.exp(np.arange(_SAMPLED_PERIODS) / 7.3 - 0.5)
    return replace(copies, numbers={**copies.numbers, "time.period": pilot.period * factors})


def _are_leaving(orbits: Orbits, point: Floats, space: StateSpace, scale: Floats) -> Array:
    """Of orbits near a point that lacks a stock or a strategy, those in which that grows.

    A threshold may lie between them and the point, however near they are.
    """
    populations = np.concatenate([space.stock, space.share.ravel()])
    rows = np.intersect1d(populations, space.moving)
    lacking = rows[point[rows] < NEAR]
    least = (_LEAST_PRESENT + 2 * point[lacking, None]) * scale[lacking]
    present = orbits.states[lacking] > least  # [lacking row, orbit]

    leaving = np.zeros(len(orbits), bool)
    suspect = np.asarray(present.any(axis=0))
    if suspect.any():
        suspects = orbits[suspect]
        system = DynamicalSystem(orbits.scenario, suspects.numbers)
        time = suspects.steps_taken * suspects.period
        change = system.change(suspects.states, {**suspects.numbers, "time": time})
        grows = change[lacking] > 0.0
        leaving[suspect] = np.any(grows & present[:, suspect], axis=0)
    return leaving


def _numbered_labels(attractors: list[_Attractor]) -> list[str]:
    """Labels such as "point 2". Those of one name are numbered from the highest mean state down, first row first."""

    def highest_first(place: int) -> tuple[float, ...]:
        return tuple(-attractors[place].points.mean(axis=0))

    labels = [""] * len(attractors)
    counts: Counter[str] = Counter()
    for place in sorted(range(len(attractors)), key=highest_first):
        attractor = attractors[place]
        name = label_of(attractor.regime, on_edge=bool(attractor.edge_rows.any()))
        counts[name] += 1
        labels[place] = f"{name} {counts[name]}"
    return labels
