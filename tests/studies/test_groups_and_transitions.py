"""What `run`, `sweep` and `optimize` say of groups, transitions and traits."""

import pytest

import fishery_abm as fa
from fishery_abm.scenario import as_validated
from fishery_abm.scenario.state import SHARE
from fishery_abm.studies.chance import can_be_played, can_move, is_certain
from fishery_abm.studies.collapses import read_by_collapse_test
from tests.dynamics.orbits.games import by_transitions, coordination, spreading_norm, three_groups
from tests.helpers import changed, said

TAXED = {
    "parameters.levy": 0,
    "policies.levy": {"kind": "tax", "per_unit": "levy"},
    "terms.margin": "(1 - levy) * stock_fish - wage",
    "strategies.fish.share": 0.1,
    "stocks.fish.initial": 60,
}


@pytest.mark.parametrize(
    ("first", "playable", "moves"),
    [("a", [True, True, True], True), ("b", [False, True, True], True), ("c", [False, False, True], False)],
)
def test_transitions_bring_in_only_the_strategies_that_they_lead_to(first, playable, moves):
    shares = {name: float(name == first) for name in "abc"}
    scenario = as_validated(by_transitions(shares, {("b", "c"): 0.1, ("a", "b"): 0.1}))
    assert can_be_played(scenario).tolist() == playable
    assert can_move(scenario) == moves
    assert is_certain(scenario) != moves


def test_groups_that_each_play_one_strategy_have_nobody_to_copy():
    split = {"strategies.east.share": 0.6, "strategies.west.share": 0}
    assert can_move(as_validated(changed(coordination(), split)))
    split |= {"strategies.near.share": 0.4, "strategies.far.share": 0}
    assert is_certain(as_validated(changed(coordination(), split)))


def test_a_trait_is_random_with_one_strategy_and_no_draw():
    copying = {"memory.effort.copied": "0.9 * peer_effort"}
    assert not is_certain(as_validated(changed("creeping-effort", copying)))
    assert is_certain(as_validated(changed("creeping-effort", copying | {"revision.rate": 0})))


def test_a_run_speaks_of_each_group():
    result = fa.run(three_groups(), set={"fleet.size": 23}, replicates=40, seed=1, threads=1)
    last = result.table.query("step == 100")
    summary = said(result)
    assert f"Everybody in the group 'players' ends on red in {(last['within_red'] == 1).mean():.1%}" in summary
    assert f"'strict' and 'lax' ends on strict in {(last['within_strict'] == 1).mean():.1%}" in summary
    assert "ends on referee" not in summary
    assert f"within_red {last['within_red'].mean():.6g}" in summary
    assert "the group 'referees' has 7 and not 6.9" in summary


def test_a_state_that_transitions_may_leave_is_not_said_to_last():
    result = fa.run(spreading_norm(), set={"fleet.size": 10}, replicates=40, seed=1, threads=1)
    lost = (result.table.query("step == 100")["share_keen"] == 0).mean()
    assert f"on open in {lost:.1%} of the replicates. That lasts only while no transition from" in said(result)
    assert "Nothing is random" not in said(result)


@pytest.mark.slow
def test_a_fleet_with_one_strategy_is_not_said_to_end_on_it():
    summary = said(fa.run("creeping-effort", steps=5, replicates=2, seed=1, threads=1))
    assert "Risk of collapse" in summary
    assert "ends on" not in summary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "when", "is_named"),
    [
        ("inspection", "within_patrol > 0.6 or stock_fish < 5", False),
        ("inspection", "within_patrol > 0.99 or stock_fish > 65", True),
        ("creeping-effort", "stock_fish < 5 or (fleet_sd(effort) < 1 and time > 2)", False),
    ],
)
def test_a_stock_is_blamed_only_for_its_own_collapse(scenario, when, is_named):
    summary = said(fa.run(scenario, set={"collapse.when": when}, seed=1, threads=1))
    assert "Collapsed at time" in summary
    assert ("The stock that collapses" in summary) == is_named


def test_a_test_of_a_share_within_a_group_reads_that_groups_shares():
    scenario = as_validated(changed("inspection", {"collapse.when": "within_patrol > 0.9"}))
    assert [share.name for share in read_by_collapse_test(scenario, SHARE)] == ["patrol", "rest"]


def test_a_sweep_leaves_out_the_cells_that_empty_a_group():
    cells = {"strategies.poach.share": [0.3, 0.6], "strategies.patrol.share": [0, 0.1]}
    result = fa.sweep("inspection", cells, engine="mean-field", steps=2, threads=1)
    assert (result.table["share_patrol"] + result.table["share_rest"]).tolist() == pytest.approx([0.3, 0.3])
    summary = said(result)
    assert "1 cell is left out, where the shares sum to more than 1." in summary
    assert "1 cell is left out, where a group would have no fishers." in summary
    assert "mean_within_poach" in summary


def test_points_that_are_no_grid_may_not_empty_a_group():
    points = {"strategies.poach.share": [0.3, 0.6], "strategies.patrol.share": [0, 0]}
    with pytest.raises(fa.InputError, match="the group 'wardens' has no fishers"):
        fa.sweep("inspection", points=points)


@pytest.mark.slow
def test_a_sweep_counts_the_sizes_at_which_rounding_changes_a_group():
    result = fa.sweep("inspection", {"fleet.size": [2, 10, 12, 20]}, steps=2, seed=1, threads=1)
    assert result.table["fleet.size"].tolist() == [10, 12, 20]
    assert "At 1 of the points, rounding changes the groups' sizes" in said(result)


@pytest.mark.slow
def test_the_tax_that_gives_open_access_the_largest_catch():
    """The stock rests at wage/(1 − tax). That is K/2 at a tax of 0.4, where the catch is rK/4."""
    taxes = {"parameters.levy": (0, 0.65)}
    found = fa.optimize("open-access", taxes, set=TAXED, objective="catch", engine="mean-field", steps=200, threads=1)
    assert found.table[["parameters.levy", "objective"]].iloc[0].tolist() == pytest.approx([0.4, 12.5], abs=1e-3)
    assert "A finite fleet's risk may differ" in said(found)


@pytest.mark.slow
def test_optimize_samples_a_fleet_that_moves_by_transitions():
    found = fa.optimize(
        spreading_norm("discrete"),
        {"parameters.lapse": (0.1, 0.3)},
        objective="keen",
        steps=5,
        set={"outcomes.keen": "last(share_keen)"},
        replicates=4,
        seed=1,
        threads=1,
    )
    assert found.table["objective_se"].item() > 0
    assert "On 20 fresh replicates" in said(found)
