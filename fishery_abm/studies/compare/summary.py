"""The summary of `compare`: a table of gaps, a table of endings, and where the mean field holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fishery_abm.dynamics.switching_noise import has_groups_or_transitions
from fishery_abm.errors import listed
from fishery_abm.results import Summary, SummaryTable, counted, paragraphs
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_column
from fishery_abm.scenario.family_words import (
    columns_by_label,
    member_column,
    names_by_label,
    names_in_words,
    place_in_words,
)
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.group_sizes import first_groups, first_groups_notes
from fishery_abm.scenario.start import rounding_notes
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE
from fishery_abm.studies import depletion
from fishery_abm.studies.chance import uncertain_columns
from fishery_abm.studies.compare.convergence import GapSlope
from fishery_abm.studies.compare.measure import COLLAPSE_COLUMNS, EventColumns, fixation_columns
from fishery_abm.studies.compare.verdict import GapVerdict
from fishery_abm.studies.divergence import divergence_notes
from fishery_abm.studies.idle_keys import idle_key_notes
from fishery_abm.studies.reference import banding_notes, subclass_notes
from fishery_abm.studies.statistics import percent

_GAPS_ACROSS = 3  # of variables in one table, so that it fits the width of a page

# A prediction has missed the measured gap if it is off by more than all of these.
_MISSED_PART = 0.1  # of that gap
_MISSED_ERRORS = 3.0  # of its standard errors
_LEAST_MISS = 1e-9  # of the column's level: less may be rounding


@dataclass(frozen=True)
class ComparisonReport:
    """All that a comparison found, at every size."""

    scenario: ValidatedScenario  # at its own size
    scaling: str
    tolerance: float
    verdicts: list[GapVerdict]  # from the smallest size up
    slopes: dict[str, GapSlope]  # by column
    warnings: list[str]  # and any notes on the choice of sizes

    @property
    def subclasses(self) -> list[str]:
        return self.verdicts[0].fleets.subclasses

    @property
    def revising_groups(self) -> dict[str, list[str]]:
        """The strategies of the groups in which fishers revise. Among several, one with a single strategy is not."""
        spec = self.scenario.spec
        if not spec.revises:
            return {}
        return {group: names for group, names in spec.groups.items() if len(names) > 1 or not spec.has_groups}

    @cached_property
    def main_columns(self) -> list[str]:
        """Those worth showing: the stocks, and the shares and variables that can stray from the mean field.

        With groups the shares are those within each. A group's last share follows from its others. A family has
        one column: that of its member with the widest relative gap, at the largest size that has any gaps.
        """
        columns = self.scenario.state.columns(STOCK)
        column_of = within_column if self.scenario.spec.has_groups else SHARE.column
        for strategies in self.revising_groups.values():
            ends_in_family = len(strategies) > 2 and self.scenario.families.of("strategies", strategies[-1])
            columns += map(column_of, strategies if ends_in_family else strategies[:-1])
        columns += uncertain_columns(self.scenario, VARIABLE)
        return [self._widest(of_label) for of_label in columns_by_label(self.scenario.families, columns).values()]

    def _widest(self, columns: list[str]) -> str:
        with_gaps = [verdict for verdict in self.verdicts if not np.isnan(verdict.gap)]
        if len(columns) == 1 or not with_gaps:
            return columns[0]
        verdict = with_gaps[-1]
        return max(columns, key=lambda column: verdict.fleets.row[f"gap_{column}"] / verdict.levels[column])


def summarise(report: ComparisonReport, table: pd.DataFrame) -> Summary:
    """All that stands under the title and the caption."""
    lines: list[str | SummaryTable] = []
    cautions = _cautions(report, table)
    if cautions:
        lines += [*paragraphs(cautions), ""]
    for columns in _columns_by_table(report):
        lines += [SummaryTable(_gaps_table(columns, table)), ""]
    stand_ins = _stand_in_notes(report)
    if stand_ins:
        lines += [*paragraphs(stand_ins), ""]

    if all(verdict.fleets.is_repeatable for verdict in report.verdicts):
        lines.append("Nothing is random here, so all the replicates of a size end alike:")
    else:
        lines.append("Shares of all replicates, with 95% intervals and median times:")
    lines += _endings(report, table)

    lines += _depletion_lines(report)
    lines += paragraphs(_findings(report))
    return lines


def _cautions(report: ComparisonReport, table: pd.DataFrame) -> list[str]:
    """What the reader should know before looking at any figure."""
    notes = []
    for ending, verb in (("diverged", "diverged"), ("stopped", "were stopped")):
        parts = zip(table["size"], table[ending], strict=True)
        where = [f"{part:.1%} at {size:,}" for size, part in parts if part]
        if where:
            notes.append(f"Fleets {verb}, and count in no gap: {', '.join(where)}.")

    notes += idle_key_notes(report.scenario)
    notes += subclass_notes(report.subclasses)
    notes += report.warnings
    if report.scenario.formulas.can_be_blamed:  # then one of the formulas may be named as the cause
        codes = np.concatenate([verdict.fleets.status for verdict in report.verdicts])
        notes += divergence_notes(codes, report.scenario)
    return notes


def _columns_by_table(report: ComparisonReport) -> list[list[str]]:
    """One table has the gaps in the stocks and shares, and those in the variables follow, a few at a time."""
    variables = [column for column in report.main_columns if VARIABLE.has_column(column)]
    others = [column for column in report.main_columns if column not in variables]
    tables = [variables[first : first + _GAPS_ACROSS] for first in range(0, len(variables), _GAPS_ACROSS)]
    return [others, *tables] if others or not tables else tables


def _stand_in_notes(report: ComparisonReport) -> list[str]:
    """Which member's gap is shown for each family."""
    families = report.scenario.families
    members = [member_column(families, column) for column in report.main_columns]
    places = [f"{each.family.key} at {place_in_words(families, each.family, each.member)}" for each in members if each]
    if not places:
        return []
    return [f"A family is shown by its member with the widest relative gap: {'; '.join(places)}."]


def _gaps_table(columns: list[str], table: pd.DataFrame) -> pd.DataFrame:
    """For each size, each measured gap with its error, and beside it the prediction if there is any."""
    shown = [table["size"]]
    for column in columns:
        pairs = zip(table[f"gap_{column}"], table[f"se_{column}"], strict=True)
        cells = [_gap_cell(gap, error) for gap, error in pairs]
        shown.append(pd.Series(cells, table.index, name=f"gap in {column}"))

        predicted = table[f"predicted_{column}"]
        if predicted.notna().any():
            as_text = predicted.map("{:.4g}".format, na_action="ignore")
            shown.append(as_text.rename("predicted"))
    return pd.concat(shown, axis=1)


def _gap_cell(gap: float, error: float) -> str:
    figure = "" if np.isnan(gap) else f"{gap:.4g}"
    return figure + _give_or_take(error)


def _give_or_take(error: float) -> str:
    return f" ± {error:.2g}" if np.isfinite(error) else ""


def _endings(report: ComparisonReport, table: pd.DataFrame) -> list[str | SummaryTable]:
    """The parts of the fleets that collapsed, and that ended all on each strategy. Each group has its own table."""
    spec = report.scenario.spec
    collapses = {"collapsed": COLLAPSE_COLUMNS}
    fixations: dict[str, dict[str, EventColumns]] = {}
    for group, strategies in first_groups(report.scenario, report.revising_groups).items():
        fixations[group] = {}
        for key, names in names_by_label(report.scenario.families, "strategies", strategies).items():
            if len(names) == 1:
                fixations[group][f"all {names[0]}"] = fixation_columns(names[0])
                continue
            heading = f"all on one of {key}"
            columns = fixation_columns(f"{key} in {group}")
            fixations[group][heading] = columns
            figures = [verdict.fleets.fixation_on_any(names) for verdict in report.verdicts]
            table = pd.concat([table, pd.DataFrame(figures, columns=list(columns))], axis=1)
    if not spec.has_groups:
        return [SummaryTable(_endings_table(collapses | next(iter(fixations.values()), {}), table)), ""]

    lines: list[str | SummaryTable] = [SummaryTable(_endings_table(collapses, table)), ""]
    for group, events in fixations.items():
        lines += [f"In {group_in_words(spec, group)}:", SummaryTable(_endings_table(events, table)), ""]
    return lines + paragraphs(first_groups_notes(report.scenario, report.revising_groups))


def _endings_table(events: dict[str, EventColumns], table: pd.DataFrame) -> pd.DataFrame:
    """For each size, the part of the fleets that had each event, under these headings."""
    shown = {"size": table["size"]}
    all_diverged = table["diverged"] == 1.0  # of such a size nothing can be said
    for heading, names in events.items():
        figures = table[list(names)].to_numpy()
        cells = [_ending_cell(part, low, high, time) for part, low, high, time in figures]
        shown[heading] = np.where(all_diverged, "", cells).tolist()
    return pd.DataFrame(shown)


def _ending_cell(part: float, low: float, high: float, time: float) -> str:
    """Such as "9.8% [8.9%, 10.8%] at 57"."""
    cell = percent(part)
    if low < high:
        cell += f" [{percent(low)}, {percent(high)}]"
    if part:
        cell += f" at {time:.4g}"
    return cell


def _depletion_lines(report: ComparisonReport) -> list[str]:
    """On stocks that were lost with no collapse. Sizes of which the same is said share their sentences."""
    sizes_by_words: dict[str, list[str]] = {}
    by_stock: dict[str, depletion.Depletion] = {}
    for verdict in report.verdicts:
        fleets = verdict.fleets
        if not fleets.depleted:
            continue
        words = depletion.in_words(fleets.scenario, fleets.depleted, "fleets")
        sizes_by_words.setdefault(words, []).append(f"{fleets.size:,}")
        by_stock |= {each.stock: each for each in fleets.depleted}

    notes = [f"At {' and '.join(sizes)}: {words}" for words, sizes in sizes_by_words.items()]
    return paragraphs(notes) + depletion.not_counted(report.scenario, list(by_stock.values()))


def _findings(report: ComparisonReport) -> list[str]:
    """The conclusion, and then what lies behind it."""
    notes = [_conclusion(report)]
    for verdict in report.verdicts:
        notes += _notes_on_one_size(verdict)
    notes += _departure_notes(report)
    notes += _distribution_notes(report.verdicts)
    notes += _slope_notes(report)
    if report.scenario.spec.network:
        notes.append("There is no prediction on a network.")
    largest = report.verdicts[-1]
    notes += _prediction_notes(report)
    notes += _notes_on_variables_at_zero(largest, report.main_columns)
    return notes + banding_notes(largest.fleets.scenario)


def _departure_notes(report: ComparisonReport) -> list[str]:
    """That to end on one strategy need not be to stay there, if fleets were seen to leave one."""
    spec = report.scenario.spec
    left = [name for name in spec.strategies if any(verdict.fleets.departures[name] for verdict in report.verdicts)]
    if not left:
        return []
    left = names_in_words(report.scenario.families, "strategies", left)
    who = "groups" if spec.has_groups else "fleets"
    return [
        f"Some {who} that were all on {listed(left)} left it again. "
        "Only those that ended so are counted, from the time when they last came to it."
    ]


def _prediction_notes(report: ComparisonReport) -> list[str]:
    """Why there is no prediction; and with draws, groups or transitions, where it has missed."""
    sizes_by_cause: dict[str, list[str]] = {}
    for verdict in report.verdicts:
        cause = verdict.fleets.prediction.why_none
        if cause:
            sizes_by_cause.setdefault(cause, []).append(f"{verdict.fleets.size:,}")

    notes = []
    for cause, sizes in sizes_by_cause.items():
        where = "" if len(sizes) == len(report.verdicts) else f" at {' and '.join(sizes)}"
        notes.append(f"There is no prediction{where}: {cause}.")

    largest = report.verdicts[-1]
    is_checked = largest.has_draws or has_groups_or_transitions(report.scenario) or report.scenario.formulas.aggregates
    missed = [column for column in report.main_columns if is_checked and _is_missed(largest, column)]
    if not missed:
        return notes
    miss = f"At {largest.fleets.size:,} the prediction is more than {_MISSED_PART:.0%} off for {', '.join(missed)}."
    if largest.has_draws:
        notes.append(
            f"{miss} It goes by slopes along the mean field, and so misses where the noise is large enough to meet a "
            "curve, a bound, a cap, or the corner of min, max or clip."
        )
    else:
        notes.append(
            f"{miss} The linear-noise approximation does not hold where a strategy has only a few players, or where "
            "fleets stray as far as a curve, a kink or a jump in their rates."
        )
    return notes


def _is_missed(verdict: GapVerdict, column: str) -> bool:
    row = verdict.fleets.row
    gap = row[f"gap_{column}"]
    allowed = [_MISSED_PART * gap, _MISSED_ERRORS * row[f"se_{column}"], _LEAST_MISS * verdict.levels[column]]
    return bool(abs(row[f"predicted_{column}"] - gap) > np.max(allowed))


def _notes_on_variables_at_zero(verdict: GapVerdict, shown: list[str]) -> list[str]:
    """How a variable counts in the verdict, if it has no level for its gap to be relative to."""
    names = [VARIABLE.member(column) for column in verdict.at_zero if column in shown]
    if not names or np.isnan(verdict.gap):
        return []
    is_judged = verdict.at_zero[0] in verdict.judged
    counts = "as it is, in its own unit" if is_judged else "only through what it does to the rest"
    return [f"The mean field of {listed(names, 'and')} rests at zero. A gap there has no level, and counts {counts}."]


def _conclusion(report: ComparisonReport) -> str:
    """From which size up the mean field holds."""
    verdicts = report.verdicts
    within = f"to within {100 * report.tolerance:g}%"
    failing = [index for index, verdict in enumerate(verdicts) if verdict.reasons]
    if not failing:
        return f"The mean field holds {within} at every size tried."
    if verdicts[-1].reasons:
        return f"The mean field does not hold {within} at the largest size tried."
    least = verdicts[failing[-1] + 1].fleets.size
    return f"Among the sizes tried, the mean field holds {within} from {counted(least, 'fisher')} up."


def _notes_on_one_size(verdict: GapVerdict) -> list[str]:
    """Why the mean field fails there, whether it ended early, and how the starting shares were rounded."""
    fleets = verdict.fleets
    at_size = f"At {fleets.size:,}"
    notes = []
    if verdict.reasons:
        with_gap = "" if np.isnan(verdict.gap) else f", with a gap of {_widest_gap(verdict)},"
        reasons = "; ".join(f"{name} ({clause})" for name, clause in verdict.reasons.items())
        notes.append(f"{at_size} it fails{with_gap} through {reasons}.")
    if not fleets.mean_field_survives:
        end = fleets.mean_field.iloc[-1]
        notes.append(f"{at_size} the mean field {end['status']} at time {end['time']:.6g}, so there is no gap.")
    return notes + rounding_notes(fleets.scenario)


def _widest_gap(verdict: GapVerdict) -> str:
    """Such as "13.3%". It says in which column under groups, families or variables, whose levels are not in sight."""
    spec = verdict.fleets.scenario.spec
    if not (spec.variables or spec.has_groups or verdict.fleets.scenario.families):
        return f"{verdict.gap:.1%}"
    gaps = verdict.relative_gaps
    column = max(gaps, key=gaps.__getitem__)
    if column in verdict.at_zero:
        return f"{verdict.gap:.3g} in {column}"
    return f"{verdict.gap:.1%} in {column}"


def _distribution_notes(verdicts: list[GapVerdict]) -> list[str]:
    """Under chaos or a cycle, paths part at any size, so give the largest relative distance of distributions too."""
    differences = []
    for verdict in verdicts:
        if verdict.oscillates and len(verdict.fleets.late_rows()):
            largest = max(verdict.distances[column] / verdict.levels[column] for column in verdict.judged)
            differences.append(f"{largest:.1%} at {verdict.fleets.size:,}")
    if not differences:
        return []
    return [
        "Where the mean field never rests, long-run distributions are the fairer test. "
        f"They differ by {', '.join(differences)}."
    ]


def _slope_notes(report: ComparisonReport) -> list[str]:
    """How fast the gaps close. The slope of −½ is to be expected only if the fishery stays the same at every size."""
    slopes = []
    for column in report.main_columns:
        slope = report.slopes[column]
        if not np.isnan(slope.value):
            slopes.append(f"{slope.value:.3f}{_give_or_take(slope.error)} for {column}")
    if not slopes:
        return []

    sentence = f"The slope of ln gap on ln n is {', '.join(slopes)}"
    if report.scaling == "capacity" and not report.subclasses:
        sentence += "; sampling noise alone gives -0.5"
        if has_groups_or_transitions(report.scenario):
            sentence += ", or as much as -1 where nobody switches at rest"
    if report.verdicts[-1].has_draws:
        return [f"{sentence}. The variables' draws are not averaged out, so the gap that they leave need not close."]
    return [f"{sentence}."]
