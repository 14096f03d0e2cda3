"""Pairs of fishers, from a file that lists them."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fishery_abm.errors import InputError, listed, warn
from fishery_abm.files.fisher_ids import as_number, numbered
from fishery_abm.files.sheets import Row, Sheet
from fishery_abm.files.tables import Table, first_of, read_sheets, visible

_HEADING = re.compile(r"(source|target|from|to|src|dst|dest|node|vertex|fisher|id|ego|alter|start|end|weight)[ _]?\w?")
_ENDS = [("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("ego", "alter")]
_SERIAL = re.compile(r"((edge|link|tie|pair|row)[ _.]?)?(id|no\.?|nr\.?|number|index|#)?|unnamed: 0|x|\.\.\.1")
_ABOUT_THE_EDGE = re.compile(r"(weight|strength|value|count|distance|year|date|type|kind|note|comment)s?\b.*")
_LETTER = re.compile(r"\d+|(?<![a-z])[abijuvxy]$")  # which tells boat_1 from boat_2


def read_edge_list(path: Path, size: int) -> NDArray[np.signedinteger]:
    """The file's labels, sorted, are fishers 0, 1, and so on."""
    tables = [table for sheet in visible(read_sheets(path)) if (table := _table(sheet, size))]
    if not tables:
        raise InputError(f"{path}: no edges; write one pair of fishers on each line")
    table = first_of(sorted(tables, key=lambda table: not table.head), "hide the sheets that are not the edge list")
    _check_pairs(table)
    body = table.read(ends := _ends(table))
    if not len(body):
        raise InputError(f"{table.sheet.origin}: no edges under the header; write one pair of fishers on each line")
    if (row := max(pc.index(body.columns[end], "").as_py() for end in ends)) >= 0:
        raise InputError(f"{body.where(row)} names one fisher; write a pair")
    fishers, named = numbered(body, ends, size)
    if named < size:
        warn(f"{path}: names {named:,} fishers, so the other {size - named:,} have no neighbours")
    return fishers.reshape(2, -1).T


def _numeric(row: Row) -> bool:
    return not np.isnan([as_number(cell) for cell in row.filled[:2]]).any()


def _table(sheet: Sheet, size: int) -> Table | None:
    rows = sheet.head[next((i for i, row in enumerate(sheet.head) if len(row.filled) > 1), len(sheet.head)) :]
    if not rows:
        return None
    for row in sheet.head[: -len(rows)]:
        if len(row.cells) > 1 and _numeric(row):
            warn(f"{sheet.origin}: row {row.number} is read as a title; if it is an edge, name both its fishers")
    for table in (Table(sheet, row) for row in rows[:10]):
        if _is_header(table):
            straight = table.straightened()
            if straight == table.with_row_names() and _numeric(table.head[0]) and not table.quotes_row_names:
                warn(f"{table.where}: each row's first cell is read as its number; if it is a fisher, head all cells")
            return straight
    headed = Table(sheet, rows[0])
    if not _numeric(rows[0]) and _heads_names(headed.straightened(), size):
        return headed.straightened()
    return Table(sheet, Row(rows[0].number - 1, [""] * len(rows[0].cells)))


def _is_header(table: Table) -> bool:
    """Whether a row is one by its own words, or by the numbers under it."""
    words = [cell.casefold() for cell in table.header.filled[:50]]
    others = {cell.casefold() for row in table.sheet.head if row != table.header for cell in row.filled[:2]}
    if _numeric(table.header):  # pandas heads columns with 0 and 1
        return table.header.cells[:3] == ["", "0", "1"] and table.counts_rows(0)
    like_fishers = {_stem(word) or word for word in words[:2]} & {_stem(label) or label for label in others}
    if sum(bool(_HEADING.fullmatch(word)) for word in words) >= 2:
        if like_fishers:
            warn(f"{table.where}: read as a header; if it is a pair of fishers, write from and to above it")
        return True
    twins = any(_stem(first) and _are_twins(first, second) for first, second in combinations(words, 2))
    numeric = [_numeric(row) for row in table.head]
    return not like_fishers and (twins or (any(numeric[:1]) and 4 * sum(numeric) > 3 * len(numeric)))


def _heads_names(table: Table, size: int) -> bool:
    """A first row is a header if its words never recur, and would be too many for the fleet or look like headings."""
    places = [place for place, cell in enumerate(table.header.cells) if cell][:3]
    words = [table.header.cells[place] for place in places]
    if _SERIAL.fullmatch(words[0].casefold()) and len(words) > 2 and table.counts_rows(places[0]):
        return True
    columns = table.read(places[:2]).columns.values()
    others = pc.unique(pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string()))
    if pc.any(pc.is_in(others, pa.array(words[:2]))).as_py():
        return False
    if len(others) + 2 <= size and table.head:
        warn(f"{table.where}: {listed(words[:2], 'and')} are read as fishers; if they are headings, write from and to")
    return len(others) + 2 > size


def _check_pairs(table: Table) -> None:
    """Two other ways to write a network would pass for a list of pairs."""
    rows, mend = [row.filled for row in table.head], "write one pair of fishers on each line"
    if len(rows) > 3 and all(len(row) >= len(rows) and {*row[1:]} <= {"0", "1"} for row in rows[1:]):
        raise InputError(f"{table.sheet.origin}: this is a matrix; {mend}")
    if not table.header.filled:
        labels = {cell for row in rows for cell in row[:2]}
        if len({len(row) for row in rows}) > 2 and all({*row} & labels - {*row[:2]} for row in rows if len(row) > 3):
            warn(f"{table.sheet.origin}: only the first two fishers of each row are read; {mend}")


def _ends(table: Table) -> list[int]:
    """The two columns that hold the fishers."""
    words = {place: cell.casefold() for place, cell in enumerate(table.header.cells[:50]) if cell}
    if len(words) < 2:
        places = [place for place, cell in enumerate(table.head[0].cells) if cell] if table.head else [0, 1]
        if len(places) > 2 and table.counts_rows(places[0]) and len({row.cell(places[2]) for row in table.head}) > 2:
            warn(f"{table.sheet.origin}: the first column is read as fishers; if it numbers the rows, add a header")
        return places[:2]
    if table.with_row_names():
        warn(f"{table.where}: the rows have a cell more than this header; if they start with a name, head that too")
    by_word = {word: place for place, word in reversed(words.items())}
    places = [place for place, word in words.items() if not _ABOUT_THE_EDGE.fullmatch(word.replace("_", " "))]
    if len(places) < 2:
        warn(f"{table.where}: {listed(table.header.filled[:2], 'and')} are read as the fishers; check that they are")
        return list(words)[:2]
    for ends in _ENDS:
        if all(end in by_word for end in ends):
            return [by_word[end] for end in ends]
    twins = [[a, b] for a, b in combinations(places, 2) if _are_twins(words[a], words[b])]
    if len(places) == 2 or places[:2] in twins:
        return places[:2]
    serial = table.counts_rows(places[0])
    if twins and (serial or _SERIAL.fullmatch(words[places[0]]) or not _share_labels(table, places[:2])):
        return twins[0]
    chosen = places[1:3] if serial and _SERIAL.fullmatch(words[places[0]]) else places[:2]
    if serial or twins or not _share_labels(table, chosen):
        names = listed((table.header.cells[place] for place in chosen), "and")
        warn(f"{table.where}: {names} are read as the fishers; to choose, head two columns from and to")
    return chosen


def _stem(word: str) -> str:
    return _LETTER.sub("", word).rstrip("._ ")


def _are_twins(first: str, second: str) -> bool:
    """Such as boat_1 and boat_2, or from_id and to_id."""
    renamed = (re.sub(rf"(?<![a-z]){one}(?![a-z])", other, first) for one, other in _ENDS)
    return _stem(first) == _stem(second) or second in renamed


def _share_labels(table: Table, places: list[int]) -> bool:
    first, second = ({row.cell(place) for row in table.head} for place in places)
    return not first.isdisjoint(second)
