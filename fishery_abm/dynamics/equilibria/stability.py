"""Working out the eigenvalues at an equilibrium, in the free variables.

What is absent stays absent whatever the other variables do, so the Jacobian is block triangular, and its eigenvalues
are those of the blocks on its diagonal. Each block is taken alone. That of the variables present gives the stability
within the subspace. The others give the transversal eigenvalues, which say whether something absent can invade
(Hofbauer and Sigmund, 1998). An empty stock is judged from just inside, as boundary.py explains.

The user's variables count as present, with their values in waiting, but for two sorts. One that follows an empty stock
and feeds back on it, as its parents do, shares that stock's block. One that is pushed against a bound is left out.
So is a share that transitions hold at zero, which unplayed.py explains.
"""

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.boundary import eigenvalues_of_empty_stocks, limit_from_inside
from fishery_abm.dynamics.differences import differentiate
from fishery_abm.dynamics.equilibria.spectrum import Spectrum
from fishery_abm.dynamics.equilibria.unplayed import STEP_OFF_ZERO, WITHOUT_BOUND, slopes_at_edge
from fishery_abm.dynamics.equilibria.variables import sizes_of
from fishery_abm.dynamics.probe import PATIENT
from fishery_abm.dynamics.state_space import Numbers, StateSpace
from fishery_abm.dynamics.system import DynamicalSystem

# The blocks of the Jacobian.
_PRESENT = 0
_EMPTY_STOCKS = 1  # and their estimates
_UNVIABLE_STOCKS = 2  # empty stocks that cannot keep a trace
_OTHER_ABSENT = 3  # such as strategies that nobody plays
_HELD = 4  # variables that are pushed against a bound, and shares that are held at zero

_HUGE = 1e300  # it stands in for an infinite slope, which the eigenvalue solver refuses
_JUMP = 1e8  # a multiplier past this is a jump: the first fisher on a strategy draws all others, say
_NO_PUSH = 1e-8  # of the terms in a variable's change: a lesser push against a bound is the error of the root
_CLEAR_OF_NOISE = 10.0  # and so is one of under so many errors of an evaluation
_NO_FEEDBACK = 1e-12  # of the typical rate: a lesser slope in a trace is of the second order
_LOST_IN_ROUNDING = 30.0  # a slope under so many times the error of a central difference may be none

# The test for a kink looks to either side of a state, by so many steps of the finite differences.
_NEAR_SIDE = 16.0
_FAR_SIDE = 256.0
_SIDEWAYS_ANGLE = 2.4  # row i moves by cos(2.4 i), so that no two rows move alike
_SLIGHT_KINK = 1e-3  # a smaller relative change of a slope is ignored


def spectrum_at(
    system: DynamicalSystem, state: Floats, numbers: Numbers, typical_rate: float, offset: float = 0.0
) -> Spectrum:
    """The eigenvalues at an equilibrium.

    Args:
        system: The mean field.
        state: The equilibrium.
        numbers: The values of any varied paths.
        typical_rate: A typical change per head, in a step or in a unit of time.
        offset: The slopes are taken so many steps of the finite differences to one side of the state.
    """
    space = system.space
    unit_rate = typical_rate if system.flow else 1.0  # what the eigenvalues are measured against
    limit = limit_from_inside(system, state, numbers, unit_rate)
    nearby = _to_one_side(system, state, limit.state, numbers, offset)
    feeding = _followers_that_feed_back(system, state, nearby, numbers, unit_rate)

    jacobian, on_jump = _jacobian(system, state, nearby, feeding, numbers, typical_rate)
    held = _held_at_bounds(system, nearby, jacobian, numbers)
    edge = slopes_at_edge(system, nearby, jacobian, numbers, unit_rate)
    jacobian = edge.jacobian
    if len(space.waiting):
        jacobian = _without_rounding(system, nearby, jacobian)
    scale = np.where(limit.state[space.owner] < 0.0, -space.scale, space.scale)  # so that every trace is positive
    jacobian = jacobian * scale / scale[:, None]  # each variable against its scale
    block_of_row = _blocks(space, state, limit.unviable, feeding, held)
    if system.piecewise:
        block_of_row[edge.held] = _HELD
        block_of_row[_carriers(system, state, jacobian, block_of_row, numbers)] = _OTHER_ABSENT
    jacobian = np.where(block_of_row == block_of_row[:, None], jacobian, 0.0)
    jacobian[block_of_row == _HELD] = 0.0
    undefined = _has_undefined_slopes(system, jacobian, block_of_row)
    jacobian = np.nan_to_num(jacobian, posinf=_HUGE, neginf=-_HUGE)

    within, transversal = _eigenvalues(system, state, jacobian, block_of_row)
    has_allies = system.piecewise or system.scenario.spec.has_groups
    spectrum = Spectrum(
        values=np.concatenate([within, transversal]).astype(complex),
        within_subspace=len(within),
        flow=system.flow,
        typical_rate=unit_rate,
        jacobian=jacobian,
        inconclusive=on_jump or undefined,
        held_rows=tuple(np.flatnonzero(block_of_row == _HELD).tolist()),
        allied_rows=tuple(np.flatnonzero(block_of_row == _OTHER_ABSENT).tolist()) if has_allies else (),
        jumps_at_edge=edge.jumps,
    )
    if limit.explosive or not limit.at_rest or edge.jumps:
        return spectrum.with_instant_escape()
    return spectrum


def _to_one_side(
    system: DynamicalSystem, state: Floats, with_traces: Floats, numbers: Numbers, offset: float
) -> Floats:
    """The state with its traces, moved by `offset` steps of the finite differences. What is at a bound stays there."""
    space = system.space
    sideways = np.cos(_SIDEWAYS_ANGLE * np.arange(space.size))
    shifts = offset * np.cbrt(system.evaluation_error()) * sideways
    nearby = with_traces * np.exp(shifts)
    rows = space.variables[(with_traces == state)[space.variables]]  # those that hold no trace
    nearby[space.flat_switches] = with_traces[space.flat_switches]
    rows = np.setdiff1d(rows, space.flat_switches)
    if not offset or not len(rows):
        return np.asarray(nearby)

    moves = (shifts * sizes_of(space, state[:, None], numbers)[:, 0])[rows]
    nearby[rows] = state[rows] + moves
    if np.isnan(system.change(nearby[:, None], numbers)).any():  # as a power is, just under zero
        nearby[rows] = state[rows] + np.abs(moves)
    return np.asarray(nearby[space.owner])


def _followers_that_feed_back(
    system: DynamicalSystem, state: Floats, with_traces: Floats, numbers: Numbers, unit_rate: float
) -> Array:
    """The rows of the variables that hold a trace, and on which an empty stock's trace depends at any remove."""
    space = system.space
    is_trace = (state == 0.0) & (with_traces != 0.0) & (np.abs(with_traces) < _NO_PUSH * space.scale)
    followers = space.variables[is_trace[space.variables]]
    if not len(followers):
        return followers
    jacobian = system.jacobian(with_traces[:, None], numbers, STEP_OFF_ZERO, followers)[0][space.newest]
    depends = np.abs(jacobian * space.scale / space.scale[:, None]) > _NO_FEEDBACK * unit_rate
    reached = space.stock[is_trace[space.stock]]
    for _ in followers:
        reached = np.union1d(reached, followers[depends[np.ix_(reached, followers)].any(axis=0)])
    return np.intersect1d(reached, followers)


def _without_rounding(system: DynamicalSystem, state: Floats, jacobian: Floats) -> Floats:
    """The Jacobian with zero for each slope that rounding alone could give.

    A slope s in a loop of d steps gives eigenvalues of modulus |s|^(1/d), so a delay would turn an error of 10⁻¹¹ into
    0.1 or more. With an error of ε in each evaluation, a central difference has one of ε^(2/3).
    """
    sizes = np.maximum(np.abs(state), system.space.scale)
    error = _LOST_IN_ROUNDING * system.evaluation_error() ** (2 / 3) * np.abs(state)[:, None] / sizes
    return np.where(np.abs(jacobian) < error, 0.0, jacobian)


def _held_at_bounds(system: DynamicalSystem, state: Floats, jacobian: Floats, numbers: Numbers) -> Array:
    """The rows of the variables that are pushed against a bound. One that merely rests there is not among them."""
    space = system.space
    sizes = sizes_of(space, state[:, None], numbers)[:, 0]
    rows = space.variables[sizes[space.variables] == 0.0]
    if not len(rows):
        return rows
    push = system.imbalance(state[:, None], numbers, PATIENT)
    is_outwards = system.pushed_outwards(state[:, None], push, numbers)[rows, 0]

    slopes = np.nan_to_num(jacobian[space.newest[rows]])
    slopes_of_change = slopes if system.flow else slopes - np.eye(space.size)[rows]
    error = _NO_PUSH * np.abs(slopes_of_change) @ np.maximum(np.abs(state), sizes)
    if not system.flow:
        error += _CLEAR_OF_NOISE * system.evaluation_error() * np.abs(state[rows])
    held = is_outwards & (np.abs(push[rows, 0]) > error)
    if system.integrated:  # the bound acts within the period, so the push shows only as a disturbance that is undone
        held |= ~slopes.any(axis=1)
    return np.asarray(rows[held])


def _carriers(system: DynamicalSystem, state: Floats, jacobian: Floats, block_of_row: Array, numbers: Numbers) -> Array:
    """The rows of the variables that rest on a bound and feed an unplayed strategy, as a rumour of it may.

    That strategy may feed them in turn, so they share its block.
    """
    space = system.space
    on_bound = sizes_of(space, state[:, None], numbers)[space.variables, 0] == 0.0
    candidates = space.variables[on_bound & (block_of_row[space.variables] == _PRESENT)]
    depends = np.abs(jacobian[space.newest]) > 0.0
    reached = np.flatnonzero(block_of_row == _OTHER_ABSENT)
    for _ in candidates:
        reached = np.union1d(reached, candidates[depends[np.ix_(reached, candidates)].any(axis=0)])
    return np.flatnonzero(np.isin(space.owner, np.intersect1d(reached, candidates)))


def _has_undefined_slopes(system: DynamicalSystem, jacobian: Floats, block_of_row: Array) -> bool:
    """Whether a variable's law is undefined on both sides of it, or a live key leaves its range on every side."""
    columns = system.space.moving if system.scenario.live_keys else system.space.variables
    return bool(np.isnan(jacobian[:, columns[block_of_row[columns] != _UNVIABLE_STOCKS]]).any())


def _blocks(space: StateSpace, state: Floats, unviable: Array, feeding: Array, held: Array) -> Array:
    """The block of the Jacobian to which each row of the state belongs."""
    block_of_row = np.where(state > 0.0, _PRESENT, _OTHER_ABSENT)
    absent = np.flatnonzero(block_of_row != _PRESENT)
    stocks_and_estimates = np.append(space.stock, space.expected)
    block_of_row[np.intersect1d(absent, stocks_and_estimates)] = _EMPTY_STOCKS
    block_of_row[unviable] = _UNVIABLE_STOCKS
    block_of_row[space.signed] = _PRESENT
    block_of_row[feeding] = _EMPTY_STOCKS
    block_of_row[held] = _HELD
    return np.asarray(block_of_row[space.owner])


def _eigenvalues(system: DynamicalSystem, state: Floats, jacobian: Floats, block_of_row: Array) -> tuple[Array, Array]:
    """The eigenvalues within the subspace, and the transversal ones. Of these, the empty stocks' largest is first."""
    to_all_rows, to_free = system.space.free_basis(state)
    free_jacobian = to_free @ jacobian @ to_all_rows
    block_of_free = to_free @ block_of_row

    def block(which: int) -> Floats:
        inside = block_of_free == which
        return np.asarray(free_jacobian[np.ix_(inside, inside)])

    within = np.linalg.eigvals(block(_PRESENT))

    of_empty = eigenvalues_of_empty_stocks(block(_EMPTY_STOCKS), system.flow)
    of_empty = of_empty[np.argsort(-of_empty.real)]

    gone_at_once = -np.inf if system.flow else 0.0
    of_unviable = np.full(np.count_nonzero(block_of_row == _UNVIABLE_STOCKS), gone_at_once)

    of_invaders = np.linalg.eigvals(block(_OTHER_ABSENT))
    if not system.flow:
        of_invaders = np.where(np.abs(of_invaders) > _JUMP, np.inf, of_invaders)
    elif system.piecewise:
        of_invaders = np.where(of_invaders.real > WITHOUT_BOUND, np.inf, of_invaders)

    of_held = np.full(np.count_nonzero(block_of_row == _HELD), gone_at_once)
    return within, np.concatenate([of_empty, of_unviable, of_invaders, of_held])


def _jacobian(
    system: DynamicalSystem, equilibrium: Floats, state: Floats, traces: Array, numbers: Numbers, typical_rate: float
) -> tuple[Floats, bool]:
    """The system's Jacobian at a state beside an equilibrium, with no difference in what is present taken over a jump.

    `traces` are the rows of the variables that are to be treated as the trace of a stock is.

    Returns:
        The Jacobian, [row, row], and whether the state lies right on a jump.
    """
    space = system.space
    jacobian = system.jacobian(state[:, None], numbers, STEP_OFF_ZERO, traces)[0]
    present = np.intersect1d(np.flatnonzero(sizes_of(space, equilibrium[:, None], numbers)), space.moving)
    jacobian[:, np.intersect1d(space.flat_switches, space.variables)] = 0.0  # no disturbance moves them a little
    present = np.setdiff1d(present, [*space.waiting, *traces, *space.flat_switches])
    if not len(present):
        return jacobian, False
    sizes = sizes_of(space, state[:, None], numbers)[present]

    def change_per_head(relative_shifts: Floats) -> Floats:
        states = np.repeat(state[:, None], relative_shifts.shape[1], axis=1)
        states[present] += sizes * relative_shifts
        return np.asarray(system.imbalance(states, numbers, PATIENT)[present] / sizes)

    no_shift = np.zeros_like(sizes)
    has_live_keys = bool(system.scenario.live_keys)  # one of which may be at the very end of its range
    linear = differentiate(change_per_head, no_shift, np.cbrt(system.evaluation_error()), typical_rate, has_live_keys)
    block = np.ix_(space.newest[present], present)
    is_better = linear.shortened[0] | (has_live_keys & np.isnan(jacobian[block]))
    if is_better.any():
        slopes = linear.slopes[0] * sizes / sizes.T  # back in the variables' own units
        if not system.flow:
            slopes += np.eye(len(present))  # a map's next state is this one plus the change
        jacobian[block] = np.where(is_better, slopes, jacobian[block])
    return jacobian, bool(linear.on_jump[0])


def on_kink(system: DynamicalSystem, state: Floats, numbers: Numbers, typical_rate: float) -> bool:
    """Whether stability differs on the two sides of a state because slopes jump there, as where a cap begins to bind.

    The Jacobians of the two sides are compared, from near and from far. A smooth change between them shrinks as the
    sides draw together, and a jump does not. A steep ramp between the sides is no kink: its own slope decides.
    """

    def spectrum(offset: float) -> Spectrum:
        return spectrum_at(system, state, numbers, typical_rate, offset)

    left = spectrum(-_NEAR_SIDE)
    right = spectrum(_NEAR_SIDE)
    if left.unstable_count == right.unstable_count:
        return False

    far_left = spectrum(-_FAR_SIDE)
    centre = spectrum(0.0)
    far_right = spectrum(_FAR_SIDE)
    with np.errstate(all="ignore"):
        near_gap = np.abs(left.jacobian - right.jacobian)
        far_gap = np.abs(far_left.jacobian - far_right.jacobian)
        slight = _SLIGHT_KINK * (left.typical_rate + np.abs(left.jacobian))
        slopes_jump = np.any((near_gap > 0.5 * far_gap) & (near_gap > slight))
        on_ramp = np.any(np.abs(centre.jacobian - left.jacobian) > 2 * near_gap + slight)  # unlike either side
    return bool(slopes_jump and not on_ramp)
