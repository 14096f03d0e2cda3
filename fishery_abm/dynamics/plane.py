"""Curves in the plane of two state columns: nullclines, and a map's critical curves.

Each is the contour at zero of some function, which is worked out on a grid.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.probe import ROUGH
from fishery_abm.dynamics.system import DynamicalSystem

_GRID = 240  # points along each side
_GRID_IF_INTEGRATED = 70  # where each point costs the integration of a period
_MARGIN = 1e-5  # of a side. The grid keeps this far from the edges, since on an edge itself nothing moves
_LEAST_SHARE = 1e-12  # added to the other strategies' shares, so that they have proportions even if all are zero
_LEAST_REMAINDER = 1e-9  # a point that leaves less of its group than this to the other strategies is off the simplex
_SINGULAR = 1e-9  # a determinant under this is given no sign


def as_rows(curve: str, pieces: list[Floats], names: list[str]) -> pd.DataFrame:
    """The unbroken pieces of one curve, each [point, column], as a table with `curve`, `piece` and these columns."""
    lengths = [len(points) for points in pieces]
    piece = np.repeat(np.arange(len(pieces)), lengths).astype(int)
    no_points = np.empty((0, len(names)))  # so that a curve with no pieces has its columns too
    points = np.vstack([no_points, *pieces])
    columns = dict(zip(names, points.T, strict=True))
    return pd.DataFrame({"curve": curve, "piece": piece, **columns})


class Plane:
    """A slice of the state space: two columns over their `spans`, with the rest as in the state `through`."""

    def __init__(self, system: DynamicalSystem, spans: Mapping[str, tuple[float, float]], through: Floats) -> None:
        self.system = system
        self.names = list(spans)
        self._through = through
        count = _GRID_IF_INTEGRATED if system.integrated else _GRID
        parts = np.clip(np.linspace(0.0, 1.0, count), _MARGIN, 1.0 - _MARGIN)
        self._x, self._y = (low + (high - low) * parts for low, high in spans.values())
        points = np.stack(np.meshgrid(self._x, self._y), axis=-1)
        self._grid = self._states(points.reshape(-1, 2))

    def nullclines(self, names: list[str]) -> pd.DataFrame:
        """For each of these columns, the curve on which it does not change."""
        motion = self._motion(self._grid, names)
        curves = []
        for name, change in zip(names, motion.T, strict=True):
            pieces = self._zero_contour(change)
            curves.append(as_rows(f"nullcline {name}", pieces, self.names))
        return pd.concat(curves)

    def critical_curves(self) -> pd.DataFrame:
        """The curves along which a map that has no inverse folds the plane (Mira and others, 1996).

        LC₋₁ is where the Jacobian's determinant changes sign. Its image LC parts regions whose points have different
        numbers of preimages.
        """
        to_all_rows, to_free = self.system.space.free_basis(self._through)
        with np.errstate(invalid="ignore"):
            jacobians = to_free @ self.system.jacobian(self._grid, {}) @ to_all_rows
            determinant = np.linalg.det(jacobians)
        determinant = np.where(np.abs(determinant) > _SINGULAR, determinant, np.nan)
        folds = self._zero_contour(determinant)
        images = [points + self._motion(self._states(points), self.names) for points in folds]
        return pd.concat([as_rows("LC-1", folds, self.names), as_rows("LC", images, self.names)])

    def _states(self, points: Floats) -> Floats:
        """The whole states, [row, point], at points of the plane, [point, column]. Those off the simplex have NaN."""
        space = self.system.space
        states = np.repeat(self._through[:, None], len(points), axis=1)
        for name, values in zip(self.names, points.T, strict=True):
            states[space.rows_behind[name]] = values * space.unit_of(name)

        rows_of_axes = np.concatenate([space.rows_behind[name] for name in self.names])
        for group in space.groups:
            is_axis = np.isin(group[:, 0], rows_of_axes)  # for each strategy
            if is_axis.any():  # the group's other strategies share the remainder in their present proportions
                size = space.group_sizes({})[group[0, 0]]
                remainder = size - states[group[is_axis]].sum(axis=0)
                remainder = np.where(remainder > _LEAST_REMAINDER * size, remainder, np.nan)
                other_rows = group[~is_axis]
                others = states[other_rows] + _LEAST_SHARE
                states[other_rows] = remainder * others / others.sum(axis=0)
        return np.asarray(states[space.owner])  # a value in waiting is at rest with its variable

    def _motion(self, states: Floats, names: list[str]) -> Floats:
        """The change of these columns in a step, or its rate, averaged over the kinds of fisher: [point, column]."""
        space = self.system.space
        change = self.system.imbalance(states, {}, ROUGH)
        return np.column_stack([change[space.rows_behind[name]].mean(axis=0) / space.unit_of(name) for name in names])

    def _zero_contour(self, values: Floats) -> list[Any]:
        """The pieces, each [point, column], of the curve on which values given over the grid pass through zero."""
        from contourpy import contour_generator

        heights = np.ma.masked_invalid(values.reshape(len(self._y), -1))
        contours = contour_generator(self._x, self._y, heights, line_type="Separate")
        return list(contours.lines(0.0))
