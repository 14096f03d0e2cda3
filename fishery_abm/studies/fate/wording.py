"""The sentences and figures of the summary of `fate`.

Throughout, a chance that is less than its error is not given: the error is then an upper bound.
"""

from collections.abc import Container

import numpy as np
import pandas as pd

from fishery_abm.limits import LEAST_CHANCE, VARIABLES
from fishery_abm.results import counted
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.family_words import names_in_words
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.group_sizes import first_groups, first_groups_notes
from fishery_abm.scenario.start import rounding_notes
from fishery_abm.scenario.state import SHARE, STOCK
from fishery_abm.studies import depletion
from fishery_abm.studies.chance import is_certain
from fishery_abm.studies.collapses import collapsing_stock_notes
from fishery_abm.studies.divergence import why_diverged
from fishery_abm.studies.fate.endings import (
    COLLAPSE,
    FIRST_FIXATION,
    covers_every_group,
    fixed_at_start,
    possible_endings,
)
from fishery_abm.studies.fate.fixation import leaving_is_in_doubt
from fishery_abm.studies.fate.groups import Groups, groups_with_a_choice
from fishery_abm.studies.fate.overshoot import first_overshoot
from fishery_abm.studies.fate.reduced import endings_to_split, is_too_large_to_split
from fishery_abm.studies.fate.report import CERTAIN, COLLAPSE_LABEL, FleetReport, lasting_fixations
from fishery_abm.studies.reference import mean_field_beside, mean_field_with_output, why_no_mean_field

_LEAST_SHOWN_ERROR = 1e-9  # relative; a smaller one is only rounding
_LEAST_PERCENTAGE = 0.1  # a smaller chance is given as "1 in N"
_LARGEST_ONE_IN = 1e10  # and past this N, as a power of ten
_NEARLY_ALL = 0.999  # a larger part might be rounded to 100%
_TOLERATED_EXCESS = 1.2  # an error of up to this many times the aim gets no warning
_MOST_STOCKS_NAMED = 3

_DEPLETION_VERBS = {
    "vanished": "all but loses",
    "dipped": "for a time all but loses",
    "falling": "is still drawing down",
}


def with_error(value: float, error: float) -> str:
    """A cell of the summary's table, such as `0.0993 ± 0.0017` or `< 3e-05`."""
    if value < error:
        return "0" if error <= LEAST_CHANCE else f"< {error:.2g}"
    if np.isnan(value):
        return ""
    if error > _LEAST_SHOWN_ERROR * value:
        return f"{value:.4g} ± {error:.2g}"
    return f"{value:.4g}"


def cautions(report: FleetReport, aim: float) -> list[str]:
    """Warnings that fleets diverge, and that a relative error is above the `aim`."""
    at_size = f"At {counted(report.scenario.size, 'fisher')}"
    notes = []
    for code, chance in report.estimate.diverged.items():
        cause = why_diverged(code, report.scenario)
        notes.append(f"{at_size}, fleets diverge with a chance of {chance:.2g}, and count as no ending: {cause}.")

    too_large = []
    for label, (chance, error) in report.final_chances().items():
        if _TOLERATED_EXCESS * aim * chance < error <= chance:
            too_large.append(f"{error / chance:.2g} for {label}")
    if too_large:
        errors = " and ".join(too_large)
        why = "the chain's grid can be no finer" if report.method == "chain" else "a smaller error allows more work"
        notes.append(f"{at_size}, the relative error is {errors}, above the aim of {aim:g}; {why}.")
    return notes


def paragraph(report: FleetReport) -> str:
    """What becomes of a fleet of this size, and of the mean field beside it."""
    scenario = report.scenario
    if report.all_diverge:
        mean_field = _mean_field_sentence(scenario)
        return f"Every fleet of {scenario.size:,} diverges, so collapse cannot be told. {mean_field}"

    depleted = report.survey.depleted
    collapse_chance, _ = report.final_chances()[COLLAPSE_LABEL]
    sentences = _endings_sentences(report)
    if report.diverged:
        sentences.append("Of the fleets that diverge, collapse cannot be told.")
    if collapse_chance > LEAST_CHANCE:
        sentences += collapsing_stock_notes(report.survey.collapsing)
    if depleted:
        sentences.append(depletion.in_words(scenario, depleted, "fleets"))
        if scenario.spec.collapse:
            sentences += depletion.not_counted(scenario, depleted)
    sentences += _upper_bound_sentences(report)
    if not (report.estimate.lifetime.why_unknown and depleted):
        sentences.append(_lifetime_sentence(report))
    sentences.append(_mean_field_sentence(scenario))
    sentences += _overshoot_sentences(report)
    sentences += rounding_notes(scenario)
    return " ".join(sentences)


def transient_notes(scenario: ValidatedScenario, absorbing: Container[str]) -> list[str]:
    """A note for each group that has strategies on which a fixation does not last."""
    spec = scenario.spec
    notes = []
    for group, strategies in first_groups(scenario, groups_with_a_choice(spec)).items():
        transient = [name for name in strategies if name not in absorbing]
        if not transient:
            continue
        named = names_in_words(scenario.families, "strategies", transient)
        which = " or ".join(named) if transient != strategies else "one strategy"
        is_in_doubt = any(leaving_is_in_doubt(scenario, name) for name in transient)
        can, stays = ("may", "need not") if is_in_doubt else ("can", "does not")
        who = f"In {group_in_words(spec, group)}, fishers" if spec.has_groups else "Fishers"
        whole = "group" if spec.has_groups else "fleet"
        how = "leave by a transition" if spec.transitions else "take up a strategy that nobody plays"
        note = f"{who} {can} {how}, so a {whole} that is all on {which} {stays} stay so."
        notes.append(f"{note} That is not counted as an ending." if spec.transitions else note)
    return notes


def left_out_notes(scenario: ValidatedScenario, reports: list[FleetReport]) -> list[str]:
    """What is not done, or not shown, because of the families."""
    notes = first_groups_notes(scenario, groups_with_a_choice(scenario.spec))
    sampled = [report for report in reports if report.method == "splitting" and not is_certain(report.scenario)]
    if not sampled:
        return notes
    largest = sampled[-1].scenario
    if is_too_large_to_split(largest):
        notes.append(
            f"With {len(largest.state):,} numbers in the state, past the limit of {VARIABLES}, there is no splitting. "
            "The chances are those of plain replicates, so a rare one gets only an upper bound; to measure it, set "
            "smaller ranges."
        )
    elif largest.spec.can_switch:
        is_split = endings_to_split(largest)[FIRST_FIXATION:]
        unsplit = [name for name, tried in zip(largest.spec.strategies, is_split, strict=True) if not tried]
        if unsplit:
            named = " or ".join(names_in_words(largest.families, "strategies", unsplit))
            notes.append(f"Fixation on {named} is counted in plain replicates, so if rare it gets only an upper bound.")
    return notes


def only_bounds_notes(reports: list[FleetReport]) -> list[str]:
    """With groups or transitions, what to try if sampling has reached no ending at any size."""
    spec = reports[0].scenario.spec
    if not (spec.has_groups or spec.transitions) or any(report.diverged for report in reports):
        return []
    chances, errors = np.transpose([figures for report in reports for figures in report.final_chances().values()])
    if chances.any() or errors.max() <= LEAST_CHANCE:
        return []
    return [
        "Every ending is too rare here to be measured, and the true chances may be far below the bounds. "
        "Give smaller sizes to see where the risk begins, or a smaller error to search for longer."
    ]


def _endings_sentences(report: FleetReport) -> list[str]:
    """One for the fleet, and if it has groups, one for each whose fixation can last."""
    spec = report.scenario.spec
    of_fleet = [_collapse_clause(report)]
    of_groups = []
    sizes = dict(zip(spec.groups, Groups.of(report.scenario).sizes.tolist(), strict=True))
    fixations = lasting_fixations(report.scenario, report.absorbing)
    for group in groups_with_a_choice(spec):
        lasting = [fixation for fixation in fixations if fixation.group == group]
        clauses = [_chance_clause(f"ends all {fixation.on}", *report.final_chance(fixation)) for fixation in lasting]
        if not spec.has_groups:
            of_fleet += clauses
        elif clauses:
            who = f"{group_in_words(spec, group)} ({counted(sizes[group], 'fisher')})"
            of_groups.append(f"In it, {who} {'; '.join(clauses)}.")
    return [f"A fleet of {report.scenario.size:,} {'; '.join(of_fleet)}.", *of_groups]


def _collapse_clause(report: FleetReport) -> str:
    """Where stocks are also lost with no collapse, it says just what was counted. Where fleets diverge, no bound."""
    chance, error = report.final_chances()[COLLAPSE_LABEL]
    if report.diverged and chance < error:
        return "is not seen to collapse before it diverges"
    if not report.survey.depleted:
        verb = "collapses"
    elif report.scenario.spec.collapse:
        verb = "meets the test for a collapse"
    else:
        verb = "overdraws a stock"
    collapses_later = not (report.estimate.lifetime.why_unknown or report.scenario.spec.can_switch)
    if collapses_later and chance < error:
        verb += f" within its {counted(report.scenario.spec.time.steps, 'step')}"
    return _chance_clause(verb, chance, error)


def _chance_clause(verb: str, chance: float, error: float) -> str:
    """Such as "collapses with a chance of 1 in 730,000"."""
    if chance < error:
        if error <= LEAST_CHANCE:
            return f"never {verb}"
        return f"{verb} with a chance below {error:.2g}"

    if chance > _LEAST_PERCENTAGE:
        if chance - error > CERTAIN:
            return f"{verb} for certain"
        if chance - 2 * error > _NEARLY_ALL:
            return f"{verb} with a chance of over 99.9%"
        return f"{verb} with a chance of {100 * chance:.3g}%"

    one_in = float(f"{1.0 / chance:.2g}")
    if one_in < _LARGEST_ONE_IN:
        return f"{verb} with a chance of 1 in {one_in:,.0f}"
    return f"{verb} with a chance of {chance:.2g}"


def _upper_bound_sentences(report: FleetReport) -> list[str]:
    """Which endings have only an upper bound, and why."""
    never_reached = []
    seldom_reached = []
    for label, (chance, error) in report.final_chances().items():
        if max(chance, LEAST_CHANCE) < error:
            if chance:
                seldom_reached.append(label)
            else:
                never_reached.append(label)

    sentences = []
    if never_reached:
        sentences.append(f"Never reached, so given as an upper bound: {', '.join(never_reached)}.")
    if seldom_reached:
        why = "Finer than the chain's grid can tell" if report.method == "chain" else "Reached too seldom to measure"
        sentences.append(f"{why}, so given as an upper bound: {', '.join(seldom_reached)}.")
    return sentences


def _lifetime_sentence(report: FleetReport) -> str:
    lifetime = report.estimate.lifetime
    spec = report.scenario.spec
    if lifetime.why_unknown:
        until = ", to a collapse or a fixation that is sure to last," if spec.transitions else ""
        return f"The lifetime{until} cannot be told: {lifetime.why_unknown}."
    rounded = float(f"{lifetime.mean:.3g}")
    step = f"{rounded:,.7g}"
    if spec.transitions:
        return f"With no limit on the steps, it {_lasting_endings(report)} at step {step} on average."
    if not report.endings_are_final:
        who = "every group" if spec.has_groups else "everybody"
        if covers_every_group(report.scenario, fixed_at_start(report.scenario)):
            return f"It starts with {who} on one strategy, so the lifetime, which stops there, is 0 and tells nothing."
        return f"On average it first collapses, or has {who} on one strategy if only for a moment, at step {step}."
    if spec.has_groups and spec.can_switch:
        return f"On average it has collapsed, or every group has fixed, at step {step}."
    ending = "first collapse or fixation" if spec.can_switch else "collapse"
    return f"On average the {ending} comes at step {step}."


def _lasting_endings(report: FleetReport) -> str:
    """What ends a lifetime under transitions, such as "collapses or ends all ashore"."""
    scenario = report.scenario
    endings = ["collapses"] if possible_endings(scenario)[COLLAPSE] else []
    if not scenario.spec.has_groups:
        endings += [f"ends all {fixation.on}" for fixation in lasting_fixations(scenario, report.absorbing)]
    elif covers_every_group(scenario, np.isin(list(scenario.spec.strategies), report.absorbing)):
        endings.append("has every group fixed for good")
    return " or ".join(endings)


def _mean_field_sentence(scenario: ValidatedScenario) -> str:
    """Run the mean field, and say how it ends."""
    spec = scenario.spec
    why_none = why_no_mean_field(scenario)
    if why_none:
        return why_none
    table, output = mean_field_with_output(scenario, every=spec.time.steps)
    last = table.iloc[-1]
    if last["status"] != "ok":
        verb = "collapses" if last["status"] == "collapsed" else "diverges"
        return f"The mean field {verb} at step {last['step']:,}."

    groups = first_groups(scenario, groups_with_a_choice(spec))
    largest = [_largest_share(scenario, group, last) for group in groups]
    mix = f", and ends with {', and '.join(largest)}" if largest else ""
    depleted = depletion.depletions(scenario, depletion.StockRanges.of(output))
    if not depleted:
        return f"The mean field does not collapse{mix}."
    losses = [f"{_DEPLETION_VERBS[loss.kind]} the stock of {loss.stock}" for loss in depleted[:_MOST_STOCKS_NAMED]]
    return f"The mean field {' and '.join(losses)}{mix}."


def _overshoot_sentences(report: FleetReport) -> list[str]:
    """Under transitions, the mean field's first overshoot of the stock that collapses, and a fleet's risk in it."""
    scenario = report.scenario
    if not (scenario.spec.transitions and report.survey.collapsing) or why_no_mean_field(scenario):
        return []
    stock = report.survey.collapsing[0]
    overshoot = first_overshoot(mean_field_beside(scenario)[STOCK.column(stock)].to_numpy())
    if overshoot is None:
        return []
    by_then = report.course().iloc[overshoot.peak_step]
    risk = _chance_clause("collapses", by_then["collapsed"], by_then["error_collapsed"])
    return [
        f"On the way, its stock of {stock} overshoots down to {overshoot.trough:.3g} at step "
        f"{overshoot.trough_step:,}, and then recovers until step {overshoot.peak_step:,}.",
        f"Within that first overshoot, a fleet of {scenario.size:,} {risk}.",
    ]


def _largest_share(scenario: ValidatedScenario, group: str, row: pd.Series) -> str:
    """Such as "78.0% on cooperate", for one group in a row of a run's table."""
    spec = scenario.spec
    shares = {name: row[SHARE.column(name)] for name in spec.groups[group]}
    strategy = max(shares, key=shares.__getitem__)
    share = row[f"within_{strategy}"] if spec.has_groups else shares[strategy]
    whole = group_in_words(spec, group) if spec.has_groups else "the fleet"
    if _NEARLY_ALL < share < 1.0:
        return f"all but {1.0 - share:.2g} of {whole} on {strategy}"
    if spec.has_groups:
        return f"{share:.1%} of {whole} on {strategy}"
    return f"{share:.1%} on {strategy}"
