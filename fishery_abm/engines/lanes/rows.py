"""Traced rows that are looked up by the names in a scenario."""

from collections.abc import Iterable

from fishery_abm.datatypes import Floats, Number
from fishery_abm.formulas.operators import choose
from fishery_abm.jit.marks import equation
from fishery_abm.jit.tracing import Row

Rows = dict[str, Number]  # by stock, strategy or market. A value that is the same in every lane may be a plain float


def rows_by_name(names: Iterable[str], arrays: Floats) -> Rows:
    """Give each name a row over its own entry along the first axis of `arrays`."""
    return {name: Row(array) for name, array in zip(names, arrays, strict=True)}


def of_own_strategy(plays: Rows, values: Rows) -> Number:
    """Each single fisher's value for the strategy that it plays. The values for the others may be undefined."""
    return sum(choose(values[strategy], plays[strategy], 0.0) for strategy in plays)


def only(names: Iterable[str], rows: Rows) -> Rows:
    """Those of the rows that have these names, such as the strategies of one group."""
    return {name: rows[name] for name in names}


@equation
def if_positive(condition: float, then: float, otherwise: float) -> float:
    """Choose between two values, lane by lane. A NaN is not positive."""
    return then if condition > 0.0 else otherwise
