"""Step 4 of the model, over lanes: one jump in discrete time, or one period of the ODE."""

from dataclasses import dataclass

import numpy as np

from fishery_abm.engines.block import Block
from fishery_abm.engines.compiled.tape import least, subtract, zeros
from fishery_abm.engines.lanes.fleets import Fleet, MeanField
from fishery_abm.engines.lanes.game import Game
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.engines.lanes.listed import Listed
from fishery_abm.engines.ode.system import System
from fishery_abm.engines.status import COLLAPSED, OK
from fishery_abm.rules.catch import COST_FLOOR
from fishery_abm.rules.growth import next_stock
from fishery_abm.rules.jit import Floats, equation


@dataclass
class Harvest:
    """What a step yields. In continuous time, each is the average over the time that passed."""

    catch: Floats  # one fisher's, [strategy, kind, lane]
    profit: Floats
    landed: list[Floats]  # by strategy
    earned: list[Floats]
    heads: list[Floats]
    price: list[Floats]
    tax: Floats
    ending: Floats  # the status that the stocks call for


@equation
def _rationed(stock: float, growth: float, wanted: float, taken: float) -> float:
    """Exactly zero where the ration was all that could be taken."""
    left = next_stock(stock, growth, taken)
    return 0.0 if left < 0.0 or (next_stock(stock, growth, wanted) < 0.0 and left < 1e-12 * taken) else left


@equation
def _rationed_or_lost(stock: float, growth: float, wanted: float, taken: float) -> float:
    return _rationed(stock, growth, wanted, taken) + 0.0 * growth  # an overflow must not pass for an empty stock


@equation
def _ending(lowest: float) -> float:
    return COLLAPSED if lowest < 0.0 else OK


@equation
def _floored(stock: float, at_start: float) -> float:
    return max(stock, COST_FLOOR * at_start)


def discrete(block: Block, lanes: Lanes, fishers: bool) -> Harvest:
    tape, stock = block.harvest, lanes.state.stock
    game = Game(tape, lanes, stock, lanes.state.count, stock, stock)
    game.adjust_plans(tape)
    for name, k in lanes.stocks.items():
        if lanes.spec.time.on_collapse == "ration":
            amounts = (stock[k], game.growth[name], game.wanted[name], game.taken[name])
            tape.map(_rationed_or_lost, *amounts, out=lanes.next.stock[k])
        else:
            tape.map(next_stock, stock[k], game.growth[name], game.taken[name], out=lanes.next.stock[k])
    if fishers:
        game.record_catch(tape)
    ending = tape.map(_ending, tape.fold(least, list(lanes.next.stock)))
    totals = (list(rows.values()) for rows in (game.landed, game.earned, game.heads, game.price))
    return Harvest(game.catch, game.profit, *totals, game.tax_revenue(block.report), ending)  # type: ignore[call-arg]


class Continuous:
    """The ODE's right-hand side is the game itself, played on the moving stocks."""

    def __init__(self, block: Block, lanes: Lanes, fleet: Fleet, stream: Floats, fishers: bool) -> None:
        spec, state, tape = lanes.spec, lanes.state, block.harvest
        stocks, (strategies, kinds, width) = len(spec.stocks), state.count.shape
        drifting = spec.jumps and isinstance(fleet, MeanField)
        moving = stocks + strategies * kinds * drifting
        groups, totals = (1 + fishers) * strategies * kinds, 3 * strategies + len(spec.markets) + 1
        system = self.system = System(width, stocks, moving, groups + totals, lanes.status, block.stop)
        rates, stock, count = system.rates, system.point[:stocks], state.count
        if drifting:
            count = system.point[stocks:].reshape(count.shape)
        elif spec.jumps:
            count = tape.copy(state.count, lanes.next.count)
        game = Game(rates, lanes, stock, count, system.present, rates.map(_floored, stock, state.stock))
        for name, k in lanes.stocks.items():
            rates.map(subtract, game.growth[name], game.taken[name], out=system.change[k])
            rates.copy(game.taken[name], system.taken[k])
        if isinstance(fleet, MeanField) and drifting:
            fleet.drift(rates, count, game.profit, system.change[stocks:].reshape(count.shape))
        flows = system.flows[:groups].reshape(-1, *count.shape)  # profit, and catch if fishers are recorded
        rates.copy(game.profit, flows[0])
        if fishers:
            game.record_catch(rates)
            rates.copy(game.catch, flows[1])
        rows = [row for table in (game.landed, game.earned, game.heads, game.price) for row in table.values()]
        for row, out in zip([*rows, game.tax_revenue(rates)], system.flows[groups:], strict=True):
            rates.copy(row, out)

        self.carried = zeros(2 * (fishers and spec.jumps), lanes.scenario._size if fishers else 0)
        if isinstance(fleet, Listed) and spec.jumps:
            fleet.bound_rate(rates, count, game.profit, system.hazard)
            sums = system.sums[:groups].reshape(flows.shape)
            fleet.jump(system.jump, count, game.profit, system.due, sums, self.carried)
        game.adjust_plans(system.at_start)
        ration = spec.time.on_collapse == "ration"
        system.record(tape, state.all[:moving], block.period, lanes.value("time.tolerance"), ration, stream)
        tape.copy(system.end, lanes.next.all[:moving])

        mean = system.means[:groups].reshape(flows.shape)
        *parts, tax = np.split(system.means[groups:], [strategies, 2 * strategies, 3 * strategies, totals - 1])
        self.harvest = Harvest(mean[-1], mean[0], *map(list, parts), tax[0], system.ending)  # type: ignore[call-arg]
