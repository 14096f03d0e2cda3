"""A family's columns as a long table: a row for each member in each row of the wide one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.errors import InputError, listed, shown, suggest
from fishery_abm.formulas.indices import Family
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_words import SECTIONS_WITH_COLUMNS, is_quantity, member_column

_ROW_NUMBER = "table_row"  # for a table that has no replicates and steps to tell its rows apart

Place = tuple[int, ...]  # a member's indices


def families_called(families: Families, name: object) -> list[Family]:
    """Those that "cod", "cod[age]" or "stocks.cod" may mean. A stock and a strategy may share a name."""
    with_columns = [family for family in families if family.section in SECTIONS_WITH_COLUMNS]
    meant = [family for family in families if isinstance(name, str) and name in _names_of(family)]
    found = [family for family in meant if family in with_columns]
    if found:
        return found
    if not with_columns:
        raise InputError('family: no table here has a family; make one with a name such as [stocks."cod[age]"]')
    names = list(dict.fromkeys(family.name for family in with_columns))
    if meant:
        raise InputError(f"family: {meant[0].section}.{meant[0].key} has no columns; give {listed(names)}")
    raise InputError(f"family: unknown name {shown(name)}; {suggest(name, names)}")


def _names_of(family: Family) -> list[str]:
    return [family.name, family.key, f"{family.section}.{family.name}"]


def long_table(tables: Sequence[pd.DataFrame], families: Families, name: str) -> pd.DataFrame:
    """From whichever of a result's tables has the columns of the family with this name."""
    called = families_called(families, name)
    found = []
    for table in tables:
        for ranges in dict.fromkeys(family.ranges for family in called):
            alike = [family for family in called if family.ranges == ranges]
            columns = _columns_by_quantity(table, families, alike)
            if columns:
                found.append((table, alike[0], columns))
    if not found:
        raise InputError(f"family: this result's table has no columns of {called[0].key}; a run's or a sweep's has")
    if len(found) > 1:
        paths = [f"{family.section}.{family.name}" for family in called]
        raise InputError(f"family: several are called {shown(name)}; give {listed(paths)}")
    return _lengthened(*found[0])


def _columns_by_quantity(table: pd.DataFrame, families: Families, wanted: list[Family]) -> dict[str, dict[Place, str]]:
    columns: dict[str, dict[Place, str]] = {}
    for column in table:
        parts = member_column(families, column)
        if parts and parts.family in wanted:
            place = families.members(parts.family)[parts.member]
            columns.setdefault(parts.quantity, {})[place] = column
    return columns


def _lengthened(table: pd.DataFrame, family: Family, columns: dict[str, dict[Place, str]]) -> pd.DataFrame:
    """The members run fastest. An index whose name is taken gets `own_` before it, as a subclass's reporter does."""
    places = sorted({place for by_place in columns.values() for place in by_place})
    labels = table[[column for column in table if not is_quantity(column)]].reset_index(drop=True)
    if "replicate" not in labels:
        labels.insert(0, _ROW_NUMBER, labels.index)
    width = len(labels.columns) + len(family.ranges) + len(columns)
    limits.check_table(len(table) * len(places), width, "record fewer steps or runs, or take the family from the table")

    long = labels.take(labels.index.repeat(len(places))).reset_index(drop=True)
    exists = np.ones(len(long), bool)
    for each, indices in zip(family.ranges, np.transpose(places), strict=True):
        name = each.name
        while name in long or name in columns:
            name = f"own_{name}"
        long[name] = np.tile(indices, len(table))
        for path in (f"ranges.{each.name}", f"ranges.{each.name}.size"):
            if path in long:  # it was varied, so some rows have fewer members
                exists &= long[name].to_numpy() <= long[path].to_numpy()

    for quantity, by_place in columns.items():
        wide = table[list(by_place.values())].set_axis(pd.Index(list(by_place), tupleize_cols=False), axis=1)
        in_order = wide.reindex(columns=pd.Index(places, tupleize_cols=False))
        long[quantity] = in_order.to_numpy().reshape(-1)
    return long if exists.all() else long[exists].reset_index(drop=True)
