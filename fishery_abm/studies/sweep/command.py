"""`sweep`: many points, each with any number of replicates."""

from contextlib import AbstractContextManager, closing
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishery_abm import limits
from fishery_abm.errors import InputError
from fishery_abm.files import PathLike, absolute_paths
from fishery_abm.files.saving import check_outputs
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.scheduling import chunks, local_workers
from fishery_abm.jobs.tables import sweep_table
from fishery_abm.options import Values, pick_discount, pick_engine, pick_replicates, pick_seed, prepare
from fishery_abm.results import deliver
from fishery_abm.scenario import ScenarioLike
from fishery_abm.scenario.points import Points, Vary, by_path, grid, sampled, tabled
from fishery_abm.scenario.simplex import within_simplex
from fishery_abm.scenario.variants import takes_whole_numbers
from fishery_abm.studies.statistics import DISCOUNT
from fishery_abm.studies.sweep.result import Sweep

if TYPE_CHECKING:
    from fishery_abm.jobs.store import Store

_USUAL_SAMPLES = 256
_CHUNK_SECONDS = 0.1  # of work that is handed out at a time
_STORED_CHUNK_SECONDS = 0.7  # the same where each chunk becomes a file. It bounds what a crash can lose
_OTHER_COLUMNS = 6  # replicate, step, time, status, discounted_profit and mean_catch


def sweep(
    scenario: ScenarioLike,
    vary: Vary | None = None,
    *,
    engine: str | None = None,
    steps: int | None = None,
    replicates: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    sample: str | None = None,
    samples: int | None = None,
    points: Any = None,
    store: PathLike | None = None,
    scheduler: Any = None,
    discount: float = DISCOUNT,
    model: Any = None,
    fisher: Any = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Sweep:
    """Run a scenario at many values.

    A grid over several shares leaves out the cells where they sum to more than 1. Shares give the groups' sizes,
    and any grid leaves out the cells in which a group would have no fishers.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        vary: By path, a list or array of values, or the text `LO:HI:COUNT`. Every combination is run. With `sample`,
            ranges as `(low, high)`.
        engine: `fast` (the default), `agents` or `mean-field`.
        steps: How many steps to run; by default the scenario's own.
        replicates: How many times to run each point.
        seed: With none, one is drawn and kept as `.seed`.
        threads: How many cores to use; by default all. It changes no result.
        sample: `lhs` or `sobol`, to draw points from ranges.
        samples: How many to draw; 256 by default.
        points: In place of `vary`, a DataFrame or a file with a column for each path and a row for each point.
        store: A folder that keeps finished work, so that the same call resumes.
        scheduler: The address of a Dask scheduler, or a `Client`.
        discount: The rate D per unit of time: profit at time t weighs (1 + D)⁻ᵗ.
        model: A subclass of `FisheryModel`, which runs on the `agents` engine.
        fisher: A subclass of `Fisher`, likewise.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has a row for each point and replicate: the varied paths, the run's last row,
        `mean_<column>` over its later half, its whole `discounted_profit` and `mean_catch`, and an `outcome_<name>`
        for each of the scenario's outcomes.

    Example:
        >>> result = fa.sweep("cooperation", {"sanctions.fine": [0.001, 0.005]}, engine="mean-field")
        >>> result.table["share_cooperate"].round(2).tolist()
        [0.15, 0.63]
    """
    scenario = prepare(scenario, set, steps)
    engine = pick_engine(engine, model, fisher)
    discount_rate: float | None = pick_discount(discount)
    if store is not None:  # a sweep that resumes must go on as it began
        from fishery_abm.jobs.store import lacks_returns, stored_seed

        if seed is None:
            seed = stored_seed(store)
        if lacks_returns(store):
            discount_rate = None
    seed = pick_seed(seed)
    design = _design(vary, sample, samples, points, seed)
    scenario, design = within_simplex(scenario, design)
    inputs = [*scenario.files(design.axes), *absolute_paths(points, store)]
    check_outputs(out, plot, inputs)

    keep = KeepOptions(means=True, discount=discount_rate, brief=True, reports=True, outcomes=discount_rate is not None)
    job = Job(scenario, engine, design, pick_replicates(replicates), seed, keep, model, fisher)
    if plot:
        limits.check_table(job.lanes, len(job.columns), "leave out the plot, and draw from the store")
    pool = _worker_pool(job, scheduler, threads, is_stored=store is not None)
    table = None
    filled_store = None
    if store is None:
        table = _run_in_memory(job, pool)
    else:
        filled_store = _run_into_store(job, pool, store)

    is_sampled = points is None and not design.regular
    result = Sweep(job, table, filled_store, inputs, is_sampled)
    deliver(result, out, plot)
    return result


def _design(vary: Vary | None, sample: str | None, samples: int | None, table: Any, seed: int) -> Points:
    """The points to run: the user's own table of them, a grid, or a sample from ranges."""
    paths = by_path(vary)
    if table is not None:
        if paths or sample or samples:
            raise InputError("points: a table of points stands alone; leave out vary, sample and samples")
        return tabled(table)
    if not paths:
        raise InputError("vary: nothing to vary; give at least one PATH=LO:HI:COUNT or PATH=A,B,C")
    if sample is None and samples is None:
        return grid(paths)

    if samples is None:
        samples = _USUAL_SAMPLES
    whole_paths = [path for path in paths if takes_whole_numbers(path)]
    return sampled(paths, sample or "lhs", samples, seed, whole_paths)


def _worker_pool(job: Job, scheduler: Any, threads: int | None, is_stored: bool) -> AbstractContextManager[Any]:
    """A Dask cluster's workers, or this machine's. None is started until the pool is entered."""
    if scheduler is not None:
        from fishery_abm.jobs.cluster import cluster_workers

        return cluster_workers(job, scheduler)
    seconds = _STORED_CHUNK_SECONDS if is_stored else _CHUNK_SECONDS
    return local_workers(job, threads, seconds)


def _run_in_memory(job: Job, pool: AbstractContextManager[Any]) -> pd.DataFrame:
    """Run every point, and return the whole table. It has each value's last, and its mean."""
    columns = len(job.points.axes) + 2 * len(job.columns) + len(job.outcomes) + _OTHER_COLUMNS
    limits.check_table(job.lanes, columns, "give a store, or fewer points")
    with pool as workers, closing(chunks(job, workers)) as parts:
        output = JobOutput.joined(parts, job.lanes)
        return sweep_table(job, output)


def _run_into_store(job: Job, pool: AbstractContextManager[Any], folder: PathLike) -> "Store":
    """Run what the store does not hold yet, and write each part there as it finishes."""
    from fishery_abm.jobs.store import Store

    store = Store(folder, job)
    # The workers come first, so that a scheduler which does not answer leaves no folder behind.
    with pool as workers, store.opened() as missing, closing(chunks(job, workers, missing)) as parts:
        for part in parts:
            store.add(part.start, sweep_table(job, part))
    return store
