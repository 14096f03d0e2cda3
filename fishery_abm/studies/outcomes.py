"""The means of a scenario's outcomes over runs, as `run`, `sweep` and `optimize` all take them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.errors import listed
from fishery_abm.results import counted
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_words import names_by_label, names_in_words

_MOST_NAMED = 10  # outcomes, in the note on those that are empty


class SampleMean(NamedTuple):
    """Of the runs that have a value."""

    mean: Floats  # NaN if none has
    error: Floats  # the standard error s/√R, or 0 for a single run
    runs: Array  # R


def mean_of_runs(values: Floats) -> SampleMean:
    """Over the last axis, without the values that are empty."""
    has_value = ~np.isnan(values)
    runs = has_value.sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.where(has_value, values, 0.0).sum(axis=-1) / runs
        deviations = np.where(has_value, values - mean[..., None], 0.0)
        sd = np.sqrt((deviations * deviations).sum(axis=-1) / runs)  # which divides by R, so R − 1 stands below
        return SampleMean(mean, sd / np.sqrt(np.maximum(runs - 1, 1)), runs)


def empty_outcome_notes(empty: Mapping[str, int], runs: int, families: Families) -> list[str]:
    """A sentence for a summary, given the number of runs in which each outcome is `empty`."""
    ever_empty = [name for name, count in empty.items() if count]
    if not ever_empty:
        return []
    if runs == 1:
        names = names_in_words(families, "outcomes", ever_empty)
        return [f"This run gives no value for {listed(names, 'or', most=_MOST_NAMED)}."]

    names_by_count: dict[str, list[str]] = {}
    for members in names_by_label(families, "outcomes", ever_empty).values():
        counts = {empty[member] for member in members}
        count = f"{max(counts):,}" if len(counts) == 1 else f"up to {max(counts):,}"
        names_by_count.setdefault(count, []).extend(names_in_words(families, "outcomes", members))
    parts = [f"{count} for {listed(names, 'and', most=_MOST_NAMED)}" for count, names in names_by_count.items()]
    return [
        f"An outcome's mean skips the runs in which it is empty. Of {counted(runs, 'run')}, that is {'; '.join(parts)}."
    ]
