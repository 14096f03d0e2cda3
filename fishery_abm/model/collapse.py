"""A scenario's own test for a collapse. The compiled engines trace this same code."""

from fishery_abm.model.known import ByName, Known, Reading
from fishery_abm.rules.jit import Number
from fishery_abm.rules.language.operators import choose
from fishery_abm.scenario import Checked
from fishery_abm.scenario.formulas import COLLAPSE_TEST


class CollapseTest:
    """`[collapse] when`, which sees all that is known before the catch."""

    def __init__(self, scenario: Checked, numbers: ByName) -> None:
        self._known = Known(scenario, numbers)

    def __call__(self, time: Number, size: Number, stock: ByName, belief: ByName, share: Reading) -> Number:
        """1 if this state meets the test, and 0 if not."""
        self._known.before_catch(time, size, stock, belief, share)
        return choose(1.0, self._known.of(COLLAPSE_TEST), 0.0)
