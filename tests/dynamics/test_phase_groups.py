"""Phase portraits of fleets with groups."""

import numpy as np
import pytest

import fishery_abm as fa
from fishery_abm.dynamics.portrait import Portrait
from fishery_abm.options import prepare
from tests.dynamics.with_fleets import game, two_by_two

SEXES = two_by_two("2 * within_c", "within_d", "within_a", "2 * within_b")  # they mix at 2/3 and 1/3


def curve(table, name):
    points = table[table["curve"] == name]
    assert len(points)
    return points


@pytest.mark.slow
def test_a_share_runs_up_to_its_groups_size():
    portrait = Portrait(prepare(SEXES, None))
    assert portrait.spans == {"share_a": pytest.approx((0, 0.3)), "share_c": pytest.approx((0, 0.7))}
    np.testing.assert_allclose(curve(portrait.table, "nullcline share_a")["share_c"], 0.7 / 3, atol=1e-6)


def test_shares_within_groups_are_axes():
    table = fa.phase(SEXES, axes="within_a,within_c").table
    np.testing.assert_allclose(curve(table, "nullcline within_c")["within_a"], 2 / 3, atol=1e-6)
    assert curve(table, "orbit").iloc[0][["within_a", "within_c"]].tolist() == pytest.approx([1 / 3, 3 / 7])


@pytest.mark.parametrize("axes", ["within_a,share_a", "within_a,within_b", "share_c,within_d"])
def test_axes_that_are_tied_are_refused(axes):
    with pytest.raises(fa.InputError, match="free of one another, such as share_a,share_c"):
        fa.phase(SEXES, axes=axes)


def test_the_growth_of_a_lone_share_in_its_group():
    strategies = {"a": {"payoff": 1, "share": 0.1}, "z": {"group": "other", "share": 0.6}, "b": {"payoff": 0}}
    table = fa.phase(game(strategies, revision={"rule": "continuous-replicator"}), axes="within_a").table
    growth = curve(table, "growth")
    np.testing.assert_allclose(growth["amount"], growth["within_a"] * (1 - growth["within_a"]), atol=1e-12)


def test_a_group_of_three_is_drawn_on_its_own_simplex():
    strategies = {
        name: {"payoff": f"-within_{name}", "share": share} for name, share in zip("abc", [0.1, 0.1, 0.3], strict=True)
    }
    scenario = game(strategies | {"z": {"group": "other"}}, revision={"rule": "continuous-replicator"})
    portrait = Portrait(prepare(scenario, None))
    assert portrait.corners == []
    simplex = portrait.over(["within_b", "within_a"])
    assert simplex.corners == ["b", "a", "c"]
    points = curve(simplex.table, "nullcline within_c")
    a, b = points["within_a"], points["within_b"]
    c = 1 - a - b
    np.testing.assert_allclose(c * (a**2 + b**2 + c**2 - c), 0, atol=1e-4)
