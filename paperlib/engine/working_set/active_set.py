"""The primal active-set method (Osborne, Presnell and Turlach, 2000).

Problem. A real lasso or elastic net within bounds, given by its Gram matrix G: see `Lasso`.

Recursion. An entry rests at zero or at a bound, or else moves. While no moving entry reaches one of those, the
objective is a quadratic of them, and one Newton step reaches its minimum. So: let in the worst violators, step until an
entry comes to rest, drop that entry, and go on. Collinear columns do not slow this down. The factor's small shift is
undone by later steps, which start from the true gradient.

Stop. When no resting entry should move, and the moving ones are stationary.
"""

import math
from typing import NamedTuple

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import EPS, Array
from paperlib.core.box import ends
from paperlib.core.jit import helper, kernel
from paperlib.core.penalty import Penalty
from paperlib.core.threads import split
from paperlib.engine.working_set import cholesky
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties.separable import Convex, Separable

_NOISE = 4 * EPS  # of a correlation, relative to the terms that it sums
_FIRST_BLOCK, _LARGEST_BLOCK = 4, 64  # columns let in at once; in between, twice as many as stayed the last time
_REFINEMENTS = 6  # rounds without a change of support, after which only rounding is left
_ROUNDS_PER_COLUMN = 20  # a limit that only cycling reaches
_STEPS_PER_SOLVE = 30  # a guess at the passes over G that a solve from zero makes, to decide on threads


class Lasso(NamedTuple):
    """Minimise ½xᵀGx − cᵀx + factor·Σ(μⱼ|xⱼ| + ½·ridgeⱼ·xⱼ²), until each correlation is right to `tol` of its μ."""

    gram: Array
    mu: Array
    ridge: Array
    low: Array
    high: Array
    tol: float
    alarm: Array  # of `max_seconds`


def applies(f: Penalty, x: Array) -> bool:
    """Return whether the penalty is piecewise quadratic in x."""
    return isinstance(f, Convex) and f.labels is None and x.ndim == 1 and x.dtype.kind == "f"


def along_path(A: Submatrix, f: Separable, c: Array, x: Array, factors: Array, tol: float) -> tuple[Array, int]:
    """Return the solutions for f times each of `factors`, each from the last and the first from x, where c = Aᵀb.

    Return them as rows, and how many of the first were reached.
    """
    lasso, factor, x = lasso_on(A, f, tol), A.factor, np.array(x)
    factor.reserve(len(x))
    ridge = factors[0] * lasso.ridge
    if (ridge.any() or factor.ridge.any()) and not np.array_equal(ridge[factor.columns], factor.ridge):
        factor.size = 0
    solutions = np.empty((len(factors), len(x)))
    c, factors = np.array(c), np.array(factors)
    if len(factors) > 1:
        factor.size, reached = _follow(lasso, c, factors, x, factor.R, factor.order, factor.size, solutions)
    else:  # a first solve need not wait for that loop to compile
        correlate(lasso.gram, c, x, g := np.empty(len(x)))
        factor.size, is_optimal = minimise(lasso, float(factors[0]), c, x, g, factor.R, factor.order, factor.size)
        solutions[0], reached = x, int(is_optimal)
    factor.ridge = factors[min(reached, len(factors) - 1)] * lasso.ridge[factor.columns]
    return solutions, reached


def side_by_side(A: Submatrix, f: Separable, cs: Array, xs: Array, tol: float) -> Array:
    """Return the solution for each row c = Aᵀb of `cs`, from the same row of `xs`."""
    lasso, cs, xs, k = lasso_on(A, f, tol), np.array(cs, order="C"), np.array(xs, order="C"), A.shape[1]

    def solve(start: int, stop: int) -> None:
        factor = cholesky.Factor()
        factor.reserve(k)
        _each(lasso, cs[start:stop], xs[start:stop], factor.R, factor.order)

    split(solve, len(xs), _STEPS_PER_SOLVE * len(xs) * k * min(A.shape))
    return xs


def lasso_on(A: Submatrix, f: Separable, tol: float) -> Lasso:
    k = A.shape[1]
    return Lasso(
        A.gram, np.full(k, f.row_mu), np.full(k, f.curvature()), *ends(f.box, k), float(tol), clock.current().alarm
    )


@kernel
def _follow(
    f: Lasso, c: Array, factors: Array, x: Array, R: Array, order: Array, size: int, solutions: Array
) -> tuple[int, int]:
    g, has_ridge = np.empty(len(x)), False
    for ridge in f.ridge:
        has_ridge |= ridge > 0
    correlate(f.gram, c, x, g)
    for k in range(len(factors)):
        size, reached = minimise(f, factors[k], c, x, g, R, order, size * (k == 0 or not has_ridge))
        for j in range(len(x)):
            solutions[k, j] = x[j]
        if not reached:
            return size, k
    return size, len(factors)


@kernel
def _each(f: Lasso, cs: Array, xs: Array, R: Array, order: Array) -> None:
    g = np.empty(xs.shape[1])
    for k in range(len(xs)):
        correlate(f.gram, cs[k], xs[k], g)
        minimise(f, 1.0, cs[k], xs[k], g, R, order, np.int64(0))


@kernel
def minimise(
    f: Lasso, factor: float, c: Array, x: Array, g: Array, R: Array, order: Array, size: int
) -> tuple[int, bool]:
    """Update x, its correlations g = c − Gx, and the factor. Return the factor's size, and whether x is optimal."""
    k = len(x)
    diagonal, norms, signs = np.empty(k), np.empty(k), np.zeros(k)
    z, step, new, excess = np.zeros((1, k)), np.empty(k), np.empty(k, np.int64), np.empty(k)
    for j in range(k):
        diagonal[j] = f.gram[j, j] + factor * f.ridge[j]
        norms[j] = math.sqrt(diagonal[j])
    size = _match(f, diagonal, x, signs, R, order, size, z[0], new)
    block, idle = _FIRST_BLOCK * (size == 0), 0  # a warm start first settles on its own support
    for _ in range(_ROUNDS_PER_COLUMN * (k + 1)):
        count, is_stationary = _violators(f, factor, x, g, signs, norms, new, excess)
        if (is_stationary and not count) or idle == _REFINEMENTS or f.alarm[0]:
            return size, is_stationary and not count
        count = _worst(new, excess, count, min(count, max(block, _FIRST_BLOCK * is_stationary)))
        size = cholesky.append(R, order, size, f.gram, diagonal, new[:count])
        for j in new[:count]:
            signs[j] = 1.0 if (x[j] or g[j]) > 0 else -1.0
        for i in range(size):
            j = order[i]
            z[0, i] = g[j] - factor * (f.mu[j] * signs[j] + f.ridge[j] * x[j])
        cholesky.forward(R, size, z)
        before, size = size, _descend(f, x, signs, R, order, size, z[0], step)
        stayed = 0
        for j in new[:count]:
            stayed += signs[j] != 0
        block = min(2 * stayed + 1, _LARGEST_BLOCK) if count else _LARGEST_BLOCK // 4
        idle = 0 if stayed or before - size > count else idle + 1
        correlate(f.gram, c, x, g)
    return size, False


@helper
def _match(
    f: Lasso, diagonal: Array, x: Array, signs: Array, R: Array, order: Array, size: int, z: Array, new: Array
) -> int:
    """Make the factor that of x's moving entries, and set the signs, which are zero for the others."""
    for i in range(size - 1, -1, -1):
        j = order[i]
        if rests(x[j], f.low[j], f.high[j]):
            size = cholesky.remove(R, order, size, i, z)
    for j in order[:size]:
        signs[j] = 1.0 if x[j] > 0 else -1.0
    count = 0
    for j in range(len(x)):
        if diagonal[j] == 0:
            x[j] = min(max(0.0, f.low[j]), f.high[j])
        if signs[j] == 0 and not rests(x[j], f.low[j], f.high[j]):
            new[count], signs[j] = j, 1.0 if x[j] > 0 else -1.0
            count += 1
    return cholesky.append(R, order, size, f.gram, diagonal, new[:count])


@kernel
def rests(x: float, low: float, high: float) -> bool:
    return x == 0 or x <= low or x >= high


@kernel
def gain(x: float, pull: float, mu: float, low: float, high: float) -> float:
    """Return how fast the objective falls as an entry leaves x in its better direction.

    The smooth part falls by `pull`.
    """
    up = pull - (mu if x >= 0 else -mu) if x < high else -np.inf
    down = -pull - (mu if x <= 0 else -mu) if x > low else -np.inf
    return max(up, down)


@helper
def _violators(
    f: Lasso, factor: float, x: Array, g: Array, signs: Array, norms: Array, found: Array, excess: Array
) -> tuple[int, bool]:
    """List the resting entries that should move. Return their number, and whether the others are optimal."""
    noise = 0.0
    for j in range(len(x)):
        noise += _NOISE * norms[j] * abs(x[j])
    count, is_stationary = 0, True
    for j in range(len(x)):
        mu = factor * f.mu[j]
        allowed, pull = f.tol * mu + noise * norms[j], g[j] - factor * f.ridge[j] * x[j]
        over = gain(x[j], pull, mu, f.low[j], f.high[j])
        if signs[j] != 0:
            is_stationary &= abs(pull - mu * signs[j]) <= allowed
        elif over > allowed and norms[j] > 0:
            found[count], excess[count] = j, over / norms[j]
            count += 1
    return count, is_stationary


@helper
def _worst(found: Array, excess: Array, count: int, wanted: int) -> int:
    """Move the `wanted` largest excesses to the front, in descending order."""
    for i in range(wanted):
        best = i
        for other in range(i + 1, count):
            if excess[other] > excess[best]:
                best = other
        found[i], found[best], excess[i], excess[best] = found[best], found[i], excess[best], excess[i]
    return wanted


@helper
def _descend(f: Lasso, x: Array, signs: Array, R: Array, order: Array, size: int, z: Array, step: Array) -> int:
    """Follow the Newton step R⁻¹z, dropping each entry that comes to rest, until a step is whole."""
    while True:
        cholesky.backward(R, size, z, step)
        length, blocking, place = 1.0, np.int64(-1), 0.0  # a plain −1 would compile `remove` once more
        for i in range(size):
            j = order[i]
            end = _next_rest(step[i], signs[j] * f.mu[j], f.low[j], f.high[j])
            if step[i] != 0 and abs(end - x[j]) <= length * abs(step[i]):
                length, blocking, place = abs((end - x[j]) / step[i]), np.int64(i), end
        for i in range(size):
            j = order[i]
            end = _next_rest(step[i], signs[j] * f.mu[j], f.low[j], f.high[j])
            x[j] += length * step[i]
            if (x[j] - end) * step[i] > 0:  # a tie, lost to rounding
                x[j] = end
            z[i] *= 1 - length
        if blocking < 0:
            return size
        x[order[blocking]], signs[order[blocking]] = place, 0
        size = cholesky.remove(R, order, size, blocking, z)


@helper
def _next_rest(direction: float, slope: float, low: float, high: float) -> float:
    """Return where an entry must stop, if its penalty has this `slope`: at a bound, or at the penalty's kink."""
    if direction > 0:
        return min(high, 0.0) if slope < 0 else high
    return max(low, 0.0) if slope > 0 else low


@kernel
def correlate(gram: Array, c: Array, x: Array, g: Array) -> None:
    """Set g = c − Gx, from the rows of the support, four at a time."""
    rows, count = np.empty(len(x), np.int64), 0
    for j in range(len(x)):
        g[j], rows[count] = c[j], j
        count += x[j] != 0
    for i in range(0, count - 3, 4):
        p, q, r, s = gram[rows[i]], gram[rows[i + 1]], gram[rows[i + 2]], gram[rows[i + 3]]
        xp, xq, xr, xs = x[rows[i]], x[rows[i + 1]], x[rows[i + 2]], x[rows[i + 3]]
        for j in range(len(g)):
            g[j] -= xp * p[j] + xq * q[j] + xr * r[j] + xs * s[j]
    for row in rows[count - count % 4 : count]:
        for j in range(len(g)):
            g[j] -= x[row] * gram[row, j]
