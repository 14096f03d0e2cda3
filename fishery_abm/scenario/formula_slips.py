"""Formulas that can be worked out, but that probably do not say what their author meant."""

from collections.abc import Mapping

from fishery_abm.errors import listed, meant, nearest
from fishery_abm.formulas import Formula, as_identifier, operators, places
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.formulas import COLLAPSE_TEST, Formulas
from fishery_abm.scenario.outcomes import Outcomes
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import StateTable


def check_collapse_test(spec: Spec) -> None:
    """Refuse a bare threshold, such as `when = 0.1`, which would end every run at once."""
    if not spec.collapse:
        return
    test = spec.collapse.when
    if not isinstance(test, str) and test not in (0, 1):
        example = f'"{_first_state(spec)} < {test}"'
        raise ScenarioError(COLLAPSE_TEST, f"{test} is no test; say what falls below it, as in {example}")


def check_use(
    spec: Spec,
    formulas: Formulas,
    derived_keys: Mapping[str, Formula],
    outcomes: Outcomes,
    families: Families,
    before: Spec | None,
) -> list[str]:
    """Refuse a new parameter that looks like a slip for an old one, and return warnings of what has no effect.

    `before` is the scenario that this one was made from, if any.
    """
    every_formula = {**formulas.at, **derived_keys}
    every_formula |= {places.OUTCOME.path(name): formula for name, formula in outcomes.formulas.items()}
    used = {name for formula in every_formula.values() for name in formula.names} | outcomes.names
    unused = [name for name in spec.parameters if as_identifier(name) not in used]
    unused = [name for name in unused if not families.of("parameters", name)]
    if before:
        _refuse_misspelt_parameters(unused, used, before)
    for family in families:
        if family.section == "parameters" and used.isdisjoint(map(as_identifier, families.members(family))):
            unused.append(family.name)

    warnings = []
    if unused:
        warnings.append(f"parameters: no formula names {listed(unused)}, so it has no effect")
    for path, formula in every_formula.items():
        warnings += [f"{path}: {warning}" for warning in formula.warnings]
    if before:
        warnings += _misspelt_new_names(spec, used, families, before)
    if spec.collapse and isinstance(spec.collapse.when, str) and not _compares(formulas, COLLAPSE_TEST):
        mend = f'write as in "{_first_state(spec)} < 0.1"'
        warnings.append(f"{COLLAPSE_TEST}: it compares nothing, so any value but 0 is a collapse; {mend}")
    warnings += _starts_out_of_bounds(spec)
    if _switch_ignores_network(spec, formulas):
        warnings.append("revision.network: it has no effect, since switch names neither own_share nor other_share")
    return warnings


def _refuse_misspelt_parameters(unused: list[str], used: set[str], before: Spec) -> None:
    in_use = [name for name in before.parameters if as_identifier(name) in used]
    for name in unused:
        if name in before.parameters:
            continue
        near = nearest(name, in_use)
        if near:
            mend = f"{meant(name, near)} (Set a new one together with a formula that names it.)"
            raise ScenarioError(f"parameters.{name}", f"no such parameter; {mend}")


def _misspelt_new_names(spec: Spec, used: set[str], families: Families, before: Spec) -> list[str]:
    warnings = []
    nouns = {"terms": "term", "memory": "memory", "variables": "variable", "outcomes": "outcome"}
    for section, noun in nouns.items():
        old_names = getattr(before, section)
        for name in getattr(spec, section):
            if name in old_names or as_identifier(name) in used or families.of(section, name):
                continue
            near = nearest(name, old_names)
            if near:
                warnings.append(f"{section}.{name}: a new {noun}, which only adds a column; did you mean '{near}'?")
    return warnings


def _starts_out_of_bounds(spec: Spec) -> list[str]:
    warnings = []
    for name, table in spec.variables.items():
        if "initial" not in table.model_fields_set or table.series is not None:
            continue
        if table.low is not None and table.initial < table.low:
            warnings.append(f"variables.{name}.initial: it is below low, so the variable starts at low")
        if table.high is not None and table.initial > table.high:
            warnings.append(f"variables.{name}.initial: it is above high, so the variable starts at high")
    return warnings


def _compares(formulas: Formulas, path: str) -> bool:
    """Whether a formula holds a comparison, at any remove, or is a plain yes or no."""
    steps = [step for reached in formulas.behind(path) for step in formulas.steps_of(reached)]
    if steps in ([0.0], [1.0]):
        return True
    return any(isinstance(step, tuple) and step[0] in operators.COMPARISONS for step in steps)


def _switch_ignores_network(spec: Spec, formulas: Formulas) -> bool:
    switch = formulas.at.get(places.SWITCH.path())
    if not (spec.network and switch) or spec.looks_at_neighbours:
        return False
    return {"own_share", "other_share"}.isdisjoint(switch.names)


def _first_state(spec: Spec) -> str:
    """A name for the example in a message."""
    return as_identifier(StateTable(spec).columns()[0])
