"""The Cholesky factor of a Gram matrix whose columns come and go.

RᵀR is the Gram matrix of the columns `order[:size]`, with R upper triangular in the corner of a larger array.
"""

import math

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import helper, kernel

SHIFT = 1e-12  # the share that is added to the diagonal, so that dependent columns can be factored too
_GROWTH = 1.25  # the least factor by which R grows: fresh memory is slow, so small steps are taken together


@kernel
def forward(R: Array, size: int, rows: Array) -> None:
    """Overwrite each of `rows` with R⁻ᵀ times it. One reading of R serves them all, four of its rows at a time."""
    whole = size - size % 4
    for i in range(0, whole, 4):
        a, b, c, d = R[i, i + 4 : size], R[i + 1, i + 4 : size], R[i + 2, i + 4 : size], R[i + 3, i + 4 : size]
        for k in range(len(rows)):
            _substitute(R, i, i + 4, rows[k])
            wa, wb, wc, wd, rest = rows[k, i], rows[k, i + 1], rows[k, i + 2], rows[k, i + 3], rows[k, i + 4 : size]
            for p in range(len(rest)):
                rest[p] -= wa * a[p] + wb * b[p] + wc * c[p] + wd * d[p]
    for k in range(len(rows)):
        _substitute(R, whole, size, rows[k])


@helper
def _substitute(R: Array, start: int, stop: int, v: Array) -> None:
    for i in range(start, stop):
        for p in range(start, i):
            v[i] -= R[p, i] * v[p]
        v[i] /= R[i, i]


@kernel
def backward(R: Array, size: int, z: Array, out: Array) -> None:
    """Set out = R⁻¹z, by back substitution."""
    for i in range(size - 1, -1, -1):
        row, known, total = R[i, i + 1 : size], out[i + 1 : size], 0.0
        for p in range(len(row)):
            total += row[p] * known[p]
        out[i] = (z[i] - total) / R[i, i]


@kernel
def append(R: Array, order: Array, size: int, gram: Array, diagonal: Array, new: Array) -> int:
    """Add the columns `new`, whose own entries of the Gram matrix are in `diagonal`. Return the new size."""
    rows = np.empty((len(new), size + len(new)))
    for k in range(len(new)):
        order[size + k] = new[k]
        for i in range(size + k):
            rows[k, i] = gram[new[k], order[i]]
    forward(R, size, rows)
    for k in range(len(new)):
        row, last = rows[k], size + k
        row[last] = (1 + SHIFT) * diagonal[new[k]]
        for i in range(size, last + 1):
            other, total = rows[i - size], 0.0
            for p in range(i):
                total += row[p] * other[p]
            left = row[i] - total
            row[i] = left / other[i] if i < last else math.sqrt(max(left, SHIFT * diagonal[new[k]]))
    for i in range(size + len(new)):
        for k in range(max(i - size, 0), len(new)):
            R[i, size + k] = rows[k, i]
    return size + len(new)


@kernel
def remove(R: Array, order: Array, size: int, place: int, z: Array) -> int:
    """Drop the column at `place`, and restore the triangle by Givens rotations. z = R⁻ᵀg stays so, for g without that
    entry. Return the new size."""
    for i in range(size):
        row = R[i, max(place, i - 1) : size]
        for p in range(len(row) - 1):
            row[p] = row[p + 1]
    for i in range(place, size - 1):
        order[i] = order[i + 1]
        upper, lower = R[i, i : size - 1], R[i + 1, i : size - 1]
        length = math.sqrt(upper[0] ** 2 + lower[0] ** 2)
        c, s = upper[0] / length, lower[0] / length
        for p in range(len(upper)):
            upper[p], lower[p] = c * upper[p] + s * lower[p], c * lower[p] - s * upper[p]
        z[i], z[i + 1] = c * z[i] + s * z[i + 1], c * z[i + 1] - s * z[i]
    return size - 1


class Factor:
    """What is kept of a factorisation between solves. `ridge` is what it adds to the Gram matrix's diagonal."""

    def __init__(self) -> None:
        self.R, self.order, self.size, self.ridge = np.empty((0, 0)), np.empty(0, np.int64), 0, np.zeros(0)

    @property
    def columns(self) -> Array:
        return self.order[: self.size]

    def reserve(self, count: int) -> None:
        if count > len(self.order):
            count = max(count, int(_GROWTH * len(self.order)))
            R, order = np.empty((count, count | 1)), np.empty(count, np.int64)  # an odd stride spreads over the cache
            R[: self.size, : self.size], order[: self.size] = self.R[: self.size, : self.size], self.columns
            self.R, self.order = R, order

    def is_of(self, columns: Array) -> bool:
        """Return whether it factors the plain Gram matrix of these columns, which ascend."""
        return np.array_equal(np.sort(self.columns), columns) and not self.ridge.any()

    def solve(self, rhs: Array) -> Array:
        """Return (RᵀR)⁻¹rhs, for vectors with the columns in ascending order."""
        ascending, rows, solution = np.argsort(self.columns), np.empty((1, self.size)), np.empty(self.size)
        rows[0, ascending] = rhs
        forward(self.R, self.size, rows)
        backward(self.R, self.size, rows[0], solution)
        return solution[ascending]

    def renumber(self, keep: Array) -> None:
        """Adapt the factor to a Gram matrix of the columns `keep` alone, which ascend."""
        if np.isin(self.columns, keep).all():
            self.order[: self.size] = np.searchsorted(keep, self.columns)
        else:
            self.size = 0
