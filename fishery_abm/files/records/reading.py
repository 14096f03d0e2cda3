"""A fishery's yearly catch and abundance index, read from one table or two, joined by year, and checked."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishery_abm.errors import InputError, suggest, warn
from fishery_abm.files import PathLike
from fishery_abm.files.records.headings import called
from fishery_abm.files.records.layout import Asked, Layout, find_layout
from fishery_abm.files.records.removals import mention_left_out
from fishery_abm.files.records.series import Series, Source
from fishery_abm.files.records.side_by_side import Banners
from fishery_abm.files.sheets import Sheet
from fishery_abm.files.shipped import shipped_folder
from fishery_abm.files.tables import frame_sheet, read_sheets

Data: TypeAlias = PathLike | pd.DataFrame
_FEWEST_INDEX_YEARS = 5


@dataclass(frozen=True)
class Records:
    origin: str
    stock: str | None
    reading: str  # the sheets and columns, in words
    year: NDArray[np.int64]  # consecutive
    catch: NDArray[np.float64]  # one short, if the last year has an index and no catch yet
    index: NDArray[np.float64]  # NaN in a year with none

    @property
    def name(self) -> str:
        file = Path(self.origin).name
        return (f"{self.stock} in {file}" if self.stock else file).encode(errors="replace").decode()

    @property
    def next_year(self) -> int:
        """The one after the last catch."""
        return int(self.year[0]) + len(self.catch)


def located(data: Data | None) -> Data | None:
    shipped = isinstance(data, str) and data == "synthetic" and not Path(data).is_file()
    return shipped_folder() / "synthetic.csv" if shipped else data


def _sheets(data: Data, argument: str) -> tuple[str, list[Sheet]]:
    if isinstance(data, pd.DataFrame):
        return argument, [frame_sheet(data, argument)]
    if not isinstance(path := located(data), str | os.PathLike):
        raise InputError(f"{argument}: a {type(data).__name__} will not do; give the path of a table, or a DataFrame")
    return os.fspath(data), read_sheets(Path(path).expanduser())


def read_records(data: Data, asked: Asked, index_file: Data | None = None) -> Records:
    origin, sheets = _sheets(data, "data")
    second, more = ("", []) if index_file is None else _sheets(index_file, "index_file")
    names = [sheet.name for sheet in (*sheets, *more) if sheet.name]
    if asked.sheet and not called(names, asked.sheet):
        mend = suggest(asked.sheet, names) if names else "this is no workbook, so leave out --sheet"
        raise InputError(f"{origin}: no sheet '{asked.sheet}'; {mend}")
    source = _source(find_layout(sheets, asked, ["catch"] if second else ["catch", "index"], origin))
    other = _source(find_layout(more, asked, ["index"], second)) if second else source
    if asked.stock and not source.stock_found and not other.stock_found:
        raise InputError(f"{source.origin}: nothing here is called '{asked.stock}'; check --stock, or leave it out")
    places = source.choose("catch", or_empty=True)
    role, (place,) = _index_or_effort(other)
    parts, measure = [source.series(place, "catch") for place in places], other.series(place, role)
    catch = _summed(parts)
    index = measure.values if role == "index" else _per_effort(catch, measure)
    years = _years(catch, index, parts[0], source.origin, other.origin)
    if not asked.catch:
        mention_left_out(parts[0], source.other_removals(), source.origin)
    whence = f" of {_sheet(other, 'sheet {} in ')}{Path(second).name}" * bool(second)
    dated = f", joined by {_dating(measure)}" * bool(second or measure.year_heading != parts[0].year_heading)
    reading = (
        f"{_sheet(source, 'In sheet {}, the') or 'The'} year is {_dating(parts[0])}, "
        f"the catch {' + '.join(repr(part.heading) for part in parts)}, "
        f"and the index {'the catch over ' * (role == 'effort')}{measure.heading!r}{whence}{dated}"
    )
    for each in dict.fromkeys([source, other]):
        if each.next_section:
            file = f" of {Path(second).name}" if each is not source else ""
            reading += f". Row {each.next_section}{file} begins another section, which is not read"
    catches, indices = list(catch.values()), [index.get(year, np.nan) for year in years]
    return Records(origin, asked.stock, reading, np.array(years), np.array(catches), np.array(indices))


def _source(layout: Layout) -> Source:
    """The stock's own rows, or else its own columns, where stocks stand side by side."""
    source, asked = Source(layout), layout.asked
    if source.stock_found:
        return source
    banners = Banners(layout.table)
    own = banners.of_stock(asked.stock) if asked.stock else None
    if own is None:
        if not (asked.catch or asked.index or asked.effort):
            banners.refuse_several_stocks()
        return source
    layout = Layout(own, asked, layout.needed, stock_found=True)
    if layout.lacking:
        raise InputError(layout.fault())
    return Source(layout)


def _sheet(source: Source, phrase: str) -> str:
    return phrase.format(f"'{name}'") if (name := source.layout.table.sheet.name) else ""


def _dating(series: Series) -> str:
    return repr(series.year_heading) if series.year_heading else "each row's name"


def _index_or_effort(source: Source) -> tuple[str, list[int]]:
    """Effort serves only where no index holds anything."""
    tries = ((role, source.choose(role, or_empty)) for or_empty in (False, True) for role in ("index", "effort"))
    return next((role, places) for role, places in tries if places)


def _summed(parts: list[Series]) -> dict[int, float]:
    years = sorted({year for part in parts for year in part.values})
    for part in parts:
        if blank := [year for year in years if year not in part.values]:
            where = part.rows.get(blank[0]) or next(other.rows[blank[0]] for other in parts if blank[0] in other.rows)
            warn(f"{where}: '{part.heading}' is blank in {_span(blank)}, which counts as 0; write 0 if that is right")
    return {year: sum(part.values.get(year, 0.0) for part in parts) for year in years}


def _per_effort(catch: dict[int, float], effort: Series) -> dict[int, float]:
    both = {year: (catch[year], spent) for year, spent in effort.values.items() if year in catch}
    for year, (caught, spent) in both.items():
        if caught and not spent:
            raise InputError(f"{effort.rows[year]}: a catch with no effort; correct it, or leave the effort empty")
    if vain := [year for year, (caught, spent) in both.items() if spent and not caught]:
        warn(f"{effort.rows[vain[0]]}: effort caught nothing in {_span(vain)}, which gives no index; check the catch")
    return {year: caught / spent for year, (caught, spent) in both.items() if caught}


def _span(years: Sequence[int]) -> str:
    return str(years[0]) if len(years) == 1 else f"{len(years)} years between {years[0]} and {years[-1]}"


def _years(catch: dict[int, float], index: dict[int, float], first: Series, origin: str, index_origin: str) -> range:
    """From the first catch to the last, and one more if that has an index: the stock at its start is known."""
    if not catch:
        raise InputError(f"{origin}: '{first.heading}' holds no catch; fill it in, or name another with --catch")
    years = range(min(catch), max(catch) + 1 + (max(catch) + 1 in index))
    for year in range(min(catch), max(catch)):
        if year in first.rows and year not in catch:
            raise InputError(f"{first.rows[year]}: the catch is missing; fill it in, with 0 if nothing was caught")
        if year not in catch:
            where = first.rows.get(min(later for later in catch if later > year), origin)
            raise InputError(f"{where}: the catch of {year} is missing; add it")
    if len(indexed := [year for year in index if year in years]) < _FEWEST_INDEX_YEARS:
        raise InputError(
            f"{index_origin}: {len(indexed)} of the years {years[0]} to {years[-1]} have an index; "
            f"a fit needs at least {_FEWEST_INDEX_YEARS}"
        )
    if not any(caught for year, caught in catch.items() if year < indexed[-1]):
        raise InputError(
            f"{origin}: nothing was caught before {indexed[-1]}, so the stock's size cannot be told; check the catch"
        )
    if unused := [year for year in index if year not in years]:
        warn(f"{index_origin}: the index of {_span(unused)} is left out, for want of catches; add them to use it")
    return years
