"""Where the panels of a run's picture stand."""

import math
from typing import Any

from matplotlib.figure import Figure

_WIDE_HEIGHT = 1.9  # in inches, of a panel that spans the figure
_LOW_HEIGHT = 1.4  # of the same, in a compact figure
_SMALL_HEIGHT = 1.15  # and of one in a grid
_LEAST_ACROSS = 5  # small panels in a row


class RunLayout:
    """Sections under one another on one axis of time, with rows of maps above them if there are any.

    Args:
        sections: The number of panels in each. One panel spans the figure, and more form a grid of small ones.
        maps: How many rows of maps of a lattice there are, and how many maps in each.
        compact: Whether the wide panels are low, so that many fit on a page.

    Attributes:
        map_count: How many maps there are in all.
        across: How many small panels stand in a row: enough to make the largest grid about square.
    """

    def __init__(self, sections: list[int], maps: tuple[int, int], compact: bool = False) -> None:
        self.sections = sections
        self._map_rows, self._maps_across = maps
        self.map_count = math.prod(maps)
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
        return 5.2 + 0.9 * max(self.across, 2)

    @property
    def height(self) -> float:
        """The figure's, in inches, with space for the title and the caption."""
        of_sections = sum(sum(self._row_heights(panels)) for panels in self.sections)
        height = 1.0 + max(of_sections, 3.2)
        if self.map_count:
            height += 2.0 + _SMALL_HEIGHT * (self._map_rows - 1)
        return height

    def arrange(self, figure: Figure) -> list[Any]:
        """Make the panels of each section in turn, and then the maps."""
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
