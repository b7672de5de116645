"""Mehrotra's predictor-corrector method (1992), for the problems of Aravkin, Burke and Pillonetto (2013).

Problem. Minimise Σᵢ φᵢ(rᵢ) over x, where r = Kx − c and φ(r) = max{u·r − ½q·u² : low ≤ u ≤ high}.

With the slacks s₋ = u − low and s₊ = high − u, and their multipliers z₋, z₊ ≥ 0, a solution satisfies

    Kᵀu = 0,    r − q·u + z₋ − z₊ = 0,    s₋z₋ = s₊z₊ = 0.

Recursion. Newton's step towards the products s·z = t solves, with d = q + z₋/s₋ + z₊/s₊,

    Kᵀdu = −Kᵀu,    K·dx − d·du = q·u − r − t₋/s₋ + t₊/s₊,    dz = (t − z·ds)/s − z.

The predictor has t = 0. If it would leave the share σ of the products, the corrector has t = σ³·mean(s·z) − ds·dz. The
step then goes most of the way to the boundary.

Stop. The caller stops it. It ends by itself once rounding keeps its error from falling.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import EPS, TINY, Array, inner
from paperlib.core.jit import kernel
from paperlib.engine.interior_point.stacking import Stack

_STEPS, _IDLE_STEPS = 200, 8  # it needs about twenty; and ends after so many without a smaller error
_TO_THE_BOUNDARY = 0.99  # the share of the way that a step goes: more is quicker, until it jams near the boundary

Solve = Callable[[Array, Array], tuple[Array, Array]]  # from f and g to the dx and du with Kᵀdu = f, K·dx − d·du = g


class Iterate(NamedTuple):
    """An iterate of the method.

    `error` is about the duality gap. `is_at_kink` marks the rows whose r is tending to zero.
    """

    x: Array
    u: Array
    objective: float
    error: float
    is_at_kink: Callable[[], Array]


def mehrotra(K: Stack, factor: Callable[[Array], Solve], x: Array) -> Iterator[Iterate]:
    """Yield the iterates of the method.

    `factor` factors the linear system for a given d, and x only sets the scale of the start.
    """
    x, u, s, z, sizes = _start(K, factor, x)
    t, dz, g = np.empty_like(s), np.zeros_like(s), np.empty_like(u)
    count, least, idle = max(np.count_nonzero(s < math.inf), 1), math.inf, 0
    for _ in range(_STEPS):
        r, f = K @ x - K.c, -K.adjoint(u)
        d, products, objective, infeasibility = _measure(r, u, K.q, s, z)
        error = products + infeasibility + inner(np.abs(x), np.abs(f))
        least, idle = (error, 0) if error < least else (least, idle + 1)

        def is_at_kink(r: Array = r, mean: float = (objective + products) / len(r)) -> Array:
            """Say which rows end at a kink: there the objective's share vanishes, and not the multiplier's slack."""
            return np.abs(r) * sizes**2 < mean * np.minimum(s[0], s[1])

        yield Iterate(x, u, objective + products, error, is_at_kink)
        if idle == _IDLE_STEPS or not EPS * objective < error < math.inf:
            return
        solve, t[:] = factor(d), 0.0
        du = solve(f, _right_side(r, u, K.q, s, t, g))[1]
        left = _longest_step(s, z, t, du, dz)[1]
        _aim(du, dz, (left / max(products, TINY)) ** 3 * products / count, t)
        dx, du = solve(f, _right_side(r, u, K.q, s, t, g))
        length = min(_TO_THE_BOUNDARY * _longest_step(s, z, t, du, dz)[0], 1.0)
        x, u = x + length * dx, _move(length, du, dz, u, s, z)


def _start(K: Stack, factor: Callable[[Array], Solve], x: Array) -> tuple[Array, ...]:
    """Return x, u, s and z at a weighted least-squares solution, with even products, and a typical size of each u."""
    is_bound, r = np.isinf(K.low) != np.isinf(K.high), K @ x - K.c
    typical = np.abs(r[K.data_rows]).mean()
    sizes = np.minimum((K.high - K.low) / 2, np.divide(typical, K.q, out=np.full(len(r), np.inf), where=K.q > 0))
    sizes[np.isinf(sizes)] = 0  # of bounds and equations
    level = inner(sizes, np.abs(r)) / len(r) or 1.0
    sizes[is_bound] = K.balancing(sizes)[is_bound]
    d = np.where(is_bound, 1 / TINY, np.maximum(K.q, level / np.where(sizes > 0, sizes, np.inf) ** 2))
    x = x + factor(d)(np.zeros(len(x)), -r * ~is_bound)[0]
    r = K @ x - K.c
    level = inner(sizes * ~is_bound, np.abs(r)) / len(r) or level
    side = np.where(np.isinf(K.low), -1.0, 1.0)  # the sign of a bound's multiplier
    u = is_bound * side * np.minimum(sizes, level / np.maximum(-side * r, level * TINY**0.5))
    s = np.array([u - K.low, K.high - u])
    with np.errstate(invalid="ignore"):
        z = np.where(s < np.inf, level / s + np.maximum([K.q * K.low - r, r - K.q * K.high], 0), 0.0)
    return x, u, s, z, sizes


@kernel
def _measure(r: Array, u: Array, q: Array, s: Array, z: Array) -> tuple[Array, float, float, float]:
    """Return d, the sum of the products, the Lagrangian, and the second equation's residual in the same units."""
    d, products, lagrangian, infeasibility = q.copy(), 0.0, 0.0, 0.0
    for i in range(len(r)):
        for side in range(2):
            if s[side, i] < np.inf:
                d[i] += z[side, i] / s[side, i]
                products += z[side, i] * s[side, i]
        lagrangian += u[i] * (r[i] - q[i] * u[i] / 2)
        residual = r[i] - q[i] * u[i] + z[0, i] - z[1, i]
        infeasibility += abs(u[i] * residual) + (residual**2 / d[i] if q[i] > 0 else 0.0)
    return d, products, abs(lagrangian), infeasibility


@kernel
def _right_side(r: Array, u: Array, q: Array, s: Array, t: Array, g: Array) -> Array:
    for i in range(len(r)):
        g[i] = q[i] * u[i] - r[i] - t[0, i] / s[0, i] + t[1, i] / s[1, i]
    return g


@kernel
def _longest_step(s: Array, z: Array, t: Array, du: Array, dz: Array) -> tuple[float, float]:
    """Fill in dz. Return the step to the boundary, and the sum of the products there or after a whole step."""
    worst, constant, linear, quadratic = TINY, 0.0, 0.0, 0.0
    for side in range(2):
        for i in range(len(du)):
            if s[side, i] < np.inf:
                slack, multiplier, ds = s[side, i], z[side, i], (1 - 2 * side) * du[i]
                dz[side, i] = change = (t[side, i] - multiplier * ds) / slack - multiplier
                worst = max(worst, -ds / slack, -change / multiplier)
                constant, linear = constant + slack * multiplier, linear + slack * change + multiplier * ds
                quadratic += ds * change
    length = min(1 / worst, 1.0)
    return 1 / worst, constant + length * linear + length**2 * quadratic


@kernel
def _aim(du: Array, dz: Array, level: float, t: Array) -> None:
    for i in range(len(du)):
        t[0, i], t[1, i] = level - du[i] * dz[0, i], level + du[i] * dz[1, i]


@kernel
def _move(length: float, du: Array, dz: Array, u: Array, s: Array, z: Array) -> Array:
    """Update s and z, and return the new u. The slacks have their own steps: u − low would lose their digits."""
    moved = np.empty_like(u)
    for i in range(len(u)):
        moved[i], s[0, i], s[1, i] = u[i] + length * du[i], s[0, i] + length * du[i], s[1, i] - length * du[i]
        z[0, i], z[1, i] = z[0, i] + length * dz[0, i], z[1, i] + length * dz[1, i]
    return moved
