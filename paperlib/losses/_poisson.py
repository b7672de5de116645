"""The Poisson loss, for counts."""

import math
from typing import Any

import numpy as np
from scipy.special import entr, wrightomega, xlog1py

from paperlib.core.arrays import TINY, Array, norm
from paperlib.core.conic import Program
from paperlib.core.jit import ScalarKernel
from paperlib.core.loss import Likelihood, Units
from paperlib.core.missing import observed
from paperlib.losses._counts import LinearPoisson, as_counts

_HEADROOM = 2.0  # how far a mean may rise within one step before `curvature_near` stops being a bound
_LARGEST_OFFSET = 700.0  # exp overflows at 709.8, and every solve starts from the offset alone


class Poisson(Likelihood):
    """Σ wᵢ(exp(zᵢ) − yᵢzᵢ), less its least possible value; by default wᵢ = 1/N. That is half the mean deviance.

    z is the logarithm of the expected count, so an `offset` is the logarithm of an exposure. The counts y need not be
    whole numbers. With ``link="identity"`` z is the expected count itself, as in imaging, and an offset a background.
    """

    lipschitz = math.inf

    def __new__(
        cls,
        y: Any = None,
        weights: Any = None,
        *,
        link: str = "log",
        sample_weight: Any = None,
        offset: Any = None,
        nan_policy: str = "raise",
    ) -> Any:
        if link not in ("log", "identity"):
            raise ValueError(f"link must be 'log' or 'identity', not {link!r}")
        if link == "log":
            return super().__new__(cls)
        return LinearPoisson(y, weights, sample_weight=sample_weight, offset=offset, nan_policy=nan_policy)

    def __init__(
        self,
        y: Any,
        weights: Any = None,
        *,
        link: str = "log",
        sample_weight: Any = None,
        offset: Any = None,
        nan_policy: str = "raise",
    ) -> None:
        y, sample_weight = observed(y, sample_weight, nan_policy, "y")
        self.b = as_counts(y)
        self.weights = self._take(sample_weight, offset, weights, is_mean=True)
        if (largest := np.max(np.ravel(self.shifted(0.0)) * (self.weights > 0).ravel())) > _LARGEST_OFFSET:
            raise ValueError(f"offset must be the logarithm of an exposure, and exp({largest:.3g}) is too large")

    def check(self) -> None:
        as_counts(self.b)

    def _log_counts(self) -> Array:
        return np.log(np.where(self.b > 0, self.b, 1))

    def terms(self, z: Array) -> Array:
        z = self.shifted(z)
        excess = z - self._log_counts()  # in this form large counts do not cancel
        return np.where(self.b > 0, self.b * (np.expm1(excess) - excess), np.exp(z))

    def gradient(self, z: Array) -> Array:
        return self.weights * (np.exp(self.shifted(z)) - self.b)

    @ScalarKernel
    @staticmethod
    def slope(z: float, b: float, weight: float) -> float:
        return weight * (math.exp(z) - b)

    def curvature(self, z: Array) -> Array:
        return self.weights * np.exp(self.shifted(z))

    def curvature_near(self, z: Array) -> float:
        return _HEADROOM * float((self.weights * np.maximum(np.exp(self.shifted(z)), self.b)).max())

    def residual(self, z: Array) -> float:
        return norm(np.exp(self.shifted(z)) - self.b)

    def prox(self, v: Array, t: float) -> Array:
        """With a = tw, it solves z + a·exp(z) = v + ay, and a·exp(z) is Wright's ω of the right side plus log a."""
        a, v = np.maximum(t * self.weights, TINY), self.shifted(v)
        omega = wrightomega(v + a * self.b + np.log(a))
        return np.where(omega > 1, np.log(np.maximum(omega, 1) / a), v + a * self.b - omega) - self.shifted(0.0)

    def dual_terms(self, theta: Array) -> Array:
        misfit, counts = theta / self.weights, np.where(self.b > 0, self.b, 1)
        means = np.maximum(self.b - misfit, 0)
        divergence = xlog1py(means, -np.minimum(misfit / counts, 1)) + misfit
        terms = np.where(self.b > 0, misfit * np.log(counts) - divergence, means + entr(means))
        return np.where(misfit > self.b * (1 + 1e-15), -np.inf, terms)

    def normalised(self) -> Units:
        weight = self.curvature_near(np.zeros_like(self.b))
        return Units(self._with(weights=self.weights / weight), 1.0, weight)

    def conic(self, program: Program, z: Array) -> None:
        excess, ratios = program.less(z, self._log_counts() - self.shifted(0.0)), program.variables(np.ones(z.shape))
        program.exponential(ratios, 1.0, (1.0, excess))
        program.linear(ratios, self.weights * np.where(self.b > 0, self.b, 1))
        program.linear(excess, -self.weights * self.b)

    def cvxpy(self, z: Any) -> tuple[Any, list[Any]]:
        """Around log y, which keeps the exponential cones well scaled."""
        import cvxpy as cp

        excess, counts = self.shifted(z) - self._log_counts(), np.where(self.b > 0, self.b, 1)
        return (self.weights * counts) @ cp.exp(excess) - (self.weights * self.b) @ (excess + 1), []
