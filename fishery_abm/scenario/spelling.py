"""A scenario's fixed words, keys and values alike, in any letter case. Users' own names keep theirs."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, get_args, get_origin

from fishery_abm.errors import InputError, shown
from fishery_abm.scenario.checks import FAMILY_OF
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.schema import TIMINGS, TomlTable
from fishery_abm.scenario.spec import SECTIONS, SINGLE_TABLES

_NUMBERED = re.compile(r"\[ *\d+(?: *, *\d+)* *\]$")


def usual_path(path: Any) -> str:
    """A dotted path, with its fixed words in lower case, and with `cod[3]` as that member's name."""
    if isinstance(path, Mapping | list):
        raise InputError(f"path: {shown(path)} will not do; give keys joined by dots, such as 'fleet.size'")
    keys: list[str] = []
    for key in unicodedata.normalize("NFC", str(path)).split("."):
        key = _NUMBERED.sub(lambda indices: "_" + "_".join(re.findall(r"\d+", indices[0])), key)
        keys.append(_usual_key(key, _schema_at(keys)))
    return ".".join(keys)


def usual_value(value: Any, keys: Sequence[Any] = ()) -> Any:
    """The value that stands at these keys, or a whole document, with its fixed words in lower case."""
    if isinstance(value, Mapping):
        return _usual_table(value, keys)
    if not isinstance(value, str) or value.islower() or not keys:
        return value
    schema = _schema_at(keys[:-1])
    if not schema:
        return value
    if schema in FAMILY_OF:
        selector, family = FAMILY_OF[schema]
        if keys[-1] == selector:
            built_in = [name for name, rule in family.rules.items() if rule.built_in]
            return _lowered(value, fixed=[*family.special, *family.overridable, *built_in], own=family.rules)
    return _lowered(value, fixed=_choices(schema, keys[-1]), own=())


def _usual_table(table: Mapping[Any, Any], keys: Sequence[Any]) -> dict[Any, Any]:
    schema = _schema_at(keys)
    usual = {}
    for given_key, value in table.items():
        key = _usual_key(given_key, schema)
        if key in usual:
            path = ".".join(map(str, [*keys, key]))
            raise ScenarioError(path, "given twice, in different letter case; keep one")
        usual[key] = usual_value(value, [*keys, key])
    return usual


def _schema_at(keys: Sequence[Any]) -> type[TomlTable] | None:
    """That of the table at these keys, or None if its keys are the user's names."""
    if len(keys) == 2 and keys[0] in SECTIONS:
        return SECTIONS[keys[0]]
    return SINGLE_TABLES.get(".".join(map(str, keys)))


def _usual_key(key: Any, schema: type[TomlTable] | None) -> Any:
    if schema is None or str(key).islower():
        return key
    of_rules: list[str] = []
    if schema in FAMILY_OF:
        _, family = FAMILY_OF[schema]
        for rule in family.rules.values():
            of_rules += rule.keys
    return _lowered(key, fixed=schema.model_fields, own=of_rules)


def _lowered(word: Any, fixed: Iterable[str], own: Iterable[str]) -> Any:
    """In lower case if that is one of the `fixed` words, unless the user has registered it as it stands."""
    if isinstance(word, str) and word not in own and word.lower() in fixed:
        return word.lower()
    return word


@cache
def _choices(schema: type[TomlTable], key: str) -> tuple[str, ...]:
    """The words that a key may hold, if it holds one of a fixed few."""
    if key == "timing":
        return TIMINGS
    if key not in schema.model_fields:
        return ()
    annotation = schema.model_fields[key].annotation
    return get_args(annotation) if get_origin(annotation) is Literal else ()
