"""Turning a Python function into a compiled one that reads its arguments from memory."""

import math
import re
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

from fishery_abm.engines.compiled.cache import compile_entry
from fishery_abm.engines.compiled.intrinsics import elements, unpack
from fishery_abm.errors import InputError
from fishery_abm.rules.registry import Rule

Function = Callable[..., Any]

LOCK = threading.RLock()
_COMPILED: list[Any] = []  # machine code lives as long as its object


def address_of(function: Function, layout: str, elementwise: bool) -> int:
    """The machine code of `function` for arguments laid out so, or of a loop that applies it to each element."""
    with LOCK:
        return _compile(function, layout, elementwise)


@cache
def _compile(function: Function, layout: str, elementwise: bool) -> int:
    def whole(words: Any) -> None:
        function(*unpack(words, layout))

    def each(words: Any) -> None:
        operands = unpack(words, layout)
        out = operands[0]
        for i in range(len(out)):
            out[i] = function(*elements(operands, i))

    name, ours = f"{function.__module__}.{function.__qualname__} {layout}", not hasattr(function, "py_func")
    return keep_compiled(each if elementwise else whole, name, ours)


def keep_compiled(entry: Function, name: str, on_disk: bool) -> int:
    _COMPILED.append(compile_entry(entry, name, keep=on_disk))
    return int(_COMPILED[-1].address)


def compilable(rule: Rule) -> Function:
    """A rule's function, ready for a tape. A user's gives NaN where it raises, which ends that run as diverged."""
    if rule.built_in:
        return rule.function
    with LOCK:
        return _guarded(rule.function, f"the {rule.family} '{rule.name}'", len(rule.arguments))


@cache
def _guarded(function: Function, label: str, arity: int) -> Function:
    try:
        compiled = numba.njit(numba.float64(*[numba.float64] * arity), error_model="numpy")(function)
    except Exception as error:  # numba raises many kinds, some of them outside its own family
        lines = [line for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines() if line.strip()]
        reason = next((line for line in lines if not line.startswith("Failed in")), type(error).__name__)
        raise InputError(
            f"{function.__code__.co_filename}: numba cannot compile {label} ({reason.strip()}); "
            "use only arithmetic, math and numpy on numbers, return a number, and mark its helpers @numba.njit"
        ) from None

    def guarded(*arguments: float) -> float:
        try:
            return float(compiled(*arguments))
        except Exception:
            return math.nan

    return numba.njit(error_model="numpy", forceinline=True)(guarded)
