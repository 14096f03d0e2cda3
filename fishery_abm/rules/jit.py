"""Marks for functions that run both as plain Python and inside compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
F = TypeVar("F", bound=Callable[..., Any])


def equation(function: F) -> F:
    """A small function, inlined wherever compiled code calls it."""
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)
    return function


def routine(function: F) -> F:
    """A larger function that compiled code may call. It counts no references to arrays, so it cannot make any."""
    register_jitable(error_model="numpy", _nrt=False)(function)
    return function


def allocating(function: F) -> F:
    """A routine that makes arrays of its own."""
    register_jitable(error_model="numpy", _nrt=True)(function)
    return function
