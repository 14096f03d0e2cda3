"""Whether a comma between a function's values is really a decimal comma, as in min(0,5*stock, 2)."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fishery_abm.rules.language.tokens import Mistake, Token


class Comma(NamedTuple):
    before: Token
    place: int
    after: Token

    @property
    def joins_digits(self) -> bool:
        """Whether it and its neighbours spell one number. Those of `0.5,2` and `x1,2` do not."""
        touching = self.before.place + len(self.before.text) == self.place == self.after.place - 1
        numbers = self.before.kind == self.after.kind == "number"
        return touching and numbers and self.before.text.isdigit() and "." not in self.after.text

    @property
    def spaced(self) -> bool:
        return self.after.place > self.place + 1


def refuse_decimal_comma(text: str, commas: Sequence[Comma], constants: int, least: int, most: float) -> None:
    """Check the commas of one call, of a function that takes from `least` to `most` values.

    A comma between digits is let through where the function needs it, as in max(0,1-x) and clip(x,0,1). Only min and
    max can have a value to spare, and there it is refused unless the rest of the formula speaks for it.
    `constants` is how many of the values are plain numbers.
    """
    values = len(commas) + 1
    for comma in commas:
        if not comma.joins_digits:
            continue
        zero_first = re.match(r"0\d", comma.after.text)  # as in 0,05 or 1,000: nobody begins a value so
        if zero_first or values > most or (values > least and not _parts_values(text, comma, commas, constants)):
            raise Mistake(text, comma.place, _problem(comma, could_be_two=values <= most))


def _parts_values(text: str, comma: Comma, commas: Sequence[Comma], constants: int) -> bool:
    if any(other.spaced for other in commas):  # this writer puts a space between values
        return False
    if constants > 1:  # all but one would be idle, unless the call is a plain list such as max(1,2,3)
        return constants == len(commas) + 1
    return "." in text or comma.after.text == "0"  # this writer uses points, or there is no fraction


def _problem(comma: Comma, could_be_two: bool) -> str:
    whole, rest = comma.before.text[-20:], comma.after.text[:20]
    mend = f"write {whole}.{rest}"
    if len(rest) == 3 and rest.isdigit() and int(whole):
        mend += f" or {whole}{rest}"
    if could_be_two:
        mend += ", or put a space after the comma if these are two values"
    return f"{whole},{rest} looks like a number with a decimal comma; {mend}"
