"""An invariant subspace, on which some variables are zero: its coordinates, and the equations of its equilibria.

The coordinates u are logarithms, so that whatever is present stays positive. With s a variable's scale,

    u = ln(x / s)           for a stock, its estimate or a plan;
    u = ln(x / x_last)      for a share, over the last that is played in its group (Aitchison's log-ratio, 1986).

That last share makes up its group's size, and has no coordinate. The residual F(u), zero at an equilibrium, is each
variable's change per head, Δx / x, and for a share that less the last share's. So an equilibrium at which a further
variable is zero is no root here. Each row of F is divided by its own typical size, so that units do not matter.

The user's variables have coordinates of their own (variables.py). One that is absent is at a bound, and stays so
unless its law moves it inwards. A value that waits out a delay equals its variable, and needs no coordinate.
"""

from functools import cached_property

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.differences import Linearisation, differentiate
from fishery_abm.dynamics.equilibria import variables
from fishery_abm.dynamics.equilibria.guesses import starting_guesses
from fishery_abm.dynamics.equilibria.supports import Support
from fishery_abm.dynamics.probe import FINE, ROUGH, Accuracy
from fishery_abm.dynamics.state_space import TRACE, Numbers
from fishery_abm.dynamics.system import DynamicalSystem

LARGEST_COORDINATE = 36.0  # a variable may stray to e³⁶ times its scale, either way

_SLOW_QUANTILE = 0.2  # of a residual's sizes over the starting guesses, which is taken as its typical size
_SLOW_QUANTILE_IF_NO_CAPACITY = 0.04  # most guesses may then be far from any rest
_CLEAR_OF_NOISE = 1e3  # a rate counts towards that only if it is so many times the error of an evaluation
_EFFECT_OF_TRACE = 1e-4  # a trace that changes a residual by more than this, relatively, makes the motion jump
_MOST_TRACES = 1e10  # beside a fading stock, what is absent may change by so many traces and still count as absent
_ERROR_OF_ROOT = 1e-8  # in each coordinate, with a margin over the tolerance of Newton's method
_STILL_AT_BOUND = 1e-9  # of a variable's change inside its bounds: one that moves inwards by less is at rest on one
_WELL_INSIDE = 0.37  # of its scale or its range: that change is measured this far in, which is no round number


class Subspace:
    """The states in which just the rows that the `support` marks as present are positive, or off their bounds.

    The absent stocks whose rows are in `fading` hold a trace, and not exactly nothing. The fleet may act otherwise at
    a trace, and that is then where an orbit goes as those stocks die out.

    Attributes:
        rows: The rows of the state that have a coordinate.
        is_variable: For each coordinate, whether it is that of one of the user's variables.
        may_have_dead_band: Whether a continuum here may end at a kink, with isolated equilibria beyond it.
        at_bound: The rows of the user's variables that are at a bound.
        guesses: Where Newton's method starts, [coordinate, point].
        invariant: Whether, at some guess, all that is absent stays so and the fading stocks shrink.
        always_fed: The rows of what is absent here, and yet grows at every guess.
    """

    def __init__(
        self, system: DynamicalSystem, support: Support, numbers: Numbers, fading: tuple[int, ...] = ()
    ) -> None:
        self.system = system
        self.support = support
        self.present = present = support.present
        self.fading = fading
        self._numbers = numbers
        space = system.space

        played = present[space.share] & space.revising  # [strategy, kind of fisher]
        last_in_group = np.zeros(space.size, int)  # for each row
        for rows in space.groups:
            last_in_group[rows] = np.where(present[rows], rows, 0).max(axis=0)
        self._share_rows = space.share[played]
        self._last_share_rows = last_in_group[self._share_rows]  # what each is measured against
        self._is_plan = np.isin(np.arange(space.size), space.plan)[:, None]
        moving_and_present = space.moving[present[space.moving]]
        self.rows = np.setdiff1d(moving_and_present, np.append(self._last_share_rows, space.waiting))
        self.is_variable = np.isin(self.rows, space.variables)
        self.may_have_dead_band = bool(self.is_variable.any() or (system.piecewise and len(self.rows)))
        self.at_bound = space.variables[~present[space.variables]]
        self._is_at_high = np.isin(self.at_bound, support.at_high)[:, None]
        self._absent = np.setdiff1d(np.flatnonzero(~present), self.at_bound)

        self.guesses = starting_guesses(system, numbers, self.rows)
        states = self.states(self.guesses)
        change = self._change(states, numbers, ROUGH)
        self._least_inward_change = self._find_least_inward_change(states)
        traces_shrink = np.all(change[list(fading)] < 0.0, axis=0)
        self.invariant = bool(np.any(self._absent_stay_absent(change) & traces_shrink))
        self.always_fed = self._absent[np.all(change[self._absent] > 0.0, axis=1)]
        self._at_guesses = (states, change)

    @property
    def sort_key(self) -> tuple[int, int]:
        """Subspaces with more stocks come first, and among them those with more of the other variables."""
        stocks = int(self.present[self.system.space.stock].sum())
        return -stocks, -int(self.present.sum())

    @property
    def identity(self) -> tuple[bytes, tuple[int, ...], tuple[int, ...]]:
        """It is the same for this subspace at any values of the parameters."""
        return self.present.tobytes(), self.support.at_high, self.fading

    @property
    def typical_rate(self) -> float:
        """A slow but typical rate of change here, or 0 if the subspace is a single point."""
        if not len(self.rows):
            return 0.0
        return float(self._typical_rates.min())

    def states(self, coordinates: Floats, numbers: Numbers | None = None) -> Floats:
        """From [coordinate, point] to whole states, [row, point]. The `numbers` matter to bounds and groups."""
        numbers = self._numbers if numbers is None else numbers
        space = self.system.space
        at_origin = np.where(self.present, space.scale, 0.0)
        states = np.repeat(at_origin[:, None], coordinates.shape[1], axis=1)
        states[self.rows] *= np.exp(coordinates)
        if len(space.signed):
            low, high = space.bounds(numbers)
            between = self.rows[self.is_variable]
            states[space.signed] = 0.0  # a constant stays so, since the system reads it from the scenario
            states[between] = variables.values_at(space, between, coordinates[self.is_variable], numbers)
            states[self.at_bound] = np.where(self._is_at_high, high[self.at_bound], low[self.at_bound])
            states = states[space.owner]
        return space.with_group_sizes(states, numbers)

    def state(self, coordinates: Floats, numbers: Numbers | None = None) -> Floats:
        """The same for a single point."""
        return self.states(coordinates[:, None], numbers)[:, 0]

    def coordinates(self, states: Floats) -> Floats:
        """The inverse of `states`. They are not finite for a state that lacks something which is present here."""
        space = self.system.space
        with np.errstate(all="ignore"):
            logs = np.log(states / space.scale[:, None])
            logs[self._share_rows] -= logs[self._last_share_rows]
        if len(space.variables):
            rows = space.variables
            logs[rows] = variables.coordinates_of(space, rows, states[rows], self._numbers)
        return np.asarray(logs[self.rows])

    def residual(self, coordinates: Floats, numbers: Numbers, accuracy: Accuracy = FINE) -> Floats:
        """F(u), as [equation, point]."""
        states = self.states(coordinates, numbers)
        return self._residual(states, self._change(states, numbers, accuracy), numbers)

    def linearise(
        self, coordinates: Floats, numbers: Numbers, accuracy: Accuracy = FINE
    ) -> tuple[Linearisation, Floats]:
        """F and ∂F/∂u at each point, with each steep equation divided down so that its gradient has a length of 1.

        Returns:
            The linearisation, and the divisors, [point, equation].
        """

        def residual(shifted: Floats) -> Floats:
            return self.residual(shifted, numbers, accuracy)

        step = np.cbrt(self.system.evaluation_error(accuracy))  # the best for a central difference
        ordinary_slope = 1.0
        kinks = self.system.piecewise
        if self.system.integrated and accuracy is ROUGH:
            ordinary_slope = np.inf  # the integrator's errors would look like jumps
            kinks = False
        may_be_undefined = bool(self.is_variable.any() or self.system.scenario.live_keys or self.system.piecewise)
        linear = differentiate(residual, coordinates, step, ordinary_slope, one_sided=may_be_undefined, kinks=kinks)
        with np.errstate(all="ignore"):
            divisors = np.maximum(np.linalg.norm(linear.slopes, axis=2), 1.0)
            values = linear.values / divisors
            slopes = linear.slopes / divisors[..., None]
        return linear._replace(values=values, slopes=slopes), divisors

    def is_invariant_at(self, coordinates: Floats, numbers: Numbers) -> Array:
        """For each point, whether all that is absent stays so. A root is an equilibrium only if it does.

        The rate into an unplayed strategy may reach its floor right at the root, and be off it by the root's own
        error. So under transitions it is enough that the absent stay so at some point within that error.
        """
        invariant = self._is_invariant_at(coordinates, numbers)
        if self.system.scenario.spec.transitions and not invariant.all():
            nudges = _ERROR_OF_ROOT * np.eye(len(coordinates))
            for nudge in [*nudges, *-nudges]:
                invariant = invariant | self._is_invariant_at(coordinates + nudge[:, None], numbers)
        return invariant

    def _is_invariant_at(self, coordinates: Floats, numbers: Numbers) -> Array:
        change = self._change(self.states(coordinates, numbers), numbers)
        return self._absent_stay_absent(change)

    def stocks_with_jumps(self, numbers: Numbers) -> list[int]:
        """The rows of the absent stocks of which a mere trace changes how the other variables move."""
        space = self.system.space
        states = self.states(self.guesses)
        without_trace = self._residual(states, self._change(states, numbers, ROUGH), numbers)
        absent_stocks = space.stock[~self.present[space.stock]]
        jumping = []
        for row in absent_stocks:
            change = self.system.imbalance(space.with_traces(states, [row]), numbers, ROUGH)
            effect = np.abs(self._residual(states, change, numbers) - without_trace)
            if np.any(effect > _EFFECT_OF_TRACE * (1.0 + np.abs(without_trace))):
                jumping.append(int(row))
        return jumping

    def _change(self, states: Floats, numbers: Numbers, accuracy: Accuracy = FINE) -> Floats:
        """The system's change at these states, with a trace in each fading stock."""
        with_traces = self.system.space.with_traces(states, list(self.fading))
        return self.system.imbalance(with_traces, numbers, accuracy)

    def _absent_stay_absent(self, change: Floats) -> Array:
        """For each point, whether what is absent stays so, and each trace stays a trace."""
        with np.errstate(over="ignore"):
            in_traces = change / (TRACE * self.system.space.scale[:, None])
        allowed = _MOST_TRACES if self.fading else 0.0
        stay_absent = np.all(np.abs(in_traces[self._absent]) <= allowed, axis=0)
        inwards = np.where(self._is_at_high, -1.0, 1.0) * change[self.at_bound]
        stay_absent &= np.all(inwards <= self._least_inward_change, axis=0)
        if self.system.flow:
            return np.asarray(stay_absent)
        traces_last = np.all(in_traces[list(self.fading)] > -1.0, axis=0)  # a map that overdraws a trace leaves none
        return np.asarray(stay_absent & traces_last)

    def _find_least_inward_change(self, states: Floats) -> Floats:
        """For each variable at a bound, the most that the error of a root may move it inwards: [variable, 1]."""
        system = self.system
        rows = self.at_bound
        if not len(rows):
            return np.empty((0, 1))
        low, high = system.space.bounds(self._numbers)
        reach = _WELL_INSIDE * np.minimum(system.space.scale[rows, None], (high - low)[rows])
        inside = states.copy()
        inside[rows] += np.where(self._is_at_high, -reach, reach)
        change = np.nan_to_num(self._change(inside, self._numbers, ROUGH)[rows], posinf=0.0, neginf=0.0)
        least = _STILL_AT_BOUND * np.median(np.abs(change), axis=1, keepdims=True)
        if not system.flow:  # a map's change is the difference of two states
            least += system.evaluation_error() * np.abs(states[rows, :1])
        return np.asarray(least)

    def _change_per_head(self, states: Floats, change: Floats, numbers: Numbers) -> Floats:
        """The residual, before it is divided by its typical size. The caller silences the divisions by zero.

        A plan is adjusted by an amount that is not in proportion to it, so its change is taken against its scale.
        """
        space = self.system.space
        sizes = np.where(self._is_plan, space.scale[:, None], variables.sizes_of(space, states, numbers))
        rates = change / sizes
        rates[self._share_rows] -= rates[self._last_share_rows]
        return np.asarray(rates[self.rows])

    def _residual(self, states: Floats, change: Floats, numbers: Numbers) -> Floats:
        with np.errstate(all="ignore"):
            return self._change_per_head(states, change, numbers) / self._typical_rates[:, None]

    @cached_property
    def _typical_rates(self) -> Floats:
        """For each coordinate, a low quantile of the size of its change per head over the guesses."""
        states, change = self._at_guesses
        quantile = _SLOW_QUANTILE
        if np.isin(self.system.space.unbounded, self.rows).any():
            quantile = _SLOW_QUANTILE_IF_NO_CAPACITY
        with np.errstate(all="ignore"):
            all_rates = np.abs(self._change_per_head(states, change, self._numbers))
        finite_rates = [rates[rates < np.inf] for rates in all_rates]

        unit = 1.0  # a map's rates are per step. A flow has no such unit, so its fastest variable sets one
        if self.system.flow:
            quantiles = [np.quantile(rates, quantile) for rates in finite_rates if len(rates)]
            unit = max(quantiles, default=1.0)
        noise = _CLEAR_OF_NOISE * self.system.evaluation_error(ROUGH) * unit

        typical = []
        for rates in finite_rates:
            clear = rates[rates > noise]
            if len(clear):
                typical.append(np.quantile(clear, quantile))
            else:  # this variable never moves
                typical.append(unit or 1.0)
        return np.array(typical)
