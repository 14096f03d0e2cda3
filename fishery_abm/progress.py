"""A progress bar, on a terminal's standard error or in a notebook. It shows only once the work proves long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from fishery_abm.notebook import element, in_notebook

Show = Callable[[float], None]
_PATIENCE, _PAUSE = 0.7, 0.2  # seconds before the bar appears, and between its moves
_OUTER = ContextVar[Show | None]("outer", default=None)  # the bar of the work under way


@contextmanager
def _on_terminal(label: str) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda part: bar.update(task, completed=part)


@contextmanager
def _in_cell(label: str) -> Iterator[Show]:
    """One output, which changes in place and ends empty. It needs no widgets."""
    from IPython.display import display

    output, name = display({"text/plain": ""}, raw=True, display_id=True), element("span", label, "")

    def show(part: float) -> None:
        html = f'{name} <progress value="{part:.3f}" style="width: 20em"></progress> {part:.0%}'
        output.update({"text/plain": f"{label} {part:.0%}", "text/html": html}, raw=True)

    try:
        yield show
    finally:
        output.update({"text/plain": "", "text/html": ""}, raw=True)


@contextmanager
def progress(label: str, total: float) -> Iterator[Show]:
    """Yields a function to call with the amount done so far. Work within other work only lets the outer bar appear."""
    if outer := _OUTER.get():
        yield lambda done: outer(0.0)
        return
    kind = _in_cell if in_notebook() else _on_terminal if sys.stderr and sys.stderr.isatty() else None
    due, most = time.monotonic() + _PATIENCE, 0.0
    bar: Show | None = None

    def show(done: float) -> None:
        nonlocal bar, due, most
        most = max(most, done)
        if kind and time.monotonic() >= due:
            bar, due = bar or stack.enter_context(kind(label)), time.monotonic() + _PAUSE
            bar(min(most / total, 1.0) if total else 1.0)

    with ExitStack() as stack:
        stack.callback(_OUTER.reset, _OUTER.set(show))
        yield show
