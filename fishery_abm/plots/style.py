"""The look that all pictures share, which gives way to the user's own, and how users' text gets into them."""

import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.colors import same_color, to_hex, to_rgb
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which stay apart for the colour-blind, and then some of Tol's.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#F0E442"]
INK = "#222222"
GREY = "#8a8a8a"
ALARM = "#D55E00"  # for collapses, and whatever else should catch the eye

NORMAL_95 = 1.96  # standard deviations on each side of a 95% interval
LARGEST_DRAWN = 1e300  # a value past this is left out, since it is too near overflow to lay out an axis for

_OUR_SETTINGS = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "figure.titleweight": "bold",
    "legend.fontsize": "small",
    "legend.handletextpad": 0.4,
    "savefig.dpi": 150,
}
_OPEN_FRAME = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
_FRAME_SETTINGS = ("axes.", "xtick.", "ytick.", "legend.")  # a style that sets any of these has its own frame

# matplotlib's defaults, for which the widths and sizes in these pictures were chosen.
_DEFAULT_LINE_WIDTH = 1.5
_DEFAULT_MARKER_SIZE = 6.0

_PALEST_TINT = 0.25  # of the full colour, which can still be seen on white

_CJK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS", "WenQuanYi Zen Hei")
_GREEK_IN_LATEX = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_ESCAPED_IN_LATEX = "#$%&_{}"
_SPELLED_IN_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}

_LOCK = threading.RLock()  # matplotlib's settings are shared by all threads
_SETTINGS: Any = mpl.rcParams


# Settings


def is_set_by_user(key: str) -> bool:
    """Whether one of matplotlib's settings differs from its default."""
    defaults: Any = mpl.rcParamsDefault
    return bool(_SETTINGS[key] != defaults[key])


@contextmanager
def styled(given: Sequence[Any] = ()) -> Iterator[None]:
    """Draw in our style, which fills in only where the user has left matplotlib's defaults.

    The user's `given` axes keep their frame, and the colours of the lines that are already on them are passed over.

    `rc_context` would also undo what a notebook's backend sets as it starts, and then no later figure would show. So
    only the settings that were changed are put back.
    """
    with _LOCK:
        ours = _settings_to_apply(on_users_axes=bool(given))
        original = {key: _SETTINGS[key] for key in (*ours, "axes.prop_cycle")}
        try:
            _SETTINGS.update(ours)
            _pass_over_used_colours(given)
            yield
        finally:
            _SETTINGS.update(original)


def _settings_to_apply(on_users_axes: bool) -> dict[str, Any]:
    wanted: dict[str, Any] = dict(_OUR_SETTINGS)
    has_own_frame = any(is_set_by_user(key) for key in _SETTINGS if key.startswith(_FRAME_SETTINGS))
    if not (on_users_axes or has_own_frame):
        wanted |= _OPEN_FRAME
    settings = {key: value for key, value in wanted.items() if not is_set_by_user(key)}
    settings["font.family"] = [*_SETTINGS["font.family"], *_fallback_fonts()]
    return settings


@cache
def _fallback_fonts() -> list[str]:
    """The installed fonts that hold Chinese, Japanese and Korean letters, since users' names may be in any script."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _CJK_FONTS if name in installed]


def _pass_over_used_colours(given: Sequence[Any]) -> None:
    used = set()
    for axes in given:
        for line in axes.lines:
            used.add(to_hex(line.get_color()))
    if not used:
        return
    unused = [shade for shade in colours() if shade not in used]
    if unused:
        _SETTINGS["axes.prop_cycle"] = cycler(color=unused)


# Colours, widths and sizes, which follow the settings in force


def colours() -> list[Any]:
    """The distinct colours of the present cycle."""
    cycle = _SETTINGS["axes.prop_cycle"].by_key().get("color", COLOURS)
    return list(dict.fromkeys(map(to_hex, cycle)))


def colour(index: int) -> Any:
    """One of `colours`, going round again after the last."""
    cycle = colours()
    return cycle[index % len(cycle)]


def tints(shade: Any, count: int) -> list[str]:
    """For the members of a family: from pale for the first to the full colour for the last."""
    strengths = np.linspace(1.0, _PALEST_TINT, count)[::-1]
    return [to_hex(tuple(1.0 - strength * (1.0 - np.array(to_rgb(shade))))) for strength in strengths]


def ink() -> Any:
    """The colour of neutral lines and marks: that of the text, with black softened."""
    text_colour = _SETTINGS["text.color"]
    return INK if same_color(text_colour, "black") else text_colour


def paper() -> Any:
    """The colour of a panel's background, with which hollow markers are filled."""
    background = _SETTINGS["axes.facecolor"]
    return "white" if background == "none" else background


def line_width(points: float) -> float:
    """A line's width, in step with the user's `lines.linewidth`."""
    return float(points * _SETTINGS["lines.linewidth"] / _DEFAULT_LINE_WIDTH)


def marker_size(points: float) -> float:
    """A marker's size, in step with the user's `lines.markersize`."""
    return float(points * _SETTINGS["lines.markersize"] / _DEFAULT_MARKER_SIZE)


def dashed() -> dict[str, Any]:
    """The style of the mean field, and of other lines to compare with."""
    return {"color": ink(), "linestyle": (0, (4, 2)), "linewidth": line_width(1.1)}


def chance_colours() -> dict[str, Any]:
    """The colour scale of a map of chances."""
    colour_map = None if is_set_by_user("image.cmap") else "Oranges"
    return {"cmap": colour_map, "vmin": 0.0, "vmax": 1.0}


# Text


def escaped(text: object) -> str:
    """Text that neither matplotlib nor LaTeX will take for a command, and that no legend will hide."""
    text = str(text)
    if _SETTINGS["text.usetex"]:
        return "".join(map(_letter_for_latex, text))
    if _SETTINGS["text.parse_math"]:
        text = text.replace("$", r"\$")
    if text.startswith("_"):  # matplotlib leaves such a label out of a legend
        text = f" {text}"
    return text


def _letter_for_latex(letter: str) -> str:
    if letter in _GREEK_IN_LATEX:  # LaTeX knows Greek only as mathematics
        name = unicodedata.name(letter).split()[-1]
        name = name.replace("LAMDA", "LAMBDA")  # Unicode spells it without the b
        command = name.title() if letter.isupper() else name.lower()
        return f"$\\{command}$"
    if letter in _ESCAPED_IN_LATEX:
        return f"\\{letter}"
    return _SPELLED_IN_LATEX.get(letter, letter)


def restore_underscores(legend: Any) -> None:
    """Once a legend is made, its names do without the space that `escaped` put before an underscore."""
    for text in legend.get_texts():
        label = text.get_text()
        if label.startswith(" _"):
            text.set_text(label.removeprefix(" "))


def column_label(column: str) -> str:
    """`stock_fish` as `stock: fish`. Paths stay as they are, and so does a name that begins with an underscore."""
    if "." in column or column.startswith("_"):
        return escaped(column)
    return escaped(column.replace("_", ": ", 1))


def legend_handles(axes: Any) -> list[Any]:
    """The labelled things on these axes, which a legend would show."""
    handles, _ = axes.get_legend_handles_labels()
    return list(handles)


def write_in_middle(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY)


def say_why_empty(axes: Any, reason: str) -> None:
    """Put a reason on a panel that has nothing to show, in place of its vertical scale."""
    axes.set_yticks([])
    write_in_middle(axes, reason)
