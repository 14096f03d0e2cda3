"""The sizes of fleet that `compare` tries if it is given none.

They are 10, 100 and 1,000, unless groups or transitions call for others. Each group must have a fisher at every size.
And where fishers switch at any moment each switch is simulated, so a large fleet of restless fishers takes too long.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_abm import limits
from fishery_abm.dynamics.mean_path import mean_field_trajectory, moments, system_along
from fishery_abm.dynamics.switching_noise import has_groups_or_transitions
from fishery_abm.errors import InputError
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.start import FisherKinds, numbers_at_start, with_few_kinds

_LADDER = [first_digit * 10**power for power in range(1, 9) for first_digit in (1, 3)]  # 10, 30, 100, 300, …
_USUAL_LARGEST = 1_000
_MOST_EVENTS = {"fast": 20_000, "agents": 1_000}  # in one run, so that the usual replicates take a few minutes at most


class UsualSizes(NamedTuple):
    sizes: list[int] | None  # None for the scenario's own, where no other will do
    notes: list[str]  # for the summary


def usual_sizes(scenario: ValidatedScenario, engine: str) -> UsualSizes:
    """Three sizes from the ladder: the least that will do, the largest that is quick enough, and one between."""
    network = scenario.spec.network
    is_lattice = bool(network and network.kind == "lattice")
    if scenario.edges is not None or (network and is_lattice and network.width):
        return UsualSizes(None, [])
    ladder = [math.ceil(math.sqrt(size)) ** 2 for size in _LADDER] if is_lattice else _LADDER

    usual_top = _LADDER.index(_USUAL_LARGEST)
    events = _events_per_fisher(scenario)
    top = usual_top
    while top > 0 and ladder[top] * events > _MOST_EVENTS[engine]:
        top -= 1

    for bottom in range(len(ladder) - 2):
        highest = max(top, bottom + 2)
        sizes = [ladder[bottom], ladder[(bottom + highest) // 2], ladder[highest]]
        if not all(_fills_every_group(scenario, size) for size in sizes):
            continue
        notes = []
        if bottom > 0:
            notes.append(f"The sizes start at {sizes[0]:,}, so that every group has a fisher.")
        if highest < usual_top:
            notes.append(
                f"The sizes stop at {sizes[-1]:,}, since every switch is simulated, and larger fleets make many; "
                "give sizes to go further."
            )
        return UsualSizes(sizes, notes)
    return UsualSizes(None, [])


def _fills_every_group(scenario: ValidatedScenario, size: int) -> bool:
    if not scenario.spec.has_groups:
        return True
    try:
        scenario.changed({"revision.network": None, "fleet.size": size})
    except InputError:
        return False
    return True


def _events_per_fisher(scenario: ValidatedScenario) -> float:
    """About how many switches, or rings of its clock, one fisher has in a run. It is 0 if they are not counted."""
    spec = scenario.spec
    if not (spec.jumps and has_groups_or_transitions(scenario)):
        return 0.0
    if spec.timing == "clock":
        return float(numbers_at_start(scenario)["revision.rate"] * spec.time.period * spec.time.steps)

    if len(spec.strategies) > limits.VARIABLES:  # the rates between every two would not fit in memory
        return 0.0

    scenario = with_few_kinds(scenario)
    trajectory = mean_field_trajectory(scenario)
    system, given = system_along(scenario, trajectory)
    steps = np.arange(trajectory.shape[1] - 1)
    rates = system.switching(trajectory[:, steps], moments(system, steps, given))
    kinds = FisherKinds(scenario).members(scenario.size) / scenario.size
    fluxes = np.einsum("k,okp,otkp->p", kinds, trajectory[system.space.share][..., steps], rates)
    return float(fluxes[np.isfinite(fluxes)].sum() * spec.time.period)
