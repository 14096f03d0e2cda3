"""Basins of attraction, and a fleet's chance of collapse."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fishery_abm.plots.portraits import draw_curves
from fishery_abm.plots.style import COLOURS, INK, colour, legend_beside, new_figure
from fishery_abm.plots.sweeps import heat_map, positions

_SHADES = {"collapsed": "#e3e3e3", "unsettled": "#ffffff", "diverged": "#777777"}


def _draw_labels(axes: Any, labels: pd.Series) -> list[Any]:
    rare = [name for name in labels.value_counts().index if name not in _SHADES][len(COLOURS) - 1 :]
    labels = labels.mask(labels.isin(rare), "other") if len(rare) > 1 else labels
    names = list(labels.value_counts().index)
    attractors = [name for name in names if name not in _SHADES]
    shades = [_SHADES.get(name) or colour(attractors.index(name)) for name in names]
    codes = pd.Series(pd.Index(names).get_indexer(labels), labels.index)
    heat_map(axes, codes, cmap=ListedColormap(shades), vmin=-0.5, vmax=len(names) - 0.5)
    return [Patch(facecolor=shade, edgecolor="#999999", label=name) for name, shade in zip(names, shades, strict=True)]


def _draw_chances(axes: Any, cells: pd.DataFrame) -> list[Any]:
    drawn = heat_map(axes, cells["collapsed"], cmap="Oranges", vmin=0.0, vmax=1.0)
    axes.figure.colorbar(drawn, label="the fleet's chance of collapse")
    lost = (cells["attractor"] == "collapsed").unstack(0).sort_index().sort_index(axis=1).astype(float)
    if min(lost.shape) < 2 or np.ptp(lost.to_numpy()) == 0:
        return []
    axes.contour(
        positions(axes, "x", lost.columns), positions(axes, "y", lost.index), lost, [0.5], colors=INK, linewidths=1.0
    )
    return [Line2D([], [], color=INK, linewidth=1.0, label="the mean field's boundary")]


def basins_figure(
    table: pd.DataFrame, points: pd.DataFrame, curves: pd.DataFrame | None, title: str, caption: str
) -> Figure:
    figure = new_figure(title, caption, 7.0, 5.4)
    axes, paths, finite = figure.add_subplot(), list(table.columns[:2]), "collapsed" in table
    cells = table.drop_duplicates(paths).set_index(paths)
    handles = _draw_chances(axes, cells) if finite else _draw_labels(axes, cells["attractor"])
    if len(points):
        axes.plot(*points.to_numpy(float).T, "o", color=INK, markeredgecolor="white", markersize=6)
    if curves is not None:
        draw_curves(axes, curves, *curves.columns[2:])
    handles += axes.get_legend_handles_labels()[0]
    if not finite:
        legend_beside(axes, handles)
    elif handles:
        axes.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3)
    return figure
