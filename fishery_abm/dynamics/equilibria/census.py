"""The whole search for a scenario's equilibria, with the last word on the stability of each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.dynamics.equilibria.accumulation import accumulation_notes
from fishery_abm.dynamics.equilibria.continuum import Continuum
from fishery_abm.dynamics.equilibria.kinks import Kink, clear_of_kinks, kink_at
from fishery_abm.dynamics.equilibria.resting import escapes_from_inside, resting_states, unexplained
from fishery_abm.dynamics.equilibria.search import Equilibrium, find_equilibria, invariant_subspaces
from fishery_abm.dynamics.equilibria.stability import on_kink
from fishery_abm.dynamics.system import DynamicalSystem

_SORTING_DECIMALS = 9  # of a variable's scale, so that rounding errors do not decide the order of the rows


class CensusEntry(NamedTuple):
    """A row of the table: an isolated equilibrium, or a continuum and a typical point of it."""

    equilibrium: Equilibrium
    continuum: Continuum | None
    kink: Kink | None = None  # if the point lies on one, and so has no eigenvalues

    @property
    def stable(self) -> bool:
        """A continuum is stable if some part of it attracts."""
        if self.continuum:
            return bool(self.continuum.stable_bounds)
        if self.kink:
            return self.kink is Kink.STABLE
        return self.equilibrium.spectrum.stable

    @property
    def kind(self) -> str:
        """Its name in the table."""
        if self.continuum:
            return "continuum"
        return self.kink.value if self.kink else self.equilibrium.spectrum.kind

    @property
    def collapsed(self) -> bool | None:
        """Whether it meets the scenario's test for a collapse; None for a continuum of which only a part does."""
        states = self.continuum.states if self.continuum else self.equilibrium.state[:, None]
        meets_test = self.equilibrium.subspace.system.collapsed(states, {})
        if meets_test.all() != meets_test.any():
            return None
        return bool(meets_test[0])


class Census:
    """All the equilibria that can be found.

    Attributes:
        entries: One for each, in the table's order.
        unexplained: The states, [row, point], at which an orbit came to rest although no equilibrium was found there.
        accumulation: A note for each variable that only accumulates.
    """

    def __init__(self, system: DynamicalSystem) -> None:
        self.system = system
        subspaces = invariant_subspaces(system, {})
        resting = resting_states(interior=subspaces[0])
        equilibria = find_equilibria(subspaces, {}, hints=resting)
        self.unexplained = unexplained(resting, equilibria, system.space)
        self.accumulation = accumulation_notes(subspaces[0], {})

        self.entries: list[CensusEntry] = []
        for equilibrium in equilibria:
            entry = _examine(equilibrium)
            # Where a trace of a stock repels, nothing fades, and so no orbit ends there.
            if entry.stable or not equilibrium.subspace.fading:
                self.entries.append(entry)
        self.entries.sort(key=_table_order)

    def samples(self) -> dict[int, pd.DataFrame]:
        """Some points of each continuum, by its row of the table."""
        return {row: entry.continuum.samples for row, entry in enumerate(self.entries) if entry.continuum}


def _examine(equilibrium: Equilibrium) -> CensusEntry:
    """Go beyond the eigenvalues at one point, where they can mislead: on a continuum, a kink or an empty stock."""
    if equilibrium.is_continuum:
        continuum = Continuum(clear_of_kinks(equilibrium))
        return CensusEntry(continuum.typical, continuum, kink_at(continuum.typical))
    kink = kink_at(equilibrium)
    if kink:
        return CensusEntry(equilibrium, None, kink)

    spectrum = equilibrium.spectrum
    if on_kink(equilibrium.subspace.system, equilibrium.state, {}, spectrum.typical_rate):
        spectrum = replace(spectrum, inconclusive=True)
    elif spectrum.stable and escapes_from_inside(equilibrium):
        spectrum = spectrum.with_instant_escape()
    return CensusEntry(replace(equilibrium, spectrum=spectrum), continuum=None)


def _table_order(entry: CensusEntry) -> tuple[tuple[int, int], bool, tuple[float, ...]]:
    """By subspace, with a fading stock before an empty one, and then from the largest state down."""
    subspace = entry.equilibrium.subspace
    relative_state = entry.equilibrium.state / subspace.system.space.scale
    largest_first = -np.round(relative_state, _SORTING_DECIMALS)
    return subspace.sort_key, not subspace.fading, tuple(largest_first)
