"""One cycle of coordinate descent on a vector x, from a submatrix's columns or from its Gram matrix.

A sweep updates x and `tracked` in place: that is the residual b − Ax, or if `is_gram` the correlations Aᴴ(b − Ax).
It leaves zeros alone unless told to visit `everything`, and returns its largest move of Ax.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array
from paperlib.core.jit import call, helper, kernel
from paperlib.core.operators.sparse import Sparse


class Compiled(NamedTuple):
    """A separable penalty as the kernels take it. They minimise ½‖Ax − b‖² + weight·penalty(x)."""

    shrink: int  # the address of its scalar prox
    mu: Array  # one for each column
    extra: Array
    weight: float
    low: Array  # the bounds on each column; for a block of several, on its signs only
    high: Array
    thins_blocks: bool  # `extra` weighs an ℓ1 norm of the rows
    starts: Array  # the first column of each block, and the end of the last


def by_columns(matrix: Any) -> tuple[Array, Array | None, Array]:
    """Return the `values`, `rows` and `pointers` of a CSC matrix. A dense one, in Fortran order, needs no rows."""
    if scipy.sparse.issparse(matrix):
        return Sparse(matrix).arrays
    return matrix.T.reshape(-1), None, len(matrix) * np.arange(matrix.shape[1] + 1)


@helper
def _minimiser(point: complex, step: float, shrink: int, mu: float, extra: float, low: float, high: float) -> complex:
    """Return the prox of one entry.

    It takes numbers only, since handing arrays to a kernel costs more than this does.
    """
    size = math.sqrt((np.conj(point) * point).real)
    kept = call(shrink, (size, step, mu, extra))
    new = point * (kept / size if kept > 0 else 0.0)
    return new if low <= new.real <= high else 0.0 * new + min(max(new.real, low), high)


@kernel
def correlation_of(
    values: Array, rows: Array | None, pointers: Array, is_gram: bool, j: int, tracked: Array
) -> complex:
    """Return column j's correlation with the residual. Unsigned indices spare a test for negative ones."""
    if is_gram:
        return tracked[j]
    total, first = tracked.dtype.type(0), np.uint64(pointers[j])
    for p in range(np.uint64(pointers[j + 1]) - first):
        total += np.conj(values[first + p]) * tracked[p if rows is None else np.uint64(rows[first + p])]
    return total


@kernel
def subtract_column(
    values: Array, rows: Array | None, pointers: Array, j: int, amount: complex, tracked: Array
) -> None:
    first = np.uint64(pointers[j])
    for p in range(np.uint64(pointers[j + 1]) - first):
        tracked[p if rows is None else np.uint64(rows[first + p])] -= amount * values[first + p]


@kernel
def sweep_entries(
    values: Array,
    rows: Array | None,
    pointers: Array,
    is_gram: bool,
    x: Array,
    tracked: Array,
    squares: Array,
    f: Compiled,
    everything: bool,
) -> float:
    """Minimise over each entry in turn. The two kernels above are spelt out, since a call would cost more."""
    largest = 0.0
    for j in range(len(x)):
        if everything or x[j] != 0:
            first, length = np.uint64(pointers[j]), np.uint64(pointers[j + 1] - pointers[j])
            g = tracked[j] if is_gram else tracked.dtype.type(0)
            for p in range(np.uint64(0) if is_gram else length):
                g += np.conj(values[first + p]) * tracked[p if rows is None else np.uint64(rows[first + p])]
            new = _minimiser(
                x[j] + g / squares[j], f.weight / squares[j], f.shrink, f.mu[j], f.extra[j], f.low[j], f.high[j]
            )
            if new != x[j]:
                move, x[j] = new - x[j], new
                largest = max(largest, (np.conj(move) * move).real * squares[j])
                for p in range(length):
                    tracked[p if rows is None else np.uint64(rows[first + p])] -= move * values[first + p]
    return math.sqrt(largest)


@kernel
def sweep_dense(columns: Array, x: Array, r: Array, squares: Array, f: Compiled, everything: bool) -> float:
    """Make one sweep over dense columns, and return the largest move.

    It reads four columns at once, to keep several memory streams open. Their products with each other then correct each
    correlation for the moves before it, so the iterates are those of one column at a time.
    """
    order, count = np.empty(len(x) + 3, np.int64), 0
    for j in range(len(x)):
        if everything or x[j] != 0:
            order[count] = order[count + 1] = order[count + 2] = order[count + 3] = j  # repeats pad the last block
            count += 1
    largest, moves, cross = 0.0, np.empty(4, x.dtype), np.empty((4, 4), columns.dtype)
    for first in range(0, count, 4):
        a, b = columns[order[first]], columns[order[first + 1]]
        c, d = columns[order[first + 2]], columns[order[first + 3]]
        ar = br = cr = dr = x.dtype.type(0)
        ba = ca = cb = da = db = dc = columns.dtype.type(0)
        for p in range(len(r)):
            ap, bp, cp, dp, rp = a[p], b[p], c[p], d[p], r[p]
            ar, br = ar + np.conj(ap) * rp, br + np.conj(bp) * rp
            cr, dr = cr + np.conj(cp) * rp, dr + np.conj(dp) * rp
            ba, ca, cb = ba + np.conj(bp) * ap, ca + np.conj(cp) * ap, cb + np.conj(cp) * bp
            da, db, dc = da + np.conj(dp) * ap, db + np.conj(dp) * bp, dc + np.conj(dp) * cp
        moves[0], moves[1], moves[2], moves[3] = ar, br, cr, dr
        cross[1, 0], cross[2, 0], cross[2, 1], cross[3, 0], cross[3, 1], cross[3, 2] = ba, ca, cb, da, db, dc
        moved = 0.0
        for i in range(4):
            j, g = order[first + i], moves[i]
            for earlier in range(i):
                g -= cross[i, earlier] * moves[earlier]
            new = _minimiser(
                x[j] + g / squares[j], f.weight / squares[j], f.shrink, f.mu[j], f.extra[j], f.low[j], f.high[j]
            )
            moves[i], x[j] = new - x[j], new
            moved = max(moved, (np.conj(moves[i]) * moves[i]).real * squares[j])
        if moved > 0:
            largest, ma, mb, mc, md = max(largest, moved), moves[0], moves[1], moves[2], moves[3]
            for p in range(len(r)):
                r[p] -= ma * a[p] + mb * b[p] + mc * c[p] + md * d[p]
    return math.sqrt(largest)
