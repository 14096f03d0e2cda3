"""A scenario as plain nested dictionaries, shaped like its file: copying one, changing it and showing it."""

import os
import unicodedata
from collections.abc import Container, Mapping
from numbers import Real
from typing import Any

import numpy as np

from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.schema import TomlTable, VariableSpec
from fishery_abm.scenario.spec import DEFAULT_MARKETS, SECTIONS

# By section, the groups of keys of which a table has one. So to set one of them removes the others.
_SAME_ROLE = {"stocks": (("capacity", "crowding"), ("formula", "next")), "variables": (VariableSpec.LAWS,)}
_LONGEST_SHOWN = 200  # characters of a value, in a notebook's view of the scenario


def set_value(document: dict[str, Any], path: str, value: Any, also_set: Container[str]) -> None:
    """Write a value into the document. The tables on its path are shared, so they are copied.

    It takes the place of any key in the same role, unless that key's path is `also_set`.
    """
    *parents, last = keys_in(document, path)
    if f"{path}.".startswith("markets.market.") and not document.get("markets"):
        document["markets"] = DEFAULT_MARKETS

    if parents[:1] == ["ranges"] and value is not None and not isinstance(value, Mapping):
        _set_range(document, [*parents[1:], last], value)
        return

    table = document
    for depth, key in enumerate(parents, 1):
        inner = table.get(key, {})
        if not isinstance(inner, Mapping):
            raise ScenarioError(path, f"{'.'.join(parents[:depth])} is no table; set it whole")
        table[key] = dict(inner)
        table = table[key]

    if len(parents) == 2 and value is not None:
        section, member, _ = path.split(".")
        for replaced in in_same_role(section, last):
            if f"{section}.{member}.{replaced}" not in also_set:
                table.pop(replaced, None)
    if parents == ["parameters"] and isinstance(table.get(last), list) and isinstance(value, Real):
        value = np.full(np.shape(np.array(table[last], object)), value)  # every entry of the list
    table[last] = value


def _set_range(document: dict[str, Any], keys: list[str], value: Any) -> None:
    """`ranges.NAME` and `ranges.NAME.size` both set its size, and leave it to wrap or not as it did."""
    name, key = keys[0], ".".join(keys[1:]).lower() or "size"
    ranges = dict(document.get("ranges", {}))
    old = ranges.get(name, {})
    table = {str(own).lower(): old[own] for own in old} if isinstance(old, Mapping) else {"size": old}
    table[key] = value
    ranges[name] = table["size"] if list(table) == ["size"] else table
    document["ranges"] = ranges


def keys_in(document: Mapping[str, Any], path: str) -> list[str]:
    """A path's keys as the document has them, where a family's name ends in its indices."""
    keys = []
    table: Any = document
    for key in path.split("."):
        if isinstance(table, Mapping) and key not in table:
            families = (other for other in table if _is_name_of(key, str(other)))
            key = next(families, key)
        keys.append(key)
        table = table.get(key) if isinstance(table, Mapping) else None
    return keys


def _is_name_of(name: str, key: str) -> bool:
    """Whether a key is that of the family with this name, which may be given with its ranges or without."""
    bare_key = "".join(key.split())
    return key.endswith("]") and "".join(name.split()) in (bare_key, bare_key.partition("[")[0])


def in_same_role(section: str, key: str) -> tuple[str, ...]:
    for group in _SAME_ROLE.get(section, ()):
        if key in group:
            return group
    return ()


def table_lines(document: Mapping[str, Any]) -> dict[str, str]:
    """Each table by its path, with its keys and values on one line."""
    lines = {}
    for section, content in document.items():
        if not isinstance(content, Mapping):
            continue
        if section in SECTIONS:
            for name, table in content.items():
                lines[f"{section}.{name}"] = _on_one_line(table)
        else:
            lines[section] = _on_one_line(content)
    return lines


def _on_one_line(table: Mapping[str, Any]) -> str:
    settings = []
    for key, value in table.items():
        text = str(value)
        if len(text) > _LONGEST_SHOWN:
            text = f"{text[:_LONGEST_SHOWN]}…"
        settings.append(f"{key} = {text}")
    return ", ".join(settings)


def with_values_at(spec: TomlTable, values: Mapping[str, Any]) -> dict[str, Any]:
    """The top table as a dictionary, with these values by dotted path. The tables on their paths are copied."""
    top = dict(spec)
    for path, value in values.items():
        *parents, last = path.split(".")
        table = top
        for key in parents:
            table[key] = dict(table[key])
            table = table[key]
        table[last] = value
    return top


def plain(value: Any) -> Any:
    """A deep copy in TOML's own types, with no `None`, and with one spelling of each accented letter."""
    if isinstance(value, TomlTable):
        value = dict(value)
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else plain(item) for item in value]
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, str | os.PathLike):
        return unicodedata.normalize("NFC", os.fspath(value))
    return value
