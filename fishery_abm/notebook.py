"""Jupyter: whether this is a kernel, and HTML in which users' text stays text."""

import re
import sys
from collections.abc import Iterable
from html import escape
from typing import Any


def in_notebook() -> bool:
    """A terminal's IPython is none, and nor is the stand-in that Solara's server puts in its place."""
    shells = sys.modules.get("ipykernel.zmqshell")
    return shells is not None and isinstance(sys.modules["IPython"].get_ipython(), shells.ZMQInteractiveShell)


def element(tag: str, text: object, style: str = "margin: 0.4em 0; max-width: 60em") -> str:
    return f'<{tag} style="{style}">{escape(str(text))}</{tag}>'


def table_html(table: Any, rows: int, prose: bool = False, **options: Any) -> str:
    """A DataFrame, with no more than so many rows."""
    html = table.to_html(max_rows=rows, na_rep="", float_format="{:.6g}".format, border=0, escape=True, **options)
    style = "text-align: left" if prose else "white-space: nowrap"
    return '<div style="overflow-x: auto">' + re.sub("<(t[dh])>", rf'<\1 style="{style}">', html) + "</div>"


def folded(label: str, html: str, is_open: bool) -> str:
    return f"<details{' open' * is_open}>{element('summary', label, 'cursor: pointer')}{html}</details>"


def page(parts: Iterable[str]) -> str:
    """The classes keep MathJax from typesetting what lies between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
