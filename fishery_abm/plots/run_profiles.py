"""The panels of a run's picture that show its families at the end: a profile across one index, or a map across two."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator

from fishery_abm.datatypes import Floats
from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.profiles import Profile, profiles_of
from fishery_abm.plots.style import ALARM, GREY, LARGEST_DRAWN, dashed, escaped, is_set_by_user, line_width, marker_size
from fishery_abm.plots.totals import WITHIN, Totals
from fishery_abm.scenario.state import MEMORY, SHARE, STOCK

_MOST_PROFILES = 9  # unless the user picks the columns
_FEW_MEMBERS = 30  # a line through fewer has a dot at each
_FLATTEST_MAP, _TALLEST_MAP = 0.4, 1.6  # height over width, so that a thin strip can still be seen
_LARGEST_BOAT = 0.7  # the width of the fullest cell's disc, as a part of the cell's
_TITLE_LENGTH = 34  # letters in a line
_FROM_ZERO = (STOCK.prefix, SHARE.prefix, WITHIN)  # the kinds whose scale starts there


class Snapshots(NamedTuple):
    """The rows of a run table that the profiles are drawn from, one for each replicate."""

    first: pd.DataFrame
    last: pd.DataFrame  # of the latest step at which any replicate was still going
    mean_field: pd.DataFrame | None  # at that step, if it got so far
    mean_field_label: str

    @classmethod
    def of(cls, table: pd.DataFrame, mean_field: pd.DataFrame | None, label: str) -> "Snapshots":
        steps = table["step"]
        is_going = table["status"] == "ok"
        first = table[steps == steps.min()]
        last = table[is_going & (steps == steps[is_going].max())] if is_going.any() else first
        if mean_field is not None:
            mean_field = mean_field[(mean_field["step"] == last["step"].iloc[0]) & (mean_field["status"] == "ok")]
        return cls(first, last, None if mean_field is None or mean_field.empty else mean_field, label)

    @property
    def when(self) -> str:
        """For a title. It says whose mean is drawn, since fleets that have ended are missing from it."""
        when = f"time {self.last['time'].iloc[0]:,.6g}"
        if len(self.last) < len(self.first):
            return f"{when}, surviving fleets only"
        return f"{when}, mean of the replicates" if len(self.last) > 1 else when


def choose_profiles(canvas: Canvas, totals: Totals, shown: list[str]) -> list[Profile]:
    """Those of the totals that are `shown`, and by default of each family of strategies or memories."""
    if canvas.picked:
        return profiles_of(totals, shown)
    shares = [total.column for total in totals.of_kind(SHARE.prefix)]
    others = [column for column in shown if not column.startswith(f"{WITHIN}_")]
    others += [total.column for total in totals.of_kind(MEMORY.prefix)]
    profiles = profiles_of(totals, others + shares)
    if len(profiles) > _MOST_PROFILES:
        canvas.caption += f". {_MOST_PROFILES} of {len(profiles)} profiles and maps, and plot(columns=…) picks others"
    return profiles[:_MOST_PROFILES]


def draw_profile(canvas: Canvas, axes: Any, profile: Profile, snapshots: Snapshots, shade: Any) -> None:
    """Draw a profile in this colour, or a map."""
    if profile.is_map:
        _draw_map(canvas, axes, profile, snapshots.last)
    else:
        _draw_lines(axes, profile, snapshots, shade)
    lines = [textwrap.fill(text, _TITLE_LENGTH) for text in (profile.label, snapshots.when)]
    if profile.boats:
        lines.append("a disc's area is the number of boats")
    axes.set_title(escaped("\n".join(lines)), fontsize="small")


def _values(profile: Profile, rows: pd.DataFrame) -> Floats:
    """By replicate, and then by index. Values too large for an axis are left empty."""
    values = rows[profile.total.members].to_numpy(float)
    return profile.arranged(np.where(abs(values) < LARGEST_DRAWN, values, np.nan))


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])


def _draw_lines(axes: Any, profile: Profile, snapshots: Snapshots, shade: Any) -> None:
    """The replicates' mean with their band from 5% to 95%, over the start and under the mean field."""
    (index,) = profile.across
    x = np.array(index.values)
    at_start = _values(profile, snapshots.first).mean(axis=0)
    axes.plot(x, at_start, color=GREY, linewidth=line_width(1), linestyle=":", label="at the start")

    values = _values(profile, snapshots.last)
    if len(values) > 1:
        low, high = np.quantile(values, [0.05, 0.95], axis=0)
        axes.fill_between(x, low, high, color=shade, alpha=0.2, linewidth=0)
    marker = "o" if len(x) < _FEW_MEMBERS else None
    axes.plot(x, values.mean(axis=0), color=shade, marker=marker, markersize=marker_size(4))
    if snapshots.mean_field is not None and profile.total.members[0] in snapshots.mean_field:
        (of_mean_field,) = _values(profile, snapshots.mean_field)
        axes.plot(x, of_mean_field, label=escaped(snapshots.mean_field_label), **dashed())

    if profile.total.prefix in _FROM_ZERO:
        axes.update_datalim([(1.0, 0.0)])
        axes.lines[-1].sticky_edges.y[:] = [0.0]
        axes.autoscale_view()
    axes.set_xlabel(escaped(index.name))
    axes.xaxis.set_major_locator(_whole_ticks())
    axes.legend(fontsize="x-small")


def _draw_map(canvas: Canvas, axes: Any, profile: Profile, rows: pd.DataFrame) -> None:
    """The replicates' mean as one image, laid out as a matrix is."""
    down, along = profile.across
    map_shape = np.clip(down.size / along.size, _FLATTEST_MAP, _TALLEST_MAP)
    cell_shape = map_shape * along.size / down.size
    image = axes.imshow(
        _values(profile, rows).mean(axis=0),
        cmap=None if is_set_by_user("image.cmap") else "Blues",
        vmin=0.0 if profile.total.prefix in _FROM_ZERO else None,
        extent=(0.5, along.size + 0.5, down.size + 0.5, 0.5),
        origin="upper",
        aspect=cell_shape,
        interpolation="nearest",
    )
    axes.set(xlabel=escaped(along.name), ylabel=escaped(down.name))
    axes.xaxis.set_major_locator(_whole_ticks())
    axes.yaxis.set_major_locator(_whole_ticks())
    axes.spines[:].set_visible(True)
    if profile.boats:
        shares = np.sum([_values(each, rows).mean(axis=0) for each in profile.of_boats()], axis=0)
        _draw_boats(axes, shares, cell_shape)

    if canvas.given:
        canvas.colour_bar(axes, image, "")
    else:  # a bar that is part of the map keeps to its height
        axes.figure.colorbar(image, cax=axes.inset_axes([1.04, 0.0, 0.05, 1.0]))


def _draw_boats(axes: Any, shares: Floats, cell_shape: float) -> None:
    """A disc in each cell, whose area is in proportion to the share of the fleet. All are one artist."""
    rows, columns = np.nonzero(shares > 0)
    if not len(rows):
        return
    widths = _LARGEST_BOAT * min(cell_shape, 1.0) * np.sqrt(shares[rows, columns] / np.nanmax(shares))
    centres = np.column_stack([columns + 1, rows + 1])
    look = {"facecolors": ALARM, "edgecolors": "none"}
    discs = EllipseCollection(widths, widths, 0.0, units="x", offsets=centres, offset_transform=axes.transData, **look)
    axes.add_collection(discs, autolim=False)
