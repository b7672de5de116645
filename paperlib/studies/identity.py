"""What a stored run is a run of: the instance, the method's code, and how the method behaves.

All three are observed in memory, so a data file or a setting counts as soon as it has changed anything.
"""

import importlib.metadata
from functools import cache, cached_property
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse

import paperlib
from paperlib.core.arrays import Array, irregular, norm
from paperlib.core.driver import State
from paperlib.core.operators.base import Operator
from paperlib.core.operators.convert import as_operator
from paperlib.reproduce.fingerprint import Walk, global_reads
from paperlib.reproduce.reloading import source_file
from paperlib.reproduce.source_code import digest

_AGREEING = 1e-9  # the relative difference between two sketches that is still rounding


def contents(value: Any) -> str:
    """Return a hash of an instance or a method: its data, and the user's own code that it reaches."""
    return digest(_InMemory().describe(value))


@cache
def library() -> str:
    """Return a hash of paperlib's source."""
    root = Path(paperlib.__file__).parent
    files = sorted(file for file in root.rglob("*.py") if "notebooks" not in file.relative_to(root).parts)
    return digest([digest(file.read_text(encoding="utf-8")) for file in files])


@cache
def software() -> str:
    """Return a hash of that, and of the version of every installed package."""
    return digest([library(), sorted({f"{each.name} {each.version}" for each in importlib.metadata.distributions()})])


def sketch(state: State, measures: dict[str, float]) -> list[float]:
    """Return a few numbers that change if a point or its measures do, and that do not cancel."""
    x = np.ravel(state.x)
    return [norm(x), norm(x + norm(x) * irregular(len(x)) / np.sqrt(len(x))), *measures.values()]


def agree(old: Any, new: Any) -> bool:
    """Whether two arrays of numbers are equal but for rounding."""
    old, new = np.asarray(old, float), np.asarray(new, float)
    return old.shape == new.shape and bool(np.allclose(old, new, rtol=_AGREEING, atol=0, equal_nan=True))


def _is_the_users(module: str | None) -> bool:
    if module is None or module.partition(".")[0] == "paperlib":
        return False
    return module == "__main__" or bool(source_file(module))


class _InMemory(Walk):
    """Code counts by what was compiled, and an operator by one product. What cannot be hashed counts by its type."""

    def _composite(self, value: Any) -> Any:
        if not isinstance(value, type) and _is_an_operator(value):
            return "operator", self.describe(_product(as_operator(value)))
        return super()._composite(value)

    def _function(self, function: FunctionType) -> Any:
        if not _is_the_users(function.__globals__.get("__name__", "__main__")):
            return self._behind_wrappers(function)
        names = function.__globals__
        reads = sorted({tuple(chain) for chain in global_reads(function.__code__) if chain[0] in names})
        closure = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        bound = self.describe([function.__code__, closure, function.__defaults__, function.__kwdefaults__])
        return bound, dict(self._global(names, chain) for chain in reads)

    def _behind_wrappers(self, function: Any) -> Any:
        inner = getattr(function, "__wrapped__", None)
        return getattr(function, "__name__", ""), None if inner is None else self.describe(inner)

    def _class(self, kind: type) -> Any:
        if not _is_the_users(kind.__module__):
            return kind.__name__
        members = {
            name: member
            for name, member in vars(kind).items()
            if name in ("__init__", "__call__") or not name.startswith(("__", "_abc_"))
        }
        return self.describe([kind.__name__, kind.__bases__, members])

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        if kind.__module__.startswith("paperlib.") and hasattr(value, "__dict__") and not callable(value):
            is_cached = {name for name in vars(value) if isinstance(getattr(kind, name, None), cached_property)}
            return kind.__name__, self.describe({k: v for k, v in vars(value).items() if k not in is_cached})
        try:
            return super()._instance(value)
        except (ValueError, RecursionError):
            return kind.__name__


def _is_filled(cell: CellType) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def _is_an_operator(value: Any) -> bool:
    if isinstance(value, ModuleType):
        return False
    is_foreign = any(hasattr(value, name) for name in ("rmatvec", "ishape")) and hasattr(value, "H")
    is_large = isinstance(value, np.memmap) or type(value).__module__.startswith("dask.array")
    return isinstance(value, Operator) or is_foreign or ((is_large or scipy.sparse.issparse(value)) and value.ndim == 2)


def _product(A: Operator) -> Array:
    return A @ irregular(A.shape[1])
