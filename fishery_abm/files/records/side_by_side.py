"""Stocks side by side, each named in a row above the header, as NOAA's StockSMART exports them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fishery_abm.errors import InputError, listed, nearest
from fishery_abm.files.records.headings import folded, rank
from fishery_abm.files.records.stocks import first_labels
from fishery_abm.files.sheets import Batch, Row
from fishery_abm.files.tables import Table


class Banners:
    """The rows above a header that name its series. A name holds until the next, as over merged cells."""

    def __init__(self, table: Table) -> None:
        self._table = table
        headings = table.header.cells
        self._series = [place for place, heading in enumerate(headings) if _is_series(heading)]
        self._names: list[list[str]] = []  # for each of those rows, the name over each column
        self._stocks: list[str] = []  # the same, for a row that says that it names stocks
        if table.sheet.separator == " " or table.header not in table.sheet.head:
            return  # the cells above are not known to line up with the headings
        for row in table.sheet.head[: table.sheet.head.index(table.header)]:
            names = _filled_right(row, len(headings))
            if self._series and all(names[place] for place in self._series):
                self._names.append(names)
                if self._names_stocks(row):
                    self._stocks = names

    def _names_stocks(self, row: Row) -> bool:
        """As StockSMART's first row does. Above a plain header, `Species, Cod, Gadus morhua` is only a title."""
        headings = self._table.header.cells
        repeated = len(_over(headings, self._series)) < len(self._series)
        return bool(rank(row.cells[0], "stock")) and (repeated or folded(headings[0]) == "parameter")

    def of_stock(self, stock: str) -> Table | None:
        """The table with only this stock's columns, if a row names it. `cod,2017` asks for two labels at once."""
        places, rest = list(range(len(self._table.header.cells))), stock
        while rest:
            matches = ((self._under(label, places), after) for label, after in first_labels(rest))
            found = next((match for match in matches if match[0]), None)
            if found is None:
                self._refuse_unknown(stock)
                return None
            places, rest = found
        return _narrowed(self._table, self._with_years(places))

    def refuse_several_stocks(self) -> None:
        if self._stocks:
            self._refuse_several(self._stocks, self._series, None)

    def refuse_tie(self, places: Sequence[int], stock: str | None) -> None:
        """Name the stocks, if some row tells these columns apart."""
        for names in self._names:
            self._refuse_several(names, places, stock)

    def _refuse_several(self, names: list[str], places: Sequence[int], stock: str | None) -> None:
        several = _over(names, places)
        if len(several) > 1:
            example = f"{stock},{several[0]}" if stock else several[0]
            raise InputError(
                f"{self._table.sheet.origin}: holds records for {listed(several, 'and')} side by side; "
                f"choose one, as in --stock '{example}'"
            )

    def _refuse_unknown(self, stock: str) -> None:
        stocks = _over(self._stocks, self._series) if self._stocks else []
        if len(stocks) > 1:
            near = nearest(stock, stocks)
            mend = f"did you mean '{near}'?" if near else f"choose from {listed(stocks)}"
            raise InputError(f"{self._table.sheet.origin}: no stock '{stock}' above the header; {mend}")

    def _under(self, label: str, places: Sequence[int]) -> list[int]:
        """Those of these columns that stand under the label, if a series is among them."""
        for names in self._names:
            own = [place for place in places if folded(names[place]) == folded(label)]
            if not set(own).isdisjoint(self._series):
                return own
        return []

    def _with_years(self, own: list[int]) -> list[int]:
        """A stock's years are the nearest on its left. Without any, it keeps all the columns that hold no series."""
        headings = self._table.header.cells
        start = min(set(own).intersection(self._series))
        years = [place for place in range(start) if rank(headings[place], "year")]
        return sorted({*own, *(years[-1:] or set(range(len(headings))) - set(self._series))})


def _is_series(heading: str) -> bool:
    return any(rank(heading, role) for role in ("catch", "index", "effort"))


def _over(names: list[str], places: Sequence[int]) -> list[str]:
    return list(dict.fromkeys(names[place] for place in places))


def _filled_right(row: Row, width: int) -> list[str]:
    names, name = [], ""
    for place in range(width):
        name = row.cell(place) or name
        names.append(name)
    return names


def _narrowed(table: Table, places: list[int]) -> Table:
    """Only these columns, with the names over them. Cells past the header's end stay, as the sign of a slid row."""
    sheet, width = table.sheet, len(table.header.cells)

    def narrow(row: Row) -> list[str]:
        cells = _filled_right(row, width) if row.number < table.header.number else row.cells
        return [cells[place] if place < len(cells) else "" for place in places] + cells[width:]

    def batches() -> Iterator[Batch]:
        for batch in sheet.batches():
            yield Batch.of(batch.numbers, [narrow(row) for row in batch.rows()], sheet.origin)

    return Table(replace(sheet, batches=batches), Row(table.header.number, narrow(table.header)))
