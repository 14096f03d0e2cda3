"""What the summary of `run` says of the replicates in which a whole group ends on one strategy."""

import numpy as np

from fishery_abm.errors import listed
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.family_words import names_by_label, names_in_words
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.state import SHARE
from fishery_abm.studies.run.endings import RunEndings


def fixation_notes(endings: RunEndings) -> list[str]:
    """A sentence for each group that does so, if fishers revise and there are several runs."""
    scenario = endings.scenario
    spec = scenario.spec
    if not spec.revises or endings.replicates == 1:
        return []

    notes = []
    with_way_out = []
    for group, strategies in spec.groups.items():
        if len(strategies) == 1 and (spec.has_groups or spec.traits):  # it has no other way to end
            continue
        parts = _parts_ending_on(endings, strategies)
        if not parts:
            continue
        who = f"Everybody in {group_in_words(spec, group)}" if spec.has_groups else "The whole fleet"
        clauses = _clauses(scenario.families, parts)
        notes.append(f"{who} ends on {', and on '.join(clauses)} of the replicates.")
        with_way_out += [strategy for strategy in parts if scenario.formulas.transitions_from[strategy]]

    if with_way_out:
        origins = listed(names_in_words(scenario.families, "strategies", with_way_out), "or")
        notes.append(f"That lasts only while no transition from {origins} has a positive rate.")
    return notes


def _clauses(families: Families, parts: dict[str, float]) -> list[str]:
    """One for each strategy, or for all those of a family."""
    clauses = []
    for label, strategies in names_by_label(families, "strategies", parts).items():
        which = f"one or another of {label}"
        if len(strategies) == 1:
            (which,) = names_in_words(families, "strategies", strategies)
        clauses.append(f"{which} in {sum(parts[strategy] for strategy in strategies):.1%}")
    return clauses


def _parts_ending_on(endings: RunEndings, strategies: list[str]) -> dict[str, float]:
    """Of one group's strategies, the part of the replicates that survive and end with that one alone, if any do."""
    row_of = {column: row for row, column in enumerate(endings.scenario.state.columns())}
    rows = [row_of[SHARE.column(strategy)] for strategy in strategies]
    is_played = endings.last[rows] > 0.0  # [strategy, replicate]
    is_alone = is_played & (is_played.sum(axis=0) == 1) & endings.survived
    parts = np.mean(is_alone[:, endings.valid], axis=1)
    return {strategy: part for strategy, part in zip(strategies, parts, strict=True) if part}
