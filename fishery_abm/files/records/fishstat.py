"""The marks of FAO's FishStatJ exports, which have a row for each country, species and area, and years across."""

import re

from fishery_abm.files.numerals import number
from fishery_abm.files.tables import Body

YEAR = re.compile(r"\[(\d{4})\]|X\.(\d{4})\.")  # the second is the first, once it has been through R
TOTALS = re.compile(r"Totals [-–—] .*")
UNIT = re.compile(r"(Totals [-–—] )?Tonnes [-–—] live weight")

_SYMBOL_HEADING = re.compile(r"(\d{4}[ _])?(s|symbol|flag|status)([._]*\d+)?", re.IGNORECASE)
_NOT_KNOWN = {"...", "…", "..", ".", "L", "M", "O", "Q"}  # the letters are SDMX's codes for missing and suppressed
_NOTHING = {"-", "0 0"}  # nil, and less than half a unit
_FLAGGED = re.compile(r"(.*\d) (\.\.\.|[A-Z])")  # such as 2080 F, an estimate


def is_symbol_heading(heading: str) -> bool:
    return bool(_SYMBOL_HEADING.fullmatch(heading))


def amounts(body: Body, place: int) -> list[str]:
    """A year's cells without their symbols, which stand in the next column or in the cell. An unknown 0 is blank."""
    header, cells = body.table.header, body.cells(place)
    if is_symbol_heading(header.cell(place + 1)):
        return [_amount(cell, symbol) for cell, symbol in zip(cells, body.cells(place + 1), strict=True)]
    if YEAR.fullmatch(header.cell(place)):
        return [_unflagged(cell) for cell in cells]
    return cells


def _amount(cell: str, symbol: str) -> str:
    return "" if symbol in _NOT_KNOWN and number(cell) == 0 else cell


def _unflagged(cell: str) -> str:
    if cell in _NOTHING:
        return "0"
    flagged = _FLAGGED.fullmatch(cell)
    return _amount(flagged[1], flagged[2]) if flagged else cell
