"""The outcomes' integrals over a period of the Mesa model. `fishery/outcomes.py` says what they are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import mesa
import numpy as np

from fishery_abm.engines.agents.cohorts import Individuals
from fishery_abm.engines.agents.season import Amounts, SeasonStart
from fishery_abm.fishery.outcomes import OutcomeMeter, OutcomeReadings
from fishery_abm.numerics.ode.python import Integrator, OdeFunctions, OdeOptions, OdeRates, SignedVariable
from fishery_abm.numerics.status import DIVERGED, OK

# Of the time, the stocks, which of them are present, and the variables that flow: the fishery's rates, and the
# statistics' arguments. It is None if the rates are undefined.
MeteredRates = Callable[[float, Amounts, Amounts, Amounts], tuple[OdeRates, Sequence[float]] | None]


class Spell(NamedTuple):
    """A part of a period in which no fisher switches."""

    begins: float  # since the period's start
    strategies: dict[mesa.Agent, str]  # of those who have just switched. The first spell has everybody's


@contextmanager
def draws_put_back(model: mesa.Model) -> Iterator[None]:
    """An outcome may ask a subclass's fishers for more catches than the run does. What they draw then is undone."""
    python_state = model.random.getstate()
    numpy_state = model.rng.bit_generator.state
    try:
        yield
    finally:
        model.random.setstate(python_state)
        model.rng.bit_generator.state = numpy_state


class AgentIntegrals:
    """The second pass through a period, spell by spell, with the fishers on the strategies that the run gave them."""

    def __init__(
        self,
        start: SeasonStart,
        cohorts: Individuals,
        stocks: Amounts,
        variables: dict[str, SignedVariable],
        meter: OutcomeMeter,
        rates: MeteredRates,
    ) -> None:
        self._start = start
        self._cohorts = cohorts
        self._meter = meter
        self._fishery_rates = rates
        self._flowing = list(variables)
        self._stocks = stocks
        self._signed = dict(variables)  # which the integrals join
        self._present = dict(stocks)  # positive until a stock has been empty in this period
        self._at_start: Sequence[float] = []

    def readings(
        self, spells: list[Spell], length: float, options: OdeOptions, integrator: Integrator
    ) -> OutcomeReadings | None:
        """Those of a period that lasted so long. It leaves the fishers as they are in the last spell."""
        self._put_fishers(spells[0])
        variables = {name: self._signed[name].value for name in self._flowing}
        first = self._fishery_rates(self._start.time, self._stocks, self._present, variables)
        if first is None:
            for spell in spells:
                self._put_fishers(spell)
            return None
        _, self._at_start = first
        for name, value in self._meter.first_integrals(self._at_start).items():
            self._signed[name] = SignedVariable(value, -np.inf, np.inf)

        ending = OK
        ends = [spell.begins for spell in spells[1:]] + [length]
        for spell, end in zip(spells, ends, strict=True):
            self._put_fishers(spell)
            if self._meter.integrals and ending == OK and end > spell.begins:
                of_spell = options._replace(traits=self._meter.traits, period=end - spell.begins)
                ending = self._integrate(spell, of_spell, integrator)
        integrals = {name: self._signed[name].value for name in self._meter.integrals}
        return self._meter.readings(self._at_start, integrals, failed=float(ending >= DIVERGED))

    def _put_fishers(self, spell: Spell) -> None:
        for fisher, strategy in spell.strategies.items():
            if fisher.strategy != strategy:
                self._cohorts.switch(fisher, strategy)

    def _integrate(self, spell: Spell, options: OdeOptions, integrator: Integrator) -> float:
        """Carry the variables through one spell. Returns the status in which that ended."""
        ended = integrator.run(
            options,
            begins=self._start.time + spell.begins,
            stocks=self._stocks,
            flows=[],
            functions=OdeFunctions(self._rates, lambda: None, lambda bound: OK, lambda time, stocks, signed: False),
            seed=np.zeros(1, np.uint64),
            signed=self._signed,
        )
        self._stocks = ended.stocks
        self._signed = {name: variable._replace(value=ended.signed[name]) for name, variable in self._signed.items()}
        return ended.status

    def _rates(self, time: float, stocks: Amounts, present: Amounts, signed: Amounts) -> OdeRates | None:
        self._present = {name: present[name] if before > 0.0 else 0.0 for name, before in self._present.items()}
        variables = {name: signed[name] for name in self._flowing}
        found = self._fishery_rates(time, stocks, self._present, variables)
        if found is None:
            return None
        rates, values = found
        of_integrals = self._meter.rates(values, self._at_start, signed)
        return rates._replace(flows=[], hazard=0.0, signed_change=rates.signed_change | of_integrals)
