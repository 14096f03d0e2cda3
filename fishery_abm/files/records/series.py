"""The yearly series of one stock in one table."""

from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from fishery_abm import limits
from fishery_abm.errors import InputError, listed, warn
from fishery_abm.files.numerals import decimal_mark, is_blank, number
from fishery_abm.files.records.headings import is_removal, ranked, years_for
from fishery_abm.files.records.layout import Layout
from fishery_abm.files.records.sections import FOOTER, Sections
from fishery_abm.files.records.side_by_side import Banners
from fishery_abm.files.records.stocks import label_places, mixed_stocks, of_stock, refuse_several
from fishery_abm.files.records.years import mostly_years, year_in

_MOST_COLUMNS = 40  # that are read for one role


class Series(NamedTuple):
    heading: str
    year_heading: str
    values: dict[int, float]  # by year, in order, and without the blanks
    rows: dict[int, str]  # where each year stands, for messages


class Source:
    """The rows of a table that concern the stock, and the series in them."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.origin, self._headings = layout, layout.table.sheet.origin, layout.headings
        self._year = layout.choices["year"][0]
        self._removals = _removals(self._headings[:500])
        years = list(chain(*ranked(self._headings, "year")))[:_MOST_COLUMNS]
        choices = (list(chain(*groups))[:_MOST_COLUMNS] for groups in layout.choices.values())
        series = {*chain(*choices), *layout.summed}
        self._labels = label_places(layout.table, series | {*years, *self._removals})
        self._margin = range(min(self._year[0] + 1, _MOST_COLUMNS))  # where a footer has its word
        body = layout.table.read([*series, *years, *self._removals, *self._labels, *self._margin])
        dating = {*years, *self._year} & set(body.columns)
        sections = Sections(body, _likeliest(layout), dating, series - dating)
        self.next_section = sections.next_section
        if sections.end < len(body):
            body = body.only(range(sections.end))
        stock, self.stock_found = layout.asked.stock, layout.stock_found
        if stock and not self.stock_found and (own := of_stock(body, self._labels, stock)) is not None:
            body, self.stock_found = own, True
        used = np.zeros(len(body), bool)
        for place in series:
            used |= pc.not_equal(body.columns[place], "").to_numpy()
        if used.sum() > 5 * limits.YEARS:
            refuse_several(body, self._labels, body.columns[self._year[0]], stock)
            raise self._too_long()
        self._body = body.only(used)
        sections.mention_doubts(self._body)
        self._dated_places = [place for place in years if mostly_years(self._body.cells(place))]
        self._chosen: list[int] = []

    def _too_long(self) -> InputError:
        return InputError(f"{self.origin}: past the limit of {limits.YEARS:,} years; give one row for each year")

    def choose(self, role: str, or_empty: bool = False) -> list[int]:
        """The likeliest column that holds something, or those that were named to be summed."""
        groups = self.layout.choices.get(role, [])
        if role == "catch" and self.layout.summed:
            return self._take(self.layout.summed)
        for group in groups:
            if len(held := [place for place in group if self._holds_numbers(place)]) > 1:
                self._refuse_tie(role, held)
            if held:
                return self._take(held)
        return self._take(groups[0][:1]) if groups and or_empty else []

    def _refuse_tie(self, role: str, places: list[int]) -> None:
        table, names = self.layout.table, [self._headings[place] for place in places]
        if len(set(names)) == 1:
            Banners(table).refuse_tie(places, self.layout.asked.stock if self.stock_found else None)
            problem = f"{len(names)} series are called '{names[0]}'"
            raise InputError(f"{table.where}: {problem}; rename or remove all but the {role} that is meant")
        mend = f"choose with --{role}"
        if role == "catch":
            mend += ", which takes several to sum"
        raise InputError(f"{table.where}: the {role} could be {listed(names)}; {mend}")

    def _take(self, places: list[int]) -> list[int]:
        if not set(places).isdisjoint([*self._chosen, *self._year[:1]]):
            raise InputError(f"{self.origin}: one column is named twice; give year, catch and index a column each")
        self._chosen += places
        return places

    def _holds_numbers(self, place: int) -> bool:
        return place not in self._body.columns or any(number(cell) is not None for cell in self._body.cells(place))

    def _year_for(self, place: int, role: str) -> int:
        named = self.layout.asked.year and len(self._year) == 1 and role == "catch"
        places = self._year if named else years_for(self._headings, place, role, self._year, self._dated_places)
        if len(places) > 1 and any(self._body.cells(other) != self._body.cells(places[0]) for other in places):
            names = listed(self._headings[place] for place in places)
            raise InputError(f"{self.layout.table.where}: the year could be {names}; choose with --year")
        return places[0]

    def _dated(self, place: int, year_place: int) -> dict[int, int]:
        """Each year's row. Units, remarks and totals are passed over; any other row with a number must have a year."""
        body, cells, rows = self._body, self._body.cells(place), dict[int, int]()
        years = [year_in(cell) for cell in body.cells(year_place)]
        dated = body.only([year is not None for year in years])
        if place == self._chosen[0]:
            dated.check_shape(self._chosen)
        for row, year in enumerate(years):
            if year is None:
                margin = (body.columns[left][row].as_py() for left in (*self._margin, year_place))
                if number(cells[row]) is not None and not any(map(FOOTER.match, margin)):
                    cell = body.columns[year_place][row].as_py()
                    raise InputError(
                        f"{body.where(row)}: {cell!r} is no year; write one, such as 1995, or remove the row"
                    )
            elif year in rows:
                refuse_several(dated, self._labels, dated.columns[year_place], self.layout.asked.stock)
                first = f"{body.table.sheet.unit} {body.numbers[rows[year]]}"
                raise InputError(f"{body.where(row)}: the year {year} is in {first} too; keep one for each year")
            else:
                rows[year] = row
        if len(rows) > limits.YEARS:
            raise self._too_long()
        if place == self._chosen[0] and len(names := mixed_stocks(dated, self._labels)) > 1:
            warn(f"{self.origin}: {listed(names, 'and')} are read as one stock; choose one with --stock")
        return dict(sorted(rows.items()))

    def series(self, place: int, role: str) -> Series:
        year_place = self._year_for(place, role)
        rows, cells, sheet = self._dated(place, year_place), self._body.cells(place), self.layout.table.sheet
        others = [cell for other in self._chosen for cell in self._body.cells(other)]
        mark = self.layout.asked.mark or decimal_mark(
            [cells[row] for row in rows.values()], others, sheet.separator, f"{self.origin}: {role}", "give --decimal"
        )
        wheres = {year: self._body.where(row) for year, row in rows.items()}
        values = {
            year: _value(cells[row], mark, role, wheres[year]) for year, row in rows.items() if not is_blank(cells[row])
        }
        return Series(self._headings[place], self._headings[year_place], values, wheres)

    def other_removals(self) -> dict[str, dict[int, float]]:
        """By heading and year, the amounts in the other columns of fish taken."""
        years = [year_in(cell) for cell in self._body.cells(self._year_for(self._chosen[0], "catch"))]
        mark, amounts = self.layout.asked.mark or ("," if self.layout.table.sheet.separator == ";" else "."), {}
        for place in self._removals:
            cells = zip(years, self._body.cells(place), strict=True)
            if place not in self._chosen and (found := {y: v for y, cell in cells if y and (v := number(cell, mark))}):
                amounts[self._headings[place] or f"the unheaded column {place + 1}"] = found
        return amounts


def _likeliest(layout: Layout) -> dict[str, int]:
    """By role, the first column that could serve. Effort counts only where there is no index."""
    places = {role: groups[0][0] for role, groups in layout.choices.items() if groups}
    if "index" in places:
        places.pop("effort", None)
    return places


def _removals(headings: list[str]) -> list[int]:
    """The columns of fish taken. A heading that was merged over several leaves all but the first without one."""
    places: list[int] = []
    for place, heading in enumerate(headings):
        if is_removal(heading) or (not heading and place - 1 in places):
            places.append(place)
    return places[:_MOST_COLUMNS]


def _value(cell: str, mark: str, role: str, where: str) -> float:
    if (value := number(cell, mark)) is None:
        raise InputError(f"{where}: the {role} {cell!r} is no number; write a plain one")
    if value < 0.0 or (value == 0.0 and role == "index"):
        mend = "correct it" if role == "catch" else f"correct it, or leave it empty for a year with no {role}"
        raise InputError(f"{where}: the {role} {value:g} is {'negative' if value else 'zero'}; {mend}")
    return value
