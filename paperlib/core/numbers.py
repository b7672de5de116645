"""Checks on numbers that users pass. Each error names the argument and the cause."""

import math
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.operators.convert import as_array


def non_negative(value: Any, name: str) -> float:
    """Return the value as a finite real number ≥ 0, or raise an error that names it."""
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be one real number, not {value!r}")
    number = float(array.item())
    if not math.isfinite(number) or number < 0:
        raise ValueError(f"{name} must be finite and not negative, but is {number}")
    return number


def each_non_negative(values: Any, name: str) -> Array:
    """Return the values as a new vector of finite real numbers ≥ 0, or raise an error that names them."""
    array = np.ravel(values)
    if array.dtype.kind in "iuf" and ((array >= 0) & (array < math.inf)).all():
        return array.astype(float)
    return np.array([non_negative(value, name) for value in array])


def above(bound: float, value: Any, name: str) -> float:
    """Return the value as a finite real number > `bound` ≥ 0, or raise an error that names it."""
    if not (number := non_negative(value, name)) > bound:
        raise ValueError(f"{name} must be greater than {bound:g}, but is {number:g}")
    return number


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """Return the value as an int, and refuse it unless it is a whole number of at least `least`."""
    if isinstance(value, bool) or not (isinstance(value, int | np.integer) and value >= least):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r:.40}")
    return int(value)


def finite(values: Any, name: str, for_nan: str = "") -> Array:
    """Return the values as a float64 or complex128 array, or raise an error at NaN or inf.

    `for_nan` is advice for it.
    """
    array = as_array(values, name)
    if not np.isfinite(array).all():
        where = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]))
        advice = f": {for_nan}" if for_nan and np.isnan(array).any() else ""
        raise ValueError(f"{name} contains NaN or inf, first at index {where}{advice}")
    return array


def strengths(values: Any, name: str) -> Array:
    """Return a private copy of one number ≥ 0, or of a vector of them."""
    array = np.array(finite(values, name), ndmin=1)
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be one number or a vector, but its shape is {array.shape}")
    if array.dtype.kind == "c" or array.min() < 0:
        raise ValueError(f"{name} must be real and not negative")
    return array


class Number(np.float64):
    """One number for all the entries. Earlier releases gave an array of length one, so `[0]` gives it too."""

    def __getitem__(self, index: Any) -> Any:
        return np.float64(self) if isinstance(index, tuple) and not index else np.array([self])[index]


def as_given(values: Array) -> Any:
    """Return `strengths` as a user's own code expects them: a number if there is only one."""
    return Number(values[0]) if len(values) == 1 else values


def for_each_sample(values: Any, data: Array, name: str) -> Array:
    """Return a private copy of one number for each row of the data, each pixel or each entry.

    One number serves them all.
    """
    array = np.array(finite(values, name))
    array = array.ravel() if data.ndim == 1 and array.shape == (len(data), 1) else array
    if array.ndim == data.ndim - 1 > 1 and array.shape in (data.shape[:-1], data.shape[1:]):  # one for each pixel
        array = np.broadcast_to(array[..., None] if array.shape == data.shape[:-1] else array, data.shape).copy()
    if array.shape not in ((), data.shape[:1], data.shape):
        raise ValueError(
            f"{name} must hold one number for each of the {len(data)} samples, but has the shape {array.shape}"
        )
    if array.dtype.kind == "c" and data.dtype.kind != "c":
        raise ValueError(f"{name} must be real")
    return array if array.ndim else np.full(len(data), array)


def sides(shape: Any) -> tuple[int, ...]:
    """Return an array's shape as a tuple, or raise an error unless it is positive whole numbers."""
    lengths = np.atleast_1d(shape)
    if lengths.ndim != 1 or lengths.dtype.kind not in "iu" or not (len(lengths) and lengths.min() > 0):
        raise ValueError(f"shape must be positive whole numbers, such as an image's shape, not {shape!r:.60}")
    return tuple(lengths.tolist())
