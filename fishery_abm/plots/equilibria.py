"""Equilibria, where they lie and how stable they are."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishery_abm.plots.style import GREY, INK, colour, named, new_figure

_MARKS: dict[str, dict[str, Any]] = {
    "stable": {"marker": "o", "markerfacecolor": INK},
    "saddle": {"marker": "X", "markerfacecolor": "white", "markersize": 8},
    "unstable": {"marker": "o", "markerfacecolor": "white"},
    "degenerate": {"marker": "s", "markerfacecolor": GREY},
    "continuum": {"marker": "D", "markerfacecolor": GREY},
}


def draw_equilibria(axes: Any, x: Any, y: Any, kinds: pd.Series) -> None:
    for name, look in _MARKS.items():
        if (own := kinds.str.startswith(name).to_numpy(bool)).any():
            style = {"linestyle": "", "markersize": 7, "color": INK, "zorder": 5, "clip_on": False, **look}
            axes.plot(np.asarray(x)[own], np.asarray(y)[own], label=name, **style)


def equilibria_figure(
    table: pd.DataFrame, columns: list[str], eigenvalues: list[Any], flow: bool, title: str, caption: str
) -> Figure:
    figure = new_figure(title, caption + "; numbers are rows of the table", 9.0, 4.4)
    places, spectrum = figure.subplots(1, 2)
    x, y = table[columns[0]], table[columns[1]] if len(columns) > 1 else pd.Series(0.0, table.index)
    draw_equilibria(places, x, y, table["kind"])
    for row in table.index:
        if np.isnan(x[row]) != np.isnan(y[row]):
            line = places.axhline if np.isnan(x[row]) else places.axvline
            line(np.fmax(x[row], y[row]), color=GREY, linewidth=3, alpha=0.6)
        places.annotate(
            str(row), np.nan_to_num([x[row], y[row]]), (6, 5), textcoords="offset points", color=colour(row)
        )
        values = eigenvalues[row][np.abs(eigenvalues[row]) < (np.inf if flow else 12)]
        spectrum.plot(values.real, values.imag, "o", color=colour(row), markersize=5, alpha=0.8, label=str(row))
    places.set(xlabel=named(columns[0]), ylabel=named(columns[1]) if len(columns) > 1 else "")
    places.margins(0.08)
    if len(columns) == 1:
        places.set_yticks([])
    if flow:
        spectrum.axvline(0.0, color=GREY, linewidth=1)
    else:
        circle = np.exp(1j * np.linspace(0.0, 2 * np.pi, 200))
        spectrum.plot(circle.real, circle.imag, color=GREY, linewidth=1)
        spectrum.set_aspect("equal", adjustable="datalim")
    spectrum.set(xlabel="eigenvalue: real part", ylabel="imaginary part")
    if len(table):
        places.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=5, handletextpad=0.1, columnspacing=0.8)
        spectrum.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), ncols=1 + len(table) // 16, handletextpad=0.1)
    return figure
