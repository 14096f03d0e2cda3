"""A coordinate for the range of one parameter, in which a generous range loses nothing near zero.

A user may ask for quotas from 0 to 10⁹ when all that is of interest happens near 1. Even steps would pass over it, and
steps in the logarithm would never reach 0. So `branches` and `optimize` work in the coordinate

    p = arsinh(value / c),  shifted to begin at 0.

This is logarithmic where the value is well over c, and linear from there through zero. The crossover c is the size
under which the parameter ceases to matter, and is found by trying it. A point on this coordinate is called a place.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import numbers_at_start
from fishery_abm.scenario.variants import takes_whole_numbers

_NO_EFFECT = 1e-4  # a relative effect under this counts as none
_PLAIN_EFFECT = 0.1  # and from this up it is plain to see
_LEAST_WEIGHT = 1e-6  # under this, the effect of a step along the axis would be lost in rounding
_DECADES_TRIED = 30  # effects are measured down to so many decades under the far end of the range
_GUESSED_CROSSOVER = 1e-3  # as a part of the scenario's own value, where the effects do not tell
_NEAR_ZERO_END = 0.1  # of the coordinate: a place this near to an end at zero is at that end

# These keep the places of `spread` off round values.
_OFF_OWN_VALUE = 1.003
_OFF_DECADES = 0.437
_CROWDED = 0.6  # as a part of their spacing: a place is left out if there is already one this near


def own_value(scenario: ValidatedScenario, path: str) -> float:
    """The value that the scenario itself gives to a path, or 0 if that is not one finite number.

    A family's path has the median of its members' values.
    """
    of_members = scenario.families.paths_of_members(path)
    if of_members:
        is_live = any(own in scenario.live_keys for own in of_members)
        numbers = numbers_at_start(scenario) if is_live else scenario.numbers
        return float(np.median([_finite_or_zero(numbers.get(own, 0.0)) for own in of_members]))
    numbers = numbers_at_start(scenario) if path in scenario.live_keys else scenario.numbers
    return _finite_or_zero(numbers.get(path, 0.0))


def _finite_or_zero(value: Any) -> float:
    if np.ndim(value) == 0 and np.isfinite(value):
        return float(value)
    return 0.0


class Axis:
    """The range of one parameter, with a coordinate that runs from 0 at `low` to `length` at `high`.

    The coordinate counts e-folds of the value, down to where that ceases to matter. A range narrower than one e-fold
    is stretched to a length of 1.

    Args:
        path: The parameter's dotted path.
        low: The lower end of its range.
        high: The upper end.
        own: Its value in the scenario.
        effect: Given some values, it says how much each changes things from the first, as a part of the whole.
    """

    def __init__(self, path: str, low: float, high: float, own: float, effect: Callable[[Floats], Floats]) -> None:
        self.path = path
        self.low = low
        self.high = high
        self.own = own
        self._effect = effect
        self._nearest_zero = float(np.clip(0.0, low, high))
        self._far_end = max(low, high, key=abs)
        self._crossover = 1.0 if takes_whole_numbers(path) else self._find_crossover()

        first, last = np.arcsinh(np.array([low, high]) / self._crossover)
        self._first = first  # the arsinh at the low end
        self._e_folds = last - first
        self.length = max(float(self._e_folds), 1.0)

    def _find_crossover(self) -> float:
        """The largest size of the value that has no more effect than the range's value nearest to zero."""
        far = self._far_end
        least = abs(self._nearest_zero)
        candidates = far * 10.0 ** np.arange(-_DECADES_TRIED, -2)  # rising to a thousandth of the far end
        candidates = candidates[np.abs(candidates) > least]
        if not len(candidates):
            return least

        last_decades = [far / 100, far / 10, far]
        tried = np.concatenate([[self._nearest_zero], candidates, last_decades])
        effects = self._effect(tried)[1:]
        without_effect = np.cumprod(effects < _NO_EFFECT).sum()  # how many, before the first that has one
        if 0 < without_effect < len(effects):
            largest = min(without_effect, len(candidates)) - 1
            return float(abs(candidates[largest]))

        # Every size matters, or none does. The scenario's own value is then the only guide.
        usual = abs(self.own) or _GUESSED_CROSSOVER * abs(far)
        return max(least, _GUESSED_CROSSOVER * min(usual, abs(far)))

    def value(self, place: Any) -> Any:
        """The parameter's value at a place, or at each of an array. At the ends it is exactly `low` and `high`."""
        part = np.asarray(place) / self.length
        value = self._crossover * np.sinh(self._first + self._e_folds * part)
        value = np.clip(value, self.low, self.high)
        value = np.where(part >= 1.0, self.high, value)
        value = np.where(part <= 0.0, self.low, value)
        return value[()]  # a number, if the place was one

    def place(self, value: Any) -> Any:
        """The inverse of `value`."""
        from_low_end = np.arcsinh(value / self._crossover) - self._first
        return from_low_end / self._e_folds * self.length

    def slope(self, place: float) -> float:
        """The part of the whole range that a unit of the coordinate covers at a place."""
        per_e_fold = np.hypot(self.value(place), self._crossover)  # c·cosh, the derivative of c·sinh
        per_unit = per_e_fold * self._e_folds / self.length
        return float(per_unit / (self.high - self.low))

    @cached_property
    def _telling_change(self) -> float:
        """How far the value must move from that nearest zero to have a plain effect, or 0 if it seems to have none."""
        half_decades = np.logspace(-_DECADES_TRIED, 0, 2 * _DECADES_TRIED + 1)
        changes = (self._far_end - self._nearest_zero) * half_decades
        effects = self._effect(self._nearest_zero + np.append(0.0, changes))[1:]
        plain = np.flatnonzero(effects >= _PLAIN_EFFECT)
        if len(plain):
            return float(abs(changes[plain[0]]))
        if effects[-1] > 0.0:  # the whole range has only a slight effect, so extrapolate in proportion
            return float(abs(changes[-1]) * _PLAIN_EFFECT / effects[-1])
        return 0.0

    def weight(self, place: float) -> float:
        """How much a unit of the coordinate matters there: 1 if its effect is plain, and less where it is stretched."""
        change = self.slope(place) * (self.high - self.low)
        if change >= self._telling_change:
            return 1.0
        return max(change / self._telling_change, _LEAST_WEIGHT)

    def is_at(self, end: float, place: float, within: float) -> bool:
        """Whether a place lies `within` this distance of an end, which is `low` or `high`.

        An end that is as good as zero reaches further, over the values that have no effect.
        """
        if 10 * abs(end) < self._crossover:
            within = _NEAR_ZERO_END
        return bool(abs(place - self.place(end)) < within)

    def is_inside(self, place: float, within: float = 1e-6) -> bool:
        """Whether a place is at neither end."""
        return not (self.is_at(self.low, place, within) or self.is_at(self.high, place, within))

    def spread(self, parts: Floats, per_decade: float) -> Floats:
        """Places at which to sample the range.

        The first lie at these `parts` of the way from `low` to `high`. Their gaps are then filled with `per_decade`
        places to a decade, and with three times as many within a decade of the scenario's own value.
        """
        places = list(self.place(self.low + (self.high - self.low) * parts))
        spacing = np.log(10.0) / per_decade
        close_spacing = spacing / 3

        usual = self.own
        if not usual and self._nearest_zero == 0.0:
            usual = self._crossover / _NO_EFFECT  # where the effect would be whole, if it grew in proportion
        offsets = close_spacing * np.arange(-3 * per_decade, 3 * per_decade + 1)
        near_usual = usual * _OFF_OWN_VALUE * np.exp(offsets)
        self._fill_gaps(places, self.place(near_usual), close_spacing)

        throughout = np.arange(_OFF_DECADES * spacing, self.length, spacing)
        self._fill_gaps(places, throughout, spacing)
        return np.array(places)

    def _fill_gaps(self, places: list[float], candidates: Floats, spacing: float) -> None:
        """Append to `places` each candidate that lies in the range, and not near one that is already there."""
        for candidate in candidates:
            if not 0.0 < candidate < self.length:
                continue
            to_nearest = np.abs(np.array(places) - candidate).min()
            if to_nearest > _CROWDED * spacing:
                places.append(candidate)
