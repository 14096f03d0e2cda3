"""The summary of `optimize`: what was maximised, how safe the answer is, and why it may not be the last word."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from fishery_abm.dynamics.axis import Axis
from fishery_abm.errors import InputError, listed
from fishery_abm.results import Summary, SummaryTable, counted, paragraphs
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.group_sizes import rounded_group_notes
from fishery_abm.scenario.variants import takes_whole_numbers
from fishery_abm.studies import depletion
from fishery_abm.studies.idle_keys import idle_key_notes
from fishery_abm.studies.optimize.trials import PolicyTrials, is_random
from fishery_abm.studies.outcomes import empty_outcome_notes
from fishery_abm.studies.statistics import with_interval

_FLAT = 1e-9  # of the objective's size: if it varies by no more than this, it is the same everywhere
_NEAR_END = 1e-3  # in an axis's coordinate: a value this near an end of its range lies at it
_JUST_BEYOND = 1e-6  # of an end's size: the step past it by which to learn whether the range could be wider


@dataclass(frozen=True)
class SearchReport:
    """What the summary needs to know of a search, besides its tables."""

    trials: PolicyTrials
    axes: list[Axis]
    max_risk: float
    best: ValidatedScenario  # with the best values set
    is_sampled: bool  # whether the figures are means over random replicates
    search_replicates: int  # at each point that was tried
    final_replicates: int  # from which the reported figures come
    always_exhausted: bool  # whether every run at every point ended early, or with some stock all but gone
    diverged_points: int  # of those tried, at which some run diverged
    empty_runs: int  # of the final replicates, that have no objective
    depleted: list[depletion.Depletion]  # at the best values
    aftermath: list[str]  # lines on what those lead to

    @property
    def paths(self) -> list[str]:
        return [axis.path for axis in self.axes]

    @property
    def goal(self) -> str:
        """The objective, in words."""
        if self.trials.is_outcome:
            return self.trials.objective
        if self.trials.objective == "profit":
            return "discounted profit and tax"
        return "long-run catch"


def summarise(report: SearchReport, table: pd.DataFrame, tried: pd.DataFrame) -> Summary:
    """All that stands under the title and the caption. `table` has the best point, and `tried` has them all."""
    best_row = table.iloc[0]
    notes = [_objective_note(report)]
    if not report.trials.is_outcome:
        notes += _uncounted_payoff_notes(report.trials.scenario, report.paths)
    notes += idle_key_notes(report.best)
    notes += _passed_over_notes(report, tried)
    if not best_row["feasible"]:
        notes.append(_missed_limit_note(tried, report.max_risk))
    notes.append(_risk_note(report, best_row))
    if report.trials.is_outcome:
        empty = {report.trials.objective: report.empty_runs}
        notes += empty_outcome_notes(empty, report.final_replicates, report.best.families)
    if report.trials.engine != "mean-field":
        notes += rounded_group_notes(report.best)
    if report.always_exhausted and report.depleted:
        notes.append("At every point tried, a stock dies out or all but vanishes.")

    return [
        SummaryTable(table[[*report.paths, "objective", "risk"]]),
        "",
        *paragraphs(notes),
        *report.aftermath,
        *paragraphs(_range_notes(report, table, tried)),
    ]


def _passed_over_notes(report: SearchReport, tried: pd.DataFrame) -> list[str]:
    """Of the points that have no objective."""
    notes = []
    if report.diverged_points:
        points = counted(report.diverged_points, "point")
        notes.append(f"At {points} runs diverged. Those have no objective, and were passed over.")
    others = int(tried["objective"].isna().sum()) - report.diverged_points
    if others:
        notes.append(f"At {counted(others, 'point')} the objective was empty or infinite. Those were passed over.")
    return notes


def _objective_note(report: SearchReport) -> str:
    if report.trials.is_outcome:
        return _outcome_note(report.trials)
    if report.trials.objective == "profit":
        return f"The objective is {report.goal}, at the rate {report.trials.discount:g}."
    return f"The objective is {report.goal}, the mean over the later half of the run."


def _outcome_note(trials: PolicyTrials) -> str:
    outcomes = trials.scenario.outcomes
    text = " ".join(outcomes.formulas[trials.objective].text.split())
    note = f"The objective is the mean of the outcome {trials.objective} = {text}"
    if any(statistic.function == "discounted" for statistic in outcomes.statistics.values()):
        note += f", with any discounting at the rate {trials.discount:g}"
    return f"{note}."


def _uncounted_payoff_notes(scenario: ValidatedScenario, varied: Collection[str]) -> list[str]:
    """A note, if a varied value stands in a payoff. Fishers feel that, and neither objective counts it."""
    formulas = scenario.formulas
    moving = []
    for key in formulas.keys:
        if not key.endswith(".payoff"):
            continue
        parameters = [f"parameters.{name}" for name in formulas.named(key, "parameter")]
        sources = {*formulas.behind(key), *parameters}
        sources |= set(map(scenario.families.path_of_family, sources))
        for path in varied:
            if path in sources and path not in moving:
                moving.append(path)
    if not moving:
        return []

    verb = "moves" if len(moving) == 1 else "move"
    return [
        f"The objective counts money or catch, not the scenario's payoffs, which {listed(moving)} also "
        f"{verb}. What fishers gain or lose there counts only through what they do."
    ]


def _missed_limit_note(tried: pd.DataFrame, max_risk: float) -> str:
    """For best values that are over the risk limit. Some point may have seemed to meet it during the search."""
    limit = f"{100 * max_risk:g}%"
    if (tried["risk"] <= max_risk).any():
        return f"These values miss the risk limit of {limit} on fresh seeds; add replicates."
    return f"Nothing found meets the risk limit of {limit}; these are the safest values."


def _risk_note(report: SearchReport, row: pd.Series) -> str:
    """The risk at the best values with its interval, or how the one run ends if nothing was drawn."""
    if report.is_sampled:
        objective = f"{row['objective']:.5g} ± {row['objective_se']:.2g}"
        risk = with_interval(row["risk"], row["risk_low"], row["risk_high"])
        return f"On {report.final_replicates:,} fresh replicates it is {objective}, and the risk of collapse is {risk}."

    scenario = report.trials.scenario
    if row["risk"]:
        ending = "the stock collapses within the steps run"
    elif report.depleted or not scenario.spec.stocks:
        ending = depletion.nothing_counted(scenario)
    else:
        ending = "the stock survives within the steps run"

    if is_random(scenario, report.paths):
        return f"In the mean field {ending}. A finite fleet's risk may differ."
    return f"Nothing is random here: {ending}."


def _range_notes(report: SearchReport, table: pd.DataFrame, tried: pd.DataFrame) -> list[str]:
    """Say if the objective is flat, or if a best value lies at an end of a range that could be wider."""
    objectives = tried["objective"]
    if objectives.max() - objectives.min() <= _FLAT * objectives.abs().max():
        return ["The objective was the same at every point tried, so it does not single these values out."]

    notes = []
    for axis in report.axes:
        position = axis.place(table[axis.path].iloc[0])
        for end, outward in ((axis.low, -1.0), (axis.high, 1.0)):
            if axis.is_at(end, position, _NEAR_END) and _can_widen(report.best, axis, end, outward):
                notes.append(f"{axis.path} lies at an end of its range; a wider one may do better.")
    return notes


def _can_widen(scenario: ValidatedScenario, axis: Axis, end: float, outward: float) -> bool:
    """Whether the scenario would take a value just past this end. It would take no negative effort, for one."""
    beyond: float
    if takes_whole_numbers(axis.path):
        beyond = int(end + outward)
    else:
        size = abs(end) or axis.high - axis.low
        beyond = end + outward * (_JUST_BEYOND * size)
    try:
        scenario.changed({axis.path: beyond})
    except InputError:
        return False
    return True
