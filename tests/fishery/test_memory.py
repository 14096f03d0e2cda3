"""Fishers' memories: what updates them, who reads them, and what cannot be done with them."""

import copy
import pickle
import re
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishery_abm as fa
from tests.helpers import (
    FINITE,
    ROOT,
    assert_mean,
    assert_same_distribution,
    changed,
    game,
    last_rows,
    one_stock,
    path_of,
    said,
)
from tests.random_scenarios import random_scenario, with_formulas

POND = one_stock({"initial": 50, "rate": 0.5, "capacity": 100}, {"rule": "quota", "quota": 1}, 4, time={"steps": 5})
RING = {"rule": "fermi", "intensity": 2, "network": {"kind": "ring", "degree": 2}}


def fishers_of(scenario, values=None, **options):
    return fa.run(changed(scenario, values), **{"seed": 1, "fishers": True, **options}).fishers


@pytest.mark.parametrize("engine", FINITE)
def test_the_ring_with_a_memory_has_its_exact_values(engine):
    payoffs = "0.8 * past + 0.2 * 4 * near_first", "0.8 * past + 0.2 * 1.5"
    scenario = game(4, payoffs, RING, 0.5, 4) | {"memory": {"past": {"update": "payoff"}}}
    shares = last_rows(scenario, engine=engine, replicates=10_000 if engine == "fast" else 800)["share_first"]
    assert_mean(shares, 0.462584)
    assert_mean((shares - 0.462584) ** 2, 0.389104**2)


@pytest.mark.parametrize("engine", FINITE)
def test_memories_update_at_once_from_the_start_of_the_step(engine):
    memory = {
        "a": {"initial": 1, "update": "b"},
        "b": {"initial": "size * k * cost_factor", "update": "a + b"},
        "saved-up": {"update": "saved_up + profit + catch * plays_fish + payoff"},
        "path": {"update": "stock + 1000 * belief + time"},
        "self": {"initial": 7},
    }
    values = {"memory": memory, "parameters.k": 0.25, "fleet.learning": 0.5, "fleet.cost_factors": [1, 3]}
    result = fa.run(changed(POND, values), engine=engine, fishers=True, seed=1)
    table, first = result.table, result.fishers.query("fisher == 0")
    assert first["memory_a"].tolist() == [1, 1, 2, 3, 5, 8]
    assert result.fishers.query("step == 0")["memory_b"].tolist() == [1, 3, 1, 3]
    assert table["memory_saved-up"].tolist() == [0, 3, 6, 9, 12, 15]
    assert table["memory_self"].tolist() == [7] * 6
    seen = table["stock_fish"] + 1000 * table["expected_fish"] + table["time"]
    np.testing.assert_allclose(table["memory_path"][1:], seen[:-1])
    np.testing.assert_allclose(table["memory_b"], result.fishers.groupby("step")["memory_b"].mean())


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("timing", ["together", "one"])
def test_a_switch_sees_the_revisers_own_memory_of_the_steps_start(engine, timing):
    revision = {"rule": "formula", "switch": "ticket < 0.5 and other > own", "timing": timing}
    memory = {"ticket": {"initial": "uniform()", "update": "uniform()"}}
    fishers = fishers_of(game(20, [0, 1], revision, 1.0, 30) | {"memory": memory}, engine=engine)
    second = fishers.pivot(index="step", columns="fisher", values="strategy").eq("second").to_numpy()
    lucky = fishers.pivot(index="step", columns="fisher", values="memory_ticket").lt(0.5).to_numpy()
    moved = second[1:] & ~second[:-1]
    free = lucky[:-1] & ~second[:-1]
    assert moved.sum() > 4
    if timing == "together":
        assert (moved == free).all()
    else:
        assert (moved <= free).all()


@pytest.mark.parametrize("engine", FINITE)
def test_a_catch_reads_its_own_fishers_memory(engine):
    values = {"memory.need": {"initial": "uniform()"}, "strategies.fish": {"rule": "formula", "catch": "need"}}
    result = fa.run(changed(POND, values), engine=engine, fishers=True, seed=1)
    assert result.fishers["catch"].equals(result.fishers["memory_need"])
    assert result.fishers["catch"].nunique() == 4
    assert result.table["stock_fish"][1] == pytest.approx(62.5 - result.fishers["catch"][:4].sum())


@pytest.mark.parametrize("engine", FINITE)
def test_each_call_fisher_and_step_has_a_draw_of_its_own(engine):
    memory = {
        "flat": {"initial": "uniform()", "update": "uniform()"},
        "bell": {"initial": "normal() - normal()", "update": "normal() - normal()"},
    }
    fishers = fishers_of(POND, {"memory": memory, "fleet.size": 500, "strategies.fish.quota": 0}, engine=engine)
    assert fishers["memory_flat"].is_unique
    assert stats.kstest(fishers["memory_flat"], "uniform").pvalue > 1e-3
    assert stats.kstest(fishers["memory_bell"] / np.sqrt(2), "norm").pvalue > 1e-3
    assert abs(fishers["memory_flat"].corr(fishers["memory_bell"])) < 4 / np.sqrt(len(fishers))


@pytest.mark.parametrize("seed", range(6))
def test_a_memory_that_nobody_reads_changes_nothing(seed):
    scenario = random_scenario(seed)
    unread = {"memory.idle": {"initial": "normal()", "update": "log(idle) + catch"}}
    plain = last_rows(scenario, replicates=1000)
    remembering = last_rows(scenario, unread, replicates=1000, seed=2)
    assert "memory_idle" in remembering
    columns = plain.filter(regex="^(stock|share|step)").columns
    assert len(columns) >= 3
    for column in columns:
        assert_same_distribution(plain[column], remembering[column])


@pytest.mark.mesa
@pytest.mark.parametrize("seed", range(6))
def test_both_engines_remember_alike_in_random_scenarios(seed):
    """With like fishers who all see each other and never revise, nothing that the table shows is left to chance."""
    values = {
        "fleet.cost_factors": None,
        "memory.mood": {"initial": "θ", "update": "0.5 * mood + tanh(payoff + catch * season) + plays_s0 * profit_new"},
        "strategies.new.catch": "0.05 * abs(mood) + 0.01 * near_s0",
        "strategies.s0.payoff": "profit + mood",
    }
    scenario = with_formulas(seed)
    if seed % 3:
        values["revision.network"] = nx.complete_graph(scenario.value("fleet.size"))
    fast, agents = (path_of(scenario, values, engine) for engine in ("fast", "agents"))
    assert fast["memory_mood"].nunique() > 1
    pd.testing.assert_frame_equal(fast, agents, rtol=1e-7, atol=1e-10)


def test_one_seed_gives_one_table_whatever_the_threads_or_recording():
    run = partial(fa.run, "shifting-baseline", seed=3, steps=30)
    whole = run(replicates=40, threads=1).table
    pd.testing.assert_frame_equal(whole, run(replicates=40, threads=2).table, check_exact=True)
    thin = run(replicates=3, every=10, fishers=True).table
    kept = whole.query("replicate < 3 and step % 10 == 0").reset_index(drop=True)
    assert len(thin) == 3 * 4
    pd.testing.assert_frame_equal(kept, thin, check_exact=True)
    swept = fa.sweep("shifting-baseline", {"memory.usual.initial": [50, 70]}, replicates=40, seed=3, steps=30).table
    assert len(swept) == 80
    assert swept["memory_usual"][40:].tolist() == whole.query("step == 30")["memory_usual"].tolist()
    assert (swept["memory_usual"][:40] < swept["memory_usual"][40:].min()).all()


def test_the_stocks_fate_depends_on_how_long_fishers_remember():
    table = fa.sweep("shifting-baseline", {"parameters.span": [2, 40]}, replicates=100, seed=1).table
    short, long = table["status"].eq("collapsed").groupby(table["parameters.span"]).mean()
    assert short > 0.5
    assert long < 0.05


@pytest.mark.mesa
@pytest.mark.slow
def test_the_manuals_subclass_and_its_scenario_file_agree():
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    names = {"fa": fa, "__name__": "manual"}
    exec(re.search(r"^class Patient.*?(?=^print)", page, re.MULTILINE | re.DOTALL)[0], names)
    theirs = last_rows("cooperation", names["evenly"], model=names["Remembering"], steps=30, replicates=300, threads=1)
    ours = last_rows("running-average", replicates=3000)
    for column in ("stock_fish", "share_cooperate"):
        assert_same_distribution(ours[column], theirs[column])
    forgetful = last_rows("running-average", {"parameters.kept": 0}, replicates=3000)
    with pytest.raises(AssertionError):
        assert_same_distribution(forgetful["share_cooperate"], theirs["share_cooperate"])


@pytest.mark.slow
def test_fate_and_optimize_know_that_a_draw_is_a_risk():
    """One fisher takes 2 × `greed` × uniform() from a stock of 1 that does not grow, and so collapses it in step 1."""
    stock = {"initial": 1, "growth": "formula", "formula": 0}
    strategy = {"rule": "formula", "catch": "2 * greed * luck"}
    tables = {"parameters": {"greed": 1}, "memory": {"luck": {"initial": "uniform()"}}, "time": {"steps": 1}}
    scenario = one_stock(stock, strategy, **tables)
    with pytest.raises(fa.InputError, match=r"memory\.luck: the chain"):
        fa.fate(scenario, method="chain")
    row = fa.fate(scenario, seed=1).table.iloc[0]
    assert abs(row["collapsed"] - 0.5) < 4 * row["error_collapsed"] < 0.25
    best = fa.optimize(scenario, {"parameters.greed": (0.9, 1.1)}, replicates=40, seed=1).table.iloc[0]
    assert best["risk_low"] < 1 - 0.5 / best["parameters.greed"] < best["risk_high"]


def test_splitting_carries_memories_along():
    """The catch is 2 only after six lucky draws in a row, which has the chance 0.2⁶."""
    stock = {"initial": 1, "growth": "formula", "formula": 0}
    strategy = {"rule": "formula", "catch": "2 * (streak > 5)"}
    memory = {"streak": {"update": "streak + (uniform() < 0.2)"}, "spoilt": {"initial": "0 / 0"}}
    row = fa.fate(one_stock(stock, strategy, memory=memory, time={"steps": 7}), seed=1).table.iloc[0]
    assert abs(row["collapsed"] - 0.2**6) < 4 * row["error_collapsed"] < 0.5 * 0.2**6


GRID = ["stocks.fish.initial=1:2:2", "strategies.cooperate.share=0.1:0.9:2"]


@pytest.mark.parametrize(
    "command",
    [
        partial(fa.run, engine="mean-field"),
        partial(fa.sweep, vary=GRID, engine="mean-field"),
        partial(fa.optimize, vary="sanctions.fine=0:1", engine="mean-field"),
        partial(fa.basins, vary=GRID),
        partial(fa.basins, vary=GRID, engine="fast"),
        partial(fa.bifurcation, vary=GRID[0]),
        partial(fa.branches, vary="sanctions.fine=0:1"),
        fa.compare,
        fa.equilibria,
        fa.lyapunov,
        fa.phase,
    ],
)
def test_what_needs_a_mean_field_says_why_there_is_none(command):
    with pytest.raises(
        fa.InputError, match=r"running-average.*memory\.past: a fleet with memory has no mean field, si"
    ):
        command("running-average")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"time.mode": "continuous"}, r"memory\.m: .*use time.mode = \"discrete\""),
        ({"memory.stock": {}}, "memory.stock: this name already has a meaning"),
        ({"memory.near_fish": {}}, "already has a meaning"),
        ({"parameters.m": 1}, "is taken by parameters.m"),
        ({"memory.m": 3}, r"put this key under \[memory.NAME\]"),
        ({"memory.m.updat": 3}, "did you mean 'update'"),
        ({"memory.m.initial": "stock_fish"}, "memory.m.initial: .*not known before the run"),
        ({"memory.m.initial": "m"}, "not known before the run"),
        ({"memory.m.initial": [1, 2]}, "give a finite number, or a formula"),
        ({"memory.m.update": "memory_m"}, "write m"),
        ({"memory.m.update": "normal(0, 1)"}, r"write mean \+ sd \* normal\(\)"),
        ({"memory.m.update": "uniform"}, "takes empty brackets"),
        ({"memory.m.update": "random()"}, r"write uniform\(\)"),
        ({"memory.m.update": "stock", "stocks.b": POND["stocks"]["fish"], "strategies.fish.stock": "b"}, "stock_NAME"),
        ({"terms.t": "m"}, "terms.t: .*is one fisher's"),
        ({"terms.t": "near_fish"}, "is one fisher's"),
        ({"strategies.fish.quota": "m"}, "is one fisher's, and this formula is the whole fishery's"),
        ({"stocks.fish.initial": "m"}, "is one fisher's, and this key is fixed"),
        ({"strategies.fish.quota": "uniform()"}, "this key may not call uniform"),
        ({"strategies.fish.payoff": "normal()"}, "this key may not call normal"),
        ({"strategies.fish.payoff": "plays_fish"}, "known only in a memory's update"),
        ({"strategies.fish.payoff": "payoff"}, "known only in a memory's update"),
        ({"memory": {f"m{i}": {} for i in range(20_001)}}, "memory: 20,001 .* past the limit"),
        (
            {"memory": {name: {} for name in "abcdefghm"}, "fleet.size": 5 * 10**6},
            "past the limit of 4,000,000 fishers",
        ),
    ],
)
def test_a_slip_gets_its_mend(values, message):
    with pytest.raises(fa.InputError, match=message):
        fa.run(POND | {"memory": {"m": {}}}, set=values)


@pytest.mark.parametrize("engine", FINITE)
def test_an_undefined_memory_does_harm_only_once_it_is_used(engine):
    values = {"memory.m": {"initial": 1, "update": "sqrt(m - 1)"}}
    assert path_of(POND, values, engine)["status"].tolist() == ["ok"] * 6
    result = fa.run(changed(POND, values | {"strategies.fish.payoff": "m"}), engine=engine)
    assert result.table["status"].tolist() == ["ok", "ok", "ok", "diverged"]
    assert "strategies.fish.payoff" in said(result)


SAVING = {"memory.saved": {"initial": 10, "update": "saved + catch"}, "strategies.fish.payoff": "saved"}


class Spender(fa.Fisher):
    def step(self):
        self.memory["saved"] /= 2


@pytest.mark.mesa
def test_a_subclass_reads_and_writes_a_memory_by_name():
    result = fa.run(POND, set=SAVING, fisher=Spender, fishers=True, seed=1)
    assert result.table["memory_saved"][:3].tolist() == result.table["payoff_fish"][:3].tolist() == [10, 5.5, 3.25]
    assert list(result.fishers.columns[-2:]) == ["profit", "memory_saved"]


@pytest.mark.mesa
def test_a_plain_mesa_model_keeps_its_memories_through_changes_and_copies():
    model = fa.FisheryModel(changed(POND, SAVING), rng=1)
    model.fishers[0].memory["saved"] = 50
    model.step()
    fa.Fisher(model, "fish")
    for each in (copy.deepcopy(model), pickle.loads(pickle.dumps(model)), model):
        each.step()
        assert [fisher.memory["saved"] for fisher in each.fishers] == [52, 12, 12, 12, 11]
    assert model.datacollector.get_model_vars_dataframe()["payoff_fish"][0] == 20
    assert model.datacollector.get_agent_vars_dataframe()["memory_saved"].iloc[0] == 50
    model.fishers[0].memory["svaed"] = 1
    with pytest.raises(fa.InputError, match=r"'svaed'.*a number for 'saved'"):
        model.step()
    assert not hasattr(fa.FisheryModel(POND).fishers[0], "memory")


@pytest.mark.parametrize("engine", FINITE)
def test_the_picture_shows_the_spread_of_the_first_fleet(engine):
    options = {"engine": engine, "seed": 1, "steps": 8, "replicates": 2}
    median = fishers_of("shifting-baseline", **options).query("replicate == 0").groupby("step")["memory_usual"].median()
    result = pickle.loads(pickle.dumps(fa.run("shifting-baseline", **options)))
    (panel,) = (axes for axes in result.plot().axes if axes.get_ylabel() == "memory: usual")
    assert median.notna().sum() == 9
    np.testing.assert_allclose(panel.lines[0].get_ydata(), median)
    assert "has no mean field" in said(result)
