"""No summary calls a lost stock safe, nor gives a confident figure that it has no grounds for."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import fishery_abm as fa
from fishery_abm.studies.statistics import percent
from tests.helpers import EGT, ENGINES, FAULTS, changed, game, one_stock, path_of, said
from tests.random_scenarios import random_scenario

FADING = FAULTS / "fading.toml"
CALLED_SAFE = re.compile("[Nn]o collapse|never collapses|does not collapse|survives")
IDLE = {"rule": "idle"}
TIMES = {
    "discrete": {},
    "hybrid": {"time.mode": "continuous", "fleet.learning": 0.5},
    "continuous": {"time.mode": "continuous"},
}
EFFORTS = {"strategies.fish.effort": (0.8, 1)}
COMMANDS = {
    "run": lambda scenario: fa.run(scenario, seed=1),
    "run of many": lambda scenario: fa.run(scenario, replicates=20, every=10**6, seed=1),
    "compare": lambda scenario: fa.compare(scenario, [1, 10], replicates=5, seed=1),
    "fate": lambda scenario: fa.fate(scenario, error=0.5, seed=1),
    "optimize": lambda scenario: fa.optimize(scenario, {"strategies.fish.fixed_cost": (0, 1)}, replicates=3, seed=1),
}


def by_formula(formula, initial=1.0, key="formula", **tables):
    return one_stock({"initial": initial, "growth": "formula", key: formula}, IDLE, **tables)


def line_to_add(result):
    return re.search(r'^ +\[collapse\]\n +when = "(.*)"$', repr(result), re.MULTILINE).group(1)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_vanished_stock_is_named_with_the_line_to_add(command, noise):
    result = COMMANDS[command](changed(FADING, {"stocks.fish.noise": noise}))
    assert "stock of fish has all but vanished: it dies out" in said(result)
    assert not CALLED_SAFE.search(said(result))
    assert fa.run(FADING, set={"collapse.when": line_to_add(result)}).table["step"].iloc[-1] > 0
    assert fa.run(FADING, set={"collapse.when": line_to_add(result)}).summary["risk"] == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_a_falling_stock_is_named(command):
    result = COMMANDS[command](changed(FAULTS / "mined.toml", {"strategies.fish.quota": 0.8}))
    assert "stock of fish is still falling" in said(result)
    assert not CALLED_SAFE.search(said(result))
    assert line_to_add(result).startswith("stock_fish < ")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_settled_stock_is_left_in_peace(command):
    summary = said(COMMANDS[command](changed(FADING, {"strategies.fish.effort": 0.3, "stocks.fish.initial": 1e2})))
    assert re.search("collapse|survives", summary)
    assert not re.search(r"vanish|falling|mines|\[collapse\]", summary)


@pytest.mark.parametrize(
    ("law", "falling"),
    [
        ("3.2 * stock * (1 - stock)", False),  # a 2-cycle
        ("3.55 * stock * (1 - stock)", False),
        ("2.95 * stock * (1 - stock)", False),  # a swing that dies down
        ("0.3 + 0.1 * sin(time)", False),
        ("0.1 + 0.8 * (stock - 0.1)", False),  # levelling off
        ("0.995 * stock", True),
        ("(0.3 + 0.1 * sin(time)) * exp(-time / 100)", True),
        ("stock if time < 95 else 0.95 * stock", True),
    ],
)
@pytest.mark.parametrize("steps", [100, 101])
def test_a_cycle_is_no_decline(law, falling, steps):
    assert ("still falling" in said(fa.run(by_formula(law, 0.3, "next"), steps=steps, every=50))) == falling


def test_a_noisy_decline_is_told_from_noise():
    def summary(effort):
        values = {"strategies.fish.effort": effort, "stocks.fish.rate": 0.1, "stocks.fish.noise": 0.05}
        return said(fa.run(FADING, set=values, replicates=300, seed=1))

    assert "still falling" in summary(0.11)
    assert "falling" not in summary(0.05)


def test_a_stock_that_comes_back_is_not_passed_over():
    ban = {"kind": "closure", "start": 30}
    assert "vanishes on the way" in said(fa.run(FADING, set={"policies.ban": ban}, every=100, steps=200))
    assert "vanish" not in said(fa.run(FADING, set={"stocks.fish.initial": 1e-9, "strategies.fish.effort": 0}))


def test_a_stock_that_the_test_leaves_out_is_still_named():
    summary = said(fa.run(FADING, set={"collapse.when": "stock_fish < 1e-30"}))
    assert "has all but vanished" in summary and "stock_fish < 1e-30" in summary
    assert not CALLED_SAFE.search(summary)


def test_a_sweep_names_a_vanished_stock():
    summary = said(fa.sweep(FADING, {"strategies.fish.effort": [0.1, 0.2, 0.3, 0.9]}, engine="mean-field"))
    assert "stock of fish has all but vanished in 25.0% of the runs" in summary


def overfished(seed):
    rng, mode = np.random.default_rng(seed), "continuous" if seed % 4 == 0 else "discrete"
    scenario = random_scenario(seed, mode, rules=["effort", "effort", "cournot", "idle"])
    values = {"time.steps": int(rng.integers(20, 120)), "stocks.a.noise": rng.choice([0, 0.1])}
    for name, strategy in scenario.value("strategies").items():
        if strategy["rule"] == "effort":
            values[f"strategies.{name}.effort"] = rng.uniform(0.3, 2) / scenario.value("fleet.size")
    return changed(scenario, values)


@pytest.mark.filterwarnings("ignore::fishery_abm.InputWarning")
@pytest.mark.slow
def test_no_random_scenario_loses_a_stock_and_is_called_safe():
    lost = 0
    lost_in_compare_and_fate = 0
    for seed in range(60):
        scenario = overfished(seed)
        result = fa.run(scenario, replicates=1 + 4 * (seed % 2), seed=seed, every=1000)
        ends = result.table.groupby("replicate").tail(1).query("status == 'ok'")
        starts = {name: stock["initial"] for name, stock in scenario.value("stocks").items()}
        gone = [name for name, start in starts.items() if (ends[f"stock_{name}"] < 1e-3 * start).any()]
        if not gone:
            continue
        lost += 1
        results = [result]
        if len(ends) == 5 and ends[f"stock_{gone[0]}"].max() < 1e-3 and scenario.value("time.mode") == "discrete":
            lost_in_compare_and_fate += 1
            size = scenario.value("fleet.size")
            results += [fa.compare(scenario, [size], replicates=5, seed=1), fa.fate(scenario, error=1, seed=1)]
        for each in results:
            assert not CALLED_SAFE.search(said(each)), seed
            assert re.search(f"stock of {gone[0]} has all but vanished", said(each)), seed
            assert line_to_add(each), seed
    assert lost >= 10
    assert lost_in_compare_and_fate >= 1


@pytest.mark.parametrize("time", TIMES)
def test_with_a_threshold_the_risk_is_one(time):
    scenario = changed(FADING, {"collapse.when": "stock_fish < 1", **TIMES[time]})
    for engine in ("fast", "mean-field", "agents"):
        assert fa.run(scenario, engine=engine, seed=1).summary["risk"] == 1
    for engine in ("fast", "mean-field"):
        row = fa.optimize(scenario, EFFORTS, max_risk=0, engine=engine, seed=1).table.iloc[0]
        assert (row["risk"], row["feasible"]) == (1, False)
    for method in ("auto", "splitting"):
        assert fa.fate(scenario, method=method).table["collapsed"].item() == 1
    assert fa.compare(scenario, [5], replicates=2).table["collapsed"].item() == 1


@pytest.mark.parametrize("method", ["chain", "splitting"])
def test_fate_meets_a_threshold_as_plain_fleets_do(method):
    scenario = changed(fa.load("cooperation").scaled(30), {"collapse.when": "stock_fish < 1", "time.steps": 30})
    row = fa.fate(scenario, method=method, error=0.04, seed=1).table.iloc[0]
    risk = fa.run(scenario, replicates=40_000, every=30, seed=2).summary["risk"]
    assert 0.01 < risk < 0.99
    error = math.hypot(row["error_collapsed"], math.sqrt(risk * (1 - risk) / 40_000))
    assert error < 0.1 * risk  # or any chance would pass
    assert row["collapsed"] == pytest.approx(risk, abs=4 * error)


@pytest.mark.parametrize(("steps", "chance"), [(3, 0), (4, 1)])
@pytest.mark.parametrize("method", ["chain", "splitting"])
def test_fate_tests_the_first_and_the_last_step(method, steps, chance):
    late = fa.fate("cooperation", set={"collapse.when": "time >= 4"}, steps=steps, method=method, error=0.5, seed=1)
    assert late.table["collapsed"].item() == pytest.approx(chance)
    at_once = fa.fate("cooperation", set={"collapse.when": "stock_fish > 0"}, steps=steps, method=method)
    assert at_once.course["collapsed"].to_list() == [1] * (steps + 1)
    assert at_once.table["lifetime"].item() == 0


@pytest.mark.slow
def test_fate_finds_a_rare_rise_and_names_its_stock():
    """ln X is a random walk with steps of mean −0.005 and sd 0.1. The other stock stays put."""
    stocks = {name: {"initial": 1, "growth": "exponential", "rate": 0} for name in ("calm", "weed")}
    stocks["weed"]["noise"] = 0.1
    scenario = one_stock(None, IDLE, stocks=stocks, collapse={"when": "stock_weed > exp(2) or stock_calm < 0.5"})
    places = np.arange(-3.005, 2, 0.01)
    step = 0.01 * stats.norm.pdf(places[:, None] - places, -0.005, 0.1)
    density, risen = 0.01 * stats.norm.pdf(places, -0.005, 0.1), 0.0
    for _ in range(14):
        density, risen = step @ density, risen + density @ stats.norm.sf(2 - places, -0.005, 0.1)
    result = fa.fate(scenario, steps=15, error=0.2, seed=1)
    row = result.table.iloc[0]
    assert risen < 1e-6 and row["error_collapsed"] < 0.3 * risen
    assert row["collapsed"] == pytest.approx(risen, abs=4 * row["error_collapsed"])
    assert "The stock that collapses is weed" in said(result)


def test_fate_and_run_name_the_stock_that_is_overdrawn():
    stocks = {name: {"initial": 50, "rate": 0.5, "capacity": 100} for name in ("cod", "hake")}
    scenario = one_stock(None, {"rule": "quota", "quota": 20, "stock": "hake"}, stocks=stocks)
    for result in (fa.fate(scenario), fa.run(scenario)):
        assert "The stock that collapses is hake" in said(result)


@pytest.mark.parametrize("method", ["chain", "splitting"])
def test_fate_takes_a_game_with_no_stock(method):
    """Under neutral drift a strategy takes over with the chance that is its share."""
    document = game(10, (1, 1), {"rule": "replicator"}, 0.3, 300)
    del document["stocks"]
    row = fa.fate(document, method=method, error=0.03, seed=1).table.iloc[0]
    assert row["collapsed"] == 0
    assert row["error_fixed_first"] < 0.02
    assert row["fixed_first"] == pytest.approx(0.3, abs=4 * row["error_fixed_first"] + 1e-9)


def test_fate_sees_a_stock_that_vanishes_too_rarely_for_plain_fleets():
    """Only if the last of 20 careful fishers gives up, against long odds, is the stock fished away."""
    careful, greedy = {"rule": "idle", "payoff": 1.4, "share": 0.5}, {"rule": "formula", "payoff": 1}
    greedy["catch"] = "0.99 * stock / size if share_careful == 0 else 0"
    scenario = changed(FADING, {"strategies": {"careful": careful, "greedy": greedy}, "fleet.size": 40})
    result = fa.fate(changed(scenario, {"revision.rule": "replicator"}))
    assert 1e-9 < result.table["fixed_greedy"].item() < 1e-5
    assert "all but vanished in" in said(result) and "never collapses" not in said(result)


@pytest.mark.filterwarnings("ignore::fishery_abm.InputWarning")
def test_fleets_that_diverge_are_not_called_safe():
    result = fa.fate(FAULTS / "blow-up.toml")
    assert "collapse cannot be told" in said(result) and not CALLED_SAFE.search(said(result))
    assert math.isnan(result.table["collapsed"].item())
    assert [text.get_text() for text in result.plot().axes[0].texts] == ["the chances cannot be told"]
    result = fa.fate(game(4, ("0 * sqrt(share_first - 0.4)", 0), {"rule": "logit", "intensity": 1}, 0.5, 2))
    assert "collapse cannot be told" in said(result) and "never collapses" not in said(result)
    assert result.table["error_collapsed"].item() == pytest.approx(5 / 16)


@pytest.mark.parametrize(
    ("revision", "lasting"),
    [
        ({"rule": "fermi", "intensity": 1}, ["first", "second"]),
        ({"rule": "fermi", "intensity": 1, "mutation": 0.1}, []),
        ({"rule": "logit", "intensity": 1}, []),
        ({"rule": "formula", "switch": "0.5 * other_share"}, ["first", "second"]),
        ({"rule": "formula", "switch": "0.1"}, []),
        ({"rule": "formula", "switch": "0.1 * share_second"}, ["first"]),
    ],
)
def test_fate_speaks_of_fixation_only_where_it_lasts(revision, lasting):
    result = fa.fate(game(4, EGT, revision, 0.5, 10))
    assert re.findall(r"ends all (\w+)", said(result)) == lasting
    assert ("fixation" in said(result)) == (len(lasting) == 2)
    assert result.table["fixed_first"].item() > 0


@pytest.mark.parametrize(
    ("file", "vary", "words"),
    [
        ("mined", {"strategies.fish.quota": (0, 5)}, "mines the stock of fish. It collapses in step 101"),
        (
            "hake",
            {"policies.cap.limit": (0, 600)},
            "mines the stock of fish. It collapses in step 53, and the run has 50",
        ),
        ("fading", EFFORTS, "At every point tried, a stock dies out"),
    ],
)
def test_optimize_says_when_it_mines_the_stock(file, vary, words):
    summary = said(fa.optimize(FAULTS / f"{file}.toml", vary, objective="catch", max_risk=0, seed=1))
    assert words in summary and not CALLED_SAFE.search(summary)


def test_optimize_says_when_it_moves_payoffs_that_it_does_not_count():
    scenario = changed(game(4, EGT, {"rule": "fermi", "intensity": 1}, 0.5, 3), {"parameters.shame": 1})
    scenario = changed(scenario, {"terms.blush": "2 * shame", "strategies.first.payoff": "profit - blush"})
    for path, moved in (("parameters.shame", True), ("revision.intensity", False)):
        summary = said(fa.optimize(scenario, {path: (0, 3)}, engine="mean-field", seed=1))
        assert ("not the scenario's payoffs" in summary) == moved


@pytest.mark.parametrize("engine", ENGINES)
def test_the_last_row_of_a_diverged_run_has_the_state_of_its_time(engine):
    last = path_of(FAULTS / "blow-up.toml", engine=engine).iloc[-1]
    assert last["status"] == "diverged" and last["time"] == pytest.approx(1.305) and last["stock_fish"] > 1e9
    table = path_of(by_formula("stock^2", 2, "next"), engine=engine)
    assert table["status"].iloc[-1] == "diverged"
    np.testing.assert_allclose(np.log2(table["stock_fish"]), 2 ** table["time"])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_stocks_that_die_out_together_do_not_diverge(engine):
    table = path_of(FAULTS / "ratio.toml", engine=engine, steps=800)
    assert (table["status"] == "ok").all()
    stocks = table[["stock_prey", "stock_predator"]]
    np.testing.assert_allclose(np.log(stocks.loc[300] / stocks.loc[100]) / 200, [-1, -0.5], rtol=1e-6)
    assert (stocks.diff().loc[20:] <= 0).all(axis=None)


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize("meeting", ["x * y / (x + y)", "x^2 * y / (x^2 + y^2)", "x * (y / (x + y))"])
def test_other_ratios_fade_too(mode, meeting):
    stocks = {
        "x": {"initial": 0.5, "growth": "formula", "formula": "-0.4 * stock - 0.3 * meeting"},
        "y": {"initial": 0.5, "growth": "formula", "formula": "-0.6 * stock + 0.1 * meeting"},
    }
    terms = {"x": "stock_x", "y": "stock_y", "meeting": meeting}
    table = path_of(one_stock(None, IDLE, stocks=stocks, terms=terms, time={"mode": mode, "steps": 3000}))
    assert (table["status"] == "ok").all()
    assert (table[["stock_x", "stock_y"]].iloc[-1] < 1e-290).all()


def test_a_law_with_no_limit_at_zero_still_diverges():
    assert path_of(by_formula("sqrt(-1) * stock / stock", 0.0))["status"].iloc[-1] == "diverged"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_season_opens_on_time(engine):
    table = path_of(FAULTS / "season.toml", engine=engine)
    assert table["time"].to_list() == [0, 0.3, 0.6, 0.9, 1.2, 1.5, 1.8]
    assert table["term_open"].to_list() == [0, 0, 0, 1, 1, 1, 1]
    assert table.query("share_fish > 0")["time"].iloc[0] == 1.2


def test_every_period_keeps_time():
    periods = {0.1: 0.3, 0.7: 2.1, 1.1: 3.3, 1 / 12: 0.25, math.pi: 3 * math.pi}
    values = {"terms.now": "time", "time.steps": 3}
    table = fa.sweep(FAULTS / "season.toml", {"time.period": list(periods)}, set=values, seed=1).table
    assert table["time"].to_list() == table["term_now"].to_list() == list(periods.values())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_policy_past_the_last_step_is_pointed_out(command):
    assert "start = 1989 is past the 30 steps" in said(COMMANDS[command](FAULTS / "closure.toml"))


def test_a_next_that_ignores_the_catch_is_pointed_out():
    scenario = changed(FADING, {"stocks.fish": {"initial": 1, "growth": "formula", "next": "stock"}})
    assert "subtract taken_fish" in said(fa.run(scenario))
    assert "subtract" not in said(fa.run(scenario, set={"stocks.fish.next": "1 + stock - taken_fish"}))


def test_runs_that_are_all_the_same_have_no_interval():
    result = fa.run(FAULTS / "closure.toml", replicates=1000)
    assert "interval" not in said(result) and result.summary["risk_high"] == 0
    result = fa.compare(FAULTS / "closure.toml", [1], replicates=10)
    assert "interval" not in said(result) and result.table["collapse_high"].item() == 0


def test_a_small_interval_keeps_its_digits():
    result = fa.run(FAULTS / "closure.toml", replicates=10_000, set={"stocks.fish.noise": 0.01}, every=30, seed=1)
    assert "95% interval 0% to 0.038%" in said(result)
    assert [percent(p) for p in (1, 0.99962, 0.5, 0.001, 2e-6)] == ["100%", "99.962%", "50.0%", "0.1%", "0.0002%"]
