"""Newton's method along a path, with one Hessian for several μ (after Lee, Sun and Saunders, 2014).

Problem. A lasso or elastic net under a logistic or Poisson loss, for a few neighbouring μ.

Recursion. Each solution starts from the line through the last two. Each step minimises the quadratic model by the
active-set method, whose factor is kept. The curvature mostly changes by a common factor, which the last step measures.

Stop. When the gap is small. The dual point is the model's gradient, not the loss's. It is feasible as it stands, so the
gap is of second order in the difference between the two, and half as many steps close it.
"""

from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import call, helper, kernel
from paperlib.core.loss import Likelihood
from paperlib.engine.working_set import active_set, cholesky
from paperlib.engine.working_set.active_set import Lasso
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.engine.working_set.sweeps import by_columns, correlation_of, subtract_column
from paperlib.penalties.separable import Separable

_STEPS = 25  # for one μ; more would cost as much as a new Hessian
_LARGEST_FACTOR = 2.0  # by which the curvature may differ from the Hessian's
_MODEL_SHARE = 0.01  # of the tolerance, to which the model is solved
_GAP_SHARE = 0.02  # and to which the gap is, since it is estimated with an old curvature


class _Samples(NamedTuple):
    """The address of the loss's scalar kernel, its other arguments, and the curvature that the Hessian has."""

    slope: int
    b: Array
    weights: Array
    offset: Array
    curvature: Array


def along_path(
    A: Submatrix, loss: Likelihood, f: Separable, past: Array, factors: Array, tol: float
) -> tuple[Array, Array]:
    """Return solutions and dual points, as rows, for f times the first few of `factors`.

    `past` holds the two solutions before them.
    """
    (m, k), z = A.shape, A.operator @ past[-1]
    offset, curvature = np.zeros(m) if loss.offset is None else loss.offset, loss.newton_weights(z, 0.0)
    samples = _Samples(loss.slope.address, *map(np.array, (loss.b, loss.weights, offset, curvature)))
    lasso, factor = active_set.lasso_on(A.weighted(np.sqrt(curvature)), f, _MODEL_SHARE * tol), cholesky.Factor()
    factor.reserve(k)
    xs, duals = np.concatenate([past, np.empty((len(factors), k))]), np.empty((len(factors), m))
    gap = _GAP_SHARE * tol * (loss.value(z) + factors[-1] * f.value(past[-1]))
    reached = _follow(*by_columns(A.matrix), samples, lasso, np.array(factors), gap, factor.R, factor.order, xs, duals)
    return xs[2:][:reached], duals[:reached]


@kernel
def _follow(
    values: Array,
    rows: Array | None,
    pointers: Array,
    samples: _Samples,
    f: Lasso,
    factors: Array,
    gap: float,
    R: Array,
    order: Array,
    xs: Array,
    duals: Array,
) -> int:
    """Fill in `xs` from its third row on, and `duals`. Return how many were reached."""
    k, size, scale, has_ridge = len(f.mu), np.int64(0), 1.0, f.ridge.max() > 0
    g, c, Hx, zero, theta = np.empty(k), np.empty(k), np.empty(k), np.zeros(k), np.empty(len(samples.b))
    last_x, last_g, last_Hx = np.empty(k), np.empty(k), np.empty(k)
    for index, factor in enumerate(factors):
        x, dual, size = xs[index + 2], duals[index], size * (not has_ridge)
        for j in range(k):
            now, before = xs[index + 1, j], xs[index, j]
            x[j] = min(max(2 * now - before if now * (2 * now - before) > 0 else 0.0, f.low[j]), f.high[j])
        z = _image(values, rows, pointers, x, zero, len(theta))
        for step in range(_STEPS + 1):
            mismatch = _gradient(samples, z, dual, theta) / scale
            if step and mismatch <= gap:
                break
            if step == _STEPS or (step and not mismatch < np.inf):
                return index
            for j in range(k):
                g[j] = correlation_of(values, rows, pointers, False, j, theta)
            active_set.correlate(f.gram, zero, x, Hx)  # with its sign reversed
            if step and not has_ridge:
                scale = _secant_scale(x, g, Hx, last_x, last_g, last_Hx)
            for j in range(k):
                last_x[j], last_g[j], last_Hx[j] = x[j], g[j], Hx[j]
                g[j] /= scale
                c[j] = g[j] - Hx[j]
            size, _ = active_set.minimise(f, factor / scale, c, x, g, R, order, size)
            move = _image(values, rows, pointers, x, last_x, len(z))
            for i in range(len(z)):
                z[i], dual[i] = z[i] + move[i], theta[i] - scale * samples.curvature[i] * move[i]
    return len(factors)


@helper
def _image(values: Array, rows: Array | None, pointers: Array, x: Array, origin: Array, m: int) -> Array:
    """Return A(x − origin)."""
    z = np.zeros(m)
    for j in range(len(x)):
        if x[j] != origin[j]:
            subtract_column(values, rows, pointers, j, origin[j] - x[j], z)
    return z


@helper
def _gradient(samples: _Samples, z: Array, dual: Array, theta: Array) -> float:
    """Set θ = −∇loss(z). Return the loss's share of the gap between z and `dual`, to second order."""
    for i in range(len(z)):
        theta[i] = -call(samples.slope, (z[i] + samples.offset[i], samples.b[i], samples.weights[i]))
    total = 0.0
    for i in range(len(z)):
        total += (theta[i] - dual[i]) ** 2 / samples.curvature[i]
    return total / 2


@helper
def _secant_scale(x: Array, g: Array, Hx: Array, last_x: Array, last_g: Array, last_Hx: Array) -> float:
    """Return the curvature along the last step, as a multiple of what the Hessian predicts."""
    seen = modelled = 0.0
    for j in range(len(x)):
        seen += (x[j] - last_x[j]) * (g[j] - last_g[j])
        modelled += (x[j] - last_x[j]) * (Hx[j] - last_Hx[j])
    return min(max(seen / modelled, 1 / _LARGEST_FACTOR), _LARGEST_FACTOR) if modelled < 0 else 1.0
