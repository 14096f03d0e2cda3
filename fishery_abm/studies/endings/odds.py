"""What any method finds for one size of fleet."""

import math
from dataclasses import dataclass, field

import numpy as np

from fishery_abm.rules.jit import Array, Floats
from fishery_abm.scenario import Checked
from fishery_abm.scenario.formulas import COLLAPSE_TEST
from fishery_abm.scenario.schema import Spec
from fishery_abm.scenario.start import deal_matters, resolve, start_counts

# Why a lifetime cannot be told.
ENDLESS = "some fleets never collapse or fix"
DIVERGES = "some fleets diverge first"


def endings(spec: Spec) -> list[str]:
    return ["collapsed", *(f"fixed_{name}" for name in spec.strategies)]


def can_switch(spec: Spec) -> bool:
    """If nobody can, a fleet that is all on one strategy has not come to an end by that."""
    return spec.revision.rule != "none" and len(spec.strategies) > 1


def can_be_played(scenario: Checked) -> Array:
    """For each strategy. Imitation brings in none that nobody plays."""
    revision = scenario.spec.revision
    return (start_counts(scenario) > 0) | (can_switch(scenario.spec) and (revision.direct or revision.mutation > 0.0))


def can_move(scenario: Checked) -> bool:
    """Whether the counts can ever change."""
    return can_switch(scenario.spec) and scenario.spec.revision.rate > 0.0 and can_be_played(scenario).sum() > 1


def possible(scenario: Checked) -> Array:
    """For each ending, false if the rules alone forbid it."""
    fixed = can_be_played(scenario) if can_move(scenario) else start_counts(scenario) == scenario.size
    spec = scenario.spec
    can_be_overdrawn = bool(spec.stocks) and spec.time.on_collapse == "stop"
    return np.append(can_be_overdrawn or spec.collapse is not None, fixed)


def tests_shares(scenario: Checked) -> bool:
    """Whether the scenario's own test for a collapse depends on who has just switched."""
    return bool(scenario.formulas.named(COLLAPSE_TEST, "share"))


def is_certain(scenario: Checked) -> bool:
    """Whether nothing is left to chance."""
    dealt = deal_matters(scenario) and np.count_nonzero(start_counts(scenario)) > 1
    noisy = any(stock.noise for stock in scenario.spec.stocks.values())
    return not (can_move(scenario) or dealt or noisy or scenario.formulas.draws)


def changes(scenario: Checked) -> list[int]:
    """The first step, and those at which a policy starts or ends."""
    numbers = resolve(scenario)
    times = [numbers[f"policies.{name}.{key}"] for name in scenario.spec.policies for key in ("start", "end")]
    return sorted({0, *(math.ceil(time) for time in times if time < math.inf)})


@dataclass
class Lifetime:
    mean: float = math.nan
    error: float = math.nan
    why_not: str = ""  # if it cannot be told


@dataclass
class Odds:
    """Arrays are [step, ending], from step 0. Where a chance is less than its error, that is an upper bound."""

    chances: Floats
    errors: Floats
    diverged: dict[float, float] = field(default_factory=dict)  # the chance of each such status
    lifetime: Lifetime = field(default_factory=Lifetime)
    fleet_steps: int = 0
