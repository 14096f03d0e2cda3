"""The linear-noise approximation: a finite fleet's spread about the mean field, with no simulation.

A fleet of n fishers strays from the mean field's path by amounts of order 1/√n. To that order the deviations are
Gaussian, and obey the mean field's own dynamics, linearised about the path (van Kampen 1992, chapter X). So from one
step to the next their covariance follows

    Σ′ = JΣJᵀ + Q

where J is the step's Jacobian, and Q holds the sampling noise of the step's revisions, the stocks' own noise, and that
of the variables' draws, from `draw_noise`. The last two do not shrink with n, so the approximation needs them to be
small. The first Σ comes of dealing the strategies out at random, and of any `initial` that draws.
With groups, the deal settles each one's mix of cost factors, and that part of Σ never dies away.

With groups or transitions, the noise of the revisions is averaged over the fleet's spread: `NoiseOfSpread` says why.
`noise_limits` finds where the approximation fails.

Throughout, `members` is the number of fishers of each kind, and `when` gives each point's step and time.
"""

from typing import Any

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.draw_noise import StepDraws, corners_met, effects_on_start
from fishery_abm.dynamics.mean_path import BATCH, Stretch, mean_field_trajectory, stretches, system_along
from fishery_abm.dynamics.noise_limits import KinksAlongPath, first_held_at_zero
from fishery_abm.dynamics.switching_noise import (
    NoiseOfSpread,
    has_groups_or_transitions,
    noise_of_period,
    noise_of_switches,
)
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import FisherKinds, live_keys_at, resolve_numbers
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE, StateVariable


class Variances(dict[str, Floats]):
    """The variance of each stock, share and variable at steps 1 to the last, by column.

    It is infinite where it cannot be had.

    Attributes:
        of_draws: The part that comes of the variables' draws, likewise. It is empty if there are none.
        corner: The first column and step at which the draws meet a corner, if they do. The variances are then wrong.
        kink: A column in which the mean field rests on a kink, likewise.
        held: The first column and step at which a share is held at zero, if one is. There are then no variances.
    """

    of_draws: dict[str, Floats]
    corner: tuple[str, int] | None = None
    kink: str | None = None
    held: tuple[str, int] | None = None


def variances(scenario: ValidatedScenario) -> Variances:
    """Those of a fleet of the scenario's size. The mean field must not collapse."""
    trajectory = mean_field_trajectory(scenario)
    system, given = system_along(scenario, trajectory)
    found = Variances()
    found.of_draws = {}
    found.held = first_held_at_zero(system, trajectory, given)
    if found.held:
        return found

    members = FisherKinds(scenario).members(scenario.size)
    reported = scenario.state.of(STOCK, SHARE, VARIABLE)
    to_columns = _column_weights(reported, scenario, members)
    draws = _DrawsAlongPath(system, trajectory) if scenario.draws else None
    fleet = _FleetAlongPath(system, trajectory, members)

    by_step = []
    of_draws = []
    for stretch in stretches(system, trajectory, given):
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [np.zeros_like(stretch.jacobians[0])] * (len(stretch.jacobians) + 1)
            if draws:
                parts = draws.covariances(stretch)
                of_draws += [np.einsum("ci,ij,cj->c", to_columns, part, to_columns) for part in parts[1:]]
            for covariance in fleet.covariances(stretch, parts):
                by_step.append(np.einsum("ci,ij,cj->c", to_columns, covariance, to_columns))

    columns = [variable.column for variable in reported]
    found.update(_by_column(columns, np.add(by_step, of_draws) if draws else np.array(by_step)))
    found.kink = fleet.kinks.column_at_rest_on_one() if fleet.kinks else None
    if draws:
        found.of_draws = _by_column(columns, np.array(of_draws))
        found.corner = draws.corner
    return found


def _by_column(columns: list[str], by_step: Floats) -> dict[str, Floats]:
    """Variances [step, column], with infinity for those that have overflowed, and none that rounding left negative."""
    found = np.where(np.isnan(by_step), np.inf, by_step)
    return dict(zip(columns, np.maximum(found, 0.0).T, strict=True))


class _FleetAlongPath:
    """The part of Σ that comes of the deal, the fishers' switches and the stocks' noise.

    Attributes:
        kinks: Those met in the stretches so far, if they are looked for.
    """

    def __init__(self, system: DynamicalSystem, trajectory: Floats, members: Floats) -> None:
        self._system = system
        self._members = members
        is_corrected = has_groups_or_transitions(system.scenario)
        self._of_spread = NoiseOfSpread(system, members) if is_corrected else None
        self.kinks = KinksAlongPath(system) if is_corrected else None

        space = system.space
        share_rows = space.share.ravel()
        first_shares = trajectory[space.share[:, 0], 0]
        self._covariance = np.zeros((space.size, space.size))
        self._covariance[np.ix_(share_rows, share_rows)] = _covariance_of_deal(first_shares, members)

    def covariances(self, stretch: Stretch, of_draws: list[Floats]) -> list[Floats]:
        """That part after each step of the next stretch. `of_draws` is the other part, at its start and after each."""
        noises = _noise_of_steps(self._system, stretch, self._members)
        if self._of_spread:
            self._of_spread.enter(stretch)

        covariances = [self._covariance]
        for point, jacobian in enumerate(stretch.jacobians):
            before = covariances[-1]
            after = jacobian @ before @ jacobian.T + noises[point]
            if self._of_spread:
                after += self._of_spread.in_step(point, before + of_draws[point], after + of_draws[point + 1])
            covariances.append(after)
        self._covariance = covariances[-1]

        if self.kinks:
            self.kinks.look_along(stretch, np.add(covariances, of_draws)[:-1])
        return covariances[1:]


class _DrawsAlongPath:
    """The part of Σ that comes of the variables' draws. Σ is linear in the noise, so that part can be followed alone.

    One deviation, made by random draws, is carried along too. It shows in which direction to look for a corner.

    Attributes:
        corner: As for `Variances`, in the stretches so far.
    """

    def __init__(self, system: DynamicalSystem, trajectory: Floats) -> None:
        self._system = system
        self._step_draws = StepDraws(system, width=min(BATCH, trajectory.shape[1]))
        self._random = np.random.default_rng(0)
        self.corner: tuple[str, int] | None = None

        start = effects_on_start(system.scenario, system.space)
        self._covariance = start.covariance[0]
        self._deviation = self._drawn(start.vectors[0])
        self._note_corners(start.on_corner, first_step=0)

    def covariances(self, stretch: Stretch) -> list[Floats]:
        """That part at the start of the next stretch, and after each of its steps."""
        effects = self._step_draws.effects(stretch.starts, stretch.when)
        covariances = [self._covariance]
        deviations = []
        for jacobian, vectors in zip(stretch.jacobians, effects.vectors, strict=True):
            deviations.append(self._deviation)
            self._deviation = jacobian @ self._deviation + self._drawn(vectors)
            self._covariance = jacobian @ self._covariance @ jacobian.T + vectors @ vectors.T
            covariances.append(self._covariance)

        met = corners_met(self._system, stretch.starts, np.transpose(deviations), stretch.when)
        self._note_corners(effects.on_corner | met, first_step=int(np.min(stretch.when["step"])) + 1)
        return covariances

    def _drawn(self, vectors: Floats) -> Floats:
        return np.asarray(vectors @ self._random.normal(size=vectors.shape[1]))

    def _note_corners(self, on_corner: Array, first_step: int) -> None:
        """`on_corner` is [step, row]. A value in waiting goes by its variable's column."""
        if self.corner or not on_corner.any():
            return
        space = self._system.space
        point = int(np.argmax(on_corner.any(axis=1)))
        for column, rows in space.rows_of.items():
            if on_corner[point, [*rows, *space.waiting_rows(column)]].any():
                self.corner = (column, first_step + point)
                return


def _column_weights(variables: list[StateVariable], scenario: ValidatedScenario, members: Floats) -> Floats:
    """The matrix [column, row] that turns a state into these columns, by averaging over the kinds of fisher."""
    layout = scenario.state.layout(len(members))
    weights = np.zeros((len(variables), layout.size))
    for index, variable in enumerate(variables):
        rows = layout.rows_of_column(variable.column)
        weights[index, rows] = members / members.sum() if variable.per_fisher else 1.0
    return weights


def _covariance_of_deal(shares: Floats, members: Floats) -> Floats:
    """The covariance of the starting shares, over [strategy, kind] flattened.

    Dealing n fishers their strategies at random is a multivariate hypergeometric draw. With shares p, and mₖ fishers of
    kind k, the share of strategy s in kind k and that of t in kind l have the covariance

        (δₛₜ·pₛ − pₛ·pₜ) · (δₖₗ/mₖ − 1/n) · n/(n − 1)
    """
    size = members.sum()
    between_strategies = np.diag(shares) - np.outer(shares, shares)
    between_kinds = (np.diag(1.0 / members) - 1.0 / size) * size / max(size - 1.0, 1.0)
    return np.kron(between_strategies, between_kinds)


def _noise_of_steps(system: DynamicalSystem, stretch: Stretch, members: Floats) -> Floats:
    """Q for each step, but for the variables' draws, as [point, row, row]."""
    starts, ends, when, _ = stretch
    spec = system.scenario.spec
    if spec.jumps:
        noise = noise_of_period(system, stretch, members)
    else:
        noise = noise_of_switches(system, starts, when, members)

    # A stock X is then multiplied by a lognormal factor of mean 1, which adds the variance X²(exp(σ²) − 1).
    numbers = _numbers_in_steps(system, stretch, members)
    for row, stock in zip(system.space.stock, spec.stocks, strict=True):
        noise[:, row, row] += ends[row] ** 2 * np.expm1(numbers[f"stocks.{stock}.noise"] ** 2)
    return noise


def _numbers_in_steps(system: DynamicalSystem, stretch: Stretch, members: Floats) -> dict[str, Any]:
    """The scenario's numbers by path, with each live key at its value at the start of each step."""
    scenario = system.scenario
    numbers = resolve_numbers(scenario)
    if not scenario.live_keys:
        return numbers
    values = _column_weights(list(scenario.state), scenario, members) @ stretch.starts
    columns = dict(zip(scenario.state.columns(), values, strict=True))
    return numbers | live_keys_at(scenario, numbers, stretch.when["time"], columns)
