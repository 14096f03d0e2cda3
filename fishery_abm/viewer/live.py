"""The model behind the page."""

import threading
import time
from functools import cached_property

import numpy as np
import pandas as pd

from fishery_abm.model.model import FisheryModel
from fishery_abm.plots.fishers import spread
from fishery_abm.plots.fleet import Chart, grounds_chart, lattice_chart, network_chart
from fishery_abm.rules.jit import Floats
from fishery_abm.scenario.networks import lattice_width
from fishery_abm.viewer.setup import Setup

_RENDER_TAIL = 0.2  # seconds


class LiveModel(FisheryModel):
    """Mesa's Reset button makes a new one from `setup` alone."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.scenario, rng=setup.seed)
        self.setup, self.retired = setup, False
        self.drawing = threading.Lock()  # held while the page draws this model
        self.spreads = {name: list[Floats]() for name in list(setup.scenario.spec.memory)[:1]}  # by step
        self._note_spreads()

    def step(self) -> None:
        # Solara sends nothing while updates keep arriving during a render, so let another thread's render finish.
        if self.drawing.locked():
            with self.drawing:
                time.sleep(_RENDER_TAIL)
        if self.retired:  # the page has moved on, so a Play loop that still holds this model must end
            self.running = False
        else:
            super().step()
            self._note_spreads()

    def _note_spreads(self) -> None:
        for name, spreads in self.spreads.items():
            spreads[self._step :] = [spread([fisher.memory[name] for fisher in self._fleet])]

    def table(self) -> pd.DataFrame:
        """The run table so far."""
        columns = self.datacollector.model_vars
        steps = min(map(len, columns.values()))  # another thread may be adding a row
        return pd.DataFrame(
            {"replicate": 0, "step": range(steps), **{name: rows[:steps] for name, rows in columns.items()}}
        )

    def fleet_table(self) -> pd.DataFrame:
        rows = [(self.strategies.index(fisher.strategy), fisher.catch) for fisher in list(self._fleet)]
        return pd.DataFrame(rows, columns=["strategy", "catch"])

    @cached_property
    def chart(self) -> Chart:
        spec, size = self.setup.scenario.spec, self.setup.scenario.size
        if width := lattice_width(spec.network, size):
            return lattice_chart(width)
        if spec.network:
            return network_chart(self.setup.scenario.graph(), size, spec.network.kind in ("ring", "small-world"))
        places = [spec.stock_of(name) or "ashore" for name in self.strategies]
        grounds = list(dict.fromkeys([*spec.stocks, *places]))
        return grounds_chart(grounds, np.array([grounds.index(place) for place in places]), size)
