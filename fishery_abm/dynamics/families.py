"""What the analyses say of families: which make a system too large, and each as one column of a summary."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_words import columns_by_label, member_column


def families_to_blame(scenario: ValidatedScenario, columns: Iterable[str]) -> str:
    """For a refusal: the families among these state columns, and how to shrink them. It is empty if there are none."""
    members = [member_column(scenario.families, column) for column in columns]
    families = list(dict.fromkeys(member.family for member in members if member and member.family.count > 1))
    if not families:
        return ""
    sizes = [f"{family.section}.{family.key} has {family.count:,} members" for family in families]
    paths = dict.fromkeys(f"ranges.{each.name}" for family in families for each in family.ranges)
    return f"{' and '.join(sizes)}, so set a smaller {' or '.join(paths)}"


def with_families_merged(table: pd.DataFrame, families: Families) -> pd.DataFrame:
    """The table with one column for each family: its members' total, or their mean if they do not add up.

    Shares whose total is always 1 give their greatest instead.
    """
    if not families:
        return table
    merged = {}
    for label, columns in columns_by_label(families, table.columns).items():
        member = member_column(families, columns[0])
        if member is None:
            merged[label] = table[label]
            continue
        total = table[columns].sum(axis=1, skipna=False)
        if member.quantity in ("share", "within") and np.allclose(total.dropna(), 1.0):
            merged[f"greatest {label}"] = table[columns].max(axis=1, skipna=False)
        elif member.adds_up:
            merged[f"total {label}"] = total
        else:
            merged[f"mean {label}"] = table[columns].mean(axis=1, skipna=False)
    return pd.DataFrame(merged)


def state_in_words(state: Mapping[str, float], families: Families) -> str:
    """Values by column, as in "stock_fish 0.5, total stock_cod[age] 445"."""
    merged = with_families_merged(pd.DataFrame([state]), families)
    return ", ".join(f"{name} {value:.6g}" for name, value in merged.iloc[0].items())


def columns_in_words(columns: Iterable[str], families: Families) -> str:
    """A list of columns, in which those of a family are counted: "variable_price, 3 of variable_quota[area]"."""
    phrases = []
    for label, of_label in columns_by_label(families, columns).items():
        phrases.append(of_label[0] if len(of_label) == 1 else f"{len(of_label):,} of {label}")
    return ", ".join(phrases)
