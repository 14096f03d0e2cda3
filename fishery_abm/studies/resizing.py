"""Studies that vary the size of a range, so that their points differ in how many members a family has."""

from collections.abc import Iterable

from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.families import Families


def paths_of_ranges(paths: Iterable[str]) -> list[str]:
    return [path for path in paths if path.startswith("ranges.")]


def families_of_all(scenarios: Iterable[ValidatedScenario]) -> Families:
    """Each family with every member that it has in any of the scenarios. Its ranges keep the first one's sizes."""
    joined = Families()
    for scenario in scenarios:
        for family in scenario.families:
            first = joined.named(family.section, family.name)
            members = joined.members(first) if first else {}
            joined.add(first or family, members | scenario.families.members(family))
    return joined
