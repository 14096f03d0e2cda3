"""Traits: memories that are passed on by imitation."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import FINITE, assert_mean, changed, last_rows, said

FERMI = {"rule": "fermi", "intensity": 0}


def fleet(revision, memory, size=30, steps=1, **strategies):
    """Each fisher's cost factor is its number plus one, and so is its `tag` at first."""
    return {
        "format": 1,
        "time": {"steps": steps},
        "fleet": {"size": size, "cost_factors": list(range(1, size + 1))},
        "memory": {"tag": {"initial": "cost_factor"}, **memory},
        "strategies": strategies or {"only": {"rule": "idle", "payoff": 1}},
        "revision": revision,
    }


def before_and_after(scenario, engine, replicates=1, **options):
    fishers = fa.run(changed(scenario), engine=engine, seed=6, fishers=True, replicates=replicates, **options).fishers
    return (fishers[fishers["step"] == step].reset_index(drop=True) for step in (0, 1))


@pytest.mark.slow
def test_creeping_effort_has_its_reference_rows():
    table = fa.run("creeping-effort", replicates=1000, seed=1, every=50).table
    reference = {50: [(53.757, 0.065), (0.24055, 0.00035), 0.0106], 1000: [(37.534, 0.023), (0.31232, 0.00014), 0.0170]}
    for step, (stock, effort, spread) in reference.items():
        rows = table[table["step"] == step]
        for column, (mean, error) in {"stock_fish": stock, "memory_effort": effort}.items():
            assert abs(rows[column].mean() - mean) < 4 * np.hypot(error, rows[column].sem())
        assert abs(rows["term_spread"].mean() - spread) < 4 * rows["term_spread"].sem() + 0.00005


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(
    ("revision", "chance"),
    [
        (FERMI, 0.5),
        ({**FERMI, "rate": 0.6, "mutation": 0.25}, 0.5 * 0.6 * 0.75),
        ({"rule": "imitation", "intensity": 3}, 0.5),
        ({"rule": "replicator", "rate": 0.7}, 0.7),
        ({"rule": "replicator", "rate": 0.7, "network": {"kind": "ring", "degree": 2}}, 0.7),
        ({"rule": "replicator", "timing": "one", "rate": 0.9}, 0.9 / 4),
    ],
)
def test_the_usual_chance_holds_with_one_strategy_and_for_oneself(engine, revision, chance):
    scenario = fleet(revision, {"copies": {"copied": 1}}, size=4)
    ends = last_rows(scenario, engine=engine, replicates=3000 if engine == "fast" else 150, threads=1)
    assert_mean(ends["memory_copies"], chance)


@pytest.mark.parametrize("engine", FINITE)
def test_nobody_is_copied_if_all_weigh_nothing(engine):
    scenario = fleet({"rule": "replicator", "background": -1}, {"copies": {"copied": 1}})
    assert last_rows(scenario, engine=engine)["memory_copies"].tolist() == [0]


@pytest.mark.parametrize("engine", FINITE)
def test_the_replicator_draws_its_peer_by_payoff(engine):
    scenario = fleet(
        {"rule": "replicator"}, {"seen": {"copied": "peer_tag"}}, 4, only={"rule": "idle", "payoff": "tag - 1"}
    )
    _, after = before_and_after(scenario, engine, replicates=150, threads=1)
    assert set(after["memory_seen"]) == {2, 3, 4}
    assert_mean(after["memory_seen"], (2 + 2 * 3 + 3 * 4) / 6)


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("revision", [FERMI, {"rule": "replicator", "rate": 0.5, "background": 1}])
def test_strategy_and_traits_come_from_one_peer_of_ones_group_as_it_was_at_the_start(engine, revision):
    memory = {
        "tag": {"initial": "cost_factor", "update": "-tag", "copied": "peer_tag"},
        "echo": {"initial": "2 * cost_factor", "copied": "peer_echo + 1000 * tag + 0.5 * plays_a"},
    }
    idle = {"rule": "idle", "share": 0.25}
    scenario = fleet(revision, memory, 60, a=idle, b=idle, x={**idle, "group": "g"}, y={**idle, "group": "g"})
    before, after = before_and_after(scenario, engine)
    copied = after["memory_tag"] > 0
    assert 10 < copied.sum() < 50
    assert after[~copied]["memory_tag"].tolist() == (-before[~copied]["memory_tag"]).tolist()
    assert after[~copied][["strategy", "memory_echo"]].equals(before[~copied][["strategy", "memory_echo"]])

    own = before[copied].reset_index()
    peer = before.loc[after[copied]["memory_tag"] - 1].reset_index()
    assert after[copied]["strategy"].tolist() == peer["strategy"].tolist()
    assert own["strategy"].isin(["x", "y"]).equals(peer["strategy"].isin(["x", "y"]))
    echo = peer["memory_echo"] + 1000 * own["memory_tag"] + 0.5 * (own["strategy"] == "a")
    assert after[copied]["memory_echo"].tolist() == echo.tolist()


@pytest.mark.mesa
def test_a_subclass_has_no_say_in_traits_which_come_from_the_same_peer():
    met = {}

    class Loyal(fa.Fisher):
        def choose_strategy(self, peer):
            met[self.cost_factor] = peer.cost_factor
            return self.strategy

    idle = {"rule": "idle", "share": 0.5, "payoff": 1}
    scenario = fleet({"rule": "replicator"}, {"seen": {"copied": "peer_tag"}}, a=idle, b=idle)
    before, after = before_and_after(scenario, "agents", fisher=Loyal)
    assert after["strategy"].equals(before["strategy"])
    assert after["memory_seen"].tolist() == [met[tag] for tag in range(1, 31)]


def test_an_undefined_trait_is_named_beside_the_formula_that_reads_it():
    result = fa.run("creeping-effort", set={"memory.effort.copied": "log(-peer_effort) + slip"}, steps=3, seed=1)
    assert "strategies.fish.catch came out undefined or infinite; it rests on memory.effort.copied" in said(result)
