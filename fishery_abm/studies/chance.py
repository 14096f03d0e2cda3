"""What a scenario leaves to chance in a finite fleet.

There are four sources: the fishers' revisions, which include transitions and the copying of traits; who is dealt which
strategy at the start; the stocks' noise; and any draws in the user's formulas.
"""

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.simplex import group_totals
from fishery_abm.scenario.start import deal_matters, start_counts
from fishery_abm.scenario.state import Motion, StateKind


def can_be_played(scenario: ValidatedScenario) -> Array:
    """For each strategy, whether anybody may ever play it.

    Imitation brings in no strategy that nobody plays. Mutation does, and so does a rule that chooses directly. A
    transition is taken to be possible, whatever its rate.
    """
    spec = scenario.spec
    played_at_start = start_counts(scenario) > 0
    if not spec.transitions:
        any_can_enter = spec.can_switch and (spec.revision.direct or spec.revision.mutation > 0.0)
        return played_at_start | any_can_enter

    reached = [name for name, is_played in zip(spec.strategies, played_at_start, strict=True) if is_played]
    for origin in reached:  # which grows
        destinations = set(scenario.formulas.transitions_from[origin].values())
        reached += destinations.difference(reached)
    return np.isin(list(spec.strategies), reached)


def can_move(scenario: ValidatedScenario) -> bool:
    """Whether the numbers of fishers on the strategies can ever change."""
    spec = scenario.spec
    playable = can_be_played(scenario)
    if spec.transitions:
        has_way_out = [bool(scenario.formulas.transitions_from[name]) for name in spec.strategies]
        return bool(np.any(playable & has_way_out))
    revises = spec.can_switch and spec.revision.rate > 0.0
    return revises and bool(np.any(group_totals(spec, playable) > 1))


def copies_traits(scenario: ValidatedScenario) -> bool:
    """Whether traits are passed on. Who copies whom is random, even in a fleet with one strategy."""
    return bool(scenario.spec.traits) and scenario.spec.revision.rate > 0.0


def has_stock_noise(scenario: ValidatedScenario) -> bool:
    """Whether any stock is given a random shock after each step."""
    return any(stock.noise for stock in scenario.spec.stocks.values())


def uncertain_columns(scenario: ValidatedScenario, *kinds: StateKind) -> list[str]:
    """The columns of these kinds of state, but for the series and the constants, which are the same in every run.

    A constant whose `initial` draws is not the same, and is among them.
    """
    columns = []
    for variable in scenario.state.of(*kinds):
        is_given = variable.motion in (Motion.NONE, Motion.SERIES)
        if not is_given or variable.start in scenario.drawn_starts:
            columns.append(variable.column)
    return columns


def is_certain(scenario: ValidatedScenario) -> bool:
    """Whether nothing is left to chance, so that every replicate is the same."""
    random_deal = deal_matters(scenario) and np.count_nonzero(start_counts(scenario)) > 1
    random_revision = can_move(scenario) or copies_traits(scenario)
    return not (random_revision or random_deal or has_stock_noise(scenario) or scenario.draws)
