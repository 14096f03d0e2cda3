"""One step of the chain, from every state of a grid. The engine works it out, so every rule and formula holds."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.tape import call_now
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.lane_block import LaneBlock
from fishery_abm.numerics.status import OK
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.state import SHARE, STOCK
from fishery_abm.studies.fate.chain import markov
from fishery_abm.studies.fate.chain.counts import CountedGroup, FleetCounts
from fishery_abm.studies.fate.chain.grids import interpolate

_LANES = 1024  # states that the engine steps at a time
_OTHER_ENTRIES = 16  # about how many numbers a state needs besides its count's law
_ROUNDING = 1e-15  # two chances whose sum is so near to 1 are taken to be complements


def stored_entries(counts: FleetCounts, nodes: int) -> int:
    """The numbers that a grid needs in memory, which is also about how many a step reads."""
    states = nodes * counts.number
    return states * (counts.band + _OTHER_ENTRIES)


def new_totals(counts: FleetCounts, steps: int) -> Floats:
    """An empty table with the columns that `markov.py` names, and a row for each of so many steps."""
    return np.zeros((steps, markov.FIXED + len(counts.players)))


class ProbedStep(NamedTuple):
    """What one step does from each of an array of states."""

    status: Floats
    next_stock: Floats
    leave: Floats  # [strategy, ...]: the chance that a given player leaves it


class StepProbe:
    """Asks the mean field for one step from any states.

    At whole counts, the mean field's step is the finite fleet's, up to the draw of who switches.
    """

    def __init__(self, scenario: ValidatedScenario, counts: FleetCounts) -> None:
        self.scenario = scenario
        self.counts = counts
        self._block = LaneBlock(scenario, _LANES, varied=(), finite=False, keep=KeepOptions(chances=True))
        self._block.load({}, 0, np.arange(_LANES))

    def __call__(self, stocks: Floats, counts: Array, step: int) -> ProbedStep:
        """Take this step from each pair of a stock and a count. The two arrays broadcast."""
        block = self._block
        (lane_stock,) = block.lanes.state.of(STOCK)
        lane_players = block.lanes.state.of(SHARE)[:, 0]
        stocks, counts = np.broadcast_arrays(stocks, counts)
        shape = stocks.shape
        stocks = stocks.ravel()
        counts = counts.ravel()

        states = len(stocks)
        status = np.empty(states)
        next_stock = np.empty(states)
        leave = np.zeros((len(lane_players), states))
        for first in range(0, states, _LANES):
            batch = np.minimum(np.arange(first, first + _LANES), states - 1)  # spare lanes repeat the last state
            lane_stock[:] = stocks[batch]
            lane_players[:] = self.counts.players[:, counts[batch]]
            block.step[:] = step
            block.status[:] = OK

            block.fish()
            block.commit()
            block.collapse_test()  # on the stock reached, since the one left is only a node near the true one

            status[batch] = block.status
            next_stock[batch] = lane_stock
            for group in self.counts.counted:  # the chances' axes are [from, to, kind of fisher, lane]
                leave[group.first, batch] = block.chances[group.first, group.second, 0]
                leave[group.second, batch] = block.chances[group.second, group.first, 0]
        return ProbedStep(status.reshape(shape), next_stock.reshape(shape), leave.reshape(len(leave), *shape))


class TransitionMatrix:
    """The chain's transition matrix P at one step, on one grid.

    Attributes:
        counts: What each count stands for.
        status: [node, count] after the step.
        next_stock: [node, count], before it is shared between two nodes.
        leave: [strategy, node, count]: the chance that a given player leaves it. It is 0 where there is none.
        count_law: [node, count, k]: the distribution of the next count, as in `markov.TransitionFactors`.
    """

    def __init__(self, probe: StepProbe, nodes: Floats, step: int) -> None:
        self.counts = probe.counts
        probed = probe(nodes[:, None], np.arange(self.counts.number), step)
        self.status = probed.status
        self.next_stock = probed.next_stock
        lower_node, upper_chance = interpolate(self.next_stock, nodes)

        is_played = self.counts.players[:, None] > 0  # [strategy, 1, count]
        can_leave = is_played & (self.status == OK)
        self.leave = np.clip(np.where(can_leave, probed.leave, 0.0), 0.0, 1.0)

        if probe.scenario.spec.timing == "one":
            self.count_law = self._birth_and_death_law()
        else:
            laws = map(self._simultaneous_law, self.counts.counted)
            self.count_law = reduce(_joint_law, laws)
        self._factors = markov.TransitionFactors(self.status, lower_node, upper_chance, self.count_law)

    def _birth_and_death_law(self) -> Floats:
        """One fisher revises in a step, so one group's count falls by one or rises by one, or all stay."""
        number = self.counts.number
        band = self.counts.band
        switches = self.counts.players[:, None] * self.leave  # [strategy, node, count]: that any player leaves it
        stays = np.ones(self.status.shape)
        moves = []
        for group in self.counts.counted:
            falls = switches[group.first]
            rises = switches[group.second]
            stays = stays - falls - rises
            moves += [(-group.stride, falls), (group.stride, rises)]
        moves.append((0, np.maximum(stays, 0.0)))

        counts = np.arange(number)
        band_starts = np.array([markov.band_start(count, number, band) for count in range(number)])
        law = np.zeros((*self.status.shape, band))
        for change, chance in moves:
            next_counts = np.clip(counts + change, 0, number - 1)  # a move that cannot be made has no chance
            law[:, counts, next_counts - band_starts] += chance
        return law

    def _simultaneous_law(self, group: CountedGroup) -> Floats:
        """The law of one group's next count, where all fishers revise at once."""
        on_first = self.counts.players[group.first]
        both_played = (on_first > 0) & (on_first < group.size)
        leave = self.leave[[group.first, group.second]]

        # If all draw afresh, staying is as likely as joining, and 1 − leave would round a tiny chance away.
        are_complements = abs(1.0 - leave.sum(axis=0)) < _ROUNDING
        join = leave[::-1]
        stay = np.where(are_complements & both_played, join, 1.0 - leave)

        law = np.zeros((*self.status.shape, group.size + 1))
        scratch = np.zeros((2, group.size + 1))
        call_now(markov.fill_simultaneous_law, law, on_first, leave, stay, self.status, scratch)
        return law

    def forward(self, mass: Floats, totals: Floats, keep_fixed: bool) -> Floats:
        """Carry the `mass` forward in place, by a step for each row of `totals`. See `markov.step_forward`.

        Unless `keep_fixed`, the mass at the final counts is taken out after each step.
        Returns the expected number of those steps that start from each state.
        """
        strategy, count = np.argwhere(self.counts.is_fixed).T.copy()
        taken_out = np.zeros(0, np.int64) if keep_fixed else self.counts.final
        fixed = markov.FixedCounts(strategy, count, taken_out)
        visits = np.zeros_like(mass)
        scratch = np.zeros_like(mass)
        call_now(markov.step_forward, mass, self._factors, totals, visits, scratch, fixed)
        return visits

    def backward(self, values: Floats, among: Array) -> Floats:
        """The mean, a step later, of each function in `values`, [function, node, count].

        It is zero from a state whose step ends the run, and outside the mask `among`.
        """
        means = np.zeros_like(values)
        wanted = among & (self.status == OK)
        scratch = np.zeros(self.count_law.shape[-1])
        call_now(markov.step_backward, means, values, self._factors, wanted.view(np.uint8), scratch)
        return means


def _joint_law(earlier: Floats, later: Floats) -> Floats:
    """From a given state the groups draw independently, so their laws multiply. Each is [node, count, next count]."""
    products = earlier[..., :, None] * later[..., None, :]
    return products.reshape(*earlier.shape[:2], -1)
