"""Which fisher each cell of an edge list names. Ids are sorted as numbers if all are numbers, and otherwise as text."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fishery_abm.errors import InputError, warn
from fishery_abm.files.numerals import BLANKS, EXACT, plain_numbers
from fishery_abm.files.tables import Body

_MOST_COMPARED = 100_000  # names, in the search for one that is spelt in two ways
_NOBODY = sorted({*BLANKS, "unknown", "nobody", "no one", "\\n"})  # the last is a database's \N
_SPREADSHEET_ERROR = r"^#[A-Z/0]+[!?]$"
_ALSO_NAMES = ["Na", "Nan"]
_MISSING_CODES = (-1, -9, -99, -999, -9999)  # as surveys write "no answer"
_FEW_WORDS = 1 / 8  # of the cells; with no more words than this, the list is one of numbers

_CODE = r"^[\pL\d]+([-_./][\pL\d]+)*$"  # such as K7 or GY-120
_MISTYPED_NUMBER = r"^[-_./\dOolI]+$"
_QUANTITY = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]\d{1,3})?")  # as programs write one; 31E5 is a code
_ROUNDED = r"^\d(\.\d{1,13})?E\+(1[1-9]|[2-9]\d)$"  # as a spreadsheet shows a number of 12 digits or more
_POINT_ZERO = r"(\d)\.0+$"


def as_number(cell: str) -> float:
    """NaN if it is no finite number."""
    try:
        return float(cell) if np.isfinite(float(cell)) else np.nan
    except ValueError:
        return np.nan


def numbered(body: Body, ends: list[int], size: int) -> tuple[NDArray[np.int32], int]:
    """The fishers of the first column and then of the second, and how many there are."""
    origin = body.table.sheet.origin
    ids, cells = _distinct_ids(body, ends, size)
    numbers = _as_numbers(ids)
    words = np.isnan(numbers)

    def refuse(faulty: NDArray[np.bool_], problem: str) -> None:
        if faulty.any():
            row, end = np.argwhere(faulty[cells].reshape(2, -1).T)[0]
            cell = body.columns[ends[end]][int(row)].as_py()
            raise InputError(f"{body.where(row)}: {cell!r} {problem}")

    if not words.any():
        fishers = _by_number(ids, numbers, origin)
    else:
        if words[cells].mean() <= _FEW_WORDS:
            strays = words & ~_are_codes(ids, body.table.header.filled)
            refuse(strays, "stands among numbers; mend or remove it, or give this fisher an id such as K7")
        missing = _are_missing(ids, origin)
        refuse(missing, "marks a missing value, so the row is no pair; remove it, or give this fisher another name")
        fishers = _by_name(ids, origin)
    return fishers.astype(np.int32)[cells], int(fishers.max()) + 1


def _distinct_ids(body: Body, ends: list[int], size: int) -> tuple[pa.Array, NDArray[np.int32]]:
    """The ids as they are spelt, and which of them each cell holds."""
    cells = pa.chunked_array([chunk for end in ends for chunk in body.columns[end].chunks], pa.string())
    least = len(pc.unique(cells[: 5 * _MOST_COMPARED]))
    if least > max(_MOST_COMPARED, 2 * size):
        raise InputError(f"{body.table.sheet.origin}: names {least:,} fishers or more; is it this fleet's file?")
    encoded = pc.dictionary_encode(cells).chunks
    ids = encoded[-1].dictionary
    places = np.concatenate([chunk.indices.to_numpy() for chunk in encoded])
    del encoded
    pa.default_memory_pool().release_unused()
    return ids, places


def _matching(ids: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(ids, pattern))


def _among(ids: pa.Array, words: list[str]) -> NDArray[np.bool_]:
    return np.asarray(pc.is_in(ids, pa.array(words, pa.string())))


def _as_numbers(ids: pa.Array) -> NDArray[np.float64]:
    pieces = pa.chunked_array([ids[start : start + 10**5] for start in range(0, len(ids), 10**5)])
    numbers = plain_numbers(pieces, ".")
    unusual = np.isnan(numbers) & _matching(ids, r"^[-+.\p{Nd}][-+.\p{Nd}eE]*$")
    numbers[unusual] = [as_number(text) for text in ids.filter(pa.array(unusual)).to_pylist()]
    return numbers


def _are_codes(ids: pa.Array, headings: list[str]) -> NDArray[np.bool_]:
    """Letters with digits make an id, unless they are a number with O for 0, or the header again."""
    codes = _matching(ids, _CODE) & _matching(ids, r"\d")
    return codes & ~_matching(ids, _MISTYPED_NUMBER) & ~_among(ids, headings)


def _are_missing(ids: pa.Array, origin: str) -> NDArray[np.bool_]:
    """NA and its like. Among initials it may be a fisher's, so there it gets only a warning."""
    missing = _among(pc.utf8_lower(ids), _NOBODY) & ~_among(ids, _ALSO_NAMES)
    missing |= _matching(ids, _SPREADSHEET_ERROR)
    initials = _matching(ids, r"^\pL\pL$")
    if (missing & initials).any() and (initials & ~missing).mean() > 0.5:
        doubtful = ids[int(np.argmax(missing & initials))].as_py()
        warn(f"{origin}: {doubtful!r} is read as a fisher; if it marks a missing value, remove its rows")
        return missing & ~initials
    return missing


def _by_number(ids: pa.Array, numbers: NDArray[np.float64], origin: str) -> NDArray[np.int64]:
    """Each id's fisher. Ids that round to the same float are told apart by their digits."""
    values, fishers, spellings = np.unique(numbers, return_inverse=True, return_counts=True)
    if values[0] in _MISSING_CODES and (values[1:] >= 0).all():
        warn(f"{origin}: {values[0]:g} is read as a fisher; if it marks a missing value, remove its rows")
    rounded = _matching(ids, _ROUNDED)
    if rounded.any():
        example = ids[int(rounded.argmax())].as_py()
        warn(f"{origin}: the id {example} may have lost digits in a spreadsheet; save the ids as text")
    if len(pc.unique(pc.replace_substring_regex(ids, _POINT_ZERO, r"\1"))) == len(values):
        return fishers
    tied = spellings[fishers] > 1
    texts = ids.filter(pa.array(tied)).to_pylist()
    identities = [_identity(text) for text in texts]
    _mention_leading_zeros(texts, identities, origin)
    rank = {identity: place for place, identity in enumerate(sorted(set(identities)))}
    order = fishers * len(rank)
    order[tied] += [rank[identity] for identity in identities]
    return np.unique(order, return_inverse=True)[1]


def _identity(text: str) -> tuple[int, str]:
    """A whole number is one id however it is written: 7, 7.0 or 7e+00. Any other is its text, so 1.1 is not 1.10."""
    if _QUANTITY.fullmatch(text):
        value = Decimal(text)
        if value == int(value):
            return int(value), ""
        if "e" in text.lower():
            return 0, repr(float(text))
    return 0, text.removesuffix(EXACT)


def _mention_leading_zeros(texts: list[str], identities: list[tuple[int, str]], origin: str) -> None:
    first_spelling: dict[tuple[int, str], str] = {}
    for text, identity in zip(texts, identities, strict=True):
        if text.isdigit() and first_spelling.setdefault(identity, text) != text:
            both = f"'{first_spelling[identity]}' and '{text}'"
            warn(f"{origin}: {both} are read as one fisher; if they are two, put a letter before every id")
            return


def _by_name(ids: pa.Array, origin: str) -> NDArray[np.int64]:
    """Each id's fisher. An accent may be coded in two ways, which look the same and are one name."""
    if len(ids) > _MOST_COMPARED:
        return np.argsort(pc.sort_indices(ids).to_numpy())
    coded: dict[str, str] = {}
    names = [coded.setdefault(unicodedata.normalize("NFC", text), text) for text in ids.to_pylist()]
    alike: dict[str, str] = {}
    for name in coded.values():
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        first = alike.setdefault(re.sub(_POINT_ZERO, r"\1", plain), name)
        if first != name:
            warn(f"{origin}: '{first}' and '{name}' are read as two fishers; if they are one, spell it in one way")
            break
    return np.unique(np.array(names, dtype=object), return_inverse=True)[1]
