"""Following a curve of equilibria by pseudo-arclength, and locating where its stability changes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishery_abm.dynamics.faces import REACH, Face
from fishery_abm.dynamics.stability import Spectrum
from fishery_abm.dynamics.system import Numbers
from fishery_abm.rules.jit import Floats

_SHORTEST = 1e-7
_MOST_POINTS = 4000  # in each direction
_EDGE = 1e-8  # of its scale: a variable that falls under this has reached a lower face


@dataclass(frozen=True)
class Point:
    place: Floats  # the face's coordinates, and then the part of the path's range, from 0 to 1
    tangent: Floats
    state: Floats
    spectrum: Spectrum
    event: str = ""


class Curve:
    """The equilibria on one face, as one path runs over its range."""

    def __init__(self, face: Face, path: str, low: float, high: float, pace: float) -> None:
        self.face, self._path, self._low, self._high, self._pace = face, path, low, high, pace
        self._along = np.eye(len(face.rows) + 1)[-1]
        self.cut_short = False

    def value(self, part: Any) -> Any:
        return self._low * (1.0 - part) + self._high * part

    def through(self, place: Floats) -> list[Point]:
        """The whole branch through a known equilibrium, in order."""
        slopes = self._linearise(place)[1]
        if not np.isfinite(slopes).all():
            return []
        tangent = np.linalg.svd(np.vstack([slopes, np.zeros(len(place))]))[2][-1]
        start = self._point(place, tangent if tangent[-1] >= 0.0 else -tangent)
        ahead, closed = self._follow(start)
        behind = [] if closed else self._follow(replace(start, tangent=-start.tangent))[0]
        return [*reversed(behind), start, *ahead]

    def passes(self, points: list[Point], place: Floats) -> bool:
        """Whether a branch goes through this equilibrium."""
        places = np.array([point.place for point in points])
        nearest = points[np.argmin(np.linalg.norm(places - place, axis=1))]
        there = self._correct(
            nearest.place + nearest.tangent * (nearest.tangent @ (place - nearest.place)), nearest.tangent
        )
        reach = np.linalg.norm(np.diff(places, axis=0), axis=1).max(initial=1e-4)
        return (
            there is not None
            and max(np.abs(there.place - place).max() * 1e4 * reach, np.linalg.norm(nearest.place - place)) <= reach
        )

    def _numbers(self, part: Floats | float) -> Numbers:
        return {self._path: self.value(part)}

    def _linearise(self, place: Floats) -> tuple[Floats, Floats]:
        """The path is never set outside its range, where it might be invalid."""
        residual, slopes, lengths = self.face.linearise(place[:-1, None], self._numbers(place[-1]))
        nudge = np.cbrt(self.face.system.noise()) * np.clip(
            abs(self.value(place[-1])) / (self._high - self._low), 1e-2, 1e2
        )
        parts = np.clip(place[-1] + np.array([-nudge, nudge]), 0.0, 1.0)
        sides = self.face.residual(np.repeat(place[:-1, None], 2, axis=1), self._numbers(parts))
        with np.errstate(all="ignore"):
            drift = (sides[:, 1] - sides[:, 0]) / (parts[1] - parts[0]) / lengths[0]
        return residual[0], np.column_stack([slopes[0], drift])

    def _point(self, place: Floats, tangent: Floats) -> Point:
        state = self.face.states(place[:-1, None])[:, 0]
        spectrum = Spectrum.at(self.face.system, state, self._numbers(place[-1]), self._pace)
        return Point(place, tangent / np.linalg.norm(tangent), state, spectrum)

    def _correct(self, guess: Floats, heading: Floats) -> Point | None:
        """The equilibrium in the plane through `guess` across `heading`, or at the range's end if that comes first."""
        place, normal = guess.copy(), heading
        for _ in range(12):
            if not 0.0 <= place[-1] <= 1.0:
                place[-1], normal = np.clip(place[-1], 0.0, 1.0), self._along
            residual, slopes = self._linearise(place)
            try:
                step = np.linalg.solve(np.vstack([slopes, normal]), np.append(-residual, 0.0))
                tangent = np.linalg.solve(np.vstack([slopes, heading]), self._along)
            except np.linalg.LinAlgError:
                return None
            if not np.abs(step).max() < 2.0:
                return None
            place += step * (1.0 - self._along if normal is self._along else 1.0)
            if np.abs(step).max() < 1e-7 and 0.0 <= place[-1] <= 1.0:
                return (
                    self._point(place, tangent)
                    if self.face.holds(place[:-1, None], self._numbers(place[-1]))[0]
                    else None
                )
        return None

    def _longest(self, point: Point) -> float:
        """A stride that moves the path by a hundredth of its range at most, and a variable by a few hundredths."""
        weight = np.minimum(point.state / self.face.system.layout.scale, 1.0)[self.face.rows]
        weight = np.where(np.isin(self.face.rows, self.face.system.layout.share), weight * (1 - weight), weight)
        speeds = np.append(np.abs(point.tangent[:-1]) * weight / 0.03, abs(point.tangent[-1]) / 0.01)
        return float(1.0 / max(speeds.max(), 1.0))

    def _follow(self, start: Point) -> tuple[list[Point], bool]:
        """The points after `start`, and whether they come round to it."""
        points, here, stride = list[Point](), start, self._longest(start) / 4
        floor = np.minimum(_EDGE * self.face.system.layout.scale, 1e-3 * start.state)
        while len(points) < _MOST_POINTS:
            leaving = (here.place[-1] == 1.0 and here.tangent[-1] > 0) or (
                here.place[-1] == 0.0 and here.tangent[-1] < 0
            )
            if leaving or stride < _SHORTEST or np.abs(here.place).max() > REACH:
                return points, False
            if np.any(here.state < floor):
                if abs(here.tangent[-1]) < 1e-4 and here.spectrum.crossing(1e-5):
                    points[-1] = replace(here, event="transcritical" if self._meets_edge(here) else "")
                return points, False
            new = self._correct(here.place + stride * here.tangent, here.tangent)
            corner = stride < 1e-5  # a cap that begins to bind turns the curve however short the stride
            if new is None or not (corner or self._follows_on(here, new, stride)):
                stride /= 3
                continue
            closed = len(points) > 5 and self._reaches(here, new, start)
            new = start if closed else new
            points += [*self._events(here, new), new]
            if closed:
                return points, True
            here, stride = new, min(1.6 * stride, self._longest(new))
        self.cut_short = True
        return points, False

    def _meets_edge(self, point: Point) -> bool:
        """A branch that ends on a continuum, or on a jump, crosses no other branch."""
        return bool(np.sum(np.abs(point.spectrum.excess) < 1e-5 * point.spectrum.pace) == 1)

    @staticmethod
    def _follows_on(here: Point, new: Point, stride: float) -> bool:
        return bool(here.tangent @ new.tangent > 0.99 and np.linalg.norm(new.place - here.place) < 1.2 * stride)

    @staticmethod
    def _reaches(here: Point, new: Point, start: Point) -> bool:
        before, after, whole = (
            np.linalg.norm(a.place - b.place) for a, b in ((here, start), (start, new), (here, new))
        )
        return bool(before + after < 1.01 * whole and start.tangent @ here.tangent > 0.9)

    def _events(self, before: Point, after: Point, turns: bool | None = None) -> list[Point]:
        """Bisect wherever the number of unstable eigenvalues differs."""
        if before.spectrum.unstable == after.spectrum.unstable:
            return []
        turns = bool(before.tangent[-1] * after.tangent[-1] < 0.0) if turns is None else turns
        chord = after.place - before.place
        span = np.abs(chord * np.append(np.ones(len(chord) - 1), max(self._high - self._low, 1.0))).max()
        middle = self._correct(before.place + chord / 2, before.tangent) if span > 1e-9 else None
        if middle is not None and np.linalg.norm(middle.place - before.place) < 0.9 * np.linalg.norm(chord):
            return self._events(before, middle, turns) + self._events(middle, after, turns)
        event = before.spectrum.crossing(1e-4) and after.spectrum.crossing(1e-4)
        faint = np.any((before.state < 1e-6 * self.face.system.layout.scale) & self.face.present)
        if not event or (event == "fold" and faint and not turns):
            return []
        return [replace(after, event="transcritical" if event == "fold" and not turns else event)]
