"""A mistake is found in the written-out tables. These put it in terms of what the user typed."""

from fishery_abm.errors import nearest
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.spec import SECTIONS, Spec


def in_family(error: ScenarioError, families: Families) -> str | None:
    """The message for a mistake in a member, which names its family and its indices. It is None for any other."""
    as_written = families.as_written(error.path)
    is_of_member = families.path_of_family(error.path) != error.path
    if is_of_member or as_written != error.path:
        return f"{as_written}: {error.problem}"
    return None


def once_for_each_family(warnings: list[str], families: Families) -> list[str]:
    """A warning that holds for only some of the members names the first of them."""
    paths_by_warning: dict[tuple[str, str], list[str]] = {}
    for warning in dict.fromkeys(warnings):
        path, colon, problem = warning.partition(": ")
        key, _ = families.key_and_indices(path)
        paths_by_warning.setdefault((key, colon + problem), []).append(path)

    as_written = []
    for (key, problem), paths in paths_by_warning.items():
        of_all_members = families.paths_of_members(families.path_of_family(paths[0]))
        is_of_some = len(paths) < len(of_all_members)
        as_written.append((families.as_written(paths[0]) if is_of_some else key) + problem)
    return as_written


def of_new_name(error: ScenarioError, before: Spec, families: Families) -> str:
    """A path with a misspelt name makes a new, unfinished table: point at the name, not at the table.

    `before` and `families` are those of the scenario in which the path was set.
    """
    section, _, rest = error.path.partition(".")
    name = rest.partition(".")[0]
    if section not in SECTIONS or not name or "[" in name or name in getattr(before, section):
        return str(error)

    old_names = [old for old in getattr(before, section) if not families.of(section, old)]
    for family in families:
        members = list(families.members(family))
        if family.section != section or not members:
            continue
        old_names.append(family.name)
        if name.removeprefix(family.name).replace("_", "").isdigit():
            return f"{section}.{name}: no such member; those of {family.key} run from {members[0]} to {members[-1]}"

    near = nearest(name, old_names)
    if near:
        return f"{section}.{name}: no such name; did you mean '{near}'? (As a new one: {error})"
    return f"{error} ('{name}' is new here; the {section} are: {', '.join(old_names) or 'none'})"
