"""Searching for policies."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import changed, one_stock, said

STOCK = {"initial": 50, "rate": 0.5, "capacity": 100}
EFFORT = one_stock(STOCK, {"rule": "effort", "effort": 0.01}, size=5)
RISKY = one_stock(STOCK | {"noise": 0.1}, {"rule": "quota", "quota": 5}, time={"steps": 40})


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_the_most_long_run_catch_is_the_maximum_sustainable_yield(mode):
    result = fa.optimize(EFFORT, "strategies.fish.effort=0:0.3", objective="catch", set={"time.mode": mode}, seed=1)
    best = result.table.loc[0, ["strategies.fish.effort", "objective"]]
    assert best.to_list() == pytest.approx([0.05, 12.5], rel=0.01)


def test_the_best_tax_counts_its_own_revenue():
    """In one step, a tax of a(n − 1)/2n brings Cournot fishers with no costs to the monopoly's profit, a²/4b."""
    tables = {"markets": {"port": {"intercept": 8, "slope": 2}}, "policies": {"levy": {"kind": "tax", "per_unit": 0}}}
    scenario = one_stock(STOCK, {"rule": "cournot", "cost": 1e-9}, size=4, **tables)
    row = fa.optimize(scenario, {"policies.levy.per_unit": (0, 8)}, steps=1, seed=1).table.iloc[0]
    assert row[["policies.levy.per_unit", "objective"]].to_list() == pytest.approx([3, 8], rel=0.01)


@pytest.mark.slow
def test_the_risk_limit_holds_on_other_seeds():
    free = fa.optimize(RISKY, "strategies.fish.quota=0:30", seed=1)
    held = fa.optimize(RISKY, "strategies.fish.quota=0:30", max_risk=0.05, seed=1)
    assert held.table["feasible"][0]
    assert held.table["objective"][0] < free.table["objective"][0]
    assert 0.01 < fa.run(held.best, replicates=20_000, seed=9).summary["risk"] < 0.05 < free.table["risk"][0]
    assert held.table["objective"][0] not in held.trials["objective"].to_list()
    assert held.table.equals(fa.optimize(RISKY, "strategies.fish.quota=0:30", max_risk=0.05, seed=1, threads=1).table)


def test_common_random_numbers_make_the_risk_monotone():
    trials = fa.optimize(RISKY, "strategies.fish.quota=0:30", seed=2).trials.sort_values("strategies.fish.quota")
    assert trials["risk"].nunique() > 10  # a risk that leapt from 0 to 1 would be monotone on any random numbers
    assert (np.diff(trials["risk"]) >= 0).all()


def test_it_says_when_nothing_meets_the_limit():
    result = fa.optimize(RISKY, "strategies.fish.quota=20:30", max_risk=0.1, seed=1)
    assert not result.table["feasible"][0]
    assert "Nothing found meets the risk limit of 10%" in repr(result)


def test_overlapping_ranges_and_whole_numbers():
    scenario = changed(EFFORT, {"policies.r": {"kind": "control-rule", "rate": 0.3, "trigger": 50, "cutoff": 20}})
    vary = ["policies.r.trigger=10:80", "policies.r.cutoff=0:60", "policies.r.start=0:9"]
    trials = fa.optimize(scenario, vary, set={"strategies.fish.effort": 0.1}, seed=1).trials
    assert (trials["policies.r.trigger"] > trials["policies.r.cutoff"]).all()
    assert {0, 9} <= set(trials["policies.r.start"]) <= set(range(10))


def test_a_larger_fleet_may_reach_cost_factors_that_make_its_deal_random():
    values = {"revision.rule": "none", "fleet.size": 2, "fleet.cost_factors": [1, 1, 3, 3]}
    result = fa.optimize(changed("cooperation", values), "fleet.size=2:4", engine="mean-field", steps=5)
    assert "A finite fleet's risk may differ" in said(result)
