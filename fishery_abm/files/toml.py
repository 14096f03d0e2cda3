"""Reading TOML as people type it: whole files, and single values.

Python's parser says where a file is wrong, but not what to write there. Most of this module works that out from the
faulty line.
"""

import io
import re
import tomllib
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from fishery_abm.errors import InputError
from fishery_abm.files.text import read_text

_STRING_OR_COMMENT = r'"""[\s\S]*?"""' + r"|'''[\s\S]*?'''" + r'|"[^"\n]*"' + r"|'[^'\n]*'|#.*"

# A key, and a value that is no text, list or table: on a line of its own, or within braces.
_PAIR = r'^([^\s="]+)\s*=\s*([^\s"\'\[][^"]*)$'
_INLINE_PAIR = r'([^\s="{,]+)\s*=\s*([^\s"\'\[{},](?:[^"{},()]|\([^"{}()]*\)|[()])*+)(?=[,}])'

# The places where a user's own name may stand. Each pattern captures what comes before the name, and then the name.
_NAME_IN_HEADER = r"^([ \t]*\[\w+\.)([^\]\s\"'.]+)(?=[\].])"
_NAME_AS_INLINE_KEY = r"(?<=[{,])([ \t]*)([^\s\"'=,{}]{1,200})(?=[ \t]*=)"
_NAME_AS_KEY = r"^([ \t]*(?:\w+\.)?)([^\s\"'=,{}.#\[]{1,200})(?=[ \t]*=)"

_LONGEST_SHOWN = 80  # characters of a line or a value, in a message
_LONGEST_EXAMINED = 1000  # characters of a faulty line
_FAMILY_AS_KEY = r"(?<![\w-])([\w-]+\[[\w, ]+\])\s*[=.\]]"
_RETYPE = "retype its quotes, spaces and minus signs as plain ones"  # for text that has been through a word processor


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. If it is not valid, the message shows the line and says how to correct it."""
    text = read_text(path)
    try:
        return _parse(text)
    except (ValueError, RecursionError) as error:
        line = _faulty_line(text, str(error))
        shown = f", in {line[:_LONGEST_SHOWN]!r}" if line else ""
        advice = _advice_on_line(line[:_LONGEST_EXAMINED], str(error))
        raise InputError(f"{path}: not valid TOML: {error}{shown}; {advice}") from None


def parse_value(text: str) -> Any:
    """Read one value as TOML would. Anything that is no value, such as a bare word, is returned as text."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        try:
            return float(text)  # such as .5, which TOML does not allow
        except ValueError:
            return text.strip()
    if len(parsed) > 1:  # further lines of the text held keys of their own
        return text
    return parsed["value"]


def _parse(text: str) -> dict[str, Any]:
    """Names may be in any script, which TOML allows only in quotes. So a file that fails is tried again with those."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        for name in (_NAME_IN_HEADER, _NAME_AS_INLINE_KEY, _NAME_AS_KEY):
            # Strings and comments are matched too, so that nothing within them is taken for a name.
            text = re.sub(f"{name}|{_STRING_OR_COMMENT}", _quote_name, text, flags=re.MULTILINE)
        return tomllib.loads(text)


def _quote_name(match: re.Match[str]) -> str:
    before, name = match.groups()
    if not name or name.isascii():
        return match[0]
    return f'{before}"{name}"'


def _faulty_line(text: str, error: str) -> str:
    """Return the line that the parser's message names, or nothing if it names none."""
    number = re.search(r"line (\d+)", error)
    if not number:
        return ""
    from_there = islice(io.StringIO(text), int(number[1]) - 1, None)
    return next(from_there, "").strip()


def _advice_on_line(line: str, error: str) -> str:
    """Guess what the writer of a faulty line meant, and say how to write that."""
    if "\\" in line and re.search("Unescaped|hex value|Unicode", error):
        return "a backslash will not do here, so write a path with /, and a formula plainly and not in LaTeX"
    if re.search("[“”‘’\xa0]", line):
        return _RETYPE

    bare = re.sub(_STRING_OR_COMMENT, _emptied, line)
    family = re.search(_FAMILY_AS_KEY, bare)
    if family:
        return f'put a family\'s name in quotes, as "{family[1]}"'
    if re.search(r"=\s*-?\d+,\d", bare):
        return "write decimals with a point"
    pair = _INLINE_PAIR if "{" in bare else _PAIR
    for key, value in re.findall(pair, bare):
        if not _is_value(value):
            return _advice_on_value(key, value.strip())
    if "−" in line:
        return _RETYPE
    if re.search(r"\[[^\]]*\d\s*[*/^]", bare):
        return "TOML does no arithmetic, so write out each number of a list"
    return 'write key = value, with text in "quotes" and each key once'


def _emptied(string_or_comment: re.Match[str]) -> str:
    """A comment goes, and a string keeps only its quotes."""
    return "" if string_or_comment[0].startswith("#") else '""'


def _advice_on_value(key: str, value: str) -> str:
    """Say how to write something that TOML takes for no value, though its writer did."""
    percentage = re.fullmatch(r"(-?\d+\.?\d*) ?%", value)
    if percentage:
        return f"there are no percentages, so write {key} = {Decimal(percentage[1]) / 100:f}"
    if re.fullmatch(r"−[\d.]+", value):
        return _RETYPE
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):  # such as .5, 5. or 05
        return f"write {key} = {float(value):.15g}"
    if value.lower() in ("true", "false"):
        return f"write {key} = {value.lower()}"

    digits_then_unit = re.fullmatch(r"[\d.,' ]+[^\W\d]*;?", value)
    if digits_then_unit and re.search(r"\d", value) and re.search("[ ;',]", value):
        return "write one plain number, with no unit or mark between thousands, or a formula in quotes"
    return f'put a formula or text in quotes, as in {key} = "{value[:_LONGEST_SHOWN]}"'


def _is_value(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except ValueError:
        return False
    return True
