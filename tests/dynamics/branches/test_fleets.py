"""Branches under groups and transitions, against closed forms."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.dynamics.with_fleets import ENTER, LEAVE, RETIRE, UNEVEN, compartments, pool, two_by_two

pytestmark = pytest.mark.slow


def test_a_branch_follows_the_size_of_a_group():
    """The first group has 0.2 + s, and rests where share_a is 0.25. So it has room for that from s = 0.05."""
    path = "strategies.a.share"
    table = fa.branches(two_by_two("0.25 - share_a", 0, 1, 0), {path: (0.01, 0.4)}).table
    np.testing.assert_allclose(table["share_a"] + table["share_b"], table[path] + 0.2)
    stable = table[table["stable"]]
    assert stable[path].agg(["min", "max"]).tolist() == [0.01, 0.4]
    np.testing.assert_allclose(stable["within_a"], np.minimum(0.25 / (stable[path] + 0.2), 1), atol=1e-7)
    np.testing.assert_allclose(table.dropna(subset="event")[path], [0.05] * 4, atol=1e-6)


@pytest.mark.parametrize(
    ("scenario", "corner", "least_stock"),
    [
        (pool(ENTER, LEAVE, mode="discrete"), 0.35, 30),
        (pool(ENTER, LEAVE, RETIRE), 0.34, 32),
    ],
)
def test_a_branch_goes_on_along_the_edge_where_all_boats_fish(scenario, corner, least_stock):
    result = fa.branches(scenario, {"parameters.pool": (0.3, 0.4)})
    assert result.table["event"].isna().all()
    branch = result.table.query("branch == 0")
    boats = branch["parameters.pool"]
    assert boats.diff().min() > -1e-8  # the corner is located twice, once from each side
    assert boats.iloc[[0, -1]].tolist() == [0.3, 0.4]
    assert branch["stable"].all()
    np.testing.assert_allclose(branch["stock_fish"], np.maximum(100 * (1 - 2 * boats), least_stock), rtol=1e-6)
    assert f"At parameters.pool {corner} a branch meets a bound of share_ashore" in str(result)
    assert "no event" not in str(result)


def test_a_branch_along_a_kink():
    result = fa.branches(pool(*UNEVEN), {"parameters.wage": (10, 60)})
    branch = result.table.query("stock_fish > 0")
    assert set(branch["branch"]) == {0}
    np.testing.assert_allclose(branch["stock_fish"], branch["parameters.wage"], rtol=1e-8)
    assert "From parameters.wage 10 to 60 a branch lies on a kink" in str(result)


def test_the_threshold_of_an_epidemic_has_no_false_folds():
    scenario = compartments("si", ("s", "i", "contact * (1 - share_s)"), ("i", "s", 0.2), contact=0.5)
    events = fa.branches(scenario, {"parameters.contact": (0.05, 1)}).table.dropna(subset="event")
    assert events["event"].tolist() == ["transcritical"] * 2
    np.testing.assert_allclose(events["parameters.contact"], 0.2, atol=1e-6)
