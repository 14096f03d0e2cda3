"""The dashboard, served as a user would, and driven in a real browser."""

import os
import re
import shutil
import signal
import socket
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import fishery_abm as fa
from fishery_abm.plots.fleet import live_picture
from fishery_abm.scenario import checked
from fishery_abm.viewer.live import LiveModel
from fishery_abm.viewer.setup import Setup, uploaded
from tests.helpers import COMMAND, shell

pytestmark = pytest.mark.mesa
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def page():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        assert not os.environ.get("FISHERY_ABM_REQUIRE_BROWSER"), "no Chromium is on PATH"
        pytest.skip("no Chromium is on PATH, so the dashboard was not driven in a browser")
    arguments = [*COMMAND, "dashboard", "--port", "0", "--seed", "3"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            browser = playwright.chromium.launch(executable_path=program, args=QUIET)
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.route(lambda url: not url.startswith(address), lambda route: route.abort())
            page.set_default_timeout(90_000)
            expect.set_options(timeout=90_000)
            page.goto(address)
            yield page
            browser.close()
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()


def press(page, name):
    page.get_by_role("link" if name == "Scenario" else "button", name=name, exact=True).click()


def download(page, name, path):
    with page.expect_download() as waiting:
        press(page, name)
    waiting.value.save_as(path)
    return path


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Enter")


@pytest.mark.flaky(reruns=3)  # on a busy machine the page sometimes stalls; each try has a new server
def test_a_lesson_in_the_browser(page, tmp_path):
    def shows(text):
        expect(page.get_by_text(text).first).to_be_visible()

    shows("Step 0 of 200")
    for step in (1, 2):
        press(page, "Step")
        shows(f"Step {step} of 200")
    table = pd.read_csv(download(page, "Table", tmp_path / "run.csv"))
    assert list(table.columns) == list(fa.run("cooperation", steps=0).table.columns)
    assert table["stock_fish"].to_list()[:2] == pytest.approx([2, 1.770950])
    press(page, "Reset")
    shows("Step 0 of 200")
    assert len(pd.read_csv(download(page, "Table", tmp_path / "again.csv"))) == 1

    press(page, "Step")
    shows("Step 1 of 200")
    page.locator(".v-input__slider", has_text="intercept").get_by_role("slider").press("ArrowRight")
    shows("intercept 1.06")
    shows("Step 0 of 200")
    assert fa.load(download(page, "Scenario", tmp_path / "set.toml")).value("markets.port.intercept") == pytest.approx(
        1.06
    )

    enter(page, "Fishers", "-4")
    shows("fleet.size: -4 will not do")
    press(page, "Step")
    shows("Step 1 of 200")
    enter(page, "Set any value: PATH=VALUE", "stocks.fish.initial=0.4321")
    shows("Step 0 of 200")
    press(page, "▶")
    shows("The fishery has collapsed")
    shows("initial 0.4321")

    page.locator(".v-select__slot").first.click()
    page.get_by_role("option", name="mpa").click()
    shows("Step 0 of 400")
    press(page, "▶")
    shows(re.compile(r"Step ([3-9]|\d\d+) of 400"))
    press(page, "❚❚")
    expect(page.get_by_role("button", name="Step", exact=True)).to_be_enabled()


@pytest.mark.parametrize("name", fa.scenarios().table["name"])
def test_every_shipped_scenario_has_controls_and_a_picture(name):
    setup = Setup.opening(checked(name), seed=1)
    assert setup.scenario.size == (200 if name == "oscillating-commons" else setup.base.size)
    sliders = {path: slider for group in setup.sliders().values() for path, slider in group.items()}
    assert all(s["min"] <= s["value"] == setup.base.value(path) <= s["max"] for path, s in sliders.items())
    assert any(path.endswith(".initial") for path in sliders)
    model = LiveModel(setup)
    model.step()
    assert all(len(spreads) == 2 for spreads in model.spreads.values())
    picture = live_picture(model.chart, model.fleet_table(), model.spreads, model.table(), setup.mean_field, 9, None)
    assert picture.startswith(b"\x89PNG")


def test_a_dropped_file_is_read_or_named_in_the_message():
    text = fa.load("mpa").to_toml()
    assert uploaded("mine.toml", text.encode("utf-16")) == checked("mpa")
    with pytest.raises(fa.InputError, match=r"^mine\.toml: fleet\.sise"):
        uploaded("mine.toml", text.replace("size", "sise").encode())


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = shell("dashboard", "--port", taken.getsockname()[1])
    assert done.returncode == 2
    assert "choose another" in done.stderr
