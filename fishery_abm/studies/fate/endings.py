"""The ways in which a fleet can end: by a collapse, or by fixation, with a whole group on one strategy.

Along an axis of endings the collapse comes first, and then fixation on each strategy, in the scenario's order.
Each group has its own fixation, so several may hold at once.
"""

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import start_counts
from fishery_abm.studies.chance import can_be_played, can_move
from fishery_abm.studies.fate.exits import exit_rates, is_closed, open_routes
from fishery_abm.studies.fate.groups import Groups

COLLAPSE = 0
FIRST_FIXATION = 1  # fixation on strategy s is the ending FIRST_FIXATION + s


def ending_columns(spec: Spec) -> list[str]:
    """The name of each ending's column in the tables."""
    fixations = [f"fixed_{name}" for name in spec.strategies]
    return ["collapsed", *fixations]


def fixed_at_start(scenario: ValidatedScenario) -> Array:
    """For each strategy, whether its whole group starts on it."""
    return start_counts(scenario) == Groups.of(scenario).size_by_strategy


def covers_every_group(scenario: ValidatedScenario, is_marked: Array) -> bool:
    """Whether each group has a strategy that is marked."""
    marked_groups = np.unique(Groups.of(scenario).group_of[is_marked])
    return len(marked_groups) == len(scenario.spec.groups)


def possible_endings(scenario: ValidatedScenario) -> Array:
    """For each ending, false if the rules alone forbid it."""
    spec = scenario.spec
    can_be_overdrawn = bool(spec.stocks) and spec.time.on_collapse == "stop"
    can_collapse = can_be_overdrawn or spec.collapse is not None
    if spec.transitions:
        return np.append(can_collapse, _can_fix_by_transitions(scenario))
    can_be_fixed = can_be_played(scenario) if can_move(scenario) else fixed_at_start(scenario)
    return np.append(can_collapse, can_be_fixed)


def _can_fix_by_transitions(scenario: ValidatedScenario) -> Array:
    """For each strategy, whether there is a way to it from all that its group plays at the start."""
    spec = scenario.spec
    starting = zip(spec.strategies, start_counts(scenario), fixed_at_start(scenario), strict=True)
    routes = open_routes(scenario)
    ruled_out: set[str] = set()
    examined: set[str] = set()
    for name, players, is_fixed in starting:
        if not players:
            continue
        is_stuck = is_fixed and all(map(is_closed, exit_rates(scenario, name)))
        reachable = {name} if is_stuck else _within_reach(routes, name, until=examined)
        if reachable.isdisjoint(examined):  # or else it leads to all that one of those does
            ruled_out |= set(spec.group_of(name)) - reachable
        examined.add(name)
    return np.array([name not in ruled_out for name in spec.strategies])


def _within_reach(routes: dict[str, list[str]], strategy: str, until: set[str]) -> set[str]:
    """The strategies to which the routes lead from this one, itself included. The search stops at any in `until`."""
    reached = {strategy}
    waiting = [strategy]
    for origin in waiting:  # which grows
        if origin in until:
            break
        waiting += [destination for destination in routes[origin] if destination not in reached]
        reached.update(routes[origin])
    return reached
