"""What `sweep` returns. Its table may be far too large for memory, so only the columns that are needed are read."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fishery_abm import limits
from fishery_abm.jobs.job import Job
from fishery_abm.numerics.status import DIVERGED
from fishery_abm.results import Result, Summary, counted
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.families import Families, located
from fishery_abm.scenario.outcomes import outcome_column
from fishery_abm.scenario.state import STOCK
from fishery_abm.studies import depletion
from fishery_abm.studies.divergence import why_diverged, why_lane_diverged
from fishery_abm.studies.family_rows import FamilyRows
from fishery_abm.studies.resizing import families_of_all, paths_of_ranges
from fishery_abm.studies.sweep.summary import SweepReport, rounding_notes_of_sweep, summarise

if TYPE_CHECKING:
    from fishery_abm.jobs.store import Store
    from fishery_abm.plots.canvas import Canvas

_MOST_SUMMARISED = 1_000_000  # runs. The summary of a larger sweep only counts how they ended
_MOST_PANELS = 6  # unless the user picks the columns


class Sweep(Result):
    """With a store, `table` is read from it on first use."""

    _source: ValidatedScenario

    def __init__(
        self,
        job: Job,
        table: pd.DataFrame | None,
        store: "Store | None",
        inputs: list[Path],
        is_sampled: bool,
    ) -> None:
        super().__init__(table, job.scenario, job.engine, job.seed)
        self._store = store
        self._inputs = inputs
        self._points = job.points
        self._replicates = job.replicates
        self._is_sampled = is_sampled  # whether the seed chose the points
        self._discount = job.keep.discount  # None for a store that was begun without the columns of returns
        self._return_columns = [] if self._discount is None else ["discounted_profit", "mean_catch"]
        self._outcome_columns = {name: outcome_column(name) for name in job.outcomes}
        self._variants = job.variants
        self._resized = paths_of_ranges(job.points.axes)
        self._shapes = job.variants.scenarios if self._resized else [job.scenario]  # which have all the members
        described = [column for each in self._shapes for column in each.state.columns() + within_columns(each.spec)]
        recorded = set(job.columns)
        self._state_columns = [column for column in dict.fromkeys(described) if column in recorded]

        # A live key that is varied is a number in every run, as it is in any variant.
        numeric = job.scenario.families.spread(dict.fromkeys(job.variants.numeric))
        varies_live_key = any(path in job.scenario.live_keys for path in numeric)
        self._as_run = job.variants.scenarios[0] if varies_live_key else job.scenario

        # These two need the job, which is not kept.
        self._why_diverged = self._find_why_diverged(job)
        self._rounding_notes = rounding_notes_of_sweep(job)

    @cached_property
    def _families(self) -> Families:
        return families_of_all(self._shapes)

    def _read_table(self) -> pd.DataFrame:
        assert self._store
        return self._store.read()

    def _read_columns(self, columns: list[str]) -> pd.DataFrame:
        return self._store.read(columns) if self._store else self.table[columns]

    def _preview(self) -> pd.DataFrame:
        return self._store.head() if self._store else self.table

    @property
    def _row_count(self) -> int:
        return self._points.count * self._replicates

    @cached_property
    def _endings(self) -> "pd.Series[int]":
        """How many runs ended with each status that occurs."""
        return self._store.endings() if self._store else self.table["status"].value_counts()

    def _find_why_diverged(self, job: Job) -> str:
        """The cause of the first divergence. If it may be one of the user's formulas, that run is repeated to see."""
        has_formulas = any(variant.formulas.can_be_blamed for variant in job.variants.scenarios)
        if not has_formulas or job.lanes > limits.TABLE_CELLS or "diverged" not in self._endings:
            return why_diverged(DIVERGED, job.scenario)

        diverged = self._read_columns(["status"])["status"] == "diverged"
        cause = why_lane_diverged(job, int(diverged.argmax()))
        if self._endings["diverged"] > 1:
            return f"in the first, {cause}"
        return cause

    def _figures(self, columns: list[str]) -> pd.DataFrame:
        """For each run: the varied paths, these columns, and whether it `collapsed` and `diverged`.

        A run that diverged tells nothing, not even of collapse, so its figures are left empty.
        """
        table = self._read_columns([*self._points.axes, *columns, "status"])
        diverged = table["status"] == "diverged"
        collapsed = table["status"] == "collapsed"
        figures = pd.concat([table[columns], collapsed.astype(float).rename("collapsed")], axis=1)
        if diverged.any():
            figures = figures.mask(diverged, axis=0)
        return pd.concat([table.drop(columns=columns), figures, diverged.rename("diverged")], axis=1)

    def _write(self, path: Path) -> None:
        if self._store and path.suffix.lower() in (".csv", ".parquet"):
            self._store.export(path, self._provenance)
        else:
            super()._write(path)

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.sweeps import draw_sweep, usual_panels
        from fishery_abm.plots.totals import Totals

        paths = list(self._points.axes)
        numeric = self._preview().select_dtypes("number").columns
        choices = [*numeric.drop([*paths, "replicate"], errors="ignore"), "collapsed"]
        usual = usual_panels(self._source, choices, "collapsed" in self._endings)
        totals = Totals(self._source, choices)
        shown = totals.pick(canvas, usual, choices, _MOST_PANELS)

        diverged = self._endings.get("diverged", 0)
        if diverged:
            canvas.caption += f"; without {counted(diverged, 'run')} that diverged"
        table = self._figures([column for column in shown if column != "collapsed" and column not in totals])
        for column in shown:
            if column in totals:
                members = self._read_columns([*paths, *totals[column].members])
                table[column] = pd.Series(totals[column].of(members), table.index).mask(table["diverged"])
        draw_sweep(canvas, table, paths, shown, self._points.regular, totals)

    @property
    def _caption(self) -> str:
        is_fleet = self.engine != "mean-field"
        parts = [counted(self._points.count, "point"), f"{self.engine} engine"]
        if is_fleet:
            parts.append(f"{counted(self._replicates, 'replicate')} each")
        if is_fleet or self._is_sampled:
            parts.append(f"seed {self.seed}")
        return ", ".join(parts)

    def _summary(self) -> Summary:
        depleted = []
        means = None
        empty = {}
        width = len(self._points.axes) + len(self._averaged_columns) + 1  # with the status
        if self._row_count <= min(_MOST_SUMMARISED, limits.TABLE_CELLS // width):
            depleted = self._depletion_notes()
            means = self._means_by_point()
            empty = self._empty_outcomes()

        report = SweepReport(
            scenario=self._source,
            points=self._points,
            runs=self._row_count,
            endings=self._endings,
            discount=self._discount,
            means=means,
            empty_outcomes=empty,
            depletion_notes=depleted,
            families=self._families,
            why_diverged=self._why_diverged,
            rounding_notes=self._rounding_notes,
            store=self._store,
        )
        return [self._title, self._caption, "", *summarise(report)]

    def _depletion_notes(self) -> list[str]:
        """Lines on the stocks that have vanished. If a range is varied, they are of the first size that loses any."""
        stocks = [column for column in self._state_columns if STOCK.has_column(column)]
        last_rows = self._read_columns([*self._points.axes, *stocks, "status"])
        if not self._resized:
            return depletion.notes(self._source, depletion.vanished_in_sweep(self._as_run, last_rows))

        losses = []
        for sizes, rows in last_rows.groupby(self._resized):
            points = rows.index.to_numpy() // self._replicates
            scenario = self._variants.scenarios[self._variants.of(points)[0]]
            found = depletion.vanished_in_sweep(scenario, rows)
            if found:
                losses.append((sizes, depletion.notes(scenario, found)))
        if not losses:
            return []
        sizes, notes = losses[0]
        where = located("", dict(zip(self._resized, sizes, strict=True)))
        return [f"Stocks are lost at {counted(len(losses), 'size')} of the ranges. The first{where}:", *notes]

    def _empty_outcomes(self) -> dict[str, int]:
        """For each outcome, the number of runs in which it has no value."""
        if not self._outcome_columns:
            return {}
        table = self._read_columns(list(self._outcome_columns.values()))
        return {name: int(table[column].isna().sum()) for name, column in self._outcome_columns.items()}

    @property
    def _averaged_columns(self) -> list[str]:
        of_states = [f"mean_{column}" for column in self._state_columns]
        return [*of_states, *self._return_columns, *self._outcome_columns.values()]

    def _means_by_point(self) -> pd.DataFrame:
        """A row for each point, with its values and the means over its replicates. A family has one column."""
        columns = self._averaged_columns
        table = self._figures(columns)
        if self._families:
            rows = FamilyRows(self._families, columns)
            table = pd.concat([table.drop(columns=columns), rows.gathered_table(table)], axis=1)
            columns = rows.labels
        averaged = [*columns, "collapsed"]
        if self._endings.get("diverged", 0):
            averaged.append("diverged")

        by_point = table.groupby(table.index // self._replicates)
        values = by_point[list(self._points.axes)].first()
        return values.join(by_point[averaged].mean())
