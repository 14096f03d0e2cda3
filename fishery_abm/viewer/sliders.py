"""Which of a scenario's numbers get a slider on the page, and over what range."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import numbers_at_start, resolve_numbers
from fishery_abm.scenario.state import SHARE, STATE_KINDS, VARIABLE
from fishery_abm.scenario.variants import takes_whole_numbers

Slider = dict[str, Any]  # the arguments of a Solara slider
SliderGroups = dict[str, dict[str, Slider]]  # by the path of a table, and then by the path of the number

_OWN_NUMBERS = ("parameters", "terms")  # the tables whose keys the user names
_ALWAYS_OFFERED = ("noise", "mutation")  # keys that are worth a slider even where the file leaves them out

# The keys whose values lie between 0 and 1: some rates, and the start of any kind of state that does.
_FRACTIONS = {"mutation", "learning", "rewiring"}
_FRACTIONS |= {kind.start_key for kind in STATE_KINDS if (kind.low, kind.high) == (0.0, 1.0)}

_LONGEST_LIST = 3  # whose entries each get a slider. Those of a longer one are set in the page's last field
_FRACTION_STEP = 0.01
_LEAST_STEPS = 30  # from zero to the end of any other slider
_END_IF_ZERO = 0.5  # of a slider whose value gives no hint of a size


def sliders_of(scenario: ValidatedScenario, base: ValidatedScenario) -> SliderGroups:
    """The sliders for a scenario, its parameters first.

    Their ranges come from `base`, the scenario before any change, so that a slider's ends stay put as it moves.

    A key that holds a formula, tied or live, has none, since a number would replace that formula. A formula that is
    just a number in quotes has one. A family's key has one for all its members.
    """
    groups: SliderGroups = {}
    for path, value in scenario.numbers.items():
        section, _, name = path.partition(".")
        if section in _OWN_NUMBERS:
            usual = base.numbers.get(path, value)
            groups.setdefault(section, {})[path] = _slider(name, value, usual, is_fraction=False)

    groups |= _of_variables(scenario, base)

    quoted = _quoted_numbers(scenario)
    numbers = scenario.numbers | quoted
    usual_values = _usual_values(base) | _quoted_numbers(base)
    by_table: dict[str, dict[str, float]] = {}
    for path, value in numbers.items():
        by_table.setdefault(path.rpartition(".")[0], {})[path] = value
    for table_path, table in scenario.spec.tables():
        if table_path.startswith(f"{VARIABLE.section}."):
            continue
        if table_path.startswith("markets.") and not scenario.spec.stocks:  # nothing is sold
            continue
        for path, value in by_table.get(table_path, {}).items():
            parent, _, key = path.rpartition(".")
            offered = key in table.model_fields_set or key in _ALWAYS_OFFERED
            is_tied = path in scenario.derived_keys and path not in quoted
            if not offered or takes_whole_numbers(path) or is_tied:
                continue
            usual = usual_values.get(path, value)
            groups.setdefault(parent, {})[path] = _slider(key, value, usual, is_fraction=key in _FRACTIONS)

    groups = _one_for_each_family(groups, scenario)
    for strategy, within in _shares_within_groups(scenario).items():
        slider = _slider("share in group", within, within, is_fraction=True)
        groups.setdefault(f"{SHARE.section}.{strategy}", {})[SHARE.start(strategy)] = slider
    return groups


def _one_for_each_family(groups: SliderGroups, scenario: ValidatedScenario) -> SliderGroups:
    """Put one slider, with the family's path, in the place of its members', if those all have the same value.

    If they differ, as in a list, they have none unless they are few. A member that is set apart keeps its own.
    """
    families = scenario.families
    sliders = {path: slider for group in groups.values() for path, slider in group.items()}
    gathered: dict[str, Slider] = {}
    done = set()
    for path, slider in sliders.items():
        shared = families.path_of_family(path)
        if shared == path or path in families.exceptions:
            gathered[path] = slider
        elif shared not in done:
            done.add(shared)
            gathered |= _of_family(scenario, shared, sliders)

    regrouped: SliderGroups = {}
    for path, slider in gathered.items():
        regrouped.setdefault(path.rpartition(".")[0], {})[path] = slider
    return regrouped


def _followers(scenario: ValidatedScenario, path: str) -> list[str]:
    """The members' paths that a family's path sets."""
    families = scenario.families
    return [own for own in families.paths_of_members(path) if own not in families.exceptions]


def _of_family(scenario: ValidatedScenario, path: str, sliders: dict[str, Slider]) -> dict[str, Slider]:
    """The sliders for a family's path, from those that its members would have."""
    section, name, *_ = path.split(".")
    family = scenario.families.named(section, name)
    assert family
    followers = _followers(scenario, path)
    of_members = {own: sliders[own] for own in followers if own in sliders}
    values = {slider["value"] for slider in of_members.values()}
    is_list = family.key == family.name  # which has no indices in its key
    if is_list or len(values) > 1 or len(of_members) < len(followers):
        return of_members if family.count <= _LONGEST_LIST else {}

    first = of_members[followers[0]]
    key = path.rpartition(".")[2]
    if path == SHARE.start(name):  # it is each member's
        highest = max(1.0 / family.count, first["value"])
        return {path: _labelled(key, first["value"], 0.0, highest, _round_step(highest))}
    return {path: _labelled(key, first["value"], first["min"], first["max"], first["step"])}


def values_set_by(scenario: ValidatedScenario, path: str, value: float) -> dict[str, Any]:
    """What changes, by path, when this slider is moved to a value."""
    own, *_ = _followers(scenario, path) or [path]
    if own in _quoted_numbers(scenario):
        return {path: repr(value)}  # still in quotes, which keep it from being scaled with the fleet
    for strategy in _shares_within_groups(scenario):
        if path == SHARE.start(strategy):
            return _shares_of_group(scenario, strategy, value)
    return {path: value}


def _quoted_numbers(scenario: ValidatedScenario) -> dict[str, float]:
    """The tied keys and the transitions' rates whose whole formula is a number, such as "0.05"."""
    texts = {f"transitions.{name}.rate": table.rate for name, table in scenario.spec.transitions.items()}
    texts |= {path: formula.text for path, formula in scenario.derived_keys.items()}
    quoted = {}
    for path, text in texts.items():
        if isinstance(text, str) and not text.strip().isidentifier():  # `inf` may be a parameter's name
            with suppress(ValueError):
                quoted[path] = float(text)
    return quoted


def _movable_groups(scenario: ValidatedScenario) -> list[dict[str, list[str]]]:
    """The groups inside which sliders move fishers. Each has its strategies and families, with their members.

    A group with one of those is not among them, and nor is one in which a formula gives a share, or in which the
    members of a family differ in theirs.
    """
    spec = scenario.spec
    if not spec.has_groups:
        return []
    movable = []
    for strategies in spec.groups.values():
        members: dict[str, list[str]] = {}
        for strategy in strategies:
            family = scenario.families.of(SHARE.section, strategy)
            members.setdefault(family.name if family else strategy, []).append(strategy)
        is_tied = any(SHARE.start(name) in scenario.derived_keys for name in strategies)
        if len(members) > 1 and not is_tied and all(_move_as_one(scenario, *each) for each in members.items()):
            movable.append(members)
    return movable


def _move_as_one(scenario: ValidatedScenario, name: str, members: list[str]) -> bool:
    """Whether the path of this strategy or family gives one share to just these members."""
    paths = [SHARE.start(member) for member in members]
    shares = {scenario.spec.strategies[member].share for member in members}
    return members == [name] or (len(shares) == 1 and paths == _followers(scenario, SHARE.start(name)))


def _shares_of_fleet(numbers: Mapping[str, Any], group: dict[str, list[str]]) -> dict[str, float]:
    """Of each strategy or whole family in a group."""
    return {name: float(sum(numbers[SHARE.start(each)] for each in members)) for name, members in group.items()}


def _shares_within_groups(scenario: ValidatedScenario) -> dict[str, float]:
    """The starting shares whose sliders move fishers inside their group, so that each group keeps its size."""
    within: dict[str, float] = {}
    numbers = resolve_numbers(scenario)
    for group in _movable_groups(scenario):
        shares = _shares_of_fleet(numbers, group)
        whole = sum(shares.values())
        within |= {name: share / whole for name, share in shares.items()}
    return within


def _shares_of_group(scenario: ValidatedScenario, strategy: str, within: float) -> dict[str, float]:
    """The shares of the fleet that give a strategy this part of its group. The others keep their proportions."""
    group = next(group for group in _movable_groups(scenario) if strategy in group)
    shares = _shares_of_fleet(resolve_numbers(scenario), group)
    whole = sum(shares.values())

    weights = {name: share for name, share in shares.items() if name != strategy}
    if not any(weights.values()):
        weights = dict.fromkeys(weights, 1.0)
    left = (1.0 - within) * whole
    moved = {name: left * weight / sum(weights.values()) for name, weight in weights.items()}
    moved[strategy] = within * whole

    tables = scenario.spec.strategies
    given = [name for name in moved if tables[group[name][0]].share is not None]  # one with none still takes the rest
    return {SHARE.start(name): moved[name] / len(group[name]) for name in given}


def formulas_of(scenario: ValidatedScenario) -> list[str]:
    """A line for each live key, which the page shows in place of a slider. A family's key has one for all."""
    families = scenario.families
    texts: dict[str, str] = {}
    for path in scenario.live_keys:
        written, _ = families.key_and_indices(path)
        if written == path:
            texts[path] = scenario.formulas.at[path].text
        elif written not in texts:
            texts[written] = scenario.value(families.path_of_family(path))
    return [f"{path} = {text}" for path, text in texts.items()]


def _usual_values(base: ValidatedScenario) -> dict[str, float]:
    """By path. A live key gets a slider once a number is typed in its place, and its usual value is its first."""
    if not base.live_keys:
        return base.numbers
    at_start = numbers_at_start(base)
    return base.numbers | {path: float(at_start[path]) for path in base.live_keys if math.isfinite(at_start[path])}


def _of_variables(scenario: ValidatedScenario, base: ValidatedScenario) -> SliderGroups:
    """A slider for each variable's first value, unless a formula or a series gives it, or its bounds fix it."""
    groups: SliderGroups = {}
    numbers = resolve_numbers(scenario)  # in which each first value is within its bounds
    usual_numbers = resolve_numbers(base)
    for variable in scenario.state.of(VARIABLE):
        path = variable.start
        low, high = variable.bounds(numbers)
        if path not in scenario.numbers or path in scenario.derived_keys or low == high:
            continue
        value = numbers[path]
        usual = usual_numbers.get(path, value)
        table, _, key = path.rpartition(".")
        groups[table] = {path: _variables_slider(key, value, usual, (low, high))}
    return groups


def _variables_slider(key: str, value: float, usual: float, bounds: tuple[float, float]) -> Slider:
    """As any other, but within the bounds.

    A start at zero is no hint of a sign or a size. So that slider spans both signs, and goes as far as a bound does.
    """
    low, high = bounds
    size_of_bounds = max((abs(bound) for bound in bounds if math.isfinite(bound)), default=0.0)
    reach = 2 * abs(usual) or size_of_bounds or _END_IF_ZERO
    if abs(value) > reach or reach <= low or high <= -reach:  # a value or a bound has been typed since
        reach = 2 * abs(value)

    spans_both_signs = usual <= 0 or value < 0 or high <= 0
    lowest = -reach if spans_both_signs else 0.0
    highest = min(reach, high)
    step = _round_step(min(reach, highest - max(lowest, low)))
    return _labelled(key, value, max(_on_steps(lowest, step), low), highest, step)


def _slider(key: str, value: float, usual: float, is_fraction: bool) -> Slider:
    """A slider from zero to about twice the `usual` value, in round steps. For a negative value it spans both signs."""
    if is_fraction:
        highest = 1.0
        step = _FRACTION_STEP
    else:
        highest = _reach(value, usual)
        step = _round_step(highest)

    lowest = 0.0
    if min(usual, value) < 0:
        lowest = _on_steps(-highest, step)
    return _labelled(key, value, lowest, highest, step)


def _reach(value: float, usual: float) -> float:
    """How far from zero a slider goes."""
    return max(2 * abs(usual), abs(value)) or _END_IF_ZERO


def _round_step(length: float) -> float:
    return 10.0 ** math.floor(math.log10(length / _LEAST_STEPS))


def _on_steps(lowest: float, step: float) -> float:
    """A slider's lower end, moved down to a whole number of steps, so that one of them is at zero."""
    return step * math.floor(lowest / step)


def _labelled(key: str, value: float, lowest: float, highest: float, step: float) -> Slider:
    name = key if key.startswith("_") else key.replace("_", " ")
    return {"label": f"{name} {value:.4g}", "value": value, "min": lowest, "max": highest, "step": step}
