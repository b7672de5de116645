"""The smoothly clipped absolute deviation of Fan and Li (2001)."""

from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import ScalarKernel
from paperlib.core.numbers import above
from paperlib.core.penalty import Steps
from paperlib.penalties.separable import Separable


class SCAD(Separable):
    """μ|xⱼ| up to |xⱼ| = μ, then a parabola that levels off at γμ, summed over the entries. It is not convex.

    γ > 1; Fan and Li suggest 3.7, for unit columns. A path or `weights` scales μ and keeps γ. The other arguments are
    those of `L1`.
    """

    def __init__(self, mu: Any, gamma: float = 3.7, positive: bool = False, *, entrywise: bool = False) -> None:
        super().__init__(mu, positive, entrywise=entrywise)
        self.gamma = above(1, gamma, "gamma")
        self.extra = np.array([self.gamma])

    @ScalarKernel
    @staticmethod
    def cost(size: float, mu: float, gamma: float) -> float:
        if size <= mu:
            return mu * size
        return mu * size - (size - mu) ** 2 / (2 * (gamma - 1)) if size < gamma * mu else (gamma + 1) * mu**2 / 2

    @ScalarKernel
    @staticmethod
    def shrink(size: float, step: float, mu: float, gamma: float) -> float:
        soft = min(max(size - step * mu, 0.0), mu)  # the best point of the linear piece
        if step < gamma - 1:  # the subproblem is convex
            if size <= (1 + step) * mu:
                return soft
            return ((gamma - 1) * size - step * gamma * mu) / (gamma - 1 - step) if size < gamma * mu else size
        flat = max(size, gamma * mu)  # otherwise the parabola's best point is one of its ends
        gain = ((soft - size) ** 2 - (flat - size) ** 2) / 2 + step * (mu * soft - (gamma + 1) * mu**2 / 2)
        return flat if gain > 0 else soft

    def cutoff(self, t: Steps) -> Array:
        return self.row_mu * np.minimum(t, np.sqrt(t * (self.gamma + 1)))

    def slope(self, sizes: Array) -> Array:
        return np.clip((self.gamma * self.row_mu - sizes) / (self.gamma - 1), 0, self.row_mu)
