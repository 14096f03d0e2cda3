"""Random scenarios with groups, transitions and traits hold the engines to each other."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import FINITE, path_of
from tests.random_scenarios import with_fleets

# Each scenario compares some twenty columns, so the usual four standard errors would be passed by chance.
MOST_ERRORS = 4.5


def at_step(scenario, step, **options):
    table = fa.run(scenario, seed=2, threads=1, steps=step, **options).table
    assert set(table["status"]) == {"ok"}
    return table[table["step"] == step].filter(regex="^(stock|share|within|memory|catch|term)_")


def assert_close_in_mean(first, second):
    """The variance is pooled, since a rare event may be missing from the smaller sample."""
    variance = np.maximum(first.var(), second.var())
    error = np.sqrt(variance / len(first) + variance / len(second))
    excess = (first.mean() - second.mean()).abs() - MOST_ERRORS * error - 1e-7
    assert excess.notna().all()
    assert excess.max() <= 0, excess.idxmax()


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize("seed", range(4))
def test_like_fishers_start_as_the_mean_field_does(engine, seed):
    scenario = with_fleets(seed, alike=True)
    expected = path_of(scenario, steps=1).iloc[0, 2:-1].astype(float)
    assert path_of(scenario, engine=engine, steps=1).iloc[0, 2:-1].tolist() == pytest.approx(
        expected.tolist(), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_field_is_the_expected_next_share(seed):
    scenario = with_fleets(seed, alike=True)
    shares = at_step(scenario, 1, replicates=4000).filter(regex="^(share|within)_")
    expected = path_of(scenario, steps=1).loc[1, shares.columns].astype(float)
    assert ((shares.mean() - expected).abs() <= MOST_ERRORS * shares.sem() + 1e-4).all()


@pytest.mark.slow
@pytest.mark.mesa
@pytest.mark.parametrize(
    ("mode", "seed"), [*(("discrete", s) for s in range(10)), *(("continuous", s) for s in (0, 2))]
)
def test_the_two_finite_engines_agree(mode, seed):
    scenario = with_fleets(seed, mode)
    steps, replicates = (3, 100) if mode == "discrete" else (1, 25)
    fast = at_step(scenario, steps, replicates=1000)
    agents = at_step(scenario, steps, replicates=replicates, engine="agents")
    assert_close_in_mean(fast, agents)
    for table in (fast, agents):
        guild = [f"share_{name}" for name, own in scenario.value("strategies").items() if "group" in own]
        assert table[guild].sum(axis=1).tolist() == pytest.approx([starting_share(scenario, guild)] * len(table))


def starting_share(scenario, columns):
    return sum(scenario.value(f"strategies.{column.removeprefix('share_')}.share") for column in columns)
