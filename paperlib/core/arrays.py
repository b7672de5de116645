"""The array type and the few reductions that real, complex and multi-column data share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
ROUNDING = 16 * EPS  # the relative error that a few operations leave in a fitted value
NEGLIGIBLE = 1e-13  # a smaller relative change in a long sum, such as an objective or Ax, says nothing
TINY = 1e-300  # stands in for zero as a divisor


def inner(u: Array, v: Array) -> float:
    """Return the real inner product Re⟨u, v⟩, under which complex problems are real ones of twice the size."""
    return float(np.vdot(u, v).real)


def norm(v: Array) -> float:
    """Return the Euclidean (for a matrix, Frobenius) norm, without the overhead of `np.linalg.norm`."""
    return math.sqrt(np.vdot(v, v).real)


def magnitudes(x: Array) -> Array:
    """Return the modulus of each entry of a vector, or the norm of each row of a matrix."""
    return np.abs(x) if x.ndim == 1 else np.linalg.norm(x, axis=1)


def support(x: Array) -> Array:
    """Return the indices of the non-zero entries of a vector, or of the non-zero rows of a matrix."""
    return np.nonzero(x != 0 if x.ndim == 1 else x.any(axis=1))[0]


def scale_rows(factors: Array, x: Array) -> Array:
    """Return diag(factors) @ x, for a vector or a matrix x."""
    return factors * x if x.ndim == 1 else factors[:, None] * x


def irregular(count: int) -> Array:
    """Return a fixed stand-in for noise of size one, which no differences or transforms send to zero."""
    return np.cos(np.arange(count) ** 2.0)


def as_reals(v: Array) -> Array:
    """Return each row as a real vector."""
    return np.ascontiguousarray(v).reshape(len(v), -1).view(float)
