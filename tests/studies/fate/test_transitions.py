"""`fate` under transitions and with traits, against closed forms, plain chains and plain replicates."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import fishery_abm as fa
from fishery_abm.options import prepare
from fishery_abm.studies.fate.endings import possible_endings
from fishery_abm.studies.fate.fixation import absorbing_strategies, leaving_is_in_doubt
from tests.helpers import changed, last_rows, said
from tests.studies.fate.games import idle_fleet, next_count, transitions
from tests.studies.fate.reference import figures

STOCK = {"fish": {"initial": 1, "rate": 1, "capacity": 2}}


def constant_rates(size, steps, mode):
    return idle_fleet({"out": size, "in": 0}, steps, mode=mode, transitions=transitions(out_in=0.2, in_out=0.3))


def test_the_chain_is_binomial_at_constant_rates():
    result = fa.fate(constant_rates(40, 6, "discrete"))
    is_in = 0.4 * (1 - 0.5 ** np.arange(7))
    assert result.table["method"].item() == "chain"
    assert result.course["fixed_in"].to_numpy() == pytest.approx(is_in**40, rel=1e-9, abs=0)
    assert result.course["fixed_out"].to_numpy() == pytest.approx((1 - is_in) ** 40, rel=1e-9, abs=0)
    assert "all on one strategy does not stay so" in said(result)


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "size", "memory"), [("discrete", 20, 0.5**6), ("continuous", 9, math.exp(-3))])
def test_splitting_is_binomial_at_constant_rates(mode, size, memory):
    result = fa.fate(constant_rates(size, 6, mode), method="splitting", error=0.2, seed=1, threads=1)
    is_in = 0.4 * (1 - memory)
    values, errors = figures(result, ["fixed_in", "fixed_out"])
    assert np.all(abs(values - [is_in**size, (1 - is_in) ** size]) < 4 * errors) and np.all(errors < 0.4 * values)


def spread_of_a_norm(mode):
    rates = transitions(lax_keen="0.6 * share_keen", keen_lax=0.4)
    return idle_fleet({"keen": 3, "lax": 9}, 10, mode=mode, transitions=rates)


def test_the_chain_loses_a_norm_as_a_plain_one_does():
    matrix = np.array([next_count(keen, 12, 0.4, 0.6 * keen / 12) for keen in range(13)])
    lifetimes = np.linalg.solve(np.eye(12) - matrix[1:, 1:], np.ones(12))
    last = np.linalg.matrix_power(matrix, 10)[3]
    result = fa.fate(spread_of_a_norm("discrete"))
    assert figures(result, ["fixed_lax", "fixed_keen", "lifetime"])[0] == pytest.approx([*last[::12], lifetimes[2]])
    assert "ends all lax" in said(result) and "all on keen does not stay so" in said(result)


@pytest.mark.slow
def test_splitting_loses_a_norm_as_the_master_equation_does():
    keen = np.arange(13)
    generator = np.diag((0.6 * keen / 12 * (12 - keen))[:-1], 1) + np.diag(0.4 * keen[1:], -1)
    period = expm(generator - np.diag(generator.sum(axis=1)))
    lifetimes = np.linalg.solve(np.eye(12) - period[1:, 1:], np.ones(12))
    expected = [*np.linalg.matrix_power(period, 10)[3, ::12], lifetimes[2]]
    result = fa.fate(spread_of_a_norm("continuous"), error=0.2, seed=1, threads=1)
    values, errors = figures(result, ["fixed_lax", "fixed_keen", "lifetime"])
    assert np.all(abs(values - expected) < 4 * errors) and np.all(errors < 0.3 * values)


@pytest.mark.parametrize(
    ("entry", "verdict"),
    [
        ("share_in * stock_fish / share_out", "stays"),
        ("1 - exp(-stock_fish * within_in)", "stays"),
        ("other_share * (other - own)", "stays"),
        ("lure * stock_fish", "stays"),
        ("near_in", "stays"),
        ("fleet_mean(plays_in * cost_factor) * time", "stays"),
        ("stock_fish if share_in > 0 else 0", "stays"),
        ("closed * stock_fish", "stays"),
        ("share_in - 0.5", "stays"),
        ("0.1 + lure * stock_fish", "leaves"),
        ("own_share", "leaves"),
        ("stock_fish - 3", "in doubt"),
        ("time > 5000", "in doubt"),
        ("other - own", "in doubt"),
        ("within_patrol", "in doubt"),
        ("share_patrol * own_share", "in doubt"),
    ],
)
@pytest.mark.filterwarnings("ignore::fishery_abm.InputWarning")
def test_whether_a_fixation_lasts_is_read_from_the_rates(entry, verdict):
    counts = {"in": 2, "out": 2, "patrol": 1, "rest": 1}
    tables = {"stocks": STOCK, "parameters": {"closed": 0}, "terms": {"lure": "2 * share_in"}}
    document = idle_fleet(counts, 5, ["patrol", "rest"], transitions=transitions(out_in=entry), **tables)
    scenario = prepare(document, None, None)
    absorbing = absorbing_strategies(scenario)
    assert {"in", "patrol", "rest"} <= set(absorbing)
    if_not = "in doubt" if leaving_is_in_doubt(scenario, "out") else "leaves"
    assert ("stays" if "out" in absorbing else if_not) == verdict


def test_with_nothing_else_to_change_a_trial_tells_whether_a_fixation_lasts():
    rates = transitions(hare_stag="other - own", stag_hare="other - own")
    counts = {"stag": 3, "hare": 2}
    for hare, absorbing in [(0.5, ["stag", "hare"]), (1.5, ["hare"])]:
        document = idle_fleet(counts, 5, payoffs={"stag": "share_stag", "hare": hare}, transitions=rates)
        assert absorbing_strategies(prepare(document, None, None)) == absorbing


def test_a_fixation_to_which_no_transitions_lead_is_ruled_out():
    rates = transitions(naive_keen="share_keen", keen_jaded=0.3)
    for counts, possible in [((5, 1, 0), [False, True, True]), ((6, 0, 0), [True, False, False])]:
        document = idle_fleet(dict(zip(["naive", "keen", "jaded"], counts, strict=True)), 5, transitions=rates)
        assert possible_endings(prepare(document, None, None))[1:].tolist() == possible


@pytest.mark.slow
def test_the_first_overshoot_of_open_access_collapses_a_small_fleet_as_often_as_in_replicates():
    scenario = changed(fa.load("open-access").scaled(10), {"time.steps": 15})
    last = last_rows(scenario, replicates=4_000, threads=1)
    alive = last["status"] == "ok"
    seen = np.mean([~alive, alive & (last["share_fish"] == 0)], axis=1)
    result = fa.fate(scenario, error=0.3, seed=2, threads=1)
    values, errors = figures(result, ["collapsed", "fixed_ashore"])
    assert seen.min() > 0.01
    assert np.all(abs(values - seen) < 4 * np.hypot(errors, np.sqrt(seen * (1 - seen) / 4_000)))
    assert "ends all ashore" in said(result) and "all on fish need not stay so" in said(result)


def drifting_trait(when, initial, steps):
    """Four fishers copy each other at random."""
    memory = {"skill": {"initial": initial, "copied": "peer_skill"}}
    revision = {"rule": "fermi", "intensity": 1}
    return idle_fleet({"fish": 4}, steps, memory=memory, revision=revision, collapse={"when": when})


def test_a_trait_with_no_draws_is_still_left_to_chance():
    """The one skilled fisher's trait takes over with the chance 1/4."""
    document = drifting_trait("fleet_min(skill) > 1", "cost_factor", 60)
    document["fleet"]["cost_factors"] = [2, 1, 1, 1]
    (collapsed,), (error,) = figures(fa.fate(document, error=0.3, steps=60, seed=1, threads=1), ["collapsed"])
    assert abs(collapsed - 1 / 4) < 4 * error < 0.3


def test_traits_that_are_drawn_may_meet_the_test_at_the_start():
    result = fa.fate(drifting_trait("fleet_max(skill) > 0.9", "uniform()", 2), error=0.3, seed=1, threads=1)
    start = result.course.iloc[0]
    assert abs(start["collapsed"] - (1 - 0.9**4)) < 4 * start["error_collapsed"] < 0.3


@pytest.mark.slow
def test_splitting_follows_the_mean_of_a_trait():
    """A lone fisher copies itself in half of the steps, and each copy adds 1."""
    memory = {"skill": {"initial": 0, "copied": "peer_skill + 1"}}
    tables = {"revision": {"rule": "fermi", "intensity": 1}, "collapse": {"when": "fleet_mean(skill) >= 24"}}
    result = fa.fate(idle_fleet({"fish": 1}, 25, memory=memory, **tables), error=0.2, seed=1, threads=1)
    (collapsed,), (error,) = figures(result, ["collapsed"])
    assert abs(collapsed - 26 / 2**25) < 4 * error and error < 0.3 * collapsed
