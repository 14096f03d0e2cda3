"""Noticing that a crash has been rounded away.

A discrete step is X + (f − X), which keeps f only to about 10⁻¹⁶ X. After a deep crash the orbit and its slopes are
then those of the rounding, and no longer those of the model.
"""

import numpy as np

from fishery_abm.dynamics.layout import Layout
from fishery_abm.rules.jit import Array, Floats
from fishery_abm.scenario import Checked

_DEEP = 1e-9  # of the stock before: a nudge of 10⁻⁸ to what is left after such a crash is lost in the rounding

ADVICE = (
    "a stock crashes so far in one step that adding its growth rounds away what is left. Give the stock one step "
    "later as its `next`, in place of `formula`."
)


def rounded_away(scenario: Checked, layout: Layout, path: Floats) -> Array:
    """Which orbits of a path, [step, row, orbit], have such a crash and outlive it."""
    if scenario.spec.continuous:
        return np.zeros(path.shape[2], bool)
    added = [stock.growth == "formula" and stock.formula is not None for stock in scenario.spec.stocks.values()]
    stocks = path[:, layout.stock[np.array(added, bool)]]
    before, after = stocks[:-1], stocks[1:]
    return np.asarray(np.any((after > 0.0) & (after < _DEEP * before), axis=(0, 1)))
