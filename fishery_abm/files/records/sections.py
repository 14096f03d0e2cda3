"""Where the records end, in a file that goes on with other sections, such as settings, ages or a plan."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property

from fishery_abm.errors import warn
from fishery_abm.files.numerals import is_blank, number
from fishery_abm.files.records.headings import folded, rank
from fishery_abm.files.records.years import year_in
from fishery_abm.files.tables import Body

FOOTER = re.compile(r"(grand )?(total|sum|mean|average|min|max|source|note)", re.IGNORECASE)
_CALENDAR_YEAR = re.compile(r"(?<![\d.])(1[5-9]|2[0-4])\d\d(?!\d)")
_MOST_ROWS = 50_000  # a longer table comes from a database, and has no sections
_HEADING_WORDS = 2  # more than these in a cell make a remark


class Sections:
    """The rows under a header. Those before `end` belong to it.

    The records end at a header of other columns, or at a title under which no more records stand. A remark or the
    same header again, with more years below, does not end them.

    Args:
        body: All the rows.
        roles: The column that is likeliest for the year, and for each series that is needed.
        years: Every column that may hold years.
        series: Every column that may hold a series.
    """

    def __init__(self, body: Body, roles: Mapping[str, int], years: Collection[int], series: Collection[int]) -> None:
        self._body, self._roles, self._years, self._series = body, roles, years, series
        self._doubts: dict[int, str] = {}  # by the file's row, the words under which the records seem to go on
        self.end = len(body)
        if len(body) > _MOST_ROWS:
            return
        self._columns = {place: body.cells(place) for place in body.columns}
        self._first = next((row for row in range(len(body)) if self._is_dated(row) and self._has_amount(row)), None)
        if self._first is not None:
            self.end = self._other_header(self._first)
            self.end = self._closing_title(self._first)

    @property
    def next_section(self) -> int | None:
        """The file's row at which another section begins, if one with numbers in it does."""
        below = range(self.end, len(self._body))
        if any(self._is_dated(row) or self._has_amount(row) for row in below):
            return int(self._body.numbers[self.end])
        return None

    def mention_doubts(self, kept: Body) -> None:
        """Warn of a title or a changed header that stands among the rows that are used."""
        for row, words in self._doubts.items():
            if len(kept) and kept.numbers[0] < row < kept.numbers[-1]:
                warn(
                    f"{kept.table.sheet.origin}: row {row}: the rows under {words[:60]!r} are read as more of the "
                    "same records; if they are not, remove them"
                )
                return

    def _other_header(self, first: int) -> int:
        """The first row that heads other columns than these, or else the end of the table."""
        repeated = None
        for row in range(first + 1, len(self._body)):
            if self._is_dated(row) or repeated == row - 1:  # units may stand under a header
                continue
            if not self._is_header(row):
                if self._is_title(row) and self._follows_gap(row):
                    self._doubt(row)
                continue
            alike = [role for role in self._roles if self._heads(row, role)]
            if len(alike) < len(self._roles):
                if set(alike) - {"year"} or self._names_catch(row):
                    mend = "if the records go on below it, put them under the first header"
                    warn(f"{self._body.where(row)} heads other columns, so the records end above it; {mend}")
                return row
            if not all(self._repeats_heading(row, place) for place in self._roles.values()):
                self._doubt(row)
            repeated = row
        return len(self._body)

    def _closing_title(self, first: int) -> int:
        """The first title below the last record. A gap will do for one, if nothing below it could be a record."""
        last = next((row for row in range(self.end - 1, first, -1) if self._is_record(row)), first)
        doubtful = (row for row in range(self.end - 1, last, -1) if self._has_amount(row) or self._has_like_year(row))
        last_doubtful = next(doubtful, last)
        for row in range(last + 1, self.end):
            if self._is_title(row) or (row > last_doubtful and self._follows_gap(row)):
                return row
        return self.end

    def _doubt(self, row: int) -> None:
        self._doubts[int(self._body.numbers[row])] = ", ".join(self._words(row))

    def _words(self, row: int) -> list[str]:
        return [cells[row] for cells in self._columns.values() if not is_blank(cells[row])]

    def _is_dated(self, row: int) -> bool:
        return any(year_in(self._columns[place][row]) is not None for place in self._years)

    def _has_amount(self, row: int) -> bool:
        return any(number(self._columns[place][row]) is not None for place in self._series)

    def _has_calendar_year(self, row: int) -> bool:
        """Even a spoilt one, such as `2015 (est.)`, so that its row is refused and not passed over."""
        cells = [self._columns[place][row] for place in self._years]
        return any(_CALENDAR_YEAR.search(str(year_in(cell) or cell)) for cell in cells)

    @cached_property
    def _by_calendar(self) -> bool:
        """Whether the years are such as 1995, and not counted from 1."""
        return self._first is not None and self._has_calendar_year(self._first)

    def _has_like_year(self, row: int) -> bool:
        return self._has_calendar_year(row) if self._by_calendar else self._is_dated(row)

    def _is_record(self, row: int) -> bool:
        return self._has_like_year(row) and self._has_amount(row)

    def _is_title(self, row: int) -> bool:
        return bool(self._words(row)) and not self._is_dated(row) and not self._has_amount(row)

    def _follows_gap(self, row: int) -> bool:
        """Empty lines and comments are not among the rows, so their numbers are skipped."""
        return bool(self._body.numbers[row] > self._body.numbers[row - 1] + 1)

    def _is_header(self, row: int) -> bool:
        """It names a column of years, or it stands apart and has a short heading over each column that is used."""
        words = self._words(row)
        if len(words) < 2:
            return False
        if any(map(_is_plain_year, words)):
            return True
        cells = [self._columns[place][row] for place in self._roles.values()]
        apart = self._follows_gap(row) or self._is_title(row - 1)
        short = all(not is_blank(cell) and len(cell.split()) <= _HEADING_WORDS for cell in cells)
        return apart and short and self._is_title(row) and not FOOTER.match(words[0])

    def _repeats_heading(self, row: int, place: int) -> bool:
        return folded(self._columns[place][row]) == folded(self._body.table.header.cell(place))

    def _heads(self, row: int, role: str) -> bool:
        """Whether this row gives the role's column the same role."""
        place = self._roles[role]
        return self._repeats_heading(row, place) or bool(rank(self._columns[place][row], role))

    def _names_catch(self, row: int) -> bool:
        return any(rank(word, "catch") for word in self._words(row))


def _is_plain_year(heading: str) -> bool:
    """Whether it is a usual name for the year, and no remark that has one among its words."""
    grade, _ = rank(heading, "year") or (None, None)
    return grade == 0
