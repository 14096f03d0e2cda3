"""The value columns of the run table, which all engines share: the state, and then its step's flows."""

from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import StateTable

FLOW_PREFIXES = ("catch_", "profit_", "payoff_", "price_", "term_")  # a step that is never taken has none of these
MAY_BE_EMPTY = ("profit_", "payoff_", "term_")  # in some steps, as when nobody plays a strategy


def flow_columns(spec: Spec) -> list[str]:
    columns = [f"catch_{name}" for name in spec.strategies]
    columns += [f"profit_{name}" for name in spec.strategies]
    if spec.has_payoffs:
        columns += [f"payoff_{name}" for name in spec.strategies]
    columns += [f"price_{name}" for name in spec.markets]
    columns += [f"term_{name}" for name in spec.terms]
    return columns


def within_column(strategy: str) -> str:
    return f"within_{strategy}"


def within_columns(spec: Spec) -> list[str]:
    """Each strategy's share of its own group, if any strategy names a group. They follow from the state."""
    if not any(spec.groups):
        return []
    return [within_column(name) for name in spec.strategies]


def value_columns(spec: Spec) -> list[str]:
    return StateTable(spec).columns() + within_columns(spec) + flow_columns(spec)
