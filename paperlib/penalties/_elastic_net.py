"""The elastic net of Zou and Hastie (2005)."""

from typing import Any, Self

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import ScalarKernel
from paperlib.core.numbers import as_given, strengths
from paperlib.penalties.separable import Convex


class ElasticNet(Convex):
    """μ‖x‖₁ + ½·ridge·‖x‖². Correlated columns enter together, where ℓ1 would pick one of them.

    `mu` and `ridge` are each one number, or one for each entry. A path or `weights` scales both. The other arguments
    are those of `L1`.
    """

    def __init__(self, mu: Any, ridge: Any, positive: bool = False, *, entrywise: bool = False) -> None:
        super().__init__(mu, positive, entrywise=entrywise)
        self.extra = strengths(ridge, "ridge")

    @property
    def ridge(self) -> Any:
        return as_given(self.extra)

    @ScalarKernel
    @staticmethod
    def cost(size: float, mu: float, ridge: float) -> float:
        return mu * size + ridge / 2 * size**2

    @ScalarKernel
    @staticmethod
    def shrink(size: float, step: float, mu: float, ridge: float) -> float:
        return 0.0 if size <= step * mu else (size - step * mu) / (1 + step * ridge)

    def curvature(self) -> Array:
        return self.extra

    def times(self, factor: float | Array) -> Self:
        return self._with(mu=self.row_mu * factor, extra=self.extra * factor)

    def rescaled(self, factors: Array, weight: float) -> Self:
        return super().rescaled(factors, weight)._with(extra=weight * factors**2 * self.extra)

    def unpenalised(self, n: int) -> Array:
        return np.broadcast_to((self.row_mu == 0) & (self.extra == 0), n).nonzero()[0]

    def cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        mu, root = (np.broadcast_to(values, x.shape[0]) for values in (self.row_mu, np.sqrt(self.extra / 2)))
        return mu @ self._cvxpy_sizes(x) + cp.sum_squares(cp.multiply(root.reshape(-1, *[1] * (x.ndim - 1)), x))
