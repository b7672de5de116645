"""Input checks. Each error names the argument and the cause."""

import math
import numbers
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.operators.base import Operator
from paperlib.core.operators.convert import as_array
from paperlib.core.result import Result

Callback = Callable[[Result], Any]


@dataclass(frozen=True)
class Options:
    """The keywords that say how to solve, as opposed to what."""

    method: str = "auto"
    tol: float = 1e-8
    max_iter: int | None = None
    callback: Callback | None = None
    progress: bool = False

    def checked(self, methods: Collection[str]) -> "Options":
        if self.method not in ("auto", *methods):
            raise ValueError(f"unknown method {self.method!r}: choose from {', '.join(('auto', *methods))}")
        if not non_negative(self.tol, "tol") > 0:
            raise ValueError("tol must be positive")
        if self.max_iter is not None and not (isinstance(self.max_iter, numbers.Integral) and self.max_iter > 0):
            raise ValueError(f"max_iter must be a positive integer, not {self.max_iter!r}")
        if self.callback is not None and not callable(self.callback):
            raise ValueError("callback must be a function of one Result")
        return self


def non_negative(value: Any, name: str) -> float:
    """A finite real number ≥ 0."""
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be one real number, not {value!r}")
    number = float(array.item())
    if not math.isfinite(number) or number < 0:
        raise ValueError(f"{name} must be finite and not negative, but is {number}")
    return number


def finite(values: Any, name: str) -> Array:
    """A float64 or complex128 array without NaN or inf."""
    array = as_array(values, name)
    if not np.isfinite(array).all():
        where = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]))
        raise ValueError(f"{name} contains NaN or inf, first at index {where}")
    return array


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


def measurements(A: Operator, b: Any, positive: bool = False) -> Array:
    """b, complex if A is."""
    b = finite(b, "b")
    matching_rows(A, b, ("A", "b"))
    b = np.ascontiguousarray(b, dtype=np.result_type(A.dtype, b))
    if positive and b.dtype.kind == "c":
        raise ValueError("positive=True needs real A and b: complex numbers have no sign")
    if b.any() and not 1e-60 < np.abs(b).max() < 1e60:
        raise ValueError("b is too large or too small for double precision: rescale it to between 1e-60 and 1e60")
    return b


def survey(A: Operator, r: Array, name: str) -> Array:
    """Aᴴr, from the one pass that also finds the column norms, and through them any NaN or inf in A."""
    with np.errstate(invalid="ignore", over="ignore"):
        correlation = A.survey(r)
        largest = A.column_norms.max()
    if not np.isfinite(largest):
        column = np.argmin(np.isfinite(A.column_norms))
        raise ValueError(f"{name} contains NaN or inf (or numbers too large to square), first in column {column}")
    if largest > 1e60 or (largest < 1e-60 and correlation.any()):
        raise ValueError(f"{name} is too large or too small for double precision: rescale it to between 1e-60 and 1e60")
    return correlation


def penalty_weights(weights: Any, n: int) -> Array:
    """One non-negative weight for each column, or a single one."""
    if weights is None:
        return np.ones(1)
    weights = finite(weights, "weights")
    if weights.shape != (n,):
        raise ValueError(f"weights must have one entry for each of the {n} columns, but its shape is {weights.shape}")
    if weights.dtype.kind == "c" or weights.min() < 0:
        raise ValueError("weights must be real and not negative")
    return weights


def starting_point(x0: Any, A: Operator, b: Array, positive: bool) -> Array:
    """A private copy of x0, moved to the nearest allowed point; zero by default."""
    x = A.zeros(b)
    if x0 is not None:
        x0 = finite(x0, "x0")
        if x0.shape != x.shape:
            raise ValueError(f"x0 must have the solution's shape {x.shape}, but has {x0.shape}")
        if x0.dtype.kind == "c" and x.dtype.kind != "c":
            raise ValueError("x0 is complex but the problem is real")
        x[...] = np.maximum(x0, 0) if positive else x0
    return x


def class_signs(y: Any, A: Operator) -> tuple[Array, Array]:
    """Any two labels as ±1, and the labels in that order."""
    y = np.asarray(y)
    matching_rows(A, y, ("X", "y"))
    if y.size != len(y):
        raise ValueError(f"y must hold one label for each sample, but its shape is {y.shape}")
    if y.dtype.kind in "fc":
        finite(y, "y")
    try:
        classes, which = np.unique(y.ravel(), return_inverse=True)
    except TypeError as error:
        raise ValueError("y has missing labels, or mixes labels of different types") from error
    if len(classes) != 2:
        raise ValueError(f"y must have exactly two classes, but has {len(classes)}")
    return 2.0 * which - 1, classes
