"""How bad input is reported."""

import difflib
import inspect
import itertools
import numbers
import traceback
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A scenario, file or argument that cannot be used. The message says where, and how to mend it.

    Example:
        >>> fa.run("cooperation", engine="fats")
        Traceback (most recent call last):
        fishery_abm.errors.InputError: engine: unknown value 'fats'; did you mean 'fast'?
    """


class InputWarning(UserWarning):
    """Input that can be used, but may not do what its author meant.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=fa.InputWarning):
        ...     fa.run("cooperation", set={"revision.intensity": 2})
        Traceback (most recent call last):
        fishery_abm.errors.InputWarning: cooperation: revision.intensity: ignored by the rule 'replicator'
    """


def warn(message: str) -> None:
    """It is reported at the user's own line, the first outside this package."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    ours = itertools.takewhile(lambda name: name.partition(".")[0] == __package__, modules)
    warnings.warn(message, InputWarning, stacklevel=1 + len(list(ours)))


def nearest(word: object, choices: Iterable[str]) -> str | None:
    """The choice that `word` is probably a slip for."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(word: object, choices: Iterable[str]) -> str:
    """The mend for an unknown word: the near one, or else all that would do."""
    choices = list(choices)
    if match := nearest(word, choices):
        return f"did you mean '{match}'?"
    return f"choose from: {', '.join(choices)}" if choices else "none is defined"


def listed(names: Iterable[object], joint: str = "or", most: int = 8) -> str:
    """Some of the names, in quotes, as a sentence would give them."""
    names = list(names)
    quoted = [f"'{str(name)[:60]}'" for name in names[:most]] + [f"{len(names) - most:,} more"] * (len(names) > most)
    return f" {joint} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name}: unknown value {value!r}; {suggest(value, choices)}")
    return str(value)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 or not least <= value <= most:  # type: ignore[operator]
        raise InputError(f"{name}: {value!r} will not do; give a whole number from {least:,} to {most:,}")
    return int(value)  # type: ignore[call-overload]


def real_number(name: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"{name}: {value!r} will not do; give a number from {least:g} to {most:g}")
    return float(value)
