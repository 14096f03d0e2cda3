"""What a phase portrait shows: an orbit, the equilibria, and the curves that explain them.

Over two columns those curves are the nullclines, and a planar map's critical curves. Over one they are its growth and
its catch. `phase` and the dashboard both draw from a `Portrait`.
"""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishery_abm import limits
from fishery_abm.datatypes import Floats
from fishery_abm.dynamics.equilibria.census import Census
from fishery_abm.dynamics.equilibria.command import Equilibria
from fishery_abm.dynamics.plane import Plane, as_rows
from fishery_abm.dynamics.preparation import require_autonomous, with_few_variables
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.errors import InputError, one_of
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.scheduling import compute
from fishery_abm.jobs.tables import run_table
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_column, within_columns
from fishery_abm.scenario.simplex import closed_sets
from fishery_abm.scenario.start import FisherKinds
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE

if TYPE_CHECKING:
    from fishery_abm.plots.portraits import PortraitPanel

_ORBIT_POINTS = 2000  # about so many draw a flow's orbit as a smooth curve
_CURVE_POINTS = 400  # on a curve over one column
_FIRST_POINT = 1e-6  # of the axis: such a curve begins just off zero, where nobody would fish
_HEADROOM = 1.08  # an axis runs to this multiple of the largest value shown
_OUTLIER = 20  # a value of so many times the usual size does not stretch an axis
_NO_SPREAD = 1e-6  # of its scale: a variable whose values differ by less gets an axis of that scale to either side
_NEAR_ZERO = 0.2  # of its largest size: a variable whose values differ by more gets an axis that takes in zero


def choose_axes(system: DynamicalSystem, axes: Sequence[str] | str | None, key: str = "axes") -> list[str]:
    """The columns that the user gave for the option `key`, once checked; or else the first two that are free."""
    space = system.space
    default = space.free_columns[:2]
    if axes is None:
        return default
    if isinstance(axes, str):
        axes = [name.strip() for name in axes.split(",")]
    checked = [one_of(key, name, space.rows_behind) for name in axes]
    chosen = list(dict.fromkeys(checked))

    first_rows = list({space.rows_behind[name][0] for name in chosen})  # a `within_` has those of its share
    fills_a_group = any(np.isin(group[:, 0], first_rows).all() for group in space.groups)
    if not len(chosen) == len(first_rows) == len(default) or fills_a_group:
        raise InputError(
            f"{key}: give {len(default)} columns that are free of one another, such as {','.join(default)}"
        )
    return chosen


def simplices(system: DynamicalSystem) -> list[dict[str, str]]:
    """For each group of three strategies that fishers switch among: its columns that sum to 1, with their strategies.

    A lone group that has a name comes twice, since both sorts of column will do.
    """
    spec = system.scenario.spec
    if not system.space.revising:
        return []
    found = []
    for group in closed_sets(spec):
        if len(group) != 3 or group != spec.group_of(group[0]):
            continue
        if not spec.has_groups:
            found.append({SHARE.column(strategy): strategy for strategy in group})
        if within_columns(spec):
            found.append({within_column(strategy): strategy for strategy in group})
    return found


def _corners(system: DynamicalSystem, names: list[str]) -> dict[str, str]:
    """If these are two columns of a simplex, they and then the third, each with its strategy. Otherwise none."""
    for simplex in simplices(system):
        if len(names) == 2 and set(names) <= simplex.keys():
            return {name: simplex[name] for name in [*names, *simplex]}
    return {}


def _orbit(system: DynamicalSystem) -> pd.DataFrame:
    """The run table from the scenario's start.

    A flow's periods are cut finely enough to draw it, unless it has a policy, whose timing is counted in periods.
    """
    scenario = system.scenario
    time = scenario.spec.time
    cuts = _ORBIT_POINTS // max(time.steps, 1)
    if system.flow and not scenario.spec.policies and cuts > 1:
        scenario = scenario.changed({"time.period": time.period / cuts, "time.steps": time.steps * cuts})
    limits.check_table(time.steps, 4 * system.space.size, "lower steps")
    job = Job(scenario, "mean-field", keep=KeepOptions(every=1))
    return run_table(job, compute(job, 1))


class Portrait:
    """The curves and points of a phase portrait, over `axes` or else the first two free columns.

    Attributes:
        names: The one or two columns on the axes.
        spans: The range of each.
        table: All that is drawn. `curve` names it, and `piece` numbers its unbroken parts.
        corners: The three strategies of the simplex, if the axes are the shares of two of them in their group.
        orbit: The run table from the scenario's start.
        equilibria: The result of `equilibria`.
        sliced: Whether there are more free variables than axes, so that the plane is a slice of the state space.
    """

    def __init__(self, scenario: ValidatedScenario, axes: Sequence[str] | str | None = None) -> None:
        self.system = DynamicalSystem(with_few_variables(require_autonomous(scenario, "phase")), clipped=False)
        names = choose_axes(self.system, axes)
        self.sliced = self.system.space.free > len(names)
        self._census = Census(self.system)
        self.orbit = _orbit(self.system)
        self.equilibria = Equilibria(self._census, scenario)
        self._project(names)

    def over(self, names: list[str]) -> "Portrait":
        """The same orbit and equilibria, in another plane."""
        other = copy.copy(self)
        other._project(names)  # noqa: SLF001
        return other

    def view(self) -> "PortraitPanel":
        """What the picture needs. A continuum that is no single point over these axes is given by samples of it."""
        from fishery_abm.plots.portraits import PortraitPanel

        shown = self._shown_equilibria()
        placed = self.equilibria.table.dropna(subset=self.names).index  # the rows that are pieces of `table`
        hidden_pieces = np.flatnonzero(~shown[placed])
        is_equilibrium = self.table["curve"] == "equilibrium"
        hidden = is_equilibrium & self.table["piece"].isin(hidden_pieces)

        samples = [points for row, points in self._census.samples().items() if shown[row] and row not in placed]
        continua = pd.concat(samples) if samples else pd.DataFrame(columns=[*self.names, "stable"])
        return PortraitPanel(self.table[~hidden], self.spans, self.corners, continua)

    def _shown_equilibria(self) -> pd.Series:
        """Whether to draw each row of `equilibria`.

        On the simplex, a fleet with no fish would hide the equilibria that have some, so it shows only if stable.
        """
        table = self.equilibria.table
        stocks = self.system.scenario.state.columns(STOCK)
        if not self.corners or not stocks:
            return pd.Series(True, index=table.index)
        fished_out = table[stocks].eq(0.0).all(axis=1)
        return table["stable"] | ~fished_out

    def _project(self, names: list[str]) -> None:
        """Work out all that depends on the choice of axes."""
        self.names = names
        self.corners = list(_corners(self.system, names).values())
        placed = self.equilibria.table.dropna(subset=names)  # a continuum has no one value in its free columns
        self.spans = {name: self._span(name, placed) for name in names}

        orbit = as_rows("orbit", [self.orbit[names].to_numpy()], names)
        points = placed[[*names, "stable", "kind"]]
        points = points.assign(curve="equilibrium", piece=range(len(points)))
        curves = [self._curves_over_line()] if len(names) == 1 else self._curves_in_plane()
        parts = [part for part in [*curves, orbit, points] if len(part)]
        self.table = pd.concat(parts, ignore_index=True)

    def _span(self, name: str, equilibria: pd.DataFrame) -> tuple[float, float]:
        if VARIABLE.has_column(name):
            return self._span_of_variable(name, equilibria)
        space = self.system.space
        row = space.rows_behind[name][0]
        if row in space.share:
            end = space.group_sizes({})[row, 0] / space.unit_of(name)  # its whole group
            if len(space.groups) > 1:  # whose size may be rounded to just under an equilibrium's share
                end = max([end, *equilibria[name]])
            return 0.0, float(end)
        return 0.0, self._end_of_axis(name, equilibria)

    def _span_of_variable(self, name: str, equilibria: pd.DataFrame) -> tuple[float, float]:
        """Enough to show the orbit and the equilibria, within the bounds. It takes in zero unless that is far off."""
        space = self.system.space
        row = space.rows_of[name][0]
        scale = space.scale[row]
        stable = equilibria[name][equilibria["stable"]]
        usual = max(scale, *stable.abs(), abs(self.orbit[name].iloc[0]))
        values = pd.concat([self.orbit[name], equilibria[name]])
        values = values[values.abs() < _OUTLIER * usual]
        least, most = values.min(), values.max()

        if most - least < _NO_SPREAD * scale:
            least, most = least - scale, most + scale
        elif most - least > _NEAR_ZERO * max(abs(least), abs(most)):
            least, most = min(least, 0.0), max(most, 0.0)
        margin = (_HEADROOM - 1.0) * (most - least)
        low, high = (bound[row, 0] for bound in space.bounds({}))
        return float(max(least - margin, low)), float(min(most + margin, high))

    def _end_of_axis(self, name: str, equilibria: pd.DataFrame) -> float:
        """A column's upper bound if it has one. Otherwise, enough to show its scale, the orbit and the equilibria."""
        variable = self.system.scenario.state[name]
        if np.isfinite(variable.high):
            return variable.high
        space = self.system.space
        scale = space.scale[space.rows_of[name][0]]
        stable = equilibria[name][equilibria["stable"]]
        start = self.orbit[name].iloc[0]
        usual = max(scale, *stable, start)

        values = pd.concat([self.orbit[name], equilibria[name]])
        largest = values[values < _OUTLIER * usual].max()
        return float(_HEADROOM * max(scale, largest))

    def _curves_over_line(self) -> pd.DataFrame:
        """Growth and catch, for a lone stock. A lone share or variable has only its growth."""
        (name,) = self.names
        start, end = self.spans[name]
        levels = start + np.linspace(_FIRST_POINT, 1.0, _CURVE_POINTS) * (end - start)
        curves = []
        for curve, amounts in self._amounts_at(name, levels).items():
            points = np.column_stack([levels, amounts])
            curves.append(as_rows(curve, [points], [name, "amount"]))
        return pd.concat(curves)

    def _amounts_at(self, name: str, levels: Floats) -> dict[str, Floats]:
        """The height of each curve, by its name, at these levels of the one free column."""
        system = self.system
        space = system.space
        rows = space.rows_behind[name]
        states = np.repeat(system.start({})[:, None], len(levels), axis=1)
        if rows[0] in space.share:
            (group,) = (group for group in space.groups if rows[0] in group)
            shares = levels * space.unit_of(name)
            states[group] = space.group_sizes({})[rows[0]] - shares  # which stays in the other strategy's rows
            states[rows] = shares
            fishers = FisherKinds(system.scenario).members(system.scenario.size)
            change = system.change(states, {})[rows]  # [kind of fisher, level]
            return {"growth": np.average(change, axis=0, weights=fishers) / space.unit_of(name)}

        states[rows] = levels
        if VARIABLE.has_column(name):
            return {"growth": system.imbalance(states, {})[rows[0]]}
        catch = system.total_catch(states, {})
        net_change = system.change(states, {})[rows[0]]
        return {"growth": net_change + catch, "catch": catch}

    def _curves_in_plane(self) -> list[pd.DataFrame]:
        """The nullclines, with the third share's on a simplex. A map in just two variables has critical curves too."""
        plane = Plane(self.system, self.spans, self._held_state())
        third_share = list(_corners(self.system, self.names))[2:]
        curves = [plane.nullclines(self.names + third_share)]
        if not self.sliced and not self.system.flow:
            if len(self.system.space.variables):  # these are curves of the map itself, which heeds the bounds
                plane = Plane(DynamicalSystem(self.system.scenario), self.spans, self._held_state())
            curves.append(plane.critical_curves())
        return curves

    def _held_state(self) -> Floats:
        """Where the variables off the axes are held: at an isolated equilibrium, stable if any is, or at the start."""
        isolated = [entry for entry in self._census.entries if not entry.continuum]
        for entry in isolated:
            if entry.stable:
                return entry.equilibrium.state
        if isolated:
            return isolated[0].equilibrium.state
        return self.system.start({})
