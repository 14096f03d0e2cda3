"""The summary of `sweep`: the means at each point, how the runs ended, and what those means leave out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from fishery_abm.jobs.job import Job
from fishery_abm.results import Summary, SummaryTable, counted, paragraphs
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.group_sizes import changing_group_notes, rounded_group_notes_at
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.simplex import left_out_notes
from fishery_abm.scenario.start import rounding_notes
from fishery_abm.studies.idle_keys import idle_key_notes
from fishery_abm.studies.outcomes import empty_outcome_notes

if TYPE_CHECKING:
    from fishery_abm.jobs.store import Store

_MOST_VARIANTS_CHECKED = 100  # for how their starting shares are rounded


@dataclass(frozen=True)
class SweepReport:
    """All that the summary tells."""

    scenario: ValidatedScenario
    points: Points
    runs: int
    endings: "pd.Series[int]"  # how many runs ended with each status that occurs
    discount: float | None  # None if the table has no profit and no catch
    means: pd.DataFrame | None  # a row for each point. None if there are too many runs to read
    empty_outcomes: dict[str, int]  # by name, the number of runs in which each has no value, if the means were read
    depletion_notes: list[str]  # already wrapped
    families: Families  # with the members of every point
    why_diverged: str  # if any run did
    rounding_notes: list[str]
    store: "Store | None"


def summarise(report: SweepReport) -> Summary:
    """All that stands under the title and the caption. Any divergence is told first."""
    of_all = f"of {counted(report.runs, 'run')}"
    lines: list[str | SummaryTable] = []
    diverged = report.endings.get("diverged", 0)
    if diverged:
        caution = (
            f"{diverged:,} {of_all} diverged: {report.why_diverged}. "
            "Such a run gives no figures, and counts as neither collapsed nor safe."
        )
        lines += [*paragraphs([caution]), ""]

    counts = ", ".join(f"{count:,} {ending}" for ending, count in report.endings.items())
    notes = [f"{counts} {of_all}."]
    notes += idle_key_notes(report.scenario, report.points.axes)
    if report.means is not None:
        lines += [SummaryTable(report.means), ""]
        notes += _notes_on_means(report)
    if report.discount is None:
        notes.append("This store was begun without discounted_profit and mean_catch; a new folder will have them.")
    notes += left_out_notes(report.points)
    notes += changing_group_notes(report.scenario, report.points)
    notes += report.rounding_notes

    lines += paragraphs(notes)
    lines += report.depletion_notes
    if report.store:
        lines.append(f"Stored in {report.store.folder}; {report.store.reused:,} runs were there already.")
    return lines


def _notes_on_means(report: SweepReport) -> list[str]:
    """Which runs each column of the table of means is over."""
    endings = report.endings
    notes = []
    if endings.get("collapsed", 0) and endings.get("ok", 0):
        notes.append("The states' means are of the runs that did not collapse.")
    if report.discount is not None:
        notes.append(f"Profit, discounted at the rate {report.discount:g}, and catch are over the whole of every run.")
    if endings.get("stopped", 0):
        notes.append("A run that the model stopped has no means of its states, and counts as not collapsed.")
    return notes + empty_outcome_notes(report.empty_outcomes, report.runs, report.families)


def rounding_notes_of_sweep(job: Job) -> list[str]:
    """What whole fishers do to the starting shares, at the points and not in the scenario that they change.

    If that is the same at every point, it is spelt out. Otherwise there is one general sentence.
    """
    variants = job.variants.scenarios
    if job.engine == "mean-field" or all(len(variant.spec.strategies) == 1 for variant in variants):
        return []

    of_groups = rounded_group_notes_at(job.scenario, job.points)
    varied = job.scenario.families.spread(job.points.axes)
    moved = [*varied, *job.scenario.derived_keys.moved_by(varied)]
    shares_vary = any(path.endswith(".share") for path in moved)
    if len(variants) <= _MOST_VARIANTS_CHECKED and not shares_vary:
        distinct = {tuple(rounding_notes(variant)) for variant in variants}
        if len(distinct) == 1:
            return [*distinct.pop(), *of_groups]
    return ["Starting shares are rounded to whole fishers at each point.", *of_groups]
