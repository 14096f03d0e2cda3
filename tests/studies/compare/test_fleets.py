"""What `compare` measures, predicts and says, where there are groups and transitions."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom

import fishery_abm as fa
from fishery_abm.dynamics.linear_noise import variances
from fishery_abm.scenario import as_validated
from fishery_abm.studies.compare.usual_sizes import usual_sizes
from tests.helpers import changed, said
from tests.studies.compare.fleets import compared, two_nations, with_transitions

MODES = ["discrete", "continuous"]
AT_REST = {"stocks.fish.initial": 30, "strategies.fish.share": 0.175, "time.steps": 10}
FEW_WARDENS = {"strategies.comply.share": 0.5, "strategies.poach.share": 0.49, "strategies.patrol.share": 0.005}


def constant_rates(there, back, **options):
    return with_transitions({"a": 1, "b": 0}, {("a", "b"): there, ("b", "a"): back}, **options)


def assert_as_measured(result, slack=0.01):
    """In every column, within four standard errors and the `slack` for what the slopes leave out."""
    gap, predicted, error = (result.table.filter(regex=f"^{key}_").to_numpy() for key in ("gap", "predicted", "se"))
    assert gap.max() > 0.0
    assert (error <= 0.03 * gap).all()  # or any prediction would pass
    assert (np.abs(predicted - gap) <= 4 * error + slack * gap).all()


# Closed forms.


@pytest.mark.parametrize("mode", MODES)
def test_constant_rates_give_a_binomial_count(mode):
    """Each fisher is a Markov chain of its own, so the count is binomial at every step, and at rest has p = 0.4."""
    generator = np.array([[-0.3, 0.3], [0.2, -0.2]])
    one_step = expm(generator) if mode == "continuous" else np.eye(2) + generator
    chances = np.array([np.linalg.matrix_power(one_step, step)[0, 0] for step in range(1, 31)])

    found = variances(as_validated(constant_rates(0.3, 0.2, mode=mode, steps=30)))["share_a"]
    np.testing.assert_allclose(found, chances * (1 - chances) / 100, rtol=1e-6)
    assert found[-1] == pytest.approx(0.4 * 0.6 / 100)


def test_the_deal_leaves_each_groups_mix_of_costs_hypergeometric():
    """Of 60 northerners, drawn from 100 fishers, so many are among the 50 whose cost factor is 2."""
    scenario = two_nations({"rule": "none"}, cost_factors=(1, 2))
    scenario["variables"] = {"costs": {"next": "fleet_sum(cost_factor * (plays_a + plays_b))"}}
    row = compared(scenario, [100]).table.iloc[0]
    assert row["predicted_variable_costs"] == pytest.approx(np.sqrt(60 * 0.25 * 40 / 99))


def test_noise_that_vanishes_on_the_mean_field_is_averaged_over_the_spread():
    """Of m others, the part on c is ½ + ξ, afresh in each step, with E|ξ| = 1/√(2πm). Fishers swap with the chance |ξ|.

    So from step 2 on, each adds m·E|ξ| to the variance of their count, though none switches in the mean field.
    """
    swap = "abs(within_c - 0.5)"
    rates = {("a", "b"): swap, ("b", "a"): swap, ("c", "d"): 0.5, ("d", "c"): 0.5}
    scenario = with_transitions(dict.fromkeys("abcd", 0.25), rates, "discrete", steps=30)
    for name in "cd":
        scenario["strategies"][name]["group"] = "others"
    m = 1_000_000
    variance = m / np.sqrt(2 * np.pi * m) * np.arange(30).mean()
    row = compared(scenario, [2 * m]).table.iloc[0]
    assert row["predicted_within_a"] == pytest.approx(np.sqrt(variance) / m, rel=0.03)


# Against simulation.


@pytest.mark.parametrize(
    ("mode", "revision"),
    [
        ("discrete", {"rule": "replicator"}),
        ("discrete", {"rule": "formula", "switch": "(other - own) * other_share"}),
        ("discrete", {"rule": "logit", "intensity": 2, "rate": 0.5}),
        ("discrete", {"rule": "fermi", "intensity": 3, "timing": "one"}),
        ("continuous", {"rule": "imitation", "intensity": 0.5, "mutation": 0.02}),
        pytest.param("continuous", {"rule": "continuous-replicator", "rate": 0.3}, marks=pytest.mark.slow),
        pytest.param(
            "continuous", {"rule": "fermi", "intensity": 3, "timing": "clock", "rate": 0.1}, marks=pytest.mark.slow
        ),
    ],
)
def test_groups_of_unlike_fishers_under_each_rule(mode, revision):
    result = compared(two_nations(revision, mode, cost_factors=(0.5, 2), steps=6), replicates=2000)
    assert_as_measured(result)
    row = result.table.iloc[0]
    assert row["gap_within_c"] == pytest.approx(row["gap_share_c"] / 0.3)
    assert row["gap_share_watch"] == row["predicted_share_watch"] == 0.0


@pytest.mark.parametrize("mode", ["discrete", pytest.param("continuous", marks=pytest.mark.slow)])
def test_an_epidemic_among_unlike_fishers(mode):
    rates = {("s", "i"): "0.6 * share_i * own", ("i", "r"): 0.2}
    scenario = with_transitions({"s": 0.9, "i": 0.1, "r": 0}, rates, mode)
    scenario["fleet"]["cost_factors"] = [0.3, 1.5]
    scenario["strategies"]["s"]["payoff"] = "cost_factor"
    assert_as_measured(compared(scenario, replicates=1000))


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["open-access", "inspection"])
def test_the_shipped_scenarios(scenario):
    assert_as_measured(fa.compare(scenario, [1000], replicates=500, steps=30, seed=1, threads=1))


def test_a_fleet_with_no_reason_to_switch_stays_at_rest():
    table = compared(changed("open-access", AT_REST)).table
    assert table["gap_share_fish"].item() < 1e-9
    assert table["predicted_share_fish"].item() < 1e-6


# Where there is no prediction.


def test_a_share_held_at_zero_is_named():
    pool = with_transitions({"a": 0.5, "b": 0.5}, {("a", "b"): "0.1 / share_a", ("b", "a"): 0.02})
    result = compared(pool)
    assert np.isnan(result.table["predicted_share_a"].item())
    assert "There is no prediction: the mean field holds share_a at zero at step 6" in said(result)
    assert compared(pool, steps=4).table["predicted_share_a"].item() > 0.0


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("corner", "is_on_kink"), [(0.5, True), (0.7, False)])
def test_a_rest_on_a_kink_is_named(mode, corner, is_on_kink):
    rates = {("a", "b"): f"0.02 + max(share_a - {corner}, 0)", ("b", "a"): 0.02}
    result = compared(with_transitions({"a": 0.5, "b": 0.5}, rates, mode))
    assert np.isnan(result.table["predicted_share_a"].item()) == is_on_kink
    assert ("the mean field rests on a kink" in said(result)) == is_on_kink


def test_a_prediction_that_misses_is_said_to():
    rates = {("a", "b"): "0.1 * (share_a > 0.5)", ("b", "a"): "0.1 * (share_a < 0.5)"}
    result = compared(with_transitions({"a": 0.8, "b": 0.2}, rates, "discrete", steps=30), replicates=200)
    assert "the prediction is more than 10% off for share_a" in said(result)


def test_traits_have_no_mean_field():
    with pytest.raises(fa.InputError, match=r"memory\.effort: .* no mean field"):
        compared("creeping-effort")


@pytest.mark.parametrize(
    ("rate", "payoff", "why"),
    [
        ("0.2 + 0.1 * (weather > 0.01)", "0", "a test in transitions.a-b.rate"),
        ("0.2 + weather + 0.1 * (within_a > 0.99)", "0", "a test in transitions.a-b.rate"),
        ("0.2 + 0.1 * fleet_mean(cost_factor > weather)", "0", "a test in transitions.a-b.rate"),
        ("0.2 + weather + floor(fleet_mean(plays_b))", "0", "floor in transitions.a-b.rate"),
        ("0.2 + own", "0.1 * (weather > 0.01)", "a test in strategies.a.payoff"),
        ("0.2 + (other > 1)", "0.1 * (weather > 0.01)", None),
        ("0.2 + weather + 0.1 * fleet_mean(1 if plays_a else 0)", "0", None),
        ("0.2 + weather + floor(fleet_mean(cost_factor) / 2)", "0", None),
    ],
)
def test_what_a_draw_reaches(rate, payoff, why):
    scenario = constant_rates(rate, 0.2, mode="discrete", variables={"weather": {"next": "0.001 * normal()"}})
    scenario["strategies"]["a"]["payoff"] = payoff
    scenario["strategies"]["b"]["payoff"] = "0"
    result = compared(scenario)
    assert np.isnan(result.table["predicted_share_a"].item()) == bool(why)
    assert not why or f"a draw reaches {why}" in said(result)


# Fixation and the verdict.


@pytest.mark.slow
def test_each_group_fixes_on_its_own():
    """With equal payoffs, a strategy takes over its group with the chance of its share there."""
    scenario = two_nations({"rule": "replicator"}, steps=200)
    for strategy in scenario["strategies"].values():
        strategy["payoff"] = "1"
    result = compared(scenario, [10], replicates=2000)
    row = result.table.iloc[0]
    assert row[["fixed_a", "fixed_c"]].to_list() == pytest.approx([4 / 6, 1 / 3], abs=4 * np.sqrt(0.25 / 2000))
    assert row["fixed_a"] + row["fixed_b"] == pytest.approx(1.0)
    assert row["fixed_watch"] == 1.0
    assert row["gap_within_a"] > 0.4
    assert "100.0% of fleets ended with the group 'south' all on one strategy" in said(result)
    assert "observers" not in said(result)


def test_to_pass_through_one_strategy_is_no_fixation():
    result = compared(constant_rates(0.5, 0.5, mode="discrete", steps=30), [3], replicates=2000)
    row = result.table.iloc[0]
    assert row["fixed_b"] == pytest.approx(binom.pmf(3, 3, 0.5), abs=4 * np.sqrt(0.125 / 2000))
    assert row["fixation_time_b"] == 30
    assert row["reason"] == "sampling noise"
    assert "all on 'a' or 'b' left it again" in said(result)


def test_a_norm_that_dies_out_is_fixation():
    rates = {("s", "i"): "0.6 * share_i", ("i", "s"): 0.3}
    result = compared(with_transitions({"s": 0.8, "i": 0.2}, rates, "discrete", steps=30), [10], replicates=200)
    assert "fixation" in result.table["reason"].item()
    assert "all on 's'" not in said(result)


def test_a_small_group_cannot_stray_unseen():
    scenario = with_transitions({"a": 0.01, "b": 0.01, "c": 0.98}, {("a", "b"): 0.3, ("b", "a"): 0.3}, "discrete")
    scenario["strategies"]["c"]["group"] = "others"
    row = compared(scenario, replicates=100).table.iloc[0]
    assert row["gap_share_a"] < 0.01
    assert not row["holds"]


def test_the_mean_field_has_the_rounded_sizes_of_the_groups():
    """Both of the 2 southerners in 6 fishers move, so they are a third of the fleet, and not 0.3."""
    scenario = with_transitions({"a": 0.3, "b": 0, "c": 0.7}, {("a", "b"): 1}, "discrete")
    scenario["strategies"]["c"]["group"] = "north"
    assert compared(scenario, [6]).table["gap_share_b"].item() == pytest.approx(0.0, abs=1e-12)


# The sizes, and the picture.


@pytest.mark.parametrize(
    ("scenario", "values", "sizes"),
    [
        ("inspection", {}, [10, 100, 1000]),
        ("inspection", FEW_WARDENS, [100, 300, 1000]),
        (
            "inspection",
            FEW_WARDENS | {"fleet.size": 100, "revision.network": {"kind": "lattice", "degree": 4}},
            [100, 324, 1024],
        ),
        (constant_rates(5, 5, steps=100), {}, [10, 30, 100]),
        (constant_rates(5, 5, steps=100, mode="discrete"), {}, [10, 100, 1000]),
    ],
)
def test_the_usual_sizes(scenario, values, sizes):
    found = usual_sizes(as_validated(changed(scenario, values)), "fast")
    assert found.sizes == sizes
    assert bool(found.notes) == (sizes != [10, 100, 1000])


def test_a_size_that_leaves_a_group_empty_is_refused():
    with pytest.raises(fa.InputError, match=r"the group 'wardens' has no fishers, .* none of 10"):
        compared(changed("inspection", FEW_WARDENS), [10, 1000])


@pytest.mark.slow
def test_the_picture_shows_each_group_apart():
    figure = compared(two_nations({"rule": "replicator"}), [10, 100], replicates=5).plot()
    labels = [axes.get_ylabel() for axes in figure.axes]
    titles = [axes.get_title() for axes in figure.axes]
    for group in ("north", "south"):
        assert f"share within\n{group}" in labels
        assert group in titles
    assert "observers" not in titles
