"""The covariance that the fishers' switches add to the state in a step, for the linear-noise approximation.

Groups need no term of their own: no switch leads from one to another, so none moves a group's size.

Throughout, `members` is the number of fishers of each kind, and `when` gives each point's step and time.
"""

from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.mean_path import Spread, Stretch
from fishery_abm.dynamics.probe import PATIENT
from fishery_abm.dynamics.state_space import Numbers
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import Motion

# For the integral of the noise over a period:
_QUADRATURE_TOLERANCE = 3e-3  # the relative error that is asked for
_MOST_INTERVALS = 16  # into which the period may be cut to reach it
_WORST_ERROR = 0.03  # relative: an integral with a larger error is given as NaN
_CHECKING_NODES = 64  # of a Gauss–Legendre rule, which gives a second opinion on that error

# For what the fleet's spread adds to it. That is only a correction, and its errors average out over the steps.
_NODES = 4  # of Gauss–Legendre quadrature, in a period
_PAIRS = 128  # of opposite deviations in each step, which fill one block of lanes


class _Moment(NamedTuple):
    """The mean field at the same moment in each of some steps."""

    states: Floats  # [row, point]
    when: Numbers
    onward: Floats  # [point, row, row]: the Jacobian Φ that carries its noise to the step's end
    weight: float  # in the integral over the step
    elapsed: float  # the part of the step that lies before it


def has_groups_or_transitions(scenario: ValidatedScenario) -> bool:
    """Such fleets often rest where nobody gains by a switch, so their prediction is corrected and checked for that."""
    return scenario.spec.has_groups or bool(scenario.spec.transitions)


def noise_of_switches(system: DynamicalSystem, states: Floats, when: Numbers, members: Floats) -> Floats:
    """The covariance that switching adds in one revision, or per unit of time, as [point, row, row].

    A switch moves the shares of its kind of fisher by d. Switches at random moments add Σ rate·ddᵀ. Where a draw is
    sure to be made, the square of its mean move is taken from that: for each fisher's draw if all revise together, and
    for the whole fleet's if one fisher revises in each step.

    In the sums, o is a fisher's own strategy, t the one switched to, i and j are shares, and p is the point.
    """
    space = system.space
    spec = system.scenario.spec
    points = states.shape[1]
    all_revise_together = spec.timing == "together" and not spec.jumps
    chances = system.switching(states, when)
    identity = np.eye(len(space.share))
    moves = identity[None] - identity[:, None]  # [from, to, strategy], in fishers

    noise = np.zeros((points, space.size, space.size))
    drift = np.zeros((points, space.size))
    for kind, rows in enumerate(space.share.T):
        shares = states[rows]
        weight = shares / members[kind]  # m·share fishers play each strategy, and each moves a share by 1/m
        chance = chances[:, :, kind]
        mean_move = np.einsum("otp,oti->oip", chance, moves)

        covariance = np.einsum("op,otp,oti,otj->pij", weight, chance, moves, moves, optimize=True)
        if all_revise_together:
            covariance = covariance - np.einsum("op,oip,ojp->pij", weight, mean_move, mean_move)
        noise[:, rows[:, None], rows] = covariance
        drift[:, rows] = np.einsum("op,oip->pi", shares, mean_move)

    if spec.timing == "one":
        return noise - drift[:, :, None] * drift[:, None]
    return noise


def noise_of_period(system: DynamicalSystem, stretch: Stretch, members: Floats) -> Floats:
    """The covariance that fishers who switch at any moment add over a period, as [point, row, row].

        Q = ∫ Φ(t) B(t) Φ(t)ᵀ dt

    B is the noise of a moment, and the Jacobian Φ carries it from there to the period's end.

    Where noise dies fast only the last moments count. So the integral is over u from 0 to 1, with period·u³ for the
    time that is left, by adaptive Gauss–Kronrod quadrature.
    """
    from scipy.integrate import quad_vec

    scale = system.space.scale
    units = np.outer(scale, scale)  # so that every entry counts alike in the error

    def integrand(u: float) -> Floats:
        states, when, onward, time_per_u, _ = _moment_in_period(system, stretch, u)
        momentary = noise_of_switches(system, states, when, members)
        return time_per_u * onward @ momentary @ onward.transpose(0, 2, 1) / units

    with np.errstate(all="ignore"):
        noise, error = quad_vec(
            integrand, 0.0, 1.0, epsrel=_QUADRATURE_TOLERANCE, norm="max", quadrature="gk15", limit=_MOST_INTERVALS
        )
        allowed = _WORST_ERROR * np.abs(noise).max()
        if error > allowed and has_groups_or_transitions(system.scenario):
            # B has a kink wherever a gain changes sign, and many of those make the estimated error far too large.
            check = sum(weight * integrand(u) for u, weight in _gauss_legendre(_CHECKING_NODES))
            error = np.abs(check - noise).max()
    if error <= allowed:
        return np.asarray(noise * units)
    return np.asarray(noise * np.nan)


def _gauss_legendre(count: int) -> list[tuple[float, float]]:
    """The nodes and their weights, for an integral from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)  # which are on [−1, 1]
    return list(zip((nodes + 1.0) / 2, weights / 2, strict=True))


def _moment_in_period(system: DynamicalSystem, stretch: Stretch, u: float) -> _Moment:
    """That at which period·u³ is left. Its weight is the time per unit of u.

    Variables that do not flow, such as estimates and plans, follow from the period's start. They rest along the way
    and take up none of the noise.
    """
    starts, _, when, _ = stretch
    space = system.space
    period = system.scenario.spec.time.period
    resting = np.ones(space.size, bool)
    for variable in system.scenario.state.moving_by(Motion.FLOW):
        resting[space.rows_of[variable.column]] = False

    time_left = period * u**3
    states = system.image(starts, {**when, "time.period": period - time_left}, PATIENT)
    states[resting] = starts[resting]

    remainder = {**when, "time": when["time"] + period - time_left, "time.period": time_left}
    onward = np.nan_to_num(system.jacobian(states, remainder))
    onward[:, resting] = 0.0
    return _Moment(states, remainder, onward, weight=3 * time_left / u, elapsed=1.0 - u**3)


class NoiseOfSpread:
    """What is added to Q because a fleet switches at the rates of its own state, and not those of the mean field's.

    Where fishers switch only for a gain, the noise B is in proportion to the gain's absolute value. So it vanishes as
    the mean field comes to rest, but not in a fleet, whose gain is off by an amount of order 1/√n. The remedy is a
    Gaussian closure, in which B is averaged over the predicted spread:

        ΔB = E[B(x + δ)] − B(x),    δ ~ N(0, Σ).

    The mean is over random pairs ±δ, so it is exactly zero if B is linear. It falls faster than B as fleets grow.

    Fishers are whole. If the count on a strategy has a variance v under 1, then about the part v of fleets are off by
    one fisher, and the mean distance is v in place of √v. So unless the stocks or the variables have noise of their
    own, ΔB is then multiplied by √v, and a fleet that starts with no reason to switch is left at rest.
    """

    def __init__(self, system: DynamicalSystem, members: Floats) -> None:
        self._system = system
        self._members = members
        self._spread = Spread(system.space)
        stocks = system.scenario.spec.stocks.values()
        self._has_outside_noise = bool(system.scenario.draws) or any(stock.noise for stock in stocks)

    def enter(self, stretch: Stretch) -> None:
        """Make ready for the steps of this stretch."""
        system = self._system
        if system.scenario.spec.jumps:
            self._moments = []
            for u, weight in _gauss_legendre(_NODES):
                moment = _moment_in_period(system, stretch, u)
                self._moments.append(moment._replace(weight=weight * moment.weight))
        else:
            identities = np.broadcast_to(np.eye(system.space.size), stretch.jacobians.shape)
            self._moments = [_Moment(stretch.starts, stretch.when, identities, weight=1.0, elapsed=0.0)]
        self._on_path = [noise_of_switches(system, each.states, each.when, self._members) for each in self._moments]

    def in_step(self, point: int, before: Floats, after: Floats) -> Floats:
        """ΔQ in one step of the stretch, over which Σ goes from `before` to about `after`."""
        moments = self._moments
        covariances = np.array([(1.0 - each.elapsed) * before + each.elapsed * after for each in moments])
        averages = self._mean_noises(point, covariances)

        added = np.zeros_like(before)
        for moment, average, on_path in zip(moments, averages, self._on_path, strict=True):
            onward = moment.onward[point]
            added += moment.weight * onward @ (average - on_path[point]) @ onward.T
        if not np.isfinite(added).all():  # a rate is undefined there, and fleets that go there count in no gap
            return np.zeros_like(before)
        if self._has_outside_noise:
            return added

        variances_of_counts = np.diag(after)[self._system.space.share] * self._members**2
        return np.asarray(added * np.sqrt(np.clip(variances_of_counts.max(), 0.0, 1.0)))

    def _mean_noises(self, point: int, covariances: Floats) -> Floats:
        """E[B(x + δ)] at each moment of a step, as [moment, row, row]."""
        moments = self._moments
        pairs = _PAIRS // len(moments)
        centres = np.column_stack([each.states[:, point] for each in moments])
        deviations = self._spread.deviations(centres, covariances, pairs)
        states = centres[..., None] + np.concatenate([deviations, -deviations], axis=-1)  # [row, moment, draw]

        points = moments[0].states.shape[1]
        when = {}
        for path in moments[0].when:
            values = [np.broadcast_to(each.when[path], points)[point] for each in moments]
            when[path] = np.repeat(values, 2 * pairs)
        noises = noise_of_switches(self._system, states.reshape(len(states), -1), when, self._members)
        return np.asarray(noises.reshape(len(moments), 2 * pairs, *noises.shape[1:]).mean(axis=1))
