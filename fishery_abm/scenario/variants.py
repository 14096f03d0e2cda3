"""Checking a sweep's points, and sorting its paths into numbers and those that change the model's shape."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array
from fishery_abm.errors import InputError, warn
from fishery_abm.formulas.names import USERS_KINDS
from fishery_abm.scenario.checks import check_numbers
from fishery_abm.scenario.parsing import ScenarioError
from fishery_abm.scenario.points import Points
from fishery_abm.scenario.start import FEW_KINDS
from fishery_abm.scenario.validated import ValidatedScenario

_CHECKED_AT_ONCE = 100_000  # points, which bounds the memory that checking takes
# How the paths of parameters and their like begin.
_OF_USERS_NAMES = ("outcomes.", *(f"{row.section}." for row in USERS_KINDS))

Axes = dict[str, Array]  # values by path


def takes_whole_numbers(path: str) -> bool:
    key = path.rpartition(".")[2]
    if path.startswith("revision.network."):
        return key in ("degree", "seed", "width")
    if path.partition(".")[0] == "policies":
        return key in ("start", "end")
    if path.partition(".")[0] == "ranges":
        return True
    if path.partition(".")[0] == "variables":
        return key == "delay"
    return path in ("format", "time.steps", "fleet.size")


class Variants:
    """A sweep's points, as a few scenarios and the numbers that vary within each.

    A `numeric` path, such as a fine, just differs from lane to lane of one compiled model. Any other, such as a rule's
    name, changes the model's structure. So each combination of those is one of the `scenarios`, a variant.
    """

    def __init__(self, scenario: ValidatedScenario, points: Points, size_is_number: bool) -> None:
        """The fleet's size is a number to the mean field, and structure to a finite fleet."""
        self._points = points
        self._families = scenario.families
        for path in points.axes:
            if path.startswith(_OF_USERS_NAMES):
                scenario.value(path)  # which refuses a name that is not there
        distinct_factors, _ = scenario.distinct_factors
        size_is_number = size_is_number and len(distinct_factors) <= FEW_KINDS
        self.numeric = [path for path in points.axes if self._is_numeric(path, size_is_number)]
        self._structural = [path for path in points.axes if path not in self.numeric]
        self.scenarios = [self._validated(scenario, axes) for axes in self._find_variants()]
        self._warn(scenario)

    def numbers(self, points: Array) -> Axes:
        """The values of the numeric paths at these points."""
        values = self._points.values(points)
        return {path: values[path].astype(float) for path in self.numeric}

    def of(self, points: Array) -> Array:
        """Each point's index in `scenarios`."""
        if not self._points.grid:
            return self._variant_of_row[points]
        positions = self._points.positions(points)
        structural = [positions[path] for path in self._structural]
        return np.asarray(np.ravel_multi_index(structural, self._lengths))

    def _is_numeric(self, path: str, size_is_number: bool) -> bool:
        axis = self._points.axes[path]
        if axis.dtype == object or path.startswith(("revision.network", "outcomes.")):
            return False
        if self._families.names_many_entries(path):
            return False
        if not takes_whole_numbers(path):
            return True
        may_vary_by_lane = path.startswith("policies") or (path == "fleet.size" and size_is_number)
        return may_vary_by_lane and not np.any(axis % 1)  # or else each value is validated, and a fraction refused

    def _find_variants(self) -> list[Axes]:
        """For each variant, the values that its points take on every path."""
        if not self._structural:
            return [self._points.axes]
        return self._variants_of_grid() if self._points.grid else self._variants_of_rows()

    def _variants_of_grid(self) -> list[Axes]:
        axes = self._points.axes
        self._lengths = [len(axes[path]) for path in self._structural]
        self._check_count(np.prod(self._lengths, dtype=float))
        variants = []
        for position in np.ndindex(*self._lengths):
            variant = dict(axes)
            for path, index in zip(self._structural, position, strict=True):
                variant[path] = axes[path][index : index + 1]
            variants.append(variant)
        return variants

    def _variants_of_rows(self) -> list[Axes]:
        axes = self._points.axes
        columns = [axes[path] for path in self._structural]
        structures = [repr(row) for row in zip(*columns, strict=True)]
        distinct, self._variant_of_row = np.unique(structures, return_inverse=True)
        self._check_count(len(distinct))
        variants = []
        for index in range(len(distinct)):
            rows = self._variant_of_row == index
            variants.append({path: axis[rows] for path, axis in axes.items()})
        return variants

    def _check_count(self, count: float) -> None:
        if count > limits.VARIANTS:
            raise InputError(
                f"vary {', '.join(self._structural)}: {count:,.0f} combinations are past the limit of "
                f"{limits.VARIANTS:,} for words, lists and whole numbers; give fewer"
            )

    def _validated(self, scenario: ValidatedScenario, axes: Axes) -> ValidatedScenario:
        """A variant at its first point, once all its points are known to be valid."""
        first = {path: axis[0] for path, axis in axes.items()}
        variant = scenario.changed(first)

        # Every key's range is an interval, so a path's extremes stand for all its values.
        extreme_rows: set[int] = set()
        for path in self.numeric:
            extremes = {int(np.argmin(axes[path])), int(np.argmax(axes[path]))} - {0}
            if not self._points.grid:
                extreme_rows |= extremes
                continue
            for extreme in extremes:
                scenario.changed({**first, path: axes[path][extreme]})
        for row in sorted(extreme_rows):
            scenario.changed({key: axis[row] for key, axis in axes.items()})

        # Other checks span several keys.
        numeric = {path: axes[path] for path in self.numeric}
        for numbers in self._critical_points(variant, numeric):
            variant.check_derived_keys(numbers)
            try:
                check_numbers(variant.spec, variant.numbers_at(numbers))
            except ScenarioError as error:
                raise InputError(f"{scenario.origin}: {error}") from None
        return variant

    def _critical_points(self, variant: ValidatedScenario, axes: Axes) -> Iterator[dict[str, Any]]:
        """The points that stand for all, in batches: a grid's corners, or every row of a table.

        A derived key may be at its worst anywhere, so the paths that it follows keep every value.
        """
        derived = variant.derived_keys
        sources = {source for path in derived.moved_by(axes) for source in derived.sources(path)}
        sources |= set(map(self._families.path_of_family, sources))
        is_grid = self._points.grid
        if is_grid:
            axes = {path: axis if path in sources else _ends(axis) for path, axis in axes.items()}

        if sources:
            points = Points(axes, is_grid)
            for first in range(0, points.count, _CHECKED_AT_ONCE):
                stop = min(first + _CHECKED_AT_ONCE, points.count)
                yield points.values(np.arange(first, stop))
        elif is_grid:
            yield dict(zip(axes, np.ix_(*axes.values()), strict=True))  # which broadcast against each other
        else:
            yield axes

    def _warn(self, scenario: ValidatedScenario) -> None:
        """Of what is new and holds for every variant. A key that only some of them ignore is no slip."""
        for warning in dict.fromkeys(self.scenarios[0].warnings):
            in_all = all(warning in variant.warnings for variant in self.scenarios)
            if in_all and warning not in scenario.warnings:
                warn(f"{scenario.origin}: {warning}")


def _ends(axis: Array) -> Array:
    return np.unique([axis.min(), axis.max()])
