"""Sending users' own functions and classes to processes that cannot import them."""

import pickle
import sys
import sysconfig
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

_LOCK = threading.Lock()


def by_value(things: Sequence[Any]) -> bytes:
    """Pickle rules or classes with their code, unless it is part of an installed package."""
    if not any(things):
        return pickle.dumps(list(things))
    import cloudpickle

    owners = [getattr(thing, "function", thing) for thing in things]
    names = {getattr(base, "__module__", "") for owner in owners for base in getattr(owner, "__mro__", [owner])}
    with _LOCK:
        modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value() if _is_own(name)]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return bytes(cloudpickle.dumps(list(things)))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=32)
def restore(pickled: bytes) -> list[Any]:
    """The same bytes give the same objects, so a worker compiles each rule once."""
    return list(pickle.loads(pickled))


def _is_own(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    installed = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
    return file is not None and not file.startswith(installed) and module.partition(".")[0] != __package__
