"""The scenario that users hold."""

from collections.abc import Mapping
from typing import Any

from fishery_abm.files import PathLike
from fishery_abm.notebook import element, page, table_html
from fishery_abm.scenario.family_words import names_by_label
from fishery_abm.scenario.loading import read
from fishery_abm.scenario.start import live_keys_at_start, resolve_numbers
from fishery_abm.scenario.validated import ValidatedScenario


class Scenario:
    """A fishery and its starting state. Get one from `load`. It never changes, and its methods give copies.

    Example:
        >>> scenario = fa.load("cooperation").with_values({"sanctions.fine": 0.001})
        >>> scenario == fa.load("cooperation")
        False
    """

    def __init__(self, values: ValidatedScenario) -> None:
        self._values = values

    @property
    def title(self) -> str:
        """From the file, or else the file's name."""
        return self._values.title

    @property
    def description(self) -> str:
        """What the file says that it shows."""
        return self._values.spec.description

    @property
    def source(self) -> str:
        """The paper that it follows, if the file names one."""
        return self._values.spec.source

    def value(self, path: str) -> Any:
        """Look a value up.

        Args:
            path: The keys of the file, joined by dots.

        Returns:
            The value, or its default if the file leaves it out. A table comes as a dictionary. A live key gives its
            value at the start of the mean field.

        Example:
            >>> fa.load("cooperation").value("sanctions.fine")
            0.005
        """
        scenario = self._values
        if not scenario.live_keys:
            return scenario.value(path)
        return scenario.value(path, live_keys_at_start(scenario, resolve_numbers(scenario)))

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """Change some values.

        Args:
            values: By dotted path. A dictionary replaces a whole table, None removes a key, and `revision.network`
                takes a networkx graph.

        Returns:
            A new `Scenario`, checked as a file would be.

        Example:
            >>> fa.load("cooperation").with_values({"fleet.size": 30}).value("fleet.size")
            30
        """
        return Scenario(self._values.with_values(values))

    def scaled(self, size: int) -> "Scenario":
        """Split the same fishery among another number of fishers: capacity scaling.

        Args:
            size: The number of fishers.

        Returns:
            A new `Scenario`, whose costs, quotas and fines are scaled so that the fleet as a whole can catch as much.

        Example:
            >>> round(fa.load("cooperation").scaled(100).value("sanctions.fine"), 6)
            5e-05
        """
        return Scenario(self._values.scaled(size))

    def to_toml(self) -> str:
        """The scenario as a file.

        Returns:
            Text that `load` reads, once it is saved.

        Example:
            >>> fa.load("cooperation").to_toml().splitlines()[0]
            'format = 1'
        """
        return self._values.to_toml()

    def _outline(self) -> str:
        spec = self._values.spec
        stocks = names_by_label(self._values.families, "stocks", spec.stocks)
        strategies = names_by_label(self._values.families, "strategies", spec.strategies)
        return (
            f"{spec.fleet.size:,} fishers; stocks {', '.join(stocks) or 'none'}; "
            f"strategies {', '.join(strategies)}; {spec.time.steps:,} {spec.time.mode} steps"
        )

    def __repr__(self) -> str:
        return f"<Scenario {self.title!r}: {self._outline()}>"

    def _repr_html_(self) -> str:
        import pandas as pd

        texts = [self.description, self.source, self._outline()]
        paragraphs = [element("p", text) for text in texts if text]
        tables = pd.DataFrame(self._values.written().items(), columns=["table", "values"])
        html = table_html(tables, 24, prose=True, index=False)
        return page([element("h4", self.title), *paragraphs, html])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._values == as_validated(other)

    def __hash__(self) -> int:
        return hash(self._values)


ScenarioLike = Scenario | PathLike | Mapping[str, Any] | ValidatedScenario


def load(scenario: ScenarioLike) -> Scenario:
    """Read and check a scenario.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.

    Returns:
        A `Scenario`, which every command takes. A fault raises `InputError`, naming the key and the mend.

    Example:
        >>> fa.load("mpa").value("fleet.size")
        80
    """
    return scenario if isinstance(scenario, Scenario) else Scenario(as_validated(scenario))


def as_validated(scenario: ScenarioLike) -> ValidatedScenario:
    """What the engines read, from whatever a user may give."""
    if isinstance(scenario, Scenario):
        return scenario._values  # noqa: SLF001 (the one way inside the wrapper)
    if isinstance(scenario, ValidatedScenario):
        return scenario
    return read(scenario)
