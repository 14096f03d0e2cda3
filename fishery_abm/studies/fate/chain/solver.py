"""The whole method: solve the chain on ever finer grids, until the answers stop changing or a grid costs too much."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fishery_abm import limits
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.studies.fate.chain.counts import FleetCounts
from fishery_abm.studies.fate.chain.forward import GridChain, starting_stock
from fishery_abm.studies.fate.chain.grids import StockGrids
from fishery_abm.studies.fate.chain.refinement import GridAnswers, GridLifetimes
from fishery_abm.studies.fate.chain.transitions import StepProbe, stored_entries
from fishery_abm.studies.fate.dependence import formulas_read_time, policy_changes
from fishery_abm.studies.fate.estimates import FateEstimate
from fishery_abm.studies.fate.fixation import final_strategies

_USUAL_AIM = 0.003  # the relative error to refine to while that is cheap, even if less is asked

# Nodes
_EXPLORING_NODES = 64  # of a grid over all sizes of stock, which only finds where the fleet goes
_FIRST_NODES = 32
_MOST_NODES = 2**15

# The work on one grid, in entries of the transition matrix that are read, at about a nanosecond each
_CHEAP_WORK = 8e9  # the most, once the error that was asked for is met
_MOST_WORK = 5e10
_STEPS_PER_MATRIX = 30  # making a matrix costs about as much as so many steps


def estimate_by_chain(
    scenario: ValidatedScenario, error: float, show_progress: Callable[[float], None]
) -> FateEstimate:
    """The chances and the lifetime, for a scenario with no `unmet_requirement`, whose fishers revise.

    `show_progress` takes the part of the work that is done.
    """
    counts = FleetCounts(scenario, final_strategies(scenario))
    scenario = _with_a_stock(scenario)
    aim = min(error, _USUAL_AIM)
    probe = StepProbe(scenario, counts)
    grids = _grids_through_the_start(probe)
    passes = _passes_over_a_matrix(scenario)

    chain = GridChain(probe, grids.wide(_EXPLORING_NODES))
    chain.explore()

    chances = GridAnswers()
    lifetimes = GridLifetimes()
    node_count = _FIRST_NODES
    while not (chances.is_within(aim) and lifetimes.is_within(aim)):
        stocks, mass = chain.usage.reached()
        nodes = grids.covering(node_count, stocks, mass)
        entries = stored_entries(probe.counts, len(nodes))
        work = entries * passes

        is_good_enough = chances.is_within(error) and lifetimes.is_within(error)
        allowed_work = _CHEAP_WORK if is_good_enough else _MOST_WORK
        is_too_large = node_count > _MOST_NODES or entries > limits.CHAIN_ENTRIES or work > allowed_work
        if is_too_large and chances.has_error:
            break

        chain = GridChain(probe, nodes)
        chances.add(chain.chances(partial(_show_overall_progress, show_progress, work)))
        lifetimes.refine(chain, aim)
        node_count *= 2

    return FateEstimate(
        chances=chances.finest,
        errors=chances.error,
        diverged=chain.diverged,
        lifetime=lifetimes.result(),
        last_stock=chain.last_stock,
    )


def _with_a_stock(scenario: ValidatedScenario) -> ValidatedScenario:
    """The chain's states have a stock. A game with none gets one that never moves, and that no formula names."""
    if scenario.spec.stocks:
        return scenario
    return scenario.changed({"stocks.-": {"initial": 1.0, "growth": "exponential", "rate": 0.0}})


def _grids_through_the_start(probe: StepProbe) -> StockGrids:
    """The first two stocks are certain, since nobody switches before the first catch. So both are made nodes."""
    first_stock = np.array(starting_stock(probe.scenario))
    first_count = np.array(probe.counts.start)
    second_stock = probe(first_stock, first_count, step=0).next_stock
    return StockGrids(np.array([first_stock, second_stock]))


def _passes_over_a_matrix(scenario: ValidatedScenario) -> int:
    """The work on a grid, as a multiple of the size of its transition matrix."""
    steps = scenario.spec.time.steps
    matrices = steps if formulas_read_time(scenario) else len(policy_changes(scenario))
    return steps + _STEPS_PER_MATRIX * matrices


def _show_overall_progress(show_progress: Callable[[float], None], grid_work: float, part_of_grid: float) -> None:
    """Each grid takes about as long as all before it, and the last is not known in advance."""
    done = (1.0 + part_of_grid) * grid_work
    show_progress(done / (done + _CHEAP_WORK))
