"""Values over one or two varied paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullLocator

from fishery_abm.plots.simplex import draw_simplex, on_simplex
from fishery_abm.plots.style import plain


def positions(axes: Any, which: str, values: Any) -> Any:
    """Where values lie along an axis. Words get whole places, and become the tick labels."""
    if pd.api.types.is_numeric_dtype(values):
        return np.asarray(values, dtype=float)
    places, words = pd.factorize(values)
    getattr(axes, f"set_{which}ticks")(range(len(words)), [plain(word[:24]) for word in words])
    return places.astype(float)


def over_sizes(axes: Any, sizes: pd.Series) -> None:
    """Fleets' sizes on a logarithmic axis, named where there is room. A short upright one gets plain numbers."""
    apart = [sizes.min()]
    for size in sizes:
        apart += [size] if size / apart[-1] > (sizes.max() / sizes.min()) ** (0.06 * len(f"{size:,}") ** 0.7) else []
    axes.set_xlim(sizes.min() / 1.25, sizes.max() * 1.25)
    axes.set_xscale("log")
    axes.set_xticks(apart, [f"{size:,}" for size in apart])
    axes.xaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log" and 4 < high / low < 300:
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_locator=NullLocator())


def as_grid(cells: pd.Series) -> pd.DataFrame:
    return cells.unstack(0).sort_index().sort_index(axis=1).astype(float)


def heat_map(axes: Any, cells: pd.Series, corners: Sequence[str] = (), **look: Any) -> Any:
    """Draw values indexed by two paths, the first along the horizontal axis; or by two shares of these `corners`."""
    wide = as_grid(cells)
    edges = [_edges(positions(axes, which, values)) for which, values in (("x", wide.columns), ("y", wide.index))]
    if corners:
        drawn = axes.pcolormesh(*on_simplex(*np.meshgrid(*edges)), wide.to_numpy(), rasterized=True, **look)
        drawn.set_clip_path(draw_simplex(axes, corners))
        return drawn
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    axes.set(xlabel=plain(cells.index.names[0]), ylabel=plain(cells.index.names[1]))
    return axes.pcolormesh(*edges, wide.to_numpy(), rasterized=True, **look)


def _edges(centres: Any) -> Any:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) / 10 or 1.0)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
