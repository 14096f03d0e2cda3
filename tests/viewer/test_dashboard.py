"""The dashboard: what it sends to the page, and the page itself in a real browser."""

import asyncio
import io
import json
import os
import socket

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import fishery_abm as fa
from analysis import browser
from analysis.browser import choose, play_past, press
from fishery_abm.plots.fishers import spread
from fishery_abm.scenario import as_validated
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.state import SHARE, STOCK
from fishery_abm.viewer import live
from fishery_abm.viewer.player import Player
from fishery_abm.viewer.setup import DashboardSetup, uploaded
from tests.helpers import one_stock, shell

pytestmark = pytest.mark.mesa

# How opaque the chart's canvas is at each of these points.
INK = """(panel, [times, values]) => times.map((time, i) => {
  const { charts: [axes], moving } = panel.view;
  return moving.pen.getImageData(...axes.pixel(time, values[i]).map(Math.floor), 1, 1).data[3];
})"""
DROPPED = """([name, text]) => {
  const file = new File([text], name);
  const item = { webkitGetAsEntry: () => ({ isFile: true, isDirectory: false, file: (take) => take(file) }) };
  const drop = Object.assign(new Event("drop"), { dataTransfer: { items: [item] } });
  document.querySelector(".solara-file-drop").dispatchEvent(drop);
}"""


@pytest.fixture
def page():
    if browser.CHROMIUM is None:
        assert not os.environ.get("FISHERY_ABM_REQUIRE_BROWSER"), "no Chromium is on PATH"
        pytest.skip("no Chromium is on PATH, so the dashboard was not driven in a browser")
    with browser.dashboard("--seed", 3) as page:
        yield page


def shows(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def download(page, name, path):
    with page.expect_download() as waiting:
        press(page, name)
    waiting.value.save_as(path)
    return path


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Enter")


def held(chart):
    return chart.evaluate("panel => panel.view.played.points")


def ink(chart, times, values):
    return np.array(chart.evaluate(INK, [list(times), list(values)]))


@pytest.mark.slow
def test_a_lesson_in_the_browser(page, tmp_path):
    shows(page, "Step 0 of 200")
    stocks = page.get_by_role("img", name="stocks").element_handle()  # which must last the whole lesson
    for step in (1, 2):
        press(page, "Step")
        shows(page, f"Step {step} of 200")
    table = pd.read_csv(download(page, "Table", tmp_path / "run.csv"))
    assert list(table.columns) == list(fa.run("cooperation", steps=0).table.columns)
    assert table["stock_fish"].to_list()[:2] == pytest.approx([2, 1.770950])
    press(page, "Reset")
    shows(page, "Step 0 of 200")
    assert len(pd.read_csv(download(page, "Table", tmp_path / "again.csv"))) == 1

    press(page, "Step")
    shows(page, "Step 1 of 200")
    page.locator(".v-input__slider", has_text="intercept").get_by_role("slider").press("ArrowRight")
    shows(page, "intercept 1.06")
    shows(page, "Step 0 of 200")
    saved = fa.load(download(page, "Scenario", tmp_path / "set.toml"))
    assert saved.value("markets.port.intercept") == pytest.approx(1.06)

    enter(page, "Fishers", "-4")
    shows(page, "fleet.size: -4 will not do")
    press(page, "Step")
    shows(page, "Step 1 of 200")
    enter(page, "Set any value: PATH=VALUE", "stocks.fish.initial=0.4321")
    shows(page, "Step 0 of 200")
    press(page, "▶")
    shows(page, "The fishery has collapsed")
    shows(page, "initial 0.4321")

    choose(page, "Scenario", "mpa")
    shows(page, "Step 0 of 400")
    choose(page, "Steps a frame", 10)
    for step in (10, 20):
        press(page, "Step")
        shows(page, f"Step {step} of 400")
    table = pd.read_csv(download(page, "Table", tmp_path / "mpa.csv"))
    assert len(table) == 21
    for name in ("time", "stock_inside", "stock_outside", "share_mpa"):
        assert held(stocks)[name] == pytest.approx(table[name].to_list())
    assert ink(stocks, table["time"], table["stock_inside"]).all()
    assert not ink(stocks, table["time"], table["stock_inside"] / 10).any()
    shows(page, f"mpa: {round(80 * table['share_mpa'].iloc[-1])}")

    choose(page, "Steps a frame", 1)
    enter(page, "Steps", "100000")
    shows(page, "Step 0 of 100000")
    play_past(page, 3)
    expect(page.get_by_role("button", name="Step", exact=True)).to_be_enabled()
    press(page, "▶")
    press(page, "Reset")
    shows(page, "Step 0 of 100000")
    press(page, "▶")
    page.evaluate(DROPPED, ["ours.toml", fa.load("cooperation").with_values({"title": "<b>Ours</b>"}).to_toml()])
    shows(page, "<b>Ours</b>")
    shows(page, "Step 0 of 200")
    press(page, "Step")
    shows(page, "Step 1 of 200")
    assert held(stocks)["stock_fish"] == pytest.approx([2, 1.770950])
    assert stocks.evaluate("panel => panel.isConnected")


class Tab(Player):
    """A player whose messages are kept, as a browser would read them."""

    def __init__(self, scenario, **values):
        self.messages = []
        super().__init__(setup=DashboardSetup(as_validated(scenario), 3, values))
        self.vue_restart()
        self.scene = self.messages[0][2]
        self.step = 0

    def send(self, content):
        arguments = json.loads(json.dumps(content["args"], allow_nan=False))
        self.messages.append([content["method"], *arguments])

    def play(self, until, run=1):
        self.vue_advance({"run": run, "since": self.step + 1, "until": until})
        self.step = self.messages[-1][-1]["step"]
        return self.messages[-1][-1]

    def sent(self, column):
        return [value for *_, frame in self.messages for value in frame["points"][column]]

    def table(self):
        self.vue_tabulate(None)
        return pd.read_csv(io.StringIO(self.messages.pop()[-1]))


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    """A frame holds all the steps asked for, however busy the machine is."""
    monkeypatch.setattr(live, "LONGEST_FRAME", np.inf)


@pytest.mark.parametrize("name", fa.scenarios().table["name"])
@pytest.mark.slow
def test_every_shipped_scenario_has_controls_and_frames(name):
    setup = DashboardSetup.opening(as_validated(name), seed=1)
    assert setup.scenario.size == setup.base.size
    sliders = {path: slider for group in setup.sliders().values() for path, slider in group.items()}
    assert all(slider["min"] <= slider["value"] <= slider["max"] for slider in sliders.values())
    as_in_file = [path for path, slider in sliders.items() if not slider["label"].startswith("share in group")]
    assert all(sliders[path]["value"] == float(setup.base.value(path)) for path in as_in_file)
    assert any(path.endswith(".initial") for path in sliders)
    tab = Tab(setup.scenario)
    frame = tab.play(1)
    assert len(frame["strategies"]) == setup.scenario.size and not frame["error"]
    shares = within_columns(setup.scenario.spec) or setup.scenario.state.columns(SHARE)
    assert {"time", *setup.totals.in_place_of(setup.scenario.state.columns(STOCK) + shares)} <= set(
        tab.scene["columns"]
    )
    assert all(len(tab.sent(column)) == 2 for column in tab.scene["columns"])
    assert len(frame["spreads"]) == bool(tab.scene["memories"])
    assert bool(tab.scene["memories"] or tab.scene["profiles"]) == (tab.scene["phase"] is None)


def test_the_points_sent_are_the_table_and_tabs_keep_apart():
    tab, other = Tab("mpa"), Tab("mpa")
    for until in (1, 2, 12, 30):
        frame = tab.play(until)
        other.play(2 * until)
    table = tab.table()
    assert len(table) == 31
    assert {"time", "stock_inside", "stock_outside", "share_mpa"} <= set(tab.scene["columns"])
    assert all(tab.sent(column) == pytest.approx(table[column].to_list()) for column in tab.scene["columns"])
    assert np.mean(frame["strategies"]) == pytest.approx(table["share_mpa"].iloc[-1])
    pd.testing.assert_frame_equal(table, other.table().head(31))


def test_a_memory_is_sent_as_its_spread():
    model = fa.FisheryModel("running-average", rng=3)
    frame = Tab("running-average").play(5)
    for sent in frame["spreads"]:
        model.step()
        first_memories = [next(iter(fisher.memory.values())) for fisher in model.fishers]
        assert sent == [spread(first_memories).tolist()]
    assert len(frame["spreads"]) == 5


def test_what_is_sent_does_not_grow_with_the_run():
    tab = Tab("mpa", **{"time.steps": 100_000})
    early, _, late = (len(json.dumps(tab.play(until))) for until in (1, 500, 501))
    assert late < 1.1 * early
    times, stocks = tab.scene["stocks"][0]["meanField"]
    whole = tab.setup.mean_field["stock_inside"]
    assert len(times) < 2_100 and (times[0], times[-1]) == (0, 100_000)
    assert stocks == whole[np.array(times, int)].to_list() and max(stocks) == whole.max()


def test_slow_steps_come_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(live, "LONGEST_FRAME", -1)
    tab = Tab("mpa")
    assert [tab.play(100)["step"] for _ in range(3)] == [1, 2, 3]


def test_a_frame_of_an_old_run_is_not_played():
    tab = Tab("mpa")
    tab.setup = tab.setup.setting({"stocks.inside.initial": 3.0})
    assert tab.play(5, run=1)["points"]["stock_inside"] == [3.0]
    assert [message[:2] for message in tab.messages] == [["start", 1], ["start", 2]]
    assert tab.play(5, run=2)["step"] == 5


def test_an_exception_stops_the_run_with_a_message(monkeypatch):
    tab = Tab("mpa")
    tab.play(2)
    monkeypatch.setattr(fa.FisheryModel, "fish", lambda self: 1 / 0)
    frame = tab.play(9)
    assert (frame["error"], frame["running"]) == ("Step 3 failed: ZeroDivisionError: division by zero", False)
    assert len(tab.sent("time")) == len(tab.table()) == 3
    tab.vue_restart()
    assert tab.messages[-1] == ["fail", "The run could not start: ZeroDivisionError: division by zero"]


def test_a_run_that_diverges_is_still_sent():
    tab = Tab(one_stock({"initial": 2, "growth": "formula", "formula": "stock**3"}, {"rule": "idle"}))
    frame = tab.play(50)
    assert "has diverged" in frame["warning"] and not frame["running"]


def test_a_notebook_is_sent_to_the_terminal():
    async def cell():
        fa.dashboard(port=0)

    with pytest.raises(fa.InputError, match="in a terminal, run: fishery-abm dashboard"):
        asyncio.run(cell())


def test_a_dropped_file_is_read_or_named_in_the_message():
    text = fa.load("mpa").to_toml()
    assert uploaded("mine.toml", text.encode("utf-16")) == as_validated("mpa")
    with pytest.raises(fa.InputError, match=r"^mine\.toml: fleet\.sise"):
        uploaded("mine.toml", text.replace("size", "sise").encode())


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = shell("dashboard", "--port", taken.getsockname()[1])
    assert done.returncode == 2
    assert "choose another" in done.stderr
