"""A scenario's families, once they are written out: who their members are, and how paths and messages name them.

A member is an ordinary stock or strategy, such as `cod_3`. So only paths, messages, summaries and pictures need this.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from fishery_abm.formulas.indices import Family, Range


class Families:
    """By section and name. A list under [parameters] is one too.

    Attributes:
        ranges: By name.
        exceptions: The paths that the file sets for single members, which win over their families'.
    """

    def __init__(self) -> None:
        self.ranges: dict[str, Range] = {}
        self.exceptions: set[str] = set()
        self._keys_as_written: dict[str, tuple[str, dict[str, int]]] = {}
        self._by_name: dict[tuple[str, str], Family] = {}
        self._members: dict[tuple[str, str], dict[str, tuple[int, ...]]] = {}
        self._by_member: dict[tuple[str, str], Family] = {}

    def add(self, family: Family, members: dict[str, tuple[int, ...]]) -> None:
        self._by_name[family.section, family.name] = family
        self._members[family.section, family.name] = members
        self._by_member |= {(family.section, member): family for member in members}

    def add_key(self, table_path: str, name: str, key: str, indices: dict[str, int]) -> None:
        """Note that in a table such as `catch`, the entry for this name comes from this key, at these indices."""
        self._keys_as_written[f"{table_path}.{name}"] = f"{table_path}.{key}", indices

    def __iter__(self) -> Iterator[Family]:
        return iter(self._by_name.values())

    def __bool__(self) -> bool:
        return bool(self._by_name)

    def named(self, section: str, name: str) -> Family | None:
        return self._by_name.get((section, name))

    def of(self, section: str, member: str) -> Family | None:
        """The family that has this member, if any does."""
        return self._by_member.get((section, member))

    def members(self, family: Family) -> dict[str, tuple[int, ...]]:
        """Each one's indices, by its name. A link or a transition that would cross an edge is not among them."""
        return self._members[family.section, family.name]

    def paths_of_members(self, path: str) -> list[str]:
        """For a path with a family's name, the same path of each member. Any other has none."""
        section, name, rest = _in_parts(path)
        family = self.named(section, name.partition("[")[0])
        if family is None:
            return []
        return [f"{section}.{member}{rest}" for member in self.members(family)]

    def names_many_entries(self, path: str) -> bool:
        """Whether it ends in a family's name within a table, as `strategies.trawl.catch.cod` does.

        Which entries that means is found only by writing the table out, so `spread` passes it over.
        """
        *tables, last = path.split(".")
        return len(tables) == 3 and any(family.name == last.partition("[")[0] for family in self)

    def spread(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """These values by path, and with them those that a family's path gives to its members."""
        if not self:
            return values
        of_members: dict[str, Any] = {}
        for path, value in values.items():
            of_members |= {own: value for own in self.paths_of_members(path) if own not in self.exceptions}
        return {**of_members, **values}

    def gathered(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The reverse: a family's path takes the place of its members', where all those are given one value."""
        gathered = dict(values)
        for path in dict.fromkeys(map(self.path_of_family, values)):
            followers = [own for own in self.paths_of_members(path) if own not in self.exceptions]
            if followers and all(own in values and values[own] == values[followers[0]] for own in followers):
                gathered[path] = values[followers[0]]
                for own in followers:
                    del gathered[own]
        return gathered

    def path_of_family(self, path: str) -> str:
        """A member's path with its family's name. Any other path is left as it is."""
        section, member, rest = _in_parts(path)
        family = self.of(section, member)
        return f"{section}.{family.name}{rest}" if family else path

    def as_written(self, path: str) -> str:
        """For a message: `stocks.cod_3.rate` is "stocks.cod[age].rate, at age = 3"."""
        return located(*self.key_and_indices(path))

    def key_and_indices(self, path: str) -> tuple[str, dict[str, int]]:
        """The file's key behind a member's path, and the member's indices. A table of catches may add a stock's."""
        section, member, rest = _in_parts(path)
        family = self.of(section, member)
        if path in self.exceptions:
            return path, {}
        indices: dict[str, int] = {}
        if family:
            path = f"{section}.{family.key}{rest}"
        if family and not family.is_list:
            indices = family.indices_at(self.members(family)[member])
        elif family:  # a list
            path += str(list(self.members(family)[member]))
        path, running = self._keys_as_written.get(path, (path, {}))
        return path, running | indices


def located(path: str, indices: Mapping[str, int]) -> str:
    """A path as the file has it, and the indices of the member that is meant."""
    if not indices:
        return path
    return f"{path}, at {' and '.join(f'{name} = {value}' for name, value in indices.items())}"


def _in_parts(path: str) -> tuple[str, str, str]:
    """The section, the name in it, and the rest with its dot."""
    section, _, after = path.partition(".")
    name, dot, rest = after.partition(".")
    return section, name, dot + rest
