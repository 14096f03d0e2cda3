"""The ranges and families that a document declares. They are checked and counted before any member is written out."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishery_abm import limits
from fishery_abm.errors import shown, suggest
from fishery_abm.formulas import as_identifier
from fishery_abm.formulas.indices import Family, Range
from fishery_abm.formulas.names import NAME_KINDS, USERS_KINDS
from fishery_abm.formulas.template_reader import Vocabulary
from fishery_abm.scenario.meanings import RESERVED, check_users_names
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.spec import SECTIONS

NAMED_SECTIONS = (*SECTIONS, "parameters", "terms", "outcomes")  # all those whose keys are the user's names
_UNPREFIXED = (*(row.section for row in USERS_KINDS), "outcomes")  # and those that formulas name as they are
_WITH_INDICES = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]\s*")


def entries(document: Mapping[str, Any], section: str) -> dict[str, Any]:
    """Whatever is not a table of named values is passed over, for the validation to refuse."""
    table = document.get(section)
    if not isinstance(table, dict):
        return {}
    return {key: value for key, value in table.items() if isinstance(key, str)}


def has_families(document: Mapping[str, Any]) -> bool:
    if "ranges" in document or any(isinstance(value, list) for value in entries(document, "parameters").values()):
        return True
    return any("[" in key for section in NAMED_SECTIONS for key in entries(document, section))


class Declarations:
    """Those of one document.

    Attributes:
        ranges: By their names in formulas.
        families: By section, and then by the key that the file has.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = document
        self.ranges = _read_ranges(document)
        self.families: dict[str, dict[str, Family]] = {}
        for section in NAMED_SECTIONS:
            self.families[section] = self._read_families(section)
        self._check_counts()
        self._check_names()

    def vocabulary(self) -> Vocabulary:
        """A name of the user's wins over `size_<range>`."""
        taken = set(RESERVED)
        families: dict[str, Family] = {}
        for section in _UNPREFIXED:
            of_section = self.families[section]
            taken.update(as_identifier(key) for key in entries(self._document, section) if key not in of_section)
            families |= {as_identifier(family.name): family for family in of_section.values()}
        for row in NAME_KINDS.values():
            if row.section and row.prefixed:
                for family in self.families[row.section].values():
                    families.setdefault(row.name(family.name), family)

        sizes = {f"size_{name}": each.size for name, each in self.ranges.items()}
        sizes = {name: size for name, size in sizes.items() if name not in {*taken, *families, *self.ranges}}
        return Vocabulary(self.ranges, sizes, families, taken)

    def _read_families(self, section: str) -> dict[str, Family]:
        families = {}
        given = entries(self._document, section)
        names = set(given)
        for key, value in given.items():
            if "[" in key or "]" in key:
                families[key] = self._read_family(section, key)
                name = families[key].name
                if name in names:
                    raise ScenarioError(f"{section}.{key}", f"the name '{name}' is given twice; rename one of them")
                names.add(name)
            elif section == "parameters" and isinstance(value, list):
                families[key] = _read_list(key, value)
        return families

    def _read_family(self, section: str, key: str) -> Family:
        path = f"{section}.{key}"
        match = _WITH_INDICES.fullmatch(key)
        if not (match and match[1].strip() and match[2].strip()):
            raise ScenarioError(path, 'not a usable name; end a family\'s in its ranges, as in "fish[row, col]"')
        indices = [as_identifier(index.strip()) for index in match[2].split(",")]
        for place, index in enumerate(indices):
            if index.isdigit():
                member = "_".join([match[1].strip(), *indices])
                raise ScenarioError(path, f"a family's name ends in ranges; for one member, write {section}.{member}")
            if index not in self.ranges:
                mend = suggest(index, self.ranges) if self.ranges else f"add {index} = … under [ranges]"
                raise ScenarioError(path, f"there is no range {shown(index)}; {mend}")
            if index in indices[:place]:
                raise ScenarioError(path, f"'{index}' stands twice; for pairs, add a second range of the same size")
        return Family(section, match[1].strip(), key, tuple(self.ranges[index] for index in indices))

    def _check_counts(self) -> None:
        """Only the families are counted here. All is counted again once it is written out."""
        counts = {section: sum(family.count for family in of.values()) for section, of in self.families.items()}
        for section in SECTIONS:
            most = limits.most_members(section)
            if counts[section] > most:
                raise self._too_many([section], f"{counts[section]:,} {section}", most)

        sections = ["parameters", "terms", "memory", "outcomes"]
        names = sum(counts[section] for section in sections)
        if names > limits.FORMULA_NAMES:
            raise self._too_many(sections, f"{names:,} parameters, terms, memories and outcomes", limits.FORMULA_NAMES)

    def _too_many(self, sections: list[str], counted: str, most: int) -> ScenarioError:
        families = [family for section in sections for family in self.families[section].values()]
        largest = max(families, key=lambda family: family.count)
        problem = f"{counted} are past the limit of {most:,}; use smaller ranges"
        return ScenarioError(f"{largest.section}.{largest.key}", problem)

    def _check_names(self) -> None:
        """A range, a family and a single parameter or term may not share a name."""
        names: dict[str, list[str]] = {}
        for section in _UNPREFIXED:
            families = self.families[section]
            names[section] = [
                families[key].name if key in families else key for key in entries(self._document, section)
            ]
        check_users_names({**names, "ranges": list(entries(self._document, "ranges"))}, taken=())


def _read_ranges(document: Mapping[str, Any]) -> dict[str, Range]:
    if not isinstance(document.get("ranges", {}), dict):
        raise ScenarioError("ranges", "give a table: the line [ranges], and under it one such as age = 8")
    ranges = {}
    for name, given in entries(document, "ranges").items():
        ranges[as_identifier(name)] = _read_range(name, given)
    return ranges


def _read_range(name: str, given: Any) -> Range:
    """From a size, or from a table of `size` and `wrap`."""
    path = f"ranges.{name}"
    table = {str(key).lower(): value for key, value in given.items()} if isinstance(given, dict) else {"size": given}
    for key in table.keys() - {"size", "wrap"}:
        raise ScenarioError(f"{path}.{key}", f"unknown key; {suggest(key, ['size', 'wrap'])}")
    if "size" not in table:
        raise ScenarioError(f"{path}.size", "missing; add it")

    size = table["size"]
    is_number = isinstance(size, int | float) and not isinstance(size, bool)
    if not (is_number and size >= 1 and size % 1 == 0):
        raise ScenarioError(path, f"{shown(size)} will not do; give a whole number of at least 1, with no quotes")
    if size > limits.FORMULA_NAMES:
        raise ScenarioError(path, f"{int(size):,} is past the limit of {limits.FORMULA_NAMES:,}; give a smaller size")
    wraps = table.get("wrap", False)
    if not isinstance(wraps, bool):
        raise ScenarioError(f"{path}.wrap", f"{shown(wraps)} will not do; give true or false, with no quotes")
    return Range(as_identifier(name), int(size), wraps)


def _read_list(name: str, values: list[Any]) -> Family:
    """A list of lists is a matrix, whose first index picks the inner list."""
    table = np.array(values, object)
    if not table.size or any(isinstance(entry, list) for entry in table.flat):
        raise ScenarioError(f"parameters.{name}", "give a list of numbers, or of lists that are all of one length")
    return Family("parameters", name, name, tuple(Range("", size) for size in table.shape))
