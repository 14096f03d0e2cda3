"""The run behind the page, and what changes from one frame to the next."""

import time
import traceback
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Floats
from fishery_abm.engines.agents.model import FisheryModel
from fishery_abm.plots.fishers import spread
from fishery_abm.scenario.start import columns_suffice, live_keys_at, resolve_numbers
from fishery_abm.studies.divergence import why_diverged
from fishery_abm.viewer.profiles import at_step
from fishery_abm.viewer.scene import drawable, shown_memories
from fishery_abm.viewer.setup import DashboardSetup

LONGEST_FRAME = 0.25  # seconds; slow steps come a few at a time, so that the page can pause between them

# The bounds on the area of a fisher's dot, where the usual catch has an area of 1.
_SMALLEST_DOT = 0.08
_LARGEST_DOT = 3.0


class _PlayedModel(FisheryModel):
    """It tells the page more of how a run ended than `status` does."""

    @property
    def status_code(self) -> float:
        """That of `numerics/status.py`, which may name the formula at fault."""
        return self._ending


class LiveRun:
    """A Mesa model that steps only when it is asked for a frame. `columns` are those that the charts draw."""

    def __init__(self, setup: DashboardSetup, columns: Sequence[str]) -> None:
        self._scenario = setup.scenario
        self.model = _PlayedModel(setup.scenario, rng=setup.seed)
        self.model.datacollector.agent_reporters.clear()  # or it would keep every fisher of every step
        self.step = 0  # the last that was completed
        self._error = ""

        self._collected: dict[str, list[Any]] = self.model.datacollector.model_vars  # by column, a value for each step
        self._columns = columns
        self._totals = setup.totals
        self._profiles = setup.profiles
        self._mean_field = setup.mean_field
        self._usual_catch = 0.0  # the highest mean catch of any frame so far

        self._memories = shown_memories(setup.scenario)
        self._spreads: list[list[list[float | None]]] = []  # over the fleet, as [step, memory, level]
        self._note_spread()

    @property
    def running(self) -> bool:
        return self.model.running and not self._error

    def advance(self, until: int) -> None:
        """Take the steps up to this one, or as many as one frame has time for. An error stops the run."""
        deadline = time.monotonic() + LONGEST_FRAME
        while self.running and self.step < until:
            try:
                self.model.step()
                self._note_spread()
                self.step += 1
            except Exception as error:  # a user's own code may raise anything
                self._error = report_error(f"Step {self.step + 1} failed", error)
            if time.monotonic() > deadline:
                break

    def frame(self, since: int) -> dict[str, Any]:
        """A message for the page: the points from step `since` on, and the fishers as they are now."""
        fishers = list(self.model.fishers)
        index_of = {strategy: index for index, strategy in enumerate(self.model.strategies)}
        new_steps = slice(since, self.step + 1)
        return {
            "since": since,
            "step": self.step,
            "running": self.running,
            "points": {column: drawable(self._points(column, new_steps)) for column in self._columns},
            "profiles": self._profiles_now(),
            "spreads": self._spreads[since:],
            "strategies": [index_of[fisher.strategy] for fisher in fishers],
            "areas": self._dot_areas([fisher.catch for fisher in fishers]),
            "warning": self._warning(),
            "error": self._error,
        }

    def table(self) -> pd.DataFrame:
        """The run table so far."""
        rows = self.step + 1
        columns = {column: values[:rows] for column, values in self._collected.items()}
        return pd.DataFrame({"replicate": 0, "step": range(rows), **columns})

    def _points(self, column: str, steps: slice) -> Iterable[float]:
        """Of a column of the run table, or of a family's total."""
        if column not in self._totals:
            return self._collected[column][steps]
        of_members = [self._collected[member][steps] for member in self._totals[column].members]
        return map(sum, zip(*of_members, strict=True))

    def _profiles_now(self) -> list[dict[str, Any]]:
        has_mean_field = self._mean_field is not None and self.step < len(self._mean_field)
        mean_field = self._mean_field_now if has_mean_field else None
        return [at_step(profile, self._fleet_now, mean_field) for profile in self._profiles]

    def _fleet_now(self, columns: list[str]) -> Floats:
        return np.array([self._collected[column][self.step] for column in columns], float)

    def _mean_field_now(self, columns: list[str]) -> Floats:
        assert self._mean_field is not None
        return self._mean_field[columns].to_numpy(float)[self.step]

    def _note_spread(self) -> None:
        if not self._memories:
            return
        are_traits = bool(self._scenario.spec.traits)
        spreads = []
        for name in self._memories:
            values = [fisher.memory[name] for fisher in self.model.fishers]
            spreads.append(drawable(spread(values, about_mean=are_traits)))
        self._spreads.append(spreads)

    def _dot_areas(self, catches: list[float]) -> list[float] | None:
        """Each catch over the best mean catch yet shown. It is None until something is caught."""
        finite_catches = np.array([catch or 0.0 for catch in drawable(catches)])
        self._usual_catch = max(self._usual_catch, finite_catches.mean())
        if not self._usual_catch:
            return None
        areas = np.clip(finite_catches / self._usual_catch, _SMALLEST_DOT, _LARGEST_DOT)
        return areas.round(2).tolist()  # which keeps the message short

    def _warning(self) -> str:
        """What to say if the run has collapsed or diverged."""
        status = self._collected["status"][self.step]
        if status == "ok":
            return ""
        end_time = self._collected["time"][self.step]
        cause = f": {self._why_diverged()}" if status == "diverged" else ""
        return f"The fishery has {status}, at time {end_time:.4g}{cause}. Reset, or change a value."

    def _why_diverged(self) -> str:
        """The last row keeps the time and the state at which it did so, which may give the live keys' values."""
        scenario = self._scenario
        code = self.model.status_code
        key = scenario.formulas.undefined_key(code)
        if key not in scenario.live_keys or not columns_suffice(scenario, key):
            return why_diverged(code, scenario)
        row = {column: values[self.step] for column, values in self._collected.items()}
        state = {column: row[column] for column in scenario.state.columns()}
        numbers = resolve_numbers(scenario)
        return why_diverged(code, scenario, numbers | live_keys_at(scenario, numbers, row["time"], state))


def report_error(what: str, error: Exception) -> str:
    """Print the traceback in the terminal, and return a line for the page."""
    traceback.print_exception(error)
    return f"{what}: {type(error).__name__}: {error}"
