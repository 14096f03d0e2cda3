"""A progress coordinate: a rough measure of how far a fleet has gone towards one ending.

The importance function is learnt from transitions that reach a goal. At first none reaches the ending itself, so the
goal is the most progress that has been seen. That is all that this measure is used for.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.numerics.status import COLLAPSED, OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.formulas import COLLAPSE_TEST
from fishery_abm.scenario.start import resolve_numbers
from fishery_abm.scenario.state import MEMORY, SHARE, STOCK, VARIABLE, StateVariable
from fishery_abm.studies.collapses import meet_collapse_test
from fishery_abm.studies.fate.dependence import is_foregone
from fishery_abm.studies.fate.endings import COLLAPSE, FIRST_FIXATION
from fishery_abm.studies.fate.groups import Groups
from fishery_abm.studies.fate.splitting.features import features_of, single_values, states_and_times

ARRIVED = 1.0  # the progress at the ending
NO_PROGRESS = -1.0  # the least there is, as of a fleet that has ended in some other way
_ALMOST_ARRIVED = ARRIVED - 1e-12  # the most that a fleet can have before it has in fact collapsed

# A stock fades if, in this part of the plain fleets' states, it is below this part of its mean.
_FADING_QUANTILE = 0.02
_FADED = 1e-3
_LEAST_MEAN_STOCK = 1e-300  # since it is a divisor

# The search for the thresholds of the scenario's own test for a collapse
_POINTS_ON_A_LINE = 100
_HIGHEST_MULTIPLE = 11.0  # of a feature's mean

# The same for one of the user's variables, in its standard deviations. Each point is 1% further than the last.
_NEAREST = 1e-3
_FURTHEST = 1e6
_POINTS_ON_A_LONG_LINE = 2_000


class Threshold(NamedTuple):
    """A value of one feature at which the test for a collapse is met, with the other features at their means."""

    variable: StateVariable
    mean: float  # of its feature
    value: float


class FixationProgress:
    """Progress towards fixation on a strategy is the share of its group that plays it."""

    def __init__(self, scenario: ValidatedScenario, strategy: int) -> None:
        self.thresholds: list[Threshold] = []  # these two are as in `CollapseProgress`
        self.lag = 0
        self._size = Groups.of(scenario).size_by_strategy[strategy]
        self._count_feature = features_of(scenario, SHARE).start + strategy

    def __call__(self, features: Floats, status: Floats) -> Floats:
        share = features[:, self._count_feature] / self._size
        return np.where(status == OK, share, NO_PROGRESS)


class CollapseProgress:
    """Progress towards a collapse is the furthest that any feature has gone from its mean towards a limit.

    The limits are zero, for a stock, and the thresholds of the scenario's own test. `plain_features` are those of
    fleets that were never resampled, [transition, feature].

    A variable with a delay is judged by its newest value, since only that can lead further. Once any of its values in
    waiting is past the threshold, the fleet counts as having arrived. If no other way to a collapse is watched, `lag`
    is the fewest steps from then until it comes.
    """

    def __init__(self, scenario: ValidatedScenario, plain_features: Floats) -> None:
        thresholds = _find_thresholds(scenario, plain_features)
        self.thresholds = thresholds
        self._limits = [(single_values(scenario, each.variable), each) for each in thresholds]

        stock_features = features_of(scenario, STOCK)
        stocks = plain_features[:, stock_features]
        mean_stocks = stocks.mean(axis=0)

        # A stock that fades in ordinary fleets says nothing of a collapse. It is watched only if all do.
        watched = np.quantile(stocks, _FADING_QUANTILE, axis=0) > _FADED * mean_stocks
        if not watched.any():
            watched = mean_stocks >= 0.0

        # Nor does any stock say how near a variable or a memory is to its threshold, unless the test rests on stocks.
        tests_a_variable = any(threshold.variable.kind in (VARIABLE, MEMORY) for threshold in thresholds)
        if tests_a_variable and not scenario.formulas.named(COLLAPSE_TEST, "stock"):
            watched[:] = False
        self._watched_features = stock_features.start + np.flatnonzero(watched)
        self._mean_stocks = np.maximum(mean_stocks[watched], _LEAST_MEAN_STOCK)
        self.lag = 0 if watched.any() else min((each.variable.waiting for each in thresholds), default=0)

    def __call__(self, features: Floats, status: Floats) -> Floats:
        relative_stocks = features[:, self._watched_features] / self._mean_stocks
        way_left = np.min(relative_stocks, axis=1, initial=ARRIVED - NO_PROGRESS)
        is_doomed = np.zeros(len(features), bool)
        for its_features, threshold in self._limits:
            whole_way = threshold.mean - threshold.value
            parts_left = (features[:, its_features] - threshold.value) / whole_way
            way_left = np.minimum(way_left, parts_left[:, -1])
            if threshold.variable.waiting:
                is_doomed |= (parts_left <= 0.0).any(axis=1)

        if_running = np.clip(ARRIVED - way_left, NO_PROGRESS, _ALMOST_ARRIVED)
        if_running[is_doomed] = ARRIVED
        if_ended = np.where(status == COLLAPSED, ARRIVED, NO_PROGRESS)
        return np.where(status == OK, if_running, if_ended)


def progress_towards(
    ending: int, scenario: ValidatedScenario, plain_features: Floats
) -> CollapseProgress | FixationProgress:
    """A function from particles' features, [particle, feature], and their status to their progress."""
    if ending == COLLAPSE:
        return CollapseProgress(scenario, plain_features)
    return FixationProgress(scenario, ending - FIRST_FIXATION)


def _find_thresholds(scenario: ValidatedScenario, plain_features: Floats) -> list[Threshold]:
    """Where the scenario's own test is first met, as one feature at a time moves down or up from its mean.

    The threshold of a variable with a delay tells which fleets are doomed. So it is found more closely, and is kept
    only if it meets the test whatever the other features are.
    """
    spec = scenario.spec
    if not spec.collapse:
        return []
    means = plain_features.mean(axis=0)

    def meets_test(others: Floats, feature: int, values: Floats) -> Array:
        """With these values of one feature. They and the `others` broadcast over the points."""
        points = others + np.zeros((len(values), 1))
        points[:, feature] = values
        states, _ = states_and_times(scenario, points)
        return meet_collapse_test(scenario, states, spec.time.steps * spec.time.period)

    thresholds = []
    for feature, variable in enumerate(scenario.state):
        for values in _values_to_try(scenario, variable, means[feature], plain_features[:, feature].std()):
            first = np.argmax(meets_test(means, feature, values))
            if first == 0:  # it is met nowhere on this line, or at the mean already
                continue
            if variable.waiting:
                values = np.linspace(values[first - 1], values[first], _POINTS_ON_A_LINE)
                first = np.argmax(meets_test(means, feature, values))
                if not meets_test(plain_features, feature, values[[first]]).all():
                    continue
            thresholds.append(Threshold(variable, means[feature], values[first]))
    return thresholds


def _values_to_try(scenario: ValidatedScenario, variable: StateVariable, mean: float, spread: float) -> list[Floats]:
    """Values of a variable's feature that lead down from its mean, and values that lead up.

    A variable or a memory has any sign and unit, so its distances grow geometrically, from a part of its `spread`.
    All fishers are taken to have the mean of a memory, so a test of how it is spread shows no threshold.
    """
    if variable.kind is VARIABLE and is_foregone(scenario, variable):
        return []
    if variable.kind is MEMORY and variable.name not in scenario.formulas.named(COLLAPSE_TEST, "memory"):
        return []
    if variable.kind in (VARIABLE, MEMORY):
        unit = spread or abs(mean) or 1.0
        distances = unit * np.geomspace(_NEAREST, _FURTHEST, _POINTS_ON_A_LONG_LINE)
        low, high = variable.bounds(resolve_numbers(scenario))
        return [np.maximum(mean - distances, low), np.minimum(mean + distances, high)]

    if variable.kind is SHARE:
        strategy = list(scenario.spec.strategies).index(variable.name)
        highest = float(Groups.of(scenario).size_by_strategy[strategy])
    elif variable.per_fisher:
        return []  # the test cannot name it
    else:
        highest = _HIGHEST_MULTIPLE * mean
    fractions = np.linspace(0.0, 1.0, _POINTS_ON_A_LINE + 1)[1:]
    return [mean + fractions * (end - mean) for end in (0.0, highest)]
