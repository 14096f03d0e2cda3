"""Looking a scenario's values up by dotted path."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fishery_abm.errors import suggest
from fishery_abm.formulas import as_identifier
from fishery_abm.scenario import documents
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.schema import TomlTable


class ValueFinder(NamedTuple):
    """The parts of one scenario in which a value may be found."""

    tables: Any  # the checked top table, with the families written out
    numbers: Mapping[str, float]  # by path, with the defaults of registered rules
    families: Families
    document: Mapping[str, Any]  # as it was typed

    def at(self, path: str) -> Any:
        if path.startswith("ranges."):
            return self._of_range(path)
        of_members = self.families.paths_of_members(path)
        if of_members:
            return self._of_family(path, [self._of_one(own) for own in of_members])
        return self._of_one(path)

    def _of_one(self, path: str) -> Any:
        node = self.tables
        for key in path.split("."):
            if isinstance(node, TomlTable):
                node = dict(node)
            table = node if isinstance(node, dict) else {}
            if key not in table and path not in self.numbers:
                raise ScenarioError(path, f"no such value; {suggest(key, table)}")
            node = table.get(key)
        return self.numbers.get(path) if node is None else documents.plain(node)

    def _of_family(self, path: str, values: list[Any]) -> Any:
        """What all its members have. If they differ, it is a list of their numbers, or else the text that was typed."""
        typed: Any = self.document
        for key in documents.keys_in(self.document, path):
            typed = typed.get(key) if isinstance(typed, dict) else None
        if path.startswith("parameters.") and isinstance(typed, list):
            return np.reshape(values, np.shape(typed)).tolist()
        if all(value == values[0] for value in values):
            return values[0]
        return values if isinstance(values[0], int | float) else documents.plain(typed)

    def _of_range(self, path: str) -> int:
        values: dict[str, int] = {}
        for name, each in self.families.ranges.items():
            values[f"ranges.{name}"] = values[f"ranges.{name}.size"] = each.size
            values[f"ranges.{name}.wrap"] = each.wraps
        if as_identifier(path) not in values:
            raise ScenarioError(path, f"no such value; {suggest(path, values)}")
        return values[as_identifier(path)]
