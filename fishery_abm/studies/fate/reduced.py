"""What is left out where families make a scenario large. Plain replicates still measure or bound every ending."""

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array
from fishery_abm.engines.lanes.fleets.chances import FEW_STRATEGIES
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.studies.fate.fixation import absorbing_strategies


def is_too_large_to_split(scenario: ValidatedScenario) -> bool:
    """Whether its state has too many numbers for an importance function to be learnt from a few thousand moves."""
    return bool(scenario.families) and len(scenario.state) > limits.VARIABLES


def endings_to_split(scenario: ValidatedScenario) -> Array:
    """For each ending, whether splitting is tried if it is rare.

    Each has a search and a budget of its own. So fixation on a member of a family is tried only if it lasts, and if
    the strategies are few.
    """
    strategies = scenario.spec.strategies
    if is_too_large_to_split(scenario):
        return np.zeros(1 + len(strategies), bool)
    members = {name for name in strategies if scenario.families.of("strategies", name)}
    if members and len(strategies) <= FEW_STRATEGIES:
        members -= set(absorbing_strategies(scenario))
    return np.array([True, *(name not in members for name in strategies)])
