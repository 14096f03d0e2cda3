"""What the page's controls have set, and what follows from it. Nothing here knows of widgets."""

import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from fishery_abm import limits
from fishery_abm.dynamics.portrait import Portrait
from fishery_abm.errors import InputError, InputWarning, whole_number
from fishery_abm.jobs.size_limits import check_size, why_agents_differ
from fishery_abm.options import pick_seed
from fishery_abm.plots.profiles import Profile
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario import ValidatedScenario, as_validated
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.start import FEW_KINDS, FisherKinds, from_rounded_start, rounding_notes
from fishery_abm.studies.reference import NO_MEAN_FIELD, mean_field_beside
from fishery_abm.usercode.dependencies import Dependencies
from fishery_abm.viewer.profiles import MOST_PROFILES, all_profiles
from fishery_abm.viewer.sliders import SliderGroups, sliders_of, values_set_by

_HALF_STEP = 0.501  # of a slider's step, with a margin for rounding
_POOLED_AGENTS = 1_000  # who switch at any moment. So many take about a fifth of a second for a step, if they are alike

# It holds the one setup that each visitor starts with. Solara imports the page by name, and can pass it nothing.
OPENING: list["DashboardSetup"] = []


@dataclass(frozen=True)
class DashboardSetup:
    """A scenario, and all that a visitor has changed in it.

    It cannot be made with a bad value, so a page that holds one always has something to show.
    """

    base: ValidatedScenario  # as it was chosen
    seed: int
    values: Mapping[str, Any] = field(default_factory=dict)  # the changes, by path
    scaled: bool = False  # whether a new size splits the same fishery

    def __post_init__(self) -> None:
        pick_seed(self.seed)
        whole_number("fleet.size", self._size, 1, limits.FLEET_ON_PAGE)
        whole_number("time.steps", self.scenario.spec.time.steps, 1, limits.STEPS_ON_PAGE)

    @classmethod
    def opening(cls, base: ValidatedScenario, seed: int) -> "DashboardSetup":
        """A scenario as it first appears, with no more fishers than the page can move. The visitor may ask for more."""
        most = _most_at_ease(base)
        if base.spec.jumps and base.size > most:
            with suppress(InputError):  # as when a small group would be left with nobody
                return cls(base, seed, {"fleet.size": most}, scaled=True)
        return cls(base, seed)

    def notes(self) -> list[str]:
        """The sentences under the title."""
        scenario = self.scenario
        notes = [scenario.spec.description, *rounding_notes(scenario)]
        most = _most_at_ease(self._unscaled)
        if scenario.spec.jumps and max(self.base.size, scenario.size) > most:
            notes.append(f"These fishers switch at any moment, so over {most:,} of them are slow on this page.")
        if scenario.spec.memory:
            notes.append(NO_MEAN_FIELD)
        elif _too_many_for_mean_field(scenario):
            notes.append("Under this rule, so many strategies have no mean field to set beside them.")
        return notes

    def setting(self, values: Mapping[str, Any]) -> "DashboardSetup":
        """The setup with these values changed too."""
        return replace(self, values={**self.values, **values})

    def slid(self, path: str, value: float) -> "DashboardSetup":
        """The setup after a slider has reported a value.

        A slider that is given a value between its steps reports the nearest step, which is no move by the user.
        """
        table, _, _ = path.rpartition(".")
        slider = self.sliders().get(table, {}).get(path)
        if slider is None or abs(value - slider["value"]) <= _HALF_STEP * slider["step"]:
            return self
        tidied = float(f"{value:.12g}")  # steps of 0.1 add up to 0.30000000000000004
        return self.setting(values_set_by(self._unscaled, path, tidied))

    @property
    def _size(self) -> Any:
        """The size of fleet that was asked for, which may be anything that the visitor typed."""
        return self.values.get("fleet.size", self.base.size)

    @cached_property
    def _unscaled(self) -> ValidatedScenario:
        """The scenario with its changes, before any capacity scaling. The sliders show this one."""
        if self.scaled:
            return self.base.changed({**self.values, "fleet.size": self.base.size})
        return self.base.changed(self.values)

    @cached_property
    def scenario(self) -> ValidatedScenario:
        """The scenario that is played."""
        if self.scaled:
            return self._unscaled.scaled(self._size)
        return self._unscaled

    @cached_property
    def mean_field(self) -> pd.DataFrame | None:
        """The mean field's run table, to draw beside the fleet. A fleet with memory has none."""
        if self.scenario.spec.memory or _too_many_for_mean_field(self.scenario):
            return None
        return mean_field_beside(self.scenario)

    @cached_property
    def totals(self) -> Totals:
        """Those of the families, which the charts show in the place of their members."""
        return Totals(self.scenario, self.scenario.state.columns() + within_columns(self.scenario.spec))

    @cached_property
    def profiles(self) -> list[Profile]:
        """The profiles and maps of families that the page shows."""
        return all_profiles(self.totals)[:MOST_PROFILES]

    def check_mean_field(self) -> None:
        """Run the mean field now, so that any `InputError` comes before the page shows this setup."""
        _ = self.mean_field

    def sliders(self) -> SliderGroups:
        """By table and then by path, as the arguments of a Solara slider."""
        return self._sliders

    @cached_property
    def _sliders(self) -> SliderGroups:
        return sliders_of(self._unscaled, self.base)


def _too_many_for_mean_field(scenario: ValidatedScenario) -> bool:
    """Whether it is refused for the number of strategies. The finite fleet can still be played."""
    if len(scenario.spec.strategies) <= limits.PAIRED_STRATEGIES:
        return False
    try:
        check_size(scenario, "mean-field")
    except InputError:
        return True
    return False


def _most_at_ease(scenario: ValidatedScenario) -> int:
    """How many fishers who switch at any moment the page can move.

    A step takes time in proportion to its meetings, times the cohorts of like fishers. A network makes more of both.
    """
    has_many_cohorts = why_agents_differ(scenario) or len(FisherKinds(scenario)) > FEW_KINDS
    if has_many_cohorts or scenario.spec.network:
        return limits.JUMPING_AGENTS
    return _POOLED_AGENTS


def uploaded(name: str, content: bytes) -> ValidatedScenario:
    """Read a file that was dropped on the page. Messages give it the visitor's name for it, and not our copy's."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=InputWarning):
        path = Path(folder, "dropped.toml")
        path.write_bytes(content)
        try:
            scenario = as_validated(path)
        except InputError as error:
            message = str(error).replace(str(path), name).replace(folder, ".")
            raise InputError(message) from None
    return ValidatedScenario(scenario.portable_document(), name, Path.cwd())


def portrait(scenario: ValidatedScenario) -> Portrait | None:
    """The phase portrait, from the start that the fleet has once its shares are rounded.

    It is None for a scenario that has memories, in which nothing moves, or that is too large to analyse. Nor has one
    with a family, of which a plane would show only two members, and whose profile takes its place.
    """
    if all_profiles(Totals(scenario, scenario.state.columns())):
        return None
    functions = [rule.function for rule in scenario.own_rules]
    return _cached_portrait(scenario, Dependencies(*functions).key)


@lru_cache(maxsize=16)
def _cached_portrait(scenario: ValidatedScenario, what_its_rules_read: Any) -> Portrait | None:
    """The second argument is only a part of the cache's key, so that a change to the user's code is noticed."""
    try:
        return Portrait(from_rounded_start(scenario))
    except InputError:
        return None
