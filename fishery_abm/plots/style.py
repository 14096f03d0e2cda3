"""The look that all pictures share, which gives way to the user's own, and how users' text gets into them."""

import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.colors import same_color, to_hex
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which stay apart for the colour-blind, and then some of Tol's.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#F0E442"]
INK, GREY, ALARM = "#222222", "#8a8a8a", "#D55E00"

_OURS = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "figure.titleweight": "bold",
    "legend.fontsize": "small",
    "legend.handletextpad": 0.4,
    "savefig.dpi": 150,
}
_OPEN = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS", "WenQuanYi Zen Hei")
_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}
_LOCK = threading.RLock()  # matplotlib's settings are shared by all threads
_SETTINGS: Any = mpl.rcParams


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _OTHER_SCRIPTS if name in installed]


def is_users(key: str) -> bool:
    defaults: Any = mpl.rcParamsDefault
    return bool(_SETTINGS[key] != defaults[key])


@contextmanager
def styled(given: Sequence[Any] = ()) -> Iterator[None]:
    """Our settings fill in only where the user has left matplotlib's. A style with a frame of its own keeps it whole.

    So do the user's `given` axes, and the colours of the lines that are already on them are passed over.

    `rc_context` would also undo what a notebook's backend sets as it starts, and then no later figure would show.
    """
    with _LOCK:
        framed = any(is_users(key) for key in _SETTINGS if key.startswith(("axes.", "xtick.", "ytick.", "legend.")))
        ours = _OURS | ({} if given or framed else _OPEN)
        ours = {key: value for key, value in ours.items() if not is_users(key)}
        ours["font.family"] = [*_SETTINGS["font.family"], *_fallback_fonts()]
        theirs = {key: _SETTINGS[key] for key in (*ours, "axes.prop_cycle")}
        try:
            _SETTINGS.update(ours)
            taken = {to_hex(line.get_color()) for axes in given for line in axes.lines}
            if taken and (free := [shade for shade in colours() if shade not in taken]):
                _SETTINGS["axes.prop_cycle"] = cycler(color=free)
            yield
        finally:
            _SETTINGS.update(theirs)


def colours() -> list[Any]:
    return list(dict.fromkeys(map(to_hex, _SETTINGS["axes.prop_cycle"].by_key().get("color", COLOURS))))


def for_chances() -> dict[str, Any]:
    """How a map of chances is coloured."""
    return {"cmap": None if is_users("image.cmap") else "Oranges", "vmin": 0.0, "vmax": 1.0}


def colour(index: int) -> Any:
    return (cycle := colours())[index % len(cycle)]


def ink() -> Any:
    return INK if same_color(_SETTINGS["text.color"], "black") else _SETTINGS["text.color"]


def paper() -> Any:
    return "white" if _SETTINGS["axes.facecolor"] == "none" else _SETTINGS["axes.facecolor"]


def thick(points: float) -> float:
    """A line's width, in step with the user's `lines.linewidth`."""
    return float(points * _SETTINGS["lines.linewidth"] / 1.5)


def large(points: float) -> float:
    """A marker's size, in step with the user's `lines.markersize`."""
    return float(points * _SETTINGS["lines.markersize"] / 6.0)


def dashed() -> dict[str, Any]:
    """How the mean field is drawn."""
    return {"color": ink(), "linestyle": (0, (4, 2)), "linewidth": thick(1.1)}


def _for_latex(letter: str) -> str:
    """LaTeX knows Greek only as mathematics."""
    if letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if letter.isupper() else name.lower()}$"
    return f"\\{letter}" if letter in "#$%&_{}" else _TEX.get(letter, letter)


def plain(text: object) -> str:
    """Text that neither matplotlib nor LaTeX will take for a command, and that no legend will hide."""
    if _SETTINGS["text.usetex"]:
        return "".join(map(_for_latex, str(text)))
    text = str(text).replace("$", r"\$") if _SETTINGS["text.parse_math"] else str(text)
    return f" {text}" if text.startswith("_") else text  # matplotlib leaves a label out if it begins so


def exact(legend: Any) -> None:
    """Once a legend is made, its names no longer need the space that `plain` put before an underscore."""
    for text in legend.get_texts():
        if text.get_text().startswith(" _"):
            text.set_text(text.get_text().removeprefix(" "))


def named(column: str) -> str:
    """`stock_fish` as `stock: fish`. Paths stay as they are, and so does a name that begins with an underscore."""
    if "." in column or column.startswith("_"):
        return plain(column)
    return plain(column.replace("_", ": ", 1))


def columns_of(table: Any, *prefixes: str) -> list[str]:
    return [name for name in table.columns if name.startswith(prefixes) and "." not in name]


def keys_of(axes: Any) -> list[Any]:
    """What a legend would show."""
    return list(axes.get_legend_handles_labels()[0])


def say_why_empty(axes: Any, reason: str) -> None:
    axes.set_yticks([])
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", color=GREY)


def make_room_for(axes: Any, marks: Any, values: Any) -> None:
    """If a generous range would squeeze all the marks against zero, its far part is drawn by powers of ten."""
    sizes = [abs(mark) for mark in marks if mark]
    if sizes and max(sizes) < 0.03 * (max(values) - min(values)):
        axes.set_xscale("asinh", linear_width=min(sizes) / 2)
