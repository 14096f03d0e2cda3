"""Agents who switch at any moment are pooled in cohorts, which must change nothing but the work."""

import pandas as pd
import pytest

import fishery_abm as fa
from fishery_abm.engines.agents import fisher as fisher_module
from tests.helpers import changed

pytestmark = pytest.mark.mesa
RING = {"kind": "ring", "degree": 2}


class Unpooled(fa.Fisher):
    def compute_profit(self):
        return super().compute_profit()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("inspection", {"fleet.cost_factors": [1, 2]}),
        pytest.param(
            "inspection",
            {"revision.network": RING, "strategies.poach.payoff": "greedy * stock - 90 * near_patrol"},
            marks=pytest.mark.slow,
        ),
        ("inspection", {"revision": {"rule": "logit", "intensity": 0.1, "timing": "clock", "rate": 0.2}}),
        ("cooperation", {"time.mode": "continuous", "revision.timing": "clock", "revision.network": RING}),
    ],
)
def test_pooling_leaves_the_run_as_it_is(name, values):
    common = {
        "fleet.size": 90 if "revision.network" in values else 30,
        "time.steps": 1,
        "time.period": 0.2 if "revision.network" in values else 2,
    }
    common |= {"terms.spread": "fleet_sd(catch)", "outcomes.unequal": "mean(fleet_gini(catch))"}
    scenario = changed(name, values | common)
    pooled, plain = (fa.run(scenario, engine="agents", seed=3, fishers=True, fisher=own) for own in (None, Unpooled))
    assert pooled.fishers.groupby("fisher")["strategy"].nunique().max() > 1
    for part in ("table", "fishers", "outcomes"):
        pd.testing.assert_frame_equal(getattr(pooled, part), getattr(plain, part), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("open-access", {}),
        ("inspection", {}),
        ("ostracism", {}),
        ("open-access", {"revision.network": RING, "transitions.enter.rate": "near_fish"}),
    ],
)
def test_the_work_goes_with_the_number_of_switches(name, values, monkeypatch):
    """Ten times the fishers, for a tenth of the time, make as many switches."""
    asked = []
    profit = fisher_module.profit
    monkeypatch.setattr(fisher_module, "profit", lambda *arguments: asked.append(1) or profit(*arguments))
    work = []
    for size in (200, 2000):
        asked.clear()
        fa.FisheryModel(changed(name, {"fleet.size": size, "time.period": 400 / size, **values}), rng=1)
        work.append(len(asked))
    assert 0 < work[1] < 3 * work[0]


def test_a_large_fleet_is_warned_of_only_if_it_cannot_be_pooled():
    scenario = changed("open-access", {"fleet.size": 300, "time.steps": 0, "time.period": 0.01})
    fa.run(scenario, engine="agents")
    with pytest.warns(fa.InputWarning, match="have methods of your own, take time in proportion to the square"):
        fa.run(scenario, fisher=Unpooled)
