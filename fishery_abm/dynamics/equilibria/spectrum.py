"""What the eigenvalues of the Jacobian say about an equilibrium (Kuznetsov, 2004, chapters 2 to 4).

An equilibrium of a flow is stable if every eigenvalue λ has Re λ < 0, and one of a map if every |λ| < 1. The stability
boundary is thus the imaginary axis or the unit circle. A bifurcation is named by where an eigenvalue meets it:

    fold             λ = 0 in a flow, or λ = 1 in a map    two equilibria meet
    flip             λ = −1 in a map                       a cycle of period two begins
    Hopf             λ = ±iω in a flow                     a limit cycle begins
    Neimark–Sacker   λ = exp(±iθ) in a map                 a closed invariant curve begins
"""

from dataclasses import dataclass, replace

import numpy as np

from fishery_abm.datatypes import Array, Floats

NEUTRAL = 1e-6  # of the typical rate: an eigenvalue this near to the stability boundary is on it
_REAL = 1e-4  # of the typical rate: an eigenvalue with a smaller imaginary part is real


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues at an equilibrium, one for each free variable. stability.py works them out."""

    values: Array  # first those within the subspace, and then the transversal ones, whose directions lead out of it
    within_subspace: int  # how many are of the first sort
    flow: bool  # or else a map
    typical_rate: float  # a flow's, against which a real part counts as small; 1 for a map
    jacobian: Floats  # in all rows of the state, each against its scale
    # Whether slopes cannot be trusted here: at a double root, which is located to only half the digits, on a jump, or
    # on a kink whose sides disagree.
    inconclusive: bool = False
    # Those of the variables that are pushed against a bound, and of the shares that are held at zero. The last values
    # stand for these, and die out at once.
    held_rows: tuple[int, ...] = ()
    # Those of the absent things that may invade together, as the exposed and the infectious do, each through the other.
    allied_rows: tuple[int, ...] = ()
    jumps_at_edge: bool = False  # whether a mere trace of an unplayed strategy sets the rest in motion

    @property
    def free_values(self) -> Array:
        """The eigenvalues, without those of the variables that a bound holds."""
        return self.values[: len(self.values) - len(self.held_rows)]

    def with_instant_escape(self) -> "Spectrum":
        """The same, where a trace of an empty stock takes the state away faster than at any exponential rate.

        The first transversal eigenvalue is made infinite.
        """
        is_first_transversal = np.arange(len(self.values)) == self.within_subspace
        return replace(self, values=np.where(is_first_transversal, np.inf, self.values))

    @property
    def excess(self) -> Floats:
        """How far each eigenvalue lies on the unstable side of the boundary: Re λ for a flow, and |λ| − 1 for a map."""
        if self.flow:
            return self.values.real
        return np.abs(self.values) - 1.0

    @property
    def fold_value(self) -> float:
        """The real eigenvalue at which a disturbance neither grows nor shrinks."""
        return 0.0 if self.flow else 1.0

    @property
    def leading(self) -> float:
        """A flow's largest real part, or a map's largest modulus."""
        return float(self.excess.max() + self.fold_value)

    @property
    def unstable_count(self) -> int:
        """How many eigenvalues lie on the unstable side, by however little."""
        return int(np.sum(self.excess > 0.0))

    @property
    def degenerate(self) -> bool:
        """Whether slopes cannot tell if the point attracts."""
        return self.inconclusive or bool(np.any(self._on_boundary))

    @property
    def stable(self) -> bool:
        return not self.unstable_count and not self.degenerate

    @property
    def spirals(self) -> bool:
        """Whether some eigenvalues are complex, so that orbits turn about the point."""
        return bool(np.any(np.abs(self.values.imag) > _REAL * self.typical_rate))

    @property
    def period_of_centre(self) -> float:
        """2π/ω, if a flow's only eigenvalues are the pair ±iω. Otherwise 0."""
        if self.flow and len(self.free_values) == 2 and np.all(self._on_boundary[:2]) and self.spirals:
            return float(2 * np.pi / self.values.imag.max())
        return 0.0

    @property
    def kind(self) -> str:
        """The equilibrium's name in the table."""
        if self.degenerate:
            return "degenerate"
        if 0 < self.unstable_count < len(self.free_values):
            return "saddle"
        stability = "unstable" if self.unstable_count else "stable"
        shape = "focus" if self.spirals else "node"
        return f"{stability} {shape}"

    def bifurcation(self, tolerance: float) -> str:
        """The bifurcation marked by an eigenvalue within a relative `tolerance` of the boundary, or "" if none is.

        Eigenvalues alone cannot tell a fold from a crossing of two branches, and both are called `fold` here.
        """
        nearest = np.argmin(np.abs(self.excess))
        value = self.values[nearest]
        rate = max(self.typical_rate, abs(value.imag))
        if abs(self.excess[nearest]) > tolerance * rate:
            return ""
        if abs(value.imag) > _REAL * rate:
            return "hopf" if self.flow else "neimark-sacker"
        if not self.flow and value.real < 0.0:
            return "flip"
        return "fold"

    def can_invade(self, rows: Array) -> bool:
        """Whether the variables in these rows, which are zero, would grow from a small start.

        They are judged with the allies that they both feed and are fed by, at any remove.
        """
        if self.allied_rows:
            rows = self._with_allies(rows)
        values = np.linalg.eigvals(self.jacobian[np.ix_(rows, rows)])
        growth = values.real.max() - self.fold_value
        return bool(growth > NEUTRAL * self.typical_rate)

    def _with_allies(self, rows: Array) -> Array:
        """The rows of their strongly connected components, in the graph of which absent row feeds which."""
        absent = np.union1d(rows, self.allied_rows)
        reaches = np.abs(self.jacobian[np.ix_(absent, absent)]) > NEUTRAL * self.typical_rate
        reaches |= np.eye(len(absent), dtype=bool)
        for between in range(len(absent)):  # Warshall's (1962) transitive closure
            reaches |= np.outer(reaches[:, between], reaches[between])
        both_ways = reaches & reaches.T
        return np.asarray(absent[both_ways[np.isin(absent, rows)].any(axis=0)])

    @property
    def _on_boundary(self) -> Array:
        return np.abs(self.excess) <= NEUTRAL * self.typical_rate
