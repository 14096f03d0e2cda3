"""Pictures over a varied path: branches of equilibria, bifurcation diagrams and Lyapunov exponents.

In each table, the varied paths are the first columns.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.columns import columns_of
from fishery_abm.plots.equilibria import mark_collapsed
from fishery_abm.plots.grids import heat_map, positions, spread_out_marks, with_breaks
from fishery_abm.plots.style import (
    ALARM,
    GREY,
    colour,
    column_label,
    escaped,
    ink,
    legend_handles,
    line_width,
    marker_size,
    paper,
)
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario import ValidatedScenario

_EVENT_MARKERS = {"fold": "o", "flip": "s", "neimark-sacker": "D", "hopf": "D", "transcritical": "^", "pitchfork": "v"}
_MOST_PANELS = 4
_MOST_EXPONENTS = 8  # that are drawn as lines in one panel
_FEW_VALUES = 40  # a line through fewer has a dot at each
_COLOUR_QUANTILE = 0.98  # a map's colours span this part of the exponents' sizes, so that outliers do not wash it out
_TYPICAL_SMALL_EXPONENT = 1e-3  # is counted among those sizes, so that the scale is never empty


def _pick(
    canvas: Canvas, table: pd.DataFrame, usual: list[str], scenario: ValidatedScenario | None
) -> tuple[pd.DataFrame, list[str]]:
    """The columns to draw, after a table that has them. The total of each of the scenario's families is one."""
    allowed = table.iloc[:, 1:].select_dtypes("float")
    if scenario is None:
        return table, canvas.pick(usual, allowed, _MOST_PANELS)
    totals = Totals(scenario, allowed)
    columns = totals.pick(canvas, totals.telling(usual), allowed, _MOST_PANELS)
    return totals.added_to(table, columns), columns


def _panel_for_each_column(canvas: Canvas, table: pd.DataFrame, columns: list[str], height: float) -> dict[str, Any]:
    """Stack a panel of so many inches for each over the varied path."""
    canvas.require_panels(len(columns))
    panels = canvas.stacked(len(columns), height, escaped(table.columns[0]))
    return dict(zip(columns, panels, strict=True))


def _add_top_legend(canvas: Canvas, panels: dict[str, Any], first_handles: list[Any]) -> None:
    top = next(iter(panels.values()))
    canvas.legend(top, first_handles + legend_handles(top))


def _mark_endings(axes: Any, x: Any, endings: pd.Series) -> None:
    """Put a tick along the panel's foot wherever the orbit collapsed or diverged."""
    for ending, shade in (("collapsed", ALARM), ("diverged", GREY)):
        ended_so = (endings == ending).to_numpy()
        if ended_so.any():
            heights = np.full(ended_so.sum(), 0.015)  # as a part of the panel
            axes.plot(
                x[ended_so],
                heights,
                "|",
                markersize=marker_size(7),
                color=shade,
                transform=axes.get_xaxis_transform(),
                label=ending,
            )


# Branches


def draw_branches(
    canvas: Canvas, table: pd.DataFrame, usual: list[str], scenario: ValidatedScenario | None = None
) -> None:
    """Draw each branch of equilibria, solid where it is stable and dashed elsewhere, with its bifurcations."""
    path = table.columns[0]
    table, columns = _pick(canvas, table, usual, scenario)
    panels = _panel_for_each_column(canvas, table, columns, 2.0)
    stable_style = {"linewidth": line_width(2.0)}
    unstable_style: dict[str, Any] = {"linewidth": line_width(0.9), "linestyle": (0, (3, 2))}

    for column, axes in panels.items():
        for branch, points in table.groupby("branch"):
            values = points[column]
            stable_values = values.where(_with_neighbours(points["stable"]))
            axes.plot(points[path], values, color=colour(branch), **unstable_style)
            axes.plot(points[path], stable_values, color=colour(branch), **stable_style)
        if "collapsed" in table:
            collapsed = table[[path, column]].where(table["collapsed"], axis=0)
            x, y = with_breaks(collapsed.to_numpy(float), table["branch"]).T
            mark_collapsed(axes, x, y)
        _mark_events(axes, table, path, column)
        axes.set_ylabel(column_label(column))
        at_events = table[path][table["event"].notna()]
        spread_out_marks(axes, at_events, table[path])

    handles = [
        Line2D([], [], color=GREY, linewidth=stable_style["linewidth"], label="stable"),
        Line2D([], [], color=GREY, label="unstable", **unstable_style),
    ]
    _add_top_legend(canvas, panels, handles)


def _with_neighbours(stable: pd.Series) -> pd.Series:
    """The stable points and those next to them, so that a solid line reaches the bifurcation that ends it."""
    after_stable = stable.shift(1, fill_value=False)
    before_stable = stable.shift(-1, fill_value=False)
    return stable | after_stable | before_stable


def _mark_events(axes: Any, table: pd.DataFrame, path: str, column: str) -> None:
    for event, points in table.groupby("event"):
        axes.plot(
            points[path],
            points[column],
            _EVENT_MARKERS[event],
            label=event,
            color=ink(),
            markerfacecolor=paper(),
            markersize=marker_size(5.5),
            zorder=5,
        )


# Bifurcation diagrams


def draw_bifurcation(
    canvas: Canvas, table: pd.DataFrame, usual: list[str], scenario: ValidatedScenario | None = None
) -> None:
    """Draw a dot for each late state at each value. A sweep up and a sweep down have a colour each."""
    path = table.columns[0]
    usual = [column for column in usual if column in table]
    table, columns = _pick(canvas, table, usual, scenario)
    panels = _panel_for_each_column(canvas, table, columns, 2.3)
    lasted = (table["status"] == "ok").to_numpy()
    dot_size = marker_size(np.clip(250 / table[path].nunique(), 0.7, 3.0))  # smaller where there are more values

    # The rows of each sweep, and the size of its dots. Those swept up are larger, and so show behind the others.
    sweeps = [(lasted, dot_size * 1.2)]
    handles = []
    if "direction" in table:
        sweeps = []
        for index, (direction, enlargement) in enumerate({"up": 2.6, "down": 1.2}.items()):
            rows = (table["direction"] == direction) & lasted
            sweeps.append((rows, dot_size * enlargement))
            handles.append(Line2D([], [], marker="o", linestyle="", color=colour(index), label=f"swept {direction}"))

    for column, axes in panels.items():
        x = positions(axes, "x", table[path])
        for index, (rows, size) in enumerate(sweeps):
            y = table[column][rows]
            axes.plot(x[rows], y, "o", rasterized=True, color=colour(index), markersize=size, markeredgewidth=0)
        _mark_endings(axes, x, table["status"])
        axes.set_ylabel(column_label(column))
    _add_top_legend(canvas, panels, handles)


# Lyapunov exponents


def draw_exponents(canvas: Canvas, table: pd.DataFrame, paths: list[str]) -> None:
    """Draw the exponents as bars if nothing was varied, as lines over one path, and as maps over more."""
    exponents = columns_of(table, "exponent_")
    if not paths:
        _draw_exponent_bars(canvas, table, exponents)
    elif len(paths) == 1:
        _draw_exponent_lines(canvas, table, exponents, paths[0])
    else:
        _draw_exponent_maps(canvas, table, exponents, paths[:2])


def _panel_of_exponents(canvas: Canvas, label: str) -> Any:
    (axes,) = canvas.stacked(1, 3.4, label)
    axes.axhline(0.0, color=GREY, linewidth=line_width(0.8))
    axes.set_ylabel("exponent")
    return axes


def _draw_exponent_bars(canvas: Canvas, table: pd.DataFrame, exponents: list[str]) -> None:
    shown = canvas.pick(exponents, exponents, len(exponents))
    axes = _panel_of_exponents(canvas, "number, from the largest down")
    numbers = [column.removeprefix("exponent_") for column in shown]
    axes.bar(numbers, table[shown].iloc[0], color=colour(0), width=0.5)
    ending = table["status"][0]
    if ending != "ok":
        axes.set_title(f"The orbit {ending}")


def _draw_exponent_lines(canvas: Canvas, table: pd.DataFrame, exponents: list[str], path: str) -> None:
    shown = canvas.pick(exponents, exponents, _MOST_EXPONENTS)
    axes = _panel_of_exponents(canvas, escaped(path))
    x = positions(axes, "x", table[path])
    marker = "." if len(x) < _FEW_VALUES else None
    for column in shown:
        shade = colour(exponents.index(column))
        label = column.replace("_", " ")
        axes.plot(x, table[column], linewidth=line_width(1.0), label=label, color=shade, marker=marker)
    _mark_endings(axes, x, table["status"])
    canvas.legend(axes)


def _draw_exponent_maps(canvas: Canvas, table: pd.DataFrame, exponents: list[str], paths: list[str]) -> None:
    """Red is positive and blue negative. Where further paths were varied, a cell shows its largest value."""
    shown = canvas.pick(exponents[:1], exponents)
    canvas.require_panels(len(shown))
    panels = canvas.side_by_side(len(shown), 2.0 + 5.0 * len(shown), 4.4)
    for axes, column in zip(panels, shown, strict=True):
        cells = table.groupby(paths)[column].max()
        reach = np.nanquantile([*cells.abs(), _TYPICAL_SMALL_EXPONENT], _COLOUR_QUANTILE)
        axes.set_facecolor("#bbbbbb")
        mesh = heat_map(axes, cells, cmap="RdBu_r", vmin=-reach, vmax=reach)
        label = "largest exponent" if column == "exponent_1" else column.replace("_", " ")
        canvas.colour_bar(axes, mesh, f"{label} (grey: no orbit)")
