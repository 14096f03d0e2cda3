"""Under a rule of revision too, a fleet that is all on one strategy may be only passing through."""

import pytest

from tests.helpers import said
from tests.studies.compare.fleets import compared


def game(revision, payoffs=("1", "1"), share=0.5):
    first, second = ({"rule": "idle", "payoff": payoff} for payoff in payoffs)
    strategies = {"a": first | {"share": share}, "b": second}
    return {"format": 1, "time": {"steps": 40}, "fleet": {"size": 10}, "strategies": strategies, "revision": revision}


@pytest.mark.parametrize(
    "revision",
    [
        {"rule": "fermi", "intensity": 1, "mutation": 0.2},
        {"rule": "logit", "intensity": 1},
        {"rule": "formula", "switch": "0.3"},
    ],
)
def test_a_strategy_that_comes_back_has_not_been_lost(revision):
    result = compared(game(revision), [4], replicates=200)
    row = result.table.iloc[0]
    assert row["fixed_a"] > 0.05
    assert row["reason"] == "sampling noise"
    assert "left it again" in said(result)


def test_a_mutation_too_rare_to_be_seen_leaves_a_fixation():
    result = compared(game({"rule": "fermi", "intensity": 1, "mutation": 1e-5}), [4], replicates=200)
    assert "fixation" in result.table["reason"].item()


def test_a_fleet_that_passes_through_the_other_convention_is_in_a_second_basin():
    conventions = game({"rule": "logit", "intensity": 5}, ("share_a", "share_b"), share=0.6)
    row = compared(conventions, [10], replicates=200).table.iloc[0]
    assert row["fixed_b"] > 0.05
    assert "second attractor" in row["reason"]
