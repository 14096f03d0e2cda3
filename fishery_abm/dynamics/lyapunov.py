"""`lyapunov`: how fast nearby orbits part."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.dynamics.fates import CHAOS, CURVE, Orbits
from fishery_abm.dynamics.layout import Layout, analysable, prepare_long
from fishery_abm.dynamics.orbits import OrbitJob, Tangents
from fishery_abm.dynamics.system import is_flow
from fishery_abm.errors import InputError
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.scheduling import compute
from fishery_abm.jobs.tables import words
from fishery_abm.options import Values
from fishery_abm.results import Brief, Result, Summary, counted, deliver, paragraphs
from fishery_abm.rules import status
from fishery_abm.scenario import Checked, ScenarioLike
from fishery_abm.scenario.points import Vary, grid
from fishery_abm.scenario.simplex import left_out_notes, within_simplex

if TYPE_CHECKING:
    from fishery_abm.plots.sheet import Sheet

_RESOLVED = -11.0  # per step: a faster contraction is lost in the error of the differences
_VAST = 1e120  # a variable whose square would soon overflow, and spoil the other directions
_WEAK = 0.008  # per step


class Lyapunov(Result):
    _source: Checked

    def __init__(self, scenario: Checked, job: OrbitJob, threads: int | None) -> None:
        outcome, self._paths, self._steps = compute(job, threads), list(job.points.axes), job.steps
        self._left_out = left_out_notes(job.points)
        names = [name for name in job.columns if name.startswith("exponent_")]
        exponents = -np.sort(-outcome.last[[job.columns.index(name) for name in names]], axis=0)
        self._last = outcome.last[: len(job.columns) - len(names)]
        self._vast = outcome.ok & (self._last.max(axis=0) > _VAST) & (len(names) > 1)
        exponents[:, ~outcome.ok | self._vast] = np.nan
        self._unresolved, self._ends = bool(np.any(exponents * outcome.period < _RESOLVED)), outcome.time
        self._growth, self._variants, self._threads = exponents[0] * outcome.period, job.variants, threads
        columns = {**job.points.columns(np.arange(job.lanes)), **dict(zip(names, exponents, strict=True))}
        super().__init__(pd.DataFrame(columns | {"status": words(status.NAMES, outcome.status)}), scenario, job.engine)

    @cached_property
    def _chaos(self) -> tuple[int, int]:
        """How many orbits have a positive exponent, and how many of those are chaotic when followed further.

        Weak chaos is beyond that shorter look, which can then only rule it out.
        """
        lanes, chaotic = np.flatnonzero(self._growth > max(20.0 / self._steps, 1e-3)), 0
        which = self._variants.of(lanes) if len(self._variants.scenarios) > 1 else np.zeros_like(lanes)
        for index, scenario in enumerate(self._variants.scenarios):
            if len(own := lanes[which == index]):
                layout = Layout(scenario, numbers := self._variants.numbers(own))
                fates = Orbits(scenario, self._last[:, own], numbers, self._threads).judge(layout)[0]
                inside = self._last[layout.moving][:, own].all(axis=0) & (layout.free > 2 or not is_flow(scenario))
                chaotic += int(np.sum((fates == CHAOS) | ((fates == CURVE) & inside & (self._growth[own] < _WEAK))))
        return len(lanes), chaotic

    def _draw(self, sheet: "Sheet") -> None:
        from fishery_abm.plots.diagrams import draw_exponents

        draw_exponents(sheet, self.table, self._paths)

    @property
    def _caption(self) -> str:
        unit = "unit of time" if self._source.spec.continuous else "step"
        return f"Lyapunov exponents per {unit}, over the last four fifths of {counted(self._steps, 'step')}"

    def _summary(self) -> Summary:
        endings, (positive, chaotic) = self.table["status"], self._chaos
        if len(endings) > 1:
            ended = endings[endings != "ok"].value_counts()
            notes = [f"{chaotic:,} of {len(endings):,} orbits are chaotic."]
            notes += [f"{count:,} {name}, and so have no exponents." for name, count in ended.items()]
        elif endings[0] != "ok":
            notes = [f"The orbit {endings[0]} at time {self._ends[0]:.7g}, so it has no exponents."]
        elif self._vast[0]:
            notes = []
        else:
            notes = ["The orbit is chaotic."] if chaotic else [] if positive else ["The orbit shows no chaos."]
        if vast := int(self._vast.sum()):
            notes.append(
                f"In {counted(vast, 'orbit')} a variable grows past {_VAST:g}, too far for exponents; use fewer steps."
            )
        if positive > chaotic:
            notes.append(
                f"In {counted(positive - chaotic, 'orbit')} an exponent is positive, but no chaos is confirmed. That "
                "can come of resting on an edge or a point that repels, of growth without bound, or of too few steps."
            )
        elif not chaotic and endings.eq("ok").any() and self._steps < 2_000:
            notes.append(f"So few steps cannot tell an exponent under {20 / self._steps:.2g} per step from zero.")
        if self._unresolved:
            notes.append(f"An exponent under {_RESOLVED:g} per step says only that its direction dies out at once.")
        return [self._title, self._caption, "", Brief(self.table), "", *paragraphs(notes + self._left_out)]


def lyapunov(
    scenario: ScenarioLike,
    vary: Vary | None = None,
    *,
    steps: int | None = None,
    threads: int | None = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Lyapunov:
    """The Lyapunov exponents of the mean field's orbit from the scenario's start.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        vary: By path, a list or array of values, or the text `LO:HI:COUNT`. With none there is one point.
        steps: By default 100,000, or 2,000 periods. The first fifth is left out as a transient.
        threads: How many cores to use; by default all. It changes no result.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has a row for each point: `exponent_1`, `exponent_2`, … from the largest down, per step
        or unit of time, and the orbit's `status`.

    Example:
        >>> fa.lyapunov("cooperation", steps=2000).table["exponent_1"].item() < 0  # it settles
        True
    """
    scenario, points = within_simplex(prepare_long(scenario, set, steps, (100_000, 2_000)), grid(vary))
    check_outputs(out, plot, scenario.files(points.axes))
    if scenario.spec.time.steps < 1 or "time.steps" in points.axes:
        raise InputError("steps: exponents are averages over one number of steps; give at least 1, and do not vary it")
    if plot and len(points.axes) > 2:
        raise InputError("plot: exponents are drawn over two paths at most; vary fewer, or leave out the plot")
    job = OrbitJob(analysable(scenario), points=points, tangents=Tangents(scenario.spec.time.steps // 5))
    limits.check_table(job.lanes, len(job.columns) + 4, "vary fewer values")
    result = Lyapunov(scenario, job, threads)
    deliver(result, out, plot)
    return result
