"""Forward differences on a grid."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array
from paperlib.core.jit import kernel
from paperlib.core.operators.base import Operator


class Gradient(Operator):
    """From a flattened array of this `grid` shape to its differences along one axis after another.

    Each axis has a difference for every point, which is zero at the last. `scales` has one over the spacing of each
    axis, and zero for an axis to leave out.
    """

    sparse = is_one_subtraction = True

    def __init__(self, grid: tuple[int, ...], scales: tuple[float, ...] = ()) -> None:
        self.grid, self.scales = grid, scales or (1.0,) * len(grid)
        self._axes = [(grid[k], math.prod(grid[k + 1 :]), scale) for k, scale in enumerate(self.scales) if scale]
        super().__init__((len(self._axes) * math.prod(grid), math.prod(grid)), float)
        self.output_shape = len(self._axes), *grid
        self.norm_squared = sum(4 * (scale * math.cos(math.pi / 2 / side)) ** 2 for side, _, scale in self._axes)

    @property
    def is_line(self) -> bool:
        return self.scales == (1.0,)

    @property
    def column_norms(self) -> Array:
        """Return the column norms of a point inside the grid. One at an edge enters fewer differences."""
        return np.full(self.shape[1], math.sqrt(2) * math.hypot(*self.scales))

    def _forward(self, x: Array) -> Array:
        x, out = np.require(x, requirements=["C", "W"]), np.empty((len(self._axes), len(x)), x.dtype)
        for row, (length, stride, scale) in zip(out, self._axes, strict=True):
            _differences(x.reshape(-1, length * stride), stride, scale, row.reshape(-1, length * stride))
        return out.ravel()

    def _adjoint(self, r: Array) -> Array:
        r, out = np.require(r, requirements=["C", "W"]), np.zeros(self.shape[1], r.dtype)
        for row, (length, stride, scale) in zip(r.reshape(len(self._axes), -1), self._axes, strict=True):
            _add_adjoint(row.reshape(-1, length * stride), stride, scale, out.reshape(-1, length * stride))
        return out

    __matmul__, adjoint = _forward, _adjoint

    def eigenvalues(self, periodic: bool = False) -> Array:
        """Return the eigenvalue of ∇ᵀ∇ for each cosine on the grid; or if `periodic`, as if it wrapped around."""
        angles = np.ix_(*(np.pi * (1 + periodic) * np.arange(side) / side for side in self.grid))
        return sum(
            (4 * (scale * np.sin(angle / 2)) ** 2 for scale, angle in zip(self.scales, angles, strict=True)),
            np.zeros(self.grid),
        )

    def add_wrap_around(self, factor: float, x: Array, total: Array) -> None:
        """Add this multiple of what differences from the last points to the first would add to ∇ᵀ∇x."""
        for length, stride, scale in self._axes:
            values, sums = x.reshape(-1, length, stride), total.reshape(-1, length, stride)
            jumps = factor * scale**2 * (values[:, 0] - values[:, -1])
            sums[:, 0] += jumps
            sums[:, -1] -= jumps

    def columns(self, index: Array) -> Any:
        """Return these columns. A point enters the difference that ends at it, and the one that begins there."""
        rows, values = [], []
        for axis, (length, stride, scale) in enumerate(self._axes):
            place, own = index // stride % length, axis * self.shape[1] + index
            rows += [own - stride, own]
            values += [scale * (place > 0), -scale * (place < length - 1)]
        is_held = np.transpose(values) != 0
        entries = np.transpose(values)[is_held], np.transpose(rows)[is_held], np.append(0, is_held.sum(axis=1).cumsum())
        return scipy.sparse.csc_array(entries, shape=(self.shape[0], len(index)), dtype=float)


@kernel
def _differences(x: Array, stride: int, scale: float, out: Array) -> None:
    for i in range(len(x)):
        here, ahead, row = x[i], x[i, stride:], out[i]
        for j in range(len(ahead)):
            row[j] = scale * (ahead[j] - here[j])
        for j in range(len(ahead), len(row)):
            row[j] = 0


@kernel
def _add_adjoint(u: Array, stride: int, scale: float, out: Array) -> None:
    for i in range(len(u)):
        row, here, ahead = u[i], out[i], out[i, stride:]
        for j in range(len(ahead)):
            here[j] -= scale * row[j]
        for j in range(len(ahead)):
            ahead[j] += scale * row[j]
