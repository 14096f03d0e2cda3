"""Which scenarios the chain can take: those whose whole state is one stock, and one count for each group.

A constant adds nothing to that state, and nor does a live key, which is worked out from it.
"""

from collections.abc import Iterator

from fishery_abm import limits
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.start import FisherKinds
from fishery_abm.scenario.state import SHARE, STOCK
from fishery_abm.studies.fate.chain.counts import FleetCounts
from fishery_abm.studies.fate.chain.transitions import stored_entries
from fishery_abm.studies.fate.dependence import collapse_test_reads_shares, is_constant

_FEWEST_NODES = 160  # that must fit in memory, for the three grids that an error needs


def unmet_requirement(scenario: ValidatedScenario) -> str | None:
    """The first reason why the chain cannot take this scenario, beginning with the key at fault; or None."""
    return next(_unmet_requirements(scenario), None)


def _unmet_requirements(scenario: ValidatedScenario) -> Iterator[str]:
    spec = scenario.spec
    if len(spec.stocks) > 1:
        yield f"stocks: the chain follows one stock, and there are {len(spec.stocks)}"
    for group, strategies in spec.groups.items():
        if len(strategies) > 2:
            where = f" in {group_in_words(spec, group)}" if spec.has_groups else ""
            yield f"strategies: the chain takes two at the most, and there are {len(strategies)}{where}"
    if spec.continuous:
        yield "time.mode: the chain needs discrete time"
    for name, stock in spec.stocks.items():
        if stock.noise:
            yield f"stocks.{name}.noise: the chain needs a stock with no noise"
    for name in spec.playing("gradient"):
        yield f"strategies.{name}.rule: the chain cannot follow plans"
    if spec.fleet.learning:
        yield "fleet.learning: the chain cannot follow estimates"
    if len(FisherKinds(scenario)) > 1:
        yield "fleet.cost_factors: the chain needs like fishers"
    for name in spec.memory:
        yield f"memory.{name}: the chain follows counts, and cannot follow memories"
    for name, table in spec.variables.items():
        for law in table.laws:
            yield f"variables.{name}.{law}: the chain follows one stock and one count, and no variable that moves"
    for path in scenario.drawn_starts:
        yield f"{path}: the chain needs the same start in every fleet, and this one draws"

    # Any kind of state that has no message of its own above
    for variable in scenario.state:
        if variable.kind not in (STOCK, SHARE) and not is_constant(scenario, variable):
            yield f"{variable.start}: the chain cannot follow {variable.column}"

    if collapse_test_reads_shares(scenario):
        yield "collapse.when: the chain cannot test shares"
    if spec.network:
        yield "revision.network: the chain needs a well-mixed fleet"
    if spec.revises and stored_entries(FleetCounts(scenario), _FEWEST_NODES) > limits.CHAIN_ENTRIES:
        yield f"sizes: {scenario.size:,} fishers are too many for the chain to hold in memory"
