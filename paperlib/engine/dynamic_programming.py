"""Total variation of a real signal, exactly and in linear time, by dynamic programming (Johnson, 2013).

Problem. Minimise ½‖x − b‖² + μ Σ|xₖ₊₁ − xₖ|.

Recursion. The cost of the best x₀…xₖ that ends at a given value has a derivative that is piecewise linear and
increasing. Going to the next sample clips that derivative to ±μ, which only removes knots from its two ends and adds
one at each. The way back clips each xₖ₊₁ to where the k-th derivative reached ±μ.

Stop. After one pass each way.
"""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.jit import kernel
from paperlib.engine.form import StandardForm


def iterates(form: StandardForm) -> Iterator[State]:
    """Return the exact solution as the only iterate.

    Thresholding and clipping keep the order of neighbours, so they can follow smoothing (Friedman et al., 2007).
    """
    b, weight = form.loss.b, form.loss.lipschitz
    [mu] = [term.g.row_mu[0] for term in form.terms if term.is_line]
    x, u = np.empty(len(b)), np.empty(len(b))
    _smooth(np.require(b, requirements=["C", "W"]), float(b.mean()), mu / weight, x, u)
    u *= weight
    multipliers = []
    for term in form.terms:
        before, x = x, x if term.is_line else term.g.prox(x, 1 / weight)
        multipliers.append(u if term.is_line else weight * (before - x))
    if form.box is not None:
        before, x = x, form.box.clip(x)
        multipliers.append(weight * (before - x))
    return repeat(State(x, np.zeros(0), fitted=x, multipliers=tuple(multipliers)), 2)  # it is its own start


@kernel
def _smooth(b: Array, mean: float, mu: float, x: Array, u: Array) -> None:
    """Fill in x, and the multiplier u of its differences. Until the way back they hold each sample's two bounds."""
    n = len(b)
    mu = min(mu, _largest_sum(b, mean))  # beyond that x is constant, and a larger μ would only add rounding
    # A queue with two ends: where the slope changes, and by how much.
    knots, slopes = np.empty(2 * n + 2), np.empty(2 * n + 2)
    left, right, lower, upper = n + 1, n, x, u
    for k in range(n):
        edge, is_last = mu if k else 0.0, k == n - 1
        level, slope, offset = 0.0 if is_last else -mu, 1.0, mean - b[k] - edge
        while left <= right and slope * knots[left] + offset <= level:
            slope, offset, left = slope + slopes[left], offset - slopes[left] * knots[left], left + 1
        lower[k], left = (level - offset) / slope, left - 1
        knots[left], slopes[left] = lower[k], slope
        slope, offset = 1.0, mean - b[k] + edge
        while left < right and slope * knots[right] + offset >= mu:
            slope, offset, right = slope - slopes[right], offset + slopes[right] * knots[right], right - 1
        upper[k], right = (mu - offset) / slope, right + 1
        knots[right], slopes[right] = upper[k], -slope
    for k in range(n - 2, -1, -1):
        x[k] = min(max(x[k + 1], lower[k]), upper[k])
    total = 0.0
    for k in range(n - 1):
        total = np.copysign(mu, x[k + 1] - x[k]) if x[k + 1] != x[k] else total + x[k] - (b[k] - mean)
        u[k], x[k] = min(max(total, -mu), mu), x[k] + mean
    u[n - 1], x[n - 1] = 0, x[n - 1] + mean


@kernel
def _largest_sum(b: Array, mean: float) -> float:
    """Return twice the largest partial sum of b − mean, in absolute value."""
    total = largest = 0.0
    for value in b:
        total += value - mean
        largest = max(largest, abs(total))
    return 2 * largest
