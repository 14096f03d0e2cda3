"""Edges, continua, kinks, slow cycles and generous ranges: where an analysis is most easily wrong."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import fishery_abm as fa
from fishery_abm.dynamics.equilibria import newton
from tests.helpers import ENGINES, ROOT, changed, digits, one_stock, path_of, said
from tests.units import in_units

STOCK = {"initial": 60, "capacity": 100}
PAIR = changed("prey-predator", {"revision.rule": "none"})
QUOTA = "strategies.fish.quota"


def costly_effort(rate):
    effort = {"rule": "effort", "effort": 0.1, "effort_cost": 40, "share": 0.5}
    revision = {"rule": "fermi", "intensity": 0.2, "mutation": 0.01}
    strategies = {"fish": effort, "rest": {"rule": "idle"}}
    return one_stock(STOCK | {"rate": rate}, {}, 10, revision=revision, strategies=strategies)


def enforcers(fine=0.2):
    effort = {"rule": "effort", "catchability": 0.1, "effort_cost": 2}
    strategies = {
        "meek": effort | {"effort": 0.1, "share": 0.3},
        "stern": effort | {"effort": 0.1, "share": 0.5},
        "greedy": effort | {"effort": 0.3},
    }
    tables = {
        "time": {"mode": "continuous"},
        "strategies": strategies,
        "sanctions": {"enforcer": "stern", "offender": "greedy", "fine": fine, "cost": 0.05},
        "revision": {"rule": "continuous-replicator"},
    }
    return one_stock(STOCK | {"rate": 1}, {}, 20) | tables


def capped(**policy):
    effort = {"rule": "effort", "effort": 0.8, "catchability": 0.1}
    tables = {"time": {"mode": "continuous"}, "policies": {"cap": {"stock": "fish", **policy}}}
    return one_stock(STOCK | {"rate": 1}, effort, 10, **tables)


def events(scenario, path, low, high):
    """Where each kind of bifurcation lies, and the summary."""
    result = fa.branches(scenario, {path: (low, high)})
    assert len(result.table)  # or that there is no event would say nothing
    return result.table.groupby("event")[path].mean().to_dict(), said(result)


def test_extinction_is_judged_from_inside():
    table = fa.equilibria(costly_effort(0.3)).table
    end = path_of(costly_effort(0.3), {"stocks.fish.initial": 1e-6}, steps=2000)["stock_fish"].iloc[-1]
    assert table["stock_fish"].to_list() == pytest.approx([end, 0])
    assert end == digits(37.909, 3)
    assert table["stable"].to_list() == [True, False]


def test_a_fading_stock_leaves_the_fleet_where_a_trace_of_it_would():
    """Mutation alone keeps enough boats out to exhaust a stock as slow as this."""
    result = fa.equilibria(costly_effort(0.005))
    end = path_of(costly_effort(0.005), steps=5000).iloc[-1]
    assert result.table["stock_fish"].to_list() == [0, 0]
    assert result.table["share_fish"].to_list() == pytest.approx([end["share_fish"], 0.5])
    assert result.table["stable"].to_list() == [True, False]
    assert "Row 0 is where orbits go as a stock fades" in said(result)


@pytest.mark.parametrize(
    ("stock", "effort", "leading"),
    [
        ({"growth": "gompertz", "rate": 0.1}, 0.9, np.inf),
        ({"growth": "power", "exponent": 0.9, "rate": 0.1}, 0.9, np.inf),
        ({"rate": 0.5}, 0.2, 1.3),
        ({"rate": 0.5}, 0.7, 0.8),
        ({"rate": 0.5}, 3.0, 0),  # the catch overdraws the least stock, which collapses at once
    ],
)
def test_the_multiplier_at_an_empty_stock(stock, effort, leading):
    row = fa.equilibria(one_stock(STOCK | stock, {"rule": "effort", "effort": effort})).table.iloc[-1]
    assert row[["stock_fish", "leading", "stable"]].to_list() == [0, pytest.approx(leading), leading < 1]


def test_a_fleet_that_flees_the_last_fish_lets_the_stock_recover():
    quota = {"rule": "quota", "quota": 1, "cost": 10, "stock_exponent": 1.3, "share": 0.5}
    tables = {"time": {"mode": "continuous", "on_collapse": "ration"}, "revision": {"rule": "continuous-replicator"}}
    strategies = {"fish": quota, "rest": {"rule": "idle", "fixed_cost": 0.1}}
    scenario = one_stock(STOCK | {"rate": 1}, {}, 5, strategies=strategies, **tables)
    near = path_of(scenario, {"stocks.fish.initial": 1e-9, "strategies.fish.share": 1 - 1e-6}, steps=200)
    assert near["stock_fish"].iloc[-1] > 50
    extinct = fa.equilibria(scenario).table.query("stock_fish == 0")
    assert len(extinct)
    assert not extinct["stable"].any()


@pytest.mark.parametrize("engine", ["mean-field", "fast"])
def test_sales_in_two_markets_shrink_with_the_estimate_to_any_depth(engine):
    for estimate in (1e-9, 1e-18, 1e-100):
        catch = path_of("expectations", {"stocks.fish.expected": estimate}, engine, steps=1).loc[0, "catch_fish"]
        assert catch / estimate == pytest.approx(2 * 4.8 / 2.2)


@pytest.mark.parametrize("exponent", [1.5, 2])
@pytest.mark.parametrize("markets", [["home"], ["home", "abroad"]])
def test_a_coalition_that_dies_out_earns_its_limit_to_the_end(exponent, markets):
    few = {"rule": "coalition", "cost": 9, "catch_exponent": exponent, "markets": markets}
    paths = [
        path_of("expectations", {"strategies.few": few | {"share": share}}, steps=1)
        for share in (1e-12, 1e-310, 5e-324)
    ]
    assert [path["status"][1] for path in paths] == ["ok"] * 3
    assert [path["profit_few"][0] for path in paths] == pytest.approx([paths[0]["profit_few"][0]] * 3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cost", [{}, {"cost": 1, "stock_exponent": 1.5}])
def test_a_stock_that_only_fades_neither_collapses_nor_diverges(engine, cost):
    stock = {"initial": 1e-200, "growth": "exponential", "rate": -0.3}
    scenario = one_stock(stock, {"rule": "effort", "effort": 0.2} | cost, 3)
    path = path_of(scenario, engine=engine, steps=200)
    assert (path["status"] == "ok").all()
    assert path["stock_fish"].iloc[-1] < 1e-320


@pytest.mark.parametrize(("fine", "least"), [(0.2, 0.3), (0.061, 6 / 6.1)])
def test_the_part_of_a_continuum_that_attracts(fine, least):
    """Greed gains 0.2 × (8 − 2), and is fined by 20 × the share of the stern."""
    result = fa.equilibria(enforcers(fine))
    row = result.table.iloc[0]
    assert row[["stock_fish", "kind", "stable", "invades_greedy"]].to_list() == [digits(80), "continuum", True, False]
    parts = [f"stable_{end}_share_{name}" for name in ("stern", "meek") for end in ("from", "to")]
    assert row[parts].to_list() == digits([least, 1, 0, 1 - least])
    (line,) = (line for line in result.plot().axes[0].lines if line.get_label() == "where it attracts")
    assert line.get_xydata() == digits(np.array([[80, 0], [80, 1 - least]]))


def test_a_continuum_that_nowhere_attracts():
    row = fa.equilibria(enforcers(0.05)).table.iloc[0]
    assert (row["stock_fish"], row["stable"]) == (digits(80), False)
    bounds = row.filter(regex="^stable_")
    assert len(bounds) == 6  # from and to, for each strategy
    assert bounds.isna().all()


@pytest.mark.slow
def test_a_surface_of_equilibria_does_not_swallow_extinction():
    free = {f"strategies.{name}.effort_cost": 0 for name in ("meek", "stern", "greedy")}
    table = fa.equilibria(
        changed(enforcers(), free | {"sanctions": None, "markets.m": {"intercept": 0, "slope": 0}})
    ).table
    assert table["stable"].to_list() == [True, False]
    assert table.loc[0, ["stable_from_stock_fish", "stable_to_stock_fish"]].to_list() == digits([40, 80], 3)


@pytest.mark.parametrize("width", [0.5, 0.001])
def test_a_point_on_a_control_rules_ramp(width):
    scenario = capped(kind="control-rule", rate=0.8, cutoff=50, trigger=50 + width)
    table = fa.equilibria(scenario).table
    root = brentq(lambda x: 1 - x / 100 - 0.8 * (x - 50) / width, 50, 51)
    assert table[["stock_fish", "stable"]].to_numpy().tolist() == [[digits(root), True], [0, False]]
    assert path_of(scenario)["stock_fish"].iloc[-1] == digits(root, 4)


def test_it_says_when_an_orbit_rests_where_no_root_is_found(monkeypatch):
    assert "not whole" not in said(fa.equilibria("constant-quota"))
    monkeypatch.setattr(newton, "all_roots", lambda subspace, numbers, hints: subspace.guesses[:, :0])
    assert "This list is not whole: an orbit stops moving at stock_fish 80," in said(fa.equilibria("constant-quota"))


def test_a_kink_is_no_bifurcation():
    found, text = events(capped(kind="tac", limit=10), "policies.cap.limit", 0, 30)
    assert found == digits({"fold": 25})
    assert "At policies.cap.limit 16 a branch ends" in text
    assert fa.equilibria(capped(kind="tac", limit=16)).table["kind"][1] == "degenerate"


@pytest.mark.parametrize("high", [2, 1000, 1e12])
def test_a_generous_range_keeps_the_fold(high):
    assert events("constant-quota", QUOTA, 0, high)[0] == digits({"fold": 1.25})


@pytest.mark.parametrize(("unit", "high"), [(2.5e6, 40), (1e-9, 40), (1, 1e9)])
@pytest.mark.slow
def test_the_pairs_bifurcations_in_any_unit(unit, high):
    scenario = in_units(PAIR, unit)
    found, _ = events(scenario, "stocks.prey.capacity", unit, high * unit)
    assert found == pytest.approx({"transcritical": 20 / 3 * unit, "hopf": 220 / 9 * unit}, rel=1e-7, abs=0)


@pytest.mark.slow
def test_twin_stocks_part_at_a_pitchfork():
    """Their difference grows at the growth's slope, less twice the diffusion. At the threshold that slope is 0.24."""
    stock = {"initial": 50, "growth": "allee", "rate": 0.3, "capacity": 100, "threshold": 20}
    link = {"kind": "diffusion", "between": ["fish", "twin"], "rate": 0.1}
    scenario = one_stock(stock, {"rule": "idle"}, time={"mode": "continuous"}, links={"drift": link})
    scenario["stocks"]["twin"] = stock
    assert events(scenario, "links.drift.rate", 0.1, 0.2)[0] == digits({"pitchfork": 0.12})


@pytest.mark.parametrize("high", [2, 100, 1e9])
def test_a_generous_range_keeps_the_optimum(high):
    result = fa.optimize("constant-quota", {QUOTA: (0, high)}, objective="catch", seed=1)
    assert result.table.loc[0, [QUOTA, "objective"]].to_list() == [digits(1.2009, 4), digits(12.009, 3)]
    assert "wider" not in said(result)


def test_advice_to_widen_a_range_only_where_that_could_help():
    def text(path, high, objective):
        return said(fa.optimize("constant-quota", {path: (0, high)}, objective=objective, seed=1))

    assert "a wider one may do better" in text(QUOTA, 1, "catch")
    assert "wider" not in text("strategies.fish.cost", 1, "profit")  # no cost is negative
    assert "the same at every point" in text("strategies.fish.cost", 1, "catch")


def test_a_run_that_diverged_is_never_the_optimum():
    scenario = one_stock({"initial": 1, "growth": "exponential", "rate": 1}, {"rule": "effort", "effort": 0.1})
    result = fa.optimize(scenario, {"stocks.fish.rate": (0, 1e6)}, objective="catch", seed=1)
    assert fa.run(result.best).table["status"].iloc[-1] == "ok"
    assert "runs diverged" in said(result)
    with pytest.raises(fa.InputError, match="diverged at every point"):
        fa.optimize(scenario, {"stocks.fish.rate": (1e5, 1e6)}, seed=1)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_one_cycle_has_one_label(unit):
    scenario = in_units(changed(PAIR, {"stocks.prey.capacity": 35}), unit)
    starts = {f"stocks.{name}.initial": np.linspace(1, 20, 12) * unit for name in ("prey", "predator")}
    assert set(fa.basins(scenario, starts, steps=1000).table["attractor"]) == {"curve 1"}


def test_a_slow_spiral_is_no_curve():
    """The Hopf point is at 24.444."""
    vary = {"stocks.prey.capacity": [24.43, 30], "stocks.prey.initial": [5, 6]}
    labels = fa.basins(PAIR, vary, set={"stocks.predator.initial": 13}, steps=1000).table["attractor"]
    assert labels.to_list() == ["unsettled"] * 2 + ["curve"] * 2


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_cycle_that_passes_very_near_zero_is_no_chaos(unit):
    result = fa.lyapunov(in_units(changed(PAIR, {"stocks.prey.capacity": 300}), unit))
    assert result.table.loc[0, "exponent_1"] == digits(0, 4)
    assert "shows no chaos" in said(result)


@pytest.mark.parametrize(
    ("scenario", "chaotic"),
    [
        (changed("cooperation", {"strategies.cooperate.share": 1}), False),
        (one_stock({"initial": 1, "growth": "exponential", "rate": 0.02}, {"rule": "idle"}), False),
        (one_stock({"initial": 0.3, "rate": 2.9, "capacity": 1}, {"rule": "idle"}), True),
    ],
)
def test_a_positive_exponent_is_not_always_chaos(scenario, chaotic):
    result = fa.lyapunov(scenario, steps=5000)
    assert result.table.loc[0, "exponent_1"] > 0.01
    assert ("is chaotic" in said(result), "no chaos is confirmed" in said(result)) == (chaotic, not chaotic)


def test_an_orbit_does_not_rest_on_an_edge_that_repels():
    table = fa.bifurcation("cooperation", "sanctions.fine=0.002:0.02:19", hysteresis=True).table
    shares = table.groupby(["sanctions.fine", "direction"], observed=True)["share_cooperate"].last().unstack()
    assert shares.iloc[3].to_list() == digits([0.629611, 0.629611])
    assert (shares["up"] - shares["down"]).abs().max() < 1e-3


def test_a_small_cycle_is_not_a_point_beside_a_large_one():
    scenario = one_stock({"initial": 0.3, "rate": 2.2, "capacity": 1}, {"rule": "idle"})
    text = said(fa.bifurcation(scenario, {"stocks.fish.capacity": [1, 1e9]}))
    assert "2-cycle" in text
    assert "point" not in text


def test_a_fit_in_grams_gives_the_answers_of_one_in_tonnes():
    records = pd.read_csv(ROOT / "scenarios" / "synthetic.csv", comment="#")
    answers = []
    for unit in (1.0, 1e6):
        scenario = fa.fit(records.assign(catch=records["catch"] * unit)).scenario
        capped = changed(scenario, {"policies.cap": {"kind": "tac", "stock": "fish", "limit": 0}})
        best = fa.optimize(capped, {"policies.cap.limit": (0, 1e10)}, seed=1)
        rest = pd.concat([fa.equilibria(one).table for one in (scenario, best.best)])
        answers.append([*rest["stock_fish"] / unit, *rest["leading"], *best.table.iloc[0, :2] / unit])
    assert (rest["stock_fish"] > 0).any()
    assert answers[1] == pytest.approx(answers[0], rel=2e-3)


GRID = ["stocks.fish.initial=0.1:4:5", "stocks.fish.expected=0.1:4:5"]
RESULTS = {
    "run": lambda: fa.run("cooperation", replicates=3, steps=5, seed=1),
    "sweep": lambda: fa.sweep("cooperation", "sanctions.fine=0,0.01", replicates=2, steps=5, seed=1),
    "fate": lambda: fa.fate("cooperation", [10, 16], steps=20),
    "compare": lambda: fa.compare("cooperation", [10, 20], replicates=8, steps=10, seed=1),
    "equilibria": lambda: fa.equilibria("cooperation"),
    "branches": lambda: fa.branches("constant-quota", {QUOTA: (1, 2)}),
    "phase": lambda: fa.phase("expectations"),
    "basins": lambda: fa.basins("expectations", GRID, critical=True, engine="fast", replicates=2, seed=1),
    "bifurcation": lambda: fa.bifurcation("cooperation", "sanctions.fine=0.002:0.02:3", hysteresis=True),
    "lyapunov": lambda: fa.lyapunov("cooperation", "strategies.cooperate.share=0.5,1", steps=200),
    "optimize": lambda: fa.optimize("constant-quota", {QUOTA: (0, 2)}, seed=1),
    "fit": lambda: fa.fit("synthetic"),
}


@pytest.mark.parametrize("command", RESULTS)
def test_every_result_pickles_and_can_still_plot(command):
    result = RESULTS[command]()
    public = [value for name, value in vars(result).items() if not name.startswith("_")]
    our_types = {type(value) for value in public if type(value).__module__.startswith("fishery")}
    assert our_types == {fa.Scenario}  # and nothing of our insides
    fresh = pickle.dumps(result)
    text = repr(result)
    lines = [len(axes.lines) for axes in result.plot().axes]
    assert lines
    for copy in map(pickle.loads, (fresh, pickle.dumps(result))):
        assert copy.table.equals(result.table)
        assert (repr(copy), [len(axes.lines) for axes in copy.plot().axes]) == (text, lines)


@pytest.mark.parametrize("factors", [[1, 2, 2.5, 5, 6], [1, 5, 2, 6, 2.5]])
def test_fishers_split_by_cost_whatever_the_order_of_their_factors(factors):
    """It pays the three cheapest kinds of five to fish."""
    scenario = {
        "format": 1,
        "fleet": {"size": 10, "cost_factors": factors},
        "strategies": {"fish": {"rule": "idle", "payoff": "3.3 - cost_factor", "share": 0.5}, "rest": {"rule": "idle"}},
        "revision": {"rule": "formula", "switch": "0.1 * max(other - own, 0)"},
    }
    assert list(fa.equilibria(scenario).table.query("stable")["share_fish"]) == pytest.approx([0.6])
