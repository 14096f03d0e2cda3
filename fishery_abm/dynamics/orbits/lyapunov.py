"""`lyapunov`: how fast nearby orbits of the mean field part.

A small error δ grows or shrinks as δ·exp(λt), with an exponent λ for each free variable. Chaos has a positive one.
`tangent` measures them by the method of Benettin, Galgani, Giorgilli and Strelcyn (1980), and `spectra` checks them.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.datatypes import Array
from fishery_abm.dynamics.orbits import rounding
from fishery_abm.dynamics.orbits.jobs import OrbitJob
from fishery_abm.dynamics.orbits.series import series_notes
from fishery_abm.dynamics.orbits.spectra import VAST, LyapunovSpectra, after_transient
from fishery_abm.dynamics.preparation import length_is_given, prepare_long, with_few_variables
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.errors import InputError, warn
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.tables import text_column
from fishery_abm.numerics import status
from fishery_abm.options import Values, prepare
from fishery_abm.results import Result, Summary, SummaryTable, counted, deliver, paragraphs
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.scenario.group_sizes import changing_group_notes
from fishery_abm.scenario.points import Vary, grid
from fishery_abm.scenario.simplex import left_out_notes, within_simplex
from fishery_abm.scenario.start import with_few_kinds

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

_USUAL_LENGTH = (100_000, 2_000)  # of a run, in steps of discrete time and in periods of continuous time
_RESOLVED = -11.0  # per step: a faster contraction is lost in the error of the differences
_EXPONENTS_SHOWN = 4  # in the summary of a scenario with families
_OTHER_NUMBERS = 4  # for each orbit, besides the job's columns, that count towards the limit on a table's size


class Lyapunov(Result):
    """What `lyapunov` returns."""

    _source: ValidatedScenario

    def __init__(self, scenario: ValidatedScenario, job: OrbitJob, spectra: LyapunovSpectra) -> None:
        self._spectra = spectra
        self._paths = list(job.points.axes)
        self._notes_on_points = left_out_notes(job.points) + changing_group_notes(scenario, job.points)
        columns = job.points.columns(np.arange(job.lanes))
        columns.update(zip(spectra.names, spectra.exponents, strict=True))
        columns["status"] = text_column(status.NAMES, spectra.status)
        super().__init__(pd.DataFrame(columns), scenario, job.engine)

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.diagrams import draw_exponents

        draw_exponents(canvas, self.table, self._paths)

    @property
    def _caption(self) -> str:
        unit = "unit of time" if self._source.spec.continuous else "step"
        steps = counted(int(self._spectra.steps.min()), "step")
        return f"Lyapunov exponents per {unit}, over the last four fifths of {steps}"

    def _summary(self) -> Summary:
        notes = [*self._conclusions(), *self._caveats(), *series_notes(self._source), *self._notes_on_points]
        shown = self.table
        names = self._spectra.names
        if self._source.families and len(names) > _EXPONENTS_SHOWN:
            shown = shown.drop(columns=names[_EXPONENTS_SHOWN:])
            notes.append(f"These are the largest {_EXPONENTS_SHOWN} exponents, and the table has all {len(names)}.")
        return [self._title, self._caption, "", SummaryTable(shown), "", *paragraphs(notes)]

    def _conclusions(self) -> Iterator[str]:
        """Whether the orbit is chaotic, or with several, how many are."""
        spectra = self._spectra
        statuses = self.table["status"]
        chaotic, regular, _ = spectra.verdicts
        if len(statuses) > 1:
            yield f"{chaotic.sum():,} of {len(statuses):,} orbits are chaotic."
            ended = statuses[statuses != "ok"]
            for ending, count in ended.value_counts().items():
                yield f"{count:,} {ending}, and so have no exponents."
        elif statuses[0] != "ok":
            yield f"The orbit {statuses[0]} at time {spectra.end_time[0]:.7g}, so it has no exponents."
        elif chaotic[0]:
            yield "The orbit is chaotic."
        elif regular[0] and not spectra.positive[0]:
            yield "The orbit shows no chaos."

    def _caveats(self) -> Iterator[str]:
        """What a reader should know before trusting the exponents."""
        spectra = self._spectra
        chaotic, regular, rounded = spectra.verdicts
        if spectra.vast.any():
            yield f"{_among(spectra.vast)} a variable grows past {VAST:g}, too far for exponents; use fewer steps."
        if rounded.any():
            yield _rounding_note(rounded)

        if spectra.on_kink.any():
            yield (
                f"{_among(spectra.on_kink)} the point of rest lies on a kink, as where a rate is floored at 0. The "
                "exponents are those of the orbits close by, on the less stable side, and are good to a few percent."
            )
        if np.isnan(spectra.exponents[:, spectra.on_kink]).any():
            yield "An exponent that could not be measured beside the kink is left empty."

        unconfirmed = spectra.positive & ~chaotic & ~rounded
        if unconfirmed.any():
            yield (
                f"{_among(unconfirmed)} an exponent is positive, but no chaos is confirmed. That can come of resting "
                "on an edge or a point that repels, of growth without bound, of a transient, or of too few steps."
            )
        if np.any(unconfirmed & spectra.at_zero):
            yield rounding.ADVICE_AT_ZERO

        unclear = spectra.measured & ~(chaotic | regular | rounded | unconfirmed)
        if unclear.any():
            yield f"{_among(unclear)} weak chaos cannot be told from a slow transient or a curve; more steps may tell."
        if np.any(chaotic & (spectra.growth <= 0.0)):
            yield "A chaotic orbit has a positive exponent in the long run, which needs more steps to show here."

        lengthened = spectra.steps > spectra.steps.min()
        if lengthened.any():
            steps = counted(int(spectra.steps.max()), "step")
            yield f"{_among(lengthened)} the largest exponent is small, so the exponents were measured over {steps}."
        resolved = _RESOLVED * spectra.parts
        unresolved = np.any(spectra.exponents * spectra.period < resolved, axis=0)
        if unresolved.any():
            least = resolved[unresolved].max()
            yield f"An exponent under {least:g} per step says only that its direction dies out at once."


def _among(chosen: Array) -> str:
    """The start of a note on the chosen orbits, such as "In 3 orbits"."""
    return f"In {counted(int(chosen.sum()), 'orbit')}"


def _rounding_note(rounded: Array) -> str:
    return f"{_among(rounded)} the exponents cannot be trusted: {rounding.ADVICE}"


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
        steps: By default 100,000, or 2,000 periods, and 20 times as many for a small positive exponent. The first fifth
            is left out as a transient.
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
    scenario = prepare(scenario, set, steps)
    points = grid(vary)
    if scenario.families and not any(path.startswith("ranges.") for path in points.axes):
        StateSpace(with_few_kinds(scenario)).check_size()  # at once, since a large scenario is slow to change
    if not length_is_given(steps, set):
        scenario = prepare_long(scenario, None, None, _USUAL_LENGTH)
    scenario, points = within_simplex(scenario, points)
    check_outputs(out, plot, scenario.files(points.axes))
    length = scenario.spec.time.steps
    if length < 1 or "time.steps" in points.axes:
        raise InputError("steps: exponents are averages over one number of steps; give at least 1, and do not vary it")
    if plot and len(points.axes) > 2:
        raise InputError("plot: exponents are drawn over two paths at most; vary fewer, or leave out the plot")

    step_before_last = KeepOptions(every=1, first=length - 1)
    job = OrbitJob(with_few_variables(scenario), points=points, keep=step_before_last, tangents=after_transient(length))
    limits.check_table(job.lanes, len(job.columns) + _OTHER_NUMBERS, "vary fewer values")
    spectra = LyapunovSpectra(job, threads)
    if not length_is_given(steps, set):
        spectra.lengthen_weak()
    spectra.resolve_fast()
    spectra.resolve_kinks()
    if spectra.rounded.any():
        warn(f"{scenario.origin}: {_rounding_note(spectra.rounded)}")

    result = Lyapunov(scenario, job, spectra)
    deliver(result, out, plot)
    return result
