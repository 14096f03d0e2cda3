"""The stretches of a branch that lie along a kink, as where boats enter and leave at different speeds.

A difference across the kink gives the mean of the slopes on its two sides. That serves to follow the branch, but is
not enough to call a point stable.
"""

from itertools import groupby

import numpy as np

from fishery_abm.dynamics.axis import Axis
from fishery_abm.dynamics.branches.continuation import EquilibriumBranch
from fishery_abm.dynamics.branches.points import ContinuationPoint
from fishery_abm.dynamics.equilibria.kinks import are_kinked
from fishery_abm.dynamics.equilibria.stability import on_kink
from fishery_abm.dynamics.system import DynamicalSystem

_SHORTEST_STRETCH = 1e-2  # on the axis. A branch that only crosses a kink, or ends on one, is beside it for far less

Stretch = list[ContinuationPoint]


def kinked_stretches(branch: EquilibriumBranch) -> list[Stretch]:
    """The unbroken runs of its points that lie on a kink."""
    positions = np.transpose([point.position for point in branch.points])
    kinked = are_kinked(branch.subspace, positions[:-1], branch.corrector.numbers(positions[-1]))
    stretches = []
    for is_kinked, run in groupby(range(len(kinked)), key=kinked.__getitem__):
        points = [branch.points[index] for index in run]
        if is_kinked and np.ptp([point.place for point in points]) > _SHORTEST_STRETCH:
            stretches.append(points)
    return stretches


def unsure_points(system: DynamicalSystem, axis: Axis, stretches: list[Stretch]) -> list[ContinuationPoint]:
    """Those of their points that are stable by the mean of the slopes, but not by those of both sides."""
    unsure = []
    for stretch in stretches:
        for point in stretch:
            numbers = {axis.path: axis.value(point.place)}
            if point.spectrum.stable and on_kink(system, point.state, numbers, point.spectrum.typical_rate):
                unsure.append(point)
    return unsure
