"""An equilibrium's eigenvalues in the free variables, and what they say."""

from dataclasses import dataclass

import numpy as np

from fishery_abm.dynamics.system import Numbers, System
from fishery_abm.rules.jit import Array, Floats

_NEUTRAL = 1e-6


@dataclass(frozen=True)
class Spectrum:
    values: Array
    flow: bool
    pace: float  # a flow's typical rate, against which a real part counts as small; 1 for a map
    jacobian: Floats  # in all rows
    double: bool = False  # at a double root, which is located to only half the digits

    @classmethod
    def at(cls, system: System, state: Floats, numbers: Numbers, pace: float) -> "Spectrum":
        layout = system.layout
        jacobian = system.jacobian(state[:, None], numbers)[0] * layout.scale / layout.scale[:, None]
        # A fixed catch takes the least stock straight back to zero: a jump, which attracts faster than any rate.
        swallowed = [row for row in layout.stock if state[row] == 0.0 and _is_swallowed(system, state, row, numbers)]
        jacobian[:, swallowed] = 0.0
        jacobian = np.nan_to_num(jacobian, posinf=1e300, neginf=-1e300)
        into, back = layout.free_basis(state)
        kept = ~back[:, swallowed].any(axis=1)
        values = np.linalg.eigvals(back[kept] @ jacobian @ into[:, kept])
        if not system.flow and not state.all():  # likewise a jump away: the first fisher on a strategy draws all others
            values = np.where(np.abs(values) > 1e8, np.inf, values)
        values = np.append(values, [-np.inf if system.flow else 0.0] * len(swallowed)).astype(complex)
        return cls(values, system.flow, pace if system.flow else 1.0, jacobian)

    @property
    def excess(self) -> Floats:
        """How far each eigenvalue lies on the unstable side."""
        return self.values.real if self.flow else np.abs(self.values) - 1.0

    @property
    def leading(self) -> float:
        return float(self.excess.max() + (not self.flow))

    @property
    def unstable(self) -> int:
        return int(np.sum(self.excess > 0.0))

    @property
    def degenerate(self) -> bool:
        return self.double or bool(np.any(np.abs(self.excess) <= _NEUTRAL * self.pace))

    @property
    def stable(self) -> bool:
        return not self.unstable and not self.degenerate

    @property
    def kind(self) -> str:
        if self.degenerate:
            return "degenerate"
        if 0 < self.unstable < len(self.values):
            return "saddle"
        turning = np.any(np.abs(self.values.imag) > 1e-4 * self.pace)
        return f"{'unstable' if self.unstable else 'stable'} {'focus' if turning else 'node'}"

    def crossing(self, slack: float) -> str:
        """The bifurcation that an eigenvalue on the boundary marks, or nothing. A real one at 1 or 0 is a `fold`."""
        nearest = np.argmin(np.abs(self.excess))
        value, pace = self.values[nearest], max(self.pace, abs(self.values[nearest].imag))
        if abs(self.excess[nearest]) > slack * pace:
            return ""
        if abs(value.imag) > 1e-4 * pace:
            return "hopf" if self.flow else "neimark-sacker"
        return "flip" if not self.flow and value.real < 0.0 else "fold"

    def grows(self, rows: Array) -> bool:
        """Whether these variables, now zero, would grow from a small start."""
        values = np.linalg.eigvals(self.jacobian[np.ix_(rows, rows)])
        return bool(values.real.max() - (not self.flow) > _NEUTRAL * self.pace)


def _is_swallowed(system: System, state: Floats, row: int, numbers: Numbers) -> bool:
    near = np.repeat(state[:, None], 2, axis=1)
    near[row] = system.layout.scale[row] * np.array([1e-14, 1e-17])
    loss = -system.change(near, numbers)[row]
    return bool(np.isnan(loss).all() or loss[1] > 0.5 * loss[0] > 0.0) and (system.flow or not loss[1] <= near[row, 1])
