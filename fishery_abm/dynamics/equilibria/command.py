"""`equilibria`: the function that users call, with its table and its summary."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Array
from fishery_abm.dynamics.equilibria.census import Census, CensusEntry
from fishery_abm.dynamics.equilibria.supports import sorting_notes
from fishery_abm.dynamics.families import columns_in_words, state_in_words, with_families_merged
from fishery_abm.dynamics.preparation import require_autonomous, with_few_variables
from fishery_abm.dynamics.switches import Jumps
from fishery_abm.dynamics.system import DynamicalSystem
from fishery_abm.errors import InputError
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.options import Values, prepare
from fishery_abm.results import Result, Summary, SummaryTable, counted, deliver, paragraphs
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.scenario.family_words import columns_by_label, names_in_words
from fishery_abm.scenario.state import SHARE

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas

SUMMARY_ROWS = 60  # a longer table is abridged in a summary
_MANY = 20  # equilibria in one subspace. Laws that have more are likely to be periodic, and to have no end of them


def describe_system(system: DynamicalSystem) -> str:
    """For a caption, such as "the mean field, a map in 2 free variables"."""
    if system.flow:
        kind = "flow"
    elif system.scenario.spec.continuous:
        kind = "map from period to period"
    else:
        kind = "map"
    return f"the mean field, a {kind} in {counted(system.space.free, 'free variable')}"


def timing_notes(scenario: ValidatedScenario) -> list[str]:
    """A note for the summary, if some policy begins late or ends."""
    for policy in scenario.spec.policies.values():
        if policy.start or policy.end is not None:
            return ["This is the long run: policies with no end are in force, and those with an end are over."]
    return []


def sliding_notes(scenario: ValidatedScenario) -> list[str]:
    """A note for the summary, if a flow with variables or transitions has a test on which it may come to rest."""
    may_slide = scenario.spec.variables or scenario.spec.transitions or scenario.formulas.aggregates
    paths = Jumps(scenario).tests_in_flow() if may_slide else []
    if not paths:
        return []
    paths = list(dict.fromkeys(scenario.families.key_and_indices(path)[0] for path in paths))
    return [
        f"This list may not be whole: the flow jumps at a test or floor in {', '.join(paths)}. Where both sides push "
        "towards a jump, orbits can come to rest on it. No such point is listed, and a run that nears one may end as "
        "diverged. To find it, write the test as a steep ramp: x > a as (1 + tanh((x - a) / w)) / 2, with a small w."
    ]


def shares_left_out(system: DynamicalSystem) -> list[str]:
    """The columns that a summary does without: the shares of the whole fleet, if it has those of each group."""
    if system.space.revising and system.scenario.spec.has_groups:
        return system.scenario.state.columns(SHARE)
    return []


def _invasion_columns(system: DynamicalSystem) -> dict[str, str]:
    """For the column of each share that is revised, the column that says whether its strategy can invade."""
    shares = [name for name in system.space.rows_of if SHARE.has_column(name)]
    return {name: f"invades_{SHARE.member(name)}" for name in shares}


def _bound_columns(name: str) -> tuple[str, str]:
    """The columns for the least and the most of a state column, over the part of a continuum that attracts."""
    return f"stable_from_{name}", f"stable_to_{name}"


def _invades(entry: CensusEntry, rows: Array) -> bool | None:
    """Whether the strategy whose share has these rows can invade; None if it is played, or if slopes cannot tell."""
    if entry.equilibrium.state[rows].any():
        return None
    can_invade = entry.equilibrium.spectrum.can_invade(rows)
    if entry.kink and not entry.stable and not can_invade:  # it may yet be fed from one side of the kink
        return None
    return can_invade


def _eigenvalues(entry: CensusEntry) -> Array:
    """On a kink there are none, and each is given as NaN."""
    values = entry.equilibrium.spectrum.free_values
    return np.full_like(values, np.nan) if entry.kink else values


def _row(entry: CensusEntry, system: DynamicalSystem) -> dict[str, Any]:
    """One row of the table, by column."""
    equilibrium, continuum, kink = entry
    state_columns = system.table_columns(equilibrium.state[:, None], {})
    row: dict[str, Any] = {name: values[0] for name, values in state_columns.items()}
    row["stable"] = entry.stable
    row["kind"] = entry.kind
    row["leading"] = np.nan if kink else equilibrium.spectrum.leading

    for share, invades in _invasion_columns(system).items():
        row[invades] = _invades(entry, system.space.rows_of[share])

    if continuum:
        for name, rows in system.space.rows_behind.items():
            if equilibrium.varying[rows].any():
                row[name] = np.nan
                least, most = _bound_columns(name)
                row[least], row[most] = continuum.stable_bounds.get(name, (np.nan, np.nan))
    return row


def _table(census: Census, scenario: ValidatedScenario) -> pd.DataFrame:
    system = census.system
    rows = [_row(entry, system) for entry in census.entries]
    invades = list(_invasion_columns(system).values())
    columns = [*system.table_names, "stable", "kind", "leading", *invades]
    for name in system.space.rows_behind:
        least, most = _bound_columns(name)
        if any(least in row for row in rows):
            columns += [least, most]

    table = pd.DataFrame(rows, columns=columns)
    table = table.astype({"stable": bool} | dict.fromkeys(invades, "boolean"))  # a "boolean" may be empty
    if scenario.spec.collapse:
        table["collapsed"] = pd.array([entry.collapsed for entry in census.entries], "boolean")
    return table


def _notes_on_entry(index: int, entry: CensusEntry) -> list[str]:
    """What the summary says about one row, beyond its columns."""
    equilibrium, continuum, kink = entry
    system = equilibrium.subspace.system
    families = system.scenario.families
    notes = []
    if continuum and continuum.stable_bounds:
        shown = [name for name in continuum.stable_bounds if name not in shares_left_out(system)]
        bounds = []
        for label, names in columns_by_label(families, shown).items():
            ends = np.array([continuum.stable_bounds[name] for name in names])
            subject = names[0] if len(names) == 1 else f"members of {label} within"
            bounds.append(f"{subject} {ends[:, 0].min():.5g} to {ends[:, 1].max():.5g}")
        extent = "at some points of" if continuum.patchy else "over"
        notes.append(f"Row {index} attracts {extent} {', '.join(bounds)}.")
    spectrum = equilibrium.spectrum
    period = spectrum.period_of_centre
    if kink:
        basis = "Their mean says where it attracts" if continuum else "It is judged by small disturbances"
        notes.append(f"Row {index} has no eigenvalues: it lies on a kink, where the slopes differ by side. {basis}.")
    elif period:
        notes.append(f"Row {index} is a centre by its slopes: a small orbit circles it in the time {period:.6g}.")
    rows_of = system.space.rows_of
    held = [name for name, rows in rows_of.items() if np.isin(rows, spectrum.held_rows).any()]
    if held:
        notes.append(
            f"In row {index} a bound holds back {columns_in_words(held, families)}, which is left out of its stability."
        )
    if spectrum.jumps_at_edge:
        notes.append(
            f"Row {index} is not stable, since the motion jumps as soon as anyone plays an absent strategy. While that "
            "one dies out, orbits may settle at a state that is not listed."
        )
    if equilibrium.subspace.fading:
        notes.append(f"Row {index} is where orbits go as a stock fades; at exactly zero the fleet acts otherwise.")
    return notes


class Equilibria(Result):
    """`eigenvalues` holds an array for each row of the table."""

    _source: ValidatedScenario

    def __init__(self, census: Census, scenario: ValidatedScenario) -> None:
        super().__init__(_table(census, scenario), scenario, "mean-field")
        self.eigenvalues = [_eigenvalues(entry) for entry in census.entries]
        self._census = census
        self._system = census.system

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.equilibria import draw_equilibria_and_eigenvalues
        from fishery_abm.plots.totals import Totals

        space = self._system.space
        totals = Totals(self._source, space.rows_behind)
        columns = totals.pick(canvas, totals.telling(space.free_columns)[:2], space.rows_behind)
        if len(columns) > 2:
            raise InputError(f"columns: equilibria are placed by one or two, and {len(columns)} are given; name fewer")
        table = totals.added_to(self.table, columns)
        samples = {row: totals.added_to(points, columns) for row, points in self._census.samples().items()}
        draw_equilibria_and_eigenvalues(canvas, table, columns, samples, self.eigenvalues, self._system.flow)

    @property
    def _caption(self) -> str:
        count = counted(len(self.table), "equilibrium", "equilibria")
        return f"{count} of {describe_system(self._system)}"

    def _summary(self) -> Summary:
        table = SummaryTable(self._short_table(), SUMMARY_ROWS)
        lines: list[str | SummaryTable] = [self._title, self._caption, "", table]
        if self.table.empty and self._source.spec.variables:
            lines[-1] = "No equilibrium was found."
        notes = timing_notes(self._source) + sorting_notes(self._system) + self._notes() + self._collapse_notes()
        if notes:
            lines += ["", *paragraphs(notes)]
        return lines

    def _short_table(self) -> pd.DataFrame:
        """The table with the strategies that can invade in one column. The notes give a continuum's bounds."""
        invades = self.table.filter(regex="^invades_").fillna(False)
        bounds = self.table.filter(regex="^stable_(from|to)_")
        short = self.table.drop(columns=[*invades.columns, *bounds.columns, *shares_left_out(self._system)])
        families = self._source.families
        short = with_families_merged(short, families)
        if len(invades.columns):
            strategies = invades.columns.str.removeprefix("invades_")
            invaders = [strategies[can_invade] for can_invade in invades.to_numpy(bool)]
            short["can invade"] = [", ".join(names_in_words(families, "strategies", names)) for names in invaders]
        return short

    def _notes(self) -> list[str]:
        census = self._census
        notes = list(census.accumulation)
        in_subspace = Counter(entry.equilibrium.subspace.identity for entry in census.entries)
        if len(self._system.space.variables) and max(in_subspace.values(), default=0) > _MANY:
            notes.append(
                "With so many equilibria, the list is unlikely to be whole; give each variable a low and a high."
            )
        if census.unexplained.size:
            columns = self._system.columns(census.unexplained, {})
            of_first_orbit = {name: values[0] for name, values in columns.items()}
            place = state_in_words(of_first_orbit, self._source.families)
            notes.append(f"This list is not whole: an orbit stops moving at {place}, where the search finds no root.")
        if any(entry.continuum for entry in census.entries):
            notes.append("Some equilibria are not isolated: a continuum's empty columns are free along it.")
        for index, entry in enumerate(census.entries):
            notes += _notes_on_entry(index, entry)
        if (self.table["kind"] == "degenerate").any():
            notes.append("Slopes cannot tell whether a degenerate point attracts, so it is not marked stable.")
        sliding = sliding_notes(self._source)
        if not self.table["stable"].any():
            advice = "" if sliding else "; bifurcation or basins will show where orbits go"
            notes.append(f"None is found to be stable{advice}.")
        return notes + sliding

    def _collapse_notes(self) -> list[str]:
        notes = []
        for index, collapsed in enumerate(self.table.get("collapsed", [])):
            if pd.isna(collapsed):
                notes.append(f"A part of row {index} meets the test for a collapse.")
            elif collapsed and self.table["stable"][index]:
                notes.append(f"Row {index} is stable, but meets the test for a collapse: a run that goes there ends.")
        return notes


def equilibria(
    scenario: ScenarioLike, *, set: Values | None = None, out: PathLike | None = None, plot: PathLike | None = None
) -> Equilibria:
    """Find the mean field's equilibria with no starting guess: inside, on the edges, and with stocks extinct.

    Stability is judged in the free variables, and at an edge from inside. A variable that is pushed against a
    bound is at rest there, and is left out of it. So is a share that transitions hold at zero.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has a row for each: the state, whether it is `stable`, its `kind`, and its `leading`
        eigenvalue's modulus, or real part for a flow. Where a strategy is absent, `invades_<strategy>` says whether a
        few fishers on it would multiply. With a `[collapse]` test, `collapsed` says whether the point meets it.
        `eigenvalues` has an array for each row. They and `leading` are NaN on a kink of the transitions' rates.

    Example:
        >>> fa.equilibria("cooperation").table.query("stable and stock_fish > 0")["share_cooperate"].round(2).tolist()
        [0.63]
    """
    scenario = prepare(scenario, set)
    check_outputs(out, plot, scenario.files())
    system = DynamicalSystem(with_few_variables(require_autonomous(scenario, "equilibria")), clipped=False)
    result = Equilibria(Census(system), scenario)
    deliver(result, out, plot)
    return result
