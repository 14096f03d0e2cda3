"""What either method finds for one size of fleet."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Floats

_SIGNIFICANCE = 0.05  # of the upper bound on a chance that was never seen

# Reasons why a lifetime cannot be told, which either method may give.
ENDLESS = "some fleets go on for ever"
DIVERGES = "some fleets diverge first"


@dataclass
class Lifetime:
    """The mean hitting time of the endings: the step at which a fleet collapses or every group has fixed.

    Only a fixation on one of the `fixation.final_strategies` counts.
    """

    mean: float = math.nan
    error: float = math.nan
    why_unknown: str = ""  # empty if the mean is known


class CollapsedFleets(NamedTuple):
    """Weighted fleets, as they were when they collapsed."""

    states: Floats  # [state column, fleet]
    times: Floats
    weights: Floats


class StockDistribution(NamedTuple):
    """The sizes that a stock may have, and the chance of each."""

    sizes: Floats
    chances: Floats


@dataclass
class FateEstimate:
    """The chance of having collapsed by each step, and that each strategy's whole group plays it at that step.

    Where a chance is less than its error, the error is an upper bound. A chance that is known exactly has the error
    `limits.LEAST_CHANCE`.
    """

    chances: Floats  # [step, ending], from step 0
    errors: Floats  # [step, ending]
    diverged: dict[float, float] = field(default_factory=dict)  # the chance of diverging, by status code
    lifetime: Lifetime = field(default_factory=Lifetime)
    fleet_steps: int = 0  # how many were simulated
    collapses: CollapsedFleets | None = None  # from splitting, if they are too rare for plain replicates
    last_stock: StockDistribution | None = None  # from the chain, at the last step
    plain_fleets: int = 0  # how many plain replicates there were, if every fixation's chance is a part of those


def binomial_errors(hits: Floats, fleets: int) -> Floats:
    """Binomial standard errors, with two hits and two misses added so that none is zero (Agresti and Coull, 1998).

    Where there is no hit, it is the 95% upper bound: the chance p at which (1 − p)ⁿ = 0.05.
    """
    trials = fleets + 4.0
    chance = (hits + 2.0) / trials
    standard_error = np.sqrt(chance * (1.0 - chance) / trials)
    upper_bound = 1.0 - _SIGNIFICANCE ** (1.0 / fleets)
    return np.where(hits > 0.0, standard_error, upper_bound)
