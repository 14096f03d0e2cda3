"""The dashboard with groups, transitions and traits."""

import numpy as np
import pandas as pd
import pytest

from analysis.browser import choose, press
from fishery_abm.scenario import as_validated
from fishery_abm.scenario.start import start_counts
from fishery_abm.viewer.live import LiveRun
from fishery_abm.viewer.setup import DashboardSetup
from tests.plots.test_groups_and_traits import INTERLEAVED, ODD_NAME, TRAIT, game
from tests.viewer.test_dashboard import Tab, download, no_hurry, page, shows  # noqa: F401
from tests.viewer.test_variables import INK, sliders

pytestmark = pytest.mark.mesa


def test_groups_are_charted_apart_and_a_trait_about_its_mean():
    tab = Tab(game(INTERLEAVED, **TRAIT))
    tab.play(4)
    table = tab.table()
    scene = tab.scene
    charts = {chart["title"]: chart["strategies"] for chart in scene["groups"]}
    assert charts == {"within a and b": [0, 2], f"within {ODD_NAME}": [1, 3, 4]}
    assert scene["fleet"]["grounds"] == ["a and b", ODD_NAME, "hermits"]
    assert tab.sent(scene["shares"][2]["column"]) == pytest.approx(3 * table["share_b"])

    assert scene["memories"] == ["zeal"]
    means = [levels[2] for *_, frame in tab.messages for (levels,) in frame["spreads"]]
    assert means == pytest.approx(table["memory_zeal"])


@pytest.mark.slow
def test_the_portrait_has_a_share_within_its_group():
    phase = Tab("inspection").scene["phase"]
    assert (phase["y"]["column"], phase["y"]["range"]) == ("within_comply", [0, 1])
    (pieces,) = (curve["pieces"] for curve in phase["curves"] if curve["name"] == "stock: fish at rest")
    stock, comply = np.hstack(pieces).astype(float)
    has_fish = stock > 1
    assert has_fish.any()
    effort = 0.8 * (0.2 * comply + 0.6 * (1 - comply))
    assert stock[has_fish] == pytest.approx(100 * (1 - effort[has_fish]), abs=0.1)


@pytest.mark.parametrize(
    ("strategy", "counts"), [("poach", [32, 128, 20, 20]), ("patrol", [80, 80, 32, 8]), ("rest", [80, 80, 8, 32])]
)
def test_a_shares_slider_keeps_the_groups_sizes(strategy, counts):
    path = f"strategies.{strategy}.share"
    setup = DashboardSetup(as_validated("inspection"), 1).slid(path, 1.0).slid(path, 0.8)
    assert list(start_counts(setup.scenario)) == counts
    assert setup.sliders()[f"strategies.{strategy}"][path]["value"] == pytest.approx(0.8)


def test_a_transition_has_a_slider_if_its_rate_is_a_number():
    rates = {"plain": 0.1, "quoted": "0.2", "formula": "0.1 * share_a"}
    transitions = {name: {"from": "a", "to": "b", "rate": rate} for name, rate in rates.items()}
    scenario = game({"a": "", "b": ""}, revision={}, transitions=transitions)
    offered = {path: slider["value"] for path, slider in sliders(scenario).items() if path.startswith("transitions")}
    assert offered == {"transitions.plain.rate": 0.1, "transitions.quoted.rate": 0.2}
    setup = DashboardSetup(as_validated(scenario), 1).slid("transitions.plain.rate", 0.15)
    assert setup.scenario.value("transitions.plain.rate") == 0.15


def test_a_number_in_quotes_is_still_not_scaled_once_it_is_slid():
    setup = DashboardSetup(as_validated("inspection"), 1, {"fleet.size": 400}, scaled=True)
    assert setup.slid("revision.rate", 0.08).scenario.numbers["revision.rate"] == 0.08


@pytest.mark.parametrize(
    ("values", "size"),
    [
        ({}, 1000),
        ({"revision.network": {"kind": "ring", "degree": 4}}, 200),
        ({"fleet.cost_factors": list(np.linspace(1, 2, 40))}, 200),
        ({"strategies.comply.share": 0.5997, "strategies.patrol.share": 0.0001}, 4000),  # or no warden is left
    ],
)
def test_the_page_opens_with_as_many_fishers_as_it_can_move(values, size):
    base = as_validated("inspection").changed({"fleet.size": 4000, **values})
    setup = DashboardSetup.opening(base, 1)
    assert setup.scenario.size == size
    assert "are slow on this page" in setup.notes()[-1]


def test_a_live_keys_value_is_not_made_up_from_the_fleets_mean():
    """The rate of revision is past 1 by the fishers' spread, of which the table's columns tell nothing."""
    revision = {"rule": "fermi", "intensity": 1, "rate": "0.5 + 10 * fleet_sd(zeal)"}
    run = LiveRun(DashboardSetup(as_validated(game({"only": ""}, revision=revision, **TRAIT)), 1), ["time"])
    run.advance(3)
    assert "revision.rate was undefined or left its range" in run.frame(0)["warning"]


@pytest.mark.slow
def test_groups_and_traits_in_the_browser(page, tmp_path):  # noqa: F811
    choose(page, "Steps a frame", 5)
    for name, steps, panel, columns in (
        ("inspection", 100, "shares", ["within_poach", "within_patrol"]),
        ("creeping-effort", 1000, "phase", ["memory_effort"]),
    ):
        choose(page, "Scenario", name)
        shows(page, f"Step 0 of {steps}")
        press(page, "Step")
        shows(page, f"Step 5 of {steps}")
        table = pd.read_csv(download(page, "Table", tmp_path / "run.csv"))
        charts = page.get_by_role("img", name=panel)
        for chart, column in enumerate(columns):
            assert all(charts.evaluate(INK, [chart, table["time"].to_list(), table[column].to_list()]))
    shows(page, "middle 90% of fishers")
