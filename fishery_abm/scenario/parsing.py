"""From a document of plain values to a `Spec`, with pydantic's findings put in a user's terms."""

import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from fishery_abm.errors import nearest, suggest
from fishery_abm.scenario.schema import DEFAULT_MARKETS, FORMAT, SECTIONS, SINGLE_TABLES, Spec, Table

T = TypeVar("T", bound=Table)


class Fault(Exception):
    """What is wrong at one dotted path. `Scenario` adds the file's name."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(f"{path}: {problem}")
        self.path, self.problem = path, problem


_MENDS = {
    "float_type": "give a number, with no quotes and with a point as its decimal mark",
    "int_type": "give a whole number, with no quotes",
    "string_type": "give text in quotes",
    "list_type": "give a list in square brackets",
    "dict_type": "give a table",
    "model_type": "give a table",
    "finite_number": "give a finite number",
    "greater_than": "give a number above {gt:,}",
    "greater_than_equal": "give a number of at least {ge:,}",
    "less_than": "give a number below {lt:,}",
    "less_than_equal": "give a number of at most {le:,}",
    "multiple_of": "give an even number",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
}


def check_format(document: Mapping[str, Any]) -> None:
    version = document.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise Fault("format", f"this is format {version}, and this release reads up to {FORMAT}; upgrade fishery-abm")


def validated(kind: type[T], document: Mapping[str, Any]) -> T:
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        raise _explain(error.errors()[0]) from None


def parse(document: Mapping[str, Any]) -> Spec:
    spec = validated(Spec, {**document, "markets": document.get("markets") or DEFAULT_MARKETS})
    if spec.format != FORMAT:
        raise Fault("format", f"there is no format {spec.format}; write format = {FORMAT}")
    return spec


def _explain(finding: Mapping[str, Any]) -> Fault:
    *parents, key = map(str, finding["loc"])
    path, value, context = ".".join([*parents, key]), finding["input"], finding.get("ctx", {})
    if finding["type"] == "missing":
        known = (SINGLE_TABLES.get(".".join(parents)) or SECTIONS[parents[0]]).model_fields
        if slip := nearest(key, (str(name) for name in value if name not in known)):
            return Fault(".".join([*parents, slip]), f"unknown key; did you mean '{key}'?")
        return Fault(path, f"missing; add the line format = {FORMAT}" if key == "format" else "missing; add it")
    if path == "collapse":
        return Fault(path, 'give a table: the line [collapse], and under it when = "..." with your test')
    if finding["type"] == "literal_error":
        choices = context["expected"].split("'")[1::2]
        return Fault(path, f"unknown value {reprlib.repr(value)}; {suggest(value, choices)}")
    if len(parents) == 1 and parents[0] in SECTIONS and finding["type"] == "model_type":
        return Fault(path, f"each of the {parents[0]} needs a name; put this key under [{parents[0]}.NAME]")
    if parents == ["parameters"] and isinstance(value, str):
        return Fault(path, f"{reprlib.repr(value)} will not do; give a number with no quotes, or put it under [terms]")
    mend = _MENDS.get(finding["type"], "").format(**context) or finding["msg"].lower()
    return Fault(path, f"{reprlib.repr(value)} will not do; {mend}")
