"""Records with the years across the top and the series down the side, turned to have a row for each year."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from fishery_abm import limits
from fishery_abm.errors import InputError, listed, warn
from fishery_abm.files.numerals import number
from fishery_abm.files.records import fishstat
from fishery_abm.files.records.headings import called, rank
from fishery_abm.files.records.stocks import of_stock, refuse_rows, refuse_several
from fishery_abm.files.records.years import are_years, year_heading
from fishery_abm.files.sheets import Row, Sheet
from fishery_abm.files.tables import Body, Table, tables_in

_MOST_SERIES = 500
_MOST_LABELS = 12  # columns before the years
_NO_YEAR = re.compile(r"total|sum|mean|average|id$|code|key|area", re.IGNORECASE)


def _years(table: Table) -> dict[int, int]:
    """By place."""
    years = {place: year for place, cell in enumerate(table.header.cells) if (year := year_heading(cell))}
    return years if len(years) <= limits.YEARS and are_years([str(year) for year in years.values()]) else {}


def turned(sheet: Sheet, stock: str | None, named: Sequence[str], role: str) -> tuple[Table, bool] | None:
    """The table, and whether the stock was found in it. None if no row holds years.

    `named` has the series that the user has named. Where the rows are stocks and not series, they hold the `role`.
    """
    table = next(filter(_years, tables_in(sheet)), None)
    if table is None:
        return None
    table = table.with_row_names() or table.respaced(r"\s+")
    years = _years(table)
    labels = list(range(min(years)))[:_MOST_LABELS]
    if not labels:
        raise InputError(f"{table.where}: the rows under these years have no names; begin them with catch and index")
    body = table.read([*labels, *years, *(place + 1 for place in years), min(years) - 1])
    body = _above_other_years(body, labels, years)
    by_stock = bool(stock or fishstat.YEAR.fullmatch(table.header.cells[min(years)]))
    if by_stock:
        body = _without_totals(body, [*named, stock or ""])
    series = max(labels, key=lambda place: _telling(body, place, named))
    if by_stock and not _telling(body, series, named)[0]:
        body, found = _one_stock(body, labels, years, stock)
        if found or not stock:
            name = stock or ", ".join(filter(None, (body.cells(place)[0] for place in labels)))
            return _upright(body, years, labels[0], [f"{role} ({name})"]), found
    body, found = _series_of_stock(body, labels, series, stock, named)
    return _upright(body, years, series, body.cells(series)), found


def _above_other_years(body: Body, labels: Sequence[int], years: dict[int, int]) -> Body:
    """A row of other years heads another section, whose cells do not stand under these years."""
    table, before = body.table, body.table.header.number
    for row in table.head:
        apart = row.number > before + 1 or any(rank(row.cell(place), "year") for place in labels)
        others = _years(Table(table.sheet, row)) if apart else {}
        if not others.items() <= years.items():
            mend = "if the rows below it are needed, put them under the first years"
            warn(f"{table.sheet.origin}: row {row.number} has other years, so the records end above it; {mend}")
            return body.only(body.numbers < row.number)
        before = row.number
    return body


def _without_totals(body: Body, wanted: Sequence[str]) -> Body:
    """FAO's row of totals is no stock's, unless it is asked for."""
    totals = [name for name in pc.unique(body.columns[0][-_MOST_SERIES:]).to_pylist() if fishstat.TOTALS.match(name)]
    for name in totals:
        if not called(wanted, name):
            body = body.only(pc.not_equal(body.columns[0], name).to_numpy())
    return body


def _by_heading(body: Body, labels: Sequence[int]) -> list[int]:
    """The columns of labels, with those first that are headed as stocks are."""
    return sorted(labels, key=lambda place: rank(body.table.header.cells[place], "stock") or (9, 0))


def _one_stock(body: Body, labels: Sequence[int], years: dict[int, int], stock: str | None) -> tuple[Body, bool]:
    """The one row that is meant, where each row is a stock, and whether the stock was found."""
    labels = _by_heading(body, labels)
    own = of_stock(body, labels, stock) if stock else body
    if own is None:
        return body, False
    own = _with_amounts(own, years)
    if len(own) != 1:
        refuse_rows(own, labels, stock)
        raise InputError(
            f"{body.table.where}: {len(own):,} rows under these years would do; keep one, with its amounts"
        )
    return own, bool(stock)


def _series_of_stock(
    body: Body, labels: Sequence[int], series: int, stock: str | None, named: Sequence[str]
) -> tuple[Body, bool]:
    """The stock's rows, where the column `series` tells them apart, and whether the stock was found."""
    others = _by_heading(body, [place for place in labels if place != series])
    own = of_stock(body, others, stock) if stock else None
    body = body if own is None else own
    refuse_several(body, others, body.columns[series], stock)
    if len(body) > _MOST_SERIES:
        names = listed(body.columns[series][:9].to_pylist(), "and")
        raise InputError(
            f"{body.table.sheet.origin}: holds {len(body):,} series, such as {names}; keep the rows that are needed"
        )
    if len(named) == 1:
        refuse_rows(body.only(called(body.cells(series), named[0])), others, stock)
    return body, own is not None


def _with_amounts(body: Body, years: dict[int, int]) -> Body:
    filled = [pc.not_equal(body.columns[place], "").to_numpy() for place in years]
    return body.only(np.any(filled, axis=0))


def _upright(body: Body, years: dict[int, int], series: int, headings: list[str]) -> Table:
    header, sheet = body.table.header, body.table.sheet
    _with_amounts(body, years).check_shape([series])
    for place in (min(years) - 1, max(years) + 1):
        heading = header.cell(place)
        if len(body) and None not in map(number, body.cells(place)) and not _NO_YEAR.search(heading):
            warn(f"{sheet.origin}: column {place + 1} is left out, since {heading!r} is no year; write one if it is")
    rows = [Row(series + 1, ["year", *headings])]
    rows += [Row(place + 1, [str(year), *fishstat.amounts(body, place)]) for place, year in years.items()]
    return Table(Sheet.of(sheet.origin, rows, separator=sheet.separator, name=sheet.name, unit="column"), rows[0])


def _telling(body: Body, place: int, named: Sequence[str]) -> tuple[int, int]:
    """How well a column of labels tells the series apart: by the series that it names, and then by its variety."""
    labels = pc.unique(body.columns[place])[: 10 * _MOST_SERIES].to_pylist()
    usual = [label for label in labels[:_MOST_SERIES] if not fishstat.UNIT.fullmatch(label)]
    known = sum(any(rank(label, role) for label in usual) for role in ("catch", "index", "effort"))
    parts = {part for name in named for part in (name, *re.split("[,+]", name)) if part.strip()}
    return known + 3 * sum(bool(called(labels, part)) for part in parts), len(labels)
