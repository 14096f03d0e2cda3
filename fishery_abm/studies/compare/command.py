"""`compare`: how far finite fleets lie from the mean field, measured and predicted."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fishery_abm import limits
from fishery_abm.errors import one_of, real_number, warn, whole_number
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.lane_block import check_mean_field
from fishery_abm.jobs.size_limits import check_size
from fishery_abm.options import Values, pick_engine, pick_replicates, pick_seed, prepare
from fishery_abm.results import deliver
from fishery_abm.scenario import ScenarioLike
from fishery_abm.scenario.start import with_few_kinds
from fishery_abm.studies.compare.convergence import GapSlope, gap_slope
from fishery_abm.studies.compare.measure import MeasuredFleets
from fishery_abm.studies.compare.result import Comparison
from fishery_abm.studies.compare.summary import ComparisonReport
from fishery_abm.studies.compare.usual_sizes import usual_sizes
from fishery_abm.studies.compare.verdict import GapVerdict
from fishery_abm.studies.reference import drift_notes
from fishery_abm.studies.sizes import SCALINGS, at_sizes, seed_of

_USUAL_REPLICATES = {"fast": 1_000, "agents": 50}
_ROWS_PER_STEP = 16  # reckoned for the paths that are held at once, in checking the limit on memory


def compare(
    scenario: ScenarioLike,
    sizes: Iterable[int] | str | None = None,
    *,
    replicates: int | None = None,
    scaling: str = "capacity",
    engine: str | None = None,
    tolerance: float = 0.05,
    steps: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    model: Any = None,
    fisher: Any = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Comparison:
    """Set fleets of several sizes against the mean field at the same n, from the rounded start.

    A subclass is set against the mean field of the unchanged scenario, with no prediction.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        sizes: The numbers of fishers; usually 10, 100 and 1,000. They start higher if a group would be empty, and
            stop lower if the switches would take too long.
        replicates: At each size; by default 1,000, or 50 as agents.
        scaling: `capacity` splits the same fishery among the fishers, and `none` only adds fishers.
        engine: `fast` (the default) or `agents`.
        tolerance: The largest relative gap, and chance of collapse, at which the mean field holds.
        steps: How many steps to run; by default the scenario's own.
        seed: With none, one is drawn and kept as `.seed`.
        threads: How many cores to use; by default all. It changes no result.
        model: A subclass of `FisheryModel`, which runs on the `agents` engine.
        fisher: A subclass of `Fisher`, likewise.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has a row for each `size`: the parts that `collapsed` or ended `fixed_<strategy>`; for
        each stock, share and variable the root mean square `gap_*`, its `se_*`, and the gap `predicted_*` by the
        linear-noise approximation; and whether the mean field `holds`, with the `reason` if not. With groups,
        `fixed_<strategy>` is of its own group, and each `within_` column has its gaps too.

    Example:
        >>> fa.compare("cooperation", [10, 1000], replicates=200, seed=1).table["holds"].tolist()
        [False, True]
    """
    scenario = prepare(scenario, set, steps)
    engine = pick_engine(engine, model, fisher, ("fast", "agents"))
    check_mean_field(scenario)
    if scenario.families:
        check_size(with_few_kinds(scenario), "mean-field")
    check_outputs(out, plot, scenario.files())
    scaling = one_of("scaling", scaling, SCALINGS)
    tolerance = real_number("tolerance", tolerance, 1e-9, 1)
    if replicates is None:
        replicates = _USUAL_REPLICATES[engine]
    replicates = pick_replicates(replicates)
    seed = pick_seed(seed)
    steps = whole_number("steps", scenario.spec.time.steps, 1, limits.STEPS)
    notes: list[str] = []
    if sizes is None:
        sizes, notes = usual_sizes(scenario, engine)

    # Every size is checked before any is run.
    sized_scenarios = at_sizes(scenario, sizes, scaling)
    keep = KeepOptions(every=1, discount=0.0)
    jobs = []
    for sized in sized_scenarios:
        job = Job(
            sized, engine, replicates=replicates, seed=seed_of(sized, seed), keep=keep, model=model, fisher=fisher
        )
        limits.check_table(replicates + _ROWS_PER_STEP * steps, len(job.columns), "lower replicates or steps")
        jobs.append(job)

    verdicts = [GapVerdict(MeasuredFleets(job, threads), tolerance, threads) for job in jobs]
    slopes = {column: _slope_of(column, verdicts) for column in verdicts[0].fleets.columns}
    warnings = drift_notes(sized_scenarios, tolerance)

    report = ComparisonReport(scenario, scaling, tolerance, verdicts, slopes, notes + warnings)
    result = Comparison(report, engine, replicates, seed)
    for warning in warnings:
        warn(f"{scenario.origin}: {warning}")
    deliver(result, out, plot)
    return result


def _slope_of(column: str, verdicts: list[GapVerdict]) -> GapSlope:
    """How fast one column's gap closes, over all the sizes."""
    rows = [verdict.fleets.row for verdict in verdicts]
    return gap_slope(
        sizes=np.array([row["size"] for row in rows], float),
        gaps=np.array([row[f"gap_{column}"] for row in rows]),
        errors=np.array([row[f"se_{column}"] for row in rows]),
        levels=np.array([verdict.levels[column] for verdict in verdicts]),
    )
