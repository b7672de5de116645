"""Data terms F(z) of the fitted values z = Ax.

`dual_value(θ)` is −F*(−θ), the dual objective at a feasible θ. At a solution, θ = −∇F(Ax).
"""

import numpy as np
from scipy.special import entr, expit

from paperlib.core.arrays import Array, inner, norm
from paperlib.core.jit import kernel


class LeastSquares:
    """(weight/2)‖z − b‖²."""

    def __init__(self, b: Array, weight: float = 1.0) -> None:
        self.b = b
        self.lipschitz = weight

    def value(self, z: Array) -> float:
        return self.lipschitz / 2 * norm(z - self.b) ** 2

    def gradient(self, z: Array) -> Array:
        return self.lipschitz * (z - self.b)

    def prox(self, v: Array, t: float) -> Array:
        t *= self.lipschitz
        return (v + t * self.b) / (1 + t)

    def dual_value(self, theta: Array) -> float:
        return inner(self.b, theta) - norm(theta) ** 2 / (2 * self.lipschitz)


class Ball:
    """The constraint ‖z − b‖ ≤ σ; with σ = 0, z = b."""

    def __init__(self, b: Array, sigma: float) -> None:
        self.b, self.sigma = b, sigma

    def prox(self, v: Array, t: float) -> Array:
        offset = v - self.b
        distance = norm(offset)
        return v if distance <= self.sigma else self.b + (self.sigma / distance) * offset

    def dual_value(self, theta: Array) -> float:
        return inner(self.b, theta) - self.sigma * norm(theta)


class Logistic:
    """Σ wⱼ log(1 + exp(−bⱼzⱼ)) for positive weights wⱼ, by default 1/N, and labels bⱼ = ±1 or ± a row scale."""

    def __init__(self, b: Array, weights: Array | None = None) -> None:
        self.b = np.array(b, dtype=float)
        self.weights = np.full(len(b), 1 / len(b)) if weights is None else weights
        self.lipschitz = float((self.weights * self.b**2).max()) / 4

    def value(self, z: Array) -> float:
        return inner(self.weights, np.logaddexp(0, -self.b * z))

    def gradient(self, z: Array) -> Array:
        return -self.weights * self.b * expit(-self.b * z)

    def curvature(self, z: Array) -> Array:
        return self.weights * self.b**2 * expit(self.b * z) * expit(-self.b * z)

    def prox(self, v: Array, t: float) -> Array:
        return _logistic_prox(self.b * v, t * self.weights * self.b**2) / self.b

    def dual_value(self, theta: Array) -> float:
        p = theta / (self.b * self.weights)
        if p.min() < 0 or p.max() > 1 + 1e-15:
            return -np.inf
        p = np.minimum(p, 1 - 1e-16)
        return inner(self.weights, entr(p) - (1 - p) * np.log1p(-p))


@kernel
def _logistic_prox(v: Array, t: Array) -> Array:
    """Solve s − v = t/(1 + eˢ). The equation bends at s = 0, so Newton's method from that side never overshoots."""
    out = np.empty_like(v)
    for j in range(len(v)):
        s = min(max(0.0, v[j]), v[j] + t[j])
        for _ in range(100):
            p = 1 / (1 + np.exp(s))
            step = (s - v[j] - t[j] * p) / (1 + t[j] * p * (1 - p))
            s -= step
            if abs(step) <= 1e-10 * (1 + abs(s)):
                break
        out[j] = s
    return out


Smooth = LeastSquares | Logistic
Loss = Smooth | Ball
