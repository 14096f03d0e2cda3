"""Whether a stock is still falling at the end of a run. The test is our own.

The later half of the run is cut into four stretches, each an eighth of it. A fall is the drop in the lowest stock from
one stretch to the next. The mean over the runs is falling if all three of these hold:

1. It is going down. Either its lows and its highs both sink from each stretch to the next, which no steady cycle does;
   or it has turned down late, and ends at its lowest.
2. That is no accident of sampling. The mean fall is at least three standard errors, or else every run fell.
3. It is not levelling off. If each fall is q times the one before, and the last was f, then another run of the same
   length would take f (q + q² + … + q⁸) more. That must be over 1% of what is left.
"""

import numpy as np

from fishery_abm.datatypes import Floats

_EIGHTHS = 8  # in a run; each of the late stretches is one
_LATE_STRETCHES = _EIGHTHS // 2
_ROUNDING = 1e-9  # of the stock's size: a smaller change is no change
_SIGNIFICANT = 3.0  # standard errors
_NOISY = 0.1  # of the last fall: with a larger standard error, it is too unsure to extrapolate from
_FURTHER_FALL = 0.01  # of its size: a stock that is set to lose less than this in another such run has settled


def is_falling(low: Floats, high: Floats, last: Floats) -> bool:
    """Whether the mean of these runs passes the three tests above.

    `low` and `high` are one stock's, as [stretch, run], and `last` is its size at the end of each run.
    """
    reached = np.isfinite(low).all(axis=1)  # a very short run has fewer stretches
    low = low[reached][-_LATE_STRETCHES:]
    high = high[reached][-_LATE_STRETCHES:]
    runs = len(last)
    if len(low) < 2 or runs == 0:
        return False

    with np.errstate(all="ignore"):
        falls_by_run = -np.diff(low, axis=0)  # [fall, run]
        falls = falls_by_run.mean(axis=1)
        falls_of_highs = -np.diff(high.mean(axis=1))
        end = last.mean()

        # 1. Is it going down?
        rounding = _ROUNDING * end
        sinks = (falls > rounding).all() and (falls_of_highs > rounding).all()
        ends_lowest = falls[-1] > rounding and end <= low[-1].mean() + rounding
        if not (sinks or ends_lowest):
            return False

        # 2. Could that be chance?
        observed = falls_by_run.sum(axis=0) if sinks else falls_by_run[-1]
        is_insignificant = observed.mean() < _SIGNIFICANT * _standard_error(observed)
        if is_insignificant and (observed <= 0.0).any():
            return False

        # 3. How much further would it go? If the last fall is too noisy to tell, repeat the later half twice.
        last_is_noisy = sinks and runs > 1 and _standard_error(falls_by_run[-1]) > _NOISY * falls[-1]
        further = 2.0 * falls.sum() if last_is_noisy else _extrapolated_fall(falls)
        return bool(further > _FURTHER_FALL * end)


def falls_plainly(low: Floats, high: Floats) -> bool:
    """Whether each late stretch lies wholly under the one before, or the last under half of the first, in the mean.

    It is asked only of a stock that `is_falling`.
    """
    reached = np.isfinite(low).all(axis=1)
    lows = low[reached][-_LATE_STRETCHES:].mean(axis=1)
    highs = high[reached][-_LATE_STRETCHES:].mean(axis=1)
    return bool((highs[1:] < lows[:-1]).all() or highs[-1] < lows[0] / 2)


def _standard_error(sample: Floats) -> float:
    """That of the sample's mean."""
    return float(sample.std() / np.sqrt(len(sample)))


def _extrapolated_fall(falls: Floats) -> float:
    """The fall in another such run, f (q + q² + … + q⁸).

    f is the last fall, and q its ratio to the one before it, taken as 1 if the falls are not shrinking.
    """
    ratio = 1.0
    if len(falls) > 1 and falls[-2] > 0.0:
        ratio = min(falls[-1] / falls[-2], 1.0)
    powers = ratio ** np.arange(1, _EIGHTHS + 1)
    return float(falls[-1] * np.sum(powers))
