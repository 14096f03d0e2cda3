"""Keys of a scenario that are valid, but do nothing in the run at hand."""

from collections.abc import Collection

from fishery_abm.formulas import as_identifier
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.family_words import names_by_label, names_in_words

_CALENDAR_YEARS = range(1800, 2200)  # a policy's start among these was probably meant as a year


def idle_key_notes(scenario: ValidatedScenario, varied: Collection[str] = ()) -> list[str]:
    """Sentences for a summary. They are no warnings, since a short trial run or a sweep may well mean such a key."""
    return _late_policy_notes(scenario, varied) + _ignored_catch_notes(scenario)


def _late_policy_notes(scenario: ValidatedScenario, varied: Collection[str]) -> list[str]:
    """Policies that start after the run has ended. Nothing is said if the start or the steps are being varied."""
    if "time.steps" in varied:
        return []
    steps = scenario.spec.time.steps
    families = scenario.families
    moved = families.spread(dict.fromkeys(varied))
    late = [
        name
        for name, policy in scenario.spec.policies.items()
        if policy.start >= max(steps, 1) and f"policies.{name}.start" not in moved
    ]
    notes = []
    for label, names in names_by_label(families, "policies", late).items():
        start = min(scenario.spec.policies[name].start for name in names)
        advice = "Add steps to see it"
        if start in _CALENDAR_YEARS:
            advice = "Steps count from 0, so give a step and not a year"
        finding = f"policies.{label}.start = {start} is past the {steps:,} steps, so that policy does nothing"
        if families.of("policies", names[0]):
            (which,) = names_in_words(families, "policies", names)
            finding = f"Of the policies, {which} would start past the {steps:,} steps, and so do nothing"
        notes.append(f"{finding}. {advice}.")
    return notes


def _ignored_catch_notes(scenario: ValidatedScenario) -> list[str]:
    """Fished stocks whose `next` formula, which gives the whole next stock, leaves the catch out.

    A family is judged as a whole, since the catch of one age is missed in the next.
    """
    spec = scenario.spec
    families = scenario.families
    fished = dict.fromkeys(haul.stock for haul in spec.hauls)
    notes = []
    for label, stocks in names_by_label(families, "stocks", fished).items():
        family = families.of("stocks", stocks[0])
        paths = [f"stocks.{stock}.next" for stock in (families.members(family) if family else stocks)]
        if all(path in scenario.formulas.at for path in paths) and not _reached_by_catch(scenario, paths):
            notes.append(
                f"stocks.{label}.next names no catch, so fishing takes nothing from it. "
                f"If it should, subtract taken_{as_identifier(stocks[0]) if family is None else label}."
            )
    return notes


def _reached_by_catch(scenario: ValidatedScenario, paths: list[str]) -> bool:
    """Whether any of these formulas sees the catch. A variable may carry it there, which takes longer to find."""
    formulas = scenario.formulas
    if any(map(formulas.sees_catch, paths)):
        return True
    return any(formulas.sees_catch(source) for path in paths for source in formulas.behind(path))
