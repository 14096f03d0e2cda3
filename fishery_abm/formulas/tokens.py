"""A formula's text as numbers, names and signs."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Container, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from fishery_abm.formulas import advice

_PRINTED = str.maketrans("−–‐‑×·⋅∙∗÷⁄", "----*****//")
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!="}
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|//|[<>=!]=|[-+*/<>(),^≤≥≠]")
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(RAISED, "0123456789-")
_POWER = re.compile("(?![⁰¹](?![⁰¹²³⁴⁵⁶⁷⁸⁹]))⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")  # B⁰ and x¹ are labels, which nobody means as powers
_RAISED_FURTHER = re.compile(r"\s*(\^|\*\*|⁻)")
_ROOT = re.compile(r"√\s*\(")
_MICRO, _MU = "\u00b5", "\u03bc"  # two codes for one letter: keyboards type the first, and papers print the second


_INVISIBLE = "\u200b\u2060\ufeff"  # spaces of no width, which come along with pasted text
_CONTEXT = 24  # characters shown on each side of an error


class WrittenOut(str):
    """The text of a formula whose indices have been worked out. Errors are shown in its `source`, as it was typed."""

    source: str
    origins: Sequence[tuple[int, int, bool]]  # where each piece starts, here and in the source, and if it is a copy

    def origin(self, position: int) -> int:
        """What a position here stands for in the source."""
        piece = bisect_right(self.origins, position, key=itemgetter(0)) - 1
        start, start_in_source, is_copy = self.origins[piece]
        return start_in_source + (position - start if is_copy else 0)


class FormulaError(Exception):
    """What is wrong in a formula, with its position and the text around it."""

    def __init__(self, text: str, position: int, problem: str) -> None:
        if isinstance(text, WrittenOut):
            position = text.origin(position)
            text = text.source
        start = max(position - _CONTEXT, 0)
        stop = position + _CONTEXT
        excerpt = "".join(char if char.isprintable() else " " for char in text[start:stop])
        if start > 0:
            excerpt = "…" + excerpt
        if stop < len(text):
            excerpt += "…"
        where = "the end" if position >= len(text) else f"character {position + 1:,}"
        super().__init__(f'at {where} of "{excerpt}": {problem}')


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    position: int


def _is_in_name(char: str) -> bool:
    """Letters, accents and digits of any script, and the underscore."""
    return char == "_" or unicodedata.category(char)[0] in "LMN"


def is_name(text: str) -> bool:
    if not text:
        return False
    begins_well = text[0] == "_" or text[0].isalpha()
    return begins_well and all(map(_is_in_name, text))


def as_identifier(name: str) -> str:
    """A user's name as a formula writes it, where a `-` would subtract."""
    return name.replace("-", "_")


def tokens(
    text: str, defined: Container[str] | None = None, square_brackets: bool = False, start: int = 0
) -> Iterator[Token]:
    """The tokens of a formula from `start` on, and then one of the kind `end`. `defined` is as for `parse`."""
    plain = text.translate(_PRINTED)
    position = start
    while position < len(plain):
        if square_brackets and plain[position] in "[]":
            yield Token("sign", plain[position], position)
            position += 1
            continue
        found, position = _read_token(text, plain, position, defined)
        yield from found
    yield Token("end", "", len(text))


def _read_token(text: str, plain: str, position: int, defined: Container[str] | None) -> tuple[list[Token], int]:
    """What stands at a position, and where it ends. `plain` is the text with printed signs replaced."""
    number = _NUMBER.match(plain, position)
    if number:
        return [Token("number", number[0], position)], number.end()

    sign = _SIGN.match(plain, position)
    if sign:
        spelling = _SPELLINGS.get(sign[0], sign[0])
        return [Token("sign", spelling, position)], sign.end()

    char = plain[position]
    if is_name(char):
        name = _word_at(plain, position)
        if defined is not None:
            name = _as_defined(name, defined)
        return [Token("name", name, position)], position + len(name)

    if _ROOT.match(plain, position):
        return [Token("name", "sqrt", position)], position + 1

    power = _POWER.match(plain, position)
    if power:
        if _RAISED_FURTHER.match(plain, power.end()):
            raise FormulaError(text, position, "a power of a power needs brackets; write (x^2)^3, say")
        return list(_lowered(power[0], position)), power.end()

    if char.isspace() or char in _INVISIBLE:
        return [], position + 1
    raise FormulaError(text, position, advice.for_sign(text, position))


def _word_at(text: str, start: int) -> str:
    stop = start + 1
    while stop < len(text) and _is_in_name(text[stop]):
        stop += 1
    return text[start:stop]


def _as_defined(word: str, defined: Container[str]) -> str:
    """The name that a word begins with: all of it if that is defined, as σ² may be, and otherwise up to a power."""
    power = _POWER.search(word)
    stem = word[: power.start()] if power else word
    for name in (word, stem):
        with_mu = name.replace(_MICRO, _MU)
        with_micro = name.replace(_MU, _MICRO)
        for spelling in (name, with_mu, with_micro):
            if spelling in defined:
                return spelling
    return stem


def _lowered(power: str, position: int) -> Iterator[Token]:
    """A raised power as the tokens of a typed one: ⁻¹ as ^-1."""
    digits = power.translate(_LOWERED)
    yield Token("sign", "**", position)
    if digits.startswith("-"):
        yield Token("sign", "-", position)
    yield Token("number", digits.removeprefix("-"), position)
