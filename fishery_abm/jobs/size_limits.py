"""The largest fleets that each engine accepts. `jobs.footprint` asks what this machine's memory holds."""

from typing import Any

from fishery_abm import limits
from fishery_abm.engines.agents import changes
from fishery_abm.engines.lanes.fleets.chances import are_sparse
from fishery_abm.errors import InputError, warn
from fishery_abm.jobs.lane_block import check_mean_field, is_individual_based
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import FisherKinds


def check_size(scenario: ValidatedScenario, engine: str, fisher: Any = None) -> None:
    """Refuse a fleet that this engine cannot run, and warn of one that it will run slowly.

    `fisher` is the user's subclass, if there is one.
    """
    if engine == "agents":
        _check_for_agents(scenario, fisher)
    elif engine == "fast":
        _check_for_fast(scenario)
    elif engine == "mean-field":
        _check_for_mean_field(scenario)


def _check_for_agents(scenario: ValidatedScenario, fisher: Any) -> None:
    changes.check_size(scenario)
    if not scenario.spec.jumps or scenario.size <= limits.JUMPING_AGENTS:
        return
    difference = why_agents_differ(scenario, fisher)
    if difference:
        warn(
            f"{scenario.origin}: fleet.size: agents who switch at any moment, and who {difference}, take time in "
            f"proportion to the square of their number, so {scenario.size:,} will be slow; lower it, or use the fast "
            "engine"
        )


def why_agents_differ(scenario: ValidatedScenario, fisher: Any = None) -> str:
    """Why they cannot be pooled in a few cohorts, or "" if they can. See `engines/agents/cohorts.py`."""
    from fishery_abm.engines.agents.fisher import answers_as_others_do  # which imports Mesa

    spec = scenario.spec
    if fisher and not answers_as_others_do(fisher, spec):
        return "have methods of your own"
    if spec.network and spec.has_near_means:
        return "each have their own near_mean"
    if len(FisherKinds(scenario)) * len(spec.strategies) > limits.JUMPING_AGENTS:
        return "have so many cost factors"
    return ""


def _check_for_fast(scenario: ValidatedScenario) -> None:
    spec = scenario.spec
    too_many = f"{scenario.origin}: fleet.size: {scenario.size:,} is past the limit of"
    if scenario.size > limits.FLEET_AS_ARRAYS and is_individual_based(scenario):
        advice = "use fewer" if spec.memory else "use the mean field"
        raise InputError(f"{too_many} {limits.FLEET_AS_ARRAYS:,} fishers kept one by one; {advice}")
    if spec.transitions and spec.jumps and spec.is_personal and scenario.size > limits.JUMPING_NEIGHBOURS:
        warn(
            f"{scenario.origin}: fleet.size: in continuous time, transitions that read a network take time in "
            f"proportion to the square of the fleet, so {scenario.size:,} will be slow; use discrete mode"
        )
    if spec.is_personal:
        per_fisher = len(spec.strategies) + len(spec.memory) + scenario.formulas.draws
        most = limits.PERSONAL_NUMBERS // per_fisher
        if scenario.size > most:
            raise InputError(
                f"{too_many} {most:,} fishers with {per_fisher} strategies, memories and draws each; use fewer"
            )


def _check_for_mean_field(scenario: ValidatedScenario) -> None:
    check_mean_field(scenario)
    spec = scenario.spec
    revision = spec.revision
    if spec.revises and not are_sparse(spec) and len(spec.strategies) > limits.PAIRED_STRATEGIES:
        raise InputError(
            f"{scenario.origin}: revision.rule: the mean field of '{revision.rule}' has a chance for each pair of "
            f"strategies, and {len(spec.strategies):,} are past its limit of {limits.PAIRED_STRATEGIES:,}; "
            "use logit, replicator or [transitions], or the fast engine"
        )
    if revision.in_pairs and len(FisherKinds(scenario)) > limits.PAIRED_COST_FACTORS:
        raise InputError(
            f"{scenario.origin}: fleet.cost_factors: past the limit of {limits.PAIRED_COST_FACTORS:,} distinct values "
            f"for the mean field of '{revision.rule}'; round them, or use the fast engine"
        )
