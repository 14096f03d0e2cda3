"""The `fleet_` functions and `near_mean`, against the fishers' table."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import ENGINES, FINITE, changed, one_stock, path_of


def gini(x):
    return np.abs(x[:, None] - x).sum() / (2 * len(x) * x.sum())


FUNCTIONS = {"mean": np.mean, "sum": np.sum, "sd": np.std, "min": np.min, "max": np.max, "gini": gini}
MANY_COSTS = np.linspace(0.7, 1.5, 20).tolist()


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"fleet.cost_factors": [0.8, 1, 1.3]},
        {"fleet.cost_factors": MANY_COSTS},
        {"memory.luck.initial": "uniform()"},
    ],
)
def test_each_is_that_of_the_fishers(engine, values):
    x = "catch * cost_factor + abs(profit) + plays_defect + stock_fish" + " + luck" * ("memory.luck.initial" in values)
    terms = {f"of_{name}": f"fleet_{name}({x})" for name in FUNCTIONS}
    terms["nested"] = "fleet_mean((catch - fleet_mean(catch))^2)"
    scenario = changed("cooperation", {"fleet.size": 20, "terms": terms, **values})
    result = fa.run(scenario, engine=engine, seed=1, steps=2, fishers=True)
    for step, own in result.fishers.groupby("step"):
        row = result.table.loc[step]
        x = own["catch"] * own["cost_factor"] + own["profit"].abs() + (own["strategy"] == "defect") + row["stock_fish"]
        x = (x + own.get("memory_luck", 0)).to_numpy()
        expected = {f"term_of_{name}": function(x) for name, function in FUNCTIONS.items()}
        expected["term_nested"] = np.var(own["catch"])
        assert row[list(expected)].to_dict() == pytest.approx(expected)


def two_quotas(share, terms):
    scenario = one_stock({"initial": 50, "rate": 1, "capacity": 100}, {"rule": "quota", "quota": 1}, 8, terms=terms)
    return changed(scenario, {"strategies.big": {"rule": "quota", "quota": 3, "share": share}, "time.steps": 1})


def test_the_mean_field_weighs_each_strategy_by_its_count():
    p = 0.3  # which is no whole number of fishers
    row = path_of(two_quotas(p, {f"of_{name}": f"fleet_{name}(catch)" for name in FUNCTIONS})).loc[0]
    mean = 1 + 2 * p
    expected = [mean, 8 * mean, 2 * np.sqrt(p * (1 - p)), 1, 3, 2 * p * (1 - p) / mean]
    assert row.filter(like="term_").tolist() == pytest.approx(expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_what_nobody_has_is_left_out(engine):
    terms = {f"of_{name}": f"fleet_{name}(catch / plays_fish)" for name in FUNCTIONS}
    assert path_of(two_quotas(0, terms), engine=engine).loc[0].filter(like="term_").tolist() == [1, 8, 0, 1, 1, 0]


@pytest.mark.parametrize("engine", ENGINES)
def test_what_is_undefined_stays_so(engine):
    terms = {f"of_{name}": f"fleet_{name}(sqrt(2 - catch))" for name in FUNCTIONS}
    terms |= {"negative": "fleet_gini(catch - 2)", "nothing": "fleet_gini(0)"}
    row = path_of(two_quotas(0.5, terms), engine=engine).loc[0].filter(like="term_").astype(float)
    assert row.dropna().to_dict() == {"term_nothing": 0}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_they_stand_wherever_a_term_may(engine, mode):
    values = {
        "time.mode": mode,
        "time.steps": 9,
        "strategies.fish.quota": "2 * fleet_mean(plays_big)",
        "variables.landed.change": "fleet_sum(catch)",
        "collapse.when": "landed > 79 * fleet_min(cost_factor)",
        "outcomes.most": "highest(fleet_sum(plays_big))",
        "outcomes.unequal": "mean(fleet_gini(catch * fleet_max(catch)))",
    }
    result = fa.run(changed(two_quotas(0.5, {}), values), engine=engine, seed=1)
    assert result.table["variable_landed"].tolist()[:5] == pytest.approx([0, 16, 32, 48, 64])
    assert result.table["status"].tolist() == ["ok"] * 5 + ["collapsed"]
    assert result.outcomes.iloc[0, 1:].tolist() == pytest.approx([4, 0.25])


PATH = {"kind": "edges", "edges": [[0, 1], [1, 2], [2, 3]]}  # and two fishers who have no neighbours


def watching(mode, network=PATH):
    strategy = {"rule": "formula", "catch": "near_mean(cost_factor)"}
    scenario = one_stock({"initial": 500, "rate": 1, "capacity": 1000}, strategy, 6, time={"mode": mode, "steps": 1})
    return changed(scenario, {"fleet.cost_factors": [1, 2, 4, 8, 16, 29], "revision.network": network})


@pytest.mark.parametrize("engine", FINITE)
def test_near_mean_is_over_the_neighbours_or_else_the_fleet(engine):
    scenario = changed(watching("discrete"), {"memory.seen.update": "near_mean(catch)"})
    fishers = fa.run(scenario, engine=engine, seed=1, fishers=True).fishers
    assert fishers.query("step == 0")["catch"].tolist() == [2, 2.5, 5, 4, 10, 10]
    assert fishers.query("step == 1")["memory_seen"].tolist() == pytest.approx([2.5, 3.5, 3.25, 5, 33.5 / 6, 33.5 / 6])


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize(("engine", "network"), [("mean-field", PATH), ("fast", None), ("agents", None)])
def test_with_no_network_it_is_the_fleets_mean(mode, engine, network):
    assert path_of(watching(mode, network), engine=engine).loc[0, "catch_fish"] == pytest.approx(60)


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("x", ["time", "time + 0 * catch"])
def test_a_revision_after_the_period_sees_it_as_at_the_start(engine, x):
    values = {
        "strategies.quit": {"rule": "idle", "share": 0},
        "revision.rule": "formula",
        "revision.switch": f"near_mean({x}) < 0.5",
    }
    assert path_of(watching("continuous"), values, engine).loc[1, "share_quit"] == 1
