"""Cyclic coordinate descent with Anderson extrapolation, for ½‖Ax − b‖² + penalty on a panel."""

import numpy as np

from paperlib.algorithms._auto.anderson import extrapolate
from paperlib.algorithms._auto.panel import DIRECT_LIMIT, Panel
from paperlib.algorithms._auto.sweeps import sweep_dense, sweep_gram, sweep_sparse
from paperlib.core.arrays import Array
from paperlib.core.operators.sparse import Sparse
from paperlib.core.penalties import Penalty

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
    k, shape = panel.shape[1], x.shape
    # What a sweep keeps up to date: Aᴴ(b − Ax) with a Gram matrix, else b − Ax; one row for each column of b.
    if use_gram:
        sweep, tracked = sweep_gram, panel.operator.H @ residual
        storage: tuple[Array, ...] = (np.ascontiguousarray(panel.gram.conj()),)
    elif isinstance(panel.operator, Sparse):
        sweep, tracked, storage = sweep_sparse, residual, panel.operator.arrays
    else:
        sweep, tracked, storage = sweep_dense, residual, (panel.matrix.T,)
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
