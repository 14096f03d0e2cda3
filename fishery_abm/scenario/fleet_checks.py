"""The checks of groups, transitions and traits."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from fishery_abm.errors import listed, shown, suggest
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.rounding import give_the_rest, round_shares
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.state import SHARE

_COPYING_RULES = ("replicator", "imitation", "fermi")  # under which a fisher copies a peer between steps
_LIKENESS_OF_SLIP = 0.85  # which "ownr" has to "owner", and "east" has not to "west"


def check_groups(spec: Spec) -> None:
    for name, strategy in spec.strategies.items():
        group = strategy.built_in("group")
        if group is not None and not (isinstance(group, str) and group.strip()):
            problem = f'{shown(group)} will not do; give a name in quotes, such as "wardens"'
            raise ScenarioError(f"strategies.{name}.group", problem)


def groups_spelt_alike(spec: Spec) -> list[str]:
    """Warnings of groups that were likely meant as one.

    Their names differ only in letter case or spaces, or else are much alike while each has just one strategy.
    """
    warnings = []
    first_spelling: dict[str, str] = {}
    alone: list[str] = []  # the groups so far in which nobody can switch
    for group, strategies in spec.groups.items():
        other = first_spelling.setdefault(group.strip().casefold(), group)
        is_lettered = group.isalpha()  # and not numbered, as those of a series are
        if other == group and len(strategies) == 1 and is_lettered and spec.revises:
            (other,) = get_close_matches(group, alone, n=1, cutoff=_LIKENESS_OF_SLIP) or [group]
            alone.append(group)
        if other != group:
            path = f"strategies.{strategies[0]}.group"
            warnings.append(f"{path}: {shown(group)} is another group than {shown(other)}; to join it, spell it so")
    return warnings


def check_group_sizes(spec: Spec, numbers: Mapping[str, Any]) -> None:
    """Refuse a group that has no fisher once the shares are rounded. Each number may be an array over points."""
    if not spec.has_groups:
        return
    paths = [SHARE.start(name) for name in spec.strategies]
    given = {path: numbers[path] for path in paths if path in numbers}
    give_the_rest(given, paths)
    arrays = np.broadcast_arrays(numbers["fleet.size"], *(given[path] for path in paths))
    sizes, *shares = np.array(arrays, float).reshape(len(arrays), -1)
    share_of = dict(zip(spec.strategies, shares, strict=True))
    count_of = dict(zip(spec.strategies, round_shares(np.array(shares), sizes), strict=True))

    for group, strategies in spec.groups.items():
        fishers = np.sum([count_of[name] for name in strategies], axis=0)
        if fishers.all():
            continue
        point = np.argmin(fishers)
        share = sum(share_of[name][point] for name in strategies)
        cause = "its shares are all 0; give it some"
        if share > 0.0:
            cause = f"its share of {share:.6g} rounds to none of {sizes[point]:,.0f}; raise that, or fleet.size"
        raise ScenarioError(SHARE.start(strategies[0]), f"{group_in_words(spec, group)} has no fishers, since {cause}")


def group_in_words(spec: Spec, group: str) -> str:
    """The strategies that name no group form one that has no name."""
    if group:
        return f"the group {shown(group)}"
    return f"the group of {listed(spec.groups[group], 'and', most=3)}"


def check_transitions(spec: Spec) -> None:
    for name, transition in spec.transitions.items():
        path = f"transitions.{name}"
        origin, destination = transition.ends
        for key, strategy in (("from", origin), ("to", destination)):
            if strategy not in spec.strategies:
                problem = f"there is no strategy '{strategy}'; {suggest(strategy, spec.strategies)}"
                raise ScenarioError(f"{path}.{key}", problem)
        if origin == destination:
            raise ScenarioError(f"{path}.to", f"it leads from '{origin}' to itself; name another strategy")
        if destination not in spec.group_of(origin):
            problem = f"'{destination}' is in another group than '{origin}', and a fisher keeps to their group"
            raise ScenarioError(f"{path}.to", f"{problem}; give both the same group")


def check_no_revision(spec: Spec) -> None:
    """Beside transitions. It comes first, so that nobody is asked for the keys of a rule that is then refused."""
    if not spec.transitions:
        return
    for key in ("rule", *sorted(spec.revision.model_fields_set)):
        is_harmless = key == "network" or (key == "rule" and spec.revision.rule == "none")
        if not is_harmless:
            mend = "keep only a network under [revision], or leave the transitions out"
            raise ScenarioError(f"revision.{key}", f"[transitions] take the place of revision; {mend}")


def check_traits(spec: Spec) -> None:
    if spec.traits and spec.revision.rule not in _COPYING_RULES:
        rule = "[transitions]" if spec.transitions else f"the rule '{spec.revision.rule}'"
        mend = f"make revision.rule {listed(_COPYING_RULES)}, or leave this key out"
        raise ScenarioError(f"memory.{spec.traits[0]}.copied", f"no trait is passed on under {rule}; {mend}")
