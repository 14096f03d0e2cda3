"""Which stock it is that collapses, judged from the states in which runs ended."""

from collections.abc import Iterable

import numpy as np

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.fishery.collapse import CollapseTest
from fishery_abm.formulas.names import Meaning
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.aggregates import AGGREGATE
from fishery_abm.scenario.family_words import names_by_label
from fishery_abm.scenario.formulas import COLLAPSE_TEST
from fishery_abm.scenario.start import columns_suffice, resolve_numbers
from fishery_abm.scenario.state import EXPECTED, SHARE, STOCK, VARIABLE, StateKind, StateVariable

_MOST_STATES = 1_000  # that are looked at: those of the greatest weight
_RARE = 0.02  # of the collapses: a stock that causes fewer goes unnamed


def read_by_collapse_test(scenario: ValidatedScenario, kind: StateKind) -> list[StateVariable]:
    """The state of this kind that the scenario's own test names, itself or through terms.

    What lies behind a variable is not counted: the test sees the variable alone. A share within a group rests
    on all the group's shares.
    """
    spec = scenario.spec
    names = set(_meanings_in_test(scenario))
    for group in {spec.strategies[meaning.member].group_name for meaning in names if meaning.kind == "within"}:
        names |= {Meaning(SHARE.prefix, strategy) for strategy in spec.groups[group]}
    return [variable for variable in scenario.state.of(kind) if Meaning(kind.prefix, variable.name) in names]


def _meanings_in_test(scenario: ValidatedScenario) -> list[Meaning]:
    if not scenario.spec.collapse:
        return []
    formulas = scenario.formulas
    paths = formulas.behind(COLLAPSE_TEST, terms_only=True)
    return [formulas.early[name] for path in paths for name in formulas.at[path].names if name in formulas.early]


def meet_collapse_test(scenario: ValidatedScenario, states: Floats, time: Number) -> Array:
    """Which of these states meet the scenario's own test for a collapse.

    `states` is [column of the run table, point]. Any rows after the state variables are ignored.
    """
    by_column = dict(zip(scenario.state.columns(), states, strict=False))
    test = CollapseTest(scenario, resolve_numbers(scenario))
    return test.of_columns(time, by_column)


def collapsing_stocks(
    scenario: ValidatedScenario,
    states: Floats,
    time: Floats,
    weights: Floats | None = None,
) -> list[str]:
    """The stocks that caused these collapses, the most often first. One that a variable brought about has none.

    Nor is a test's stock named if the run table cannot tell what the test saw of the fleet, such as a trait's spread.
    Several members of a family are one stock here, with the family's name: "cod[age]".

    `states` is [column of the run table, run], and `time` and `weights` have an entry for each run.
    """
    stocks = list(scenario.spec.stocks)
    if not stocks or len(time) == 0:
        return []
    if weights is None:
        weights = np.ones(len(time))
    heaviest = np.argsort(-weights, kind="stable")[:_MOST_STATES]
    states = states[:, heaviest]
    time = time[heaviest]
    weights = weights[heaviest]

    is_cause = _overdrawn(scenario, states)
    if scenario.spec.collapse and columns_suffice(scenario, COLLAPSE_TEST):
        met_test = meet_collapse_test(scenario, states, time)
        if _may_be_met_by_other_state(scenario):
            all_restored = _restored(scenario, states, stocks)
            met_test = met_test & ~meet_collapse_test(scenario, all_restored, time)
        is_cause = np.where(met_test, _causes_of_test(scenario, states, time), is_cause)

    causes = _by_family(scenario, is_cause)
    names = list(causes)
    parts = np.array(list(causes.values())) @ weights / weights.sum()
    most_often_first = np.argsort(-parts, kind="stable")
    return [names[index] for index in most_often_first if parts[index] > _RARE]


def _by_family(scenario: ValidatedScenario, is_cause: Array) -> dict[str, Array]:
    """From [stock, run] to the runs that each stock or family ended. A member that alone ever did keeps its name."""
    of_stock = dict(zip(scenario.spec.stocks, is_cause, strict=True))
    causes = {}
    for label, stocks in names_by_label(scenario.families, "stocks", of_stock).items():
        guilty = [stock for stock in stocks if of_stock[stock].any()]
        name = guilty[0] if len(guilty) == 1 else label
        causes[name] = np.any([of_stock[stock] for stock in stocks], axis=0)
    return causes


def _may_be_met_by_other_state(scenario: ValidatedScenario) -> bool:
    """Whether the test reads a variable or the fleet's make-up, which may meet it whatever the stocks are."""
    spec = scenario.spec
    if read_by_collapse_test(scenario, VARIABLE):
        return True
    if (spec.has_groups or spec.transitions) and read_by_collapse_test(scenario, SHARE):
        return True
    return any(meaning.kind in ("within", AGGREGATE) for meaning in _meanings_in_test(scenario))


def _overdrawn(scenario: ValidatedScenario, states: Floats) -> Array:
    """Which stocks were overdrawn, as [stock, run].

    An overdrawn stock is left at zero. One that also started at zero counts only if no other is empty.
    """
    numbers = resolve_numbers(scenario)
    starts = np.array([numbers[stock.start] for stock in scenario.state.of(STOCK)])
    empty = states[scenario.state.layout().rows(STOCK)] == 0.0
    emptied = empty & (starts > 0.0)[:, None]
    return np.where(emptied.any(axis=0), emptied, empty)


def _causes_of_test(scenario: ValidatedScenario, states: Floats, time: Floats) -> Array:
    """Which stocks made the states meet the scenario's own test, as [stock, run].

    A stock is a cause if it meets the test alone, with the other stocks and their estimates put back to their start.
    Where none does, as in a test of their sum, all the stocks that the test names are causes.
    The members of a family are tried together.
    """
    stocks = list(scenario.spec.stocks)
    named = {meaning.member for meaning in _meanings_in_test(scenario) if meaning.kind in ("stock", "expected")}
    tested = [stock for stock in stocks if stock in named]

    suffices = np.zeros((len(stocks), len(time)), bool)
    for members in names_by_label(scenario.families, "stocks", tested).values():
        restored = _restored(scenario, states, named.difference(members))
        suffices[np.isin(stocks, members)] = meet_collapse_test(scenario, restored, time)

    is_tested = np.isin(stocks, tested)[:, None]
    return np.where(suffices.any(axis=0), suffices, is_tested)


def _restored(scenario: ValidatedScenario, states: Floats, stocks: Iterable[str]) -> Floats:
    """A copy of the states, with these stocks and their estimates put back to their start."""
    row_of = {column: row for row, column in enumerate(scenario.state.columns())}
    numbers = resolve_numbers(scenario)
    restored = states.copy()
    for stock in stocks:
        its_columns = (STOCK.column(stock), EXPECTED.column(stock))
        rows = [row_of[column] for column in its_columns if column in row_of]
        restored[rows] = numbers[f"stocks.{stock}.initial"]
    return restored


def collapsing_stock_notes(stocks: list[str]) -> list[str]:
    """A sentence that names the stocks which collapse, if there are any."""
    if not stocks:
        return []
    if len(stocks) == 1:
        return [f"The stock that collapses is {stocks[0]}."]
    return [f"The stocks that collapse, the most often first, are {', '.join(stocks)}."]
