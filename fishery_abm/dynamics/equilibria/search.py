"""Finding every equilibrium, subspace by subspace.

Newton's method gives a heap of roots in each subspace. Here they are sorted into distinct equilibria, each of which is
an isolated point or a continuum. The Jacobian is singular all along a continuum, but so it is at a double root, such
as a fold. To tell them apart, Newton's method starts again a little way along the null directions: on a continuum it
stays there, and at a double root it comes back.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.equilibria import newton
from fishery_abm.dynamics.equilibria.false_roots import may_fade, only_dies_away, true_roots
from fishery_abm.dynamics.equilibria.spectrum import Spectrum
from fishery_abm.dynamics.equilibria.stability import spectrum_at
from fishery_abm.dynamics.equilibria.subspaces import Subspace
from fishery_abm.dynamics.equilibria.supports import supports
from fishery_abm.dynamics.state_space import Numbers
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.progress import progress
from fishery_abm.scenario.family_words import member_column

FAR_OUT = 14.0  # in a subspace's coordinates: further out, rounding alone makes residuals vanish
SAME_ROOT = 2e-5  # two roots that differ by less, relatively, are one
SAME_DOUBLE_ROOT = 1e-3  # likewise where the Jacobian is singular: a double root is located to only half the digits
_MOST_EQUILIBRIA = 200  # in one subspace

_NULL = 1e-5  # a singular value under this marks a null direction
_PROBE_STEP = 0.05  # how far along it another root is sought
_END_STEP = 1e-3  # and how far off one is sought from what may be the end of a continuum
_UNCHANGED = 1e-6  # a variable that differs by less between the two, relatively, is constant along the continuum

# Of a variable's scale, in the test of whether a continuum runs up to a point on the boundary.
_JUST_INSIDE = 1e-5  # Newton's method starts this far inside
_RIGHT_BESIDE = 1e-2  # and must find a root this near


@dataclass(frozen=True)
class Equilibrium:
    """An isolated equilibrium, or a continuum of them as seen from one of its points."""

    subspace: Subspace
    roots: Floats  # [coordinate, point]: the point itself, and then any others met along its continuum
    state: Floats
    varying: Array  # for each row of the state, whether it varies along the continuum
    spectrum: Spectrum

    @property
    def is_continuum(self) -> bool:
        return bool(self.varying.any())

    def contains(self, other: "Equilibrium", numbers: Numbers) -> bool:
        """Whether this is a continuum, and the other is a part or an end of it."""
        if not self.is_continuum or self.subspace.fading != other.subspace.fading:
            return False
        if not other.could_lie_on_continuum():
            return False
        if np.any(other.subspace.present & ~self.subspace.present):
            return False
        constant = ~self.varying
        if np.any(other.varying & constant):
            return False
        agrees = self.subspace.system.space.agree(other.state[:, None], self.state[:, None], SAME_ROOT)
        if not agrees[constant].all():
            return False
        return self._has_roots_beside(other.state, numbers)

    def could_lie_on_continuum(self) -> bool:
        """A point of a continuum has an eigenvalue on the boundary, though an empty stock that repels may hide it."""
        if self.is_continuum or self.spectrum.degenerate:
            return True
        stocks = self.state[self.subspace.system.space.stock]
        return not self.spectrum.stable and not stocks.all()

    def _has_roots_beside(self, state: Floats, numbers: Numbers) -> bool:
        """Whether this subspace has roots right beside a state, which may lie on its boundary."""
        subspace = self.subspace
        space = subspace.system.space
        scale = space.scale
        missing = subspace.present & (state == 0.0)
        inside = np.where(missing, _JUST_INSIDE * scale, state)
        if len(space.variables):
            low, high = (bound[:, 0] for bound in space.bounds(numbers))
            margin = _JUST_INSIDE * np.minimum(scale, high - low)
            inside[space.variables] = np.clip(state, low + margin, high - margin)[space.variables]
        roots = newton.solve(subspace, subspace.coordinates(inside[:, None]), numbers)
        gaps = np.abs(subspace.states(roots).T - state)  # [root, row]
        beside = np.all(gaps < _RIGHT_BESIDE * np.maximum(scale, np.abs(state)), axis=1)
        return bool(np.any(beside))


class _RootGroup(NamedTuple):
    """The roots that are one equilibrium."""

    roots: Floats  # [coordinate, point]
    singular: bool  # whether the Jacobian is, at the first of them
    varying: Array  # for each row of the state, whether it varies along a continuum


def invariant_subspaces(system: DynamicalSystem, numbers: Numbers) -> list[Subspace]:
    """The subspaces that an orbit can stay in, the whole interior first.

    Under a formula or transitions, a mere part of a subspace may be invariant, so then few are ruled out.
    Those lack a member of a family that is fed at every guess, as an age is by the one before it, or a patch by its
    neighbour. Nearly all of a family's 2ⁿ subspaces are of that sort.
    """
    rows_of = system.space.rows_of
    of_members = [rows for column, rows in rows_of.items() if member_column(system.scenario.families, column)]
    is_member = np.isin(np.arange(system.space.size), np.concatenate([[], *of_members]))

    subspaces = []
    for support in supports(system):
        subspace = Subspace(system, support, numbers)
        if is_member[subspace.always_fed].any():
            continue
        if subspace.invariant or system.scenario.formulas.keys or system.piecewise:
            subspaces.append(subspace)

    with_traces: list[Subspace] = []
    for subspace in subspaces:
        if subspace.invariant:
            with_traces.extend(_with_fading_stocks(subspace, numbers))
    return sorted(subspaces + with_traces, key=lambda subspace: subspace.sort_key)


def _with_fading_stocks(subspace: Subspace, numbers: Numbers) -> Iterator[Subspace]:
    """The invariant versions of a subspace in which some absent stocks hold a trace, where that changes the motion."""
    candidates = subspace.stocks_with_jumps(numbers)
    for count in range(1, len(candidates) + 1):
        for fading in itertools.combinations(candidates, count):
            version = Subspace(subspace.system, subspace.support, numbers, fading)
            if version.invariant:
                yield version


def typical_rate_of(subspaces: list[Subspace]) -> float:
    """The typical rate of the whole system, which is the slowest of any invariant subspace."""
    rates = [subspace.typical_rate for subspace in subspaces if subspace.typical_rate and subspace.invariant]
    return min(rates, default=1.0)


def find_equilibria(subspaces: list[Subspace], numbers: Numbers, hints: Floats | None = None) -> list[Equilibrium]:
    """The distinct equilibria in these subspaces. `hints` are states, [row, point], that may lie near some."""
    typical_rate = typical_rate_of(subspaces)
    found: list[Equilibrium] = []
    with progress("Searching", len(subspaces)) as show:
        for done, subspace in enumerate(subspaces, 1):
            for group in _group_roots(subspace, numbers, hints):
                state = subspace.state(group.roots[:, 0])
                spectrum = spectrum_at(subspace.system, state, numbers, typical_rate)
                if group.singular:
                    spectrum = replace(spectrum, inconclusive=True)
                new = Equilibrium(subspace, group.roots, state, group.varying, spectrum)
                found = _merged(found, new, numbers)
            show(done)
    return found


def _merged(found: list[Equilibrium], new: Equilibrium, numbers: Numbers) -> list[Equilibrium]:
    """The list with a new equilibrium, in which a continuum takes the place of its own parts and ends."""
    if any(old.contains(new, numbers) for old in found):
        return found
    others = [old for old in found if not new.contains(old, numbers)]
    return [*others, new]


def _group_roots(subspace: Subspace, numbers: Numbers, hints: Floats | None) -> Iterator[_RootGroup]:
    """Find a subspace's roots. Then take the first, with all that are the same equilibrium, until none is left."""
    if hints is None:
        hints = np.empty((len(subspace.present), 0))
    roots = true_roots(subspace, newton.all_roots(subspace, numbers, hints), numbers)
    if roots.shape[1]:
        roots = roots[:, subspace.is_invariant_at(roots, numbers)]
    # A continuum is best judged far from its ends, so the roots with coordinates near −1 come first.
    off_centre = np.abs(roots + 1.0).sum(axis=0)
    roots = roots[:, np.argsort(off_centre)]
    roots, isolated = _without_ends_of_continua(subspace, roots, numbers)

    for _ in range(_MOST_EQUILIBRIA):
        if not roots.shape[1]:
            return
        first = roots[:, 0]
        directions = null_directions(subspace, first, numbers)
        singular = directions.size > 0
        varying = _varying_rows(subspace, first, directions, numbers)

        states = subspace.states(roots)
        tolerance = SAME_DOUBLE_ROOT if singular else SAME_ROOT
        agrees = subspace.system.space.agree(states, states[:, :1], tolerance)
        same = np.all(agrees | (varying[:, None] & ~isolated), axis=0)
        if varying.any():
            trusted = np.abs(roots).max(axis=0) < FAR_OUT
            if trusted[0] and not only_dies_away(subspace, first, varying, numbers):
                yield _RootGroup(roots[:, same & trusted], singular, varying)
        elif not singular or np.all(np.abs(first[may_fade(subspace)]) < FAR_OUT):
            yield _RootGroup(roots[:, :1], singular, varying)
        roots, isolated = roots[:, ~same], isolated[~same]


def _without_ends_of_continua(subspace: Subspace, roots: Floats, numbers: Numbers) -> tuple[Floats, Array]:
    """A variable's law may have a dead band, which is a continuum with a kink at each end and other roots beyond.

    So may a transition's rate, where it is floored at zero.
    The slopes are regular at such an end, but it has singular roots right beside it, and is dropped.

    Returns:
        The other roots, and whether each is known to be isolated.
    """
    if not subspace.may_have_dead_band or not roots.shape[1]:
        return roots, np.zeros(roots.shape[1], bool)
    isolated = ~is_singular(subspace, roots, numbers)
    if isolated.all():
        return roots, isolated

    kept = np.ones(len(isolated), bool)
    unexamined = isolated.copy()
    steps = _END_STEP * np.hstack([np.eye(len(roots)), -np.eye(len(roots))])
    while unexamined.any():
        root = roots[:, [np.argmax(unexamined)]]
        copies = unexamined & np.all(np.abs(roots - root) < SAME_ROOT, axis=0)
        others = newton.solve(subspace, root + steps, numbers)
        beside = others[:, np.linalg.norm(others - root, axis=0) < _PROBE_STEP]
        if beside.size and is_singular(subspace, beside, numbers).any():
            kept &= ~copies
        unexamined &= ~copies
    return roots[:, kept], isolated[kept]


def is_singular(subspace: Subspace, roots: Floats, numbers: Numbers) -> Array:
    """For each root, whether it has a null direction."""
    linear, _ = subspace.linearise(roots, numbers)
    singular_values = np.linalg.svd(np.nan_to_num(linear.slopes), compute_uv=False)
    return np.asarray(singular_values.min(axis=1) < _NULL)


def null_directions(subspace: Subspace, root: Floats, numbers: Numbers) -> Floats:
    """The directions in which the residual has no slope at a root, as an orthonormal basis: [coordinate, direction]."""
    if not len(root):
        return np.empty((0, 0))
    linear, _ = subspace.linearise(root[:, None], numbers)
    _, singular_values, right_vectors = np.linalg.svd(np.nan_to_num(linear.slopes[0]))
    return np.asarray(right_vectors[singular_values < _NULL].T)


def _varying_rows(subspace: Subspace, root: Floats, directions: Floats, numbers: Numbers) -> Array:
    """For each row of the state, whether it differs at the roots that lie a short way off in the null `directions`."""
    if not directions.size:
        return np.zeros(len(subspace.present), bool)
    here = root[:, None]
    probes = here + _PROBE_STEP * np.hstack([directions, -directions])
    others = newton.solve(subspace, probes, numbers)
    distance = np.linalg.norm(others - here, axis=0)
    stayed_out = (distance > _PROBE_STEP / 2) & (distance < 2 * _PROBE_STEP)
    neighbours = subspace.states(others[:, stayed_out])
    unchanged = subspace.system.space.agree(neighbours, subspace.states(here), _UNCHANGED)
    return np.asarray(~unchanged.all(axis=1))
