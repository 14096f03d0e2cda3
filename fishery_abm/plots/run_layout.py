"""Where the panels of a run's picture stand."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from fishery_abm.plots.profiles import Profile

_WIDE_HEIGHT = 1.9  # in inches, of a panel that spans the figure
_LOW_HEIGHT = 1.4  # of the same, in a compact figure
_SMALL_HEIGHT = 1.15  # and of one in a grid
_PROFILE_SIDE = 3.0  # of a family's profile
_LONE_MAP_HEIGHT = 4.2  # and of a family's map, if it has the row to itself
_MOST_PROFILES_ACROSS = 3
_LEAST_ACROSS = 5  # small panels in a row


class RunLayout:
    """Sections under one another on one axis of time, with any maps of a lattice above, and profiles below.

    Args:
        sections: The number of panels in each. One panel spans the figure, and more form a grid of small ones.
        maps: How many rows of maps of a lattice there are, and how many maps in each.
        compact: Whether the wide panels are low, so that many fit on a page.
        profiles: The panels that show a family across its indices.

    Attributes:
        map_count: How many maps there are in all.
        across: How many small panels stand in a row: enough to make the largest grid about square.
    """

    def __init__(
        self, sections: list[int], maps: tuple[int, int], compact: bool = False, profiles: Sequence[Profile] = ()
    ) -> None:
        self.sections = sections
        self._map_rows, self._maps_across = maps
        self.map_count = math.prod(maps)
        self._profiles = len(profiles)
        self._profile_rows = math.ceil(len(profiles) / _MOST_PROFILES_ACROSS)
        is_lone_map = len(profiles) == 1 and profiles[0].is_map
        self._height_of_profiles = _LONE_MAP_HEIGHT if is_lone_map else _PROFILE_SIDE * self._profile_rows
        self._wide_height = _LOW_HEIGHT if compact else _WIDE_HEIGHT
        self.across = 1
        if max(sections) > 1:
            side_of_square = math.isqrt(max(sections) - 1) + 1
            self.across = max(_LEAST_ACROSS, side_of_square)

    def _rows(self, panels: int) -> int:
        return math.ceil(panels / self.across)

    def _row_heights(self, panels: int) -> list[float]:
        """Those of one section, in inches."""
        if panels == 1:
            return [self._wide_height]
        return [_SMALL_HEIGHT] * self._rows(panels)

    @property
    def width(self) -> float:
        """The figure's, in inches."""
        of_profiles = _PROFILE_SIDE * min(self._profiles, _MOST_PROFILES_ACROSS)
        return max(5.2 + 0.9 * max(self.across, 2), of_profiles)

    @property
    def height(self) -> float:
        """The figure's, in inches, with space for the title and the caption."""
        of_sections = sum(sum(self._row_heights(panels)) for panels in self.sections)
        height = 1.0 + max(of_sections + self._height_of_profiles, 3.2)
        if self.map_count:
            height += 2.0 + _SMALL_HEIGHT * (self._map_rows - 1)
        return height

    def arrange(self, figure: Figure) -> list[Any]:
        """Make the panels of each section in turn, then the profiles, and then the maps."""
        if not self._profiles:
            return self._add_sections_and_maps(figure)

        of_profiles = self._height_of_profiles
        subfigures: Any = figure.subfigures(2, height_ratios=[self.height - of_profiles - 0.6, of_profiles])
        above, below = subfigures
        others = self._add_sections_and_maps(above)
        across = math.ceil(self._profiles / self._profile_rows)
        profiles = [below.add_subplot(self._profile_rows, across, place + 1) for place in range(self._profiles)]
        over_time = sum(self.sections)
        return [*others[:over_time], *profiles, *others[over_time:]]

    def _add_sections_and_maps(self, figure: Any) -> list[Any]:
        heights = []
        for panels in self.sections:
            heights += self._row_heights(panels)
        if not self.map_count:
            return self._add_sections(figure, heights)

        of_maps = _WIDE_HEIGHT + _SMALL_HEIGHT * (self._map_rows - 1)
        subfigures: Any = figure.subfigures(2, height_ratios=[of_maps, 0.4 + sum(heights)])
        above, below = subfigures
        over_time = self._add_sections(below, heights)
        maps = above.subplots(self._map_rows, self._maps_across, squeeze=False)
        return [*over_time, *maps.flat]

    def _add_sections(self, figure: Any, heights: list[float]) -> list[Any]:
        grid = figure.add_gridspec(len(heights), self.across, height_ratios=heights)
        first_of_size: dict[bool, Any] = {}  # the small panels share one axis of time, and the wide ones another
        made = []
        top_row = 0
        for panels in self.sections:
            are_small = panels > 1
            is_last_section = top_row + self._rows(panels) == len(heights)
            for index in range(panels):
                row, column = divmod(index, self.across)
                place = grid[top_row + row, column] if are_small else grid[top_row, :]
                axes = figure.add_subplot(place, sharex=first_of_size.get(are_small))
                first_of_size.setdefault(are_small, axes)
                made.append(axes)

                is_lowest = index + self.across >= panels  # no panel of its section stands under it
                axes.tick_params(labelbottom=is_lowest and (self.across > 1 or is_last_section))
                axes.set_xlabel("time" if is_lowest and is_last_section else "")
            top_row += self._rows(panels)
        return made
