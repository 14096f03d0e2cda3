"""Finding the table of records among a file's sheets and rows, and the columns that could serve in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from fishery_abm.errors import InputError, listed, nearest
from fishery_abm.files.numerals import number
from fishery_abm.files.records.across import turned
from fishery_abm.files.records.headings import LESSER, called, folded, is_year_of, rank, ranked
from fishery_abm.files.records.years import are_years, mostly_years, year_in
from fishery_abm.files.sheets import Sheet
from fishery_abm.files.tables import Table, first_of, tables_in, visible

Choices = list[list[int]]  # columns, the likeliest first, in groups that are equally likely


@dataclass(frozen=True)
class Asked:
    """What the user has named."""

    year: str | None = None
    catch: tuple[str, ...] = ()
    index: str | None = None
    effort: str | None = None
    stock: str | None = None
    sheet: str | None = None
    mark: str | None = None  # the decimal mark


class Layout:
    """The columns that could be the years, and the series that are `needed`: the catch, the index or both."""

    def __init__(self, table: Table, asked: Asked, needed: Sequence[str], stock_found: bool = False) -> None:
        self.table, self.asked, self.needed, self.stock_found = table, asked, needed, stock_found
        headings = self.headings = table.header.cells
        self.unknown: dict[str, str] = {}  # by role, a name that was given and heads no column
        self.choices: dict[str, Choices] = {}
        self.summed: list[int] = []
        roles = ["year", *(["index", "effort"] if "index" in needed else []), *(["catch"] * ("catch" in needed))]
        for role in roles:
            self._take_named(role)
        if asked.index or asked.effort:
            self.choices = {role: [] for role in roles if role in ("index", "effort")} | self.choices
        dated = {place for place in chain(*ranked(headings, "year")[:20]) if self._holds_years(place)}
        for role in roles:
            taken = {groups[0][0] for groups in self.choices.values() if groups} | set(self.summed)
            self.choices.setdefault(role, ranked(headings, role, taken if role == "year" else taken | dated))
        if not self.choices["year"] and not asked.year and not headings[0] and self._holds_years(0):
            self.choices["year"] = [[0]]
        self._take_stock_column()

    def _holds_years(self, place: int) -> bool:
        cells = [row.cell(place) for row in self.table.head]
        return is_year_of(self.headings, place) or (are_years(cells) and mostly_years(cells))

    def _take_named(self, role: str) -> None:
        names = [name for name in (self.asked.catch if role == "catch" else [getattr(self.asked, role)]) if name]
        if role == "catch":
            names = [part for name in names for part in self._parts_of(name)]
        if role == "year" and names and "catch" not in self.needed and not called(self.headings, names[0]):
            return  # the name is that of the first file's column
        if names:
            found = [called(self.headings, name) for name in names]
            if [] in found:
                self.unknown[role] = names[found.index([])]
            self.choices[role] = [] if role in self.unknown else found[:1]
            if len(names) > 1 and role not in self.unknown:
                self.summed = list(dict.fromkeys(chain(*found)))
                self.choices[role] = [self.summed[:1]]

    def _parts_of(self, name: str) -> list[str]:
        if called(self.headings, name):
            return [name]
        return [part.strip() for part in name.split("," if "," in name else "+") if part.strip()] or [name]

    def _take_stock_column(self) -> None:
        """A table may have a column for each stock."""
        if not (stock := self.asked.stock):
            return
        role = next((role for role in self.lacking if role != "year"), self.needed[0])
        places = called(self.headings, stock)
        if places and not (self.asked.catch if role == "catch" else self.asked.index or self.asked.effort):
            self.choices[role] = [places]
        self.stock_found |= bool(places) or folded(self.table.sheet.name) == folded(stock)

    @property
    def lacking(self) -> list[str]:
        found = {role for role, groups in self.choices.items() if groups}
        return [
            role for role in ("year", *self.needed) if role not in found and (role != "index" or "effort" not in found)
        ]

    @property
    def has_years(self) -> bool:
        """If not, this header may be a row of labels, such as a species and the unit `t`, under years across."""
        places = list(chain(*self.choices["year"]))
        return any(year_in(row.cell(place)) is not None for row in self.table.head for place in places)

    @property
    def doubt(self) -> tuple[bool, bool]:
        """Whether columns tie for a role, and whether one has only a lesser name."""
        firsts = {role: groups[0] for role, groups in self.choices.items() if groups and role != "effort"}
        lesser = "index" in self.needed and "index" not in firsts and not self.asked.effort
        return any(len(places) > 1 for places in firsts.values()), lesser or LESSER in self.grades

    @property
    def grades(self) -> list[int]:
        firsts = ((role, groups[0][0]) for role, groups in self.choices.items() if groups and role != "effort")
        return [(rank(self.headings[place], role) or (0, 0))[0] for role, place in firsts]

    def fault(self) -> str:
        role = self.lacking[0]
        role = "effort" if role == "index" and "effort" in self.unknown else role
        used = {place for groups in self.choices.values() for place in chain(*groups[:1])}
        headings = [heading for place, heading in enumerate(self.headings) if heading and place not in used]
        if role in self.unknown:
            near = nearest(self.unknown[role], self.table.header.filled[:500])
            mend = f"did you mean '{near}'?" if near else f"choose from {listed(self.table.header.filled, most=20)}"
            return f"{self.table.where}: no column '{self.unknown[role]}' for the {role}; {mend}"
        flags = "--index or --effort" if role == "index" else f"--{role}"
        mends = [f"name it with {flags}, from {listed(headings, most=20)}" if headings else "add one"]
        mends += ["give --index-file"] * (role == "index" and "catch" in self.needed)
        return f"{self.table.where}: no column for the {role}; {'; or '.join(mends)}"


def _readings(table: Table, asked: Asked, needed: Sequence[str]) -> Iterator[Layout]:
    """The ways to read one header, the likeliest first."""
    if named := table.with_row_names():
        layout = Layout(named, asked, needed)
        years = [[row.cell(place) for row in table.head] for place in chain(*layout.choices["year"][:1])]
        if any(map(are_years, years)):
            yield layout
    yield Layout(table.straightened(), asked, needed)
    if (respaced := table.respaced(r"\s+")) is not table:
        yield Layout(respaced, asked, needed)


def _best_in(sheet: Sheet, asked: Asked, needed: Sequence[str]) -> Layout | None:
    """The header that fits best, or else the one that comes nearest."""
    fitting: list[Layout] = []
    near: list[Layout] = []
    for table in tables_in(sheet):
        if fitting and not fitting[-1].doubt[0] and any(number(cell) is not None for cell in table.header.filled[:20]):
            break
        readings = list(_readings(table, asked, needed))
        fitting += [layout for layout in readings if not layout.lacking][:1]
        near += readings
    best = min(fitting, key=lambda layout: (layout.doubt, sum(layout.grades)), default=None)
    if best and best.has_years:
        return best
    named = [name for name in (*asked.catch, asked.index, asked.effort) if name]
    across = turned(sheet, asked.stock, named, needed[0])
    if across:
        return Layout(across[0], replace(asked, year=None), needed, across[1])
    if best:
        return best
    near = [layout for layout in near if any(layout.choices.values())]
    return min(near, key=lambda layout: (len(layout.table.header.filled) < 2, len(layout.lacking)), default=None)


def find_layout(sheets: list[Sheet], asked: Asked, needed: Sequence[str], origin: str) -> Layout:
    """Hidden sheets are passed over unless they are named. A sheet may also be named after its stock."""
    names = [sheet.name for sheet in sheets]
    chosen = called(names, asked.sheet or asked.stock or "") if any(names) else []
    preferred = [sheets[place] for place in chosen]
    groups = [preferred] if preferred and asked.sheet and "catch" in needed else [preferred, visible(sheets)]
    for group in groups:
        layouts = [layout for sheet in group if (layout := _best_in(sheet, asked, needed))]
        if fitting := sorted((layout for layout in layouts if not layout.lacking), key=lambda layout: layout.doubt):
            first_of([layout.table for layout in fitting], "choose with --sheet")
            return fitting[0]
    hidden = [sheet.name for sheet in sheets if sheet.hidden and not asked.sheet]
    note = f" (the hidden {listed(hidden, 'and')} can be named with --sheet)" if hidden else ""
    if layouts:
        raise InputError(min(layouts, key=lambda layout: len(layout.lacking)).fault() + note)
    columns = " and ".join(["year, catch" if len(needed) > 1 else "year", needed[-1]])
    raise InputError(f"{origin}: no header; head the columns {columns}, or name them with those flags{note}")
