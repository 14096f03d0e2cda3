"""The tests for a depleted stock. They are rules of thumb of our own, and follow no published method.

A stock's former size is F = min(K, the most that it has been), where K is its capacity if it has a fixed one. From the
gravest finding down, a stock

    has vanished    if some run ends with X ≤ F/100;
    is falling      if the mean of the runs is still on its way down, by the test in `trend`, which asks more of
                    a family's member if the family's total is not falling too;
    has dipped      if some run had X < F/100 on the way, with F as it stood before that stretch of the run.

The tests read the lowest and the highest stock in each of a few stretches of a run, which `jobs.ranges` keeps. So they
see every step, recorded or not.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jobs.output import JobOutput
from fishery_abm.jobs.ranges import HIGH, LOW
from fishery_abm.numerics import status
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import resolve_numbers
from fishery_abm.scenario.state import STOCK
from fishery_abm.studies.depletion.trend import falls_plainly, is_falling

VANISHED = 0.01  # of its former size: a stock at or below this has all but vanished


class StockRanges(NamedTuple):
    """How the stocks went in some runs."""

    ranges: Floats  # [stretch, low or high, stock, run]
    last: Floats  # [stock, run]
    status: Floats  # [run]

    @classmethod
    def of(cls, output: JobOutput) -> "StockRanges":
        _, _, stocks, _ = output.ranges.shape
        return cls(output.ranges, output.last[:stocks], output.status)

    @classmethod
    def joined(cls, parts: Sequence["StockRanges"]) -> "StockRanges":
        """The runs of all the parts, one after another."""
        return cls(
            ranges=np.concatenate([part.ranges for part in parts], axis=-1),
            last=np.concatenate([part.last for part in parts], axis=-1),
            status=np.concatenate([part.status for part in parts], axis=-1),
        )


class Depletion(NamedTuple):
    """What was found of one stock. It has `vanished` by the end, or `dipped` as low on the way, or is `falling`."""

    stock: str
    kind: Literal["vanished", "dipped", "falling"]
    part: float  # of the runs, in which it is so
    former: float  # its size before
    level: float  # and the size that it came to
    is_falling: bool  # whether it is still on its way down at the end


def former_size(scenario: ValidatedScenario, stock: str) -> Any:
    """That of one stock at the start."""
    return former_size_at(resolve_numbers(scenario), stock)


def former_size_at(numbers: Mapping[str, Any], stock: str, highest: Any = 0.0) -> Any:
    """The larger of a stock's start and the `highest` that it has been, which may be an array over runs.

    More than its capacity does not count, since that could never last. A live capacity sets no such limit, since its
    first value says nothing of its later ones. The `numbers`, by path, may be arrays over runs too.
    """
    most = np.maximum(numbers[f"stocks.{stock}.initial"], highest)
    capacity = numbers.get(f"stocks.{stock}.capacity", np.inf)
    return np.minimum(most, capacity)


def depletions(scenario: ValidatedScenario, levels: StockRanges) -> list[Depletion]:
    """The gravest that can be said of each stock, in the runs that neither collapsed nor diverged."""
    survived = np.isin(levels.status, [status.OK, status.STOPPED])
    if not survived.any():
        return []
    finished = levels.status == status.OK  # a trend needs all the stretches, so stopped runs are no part of it
    runs = np.sum(levels.status < status.DIVERGED)
    numbers = resolve_numbers(scenario)
    in_steady_family = _members_of_steady_families(scenario, levels, finished)

    found = []
    for index, stock in enumerate(scenario.spec.stocks):
        low = levels.ranges[:, LOW, index]  # [stretch, run]
        high = levels.ranges[:, HIGH, index]
        last = levels.last[index]  # [run]

        highest_so_far = np.maximum.accumulate(high)  # up to the end of each stretch
        highest_before = np.vstack([np.zeros_like(last), highest_so_far[:-1]])  # and up to its start
        former = former_size_at(numbers, stock, highest_so_far[-1])
        is_trough = low < VANISHED * former_size_at(numbers, stock, highest_before)
        vanished = survived & (last <= VANISHED * former)
        dipped = survived & np.any(is_trough, axis=0)

        if vanished.any():
            chosen = vanished & finished
            finding = Depletion(
                stock,
                "vanished",
                part=vanished.sum() / runs,
                former=np.median(former[vanished]),
                level=np.median(last[vanished]),
                is_falling=is_falling(low[:, chosen], high[:, chosen], last[chosen]),
            )
        elif _counts_as_falling(low[:, finished], high[:, finished], last[finished], stock in in_steady_family):
            finding = Depletion(
                stock,
                "falling",
                part=1.0,
                former=high[-2, finished].mean(),  # in the last stretch but one
                level=last[finished].mean(),
                is_falling=True,
            )
        elif dipped.any():
            deepest = np.where(is_trough, low, np.inf).min(axis=0)
            finding = Depletion(
                stock,
                "dipped",
                part=dipped.sum() / runs,
                former=np.median(former[dipped]),
                level=np.median(deepest[dipped]),
                is_falling=False,
            )
        else:
            continue
        found.append(finding)
    return found


def _members_of_steady_families(scenario: ValidatedScenario, levels: StockRanges, finished: Array) -> set[str]:
    """The stocks whose family's total is not falling, in the `finished` runs."""
    stocks = list(scenario.spec.stocks)
    steady: set[str] = set()
    for family in scenario.families:
        if family.section != "stocks" or family.count == 1:
            continue
        members = list(scenario.families.members(family))
        is_member = np.isin(stocks, members)
        with np.errstate(over="ignore", invalid="ignore"):
            ranges = levels.ranges[:, :, is_member][..., finished].sum(axis=2)  # [stretch, low or high, run]
            last = levels.last[is_member][:, finished].sum(axis=0)
        if not is_falling(ranges[:, LOW], ranges[:, HIGH], last):
            steady.update(members)
    return steady


def _counts_as_falling(low: Floats, high: Floats, last: Floats, is_in_steady_family: bool) -> bool:
    """Of many noisy patches, a few always pass the test by chance. So one that falls alone must do so plainly."""
    if not is_falling(low, high, last):
        return False
    return not is_in_steady_family or falls_plainly(low, high)


def any_vanished(scenario: ValidatedScenario, levels: StockRanges, varied: Mapping[str, Any]) -> Array:
    """For each run, at its own `varied` values: whether it ends with some stock all but gone."""
    found = np.zeros(len(levels.status), bool)
    numbers = resolve_numbers(scenario, varied)
    for index, stock in enumerate(scenario.spec.stocks):
        highest = levels.ranges[:, HIGH, index].max(axis=0)
        former = former_size_at(numbers, stock, highest)
        found |= levels.last[index] <= VANISHED * former
    return found


def vanished_in_sweep(scenario: ValidatedScenario, table: pd.DataFrame) -> list[Depletion]:
    """The stocks that have vanished in a table of runs' last rows, which has a column for each varied path.

    A sweep keeps no highs and lows, so a stock's former size is taken to be its start.
    """
    varied = {}
    for column in table.select_dtypes("number"):
        paths = scenario.families.paths_of_members(column) or [column]
        if paths[0] in scenario.numbers or paths[0] in scenario.live_keys:
            varied[column] = table[column].to_numpy(float)
    numbers = resolve_numbers(scenario, varied)
    survived = table["status"].isin(["ok", "stopped"]).to_numpy()
    runs = np.sum(table["status"] != "diverged")

    found = []
    for stock in scenario.spec.stocks:
        if STOCK.column(stock) not in table:
            continue
        last = table[STOCK.column(stock)].to_numpy(float)
        former = former_size_at(numbers, stock, np.zeros_like(last))
        vanished = survived & (last < VANISHED * former)
        if vanished.any():
            finding = Depletion(
                stock,
                "vanished",
                part=vanished.sum() / runs,
                former=np.median(former[vanished]),
                level=np.median(last[vanished]),
                is_falling=False,
            )
            found.append(finding)
    return found
