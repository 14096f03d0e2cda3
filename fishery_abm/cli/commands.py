"""The commands. Each hands its flags to the Python function of the same name.

A function here only declares a command: its parameters are the flags, and its docstring is the help. At its first line
`locals()` holds just those flags, by name. A flag's default is None, which leaves it to the Python function's own.
"""

from typing import Annotated

import typer

from fishery_abm.cli.calling import call
from fishery_abm.cli.flags import (
    Discount,
    Engine,
    Family,
    Out,
    Plot,
    Plugin,
    Range,
    Replicates,
    Scaling,
    Scenario,
    Seed,
    Set,
    Steps,
    Threads,
    Vary,
    flag,
)
from fishery_abm.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fishery-abm {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Agent-based fisheries: finite fleets beside the mean-field maps of bioeconomics.

    Start with: fishery-abm run cooperation --replicates 1000 --plot fleet.png
    """


@app.command()
def scenarios(out: Out = None) -> None:
    """List the shipped scenarios."""
    call("scenarios", locals())


@app.command()
def show(
    scenario: Scenario,
    set: Set = None,
    steps: Steps = None,
    plugin: Plugin = None,
) -> None:
    """Print a scenario as TOML, to copy and edit."""
    call("show", locals())


@app.command()
def run(
    scenario: Scenario,
    engine: Engine = None,
    replicates: Replicates = None,
    every: Annotated[int | None, flag("K", "Record every K-th step, and the last.")] = None,
    fishers: Annotated[str | None, flag("FILE", "Write a row per fisher and recorded step.")] = None,
    outcomes: Annotated[str | None, flag("FILE", "Write a row per replicate, with its outcomes.")] = None,
    discount: Discount = None,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    family: Family = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Simulate a scenario."""
    call("run", locals())


@app.command()
def compare(
    scenario: Scenario,
    sizes: Annotated[
        str | None, flag("A,B,C", "The fleets' sizes. Default: 10,100,1000, or on a lattice 16,100,1024.")
    ] = None,
    replicates: Replicates = None,
    scaling: Scaling = None,
    engine: Annotated[str | None, flag("NAME", "fast (the default) or agents.")] = None,
    tolerance: Annotated[float | None, flag("T", "The gap that still counts as close. Default: 0.05.")] = None,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    family: Family = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Measure and predict how far finite fleets lie from the mean field."""
    call("compare", locals())


@app.command()
def fate(
    scenario: Scenario,
    sizes: Annotated[str | None, flag("A,B,C", "The fleets' sizes. Default: the scenario's own.")] = None,
    scaling: Scaling = None,
    method: Annotated[str | None, flag("NAME", "auto (the default), chain or splitting.")] = None,
    error: Annotated[float | None, flag("E", "The relative standard error to aim at. Default: 0.1.")] = None,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Find a finite fleet's chances of collapse and fixation, however small, and its lifetime."""
    call("fate", locals())


@app.command()
def sweep(
    scenario: Scenario,
    vary: Vary = None,
    engine: Engine = None,
    replicates: Replicates = None,
    sample: Annotated[str | None, flag("NAME", "lhs or sobol: sample ranges given as PATH=LO:HI.")] = None,
    samples: Annotated[int | None, flag("N", "How many points to sample. Default: 256.")] = None,
    points: Annotated[str | None, flag("FILE", "A table of points, whose columns are paths.")] = None,
    store: Annotated[str | None, flag("DIR", "Keep finished work here, and resume from it.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    discount: Discount = None,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    family: Family = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Run a scenario over a grid, a sample or a table of values."""
    call("sweep", locals())


@app.command()
def equilibria(
    scenario: Scenario,
    set: Set = None,
    out: Out = None,
    family: Family = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Find the mean field's equilibria, and their stability."""
    call("equilibria", locals())


@app.command()
def branches(
    scenario: Scenario,
    vary: Range = None,
    set: Set = None,
    out: Out = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Follow the equilibria as a value changes, and locate bifurcations."""
    call("branches", locals())


@app.command()
def bifurcation(
    scenario: Scenario,
    vary: Vary = None,
    keep: Annotated[int | None, flag("K", "How many points of each orbit to keep. Default: 100.")] = None,
    hysteresis: Annotated[bool, flag("", "Sweep up and then down, carrying the state.", "--hysteresis")] = False,
    set: Set = None,
    steps: Steps = None,
    threads: Threads = None,
    out: Out = None,
    family: Family = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Draw where the orbit ends up, for each value of a path."""
    call("bifurcation", locals())


@app.command()
def basins(
    scenario: Scenario,
    vary: Vary = None,
    engine: Annotated[str | None, flag("NAME", "mean-field (the default), fast or agents.")] = None,
    replicates: Replicates = None,
    critical: Annotated[bool, flag("", "Lay the critical curves over the picture.", "--critical")] = False,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Label each cell of a grid with its attractor, or its chance of collapse."""
    call("basins", locals())


@app.command()
def lyapunov(
    scenario: Scenario,
    vary: Vary = None,
    set: Set = None,
    steps: Steps = None,
    threads: Threads = None,
    out: Out = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Give the spectrum of Lyapunov exponents."""
    call("lyapunov", locals())


@app.command()
def phase(
    scenario: Scenario,
    axes: Annotated[str | None, flag("X,Y", "The two state columns to draw.")] = None,
    set: Set = None,
    steps: Steps = None,
    out: Out = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Draw nullclines, equilibria, critical curves and an orbit."""
    call("phase", locals())


@app.command()
def fit(
    data: Annotated[str, typer.Argument(metavar="DATA", help="Yearly catch and abundance index: CSV, TSV or xlsx.")],
    initial: Annotated[str | None, flag("NAME", "The first year's stock: capacity (the default) or free.")] = None,
    scenario: Annotated[str | None, flag("FILE", "Write a scenario of the fitted stock, as .toml.")] = None,
    size: Annotated[int | None, flag("N", "The fleet's size in that scenario. Default: 20.")] = None,
    price: Annotated[float | None, flag("P", "The price at the recent catch. Default: 1.")] = None,
    elasticity: Annotated[float | None, flag("E", "The elasticity of demand there. Default: 2.")] = None,
    year: Annotated[str | None, flag("COLUMN", "The column of years.")] = None,
    catch: Annotated[list[str] | None, flag("COLUMN", "The column of catches. Several, as A,B, are summed.")] = None,
    index: Annotated[str | None, flag("COLUMN", "The column of the abundance index.")] = None,
    effort: Annotated[str | None, flag("COLUMN", "The column of effort: the index is then catch over effort.")] = None,
    stock: Annotated[str | None, flag("NAME", "The stock to fit, in a table of many.")] = None,
    sheet: Annotated[str | None, flag("NAME", "The workbook's sheet to read.")] = None,
    index_file: Annotated[str | None, flag("FILE", "A second table with the index or effort, joined by year.")] = None,
    decimal: Annotated[str | None, flag("MARK", "point or comma, where the file leaves it in doubt.")] = None,
    out: Out = None,
    plot: Plot = None,
) -> None:
    """Fit a logistic stock to a fishery's records."""
    call("fit", locals())


@app.command()
def optimize(
    scenario: Scenario,
    vary: Range = None,
    objective: Annotated[
        str | None, flag("NAME", "profit (the default), catch, or one of the scenario's outcomes.")
    ] = None,
    discount: Discount = None,
    max_risk: Annotated[float | None, flag("P", "The highest chance of collapse allowed. Default: no limit.")] = None,
    engine: Annotated[str | None, flag("NAME", "fast (the default) or mean-field.")] = None,
    replicates: Replicates = None,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    plot: Plot = None,
    plugin: Plugin = None,
) -> None:
    """Search for the values that give the most profit, catch or outcome."""
    call("optimize", locals())


@app.command()
def dashboard(
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="The scenario to open with.")] = None,
    port: Annotated[int | None, flag("N", "The port on the loopback address. Default: 8765.")] = None,
    set: Set = None,
    steps: Steps = None,
    seed: Seed = None,
    plugin: Plugin = None,
) -> None:
    """Serve a live page on this machine."""
    call("dashboard", locals())
