"""What either method finds for one size of fleet."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from fishery_abm.datatypes import Floats

# Reasons why a lifetime cannot be told, which either method may give.
ENDLESS = "some fleets go on for ever"
DIVERGES = "some fleets diverge first"


@dataclass
class Lifetime:
    """The mean hitting time of the endings: the step at which a fleet collapses or every group has fixed."""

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
