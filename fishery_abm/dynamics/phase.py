"""`phase`: a portrait of the mean field. portrait.py works out what it shows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fishery_abm.dynamics.equilibria.command import describe_system
from fishery_abm.dynamics.portrait import Portrait, choose_axes, simplices
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.options import Values, prepare
from fishery_abm.results import Result, Summary, deliver, paragraphs, summary_of
from fishery_abm.scenario import ScenarioLike, ValidatedScenario

if TYPE_CHECKING:
    from fishery_abm.plots.canvas import Canvas


class Phase(Result):
    """`table` holds what is drawn: `curve` names it, and `piece` numbers its unbroken parts."""

    def __init__(self, scenario: ValidatedScenario, portrait: Portrait, axes_chosen: bool) -> None:
        super().__init__(portrait.table, scenario, "mean-field")
        self._portrait = portrait
        self._axes_chosen = axes_chosen  # by the user

    def _draw(self, canvas: "Canvas") -> None:
        from fishery_abm.plots.portraits import draw_phase

        views = [portrait.view() for portrait in self._panels(canvas)]
        draw_phase(canvas, views, self._portrait.system.flow)

    def _panels(self, canvas: "Canvas") -> list[Portrait]:
        """The portraits to draw. A group of three strategies gets the simplex too, unless the user has chosen."""
        portrait = self._portrait
        if canvas.picked:
            names = choose_axes(portrait.system, canvas.picked, "columns")
            return [portrait.over(names)]
        of_three = simplices(portrait.system)
        if of_three and not self._axes_chosen and not portrait.corners:
            simplex = portrait.over(list(of_three[0])[:2])
            return [simplex, portrait]
        return [portrait]

    @property
    def _caption(self) -> str:
        caption = describe_system(self._portrait.system).capitalize()
        if self._portrait.sliced:
            caption += "; nullclines hold the other variables at an equilibrium, stable if any is"
        return caption

    def _summary(self) -> Summary:
        end = self._portrait.orbit.iloc[-1]
        place = ", ".join(f"{name} {end[name]:.6g}" for name in self._portrait.names)
        verb = "is" if end["status"] == "ok" else f"has {end['status']}"
        note = f"At time {end['time']:.6g} the orbit {verb} at {place}. Ask for the plot to see the portrait."
        return [*summary_of(self._portrait.equilibria), "", *paragraphs([note])]


def phase(
    scenario: ScenarioLike,
    *,
    axes: Sequence[str] | str | None = None,
    steps: int | None = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Phase:
    """A portrait of the mean field: nullclines, equilibria, the orbit, and a planar map's critical curves.

    A lone stock gets its growth against its catch, and a lone share its growth. Three strategies are drawn on the
    simplex too.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        axes: Two state columns, such as `["stock_fish", "share_cooperate"]`; by default the first two that are free.
            With groups, `within_<strategy>` will do too. Any other variables are held at an equilibrium.
        steps: How long the orbit runs; by default for the scenario's steps.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has the points of each `curve` over the `axes`, and `piece` numbers a curve's unbroken
        parts.

    Example:
        >>> sorted(set(fa.phase("ostracism").table["curve"]))
        ['equilibrium', 'nullcline share_cooperate', 'nullcline stock_resource', 'orbit']
    """
    scenario = prepare(scenario, set, steps)
    check_outputs(out, plot, scenario.files())
    result = Phase(scenario, Portrait(scenario, axes), axes_chosen=axes is not None)
    deliver(result, out, plot)
    return result
