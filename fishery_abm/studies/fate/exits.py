"""The rates at which fishers would leave a strategy that their whole group plays, read from the form of the formulas.

In such a fleet some names are known: the parameters, and the shares in that group. The stocks, the time, the payoffs
and the shares in other groups might be anything. A formula is worked out as far as the known names allow, and a product
with a known zero is zero. So `haste * margin * share_fish` is 0 once nobody fishes, whatever else happens.
"""

from collections.abc import Mapping

from fishery_abm.formulas import Formula, operators, places
from fishery_abm.formulas.names import NAME_KINDS, Meaning
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.aggregates import AGGREGATE
from fishery_abm.scenario.start import start_counts

Known = float | None  # None for a value that might be anything


def exit_rates(scenario: ValidatedScenario, strategy: str) -> list[Known]:
    """The rate of each transition from the strategy, or else that of `switch`, once its whole group plays it."""
    formulas = scenario.formulas
    paths = formulas.transitions_from[strategy] if scenario.spec.transitions else [places.SWITCH.path()]
    names = _known_names(scenario, _whole_group_on(scenario, strategy))
    names |= {"own": None, "other": None, "own_share": 1.0, "other_share": 0.0}
    return [_value(formulas.at[path], names) for path in paths]


def is_closed(rate: Known) -> bool:
    """Whether nobody moves at this rate. A negative one counts as zero."""
    return rate is not None and rate <= 0.0


def is_open(rate: Known) -> bool:
    """Whether some fisher is sure to move at this rate, sooner or later."""
    return rate is not None and rate > 0.0


def open_routes(scenario: ValidatedScenario) -> dict[str, list[str]]:
    """For each strategy, those to which one transition may ever take a player of it."""
    formulas = scenario.formulas
    names = _known_names(scenario, players={})
    names |= dict.fromkeys(["own", "other", "own_share", "other_share"])
    routes = {}
    for origin, leaving in formulas.transitions_from.items():
        routes[origin] = [to for path, to in leaving.items() if not is_closed(_value(formulas.at[path], names))]
    return routes


def _whole_group_on(scenario: ValidatedScenario, strategy: str) -> dict[str, int]:
    """The players of each strategy in its group."""
    group = scenario.spec.group_of(strategy)
    if not scenario.spec.has_groups:
        return dict.fromkeys(group, 0) | {strategy: scenario.size}
    at_start = dict(zip(scenario.spec.strategies, start_counts(scenario).tolist(), strict=True))
    return dict.fromkeys(group, 0) | {strategy: sum(at_start[name] for name in group)}


def _known_names(scenario: ValidatedScenario, players: Mapping[str, int]) -> dict[str, Known]:
    """The fishery's names, where the `players` of one group's strategies are given, or of none."""
    formulas = scenario.formulas
    meanings = formulas.early | formulas.late
    unplayed = [NAME_KINDS["plays"].name(strategy) for strategy, count in players.items() if count == 0]
    names: dict[str, Known] = dict.fromkeys(unplayed, 0.0)
    for name, meaning in meanings.items():
        if meaning.kind in ("parameter", "term") and meaning.path in scenario.numbers:
            names[name] = float(scenario.numbers[meaning.path])
        elif meaning.kind in ("parameter", "term") and meaning.path in formulas.at:
            names[name] = _value(formulas.at[meaning.path], names)
        elif meaning.kind == AGGREGATE:
            is_zero_for_all = _value(formulas.aggregates[name].argument, names) == 0.0
            names[name] = 0.0 if is_zero_for_all else None
        else:
            names[name] = _of_the_fleet(meaning, players, scenario.size)
    return names


def _of_the_fleet(meaning: Meaning, players: Mapping[str, int], size: int) -> Known:
    """The value of a built-in name, if the fleet's size and those `players` tell it."""
    if meaning.kind == "size":
        return float(size)
    if meaning.member not in players:
        return None
    count = players[meaning.member]
    if meaning.kind == "share":
        return count / size
    if meaning.kind == "within":
        return float(count > 0)  # one strategy has them all
    if meaning.kind == "near" and count in (0, size):
        return count / size
    return None


def _value(formula: Formula, names: Mapping[str, Known]) -> Known:
    results: list[Known] = []
    for step in formula.steps:
        if isinstance(step, tuple):
            operator, operands = step
            results.append(_applied(operator, [results[index] for index in operands]))
        elif isinstance(step, str):
            results.append(names.get(step))
        else:
            results.append(step)
    return results[-1]


def _applied(operator: operators.Operator, operands: list[Known]) -> Known:
    """An operator's result. One that is undefined ends the run, and so moves no fisher: 0 × ∞ may pass for 0."""
    known = [operand for operand in operands if operand is not None]
    if len(known) == len(operands):
        return float(operator(*known))
    if operator in (operators.multiply, operators.both) and 0.0 in known:
        return 0.0
    if operator is operators.divide and operands[0] == 0.0:
        return 0.0
    if operator is operators.power and (operands[0] == 1.0 or operands[1] == 0.0):
        return 1.0
    if operator is operators.choose:
        then, test, otherwise = operands
        if test is not None:
            return then if abs(test) > 0.0 else otherwise
        if then == otherwise:
            return then
    return None
