"""What `run` returns."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.tables import fishers_table, outcomes_table, run_table
from fishery_abm.results import Result, Summary, counted
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.networks import lattice_width
from fishery_abm.scenario.outcomes import outcome_column
from fishery_abm.scenario.state import MEMORY
from fishery_abm.studies.outcomes import mean_of_runs
from fishery_abm.studies.reference import mean_field_label
from fishery_abm.studies.run.endings import RunEndings
from fishery_abm.studies.run.replay import replay_first_fleet
from fishery_abm.studies.run.summary import summarise
from fishery_abm.studies.run.totals import run_totals

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas
    from fishery_abm.plots.fishers import OneFleet


class Run(Result):
    """`table` is the run table, `fishers` the table of fishers if it was asked for, and `summary` the totals."""

    _source: ValidatedScenario

    def __init__(self, job: Job, output: JobOutput) -> None:
        super().__init__(run_table(job, output), job.scenario, job.engine, job.seed)
        self.fishers = fishers_table(job, output) if job.keep.fishers else None
        self._endings = RunEndings(job, output)
        self._outcomes = outcomes_table(job, output)

        totals = run_totals(output, job.steps, list(job.scenario.spec.stocks))
        if self._endings.is_repeatable:  # then the risk is exact
            totals["risk_low"] = totals["risk_high"] = totals["risk"]
        totals.update(zip(map(outcome_column, job.outcomes), mean_of_runs(output.outcomes).mean, strict=True))
        self.summary = pd.Series(totals)

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """A row for each `replicate`, with a column `outcome_NAME` for each of the scenario's outcomes."""
        self._outcomes.attrs = self._provenance()
        return self._outcomes

    def _wide_tables(self) -> list[pd.DataFrame]:
        return [self.table, self._outcomes]

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.runs import RunTables, draw_run
        from fishery_abm.plots.totals import Totals

        endings = self._endings
        fleet = self._fleet_to_draw(canvas) if endings.is_fleet else None
        label = mean_field_label(endings.subclasses)
        totals = Totals(self._source, self.table.columns)
        draw_run(canvas, RunTables(self._source.spec, totals, self.table, endings.mean_field, label, fleet))

    def _fleet_to_draw(self, canvas: "Canvas") -> "OneFleet | None":
        """The single fishers, if there are maps of a lattice or memories to draw. It says so in the caption.

        Of the columns that a user picks, only a trait brings its spread with it. A family of memories has a
        profile in place of spreads.
        """
        from fishery_abm.plots.fishers import OneFleet

        spec = self._source.spec
        size = self._source.size
        width = 0
        if len(spec.strategies) > 1 and not canvas.picked:
            width = lattice_width(spec.network, size)
        panels = []
        if width:
            panels.append("the maps")
        single = {name for name in spec.memory if not self._source.families.of(MEMORY.section, name)}
        if canvas.picked:
            if any(MEMORY.column(name) in canvas.picked for name in spec.traits):
                panels.append("the spreads across fishers")
        elif single.intersection(spec.traits):
            panels.append("the spreads across fishers")
        elif single:
            panels.append("the memories")
        if not panels:
            return None

        shown = " and ".join(panels)
        fishers = self._first_fleet()
        if fishers is None:
            canvas.caption += f". To see {shown}, run with fishers=True"
            return None
        if self._endings.replicates > 1:
            canvas.caption += f". {shown.capitalize()} are of the first replicate"
        return OneFleet(fishers, size, width, spec.time.period)

    def _first_fleet(self) -> pd.DataFrame | None:
        """The first replicate's table of fishers, if it was kept or can be had again."""
        if self.fishers is not None:
            return self.fishers[self.fishers["replicate"] == 0]
        if self._endings.subclasses:  # which may do anything, so their run is not repeated
            return None
        assert self.engine and self.seed is not None
        last_row = self.table[self.table["replicate"] == 0].iloc[-1]
        return replay_first_fleet(self._source, self.engine, self.seed, last_row)

    @property
    def _caption(self) -> str:
        parts = [
            counted(self._source.size, "fisher"),
            counted(self._source.spec.time.steps, "step"),
            f"{self.engine} engine",
        ]
        if self._endings.is_fleet:
            parts.append(counted(self._endings.replicates, "replicate"))
            parts.append(f"seed {self.seed}")
        return ", ".join(parts)

    def _summary(self) -> Summary:
        return [self._title, self._caption, "", *summarise(self._endings, self.summary, self._outcomes)]
