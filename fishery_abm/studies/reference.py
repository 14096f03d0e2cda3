"""The mean field that a finite fleet is set beside.

The number of fishers is itself a parameter of the game, and a fleet starts with whole fishers on each strategy. So the
fair reference is the mean field at the same n, from the rounded start.
"""

import pandas as pd

from fishery_abm import limits
from fishery_abm.engines.lanes.fleets.chances import are_sparse
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import compute
from fishery_abm.jobs.tables import run_table
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import FEW_KINDS, FisherKinds, from_rounded_start, with_few_kinds
from fishery_abm.scenario.state import SHARE, STOCK
from fishery_abm.studies.chance import is_certain

NO_MEAN_FIELD = "A fleet with memory has no mean field to set beside it."
_MOST_PAIRED_KINDS = 200  # of cost factor. The mean field of a pairwise rule costs the square of their number


def why_no_mean_field(scenario: ValidatedScenario) -> str:
    """A sentence for a summary, or "" if there is a mean field to set beside the fleet."""
    spec = scenario.spec
    if spec.memory:
        return NO_MEAN_FIELD
    if len(spec.strategies) > limits.PAIRED_STRATEGIES and spec.revises and not are_sparse(spec):
        return (
            f"No mean field is set beside it, since that of '{spec.revision.rule}' takes "
            f"{limits.PAIRED_STRATEGIES:,} strategies at most."
        )
    return ""


def mean_field_beside(scenario: ValidatedScenario, every: int = 1, rounded: bool = True) -> pd.DataFrame:
    """The mean field's run table. Unless it is `rounded`, it starts from the scenario's own shares."""
    table, _ = _run_mean_field(scenario, KeepOptions(every=every), rounded)
    return table


def mean_field_with_output(scenario: ValidatedScenario, every: int) -> tuple[pd.DataFrame, JobOutput]:
    """The mean field's run table, and also its output, with the totals and the stocks' highs and lows."""
    return _run_mean_field(scenario, KeepOptions(every=every, discount=0.0), rounded=True)


def _run_mean_field(scenario: ValidatedScenario, keep: KeepOptions, rounded: bool) -> tuple[pd.DataFrame, JobOutput]:
    if _is_banded(scenario):
        scenario = with_few_kinds(scenario)
    if rounded:
        scenario = from_rounded_start(scenario)
    job = Job(scenario, "mean-field", keep=keep)
    output = compute(job, 1)
    return run_table(job, output), output


def _is_banded(scenario: ValidatedScenario) -> bool:
    """Whether the fishers' cost factors are so many that the mean field must merge them into a few bands."""
    return scenario.spec.revision.in_pairs and len(FisherKinds(scenario)) > _MOST_PAIRED_KINDS


def banding_notes(scenario: ValidatedScenario) -> list[str]:
    """A sentence for a summary, if the mean field is only an approximation through that merging."""
    if not _is_banded(scenario):
        return []
    return [f"The mean field shown has the cost factors merged into {FEW_KINDS} bands."]


def is_repeatable(job: Job) -> bool:
    """Whether all of a job's replicates are the same run, so that a share of them needs no interval."""
    if job.engine == "mean-field":
        return True
    return is_certain(job.scenario) and not subclass_names(job)


def subclass_names(job: Job) -> list[str]:
    """The names of the user's own classes of model and fisher, of which the mean field knows nothing."""
    given = [cls for cls in (job.model, job.fisher) if cls is not None]
    return [cls.__name__ for cls in given if not cls.__module__.startswith("fishery_abm.")]


def mean_field_label(subclasses: list[str]) -> str:
    """What to call the mean field in a table or a legend, so that it is not taken for a subclass's own."""
    if not subclasses:
        return "mean field"
    return f"mean field without {' and '.join(subclasses)}"


def subclass_notes(subclasses: list[str]) -> list[str]:
    """A sentence for a summary, if the fleet follows rules of the user's own that the mean field leaves out."""
    names = " and ".join(subclasses)
    if not names:
        return []
    return [f"The mean field is the unchanged scenario's: it knows nothing of {names}."]


def drift_notes(sized: list[ValidatedScenario], tolerance: float) -> list[str]:
    """A warning, if the mean fields of the two largest sizes differ by more than the tolerance.

    Scaling is meant to keep the fishery the same at every size. But it cannot reach into a formula, nor speed up a
    fleet in which only one fisher revises in a step. `sized` is the scenario at each size, from the smallest up.
    """
    largest = sized[-1]
    spec = largest.spec
    may_drift = largest.formulas.keys or largest.derived_keys or spec.timing == "one"
    if len(sized) < 2 or why_no_mean_field(largest) or not may_drift:
        return []
    next_largest = sized[-2]
    difference = _difference_in_words(
        mean_field_beside(next_largest, rounded=False),
        mean_field_beside(largest, rounded=False),
        tolerance,
    )
    if difference is None:
        return []

    if spec.timing == "one":
        why = "With one reviser a step, a larger fleet moves more slowly"
    elif not spec.stocks:
        why = "A game with no stock has no fishery to split; set scaling to none to only add players"
    else:
        why = "Scaling cannot reach into a formula; name size there to split the same fishery"
    sizes = f"{next_largest.size:,} and {largest.size:,} fishers"
    return [f"The mean fields of {sizes} {difference}, so the fishery is changing with its size. {why}."]


def _difference_in_words(smaller: pd.DataFrame, larger: pd.DataFrame, tolerance: float) -> str | None:
    """How the run tables of two sizes differ, or None if they agree to the tolerance.

    The measure is the gap of `compare`: the root mean square after step 0, and for a stock relative to its mean level.
    """
    if len(smaller) != len(larger):
        return "end at different times"

    columns = [column for column in larger if STOCK.has_column(column) or SHARE.has_column(column)]
    is_stock = pd.Series([STOCK.has_column(column) for column in columns], columns)
    means = larger[columns].mean()
    levels = means.where(is_stock & (means > 0.0), 1.0)

    distances = (smaller[columns] - larger[columns]) / levels
    gaps = (distances[1:] ** 2).mean() ** 0.5
    if gaps.max() > tolerance:
        return f"differ by {gaps.max():.1%} in {gaps.idxmax()}"
    return None
