"""Baseline: the cooperation map and its Jacobian, as numba functions for pynamicalsys."""

import numpy as np
from numba import njit
from pynamicalsys import DiscreteDynamicalSystem

from analysis.baselines.plain_numba import game


@njit
def step(u, parameters):
    return np.array(game(u[0], 10 * u[1], 10 * (1 - u[1]), 1.05, 0.3, 1.0, parameters[0]))


@njit
def jacobian(u, parameters, *_):
    """Forward differences with no temporary arrays, which is quicker than the library's own."""
    x, s, fine, h = u[0], u[1], parameters[0], 1e-8
    here = game(x, 10 * s, 10 * (1 - s), 1.05, 0.3, 1.0, fine)
    right = game(x + h, 10 * s, 10 * (1 - s), 1.05, 0.3, 1.0, fine)
    up = game(x, 10 * (s + h), 10 * (1 - s - h), 1.05, 0.3, 1.0, fine)
    out = np.empty((2, 2))
    for i in range(2):
        out[i, 0], out[i, 1] = (right[i] - here[i]) / h, (up[i] - here[i]) / h
    return out


SYSTEM = DiscreteDynamicalSystem(mapping=step, system_dimension=2, number_of_parameters=1)
WITH_JACOBIAN = DiscreteDynamicalSystem(mapping=step, jacobian=jacobian, system_dimension=2, number_of_parameters=1)
METHODS = ("ER", "QR", "QR_HH")


def diagram(fines, steps, keep):
    return SYSTEM.bifurcation_diagram([2.0, 0.5], 0, fines, steps, transient_time=steps - keep)[1]


def spectra(fines, steps, method, system=SYSTEM):
    return np.array([system.lyapunov([2.0, 0.5], steps, [fine], method, transient_time=steps // 5) for fine in fines])
