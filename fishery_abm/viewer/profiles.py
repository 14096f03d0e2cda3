"""The families' profiles and maps on the page: which are shown, and their values at one step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.plots.profiles import Profile, profiles_of
from fishery_abm.plots.style import LARGEST_DRAWN
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario.state import MEMORY, SHARE, STOCK, VARIABLE

Reader = Callable[[list[str]], Floats]  # gives the values of some columns at one step

MOST_PROFILES = 8  # on the page
_DIGITS = 6  # of each value that is sent, which keeps the message short


def all_profiles(totals: Totals) -> list[Profile]:
    """The stocks' come first, and so are the last to be left out."""
    kinds = (STOCK, SHARE, VARIABLE, MEMORY)
    return profiles_of(totals, [total.column for kind in kinds for total in totals.of_kind(kind.prefix)])


def described(profile: Profile, colour: str) -> dict[str, Any]:
    """What stays the same throughout a run."""
    return {
        "label": profile.label,
        "across": [{"name": index.name, "size": index.size} for index in profile.across],
        "fromZero": profile.total.prefix in (STOCK.prefix, SHARE.prefix),
        "colour": colour,
    }


def at_step(profile: Profile, fleet: Reader, mean_field: Reader | None) -> dict[str, Any]:
    """Its `values`, row by row; for a map the `boats`, as shares of the fleet; and for a profile the `meanField`."""

    def arranged(each: Profile, read: Reader) -> Floats:
        return each.arranged(read(each.total.members))

    sent = {"values": _to_send(arranged(profile, fleet))}
    if profile.boats:
        sent["boats"] = _to_send(np.sum([arranged(each, fleet) for each in profile.of_boats()], axis=0))
    if mean_field and not profile.is_map:
        sent["meanField"] = _to_send(arranged(profile, mean_field))
    return sent


def _to_send(values: Floats) -> list[float | None]:
    """JSON has no NaN or infinity."""
    return [float(f"{value:.{_DIGITS}g}") if abs(value) < LARGEST_DRAWN else None for value in values.ravel().tolist()]
