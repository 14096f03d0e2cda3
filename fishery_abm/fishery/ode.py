"""The fishery in continuous time, as the integrator sees it."""

from fishery_abm.datatypes import Number
from fishery_abm.fishery.moment import ByName
from fishery_abm.formulas.operators import magnitude
from fishery_abm.numerics.ode.step_size import SMALL_FLOW_SCALE
from fishery_abm.numerics.ode.system import OdeTraits
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.spec import Spec

_ROUNDING_OF_MONEY = 1e-14  # of the fleet's turnover: some tens of its last bits


def ode_traits(scenario: ValidatedScenario) -> OdeTraits:
    formulas = scenario.formulas
    return OdeTraits(
        reads_time="time" in formulas.early,
        may_jump=bool(formulas.keys),  # any formula may hold a test
        has_event=scenario.spec.collapse is not None,
        least_stock=formulas.least_stock,
    )


def needs_yardstick(spec: Spec) -> bool:
    """Whether the scenario has a way to adjust effort or a price until the rent is gone."""
    return bool(spec.variables or spec.transitions)


def money_yardstick(price: ByName, catch: ByName, tolerance: Number) -> Number:
    """A further flow, so that the integrator does not chase the rounding of a profit.

    Where effort or a price adjusts until the rent is gone, the profit is the difference of two large and equal sums,
    and no step can meet a relative tolerance in it. The integrator measures no flow against less than a part of the
    largest. This one is so large that the error allowed is at least the rounding of the turnover, in any currency.
    """
    turnover = sum(map(magnitude, price.values())) * sum(catch.values())
    return turnover * (_ROUNDING_OF_MONEY / SMALL_FLOW_SCALE) / tolerance
