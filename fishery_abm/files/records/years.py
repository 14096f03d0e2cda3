"""Years as people write them."""

import re
from itertools import pairwise

from fishery_abm.files.numerals import EXACT, is_blank, number
from fishery_abm.files.records import fishstat

_FORMS = re.compile(
    r"(\d{1,4})(?:[.,]0{1,2}|\*+)?"  # with a star, where it is provisional
    rf"|(\d{{4}})[.,]\d+(?:{EXACT})?"  # a time within the year, such as 1985.125
    r"|(\d{4})[-/–]\d[-/\d: T.Z+]*"  # a season, such as 1990/91, or a date
    r"|\d\d?[-/.]\d\d?[-/.](\d{4})(?: [\d: APM]+)?"
    r"|([12][.,\s’']\d{3})(?:[.,]00?)?"  # with a mark between thousands
    r"|(\d{1,3})[.,]0+"
)
_AROUND_YEAR = re.compile(r"^(?:[XY]|yr|year)[ _]?| ?\[.*\]$", re.IGNORECASE)


def year_in(cell: str) -> int | None:
    """A year, or the year in which a time or a season begins."""
    if match := _FORMS.fullmatch(cell.lstrip("'")):
        return int(re.sub(r"\D", "", match[match.lastindex or 0]))
    return int(value) if "e" in cell.lower() and 1000 <= (value := number(cell) or 0) < 3000 else None  # from numpy


def year_heading(cell: str) -> int | None:
    """The year that heads a column, such as 1990, R's X1990 or FAO's [1990]."""
    bracketed = fishstat.YEAR.fullmatch(cell)
    year = int(bracketed[1] or bracketed[2]) if bracketed else year_in(_AROUND_YEAR.sub("", cell[:60]))
    return year if year and year >= 1000 else None


def mostly_years(cells: list[str]) -> bool:
    held = [1500 < (year_in(cell) or 0) < 2500 for cell in cells if not is_blank(cell)]
    return 2 * sum(held) > len(held)


def are_years(cells: list[str]) -> bool:
    """Whether these run as years do, which catches and the names of rows do not."""
    years = sorted({year for cell in cells if (year := year_in(cell)) is not None})
    steps = sum(later - year == 1 for year, later in pairwise(years))
    return steps >= 3 and steps >= (0.6 if 1500 < years[0] < 2500 else 1.0) * (len(years) - 1)
