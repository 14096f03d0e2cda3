"""The picture of `fate`: chances and lifetime against the fleet's size, on logarithmic axes.

Each estimate in the table has its standard error in a column `error_…`. Where a chance is smaller than its error, only
the error is drawn, as an upper bound.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from fishery_abm.limits import LEAST_CHANCE
from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.grids import set_fleet_size_axis
from fishery_abm.plots.style import ALARM, GREY, colour, escaped, ink, line_width, marker_size, say_why_empty

_STANDARD_ERRORS = 2.0  # on each side of an estimate
_LONGEST_LOWER_BAR = 0.9  # as a part of the estimate, so that it never reaches zero
_MOST_GROUP_PANELS = 4  # more groups than this share one panel
_UPPER_BOUND, _ZERO = "upper bound", "zero"  # what is marked in place of an estimate
_MARKERS = {_UPPER_BOUND: "v", _ZERO: "x"}


def draw_fate(
    canvas: Canvas, table: pd.DataFrame, labels: dict[str, str], usual: list[str], groups: list[list[str]]
) -> None:
    """Draw the chances on a panel for each group, and the lifetime on another.

    Args:
        labels: The label of each column of chances that may be drawn. The first is that of a collapse.
        usual: The columns to draw unless the user picks.
        groups: The columns of each group's fixations.
    """
    columns = canvas.pick(usual, [*labels, "lifetime"])
    chances = [column for column in columns if column in labels]
    has_too_few_axes = 0 < len(canvas.given) < len(groups)
    by_panel = _by_panel(chances, [] if has_too_few_axes else groups)
    shows_lifetime = "lifetime" in columns
    count = max(len(by_panel) + shows_lifetime, 1)
    canvas.require_panels(count)
    panels = canvas.stacked(count, 2.3, "fishers")

    for axes, its_columns in zip(panels, by_panel, strict=False):
        handles = _draw_chances(axes, table, labels, its_columns)
        canvas.legend(axes, handles)
    if shows_lifetime:
        _draw_lifetime(panels[-1], table)
    for axes in panels:
        set_fleet_size_axis(axes, table["size"])


def _by_panel(chances: list[str], groups: list[list[str]]) -> list[list[str]]:
    """These columns, divided by group. The first panel also has those of no group, such as the collapse."""
    drawn_groups = [group for group in groups if set(group) & set(chances)]
    later_groups = drawn_groups[1:] if len(drawn_groups) <= _MOST_GROUP_PANELS else []
    later_panels = [[column for column in chances if column in group] for group in later_groups]
    first_panel = [column for column in chances if not any(column in group for group in later_groups)]
    return [first_panel, *later_panels] if chances else []


def _is_empty(axes: Any) -> bool:
    """Whatever draws an estimate or a bound also makes the scale logarithmic."""
    return axes.get_yscale() != "log"


def _draw_estimates(axes: Any, table: pd.DataFrame, column: str, shade: str) -> None:
    """Draw a column with its error bars. The line breaks where a value is zero, or smaller than its error."""
    value = table[column]
    error = table[f"error_{column}"]
    estimate = value.where((value >= error) & (value > 0.0))
    if estimate.isna().all():
        return
    below = np.minimum(_STANDARD_ERRORS * error, _LONGEST_LOWER_BAR * estimate)
    above = _STANDARD_ERRORS * error.where(estimate.notna())
    axes.errorbar(
        table["size"],
        estimate,
        np.array([below, above]),
        fmt="o-",
        markersize=marker_size(4),
        color=shade,
        elinewidth=line_width(0.8),
    )
    axes.set_yscale("log")


def _draw_lifetime(axes: Any, table: pd.DataFrame) -> None:
    _draw_estimates(axes, table, "lifetime", ink())
    if _is_empty(axes):
        say_why_empty(axes, "no lifetime to draw")
    axes.set_ylabel("lifetime, in steps")


def _draw_chances(axes: Any, table: pd.DataFrame, labels: dict[str, str], columns: list[str]) -> list[Any]:
    """Draw these columns of chances, and return the legend's entries."""
    handles = []
    marked: list[str] = []
    for column in columns:
        index = list(labels).index(column)
        shade = ALARM if index == 0 else colour(index - 1)
        _draw_estimates(axes, table, column, shade)
        marked += _mark_bounds_and_zeros(axes, table, column, index, shade)
        label = escaped(labels[column])
        handles.append(Line2D([], [], color=shade, marker="o", markersize=marker_size(4), label=label))
    for mark in dict.fromkeys(marked):
        handles.append(Line2D([], [], color=GREY, marker=_MARKERS[mark], fillstyle="none", linestyle="", label=mark))

    axes.set_ylabel("chance")
    if not _is_empty(axes):
        _set_range_of_chances(axes, has_zeros=_ZERO in marked)
    elif table[columns].isna().all(axis=None):
        say_why_empty(axes, "the chances cannot be told")
    else:
        say_why_empty(axes, "no risk to draw")
    return handles


def _mark_bounds_and_zeros(axes: Any, table: pd.DataFrame, column: str, index: int, shade: str) -> list[str]:
    """Mark the chances that have no estimate to draw, and return which marks were used.

    The marks' size or height varies with the column's `index`, so that those of several columns do not hide each other.
    """
    sizes = table["size"]
    chance = table[column]
    error = table[f"error_{column}"]
    used = []

    is_bound = (chance < error) & (error > LEAST_CHANCE)
    if is_bound.any():
        size = marker_size(7 - index % 3)
        marker = _MARKERS[_UPPER_BOUND]
        axes.semilogy(sizes[is_bound], error[is_bound], marker, color=shade, fillstyle="none", markersize=size)
        used.append(_UPPER_BOUND)

    # A logarithmic axis has no zero, so zeros stand along the panel's foot.
    is_zero = (chance == 0.0) & ~is_bound
    if is_zero.any():
        height = 0.025 + 0.035 * (index % 8)  # as a part of the panel
        axes.plot(
            sizes[is_zero],
            np.full(is_zero.sum(), height),
            _MARKERS[_ZERO],
            color=shade,
            transform=axes.get_xaxis_transform(),
            markersize=marker_size(5),
        )
        used.append(_ZERO)
    return used


def _set_range_of_chances(axes: Any, has_zeros: bool) -> None:
    """End the axis just above a chance of 1, and add a tenth at its foot if zeros stand there."""
    low, high = axes.get_ylim()
    just_above_one = max(1.05, (1 / low) ** 0.03)
    bottom = low
    if has_zeros:
        bottom = low / (high / low) ** 0.1
    axes.set_ylim(bottom, min(high, just_above_one))
