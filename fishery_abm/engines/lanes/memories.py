"""The fishers' memories, whose first and next values are formulas that may make random draws, and their traits.

A block with memories has one lane, in which each fisher is a kind of its own.
"""

from functools import partial

from fishery_abm.datatypes import Array, Floats
from fishery_abm.engines.lanes.composition import names_of_fishers
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, rows_by_name
from fishery_abm.engines.lanes.yields import LaneYields
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.formulas.operators import choose
from fishery_abm.jit.marks import routine
from fishery_abm.jit.tracing import Row, call, store, store_all
from fishery_abm.numerics import draws
from fishery_abm.scenario.state import MEMORY


def begin(lanes: Lanes, stream: Array) -> None:
    """Trace the memories' first values into the state."""
    evaluator = FormulaEvaluator(lanes.scenario, lanes.numbers)
    draw = partial(_draw_for_each_fisher, lanes, stream)
    first_values = evaluator.first_memories(lanes.cost_factor, draw)
    store_all(first_values.values(), lanes.state.memory)


def update(lanes: Lanes, yields: LaneYields, evaluator: FormulaEvaluator, stream: Array) -> set[str]:
    """Trace the memories' next values into `lanes.next`.

    Returns the columns of those that have no update, for which `lanes.next` holds nothing.
    """
    draw = partial(_draw_for_each_fisher, lanes, stream)
    next_values = evaluator.next_memories(_names_after_catch(lanes, yields), draw)
    constant = set()
    for memory, array in zip(lanes.scenario.state.of(MEMORY), lanes.next.memory, strict=True):
        if memory.name in next_values:
            store(next_values[memory.name], array)
        else:
            constant.add(memory.column)
    return constant


def copied_values(lanes: Lanes, yields: LaneYields, evaluator: FormulaEvaluator, stream: Array, peer: Array) -> Rows:
    """Trace the value of each trait that each fisher would have, were it to copy its `peer`."""
    of_peer = {}
    for name, own in zip(lanes.spec.memory, lanes.state.memory, strict=True):
        if name in evaluator.formulas.peers_memories.values():
            theirs = lanes.zeros(len(peer))
            call(_gather, theirs.reshape(-1), own.reshape(-1), peer)
            of_peer[name] = Row(theirs)
    draw = partial(_draw_for_each_fisher, lanes, stream)
    copied = evaluator.copied_memories(_names_after_catch(lanes, yields), of_peer, draw)
    return rows_by_name(copied, lanes.by_kind(copied.values()))  # as copies, since the state moves before they are used


def pass_on(lanes: Lanes, copied: Rows, has_copied: Floats) -> None:
    """Trace those values into the state, in place of any update, for the fishers who have copied."""
    for name, array in zip(lanes.spec.memory, lanes.state.memory, strict=True):
        if name in copied:
            store(choose(copied[name], Row(has_copied[:, None]), Row(array)), array)


def _names_after_catch(lanes: Lanes, yields: LaneYields) -> Rows:
    by_strategy = {"catch": yields.catch, "profit": yields.profit, "payoff": yields.payoff}
    return names_of_fishers(lanes, lanes.count, by_strategy)


@routine
def _gather(theirs: Floats, own: Floats, peer: Array) -> None:
    for fisher in range(len(peer)):
        theirs[fisher] = own[peer[fisher]]


def _draw_for_each_fisher(lanes: Lanes, stream: Array, distribution: str) -> Row:
    """Trace one call of `uniform()` or `normal()` in a formula."""
    drawn = lanes.zeros(len(lanes.kinds))
    fill = _fill_uniform if distribution == "uniform" else _fill_normal
    call(fill, drawn.reshape(-1), stream)
    return Row(drawn)


@routine
def _fill_uniform(drawn: Floats, stream: Array) -> None:
    """No draw waits for the one before it, so the loop vectorises. The stream is moved on afterwards."""
    state = stream[0]
    for fisher in range(len(drawn)):
        drawn[fisher] = draws.uniform_ahead(state, fisher)
    draws.skip(stream, 0, len(drawn))


@routine
def _fill_normal(drawn: Floats, stream: Array) -> None:
    """Normal draws come in pairs. In a fleet of odd size, the last fisher keeps the second of its pair."""
    last = len(drawn) - 1
    for fisher in range(0, len(drawn), 2):
        one, other = draws.two_normals(stream, 0)
        drawn[fisher] = one
        drawn[min(fisher + 1, last)] = other
