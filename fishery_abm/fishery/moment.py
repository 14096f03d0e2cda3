"""What is known of the fishery at one moment: before the catch, and after it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from fishery_abm.datatypes import Number
from fishery_abm.scenario.composition import Composition
from fishery_abm.scenario.spec import Haul
from fishery_abm.scenario.state import EXPECTED, STOCK, StateKind

ByName = Mapping[str, Number]
ByHaul = Mapping[Haul, Number]
Lookup = Callable[[str], Number]  # by a member's name. It is called only for what some formula uses


class Moment(NamedTuple):
    """All that is known before the catch."""

    time: Number
    state: Mapping[StateKind, ByName]  # each kind of state that belongs to the whole fishery
    fleet: Composition
    step: Number = 0.0  # which tells the policies that are in force

    @property
    def stock(self) -> ByName:
        return self.state[STOCK]

    @property
    def belief(self) -> ByName:
        """What fishers take the stocks to be: their estimates if they learn, and otherwise the truth."""
        return self.state[EXPECTED] or self.state[STOCK]


class FleetCatch(NamedTuple):
    """The whole fleet's catch, and the prices that it brings."""

    catch: ByName  # by strategy
    taken: ByName  # by stock
    price: ByName  # by market
    hauled: ByHaul


class Payments(Protocol):
    """What the whole fleet pays to the authorities, once its profits have been counted."""

    @property
    def tax_revenue(self) -> Number: ...

    @property
    def fines(self) -> Number: ...
