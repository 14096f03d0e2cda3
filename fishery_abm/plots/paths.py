"""Stocks and shares over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fishery_abm.plots.fishers import OneFleet, draw_maps, draw_memory
from fishery_abm.plots.style import (
    ALARM,
    GREY,
    MEAN_FIELD,
    colour,
    columns_of,
    legend_beside,
    new_figure,
    plain,
    stacked,
)

_FEW = 5  # single paths drawn behind a band
_MEMORIES = 4  # that get a panel


def draw_paths(
    axes: Any,
    table: pd.DataFrame,
    columns: list[str],
    mean_field: pd.DataFrame | None,
    first_colour: int = 0,
    label: str = "mean field",
) -> None:
    """One replicate's path, or the mean and 5% to 95% band of those still going, with the mean field on top."""
    many = table["replicate"].nunique() > 1
    going = table[table["status"] == "ok"].groupby("time") if many else None
    for index, column in enumerate(columns, first_colour):
        look = {"color": colour(index), "label": plain(column.partition("_")[2])}
        if going is None:
            axes.plot(table["time"], table[column].where(table[column] < 1e300), **look)
        else:
            low, high = going[column].quantile(0.05), going[column].quantile(0.95)
            axes.fill_between(low.index, low, high, color=colour(index), alpha=0.2, linewidth=0)
            for _, path in table[table["replicate"] < _FEW].groupby("replicate"):
                axes.plot(path["time"], path[column], color=colour(index), alpha=0.35, linewidth=0.5)
            axes.plot(going[column].mean(), **look)
    if many:
        axes.fill_between([], [], [], color=GREY, alpha=0.3, linewidth=0, label="5% to 95%")
    if mean_field is not None:
        for index, column in enumerate(columns):
            axes.plot(mean_field["time"], mean_field[column], **MEAN_FIELD, label=None if index else plain(label))


def _under_maps(table: pd.DataFrame, fleet: OneFleet, title: str, caption: str, rows: int) -> tuple[Figure, list[Any]]:
    figure = new_figure(title, caption, 7.0, 3.0 + rows * 1.9)
    top, rest = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.9, 0.4 + rows * 1.9])[:, 0]
    names = [column.removeprefix("share_") for column in columns_of(table, "share_")]
    draw_maps(top, fleet, names, len(columns_of(table, "stock_")))
    return figure, list(rest.subplots(rows, 1, sharex=True, squeeze=False)[:, 0])


def run_figure(
    table: pd.DataFrame,
    mean_field: pd.DataFrame | None,
    title: str,
    caption: str,
    beside: str = "mean field",
    fleet: OneFleet | None = None,
) -> Figure:
    ends = table.groupby("replicate").tail(1)
    panels = {"stock": columns_of(table, "stock_")}
    if len(shares := columns_of(table, "share_")) > 1:
        panels["share of the fleet"] = shares[:1] if len(shares) == 2 else shares
    memories = columns_of(table, "memory_")[:_MEMORIES] if fleet else []
    count = len(panels) + len(memories) + (len(ends) > 1)
    if fleet and fleet.width:
        figure, rows = _under_maps(table, fleet, title, caption, count)
    else:
        figure, rows = stacked(title, caption, count, 1.9)
    for axes, column in zip(rows[len(panels) :], memories, strict=False):
        assert fleet
        draw_memory(axes, fleet.fishers, column)
        legend_beside(axes)
    for axes, (label, columns) in zip(rows, panels.items(), strict=False):
        draw_paths(axes, table, columns, mean_field, 0 if label == "stock" else len(panels["stock"]), beside)
        axes.set(ylabel=label, ylim=(0, None) if label == "stock" else (-0.03, 1.03))
        if len(ends) == 1 and (ending := ends["status"].iloc[0]) != "ok":
            axes.axvline(ends["time"].iloc[0], color=ALARM, linewidth=1, label=ending)
        legend_beside(axes)
    if len(ends) > 1:
        last = max(table["time"].max(), 0 if mean_field is None else mean_field["time"].max())
        for ending, shade in (("collapsed", ALARM), ("diverged", GREY), ("stopped", "black")):
            times = np.sort(ends["time"][ends["status"] == ending])
            if len(times) or ending == "collapsed":
                part = np.append(np.arange(len(times) + 1), len(times)) / len(ends)
                rows[-1].step([0, *times, last], part, where="post", color=shade, label=f"{ending}: {part[-1]:.1%}")
        rows[-1].set(ylabel="replicates", ylim=(-0.03, 1.03))
        rows[-1].yaxis.set_major_formatter(PercentFormatter(1.0))
        legend_beside(rows[-1])
    rows[-1].set_xlabel("time")
    return figure
