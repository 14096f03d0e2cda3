"""The chances of switching strategy, by each rule of revision. The mean field takes them whole; a finite fleet draws.

There are three families of rule, and each works inside a group. With U a payoff, and n the size of the group:

    the replicator   copies a fisher who is drawn with the weight max(0, U + background)
    in pairs         meets any fisher with the chance 1/n, and copies with a chance that depends on the gap in U
    direct           needs no peer, and compares the fisher's own payoffs from all strategies: `logit` and `formula`

A chance c under the rule itself becomes rate × ((1 − mutation)·c + mutation/strategies) once the `rate` of revision
and mutation are included. Where fishers switch at any moment, these are rates and not chances. Transitions
give the chances outright.
"""

from collections.abc import Collection
from typing import NamedTuple

from fishery_abm.datatypes import Floats, Number
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, only
from fishery_abm.equations.revision import adoption, fitness, positive_gain
from fishery_abm.fishery import choices
from fishery_abm.fishery.evaluator import FormulaEvaluator
from fishery_abm.formulas.operators import choose
from fishery_abm.jit.marks import equation
from fishery_abm.jit.tracing import split, stack, total, weighted_total
from fishery_abm.scenario.spec import Spec
from fishery_abm.usercode.calling import BoundRule

FEW_STRATEGIES = 16  # up to so many, it costs little to keep a chance for every pair of them

PairwiseChances = dict[str, Rows]  # from one strategy to another, for each kind of fisher; zero to the same one


class PooledChances(NamedTuple):
    """The replicator's chances, which are the same for every fisher, whatever it plays."""

    keep: Number  # of drawing no strategy at all
    join: Rows  # of drawing each strategy, which may be the fisher's own


class SparseChances(NamedTuple):
    """The chances among many strategies, which take room in proportion to their number. One field is empty."""

    strategies: list[str]
    pools: list[PooledChances]  # under the replicator or logit: those of each group
    routes: PairwiseChances  # under transitions: between just the strategies that some transition joins


Chances = PooledChances | PairwiseChances | SparseChances


def are_sparse(spec: Spec) -> bool:
    """Whether the scenario's chances come as `SparseChances`."""
    by_logit = spec.revision.direct and spec.revision.rule == "logit"
    is_linear = spec.transitions or by_logit or spec.revision.rule == "replicator"
    return bool(is_linear) and len(spec.strategies) > FEW_STRATEGIES


def well_mixed(lanes: Lanes, count: Rows, payoff: Rows, evaluator: FormulaEvaluator, rate: Number) -> Chances:
    """The chances under the scenario's rule, in a fleet where every fisher sees all the others."""
    spec = lanes.spec
    if spec.transitions:  # in discrete time
        rates = rates_of_transitions(lanes, count, payoff, evaluator)
        return along_routes(lanes, {own: choices.at_most_certain(to_others) for own, to_others in rates.items()})
    if are_sparse(spec):
        pools = [
            _pool(lanes, only(group, count), only(group, payoff), evaluator, rate) for group in spec.groups.values()
        ]
        return SparseChances(list(count), pools, routes={})
    if not spec.has_groups:
        return _in_group(lanes, count, payoff, evaluator, rate)

    given: PairwiseChances = {}
    for strategies in spec.groups.values():
        if len(strategies) > 1:
            given |= as_pairs(_in_group(lanes, only(strategies, count), only(strategies, payoff), evaluator, rate))
    return between_all(given, count)


def along_routes(lanes: Lanes, routes: PairwiseChances) -> Chances:
    """The chances or rates of transitions, in the form that suits the number of strategies."""
    if are_sparse(lanes.spec):
        return SparseChances(list(routes), pools=[], routes=routes)
    return between_all(routes, routes)


def _pool(lanes: Lanes, count: Rows, payoff: Rows, evaluator: FormulaEvaluator, rate: Number) -> PooledChances:
    """Under logit too, a fisher's chances do not depend on what it plays, though they may on its kind."""
    if len(count) == 1:
        return PooledChances(keep=1.0, join=dict.fromkeys(count, 0.0))
    if lanes.spec.revision.rule == "replicator":
        return in_proportion_to(lanes, replicator_weights(lanes, count, payoff), rate)
    intensity = lanes.numbers["revision.intensity"]
    choosing = choices.logit(evaluator, intensity, sum(count.values()), payoff, weighted_total)
    return PooledChances(keep=1.0 - rate, join=with_rate_and_mutation(lanes, choosing, rate, len(count)))


def between_all(given: PairwiseChances, strategies: Collection[str]) -> PairwiseChances:
    """The chances that are given, and zero between any other two strategies."""
    zeros = dict.fromkeys(strategies, 0.0)
    return {own: zeros | given.get(own, {}) for own in strategies}


def _in_group(
    lanes: Lanes, count: Rows, payoff: Rows, evaluator: FormulaEvaluator, rate: Number
) -> PooledChances | PairwiseChances:
    """The chances among the strategies of one group, which are all that `count` and `payoff` have."""
    rule = lanes.spec.revision
    if rule.direct:
        return _direct(lanes, count, payoff, evaluator, rate)
    if rule.in_pairs:
        return _in_pairs(lanes, count, payoff, rate)
    return in_proportion_to(lanes, replicator_weights(lanes, count, payoff), rate)


def rates_of_transitions(
    lanes: Lanes, count: Rows, payoff: Rows, evaluator: FormulaEvaluator, movers: Rows | None = None
) -> PairwiseChances:
    """Each kind of fisher's rates, between just those strategies that some transition joins.

    They are zero where there are no `movers`, who by default are all that `count` has.
    """
    if lanes.neighbours.has_network and lanes.spec.transitions_see_shares:  # then each fisher is a kind
        seen = {strategy: plays + lanes.neighbours.total(plays) for strategy, plays in count.items()}
    else:
        seen = {strategy: total(players) for strategy, players in count.items()}
    shares = _shares_within_groups(lanes, seen)
    return choices.by_transitions(evaluator, movers or count, payoff, shares, lanes.personal, weighted_total)


def replicator_weights(lanes: Lanes, count: Rows, payoff: Rows) -> Rows:
    """In a well-mixed fleet, a strategy weighs as much as all its players together."""
    background = lanes.numbers["revision.background"]
    weights = {}
    for strategy in count:
        weights[strategy] = total(_weight(count[strategy], payoff[strategy], background))
    return weights


def in_proportion_to(lanes: Lanes, weights: Rows, rate: Number) -> PooledChances:
    """Draw a strategy in proportion to its weight. If all weights are zero, only a mutation changes anything."""
    total_weight = sum(weights.values())
    mutation = lanes.numbers["revision.mutation"]
    even_chance = 1 / len(weights)
    join = {}
    for strategy, weight in weights.items():
        join[strategy] = _chance_of_joining(weight, total_weight, even_chance, rate, mutation)
    keep = _chance_of_keeping(total_weight, rate, mutation)
    return PooledChances(keep, join)


@equation
def _weight(count: float, payoff: float, background: float = -0.0) -> float:
    """The replicator's weight of so many like fishers. A payoff that nobody has counts for nothing, even if NaN.

    The default is the zero that a compiler may leave out of a sum.
    """
    return count * fitness(payoff, background) if count != 0.0 else 0.0


@equation
def _chance_of_joining(
    weight: float, total_weight: float, even_chance: float, rate: float = 1.0, mutation: float = 0.0
) -> float:
    """The chance of drawing one strategy, by copying or by mutation."""
    copying = weight / total_weight if total_weight > 0.0 else 0.0
    return adoption(copying, rate, mutation, even_chance)


@equation
def _chance_of_keeping(total_weight: float, rate: float = 1.0, mutation: float = 0.0) -> float:
    """The chance of drawing none: by not revising, or by finding nobody of any weight to copy."""
    copying_anyone = 1.0 if total_weight > 0.0 else 0.0
    return 1.0 - adoption(copying_anyone, rate, mutation, 1.0)


class CopyingCurve:
    """The chance of copying a peer, given the gain: its payoff less one's own.

    Under the continuous replicator it is the rate max(0, gain).
    """

    def __init__(self, lanes: Lanes) -> None:
        rule = lanes.spec.revision.function
        self._rule = BoundRule(rule, lanes.numbers, "revision") if rule else None
        self.is_users_own = bool(rule and not rule.built_in)  # so that it may give anything, even NaN

    def __call__(self, gain: Number) -> Number:
        if self._rule is None:
            return positive_gain(gain)
        chance = self._rule(gain=gain)
        return _clipped_to_a_chance(chance) if self.is_users_own else chance


@equation
def _clipped_to_a_chance(value: float) -> float:
    """A NaN stays NaN, so that the run is seen to diverge."""
    if value < 0.0:
        return 0.0
    return 1.0 if value > 1.0 else value


def _in_pairs(lanes: Lanes, count: Rows, payoff: Rows, rate: Number) -> PairwiseChances:
    """From strategy i to j, the chance is Σₖ nⱼₖ · curve(Uⱼₖ − Uᵢ)/n, over the kinds k of the peer."""
    size = sum(map(total, count.values())) if lanes.spec.has_groups else lanes.numbers["fleet.size"]
    kinds = len(lanes.kinds)
    curve = CopyingCurve(lanes)
    if lanes.scenario.formulas.keys:  # a formula may be undefined where nobody plays its strategy
        payoff = {strategy: choose(payoff[strategy], count[strategy], 0.0) for strategy in count}

    peer_groups = {}  # for each strategy, the number and the payoff of its players of each kind
    for strategy in count:
        numbers = split(count[strategy], kinds)
        payoffs = split(payoff[strategy], kinds)
        peer_groups[strategy] = list(zip(numbers, payoffs, strict=True))

    def chance(own: str, other: str) -> Number:
        copied = sum(peers * curve(theirs - payoff[own]) for peers, theirs in peer_groups[other])
        return copied / size

    chances = {}
    for own in count:
        chances[own] = {other: chance(own, other) for other in count if other != own}
    return _pairs_with_rate_and_mutation(lanes, chances, rate)


def _direct(lanes: Lanes, count: Rows, payoff: Rows, evaluator: FormulaEvaluator, rate: Number) -> PairwiseChances:
    """The chances under a rule that needs no peer."""
    if lanes.spec.revision.rule == "logit":
        intensity = lanes.numbers["revision.intensity"]
        chances = choices.by_logit(evaluator, intensity, count, payoff, weighted_total)
    else:
        player_counts = {strategy: total(players) for strategy, players in count.items()}
        chances = choices.by_formula(evaluator, count, payoff, _as_shares(player_counts), {}, weighted_total)
    return _pairs_with_rate_and_mutation(lanes, chances, rate)


def direct_for_each(
    lanes: Lanes, plays: Rows, payoff: Rows, player_counts: Rows, personal: Rows, evaluator: FormulaEvaluator
) -> Rows:
    """Under a rule that needs no peer, each single fisher's chance of each strategy, before the rate and mutation.

    All is given for the strategies of one group. `plays` is 1 for the one that a fisher plays, and the chances
    from all the others are never worked out. `player_counts` counts each one's players among those whom it sees.
    """
    revising = sum(plays.values())  # 1, or 0 in a lane where nobody revises just now
    if lanes.spec.revision.rule == "logit":
        intensity = lanes.numbers["revision.intensity"]
        return choices.logit(evaluator, intensity, revising, payoff, weighted_total)

    shares = _as_shares(player_counts)
    candidates = {strategy: revising - plays[strategy] for strategy in plays}
    situation = {
        "own": _select_own_strategy(plays, payoff),
        "own_share": _select_own_strategy(plays, shares),
        **personal,
    }
    return choices.switching(evaluator, candidates, situation, payoff, shares, weighted_total)


def transitions_for_each(
    lanes: Lanes, plays: Rows, payoff: Rows, player_counts: Rows, personal: Rows, evaluator: FormulaEvaluator
) -> Rows:
    """The same under transitions in discrete time, for all strategies."""
    shares = _shares_within_groups(lanes, player_counts)
    joining: Rows = dict.fromkeys(plays, 0.0)
    for to_others in choices.by_transitions(evaluator, plays, payoff, shares, personal, weighted_total).values():
        for other, chance in choices.at_most_certain(to_others).items():
            joining[other] += chance  # which is zero but from the strategy that the fisher plays
    return joining


def _shares_within_groups(lanes: Lanes, player_counts: Rows) -> Rows:
    shares: Rows = {}
    for strategies in lanes.spec.groups.values():
        shares |= _as_shares(only(strategies, player_counts))
    return shares


def _as_shares(player_counts: Rows) -> Rows:
    everyone = sum(player_counts.values())
    return {strategy: players / everyone for strategy, players in player_counts.items()}


def _select_own_strategy(plays: Rows, values: Rows) -> Number:
    """As `of_own_strategy`, but with no sum, which would turn −0 into 0."""
    selected: Number = 0.0
    for strategy in plays:
        selected = choose(values[strategy], plays[strategy], selected)
    return selected


def with_rate_and_mutation(lanes: Lanes, chances: Rows, rate: Number, strategies: int) -> Rows:
    """The chance of taking up each of these, from that of a fisher who revises and does not mutate.

    A mutation draws from all the `strategies` of the group.
    """
    mutation = lanes.numbers.get("revision.mutation", 0.0)
    even_chance = 1 / strategies
    return {strategy: adoption(chance, rate, mutation, even_chance) for strategy, chance in chances.items()}


def _pairs_with_rate_and_mutation(lanes: Lanes, chances: PairwiseChances, rate: Number) -> PairwiseChances:
    """The same from each strategy to each other. It also fills in the zero from a strategy to itself."""
    pairs = {own: with_rate_and_mutation(lanes, to_others, rate, len(chances)) for own, to_others in chances.items()}
    return between_all(pairs, chances)


def as_pairs(chances: Chances) -> PairwiseChances:
    """Chances of any form, as those from each strategy to each other. To draw one's own strategy is no switch."""
    if isinstance(chances, SparseChances):
        given = dict(chances.routes)
        for pool in chances.pools:
            given |= as_pairs(pool)
        return between_all(given, chances.strategies)
    if not isinstance(chances, PooledChances):
        return chances
    return {own: chances.join | {own: 0.0} for own in chances.join}


def as_array(pairs: PairwiseChances, kinds: int) -> Floats:
    """Trace the chances into an array with the axes [from, to, kind, lane]."""
    in_order: list[Number] = []
    for to_each in pairs.values():
        in_order += to_each.values()
    strategies = len(pairs)
    return stack(in_order, kinds).reshape(strategies, strategies, kinds, -1)
