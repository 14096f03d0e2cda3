"""`equilibria`: where the mean field can rest."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishery_abm.dynamics.layout import analysable
from fishery_abm.dynamics.search import Equilibrium, faces_of, find
from fishery_abm.dynamics.system import System
from fishery_abm.files import PathLike
from fishery_abm.options import Values, prepare
from fishery_abm.results import Result, brief, check_outputs, counted, paragraphs
from fishery_abm.scenario import Scenario, ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def nature(system: System) -> str:
    kind = "flow" if system.flow else "map from period to period" if system.scenario._spec.continuous else "map"
    return f"the mean field, a {kind} in {counted(system.layout.free, 'free variable')}"


def timing_notes(scenario: Scenario) -> list[str]:
    timed = any(policy.start or policy.end is not None for policy in scenario._spec.policies.values())
    return ["This is the long run: policies with no end are in force, and those with an end are over."] * timed


def _row(system: System, found: Equilibrium) -> dict[str, Any]:
    layout, spectrum, isolated = system.layout, found.spectrum, not found.loose.any()
    row: dict[str, Any] = {name: values[0] for name, values in system.columns(found.state[:, None], {}).items()}
    row |= {name: np.nan for name, rows in layout.rows_of.items() if found.loose[rows].any()}
    row |= {"stable": isolated and spectrum.stable, "kind": spectrum.kind if isolated else "continuum"}
    row["leading"] = spectrum.leading
    for name, rows in layout.rows_of.items():
        if name.startswith("share_"):
            row[name.replace("share", "invades", 1)] = None if found.state[rows].any() else spectrum.grows(rows)
    return row


class Equilibria(Result):
    """`eigenvalues` holds an array for each row of the table."""

    scenario: Scenario

    def __init__(self, system: System, scenario: Scenario) -> None:
        found = find(faces_of(system, {}), {})
        found.sort(key=lambda one: (*one.face.rank, *-np.round(one.state / system.layout.scale, 9)))
        invades = [name.replace("share", "invades", 1) for name in system.layout.rows_of if name.startswith("share_")]
        columns = [*system.names, "stable", "kind", "leading", *invades]
        table = pd.DataFrame([_row(system, one) for one in found], columns=columns)
        super().__init__(table.astype({"stable": bool} | dict.fromkeys(invades, "boolean")), scenario, "mean-field")
        self.eigenvalues, self._found, self._system = [one.spectrum.values for one in found], found, system

    def _draw(self) -> "Figure":
        from fishery_abm.plots.equilibria import equilibria_figure

        axes = self._system.layout.free_columns
        return equilibria_figure(self.table, axes, self.eigenvalues, self._system.flow, self._title, self._caption)

    @property
    def _caption(self) -> str:
        return f"{counted(len(self.table), 'equilibrium', 'equilibria')} of {nature(self._system)}"

    def _summary(self) -> list[str]:
        table, invades = self.table, self.table.filter(regex="^invades_").fillna(False)
        shown = table.drop(columns=invades.columns)
        if invades.shape[1]:
            names = invades.columns.str.removeprefix("invades_")
            shown["can invade"] = [", ".join(names[row]) for row in invades.to_numpy(bool)]
        notes = timing_notes(self.scenario)
        if (table["kind"] == "continuum").any():
            notes.append("Some equilibria are not isolated: a continuum's empty columns are free along it.")
        if not table["stable"].any():
            notes.append("None is stable; bifurcation or basins will show where orbits go.")
        return [self._title, self._caption, "", brief(shown, 60), *["", *paragraphs(notes)] * bool(notes)]


def equilibria(
    scenario: ScenarioLike, *, set: Values | None = None, out: PathLike | None = None, plot: PathLike | None = None
) -> Equilibria:
    """Find the mean field's equilibria with no starting guess: inside, on the edges, and with stocks extinct.

    Stability is judged in the free variables. Where a strategy is absent, `invades_<strategy>` says whether a few
    fishers who took it up would multiply.
    """
    scenario = prepare(scenario, set)
    check_outputs(out, plot)
    result = Equilibria(System(analysable(scenario)), scenario)
    result._deliver(out, plot)
    return result
