"""Orbits on a product of simplices, in which each group's size is a parameter."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.dynamics.orbits.games import coordination, idle, matching_pennies, three_groups
from tests.helpers import said

EAST = "strategies.east.share"
NEAR = "strategies.near.share"


def test_the_exponents_of_inspection_are_the_real_parts_of_its_eigenvalues():
    table = fa.lyapunov("inspection", steps=1000, threads=1).table
    assert table.filter(like="exponent").iloc[0].tolist() == pytest.approx([-0.055536, -0.055536, -0.648928], abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("cost_factors", [[1], [1, 2]])
def test_interleaved_groups_have_the_exponents_of_their_own_logit_map(cost_factors):
    """With z = within_east and w = within_near, z′ = (z + σ(2w − 1))/2, and likewise w′. Kinds add halvings."""
    game = coordination(hosts=0.9) | {"time": {"steps": 10}}
    game["fleet"]["cost_factors"] = cost_factors
    game["revision"] = {"rule": "logit", "intensity": 1, "rate": 0.5}
    expected = [0.75, *[0.5] * (2 * len(cost_factors) - 2), 0.25]
    table = fa.lyapunov(game, steps=2000, threads=1).table
    assert table.filter(like="exponent").iloc[0].tolist() == pytest.approx(np.log(expected), abs=1e-4)


@pytest.mark.slow
def test_a_group_with_one_strategy_has_no_exponent():
    start = {"strategies.red.share": 0.4, "strategies.green.share": 0.1, "strategies.blue.share": 0.1}
    table = fa.lyapunov(three_groups(), set=start, steps=100, threads=1).table
    assert table.filter(like="exponent").iloc[0].tolist() == pytest.approx([-1, -1, -1], abs=1e-3)


def test_a_coordination_game_has_two_basins_that_meet_on_the_diagonal():
    result = fa.basins(coordination(), {EAST: "0.03:0.93:10", NEAR: "0.01:0.39:5"}, threads=1)
    table = result.table
    assert len(table) == 6 * 5
    matched = table[EAST] / 0.6 + table[NEAR] / 0.4 > 1
    assert table["attractor"].tolist() == np.where(matched, "point 1", "point 2").tolist()
    first = result.attractors.set_index("attractor").loc["point 1"]
    assert first[["share_east", "share_near", "within_east", "within_near"]].tolist() == pytest.approx([0.6, 0.4, 1, 1])
    assert "20 cells are left out, where the shares pass their group's size" in said(result)
    assert "west takes the rest of 0.6, and far takes the rest of 0.4" in said(result)


@pytest.mark.slow
def test_a_finite_fleets_cells_are_rounded_inside_their_groups():
    cells = {EAST: "0.05:0.55:6", NEAR: "0.05:0.35:5"}
    result = fa.basins(coordination(size=23), cells, engine="fast", replicates=2, seed=1, threads=1)
    attractors = result.attractors.dropna()
    assert len(attractors) == 2
    assert (attractors["share_east"] + attractors["share_west"]).tolist() == pytest.approx([14 / 23] * 2)
    assert "the group 'guests' has 9 and not 9.2" in said(result)


@pytest.mark.slow
def test_points_that_differ_only_in_a_tiny_group_are_told_apart():
    game = coordination(size=10_000)
    game["strategies"] = {
        "east": idle("stake", 0.5),
        "west": idle(0, 0.4995),
        "near": idle("within_near", 0.0003, "guests"),
        "far": idle("within_far", 0.0002, "guests"),
    }
    shares = [0.0001, 0.0004, 0.0002, 0.0003]
    of_starts = fa.basins(game, {EAST: [0.2, 0.7], NEAR: shares}, threads=1).table
    assert of_starts["attractor"].tolist() == ["point 2", "point 1"] * 4
    chart = fa.basins(game, {"parameters.stake": [1, 2], NEAR: shares}, threads=1).table
    assert chart["attractor"].tolist() == ["point 2", "point"] * 4


@pytest.mark.slow
def test_cells_on_one_groups_edge_are_matched_while_the_other_group_tends_to_its_own():
    """The centre of matching pennies is a lone point too, though its exponents are zero."""
    result = fa.basins(matching_pennies(), {EAST: [0, 0.3, 0.6], NEAR: [0, 0.2, 0.4]}, threads=1)
    assert sorted(result.attractors["attractor"]) == [*(f"edge point {index}" for index in (1, 2, 3, 4)), "point 1"]


@pytest.mark.slow
def test_a_group_of_three_is_drawn_on_its_own_simplex():
    cells = {"strategies.red.share": "0.01:0.55:4", "strategies.green.share": "0.02:0.5:4"}
    result = fa.basins(three_groups(), cells, threads=1)
    assert len(result.attractors) == 3
    axes = result.plot().axes[0]
    marks = axes.lines[-1].get_xydata()
    assert sorted(marks[:, 0]) == pytest.approx([0, 0.5, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({EAST: [0.1], "strategies.west.share": [0.5]}, "no other strategy of it is left to take the rest"),
        ({EAST: [0.7, 0.8], NEAR: [0.1]}, "every cell asks for more than its group has"),
        ({EAST: [-0.001, 0.1], NEAR: [0.1]}, "vary strategies.east.share: give shares from 0"),
        ({EAST: [0.1], "parameters.steak": [1]}, "parameters.steak: no such value"),
    ],
)
def test_a_grid_that_cannot_keep_the_groups_is_refused(cells, message):
    with pytest.raises(fa.InputError, match=message):
        fa.basins(coordination(), cells)


def test_hysteresis_keeps_each_values_own_group_sizes():
    """At rest a quarter of the fishers poach, so they take 0.3 of the stock for each unit of their group's size."""
    result = fa.bifurcation("inspection", {"strategies.poach.share": [0.1, 0.4]}, hysteresis=True, keep=1)
    table = result.table
    fishers = np.array([0.5, 0.8, 0.8, 0.5])
    assert (table["share_comply"] + table["share_poach"]).tolist() == pytest.approx(fishers)
    assert table["within_poach"].tolist() == pytest.approx([0.25] * 4, abs=1e-4)
    assert table["stock_fish"].tolist() == pytest.approx(100 * (1 - 0.3 * fishers), abs=1e-3)
    assert "the group 'wardens' from 0.2 to 0.5 of the fleet" in said(result)
    assert said(result).count(" point") == 2
