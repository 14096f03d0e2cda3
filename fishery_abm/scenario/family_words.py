"""How a summary speaks of a family as one thing: by its name in the file, its total, and its least and greatest member.

All here leave what belongs to no family as it is, and keep the order in which things first appear.
"""

from collections.abc import Iterable
from typing import NamedTuple

from fishery_abm.formulas.indices import Family
from fishery_abm.scenario.families import Families

# For each word that stands before a name in a column, the section of the file that has the name.
_SECTION_OF = {
    **dict.fromkeys(["stock", "expected"], "stocks"),
    **dict.fromkeys(["share", "within", "plan", "catch", "profit", "payoff", "fixed", "invades"], "strategies"),
    "price": "markets",
    "term": "terms",
    "variable": "variables",
    "memory": "memory",
    "outcome": "outcomes",
}
SECTIONS_WITH_COLUMNS = frozenset(_SECTION_OF.values())
_STATISTICS = ("mean", "lowest", "gap", "se", "predicted", "distance", "slope", "error")  # before those words
_ADDED_UP = ("stock", "expected", "share", "within", "catch")  # a sum of prices or of memories would mean nothing


class MemberColumn(NamedTuple):
    """A column such as `mean_stock_cod_3`, in its parts."""

    quantity: str  # "mean_stock"
    family: Family
    member: str  # "cod_3"

    @property
    def label(self) -> str:
        """For all the family's columns of this quantity: "mean_stock_cod[age]"."""
        return f"{self.quantity}_{self.family.key}"

    @property
    def adds_up(self) -> bool:
        """Whether the members have a total. If not, a summary gives their mean."""
        return self.quantity.removeprefix("mean_") in _ADDED_UP


def member_column(families: Families, column: str) -> MemberColumn | None:
    """It is None for a column that is no member's."""
    statistic, word, member = _in_parts(column)
    family = families.of(_SECTION_OF.get(word, ""), member)
    return MemberColumn(statistic + word, family, member) if family else None


def is_quantity(column: str) -> bool:
    """Whether a column measures the fishery. The others tell which row it is, and how that ended."""
    _, word, _ = _in_parts(column)
    return word in _SECTION_OF or column == "discounted_profit"


def _in_parts(column: str) -> tuple[str, str, str]:
    """Any statistic with its underscore, the next word, and the rest."""
    first, _, rest = column.partition("_")
    statistic = f"{first}_" if first in _STATISTICS else ""
    word, _, member = (rest if statistic else column).partition("_")
    return statistic, word, member


def columns_by_label(families: Families, columns: Iterable[str]) -> dict[str, list[str]]:
    """A family's columns under one label, such as "stock_cod[age]", and any other column under its own name."""
    gathered: dict[str, list[str]] = {}
    for column in columns:
        parts = member_column(families, column)
        gathered.setdefault(parts.label if parts else column, []).append(column)
    return gathered


def names_by_label(families: Families, section: str, names: Iterable[str]) -> dict[str, list[str]]:
    """A family's members under its name in the file, such as "cod[age]", and any other name under itself."""
    gathered: dict[str, list[str]] = {}
    for name in names:
        family = families.of(section, name)
        gathered.setdefault(family.key if family else name, []).append(name)
    return gathered


def names_in_words(families: Families, section: str, names: Iterable[str]) -> list[str]:
    """These names, with one phrase for all those of a family: "cod[age]", "cod[age] at age = 3" or "5 of cod[age]"."""
    phrases = []
    for label, members in names_by_label(families, section, dict.fromkeys(names)).items():
        family = families.of(section, members[0])
        if family is None or len(members) == len(families.members(family)):
            phrases.append(label)
        elif len(members) == 1:
            phrases.append(f"{label} at {place_in_words(families, family, members[0])}")
        else:
            phrases.append(f"{len(members):,} of {label}")
    return phrases


def place_in_words(families: Families, family: Family, member: str) -> str:
    """Such as "row = 2, col = 5"."""
    indices = family.indices_at(families.members(family)[member])
    return ", ".join(f"{name} = {index}" for name, index in indices.items())
