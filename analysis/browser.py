"""The dashboard, served as a user would serve it and opened in Chromium: for the benchmark and the browser test."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_PATIENCE = 90_000  # milliseconds

# The step is shown in the same task that draws the charts, so each new one that a paint finds is a frame drawn.
_COUNT_FRAMES = """async (seconds) => {
  const [label, seen, end] = [document.querySelector(".player-step"), new Set(), performance.now() + 1000 * seconds];
  while ((await new Promise(requestAnimationFrame)) < end) seen.add(label.textContent);
  return seen.size - 1;
}"""


@contextmanager
def dashboard(*arguments):
    """Yields the page. On leaving, it checks that no script failed, nothing else was asked for, and Ctrl-C works."""
    command = [sys.executable, "-m", "fishery_abm", "dashboard", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            address, faults = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0], []

            def refuse(route):
                faults.append(f"a request for {route.request.url}")
                route.abort()

            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
            tabs = browser.new_context(viewport={"width": 1440, "height": 860})
            tabs.route(re.compile(f"^(?!{re.escape(address)}/)"), refuse)
            tabs.on("weberror", lambda failure: faults.append(failure.error))
            tabs.set_default_timeout(_PATIENCE)
            expect.set_options(timeout=_PATIENCE)
            page = tabs.new_page()
            page.goto(address)
            yield page
            browser.close()
            assert not faults, faults
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()


def press(page, name):
    page.get_by_role("link" if name == "Scenario" else "button", name=name, exact=True).click()


def choose(page, label, option):
    page.locator(".v-select__slot", has_text=label).click()
    page.get_by_role("option", name=str(option), exact=True).click()


def step_shown(page):
    return int(page.locator(".player-step").inner_text().split()[1])


def play_past(page, step):
    """Play, and pause once this step is shown."""
    press(page, "▶")
    reached = "step => document.querySelector('.player-step').textContent.split(' ')[1] >= step"
    page.wait_for_function(reached, arg=step, timeout=_PATIENCE + 20 * step)
    press(page, "❚❚")


def frames_a_second(page, seconds=10):
    """Play for so long at one step a frame, and pause."""
    choose(page, "Steps a frame", 1)
    press(page, "▶")
    frames = page.evaluate(_COUNT_FRAMES, seconds)
    press(page, "❚❚")
    return frames / seconds
