"""The immutable, validated scenario, and its values by dotted path."""

import hashlib
import json
import os
import unicodedata
import uuid
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.errors import InputError, shown, warn
from fishery_abm.scenario import documents, messages, networks
from fishery_abm.scenario.checks import check_numbers, check_structure
from fishery_abm.scenario.derived_keys import DerivedKeys
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_slips import check_change
from fishery_abm.scenario.formula_slips import check_collapse_test, check_use
from fishery_abm.scenario.formulas import Formulas
from fishery_abm.scenario.lookup import ValueFinder
from fishery_abm.scenario.numbers import numbers_in
from fishery_abm.scenario.outcomes import Outcomes
from fishery_abm.scenario.parsing import ScenarioError, check_format, parse
from fishery_abm.scenario.ranges import ranges_of
from fishery_abm.scenario.scaling import scaled_values
from fishery_abm.scenario.series import series_file, series_values
from fishery_abm.scenario.spec import SECTIONS
from fishery_abm.scenario.spelling import usual_path, usual_value
from fishery_abm.scenario.state import StateTable
from fishery_abm.scenario.writing_out import write_out
from fishery_abm.usercode.pickling import adopt, pickle_by_value, unpickle
from fishery_abm.usercode.registry import Rule

_ALWAYS_IN_FINGERPRINT = ("stocks", "links", "markets", "strategies", "policies")  # any other section counts if used


class ValidatedScenario:
    """A scenario as the engines read it. It never changes. Users hold a `Scenario`, a thin wrapper of one of these.

    Attributes:
        origin: The file's name, for messages.
        families: Those of its file. All else here has only their members.
        spec: Its tables, with a number in place of each derived key, and a stand-in for each live one.
        numbers: Every number that the model reads, by dotted path, with defaults filled in. No live key is here.
        derived_keys: The keys that follow from the parameters.
        live_keys: The range of each key that follows the fishery as it runs, by path.
        series: The values of each variable that has a series, by its name.
        formulas: Those that are worked out during a run.
        outcomes: Those by which a whole run is judged.
        edges: Of a network that is given pair by pair, or None.
        warnings: Of what is valid, but may not do what was meant.
    """

    def __init__(
        self, document: Mapping[str, Any], origin: str, folder: Path, parent: "ValidatedScenario | None" = None
    ) -> None:
        """`folder` is where the files that it names are looked for, and `parent` is what it is a change of."""
        self.origin = origin
        self._folder = folder
        self.read_from: list[Path] = parent.files() if parent else []
        self.families = Families()
        try:
            self._document: dict[str, Any] = usual_value(documents.plain(document))
            check_format(self._document)
            written_out, self.families = write_out(self._document)
            self.derived_keys = DerivedKeys(written_out, self.families)
            with self.derived_keys.explaining():
                self.spec = parse(self.derived_keys.worked_out(written_out))
                self.warnings = check_structure(self.spec, self.families)
                self.numbers = numbers_in(self.spec)
                live = {path: text for path, text in self.derived_keys.live.items() if path in self.numbers}
                self.formulas = Formulas(self.spec, live)
                self.outcomes = Outcomes(self.spec, self.formulas)
                check_collapse_test(self.spec)
                self.live_keys = ranges_of(self.spec, list(live)) if live else {}
                for path in live:
                    del self.numbers[path]
                check_numbers(self.spec, self.numbers)
            self.series = self._read_series(parent)
            before = parent.spec if parent else None
            self.warnings += check_use(
                self.spec, self.formulas, self.derived_keys, self.outcomes, self.families, before
            )
            self.warnings = messages.once_for_each_family(self.warnings, self.families)
            self.edges = self._read_edges(parent)
        except ScenarioError as error:
            message = messages.in_family(error, self.families)
            if message is None:
                message = messages.of_new_name(error, parent.spec, parent.families) if parent else str(error)
            raise InputError(f"{origin}: {message}") from None

    @property
    def title(self) -> str:
        """From the file, or else the file's name, with spaces for control characters."""
        title = self.spec.title or Path(self.origin).stem
        return "".join(" " if unicodedata.category(char) == "Cc" else char for char in title)

    @property
    def size(self) -> int:
        return self.spec.fleet.size

    @cached_property
    def state(self) -> StateTable:
        """Every number that a run carries from step to step."""
        return StateTable(self.spec)

    @cached_property
    def drawn_starts(self) -> list[str]:
        """The paths of the variables' first values that draw, and so differ from run to run of a finite fleet."""
        return [path for path, formula in self.derived_keys.items() if formula.draws and path in self.numbers]

    @property
    def draws(self) -> int:
        """How many calls of `uniform` and `normal` there are, in all its formulas."""
        return self.formulas.draws + sum(len(self.derived_keys[path].draws) for path in self.drawn_starts)

    @cached_property
    def distinct_factors(self) -> tuple[Array, Array]:
        """The distinct cost factors as they first appear, and which of them each entry of the list is."""
        factors, first, which = np.unique(self.spec.fleet.cost_factors, return_index=True, return_inverse=True)
        order = np.argsort(first)
        rank = np.argsort(order)
        return factors[order], rank[which]

    @property
    def own_rules(self) -> list[Rule]:
        """The registered rules of the user's that it names."""
        rules = (table.function for _, table in self.spec.tables())
        return [rule for rule in rules if rule and not rule.built_in]

    def graph(self) -> Array:
        """The edges of the network in force, as pairs of fishers."""
        assert self.spec.network
        if self.edges is None:
            return networks.drawn(self.spec.network, self.size)
        return self.edges

    def value(self, path: str, live_values: Mapping[str, float] | None = None) -> Any:
        """The value at a dotted path, or its default. A live key gives its entry in `live_values`, or else its text."""
        tables: Any = self.spec
        if self.derived_keys.live:
            tables = documents.with_values_at(self.spec, {**self.derived_keys.live, **(live_values or {})})
        try:
            return ValueFinder(tables, self.numbers, self.families, self._document).at(usual_path(path))
        except ScenarioError as error:
            raise InputError(f"{self.origin}: {error}") from None

    def numbers_at(self, varied: Mapping[str, Any]) -> dict[str, Any]:
        """The numbers with these in place, which may be arrays, and with every key that is derived from them."""
        varied = self.families.spread(varied)
        numbers = {**self.numbers, **varied}
        if self.derived_keys:
            moved = self.derived_keys.moved_by(varied)
            numbers |= self.derived_keys.values_at(numbers, moved)
        return numbers

    def check_derived_keys(self, varied: Mapping[str, Any]) -> None:
        """Refuse these points, an array for each path, if one takes a derived key out of its range."""
        numbers = self.numbers_at(varied)
        extremes = set()
        for path in self.derived_keys.moved_by(varied):
            extremes.add(int(np.argmin(numbers[path])))  # NaN counts as both the least and the greatest
            extremes.add(int(np.argmax(numbers[path])))
        for point in extremes:
            self.changed({path: np.atleast_1d(values)[point] for path, values in varied.items()})

    def warn(self, besides: list[str]) -> None:
        for warning in self.warnings:
            if warning not in besides:
                warn(f"{self.origin}: {warning}")

    # Changed copies.

    def changed(self, values: Mapping[str, Any]) -> "ValidatedScenario":
        """A copy with values set by dotted path."""
        if not isinstance(values, Mapping):
            raise InputError(f"values: give a dictionary such as {{'fleet.size': 20}}, not {shown(values)}")
        if not values:
            return self
        values = {usual_path(path): value for path, value in values.items()}
        document = dict(self._document)
        for path, value in values.items():
            is_graph = hasattr(value, "edges") and hasattr(value, "nodes")
            if is_graph:
                values[path] = networks.as_table(value, values.get("fleet.size", self.size), self.origin)
        try:
            for path, value in values.items():
                documents.set_value(document, path, value, also_set=values)
            for path, value in values.items():
                check_change(path, value, self.families, document)
        except ScenarioError as error:
            raise InputError(f"{self.origin}: {error}") from None
        return ValidatedScenario(document, self.origin, self._folder_for(document), self)

    def with_values(self, values: Mapping[str, Any]) -> "ValidatedScenario":
        """As `changed`, with any warning that is new."""
        scenario = self.changed(values)
        scenario.warn(besides=self.warnings)
        return scenario

    def without_collapse_test(self) -> "ValidatedScenario":
        """The same dynamics, with no `[collapse]` to end them."""
        return self.changed({"collapse": None}) if self.spec.collapse else self

    def scaled(self, size: int) -> "ValidatedScenario":
        """The same fishery, split among `size` fishers."""
        size = self.changed({"revision.network": None, "fleet.size": size}).size  # which validates it
        return self.changed(self.families.gathered(scaled_values(self.spec, self.numbers, self.derived_keys, size)))

    # Writing it out.

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self._document)

    def written(self) -> dict[str, str]:
        """Each table of the file by its path, with its keys and values on one line."""
        return documents.table_lines(self._document)

    def portable_document(self, stand_in: str = "") -> dict[str, Any]:
        """The document with every series written in, and the edges of a network file or a `stand_in` for them."""
        document = dict(self._document)
        if self.series:
            document["variables"] = dict(document["variables"])
        for name, values in self.series.items():
            family = self.families.of("variables", name)
            is_shared = family and f"variables.{name}.series" not in self.families.exceptions
            key = family.key if family and is_shared else name
            document["variables"][key] = {**document["variables"][key], "series": values.tolist()}
        if self.edges is not None:
            network = {"kind": "edges", "edges": stand_in or self.edges.tolist()}
            document["revision"] = {**document["revision"], "network": network}
        return document

    def portable_toml(self) -> str:
        """As `to_toml`, with what its files hold written in. JSON writes edges as TOML, and far sooner."""
        import tomli_w

        stand_in = uuid.uuid4().hex
        text = tomli_w.dumps(self.portable_document(stand_in))
        if self.edges is None:
            return text
        return text.replace(f'"{stand_in}"', json.dumps(self.edges.tolist()))

    def files(self, varied: Mapping[str, Iterable[Any]] | None = None) -> list[Path]:
        """The files behind this scenario, and those that it would read with these values by path."""
        names = [networks.file_named(self._document)]
        for path, values in (varied or {}).items():
            if f"{networks.FILE_KEY}.".startswith(f"{path}."):
                names += [networks.file_named(value, path) for value in values]
        files = list(self.read_from)
        for name in dict.fromkeys(names):
            if name:
                files.append(networks.folder_of(name, self._folder) / name)
        files += self._series_files(varied or {})
        return list(dict.fromkeys(files))

    # Its identity.

    @cached_property
    def fingerprint(self) -> str:
        """Differs whenever a value, the order of the named parts, an edge or a series does.

        Stored sweeps hold it. So a feature that a scenario does not use must add nothing to it.
        """
        values = self.spec.model_dump(exclude_defaults=True)
        order = []
        for section in SECTIONS:
            if section in _ALWAYS_IN_FINGERPRINT or getattr(self.spec, section):
                order.append(list(getattr(self.spec, section)))
        texts = {path: formula.text for path, formula in self.derived_keys.items()} | self.derived_keys.live
        if texts or self.spec.terms:
            order.append(list(self.spec.terms))
            order.append(sorted(f"{path}={text}" for path, text in texts.items()))
        if self.spec.outcomes:
            order.append(list(self.spec.outcomes))
        for name, series in self.series.items():
            values["variables"][name]["series"] = hashlib.sha256(series.astype("<f8").tobytes()).hexdigest()
        if self.edges is not None:
            edge_bytes = self.edges.astype("<i8").tobytes()
            values["revision"]["network"] = hashlib.sha256(edge_bytes).hexdigest()
        text = json.dumps([values, order], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ValidatedScenario) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it whole, so that another machine needs neither its files nor the user's rules."""
        return _unpickle, (self.portable_document(), self.origin, pickle_by_value(self.own_rules))

    def _folder_for(self, document: Mapping[str, Any]) -> Path:
        """Where a changed document's edge list lies."""
        name = networks.file_named(document)
        if not name or name == networks.file_named(self._document):
            return self._folder
        folder = networks.folder_of(name, self._folder)
        if os.path.exists(name) and not name.samefile(folder / name):
            warn(f"{name}: read from beside the scenario, in {folder}; for the one here, give its whole path")
        return folder

    def _read_series(self, parent: "ValidatedScenario | None") -> dict[str, Floats]:
        """A file is read once, so that every changed copy of a scenario has the same values."""
        series = {}
        for name, table in self.spec.variables.items():
            if table.series is None:
                continue
            if parent and name in parent.series and parent.spec.variables[name].series == table.series:
                series[name] = parent.series[name]
            else:
                series[name] = series_values(table.series, f"variables.{name}.series", self._folder)
        return series

    def _series_files(self, varied: Mapping[str, Iterable[Any]]) -> list[Path]:
        given = [table.series for table in self.spec.variables.values()]
        for path, values in varied.items():
            if path.startswith("variables.") and path.endswith(".series"):
                given += values
            elif path.startswith("variables.") and path.endswith(".series.path"):
                given += [{"path": value} for value in values]
        files = [series_file(series, self._folder) for series in given]
        return [file for file in files if file]

    def _read_edges(self, parent: "ValidatedScenario | None") -> Array | None:
        network = self.spec.network
        if parent and parent.spec.network == network and parent.size == self.size:
            return parent.edges
        if network is None or network.kind not in ("file", "edges"):
            return None
        return networks.given_edges(network, self.size, self._folder)


def _unpickle(document: dict[str, Any], origin: str, rules: bytes) -> ValidatedScenario:
    adopt(unpickle(rules))
    return ValidatedScenario(document, origin, Path())
