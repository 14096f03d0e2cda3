"""Equilibria under transitions and functions of the fleet, against closed forms."""

import numpy as np
import pytest

import fishery_abm as fa
from fishery_abm.dynamics.switches import Jumps
from fishery_abm.options import prepare
from tests.dynamics.with_fleets import ENTER, ENTER_BY_DIFFERENCE, LEAVE, RETIRE, UNEVEN, compartments, game, pool

STATE = ["stock_fish", "share_fish"]


def assert_spectra(result, expected):
    for found, by_hand in zip(result.eigenvalues, expected, strict=True):
        np.testing.assert_allclose(np.sort_complex(found), by_hand, atol=1e-6)


def test_open_access_is_smooth_although_each_rate_is_floored():
    result = fa.equilibria("open-access")
    np.testing.assert_allclose(result.table[STATE], [[30, 0.175], [100, 0], [0, 0]])
    assert_spectra(result, [[-0.075 - 0.315238j, -0.075 + 0.315238j], [-0.5, 0.7], [-0.3, 0.5]])
    assert result.table["invades_fish"][1:].tolist() == [True, False]
    assert result.table["collapsed"].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("scenario", "eigenvalues"),
    [
        (pool(ENTER, LEAVE, boats=0.2), [-0.3]),
        (pool(ENTER_BY_DIFFERENCE, LEAVE, RETIRE, boats=0.2), [-0.3]),
        (pool(ENTER, LEAVE, RETIRE, boats=0.2, fleet={"size": 200, "cost_factors": [1, 2]}), [-0.3]),
        (pool(ENTER_BY_DIFFERENCE, LEAVE, boats=0.2, mode="discrete"), [0, 0.7]),
    ],
)
def test_a_small_pool_rests_with_all_boats_fishing(scenario, eigenvalues):
    result = fa.equilibria(scenario)
    assert len(result.table) == 3
    (row,) = result.table.query("stable").itertuples()
    assert (row.stock_fish, row.share_ashore, row.invades_ashore) == (pytest.approx(60), 0, False)
    np.testing.assert_allclose(np.sort_complex(result.eigenvalues[row.Index]), eigenvalues, atol=1e-6)


def test_in_a_map_those_who_retire_stay_ashore_for_one_step():
    table = fa.equilibria(pool(ENTER, LEAVE, RETIRE, boats=0.2, mode="discrete")).table
    assert table.query("stable")["share_fish"].tolist() == pytest.approx([1 / 1.02])


@pytest.mark.parametrize("mode", ["continuous", "discrete"])
def test_a_kink_has_no_eigenvalues_but_a_verdict(mode):
    result = fa.equilibria(pool(*UNEVEN, mode=mode))
    np.testing.assert_allclose(result.table[STATE], [[30, 0.175], [0, 0]], rtol=1e-8)
    assert result.table.loc[0, ["stable", "kind"]].tolist() == [True, "stable kink"]
    assert np.isnan([result.table["leading"][0], *result.eigenvalues[0]]).all()
    assert "has no eigenvalues" in str(result)


def test_a_kink_that_repels():
    scenario = compartments("ab", ("b", "a", "share_a - 0.4"), ("a", "b", "0.1 * (0.4 - share_a)"))
    assert fa.equilibria(scenario).table["kind"].tolist() == ["unstable kink", "stable node", "stable node"]


def test_a_rare_strategy_invades_although_its_share_is_written_as_a_difference():
    result = fa.equilibria(compartments("si", ("s", "i", "0.5 * (1 - share_s)"), ("i", "s", 0.2)))
    assert result.table["share_i"].tolist() == pytest.approx([0.6, 0])
    assert_spectra(result, [[-0.3], [0.3]])


def test_the_exposed_and_the_infectious_invade_together():
    moves = [("s", "e", "0.5 * share_i"), ("e", "i", 0.3), ("i", "r", 0.2), ("r", "s", 0.1)]
    table = fa.equilibria(compartments("seir", *moves)).table
    assert table["share_s"].tolist() == pytest.approx([0.4, 1])
    assert table.loc[1, ["invades_e", "invades_i", "invades_r"]].tolist() == [True, True, False]


def test_a_strategy_invades_by_way_of_a_variable():
    scenario = compartments("si", ("s", "i", "rumour"), ("i", "s", 0.2))
    scenario["variables"] = {"rumour": {"low": 0, "initial": 0.1, "change": "0.5 * share_i - rumour"}}
    result = fa.equilibria(scenario)
    np.testing.assert_allclose(np.sort(result.eigenvalues[1].real), np.sort(np.roots([1, 1.2, -0.3])), atol=1e-6)
    assert result.table["invades_i"][1]


def test_an_epidemic_ends_on_a_continuum_and_nowhere_else():
    (row,) = fa.equilibria(compartments("sir", ("s", "i", "0.5 * share_i"), ("i", "r", 0.2))).table.itertuples()
    assert (row.kind, row.share_i, row.stable_from_share_s) == ("continuum", 0, 0)
    assert row.stable_to_share_s == pytest.approx(0.4, abs=1e-5)


def test_a_rate_that_fades_with_its_share_gives_no_false_roots():
    table = fa.equilibria(compartments("abc", ("a", "b", 0.1), ("b", "a", 0.3), ("c", "a", "share_c^2"))).table
    np.testing.assert_allclose(table[["share_a", "share_c"]], [[0.75, 0]])


@pytest.mark.slow
def test_entry_with_no_exit_stops_anywhere_past_the_margin():
    table = fa.equilibria(pool(UNEVEN[0])).table
    assert table["kind"].tolist() == ["continuum"] * 2
    assert table.loc[0, ["stable_to_stock_fish", "leading"]].tolist() == pytest.approx([30, 0], abs=1e-3)


def test_a_test_in_a_rate_is_named():
    scenario = pool(("ashore", "fish", "0.1 * (margin > 0)"), RETIRE)
    assert "transitions.move0.rate" in str(fa.equilibria(scenario))


def test_a_test_for_a_collapse_sees_which_kinds_fish():
    """Only the cheap half fishes, so the mean is 0.5. The columns alone would give 0.75."""
    moves = [("ashore", "fish", "other - own"), ("fish", "ashore", "other - own")]
    collapse = {"when": "fleet_mean(plays_fish * cost_factor) < 0.6"}
    scenario = pool(*moves, boats=0.6, fleet={"size": 200, "cost_factors": [1, 2]}, collapse=collapse)
    (row,) = fa.equilibria(scenario).table.query("stable").itertuples()
    assert (row.stock_fish, row.share_fish, row.collapsed) == (pytest.approx(40), 0.5, True)


@pytest.mark.parametrize(("function", "stable"), [("fleet_max", False), ("fleet_sd", True), ("fleet_mean", True)])
def test_an_edge_is_unstable_if_one_fisher_makes_the_motion_jump(function, stable):
    variables = {"alarm": {"change": f"{function}(plays_b) - alarm"}}
    strategies = {"a": {"payoff": 1, "share": 0.5}, "b": {"payoff": 0.5}}
    result = fa.equilibria(game(strategies, revision={"rule": "continuous-replicator"}, variables=variables))
    (row,) = result.table.query("share_b == 0").itertuples()
    assert (row.stable, row.invades_b) == (stable, False)
    assert ("motion jumps" in str(result)) != stable


def test_which_functions_of_the_fleet_make_a_switch():
    laws = {"anyone": "fleet_max(plays_fish)", "part": "fleet_mean(plays_fish)", "low": "fleet_mean(stock_fish < 20)"}
    variables = {name: {"next": law} for name, law in laws.items()}
    assert Jumps(prepare(pool(ENTER, LEAVE, variables=variables), None)).flat == ["anyone", "low"]


@pytest.mark.parametrize("command", [fa.equilibria, fa.phase])
def test_traits_have_no_mean_field(command):
    with pytest.raises(fa.InputError, match="has no mean field"):
        command("creeping-effort")
