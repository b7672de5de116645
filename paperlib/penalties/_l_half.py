"""The ℓ½ penalty."""

import math
from typing import Self

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import ScalarKernel
from paperlib.core.penalty import Steps
from paperlib.penalties.separable import Separable


class LHalf(Separable):
    """μ Σ|xⱼ|^½, whose prox is half thresholding (Xu, Chang, Xu and Zhang, 2012). It is not convex.

    The arguments are those of `L1`. On a matrix x it too takes the norms of the *rows*, unless `entrywise`.
    """

    power = 0.5
    steep = True

    @ScalarKernel
    @staticmethod
    def cost(size: float, mu: float, _: float) -> float:
        return mu * math.sqrt(size)

    @ScalarKernel
    @staticmethod
    def shrink(size: float, step: float, mu: float, _: float) -> float:
        level = step * mu
        if level == 0.0:
            return size
        if size**3 <= 3.375 * level**2:  # size ≤ (3/2) level^(2/3): zero beats the other local minimum
            return 0.0
        phi = math.acos(level / 4 * (size / 3) ** -1.5)
        return 2 * size / 3 * (1 + math.cos(2 / 3 * (math.pi - phi)))

    def cutoff(self, t: Steps) -> Array:
        return 1.5 * (t * self.row_mu) ** (2 / 3)

    def slope(self, sizes: Array) -> Array:
        return self.row_mu / (2 * np.sqrt(sizes))

    def raised(self, factor: float) -> Self:
        return self.times(factor**1.5)

    def mu_max(self, correlation: Array, steps: Array) -> float:
        return super().mu_max(correlation, steps) ** 1.5

    def rescaled(self, factors: Array, weight: float) -> Self:
        return self.times(np.sqrt(factors)).times(weight)
