"""A family as one row or one column of a summary's table: its members' total, or their mean if they have no total."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Floats
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_words import columns_by_label, member_column
from fishery_abm.studies.outcomes import mean_of_runs

_SHARE_DECIMALS = 12  # of a sum of shares, so that its rounding does not show as a spread between runs


class FamilyRows:
    """Some columns of a result's table, with each family's taken as one.

    Attributes:
        labels: Such as "total stock_cod[age]" and "average variable_price[port]". Any other column keeps its name.
    """

    def __init__(self, families: Families, columns: Sequence[str]) -> None:
        self._families = families
        self._columns = columns
        row_of = {column: row for row, column in enumerate(columns)}
        self._rows: list[list[int]] = []
        self.labels: list[str] = []
        for label, own in columns_by_label(families, columns).items():
            parts = member_column(families, own[0])
            if parts:
                label = f"{'total' if parts.adds_up else 'average'} {label}"
            self.labels.append(label)
            self._rows.append([row_of[column] for column in own])
        self._has_families = self.labels != list(columns)

    def gathered(self, values: Floats) -> Floats:
        """From [column, run] to [label, run]. Members that are empty are passed over, unless all are."""
        if not self._has_families:
            return values
        return np.array([self._as_one(self._columns[rows[0]], values[rows]) for rows in self._rows])

    def _as_one(self, column: str, values: Floats) -> Floats:
        """From [member, run] to [run], for the family that has this column."""
        parts = member_column(self._families, column)
        members = mean_of_runs(values.T)
        if parts is None or not parts.adds_up:
            return members.mean
        total = members.mean * members.runs
        return total.round(_SHARE_DECIMALS) if parts.family.section == "strategies" else total

    def gathered_table(self, table: pd.DataFrame) -> pd.DataFrame:
        """The same for a table that has the columns, and a row for each run."""
        values = table[list(self._columns)].to_numpy(float)
        return pd.DataFrame(self.gathered(values.T).T, table.index, self.labels)

    def extremes(self, values: Floats) -> dict[str, list[str]]:
        """Two more columns, if there are families, that place the least and the greatest of the members' means.

        `values` is [column, run].
        """
        if not self._has_families:
            return {}
        means = mean_of_runs(values).mean
        least = []
        greatest = []
        for rows in self._rows:
            known = [row for row in rows if not np.isnan(means[row])]
            least.append(self._placed(means, known))
            greatest.append(self._placed(means, known, is_greatest=True))
        return {"least": least, "greatest": greatest}

    def _placed(self, means: Floats, rows: list[int], is_greatest: bool = False) -> str:
        """Such as "0.4377 at [8, 8]". The place is left out if all the members are alike."""
        if not rows:
            return ""
        row = rows[np.argmax(means[rows]) if is_greatest else np.argmin(means[rows])]
        parts = member_column(self._families, self._columns[row])
        if parts is None:
            return ""
        text = f"{means[row]:.4g}"
        if f"{means[rows].min():.4g}" == f"{means[rows].max():.4g}":
            return text
        return f"{text} at {list(self._families.members(parts.family)[parts.member])}"
