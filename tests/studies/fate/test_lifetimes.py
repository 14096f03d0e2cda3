"""Which fixations end a lifetime, and what the summary says beside it."""

import math

import numpy as np
import pytest

import fishery_abm as fa
from fishery_abm.studies.fate.overshoot import first_overshoot
from tests.helpers import said
from tests.studies.fate.games import idle_fleet, transitions
from tests.studies.fate.reference import figures

STOCK = {"fish": {"initial": 1, "rate": 0.5, "capacity": 2}}


def pure_death_time(staying, size):
    """The mean of the greatest of n geometric times: Σₜ 1 − (1 − qᵗ)ⁿ."""
    return np.sum(1 - (1 - staying ** np.arange(500)) ** size)


@pytest.mark.parametrize("counts", [{"old": 10, "new": 0}, {"new": 0, "old": 10}])
def test_the_chain_runs_from_a_start_all_on_one_strategy_to_full_adoption(counts):
    result = fa.fate(idle_fleet(counts, 5, transitions=transitions(old_new=0.2)), method="chain")
    assert result.table["lifetime"].item() == pytest.approx(pure_death_time(0.8, 10), rel=1e-9)
    assert "it ends all new at step 13.6 on average" in said(result)


def test_so_it_does_where_the_rate_rests_on_a_stock():
    document = idle_fleet({"old": 6, "new": 0}, 5, stocks=STOCK, transitions=transitions(old_new="0.1 * stock_fish"))
    stock, staying, expected = 1.0, 1.0, 0.0
    for _ in range(500):
        expected += 1 - (1 - staying) ** 6
        staying *= 1 - 0.1 * stock
        stock += 0.5 * stock * (1 - stock / 2)
    assert fa.fate(document, method="chain").table["lifetime"].item() == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("mode", "staying"), [("discrete", 0.8), pytest.param("continuous", math.exp(-0.2), marks=pytest.mark.slow)]
)
def test_splitting_runs_to_full_adoption(mode, staying):
    document = idle_fleet({"old": 10, "new": 0}, 2, mode=mode, transitions=transitions(old_new=0.2))
    result = fa.fate(document, method="splitting", error=0.5, steps=12, seed=1, threads=1)
    (lifetime,), (error,) = figures(result, ["lifetime"])
    assert abs(lifetime - pure_death_time(staying, 10)) < 4 * error < 4


def test_the_lifetime_waits_for_every_group():
    rates = transitions(old_new=0.2, lax_keen=0.2)
    document = idle_fleet({"old": 3, "new": 0, "keen": 0, "lax": 4}, 5, ["keen", "lax"], transitions=rates)
    assert fa.fate(document).table["lifetime"].item() == pytest.approx(pure_death_time(0.8, 7), rel=1e-9)


@pytest.mark.parametrize("method", ["chain", "splitting"])
def test_with_no_ending_that_holds_there_is_no_lifetime(method):
    document = idle_fleet({"out": 3, "in": 0}, 5, transitions=transitions(out_in=0.2, in_out=0.3))
    result = fa.fate(document, method=method, error=0.5, seed=1, threads=1)
    assert result.table["lifetime"].isna().all() and "go on for ever" in said(result)


@pytest.mark.parametrize("method", ["chain", "splitting"])
def test_a_start_that_holds_is_an_ending(method):
    document = idle_fleet({"old": 3, "new": 0}, 5, transitions=transitions(old_new="share_new"))
    assert fa.fate(document, method=method, error=0.5, seed=1, threads=1).table["lifetime"].item() == 0


def test_under_mutation_a_lifetime_of_zero_is_explained():
    result = fa.fate(idle_fleet({"old": 3, "new": 0}, 5, revision={"rule": "fermi", "intensity": 1, "mutation": 0.1}))
    assert result.table["lifetime"].item() == 0 and "is 0 and tells nothing" in said(result)


def test_what_is_not_counted_follows_the_stock_that_is_lost():
    stocks = {"fish": {"initial": 1, "growth": "exponential", "rate": -0.5}}
    document = idle_fleet({"rest": 2}, 40, stocks=stocks, collapse={"when": "stock_fish > 2"})
    text = said(fa.fate(document))
    assert text.count("That is not counted as a collapse") == 1
    assert text.index("stock of fish") < text.index("That is not counted") < text.index("The mean field")


def test_an_overshoot_is_a_deep_trough_and_the_peak_after_it():
    assert first_overshoot(np.array([9.0, 9.0, 5.0, 2.0, 4.0, 6.0, 5.0, 1.0])) == (2.0, 3, 5)
    for stock in ([9, 5, 2], [9, 2, 6], [1, 2, 3], [9, 5, 5.1, 5], [4, 4]):
        assert first_overshoot(np.array(stock, float)) is None


@pytest.mark.slow
def test_the_summary_gives_the_risk_of_the_first_overshoot():
    result = fa.fate("open-access", [10], steps=30, error=0.3, seed=1, threads=1)
    stock = fa.run(fa.load("open-access").scaled(10), engine="mean-field", set={"strategies.fish.share": 0.1}).table
    peak = stock["stock_fish"].iloc[stock["stock_fish"].idxmin() :].idxmax()
    chance = result.course["collapsed"].iloc[peak]
    assert f"recovers until step {peak}." in said(result)
    assert f"first overshoot, a fleet of 10 collapses with a chance of {100 * chance:.3g}%" in said(result)
