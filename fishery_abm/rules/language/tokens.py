"""A formula's text as numbers, names and signs."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

_PRINTED = str.maketrans("−–‐‑×·⋅∙∗÷⁄", "----*****//")
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!="}
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|//|[<>=!]=|[-+*/<>(),^≤≥≠]")
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_MENDS = {
    "=": "write only the right-hand side, or == to compare",
    "[]{}": "use round brackets",
    "&∧": "write 'and'",
    "|∨": "write 'or', or abs(x)",
    "!¬~": "write 'not'",
    "%": "for a remainder, write a - b * floor(a / b)",
    "?:": "write a if test else b",
    "√": "write sqrt(x)",
    "#": "put a comment after the closing quote",
    ".": "names have no dots; write exp(x) or stock_fish, say",
    RAISED: "write a power with ^, as in x^2",
}


class Mistake(Exception):
    """What is wrong in a formula, with the place and the text around it."""

    def __init__(self, text: str, place: int, problem: str) -> None:
        start, stop = max(place - 24, 0), place + 24
        near = "…" * (start > 0) + text[start:stop] + "…" * (stop < len(text))
        near = "".join(char if char.isprintable() else " " for char in near)
        where = "the end" if place >= len(text) else f"character {place + 1:,}"
        super().__init__(f'at {where} of "{near}": {problem}')


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    place: int


def _is_in_name(char: str) -> bool:
    return char == "_" or unicodedata.category(char)[0] in "LMN"


def is_name(text: str) -> bool:
    return bool(text) and (text[0] == "_" or text[0].isalpha()) and all(map(_is_in_name, text))


def spelt(name: str) -> str:
    """A user's name, as a formula writes it."""
    return name.replace("-", "_")


def tokens(text: str) -> Iterator[Token]:
    plain, place = text.translate(_PRINTED), 0
    while place < len(plain):
        char, stop = plain[place], place + 1
        if match := _NUMBER.match(plain, place):
            yield Token("number", match[0], place)
            stop = match.end()
        elif match := _SIGN.match(plain, place):
            yield Token("sign", _SPELLINGS.get(match[0], match[0]), place)
            stop = match.end()
        elif is_name(char):
            while stop < len(plain) and _is_in_name(plain[stop]):
                stop += 1
            yield Token("name", plain[place:stop], place)
        elif not (char.isspace() or char in "\u200b\u2060\ufeff"):
            mends = (mend for chars, mend in _MENDS.items() if char in chars)
            mend = next(mends, "use only numbers, names, brackets, + - * / ^ and comparisons")
            raise Mistake(text, place, f"{char!r} has no meaning in a formula; {mend}")
        place = stop
    yield Token("end", "", len(text))
