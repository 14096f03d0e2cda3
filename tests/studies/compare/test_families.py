"""`compare` on families, and on a table of catches."""

import numpy as np
import pytest

import fishery_abm as fa


def test_a_family_has_one_gap_and_one_fixation_in_the_summary():
    scenario = {
        "format": 1,
        "ranges": {"port": 4},
        "fleet": {"size": 4},
        "strategies": {"at[port]": {"rule": "idle", "payoff": "0"}},
        "revision": {"rule": "fermi", "intensity": 1, "rate": 1},
    }
    result = fa.compare(scenario, [4], replicates=200, steps=8, seed=1, threads=1)
    row = result.table.iloc[0]
    summary = str(result)
    widest = row.filter(regex="^gap_").astype(float).idxmax().removeprefix("gap_")
    assert summary.count("gap in share") == 1
    assert f"gap in {widest}" in summary
    assert "all on one of at[port]" in summary
    fixed = row.filter(regex="^fixed_").sum()
    assert 0.1 < fixed < 0.9
    assert f"{fixed:.1%} [" in summary


@pytest.mark.parametrize(("tested", "has_prediction"), [("cod", False), ("haddock", True)])
def test_a_draw_reaches_a_test_in_a_table_of_catches_only_through_that_stock(tested, has_prediction):
    catches = {"cod": "0.1 * stock / size", "haddock": "0.1 * stock / size"}
    catches[tested] += " if stock > 0.1 else 0"
    scenario = {
        "format": 1,
        "variables": {"weather": {"next": "0.01 * normal()"}},
        "stocks": {
            "cod": {"initial": 1, "growth": "formula", "formula": "0.5 * stock * (1 - stock) + weather"},
            "haddock": {"initial": 1, "rate": 0.5, "capacity": 1},
        },
        "fleet": {"size": 5},
        "strategies": {"trawl": {"rule": "formula", "catch": catches}},
    }
    result = fa.compare(scenario, [5], replicates=20, steps=10, seed=1, threads=1)
    assert np.isfinite(result.table["predicted_stock_cod"].item()) == has_prediction


@pytest.mark.slow
def test_a_large_grid_has_gaps_and_says_what_it_leaves_out():
    result = fa.compare("fishing-the-line", [2880], replicates=8, steps=10, seed=1, threads=1)
    assert (result.table.filter(regex="^gap_") > 0).sum(axis=1).item() == 288
    summary = " ".join(str(result).split())
    assert "There is no prediction" in summary
    assert "stocks.fish[row, col] has 144 members" in summary

    labels = [line.get_label() for axes in result.plot().get_axes() for line in axes.lines]
    assert "fish[row, col], total" in labels
