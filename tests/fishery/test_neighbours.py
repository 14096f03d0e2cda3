"""`near_`, and the lattice."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import fishery_abm as fa
from tests.helpers import FINITE, assert_mean, assert_same_distribution, changed, game, last_rows, path_of, said

RING = {"kind": "ring", "degree": 2}
FERMI = {"rule": "fermi", "intensity": 2}


def watching(size, network, **tables):
    """Nobody revises, and each fisher catches the share of its neighbours who play `first`."""
    scenario = game(size, [0, 0], {"network": network}, 0.5, 1) | tables
    for strategy in scenario["strategies"].values():
        strategy |= {"rule": "formula", "catch": "near_first / 1024"}
    return scenario


def seen(scenario, engine):
    fishers = fa.run(scenario, engine=engine, fishers=True, seed=1).fishers.query("step == 0")
    return fishers["strategy"].eq("first").to_numpy(float), 1024 * fishers["catch"].to_numpy()


@pytest.mark.parametrize("engine", FINITE)
def test_the_ring_has_its_exact_values(engine):
    scenario = game(8, ["4 * near_first", 1.5], FERMI | {"network": RING}, 0.5, 5)
    shares = last_rows(scenario, engine=engine, replicates=10_000 if engine == "fast" else 800)["share_first"]
    assert_mean(shares, 0.527050)
    assert_mean((shares - 0.527050) ** 2, 0.289339**2)


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(("size", "width", "degree"), [(16, None, 4), (36, None, 8), (24, 3, 8), (30, 10, 4)])
def test_a_lattice_wraps_round(engine, size, width, degree):
    first, near = seen(watching(size, {"kind": "lattice", "degree": degree, "width": width}), engine)
    grid = first.reshape(-1, width or int(size**0.5))
    moves = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if 0 < abs(down) + abs(right) <= degree / 4]
    np.testing.assert_allclose(near, np.mean([np.roll(grid, move, (0, 1)) for move in moves], axis=0).ravel())


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_on_a_complete_graph_it_is_the_share_among_the_others(engine, mode):
    complete = {"kind": "edges", "edges": list(nx.complete_graph(9).edges)}  # and a tenth fisher with no neighbours
    first, near = seen(watching(10, complete, time={"steps": 1, "mode": mode}), engine)
    np.testing.assert_allclose(near, [*((first[:9].sum() - first[:9]) / 8), 0.5])


@pytest.mark.parametrize(("engine", "network"), [("mean-field", RING), ("fast", None), ("agents", None)])
def test_with_no_network_and_in_the_mean_field_it_is_the_share(engine, network):
    near, share = (
        path_of(game(20, [f"4 * {name}_first", 1.5], FERMI | {"network": network}, 0.4, 10), engine=engine)
        for name in ("near", "share")
    )
    assert near["share_first"].nunique() > 1
    pd.testing.assert_frame_equal(near, share)


@pytest.mark.parametrize(
    ("revision", "mode"),
    [
        ({"rule": "replicator"}, "discrete"),
        ({"rule": "logit", "intensity": 2, "timing": "one"}, "discrete"),
        ({"rule": "formula", "switch": "NEAR * (other > own)"}, "discrete"),
        ({"rule": "formula", "switch": "NEAR * (other > own)"}, "continuous"),
        ({"rule": "formula", "switch": "NEAR * (other > own)", "timing": "clock"}, "continuous"),
        ({"rule": "continuous-replicator"}, "continuous"),
    ],
)
@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.slow
def test_every_way_of_revising_sees_the_neighbours(revision, mode, engine):
    """On a complete graph they can be written as shares, which a well-mixed fleet runs in quite another way."""

    def shares(first, second, network, near_in_switch="", **options):
        payoffs = f"0.2 + 3 * {first}", f"1 + 0.5 * {second}"
        table = revision | {"network": network}
        if "switch" in table:
            table["switch"] = table["switch"].replace("NEAR", near_in_switch)
        return last_rows(game(5, payoffs, table, 0.4, 2, mode), **options)["share_first"]

    complete = {"kind": "ring", "degree": 4}
    agent_runs = 300 if mode == "discrete" else 60
    options = {"engine": engine, "replicates": 1500 if engine == "fast" else agent_runs}
    if revision["rule"] in ("logit", "formula"):  # a fisher weighs both strategies with the neighbours that it has
        near = shares("share_first", "share_first", complete, "(near_first + near_second) / 2", **options)
        mixed = shares("share_first", "share_first", None, "0.5", replicates=5000)
    else:
        near = shares("near_first", "near_first", complete, **options)
        mixed = shares("(5 * share_first - 1) / 4", "5 * share_first / 4", None, replicates=5000)
    assert near.nunique() > 1
    assert_same_distribution(near, mixed)


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(("timing", "mode"), [("together", "discrete"), ("one", "discrete"), ("clock", "continuous")])
@pytest.mark.slow
def test_a_switch_sees_the_revisers_own_neighbours(engine, timing, mode):
    """Whoever has `second` on both sides takes it up. In a ring of 4, half on each, all do so if they alternate."""
    revision = {"rule": "formula", "switch": "near_second == 1 and other > own", "timing": timing, "network": RING}
    steps = {"together": 1, "one": 60, "clock": 15}[timing]
    fishers = fa.run(
        game(4, [0, 1], revision, 0.5, steps, mode), engine=engine, replicates=8, fishers=True, seed=1
    ).fishers
    first = fishers["strategy"].eq("first").to_numpy().reshape(8, -1, 4)
    alternate = first[:, 0, 0] == first[:, 0, 2]
    assert 0 < alternate.sum() < 8
    assert (first[:, -1] == first[:, 0] & ~alternate[:, None]).all()


def test_cooperators_last_in_clusters_where_the_well_mixed_fleet_loses_them():
    assert path_of("neighbours")["share_cooperate"].iloc[-1] < 1e-9
    assert last_rows("neighbours", {"revision.network": None}, replicates=20)["share_cooperate"].max() == 0
    last = fa.run("neighbours", seed=1, every=300, fishers=True).fishers.query("step == 300")
    grid = last["strategy"].eq("cooperate").to_numpy().reshape(40, 40)
    assert 0.4 < grid.mean() < 0.7
    assert np.roll(grid, 1, 0)[grid].mean() > 0.85


def test_compare_sets_a_lattice_against_the_well_mixed_map():
    result = fa.compare("neighbours", replicates=10, steps=100, seed=1)
    assert result.table["size"].tolist() == [16, 100, 1024]
    assert "network" in result.table["reason"].iloc[-1]
    assert "no prediction on a network" in said(result)


def test_fate_knows_that_the_deal_is_a_risk():
    """The stock gives out if the two on `first` sit side by side in a ring of 4, which has the chance 2/3."""
    scenario = changed(watching(4, RING), {"strategies.first.catch": "2 * near_first"})
    row = fa.fate(scenario, seed=1).table.iloc[0]
    assert abs(row["collapsed"] - 2 / 3) < 4 * row["error_collapsed"] < 0.3


@pytest.mark.parametrize(
    ("size", "network", "message"),
    [
        (10, {}, "fleet.size: 10 fishers fill no square lattice .*use 9 or 16, or give the lattice a width"),
        (4, {}, "use 9$"),
        (16, {"degree": 6}, "degree: 6 will not do; a lattice has 4 or 8"),
        (16, {"width": 5}, "width: 16 fishers do not fill 3 or more whole rows of 5; .*set fleet.size to 15"),
        (16, {"width": 8}, "set fleet.size to 24"),
        (16, {"width": 2}, "width: 2 will not do; give a number of at least 3"),
    ],
)
def test_a_lattice_that_does_not_fit_gets_its_mend(size, network, message):
    with pytest.raises(fa.InputError, match=message):
        fa.load(watching(size, {"kind": "lattice", "degree": 4} | network))


def test_a_network_is_ignored_only_if_no_formula_looks_at_it():
    fa.load(game(9, ["near_first", 0], {"rule": "logit", "intensity": 1, "network": RING}, 0.5, 1))
    with pytest.warns(fa.InputWarning, match="revision.network: ignored"):
        fa.load(game(9, ["near_shore", 0], {"network": RING}, 0.5, 1) | {"parameters": {"near_shore": 1}})


@pytest.mark.parametrize("engine", FINITE)
def test_the_picture_maps_who_plays_what(engine):
    values = {"fleet.size": 60, "revision.network.width": 10, "strategies.cooperate.share": 0.6}
    run = partial(fa.run, "neighbours", set=values, engine=engine, steps=16, seed=1)
    maps = {axes.get_title(): axes.images[0].get_array() for axes in run().plot().axes if axes.images}
    assert list(maps) == ["step 0", "step 1", "step 4", "step 9", "step 16"]
    fourth = run(fishers=True).fishers.query("step == 4")["strategy"].eq("defect").to_numpy()
    np.testing.assert_array_equal(maps["step 4"], fourth.reshape(6, 10))
