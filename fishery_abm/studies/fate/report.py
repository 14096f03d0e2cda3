"""All that was found for one size of fleet, and the rows that it adds to the result's tables."""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.spec import Spec
from fishery_abm.studies.fate.endings import COLLAPSE, ending_columns
from fishery_abm.studies.fate.estimates import FateEstimate
from fishery_abm.studies.fate.groups import groups_with_a_choice
from fishery_abm.studies.fate.survey import StockSurvey

CERTAIN = 1.0 - 1e-9  # a chance above this is 1, but for rounding
COLLAPSE_LABEL = "collapse"


def ending_labels(spec: Spec, strategies: list[str]) -> dict[str, str]:
    """What the summary and the picture call a collapse, and fixation on these strategies. The keys are columns."""
    labels = {"collapsed": COLLAPSE_LABEL}
    for name in strategies:
        group = spec.strategies[name].group_name
        whose = f"{group}: " if group and spec.has_groups else ""
        labels[f"fixed_{name}"] = f"{whose}all {name}"
    return labels


def lasting_fixations(spec: Spec, absorbing: Container[str]) -> list[str]:
    """The strategies whose fixation the summary and the picture show, group by group."""
    return [name for strategies in groups_with_a_choice(spec).values() for name in strategies if name in absorbing]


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
        """Whether `lifetime`, which stops once every group is on one strategy, is the time to a lasting end."""
        spec = self.scenario.spec
        return not spec.can_switch or len(self.absorbing) == len(spec.strategies)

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
        spec = self.scenario.spec
        labels = ending_labels(spec, lasting_fixations(spec, self.absorbing))
        return {label: self.final_chance(column) for column, label in labels.items()}

    def final_chance(self, column: str) -> tuple[float, float]:
        """The same for one column."""
        ending = ending_columns(self.scenario.spec).index(column)
        return self.estimate.chances[-1, ending], self.estimate.errors[-1, ending]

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
