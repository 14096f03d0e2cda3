"""What every command returns.

Each command has a subclass of `Result`. It hands over its table, and overrides `_summary` for what is printed, `_draw`
for its picture, and `_caption` for the line on how it was made. Saving, and the display in a notebook, come from here.
"""

import textwrap
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

import pandas as pd

from fishery_abm.errors import InputError
from fishery_abm.files import PICTURE_SUFFIXES, TABLE_SUFFIXES, PathLike, check_apart, check_output, replacing
from fishery_abm.files.saving import write_table
from fishery_abm.jobs.long_tables import long_table
from fishery_abm.notebook import element, folded, page, table_html
from fishery_abm.scenario import Scenario, ValidatedScenario
from fishery_abm.scenario.families import Families
from fishery_abm.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishery_abm.plots.canvas import Canvas


Panels = TypeVar("Panels")  # the user's own Axes, or a list or array of them
_PREVIEW_ROWS = 5  # of the table, under the summary in a notebook
_ROWS_IF_CUT = 10  # that are shown of a summary's table which is too long: the first five and the last five
_LINE_WIDTH = 110  # characters, in a printed summary


class SummaryTable:
    """A table in a summary, as text or as HTML. With more than `rows`, only its first and last few are shown."""

    def __init__(self, table: pd.DataFrame, rows: int = 20) -> None:
        self._table = table
        self._most_rows = rows

    def __str__(self) -> str:
        if self._table.empty:
            return "(no rows)"
        text = self._table.to_string(
            index=False,
            max_rows=self._most_rows,
            min_rows=_ROWS_IF_CUT,
            na_rep="",
            float_format="{:.6g}".format,
        )
        return str(text)

    def html(self) -> str:
        if self._table.empty:
            return element("p", self)
        fits = len(self._table) <= self._most_rows
        rows = self._most_rows if fits else _ROWS_IF_CUT
        return table_html(self._table, rows, index=False)


Summary = Sequence[str | SummaryTable]  # a title, and then lines or paragraphs


class Result:
    """What every command returns. Printed, or shown in a notebook, it gives a summary.

    Attributes:
        table: A pandas DataFrame. Its `attrs` hold the four below, with the scenario as the text of its file.
        scenario: The `Scenario` that was run, with any changes made.
        seed: The seed that repeats the result, or None if nothing was drawn.
        engine: `fast`, `agents` or `mean-field`.
        version: That of fishery-abm.

    Example:
        >>> result = fa.run("cooperation", steps=5, seed=1)
        >>> result.table.attrs["seed"], result.engine
        (1, 'fast')
    """

    _inputs: Sequence[PathLike] = ()  # the files and folders that it was made from, besides the scenario's

    def __init__(
        self,
        table: pd.DataFrame | None,
        scenario: ValidatedScenario | None,
        engine: str | None = None,
        seed: int | None = None,
    ) -> None:
        self._table = table  # None if it is to be read, by `_read_table`, on first use
        self._source = scenario  # the checked values behind `self.scenario`
        self.scenario = Scenario(scenario) if scenario else None
        self.engine = engine
        self.seed = seed
        self.version = __version__

    @cached_property
    def table(self) -> pd.DataFrame:
        """The result as a pandas DataFrame. Each command's help lists its columns."""
        table = self._read_table() if self._table is None else self._table
        table.attrs = self._provenance()
        return table

    @overload
    def plot(self, ax: None = None, columns: str | Sequence[str] | None = None) -> "Figure": ...
    @overload
    def plot(self, ax: Panels, columns: str | Sequence[str] | None = None) -> Panels: ...
    def plot(self, ax: Any = None, columns: str | Sequence[str] | None = None) -> Any:
        """Draw the result with matplotlib, in your own rcParams and style.

        Args:
            ax: Axes to draw on, or a list or array of them, in place of a new figure. They take the picture's panels
                in turn, the most telling first, and get no title or caption.
            columns: The column to show, or several, in place of the usual ones.

        Returns:
            The new figure; or, if `ax` was given, that.

        Example:
            >>> from matplotlib.figure import Figure
            >>> left, right = Figure().subplots(1, 2)
            >>> _ = fa.run("mpa", seed=1).plot([left, right], columns=["stock_inside", "catch_mpa"])
            >>> left.get_ylabel(), right.get_ylabel()
            ('stock', 'catch')
        """
        from fishery_abm.plots.canvas import Canvas
        from fishery_abm.plots.style import styled

        canvas = Canvas(self._title, self._caption, ax, columns, on_screen=True)
        with styled(canvas.given):
            self._draw(canvas)
        return canvas.figure if ax is None else ax

    def save(self, path: PathLike) -> Path:
        """Write the table or the picture. The file appears whole or not at all.

        Args:
            path: Ending in .csv or .parquet for the table, and in .png, .svg or .pdf for the picture.

        Returns:
            The path written.

        Example:
            >>> fa.equilibria("mpa").save("equilibria.csv").name
            'equilibria.csv'
        """
        path = self._checked(path, TABLE_SUFFIXES + PICTURE_SUFFIXES)
        with replacing(path) as draft:
            self._write(draft)
        return path

    def family(self, name: str) -> pd.DataFrame:
        """One family's columns as a long table, with a row for each member in each row of `table`.

        Args:
            name: As in the file, without its indices: "cod" for `[stocks."cod[age]"]`.

        Returns:
            A DataFrame with the columns that identify a row, such as `replicate` and `step`; each index, under its
            range's name; and each of the members' quantities, such as `stock`, or `share`, `catch` and `profit`.

        Example:
            >>> cod = fa.run("ages", steps=1, engine="mean-field").family("cod")
            >>> list(cod)
            ['replicate', 'step', 'time', 'status', 'age', 'stock']
            >>> cod.groupby("step")["stock"].sum().round(1).tolist()
            [240.0, 314.3]
        """
        table = long_table(self._wide_tables(), self._families, name)
        table.attrs = self._provenance()
        return table

    def __repr__(self) -> str:
        return "\n".join(map(str, self._summary()))

    def _repr_html_(self) -> str:
        """The summary, and under it the table's first rows. Those are folded away if the summary has a table."""
        title, *lines = (line for line in self._summary() if line != "")
        parts = [element("h4", title)]
        has_table = False
        for line in lines:
            if isinstance(line, SummaryTable):
                parts.append(line.html())
                has_table = True
            else:
                parts.append(element("p", line))

        head = self._preview().head(_PREVIEW_ROWS)
        label = f".table: {counted(self._row_count, 'row')}, {counted(len(head.columns), 'column')}"
        parts.append(folded(label, table_html(head, _PREVIEW_ROWS), is_open=not has_table))
        return page(parts)

    # What a command's own result may override.

    def _summary(self) -> Summary:
        """What is printed: the title, and then lines and tables. An empty line parts them."""
        return [SummaryTable(self.table)]

    def _draw(self, canvas: "Canvas") -> None:
        """Draw the picture. A subclass imports its plots only here, since matplotlib is slow to import."""
        raise InputError("this result has no picture; use its table")

    @property
    def _title(self) -> str:
        return self.scenario.title if self.scenario else ""

    @property
    def _caption(self) -> str:
        """How the result was made, such as its steps and seed. It stands under the title."""
        return ""

    @property
    def _families(self) -> Families:
        """Those whose members may have columns."""
        return self._source.families if self._source else Families()

    def _wide_tables(self) -> list[pd.DataFrame]:
        """Those in which to look for a family's columns."""
        return [self.table]

    def _read_table(self) -> pd.DataFrame:
        """Fetch a table that was not given at the start, as from a store."""
        raise NotImplementedError

    def _preview(self) -> pd.DataFrame:
        """The table, or at least its first rows."""
        return self.table

    @property
    def _row_count(self) -> int:
        """That of the whole table, which a subclass may know without reading it."""
        return len(self.table)

    def _write(self, path: Path) -> None:
        """Write the picture or the table, as the suffix says. The path has been checked."""
        if path.suffix.lower() not in PICTURE_SUFFIXES:
            self._write_table(self.table, path)
            return
        from fishery_abm.plots.canvas import Canvas
        from fishery_abm.plots.style import styled

        with styled():
            canvas = Canvas(self._title, self._caption)
            self._draw(canvas)
            canvas.save(path)

    # What they all share.

    def _checked(self, path: PathLike, suffixes: Sequence[str]) -> Path:
        """A path that may be written to: it has one of the suffixes, and is none of the result's own inputs."""
        inputs = list(self._inputs)
        if self._source:
            inputs += self._source.files()
        check_apart([path], inputs)
        return check_output(path, suffixes)

    def _write_table(self, table: pd.DataFrame, path: Path) -> None:
        write_table(table, path, self._provenance)

    def _provenance(self) -> dict[str, Any]:
        """What is needed to make the result again. It goes into the table's `attrs`, and into a Parquet file."""
        return {
            "scenario": self._scenario_text,
            "seed": self.seed,
            "engine": self.engine,
            "version": self.version,
        }

    @cached_property
    def _scenario_text(self) -> str | None:
        """The scenario as a file that stands alone. It is kept, since a network's edges make it slow to write."""
        return self._source.portable_toml() if self._source else None


def deliver(result: Result, *paths: PathLike | None, tables: Mapping[PathLike, pd.DataFrame] | None = None) -> None:
    """Write the result to those of the paths that are given, and any further `tables` to theirs.

    Each is written as a draft, and no file takes its place until all are whole.
    """
    with ExitStack() as drafts:

        def draft_of(path: PathLike) -> Path:
            return drafts.enter_context(replacing(Path(path).expanduser()))

        for path in paths:
            if path:
                result._write(draft_of(path))  # noqa: SLF001
        for path, table in (tables or {}).items():
            result._write_table(table, draft_of(path))  # noqa: SLF001


def summary_of(result: Result) -> Summary:
    """One result's summary, for another that takes it into its own."""
    return result._summary()  # noqa: SLF001


def paragraphs(texts: Sequence[str]) -> list[str]:
    """Wrap each text for printing. Names such as `mean-field` are kept whole."""
    return [textwrap.fill(text, _LINE_WIDTH, break_on_hyphens=False) for text in texts]


def counted(number: int, noun: str, plural: str = "") -> str:
    """Such as "1 step" or "2,000 steps". Give the `plural` if it is more than an added s."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {plural or noun + 's'}"
