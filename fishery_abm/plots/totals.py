"""A family as one column: the total of its members, which pictures and the dashboard show in their place."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Array, Floats
from fishery_abm.formulas.indices import Family
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_column
from fishery_abm.scenario.state import SHARE, STATE_KINDS

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

WITHIN = "within"  # the prefix of a share within its group

# The prefixes of the columns that can be added up, with the section that names their members. A price cannot, and
# nor can the profit or the payoff of one fisher.
_SECTION_OF_PREFIX = {kind.prefix: kind.section for kind in STATE_KINDS}
_SECTION_OF_PREFIX |= {WITHIN: SHARE.section, "catch": SHARE.section, "term": "terms", "outcome": "outcomes"}
_SECTION_OF_PREFIX |= {f"mean_{prefix}": section for prefix, section in _SECTION_OF_PREFIX.items()}  # of a sweep


class Total(NamedTuple):
    """The columns of one kind that a family has, such as the stocks of cod at each age."""

    prefix: str  # "stock"
    family: Family
    members: list[str]  # "stock_cod_1", and so on. The last index runs fastest

    @property
    def name(self) -> str:
        """By which `columns=` asks for it: "stock_cod"."""
        return f"{self.prefix}_{self.family.name}"

    @property
    def column(self) -> str:
        """That of the sum. Labels are made from columns, so it says what it is: "stock_cod, total"."""
        return f"{self.name}, total"

    def of(self, table: pd.DataFrame) -> Floats:
        """The sum in each row. It is empty if any member that the row has is."""
        values = table[self.members].to_numpy(float, na_value=np.nan)
        with np.errstate(over="ignore", invalid="ignore"):  # a run may have diverged
            return values.sum(axis=1, where=self._is_in_range(table))

    def _is_in_range(self, table: pd.DataFrame) -> Array:
        """By row and member. Where a range's size is varied, a row lacks the members past its end."""
        is_in_range = np.ones((len(table), len(self.members)), bool)
        for position, each in enumerate(self.family.ranges):
            for path in table.columns.intersection([f"ranges.{each.name}", f"ranges.{each.name}.size"]):
                places = [member.split("_")[-len(self.family.ranges) :] for member in self.members]
                indices = np.array([int(place[position]) for place in places])
                is_in_range &= indices <= table[[path]].to_numpy(float)
        return is_in_range


class Totals:
    """Those that can be made from these columns. For a scenario with no family, no method changes anything.

    Attributes:
        groups: The strategies of each group of the fleet, with a family's name in the place of its members.
    """

    def __init__(self, scenario: ValidatedScenario, columns: Iterable[str]) -> None:
        self.spec = scenario.spec
        self._families = scenario.families
        self._by_column: dict[str, Total] = {}
        self._total_of: dict[str, Total] = {}  # by a member's column, and by the total's own name

        present = set(columns)
        for family in scenario.families:
            names = list(scenario.families.members(family))
            for prefix, section in _SECTION_OF_PREFIX.items():
                if section == family.section and not self._spans_groups(family):
                    members = [f"{prefix}_{name}" for name in names]
                    if present.issuperset(members):
                        total = Total(prefix, family, members + self._of_larger_ranges(prefix, family, present))
                        self._by_column[total.column] = total
                        self._total_of |= dict.fromkeys([total.name, *total.members], total)
        self.groups = {group: self.names(SHARE.section, members) for group, members in self.spec.groups.items()}

    def _of_larger_ranges(self, prefix: str, family: Family, columns: Iterable[str]) -> list[str]:
        """The columns of members that the scenario lacks, but which it has once a range's size is varied."""
        pattern = re.compile(rf"{prefix}_({re.escape(family.name)}(_\d+){{{len(family.ranges)}}})")
        own_names = getattr(self.spec, family.section)
        matches = filter(None, map(pattern.fullmatch, columns))
        return sorted(match[0] for match in matches if match[1] not in own_names)

    def __bool__(self) -> bool:
        return bool(self._by_column)

    def __contains__(self, column: str) -> bool:
        return column in self._by_column

    def __getitem__(self, column: str) -> Total:
        return self._by_column[column]

    def of_kind(self, prefix: str) -> list[Total]:
        return [total for total in self._by_column.values() if total.prefix == prefix]

    def _spans_groups(self, family: Family) -> bool:
        """Shares within different groups cannot be added, so such a family is shown member by member."""
        if family.section != SHARE.section:
            return False
        return len({self.spec.strategies[name].group_name for name in self._families.members(family)}) > 1

    def names(self, section: str, members: Iterable[str]) -> list[str]:
        """These stocks or strategies, with each family's name once in the place of its members."""
        return list(dict.fromkeys(self.name_of(section, members).values()))

    def name_of(self, section: str, members: Iterable[str]) -> dict[str, str]:
        """By each of these, the name of its family, or else its own."""
        whole = {each.name for each in self._families if each.section == section and not self._spans_groups(each)}
        names = {}
        for member in members:
            family = self._families.of(section, member)
            names[member] = family.name if family and family.name in whole else member
        return names

    def column_for(self, column: str) -> str:
        """The total's, for a member's column or a family's name. Any other stands for itself."""
        total = self._total_of.get(column)
        return total.column if total else column

    def in_place_of(self, columns: Iterable[str]) -> list[str]:
        """These columns, with each family's total once in the place of its members."""
        return list(dict.fromkeys(map(self.column_for, columns)))

    def groups_of_columns(self) -> dict[str, str]:
        """The group of each `within_` column, be it a member's or a total."""
        groups = {}
        for name, strategy in self.spec.strategies.items():
            column = within_column(name)
            groups[self.column_for(column)] = groups[column] = strategy.group_name
        return groups

    def telling(self, columns: Sequence[str]) -> list[str]:
        """As `in_place_of`, but without the share of a family that is a whole group, since that never moves.

        If nothing else is left, the members are.
        """
        alone = [names[0] for names in self.groups.values() if len(names) == 1]
        fixed = self.in_place_of([*map(SHARE.column, alone), *map(within_column, alone)])
        kept = [column for column in self.in_place_of(columns) if column not in self or column not in fixed]
        return kept or list(columns)

    def pick(self, canvas: "Canvas", usual: Sequence[str], allowed: Iterable[str], most: int = 1000) -> list[str]:
        """As `Canvas.pick`. The user may name a member's column, or a family's for its total."""
        by_name = {total.name: total.column for total in self._by_column.values()}
        allowed = list(allowed)
        if not canvas.picked:
            return canvas.pick(usual, self.in_place_of(allowed), most)
        picked = canvas.pick(usual, [*by_name, *allowed])
        return [column if column in allowed else by_name[column] for column in picked]

    def added_to(self, table: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
        """The table, with the totals that are among these columns at its end."""
        sums = {column: self[column].of(table) for column in columns if column in self}
        if not sums:
            return table
        return pd.concat([table, pd.DataFrame(sums, table.index)], axis=1)

    def narrowed(self, table: pd.DataFrame, shown: Collection[str]) -> pd.DataFrame:
        """A run table with each total where its members stood, and only those members' columns that are `shown`.

        It is then as narrow as that of a scenario with no family, and as quick to draw.
        """
        if not self:
            return table
        kept: dict[str, Any] = {}
        for column in table.columns:
            total = self._total_of.get(column)
            if total and total.column not in kept:
                kept[total.column] = total.of(table)
            if column in shown or not (total or self._is_flow_of_member(column)):
                kept[column] = table[column]
        return pd.DataFrame(kept, table.index)

    def _is_flow_of_member(self, column: str) -> bool:
        prefix, _, name = column.partition("_")
        return prefix in ("profit", "payoff") and self._families.of(SHARE.section, name) is not None
