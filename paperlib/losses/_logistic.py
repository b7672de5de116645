"""The logistic loss, for two classes."""

import math
from typing import Any, Self

import numpy as np
from scipy.special import expit

from paperlib.core.arrays import EPS, TINY, Array, norm
from paperlib.core.conic import Program
from paperlib.core.jit import ScalarKernel, kernel
from paperlib.core.loss import Likelihood, Units
from paperlib.core.missing import HOW, observed
from paperlib.core.numbers import finite

_NEWTON_STEPS, _NEWTON_TOLERANCE = 100, 1e-10  # of the prox; the error after the last step is that squared


class Logistic(Likelihood):
    """Σ wⱼ log(1 + exp(−yⱼzⱼ)), by default with wⱼ = 1/N, which is the mean.

    `b` holds any two labels, of which the later in sorted order counts as yⱼ = +1. For the papers' algorithms it may
    instead hold ± a scale for each row.
    """

    def __init__(
        self, b: Any, weights: Any = None, *, sample_weight: Any = None, offset: Any = None, nan_policy: str = "raise"
    ) -> None:
        b, sample_weight = observed(b, sample_weight, nan_policy, "y")
        self.b, self.classes = _signs(b, may_be_scaled=weights is not None)
        self.weights = self._take(sample_weight, offset, weights, is_mean=True)
        self.lipschitz = float((self.weights * self.b**2).max()) / 4

    def check(self) -> None:
        if len(labels := np.unique(self.b)) != 2 or (np.abs(labels) != 1).any():
            raise ValueError(f"y must have exactly two classes, as ±1 if there are weights, but has {len(labels)}")

    def with_data(self, b: Any) -> Self:
        if b is self.b:
            return self
        if np.size(b) != len(self.b):
            return type(self)(b)
        signs, classes = _signs(b, may_be_scaled=bool(np.ptp(self.weights)))
        return self._with(b=signs, classes=classes)

    def terms(self, z: Array) -> Array:
        margins = self.b * self.shifted(z)  # `logaddexp` says the same, but is slower
        return np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)

    def gradient(self, z: Array) -> Array:
        return -self.weights * self.b * expit(-self.b * self.shifted(z))

    @ScalarKernel
    @staticmethod
    def slope(z: float, b: float, weight: float) -> float:
        return -weight * b / (1 + math.exp(b * z))

    def curvature(self, z: Array) -> Array:
        margins = self.b * self.shifted(z)
        return self.weights * self.b**2 * expit(margins) * expit(-margins)

    def residual(self, z: Array) -> float:
        return norm(expit(-self.b * self.shifted(z)))

    def prox(self, v: Array, t: float) -> Array:
        return _prox_of_margins(self.b * self.shifted(v), t * self.weights * self.b**2) / self.b - self.shifted(0.0)

    def dual_terms(self, theta: Array) -> Array:
        share = theta / (self.b * self.weights)
        p = np.minimum(np.maximum(share, 0), 1 - EPS / 2)
        return np.where((share < 0) | (share > 1 + 4 * EPS), -np.inf, -p * np.log(p + TINY) - (1 - p) * np.log1p(-p))

    def normalised(self) -> Units:
        return Units(self._with(weights=self.weights / self.lipschitz, lipschitz=1.0), 1.0, self.lipschitz)

    def conic(self, program: Program, z: Array) -> None:
        """t ≥ log(1 + exp(−yz)) says that exp(−t) + exp(−yz − t) ≤ 1."""
        t, first, second = (program.variables(np.ones(z.shape)) for _ in range(3))
        program.exponential(first, 1.0, (-1.0, t))
        program.exponential(second, 1.0, (-1.0, t), (-self.b, program.less(z, -self.shifted(0 * self.b))))
        program.at_most_one(first, second)
        program.linear(t, self.weights)

    def cvxpy(self, z: Any) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        return self.weights @ cp.logistic(cp.multiply(-self.b, self.shifted(z))), []


def _signs(y: Any, may_be_scaled: bool) -> tuple[Array, Array]:
    """The labels as ±1, and the classes in that order. Signed numbers that cannot be two labels stay as they are."""
    y = np.asarray(y)
    if y.size != len(np.atleast_1d(y)) or not y.size or not y.ndim:
        raise ValueError(f"y must hold one label for each sample, but its shape is {y.shape}")
    if y.dtype.kind in "fc":
        finite(y, "y", HOW)
    try:
        classes, which = np.unique(y.ravel(), return_inverse=True)
    except TypeError as error:
        raise ValueError(f"y mixes labels of different types, or some are None: {HOW}") from error
    is_signed = y.dtype.kind in "if" and y.all()
    if is_signed and (len(classes) != 2 or (may_be_scaled and classes[0] < 0 < classes[1])):
        return y.ravel().astype(float), np.array([-1.0, 1.0])
    if len(classes) != 2:
        raise ValueError(f"y must have exactly two classes, but has {len(classes)}")
    return 2.0 * which - 1, classes


@kernel
def _prox_of_margins(v: Array, t: Array) -> Array:
    """Solve s − v = t/(1 + eˢ). The equation bends at s = 0, so Newton's method from that side never overshoots."""
    out = np.empty_like(v)
    for j in range(len(v)):
        s = min(max(0.0, v[j]), v[j] + t[j])
        for _ in range(_NEWTON_STEPS):
            p = 1 / (1 + np.exp(s))
            step = (s - v[j] - t[j] * p) / (1 + t[j] * p * (1 - p))
            s -= step
            if abs(step) <= _NEWTON_TOLERANCE * (1 + abs(s)):
                break
        out[j] = s
    return out
