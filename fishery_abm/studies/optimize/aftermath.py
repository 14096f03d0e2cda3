"""Where the advice of `optimize` leads after the run's end.

A search over a finite run favours whatever spends the stock just as the run ends, since nothing later counts. So the
best values are run for the scenario's steps, and then for far longer, to see whether they mine the stock.
"""

import numpy as np

from fishery_abm import limits
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import compute
from fishery_abm.numerics.status import COLLAPSED, DIVERGED
from fishery_abm.results import counted, paragraphs
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.family_words import names_by_label
from fishery_abm.studies import depletion
from fishery_abm.studies.collapses import collapsing_stocks
from fishery_abm.studies.optimize.trials import PolicyTrials, late_catch
from fishery_abm.studies.statistics import percent

_TIMES_LONGER = 10  # than the scenario's steps, to see whether the advice lasts
_MOST_REPLICATES = 1_000

# A stock is mined if it is gone or falling at the end of most runs, or if nearly all the longer runs collapse.
_MOST = 0.5
_NEARLY_ALL = 0.9


class AdviceEffects:
    """The runs of `best`, which is the scenario with the best values set. `depleted` is of its own steps."""

    def __init__(self, trials: PolicyTrials, best: ValidatedScenario, replicates: int, seed: int) -> None:
        self._best = best
        self._steps = best.spec.time.steps
        self._longer_steps = min(_TIMES_LONGER * self._steps, limits.STEPS)

        def run(steps: int) -> JobOutput:
            job = Job(
                best.changed({"time.steps": steps}),
                trials.engine,
                replicates=min(replicates, _MOST_REPLICATES),
                seed=seed,
                keep=KeepOptions(discount=0.0),
            )
            return compute(job, trials.threads)

        self._usual = run(self._steps)
        self._longer = run(self._longer_steps)
        self.depleted = depletion.depletions(best, depletion.StockRanges.of(self._usual))

    def notes(self) -> list[str]:
        """Lines for the summary, already wrapped."""
        lines = []
        mined = self._mined_stocks()
        if mined:
            stocks = " and of ".join(mined)
            note = f"This advice mines the stock of {stocks}. {self._what_follows()}"
            if any(len(series) <= self._longer_steps for series in self._best.series.values()):
                note += " That takes each series at its last value, once it has run out."
            lines += paragraphs([note])
        return lines + depletion.notes(self._best, self.depleted)

    def _mined_stocks(self) -> list[str]:
        """The fished stocks and families that are falling or gone at the end, or that nearly all runs lose later on."""
        if not self._usual.total("catch").any():
            return []
        families = self._best.families
        fished = {haul.stock for haul in self._best.spec.hauls}
        fished |= set(names_by_label(families, "stocks", fished))  # with their families
        falling = [each.stock for each in self.depleted if each.kind != "dipped" and each.part > _MOST]
        lost = [stock for stock in falling if stock in fished]

        longer = self._longer
        collapsed = longer.status == COLLAPSED
        if collapsed.mean() > _NEARLY_ALL:
            lost += collapsing_stocks(self._best, longer.last[:, collapsed], longer.time[collapsed])
        return list(names_by_label(families, "stocks", [stock for stock in lost if stock in fished]))

    def _what_follows(self) -> str:
        """A sentence on how the longer runs go."""
        longer = self._longer
        collapsed = longer.status == COLLAPSED
        if len(collapsed) == 1 and collapsed[0]:
            return f"It collapses in step {longer.step[0]:,.0f}, and the run has {self._steps:,}."

        opening = f"Run on to {counted(self._longer_steps, 'step')}"
        if collapsed.any():
            risk = percent(collapsed.mean())
            median_step = np.median(longer.step[collapsed])
            return f"{opening}, {risk} of the runs collapse, half of those by step {median_step:,.0f}."
        if (longer.status >= DIVERGED).any():
            return f"{opening}, it diverges."

        catch_now = late_catch(self._usual, self._steps).mean()
        catch_later = late_catch(longer, self._longer_steps).mean()
        return f"{opening}, the catch in the later half is {catch_later:.4g}, against {catch_now:.4g} now."
