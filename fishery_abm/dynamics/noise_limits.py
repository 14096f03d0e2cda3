"""Two places in which the linear-noise approximation fails at any size of fleet: a share held at zero, and a kink.

Under a rate such as c/share, the mean field passes on at once whoever comes to an empty strategy. A fleet has whole
fishers there, who wait their turn, and that queue is no Gaussian deviation.

On a kink the step F has two slopes. Deviations to one side then die away faster than those to the other, which no one
Jacobian can follow. To pass over a kink does no harm, but to rest on one does. The second difference

    s(δ) = |F(x + δ) + F(x − δ) − 2F(x)|

tells: when δ is halved it falls to a quarter on a smooth curve, to a half on a kink, and not at all on a jump.
"""

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.mean_path import Spread, Stretch, moments
from fishery_abm.dynamics.probe import PATIENT
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.scenario.state import SHARE
from fishery_abm.scenario.unbounded_rates import strategies_that_may_empty

_UNDERFLOWING = 1e-100  # a share that falls to zero from less than this has only died away

_NUDGE = 0.5  # of a usual deviation: a kink is found if it lies within about a tenth of one
_LEAST_RATIO = 0.4  # of s(δ/2) to s(δ), on a kink
_SHARP = 0.1  # of the first difference of the step's change: a slighter kink does the prediction little harm
_STEP_ERROR = 1e-9  # relative: the second difference that a step's integration and solving of the game may leave
_LONG_STAY = 0.1  # of a variable's variance, summed over the run: with more on a kink, the mean field rests there


def first_held_at_zero(system: DynamicalSystem, trajectory: Floats, given: dict[str, Floats]) -> tuple[str, int] | None:
    """The column and step at which transitions in continuous time first hold a share at zero, if they ever do.

    That is one which has just been emptied, or which stays empty though fishers come to it.
    """
    scenario = system.scenario
    may_empty = strategies_that_may_empty(scenario.formulas)
    if not (scenario.spec.jumps and may_empty):
        return None
    shares = trajectory[system.space.share]  # [strategy, kind, step]
    steps = np.arange(trajectory.shape[1] - 1)
    rates = system.switching(trajectory[:, steps], moments(system, steps, given))
    inflows = np.einsum("okp,otkp->tp", shares[..., steps], rates)
    totals = shares.sum(axis=1)

    is_candidate = np.isin(list(scenario.spec.strategies), may_empty)
    had_players = np.maximum(totals[:, steps], inflows) > _UNDERFLOWING
    is_held = is_candidate[:, None] & had_players & (totals[:, steps + 1] == 0.0)
    if not is_held.any():
        return None
    step, strategy = np.argwhere(is_held.T)[0]
    return scenario.state.columns(SHARE)[strategy], int(step) + 1


class KinksAlongPath:
    """Looks for kinks in each step, along a deviation that is drawn from the fleet's predicted spread."""

    def __init__(self, system: DynamicalSystem) -> None:
        self._system = system
        self._spread = Spread(system.space)
        self._variance = np.zeros(system.space.size)  # of each row, summed over the steps so far
        self._variance_on_kinks = np.zeros(system.space.size)

    def look_along(self, stretch: Stretch, covariances: Floats) -> None:
        """`covariances` has Σ at the start of each step of the stretch, as [point, row, row]."""
        nudges = _NUDGE * self._spread.deviations(stretch.starts, covariances, count=1)[..., 0]
        far_above, above, middle, below, far_below = (
            self._system.image(stretch.starts + part * nudges, stretch.when, PATIENT) for part in (1, 0.5, 0, -0.5, -1)
        )
        second = np.abs(above + below - 2.0 * middle)
        far_second = np.abs(far_above + far_below - 2.0 * middle)
        first_of_change = np.abs(above - below - nudges)
        rounding = _STEP_ERROR * np.maximum(np.abs(middle), self._system.space.scale[:, None])
        on_kink = (second > _LEAST_RATIO * far_second) & (second > _SHARP * first_of_change + rounding)

        variances = np.einsum("pii->ip", covariances)
        self._variance += variances.sum(axis=1)
        self._variance_on_kinks += np.where(on_kink, variances, 0.0).sum(axis=1)

    def column_at_rest_on_one(self) -> str | None:
        """A column in whose step the mean field rests on a kink, if there is any. Shares come first."""
        rests = self._variance_on_kinks > _LONG_STAY * np.abs(self._variance)
        columns = [column for column, rows in self._system.space.rows_of.items() if rests[rows].any()]
        shares = [column for column in columns if SHARE.has_column(column)]
        return next(iter(shares + columns), None)
