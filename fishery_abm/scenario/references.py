"""The keys that name members of families, as `stock = "fish[row, col]"` does."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fishery_abm.errors import suggest
from fishery_abm.formulas import FormulaError
from fishery_abm.formulas.indices import Family, PastTheEdge, Range
from fishery_abm.formulas.template_reader import Vocabulary, read_reference
from fishery_abm.formulas.templates import Arithmetic
from fishery_abm.scenario.declarations import Declarations
from fishery_abm.scenario.families import located
from fishery_abm.scenario.parsing import ScenarioError

Indices = dict[str, int]  # the value of each index that has one


class References:
    """Each method takes the `path` of the key, for messages, and the `section` in which the name is to be found.

    Whatever is no text is handed back as it is, for the validation to refuse.
    """

    def __init__(self, declared: Declarations, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._families: dict[str, dict[str, Family]] = {}  # by section and name
        for section, families in declared.families.items():
            self._families[section] = {family.name: family for family in families.values()}
        self._read: dict[str, tuple[str, list[Arithmetic]]] = {}  # by their text

    def one(self, path: str, section: str, text: Any, indices: Indices, may_cross: bool = False) -> Any:
        """The one name that a text means. If it `may_cross` an edge, that is raised as `PastTheEdge`."""
        if not isinstance(text, str):
            return text
        if text in self._families[section]:
            family = self._families[section][text]
            first = next(family.places())
            mend = f'name one member, as in "{family.member(first)}" or "{family.key}"'
            raise ScenarioError(path, f"'{text}' is a whole family; {mend}")
        if "[" not in text:
            return text

        family, place = self._member_of(path, section, text)
        try:
            return family.member(self._worked_out(path, place, indices))
        except PastTheEdge as error:
            if may_cross:
                raise
            problem = f"{error}; keep the index in its range, or let that wrap"
            raise ScenarioError(located(path, indices), problem) from None

    def each(self, path: str, section: str, text: Any, indices: Indices) -> Iterator[tuple[Any, Indices]]:
        """All the names that a text means, each with its indices. A family's bare name means all its members."""
        family = self._families[section].get(text) if isinstance(text, str) else None
        if family:
            for place in family.places():
                yield family.member(place), family.indices_at(place) | indices
            return
        running = self.running(path, section, text, fixed=list(indices))
        for values in itertools.product(*(each.values for each in running)):
            inner = indices | {each.name: value for each, value in zip(running, values, strict=True)}
            yield self.one(path, section, text, inner), inner

    def running(self, path: str, section: str, text: Any, fixed: Sequence[str]) -> Sequence[Range]:
        """The ranges over which a text runs: those that it names, but for the `fixed` ones."""
        if not isinstance(text, str):
            return []
        if text in self._families[section]:
            return self._families[section][text].ranges
        if "[" not in text:
            return []
        _, place = self._member_of(path, section, text)
        names = dict.fromkeys(token.text for index in place for token in index.names)
        ranges = self._vocabulary.ranges
        return [ranges[name] for name in names if name in ranges and name not in fixed]

    def group(self, path: str, text: Any, indices: Indices) -> Any:
        """A group's name is any text. In a family it may end in indices, as "nation[row]" does."""
        if not (indices and isinstance(text, str) and "[" in text):
            return text
        name, place = self._parts(path, text)
        return "_".join([name, *map(str, self._worked_out(path, place, indices))])

    def _parts(self, path: str, text: str) -> tuple[str, list[Arithmetic]]:
        if text not in self._read:
            with reporting(path, {}):
                self._read[text] = read_reference(text, self._vocabulary)
        return self._read[text]

    def _member_of(self, path: str, section: str, text: str) -> tuple[Family, list[Arithmetic]]:
        name, place = self._parts(path, text)
        families = self._families[section]
        if name not in families:
            mend = suggest(name, families) if families else "leave the brackets out"
            raise ScenarioError(path, f"there is no family '{name[:60]}' among the {section}; {mend}")
        family = families[name]
        if len(place) != len(family.ranges):
            mend = f"give it {len(family.ranges)}, as in {family.key}"
            raise ScenarioError(path, f"'{name}' is given {len(place)} between its brackets; {mend}")
        return family, place

    def _worked_out(self, path: str, place: list[Arithmetic], indices: Indices) -> list[int]:
        known = {**self._vocabulary.sizes, **indices}
        with reporting(path, indices):
            return [index.whole_value(known) for index in place]


@contextmanager
def reporting(path: str, indices: Indices) -> Iterator[None]:
    """In here, a mistake in a formula is put down to this key, in the member that has these indices."""
    try:
        yield
    except FormulaError as error:
        raise ScenarioError(located(path, indices), str(error)) from None
