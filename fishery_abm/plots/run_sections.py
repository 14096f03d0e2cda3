"""Which columns a run's picture shows, and which of them share a panel."""

from typing import NamedTuple

import pandas as pd

from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.columns import (
    columns_of,
    group_columns,
    member_name,
    standard_columns,
    state_columns,
    variable_columns,
)
from fishery_abm.plots.groups import (
    share_column,
    shown_groups,
    strategy_label,
    telling_strategies,
    wrapped_label,
)
from fishery_abm.plots.paths import MOST_PATHS
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import FISHERS_TABLE_KINDS, MEMORY, SHARE, STOCK, VARIABLE

MOST_SPREADS = 4  # panels that show how a memory is spread across the fleet, unless the user picks more traits
_MOST_WIDE_PANELS = 4  # of variables, or of groups. More than this get a grid of small panels
_MOST_CONSTANTS_NAMED = 6  # in the caption
_INDEX_COLUMNS = 3  # the run table begins with `replicate`, `step` and `time`
_WITHIN_ANY_GROUP = "share within\nits group"


class Section(NamedTuple):
    """Columns that share one wide panel, or a grid of small ones. Its texts have yet to be escaped."""

    kind: str  # the prefix of its columns, such as "stock", if they have one scale
    label: str  # of the vertical axis of its wide panel
    columns: dict[str, str]  # each with the title that it has on a small panel
    is_grid: bool = False  # where there are axes enough
    is_within: bool = False  # whether they are shares within a group
    is_trait: bool = False


def choose_sections(
    canvas: Canvas, table: pd.DataFrame, mean_field: pd.DataFrame | None, totals: Totals
) -> list[Section]:
    """Those of the usual columns, or of the user's. Whatever is picked for a single axes forms one section."""
    spec = totals.spec
    allowed = table.iloc[:, _INDEX_COLUMNS:].select_dtypes(["number", "bool"])
    constants = _constants(table, mean_field, totals)
    columns = totals.pick(canvas, _usual_columns(table, totals, constants), allowed)
    left_out = [column for column in constants if column not in columns]
    if left_out and not canvas.picked:
        canvas.caption += _note_on_constants(totals.added_to(table.head(1), left_out), left_out)
    traits = totals.names(MEMORY.section, spec.traits)
    if len(traits) > MOST_SPREADS and not canvas.picked:
        canvas.caption += f". {MOST_SPREADS} of {len(traits)} traits, and plot(columns=…) picks others"

    may_merge = not canvas.given
    sections = _of_groups(totals, columns, may_merge) + _of_traits(spec, columns, table["replicate"].nunique())
    taken = {column for section in sections for column in section.columns}
    others = [column for column in columns if column not in taken]
    variables = variable_columns(table) + [total.column for total in totals.of_kind(VARIABLE.prefix)]
    sections += _by_kind(others, variables)
    sections.sort(key=lambda section: min(map(columns.index, section.columns)))

    if canvas.picked and len(canvas.given) == 1 and len(sections) > 1:
        label = _WITHIN_ANY_GROUP if all(section.is_within for section in sections) else ""
        return [_section("", label, columns)]
    canvas.require_panels(len(sections))
    return _with_variables_in_grid(sections, variables) if may_merge else sections


def _usual_columns(table: pd.DataFrame, totals: Totals, constants: list[str]) -> list[str]:
    """The stocks, the shares, the variables that move, and the traits. A family's total stands for its members."""
    spec = totals.spec
    standard = standard_columns(table)
    stocks = state_columns(standard, STOCK)
    shares = [share_column(spec, name) for group in totals.groups.values() for name in telling_strategies(group)]
    moving = [column for column in totals.in_place_of(variable_columns(table)) if column not in constants]
    traits = [MEMORY.column(name) for name in totals.names(MEMORY.section, spec.traits)[:MOST_SPREADS]]
    usual = totals.in_place_of(stocks + shares + moving + traits)
    if usual:
        return usual
    if totals.of_kind(SHARE.prefix) and len(spec.strategies) <= MOST_PATHS:  # a game in one family, whose total is 1
        return [share_column(spec, name) for name in spec.strategies]
    # With no stock and one strategy, all that can move is what the user has written formulas for.
    flows = ["term_"] if totals.of_kind(SHARE.prefix) else ["term_", "payoff_"]  # payoffs have no total
    written = state_columns(standard, *FISHERS_TABLE_KINDS) + columns_of(standard, *flows)
    return totals.in_place_of(written or constants or state_columns(standard, SHARE))


def _constants(table: pd.DataFrame, mean_field: pd.DataFrame | None, totals: Totals) -> list[str]:
    """The variables that have one value in every step of every replicate, and in the mean field too.

    A family is one of them only if all its members are, since they may move while their total does not.
    """
    tables = [table] if mean_field is None else [table, mean_field]
    constants = []
    for column in totals.in_place_of(variable_columns(table)):
        members = totals[column].members if column in totals else [column]
        first = table[members].iloc[0].to_numpy()
        if all((each[members].to_numpy() == first).all() for each in tables):
            constants.append(column)
    return constants


def _note_on_constants(table: pd.DataFrame, constants: list[str]) -> str:
    """For the caption, which gives their values in place of flat lines."""
    named = constants[:_MOST_CONSTANTS_NAMED]
    values = [f"{VARIABLE.member(column)} = {table[column].iloc[0]:.6g}" for column in named]
    if len(constants) > len(named):
        values.append(f"and {len(constants) - len(named):,} more")
    return f". Constant throughout: {', '.join(values)}"


def _section(kind: str, label: str, columns: list[str]) -> Section:
    titles = {column: member_name(column) for column in columns}
    return Section(kind, label, titles, is_grid=len(columns) > MOST_PATHS)


def _of_groups(totals: Totals, columns: list[str], may_merge: bool) -> list[Section]:
    """A section for each group that has a `within_` among the columns; or if they are many, one grid for them all."""
    groups = totals.groups if shown_groups(totals.spec) else {}
    group_of = totals.groups_of_columns()
    within = [column for column in group_of if column in columns]
    sections = []
    for group in groups:
        of_group = [column for column in within if group_of[column] == group]
        if of_group:
            section = _section(SHARE.prefix, f"share within\n{wrapped_label(groups, group)}", of_group)
            sections.append(section._replace(is_within=True))
    if len(sections) <= _MOST_WIDE_PANELS or not may_merge:
        return sections

    titles = {}
    for section in sections:
        for column, strategy in section.columns.items():
            titles[column] = strategy_label(groups, strategy).replace(" (", "\n(", 1)
    return [Section(SHARE.prefix, _WITHIN_ANY_GROUP, titles, is_grid=True, is_within=True)]


def _of_traits(spec: Spec, columns: list[str], replicates: int) -> list[Section]:
    """Each has a unit of its own, and so a section. Its label keeps a band from being taken for the fishers' spread."""
    across = "\nacross replicates" if replicates > 1 else ""
    sections = []
    for name in spec.traits:
        column = MEMORY.column(name)
        if column in columns:
            sections.append(Section(MEMORY.prefix, f"mean {name}{across}", {column: name}, is_trait=True))
    return sections


def _by_kind(columns: list[str], variables: list[str]) -> list[Section]:
    sections = []
    for kind, members in group_columns(columns).items():
        label = kind
        if kind in variables:
            label = VARIABLE.member(kind)
        elif kind == SHARE.prefix:
            label = "share of the fleet"
        sections.append(_section(kind, label, members))
    return sections


def _with_variables_in_grid(sections: list[Section], variables: list[str]) -> list[Section]:
    """If they are many, their sections become one, which stands last."""
    kinds = [section.kind for section in sections]
    shown = [column for column in variables if column in kinds]
    if len(shown) <= _MOST_WIDE_PANELS:
        return sections
    others = [section for section in sections if section.kind not in shown]
    grid = _section(VARIABLE.prefix, VARIABLE.prefix, shown)
    return [*others, grid._replace(is_grid=True)]
