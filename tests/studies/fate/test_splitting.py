"""Splitting, against the chain's reference values and closed forms."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishery_abm as fa
from tests.helpers import changed, game, one_stock, said
from tests.studies.fate.reference import CHANCES, REFERENCE, RING, figures


def assert_measured(result, columns, expected, aim=0.1):
    """The errors meet the aim, and the expected values lie within a few of them."""
    values, errors = figures(result, columns)
    assert np.all(errors <= aim * values)
    assert np.all(abs(values - expected) <= 3.5 * errors)


@pytest.mark.slow
def test_splitting_gives_the_reference():
    result = fa.fate("cooperation", [100], method="splitting", seed=1)
    assert_measured(result, CHANCES, REFERENCE[100][:3])
    assert result.table["fleet_steps"].item() < 0.01 * 200 * 100 / 1.3635e-6
    assert result.table["lifetime"].isna().all() and "lifetime cannot be told" in said(result)


def test_common_endings_cost_what_plain_replicates_need():
    result = fa.fate("cooperation", [16], method="splitting", seed=1)
    assert_measured(result, [*CHANCES, "lifetime"], REFERENCE[16], 0.12)
    assert result.table["fleet_steps"].item() <= (1 + 4 * 0.1) * 200 * 100 / 0.01593  # for about 100 hits of the rarest


@pytest.mark.slow
def test_errors_of_plain_replicates_are_honest():
    runs = [fa.fate("cooperation", [16], method="splitting", error=0.2, seed=seed) for seed in range(50)]
    values, errors = np.transpose([figures(run, [*CHANCES, "lifetime"]) for run in runs], (1, 0, 2))
    misses = (values - REFERENCE[16]) / errors
    assert np.mean(abs(misses) < 2) > 0.954 - 4 * math.sqrt(0.954 * 0.046 / misses.size)
    assert abs(misses.std() - 1) < 4 / math.sqrt(2 * misses.size)


@pytest.mark.parametrize(
    ("values", "forgotten"),
    [
        ({"revision.network": RING}, 0.8**10),
        ({"revision.timing": "clock", "time.mode": "continuous"}, math.exp(-2)),
    ],
)
@pytest.mark.slow
def test_splitting_on_fishers_who_choose_by_lot(values, forgotten):
    """They are independent, so the chance that all end on one side is a product."""
    revision = {"rule": "fermi", "intensity": 1, "rate": 0.2, "mutation": 1}
    scenario = changed(game(14, (0, 0), revision, 0.5, 10), values | {"time.on_collapse": "ration"})
    result = fa.fate(scenario, error=0.2, seed=1)
    assert result.table["method"].item() == "splitting"
    assert_measured(result, ["fixed_first", "fixed_second"], ((1 - forgotten**2) / 4) ** 7, 0.2)


@pytest.mark.slow
def test_splitting_tilts_a_step_among_three_strategies():
    """All draw afresh, so only one very unlikely step can fix a fleet."""
    document = game(12, (0, 0.3), {"rule": "logit", "intensity": 1}, 0.5, 3)
    document["strategies"]["third"] = {"rule": "idle", "payoff": 0.6, "share": 0.25}
    result = fa.fate(changed(document, {"time.on_collapse": "ration", "fleet.cost_factors": [1, 2]}), seed=1)
    weights = np.exp([0, 0.3, 0.6])
    assert_measured(result, ["fixed_first", "fixed_second", "fixed_third"], (weights / weights.sum()) ** 12)


@cache
def wandering(threads):
    """The stock's logarithm walks at random, and it collapses in the step after it falls under −4."""
    stock = {"initial": 1, "noise": 0.1, "growth": "formula", "formula": "-2 * stock * (stock < exp(-4))"}
    return fa.fate(one_stock(stock, {"rule": "idle"}), steps=41, seed=1, threads=threads)


@pytest.mark.slow
def test_splitting_on_a_noisy_stock():
    places = np.arange(-3.995, 3, 0.01)
    step = 0.01 * stats.norm.pdf(places[:, None] - places, -0.005, 0.1)
    falls_next = stats.norm.cdf(-4 - places, -0.005, 0.1)
    density = 0.01 * stats.norm.pdf(places, -0.005, 0.1)
    fallen = 0.0
    for _ in range(39):
        fallen += density @ falls_next
        density = step @ density
    assert fallen < 1e-8
    assert_measured(wandering(2), ["collapsed"], fallen)


def test_one_seed_gives_one_table_on_any_threads():
    pd.testing.assert_frame_equal(wandering(1).table, wandering(2).table, check_exact=True)
    pd.testing.assert_frame_equal(wandering(1).course, wandering(2).course, check_exact=True)


def test_an_ending_never_reached_has_an_upper_bound():
    result = fa.fate("cooperation", [10], method="splitting", steps=30, seed=1)
    (chance,), (bound,) = figures(result, ["collapsed"])
    assert chance == 0 and 1e-6 < bound < 1e-3
    assert "Never reached, so given as an upper bound: collapse" in said(result)
    assert "The mean field does not collapse" in said(result)
