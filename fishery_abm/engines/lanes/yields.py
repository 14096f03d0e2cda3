"""What a step has yielded: catches, profits, payoffs and prices. In continuous time they are averaged over a period."""

import math
from dataclasses import dataclass, replace

from fishery_abm.datatypes import Floats, Number
from fishery_abm.engines.lanes.game import HarvestGame
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.rows import Rows, rows_by_name
from fishery_abm.fishery.ode import money_yardstick, needs_yardstick
from fishery_abm.formulas.operators import choose
from fishery_abm.jit.marks import equation
from fishery_abm.jit.tracing import Row, store, store_all


@dataclass
class LaneYields:
    """The outcome of a step's fishing. In continuous time, each is the average over the time that passed."""

    # By strategy, and in total over its players: rows [lane].
    total_catch: Rows
    total_profit: Rows
    total_payoff: Rows  # empty if payoffs are just the profits
    player_counts: Rows

    price: Rows  # by market
    tax: Number  # paid by the whole fleet

    # By strategy, for one fisher: rows [kind, lane].
    profit: Rows
    catch: Rows
    payoff: Rows

    @classmethod
    def of(cls, game: HarvestGame) -> "LaneYields":
        """The yields at the moment of a game that has been played."""
        return cls(
            total_catch=game.landings.total_catch,
            total_profit=game.total_profit,
            total_payoff=game.total_payoff,
            player_counts=game.player_counts,
            price=game.landings.price,
            tax=game.tax_revenue,
            profit=game.profit,
            catch=game.landings.catch,
            payoff=game.payoff,
        )

    def finite_where_unplayed(self, count: Rows) -> "LaneYields":
        """The same, with zero for an undefined amount that no fisher has, since that must not stop the integrator."""

        def cleaned(amounts: Rows) -> Rows:
            return {strategy: _zero_if_nobody_has_it(amounts[strategy], count[strategy]) for strategy in count}

        return replace(self, payoff=cleaned(self.payoff), profit=cleaned(self.profit), catch=cleaned(self.catch))


class YieldLayout:
    """Where each yield lies among the integrator's flows, which are the quantities that it averages along the way.

    The flows are an array [row, lane]. A yield that nothing will read has no rows.
    """

    def __init__(self, lanes: Lanes, with_catches: bool) -> None:
        spec = lanes.spec
        self._lanes = lanes
        strategies = len(spec.strategies)
        for_each_fisher = strategies * len(lanes.kinds)

        # Only formulas make a payoff differ from the profit, and its average is read only by revision after a period.
        with_payoffs = bool(lanes.scenario.formulas.keys) and not spec.jumps
        # A direct rule reads the payoffs of unplayed strategies too, so it must learn if one was ever undefined.
        with_undefined = with_payoffs and spec.revision.direct
        sizes = {
            "total_catch": strategies,
            "total_profit": strategies,
            "player_counts": strategies,
            "total_payoff": strategies if spec.has_payoffs else 0,
            "price": len(spec.markets),
            "tax": 1,
            "yardstick": 1 if needs_yardstick(spec) else 0,
            "hazard": 1 if spec.transitions else 0,
            "payoff": for_each_fisher if with_payoffs else 0,
            "payoff_undefined": for_each_fisher if with_undefined else 0,
            "profit": for_each_fisher,
            "catch": for_each_fisher if with_catches else 0,
        }
        self.catch_rows = sizes["catch"]  # these come last
        self.size = 0
        self._rows: dict[str, slice] = {}
        for name, size in sizes.items():
            self._rows[name] = slice(self.size, self.size + size)
            self.size += size

    def write(self, yields: LaneYields, payoff_undefined: Rows, flows: Floats) -> None:
        """Trace the storing of one moment's yields. `payoff_undefined` is 1 where a payoff is not finite."""
        _store_if_kept(yields.total_catch, self._part(flows, "total_catch"))
        _store_if_kept(yields.total_profit, self._part(flows, "total_profit"))
        _store_if_kept(yields.player_counts, self._part(flows, "player_counts"))
        _store_if_kept(yields.total_payoff, self._part(flows, "total_payoff"))
        _store_if_kept(yields.price, self._part(flows, "price"))
        store(yields.tax, self._part(flows, "tax"))
        _store_if_kept(yields.payoff, self._part_by_kind(flows, "payoff"))
        _store_if_kept(payoff_undefined, self._part_by_kind(flows, "payoff_undefined"))
        _store_if_kept(yields.profit, self._part_by_kind(flows, "profit"))
        _store_if_kept(yields.catch, self._part_by_kind(flows, "catch"))

    def write_yardstick(self, yields: LaneYields, tolerance: Number, flows: Floats) -> None:
        """Trace the storing of `money_yardstick`, if the scenario has one."""
        for row in self._part(flows, "yardstick"):
            store(money_yardstick(yields.price, yields.total_catch, tolerance), row)

    def write_hazard(self, hazard: Number, flows: Floats) -> None:
        """Under transitions the rate of switches is a flow too, so that the integrator's steps follow its peaks."""
        for row in self._part(flows, "hazard"):
            store(hazard, row)

    def read(self, averages: Floats) -> LaneYields:
        """The yields in an array of averaged flows. A payoff that was undefined for any of the time is NaN."""
        profit = self._by_strategy(self._part_by_kind(averages, "profit"))
        payoff = self._by_strategy(self._part_by_kind(averages, "payoff")) or dict(profit)
        time_undefined = self._by_strategy(self._part_by_kind(averages, "payoff_undefined"))
        for strategy, time in time_undefined.items():
            payoff[strategy] = choose(math.nan, time, payoff[strategy])

        return LaneYields(
            total_catch=self._by_strategy(self._part(averages, "total_catch")),
            total_profit=self._by_strategy(self._part(averages, "total_profit")),
            total_payoff=self._by_strategy(self._part(averages, "total_payoff")),
            player_counts=self._by_strategy(self._part(averages, "player_counts")),
            price=rows_by_name(self._lanes.spec.markets, self._part(averages, "price")),
            tax=Row(self._part(averages, "tax")),
            profit=profit,
            catch=self._by_strategy(self._part_by_kind(averages, "catch")),
            payoff=payoff,
        )

    def profit_and_catch(self, flows: Floats) -> Floats:
        """A view of one fisher's profit, and then of its catch if that is kept, as [amount, strategy, kind, lane]."""
        rows = flows[self._rows["profit"].start : self._rows["catch"].stop]
        return rows.reshape(-1, *self._lanes.state.count.shape)

    def _part(self, flows: Floats, name: str) -> Floats:
        return flows[self._rows[name]]

    def _part_by_kind(self, flows: Floats, name: str) -> Floats:
        """A view of an amount of one fisher, as [strategy, kind, lane]."""
        return self._part(flows, name).reshape(-1, *self._lanes.members.shape)

    def _by_strategy(self, arrays: Floats) -> Rows:
        """It is empty for a yield that is not kept."""
        if len(arrays) == 0:
            return {}
        return rows_by_name(self._lanes.spec.strategies, arrays)


def _store_if_kept(values: Rows, arrays: Floats) -> None:
    if len(arrays):
        store_all(values.values(), arrays)


@equation
def is_undefined(value: float) -> float:
    """1 for an infinity or a NaN, and 0 for any other number."""
    return 0.0 if abs(value) < math.inf else 1.0


@equation
def _zero_if_nobody_has_it(value: float, players: float) -> float:
    return 0.0 if players == 0.0 and is_undefined(value) else value
