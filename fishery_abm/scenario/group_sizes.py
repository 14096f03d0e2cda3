"""What summaries say of the groups' sizes: that they vary with the shares, or that rounding changes them."""

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.checks import SHARE_SLACK
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.rounding import round_shares
from fishery_abm.scenario.simplex import group_totals, may_change_groups, shares_at, starts_in_batches
from fishery_abm.scenario.spec import Spec

_MOVED = 1e-9  # of the fleet: a group whose fishers meet its shares this closely has kept its size
_MOST_GROUPS = 4  # that have tables, sentences or panels of their own
_MOST_CLAUSES = 3  # on groups, in one sentence, where a family may make any number of those


def abridged(scenario: ValidatedScenario, clauses: list[str]) -> list[str]:
    """Clauses, one for each group. In a scenario with families, any past the first few are only counted."""
    if not scenario.families or len(clauses) <= _MOST_CLAUSES:
        return clauses
    shown = clauses[: _MOST_CLAUSES - 1]
    return [*shown, f"likewise {len(clauses) - len(shown):,} more groups"]


def first_groups(scenario: ValidatedScenario, groups: dict[str, list[str]]) -> dict[str, list[str]]:
    """Those of these groups to which a summary or a picture gives lines of their own. A family may make any number."""
    if not scenario.families:
        return groups
    return dict(list(groups.items())[:_MOST_GROUPS])


def first_groups_notes(scenario: ValidatedScenario, groups: dict[str, list[str]]) -> list[str]:
    """A sentence for a summary, if it shows only the `first_groups`."""
    if len(first_groups(scenario, groups)) == len(groups):
        return []
    return [f"Only the first {_MOST_GROUPS} of {len(groups):,} groups are named here, and the table has them all."]


def changing_group_notes(scenario: ValidatedScenario, points: Points) -> list[str]:
    """A sentence for the summary, if the groups' parts of the fleet differ between the points."""
    if not may_change_groups(scenario, points):
        return []
    spec = scenario.spec
    parts = np.hstack([group_totals(spec, shares) for shares, _ in starts_in_batches(scenario, points)])
    ranges = []
    for group, part in zip(spec.groups, parts, strict=True):
        if np.ptp(part) > SHARE_SLACK:
            ranges.append(f"{group_in_words(spec, group)} from {part.min():.6g} to {part.max():.6g}")
    if not ranges:
        return []
    ranges = abridged(scenario, ranges)
    return [f"The starting shares give the groups' sizes, so those vary too: {'; '.join(ranges)} of the fleet."]


def rounded_group_notes(scenario: ValidatedScenario) -> list[str]:
    """A sentence for a summary, if some group has more or fewer fishers than its shares ask for."""
    spec = scenario.spec
    shares, size = shares_at(scenario, {}, cells=1)
    asked = group_totals(spec, shares * size)
    fishers = group_totals(spec, round_shares(shares, size))
    groups = list(spec.groups)
    clauses = []
    for index in np.flatnonzero(_are_moved(spec, shares, size)):
        group = group_in_words(spec, groups[index])
        clauses.append(f"{group} has {fishers[index, 0]:,.0f} and not {asked[index, 0]:,.6g}")
    if not clauses:
        return []
    return [f"Rounding changes the groups' sizes for the whole run: {'; '.join(abridged(scenario, clauses))}."]


def rounded_group_notes_at(scenario: ValidatedScenario, points: Points) -> list[str]:
    """The same over the points of a sweep. If those differ in their shares or size, they are only counted."""
    if not may_change_groups(scenario, points):
        return rounded_group_notes(scenario)
    moved = 0
    for shares, size in starts_in_batches(scenario, points):
        moved += int(_are_moved(scenario.spec, shares, size).any(axis=0).sum())
    if not moved:
        return []
    return [f"At {moved:,} of the points, rounding changes the groups' sizes for the whole run."]


def _are_moved(spec: Spec, shares: Floats, size: Floats) -> Array:
    """For each group at each point, whether rounding changes its part of the fleet."""
    rounded = round_shares(shares, size) / size
    return np.asarray(np.abs(group_totals(spec, rounded - shares / shares.sum(axis=0))) > _MOVED)
