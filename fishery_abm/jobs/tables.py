"""From outcomes to tidy tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishery_abm.jobs.job import Job
from fishery_abm.jobs.outcome import Outcome
from fishery_abm.rules import status
from fishery_abm.rules.clock import time_at
from fishery_abm.rules.jit import Array


def words(choices: Sequence[str], codes: Array) -> Any:
    """A column of text, made without a Python string for each row."""
    import pyarrow as pa

    texts = pa.array(choices, pa.large_string())
    column = texts.take(codes.astype(np.int64)) if codes.any() else pa.repeat(texts[0], len(codes))
    return column.to_pandas().array


def run_table(job: Job, outcome: Outcome) -> pd.DataFrame:
    """Each lane's recorded steps, and then its last."""
    steps = np.array(job.keep.recorded(job.steps), dtype=np.int64)
    before_last = steps < outcome.step[:, None]  # [lane, recorded step]
    kept = np.column_stack([before_last, np.ones(len(before_last), bool)])

    def column(recorded: Any, last: Array) -> Array:
        both = np.empty(kept.shape, last.dtype)
        both[:, :-1], both[:, -1] = recorded, last
        return both.reshape(-1) if whole else both[kept]

    whole, lanes = kept.all(), np.arange(outcome.start, outcome.stop)
    table = pd.DataFrame(
        {
            "replicate": column(lanes[:, None], lanes),
            "step": column(steps, outcome.step.astype(np.int64)),
            "time": column(time_at(steps, outcome.period[:, None]), outcome.time),
            **{name: column(outcome.history[:, i].T, outcome.last[i]) for i, name in enumerate(outcome.columns)},
            "status": words(status.NAMES, column(status.OK, outcome.status)),
        },
        copy=False,
    )
    if outcome.reports:
        rows = [outcome.reports.get(place, {}) for place in zip(table["replicate"], table["step"], strict=True)]
        _add_own(table, pd.DataFrame(rows))
    return table


def fishers_table(job: Job, outcome: Outcome) -> pd.DataFrame:
    replicates, steps, fleets = zip(*outcome.fishers, strict=True)
    sizes, names = [len(fleet["fisher"]) for fleet in fleets], [name for name in fleets[0] if name != "own"]
    columns = {name: np.concatenate([fleet[name] for fleet in fleets]) for name in names}
    columns["strategy"] = words(list(job.scenario.spec.strategies), columns["strategy"])
    table = pd.DataFrame(
        {"replicate": np.repeat(replicates, sizes), "step": np.repeat(steps, sizes), **columns}, copy=False
    )
    own = [fleet.get("own", {}) for fleet in fleets]
    for name in dict.fromkeys(name for each in own for name in each):
        values = [value for each, size in zip(own, sizes, strict=True) for value in each.get(name, [None] * size)]
        _add_own(table, pd.DataFrame({name: values}))
    return table


def sweep_table(job: Job, outcome: Outcome) -> pd.DataFrame:
    points, replicates = np.divmod(np.arange(outcome.start, outcome.stop), job.replicates)
    table = pd.DataFrame(
        {
            **job.points.columns(points),
            "replicate": replicates,
            "step": outcome.step.astype(np.int64),
            "time": outcome.time,
            **dict(zip(outcome.columns, outcome.last, strict=True)),
            "status": words(status.NAMES, outcome.status),
            **{f"mean_{name}": means for name, means in zip(outcome.columns, outcome.means, strict=True)},
            **({} if job.keep.discount is None else outcome.returns(job.steps_at(points))),
        },
        copy=False,
    )
    if outcome.reports:
        places = list(zip(range(outcome.start, outcome.stop), table["step"], strict=True))
        last = pd.DataFrame([outcome.reports.get(place, {}) for place in places], dtype=object)
        _add_own(table, pd.DataFrame({name: _numbers_or_text(column) for name, column in last.items()}))
        _add_own(table, pd.DataFrame([outcome.report_means.get(lane, {}) for lane, _ in places]).add_prefix("mean_"))
    return table


def _numbers_or_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """So that every part of a store has the same types."""
    if all(isinstance(value, int | float | None) for value in column):
        return column.astype(float)
    return column.map(str, na_action="ignore").infer_objects()


def _add_own(table: pd.DataFrame, own: pd.DataFrame) -> None:
    """A subclass's columns stand after ours. One whose name is taken gets `own_` before it."""
    for name, column in own.items():
        while name in table:
            name = f"own_{name}"
        table[name] = column
