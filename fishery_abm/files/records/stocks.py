"""One stock's rows, out of a table that may hold many."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fishery_abm.errors import InputError, listed, nearest
from fishery_abm.files.numerals import number
from fishery_abm.files.records.headings import folded, rank, ranked
from fishery_abm.files.tables import Body, Table

_MOST_LABELS = 12  # columns that are searched for a stock's name


def label_places(table: Table, taken: Collection[int]) -> list[int]:
    """The columns that could name a stock: those with a usual heading, then those of words, and then the rest."""
    headings = table.header.cells
    others = [place for place in range(min(len(headings), 200)) if place not in taken]
    worded = [place for place in others if _has_words([row.cell(place) for row in table.head[-5:]])]
    usual = chain(*ranked(headings, "stock", taken))
    return list(dict.fromkeys([*usual, *worded, *others]))[:_MOST_LABELS]


def _has_words(cells: Sequence[str]) -> bool:
    return any(cell and number(cell) is None for cell in cells)


def _filled_down(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """A name may stand only in the first of its rows."""
    named = pc.not_equal(cells, "").to_numpy()
    return cells if named.all() else cells.take(np.maximum.accumulate(np.arange(len(cells), dtype=np.int32) * named))


def _names(cells: pa.ChunkedArray) -> list[str]:
    return [name for name in pc.unique(cells[:1_000_000])[:100_000].to_pylist() if name]


def of_stock(body: Body, labels: Sequence[int], stock: str) -> Body | None:
    """The stock's rows, or None if the table names no stocks. `cod,north` asks for two labels at once."""
    own, rest = body, stock
    while rest:
        matches = ((_labelled(own, labels, label), after) for label, after in first_labels(rest))
        found = next(((rows, after) for rows, after in matches if rows is not None), None)
        if found is None and rest == stock:
            _refuse_unknown(body, labels, stock)
            return None
        if found is None:
            chosen = stock.removesuffix(f",{rest}")
            raise InputError(f"{body.table.sheet.origin}: no row of '{chosen}' has '{rest}'; check --stock")
        own, rest = found
    return own


def first_labels(stock: str) -> Iterator[tuple[str, str]]:
    """Each way to take a first label off, with what is left. The longest comes first, since a label may hold commas."""
    parts = stock.split(",")
    for count in range(len(parts), 0, -1):
        yield ",".join(parts[:count]), ",".join(parts[count:])


def _refuse_unknown(body: Body, labels: Sequence[int], stock: str) -> None:
    first, *others = stock.split(",")
    if others and _labelled(body, labels, others[0]) is not None:
        raise InputError(f"{body.table.sheet.origin}: no row has '{first}'; check --stock")
    for place in labels:
        names = _names(body.columns[place])
        if rank(heading := body.table.header.cell(place), "stock") and _has_words(names[:50]):
            near = nearest(stock, names[:5_000])
            mend = f"did you mean '{near}'?" if near else f"choose from {listed(names)}"
            raise InputError(f"{body.table.sheet.origin}: no stock '{stock}' under '{heading}'; {mend}")


def _labelled(body: Body, labels: Sequence[int], label: str) -> Body | None:
    for place in labels:
        if spellings := [name for name in _names(body.columns[place]) if folded(name) == folded(label)]:
            return body.only(pc.is_in(_filled_down(body.columns[place]), pa.array(spellings)).to_numpy())
    return None


def refuse_several(body: Body, labels: Sequence[int], keys: pa.ChunkedArray, stock: str | None) -> None:
    """Name the stocks, if some column explains why the `keys` repeat, even among the rows of `stock`."""
    sample = keys[:5_000].to_pylist()
    if not (repeats := len(sample) - len(set(sample))):
        return
    for place in labels:
        cells = _filled_down(body.columns[place])
        names, left = _names(cells), len(sample) - len(set(zip(sample, cells[:5_000].to_pylist(), strict=True)))
        if 1 < len(names) <= len(body) / 2 and left <= repeats / 2:
            raise _several(body, place, names, stock)


def refuse_rows(body: Body, labels: Sequence[int], stock: str | None) -> None:
    """Name the stocks, if some column tells these rows apart."""
    for place in labels:
        names = _names(body.columns[place])
        if len(names) > 1:
            raise _several(body, place, names, stock)


def _several(body: Body, place: int, names: list[str], stock: str | None) -> InputError:
    heading = body.table.header.cell(place)
    example = f"{stock},{names[0]}" if stock else names[0]
    mend = f"choose one, as in --stock '{example}'"
    if not rank(heading, "stock"):
        mend += ", or sum the parts of a stock"
    return InputError(f"{body.table.sheet.origin}: holds records for {listed(names, 'and')} under '{heading}'; {mend}")


def mixed_stocks(body: Body, labels: Sequence[int]) -> list[str]:
    """The names in a column of stocks, if there are several."""
    for place in labels[:1]:
        names = {folded(name): name for name in _names(body.columns[place])}
        if (rank(body.table.header.cell(place), "stock") or (1,))[0] == 0 and len(names) > 1:
            return [name for name in names.values() if number(name) is None]
    return []
