"""The server's end of the play buttons and charts. The page's end is in `browser`.

The page asks for a frame once it has drawn the last, and the answer is a message that renders nothing in Solara. Keep
it so: Solara sends nothing until a render ends with no state changed, so a thread that plays can starve the page.
"""

from pathlib import Path
from typing import Any

import ipyvuetify
import traitlets

from fishery_abm.files.saving import as_csv
from fishery_abm.viewer.live import LiveRun, reported
from fishery_abm.viewer.scene import scene
from fishery_abm.viewer.setup import Setup


def _template() -> str:
    """The Vue component, with the scripts that it uses set before its own."""
    folder = Path(__file__).with_name("browser")
    component, *scripts = ((folder / name).read_text("utf-8") for name in ("player.vue", "plot.js", "views.js"))
    return component.replace("<script>", "\n".join(["<script>", *scripts]), 1)


class Player(ipyvuetify.VuetifyTemplate):
    """The page calls the `vue_` methods. Runs are numbered, so that each end can drop what was meant for an old one."""

    template = traitlets.Unicode(_template()).tag(sync=True)
    setup = traitlets.Instance(Setup)
    _current: tuple[int, LiveRun | None] = 0, None

    @traitlets.observe("setup")
    def _follow_setup(self, _: Any) -> None:
        if self._current[0]:  # or else the page has yet to ask for its first run
            self.vue_restart()

    def vue_restart(self, _: Any = None) -> None:
        number = self._current[0] + 1
        try:
            fixed = scene(self.setup)
            run = LiveRun(self.setup, fixed["columns"])
        except Exception as error:  # a user's own code may raise anything
            self._current = number, None
            self._call("fail", reported("The run could not start", error))
        else:
            self._current = number, run
            self._call("start", number, fixed, run.frame(0))

    def vue_advance(self, wanted: dict[str, int]) -> None:
        number, run = self._current
        if run and wanted["run"] == number:
            run.advance(wanted["until"])
            self._call("frame", number, run.frame(wanted["since"]))

    def vue_tabulate(self, _: Any) -> None:
        if run := self._current[1]:
            self._call("save", "run.csv", as_csv(run.table()))

    def _call(self, method: str, *arguments: Any) -> None:
        """Call `jupyter_<method>` in the page."""
        self.send({"method": method, "args": arguments})
