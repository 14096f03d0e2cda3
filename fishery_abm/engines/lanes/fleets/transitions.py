"""Transitions in a finite fleet in continuous time: a jump process, whose rates move with the stocks.

With nᵢₖ fishers of kind k on strategy i, each of whom goes to j at the rate qᵢⱼₖ, the fleet's switches come at the rate

    Λ = Σ nᵢₖ qᵢⱼₖ.

The integrator draws candidate moments at a rate a little above Λ, as `numerics/ode/thinning.py` describes. At each, one
draw picks a switch in proportion to its term of the sum, or none (Gillespie, 1977). So like fishers stay counts, and a
switch costs the same in a fleet of any size.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.fleets import chances
from fishery_abm.engines.lanes.fleets.aggregated import AggregatedFleet
from fishery_abm.engines.lanes.fleets.fishers import SwitchTallies, carry_over
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, rows_by_name
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.jit.marks import inlined, routine
from fishery_abm.jit.tracing import Row, call, store, total
from fishery_abm.numerics import draws


class _Routes(NamedTuple):
    """The pairs of strategies that transitions join."""

    origin: Array  # [route]: the place of a strategy
    destination: Array
    flux: Floats  # [route, kind, lane]: the rate at which fishers take it, nᵢₖqᵢⱼₖ


class _Followed(NamedTuple):
    """The first lane's single fishers. The arrays are empty unless somebody has asked for them."""

    strategy: Array  # [fisher]
    kind: Array
    stream: Array  # of their own, so that to follow them leaves the run as it is


class TransitionFleet(AggregatedFleet):
    """A fleet that is held as counts, and whose fishers switch one at a time."""

    def __init__(self, lanes: Lanes, stream: Array) -> None:
        super().__init__(lanes, stream)
        self._followed = _Followed(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(1, np.uint64))

    def bound_rate(self, count: Floats, payoff: Rows, evaluator: FormulaEvaluator, hazard: Floats) -> None:
        """Trace Λ itself."""
        lanes = self.lanes
        counts = rows_by_name(payoff, count)
        place_of = {strategy: place for place, strategy in enumerate(counts)}
        origins = []
        destinations = []
        fluxes = []
        for own, to_others in chances.rates_of_transitions(lanes, counts, payoff, evaluator).items():
            for other, rate in to_others.items():
                origins.append(place_of[own])
                destinations.append(place_of[other])
                fluxes.append(counts[own] * rate)
        self._routes = _Routes(np.array(origins), np.array(destinations), lanes.by_kind(fluxes))
        store(sum(total(Row(flux)) for flux in self._routes.flux), hazard)

    def jump(self, tallies: SwitchTallies, payoff: Rows, evaluator: FormulaEvaluator, due: Floats) -> None:
        if len(tallies.carried):
            size = self.lanes.scenario.size
            kind_of = self.lanes.kinds.of_fishers(size)
            self._followed = self._followed._replace(strategy=np.zeros(size, np.int64), kind=kind_of)
        call(_draw_switch, self._routes, tallies, self._followed, due, self._stream)

    def follow(self) -> None:
        if self.lanes.step[0] == 0:
            super().follow()
            self._followed.strategy[:] = self.starting_strategies
            self._followed.stream[:] = self._picks.integers(2**63)
        self.starting_strategies = self._followed.strategy.copy()

    @property
    def latest_strategies(self) -> Array:
        return self._followed.strategy


@routine
def _draw_switch(routes: _Routes, tallies: SwitchTallies, followed: _Followed, due: Floats, stream: Array) -> None:
    """`due` is the rate at which a lane's candidate was drawn, or zero. The fluxes are taken off a draw below it."""
    _, kinds, lanes = routes.flux.shape
    for lane in range(lanes):
        if not due[lane] > 0.0:
            continue
        draw = draws.uniform(stream, lane) * due[lane]
        for route in range(len(routes.origin)):
            for kind in range(kinds):
                flux = routes.flux[route, kind, lane]
                if 0.0 <= draw < flux:
                    old = routes.origin[route]
                    new = routes.destination[route]
                    tallies.counts[old, kind, lane] -= 1.0
                    tallies.counts[new, kind, lane] += 1.0
                    if lane == 0 and len(followed.strategy) > 0:
                        _move_one_followed(followed, tallies, kind, old, new)
                draw -= flux


@inlined
def _move_one_followed(followed: _Followed, tallies: SwitchTallies, kind: int, old: int, new: int) -> None:
    """Like fishers are exchangeable, so the one who has switched is any of them, drawn evenly."""
    while True:
        fisher = int(draws.uniform(followed.stream, 0) * len(followed.strategy))
        if followed.strategy[fisher] == old and followed.kind[fisher] == kind:
            break
    followed.strategy[fisher] = new
    carry_over(tallies, fisher, kind, old, new)
