"""The minimax concave penalty of Zhang (2010)."""

import math
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import ScalarKernel
from paperlib.core.numbers import above
from paperlib.core.penalty import Steps
from paperlib.penalties.separable import Separable


class MCP(Separable):
    """Σ μ|xⱼ| − xⱼ²/2γ, levelling off at |xⱼ| = γμ, so that large entries are not shrunk. It is not convex.

    γ > 0 is in units of 1/‖column‖²: about 3 suits unit columns. A path or `weights` scales μ and keeps γ. The other
    arguments are those of `L1`.
    """

    def __init__(self, mu: Any, gamma: float = 3.0, positive: bool = False, *, entrywise: bool = False) -> None:
        super().__init__(mu, positive, entrywise=entrywise)
        self.gamma = above(0, gamma, "gamma")
        self.extra = np.array([self.gamma])

    @ScalarKernel
    @staticmethod
    def cost(size: float, mu: float, gamma: float) -> float:
        return mu * size - size**2 / (2 * gamma) if size < gamma * mu else gamma * mu**2 / 2

    @ScalarKernel
    @staticmethod
    def shrink(size: float, step: float, mu: float, gamma: float) -> float:
        if step >= gamma:  # the subproblem is concave up to γμ, which leaves hard thresholding
            return 0.0 if size <= mu * math.sqrt(step * gamma) else size
        if size <= step * mu:
            return 0.0
        return (size - step * mu) / (1 - step / gamma) if size < gamma * mu else size

    def cutoff(self, t: Steps) -> Array:
        return self.row_mu * np.minimum(t, np.sqrt(t * self.gamma))

    def slope(self, sizes: Array) -> Array:
        return np.maximum(self.row_mu - sizes / self.gamma, 0)
