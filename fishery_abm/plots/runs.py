"""A run's picture: a panel for each kind of column, or a grid of small ones where there are many of a kind.

Each group of the fleet has a panel of its own, and so has each variable and each trait. `run_sections` chooses them.
A family is drawn as its total, and `run_profiles` shows how that is made up at the end.
"""

from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.columns import member_name, standard_columns, state_columns, variable_columns
from fishery_abm.plots.fishers import OneFleet, draw_maps, draw_spread, draw_trait, mapped_groups, mapped_steps
from fishery_abm.plots.paths import colour_places, draw_endings, draw_mean_field, draw_paths, show_bounds
from fishery_abm.plots.profiles import Profile
from fishery_abm.plots.run_layout import RunLayout
from fishery_abm.plots.run_profiles import Snapshots, choose_profiles, draw_profile
from fishery_abm.plots.run_sections import MOST_SPREADS, Section, choose_sections
from fishery_abm.plots.style import ALARM, colour, escaped, line_width
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import FISHERS_TABLE_KINDS, MEMORY, SHARE, STOCK

_MOST_TALL_SECTIONS = 4  # a picture that has variables, groups or traits, and more sections than this, is compact


class RunTables(NamedTuple):
    """What a run's picture is drawn from."""

    spec: Spec
    totals: Totals  # of its families
    table: pd.DataFrame  # the run table
    mean_field: pd.DataFrame | None  # its run table, if that is to be drawn too
    mean_field_label: str  # its name in the legend
    fleet: OneFleet | None  # the fishers for the memories and the maps, if there are any to draw


def draw_run(canvas: Canvas, run: RunTables) -> None:
    """Draw the paths, the spread of each memory, how the replicates ended, the families, and the maps of a lattice."""
    sections = choose_sections(canvas, run.table, run.mean_field, run.totals)
    shown = [column for section in sections for column in section.columns]
    profiles = choose_profiles(canvas, run.totals, shown)
    in_full = run
    run = _with_totals(run, shown)
    last_rows = run.table.groupby("replicate").tail(1)
    run = run._replace(table=_with_truth_values_as_numbers(run.table, sections))
    is_ensemble = len(last_rows) > 1
    fleet = run.fleet

    spreads = _spreads_apart(canvas, run, sections, is_ensemble)
    shows_endings = is_ensemble and not canvas.picked and _has_risk(standard_columns(run.table), last_rows)
    panels_of_sections = _panels_of_sections(canvas, sections)
    counts = panels_of_sections + [1] * len(spreads)
    if shows_endings:
        counts.append(1)
    layout = _layout(run, counts, profiles)
    panel_count = sum(counts) + len(profiles) + layout.map_count
    panels = canvas.panels(panel_count, layout.width, layout.height, layout.arrange)
    if canvas.given:
        for axes in panels[: sum(counts)]:
            axes.set_xlabel("time")

    unused = iter(panels)
    panel_of: dict[str, Any] = {}  # the first of each column's section
    for section, count in zip(sections, panels_of_sections, strict=True):
        of_section = list(islice(unused, count))
        panel_of |= dict.fromkeys(section.columns, of_section[0])
        if section.is_trait and fleet and not is_ensemble:
            (column,) = section.columns
            _draw_across_fishers(canvas, of_section[0], run, column, last_rows)
        else:
            _draw_section(of_section, run, section, last_rows)
            _label_section(canvas, of_section, section, layout.across)
    for column in spreads:
        axes = next(unused)
        if _is_trait(run, column) and not canvas.given:
            axes.sharey(panel_of[column])  # so that the two spreads can be compared by eye
        _draw_across_fishers(canvas, axes, run, column, last_rows)
    if shows_endings:
        axes = next(unused)
        draw_endings(axes, last_rows, _end_time(run))
        canvas.legend(axes)
    if profiles:
        snapshots = Snapshots.of(in_full.table, in_full.mean_field, run.mean_field_label)
        for profile in profiles:
            (place,) = colour_places(run.table, [profile.total.column])
            draw_profile(canvas, next(unused), profile, snapshots, colour(place))
    if fleet and fleet.width:
        draw_maps(canvas, list(unused), fleet, run.totals)


def _with_totals(run: RunTables, shown: list[str]) -> RunTables:
    mean_field = None if run.mean_field is None else run.totals.narrowed(run.mean_field, shown)
    return run._replace(table=run.totals.narrowed(run.table, shown), mean_field=mean_field)


def _spreads_apart(canvas: Canvas, run: RunTables, sections: list[Section], is_ensemble: bool) -> list[str]:
    """The memories whose spread across the fishers gets a further panel.

    With one replicate, a trait's is drawn about its path. With more, the band about that path is of the replicates.
    """
    if not run.fleet:
        return []
    traits = [column for section in sections if section.is_trait for column in section.columns]
    others = []
    if not canvas.picked:
        memories = state_columns(standard_columns(run.table), *FISHERS_TABLE_KINDS)
        single = [column for column in memories if column not in run.totals]
        others = [column for column in single if column not in traits][: MOST_SPREADS - len(traits)]
    return traits + others if is_ensemble else others


def _layout(run: RunTables, counts: list[int], profiles: list[Profile]) -> RunLayout:
    may_be_many = bool(variable_columns(run.table) or run.spec.has_groups or run.spec.traits)
    compact = may_be_many and len(counts) > _MOST_TALL_SECTIONS
    maps = (0, 0)
    if run.fleet and run.fleet.width:
        maps = (len(mapped_groups(run.spec)), len(mapped_steps(run.fleet)))
    return RunLayout(counts, maps, compact, profiles)


def _with_truth_values_as_numbers(table: pd.DataFrame, sections: list[Section]) -> pd.DataFrame:
    """A subclass may report true or false, of which pandas takes no quantiles."""
    types = {}
    for section in sections:
        for column in section.columns:
            if table[column].dtype == bool:
                types[column] = float
    return table.astype(types)


def _has_risk(standard: pd.DataFrame, last_rows: pd.DataFrame) -> bool:
    """With no stock, that no run ended is not worth a panel."""
    if state_columns(standard, STOCK):
        return True
    return bool((last_rows["status"] != "ok").any())


def _panels_of_sections(canvas: Canvas, sections: list[Section]) -> list[int]:
    """One panel for a section, or one for each of its columns if it is a grid, and there are axes."""
    counts = [len(section.columns) if section.is_grid else 1 for section in sections]
    if 0 < len(canvas.given) < sum(counts):
        return [1] * len(sections)
    return counts


def _end_time(run: RunTables) -> float:
    """The mean field may outlast every replicate."""
    of_mean_field = 0 if run.mean_field is None else run.mean_field["time"].max()
    return max(run.table["time"].max(), of_mean_field)


def _draw_section(panels: list[Any], run: RunTables, section: Section, last_rows: pd.DataFrame) -> None:
    """Draw all of a section's columns on one panel, or each on a small one under its name."""
    columns = list(section.columns)
    if section.is_within:
        run, columns = _as_shares(run, columns)
    is_grid = len(panels) > 1
    on_panels = [[column] for column in columns] if is_grid else [columns]
    for axes, on_panel in zip(panels, on_panels, strict=True):
        draw_paths(axes, run.table, on_panel, alone=is_grid)
        draw_mean_field(axes, run.mean_field, on_panel, run.mean_field_label)
        show_bounds(axes, section.kind)
        _mark_ending(axes, last_rows)
    if is_grid:
        for axes, title in zip(panels, section.columns.values(), strict=True):
            axes.set_title(escaped(title))


def _as_shares(run: RunTables, within: list[str]) -> tuple[RunTables, list[str]]:
    """Put these `within_` columns in the place of their `share_`, so that they are drawn and named as shares are."""
    replacing = {SHARE.column(member_name(column)): column for column in within}

    def replaced(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{share: table[column] for share, column in replacing.items()})

    mean_field = None if run.mean_field is None else replaced(run.mean_field)
    return run._replace(table=replaced(run.table), mean_field=mean_field), list(replacing)


def _mark_ending(axes: Any, last_rows: pd.DataFrame) -> None:
    """Show where a lone replicate ended early."""
    ending = last_rows["status"].iloc[0]
    if len(last_rows) == 1 and ending != "ok":
        axes.axvline(last_rows["time"].iloc[0], color=ALARM, linewidth=line_width(1), label=ending)


def _label_section(canvas: Canvas, panels: list[Any], section: Section, across: int) -> None:
    """Name the section at the left of each row, and put its legend at the right of the first."""
    label = section.label if len(panels) == 1 or section.is_within else section.kind
    labelled = panels if canvas.given else panels[::across]
    for axes in labelled:
        axes.set_ylabel(escaped(label))
    first_row = panels[:across]
    canvas.legend(first_row[-1])


def _is_trait(run: RunTables, column: str) -> bool:
    return MEMORY.member(column) in run.spec.traits


def _draw_across_fishers(canvas: Canvas, axes: Any, run: RunTables, column: str, last_rows: pd.DataFrame) -> None:
    assert run.fleet
    if _is_trait(run, column):
        draw_trait(axes, run.fleet, column, run.totals)
        _mark_ending(axes, last_rows)
    else:
        draw_spread(axes, run.fleet, column)
    canvas.legend(axes)
