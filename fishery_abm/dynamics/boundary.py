"""An empty stock, seen from just inside the state space.

The motion is not continuous at an empty stock. On the boundary itself nobody fishes, nor pays to, whereas a mere trace
of fish can change every profit. Orbits come from inside, so the stability of an empty stock is judged at a trace:
`TRACE` times its scale, which is too little to matter to any other stock.

Some of the user's variables follow a stock down to zero, as a survey of it does, or its parents. They then hold a
trace too, since the stock's growth or its catch may be in proportion to them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.state_space import Numbers
from fishery_abm.dynamics.system import DynamicalSystem

_FALLING_SIZES = np.array([1e10, 1e5, 1.0])  # in traces: a stock's growth per head is measured at each of these
_UNDIMINISHED = 0.99  # a change in that growth which is this part of the one before has no limit in sight
_SLIGHT_TREND = 1e-4  # of that growth, or of the typical rate: a smaller change is ignored
_AT_REST = 1e-6  # of the typical rate: a variable that moves more slowly, against its scale, is at rest
_FOLLOWS_TRACE = 1e-9  # likewise: one that a trace moves off zero more slowly than this follows it, and does not jump
_LEAST_RETURN = 1e-3  # a follower has a level of rest if its first step takes away this part of the pull on it

_ONE_SIGN = 1e-6  # the slack in the test that an eigenvector's entries have one sign
_EIGENVALUE_SLACK = 1e-4  # and in the tests that an eigenvalue is real, and at least 1

_LIFTS = 10.0 ** np.arange(-9, -2)  # of its scale: the sizes to which a variable that has vanished may be put back


class BoundaryLimit(NamedTuple):
    """An equilibrium as it is approached from inside, where its empty stocks hold a trace."""

    state: Floats  # with a trace in each empty stock that can keep one; or as given, if it does not stay `at_rest`
    unviable: Array  # the rows of the empty stocks that cannot keep a trace
    explosive: bool  # whether some stock leaves zero faster than at any exponential rate, as Gompertz growth does
    at_rest: bool  # whether the traces move nothing else. If they do, slopes there mean nothing


def limit_from_inside(system: DynamicalSystem, state: Floats, numbers: Numbers, typical_rate: float) -> BoundaryLimit:
    """Put a trace in each empty stock of an equilibrium, and see what becomes of it."""
    space = system.space
    empty = space.stock[state[space.stock] == 0.0]
    if not len(empty):
        return BoundaryLimit(state, unviable=empty, explosive=False, at_rest=True)

    alone, together = _growth_per_head(system, state, numbers, empty, typical_rate)
    at_a_trace = alone[:, -1]
    trend = _unbounded_trend(alone, typical_rate)
    plunges = (trend < 0.0) & (at_a_trace < 0.0)  # as under a quota, which takes as much however little is left
    unviable = np.isnan(at_a_trace) | plunges
    if not system.flow:
        unviable |= np.maximum(at_a_trace, together) <= -1.0  # one step takes more than there is
    explosive = bool(np.any((trend > 0.0) & ~unviable))

    with_traces = space.with_traces(state[:, None], empty[~unviable])
    with_traces = _with_followers(system, state, with_traces, numbers, typical_rate)
    motion = system.imbalance(with_traces, numbers)[:, 0] / space.scale
    at_rest = not np.any(np.abs(motion[_free_to_move(system, state, motion, numbers)]) > _AT_REST * typical_rate)
    if at_rest:
        state = with_traces[:, 0]
    return BoundaryLimit(state, empty[unviable], explosive, at_rest)


def _free_to_move(system: DynamicalSystem, state: Floats, motion: Floats, numbers: Numbers) -> Array:
    """For each row, whether it is present; or for one of the user's variables, whether no bound holds it back."""
    space = system.space
    free = state > 0.0
    if len(space.signed):
        held = system.pushed_outwards(state[:, None], motion[:, None], numbers)[:, 0]
        free[space.signed] = ~held[space.owner[space.signed]]
    return free


def _with_followers(
    system: DynamicalSystem, state: Floats, with_traces: Floats, numbers: Numbers, typical_rate: float
) -> Floats:
    """Copies of a state that hold traces of stocks, [row, point], with a trace in each variable that follows those.

    It is put where its own law would rest, by one step of the secant method. Others may then follow it in turn.
    """
    space = system.space
    rows = space.variables[state[space.variables] == 0.0]
    if not len(rows):
        return with_traces
    rows = rows[system.imbalance(state[:, None], numbers)[rows, 0] == 0.0]
    low, high = (bound[rows] for bound in space.bounds(numbers))
    slow = _FOLLOWS_TRACE * typical_rate * space.scale[rows, None]

    states = with_traces.copy()
    for _ in rows:
        pull = system.imbalance(states, numbers)[rows]
        follows = (states[rows] == 0.0) & (pull != 0.0) & (np.abs(pull) < slow)
        if not follows.any():
            break
        first_step = np.clip(pull / typical_rate, low, high)
        states[rows] = np.where(follows, first_step, states[rows])
        with np.errstate(all="ignore"):
            part_taken_away = 1.0 - system.imbalance(states, numbers)[rows] / pull
        states[rows] /= np.where(follows & (part_taken_away > _LEAST_RETURN), part_taken_away, 1.0)
    return np.asarray(states[space.owner])


def _growth_per_head(
    system: DynamicalSystem, state: Floats, numbers: Numbers, empty: Array, typical_rate: float
) -> tuple[Floats, Floats]:
    """The net growth per head of the stocks in the rows `empty`, when they hold very little.

    Returns:
        That of each stock while the others stay empty, at each of the `_FALLING_SIZES`: [stock, size]. And that of
        each when all hold a trace together: [stock].
    """
    space = system.space
    one_at_a_time = [space.with_traces(state[:, None], [row], _FALLING_SIZES) for row in empty]
    all_at_once = space.with_traces(state[:, None], empty)
    probes = _with_followers(system, state, np.hstack([*one_at_a_time, all_at_once]), numbers, typical_rate)
    with np.errstate(all="ignore"):
        rates = system.change(probes, numbers)[empty] / probes[empty]
    by_stock = rates[:, :-1].reshape(len(empty), len(empty), -1)  # [stock, the stock that holds something, size]
    return np.einsum("iid->id", by_stock), rates[:, -1]


def _unbounded_trend(rates: Floats, typical_rate: float) -> Floats:
    """Whether each stock's growth per head has a limit as the stock tends to zero. `rates` is [stock, size].

    It is 0 if so, and 1 or −1 if the growth per head goes on rising or falling as fast as ever.
    """
    with np.errstate(all="ignore"):
        earlier, later = np.diff(rates, axis=1).T
        slight = _SLIGHT_TREND * np.maximum(np.abs(rates[:, -1]), typical_rate)
        least = np.maximum(_UNDIMINISHED * np.abs(earlier), slight)
        return np.where(np.abs(later) > least, np.sign(later), 0.0)


def eigenvalues_of_empty_stocks(jacobian: Floats, flow: bool) -> Array:
    """The eigenvalues of the Jacobian's block for the empty stocks and their estimates.

    A map that spirals or flips away from zero takes some stock below it. That is a collapse, and no escape. An orbit
    escapes only along an eigenvector of one sign, whose multiplier is real and at least 1. If there is none, the
    multipliers outside the unit circle are given as 0.
    """
    values, vectors = np.linalg.eig(jacobian)
    if flow:
        return values
    size_of_sum = np.abs(vectors.real.sum(axis=0))
    sum_of_sizes = np.abs(vectors.real).sum(axis=0)
    one_sign = size_of_sum > (1.0 - _ONE_SIGN) * sum_of_sizes
    real = np.abs(values.imag) < _EIGENVALUE_SLACK
    growing = values.real > 1.0 - _EIGENVALUE_SLACK
    if np.any(one_sign & real & growing):
        return values
    return np.where(np.abs(values) < 1.0, values, 0.0)


def lift_off_boundary(
    system: DynamicalSystem, state: Floats, numbers: Numbers, allowed: Array, settle: Callable[[], Floats]
) -> Floats:
    """The state with each stock or share that has all but vanished put back inside.

    A diagram with hysteresis starts each orbit where the last one ended, and would otherwise rest on a boundary that
    has come to repel. Each such variable is put at 10⁻⁹ of its scale. One that grows from there is put as far on its
    way as it keeps growing, up to a thousandth of its scale.

    Args:
        system: The mean field.
        state: Where the last orbit ended.
        numbers: The varied values of the next orbit.
        allowed: For each row, whether it may be lifted.
        settle: It gives the state once the other variables have had time to settle. Growth is judged there.
    """
    space = system.space
    state = state.copy()
    scale = space.scale_at(numbers) * space.group_sizes(numbers)[:, 0]
    stocks_and_shares = np.intersect1d([*space.stock, *space.share.ravel()], space.moving)
    vanished = allowed & (state < _LIFTS[-1] * scale)
    rows = stocks_and_shares[vanished[stocks_and_shares]]
    if not len(rows):
        return state

    settled = settle()
    for row in rows:
        trials = np.repeat(settled[:, None], len(_LIFTS), axis=1)
        trials[row] = np.maximum(_LIFTS * scale[row], state[row])
        growth = system.change(space.with_group_sizes(trials, numbers), numbers)[row]
        growing = np.cumprod(growth > 0.0).sum()  # how many trials grow, before the first that does not
        state[row] = trials[row, max(growing - 1, 0)]
    return state
