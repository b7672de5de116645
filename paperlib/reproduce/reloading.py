"""Noticing that a source file was edited after a running kernel had loaded it."""

import importlib
import importlib.util
import os
import site
import sys
import sysconfig
import time
from collections.abc import Iterable

from paperlib.version import IMPORTED_AT

_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())

_stamps: dict[str, tuple[int, int] | None] = {}  # each file's time and size when it was loaded; None if that is unknown
_sought_at: dict[str, int] = {}  # when each module was last looked for, which was before it was loaded


class _Timekeeper:
    """A finder of modules that finds none, and only notes the time of each search."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name not in sys.modules:  # a reload leaves the old functions in other namespaces
            _sought_at[name] = time.time_ns()


sys.meta_path.insert(0, _Timekeeper())


def source_file(module: str) -> str | None:
    """The file of a module that belongs to paperlib or to the user; None for any other library's."""
    top = module.partition(".")[0]
    if module in sys.modules:
        path = getattr(sys.modules[module], "__dict__", {}).get("__file__")
    elif module == top or source_file(top):
        try:
            path = getattr(importlib.util.find_spec(module), "origin", None)
        except ModuleNotFoundError:
            return None
    else:
        return None
    if not (isinstance(path, str) and path.endswith(".py")) or (top != "paperlib" and path.startswith(_INSTALLED)):
        return None
    return path if os.path.exists(path) else None


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


def edited() -> dict[str, str]:
    """The loaded modules whose files may have changed since, each with its file."""
    now = time.time_ns()
    files = {name: path for name in list(sys.modules) if (path := source_file(name))}
    for name, path in files.items():
        if name not in _stamps:
            is_written_since = _sought_at.get(name, IMPORTED_AT) < _stamp(path)[0] <= now
            _stamps[name] = None if is_written_since else _stamp(path)
    return {name: path for name, path in files.items() if _stamps[name] != _stamp(path)}


def require_current(modules: Iterable[str], remedy: str) -> None:
    """Refuse to go on if the code in memory may not be the code on disk."""
    changed = edited()
    if stale := sorted({changed[name] for name in modules if name in changed}):
        raise RuntimeError(f"{', '.join(stale)} changed after it was loaded: {remedy}")
