"""All that was found for one size of fleet, and the rows that it adds to the result's tables."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.limits import LEAST_CHANCE
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.family_words import names_by_label
from fishery_abm.scenario.group_sizes import first_groups
from fishery_abm.scenario.spec import Spec
from fishery_abm.studies.fate.endings import COLLAPSE, FIRST_FIXATION, ending_columns
from fishery_abm.studies.fate.estimates import FateEstimate, binomial_errors
from fishery_abm.studies.fate.groups import groups_with_a_choice
from fishery_abm.studies.fate.survey import StockSurvey

CERTAIN = 1.0 - 1e-9  # a chance above this is 1, but for rounding
COLLAPSE_LABEL = "collapse"


def ending_labels(spec: Spec, strategies: list[str]) -> dict[str, str]:
    """What the summary and the picture call a collapse, and fixation on these strategies. The keys are columns."""
    labels = {"collapsed": COLLAPSE_LABEL}
    for name in strategies:
        labels[f"fixed_{name}"] = _label(spec, spec.strategies[name].group_name, name)
    return labels


class Fixation(NamedTuple):
    """That a group ends all on one strategy, or all on any one member of a family."""

    group: str
    strategies: list[str]
    on: str  # what follows "all": "cooperate", or "on one of at[row, col]"
    label: str

    @property
    def column(self) -> str:
        """Its name in the figures that are shown. A family has none in the result's table."""
        return f"fixed_{self.strategies[0]}" if len(self.strategies) == 1 else self.label


def lasting_fixations(scenario: ValidatedScenario, absorbing: Iterable[str]) -> list[Fixation]:
    """Those that the summary and the picture show, group by group."""
    spec = scenario.spec
    families = scenario.families
    lasts = set(absorbing)
    fixations = []
    for group, strategies in first_groups(scenario, groups_with_a_choice(spec)).items():
        lasting = [name for name in strategies if name in lasts]
        for key, names in names_by_label(families, "strategies", lasting).items():
            on = names[0] if len(names) == 1 else f"on one of {key}"
            fixations.append(Fixation(group, names, on, _label(spec, group, on)))
    return fixations


def _label(spec: Spec, group: str, on: str) -> str:
    whose = f"{group}: " if group and spec.has_groups else ""
    return f"{whose}all {on}"


class FleetReport(NamedTuple):
    """The findings for one size of fleet."""

    scenario: ValidatedScenario  # at that size
    method: str
    estimate: FateEstimate
    survey: StockSurvey
    absorbing: list[str]  # the strategies on which a fixation lasts

    @property
    def diverged(self) -> float:
        """The chance of diverging in any way."""
        return float(sum(self.estimate.diverged.values()))

    @property
    def all_diverge(self) -> bool:
        return self.diverged > CERTAIN

    @property
    def endings_are_final(self) -> bool:
        """Whether `lifetime`, which stops once every group is on one strategy, is the time to a lasting end.

        Under transitions it always is, since it runs on through a fixation that is not sure to last.
        """
        spec = self.scenario.spec
        return not spec.can_switch or bool(spec.transitions) or len(self.absorbing) == len(spec.strategies)

    def course(self) -> pd.DataFrame:
        """The chances and their errors, with a row for each step.

        Fleets that diverge might have collapsed, so they are in that chance's error. If all do, it is unknown.
        """
        chances = self.estimate.chances.copy()
        errors = self.estimate.errors.copy()
        errors[1:, COLLAPSE] = np.maximum(errors[1:, COLLAPSE], self.diverged)
        if self.all_diverge:
            chances[1:, COLLAPSE] = np.nan
            errors[1:, COLLAPSE] = np.nan

        chance_columns = ending_columns(self.scenario.spec)
        columns = chance_columns + [f"error_{name}" for name in chance_columns]
        course = pd.DataFrame(np.hstack([chances, errors]), columns=columns)
        course = course.rename_axis("step").reset_index()
        course = course.assign(size=self.scenario.size)

        by_group = [f"fixed_{name}" for strategies in self.scenario.spec.groups.values() for name in strategies]
        in_order = ["collapsed", *by_group]
        return course[["size", "step", *in_order, *(f"error_{name}" for name in in_order)]]

    def final_chances(self) -> dict[str, tuple[float, float]]:
        """The last step's chance of a collapse and of each lasting fixation, with the method's own error, by label."""
        estimate = self.estimate
        chances = {COLLAPSE_LABEL: (estimate.chances[-1, COLLAPSE], estimate.errors[-1, COLLAPSE])}
        for fixation in lasting_fixations(self.scenario, self.absorbing):
            chances[fixation.label] = self.final_chance(fixation)
        return chances

    def final_chance(self, fixation: Fixation) -> tuple[float, float]:
        """The same for one fixation.

        A group cannot be all on two strategies, so a family's chance is the sum of its members'. From plain replicates
        that sum is binomial. Otherwise the errors are added too, which is enough however they are correlated.
        """
        estimate = self.estimate
        is_meant = np.isin(list(self.scenario.spec.strategies), fixation.strategies)
        chances = estimate.chances[-1, FIRST_FIXATION:][is_meant]
        errors = estimate.errors[-1, FIRST_FIXATION:][is_meant]
        chance = chances.sum()
        if len(chances) == 1 or errors.max() <= LEAST_CHANCE:
            return chance, errors.max()
        if estimate.plain_fleets:
            hits = np.round(chance * estimate.plain_fleets)
            return hits / estimate.plain_fleets, float(binomial_errors(hits, estimate.plain_fleets))
        if chance < errors.sum():  # so the error must be an upper bound
            return chance, chance + errors.sum()
        return min(chance, 1.0), errors.sum()

    def row(self) -> dict[str, Any]:
        """This size's row of the result's table."""
        last_step = self.course().drop(columns=["size", "step"]).iloc[-1]
        return {
            "size": self.scenario.size,
            "method": self.method,
            **last_step,
            "lifetime": self.estimate.lifetime.mean,
            "error_lifetime": self.estimate.lifetime.error,
            "diverged": self.diverged,
            "fleet_steps": self.estimate.fleet_steps,
        }
