"""What every fleet offers to the step, and the simplest fleet: the mean field."""

from fishery_abm.datatypes import Array, Floats, Number
from fishery_abm.engines.lanes.fleets import chances
from fishery_abm.engines.lanes.fleets.chances import Chances, PairwiseChances, PooledChances, SparseChances
from fishery_abm.engines.lanes.fleets.fishers import SwitchTallies
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.jit.marks import equation
from fishery_abm.jit.tape import Tape
from fishery_abm.jit.tracing import Row, store, total
from fishery_abm.numerics.ode.step_size import NEGLIGIBLE
from fishery_abm.numerics.status import OK

_ROUNDING_OF_CHANCES = 1e-15  # how far short of 1 a few chances may fall, once they have been scaled to that sum


@equation
def if_ok(status: float, new: float, old: float) -> float:
    """The new value in a lane whose run goes on, and the old one in a lane whose run has ended."""
    return new if status == OK else old


class LaneFleet:
    """How the counts of each strategy's players start and change.

    Revision is traced in two parts. `consider` comes before the step is committed, since an undefined chance ends a
    run. `revise` comes afterwards, and changes only the lanes that go on.
    """

    starting_strategies: Array  # each fisher's strategy in the first lane, at the start of the step

    def __init__(self, lanes: Lanes) -> None:
        self.lanes = lanes
        self.chances: Chances = {}  # of switching. It stays empty if none are needed
        self.deal = Tape()  # the random part of `start`, which may be played again

    def start(self, shares: Floats) -> None:
        """Give the fishers their first strategies, from `shares` with the axes [strategy, lane]."""
        raise NotImplementedError

    def consider(self, payoff: Rows, evaluator: FormulaEvaluator) -> Number:
        """Trace what revision needs from the step's payoffs.

        Returns a number that is NaN in the lanes where a user's own imitation curve gave NaN.
        """
        lanes = self.lanes
        self.chances = chances.well_mixed(lanes, lanes.count, payoff, evaluator, self._revision_rate())
        if not chances.CopyingCurve(lanes).is_users_own:
            return 0.0
        by_origin = chances.as_pairs(self.chances).values()
        return sum(total(sum(to_each.values())) for to_each in by_origin)

    def revise(self) -> None:
        """Trace the change of strategies, in the lanes that go on."""
        raise NotImplementedError

    def bound_rate(self, count: Floats, payoff: Rows, evaluator: FormulaEvaluator, hazard: Floats) -> None:
        """Where whole fishers switch at any moment, trace into `hazard` a bound on the fleet's rate of switches."""
        raise NotImplementedError

    def jump(self, tallies: SwitchTallies, payoff: Rows, evaluator: FormulaEvaluator, due: Floats) -> None:
        """Trace one chance to switch, in the lanes where `due` holds the bound at which such a moment was drawn."""
        raise NotImplementedError

    @property
    def latest_strategies(self) -> Array:
        """There, each fisher's strategy in the first lane, once the period has been worked out."""
        raise NotImplementedError

    def follow(self) -> None:
        """Bring `starting_strategies` up to date. The mean field has none."""

    def _revision_rate(self) -> Number:
        """The chance that a fisher whose turn it is revises. In continuous time it may be a rate."""
        return self.lanes.numbers.get("revision.rate", 1.0)


class MeanFieldFleet(LaneFleet):
    """A fleet whose counts are real numbers, and move by the expectation of every draw.

    With Pᵢⱼ the chance that a fisher on strategy i switches to j, the counts of each kind of fisher follow

        nⱼ′ = nⱼ(1 − Σₖ Pⱼₖ) + Σᵢ nᵢPᵢⱼ.
    """

    def start(self, shares: Floats) -> None:
        """Every kind of fisher starts with the same shares, unrounded."""
        normalised = shares / shares.sum(axis=0)
        self.lanes.state.count[:] = normalised[:, None] * self.lanes.members

    def revise(self) -> None:
        lanes = self.lanes
        # All the new counts are worked out before any is stored, since each reads the old ones.
        revised = self._next_counts()
        for strategy, array in zip(lanes.count, lanes.state.count, strict=True):
            store(if_ok(Row(lanes.status), revised[strategy], Row(array)), array)

    def _next_counts(self) -> Rows:
        """The expected number of each kind who play each strategy after revising."""
        count = self.lanes.count
        revised = {}
        for pool in _pools_of(self.chances):
            members = self._members(pool, count)
            for strategy, chance in pool.join.items():
                joiners = members * chance
                revised[strategy] = joiners + count[strategy] * pool.keep

        routes = _routes_of(self.chances)
        for strategy, to_others in routes.items():
            revised[strategy] = _stayers(count[strategy], sum(to_others.values()))
            if self.lanes.spec.transitions:
                revised[strategy] = _unless_all_but_gone(revised[strategy], count[strategy])
        return _plus_arrivals(revised, count, routes)

    def drift(self, count: Rows, movers: Rows, payoff: Rows, evaluator: FormulaEvaluator) -> Rows:
        """Where fishers switch at any moment, trace dnⱼ/dt = Σᵢ nᵢPᵢⱼ − nⱼ Σₖ Pⱼₖ, in which each P is a rate.

        A transition's rate is zero where it has no `movers`.
        """
        lanes = self.lanes
        if lanes.spec.transitions:
            rates = chances.along_routes(lanes, chances.rates_of_transitions(lanes, count, payoff, evaluator, movers))
        else:
            rates = chances.well_mixed(lanes, count, payoff, evaluator, self._revision_rate())
        self.chances = rates if isinstance(rates, SparseChances) else chances.as_pairs(rates)

        net_inflows: Rows = dict.fromkeys(count, 0.0)
        for pool in _pools_of(self.chances):
            members = self._members(pool, count)
            rate_of_revising = sum(pool.join.values())
            for strategy, rate in pool.join.items():
                net_inflows[strategy] = members * rate - count[strategy] * rate_of_revising

        routes = _routes_of(self.chances)
        for strategy, to_others in routes.items():
            outflow = count[strategy] * sum(to_others.values())
            net_inflows[strategy] = 0.0 - outflow
        return _plus_arrivals(net_inflows, count, routes)

    def _members(self, pool: PooledChances, count: Rows) -> Number:
        """How many fishers of each kind its group has."""
        if not self.lanes.spec.has_groups:
            return Row(self.lanes.members)
        return sum(count[strategy] for strategy in pool.join)

    def _revision_rate(self) -> Number:
        """If one fisher revises in each step, any given fisher has its turn with the chance 1/n."""
        rate = super()._revision_rate()
        if self.lanes.spec.timing == "one":
            return rate / self.lanes.numbers["fleet.size"]
        return rate


def _pools_of(given: Chances) -> list[PooledChances]:
    if isinstance(given, SparseChances):
        return given.pools
    return [given] if isinstance(given, PooledChances) else []


def _routes_of(given: Chances) -> PairwiseChances:
    if isinstance(given, SparseChances):
        return given.routes
    return {} if isinstance(given, PooledChances) else given


def _plus_arrivals(amounts: Rows, count: Rows, routes: PairwiseChances) -> Rows:
    """Add to each strategy's amount the fishers who come to it, from those others whose chance is not always zero."""
    amounts = dict(amounts)
    for origin, to_others in routes.items():
        for strategy, chance in to_others.items():
            if chance != 0.0:
                amounts[strategy] += count[origin] * chance
    return amounts


@equation
def _stayers(count: float, chance_of_leaving: float) -> float:
    """It is never negative, even if rounding has taken a sum of chances past 1."""
    return count * max(1.0 - chance_of_leaving, 0.0)


@equation
def _unless_all_but_gone(stayers: float, count: float) -> float:
    """Nobody stays if only rounding or underflow keeps them, since a transition's rate may divide by their number."""
    return 0.0 if stayers < max(_ROUNDING_OF_CHANCES * count, NEGLIGIBLE) else stayers
