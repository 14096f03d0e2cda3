"""Finite fleets against exact moments, and the two finite engines against one another."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import fishery_abm as fa
from tests.helpers import FINITE, assert_mean, assert_same_distribution, changed, last_rows, one_stock, path_of

RUNS = {"fast": 100_000, "agents": 1_500}
EXACT = [
    ("cooperation", 3, {"stock_fish": (1.842754, 0.199045), "share_cooperate": (0.544616, 0.241818)}),
    (
        "mpa",
        2,
        {
            "stock_inside": (4.744518, 0.092423),
            "stock_outside": (3.048394, 0.213632),
            "share_oligopoly": (0.577222, 0.063742),
        },
    ),
]


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(("scenario", "steps", "moments"), EXACT)
def test_exact_moments(engine, scenario, steps, moments):
    ends = last_rows(scenario, engine=engine, steps=steps, replicates=RUNS[engine])
    for column, (mean, sd) in moments.items():
        assert_mean(ends[column], mean)
        assert_mean((ends[column] - mean) ** 2, sd**2)


@pytest.mark.parametrize(("engine", "runs"), [("fast", 100_000), pytest.param("agents", 200, marks=pytest.mark.mesa)])
@pytest.mark.slow
def test_ten_fishers_all_end_on_one_strategy(engine, runs):
    share = last_rows("cooperation", engine=engine, replicates=runs)["share_cooperate"]
    assert share.isin([0, 1]).mean() > 0.999
    assert_mean(share, 0.612)


@pytest.mark.parametrize(("size", "sd"), [(100, (0.0871, 0.0688)), (1000, (0.0266, 0.0206))])
def test_spread_under_capacity_scaling(size, sd):
    ends = last_rows(fa.load("cooperation").scaled(size), replicates=20_000)
    assert ends[["stock_fish", "share_cooperate"]].std().to_list() == pytest.approx(sd, rel=4 / np.sqrt(2 * 20_000))


@pytest.mark.parametrize("size", [6, 18, 40, 1000, 10**6])
def test_a_step_of_the_replicator_is_binomial(size):
    scenario = fa.load("cooperation").scaled(size)
    runs = 200_000
    law = stats.binom(size, path_of(scenario, steps=1).loc[1, "share_cooperate"])
    counts = np.round(last_rows(scenario, steps=1, replicates=runs)["share_cooperate"] * size)
    cuts = np.unique(law.ppf(np.linspace(0.001, 0.97, 60)))
    cuts = cuts[cuts < size]
    seen = np.bincount(np.searchsorted(cuts, counts), minlength=len(cuts) + 1)
    assert stats.chisquare(seen, runs * np.diff([0, *law.cdf(cuts), 1])).pvalue > 1e-4


FERMI = {"revision.rule": "fermi", "revision.intensity": 40}
HESITANT = {"revision.rate": 0.5, "revision.mutation": 0.2}
THIRD = {"strategies.rest": {"rule": "idle", "fixed_cost": -0.04, "share": 0.2}}
RING = {"revision.network": {"kind": "ring", "degree": 2}}
MANY_KINDS = {"fleet.size": 20, "markets.port.intercept": 0.9, "fleet.cost_factors": np.linspace(1, 4, 20)}
JUMPS = {"revision.rule": "continuous-replicator", "revision.rate": 0.6, "fleet.size": 6, "time.steps": 1}
JUMPS |= {"strategies.clam.share": 0.5, "time.tolerance": 1e-4}
VARIANTS = {
    "hesitant": ("cooperation", HESITANT | THIRD),
    "pairs": ("cooperation", FERMI | HESITANT | THIRD | {"fleet.cost_factors": [0.7, 1.0, 1.6]}),
    "many kinds": ("cooperation", MANY_KINDS | HESITANT),
    "many kinds in pairs": ("cooperation", MANY_KINDS | FERMI),
    "ring": ("cooperation", RING | HESITANT),
    "ring in pairs": ("cooperation", RING | FERMI),
    "noise": ("cooperation", {"stocks.fish.noise": 0.1, "fleet.learning": 0.5}),
    "jumps": ("two-species", JUMPS),
    "jumps on a ring": ("two-species", JUMPS | RING),
}


@pytest.mark.mesa
@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.slow
def test_fast_has_the_distribution_of_agents(name):
    scenario = changed(VARIANTS[name][0], {"time.steps": 3} | VARIANTS[name][1])
    fast = last_rows(scenario, replicates=20_000)
    agents = last_rows(scenario, engine="agents", replicates=300 if "jumps" in name else 1000)
    assert fast.filter(regex="^share_").nunique().max() > 1
    for column in fast.filter(regex="^(stock|share)_"):
        assert_same_distribution(fast[column], agents[column])


@pytest.mark.parametrize("values", [{}, FERMI | HESITANT])
def test_a_complete_graph_gives_the_distribution_of_no_network(values):
    mixed = last_rows("cooperation", values, steps=5, replicates=20_000)
    linked = last_rows("cooperation", values | {"revision.network": nx.complete_graph(10)}, steps=5, replicates=20_000)
    assert mixed["share_cooperate"].nunique() > 1
    for column in ("stock_fish", "share_cooperate"):
        assert_same_distribution(mixed[column], linked[column])


@pytest.mark.parametrize("engine", FINITE)
def test_fishers_with_no_neighbours_never_switch(engine):
    table = path_of("cooperation", {"revision.network": nx.empty_graph(10)}, engine, steps=20)
    assert table["share_cooperate"].to_list() == [0.5] * 21


@pytest.mark.parametrize("engine", FINITE)
def test_noise_is_lognormal_with_mean_one(engine):
    scenario = one_stock({"initial": 1, "growth": "exponential", "rate": 0, "noise": 0.4}, {"rule": "idle"})
    stock = last_rows(scenario, engine=engine, steps=1, replicates=RUNS[engine])["stock_fish"]
    assert stats.kstest(np.log(stock), stats.norm(-0.08, 0.4).cdf).pvalue > 1e-4
    assert path_of(scenario, steps=3)["stock_fish"].to_list() == [1] * 4


def test_the_jump_process_has_its_exact_law():
    """With outside incomes 1 and 2, two fishers switch at the rate 1/2 until both earn 2."""
    strategies = {"poor": {"rule": "idle", "fixed_cost": -1, "share": 0.5}, "rich": {"rule": "idle", "fixed_cost": -2}}
    scenario = one_stock({"initial": 1, "rate": 1, "capacity": 2}, {}, size=2) | {"strategies": strategies}
    scenario |= {"time": {"mode": "continuous", "steps": 3}, "revision": {"rule": "continuous-replicator"}}
    assert_mean(last_rows(scenario, replicates=20_000)["share_rich"] == 1, 1 - np.exp(-3 / 2))


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.slow
def test_the_jump_process_among_three_strategies(engine):
    """Each of the poorer copies each of the richer at the rate gain / n."""
    incomes = {"poor": 0, "fair": 1, "rich": 3}
    states = [counts for counts in itertools.product(range(5), repeat=3) if sum(counts) == 4]
    rates = np.zeros((len(states), len(states)))
    for state in states:
        for (poorer, low), (richer, high) in itertools.combinations(enumerate(incomes.values()), 2):
            if state[poorer]:
                then = list(state)
                then[poorer] -= 1
                then[richer] += 1
                rate = state[poorer] * state[richer] * (high - low) / 4
                rates[states.index(state), states.index(tuple(then))] = rate
    generator = rates - np.diag(rates.sum(axis=1))
    law = expm(generator)[states.index((2, 1, 1))]
    means = law @ np.array(states) / 4
    strategies = {name: {"rule": "idle", "fixed_cost": -x, "share": 0.25 if x else 0.5} for name, x in incomes.items()}
    scenario = one_stock({"initial": 2, "rate": 1, "capacity": 2}, {}, size=4) | {"strategies": strategies}
    scenario |= {"time": {"mode": "continuous", "steps": 1}, "revision": {"rule": "continuous-replicator"}}
    table = last_rows(scenario, engine=engine, replicates=400 if engine == "agents" else 20_000)
    for name, mean in zip(incomes, means, strict=True):
        assert_mean(table[f"share_{name}"], mean)


def test_many_agents_who_switch_at_any_moment_are_said_to_be_slow_only_if_they_differ():
    fa.run("oscillating-commons", engine="agents", steps=0, set={"fleet.size": 201})  # any warning would fail
    unlike = {"fleet.size": 201, "fleet.cost_factors": np.linspace(1, 2, 201).tolist()}
    with pytest.warns(fa.InputWarning, match="201 will be slow; lower it, or use the fast engine"):
        fa.run("oscillating-commons", engine="agents", steps=0, set=unlike)


@pytest.mark.parametrize("values", [{}, {"revision.rule": "continuous-replicator"}])
def test_growing_fleets_close_in_on_the_mean_field_in_continuous_time(values):
    gaps = []
    for size in (100, 900):
        scenario = changed("two-species", values | {"time.steps": 5}).scaled(size)
        ends = last_rows(scenario, replicates=200)["share_clam"]
        gaps.append(np.sqrt(np.mean((ends - path_of(scenario).loc[5, "share_clam"]) ** 2)))
    assert gaps[0] / gaps[1] == pytest.approx(3, rel=4 / np.sqrt(200))
