"""From parsed flags to a call of the function of the same name."""

import importlib.machinery
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fishery_abm
from fishery_abm.errors import InputError
from fishery_abm.files import absolute_paths, check_apart, read_text

_OUTPUT_FLAGS = ("out", "plot", "fishers", "outcomes")


def call(command: str, flags: dict[str, Any]) -> None:
    """Call the function of this name, and print its result.

    A flag that was not given is None. It is left out of the call, so each default is written only in the function.
    """
    arguments = {name: value for name, value in flags.items() if value is not None}
    plugins = arguments.pop("plugin", [])
    written = _files_to_write(command, arguments)
    check_apart(written, plugins)  # the only inputs that the function never sees
    for file in plugins:
        load_plugin(file)
    if "set" in arguments:
        from fishery_abm.scenario.settings import parse_settings

        arguments["set"] = parse_settings(arguments["set"])

    function = getattr(fishery_abm, command)
    result = _with_long_table(function, **arguments) if "family" in arguments else function(**arguments)
    if result is not None:
        print(result)
    if written:
        print(f"Wrote {', '.join(written)}.")


def _with_long_table(function: Callable[..., Any], family: str, out: str | None = None, **arguments: Any) -> Any:
    """Call the function, and write a family's long table in place of its own. Slips are refused before any work."""
    from fishery_abm.files.saving import check_outputs
    from fishery_abm.jobs.long_tables import families_called
    from fishery_abm.results import deliver
    from fishery_abm.scenario import as_validated

    if out is None:
        raise InputError("family: there is no file to write it to; add --out FILE")
    scenario = as_validated(arguments["scenario"]).changed(arguments.get("set", {}))
    families_called(scenario.families, family)
    check_outputs(out, None, [*scenario.files(), *absolute_paths(arguments.get("points"), arguments.get("store"))])

    result = function(**arguments)
    deliver(result, tables={out: result.family(family)})
    return result


def _files_to_write(command: str, arguments: dict[str, Any]) -> list[str]:
    names = list(_OUTPUT_FLAGS)
    if command == "fit":  # every other command reads its scenario
        names.append("scenario")
    return [arguments[name] for name in names if name in arguments]


def load_plugin(file: str) -> None:
    """Run a user's Python file as a module, so that it registers its rules. It may import the files beside it."""
    path = Path(file).expanduser()
    source = read_text(path)
    filename = str(path.absolute())

    name = f"fishery_abm_plugin_{path.stem.replace('.', '_')}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__ = filename
    sys.modules[name] = module
    sys.path.append(str(path.absolute().parent))
    try:
        exec(compile(source, filename, "exec"), vars(module))
    except Exception as error:
        line = _line_at_fault(error, module.__file__)
        reason = str(error)
        if not isinstance(error, InputError):
            reason = f"{type(error).__name__}: {error}; mend the plugin"
        raise InputError(f"{file}: line {line}: {reason}") from None


def _line_at_fault(error: Exception, filename: str) -> int | None:
    """The plugin's last line that ran. A syntax error stops any from running, and knows its own line."""
    frames = traceback.extract_tb(error.__traceback__)
    own_frames = [frame for frame in frames if frame.filename == filename]
    if own_frames:
        return own_frames[-1].lineno
    return getattr(error, "lineno", 1)
