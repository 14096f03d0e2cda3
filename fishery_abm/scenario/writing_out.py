"""Writing a document's families out, member by member. All that reads the result sees only ordinary tables.

A table with a member's own name, such as [stocks.cod_3], is an *exception*: its keys win over the family's.
"""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fishery_abm import limits
from fishery_abm.errors import suggest
from fishery_abm.formulas import FormulaError, parse
from fishery_abm.formulas.indices import Family, PastTheEdge, Range
from fishery_abm.formulas.template_reader import read_reference, read_template
from fishery_abm.formulas.templates import Arithmetic, Template
from fishery_abm.scenario.declarations import NAMED_SECTIONS, Declarations, entries, has_families
from fishery_abm.scenario.documents import in_same_role
from fishery_abm.scenario.families import Families, located
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.spec import SECTIONS

Indices = dict[str, int]

# The keys that hold names, each with the section that it names. All text in any other key is a formula, but for words.
_ONE_NAME = {
    **dict.fromkeys(["stock", "prey", "predator", "between"], "stocks"),
    **dict.fromkeys(["from", "to", "enforcer", "offender"], "strategies"),
}
_LIST_OF_NAMES = {"crowded_by": "stocks", "markets": "markets", "strategies": "strategies"}
_TABLE_BY_NAME = {"catch": "stocks", "markets": "stocks", "substitutes": "markets"}
_WORDS = ("rule", "growth", "kind", "demand", "gradient", "timing", "network", "series")
_WHOLE_NUMBERS = ("start", "end", "delay")
_ENDS = ("between", "prey", "predator", "from", "to")  # of a link or a transition
_SINGLE_TABLES = ("fleet", "sanctions", "revision", "collapse")


def write_out(document: Mapping[str, Any]) -> tuple[Mapping[str, Any], Families]:
    """The document with a table for each member, and with every index in its formulas worked out."""
    if not has_families(document):
        return document, Families()
    writer = _Writer(document)
    return writer.document(), writer.families


class _Writer:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self._given = document
        self._declared = Declarations(document)
        self._vocabulary = self._declared.vocabulary()
        self._templates: dict[str, Template] = {}
        self._references: dict[str, tuple[str, list[Arithmetic]]] = {}
        self._by_name = {
            section: {family.name: family for family in families.values()}
            for section, families in self._declared.families.items()
        }
        self.families = Families()
        self.families.ranges = self._declared.ranges

    def document(self) -> dict[str, Any]:
        self._check_length()
        written = dict(self._given)
        for section in NAMED_SECTIONS:
            if entries(self._given, section):
                written[section] = self._section(section)
        for section in _SINGLE_TABLES:
            if entries(self._given, section):
                written[section] = self._table(section, self._given[section], {})
        return written

    def _check_length(self) -> None:
        """Refuse formulas that would be too long in all, before any is written out."""
        lengths = {}
        for path, value, repeats in self._all_values():
            if isinstance(value, str):
                root = self._template(path, value).root
                lengths[path] = repeats * root.length if root else 0
        if sum(lengths.values()) > limits.WRITTEN_OUT:
            problem = f"the formulas would be written out to over {limits.WRITTEN_OUT:,} characters, which is the limit"
            mend = "work a sum that all members share out once, under [terms], or use smaller ranges"
            raise ScenarioError(max(lengths, key=lengths.__getitem__), f"{problem}; {mend}")

    def _all_values(self) -> Iterator[tuple[str, Any, int]]:
        """Each value that may be a formula, with its path and the number of times that it will be written out."""
        tables = [(section, entries(self._given, section), 1) for section in _SINGLE_TABLES]
        for section in NAMED_SECTIONS:
            for key, content in entries(self._given, section).items():
                family = self._declared.families[section].get(key)
                repeats = family.count if family else 1
                if section in SECTIONS and isinstance(content, dict):
                    tables.append((f"{section}.{key}", content, repeats))
                else:
                    yield f"{section}.{key}", content, repeats
        for path, table, repeats in tables:
            for key, value in table.items():
                if key in ("catch", "substitutes") and isinstance(value, dict):
                    for name, text in value.items():
                        family = self._by_name[_TABLE_BY_NAME[key]].get(str(name).partition("[")[0].strip())
                        yield f"{path}.{key}.{name}", text, repeats * self._count_named(family, str(name), path)
                elif key not in (*_ONE_NAME, *_LIST_OF_NAMES, *_WORDS, "group"):
                    yield f"{path}.{key}", value, repeats

    def _count_named(self, family: Family | None, name: str, path: str) -> int:
        """About how many members a key of the table at this path names. The indices of its own family are fixed."""
        if family is None:
            return 1
        count = 1
        for each in family.ranges:
            is_fixed = each.name in path.partition("[")[2] and "[" in name
            count *= 1 if is_fixed else each.size
        return count

    # Members.

    def _section(self, section: str) -> dict[str, Any]:
        given = entries(self._given, section)
        families = self._declared.families[section]
        members: dict[str, dict[str, Any]] = {}  # by the key of their family
        family_of: dict[str, str] = {}
        for key, family in families.items():
            members[key] = self._members(family, given)
            for member in members[key]:
                if family_of.setdefault(member, key) != key:
                    problem = f"its member {member} is also one of {family_of[member]}; rename one of the families"
                    raise ScenarioError(f"{section}.{key}", problem)

        written: dict[str, Any] = {}
        for key, content in self._given[section].items():
            if key in families:
                written |= members[key]
            elif key not in family_of:
                written[key] = self._content(section, f"{section}.{key}", content, {})
        return written

    def _members(self, family: Family, given: Mapping[str, Any]) -> dict[str, Any]:
        section = family.section
        written = {}
        places = {}
        for place in family.places():
            member = family.member(place)
            content = given[family.key]
            if family.is_list:
                for index in place:
                    content = content[index - 1]
            if member in given:
                content = self._with_exception(f"{section}.{member}", content, given[member])

            indices = {} if family.is_list else family.indices_at(place)
            content = self._content(section, f"{section}.{family.key}", content, indices)
            if content is not None:
                written[member] = content
                places[member] = place
        self.families.add(family, places)
        return written

    def _with_exception(self, path: str, common: Any, own: Any) -> Any:
        self.families.exceptions.add(path)
        if not (isinstance(common, dict) and isinstance(own, dict)):
            return own
        section = path.partition(".")[0]
        replaced = {other for key in own for other in in_same_role(section, key)}
        merged = {key: value for key, value in common.items() if key not in replaced}
        for key, value in own.items():
            merged[key] = self._with_exception(f"{path}.{key}", common.get(key), value)
        return merged

    def _content(self, section: str, path: str, content: Any, indices: Indices) -> Any:
        """One member's table or formula. It is None for a link or a transition that is left out."""
        if section not in SECTIONS:
            return self._formula(path, content, indices)
        if not isinstance(content, dict):
            return content
        try:
            table = self._table(path, content, indices)
        except PastTheEdge:
            return None
        joins_itself = _has_equal_ends(table) and not _has_equal_ends(content)  # as where a range of 1 wraps
        return None if indices and joins_itself else table

    def _table(self, path: str, table: Mapping[str, Any], indices: Indices) -> dict[str, Any]:
        ends_first = sorted(table, key=lambda key: key not in _ENDS)  # since nothing else counts if it is left out
        written = {key: self._value(path, key, table[key], indices) for key in ends_first}
        return {key: written[key] for key in table}

    def _value(self, table_path: str, key: str, value: Any, indices: Indices) -> Any:
        path = f"{table_path}.{key}"
        if key in _TABLE_BY_NAME and isinstance(value, dict):
            return self._by_names(path, key, value, indices)
        if key in _LIST_OF_NAMES:
            return self._list_of_names(table_path, key, value, indices)
        if key in _ONE_NAME:
            may_cross = bool(indices) and key in _ENDS
            if isinstance(value, list):
                return [self._one_name(path, _ONE_NAME[key], name, indices, may_cross) for name in value]
            return self._one_name(path, _ONE_NAME[key], value, indices, may_cross)
        if key == "group":
            return self._group(path, value, indices)
        if key in _WORDS:
            return value
        written = self._formula(path, value, indices)
        return _as_number_if_constant(written) if key in _WHOLE_NUMBERS and written is not value else written

    # Formulas.

    def _formula(self, path: str, text: Any, indices: Indices) -> Any:
        if not isinstance(text, str):
            return text
        template = self._template(path, text)
        with _reporting(path, indices):
            return template.at({**self._vocabulary.sizes, **indices})

    def _template(self, path: str, text: str) -> Template:
        if text not in self._templates:
            with _reporting(path, {}):
                self._templates[text] = read_template(text, self._vocabulary)
        return self._templates[text]

    # Names.

    def _one_name(self, path: str, section: str, text: Any, indices: Indices, may_cross: bool = False) -> Any:
        """If it `may_cross` an edge, that is raised as it is."""
        if not isinstance(text, str):
            return text
        if "[" not in text:
            family = self._by_name[section].get(text)
            if family:
                mend = f'name one member, as in "{family.member([1] * len(family.ranges))}" or "{family.key}"'
                raise ScenarioError(path, f"'{text}' is a whole family; {mend}")
            return text

        family, place = self._reference(path, section, text)
        try:
            return family.member(self._worked_out(path, place, indices))
        except PastTheEdge as error:
            if may_cross:
                raise
            raise ScenarioError(
                located(path, indices), f"{error}; keep the index in its range, or let that wrap"
            ) from None

    def _each_named(self, path: str, section: str, text: Any, indices: Indices) -> Iterator[tuple[Any, Indices]]:
        """All that a name means, each with its indices. An index that has no value here runs over its range."""
        running: list[Range] = []
        if isinstance(text, str) and text in self._by_name[section]:
            family = self._by_name[section][text]
            for place in family.places():
                yield family.member(place), family.indices_at(place) | indices
            return
        if isinstance(text, str) and "[" in text:
            _, place_given = self._reference(path, section, text)
            names = dict.fromkeys(token.text for index in place_given for token in index.names)
            ranges = self._declared.ranges
            running = [ranges[name] for name in names if name in ranges and name not in indices]
        for values in itertools.product(*(each.values for each in running)):
            inner = indices | {each.name: value for each, value in zip(running, values, strict=True)}
            yield self._one_name(path, section, text, inner), inner

    def _list_of_names(self, table_path: str, key: str, value: Any, indices: Indices) -> Any:
        """A stock that is crowded by its own family is crowded by the others in it."""
        if not isinstance(value, str | list):
            return value
        path = f"{table_path}.{key}"
        itself = self._member_at(table_path, indices) if key == "crowded_by" else None
        names = []
        for text in [value] if isinstance(value, str) else value:
            names += [name for name, _ in self._each_named(path, _LIST_OF_NAMES[key], text, indices) if name != itself]
        return names

    def _member_at(self, table_path: str, indices: Indices) -> str | None:
        """The name of the member that is being written out, if this is a family's table."""
        section, _, key = table_path.partition(".")
        family = self._declared.families.get(section, {}).get(key)
        return family.member(list(indices.values())) if family else None

    def _by_names(self, path: str, key: str, table: Mapping[str, Any], indices: Indices) -> dict[str, Any]:
        """A table such as `catch`. A key that names one member outright wins over one that names many.

        A market whose substitutes are its own family has the others in it.
        """
        section = _TABLE_BY_NAME[key]
        itself = self._member_at(path.removesuffix(".substitutes"), indices) if key == "substitutes" else None
        written: dict[str, Any] = {}
        for text, value in table.items():
            for name, inner in self._each_named(path, section, text, indices):
                if name == itself:
                    continue
                if name != text and name in table:
                    written[name] = None  # which keeps its place among the others
                elif key == "markets":
                    written[name] = self._one_name(f"{path}.{text}", "markets", value, inner)
                elif name != text and written.get(name) is not None:
                    raise ScenarioError(located(f"{path}.{text}", inner), f"{name} is given twice; name it once")
                else:
                    written[name] = self._formula(f"{path}.{text}", value, inner)
                    self.families.add_key(path, name, text, inner)
        for name in written.keys() & table.keys():
            if written[name] is None:
                written |= self._by_names(path, key, {name: table[name]}, indices)
        return written

    def _group(self, path: str, text: Any, indices: Indices) -> Any:
        """A group's name is any text. In a family it may end in indices, as "nation[row]" does."""
        if not (indices and isinstance(text, str) and "[" in text):
            return text
        with _reporting(path, {}):
            name, place = read_reference(text, self._vocabulary)
        return "_".join([name, *map(str, self._worked_out(path, place, indices))])

    def _reference(self, path: str, section: str, text: str) -> tuple[Family, list[Arithmetic]]:
        if text not in self._references:
            with _reporting(path, {}):
                self._references[text] = read_reference(text, self._vocabulary)
        name, place = self._references[text]
        families = self._by_name[section]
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
        with _reporting(path, indices):
            return [index.whole_value(known) for index in place]


@contextmanager
def _reporting(path: str, indices: Indices) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise ScenarioError(located(path, indices), str(error)) from None


def _has_equal_ends(table: Mapping[str, Any]) -> bool:
    ends = [table[key] for key in _ENDS if key in table]
    if len(ends) == 1 and isinstance(ends[0], list):
        ends = ends[0]
    return len(ends) == 2 and ends[0] == ends[1]


def _as_number_if_constant(text: str) -> Any:
    """A key that takes a whole number takes no formula, but may follow the indices."""
    try:
        formula = parse(text)
    except FormulaError:
        return text
    return text if formula.names or formula.draws else formula({})
