"""The predicted gaps of one size of fleet, or why there are none.

The predicted gap in x is √(the mean over t of Var x(t)), with the variance from the linear-noise approximation.
A group's size never varies, so the gap in a share within it is the gap in the share of the fleet, over that size.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.linear_noise import variances
from fishery_abm.dynamics.switching_noise import has_groups_or_transitions
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_column, within_columns
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import columns_suffice
from fishery_abm.scenario.state import SHARE, STOCK
from fishery_abm.studies.compare.reach import DrawReach

_UNMOVED = 1e-7  # of a column's peak: the error of the slopes may give it so much of a gap, though no draw reaches it


class Prediction(NamedTuple):
    """Gaps by column. There are none if there is no prediction."""

    gaps: Mapping[str, float] = {}
    of_draws: Mapping[str, float] = {}  # those that the variables' draws would leave on their own, if there are any
    why_none: str = ""  # a clause for the summary, unless it says so in another place


def predict(scenario: ValidatedScenario, mean_field: pd.DataFrame) -> Prediction:
    """For a scenario whose mean field lasts the run, and has this run table."""
    if scenario.draws:
        jump = DrawReach(scenario).jump
        if jump:
            return _past_a_jump(jump)

    for stock in scenario.spec.stocks:
        path = f"stocks.{stock}.noise"
        if path in scenario.live_keys and not columns_suffice(scenario, path):
            return Prediction(why_none=f"{path} depends on which cost factors play which strategy")

    found = variances(scenario)
    if found.held:
        column, step = found.held
        return Prediction(
            why_none=f"the mean field holds {column} at zero at step {step:,}, where a fleet has a few whole fishers "
            "who come and go, and the linear-noise approximation does not hold"
        )
    if found.corner:
        column, step = found.corner
        return Prediction(
            why_none=f"{column} has no one slope in the draws at step {step:,}, as happens when the mean field lies on "
            "a bound, or on the corner of min, max, clip, abs or a cap"
        )

    of_draws = _gaps(found.of_draws, scenario, mean_field)
    if of_draws:  # which now tells what they reach by way of the fishery
        columns = scenario.state.columns(STOCK, SHARE)
        moved = [column for column in columns if of_draws[column] > _UNMOVED * mean_field[column].max()]
        jump = DrawReach(scenario, moved).jump
        if jump:
            return _past_a_jump(jump)
    if found.kink:
        return Prediction(
            why_none=f"the mean field rests on a kink or a jump, as where a rate meets its floor of 0. There "
            f"{found.kink} has no one slope, and the linear-noise approximation does not hold"
        )
    gaps = _gaps(found, scenario, mean_field)
    if has_groups_or_transitions(scenario) and not np.isfinite(list(gaps.values())).all():
        return Prediction(why_none="the variance grows without bound, or the rates change too fast within a step")
    return Prediction(gaps, of_draws)


def _past_a_jump(jump: str) -> Prediction:
    return Prediction(why_none=f"a draw reaches {jump}, and no slope can tell what noise does to a jump")


def _gaps(
    variances_by_step: Mapping[str, Floats], scenario: ValidatedScenario, mean_field: pd.DataFrame
) -> dict[str, float]:
    gaps = {column: np.sqrt(variance.mean()) for column, variance in variances_by_step.items()}
    if not (gaps and within_columns(scenario.spec)):
        return gaps

    gaps |= dict.fromkeys(unmoving_shares(scenario.spec), 0.0)
    for strategies in scenario.spec.groups.values():
        shares = [SHARE.column(strategy) for strategy in strategies]
        group_size = mean_field[shares].iloc[0].sum()
        for strategy, share in zip(strategies, shares, strict=True):
            gaps[within_column(strategy)] = gaps[share] / group_size
    return gaps


def unmoving_shares(spec: Spec) -> list[str]:
    """The columns of the shares that are alone in one of several groups. Any gap in them is only rounding."""
    if not spec.has_groups:
        return []
    return [SHARE.column(strategies[0]) for strategies in spec.groups.values() if len(strategies) == 1]
