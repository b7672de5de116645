"""Cyclic coordinate descent with Anderson extrapolation, for ½‖Ax − b‖² + penalty on a panel."""

import math

import numpy as np

from paperlib.algorithms._auto.anderson import extrapolate
from paperlib.algorithms._auto.panel import DIRECT_LIMIT, Panel
from paperlib.core.arrays import Array
from paperlib.core.jit import kernel
from paperlib.core.operators.sparse import Sparse
from paperlib.core.penalties import Penalty
from paperlib.core.thresholding import shrunk

_MEMORY = 6  # sweeps between extrapolations
_GRAM_SWEEP = 12  # Gram entries for each column that cost as much as one sweep over the columns
_FREE_GRAM = 1 << 22  # products; a Gram matrix this cheap costs less than the overhead of putting it off


def coordinate_descent(panel: Panel, residual: Array, f: Penalty, x: Array, accuracy: float) -> tuple[Array, bool]:
    """Descend from x, where b − Ax = `residual`, until no entry moves Ax by more than `accuracy` in a sweep.

    Returns the point and whether it got there. Sweeps read the columns until they have cost as much as the Gram matrix
    would, then use that, and give up when Newton's method would be cheaper than going on.
    """
    m, k = panel.shape
    entries = 8 * panel.matrix.nnz if panel.sparse else min(k, 3 * m) * k
    budget = min(max(100, 2 * min(m, k) ** 3 // max(entries, 1)), 5000)
    if panel.sparse or k > min(3 * m, DIRECT_LIMIT):
        return _descend(panel, residual, f, x, accuracy, budget, use_gram=False)
    if panel.gram_cost > 8 * _GRAM_SWEEP and m * k * k > _FREE_GRAM:
        new, reached = _descend(panel, residual, f, x, accuracy, int(panel.gram_cost / _GRAM_SWEEP), use_gram=False)
        if reached:
            return new, True
        x, residual = new, residual - panel.operator @ (new - x)
    return _descend(panel, residual, f, x, accuracy, budget, use_gram=True)


def _descend(
    panel: Panel, residual: Array, f: Penalty, x: Array, accuracy: float, budget: int, use_gram: bool
) -> tuple[Array, bool]:
    (m, k), shape = panel.shape, x.shape
    # What a sweep keeps up to date: Aᴴ(b − Ax) with a Gram matrix, else b − Ax; one row for each column of b.
    if use_gram:
        sweep, tracked = _sweep_gram, panel.operator.H @ residual
        storage: tuple[Array | None, ...] = (np.ascontiguousarray(panel.gram.conj()),)
    elif isinstance(panel.operator, Sparse):
        sweep, tracked, storage = _sweep_columns, residual, panel.operator.arrays
    else:
        sweep, tracked = _sweep_columns, residual
        storage = (panel.matrix.T.ravel(), None, np.arange(k + 1) * m)
    x, tracked = np.array(x.reshape(k, -1), order="C"), np.array(tracked.reshape(len(tracked), -1).T, order="C")
    mu = np.full(k, f.mu)
    settings = (panel.squares, mu, f.half, f.positive)
    xs, trackeds = np.empty((_MEMORY, *x.shape), x.dtype), np.empty((_MEMORY, *tracked.shape), x.dtype)

    settled = False
    for count in range(budget):
        if count and count % _MEMORY == 0:
            extrapolate(xs, trackeds, use_gram, mu, f.half, f.positive)
            x[:], tracked[:] = xs[-1], trackeds[-1]
        everything = settled or count < 2 or count % _MEMORY == 0  # in between, zeros are left alone
        settled = sweep(*storage, x, tracked, *settings, everything) <= accuracy
        if settled and everything:
            return x.reshape(shape), True
        xs[count % _MEMORY], trackeds[count % _MEMORY] = x, tracked
    return x.reshape(shape), False


@kernel
def _minimise_row(row: Array, step: Array, square: float, mu: float, half: bool, positive: bool) -> float:
    """Minimise over one row of x. `step` holds its correlations, and is left holding the move; returns ‖a·move‖²."""
    size = 0.0
    for c in range(len(row)):
        step[c] = row[c] + step[c] / square
        if positive and step[c].real < 0:
            step[c] = 0
        size += (np.conj(step[c]) * step[c]).real
    size = math.sqrt(size)
    kept = shrunk(size, mu / square, half)
    factor = kept / size if kept > 0 else 0.0
    moved = 0.0
    for c in range(len(row)):
        new = step[c] * factor
        step[c], row[c] = new - row[c], new
        moved += (np.conj(step[c]) * step[c]).real
    return moved * square


@kernel
def _sweep_gram(
    columns: Array, x: Array, g: Array, squares: Array, mu: Array, half: bool, positive: bool, everything: bool
) -> float:
    largest, step = 0.0, np.empty(x.shape[1], x.dtype)
    for j in range(len(x)):
        if not (everything or x[j].any()):
            continue
        for c in range(len(step)):
            step[c] = g[c, j]
        moved = _minimise_row(x[j], step, squares[j], mu[j], half, positive)
        if moved > 0:
            largest = max(largest, moved)
            for c in range(len(step)):
                target, column, amount = g[c], columns[j], step[c]
                for i in range(len(target)):
                    target[i] -= amount * column[i]
    return math.sqrt(largest)


@kernel
def _sweep_columns(
    data: Array,
    rows: Array | None,
    pointers: Array,
    x: Array,
    r: Array,
    squares: Array,
    mu: Array,
    half: bool,
    positive: bool,
    everything: bool,
) -> float:
    """CSC storage; without `rows`, every column is full."""
    largest, step = 0.0, np.empty(x.shape[1], x.dtype)
    for j in range(len(x)):
        if not (everything or x[j].any()):
            continue
        start = pointers[j]
        column = data[start : pointers[j + 1]]
        for c in range(len(step)):
            total, residual = x.dtype.type(0), r[c]
            for p in range(len(column)):
                total += np.conj(column[p]) * (residual[p] if rows is None else residual[rows[start + p]])
            step[c] = total
        moved = _minimise_row(x[j], step, squares[j], mu[j], half, positive)
        if moved > 0:
            largest = max(largest, moved)
            for c in range(len(step)):
                residual, amount = r[c], step[c]
                for p in range(len(column)):
                    if rows is None:
                        residual[p] -= amount * column[p]
                    else:
                        residual[rows[start + p]] -= amount * column[p]
    return math.sqrt(largest)
