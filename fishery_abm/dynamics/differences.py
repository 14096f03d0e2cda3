"""Slopes by finite differences, of a function that may jump, as the catch does at a rule's threshold.

The slope is the central difference (f(x + h) − f(x − h)) / 2h. Across a jump of size J that gives J/2h, which is no
slope. Newton's method would stall on it, and take the jump for a root; and a true root beside the jump would get the
wrong stability. Such a difference is lopsided: the forward and the backward one disagree. So there the step h is
shortened, until it no longer reaches the jump.

A difference across a kink blends the slopes of its two sides. If a root lies right on the kink, as it does where a
transition's rate is floored, Newton's method then closes in on it only slowly. So on request, a point beside a
kink gets the slopes of its own side, and only one that is right on it gets the mean of both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats

_LOPSIDED = 10.0  # the two sides of a smooth function differ only by h·f″, so never by this factor
_NEGLIGIBLE = 1e-3  # of the steepest slope in its row: under this, lopsidedness may be mere rounding
_SHORTER = (1e-2, 1e-4)  # parts of the step; with any less, rounding would drown the difference
_BENT = 1e-2  # of the steepest slope in its row: two sides that differ by this have a kink between them

VectorFunction = Callable[[Floats], Floats]  # from [coordinate, point] to [row, point]


class Linearisation(NamedTuple):
    """A function's values and its Jacobian at some points, and how the differences went."""

    values: Floats  # [point, row]
    slopes: Floats  # [point, row, coordinate]
    shortened: Array  # [point, row, coordinate]: whether the whole step reached a jump or a kink
    part_of_step: Floats  # [point]: the least part of the step that was taken
    on_jump: Array  # [point]: whether even the shortest reached a jump. The slopes are then those of the point's side


class _Differences:
    """The differences of a function over one length of step, each shaped [point, row, coordinate]."""

    def __init__(self, function: VectorFunction, points: Floats, step: float, one_sided: bool) -> None:
        size, count = points.shape
        stencil = 2 * size + 1  # the point itself, a step ahead in each coordinate, and a step behind in each
        identity = np.eye(size)
        shifts = step * np.hstack([np.zeros((size, 1)), identity, -identity])
        around = points[:, None] + shifts[:, :, None]  # [coordinate, shift, point]
        values = function(around.reshape(size, count * stencil))
        values = values.reshape(size, stencil, count).transpose(2, 0, 1)  # [point, row, shift]
        centre, ahead, behind = np.split(values, [1, size + 1], axis=2)

        forward = (ahead - centre) / step
        backward = (centre - behind) / step
        self.values = centre[..., 0]
        self.central = (ahead - behind) / (2 * step)
        if one_sided:
            forward = np.where(np.isnan(forward), backward, forward)
            backward = np.where(np.isnan(backward), forward, backward)
            self.central = np.where(np.isnan(self.central), forward, self.central)
        self.gentler = np.where(np.abs(forward) < np.abs(backward), forward, backward)
        self._bend = np.abs(forward - backward)
        self._steeper = np.maximum(np.abs(forward), np.abs(backward))
        self.rise = self._steeper * step  # it shrinks with the step, except at a jump

    def lopsided(self, ordinary_slope: float) -> Array:
        """Whether one side is far steeper than the other, and too steep to be rounding or an ordinary slope."""
        gentler = np.abs(self.gentler)
        steepest_in_row = gentler.max(axis=2, initial=0.0)
        unremarkable = ordinary_slope + np.abs(self.values) + _NEGLIGIBLE * steepest_in_row
        return np.asarray(self._steeper > _LOPSIDED * (gentler + unremarkable[..., None]))

    def bent(self) -> Array:
        """Whether the two sides differ by more than a smooth function's would, in any coordinate: [point, row]."""
        steepest_in_row = self._steeper.max(axis=2, initial=0.0)
        return np.asarray(self._bend.max(axis=2, initial=0.0) > _BENT * (steepest_in_row + _NEGLIGIBLE))


def differentiate(
    function: VectorFunction,
    points: Floats,
    step: float,
    ordinary_slope: float = 1.0,
    one_sided: bool = False,
    kinks: bool = False,
) -> Linearisation:
    """A function's Jacobian at each of some points, with no difference taken across a jump.

    Args:
        function: It has as many rows as there are coordinates.
        points: [coordinate, point].
        step: The usual h.
        ordinary_slope: A slope of this size raises no suspicion of a jump. If it is infinite, none does.
        one_sided: Whether the other side will do where the function is undefined on one.
        kinks: Whether to take a point's own side of even a slight kink.
    """
    with np.errstate(all="ignore"):
        whole = _Differences(function, points, step, one_sided)
        slopes = np.copy(whole.central)
        shortened = whole.lopsided(ordinary_slope)
        unresolved = shortened.copy()
        part_of_step = np.ones(points.shape[1])
        for part in _SHORTER:
            again = np.flatnonzero(unresolved.any(axis=(1, 2)))  # the points that need a shorter step
            if not len(again):
                break
            short = _Differences(function, points[:, again], part * step, one_sided)
            rises_as_much = short.rise > whole.rise[again] / 2
            still_jumps = short.lopsided(ordinary_slope) & rises_as_much
            better = np.where(still_jumps, whole.gentler[again], short.central)
            slopes[again] = np.where(unresolved[again], better, slopes[again])
            unresolved[again] &= still_jumps
            part_of_step[again] = part
        on_jump = np.asarray(unresolved.any(axis=(1, 2)))
        if kinks:
            bent = whole.bent()
            again = np.flatnonzero(bent.any(axis=1) & ~on_jump)
            if len(again):
                short = _Differences(function, points[:, again], _SHORTER[-1] * step, one_sided)
                on_kink = np.asarray((short.bent() & bent[again]).any(axis=1))
                better = np.where(on_kink[:, None, None], whole.central[again], short.central)
                slopes[again] = np.where(bent[again, :, None], better, slopes[again])
                part_of_step[again] = np.where(on_kink, 1.0, _SHORTER[-1])
    return Linearisation(whole.values, slopes, shortened, part_of_step, on_jump)
