"""How a family is laid out over its indices: a profile across one, or a map across two.

This is only the arithmetic, which a run's picture and the dashboard share.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.formulas.indices import Range
from fishery_abm.plots.totals import Total, Totals
from fishery_abm.scenario.state import SHARE, STOCK


class Profile(NamedTuple):
    """A family across one or two of its indices, summed over any others."""

    total: Total
    across: tuple[Range, ...]  # of a map, the first runs down and the second to the right
    boats: tuple[Total, ...] = ()  # the shares of the families of strategies that lie on this map

    @property
    def is_map(self) -> bool:
        return len(self.across) == 2

    @property
    def label(self) -> str:
        """Such as "stock: cod, summed over age"."""
        label = f"{self.total.prefix}: {self.total.family.name}"
        others = [each.name for each in _long_ranges(self.total) if each not in self.across]
        return f"{label}, summed over {' and '.join(others)}" if others else label

    def arranged(self, values: Floats) -> Floats:
        """From [..., member] to [..., index], or for a map to [..., row, column]."""
        ranges = self.total.family.ranges
        leading = values.shape[:-1]
        by_index = values.reshape(*leading, *self.total.family.shape)
        shown = [len(leading) + ranges.index(each) for each in self.across]
        shown_last = np.moveaxis(by_index, shown, range(-len(shown), 0))
        others = range(len(leading), by_index.ndim - len(shown))
        return shown_last.sum(axis=tuple(others))

    def of_boats(self) -> list["Profile"]:
        """Those whose sum is the share of the fleet in each cell."""
        return [Profile(shares, self.across) for shares in self.boats]


def profiles_of(totals: Totals, columns: Iterable[str]) -> list[Profile]:
    """Those of the totals among these columns. A family of strategies that a map shows in full gets none of its own."""
    fleets = totals.of_kind(SHARE.prefix)
    profiles = []
    for column in dict.fromkeys(columns):
        if column in totals:
            profiles += _of_family(totals[column], fleets)

    on_maps = [(each.boats[0], set(each.across)) for each in profiles if len(each.boats) == 1]
    return [each for each in profiles if (each.total, set(each.across)) not in on_maps]


def _long_ranges(total: Total) -> list[Range]:
    """An index with a single value has nothing to show."""
    return [each for each in total.family.ranges if each.size > 1]


def _of_family(total: Total, fleets: list[Total]) -> list[Profile]:
    """With three or more indices, a map across two of them, and a profile across each of the others."""
    ranges = _long_ranges(total)
    if len(ranges) < 2:
        return [Profile(total, (each,)) for each in ranges]

    grid = _grid(ranges, fleets)
    boats = []
    if total.prefix == STOCK.prefix:
        boats = [fleet for fleet in fleets if set(grid) <= set(fleet.family.ranges)]
    others = [Profile(total, (each,)) for each in ranges if each not in grid]
    return [Profile(total, grid, tuple(boats)), *others]


def _grid(ranges: list[Range], fleets: list[Total]) -> tuple[Range, ...]:
    """The two indices that the boats have too, or else the last two."""
    for fleet in fleets:
        shared = [each for each in ranges if each in fleet.family.ranges]
        if len(shared) >= 2:
            return tuple(shared[-2:])
    return tuple(ranges[-2:])
