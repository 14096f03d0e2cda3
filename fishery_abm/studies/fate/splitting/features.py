"""A particle's *features*: the few numbers by which the importance function knows its state. They are, in order:

1. One for each row of the scenario's table of state variables. A variable that is `per_fisher` is summed over the kinds
   of fisher, so in place of a strategy's share there is its count of players.
2. A few for the values that wait out each delay. A short queue gives each of its values. A long one gives its lowest
   and highest value, since a sum would hide one extreme; then the sums of a few stretches; and then its newest value.
3. The step, if the fishery changes with time.

A particle carries its whole state, whatever its features leave out.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.numerics.particles.propagation import HIGHEST, LOWEST, SUM
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import MEMORY, SHARE, StateKind, StateLayout, StateVariable
from fishery_abm.studies.fate.dependence import formulas_read_time, policy_changes

_STRETCHES = 3  # of a long queue. They are few, since learning costs the square of the number of features


class Feature(NamedTuple):
    """A statistic of the rows of a lane's state from `first` up to `end`, which all belong to one variable."""

    variable: StateVariable
    statistic: int
    first: int
    end: int


def state_features(layout: StateLayout) -> list[Feature]:
    """All but the step."""
    features = []
    for variable in layout.table:
        rows = layout.rows_of_column(variable.column)
        features.append(Feature(variable, SUM, rows.start, rows.stop))

    for variable in layout.table:
        if not variable.waiting:
            continue
        queue = layout.waiting_rows(variable.column)
        newest = queue.stop - 1
        older = variable.waiting - 1
        if older > _STRETCHES:
            features += [Feature(variable, extreme, queue.start, queue.stop) for extreme in (LOWEST, HIGHEST)]
        edges = np.linspace(queue.start, newest, min(older, _STRETCHES) + 1).round().astype(int)
        features += [Feature(variable, SUM, first, end) for first, end in pairwise([*edges, queue.stop])]
    return features


def feature_count(scenario: ValidatedScenario) -> int:
    count = len(state_features(scenario.state.layout()))
    if len(policy_changes(scenario)) > 1 or formulas_read_time(scenario):
        count += 1
    return count


def waiting_feature_count(scenario: ValidatedScenario) -> int:
    """How many of the features describe values in waiting."""
    return len(state_features(scenario.state.layout())) - len(scenario.state)


def feature_recipes(layout: StateLayout) -> Array:
    """The features, as `compute_features` takes them."""
    return np.array([(feature.statistic, feature.first, feature.end) for feature in state_features(layout)], np.int64)


def features_of(scenario: ValidatedScenario, kind: StateKind) -> slice:
    """Where the variables of this kind lie among the features."""
    return scenario.state.layout().rows(kind)


def single_values(scenario: ValidatedScenario, variable: StateVariable) -> list[int]:
    """The features that are single values of a variable, present or in waiting. The last is its newest."""
    found = []
    for index, feature in enumerate(state_features(scenario.state.layout())):
        is_one_value = feature.statistic != SUM or feature.end == feature.first + 1
        if feature.variable == variable and is_one_value:
            found.append(index)
    return found


def states_and_times(scenario: ValidatedScenario, features: Floats) -> tuple[Floats, Floats]:
    """Features, [particle, feature], in the form that the test for a collapse reads.

    The states are [state column, particle], with shares and the memories' means in place of sums over the fishers.
    The times are 0 if no formula reads them.
    """
    states = features.T.copy()
    states[features_of(scenario, SHARE)] /= scenario.size
    states[features_of(scenario, MEMORY)] /= scenario.size
    if formulas_read_time(scenario):
        return states, features[:, -1] * scenario.spec.time.period
    return states, np.zeros(len(features))
