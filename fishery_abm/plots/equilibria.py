"""Equilibria: where they lie, and how stable they are."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.style import ALARM, GREY, colour, column_label, ink, line_width, marker_size, paper
from fishery_abm.scenario.state import VARIABLE, kind_of

_ATTRACTING = "where it attracts"
_LARGEST_MULTIPLIER = 12  # a map's eigenvalue past this is left out, since it would shrink the unit circle to a dot
_SAME_SPOT_DECIMALS = 9  # equilibria that agree to so many decimals have their numbers written in a row


class _EquilibriumMarker(NamedTuple):
    shape: str
    fill: Any
    size: float = 7
    zorder: int = 5


def draw_equilibria(axes: Any, x: Any, y: Any, kinds: pd.Series) -> None:
    """Mark equilibria by their kind. Where several fall on one spot, a stable one is on top."""
    markers = {
        "stable": _EquilibriumMarker("o", ink(), zorder=6),
        "saddle": _EquilibriumMarker("X", paper(), size=8),
        "unstable": _EquilibriumMarker("o", paper()),
        "degenerate": _EquilibriumMarker("s", GREY),
        "continuum": _EquilibriumMarker("D", GREY),
    }
    for kind, marker in markers.items():
        is_of_kind = kinds.str.startswith(kind).to_numpy(bool)
        if is_of_kind.any():
            axes.plot(
                np.asarray(x)[is_of_kind],
                np.asarray(y)[is_of_kind],
                marker.shape,
                label=kind,
                zorder=marker.zorder,
                color=ink(),
                markerfacecolor=marker.fill,
                markersize=marker_size(marker.size),
                clip_on=False,
            )


def mark_collapsed(axes: Any, x: Any, y: Any, joined: bool = True) -> None:
    """Put a halo behind the points that meet the scenario's test for a collapse. The others have NaN for `y`."""
    if np.isnan(y).all():
        return
    shape: dict[str, Any]
    if joined:
        shape = {"linewidth": line_width(7), "solid_capstyle": "butt"}
    else:
        shape = {"linestyle": "", "marker": "o", "markersize": marker_size(16), "markeredgewidth": 0}
    axes.plot(x, y, color=ALARM, alpha=0.25, label="collapsed", zorder=1, **shape)


def draw_samples(axes: Any, points: pd.DataFrame, stable: pd.Series) -> None:
    """Draw some points of a continuum of equilibria, which have two columns, and darken those that attract."""
    x, y = points.to_numpy().T
    axes.plot(x, y, ".", color=GREY, label="continuum", zorder=3)
    if stable.any():
        x, y = points[stable].to_numpy().T
        axes.plot(x, y, ".", color=ink(), label=_ATTRACTING, zorder=4)


def draw_equilibria_and_eigenvalues(
    canvas: Canvas,
    table: pd.DataFrame,
    columns: list[str],
    samples: Mapping[int, pd.DataFrame],
    eigenvalues: list[Any],
    flow: bool,
) -> None:
    """Draw where the equilibria lie, and beside that their eigenvalues.

    Args:
        table: That of `equilibria`.
        columns: The one or two by which the equilibria are placed.
        samples: Some points of each row that is a continuum.
        eigenvalues: Those of each row.
        flow: Whether the system is a differential equation, and not a map.
    """
    canvas.caption += "; numbers are rows of the table"
    locations, spectrum = canvas.side_by_side(2, 9.0, 4.4)
    _draw_locations(locations, table, columns, samples)
    _draw_eigenvalues(spectrum, table, eigenvalues, flow)
    if len(table):
        canvas.legend(locations, _visible_handles(locations), above=True)
        canvas.legend(spectrum)


def _visible_handles(axes: Any) -> list[Any]:
    """One line for each label, among those that have a point to show."""
    by_label = {}
    for line in axes.lines:
        is_shown = np.isfinite(line.get_xydata()).all(axis=1)
        if is_shown.any():
            by_label[line.get_label()] = line
    return list(by_label.values())


def _draw_locations(axes: Any, table: pd.DataFrame, columns: list[str], samples: Mapping[int, pd.DataFrame]) -> None:
    """Mark and number each equilibrium. With one column, all lie on a level line."""
    is_plane = len(columns) > 1
    x = table[columns[0]]
    y = table[columns[1]] if is_plane else pd.Series(0.0, table.index)
    draw_equilibria(axes, x, y, table["kind"])
    if "collapsed" in table:
        is_collapsed = table["collapsed"].fillna(False)
        mark_collapsed(axes, x, y.where(is_collapsed), joined=False)

    letters_beside: Counter[tuple[float, ...]] = Counter()  # how many already stand at each spot
    for row in table.index:
        place = (x[row], y[row])
        if row in samples:
            place = _draw_continuum(axes, table.loc[row], columns[:2], samples[row])
        spot = tuple(np.round(place, _SAME_SPOT_DECIMALS))
        offset = (0.6 + letters_beside[spot] / 2, 0.5)
        axes.annotate(str(row), place, offset, textcoords="offset fontsize", color=colour(row))
        letters_beside[spot] += len(f"{row} ")

    axes.set(xlabel=column_label(columns[0]), ylabel=column_label(columns[1]) if is_plane else "")
    axes.margins(0.08)
    if not is_plane:
        axes.set_yticks([])


def _draw_continuum(axes: Any, row: pd.Series, columns: list[str], samples: pd.DataFrame) -> Any:
    """Draw a continuum of equilibria, and return a place for its number.

    Its `row` has NaN in each column that is free to vary along it. With one of these `columns` free it is a line, with
    two a cloud of points, and with none a single point. The table does not say between which values of a family's
    total it attracts, so that too is a cloud.
    """
    free = [column for column in columns if np.isnan(row[column])]
    x_and_y = columns if len(columns) == 2 else [*columns, ""]  # a missing y is filled with zeros
    points = samples.reindex(columns=x_and_y, fill_value=0.0)
    has_bounds = all(f"stable_from_{column}" in row for column in free)
    if len(free) == 2 or not has_bounds:
        draw_samples(axes, points, samples["stable"])
    elif free:
        _draw_line_of_equilibria(axes, row, points, free[0])
    elif row["stable"]:
        x, y = points.iloc[0]
        axes.plot(x, y, "D", color=ink(), markersize=marker_size(7), zorder=6, label=_ATTRACTING)
    # Each continuum is numbered at another of its samples, so that those which overlap can be told apart.
    number = int(str(row.name))
    return points.iloc[number % len(points)].to_list()


def _draw_line_of_equilibria(axes: Any, row: pd.Series, points: pd.DataFrame, free: str) -> None:
    """Draw the whole line along the `free` column in grey, and the part that attracts over it."""
    lowest = points[free].min()
    highest = points[free].max()

    # The attracting part may have no end. It is cut at the column's upper bound if there is one, or at the last sample.
    kind = kind_of(free)
    bound = kind.high if kind and math.isfinite(kind.high) else 0.0
    attracting = [row[f"stable_from_{free}"], row[f"stable_to_{free}"]]
    if kind is VARIABLE:  # whose bounds are its own, and which may have no end on either side
        start, end = np.nan_to_num(attracting, nan=np.nan, neginf=lowest, posinf=highest)
    else:
        start, end = np.minimum(attracting, max(highest, bound))

    def draw_segment(values: Any, shade: Any, label: str) -> None:
        if np.isnan(values).all():
            return
        ends = points.iloc[[0, 0]].assign(**{free: [np.nanmin(values), np.nanmax(values)]})
        x, y = ends.to_numpy().T
        axes.plot(x, y, color=shade, linewidth=line_width(3), solid_capstyle="butt", label=label)

    draw_segment([lowest, highest, start, end], GREY, "continuum")
    draw_segment([start, end], ink(), _ATTRACTING)


def _draw_eigenvalues(axes: Any, table: pd.DataFrame, eigenvalues: list[Any], flow: bool) -> None:
    """Draw them in the complex plane, with the edge of stability: the imaginary axis, or a map's unit circle."""
    largest = np.inf if flow else _LARGEST_MULTIPLIER
    for row in table.index:
        values = eigenvalues[row]
        values = values[np.abs(values) < largest]
        axes.plot(
            values.real, values.imag, "o", color=colour(row), markersize=marker_size(5), alpha=0.8, label=str(row)
        )
    if flow:
        axes.axvline(0.0, color=GREY, linewidth=line_width(1))
    else:
        circle = np.exp(1j * np.linspace(0.0, 2 * np.pi, 200))
        axes.plot(circle.real, circle.imag, color=GREY, linewidth=line_width(1))
        axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="eigenvalue: real part", ylabel="imaginary part")
