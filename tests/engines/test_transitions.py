"""[transitions], against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import fishery_abm as fa
from tests.helpers import ENGINES, FINITE, assert_mean, changed, digits, last_rows, path_of, said

MODES = ["discrete", "continuous"]
RING = {"revision.network": {"kind": "ring", "degree": 2}}


def moving(*transitions, shares=(0.5, 0.5), mode="discrete", size=20, steps=5, **tables):
    """Idle strategies a, b and so on. Each transition is its two ends as one word, and its rate."""
    return {
        "format": 1,
        "time": {"mode": mode, "steps": steps},
        "fleet": {"size": size},
        "strategies": {name: {"rule": "idle", "share": share} for name, share in zip("abcd", shares, strict=False)},
        "transitions": {
            f"t{i}": {"from": ends[0], "to": ends[1], "rate": rate} for i, (ends, rate) in enumerate(transitions)
        },
        **tables,
    }


def test_open_access_has_its_reference_rows():
    rows = path_of("open-access").loc[[1, 10, 100], ["stock_fish", "share_fish"]]
    assert rows.to_numpy().ravel().tolist() == digits([89.087813, 0.095515, 16.185859, 0.196716, 30.020337, 0.174952])


def assert_binomial(counts, size, chance):
    """By a chi-squared test, with the tails gathered."""
    low, high = stats.binom.ppf([0.03, 0.97], size, chance).astype(int)
    seen = np.bincount(np.clip(np.rint(counts).astype(int), low, high) - low, minlength=high - low + 1)
    expected = np.diff([0.0, *stats.binom.cdf(np.arange(low, high), size, chance), 1.0])
    assert stats.chisquare(seen, expected * len(counts)).pvalue > 1e-4


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"fleet.cost_factors": [1, 2, 3]},
        {"fleet.cost_factors": list(range(1, 21))},
        {**RING, "transitions.t0.rate": "0.2 + 0 * near_a"},
    ],
)
def test_with_constant_rates_the_count_is_binomial_at_rest(mode, values):
    scenario = moving(("ab", 0.2), ("ba", 0.6), shares=(0, 1), mode=mode, steps=10)
    assert_binomial(20 * last_rows(scenario, values, replicates=600)["share_a"], 20, 0.75)


@pytest.mark.mesa
@pytest.mark.parametrize("mode", ["discrete", pytest.param("continuous", marks=pytest.mark.slow)])
def test_so_it_is_among_agents(mode):
    """The rows of one run, far enough apart to be all but independent."""
    scenario = moving(("ab", 0.2), ("ba", 0.6), mode=mode, size=8, steps=900)
    assert_binomial(8 * path_of(scenario, engine="agents", every=5)["share_a"].iloc[2:], 8, 0.75)


def test_a_pool_of_a_billion_is_held_as_counts():
    scenario = moving(("ab", 0.2), ("ba", 0.6), size=10**9, steps=40)
    shares = last_rows(scenario, replicates=500)["share_a"]
    assert_mean(shares, 0.75)
    assert_mean((shares - 0.75) ** 2, 0.75 * 0.25 / 10**9)


def test_chances_are_floored_then_added_then_scaled():
    scenario = moving(("ab", 0.9), ("ab", -5), ("ab", 0.6), ("ac", 0.5), ("ba", 0.1), shares=(0.5, 0.5, 0))
    shares = path_of(scenario).loc[1, ["share_a", "share_b", "share_c"]]
    assert shares.tolist() == pytest.approx([0.05, 0.45 + 0.5 * 0.75, 0.5 * 0.25])


def test_a_rate_has_no_upper_bound():
    shares = path_of(moving(("ab", 3), ("ab", -5), ("ab", 1), mode="continuous"))["share_a"]
    assert shares.tolist() == pytest.approx(0.5 * np.exp(-4 * np.arange(6)), rel=1e-6)


@pytest.mark.parametrize("engine", FINITE)
def test_a_rate_is_followed_through_the_period(engine):
    """Nobody leaves at first, so a rate that was read only at the start would move none."""
    scenario = moving(("ab", "2 * time"), shares=(1, 0), mode="continuous", size=400, steps=1)
    stayed = path_of(scenario, engine=engine).loc[1, "share_a"]
    assert stats.binomtest(round(400 * stayed), 400, np.exp(-1)).pvalue > 1e-4


def test_a_brief_peak_in_a_rate_is_not_stepped_over():
    stock = {"initial": 0, "growth": "formula", "formula": 1}
    rate = "exp(-((stock_fish - 0.55) / 0.08)^2) / (0.08 * sqrt(pi))"
    scenario = moving(("ab", rate), shares=(1, 0), mode="continuous", size=1, steps=1, stocks={"fish": stock})
    assert_mean(last_rows(scenario, replicates=20_000)["share_a"], np.exp(-1))


@pytest.mark.parametrize("engine", ENGINES)
def test_own_and_other_are_the_payoffs_from_the_two_ends(engine):
    scenario = moving(("ab", "own == 3 and other == 7"), shares=(1, 0), steps=1)
    table = path_of(scenario, {"strategies.a.fixed_cost": -3, "strategies.b.payoff": 7}, engine)
    assert table["share_b"].tolist() == [0, 1]


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["near_b", "other_share"])
def test_a_norm_spreads_only_between_neighbours(engine, mode, name):
    scenario = moving(("ab", f"2 * {name}"), shares=(0.975, 0.025), mode=mode, size=40, steps=5)
    fishers = fa.run(changed(scenario, RING), engine=engine, seed=3, fishers=True).fishers
    holds_it = (fishers.query("step == 5")["strategy"] == "b").to_numpy()
    assert 1 < holds_it.sum() < 40
    assert (holds_it != np.roll(holds_it, 1)).sum() == 2  # one unbroken arc


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("rate", "values", "key"),
    [
        ("log(-time)", {}, "transitions.t0.rate"),
        ("other > own", {"strategies.b.payoff": "0 / share_b"}, "strategies.b.payoff"),
    ],
)
def test_an_undefined_rate_ends_the_run(engine, mode, rate, values, key):
    result = fa.run(changed(moving(("ab", rate), shares=(1, 0), mode=mode), values), engine=engine, seed=1)
    assert result.table["status"].iloc[-1] == "diverged"
    assert f"{key} came out undefined" in said(result)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mode", MODES)
def test_the_rate_from_an_unplayed_strategy_does_no_harm(engine, mode):
    table = path_of(moving(("ba", "log(-1) / share_b"), shares=(1, 0), mode=mode), engine=engine)
    assert table["share_a"].tolist() == [1] * 6


@pytest.mark.parametrize("rate", ["0.2 / share_a", "0.2 / own_share", "0.2 / (1 - share_b)", "haste", "0.2 / ashore"])
@pytest.mark.parametrize("cost_factors", [[1], [1, 2, 3]])
def test_a_share_stays_at_zero_while_it_is_pushed_outwards(rate, cost_factors):
    """A constant flux of 0.2 empties a, against an inflow that grows with time, and passes it at 8."""
    terms = {"haste": "0.2 / within_a", "ashore": "fleet_mean(plays_a)"}
    scenario = moving(("ab", rate), ("ba", "0.025 * time"), shares=(0.3, 0.7), mode="continuous", steps=12, terms=terms)
    shares = path_of(scenario, {"fleet.cost_factors": cost_factors})["share_a"]

    def solved(start, first, last):
        flow = solve_ivp(
            lambda t, a: 0.025 * t * (1 - a) - 0.2, (first, last), [start], rtol=1e-11, atol=1e-13, dense_output=True
        )
        return flow.sol(np.arange(first, last + 1))[0]

    assert shares.loc[2:7].tolist() == [0] * 6
    assert shares.loc[:1].tolist() == pytest.approx(solved(0.3, 0, 1), abs=1e-7)
    assert shares.loc[8:].tolist() == pytest.approx(solved(0.0, 8, 12), abs=1e-7)


def test_an_empty_strategy_passes_its_inflow_on():
    chain = [("cd", "1 / share_c"), ("bc", "1 / share_b"), ("ab", 0.5)]
    table = path_of(moving(*chain, shares=(1, 0, 0, 0), mode="continuous"))
    assert not table[["share_b", "share_c"]].to_numpy().any()
    assert table["share_d"].tolist() == pytest.approx(1 - np.exp(-0.5 * np.arange(6)), abs=1e-7)


def test_so_do_two_that_feed_each_other():
    """Of what passes through c, a third goes back to b, a third to a, and a third on to d."""
    ring = [("bc", "1 / share_b"), *((f"c{other}", "1 / share_c") for other in "abd"), ("ab", 0.5)]
    table = path_of(moving(*ring, shares=(1, 0, 0, 0), mode="continuous"))
    assert not table[["share_b", "share_c"]].to_numpy().any()
    assert table["share_a"].tolist() == pytest.approx(np.exp(-0.25 * np.arange(6)), abs=1e-7)


@pytest.mark.parametrize(("inflow", "is_held"), [(0.149, True), (0.151, False)])
def test_kinds_that_leave_at_different_rates_are_held_up_to_the_harmonic_mean(inflow, is_held):
    scenario = moving(("ab", "0.1 * own / share_a"), ("ba", inflow), shares=(0.1, 0.9), mode="continuous", steps=400)
    table = path_of(scenario, {"fleet.cost_factors": [1, 3], "strategies.a.payoff": "cost_factor"})
    assert set(table["status"]) == {"ok"}
    assert (table["share_a"].iloc[-1] == 0) == is_held


def test_a_bounded_rate_holds_nothing_at_zero():
    """However small the inflow is. The rate divides by shares, but is 1."""
    scenario = moving(("ab", 1), ("bc", "1 / (share_a + share_b + share_c)"), shares=(1e-12, 0, 1 - 1e-12))
    time = np.arange(6)
    shares = path_of(scenario, {"time.mode": "continuous"})["share_b"]
    assert shares.tolist() == pytest.approx(1e-12 * time * np.exp(-time), rel=1e-6, abs=0)


@pytest.mark.parametrize("mode", MODES)
def test_a_pool_that_is_too_small_rests_with_all_its_boats_fishing(mode):
    table = path_of("open-access", {"parameters.pool": 0.2, "time.mode": mode, "time.steps": 200})
    assert table.iloc[-1][["stock_fish", "share_ashore", "status"]].tolist() == [pytest.approx(60), 0, "ok"]


def test_scaled_chances_leave_nobody_behind():
    """Or else rounding would leave a share that shrinks until a rate overflows."""
    scenario = moving(("ab", "0.1 / share_a"), ("ac", "0.7 / share_a"), ("ad", "1 / share_a"), shares=(1, 0, 0, 0))
    assert path_of(scenario, steps=60)["share_a"].iloc[1:].tolist() == [0] * 60


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("values", [{}, {"fleet.cost_factors": [1, 1.2]}])
def test_the_fishers_table_follows_those_who_enter_and_leave(engine, values):
    scenario = changed("open-access", {"fleet.size": 60, "time.steps": 8, **values})
    result = fa.run(scenario, engine=engine, seed=4, fishers=True)
    table = result.table
    assert table.equals(fa.run(scenario, engine=engine, seed=4).table)
    assert table["share_fish"].nunique() > 3

    by_step = result.fishers.assign(fishes=result.fishers["strategy"] == "fish").groupby("step")
    assert by_step["fishes"].mean().tolist() == pytest.approx(table["share_fish"].tolist())
    assert by_step["catch"].sum().tolist() == pytest.approx(table["catch_fish"].tolist(), rel=1e-6)
    assert result.fishers["catch"].min() >= 0
