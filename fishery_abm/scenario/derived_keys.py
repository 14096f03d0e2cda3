"""Keys that hold a formula in place of a number.

One that names only what is fixed before the run is *derived*: the manual calls it tied to the parameters. With
`effort = "greed / size"`, a sweep of `parameters.greed` moves the effort too. Any other is *live*, and is worked out
during the run, by `fishery/live_keys.py`.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, get_args

from pydantic import Field

from fishery_abm.formulas import MEAN_FIELD_DRAWS, Formula, as_identifier
from fishery_abm.formulas.names import NAME_KINDS, USERS_KINDS
from fishery_abm.formulas.places import DERIVED_KEY, FIRST_VARIABLE, TERM
from fishery_abm.scenario import name_errors
from fishery_abm.scenario.checks import FAMILY_OF
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.meanings import check_users_names, parse_at
from fishery_abm.scenario.parsing import ScenarioError, validate_table
from fishery_abm.scenario.reaching import reached_from
from fishery_abm.scenario.schema import Size, TomlTable
from fishery_abm.scenario.spec import SECTIONS, SINGLE_TABLES
from fishery_abm.scenario.state import STATE_KINDS, VARIABLE

Keys = tuple[str, ...]  # a dotted path, in its parts
_SINGLE_TABLES_WITH_FORMULAS = ("fleet", "sanctions", "revision")

# By section, the keys that are never live: starts, exponents and bounds. Nor is any of [fleet].
_NEVER_LIVE = {(kind.section, kind.start_key) for kind in STATE_KINDS}
_NEVER_LIVE |= {("stocks", "exponent"), ("strategies", "catch_exponent"), ("strategies", "stock_exponent")}
_NEVER_LIVE |= {("variables", "low"), ("variables", "high")}

# What the `Spec` holds for a live key. It is within every key's range, and it is not zero, so whoever asks whether a
# scenario has noise or mutation is told that it has.
_STAND_IN = 0.5


class _FleetSize(TomlTable):
    size: Size


class _Sources(TomlTable):
    """The part of a document that derived keys follow from, which is validated before the rest."""

    parameters: dict[str, float] = Field(default_factory=dict)
    fleet: _FleetSize


class DerivedKeys(dict[str, Formula]):
    """By path. They are worked out before the document is validated, so that each is checked as a number would be.

    Attributes:
        live: The text of each live key, by path. Those are found here, and checked with the other formulas.
    """

    def __init__(self, document: Mapping[str, Any], families: Families) -> None:
        super().__init__()
        self._families = families
        defined = _defined_names(document)
        self.live: dict[str, str] = {}
        self._keys_of: dict[str, Keys] = {}
        given: dict[str, Formula] = {}
        for keys, text in _texts_for_numbers(document):
            path = ".".join(keys)
            self._keys_of[path] = keys
            is_first_variable = path == VARIABLE.start(keys[1])
            given[path] = parse_at(FIRST_VARIABLE if is_first_variable else DERIVED_KEY, path, text, defined)
        self._constants = _constant_parameters(document, defined)
        self._path_of: dict[str, str] = {}  # of each name that they may use
        self._terms: dict[str, Formula] = {}  # by path, those that are fixed before the run, each after its needs
        self._values: dict[str, float] = {}  # by path, of the parameters, the size and the keys themselves
        if not given:
            return

        self._read_sources(document)
        self._find_fixed_terms(document, defined, wanted={name for formula in given.values() for name in formula.names})
        self._order = {path: place for place, path in enumerate(self._path_of.values())}  # a term after its needs
        for path, formula in given.items():
            is_fixed = all(name in self._path_of for name in formula.names)
            if is_fixed or not _may_be_live(self._keys_of[path]):
                _check_names(path, formula, self._path_of, document)
                self[path] = formula
            else:
                self.live[path] = formula.text
        self._values |= self.values_at(self._values, self)

    def sources(self, path: str) -> list[str]:
        """The paths that a derived key follows: those that it names, and those behind any term among them."""
        return reached_from(map(self._path_of.__getitem__, self[path].names), self._behind_term)

    def _behind_term(self, path: str) -> list[str]:
        return [self._path_of[name] for name in self._terms[path].names] if path in self._terms else []

    def moved_by(self, moved: Collection[str]) -> list[str]:
        """The keys that follow these paths. One that is itself among them has been given a value of its own."""
        if not moved:
            return []
        moved = self._families.spread(dict.fromkeys(moved))
        still_derived = [path for path in self if path not in moved]
        return [path for path in still_derived if any(source in moved for source in self.sources(path))]

    def values_at(self, numbers: Mapping[str, Any], paths: Iterable[str]) -> dict[str, Any]:
        """The values of these keys, given the `numbers` by path, which may be arrays. Draws are the mean field's."""
        return {path: self.drawn_at(numbers, path, MEAN_FIELD_DRAWS.__getitem__) for path in paths}

    def drawn_at(self, numbers: Mapping[str, Any], path: str, draw: Callable[[str], Any]) -> Any:
        """The value of one key, with this way to `draw`. A term that has a value among the `numbers` keeps it."""
        names: dict[str, Any] = {}
        for source in sorted(self.sources(path), key=self._order.__getitem__):
            name = as_identifier(source.partition(".")[2])
            names[name] = 1.0 * numbers[source] if source in numbers else self._terms[source](names)
        drawn = {name: draw(call.text) for name, call in self[path].draws.items()}
        return self[path](names, **drawn)

    def worked_out(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """A copy of the document, with numbers for the formulas."""
        copy = self._with_constants(document)
        copied: set[Keys] = set()
        for path, keys in self._keys_of.items():
            table = copy
            for depth, key in enumerate(keys[:-1], start=1):
                if keys[:depth] not in copied:
                    table[key] = dict(table[key])
                    copied.add(keys[:depth])
                table = table[key]
            table[keys[-1]] = _STAND_IN if path in self.live else self._values[path]
        return copy

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """In here, an error in a derived key also says where its value came from."""
        try:
            yield
        except ScenarioError as error:
            if error.path not in self:
                raise
            raise ScenarioError(error.path, f"{error.problem} (this is {self._origin(error.path)})") from None

    def _origin(self, path: str) -> str:
        origin = f'the value of "{self[path].text[:60]}"'
        settings = []
        for source in self.sources(path):
            if source not in self._terms:
                name = source.rpartition(".")[2]
                settings.append(f"{name} = {self._values[source]:g}")
        if settings:
            origin += f" at {', '.join(settings)}"
        return origin

    def _read_sources(self, document: Mapping[str, Any]) -> None:
        given = validate_table(_Sources, self._with_constants(document))
        check_users_names({"parameters": given.parameters}, taken=())
        for name, value in given.parameters.items():
            self._path_of[as_identifier(name)] = f"parameters.{name}"
            self._values[f"parameters.{name}"] = value
        self._path_of["size"] = "fleet.size"
        self._values["fleet.size"] = given.fleet.size

    def _find_fixed_terms(self, document: Mapping[str, Any], defined: Collection[str], wanted: set[str]) -> None:
        """Find the terms that depend only on parameters and the size, unless no key has `wanted` any."""
        texts = dict(_items(document.get("terms")))
        if wanted.isdisjoint(map(as_identifier, texts)):
            return
        terms = {name: parse_at(TERM, TERM.path(name), text, defined) for name, text in texts.items()}
        term_named = {as_identifier(name): name for name in terms}
        order = TopologicalSorter({identifier: terms[name].names for identifier, name in term_named.items()})
        with suppress(CycleError):  # which is reported with the other formulas. The terms before it are still given
            order.prepare()
        while order.is_active():
            for identifier in order.get_ready():
                order.done(identifier)
                name = term_named.get(identifier)
                if name is not None and all(needed in self._path_of for needed in terms[name].names):
                    self._terms[TERM.path(name)] = terms[name]
                    self._path_of.setdefault(identifier, TERM.path(name))

    def _with_constants(self, document: Mapping[str, Any]) -> dict[str, Any]:
        copy = dict(document)
        if self._constants:
            copy["parameters"] = {**copy["parameters"], **self._constants}
        return copy


def _may_be_live(keys: Keys) -> bool:
    section = keys[0]
    return section != "fleet" and (section, keys[2] if section in SECTIONS else keys[1]) not in _NEVER_LIVE


def _check_names(path: str, formula: Formula, visible: Collection[str], document: Mapping[str, Any]) -> None:
    """Refuse any name but a `visible` one. The document is not yet validated, so the others go by their looks."""
    fixed = DERIVED_KEY.too_early
    for name in formula.names:
        if name in visible:
            continue
        if name in _identifiers(document, "terms"):
            problem = f"is a term that may change during a run, and {fixed}; name only terms of those"
        elif name in _identifiers(document, "variables"):
            problem = f"is a variable, and {fixed}; give both keys the same parameter"
        elif name in _identifiers(document, "memory") or name.startswith("near_"):
            problem = f"is one fisher's, and {fixed}; use it in a formula for catch or payoff"
        elif name in formula.aggregates or _belongs_to_the_run(name):
            mend = "use it in a formula for catch, payoff or growth"
            if path.endswith((".initial", ".expected")):
                mend = "to start at another's first value, give both the same parameter"
            problem = f"is not known before the run, and {fixed}; {mend}"
        else:
            raise name_errors.unknown(path, formula, name, visible, "give it a value under [parameters]")
        raise name_errors.refusal(path, formula, name, problem)


def _belongs_to_the_run(name: str) -> bool:
    """Whether it looks like the time, a name of some other place, or one of the fishery's, such as `stock_cod`."""
    has_no_members = name in NAME_KINDS and not NAME_KINDS[name].section
    if has_no_members or name in name_errors.OUT_OF_PLACE:
        return True
    prefixes = [f"{row.kind}_" for row in NAME_KINDS.values() if row.section and row.prefixed and not row.per_fisher]
    return name.startswith(tuple(prefixes))


def _identifiers(document: Mapping[str, Any], section: str) -> set[str]:
    return {as_identifier(name) for name, _ in _items(document.get(section))}


def _defined_names(document: Mapping[str, Any]) -> set[str]:
    names = {"size"}
    for row in USERS_KINDS:
        names |= _identifiers(document, row.section)
    return names


def _constant_parameters(document: Mapping[str, Any], defined: Collection[str]) -> dict[str, float]:
    """The parameters that are written as arithmetic on numbers alone, such as "1/3", by name."""
    constants = {}
    for name, value in _items(document.get("parameters")):
        if isinstance(value, str):
            formula = parse_at(DERIVED_KEY, f"parameters.{name}", value, defined)
            if not formula.names:
                constants[name] = formula({})
    return constants


def _texts_for_numbers(document: Mapping[str, Any]) -> Iterator[tuple[Keys, str]]:
    """Each text that stands where a real number may, with its keys."""
    for parents, schema, table in _tables(document):
        for key, value in _items(table):
            if isinstance(value, str) and (key in _real_keys(schema) or key in _rule_keys(schema, table)):
                yield (*parents, key), value
            elif key == "substitutes":
                for market, weight in _items(value):
                    if isinstance(weight, str):
                        yield (*parents, key, market), weight


def _tables(document: Mapping[str, Any]) -> Iterator[tuple[Keys, type[TomlTable], Any]]:
    """Each table that may have derived keys, with its keys and its schema."""
    for name in _SINGLE_TABLES_WITH_FORMULAS:
        yield (name,), SINGLE_TABLES[name], document.get(name)
    for section, schema in SECTIONS.items():
        for name, table in _items(document.get(section)):
            yield (section, name), schema, table


def _items(table: Any) -> list[tuple[str, Any]]:
    """Whatever is not a table of named values is passed over, for the validation to refuse."""
    if not isinstance(table, dict):
        return []
    return [(key, value) for key, value in table.items() if isinstance(key, str)]


@cache
def _real_keys(schema: type[TomlTable]) -> set[str]:
    return {key for key, field in schema.model_fields.items() if _is_real(field.annotation)}


def _is_real(annotation: Any) -> bool:
    """Whether it is `float`, perhaps optional or with a range."""
    if annotation is float:
        return True
    is_optional = type(None) in get_args(annotation)
    has_range = hasattr(annotation, "__metadata__")
    return (is_optional or has_range) and _is_real(get_args(annotation)[0])


def _rule_keys(schema: type[TomlTable], table: Any) -> set[str]:
    """The keys of the table's registered rule, and those left over from any other."""
    if schema not in FAMILY_OF:
        return set()
    selector, family = FAMILY_OF[schema]
    keys: set[str] = set()
    for name, rule in family.rules.items():
        if name == table.get(selector):
            keys.update(rule.keys)
        else:
            keys.update(key for key in rule.keys if key not in schema.model_fields)
    return keys
