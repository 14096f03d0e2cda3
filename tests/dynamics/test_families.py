"""The analyses of the mean field on ages, patches and grids, against plain numpy."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fishery_abm as fa
from fishery_abm.dynamics.probe import Probe
from fishery_abm.jobs.lane_block import LaneBlock

WEIGHT = np.array([0.1, 0.4, 0.9, 1.6, 2.4, 3.2, 4.0, 4.6])
MATURE = np.array([0, 0, 0.2, 0.6, 0.9, 1, 1, 1])
NETTED = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1, 1])
AGES = [f"stock_cod_{age}" for age in range(1, 9)]


def per_recruit(fishing):
    """The weight at each age that one recruit a year keeps up."""
    survival = 0.8 * (1 - fishing * NETTED)
    numbers = np.cumprod([1, *survival[:-1]])
    numbers[-1] /= 1 - survival[-1]
    return WEIGHT * numbers


def ages_at_rest(fishing):
    spawners = MATURE @ per_recruit(fishing)
    return per_recruit(fishing) * (0.8 * spawners - 1) / (0.005 * spawners)


def leslie_multipliers(spawners):
    """The moduli of the eigenvalues, from the largest down, where there are so many spawners and F is 0.2."""
    survival = 0.8 * (1 - 0.2 * NETTED)
    matrix = np.diag(survival[:-1], -1)
    matrix[-1, -1] = survival[-1]
    matrix[0] = 0.8 / (1 + 0.005 * spawners) ** 2 * MATURE * WEIGHT
    return np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1]


def patches(count, law, **stock):
    """Patches with no links and no fishing, each with this law for its next size."""
    return {
        "format": 1,
        "ranges": {"patch": count},
        "parameters": {"r": 0.5},
        "stocks": {"fish[patch]": {"initial": 0.5, "growth": "formula", "next": law, **stock}},
        "fleet": {"size": 1},
        "strategies": {"rest": {"rule": "idle"}},
    }


def ports(**changes):
    """A game with no stock, in which three ports split what the others leave."""
    strategies = {
        "at[port]": {"rule": "idle", "payoff": "port"},
        "ashore": {"rule": "idle", "payoff": "0", "share": 0.1},
        "abroad": {"rule": "idle", "payoff": "0", "share": 0.1},
    }
    document = {"format": 1, "ranges": {"port": 3}, "fleet": {"size": 10}, "strategies": strategies}
    return fa.load(document | {"revision": {"rule": "logit", "intensity": 1, "rate": 0.5}}).with_values(changes)


def test_the_ages_rest_where_the_yield_per_recruit_says():
    result = fa.equilibria("ages")
    assert result.table["stable"].tolist() == [True, False]
    assert result.table.loc[0, AGES].tolist() == pytest.approx(ages_at_rest(0.2))
    leading = [leslie_multipliers(spawners)[0] for spawners in (MATURE @ ages_at_rest(0.2), 0.0)]
    assert result.table["leading"].tolist() == pytest.approx(leading, rel=1e-5)
    assert "total stock_cod[age]" in str(result)
    assert "stock_cod_1" not in str(result)


@pytest.mark.slow
def test_the_branch_of_the_ages_has_the_largest_lasting_catch():
    table = fa.branches("ages", {"parameters.F": (0, 0.6)}).table
    living = table[(table["branch"] == 0) & table["event"].isna()]
    expected = np.array([ages_at_rest(fishing) for fishing in living["parameters.F"]])
    assert living[AGES].to_numpy() == pytest.approx(expected, rel=1e-5, abs=1e-6)
    catch = living["parameters.F"] * (living[AGES] @ NETTED)
    assert 75.41957 - 0.2 < catch.max() <= 75.41957 + 1e-5
    crash = brentq(lambda fishing: 0.8 * MATURE @ per_recruit(fishing) - 1, 0, 1)
    assert table.dropna(subset="event")["parameters.F"].tolist() == pytest.approx([crash, crash], rel=1e-6)


@pytest.mark.slow
def test_the_exponents_of_the_ages_are_those_of_the_leslie_matrix():
    result = fa.lyapunov("ages", steps=5000, threads=1)
    expected = np.log(leslie_multipliers(MATURE @ ages_at_rest(0.2)))
    assert result.table.filter(like="exponent").iloc[0].tolist() == pytest.approx(expected, abs=2e-3)
    assert "exponent_5" not in str(result)


def test_members_that_feed_no_other_are_each_found_absent():
    table = fa.equilibria(patches(3, "stock + r * stock * (1 - stock)")).table
    states = {tuple(row) for row in table.filter(like="stock_").round(6).to_numpy()}
    assert states == set(np.ndindex(2, 2, 2))


def test_a_member_that_is_fed_only_past_a_threshold_is_found_absent():
    law = "stock + r * stock * (1 - stock) if patch == 1 else 0.5 * stock + max(stock_fish[1] - 1.1, 0)"
    table = fa.equilibria(patches(2, law)).table
    assert table.query("stable").filter(like="stock_").to_numpy() == pytest.approx(np.array([[1.0, 0.0]]))


@pytest.mark.slow
def test_a_familys_rate_has_branches():
    scenario = patches(2, "")
    del scenario["parameters"]
    scenario["stocks"] = {"fish[patch]": {"initial": 0.5, "rate": 1, "capacity": "patch"}}
    table = fa.branches(scenario, {"stocks.fish.rate": (0.5, 2.5)}).table
    alone = table[(table["stock_fish_1"] == 0) & (table["event"] == "flip")]
    assert alone[["stocks.fish.rate", "stock_fish_2"]].to_numpy() == pytest.approx(np.array([[2.0, 2.0]]))


@pytest.mark.parametrize(
    "command", [fa.equilibria, fa.phase, fa.lyapunov, lambda grid: fa.branches(grid, {"stocks.fish.rate": (0.1, 1)})]
)
def test_a_large_grid_is_refused_before_anything_is_traced(command, monkeypatch):
    monkeypatch.delattr(Probe, "__init__")
    monkeypatch.delattr(LaneBlock, "__init__")
    with pytest.raises(fa.InputError, match=r"stocks.fish\[row, col\] has 144 members.*smaller ranges.row"):
        command("fishing-the-line")


def test_a_familys_start_is_an_axis_of_one_system():
    allee = patches(2, "stock + r * stock * (1 - stock) * (stock - 0.4)")
    result = fa.basins(allee, {"stocks.fish.initial": [0.2, 0.8], "stocks.fish_1.initial": [0.3, 0.7]}, threads=1)
    assert result.table["attractor"].tolist() == ["point 4", "point 2", "point 3", "point 1"]
    ends = result.attractors.set_index("attractor").sort_index()[["stock_fish_1", "stock_fish_2"]]
    assert ends.to_numpy() == pytest.approx(np.array([[1, 1], [1, 0], [0, 1], [0, 0]]), abs=1e-6)


@pytest.mark.slow
def test_basins_past_the_limit_tell_mirror_images_apart_and_leave_a_point_that_repels():
    allee = patches(130, "stock + r * stock * (1 - stock) * (stock - 0.5)")
    starts = {"stocks.fish_2.initial": [0.2, 0.8], "stocks.fish_1.initial": [0.3, 0.5, 0.7]}
    result = fa.basins(allee, starts, set={"stocks.fish.initial": 0.9}, threads=1)
    assert result.table["attractor"].tolist() == ["point 4", "unsettled", "point 2", "point 3", "unsettled", "point 1"]
    assert "no exponents are measured" in str(result)


@pytest.mark.slow
def test_the_logistic_maps_cycles_are_named_past_the_limit():
    logistic = patches(130, "r * stock * (1 - stock)", initial=0.3)
    rates = {"parameters.r": [2.5, 3.2, 3.5, 3.9]}
    names = ["point", "2-cycle", "4-cycle", "no short cycle"]
    chart = fa.basins(logistic, rates | {"stocks.fish.initial": [0.3]}, threads=1)
    assert chart.table["attractor"].tolist() == names
    summary = " ".join(str(fa.bifurcation(logistic, rates, threads=1)).split())
    assert all(f"{rate} {name}" in summary for rate, name in zip(rates["parameters.r"], names, strict=True))
    assert "Nor is its stability tested" in summary


def test_a_familys_share_counts_for_each_member_in_the_simplex():
    shares = {"strategies.at.share": [0.1, 0.2, 0.3], "strategies.ashore.share": [0.05, 0.35]}
    table = fa.sweep(ports(), shares, engine="mean-field", steps=0, threads=1).table
    assert table["share_abroad"].tolist() == pytest.approx([0.65, 0.35, 0.35, 0.05, 0.05])


@pytest.mark.parametrize("changes", [{}, {"strategies.at.share": 0.2, "strategies.ashore.share": 0.3}])
def test_a_family_takes_the_rest_of_the_simplex(changes):
    shares = {"strategies.abroad.share": [0.1, 0.7], "strategies.ashore.share": [0.0, 0.6]}
    table = fa.sweep(ports(**changes), shares, engine="mean-field", steps=0, threads=1).table
    assert table["share_at_2"].tolist() == pytest.approx([0.3, 0.1, 0.1])


def test_a_family_takes_the_rest_of_its_group():
    scenario = ports(**{"strategies.abroad.group": "others"})
    result = fa.basins(scenario, {"strategies.ashore.share": [0.3, 0.95], "revision.rate": [0.0]}, threads=1)
    assert len(result.table) == 1
    assert result.attractors.filter(like="share_at").iloc[0].tolist() == pytest.approx([0.2] * 3)
    assert "at[port] takes the rest of 0.9" in " ".join(str(result).split())
