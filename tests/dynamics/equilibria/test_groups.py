"""Equilibria on a product of simplices, against those worked out by hand."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.dynamics.with_fleets import game, two_by_two


def test_inspection_rests_where_it_does_by_hand():
    """With p and w the shares that poach and patrol: X′ = X(0.84 − X/100 − 0.32p), and the two replicators
    p′ = 0.05p(1 − p)(0.4X − 50w) and w′ = 0.05w(1 − w)(20p − 5).
    """
    by_hand = {
        (76, 0.25, 0.608): ([-0.648928, -0.055536 - 0.357433j, -0.055536 + 0.357433j], []),
        (84, 0, 1): ([-0.84, -0.82, 0.25], ["rest"]),
        (84, 0, 0): ([-0.84, -0.25, 1.68], ["poach"]),
        (52, 1, 1): ([-0.75, -0.52, 1.46], ["comply"]),
        (52, 1, 0): ([-1.04, -0.52, 0.75], ["patrol"]),
        (0, 0, 1): ([-2.5, 0.25, 0.84], ["rest"]),
        (0, 1, 1): ([-0.75, 0.52, 2.5], ["comply"]),
    }
    result = fa.equilibria("inspection")
    table = result.table
    isolated = table[table["kind"] != "continuum"]
    assert len(isolated) == len(by_hand)
    for index, row in isolated.iterrows():
        eigenvalues, invaders = by_hand.pop(
            tuple(round(row[name], 7) for name in ["stock_fish", "within_poach", "within_patrol"])
        )
        np.testing.assert_allclose(np.sort_complex(result.eigenvalues[index]), eigenvalues, atol=1e-6)
        assert [
            name.removeprefix("invades_") for name, can in row.filter(like="invades_").dropna().items() if can
        ] == invaders
        assert row["share_patrol"] + row["share_rest"] == pytest.approx(0.2)
    assert table["stable"].tolist() == [True] + [False] * 7

    (line,) = table[table["kind"] == "continuum"].itertuples()  # with no fish and no patrols, poaching is all one
    assert (line.stock_fish, line.within_patrol) == (0, 0)
    assert np.isnan(line.within_poach)


def test_matching_pennies_has_a_centre_and_no_eigenvalue_for_a_size():
    result = fa.equilibria(two_by_two("within_c", "within_d", "within_b", "within_a"))
    assert result.table["kind"].tolist() == ["degenerate"] + ["saddle"] * 4
    assert result.table.loc[0, ["share_a", "share_c"]].tolist() == pytest.approx([0.15, 0.35])
    np.testing.assert_allclose(np.sort(result.eigenvalues[0].imag), [-0.5, 0.5], atol=1e-7)


def test_a_tiny_group_beside_one_that_has_a_single_strategy():
    """The replicator's map is x′ = x(1 − x) / (x(1 − x) + 0.3(1 − x)) = x / (x + 0.3)."""
    strategies = {
        "a": {"group": "few", "payoff": "1 - within_a", "share": 0.001},
        "z": {"share": 0.996},
        "b": {"group": "few", "payoff": 0.3},
    }
    result = fa.equilibria(game(strategies, "discrete", revision={"rule": "replicator"}))
    assert result.table["stable"].tolist() == [True, False, False]
    assert result.table.loc[0, ["share_a", "within_a", "within_z"]].tolist() == pytest.approx([0.0028, 0.7, 1])
    np.testing.assert_allclose(result.eigenvalues[0], [0.3], atol=1e-7)


def test_a_continuum_ends_at_its_groups_size():
    table = fa.equilibria(two_by_two(1, 1, 1, 0)).table
    (row,) = table[table["stable"]].itertuples()
    assert (row.stable_from_share_a, row.stable_to_share_a) == pytest.approx((0, 0.3))
    assert (row.stable_from_within_a, row.stable_to_within_a, row.within_c) == pytest.approx((0, 1, 1))


@pytest.mark.slow
def test_unlike_fishers_sort_themselves_in_each_group():
    """In each group the cheap fishers earn 0.5 on the first strategy and the dear ones −0.5, against 0."""
    scenario = two_by_two("1.5 - cost_factor", 0, "1.5 - cost_factor", 0, fleet={"size": 100, "cost_factors": [1, 2]})
    scenario["revision"] = {"rule": "formula", "switch": "other - own"}
    scenario["time"]["mode"] = "discrete"
    result = fa.equilibria(scenario)
    assert result.table[["within_a", "within_c", "stable"]].values.tolist() == [[0.5, 0.5, True]]
    np.testing.assert_allclose(result.eigenvalues[0], [0.5] * 4, atol=1e-7)
