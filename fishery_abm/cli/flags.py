"""The arguments and flags that several commands take.

Each is a type for a parameter of a command in `commands`, from which Typer reads how to parse it and its help.
"""

from typing import Annotated, Any

from typer import Argument, Option


def flag(metavar: str, text: str, *names: str) -> Any:
    """An option whose help is `text`, and whose value is shown there as `metavar`.

    It is named after its parameter unless `names` are given. Its default is None, which would mean nothing to the
    reader, so the text states the real one.
    """
    return Option(*names, metavar=metavar, help=text, show_default=False)


# What to run.
Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or the name of a shipped scenario.")]
Set = Annotated[list[str] | None, flag("PATH=VALUE", "Change a value of the scenario. Repeatable.", "--set")]
Plugin = Annotated[list[str] | None, flag("FILE", "A Python file of yours that registers rules. Repeatable.")]
Steps = Annotated[int | None, flag("N", "How many steps to run.")]

# How to run it.
Seed = Annotated[int | None, flag("N", "The random seed. With none, one is drawn and reported.")]
Threads = Annotated[int | None, flag("N", "How many cores to use. Default: all.")]
Replicates = Annotated[int | None, flag("R", "How many times to run each fleet.")]
Scaling = Annotated[str | None, flag("NAME", "capacity (the default) or none.")]
Engine = Annotated[str | None, flag("NAME", "fast (the default), agents or mean-field.")]
Discount = Annotated[float | None, flag("D", "The discount rate per unit of time. Default: 0.05.")]

# What to vary.
Vary = Annotated[list[str] | None, flag("PATH=VALUES", "LO:HI:COUNT for an even range, or A,B,C for a list.")]
Range = Annotated[list[str] | None, flag("PATH=LO:HI", "A path, and the range that it may take.")]

# What to write.
Out = Annotated[str | None, flag("FILE", "Write the table, as .csv or .parquet.")]
Plot = Annotated[str | None, flag("FILE", "Write the picture, as .png, .svg or .pdf.")]
Family = Annotated[str | None, flag("NAME", "Make --out a long table of this family, with a row for each member.")]
