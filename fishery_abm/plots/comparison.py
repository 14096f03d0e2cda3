"""The picture of `compare`: fleets of several sizes over the mean field, the gap against size, and the outcomes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.columns import columns_of, group_columns, state_columns
from fishery_abm.plots.grids import set_fleet_size_axis
from fishery_abm.plots.groups import group_label, wrapped_label
from fishery_abm.plots.paths import colour_places, draw_mean_field, draw_paths, show_bounds
from fishery_abm.plots.style import (
    ALARM,
    GREY,
    NORMAL_95,
    colour,
    column_label,
    dashed,
    escaped,
    legend_handles,
    line_width,
    marker_size,
    say_why_empty,
)
from fishery_abm.scenario.columns import within_column
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_words import columns_by_label, member_column, names_by_label
from fishery_abm.scenario.state import SHARE, STOCK

_MOST_SIZES = 4  # whose paths are drawn
_HISTOGRAM_BINS = 40

# What would stretch the logarithmic axis of the gaps out of all use is left out.
_LEAST_GAP, _GREATEST_GAP = 1e-12, 1e6  # as a multiple of the column's usual level
_GREATEST_PREDICTION = 1e3  # as a multiple of the largest measured gap
_LONGEST_ERROR_BAR = 0.9  # as a part of the gap, so that it never reaches zero


class ComparedFleet(NamedTuple):
    """The runs of one size of fleet."""

    size: int
    paths: pd.DataFrame  # the run table of some replicates
    mean_field: pd.DataFrame  # that of the mean field at this size
    long_run: tuple[pd.DataFrame, pd.DataFrame] | None  # the late rows of both, if the mean field never rests


class ComparisonLabels(NamedTuple):
    """What the tables do not tell."""

    mean_field: str  # its name in the legend
    groups: dict[str, list[str]]  # the strategies of each. A fleet with no groups is one
    families: Families


class _Row(NamedTuple):
    """One row of the grid of paths."""

    label: str
    kind: str  # of its columns, which sets its bounds; or empty for none
    columns: list[str]


def draw_comparison(
    canvas: Canvas, table: pd.DataFrame, fleets: list[ComparedFleet], levels: pd.DataFrame, labels: ComparisonLabels
) -> None:
    """Draw the gaps and the outcomes, under a grid of paths with a column for each size and a row for each kind.

    Each group of fishers has a row of the grid, and a panel of outcomes. If the mean field never rests, a last row has
    histograms of the late steps. Unless the user has picked the columns, a family of stocks has the path of its total.

    Args:
        table: That of `compare`, with a row for each size.
        levels: The columns to draw, with their usual level at each size.
    """
    fleets = _evenly_chosen(fleets)
    columns = list(levels)
    stocks = len(state_columns(fleets[0].paths, STOCK))
    if not canvas.picked:
        columns, totals = _totals(columns, fleets[0].paths, labels.families)
        fleets = [_with_totals(fleet, totals) for fleet in fleets]
        if any(member_column(labels.families, column) for column in levels):
            canvas.caption += "; a family's gap is that of its widest member"
    rows = [_unbounded_if_of_members(row, labels.families) for row in _rows_of_paths(columns, labels.groups)]
    has_histograms = any(fleet.long_run for fleet in fleets)
    row_labels = [row.label for row in rows]
    if has_histograms:
        row_labels.append("share of late steps")
    groups = _groups_drawn(columns, labels.groups)
    gaps, outcomes, grid = _make_panels(canvas, len(row_labels), len(fleets), len(groups))

    paths = fleets[0].paths
    _draw_gaps(canvas, gaps, table, levels, colour_places(paths, columns))
    for axes, group in zip(outcomes, groups, strict=True):
        _draw_outcomes(axes, table, names_by_label(labels.families, "strategies", labels.groups[group]), stocks)
        if len(labels.groups) > 1:
            axes.set_title(escaped(group_label(labels.groups, group)))
        canvas.legend(axes)

    fleets_label = "surviving fleets" if _some_ended(table) else "fleets"
    beside = labels.mean_field
    for panels, fleet in zip(grid.T, fleets, strict=True):
        _draw_paths_of_size(canvas, panels, fleet, rows, beside)
        if fleet.long_run:
            late, late_mean_field = fleet.long_run
            _draw_histograms(panels[-1], late[columns[0]], late_mean_field[columns[0]], fleets_label, beside)
        elif has_histograms:
            panels[-1].axis("off")
    for panels, label in zip(grid, row_labels, strict=True):
        _label_row(canvas, panels, label)


def _rows_of_paths(columns: list[str], groups: dict[str, list[str]]) -> list[_Row]:
    """A row for each kind of column, and for each group's shares within it."""
    group_of = {within_column(strategy): group for group, strategies in groups.items() for strategy in strategies}
    by_kind = group_columns([column for column in columns if column not in group_of])
    rows = [_Row(column_label(kind), kind, of_kind) for kind, of_kind in by_kind.items()]
    for group in groups:
        within = [column for column in columns if group_of.get(column) == group]
        if within:
            rows.append(_Row(f"share within\n{escaped(wrapped_label(groups, group))}", SHARE.prefix, within))
    return sorted(rows, key=lambda row: columns.index(row.columns[0]))


def _unbounded_if_of_members(row: _Row, families: Families) -> _Row:
    """One of many shares would be lost in the whole range from 0 to 1."""
    if row.kind == SHARE.prefix and all(member_column(families, column) for column in row.columns):
        return row._replace(kind="")
    return row


def _groups_drawn(columns: list[str], groups: dict[str, list[str]]) -> list[str]:
    """Those whose outcomes are drawn: the ones that have a share among the columns, or else the first with a choice."""
    drawn = []
    for group, strategies in groups.items():
        shares = [*map(within_column, strategies), *map(SHARE.column, strategies)]
        if any(share in columns for share in shares):
            drawn.append(group)
    return drawn or [max(groups, key=lambda group: len(groups[group]) > 1)]


def _with_totals(fleet: ComparedFleet, totals: dict[str, list[str]]) -> ComparedFleet:
    """The fleet with a column in each table for the total of each of these families of stocks."""
    if not totals:
        return fleet

    def extended(table: pd.DataFrame) -> pd.DataFrame:
        sums = pd.DataFrame({name: table[members].sum(axis=1, skipna=False) for name, members in totals.items()})
        return pd.concat([sums, table], axis=1)

    long_run = (extended(fleet.long_run[0]), extended(fleet.long_run[1])) if fleet.long_run else None
    return ComparedFleet(fleet.size, extended(fleet.paths), extended(fleet.mean_field), long_run)


def _totals(columns: list[str], paths: pd.DataFrame, families: Families) -> tuple[list[str], dict[str, list[str]]]:
    """The columns with each family of stocks as its total, and the members of each such total."""
    of_label = columns_by_label(families, state_columns(paths, STOCK))
    drawn = []
    totals = {}
    for column in columns:
        member = member_column(families, column) if STOCK.has_column(column) else None
        if member:
            column = f"{member.label}, total"
            totals[column] = of_label[member.label]
        drawn.append(column)
    return drawn, totals


def _evenly_chosen(fleets: list[ComparedFleet]) -> list[ComparedFleet]:
    """The smallest fleet, the largest, and a few between."""
    places = np.linspace(0, len(fleets) - 1, _MOST_SIZES).round().astype(int)
    return [fleets[place] for place in np.unique(places)]


def _make_panels(canvas: Canvas, rows: int, sizes: int, groups: int) -> tuple[Any, list[Any], Any]:
    """The panel of the gaps, those of each group's outcomes, and the grid, [row, size]."""
    heights = [1.75 * rows + 0.4, max(2.5, 1.8 * groups)]  # of the grid and of what is under it, in inches

    def arrange(figure: Figure) -> list[Any]:
        upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0]
        grid = upper.subplots(rows, sizes, sharey="row", squeeze=False)
        cells = lower.add_gridspec(groups, 2)
        gaps = lower.add_subplot(cells[:, 0])
        outcomes = [lower.add_subplot(cells[group, 1]) for group in range(groups)]
        return [gaps, *outcomes, *grid.flat]

    gaps, *others = canvas.panels(1 + groups + rows * sizes, 9.6, 0.7 + sum(heights), arrange)
    return gaps, others[:groups], np.array(others[groups:], dtype=object).reshape(rows, sizes)


def _some_ended(table: pd.DataFrame) -> bool:
    """Whether any replicate, of any size, ended before its last step."""
    endings = table.filter(["collapsed", "diverged", "stopped"])
    return bool(endings.any(axis=None))


def _draw_paths_of_size(
    canvas: Canvas, panels: Any, fleet: ComparedFleet, rows: list[_Row], mean_field_label: str
) -> None:
    """Fill one column of the grid. The user's axes may lie anywhere, so each gets the title and the label."""
    titled = panels if canvas.given else panels[:1]
    for axes in titled:
        axes.set_title(f"{fleet.size:,} fishers")
    lowest = panels[len(rows) - 1]
    for axes, (_, kind, columns) in zip(panels, rows, strict=False):
        draw_paths(axes, fleet.paths, columns)
        draw_mean_field(axes, fleet.mean_field, columns, mean_field_label)
        show_bounds(axes, kind)
        axes.set_xlabel("time" if canvas.given or axes is lowest else "")


def _draw_histograms(axes: Any, late: pd.Series, mean_field: pd.Series, label: str, mean_field_label: str) -> None:
    """Draw how the late values of one column are spread, in the fleets and in the mean field, on the same bins."""
    edges = np.histogram_bin_edges(pd.concat([late, mean_field]), _HISTOGRAM_BINS)
    weights = np.ones(len(late)) / max(len(late), 1)
    axes.hist(late, edges, weights=weights, color=colour(0), alpha=0.4, label=label)
    counts, _ = np.histogram(mean_field, edges)
    axes.stairs(counts / len(mean_field), edges, label=escaped(mean_field_label), **dashed())
    axes.set_xlabel(column_label(str(late.name)))


def _label_row(canvas: Canvas, row: Any, label: str) -> None:
    """One legend serves a row of the grid. It is that which says most, so that a word on survivors is never lost."""
    labelled = row if canvas.given else row[:1]
    for axes in labelled:
        axes.set_ylabel(label)
    fullest = max(map(legend_handles, row), key=_letters_in_legend)
    canvas.legend(row[0] if canvas.given else row[-1], fullest)


def _letters_in_legend(handles: list[Any]) -> int:
    return sum(len(handle.get_label()) for handle in handles)


def _draw_gaps(canvas: Canvas, axes: Any, table: pd.DataFrame, levels: pd.DataFrame, places: list[int]) -> None:
    """Draw each column's gap from the mean field against the fleet's size. `places` gives their colours."""
    label = "root mean square gap"
    if _some_ended(table):
        label += "\nof surviving fleets only"
    axes.set(xlabel="fishers", ylabel=label)
    for place, column in zip(places, levels, strict=True):
        _draw_gap(axes, table, column, levels[column], colour(place))

    handles = legend_handles(axes)
    if handles:
        if table.filter(regex="^predicted_").notna().any(axis=None):
            handles.append(Line2D([], [], color=GREY, linewidth=line_width(1), label="linear-noise prediction"))
        canvas.legend(axes, handles)
    else:
        say_why_empty(axes, "no gap to draw")
    set_fleet_size_axis(axes, table["size"])


def _draw_gap(axes: Any, table: pd.DataFrame, column: str, level: pd.Series, shade: Any) -> None:
    """Draw the measured gaps of one column with their 95% intervals, and the predicted ones as a line."""
    gap = _drawable_gaps(table[f"gap_{column}"], level)
    if gap.isna().all():
        return
    half_interval = NORMAL_95 * table[f"se_{column}"].fillna(0.0)
    error = np.minimum(half_interval, _LONGEST_ERROR_BAR * gap.fillna(0.0))
    sizes = table["size"]
    axes.errorbar(sizes, gap, error, fmt="o", markersize=marker_size(4), color=shade, label=column_label(column))

    predicted = _drawable_gaps(table[f"predicted_{column}"], level)
    predicted = predicted.where(predicted < _GREATEST_PREDICTION * gap.max())
    axes.plot(sizes, predicted, color=shade, linewidth=line_width(1), marker="_")
    axes.set_yscale("log")


def _drawable_gaps(gaps: pd.Series, level: pd.Series) -> pd.Series:
    relative = gaps / level
    return gaps.where(relative.between(_LEAST_GAP, _GREATEST_GAP, inclusive="neither"))


def _draw_outcomes(axes: Any, table: pd.DataFrame, strategies: dict[str, list[str]], stocks: int) -> None:
    """Draw a stacked bar for each size, of how its replicates ended in the group of these strategies, by family."""
    sizes = [f"{size:,}" for size in table["size"]]
    bottom = np.zeros(len(table))
    for label, (part, shade) in _outcomes(table, strategies, stocks).items():
        axes.bar(sizes, part, 0.6, bottom=bottom, color=shade, label=label)
        bottom = bottom + part
    axes.set(xlabel="fishers", ylabel="replicates, at the end", ylim=(0, 1))
    axes.tick_params("x", labelrotation=45 if len(table) > 4 else 0)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def _outcomes(table: pd.DataFrame, strategies: dict[str, list[str]], stocks: int) -> dict[str, tuple[Any, Any]]:
    """For each outcome's label, the part of the replicates that had it at each size, and its colour."""
    outcomes = {}
    if stocks or table["collapsed"].any():
        outcomes["collapsed"] = (table["collapsed"], ALARM)
    if table["diverged"].any():
        outcomes["diverged"] = (table["diverged"], "#555555")

    label_of_rest = "survived"
    if sum(map(len, strategies.values())) > 1:
        label_of_rest = "mixed"
        fixations = columns_of(table, "fixed_")
        for key, names in strategies.items():
            columns = [f"fixed_{name}" for name in names]
            label = f"all {names[0]}" if len(names) == 1 else f"all on one of {key}"
            outcomes[escaped(label)] = (table[columns].sum(axis=1), colour(stocks + fixations.index(columns[0])))

    rest = np.ones(len(table)) - sum(part for part, _ in outcomes.values())
    outcomes[label_of_rest] = (rest, "#dddddd")
    return outcomes
