"""The columns of the run table, which all engines share."""

from fishery_abm.scenario.schema import Spec

FLOWS = ("catch_", "profit_", "payoff_", "price_", "term_")  # what a step that is never taken has none of
PATCHY = ("profit_", "payoff_", "term_")  # what may be empty in some steps, as when nobody plays a strategy


def memory_columns(spec: Spec) -> list[str]:
    return [f"memory_{name}" for name in spec.memory]


def state_columns(spec: Spec) -> list[str]:
    return [
        *(f"stock_{name}" for name in spec.stocks),
        *(f"share_{name}" for name in spec.strategies),
        *(f"expected_{name}" for name in spec.stocks if spec.fleet.learning),
        *(f"plan_{name}" for name in spec.playing("gradient")),
        *memory_columns(spec),
    ]


def flow_columns(spec: Spec) -> list[str]:
    return [
        *(f"catch_{name}" for name in spec.strategies),
        *(f"profit_{name}" for name in spec.strategies),
        *(f"payoff_{name}" for name in (spec.strategies if spec.has_payoffs else ())),
        *(f"price_{name}" for name in spec.markets),
        *(f"term_{name}" for name in spec.terms),
    ]


def value_columns(spec: Spec) -> list[str]:
    return [*state_columns(spec), *flow_columns(spec)]
