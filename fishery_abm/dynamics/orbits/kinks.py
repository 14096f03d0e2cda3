"""Finite differences beside a kink, in compiled code.

A difference that straddles a kink is the slope of neither side. Most orbits never come so near one, but chaos in narrow
bands does so every few steps. So each nudge h of `tangent` is flanked by 2h, −h and −2h, and the difference is taken on
the side whose second difference is smaller:

    |F(x + 2h) − 2F(x + h) + F(x)|    against    |F(x − 2h) − 2F(x − h) + F(x)|

That is the essentially non-oscillatory choice of Harten, Engquist, Osher and Chakravarthy (1987).

Arrays of states are [row, copy, lane]. After the orbit itself come the copies at h, one for each free variable, and
then as many at 2h, at −h and at −2h.
"""

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.tangent import FIRST, MEMBERS, PLACE, Nudges
from fishery_abm.jit.marks import routine

COPIES = 4  # for each free variable
_ROUNDING = 1e-14  # relative: a second difference under this shows no kink


@routine
def flank(state: Floats, status: Floats, low: Floats, high: Floats) -> None:
    """Before a step, fill the copies at 2h, −h and −2h from those at h. `status` is [copy, lane].

    Where −2h would take a variable past its edge, `low` or `high`, both sides are the forward one.
    """
    rows, copies, lanes = state.shape
    free = (copies - 1) // COPIES
    for ahead in range(1, free + 1):
        far_ahead = ahead + free
        behind = ahead + 2 * free
        far_behind = ahead + 3 * free
        for lane in range(lanes):
            orbit_status = status[0, lane]
            status[far_ahead, lane] = orbit_status
            status[behind, lane] = orbit_status
            status[far_behind, lane] = orbit_status

            side = -1.0
            for row in range(rows):
                value = state[row, 0, lane]
                step = state[row, ahead, lane] - value
                furthest = value - 2.0 * step
                if furthest < low[row, lane] or furthest > high[row, lane]:
                    side = 1.0

            for row in range(rows):
                value = state[row, 0, lane]
                step = state[row, ahead, lane] - value
                state[row, far_ahead, lane] = value + 2.0 * step
                state[row, behind, lane] = value + side * step
                state[row, far_behind, lane] = value + 2.0 * side * step


@routine
def choose_sides(state: Floats, moving: Array, per_unit: Floats, bend_ahead: Floats, bend_behind: Floats) -> None:
    """After a step, wherever the backward side is smoother, put its difference into the copy at h.

    The two bends are scratch rows. Each sums a side's second differences over the `moving` rows, scaled by `per_unit`.
    """
    _, copies, lanes = state.shape
    free = (copies - 1) // COPIES
    for ahead in range(1, free + 1):
        far_ahead = ahead + free
        behind = ahead + 2 * free
        far_behind = ahead + 3 * free
        for lane in range(lanes):
            bend_ahead[lane] = 0.0
            bend_behind[lane] = 0.0

        for row in moving:
            for lane in range(lanes):
                value = state[row, 0, lane]
                scaling = per_unit[row, lane]
                forward = state[row, far_ahead, lane] - 2.0 * state[row, ahead, lane] + value
                bend_ahead[lane] += abs(forward) * scaling
                backward = state[row, far_behind, lane] - 2.0 * state[row, behind, lane] + value
                bend_behind[lane] += abs(backward) * scaling
                bend_behind[lane] += _ROUNDING * max(abs(value) * scaling, 1.0)  # so forward wins a near draw

        for row in moving:
            for lane in range(lanes):
                if bend_behind[lane] < bend_ahead[lane]:
                    state[row, ahead, lane] = 2.0 * state[row, 0, lane] - state[row, behind, lane]


@routine
def hold_off(state: Floats, rest: Floats, per_size: Floats, nudges: Nudges) -> None:
    """Before a step, move each orbit along the line from its point of `rest`, to a fixed distance from that.

    That distance is 1, where each row is multiplied by its `per_size`. The orbit stays within its edges.
    """
    rows, _, lanes = state.shape
    orbit = state[:, 0]
    for lane in range(lanes):
        distance = 0.0
        for row in range(rows):
            distance = max(distance, abs(orbit[row, lane] - rest[row, lane]) * per_size[row, lane])
        if distance == 0.0:
            continue
        for row in range(rows):
            value = rest[row, lane] + (orbit[row, lane] - rest[row, lane]) / distance
            orbit[row, lane] = min(max(value, nudges.low[row, lane]), nudges.high[row, lane])

        # An error in a group's size never dies out, and would be magnified at every step. So the size is restored.
        for target in nudges.targets:
            if target[MEMBERS] == 1 or target[PLACE] > 0:
                continue
            size = 0.0
            size_at_rest = 0.0
            for member in range(target[MEMBERS]):
                size += orbit[target[FIRST + member], lane]
                size_at_rest += rest[target[FIRST + member], lane]
            for member in range(target[MEMBERS]):
                orbit[target[FIRST + member], lane] *= size_at_rest / size
