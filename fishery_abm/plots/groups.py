"""What pictures and the dashboard call the groups of a fleet. A name here is plain text, and has yet to be escaped."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from fishery_abm.plots.style import tints
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario.columns import within_column
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import SHARE

Groups = Mapping[str, Sequence[str]]  # the strategies of each, by its name, which is "" for those that name none

_MOST_LISTED = 3  # strategies, in the label of a group with no name
_LONGEST_LABEL = 40  # in letters
_LINE_LENGTH = 17  # letters that fit along the side of a panel


def shown_groups(spec: Spec) -> Groups:
    """The groups whose shares are shown apart. There are none unless some strategy names one."""
    groups = spec.groups
    return groups if any(groups) else {}


def group_label(groups: Groups, group: str) -> str:
    """Its name, on one line. The group that has none goes by its strategies, as in "comply and poach"."""
    label = " ".join(group.split()) or in_a_row(groups[group])
    if len(label) > _LONGEST_LABEL:
        return label[: _LONGEST_LABEL - 1] + "…"
    return label


def in_a_row(names: Sequence[str]) -> str:
    """As in "a, b and c", or "a, b and 5 more"."""
    items = list(names)
    if len(items) > _MOST_LISTED:
        named = items[: _MOST_LISTED - 1]
        items = [*named, f"{len(items) - len(named)} more"]
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def wrapped_label(groups: Groups, group: str) -> str:
    """As `group_label`, in lines that fit along the side of a panel."""
    return textwrap.fill(group_label(groups, group), _LINE_LENGTH)


def strategy_label(groups: Groups, strategy: str) -> str:
    """For a legend that holds several groups' strategies: "patrol (wardens)"."""
    for group, strategies in groups.items():
        if group and strategy in strategies:
            return f"{strategy} ({group_label(groups, group)})"
    return strategy


def share_column(spec: Spec, strategy: str) -> str:
    """The column that shows a strategy's share: within its group, if groups are shown."""
    return within_column(strategy) if shown_groups(spec) else SHARE.column(strategy)


def strategy_colours(totals: Totals, shades: Mapping[str, Any]) -> dict[str, Any]:
    """Each strategy's, from the `shades` of those that stand alone and of the families, whose members get tints."""
    members: dict[str, list[str]] = {}
    for strategy, name in totals.name_of(SHARE.section, totals.spec.strategies).items():
        members.setdefault(name, []).append(strategy)
    colours: dict[str, Any] = {}
    for name, strategies in members.items():
        own = tints(shades[name], len(strategies)) if len(strategies) > 1 else [shades[name]]
        colours |= dict(zip(strategies, own, strict=True))
    return colours


def telling_strategies(strategies: Sequence[str]) -> Sequence[str]:
    """Those of a group whose shares are worth a line. Of two shares the second says nothing more, nor does one."""
    return strategies if len(strategies) > 2 else strategies[:-1]
