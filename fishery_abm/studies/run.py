"""`run`: one scenario, any number of replicates."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.engines import status
from fishery_abm.engines.columns import state_columns, value_columns
from fishery_abm.engines.job import Job
from fishery_abm.engines.outcome import Outcome
from fishery_abm.engines.recorder import Keep
from fishery_abm.engines.scheduling import compute
from fishery_abm.engines.tables import fishers_table, run_table
from fishery_abm.errors import InputError, whole_number
from fishery_abm.files import PathLike
from fishery_abm.options import Values, pick_discount, pick_engine, pick_replicates, pick_seed, prepare
from fishery_abm.results import Result, brief, check_outputs, counted, paragraphs, write_table
from fishery_abm.scenario import Scenario, ScenarioLike
from fishery_abm.scenario.start import rounding_notes
from fishery_abm.studies.reference import banding_notes, mean_field_beside
from fishery_abm.studies.statistics import DISCOUNT, chance, ending_notes, performance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(Result):
    """`table` is the run table, `fishers` the table of fishers if it was asked for, and `summary` the totals."""

    scenario: Scenario

    def __init__(self, job: Job, outcome: Outcome) -> None:
        super().__init__(run_table(job, outcome), job.scenario, job.engine, job.seed)
        self.fishers = fishers_table(job, outcome) if job.keep.fishers else None
        self._keep, self._steps, self._status, self._last = job.keep, job.steps, outcome.status, outcome.last
        self._finite, self._ends = job.engine != "mean-field", outcome.time
        self.summary = pd.Series(performance(outcome, job.steps, list(job.scenario._spec.stocks)))
        if not self._finite:  # its one path is certain
            self.summary[["risk_low", "risk_high"]] = self.summary["risk"]

    @cached_property
    def _mean_field(self) -> pd.DataFrame:
        return mean_field_beside(self.scenario, self._keep.every)

    def _draw(self) -> "Figure":
        from fishery_abm.plots.paths import run_figure

        return run_figure(self.table, self._mean_field if self._finite else None, self._title, self._caption)

    @property
    def _caption(self) -> str:
        parts = [counted(self.scenario._size, "fisher"), counted(self._steps, "step"), f"{self.engine} engine"]
        if self._finite:
            parts += [counted(len(self._status), "replicate"), f"seed {self.seed}"]
        return ", ".join(parts)

    def _summary(self) -> list[str]:
        spec, totals, runs = self.scenario._spec, self.summary, len(self._status)
        states, alive = state_columns(spec), self._status == status.OK
        collapsed = self._status == status.COLLAPSED
        last = self._last[: len(states), alive if alive.any() else slice(None)]
        table, notes = dict[str, Any]({"at the end": states}), []
        if runs > 1 and self._finite:
            heading = "mean" if alive.all() or not alive.any() else "survivors' mean"
            low, high = np.quantile(last, [0.05, 0.95], axis=1)
            with np.errstate(over="ignore", invalid="ignore"):
                table |= {heading: last.mean(axis=1), "sd": last.std(axis=1), "5%": low, "95%": high}
            notes.append(f"Risk of collapse: {chance(int(collapsed.sum()), runs)}.")
        else:
            table["fleet" if self._finite else "mean field"] = last[:, 0]
            notes.append(f"Collapsed at time {self._ends[0]:.7g}." if collapsed[0] else "No collapse.")
        if self._finite:
            end = self._mean_field.iloc[-1]
            table["mean field"] = end[states].to_list()
            if end["status"] != "ok":
                notes.append(f"The mean field {end['status']} at time {end['time']:.7g}.")
            notes += self._fixation_notes(alive) + rounding_notes(self.scenario) + banding_notes(self.scenario)
        lowest = ", ".join(f"{name} {totals[f'lowest_stock_{name}']:.4g}" for name in spec.stocks)
        lines = [
            f"Mean catch {totals['mean_catch']:.4g}, varying over time with sd {totals['catch_sd']:.3g}. "
            f"Lowest stock: {lowest}.",
            f"Discounted profit {totals['discounted_profit']:.5g}, at the rate {self._keep.discount:g}. "
            f"Tax revenue {totals['tax_revenue']:.5g}.",
        ]
        notes = paragraphs(lines + notes + ending_notes(self._status))
        return [self._title, self._caption, "", brief(pd.DataFrame(table), 100), "", *notes]

    def _fixation_notes(self, alive: Any) -> list[str]:
        spec = self.scenario._spec
        if spec.revision.rule == "none" or len(alive) == 1:
            return []
        shares = zip(spec.strategies, self._last[len(spec.stocks) :], strict=False)
        fixed = [f"{name} in {part:.1%}" for name, share in shares if (part := np.mean(alive & (share == 1.0)))]
        return [f"The whole fleet ends on {', and on '.join(fixed)} of the replicates."] if fixed else []


def run(
    scenario: ScenarioLike,
    *,
    engine: str | None = None,
    steps: int | None = None,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    threads: int | None = None,
    fishers: bool | PathLike = False,
    discount: float = DISCOUNT,
    model: Any = None,
    fisher: Any = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Run:
    """Simulate a scenario on the `fast` engine, as Mesa `agents`, or as its `mean-field`.

    Step 0, every `every`-th step and the last are recorded. `fishers` asks for a row per fisher too, as `.fishers`;
    a path writes it there. `model` and `fisher` take subclasses of `FisheryModel` and `Fisher`.
    """
    scenario, engine = prepare(scenario, set, steps), pick_engine(engine, model, fisher)
    fishers_file = None if fishers is None or isinstance(fishers, bool) else fishers
    check_outputs(out, plot)
    check_outputs(fishers_file, None)
    if fishers_file and out and Path(fishers_file).resolve() == Path(out).resolve():
        raise InputError(f"{out}: named for both tables; give the fishers a file of their own")
    if fishers and engine == "mean-field":
        raise InputError("fishers: the mean field has no single fishers; use the fast or agents engine")
    keep = Keep(whole_number("every", every, 1, 2**62), discount=pick_discount(discount), fishers=bool(fishers))
    replicates = pick_replicates(replicates)
    rows = replicates * (len(keep.recorded(scenario._spec.time.steps)) + 1)
    limits.check_table(rows, len(value_columns(scenario._spec)) + 4, "raise every, or lower replicates or steps")
    limits.check_table(rows * scenario._size * bool(fishers), 7, "raise every, or leave out the table of fishers")
    job = Job(scenario, engine, replicates=replicates, seed=pick_seed(seed), keep=keep, model=model, fisher=fisher)
    result = Run(job, compute(job, threads))
    others = {str(fishers_file): lambda path: write_table(result.fishers, path, result._provenance)}
    result._deliver(out, plot, **(others if fishers_file else {}))
    return result
