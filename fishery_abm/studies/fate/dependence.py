"""What a scenario's step depends on, where that decides how its fate can be found."""

import math

from fishery_abm.formulas import places
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.formulas import COLLAPSE_TEST
from fishery_abm.scenario.start import columns_suffice, resolve_numbers
from fishery_abm.scenario.state import VARIABLE, Motion, StateVariable
from fishery_abm.studies.collapses import read_by_collapse_test


def collapse_test_reads_shares(scenario: ValidatedScenario) -> bool:
    """Whether the scenario's own test for a collapse depends on who has just switched."""
    if not scenario.spec.collapse:
        return False
    formulas = scenario.formulas
    paths = formulas.behind(COLLAPSE_TEST, terms_only=True)
    names = {name for path in paths for name in formulas.at[path].names}
    return any(meaning.kind in ("share", "within") for name, meaning in formulas.early.items() if name in names)


def collapse_test_reads_drawn_start(scenario: ValidatedScenario) -> bool:
    """Whether some fleets may meet the test at step 0, and others not.

    The starts that may differ are those of variables and of memories, and who is dealt which strategy.
    """
    if scenario.spec.collapse and not columns_suffice(scenario, COLLAPSE_TEST):
        return True
    return any(variable.start in scenario.drawn_starts for variable in read_by_collapse_test(scenario, VARIABLE))


def start_may_end_fleets(scenario: ValidatedScenario) -> bool:
    """Whether a fleet's own start may make it collapse or diverge at step 0."""
    return bool(scenario.drawn_starts) or collapse_test_reads_drawn_start(scenario)


def variables_draw(scenario: ValidatedScenario) -> bool:
    """Whether the `next` of any variable draws, so that chance enters there at every step."""
    formulas = scenario.formulas
    return any(formulas.at[path].draws for path in formulas.in_place(places.NEXT_VARIABLE).values())


def is_constant(scenario: ValidatedScenario, variable: StateVariable) -> bool:
    """Whether it has one value, at all steps and in all fleets."""
    return variable.motion is Motion.NONE and variable.start not in scenario.drawn_starts


def is_foregone(scenario: ValidatedScenario, variable: StateVariable) -> bool:
    """Whether all its values are given before the run."""
    return is_constant(scenario, variable) or variable.motion is Motion.SERIES


def formulas_read_time(scenario: ValidatedScenario) -> bool:
    """Whether a series, a formula of the dynamics, or the test for a collapse, can make each step unlike the last."""
    return bool(scenario.formulas.naming_time(with_collapse=True))


def policy_changes(scenario: ValidatedScenario) -> list[int]:
    """Step 0, and the steps at which a policy starts or ends, in rising order."""
    numbers = resolve_numbers(scenario)
    steps = {0}
    for name in scenario.spec.policies:
        for key in ("start", "end"):
            time = numbers[f"policies.{name}.{key}"]
            if time < math.inf:
                steps.add(math.ceil(time))
    return sorted(steps)
