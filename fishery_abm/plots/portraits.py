"""Phase portraits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishery_abm.plots.equilibria import draw_equilibria
from fishery_abm.plots.style import ALARM, GREY, INK, colour, legend_beside, named, new_figure

_CRITICAL: dict[str, dict[str, Any]] = {
    "LC-1": {"color": INK, "linestyle": ":", "linewidth": 1.1, "label": "LC₋₁"},
    "LC": {"color": INK, "linewidth": 0.9, "label": "LC"},
}


def draw_curves(axes: Any, table: pd.DataFrame, x: str, y: str) -> None:
    """Every curve but the orbit and the equilibria."""
    lines = table[~table["curve"].isin(["orbit", "equilibrium"])]
    for index, (curve, rows) in enumerate(lines.groupby("curve", sort=False)):
        label = f"{named(curve.removeprefix('nullcline '))} at rest" if curve.startswith("nullcline") else curve
        look = _CRITICAL.get(curve, {"color": colour(index), "label": label})
        breaks = np.flatnonzero(np.diff(rows["piece"])) + 1
        axes.plot(*(np.insert(rows[name].to_numpy(float), breaks, np.nan) for name in (x, y)), **look)


def portrait_figure(
    table: pd.DataFrame, spans: Mapping[str, tuple[float, float]], flow: bool, title: str, caption: str
) -> Figure:
    figure = new_figure(title, caption, 7.2, 5.0)
    draw_portrait(axes := figure.add_subplot(), table, spans, flow)
    legend_beside(axes)
    return figure


def draw_portrait(
    axes: Any, table: pd.DataFrame, spans: Mapping[str, tuple[float, float]], flow: bool, live: bool = False
) -> None:
    """A `live` orbit is a fleet's last steps, the latest first."""
    x, y, *_ = *spans, "amount"
    orbit, points = table[table["curve"] == "orbit"], table[table["curve"] == "equilibrium"]
    draw_curves(axes, table, x, y)
    if y == "amount":
        growth, catch = (table[table["curve"] == name] for name in ("growth", "catch"))
        orbit, points = (rows.assign(amount=np.interp(rows[x], growth[x], growth[y])) for rows in (orbit, points))
        top = 1.15 * max(growth[y].max(), min(catch[y].max(), 3 * growth[y].max()), catch[y].median(), 1e-300)
        axes.axhline(0.0, color=GREY, linewidth=0.6)
        axes.set(ylabel=f"per {'unit of time' if flow else 'step'}", ylim=(max(min(growth[y].min(), 0), -top / 5), top))
    else:
        axes.set(ylabel=named(y), ylim=spans[y])
    if not flow and y != "amount":
        axes.plot(orbit[x][:60], orbit[y][:60], color=ALARM, linewidth=0.4, alpha=0.5)
    look = {"linewidth": 1.0} if flow and y != "amount" else {"linestyle": "", "marker": ".", "markersize": 3}
    axes.plot(orbit[x], orbit[y], color=ALARM, label=None if live else "orbit", rasterized=len(orbit) > 5000, **look)
    axes.plot(
        orbit[x][:1],
        orbit[y][:1],
        "*",
        color=ALARM,
        markersize=9,
        label="the fleet now" if live else "its start",
        zorder=6,
    )
    if len(points := points[points[x].between(*spans[x]) & points[y].between(*axes.get_ylim())]):
        draw_equilibria(axes, points[x], points[y], points["kind"])
    axes.set(xlabel=named(x), xlim=spans[x])
