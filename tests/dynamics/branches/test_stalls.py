"""A branch whose shares vanish in two groups at once."""

import pytest

import fishery_abm as fa
from tests.dynamics.with_fleets import game

COST = 4.0


def test_the_mixed_branch_of_owners_and_intruders_ends_where_all_are_hawks():
    """In each role the share of hawks is V/C, as in the Hawk–Dove game with no roles."""
    strategies = {
        "oh": {"group": "owner", "share": 0.4, "payoff": "within_ih * (V - C) / 2 + within_id * V"},
        "od": {"group": "owner", "share": 0.3, "payoff": "within_id * V / 2"},
        "ih": {"group": "intruder", "share": 0.15, "payoff": "within_oh * (V - C) / 2 + within_od * V"},
        "id": {"group": "intruder", "share": 0.15, "payoff": "within_od * V / 2"},
    }
    scenario = game(strategies, "discrete", parameters={"V": 2, "C": COST}, revision={"rule": "fermi", "intensity": 1})
    mixed = fa.branches(scenario, {"parameters.V": (1, 6)}).table.query("branch == 0")

    assert len(mixed) < 500  # it has not crept on for thousands of steps
    assert mixed["parameters.V"].max() == pytest.approx(COST)
    for column in ("within_oh", "within_ih"):
        assert mixed[column].to_numpy() == pytest.approx(mixed["parameters.V"].to_numpy() / COST)
