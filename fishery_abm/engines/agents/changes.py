"""Which scenarios the Mesa model takes: at its start, and in the middle of a run."""

from typing import Any, NamedTuple

from fishery_abm import limits
from fishery_abm.errors import InputError
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import value_columns
from fishery_abm.scenario.state import OF_WHOLE_FISHERY, SHARE


def check_size(scenario: ValidatedScenario) -> None:
    if scenario.size > limits.FLEET_AS_AGENTS:
        raise InputError(
            f"{scenario.origin}: fleet.size: {scenario.size:,} is past the limit of {limits.FLEET_AS_AGENTS:,} agents; "
            "use the fast engine"
        )


def check_change(old: ValidatedScenario, new: ValidatedScenario) -> None:
    """Refuse what would have no effect any more, or would change the shape of the table."""
    before = _read_at_start(old)
    for path, (value, mend) in _read_at_start(new).items():
        if path in before and before[path].value != value:
            raise InputError(f"{new.origin}: {path}: cannot change in mid-run; {mend}")

    old_columns = value_columns(old.spec)
    new_columns = value_columns(new.spec)
    if old_columns != new_columns:
        moved = sorted(set(old_columns) ^ set(new_columns)) or ["their order"]
        raise InputError(
            f"{new.origin}: the table's columns cannot change in mid-run ({', '.join(moved)}); "
            "give the scenario all its stocks, markets, strategies, memories, variables and learning from the start"
        )


class _Setting(NamedTuple):
    value: Any
    mend: str  # what to do instead of changing it


def _read_at_start(scenario: ValidatedScenario) -> dict[str, _Setting]:
    """The values that are read at the start alone, by path. A first plan or memory serves those who join later."""
    spec = scenario.spec
    settings = {
        "time.steps": _Setting(spec.time.steps, "set `running` to False to stop early"),
        "time.mode": _Setting(spec.time.mode, "set it at the start"),
        "time.period": _Setting(spec.time.period, "set it at the start"),
        "fleet.size": _Setting(spec.fleet.size, "make or remove fishers"),
        "fleet.cost_factors": _Setting(spec.fleet.cost_factors, "set each fisher's `cost_factor`"),
    }
    for kind in (*OF_WHOLE_FISHERY, SHARE):
        owner = "fishers'" if kind.per_fisher else "the model's"
        for name, table in getattr(spec, kind.section).items():
            settings[kind.start(name)] = _Setting(getattr(table, kind.start_key), f"set {owner} `{kind.attribute}`")
    for name, strategy in spec.strategies.items():
        settings[f"strategies.{name}.group"] = _Setting(strategy.group_name, "set it at the start")
    for name, variable in spec.variables.items():
        settings[f"variables.{name}.delay"] = _Setting(variable.built_in("delay") or 1, "set it at the start")
    return settings
