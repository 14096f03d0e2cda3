"""The functions of the whole fleet, such as `fleet_gini(catch)`, on floats, arrays and traced rows alike.

Each is taken over a `Sample`, in which wᵢ fishers have the value xᵢ, and Σwᵢ = n. The counts of the mean field need
not be whole. A value that nobody has counts for nothing, even if it is undefined.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Floats, Number
from fishery_abm.formulas import operators as op
from fishery_abm.jit.marks import allocating, routine
from fishery_abm.jit.tape import zeros
from fishery_abm.jit.tracing import Row, call, stack, weighted_total


class Sample(NamedTuple):
    """Some quantity x across the fleet. A traced row may stand for several kinds of fisher at once."""

    counts: Sequence[Number]
    values: Sequence[Number]
    size: Number


def fleet_sum(sample: Sample) -> Number:
    """Σ wᵢxᵢ."""
    return reduce(op.add, map(_weighted, sample.counts, sample.values), 0.0)


def fleet_mean(sample: Sample) -> Number:
    """x̄ = Σ wᵢxᵢ / n."""
    return op.divide(fleet_sum(sample), sample.size)


def fleet_sd(sample: Sample) -> Number:
    """√(Σ wᵢ(xᵢ − x̄)² / n). The mean is taken off first, so that a small spread keeps its digits."""
    mean = fleet_mean(sample)
    deviations = [op.subtract(value, mean) for value in sample.values]
    squares = [op.multiply(deviation, deviation) for deviation in deviations]
    variance = fleet_mean(sample._replace(values=squares))
    return op.sqrt(variance)


def fleet_min(sample: Sample) -> Number:
    """The least x that any fisher has."""
    return _in_each_lane(_least, sample)


def fleet_max(sample: Sample) -> Number:
    """max x = −min(−x)."""
    negated = [op.negative(value) for value in sample.values]
    return op.negative(fleet_min(sample._replace(values=negated)))


def fleet_gini(sample: Sample) -> Number:
    """Gini's coefficient of inequality, ΣᵢΣⱼ wᵢwⱼ|xᵢ − xⱼ| / (2n Σ wᵢxᵢ).

    It is 0 if all values are 0, and undefined if any is negative.
    """
    return _in_each_lane(_gini, sample)


OF_FLEET = {
    function.__name__: function for function in (fleet_mean, fleet_sum, fleet_sd, fleet_min, fleet_max, fleet_gini)
}
NEAR_MEAN = "near_mean"  # over a fisher's neighbours. For one who has none it is `fleet_mean`


def _weighted(count: Number, value: Number) -> Number:
    if isinstance(count, Row):
        return weighted_total(count, value)
    return op.choose(op.multiply(count, value), count, 0.0)


def _in_each_lane(summary: Callable[[Floats, Floats, Floats], None], sample: Sample) -> Number:
    """Apply one of the routines below. It is compiled if the sample is traced, and otherwise runs in Python."""
    if not sample.counts:
        return math.nan
    first = sample.counts[0]
    if isinstance(first, Row):
        result = zeros(first.width)
        counts = stack(sample.counts, first.depth).reshape(-1, first.width)
        values = stack(sample.values, first.depth).reshape(-1, first.width)
        call(summary, result, counts, values)
        return Row(result)

    numbers = [*sample.counts, *sample.values]
    are_floats = not any(isinstance(number, np.ndarray) for number in numbers)
    table = np.array(numbers if are_floats else np.broadcast_arrays(*numbers), float)
    counts, values = table.reshape(2, len(sample.counts), -1)
    result = np.empty(counts.shape[1])
    with np.errstate(all="ignore"):
        summary(result, counts, values)
    return float(result[0]) if are_floats else result


# In these routines `result` is [lane], and the other two arrays are [entry of the sample, lane].


@routine
def _least(result: Floats, counts: Floats, values: Floats) -> None:
    """It is NaN if any fisher's value is."""
    for lane in range(len(result)):
        result[lane] = math.inf
    for entry in range(len(counts)):
        for lane in range(len(result)):
            value = values[entry, lane]
            if counts[entry, lane] > 0.0 and (value < result[lane] or value != value):
                result[lane] = value


@allocating
def _gini(result: Floats, counts: Floats, values: Floats) -> None:
    """With the values in order, the gap between two that are next to each other lies between all the fishers below it
    and all those above. So the sum over pairs is 2 Σ gap × below × above, which takes O(n log n), and cancels nothing.
    """
    for lane in range(len(result)):
        size = 0.0
        total = 0.0
        for entry in range(len(counts)):
            count = counts[entry, lane]
            if count > 0.0:
                size += count
                total += count * values[entry, lane] if values[entry, lane] >= 0.0 else math.nan

        below = 0.0
        last_value = 0.0
        half_of_pairs = 0.0
        for entry in np.argsort(values[:, lane]):
            if counts[entry, lane] > 0.0:
                gap = values[entry, lane] - last_value
                half_of_pairs += gap * below * (size - below)
                below += counts[entry, lane]
                last_value = values[entry, lane]
        result[lane] = half_of_pairs / (size * total) if total != 0.0 else 0.0
