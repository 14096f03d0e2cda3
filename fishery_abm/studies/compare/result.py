"""What `compare` returns."""

from typing import TYPE_CHECKING

import pandas as pd

from fishery_abm.results import Result, Summary, counted
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.studies.compare.summary import ComparisonReport, summarise
from fishery_abm.studies.reference import mean_field_label
from fishery_abm.studies.sizes import scaling_label

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

_MOST_PANELS = 6  # unless the user picks the columns


class Comparison(Result):
    """`table` has a row for each size of fleet."""

    _source: ValidatedScenario

    def __init__(self, report: ComparisonReport, engine: str, replicates: int, seed: int) -> None:
        super().__init__(_table_of(report), report.scenario, engine, seed)
        self._report = report
        self._replicates = replicates

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.comparison import ComparedFleet, ComparisonLabels, draw_comparison

        report = self._report
        drawn = []
        for verdict in report.verdicts:
            fleets = verdict.fleets
            long_runs = None
            if verdict.oscillates:
                long_runs = (fleets.late_rows(), verdict.long_run)
            drawn.append(ComparedFleet(fleets.size, fleets.sample, fleets.mean_field, long_runs))

        levels = pd.DataFrame([verdict.levels for verdict in report.verdicts])
        shown = canvas.pick(report.main_columns, list(levels), _MOST_PANELS)
        scenario = self._source
        labels = ComparisonLabels(mean_field_label(report.subclasses), scenario.spec.groups, scenario.families)
        draw_comparison(canvas, self.table, drawn, levels[shown], labels)

    @property
    def _caption(self) -> str:
        parts = [
            f"{counted(self._replicates, 'replicate')} at each size",
            counted(self._source.spec.time.steps, "step"),
            scaling_label(self._report.scaling),
            f"{self.engine} engine",
            f"seed {self.seed}",
        ]
        return ", ".join(parts)

    def _summary(self) -> Summary:
        return [self._title, self._caption, "", *summarise(self._report, self.table)]


def _table_of(report: ComparisonReport) -> pd.DataFrame:
    """The measured figures of each size, and then the distances, the slopes and the verdict."""
    rows = []
    for verdict in report.verdicts:
        distances = {f"distance_{column}": distance for column, distance in verdict.distances.items()}
        rows.append(verdict.fleets.row | distances)
    slopes = {f"slope_{column}": slope.value for column, slope in report.slopes.items()}
    verdicts = {
        "holds": [not verdict.reasons for verdict in report.verdicts],
        "reason": [", ".join(verdict.reasons) or None for verdict in report.verdicts],
    }
    return pd.concat([pd.DataFrame(rows), pd.DataFrame(slopes | verdicts)], axis=1)
