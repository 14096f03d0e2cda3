"""Groups: every rule of revision works inside them."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import ENGINES, FINITE, assert_mean, changed, digits, last_rows, path_of

PAYOFFS = {"a": 1.0, "x": 2.0, "b": 3.0, "y": 0.5, "c": 2.0, "alone": 9.0}
COUNTS = {"a": 6, "x": 2, "b": 4, "y": 3, "c": 2, "alone": 3}
GROUPS = [["a", "b", "c"], ["x", "y"], ["alone"]]
RULES = {
    "replicator": {"background": 0.5, "mutation": 0.1},
    "fermi": {"intensity": 0.7, "mutation": 0.1},
    "logit": {"intensity": 0.7, "mutation": 0.1},
    "formula": {"switch": "other_share * other / 4 + own_share / 10", "mutation": 0.1},
}


def game(revision, mode="discrete"):
    """Three groups, whose strategies are mixed in the file."""
    names = {"x": "pair", "y": "pair", "alone": "hermits"}
    strategies = {
        name: {"rule": "idle", "payoff": PAYOFFS[name], "share": count / 20, "group": names.get(name)}
        for name, count in COUNTS.items()
    }
    time = {"mode": mode, "steps": 1}
    return {"format": 1, "time": time, "fleet": {"size": 20}, "strategies": strategies, "revision": revision}


def within_after_revising(rule):
    """Each strategy's expected share of its group, if everybody revises once."""
    expected = {}
    for group in GROUPS:
        payoff = np.array([PAYOFFS[name] for name in group])
        share = np.array([COUNTS[name] for name in group], float)
        share /= share.sum()
        own, other = payoff[:, None], payoff[None, :]
        chance = {
            "replicator": share * (other + 0.5) / (share @ (payoff + 0.5)) + 0 * own,
            "fermi": share / (1 + np.exp(-0.7 * (other - own))),
            "logit": np.exp(0.7 * other) / np.exp(0.7 * payoff).sum() + 0 * own,
            "formula": share * other / 4 + share[:, None] / 10,
        }[rule]
        np.fill_diagonal(chance, 0)
        np.fill_diagonal(chance, 1 - chance.sum(axis=1))
        expected |= dict(zip(group, 0.9 * share @ chance + 0.1 / len(group), strict=True))
    return expected


def expected_within(rule, rate):
    start = {name: COUNTS[name] / sum(COUNTS[other] for other in group) for group in GROUPS for name in group}
    return {f"within_{name}": start[name] + rate * (x - start[name]) for name, x in within_after_revising(rule).items()}


def test_inspection_has_its_reference_rows():
    rows = path_of("inspection").loc[[1, 100], ["stock_fish", "within_poach", "within_patrol"]]
    assert rows.to_numpy().ravel().tolist() == digits([63.851459, 0.478806, 0.559943, 76.020020, 0.249478, 0.607787])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("timing", "rate"), [("together", 0.8), ("one", 0.8 / 20)])
def test_the_mean_field_revises_inside_each_group(rule, timing, rate):
    row = path_of(game({"rule": rule, "rate": 0.8, "timing": timing, **RULES[rule]})).loc[1]
    expected = expected_within(rule, rate)
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["share_x"] + row["share_y"] == pytest.approx(0.25)


EVERYONE = {"kind": "edges", "edges": [[i, j] for i in range(20) for j in range(i)]}
FLEETS = {"counts": {}, "singly": {"fleet.cost_factors": list(range(1, 21))}, "network": {"revision.network": EVERYONE}}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("engine", "fleet", "timing"),
    [
        *(("fast", fleet, timing) for fleet in FLEETS for timing in ("together", "one")),
        *(pytest.param("agents", fleet, "together", marks=pytest.mark.mesa) for fleet in ("counts", "network")),
    ],
)
def test_so_does_a_finite_fleet(rule, engine, fleet, timing):
    scenario = game({"rule": rule, "rate": 0.8, "timing": timing, **RULES[rule]})
    ends = last_rows(scenario, FLEETS[fleet], engine=engine, replicates=2000 if engine == "fast" else 100, threads=1)
    assert (ends["share_x"] + ends["share_y"]).tolist() == pytest.approx([0.25] * len(ends))
    assert set(ends["share_alone"]) == {0.15}
    for column, expected in expected_within(rule, 0.8 if timing == "together" else 0.8 / 20).items():
        if column != "within_alone":
            assert_mean(ends[column], expected)


def test_the_n_of_the_continuous_replicator_is_the_groups_size():
    """Then x is logistic inside its group, at the gap in payoffs."""
    within = path_of(game({"rule": "continuous-replicator", "rate": 0.4}, "continuous")).loc[1, "within_x"]
    assert within == pytest.approx(1 / (1 + 1.5 * np.exp(-0.4 * 1.5)))


@pytest.mark.parametrize("engine", ["fast", pytest.param("agents", marks=[pytest.mark.mesa, pytest.mark.slow])])
@pytest.mark.parametrize("fleet", ["counts", "network"])
def test_a_finite_group_copies_at_that_rate_too(engine, fleet):
    """Three on y and two on x: the first switch comes at the rate 3 × 2/5 × 0.4 × 1.5."""
    scenario = game({"rule": "continuous-replicator", "rate": 0.4}, "continuous")
    values = {"strategies.a.payoff": 2, "strategies.b.payoff": 2.5, **FLEETS[fleet]}
    ends = last_rows(scenario, values, engine=engine, replicates=4000 if engine == "fast" else 80, threads=1)
    assert_mean(ends["within_x"] == 0.4, np.exp(-0.72))


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(
    "revision",
    [
        {"rule": "fermi", "intensity": 0},
        {"rule": "replicator"},
        {"rule": "formula", "switch": "other_share"},
        {"rule": "replicator", "timing": "clock"},
        {"rule": "continuous-replicator"},
    ],
)
def test_on_a_network_peers_are_the_neighbours_in_ones_group(engine, revision):
    """On a ring, a fisher with neither neighbour in its group has nobody to copy."""
    network = {"kind": "ring", "degree": 2}
    scenario = changed(game({**revision, "network": network}, "continuous"), {"fleet.size": 60, "time.steps": 3})
    fishers = fa.run(scenario, engine=engine, seed=5, fishers=True).fishers
    strategy = fishers.pivot(index="step", columns="fisher", values="strategy")
    group = strategy.map(lambda name: next(i for i, names in enumerate(GROUPS) if name in names)).to_numpy()
    assert (group == group[0]).all()
    is_cut_off = (group[0] != np.roll(group[0], 1)) & (group[0] != np.roll(group[0], -1))
    has_switched = (strategy.nunique() > 1).to_numpy()
    assert is_cut_off.any() and has_switched.any()
    assert not (has_switched & is_cut_off).any()


@pytest.mark.parametrize("engine", ENGINES)
def test_within_is_a_name_with_or_without_groups_and_a_column_only_with_them(engine):
    grouped = path_of(game({}), {"terms.seen": "within_x", "terms.exact": "within_y == 0.6"}, engine).loc[0]
    assert grouped[["term_seen", "within_x", "share_x", "term_exact"]].tolist() == [0.4, 0.4, 0.1, 1]
    plain = path_of("cooperation", {"terms.seen": "within_cooperate"}, engine, steps=2)
    assert plain["term_seen"].tolist() == pytest.approx(plain["share_cooperate"].tolist())
    assert not any(column.startswith("within") for column in plain)


@pytest.mark.mesa
def test_a_subclass_cannot_leave_its_group():
    class Turncoat(fa.Fisher):
        def choose_strategy(self, peer):
            return "x"

    with pytest.raises(fa.InputError, match=r"choose_strategy: .* 'x', which is of another group"):
        fa.run(game({"rule": "replicator"}), fisher=Turncoat)
