"""The mean field's state as a plain vector, and how large its entries tend to be."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics import pilot
from fishery_abm.dynamics.families import families_to_blame
from fishery_abm.dynamics.switches import Jumps
from fishery_abm.engines.lanes.lanes import Lanes
from fishery_abm.errors import InputError
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_column, within_columns
from fishery_abm.scenario.simplex import closed_sets
from fishery_abm.scenario.start import FisherKinds, numbers_at_start, resolve_numbers, start_shares
from fishery_abm.scenario.state import EXPECTED, PLAN, SHARE, STOCK, VARIABLE, Motion, StateKind

Numbers = Mapping[str, Floats | float]  # the varied paths' values at each point, and perhaps `step` and `time`

LONG_RUN = pilot.LONG_RUN
TRACE = 1e-30  # of its scale: a stock that is there, but too small to matter to any other
LEAST_DIVISOR = 1e-300  # stands in for a divisor of zero, so that 0/0 gives 0

_MOST_CORNERS = 256  # of the box of varied values, at which the scales are worked out
_ESTIMATE_OF_TRACE = 1e-3  # of the trace: so little is believed in that no catch outruns it
_LEAST_COMPARED = 1e-3  # of its scale: nearer to zero, a signed variable is no longer compared with its own size


class StateSpace:
    """Which row of a state vector holds each variable of the mean field, and how large each tends to be.

    The rows are those of the scenario's table of state variables, with one kind of fisher for each cost factor. An
    array of states is [row, point]. The shares of each kind of fisher sum to 1, and those of each group to its size,
    which is a parameter. So they lie in a product of simplices.

    A "group" here, and in every analysis, is a set of strategies that no fisher enters or leaves. Transitions may
    split one of the scenario's groups into several such `closed_sets`. A `within_` column still goes by the scenario's.

    Args:
        scenario: Whose mean field this is.
        varied: By path, the values that it may take. They bear on the scales.
        dealt: Count the shares as variables even if no rule revises them. In a finite fleet they differ from run to
            run, since strategies are dealt out at random. The groups are then the scenario's own.

    Attributes:
        size: The number of rows.
        stock, expected: The rows of the stocks and of their estimates, as [stock].
        share, plan: The rows of the shares and of the plans, as [strategy, kind of fisher].
        groups: The rows of each group's shares, likewise. With no groups there is one, which is `share`.
        signed: The rows of the user's variables and of their values in waiting. They may be negative.
        variables: The rows of those of the user's variables that move, without their values in waiting.
        waiting: The rows of the values in waiting.
        owner: For each row, that of the variable which it waits to become, or else the row itself.
        newest: For each row, the one into which its law writes: the last of its values in waiting, or else itself.
        revising: Whether the shares are variables. If not, they still have rows, but those are parameters.
        moving: The rows that are variables. A constant of the user's is none, and nor is a series.
        free: The dimension of the system: the moving rows, less one share for each group and kind of fisher.
        rows_of: The moving rows, by their column in the run table.
        free_columns: Those columns, without the share of each group's last strategy.
        rows_behind: As `rows_of`, with each `within_` column too, which has the rows of its strategy's share.
        unbounded: The rows of the stocks that have no capacity, or one that moves.
    """

    def __init__(
        self, scenario: ValidatedScenario, varied: Mapping[str, Any] | None = None, dealt: bool = False
    ) -> None:
        spec = scenario.spec
        varied = varied or {}
        fisher_kinds = len(FisherKinds(scenario, whole_list="fleet.size" in varied))
        self._scenario = scenario
        self._varied = varied
        self._varied_members = scenario.families.spread(varied)
        self._layout = scenario.state.layout(fisher_kinds)
        self.size = self._layout.size
        self._rows = np.arange(self.size)

        self.stock = self.rows(STOCK)
        self.share = self.rows(SHARE)
        self.expected = self.rows(EXPECTED)
        self.plan = self.rows(PLAN)
        rows_of_strategy = dict(zip(spec.strategies, self.share, strict=True))
        groups = list(spec.groups.values()) if dealt else self._closed_sets()
        self.groups = [np.array([rows_of_strategy[name] for name in group]) for group in groups]
        self._named_groups = [np.array([rows_of_strategy[name] for name in group]) for group in spec.groups.values()]
        self._keeps_group_sizes = len(groups) > 1 and not dealt

        self.waiting = self._rows[self._layout.waiting]
        self.signed = np.concatenate([self.rows(VARIABLE), self.waiting])
        self.owner = self._rows.copy()
        self.newest = self._rows.copy()
        for row, variable in zip(self.rows(VARIABLE), scenario.state.of(VARIABLE), strict=True):
            if variable.waiting:
                queue = self.waiting_rows(variable.column)
                self.owner[queue] = row
                self.newest[row] = queue[-1]

        self.revising = dealt or spec.can_switch
        self.rows_of: dict[str, Array] = {}
        for variable in scenario.state:
            is_given = variable.motion in (Motion.NONE, Motion.SERIES)
            if not is_given and (variable.kind is not SHARE or self.revising):
                rows = self._layout.rows_of_column(variable.column)
                self.rows_of[variable.column] = self._rows[rows]
        self.moving = np.concatenate([*self.rows_of.values(), self.waiting])
        self.variables = np.intersect1d(self.rows(VARIABLE), self.moving)
        self.free = len(self.moving) - (fisher_kinds * len(self.groups) if self.revising else 0)

        implied_shares = {SHARE.column(strategies[-1]) for strategies in groups}
        self.free_columns = [column for column in self.rows_of if column not in implied_shares]
        self.rows_behind = dict(self.rows_of)
        if self.revising and within_columns(spec):
            self.rows_behind |= {within_column(name): rows for name, rows in rows_of_strategy.items()}

        self.unbounded: list[int] = []
        for row, (name, stock) in zip(self.stock.tolist(), spec.stocks.items(), strict=True):
            has_none = stock.capacity is None and not stock.crowding
            moves = any(f"stocks.{name}.{key}" in scenario.live_keys for key in ("capacity", "crowding"))
            if has_none or moves:
                self.unbounded.append(row)

    def _closed_sets(self) -> list[list[str]]:
        """The scenario's, but one that nobody starts in is taken apart, since each of its shares stays at zero."""
        scenario = self._scenario
        sets = closed_sets(scenario.spec)
        if len(sets) == len(scenario.spec.groups) or self._shares_vary:
            return sets
        shares = start_shares(scenario, resolve_numbers(scenario))
        share_of = dict(zip(scenario.spec.strategies, shares, strict=True))
        taken_apart = []
        for strategies in sets:
            is_empty = not any(share_of[name] for name in strategies)
            taken_apart += [[name] for name in strategies] if is_empty else [strategies]
        return taken_apart

    @property
    def _shares_vary(self) -> bool:
        return any(share.start in self._moved for share in self._scenario.state.of(SHARE))

    @cached_property
    def scale(self) -> Floats:
        """A typical size for each row, against which the analyses measure every threshold."""
        return self.scale_at(self._varied)

    @cached_property
    def switches(self) -> Array:
        """The rows of the variables that take only separate values, with those in waiting. Nothing may nudge them."""
        if not len(self.variables):
            return self.variables
        return self._rows_of_variables(Jumps(self._scenario).switches(self._varied_members))

    @cached_property
    def flat_switches(self) -> Array:
        """Those of the `switches` whose law has no slope, not even in their own value."""
        if not len(self.variables):
            return self.variables
        return self._rows_of_variables(Jumps(self._scenario).flat)

    def _rows_of_variables(self, names: list[str]) -> Array:
        rows = [self.rows_of[VARIABLE.column(name)] for name in names]
        return np.flatnonzero(np.isin(self.owner, rows))

    def rows(self, kind: StateKind) -> Array:
        """The rows of one kind of state, as [member] or [member, kind of fisher]."""
        rows = self._rows[self._layout.rows(kind)]
        return rows.reshape(self._layout.shape(kind))

    def waiting_rows(self, column: str) -> Array:
        """The rows of the values that wait out a variable's delay."""
        return self._rows[self._layout.waiting_rows(column)]

    def bounds(self, varied: Mapping[str, Any]) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each row, as [row, point]. There is one point if no bound varies."""
        if self._fixed_bounds is not None and varied.keys() <= {*self._varied, "step", "time"}:
            return self._fixed_bounds
        return self._bounds_at(varied)

    @cached_property
    def _moved(self) -> set[str]:
        """The paths of all the numbers that vary."""
        return {*self._varied_members, *self._scenario.derived_keys.moved_by(self._varied_members)}

    @cached_property
    def _fixed_bounds(self) -> tuple[Floats, Floats] | None:
        """The bounds, unless they depend on a varied path."""
        if any(path.startswith("variables.") and path.endswith((".low", ".high")) for path in self._moved):
            return None
        bounds = self._bounds_at({})
        for bound in bounds:
            bound.flags.writeable = False  # they are handed out again and again
        return bounds

    def _bounds_at(self, varied: Mapping[str, Any]) -> tuple[Floats, Floats]:
        numbers = resolve_numbers(self._scenario, varied)
        of_variables = {variable: variable.bounds(numbers) for variable in self._scenario.state}
        points = max(np.size(bound) for pair in of_variables.values() for bound in pair)
        low, high = np.empty((2, self.size, points))
        for variable, pair in of_variables.items():
            for rows in (self._layout.rows_of_column(variable.column), self._layout.waiting_rows(variable.column)):
                low[rows], high[rows] = pair
        return low, high

    def group_sizes(self, varied: Mapping[str, Any]) -> Floats:
        """For each share, the part of the fleet that its group has, and for any other row 1: [row, point].

        The starting shares give them. There is one point if none of those varies.
        """
        if self._fixed_group_sizes is not None and varied.keys() <= {*self._varied, "step", "time"}:
            return self._fixed_group_sizes
        return self._sizes_of(self.groups, varied)

    @cached_property
    def _fixed_group_sizes(self) -> Floats | None:
        """The sizes, unless they may depend on a varied path."""
        if len(self.groups) > 1 and self._shares_vary:
            return None
        sizes = self._sizes_of(self.groups, {})
        sizes.flags.writeable = False  # they are handed out again and again
        return sizes

    def _sizes_of(self, groups: list[Array], varied: Mapping[str, Any]) -> Floats:
        if len(groups) == 1:
            return np.ones((self.size, 1))
        given = start_shares(self._scenario, resolve_numbers(self._scenario, varied))
        shares = np.array(np.broadcast_arrays(*map(np.atleast_1d, given)), float)  # [strategy, point]
        sizes = np.ones((self.size, shares.shape[1]))
        for rows in groups:
            in_group = np.isin(self.share[:, 0], rows)
            sizes[rows] = shares[in_group].sum(axis=0) / shares.sum(axis=0)
        return sizes

    def unit_of(self, column: str) -> float:
        """What a column's rows hold when it is 1. For a `within_` column that is the size of the scenario's group."""
        if column in self.rows_of:
            return 1.0
        return float(self._named_group_sizes[self.rows_behind[column][0], 0])

    @cached_property
    def _named_group_sizes(self) -> Floats:
        return self._sizes_of(self._named_groups, {})

    def column_started_by(self, path: str) -> str | None:
        """The column of the moving variable whose first value this path sets, if there is just one."""
        columns = self.columns_started_by(path)
        return columns[0] if len(columns) == 1 else None

    def columns_started_by(self, path: str) -> list[str]:
        """Those of all the moving variables whose first values it sets. A family's path sets many."""
        paths = self._scenario.families.spread({path: None})
        return [self._column_by_start[own] for own in paths if own in self._column_by_start]

    @cached_property
    def _column_by_start(self) -> dict[str, str]:
        state = self._scenario.state
        return {
            variable.start: variable.column for variable in state if variable.start and variable.column in self.rows_of
        }

    def scale_at(self, varied: Mapping[str, Any]) -> Floats:
        """Each row's largest scale over these values of the varied paths.

        Only the paths that bear on a stock matter, and they are tried at the corners of the box that they span.
        """
        derived_keys = self._scenario.derived_keys
        sources: set[str] = set()
        for path in derived_keys:
            if path.startswith("stocks."):
                sources.update(derived_keys.sources(path))

        extremes = {}
        for path, values in varied.items():
            of_members = self._scenario.families.paths_of_members(path)
            if path.startswith("stocks.") or not sources.isdisjoint([path, *of_members]):
                extremes[path] = (np.min(values), np.max(values))

        all_corners = itertools.product(*extremes.values())
        corners = np.array(list(itertools.islice(all_corners, _MOST_CORNERS)), float)  # [corner, path]
        at_corners = dict(zip(extremes, corners.T, strict=True))
        return np.asarray(self.scales(at_corners).max(axis=1))

    def scales(self, varied: Mapping[str, Any]) -> Floats:
        """The scales [row, point], each point at its own values. There is one point if the values bear on no scale.

        A variable that is measured in a stock's unit takes that stock's scale, and a share has a scale of 1. One of
        the user's variables has the same scale at all points, which pilot.py finds.
        """
        scenario = self._scenario
        stock_scales = _stock_scales(scenario, numbers_at_start(scenario, varied))
        scale_of_stock = dict(zip(scenario.spec.stocks, stock_scales, strict=True))

        scales = np.ones((self.size, stock_scales.shape[1]))
        for variable in scenario.state:
            if variable.measured_in is None:
                continue
            scale = scale_of_stock[variable.measured_in]
            if variable.per_fisher:
                scale = scale / scenario.size / 4  # one fisher's part of K/4, a logistic stock's top yield at r = 1
            scales[self._layout.rows_of_column(variable.column)] = scale
        if len(self.signed):
            scales[self.rows(VARIABLE)] = self._variable_scales[:, None]
            scales[self.waiting] = scales[self.owner[self.waiting]]
        return scales

    @cached_property
    def _variable_scales(self) -> Floats:
        """They are found at the scenario's own values, or as near to those as the varied ones come."""
        scenario = self._scenario
        own = numbers_at_start(scenario)
        nearest = {}
        for path, values in self._varied_members.items():
            if scenario.families.paths_of_members(path):
                continue
            value = np.clip(own.get(path, 0.0), np.min(values), np.max(values))
            if value != own.get(path) or path in scenario.live_keys:
                nearest[path] = float(value)
        stock_scales = _stock_scales(scenario, numbers_at_start(scenario, nearest))
        return pilot.variable_scales(scenario, nearest, stock_scales[:, 0])

    def agree(self, states: Floats, others: Floats, tolerance: float) -> Array:
        """Whether each entry of two sets of states, [row, point], is the same to within a relative tolerance."""
        slack = np.zeros((self.size, 1))
        slack[self.signed, 0] = tolerance * _LEAST_COMPARED * self.scale[self.signed]
        return np.asarray(np.abs(states - others) <= slack + tolerance * np.abs(others))

    def with_traces(self, states: Floats, stocks: Array | list[int], traces: Floats | float = 1.0) -> Floats:
        """A copy of the states in which each of these stocks is so many times `TRACE` of its scale.

        Several `traces` make as many points of a single state.
        """
        states = states * np.ones_like(traces)
        states[stocks] = TRACE * traces * self.scale[stocks, None]
        if len(self.expected):
            states[self.expected[stocks]] = _ESTIMATE_OF_TRACE * states[stocks]
        return states

    def check_size(self) -> None:
        """Refuse a system that is too large for an analysis that needs Jacobians."""
        if self.free <= limits.VARIABLES:
            return
        origin = self._scenario.origin
        too_many = f"{self.free} free variables are past this analysis's limit of {limits.VARIABLES}"
        if self.free - len(self.waiting) > limits.VARIABLES:
            blame = families_to_blame(self._scenario, self.rows_of)
            if blame:
                raise InputError(f"{origin}: {too_many}; {blame}, or use run, bifurcation or basins")
            raise InputError(f"{origin}: {too_many}; use fewer stocks, strategies or distinct cost factors")
        longest = max(self._scenario.state, key=lambda variable: variable.waiting)
        raise InputError(
            f"{origin}: variables.{longest.name}.delay: each of its {longest.waiting + 1} steps is a variable, and "
            f"{too_many}; shorten the delay, with longer steps if need be, or use run or bifurcation"
        )

    def normalised(self, states: Floats) -> Floats:
        """A copy in which the shares of each kind of fisher sum to 1. They may come in as counts of fishers."""
        states = states.copy()
        totals = states[self.share].sum(axis=0)
        states[self.share] /= np.maximum(totals, LEAST_DIVISOR)
        return states

    def with_group_sizes(self, states: Floats, varied: Mapping[str, Any]) -> Floats:
        """A copy in which each group's shares keep their proportions, and sum to its size at these values."""
        states = states.copy()
        for rows in self.groups:
            states[rows] /= np.maximum(states[rows].sum(axis=0), LEAST_DIVISOR)
        if len(self.groups) > 1:
            states *= self.group_sizes(varied)
        return states

    def write(self, lanes: Lanes, states: Floats) -> None:
        """Put the moving rows into a block's lanes, which hold shares as counts of fishers.

        Each group keeps the size with which the lanes were loaded, unless the fishers are `dealt`.
        """
        loaded = lanes.state.all.copy() if self._keeps_group_sizes else lanes.state.all
        lanes.state.all[self.moving] = states[self.moving]
        if self.revising and self._keeps_group_sizes:
            for rows in self.groups:
                within = states[rows] / np.maximum(states[rows].sum(axis=0), LEAST_DIVISOR)
                lanes.state.all[rows] = within * loaded[rows].sum(axis=0)
        elif self.revising:
            shares = self.normalised(states)[self.share]
            lanes.state.count[:] = shares * lanes.members

    def free_basis(self, state: Floats) -> tuple[Floats, Floats]:
        """The matrices [row, free] and [free, row] that carry a small change from the free variables to all, and back.

        For each group and kind of fisher, the share that is largest at this state is not free. It takes up the others'
        changes, so that their sum stays as it is.
        """
        to_all = np.eye(self.size)
        implied_rows = []
        for group in self.groups:
            for share_rows in group.T:
                implied = share_rows[np.argmax(state[share_rows])]
                to_all[implied, share_rows] -= 1.0
                implied_rows.append(implied)
        free_rows = [row for row in self.moving if row not in implied_rows]
        to_free = np.eye(self.size)[free_rows]
        return to_all[:, free_rows], to_free


def _stock_scales(scenario: ValidatedScenario, numbers: Mapping[str, Any]) -> Floats:
    """A typical size of each stock, as [stock, point].

    It is the capacity. A stock with none takes its start, or a hundredth of the largest capacity if that is more.
    Failing both it takes the largest scale of any stock, and failing that 1.
    """
    stocks = scenario.spec.stocks
    if not stocks:
        return np.ones((0, 1))

    given = []
    for key in ("capacity", "initial"):
        for name in stocks:
            value = numbers.get(f"stocks.{name}.{key}", 0.0)
            given.append(np.atleast_1d(value))
    sizes = np.abs(np.array(np.broadcast_arrays(*given), float))
    least, most = pilot.USABLE_SIZES
    usable = (sizes > least) & (sizes < most)
    capacities, starts = np.split(np.where(usable, sizes, 0.0), 2)

    without_capacity = np.maximum(starts, capacities.max(axis=0) / 100)
    scales = np.where(capacities > 0.0, capacities, without_capacity)
    last_resort = np.where(scales.any(axis=0), scales.max(axis=0), 1.0)
    return np.where(scales > 0.0, scales, last_resort)
