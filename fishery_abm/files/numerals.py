"""Numbers as people write them: with either decimal mark, and with or without marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fishery_abm.errors import warn

BLANKS = {
    "",
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "<na>",
    "#na",
    "#n/a",
    "#div/0!",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "missing",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "...",
    "…",
    "?",
}
_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(\D|$))")
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
EXACT = "e0"  # ends a spreadsheet's own number, which says nothing of how its owner types numbers


def is_blank(cell: str) -> bool:
    return cell.casefold() in BLANKS


def _tidy(text: str) -> str:
    return _SPACES.sub("", unicodedata.normalize("NFKC", text).lstrip("'").replace("−", "-"))


def _is_doubtful(cell: str) -> bool:
    """Whether it could be either 1.234 or 1234."""
    return bool(_DOUBTFUL.fullmatch(_tidy(cell)))


def _own_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", text)
    if not marks or _is_doubtful(text) or not re.fullmatch(r"[-+\d.,eE]+", text) or not re.search(r"\d", text):
        return None
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]


def _evident_mark(cells: Iterable[str]) -> str | None:
    marks = [mark for cell in cells if not cell.endswith(EXACT) and (mark := _own_mark(_tidy(cell)))]
    return max(".,", key=marks.count) if marks else None


def decimal_mark(cells: Sequence[str], others: Sequence[str], separator: str, where: str, mend: str) -> str:
    """A column's decimal mark: by its own numbers, then by the file's, and then, with a warning, by what is usual."""
    doubtful = next(filter(_is_doubtful, cells), None)
    if (mark := _evident_mark(cells) or (doubtful and _evident_mark(others))) or not doubtful:
        return mark or "."
    plain = any(cell.isdigit() and len(cell) == 3 for cell in cells)
    if "," not in doubtful:
        mark = "," if plain and separator == ";" else "."
    else:
        mark = "." if plain and separator != ";" else ","
    if "," in doubtful or plain or separator not in (",", ""):
        warn(f"{where}: {doubtful} is read as {number(doubtful, mark):g}; if that is wrong, {mend}")
    return mark


def number(cell: str, mark: str = ".") -> float | None:
    """The cell's value, or None if it is no finite number. `mark` decides only where the cell leaves it in doubt."""
    text = _tidy(cell)
    whole, _, fraction = text.partition(_own_mark(text) or mark)
    if not re.fullmatch(r"[+-]?(\d*|\d{1,3}([.,]\d{2,3})*[.,]\d{3})([eE][+-]?\d+)?", whole):
        return None
    try:
        value = float(re.sub("[.,]", "", whole) + (f".{fraction}" if fraction else ""))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def plain_numbers(cells: pa.ChunkedArray, mark: str) -> NDArray[np.float64]:
    """As `number`, for a long column, and with NaN for each cell that is not written in the commonest ways."""
    decimal, thousands = re.escape(mark), re.escape(".,"[mark == "."])
    form = rf"^-?(\d+|[1-9]\d{{0,2}}({thousands}\d{{3}})+)({decimal}\d+)?([eE][-+]?\d\d?)?$"
    values, done = np.empty(len(cells)), 0
    for chunk in cells.chunks:
        plain = pc.if_else(pc.match_substring_regex(chunk, form), chunk, "nan")
        plain = pc.replace_substring(pc.replace_substring(plain, thousands[-1], ""), mark, ".")
        values[done : (done := done + len(chunk))] = plain.cast(pa.float64()).to_numpy()
    return values
