"""How bad input is reported."""

import difflib
import inspect
import itertools
import numbers
import reprlib
import traceback
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

_LONGEST_SHOWN = 60  # characters of a value in a message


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


def shown(value: Any) -> str:
    """A user's value, for a message. A table, or anything else that is long, is named by its kind."""
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, str):
        return repr(str(value) if len(value) <= _LONGEST_SHOWN else f"{value[:_LONGEST_SHOWN]}…")
    if isinstance(value, float):
        return str(value)
    shortener = reprlib.Repr()
    shortener.maxother = 2 * _LONGEST_SHOWN
    text = shortener.repr(value)
    if len(text) > _LONGEST_SHOWN or "{" in text or "\n" in text:
        return f"this {type(value).__name__}"
    return text


def meant(word: object, choice: str) -> str:
    """Asks whether `choice` was meant. Where the two look the same, it says which character differs."""
    question, word = f"did you mean '{choice}'?", str(word)
    if word != choice and unicodedata.normalize("NFKC", word) == unicodedata.normalize("NFKC", choice):
        for typed, wanted in zip(word, choice, strict=False):
            if typed != wanted:
                typed, wanted = (unicodedata.name(char, char).lower() for char in (typed, wanted))
                return f"{question} It has the character '{wanted}' where yours has '{typed}'."
    return question


def nearest(word: object, choices: Iterable[str]) -> str | None:
    """The choice that `word` is probably a slip for."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(word: object, choices: Iterable[str]) -> str:
    """The mend for an unknown word: the near one, or else all that would do."""
    choices = list(choices)
    if match := nearest(word, choices):
        return meant(word, match)
    return f"choose from: {', '.join(choices)}" if choices else "none is defined"


def listed(names: Iterable[object], joint: str = "or", most: int = 8) -> str:
    """Some of the names, in quotes, as a sentence would give them."""
    names = list(names)
    quoted = [f"'{str(name)[:60]}'" for name in names[:most]] + [f"{len(names) - most:,} more"] * (len(names) > most)
    return f" {joint} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name}: unknown value {shown(value)}; {suggest(value, choices)}")
    return str(value)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 or not least <= value <= most:  # type: ignore[operator]
        raise InputError(f"{name}: {shown(value)} will not do; give a whole number from {least:,} to {most:,}")
    return int(value)  # type: ignore[call-overload]


def real_number(name: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"{name}: {shown(value)} will not do; give a number from {least:g} to {most:g}")
    return float(value)
