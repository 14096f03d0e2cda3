"""The dashboard treats a family as one thing, in its charts and its sliders."""

import pytest

from analysis.browser import choose, play_past
from fishery_abm.scenario import as_validated
from fishery_abm.scenario.start import start_counts
from fishery_abm.viewer.scene import scene
from fishery_abm.viewer.setup import DashboardSetup
from fishery_abm.viewer.sliders import formulas_of
from tests.plots.family_scenarios import BLOCK, COAST, LEVELS
from tests.viewer.test_dashboard import Tab, no_hurry, page, shows  # noqa: F401

pytestmark = pytest.mark.mesa


def opened(scenario, **values):
    return DashboardSetup(as_validated(scenario), 1, values)


def sliders(setup):
    return {path: slider for group in setup.sliders().values() for path, slider in group.items()}


def test_ages_are_a_total_and_a_live_profile():
    tab = Tab("ages")
    (profile,) = tab.play(1)["profiles"]
    by_age = [6.615836, 96, 52.92, 38.4, 29.52, 25.6, 24, 41.28]
    assert profile["values"] == profile["meanField"] == pytest.approx(by_age, rel=1e-5)
    assert tab.sent("stock_cod, total") == pytest.approx([240, sum(by_age)])
    assert tab.scene["fleet"]["grounds"] == ["cod"]
    assert tab.scene["phase"] is None


def test_the_boats_lie_on_the_map():
    tab = Tab(BLOCK)
    chart, _ = tab.play(3)["profiles"]
    last = tab.table().iloc[-1]
    cells = [(row, col) for row in (1, 2) for col in (1, 2, 3)]
    assert tab.scene["fleet"] == {"kind": "map", "size": 60, "profile": 0}
    assert chart["boats"] == pytest.approx([last[f"share_at_{col}_{row}"] for row, col in cells], rel=1e-5)
    cod = [sum(last[f"stock_cod_{row}_{age}_{col}"] for age in (1, 2, 3, 4)) for row, col in cells]
    assert chart["values"] == pytest.approx(cod, rel=1e-5)


@pytest.mark.slow
def test_a_mixed_catch_is_one_ground():
    fleet = scene(opened("choke-species"))["fleet"]
    assert (fleet["grounds"], fleet["groundOf"]) == (["cod and haddock"], [0, 0])


def test_one_slider_sets_every_member_but_one_that_is_set_apart():
    setup = opened("ages")
    assert [path for path in sliders(setup) if path.startswith(("stocks", "parameters"))] == [
        "parameters.F",
        "parameters.survival",
        "stocks.cod.initial",
        "stocks.cod.noise",
    ]
    moved = setup.setting({"stocks.cod_3.initial": 5}).slid("stocks.cod.initial", 40)
    assert moved.scenario.value("stocks.cod.initial") == [40, 40, 5, 40, 40, 40, 40, 40]
    assert [sliders(moved)[f"stocks.{name}.initial"]["value"] for name in ("cod", "cod_3")] == [40, 5]


def test_only_a_short_list_has_sliders():
    setup = opened(COAST).slid("parameters.pull", 0.8).slid("parameters.pair_2", 3)
    assert list(setup.sliders()["parameters"]) == ["parameters.pair_1", "parameters.pair_2", "parameters.pull"]
    assert setup.scenario.value("parameters.pull_5") == 0.8
    assert setup.scenario.value("parameters.pair") == [1, 3]


def test_a_familys_live_key_is_listed_once():
    setup = opened(COAST, **{"stocks.fish.rate": "0.1 * shelter[patch]"})
    assert formulas_of(setup.scenario) == ["stocks.fish[patch].rate = 0.1 * shelter[patch]"]


def test_a_familys_share_moves_inside_its_group():
    setup = opened(LEVELS).slid("strategies.bid.share", 0.25)
    assert list(start_counts(setup.scenario)) == [2] * 10 + [60, 20]


def test_a_fleet_with_too_many_strategies_for_a_mean_field_is_still_played():
    setup = opened({**LEVELS, "memory": {}, "strategies": {"bid[level]": {"rule": "idle"}}}, **{"ranges.level": 251})
    assert setup.mean_field is None
    assert "no mean field" in setup.notes()[-1]


@pytest.mark.slow
def test_the_map_is_drawn_in_the_browser(page):  # noqa: F811
    shows(page, "Step 0 of 200")
    choose(page, "Scenario", "fishing-the-line")
    shows(page, "at: 2880")
    play_past(page, 15)
    opacity = """({ view: { map, moving } }, cell) =>
      moving.pen.getImageData(map.xs[cell] + 1, map.ys[cell] + 1, 1, 1).data[3]"""
    fleet = page.get_by_role("img", name="fleet")
    assert fleet.evaluate(opacity, 1) > 1.5 * fleet.evaluate(opacity, 7) > 0  # in the reserve, and far from it
