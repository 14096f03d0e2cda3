"""The picture of a sweep: its figures against what was varied."""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.columns import member_name
from fishery_abm.plots.grids import heat_map, positions
from fishery_abm.plots.groups import share_column, shown_groups, wrapped_label
from fishery_abm.plots.style import (
    ALARM,
    LARGEST_DRAWN,
    chance_colours,
    colour,
    column_label,
    escaped,
    marker_size,
    say_why_empty,
)
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import MEMORY, STOCK, VARIABLE, Motion

_LABELS = {"collapsed": "share collapsed", "discounted_profit": "discounted profit", "mean_catch": "mean catch"}
_LATE_MEAN = "mean_"  # the prefix of a column's mean over the later half of a run
_OUTCOME = "outcome_"  # the prefix of a number for a whole run, from the scenario's [outcomes]
_FEW_VALUES = 30  # a line through fewer has a dot at each
_MOST_PATHS = 6  # that get a column of scatter plots
_MOST_DOTS = 20_000  # in a scatter plot; more points are thinned evenly


def usual_panels(scenario: ValidatedScenario, columns: Collection[str], some_collapsed: bool) -> list[str]:
    """Which of a sweep's `columns` to show, unless the user picks.

    They are the mean stocks, the mean shares but the last of each group, the mean of each trait and of each variable
    that has a law of motion, the profit, and the risk if any run collapsed. A scenario with outcomes has said what
    matters, so those come first, and take the place of all but the stocks and the risk. A family's total stands for its
    members.
    """
    totals = Totals(scenario, columns)
    columns = set(totals.in_place_of(columns))

    def present(prefix: str, names: Iterable[str]) -> list[str]:
        return [column for column in totals.in_place_of(prefix + name for name in names) if column in columns]

    state = scenario.state
    stocks = present(_LATE_MEAN, state.columns(STOCK))
    risk = ["collapsed"] if some_collapsed else []
    outcomes = present(_OUTCOME, scenario.spec.outcomes)
    if outcomes:
        return outcomes + stocks + risk

    spec = scenario.spec
    shares = [share_column(spec, name) for group in totals.groups.values() for name in group[:-1]]
    traits = [MEMORY.column(name) for name in spec.traits]
    moving = [variable.column for variable in state.of(VARIABLE) if variable.motion in (Motion.FLOW, Motion.STEP)]
    profit = ["discounted_profit"] if "discounted_profit" in columns else []
    return stocks + present(_LATE_MEAN, shares + traits + moving) + profit + risk


def draw_sweep(
    canvas: Canvas, table: pd.DataFrame, paths: list[str], shown: list[str], grid: bool, totals: Totals | None = None
) -> None:
    """Draw a line with a band for one path, and heat maps for two. With more, each gets a column of scatter plots.

    Args:
        table: A row for each run, with its paths, the `shown` columns, and 1 or 0 under `collapsed`.
        grid: Whether the points lie on a regular grid. If not, two paths get coloured dots in place of heat maps.
        totals: The scenario's, which name the groups.
    """
    if not canvas.picked:
        shown = _without_zero_profit(table, shown)
    table = _without_overflow(table, shown)
    separator = " " if len(paths) == 2 else "\n"  # only a colour bar is long enough for a label in one line
    varies_groups = any(path.endswith(".group") for path in paths)
    groups = _labels_of_groups(totals) if totals is not None and not varies_groups else {}
    labels = _labels(table, shown, separator, groups)
    if len(paths) == 1:
        _draw_lines(canvas, table, paths[0], labels)
        return

    means = table.groupby(paths, sort=False)[shown].mean()
    if len(paths) == 2:
        _draw_maps(canvas, means, labels, grid)
    else:
        _draw_scatter_plots(canvas, means.reset_index(), paths[:_MOST_PATHS], labels)


def _labels_of_groups(totals: Totals) -> dict[str, str]:
    """By each column that holds a share within a group."""
    labels = {group: wrapped_label(totals.groups, group) for group in shown_groups(totals.spec)}
    return {column: labels[group] for column, group in totals.groups_of_columns().items() if group in labels}


def _without_zero_profit(table: pd.DataFrame, shown: list[str]) -> list[str]:
    """Where there is no stock, a profit that is always zero is not worth a panel, unless it is the only one."""
    averaged = [column.removeprefix(_LATE_MEAN) for column in shown if column.startswith(_LATE_MEAN)]
    has_stock = any(map(STOCK.has_column, averaged))
    if has_stock or "discounted_profit" not in shown or table["discounted_profit"].any():
        return shown
    others = [column for column in shown if column != "discounted_profit"]
    return others or shown


def _without_overflow(table: pd.DataFrame, shown: list[str]) -> pd.DataFrame:
    """A variable or an outcome may run away in either direction. Values too large for an axis are left empty."""
    drawable = {}
    for column in shown:
        if column.startswith(_OUTCOME) or VARIABLE.has_column(column.removeprefix(_LATE_MEAN)):
            drawable[column] = table[column].where(table[column].abs() < LARGEST_DRAWN)
    return table.assign(**drawable)


def _labels(table: pd.DataFrame, shown: list[str], separator: str, groups: dict[str, str]) -> dict[str, str]:
    """Each column's label. A run that collapses has no late means, and where a column lacks such runs it says so.

    An outcome may be empty in any run. One that diverged has no value under `collapsed`, and the caption tells of it.
    """
    collapsed = table[table["collapsed"] == 1.0]
    not_diverged = table[table["collapsed"].notna()]
    labels = {}
    for column in shown:
        labels[column] = _label(column, separator, groups)
        if column.startswith(_OUTCOME):
            if not_diverged[column].isna().any():
                labels[column] += "\n(where not empty)"
        elif collapsed[column].isna().any():
            labels[column] += "\n(survivors only)"
    return labels


def _label(column: str, separator: str, groups: dict[str, str]) -> str:
    if column in _LABELS:
        return _LABELS[column]
    if column.startswith(_OUTCOME):
        return column_label(column)
    when = "late mean of" if column.startswith(_LATE_MEAN) else "last"
    return f"{when}{separator}{_subject(column.removeprefix(_LATE_MEAN), groups)}"


def _subject(column: str, groups: dict[str, str]) -> str:
    """What a column of the run table holds. A share within a group goes under that group's name."""
    if column in groups:
        return escaped(f"share: {member_name(column)}, within\n{groups[column]}")
    return column_label(column)


def _draw_lines(canvas: Canvas, table: pd.DataFrame, path: str, labels: dict[str, str]) -> None:
    """Draw each column's mean over the replicates against the one path, with a band if there are several."""
    by_value = table.groupby(path)
    has_replicates = len(table) > by_value.ngroups
    if has_replicates:
        canvas.caption += "; the band runs from 5% to 95%"
    canvas.require_panels(len(labels))
    panels = canvas.stacked(len(labels), 1.9, escaped(path))

    for index, (axes, column) in enumerate(zip(panels, labels, strict=True)):
        mean = by_value[column].mean()
        shade = ALARM if column == "collapsed" else colour(index)
        x = positions(axes, "x", mean.index)
        if has_replicates and not _is_yes_or_no(table, column):
            low = by_value[column].quantile(0.05)
            high = by_value[column].quantile(0.95)
            axes.fill_between(x, low, high, color=shade, alpha=0.2, linewidth=0)
        marker = "o" if len(x) < _FEW_VALUES else None
        axes.plot(x, mean, color=shade, marker=marker, markersize=marker_size(3))
        axes.set_ylabel(labels[column])

        reason = _why_empty(table, column)
        if reason:
            axes.update_datalim(np.column_stack([x, np.zeros(len(x))]))  # so that the path's axis keeps its range
            say_why_empty(axes, reason)


def _is_yes_or_no(table: pd.DataFrame, column: str) -> bool:
    """The mean of such a column is a share of the runs, and a band from 0 to 1 would say nothing."""
    if column.startswith(_OUTCOME):
        return bool(table[column].dropna().isin([0.0, 1.0]).all())
    return column == "collapsed"


def _why_empty(table: pd.DataFrame, column: str) -> str | None:
    """What to write on a panel that has no values, if the reason is known."""
    if table[column].notna().any():
        return None
    if column.startswith(_OUTCOME):
        return "empty in every run"
    return None if table["collapsed"].eq(0.0).any() else "no fleet survived"


def _draw_maps(canvas: Canvas, means: pd.DataFrame, labels: dict[str, str], grid: bool) -> None:
    """Draw a map of each column of `means`, which is indexed by the two paths."""
    count = means.shape[1]
    canvas.require_panels(count)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)

    def arrange(figure: Figure) -> list[Any]:
        return [figure.add_subplot(down, across, place + 1) for place in range(count)]

    panels = canvas.panels(count, max(4.0 * across, 5.5), 0.8 + 3.3 * down, arrange)
    for axes, (column, values) in zip(panels, means.items(), strict=True):
        colour_scale = chance_colours() if column == "collapsed" else {}
        if grid:
            axes.set_facecolor("#dddddd")  # shows through where a cell has no value
            drawn = heat_map(axes, values, **colour_scale)
        else:
            drawn = _draw_coloured_dots(axes, values, colour_scale)
        canvas.colour_bar(axes, drawn, labels[column])


def _draw_coloured_dots(axes: Any, values: pd.Series, colour_scale: dict[str, Any]) -> Any:
    points = values.index
    x = positions(axes, "x", points.get_level_values(0))
    y = positions(axes, "y", points.get_level_values(1))
    dots = axes.scatter(x, y, c=values, s=marker_size(3.5) ** 2, rasterized=True, **colour_scale)
    x_path, y_path = points.names
    axes.set(xlabel=escaped(x_path), ylabel=escaped(y_path))
    return dots


def _draw_scatter_plots(canvas: Canvas, means: pd.DataFrame, paths: list[str], labels: dict[str, str]) -> None:
    """Draw each column against each path, with a dot for each point."""
    down = len(labels)
    across = len(paths)
    canvas.require_panels(down * across)

    def arrange(figure: Figure) -> Any:
        return figure.subplots(down, across, sharex="col", sharey="row")

    panels = canvas.panels(down * across, 1 + 2.4 * across, 1.2 + 2.0 * down, arrange)
    thinning = len(means) // _MOST_DOTS + 1
    means = means.iloc[::thinning]
    dot_area = marker_size(2.2) ** 2
    for row, column in enumerate(labels):
        for place, path in enumerate(paths):
            axes = panels[row * across + place]
            x = positions(axes, "x", means[path])
            axes.scatter(x, means[column], s=dot_area, color=colour(row), alpha=0.5, linewidths=0, rasterized=True)
            axes.set(xlabel=escaped(path), ylabel=labels[column])
            if not canvas.given:
                axes.label_outer()
