"""The first boom and bust of a fleet that enters and leaves, in which much of the risk of a collapse may lie."""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats

_DEEP_ENOUGH = 0.8  # a trough above this part of the start, or of the next peak, is only a ripple


class Overshoot(NamedTuple):
    """A stock's first fall, and its recovery."""

    trough: float  # the least that is left
    trough_step: int
    peak_step: int  # at which the recovery ends


def first_overshoot(stock: Floats) -> Overshoot | None:
    """From a stock's size at each step: its first trough and the peak that follows, if it has both."""
    change = np.diff(stock)
    first_fall = _first_from(0, change < 0.0)
    trough = _first_from(first_fall, change > 0.0)
    peak = _first_from(trough, change < 0.0)
    if peak == len(change) or stock[trough] > _DEEP_ENOUGH * min(stock[0], stock[peak]):
        return None
    return Overshoot(float(stock[trough]), trough, peak)


def _first_from(step: int, holds: Array) -> int:
    """The first step from this one on at which something holds, or else the last step."""
    return step + int(np.argmax(np.append(holds[step:], True)))
