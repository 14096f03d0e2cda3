"""Ranges, starts and cells whose sizes are far from those at which anything happens."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.dynamics.test_hard_cases import PAIR, QUOTA, STOCK, costly_effort, enforcers, events
from tests.helpers import changed, digits, one_stock, said

FLOW = {"mode": "continuous"}
EFFORT = {"rule": "effort", "effort": 0.5}
IDLE = {"rule": "idle"}


def two_stocks(first, second, **tables):
    return one_stock(first, IDLE, **tables) | {"stocks": {"a": first, "b": second}}


def labels(scenario, vary):
    return fa.basins(scenario, vary).table["attractor"].to_list()


def logistic_map(rate):
    return {"initial": 0.3, "rate": rate, "capacity": 1}


def test_a_fold_far_under_the_range_when_the_scenario_gives_no_hint():
    scenario = one_stock({"initial": 6e-8, "capacity": 1e-7, "rate": 1}, {"rule": "quota", "quota": 0}, time=FLOW)
    assert events(scenario, QUOTA, 0, 1e9)[0] == {"fold": pytest.approx(2.5e-8, rel=1e-6, abs=0)}


def test_a_fold_at_a_stock_far_under_the_most_that_its_branch_reaches():
    assert events("constant-quota", "stocks.fish.capacity", 1, 1e12)[0] == digits({"fold": 64})


@pytest.mark.parametrize(
    ("scenario", "path", "ends", "right"),
    [
        (
            one_stock(STOCK | {"rate": 0.01, "growth": "power", "exponent": 2}, EFFORT, time=FLOW),
            "strategies.fish.effort",
            (0, 100),
            {"fold": 0.25},
        ),
        (
            one_stock(STOCK | {"rate": 1, "growth": "gompertz"}, EFFORT, time=FLOW),
            "strategies.fish.effort",
            (0, 1e3),
            {},
        ),
        (changed(costly_effort(1), {"strategies.fish.effort": 0.08}), "revision.mutation", (0, 1), {}),
        ("cooperation", "revision.mutation", (0, 0.01), {}),
        ("expectations", "stocks.fish.rate", (4, 5), {"transcritical": 48 / 11}),
    ],
)
@pytest.mark.slow
def test_no_event_is_made_of_rounding(scenario, path, ends, right):
    found, text = events(scenario, path, *ends)
    assert found == digits(right, 5)
    assert "kink" not in text


@pytest.mark.slow
def test_a_branch_that_ends_on_a_continuum():
    """The stern can deter greed from a fine of 0.06 up."""
    found, text = events(enforcers(), "sanctions.fine", 0, 1)
    assert not found
    assert "At sanctions.fine 0.06 a branch ends" in text


def test_a_stock_with_no_capacity_may_start_far_from_its_equilibrium():
    scenario = one_stock({"initial": 1, "rate": 0.1, "growth": "exponential"}, {"rule": "quota", "quota": 1e8})
    assert fa.equilibria(scenario).table["stock_fish"].to_list() == pytest.approx([1e9, 0])
    for start in (1e12, 1e-3):
        rest = fa.equilibria(PAIR, set={"stocks.predator.initial": start}).table.query("stable")
        assert rest[["stock_prey", "stock_predator"]].to_numpy() == digits(np.array([[6, 12]]))
    assert fa.phase(PAIR, set={"stocks.predator.initial": 1e-3}, steps=10).plot().axes[0].get_ylim()[1] > 12


@pytest.mark.parametrize(("rate", "label"), [(2.2, "2-cycle"), (2.5, "4-cycle"), (2.9, "chaos")])
def test_each_cell_is_judged_on_its_own_scale(rate, label):
    scenario = one_stock(logistic_map(rate), IDLE)
    capacities = {"stocks.fish.capacity": [1, 1e3, 1e9]}
    assert set(labels(scenario, capacities | {"stocks.fish.initial": [0.21, 0.3]})) == {label}
    chaotic = 3 if label == "chaos" else 0
    assert f"{chaotic} of 3 orbits" in said(fa.lyapunov(scenario, capacities, steps=5000))


def test_a_cycle_far_under_the_capacity():
    stock = {"initial": 4e-5, "rate": 2.2, "capacity": 1, "growth": "gompertz"}
    scenario = one_stock(stock, EFFORT)
    efforts = {"strategies.fish.effort": [21.9, 22]}
    assert set(labels(scenario, efforts | {"stocks.fish.initial": [4e-5]})) == {"2-cycle"}
    assert "21.9 22 2-cycle" in said(fa.bifurcation(scenario, efforts))


def test_a_threshold_very_near_extinction():
    stock = {"initial": 50, "rate": 0.3, "capacity": 100, "growth": "allee", "threshold": 20}
    scenario = two_stocks(stock | {"threshold": 0.05, "rate": 1e-3}, stock, time=FLOW)
    under, over = labels(scenario, {"stocks.a.initial": [0.01, 0.055], "stocks.b.initial": [50]})
    assert under.startswith("point")
    assert over == "unsettled"


@pytest.mark.slow
def test_a_continuum_is_neither_many_points_nor_mere_slowness():
    shares = {f"strategies.{name}.share": [0.1, 0.2, 0.45] for name in ("meek", "stern")}
    found = fa.basins(enforcers(), shares).attractors.set_index("attractor")["stock_fish"]
    assert found.to_dict() == digits({"continuum": 80, "point 1": 40})
    starts = {f"stocks.{name}.initial": [0.1, 0.8] for name in "ab"}
    assert set(labels(two_stocks(logistic_map(1), logistic_map(1e-7)), starts)) == {"unsettled"}


def test_a_line_of_symmetry_is_no_attractor():
    """Two bands, visited in step or out of it."""
    starts = {f"stocks.{name}.initial": np.linspace(0.05, 0.95, 12) for name in "ab"}
    assert set(labels(two_stocks(logistic_map(2.62), logistic_map(2.62)), starts)) == {"chaos 1", "chaos 2"}


def test_an_orbit_that_underflows_onto_a_saddle_is_named_so():
    result = fa.basins(PAIR, {"stocks.prey.capacity": [10, 1e5], "stocks.prey.initial": [5]})
    assert result.table["attractor"].to_list() == ["point", "edge point"]
    assert "draws in nothing from inside" in said(result)


def test_a_predator_invades_on_the_way_up_as_it_lasts_on_the_way_down():
    vary = {"stocks.prey.capacity": [4, 6, 8]}
    table = fa.bifurcation(PAIR, vary, hysteresis=True, keep=1, steps=700).table
    assert table["stock_predator"].to_list() == digits([0, 0, 3, 3, 0, 0], 2)


def test_a_diagram_waits_for_the_last_policy():
    closure = {"shut": {"kind": "closure", "stock": "fish", "start": 5000}}
    scenario = one_stock(STOCK | {"rate": 2.2}, EFFORT, policies=closure)
    assert "2-cycle" in said(fa.bifurcation(scenario, "stocks.fish.rate=2.2,2.3"))
    assert "not yet the long run" in said(fa.bifurcation(scenario, "stocks.fish.rate=2.2,2.3", steps=1000))


@pytest.mark.parametrize("high", [1, 1e9])
@pytest.mark.parametrize("cost", [0.2, 5])
def test_a_narrow_peak_between_collapse_and_no_fishing(cost, high):
    """Ten fishers take 5(1 − tax)/cost of the stock, and half its rate of growth is best."""
    levy = {"levy": {"kind": "tax", "per_unit": 0}}
    scenario = one_stock(STOCK | {"rate": 0.5}, {"rule": "cournot", "cost": cost}, 10, policies=levy)
    result = fa.optimize(scenario, {"policies.levy.per_unit": (0, high)}, objective="catch", seed=1)
    assert result.table.iloc[0, :2].to_list() == digits([1 - cost / 20, 12.5], 3)
    assert "wider" not in said(result)


def test_a_cap_whose_own_value_is_as_good_as_none():
    cap = {"cap": {"kind": "tac", "stock": "fish", "limit": 1e9}}
    scenario = one_stock(STOCK | {"rate": 1}, EFFORT | {"effort": 0.9}, policies=cap)
    result = fa.optimize(scenario, {"policies.cap.limit": (0, 1e9)}, objective="catch", seed=1)
    assert result.table["objective"][0] == pytest.approx(25, abs=0.1)
