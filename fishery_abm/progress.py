"""A progress bar on standard error, shown only on a terminal and only once the work proves long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_PATIENCE = 0.7  # seconds
_NESTED = ContextVar("nested", default=False)  # work that is part of other work shows no bar of its own


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the amount done so far."""
    began, nested = time.monotonic(), _NESTED.get()
    bar: Any = None

    def show(done: float) -> None:
        nonlocal bar
        if bar is None:
            if nested or time.monotonic() - began < _PATIENCE or not (sys.stderr and sys.stderr.isatty()):
                return
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
            bar.add_task(label, total=total)
        bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        _NESTED.set(True)
        stack.callback(_NESTED.set, nested)
        yield show
