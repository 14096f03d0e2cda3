"""Single fishers: who plays what on a lattice, and how a memory or a trait is spread across the fleet."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fishery_abm.datatypes import Floats
from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.groups import strategy_colours, strategy_label, wrapped_label
from fishery_abm.plots.style import LARGEST_DRAWN, colour, column_label, escaped, ink, line_width, restore_underscores
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import MEMORY, SHARE, STOCK

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MIDDLE = _QUANTILES.index(0.5)
_MOST_MAPS = 5  # in a row
_MOST_GROUPS = 4  # that each get a row of maps, or a line for their mean of a trait
_OF_OTHER_GROUPS = "#eeeeee"  # the colour of their sites, on a group's map
_FLATTEST_MAP, _TALLEST_MAP = 0.25, 2.0  # height over width, so that a thin strip can still be seen


class OneFleet(NamedTuple):
    """The fishers of one replicate."""

    fishers: pd.DataFrame  # its rows of the fishers' table
    size: int
    width: int  # of its lattice, or zero if that is not to be mapped
    period: float  # the time that a step takes


def spread(values: Sequence[float] | Floats, about_mean: bool = False) -> Floats:
    """The quantiles that show a memory's spread, of those values that can be drawn.

    A trait's spread is `about_mean`, which then stands in the median's place.
    """
    values = np.asarray(values, float)
    drawable = values[abs(values) < LARGEST_DRAWN]
    if not len(drawable):
        return np.full(len(_QUANTILES), np.nan)
    levels = np.quantile(drawable, _QUANTILES)
    if about_mean:
        levels[_MIDDLE] = drawable.mean()
    return levels


def _spread_over_time(fishers: pd.DataFrame, column: str, period: float, about_mean: bool) -> tuple[Floats, Floats]:
    """The times, and the levels of `spread` as [level, time]."""
    steps = []
    levels = []
    for step, values in fishers.groupby("step")[column]:
        steps.append(step)
        levels.append(spread(values, about_mean))
    return period * np.array(steps), np.transpose(levels)


def _draw_bands(axes: Any, times: Floats, levels: Floats, of_whom: str = "") -> None:
    lowest, low, _, high, highest = levels
    look = {"color": ink(), "linewidth": 0}
    axes.fill_between(times, low, high, alpha=0.3, label=escaped(f"middle 50%{of_whom}"), **look)
    axes.fill_between(times, lowest, highest, alpha=0.12, label=escaped(f"middle 90%{of_whom}"), **look)


def draw_spread(axes: Any, fleet: OneFleet, column: str) -> None:
    """Draw a column of the fishers' table over time, as its median and two bands."""
    times, levels = _spread_over_time(fleet.fishers, column, fleet.period, about_mean=False)
    axes.plot(times, levels[_MIDDLE], color=ink(), label="median fisher")
    _draw_bands(axes, times, levels)
    axes.set_ylabel(column_label(column))


def draw_trait(axes: Any, fleet: OneFleet, column: str, totals: Totals) -> None:
    """Draw the fleet's mean with two bands of its fishers. Nobody copies another group, so each has its mean too."""
    fishers = fleet.fishers
    times, levels = _spread_over_time(fishers, column, fleet.period, about_mean=True)
    axes.plot(times, levels[_MIDDLE], color=ink(), label="fleet's mean")
    _draw_bands(axes, times, levels, " of fishers")
    axes.set_ylabel(escaped(f"{MEMORY.member(column)}\nacross fishers"))

    groups = totals.spec.groups
    if not 1 < len(groups) <= _MOST_GROUPS:
        return
    for group, strategies in groups.items():
        members = fishers[fishers["strategy"].isin(strategies)]
        if len(members):  # a subclass may have sent them all away
            times, levels = _spread_over_time(members, column, fleet.period, about_mean=True)
            label = escaped(f"mean of {wrapped_label(totals.groups, group)}")
            shade = _colours_of_paths(totals)[totals.groups[group][0]]
            axes.plot(times, levels[_MIDDLE], color=shade, linewidth=line_width(1.0), label=label)


def _colours_of_paths(totals: Totals) -> dict[str, Any]:
    """By the name of each strategy, or family of them. The stocks take the first colours."""
    stocks = totals.names(STOCK.section, totals.spec.stocks)
    strategies = totals.names(SHARE.section, totals.spec.strategies)
    return {name: colour(place) for place, name in enumerate(strategies, start=len(stocks))}


def mapped_steps(fleet: OneFleet) -> list[int]:
    """The few steps at which to map the lattice. They lie closer together at the start, where clusters form."""
    steps = fleet.fishers["step"].unique()
    parts_of_run = np.linspace(0, 1, _MOST_MAPS) ** 2
    places = np.ceil(parts_of_run * (len(steps) - 1)).astype(int)
    return list(steps[np.unique(places)])


def mapped_groups(spec: Spec) -> dict[str, list[str]]:
    """The groups that each get a row of maps. Too many share one, as if they were a fleet with no groups."""
    groups = spec.groups
    return groups if len(groups) <= _MOST_GROUPS else {"": list(spec.strategies)}


def draw_maps(canvas: Canvas, panels: list[Any], fleet: OneFleet, totals: Totals) -> None:
    """Map the lattice at a few steps, row by row."""
    spec = totals.spec
    colour_of = strategy_colours(totals, _colours_of_paths(totals))
    groups = mapped_groups(spec)
    steps = mapped_steps(fleet)
    for row, (group, strategies) in enumerate(groups.items()):
        in_row = panels[row * len(steps) : (row + 1) * len(steps)]
        shades = dict.fromkeys(spec.strategies, _OF_OTHER_GROUPS) | {name: colour_of[name] for name in strategies}
        for axes, step in zip(in_row, steps, strict=True):
            _draw_map(axes, fleet, step, shades)
            if row == 0 or canvas.given:
                axes.set_title(f"step {step:,}")
        if len(groups) > 1:
            in_row[0].set_ylabel(escaped(wrapped_label(totals.groups, group)), fontsize="small")

    shares_row = len(groups) < len(spec.groups)  # and then only the legend can name the groups
    handles = []
    for name in _in_legend(totals):
        label = strategy_label(spec.groups, name) if shares_row else name
        handles.append(Patch(color=colour_of[name], label=escaped(label)))
    if canvas.given:
        canvas.legend(panels[0], handles)
    else:
        across = min(len(handles), 3 if shares_row else 6)
        legend = panels[0].figure.legend(handles=handles, loc="outside lower center", ncols=across)
        restore_underscores(legend)


def _in_legend(totals: Totals) -> list[str]:
    """The strategies, but of a family only the first and the last, between which its tints run."""
    first: dict[str, str] = {}
    last = {}
    for strategy, name in totals.name_of(SHARE.section, totals.spec.strategies).items():
        first.setdefault(name, strategy)
        last[name] = strategy
    return list(dict.fromkeys(end for name in first for end in (first[name], last[name])))


def _draw_map(axes: Any, fleet: OneFleet, step: int, shade_of: dict[str, Any]) -> None:
    """Colour each site of the lattice by its fisher's strategy. A site whose fisher has left stays blank."""
    fishers = fleet.fishers
    has_site = fishers["fisher"] < fleet.size  # those who joined later have none
    present = fishers[(fishers["step"] == step) & has_site]
    sites = np.full(fleet.size, np.nan)
    sites[present["fisher"]] = pd.Categorical(present["strategy"], list(shade_of)).codes
    grid = sites.reshape(-1, fleet.width)

    shades = ListedColormap(list(shade_of.values()))
    map_shape = np.clip(len(grid) / fleet.width, _FLATTEST_MAP, _TALLEST_MAP)
    site_shape = map_shape * fleet.width / len(grid)
    axes.imshow(grid, cmap=shades, vmin=-0.5, vmax=len(shade_of) - 0.5, interpolation="nearest", aspect=site_shape)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
