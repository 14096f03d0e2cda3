"""Roots that are no equilibria, which the user's variables and transitions make possible.

Newton's method stops where the residual is small against the scales. That also happens where a variable has faded
along with a stock, where a running total has grown vast, and where a change such as exp(−x) is lost in rounding.
A transition's rate may likewise fade along with a share, as that of infection does with the infected.
"""

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.equilibria.subspaces import Subspace
from fishery_abm.dynamics.equilibria.variables import EXACTLY_ZERO, coordinates_of, nearest_bounds, sizes_of
from fishery_abm.dynamics.state_space import Numbers

_BALANCED = 1e-4  # at a true root, the terms of an equation cancel to within this part of their size
_PLAINLY_AT_REST = 1e-8  # a stock's or a share's residual under this needs no such test
_ON_BOUND = 1e-7  # of a bound's own size: a variable this near to it cannot be told from one that is on it
_NEARLY_ZERO = 1e-6  # of its scale: a variable this small is tried at exactly zero

# A change that dies away passes through faint residuals, which one that simply stops does not.
_SCANNED = np.linspace(-14.0, 14.0, 601)  # a variable's coordinates
_FAINT = (1e-12, 1e-9)  # clear of rounding, and yet as good as rest
_LEAST_FAINT = 3  # so many of those scanned are no chance
_PLAIN = 1e-6
_NEARLY_GONE = 5.0  # in the coordinates: a continuum that has no point nearer to the middle may be a rate that fades


def true_roots(subspace: Subspace, roots: Floats, numbers: Numbers) -> Floats:
    """Those of the roots, [coordinate, point], that are equilibria, with each variable at zero that may as well be."""
    if not subspace.is_variable.any() or not roots.shape[1]:
        return roots
    roots = _with_exact_zeros(subspace, roots, numbers)
    return roots[:, _is_off_bounds(subspace, roots, numbers) & _is_balanced(subspace, roots, numbers)]


def may_fade(subspace: Subspace) -> Array:
    """For each coordinate, whether a change per head may vanish far out along it, although nothing is at rest there."""
    return np.asarray(subspace.is_variable | subspace.system.piecewise)


def only_dies_away(subspace: Subspace, root: Floats, varying: Array, numbers: Numbers) -> bool:
    """Whether what looks like a continuum is only a stretch on which a variable's change has become too small to see.

    `varying` says for each row of the state whether it varies along that stretch.
    """
    suspect = subspace.is_variable | (may_fade(subspace) & (np.abs(root) > _NEARLY_GONE))
    for index in np.flatnonzero(suspect & varying[subspace.rows]):
        scan = np.repeat(root[:, None], len(_SCANNED), axis=1)
        scan[index] = _SCANNED
        residuals = np.abs(subspace.residual(scan, numbers)[index])
        least, most = _FAINT
        faint = np.count_nonzero((residuals > least) & (residuals < most))
        if faint >= _LEAST_FAINT and np.any(residuals > _PLAIN):
            return True
    return False


def _with_exact_zeros(subspace: Subspace, roots: Floats, numbers: Numbers) -> Floats:
    """The roots, with the variables that are nearly zero put there if the residual is then no larger."""
    space = subspace.system.space
    rows = subspace.rows[subspace.is_variable]
    values = subspace.states(roots)[rows]
    at_zero = coordinates_of(space, rows, np.zeros_like(values), numbers)
    is_near = (np.abs(values) < _NEARLY_ZERO * space.scale[rows, None]) & np.isfinite(at_zero)
    if not np.any(is_near & (values != 0.0)):
        return roots
    moved = roots.copy()
    moved[subspace.is_variable] = np.where(is_near, at_zero, roots[subspace.is_variable])
    before, after = (np.abs(subspace.residual(points, numbers)).max(axis=0) for points in (roots, moved))
    return np.where(after <= before, moved, roots)


def _is_off_bounds(subspace: Subspace, roots: Floats, numbers: Numbers) -> Array:
    """For each root, whether it is clear of the bounds. One that is not belongs to another subspace."""
    states = subspace.states(roots)
    bounds = nearest_bounds(subspace.system.space, states, numbers)
    on_bound = np.abs(states - bounds) < _ON_BOUND * np.abs(bounds)
    return np.asarray(~on_bound[subspace.rows].any(axis=0))


def _is_balanced(subspace: Subspace, roots: Floats, numbers: Numbers) -> Array:
    """For each root, whether the terms of each equation cancel, and are not merely small.

    Their size is Σⱼ |xⱼ·∂F/∂xⱼ|, as in a componentwise backward error (Oettli and Prager, 1964).
    """
    states = subspace.states(roots)
    values = states[subspace.rows]
    sizes = sizes_of(subspace.system.space, states, numbers)[subspace.rows]
    linear, divisors = subspace.linearise(roots, numbers)
    slopes = np.abs(linear.slopes)
    with np.errstate(all="ignore"):
        in_coordinates = np.minimum(np.abs(values) / sizes, 1.0)
    terms = np.einsum("pij,jp->pi", slopes, in_coordinates)
    lost_at_zero = np.einsum("pij,jp->pi", slopes, EXACTLY_ZERO * (values == 0.0))
    slack = np.where(subspace.is_variable, lost_at_zero, _PLAINLY_AT_REST / divisors)
    return np.asarray(np.all(np.abs(linear.values) <= _BALANCED * terms + slack, axis=1))
