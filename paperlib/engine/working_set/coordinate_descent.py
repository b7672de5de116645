"""Cyclic coordinate descent with Anderson extrapolation (Bertrand and Massias, 2021).

Problem. Minimise ½‖Ax − b‖² + weight·f(x) on a submatrix, for a penalty on entries or groups.

Recursion. A sweep minimises over each entry or group in turn. After a few sweeps x¹, …, xᴷ, it tries Σcₖxᵏ, where the
weights c have sum one and minimise ‖Σcₖ(xᵏ − xᵏ⁻¹)‖. It moves there if that lowers the objective.

Stop. When no block moves Ax by more than a given accuracy, in a sweep over them all.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import Array, inner
from paperlib.core.box import ends
from paperlib.core.jit import kernel
from paperlib.engine.working_set.block_sweeps import block_grams, sweep_blocks
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.engine.working_set.sweeps import Compiled, by_columns, sweep_dense, sweep_entries
from paperlib.penalties.separable import Separable

_MEMORY = 6  # sweeps between extrapolations: more of them extrapolate better, and less often
_SHIFT = 1e-10  # on the Gram matrix of the steps: it bounds the weights, and so the rounding that they amplify
_FEWEST_SWEEPS, _MOST_SWEEPS = 100, 5000  # before giving up: Newton's method has overheads, and a cost can mislead


def coordinate_descent(
    A: Submatrix, residual: Array, f: Separable, x: Array, accuracy: float, weight: float = 1.0, sweeps: int = 0
) -> tuple[Array, bool]:
    """Descend from x, where b − Ax = `residual`. Return the point, and whether it is as accurate as asked.

    It gives up after `sweeps`, by default when Newton's method would be cheaper than going on.
    """
    use_gram = not A.gram_cost and A.has_cheap_gram_sweeps
    sweeps = sweeps or _worth_before_newton(A, x, use_gram)
    # What a sweep keeps up to date: Aᴴ(b − Ax) with a Gram matrix, else b − Ax; one row for each column of b.
    tracked = (A.operator.H @ residual if use_gram else residual).T
    iterate = np.concatenate([x.ravel(), tracked.ravel()])

    def parts(v: Array) -> tuple[Array, Array]:
        return v[: x.size].reshape(x.shape), v[x.size :].reshape(tracked.shape)

    (x, tracked), past = parts(iterate), np.empty((_MEMORY, len(iterate)), iterate.dtype)
    sweep, is_settled = _sweep(A, f, weight, use_gram, x, tracked), False
    alarm = clock.current().alarm
    for count in range(sweeps):
        if count and count % _MEMORY == 0:
            new_x, new_tracked = parts(new := _anderson_weights(past.view(float), x.nbytes // 8) @ past[1:])
            move = (x - new_x).T if use_gram else new_tracked - tracked
            rise = inner(move, new_tracked + tracked) / 2  # of ½‖Ax − b‖², in a form that does not cancel
            if rise < weight * (f.value(x) - f.value(new_x)) and (f.box is None or (f.box.clip(new_x) == new_x).all()):
                iterate[:] = new
        everything = is_settled or count < 2 or count % _MEMORY == 0  # in between, zeros are left alone
        if (is_settled := sweep(everything) <= accuracy) and everything:
            return x, True
        past[count % _MEMORY] = iterate
        if alarm[0]:
            break
    return x, False


def _worth_before_newton(A: Submatrix, x: Array, use_gram: bool) -> int:
    """Count the sweeps that cost as much as Newton's method would."""
    width = x[:1].nbytes // 8  # real numbers in a row of x
    newton_cost, sweep_cost = 2 * (width * min(A.shape)) ** 3, width * (A.shape[1] ** 2 if use_gram else A.sweep_cost)
    return min(max(_FEWEST_SWEEPS, newton_cost // max(sweep_cost, 1)), _MOST_SWEEPS)


@kernel
def _anderson_weights(xs: Array, length: int) -> Array:
    """Return the weights of Anderson's extrapolation of the iterates xs[1:, :length].

    It uses Gauss–Jordan elimination, since a call of LAPACK would outlast a small sweep.
    """
    n = len(xs) - 1
    gram, weights, trace = np.zeros((n, n)), np.ones(n), 0.0
    for i in range(n):
        for j in range(i, n):
            total = 0.0
            for p in range(length):
                total += (xs[i + 1, p] - xs[i, p]) * (xs[j + 1, p] - xs[j, p])
            gram[i, j] = gram[j, i] = total
        trace += gram[i, i]
    for i in range(n):
        gram[i, i] += _SHIFT * trace
        for j in range(n):
            factor = gram[j, i] / gram[i, i] * (j != i)
            weights[j] -= factor * weights[i]
            for p in range(n):
                gram[j, p] -= factor * gram[i, p]
    for i in range(n):
        weights[i] *= trace / gram[i, i]
    return weights / weights.sum()


def _sweep(
    A: Submatrix, f: Separable, weight: float, use_gram: bool, x: Array, tracked: Array
) -> Callable[[bool], float]:
    """Return the sweep that suits the storage and the blocks. Each call of it updates x and `tracked` in place."""
    k, matrix = len(x), A.gram.conj().T if use_gram else A.matrix
    parameters = np.full(k, f.row_mu), np.full(k, f.extra), weight, *ends(f.box, k), f.thins_blocks, f.block_starts(k)
    compiled, columns = Compiled(f.shrink.address, *parameters), (*by_columns(matrix), use_gram)
    if len(compiled.starts) <= x.size or f.thins_blocks:
        grams = block_grams(*columns, compiled.starts, matrix.shape[0])
        return partial(sweep_blocks, *columns, x.reshape(k, -1), np.atleast_2d(tracked), grams, compiled)
    if not (use_gram or A.sparse):
        return partial(sweep_dense, matrix.T, x.reshape(-1), tracked.reshape(-1), A.squares, compiled)
    return partial(sweep_entries, *columns, x.reshape(-1), tracked.reshape(-1), A.squares, compiled)
