"""Input checks. Each error names the argument and the cause."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from paperlib.core import memory
from paperlib.core.arrays import Array
from paperlib.core.missing import HOW
from paperlib.core.numbers import above, finite, non_negative
from paperlib.core.operators.base import Operator
from paperlib.core.operators.convert import as_operator
from paperlib.problems.method import AUTO, Method
from paperlib.problems.result import Result

Callback = Callable[[Result], Any]
_SMALLEST, _LARGEST = 1e-60, 1e60  # between these, the squares of correlations neither underflow nor overflow
_LEAST_VECTORS = 4  # as long as x and b, that even the leanest route holds
_RESCALE = "is too large or too small for double precision: rescale it to between 1e-60 and 1e60"


@dataclass(frozen=True)
class Options:
    """The keywords that say how to solve, as opposed to what."""

    method: Method
    tol: float = 1e-8
    max_iter: int | None = None
    callback: Callback | None = None
    progress: bool = False
    settle: float | None = None

    @property
    def is_auto(self) -> bool:
        return self.method.is_named(AUTO)

    def checked(self) -> "Options":
        if not non_negative(self.tol, "tol") > 0:
            raise ValueError("tol must be positive")
        if self.max_iter is not None and not (isinstance(self.max_iter, numbers.Integral) and self.max_iter > 0):
            raise ValueError(f"max_iter must be a positive integer, not {self.max_iter!r}")
        if self.settle is not None and not 0 < above(0, self.settle, "settle") < 1:
            raise ValueError(f"settle must be a share between 0 and 1, such as 1e-3, not {self.settle!r}")
        if self.callback is not None and not callable(self.callback):
            raise ValueError("callback must be a function of one Result")
        return self


def as_far_as_needed(A: Any, settle: float | None) -> Any:
    """Return A, accepting under `settle` an adjoint that is only nearly right.

    Such an A can settle, but never converge.
    """
    is_an_operator = hasattr(A, "matvec") or hasattr(A, "ishape")
    return as_operator(A, settle=settle) if settle is not None and is_an_operator else A


def room_for(A: Any, b: Array, answers: int = 1) -> None:
    """Refuse a problem whose vectors alone cannot fit, before any of them is made."""
    shape: Any = getattr(A, "shape", ())
    if len(shape) == 2 and all(isinstance(side, int | np.integer) for side in shape):
        columns, length = max(b.size // max(int(shape[0]), 1), 1), int(shape[0]) + int(shape[1])
        if lack := memory.shortage((_LEAST_VECTORS + 2 * answers) * b.itemsize * length * columns):
            raise memory.TooLarge(f"a problem of {shape[0]:,} × {shape[1]:,} is too large for this process: {lack}")


def matching_rows(A: Operator, b: Array, names: tuple[str, str]) -> None:
    matrix, target = names
    if b.ndim not in (1, 2) or b.size == 0:
        raise ValueError(f"{target} must be a non-empty vector or matrix, but its shape is {b.shape}")
    if len(b) != A.shape[0]:
        hint = ""
        if b.ndim == 2 and b.shape[1] == A.shape[0]:
            hint = f"; did you mean the transpose, {target}.T?"
        elif len(b) == A.shape[1]:
            hint = f"; did you mean the transpose, {matrix}.T?"
        raise ValueError(f"mismatched shapes: {matrix} has {A.shape[0]} rows but {target} has {len(b)}{hint}")


def measurements(A: Operator, b: Any, names: tuple[str, str] = ("A", "b")) -> Array:
    """Check b against A, and return it as a contiguous array, which is complex if A is."""
    b = finite(b, names[1], HOW)
    matching_rows(A, b, names)
    if b.any() and not _SMALLEST < np.abs(b).max() < _LARGEST:
        raise ValueError(f"{names[1]} {_RESCALE}")
    return np.ascontiguousarray(b, dtype=np.result_type(A.dtype, b))


def first_pass(A: Operator, make: Callable[[], Any], name: str) -> Array:
    """Make the pass that gives Aᴴr and the column norms, and through those find any NaN or inf in A."""
    with np.errstate(invalid="ignore", over="ignore"):
        correlation: Array = make()
        largest = A.column_norms.max()
    if not np.isfinite(largest):
        column = np.argmin(np.isfinite(A.column_norms))
        raise ValueError(f"{name} contains NaN or inf (or numbers too large to square), first in column {column}")
    if largest > _LARGEST or (largest < _SMALLEST and correlation.any()):
        raise ValueError(f"{name} {_RESCALE}")
    return correlation


def starting_point(x0: Any, zero: Array, name: str = "x0") -> Array:
    """Check x0, and return `zero` filled with it. A method's `start` may be one number."""
    x0 = finite(x0, name)
    if x0.shape != zero.shape and (x0.ndim or name == "x0"):
        raise ValueError(f"{name} must have the solution's shape {zero.shape}, but has {x0.shape}")
    if x0.dtype.kind == "c" and zero.dtype.kind != "c":
        raise ValueError(f"{name} is complex but the problem is real")
    zero[...] = x0
    return zero
