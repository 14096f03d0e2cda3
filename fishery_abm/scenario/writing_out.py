"""Writing a document's families out, member by member. All that reads the result sees only ordinary tables.

A table with a member's own name, such as [stocks.cod_3], is an *exception*: its keys win over the family's.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fishery_abm import limits
from fishery_abm.formulas import FormulaError, parse
from fishery_abm.formulas.indices import Family, PastTheEdge
from fishery_abm.formulas.template_reader import read_template
from fishery_abm.formulas.templates import Template
from fishery_abm.scenario.declarations import NAMED_SECTIONS, Declarations, entries, has_families
from fishery_abm.scenario.documents import in_same_role
from fishery_abm.scenario.families import Families, located
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.references import Indices, References, reporting
from fishery_abm.scenario.spec import SECTIONS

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

# For the limit on length: about what it would take to type one name in a list, and one entry of a table of catches.
_LENGTH_OF_NAME = 10
_LENGTH_OF_ENTRY = 50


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
        self._references = References(self._declared, self._vocabulary)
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
        """Refuse what would be too long in all, before any of it is written out."""
        lengths = dict(self._lengths())
        if sum(lengths.values()) > limits.WRITTEN_OUT:
            problem = f"the scenario would be written out to over {limits.WRITTEN_OUT:,} characters, which is the limit"
            mend = "work a sum that all members share out once, under [terms], or use smaller ranges"
            raise ScenarioError(max(lengths, key=lengths.__getitem__), f"{problem}; {mend}")

    def _lengths(self) -> Iterator[tuple[str, int]]:
        """By path, about how many characters each key comes to, in all the members that have it."""
        for section in _SINGLE_TABLES:
            yield from self._lengths_in(section, entries(self._given, section), fixed=[])
        for section in NAMED_SECTIONS:
            for key, content in entries(self._given, section).items():
                family = self._declared.families[section].get(key)
                members = family.count if family else 1
                path = f"{section}.{key}"
                if section in SECTIONS and isinstance(content, dict):
                    fixed = [each.name for each in family.ranges] if family else []
                    yield from ((own, members * length) for own, length in self._lengths_in(path, content, fixed))
                else:
                    yield path, members * self._length(path, content)

    def _lengths_in(self, table_path: str, table: Mapping[str, Any], fixed: list[str]) -> Iterator[tuple[str, int]]:
        """Those of one member's table, whose own indices are `fixed`."""

        def names_meant(path: str, section: str, text: Any) -> int:
            return math.prod(each.size for each in self._references.running(path, section, text, fixed))

        for key, value in table.items():
            path = f"{table_path}.{key}"
            if key in _TABLE_BY_NAME and isinstance(value, dict):
                for name, text in value.items():
                    length = _LENGTH_OF_ENTRY + (0 if key == "markets" else self._length(f"{path}.{name}", text))
                    yield f"{path}.{name}", names_meant(path, _TABLE_BY_NAME[key], name) * length
            elif key in _LIST_OF_NAMES:
                texts = value if isinstance(value, list) else [value]
                yield path, sum(names_meant(path, _LIST_OF_NAMES[key], text) for text in texts) * _LENGTH_OF_NAME
            elif key not in (*_ONE_NAME, *_WORDS, "group"):
                yield path, self._length(path, value)

    def _length(self, path: str, text: Any) -> int:
        """A formula that no index bears on is shared by all the members, and so counts for nothing."""
        root = self._template(path, text).root if isinstance(text, str) else None
        return root.length if root else 0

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
            return self._by_names(table_path, key, value, indices)
        if key in _LIST_OF_NAMES:
            return self._list_of_names(table_path, key, value, indices)
        if key in _ONE_NAME:
            may_cross = bool(indices) and key in _ENDS
            if isinstance(value, list):
                return [self._references.one(path, _ONE_NAME[key], name, indices, may_cross) for name in value]
            return self._references.one(path, _ONE_NAME[key], value, indices, may_cross)
        if key == "group":
            return self._references.group(path, value, indices)
        if key in _WORDS:
            return value
        written = self._formula(path, value, indices)
        return _as_number_if_constant(written) if key in _WHOLE_NUMBERS and written is not value else written

    # Formulas.

    def _formula(self, path: str, text: Any, indices: Indices) -> Any:
        if not isinstance(text, str):
            return text
        template = self._template(path, text)
        with reporting(path, indices):
            return template.at({**self._vocabulary.sizes, **indices})

    def _template(self, path: str, text: str) -> Template:
        if text not in self._templates:
            with reporting(path, {}):
                self._templates[text] = read_template(text, self._vocabulary)
        return self._templates[text]

    # Keys that hold several names.

    def _list_of_names(self, table_path: str, key: str, value: Any, indices: Indices) -> Any:
        """A stock that is crowded by its own family is crowded by the others in it."""
        if not isinstance(value, str | list):
            return value
        itself = self._member_at(table_path, indices) if key == "crowded_by" else None
        names = []
        for text in [value] if isinstance(value, str) else value:
            meant = self._references.each(f"{table_path}.{key}", _LIST_OF_NAMES[key], text, indices)
            names += [name for name, _ in meant if name != itself]
        return names

    def _by_names(self, table_path: str, key: str, table: Mapping[str, Any], indices: Indices) -> dict[str, Any]:
        """A table such as `catch`. An entry that names one member outright wins over one that names many.

        A market whose substitutes are its own family has the others in it.
        """
        path = f"{table_path}.{key}"
        itself = self._member_at(table_path, indices) if key == "substitutes" else None
        sources: dict[str, tuple[str, Indices]] = {}  # for each name, the entry that it comes from, and its indices
        for text in table:
            for name, inner in self._references.each(path, _TABLE_BY_NAME[key], text, indices):
                if name in sources and name not in table:
                    raise ScenarioError(located(f"{path}.{text}", inner), f"{name} is given twice; name it once")
                sources[name] = (name if name in table else text), inner

        written = {}
        for name, (text, inner) in sources.items():
            if name == itself:
                continue
            if key == "markets":
                written[name] = self._references.one(f"{path}.{text}", "markets", table[text], inner)
            else:
                written[name] = self._formula(f"{path}.{text}", table[text], inner)
            if text != name:
                self.families.add_key(path, name, text, inner)
        return written

    def _member_at(self, table_path: str, indices: Indices) -> str | None:
        """The name of the member that is being written out, if this is a family's table."""
        section, _, key = table_path.partition(".")
        family = self._declared.families.get(section, {}).get(key)
        return family.member(list(indices.values())) if family else None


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
