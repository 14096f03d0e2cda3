"""The summary of `run`: the state at the end beside the mean field's, any outcomes, the totals, and the risk."""

from typing import Any

import numpy as np
import pandas as pd

from fishery_abm.numerics import status
from fishery_abm.results import Summary, SummaryTable, paragraphs
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.family_words import names_by_label, place_in_words
from fishery_abm.scenario.group_sizes import rounded_group_notes
from fishery_abm.scenario.outcomes import outcome_column
from fishery_abm.scenario.start import rounding_notes
from fishery_abm.studies import depletion
from fishery_abm.studies.collapses import collapsing_stock_notes, collapsing_stocks
from fishery_abm.studies.divergence import divergence_notes
from fishery_abm.studies.family_rows import FamilyRows
from fishery_abm.studies.idle_keys import idle_key_notes
from fishery_abm.studies.outcomes import empty_outcome_notes, mean_of_runs
from fishery_abm.studies.reference import banding_notes, mean_field_label, subclass_notes, why_no_mean_field
from fishery_abm.studies.run.endings import RunEndings
from fishery_abm.studies.run.fixation import fixation_notes
from fishery_abm.studies.statistics import with_interval

_MOST_STATES_SHOWN = 100


def summarise(endings: RunEndings, totals: pd.Series, outcomes: pd.DataFrame) -> Summary:
    """All that stands under the title and the caption. Any divergence is told first."""
    scenario = endings.scenario
    valid = endings.valid
    diverged = divergence_notes(endings.status, scenario, endings.values_at_faults)
    if not valid.any():
        which = "It" if endings.replicates == 1 else "The first"
        advice = (
            f"{which} did so at time {endings.end_times.min():.7g}, and there are no figures to give. "
            "The table shows the steps that led there."
        )
        return paragraphs([*diverged, advice])

    lines: list[str | SummaryTable] = []
    if not valid.all():
        caution = f"The figures below are of the other {valid.sum():,} alone, which may not be typical."
        lines += [*paragraphs([*diverged, caution]), ""]
    lines += [SummaryTable(_last_states(endings), _MOST_STATES_SHOWN), ""]

    notes = []
    if scenario.spec.outcomes:
        by_name = {name: outcomes[outcome_column(name)] for name in scenario.spec.outcomes}
        lines += [SummaryTable(_outcome_figures(endings, by_name), _MOST_STATES_SHOWN), ""]
        empty = {name: values.isna().sum() for name, values in by_name.items()}
        notes += empty_outcome_notes(empty, len(outcomes), scenario.families)
    notes += idle_key_notes(scenario)
    notes += _stopping_notes(endings)
    notes += _totals_notes(endings, totals)
    notes.append(_risk_note(endings, totals))
    lines += paragraphs(notes)
    lines += depletion.notes(scenario, endings.depleted)
    if endings.is_fleet:
        lines += paragraphs(_fleet_notes(endings))
    return lines


def _last_states(endings: RunEndings) -> pd.DataFrame:
    """A row for each state variable and `within_` column, or family of those.

    It is of the survivors, or if none, of the collapsed.
    """
    columns = endings.scenario.state.columns() + within_columns(endings.scenario.spec)
    survived = endings.survived
    included = survived if survived.any() else endings.valid
    of_members = endings.last[: len(columns), included]  # [column, replicate]
    rows = FamilyRows(endings.scenario.families, columns)
    last = rows.gathered(of_members)

    table: dict[str, Any] = {"at the end": rows.labels}
    if not endings.is_fleet:
        table["mean field"] = last[:, 0]
    elif endings.replicates == 1:
        table["fleet"] = last[:, 0]
    else:
        some_collapsed = 0 < survived.sum() < endings.valid.sum()
        heading = "survivors' mean" if some_collapsed else "mean"
        with np.errstate(over="ignore", invalid="ignore"):
            table[heading] = last.mean(axis=1)
            table["sd"] = last.std(axis=1)
        table["5%"], table["95%"] = np.quantile(last, [0.05, 0.95], axis=1)

    if endings.mean_field is not None:
        end = endings.mean_field.iloc[-1]
        if end["status"] != "diverged":
            table[mean_field_label(endings.subclasses)] = rows.gathered(end[columns].to_numpy(float)[:, None])[:, 0]
    return pd.DataFrame(table | rows.extremes(of_members))


def _outcome_figures(endings: RunEndings, outcomes: dict[str, pd.Series]) -> pd.DataFrame:
    """A row for each outcome or family. Runs that collapsed count, like any other in which it has a value."""
    of_members = np.array(list(outcomes.values()))  # [outcome, replicate]
    rows = FamilyRows(endings.scenario.families, list(map(outcome_column, outcomes)))
    values = rows.gathered(of_members)
    table: dict[str, Any] = {"outcome": [label.replace(outcome_column(""), "", 1) for label in rows.labels]}
    if not endings.is_fleet:
        table["mean field"] = values[:, 0]
    elif endings.replicates == 1:
        table["fleet"] = values[:, 0]
    else:
        sample = mean_of_runs(values)
        table["mean"] = sample.mean
        table["standard error"] = np.where(sample.runs > 1, sample.error, np.nan)
    return pd.DataFrame(table | rows.extremes(of_members))


def _stopping_notes(endings: RunEndings) -> list[str]:
    """A note, if the user's subclass of the model ended any replicates early."""
    times = endings.end_times[endings.status == status.STOPPED]
    if len(times) == 0:
        return []

    which = "the run"
    if endings.replicates > 1:
        which = f"{len(times):,} of {endings.replicates:,} runs"
    when = f"times from {times.min():.7g} to {times.max():.7g}"
    if times.min() == times.max():
        when = f"time {times[0]:.7g}"
    note = f"The model stopped {which} at {when}. The figures go up to there"
    if endings.mean_field is not None:
        note += ", and the mean field's to the last step"
    return [f"{note}."]


def _totals_notes(endings: RunEndings, totals: pd.Series) -> list[str]:
    """The catch and the lowest stocks, if there is any stock; and then the money."""
    spec = endings.scenario.spec
    notes = []
    if spec.stocks:
        catch = f"Mean catch {totals['mean_catch']:.4g}"
        if np.isfinite(totals["catch_sd"]):
            catch += f", varying from step to step with sd {totals['catch_sd']:.3g}"
        heading = "Lowest stock between periods" if spec.continuous else "Lowest stock"
        lowest = ", ".join(_lowest_stocks(endings, totals))
        notes.append(f"{catch}. {heading}: {lowest}.")
    notes.append(
        f"Discounted profit {totals['discounted_profit']:.5g}, at the rate {endings.keep.discount:g}. "
        f"Tax revenue {totals['tax_revenue']:.5g}, undiscounted."
    )
    return notes


def _lowest_stocks(endings: RunEndings, totals: pd.Series) -> list[str]:
    """A phrase for each stock. Of a family it gives the member that fell lowest."""
    families = endings.scenario.families
    phrases = []
    for label, stocks in names_by_label(families, "stocks", endings.scenario.spec.stocks).items():
        levels = totals[[f"lowest_stock_{stock}" for stock in stocks]].to_numpy()
        phrase = f"{label} {levels.min():.4g}"
        family = families.of("stocks", stocks[0])
        if family and levels.min() < levels.max():
            phrase += f" ({place_in_words(families, family, stocks[levels.argmin()])})"
        phrases.append(phrase)
    return phrases


def _risk_note(endings: RunEndings, totals: pd.Series) -> str:
    """The risk with its interval, or else what became of the one run; and which stock it is that collapses."""
    scenario = endings.scenario
    collapsed = endings.status == status.COLLAPSED
    several = endings.replicates > 1
    if several and not endings.is_repeatable:
        risk = with_interval(totals["risk"], totals["risk_low"], totals["risk_high"])
        sentences = [f"Risk of collapse: {risk}."]
    elif collapsed[0]:
        sentences = [f"Collapsed at time {endings.end_times[0]:.7g}."]
    elif endings.depleted:
        sentences = [f"{depletion.nothing_counted(scenario).capitalize()}."]
    else:
        sentences = ["No collapse."]

    stocks = collapsing_stocks(scenario, endings.last[:, collapsed], endings.end_times[collapsed])
    sentences += collapsing_stock_notes(stocks)
    if several and endings.is_repeatable:
        sentences.append("Nothing is random here, so the runs are all the same.")
    return " ".join(sentences)


def _fleet_notes(endings: RunEndings) -> list[str]:
    """What only a finite fleet needs said: of the mean field beside it, of fixation, and of its rounded start."""
    scenario = endings.scenario
    of_rounding = rounding_notes(scenario) + rounded_group_notes(scenario)
    if endings.mean_field is None:
        return [why_no_mean_field(scenario), *fixation_notes(endings), *of_rounding]

    notes = subclass_notes(endings.subclasses)
    end = endings.mean_field.iloc[-1]
    if end["status"] != "ok":
        notes.append(f"The mean field {end['status']} at time {end['time']:.7g}.")
    notes += fixation_notes(endings)
    notes += of_rounding
    return notes + banding_notes(scenario)
