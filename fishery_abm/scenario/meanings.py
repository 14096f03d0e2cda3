"""What each name in a scenario's formulas means."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from fishery_abm import limits
from fishery_abm.errors import shown
from fishery_abm.formulas import WORDS, Formula, FormulaError, as_identifier, is_name, parse
from fishery_abm.formulas.names import NAME_KINDS, USERS_KINDS, Meaning
from fishery_abm.formulas.places import PLACES, Place
from fishery_abm.formulas.tokens import WrittenOut
from fishery_abm.scenario import name_errors
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.spec import Spec

_OWN_NAMES = frozenset(name for place in PLACES for name in place.own_names)
RESERVED = (*WORDS, "size", "time", *_OWN_NAMES)

# By name. A name has two meanings if two members differ only in - and _, and is then refused where it is used.
Meanings = dict[str, list[Meaning]]


def meanings_in(spec: Spec) -> Meanings:
    """Every name that this scenario gives a meaning during a run. The outcomes' names are only checked."""
    meanings = _built_in(spec, giving_way=False)
    users_names = {row.section: getattr(spec, row.section) for row in USERS_KINDS}
    check_users_names({**users_names, "outcomes": spec.outcomes}, taken=meanings)
    for row in USERS_KINDS:
        for member in users_names[row.section]:
            meanings[row.name(member)] = [Meaning(row.kind, member)]
    return _built_in(spec, giving_way=True) | meanings


def _built_in(spec: Spec, giving_way: bool) -> Meanings:
    """Those of the names that are not the user's own which give way to such a name, or else those which do not."""
    meanings: Meanings = {}
    for row in NAME_KINDS.values():
        if row.gives_way != giving_way or row.is_call:
            continue
        if not row.section:
            meanings[row.kind] = [Meaning(row.kind)]
        elif row.prefixed:
            for member in getattr(spec, row.section):
                meanings.setdefault(row.name(member), []).append(Meaning(row.kind, member))
    return meanings


def check_users_names(by_section: Mapping[str, Collection[str]], taken: Iterable[str]) -> None:
    """Refuse a name of the user's own that a formula could not write, or that means something else."""
    count = sum(len(names) for section, names in by_section.items() if section not in ("variables", "ranges"))
    if count > limits.FORMULA_NAMES:
        largest = max(by_section, key=lambda section: len(by_section[section]))
        counted = "parameters, terms, memories and outcomes"
        problem = f"{count:,} {counted} are past the limit of {limits.FORMULA_NAMES:,}; use fewer"
        raise ScenarioError(largest, problem)

    why_taken = dict.fromkeys([*RESERVED, *taken], "already has a meaning in formulas")
    for section, names in by_section.items():
        for name in names:
            identifier = as_identifier(name)
            if not is_name(identifier):
                problem = "not a usable name; use letters, digits and _, with a letter first"
                raise ScenarioError(f"{section}.{name!r}", problem)
            if identifier in why_taken:
                problem = f"this name {why_taken[identifier]}; choose another, such as my_{name}"
                raise ScenarioError(f"{section}.{name}", problem)
            why_taken[identifier] = f"is taken by {section}.{name}"


def parse_at(place: Place, path: str, value: Any, defined: Collection[str]) -> Formula:
    """The formula that the file gives at this path. A number is a formula too.

    The `defined` names win over what else they could mean, as in e^x or σ².
    """
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf
    if not (is_number or isinstance(value, str)):
        raise ScenarioError(path, f"{shown(value)} will not do; give a finite number, or a formula in quotes")

    text = value if isinstance(value, str) else str(value)
    try:
        formula = _parse(text, defined, place.of_run)
    except FormulaError as error:
        raise ScenarioError(path, str(error)) from None

    if formula.draws and not place.may_draw:
        raise name_errors.misplaced_draw(path, formula)
    return formula


def _parse(text: str, defined: Collection[str], of_run: bool) -> Formula:
    formula = parse(text, None, of_run)  # which is cached by its text alone, and serves if all its names are defined
    if any(name not in defined and name not in _OWN_NAMES for name in formula.all_names()):
        formula = parse(text, frozenset(defined), of_run)
    if isinstance(text, WrittenOut):  # the same text may have been written out from another source
        return replace(formula, text=text)
    return formula
