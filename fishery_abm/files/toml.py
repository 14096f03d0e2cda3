"""TOML as people type it: whole files, and single values."""

import io
import re
import tomllib
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from fishery_abm.errors import InputError
from fishery_abm.files.text import read_text

_TEXTS = r'"""[\s\S]*?"""' + r"|'''[\s\S]*?'''" + r'|"[^"\n]*"' + r"|'[^'\n]*'|#.*"  # in which nothing is a key
_PAIR = r'^([^\s="]+)\s*=\s*([^\s"\'\[][^"]*)$'  # a key, and a value that is no text, list or table
_INLINE_PAIR = r'([^\s="{,]+)\s*=\s*([^\s"\'\[{},](?:[^"{},()]|\([^"{}()]*\)|[()])*+)(?=[,}])'
_RETYPE = "retype its quotes, spaces and minus signs as plain ones"


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return _toml(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = next(islice(io.StringIO(text), int(place[1]) - 1, None), "").strip() if place else ""
        shown = f", in {line[:80]!r}" if line else ""
        raise InputError(f"{path}: not valid TOML: {error}{shown}; {_mend(line[:1000], str(error))}") from None


def _mend(line: str, error: str) -> str:
    if "\\" in line and re.search("Unescaped|hex value|Unicode", error):
        return "a backslash will not do here, so write a path with /, and a formula plainly and not in LaTeX"
    if re.search("[“”‘’\xa0]", line):
        return _RETYPE
    bare = re.sub(_TEXTS, lambda text: "" if text[0].startswith("#") else '""', line)
    if re.search(r"=\s*-?\d+,\d", bare):
        return "write decimals with a point"
    for key, value in re.findall(_INLINE_PAIR if "{" in bare else _PAIR, bare):
        if not _is_value(value):
            return _mend_of_value(key, value.strip())
    if "−" in line:
        return _RETYPE
    if re.search(r"\[[^\]]*\d\s*[*/^]", bare):
        return "TOML does no arithmetic, so write out each number of a list"
    return 'write key = value, with text in "quotes" and each key once'


def _mend_of_value(key: str, value: str) -> str:
    """For something that TOML takes for no value, though its writer did."""
    percentage = re.fullmatch(r"(-?\d+\.?\d*) ?%", value)
    if percentage:
        return f"there are no percentages, so write {key} = {Decimal(percentage[1]) / 100:f}"
    if re.fullmatch(r"−[\d.]+", value):
        return _RETYPE
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        return f"write {key} = {float(value):.15g}"
    if value.lower() in ("true", "false"):
        return f"write {key} = {value.lower()}"
    if re.fullmatch(r"[\d.,' ]+[^\W\d]*;?", value) and re.search(r"\d", value) and re.search("[ ;',]", value):
        return "write one plain number, with no unit or mark between thousands, or a formula in quotes"
    return f'put a formula or text in quotes, as in {key} = "{value[:80]}"'


def _is_value(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except ValueError:
        return False
    return True


def _toml(text: str) -> dict[str, Any]:
    """Names may be in any script, which TOML allows only in quotes; so quote them for a file that did not."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        header = r"^([ \t]*\[\w+\.)([^\]\s\"'.]+)(?=[\].])"
        inline_key = r"(?<=[{,])([ \t]*)([^\s\"'=,{}]{1,200})(?=[ \t]*=)"
        key = r"^([ \t]*(?:\w+\.)?)([^\s\"'=,{}.#\[]{1,200})(?=[ \t]*=)"
        for pattern in (header, inline_key, key):
            text = re.sub(f"{pattern}|{_TEXTS}", _quoted, text, flags=re.MULTILINE)
        return tomllib.loads(text)


def _quoted(match: re.Match[str]) -> str:
    return match[0] if not match[2] or match[2].isascii() else f'{match[1]}"{match[2]}"'


def parse_value(text: str) -> Any:
    """A TOML value, or a bare word."""
    try:
        parsed = tomllib.loads(f"value = {text}")
        return parsed["value"] if len(parsed) == 1 else text
    except (ValueError, RecursionError):
        try:
            return float(text)  # such as .5, which TOML does not allow
        except ValueError:
            return text.strip()
