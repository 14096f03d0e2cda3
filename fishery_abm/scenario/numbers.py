"""A scenario's numbers by dotted path, which is how the engines read them and how sweeps vary them."""

from typing import Any

from fishery_abm.scenario.schema import TomlTable
from fishery_abm.scenario.spec import Spec


def numbers_in(spec: Spec) -> dict[str, float]:
    """Every number that the model reads, by path. A term that is one number counts, so that it can be varied."""
    numbers = {f"parameters.{name}": value for name, value in spec.parameters.items()}
    for name, value in spec.terms.items():
        if not isinstance(value, str):
            numbers[f"terms.{name}"] = value
    for path, table in spec.tables():
        keys = table.keys_read()
        for key in keys.needed + keys.optional:
            value = _given_or_default(table, key)
            if isinstance(value, int | float):
                numbers[f"{path}.{key}"] = value
            elif key in ("substitutes", "catch") and isinstance(value, dict):
                numbers |= {f"{path}.{key}.{name}": own for name, own in value.items() if isinstance(own, int | float)}
    return numbers


def _given_or_default(table: TomlTable, key: str) -> Any:
    """The default of the table's function wins over the schema's."""
    if key not in table.model_fields_set and table.function:
        default = table.function.keys.get(key)
        if default is not None:
            return default
    return getattr(table, key)
