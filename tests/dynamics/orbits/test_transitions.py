"""Orbits under transitions: faces that are not invariant, shares that are held at zero, and points on kinks."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.dynamics.orbits.games import by_transitions, entry_at_constant_rate, spreading_norm
from tests.helpers import said


def exponents(result):
    return result.table.filter(like="exponent").to_numpy().ravel().tolist()


def test_the_exponents_of_open_access_are_the_real_parts_of_its_eigenvalues():
    result = fa.lyapunov("open-access", threads=1)
    assert exponents(result) == pytest.approx([-0.075, -0.075], abs=2e-5)
    assert "kink" not in said(result)


@pytest.mark.parametrize(("mode", "expected"), [("continuous", [-0.1, -0.3]), ("discrete", np.log([0.9, 0.7]))])
def test_a_norm_dies_out_or_settles_at_the_rate_of_its_spread_less_its_lapse(mode, expected):
    result = fa.lyapunov(spreading_norm(mode), {"parameters.spread": [0.1, 0.5]}, steps=500, threads=1)
    assert exponents(result) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_fast_transition_is_resolved():
    flow = by_transitions({"a": 0.5, "b": 0.5}, {("a", "b"): 12, ("b", "a"): 8})
    assert exponents(fa.lyapunov(flow, steps=100, threads=1)) == pytest.approx([-20], rel=0.01)


@pytest.mark.slow
def test_a_full_pool_leaves_the_stock_its_own_exponent():
    """All boats fish, so the stock rests at 60, and returns at the rate 0.5 × 60/100."""
    result = fa.lyapunov("open-access", set={"parameters.pool": 0.2}, steps=200, threads=1)
    of_stock, of_pool = exponents(result)
    assert of_stock == pytest.approx(-0.3, abs=1e-4)
    assert of_pool < -11
    assert "dies out at once" in said(result)


@pytest.mark.slow
def test_a_full_pool_is_an_attractor_and_an_empty_fishery_only_an_edges():
    cells = {"strategies.fish.share": [0, 0.5, 1], "stocks.fish.initial": [50, 90]}
    result = fa.basins("open-access", cells, set={"parameters.pool": 0.2}, threads=1)
    assert result.table["attractor"].tolist() == ["edge point 1"] * 2 + ["point 1"] * 4


@pytest.mark.slow
def test_a_point_on_a_kink_has_the_exponents_of_the_orbits_around_it():
    """On each side the orbit makes half a turn of a spiral that is damped at the rate 0.075."""
    result = fa.lyapunov(entry_at_constant_rate(), steps=500, threads=1)
    assert exponents(result) == pytest.approx([-0.075, -0.075], rel=0.02)
    assert "lies on a kink" in said(result)


@pytest.mark.slow
def test_a_point_on_a_kink_that_attracts_is_named_so():
    summary = said(fa.bifurcation(entry_at_constant_rate(), {"parameters.wage": [25, 30]}, threads=1))
    assert summary.endswith("25 30 point")


@pytest.mark.slow
def test_the_end_of_a_band_with_no_transitions_is_part_of_a_continuum():
    rates = {("a", "b"): "share_a - top", ("b", "a"): "0.3 - share_a"}
    band = by_transitions({"a": 0.9, "b": 0.1}, rates, "discrete", parameters={"top": 0.6})
    del band["strategies"]["b"]["share"]
    table = fa.basins(band, {"parameters.top": [0.3, 0.6], "strategies.a.share": [0, 0.5, 1]}, threads=1).table
    assert table["attractor"].tolist() == ["point"] * 3 + ["continuum"] * 3


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_an_epidemic_ends_on_a_continuum(mode):
    rates = {("open", "keen"): "0.6 * share_keen", ("keen", "done"): 0.2}
    epidemic = by_transitions({"open": 0.9, "keen": 0.1, "done": 0}, rates, mode)
    cells = {"strategies.open.share": [0, 0.2, 0.4, 0.6, 0.8], "strategies.keen.share": [0, 0.2]}
    labels = fa.basins(epidemic, cells, threads=1).table["attractor"]
    assert labels.tolist() == ["edge point 1"] * 2 + ["continuum"] * 8


@pytest.mark.slow
def test_an_orbit_that_runs_along_the_kink_has_only_its_largest_exponent():
    """A memory of the stock fades more slowly than the fishery settles, and so is all that is left of a push."""
    fading = {"variables.fame": {"initial": 30, "change": "0.03 * (stock_fish - fame)"}}
    result = fa.lyapunov(entry_at_constant_rate(), set=fading, steps=600, threads=1)
    largest, *others = exponents(result)
    assert largest == pytest.approx(-0.03, rel=0.02)
    assert np.isnan(others).tolist() == [True, True]
    assert "shows no chaos" in said(result)
