"""The Solara page, built on Mesa's controller and inputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import solara
from mesa.visualization.solara_viz import ModelController, UserInputs
from mesa.visualization.utils import update_counter

from fishery_abm import limits
from fishery_abm.errors import InputError
from fishery_abm.files.saving import as_csv
from fishery_abm.files.shipped import shipped_files
from fishery_abm.files.toml import parse_value
from fishery_abm.plots.fleet import live_picture
from fishery_abm.scenario import Checked, checked
from fishery_abm.scenario.core import parse_settings
from fishery_abm.viewer.live import LiveModel
from fishery_abm.viewer.setup import OPENING, Setup, portrait, uploaded

Change = Callable[[Callable[[Setup], Setup]], None]

_STYLE = """
.controls .v-messages, .controls .v-text-field__details { display: none; }
.controls .v-input__slider .v-label { width: 150px; font-size: 13px; }
.controls .v-input__slot { margin-bottom: 0; }
"""


def _choices(first: Checked) -> dict[str, Checked]:
    shipped = {name: checked(path) for name, path in shipped_files().items()}
    return shipped if first in shipped.values() else {f"yours: {first.title}": first, **shipped}


@solara.component
def Page() -> None:
    setup, problem = solara.use_reactive(OPENING[0]), solara.use_reactive("")
    choices = solara.use_reactive(solara.use_memo(lambda: _choices(OPENING[0].base), []))

    def change(how: Callable[[Setup], Setup]) -> None:
        try:
            changed = how(setup.value)
            _ = changed.mean_field
            setup.value, problem.value = changed, ""
        except InputError as error:
            problem.value = str(error)

    def choose(name: str) -> None:
        change(lambda old: Setup.opening(choices.value[name], old.seed))

    def receive(file: Any) -> None:
        change(
            lambda old: Setup.opening(uploaded(file["name"], file["file_obj"].read(limits.FILE_BYTES + 1)), old.seed)
        )
        if setup.value.base not in choices.value.values():
            choices.value = {f"yours: {file['name']}": setup.value.base, **choices.value}

    solara.Title("fishery-abm")
    solara.Style(_STYLE)
    with solara.Row(style={"padding": "12px", "align-items": "flex-start"}):
        sidebar = {
            "flex": "0 0 340px",
            "max-height": "calc(100vh - 24px)",
            "overflow-y": "auto",
            "padding": "8px 12px 0 4px",
        }
        with solara.Column(classes=["controls"], gap="6px", style=sidebar):
            chosen = next(name for name, scenario in choices.value.items() if scenario == setup.value.base)
            solara.Select("Scenario", list(choices.value), chosen, choose)
            Controls(setup.value, change).key(chosen)
            solara.FileDrop("Drop a scenario file of your own here", on_file=receive)
        with solara.Column(gap="6px", style={"flex": "1", "min-width": "0"}):
            solara.Text(setup.value.scenario.title, style={"font-size": "22px", "font-weight": "600"})
            solara.Text(" ".join(setup.value.notes()))
            if problem.value:
                solara.Error(f"{problem.value} (The last good values stay in force.)", dense=True)
            Fishery(setup.value).key(f"{setup.value.scenario.fingerprint} {setup.value.seed}")


@solara.component
def Controls(setup: Setup, change: Change) -> None:
    def set_value(path: str, value: Any) -> None:
        change(lambda old: old.setting({path: value}))

    with solara.Row():
        for label, path in (("Fishers", "fleet.size"), ("Steps", "time.steps")):
            solara.InputText(
                label, str(setup.scenario.value(path)), lambda text, path=path: set_value(path, parse_value(text))
            )
        solara.InputText("Seed", str(setup.seed), lambda text: change(lambda old: replace(old, seed=parse_value(text))))
    solara.Checkbox(
        label="More fishers split the same fishery",
        value=setup.scaled,
        on_value=lambda scaled: change(lambda old: replace(old, scaled=scaled)),
        style="margin-top: 0",
    )
    for table, sliders in setup.sliders().items():
        solara.Text(table.replace(".", ": "), style={"font-weight": "600"})
        with solara.Column(gap="0"):
            UserInputs(sliders, on_change=lambda path, value: change(lambda old: old.slid(path, value)))
    solara.InputText(
        "Set any value: PATH=VALUE",
        on_value=lambda text: change(lambda old: old.setting(parse_settings([text] if text else []))),
    )


@solara.component
def Fishery(setup: Setup) -> None:
    model = solara.use_reactive(solara.use_memo(lambda: LiveModel(setup), []))
    solara.use_effect(lambda: lambda: setattr(model.value, "retired", True), [])

    pace = {
        "play_interval": solara.use_reactive(30),
        "render_interval": solara.use_reactive(1),
        "use_threads": solara.use_reactive(False),
    }
    phase = portrait(setup.scenario)
    with solara.Row(style={"align-items": "center", "flex-wrap": "wrap"}):
        ModelController(model, model_parameters={"setup": setup}, **pace)
        solara.Select("Steps a frame", [1, 2, 5, 10], pace["render_interval"], dense=True, style="max-width: 100px")
        TableDownload(model.value)
        link = f"data:application/toml;charset=utf-8,{quote(setup.scenario.portable_toml())}"
        solara.Button(
            "Scenario", icon_name="mdi-cloud-download-outline", href=link, attributes={"download": "scenario.toml"}
        )
    View(model.value, phase)


@solara.component
def TableDownload(model: LiveModel) -> None:
    """The button keeps what it last gave, until it is drawn again."""
    update_counter.get()
    solara.FileDownload(lambda: as_csv(model.table()), "run.csv", "Table")


@solara.component
def View(model: LiveModel, phase: Any) -> None:
    update_counter.get()
    table, steps = model.table(), model.setup.scenario.spec.time.steps
    last = table.iloc[-1]
    solara.Text(f"Step {last['step']} of {steps}", style={"font-size": "16px"})
    if last["status"] != "ok":
        solara.Warning(
            f"The fishery has {last['status']}, at time {last['time']:.4g}. Reset, or change a value.", dense=True
        )
    portrayed = (phase.table, phase.spans, phase.system.flow) if phase else None
    span = steps * model.setup.scenario.spec.time.period
    with model.drawing:
        fleet = model.chart, model.fleet_table(), model.spreads
        picture = live_picture(*fleet, table, model.setup.mean_field, span, portrayed)
    with solara.Div(style={"max-width": "calc((100vh - 190px) * 1.62)"}):
        solara.Image(picture, width="100%", format="png")
