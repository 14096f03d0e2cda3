"""The integrator, for one ODE whose rates are a Python function.

The Mesa model uses this. It runs the same compiled integrator as the other engines, in a single lane, and the
integrator calls back into Python for the rates.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.tape import Callbacks
from fishery_abm.numerics import draws
from fishery_abm.numerics.ode.system import OdeSystem, OdeTraits
from fishery_abm.numerics.status import OK

Amounts = dict[Any, float]


class OdeRates(NamedTuple):
    """The ODE's right-hand side at one moment."""

    change: Amounts  # by stock: dy/dt
    taken: Amounts  # by stock: the rate at which it is being taken
    flows: Sequence[Amounts]  # whatever is to be averaged, in groups
    hazard: float  # a bound on the rate of jumps
    signed_change: Amounts = {}  # noqa: RUF012  # by signed variable: dy/dt, whether or not it is at a bound


class SignedVariable(NamedTuple):
    """A variable that may be negative, and that is held within its bounds, which may be infinite."""

    value: float
    low: float
    high: float


class OdeOptions(NamedTuple):
    """How a period is to be integrated."""

    traits: OdeTraits
    period: float  # its length
    tolerance: float  # the relative error allowed
    ration: bool  # whether to go on after a stock is exhausted


class OdeFunctions(NamedTuple):
    """What the integrator calls. An exception in any of them ends the period, and is raised from `Integrator.run`."""

    # It gets the time, the stocks, a number for each stock that is positive until the stock has been empty in this
    # period, and the signed variables. It returns None if the rates overflow.
    rates: Callable[[float, Amounts, Amounts, Amounts], OdeRates | None]
    at_start: Callable[[], None]  # called once, after the first answer from `rates`
    at_candidate_jump: Callable[[float], float]  # gets the rate at which that was drawn, and returns a status
    has_collapsed: Callable[[float, Amounts, Amounts], bool]  # the event's test, of the time, stocks and signed
    # It gets the time since the period's start, and a way to read the flows' integrals so far.
    after_candidate_jump: Callable[[float, Callable[[], list[Amounts]]], None] | None = None


class PeriodResult(NamedTuple):
    """The results of a period."""

    status: float  # OK, or what cut it short
    time: float  # that it lasted
    stocks: Amounts  # at its end
    means: list[Amounts]  # the flows' averages, in their groups
    discounted_means: list[Amounts]  # the same, with each moment discounted to the start
    signed: Amounts  # the signed variables at its end


@dataclass(frozen=True)
class Integrator:
    """Integrates one period at a time. It holds what stays the same from one period to the next."""

    interest: float = 0.0  # the continuous rate at which `PeriodResult.discounted_means` is discounted
    stop: Array = field(default_factory=lambda: np.zeros(1, np.int64))  # set from any thread, it ends the work

    def run(
        self,
        options: OdeOptions,
        begins: float,
        stocks: Mapping[str, float],
        flows: Sequence[Sequence[Any]],
        functions: OdeFunctions,
        seed: Array,
        signed: Mapping[str, SignedVariable] | None = None,
    ) -> PeriodResult:
        """Integrate over one period.

        Args:
            options: The period's length, the tolerance and so on.
            begins: The time at the period's start.
            stocks: Their values then.
            flows: The keys of each group of flows.
            functions: The ODE's right-hand side, its jumps and its test.
            seed: One key, for the stream from which the candidates are drawn.
            signed: The signed variables, with their values at the start.
        """
        signed = signed or {}
        system = OdeSystem(
            width=1,
            stocks=len(stocks),
            moving=len(stocks) + len(signed),
            flows=sum(map(len, flows)),
            status=np.zeros(1),
            stop=self.stop,
            traits=options.traits,
            signed=len(signed),
        )
        system.interest[0] = self.interest
        system.begins[0] = begins
        start = list(stocks.values())
        for row, variable in enumerate(signed.values()):
            start.append(variable.value)
            system.low[row] = variable.low
            system.high[row] = variable.high
        names = _Names(list(stocks), list(signed), flows)
        callbacks = _connect(system, functions, names, options.traits.has_event, self.stop)

        integrate = system.period(
            start=np.array(start, float).reshape(-1, 1),
            period=np.array([options.period]),
            tolerance=np.array([options.tolerance]),
            ration=options.ration,
            stream=draws.streams(seed, np.zeros(1))[0],
        )
        integrate()
        callbacks.check()
        stocks_at_end, signed_at_end = names.read(system.end)
        return PeriodResult(
            status=float(system.ending[0]),
            time=float(system.elapsed[0]),
            stocks=stocks_at_end,
            means=_by_group_and_key(system.means, flows),
            discounted_means=_by_group_and_key(system.discounted_means, flows),
            signed=signed_at_end,
        )


class _Names(NamedTuple):
    """The names of the ODE's variables, and the keys of each group of its flows."""

    stocks: list[str]
    signed: list[str]
    flows: Sequence[Sequence[Any]]

    def read(self, rows: Floats) -> tuple[Amounts, Amounts]:
        """The stocks and the signed variables, from the only lane of an array [variable, lane]."""
        values = rows[:, 0].tolist()
        stocks = dict(zip(self.stocks, values, strict=False))
        if not self.signed:
            return stocks, {}
        return stocks, dict(zip(self.signed, values[len(stocks) :], strict=True))


def _connect(system: OdeSystem, functions: OdeFunctions, names: _Names, has_event: bool, stop: Array) -> Callbacks:
    """Put the Python functions on the system's tapes."""

    def evaluate() -> None:
        stocks, signed = names.read(system.point)
        present = _by_key(system.present, names.stocks)
        _write_rates(system, functions.rates(float(system.time[0]), stocks, present, signed), names.signed)

    def sums() -> list[Amounts]:
        return _by_group_and_key(system.sums, names.flows)

    def jump() -> None:
        status = functions.at_candidate_jump(system.due[0])
        if functions.after_candidate_jump:
            functions.after_candidate_jump(float(system.elapsed[0]), sums)
        if status != OK:
            system.ending[0] = status
            system.resting[0] = status

    def test() -> None:
        stocks, signed = names.read(system.point)
        system.met[0] = functions.has_collapsed(float(system.time[0]), stocks, signed)

    callbacks = Callbacks(stop)
    callbacks.add(system.rates, evaluate)
    callbacks.add(system.at_start, functions.at_start)
    callbacks.add(system.jump, jump)
    if has_event:
        callbacks.add(system.test, test)
    return callbacks


def _write_rates(system: OdeSystem, rates: OdeRates | None, signed: list[str]) -> None:
    """Hand the rates to the integrator. Rates that overflowed become NaN, so that the trial is refused."""
    if rates is None:
        system.change[:] = np.nan
        system.flows[:] = np.nan  # which are all that an ODE with no variables has
        return
    change = list(rates.change.values())
    for name in signed:
        change.append(rates.signed_change[name])
    system.change[:, 0] = change
    system.taken[:, 0] = list(rates.taken.values())
    flows: list[float] = []
    for group in rates.flows:
        flows.extend(group.values())
    system.flows[:, 0] = flows
    system.hazard[0] = rates.hazard


def _by_key(rows: Floats, keys: Iterable[Any]) -> Amounts:
    """Name the numbers in the only lane of an array [row, lane]."""
    return dict(zip(keys, rows[:, 0].tolist(), strict=True))


def _by_group_and_key(rows: Floats, groups: Iterable[Iterable[Any]]) -> list[Amounts]:
    """The same, where the rows hold one group of keys after another."""
    values = iter(rows[:, 0].tolist())
    return [dict(zip(keys, values, strict=False)) for keys in groups]
