"""The command line. Nothing heavy is imported until a command runs, so that `--help` is instant."""

import logging
import os
import signal
import sys
import warnings
from types import FrameType
from typing import Any

from fishery_abm.errors import InputError, InputWarning


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "" if issubclass(category, InputWarning) else f"{category.__name__}: "
    print(f"warning: {kind}{message}", file=sys.stderr)


def _keep_interrupt(dropped: Any) -> None:
    """Python drops an exception that is raised in a finaliser. If it is a Ctrl-C, raise it again at the next call."""
    if isinstance(dropped.exc_value, KeyboardInterrupt):
        sys.setprofile(_interrupt)
    else:
        sys.__unraisablehook__(dropped)


def _interrupt(frame: FrameType, *_: Any) -> None:
    if frame.f_code is not _keep_interrupt.__code__:
        sys.setprofile(None)
        raise KeyboardInterrupt


def main() -> None:
    from fishery_abm.cli.commands import app

    sys.unraisablehook = _keep_interrupt
    warnings.showwarning = _show_warning
    logging.getLogger("distributed").disabled = True
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are cleared away then too
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A file or a pipe would get the system's code page, and scenario files are UTF-8.
            encoding = "utf-8" if stream is sys.stdout and not stream.isatty() else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        app(prog_name="fishery-abm")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: out of memory; lower the replicates, the steps or the fleet's size", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os._exit(0)
