"""Sparsity penalties: small objects with `value` and `prox`."""

from typing import ClassVar, Protocol, Self

import numpy as np

from paperlib.core.arrays import Array, magnitudes, scale_rows
from paperlib.core.thresholding import threshold_entries


class Proximable(Protocol):
    """All that an algorithm asks of a non-smooth term."""

    def prox(self, v: Array, t: float) -> Array:
        """argmin over x of t·f(x) + ½‖x − v‖²."""


class Penalty:
    """Σ μⱼ|xⱼ|^power, over moduli for complex x and over row norms for a matrix x.

    `mu` is one number or one for each entry. With `positive`, negative entries are ruled out.
    """

    power: ClassVar[float]

    def __init__(self, mu: float | Array = 1.0, positive: bool = False) -> None:
        self.mu = np.array(mu, dtype=float, ndmin=1)
        self.positive = positive
        self.half = self.power < 1

    def value(self, x: Array) -> float:
        """The penalty at x."""
        return float((self.mu * magnitudes(x) ** self.power).sum())

    def sizes(self, v: Array) -> Array:
        """What the threshold is compared with: the magnitudes of the part of v that the sign constraint allows."""
        return magnitudes(np.maximum(v, 0) if self.positive else v)

    def cutoff(self, t: float | Array) -> Array:
        """The size up to which the prox with step t gives zero."""
        return 1.5 * (t * self.mu) ** (2 / 3) if self.half else t * self.mu

    def prox(self, v: Array, t: float) -> Array:
        """argmin over x of t·penalty(x) + ½‖x − v‖²."""
        if v.ndim == 1:
            return threshold_entries(v + 0.0, None, float(t), self.mu, self.half, self.positive)
        sizes = self.sizes(v)
        factors = self.prox(sizes, t) / np.where(sizes > 0, sizes, 1)
        return scale_rows(factors, np.maximum(v, 0) if self.positive else v)

    def times(self, factor: float | Array) -> Self:
        """The same penalty with μ multiplied by `factor`."""
        return type(self)(self.mu * factor, self.positive)

    def on(self, index: Array | slice) -> Self:
        """The penalty on some of the entries."""
        return type(self)(self.mu[index] if len(self.mu) > 1 else self.mu, self.positive)


class L1(Penalty):
    """μ‖x‖₁, whose prox is soft thresholding."""

    power = 1.0


class LHalf(Penalty):
    """μ Σ|xⱼ|^½, whose prox is half thresholding (Xu, Chang, Xu and Zhang, 2012)."""

    power = 0.5


def prox_gradient(f: Proximable, v: Array, gradient: Array, t: float) -> Array:
    """prox of t·f at v − t·gradient, in one fused loop for the built-in penalties."""
    if isinstance(f, Penalty) and type(f).prox is Penalty.prox and v.ndim == 1 and v.dtype == gradient.dtype:
        return threshold_entries(v, gradient, float(t), f.mu, f.half, f.positive)
    return f.prox(v - t * gradient, t)
