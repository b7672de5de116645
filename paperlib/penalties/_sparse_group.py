"""The sparse group lasso of Simon, Friedman, Hastie and Tibshirani (2013), which `L1 + Group` becomes."""

from typing import Any, Self

import numpy as np

from paperlib.core.arrays import TINY, Array, magnitudes, scale_rows
from paperlib.core.conic import Program
from paperlib.core.penalty import Steps
from paperlib.penalties._group import Group
from paperlib.penalties._l1 import L1

_NEWTON_STEPS, _SETTLED = 50, 1e-9  # the error after a step this small is its square


class SparseGroup(Group, compiled=True):
    """Σ μ_g‖x_g‖₂ + Σ λⱼ|xⱼ|, with λ in `extra`. Its prox is soft thresholding, and then that of the groups."""

    thins_blocks = True

    def __init__(self, entries: L1, groups: Group, entries_first: bool = True) -> None:
        vars(self).update(vars(groups), extra=entries.row_mu, entries_first=entries_first)

    def value(self, x: Array) -> float:
        return super().value(x) + float(np.sum(self.extra * magnitudes(x)))

    def _thinned(self, v: Array, t: Steps) -> Array:
        sizes = magnitudes(v)
        return scale_rows(np.maximum(sizes - t * self.extra, 0) / np.maximum(sizes, TINY), v)

    def prox(self, v: Array, t: Steps) -> Array:
        return super().prox(self._thinned(v, t), t)

    def times(self, factor: float | Array) -> Self:
        return self._with(mu=self.row_mu * factor, extra=self.extra * factor)

    def ratios(self, correlation: Array, steps: Steps = 1.0) -> Array:
        """Each group's dual norm: the s at which thresholding by sλ leaves a norm of sμ. By Newton's method."""
        sizes, ratios = magnitudes(self.allowed(correlation)), np.zeros(len(correlation))
        for _ in range(_NEWTON_STEPS):
            left = np.maximum(sizes - ratios * self.extra, 0)
            length = np.sqrt(self.block_sums(left**2))
            slope = self.row_mu + self.block_sums(self.extra * left) / np.maximum(length, TINY)
            with np.errstate(over="ignore"):
                step = (length - ratios * self.row_mu) / np.maximum(slope, TINY) * (ratios * TINY < _SETTLED**9)
            ratios = ratios + step
            if (np.abs(step) <= _SETTLED * ratios).all():
                break
        return ratios

    def dual_scales(self, u: Array) -> tuple[float, ...]:
        return (float(np.where(self.row_mu > 0, self.ratios(u), 0).max()),)

    def multipliers(self, correlation: Array) -> list[Array]:
        """A feasible correlation as a sum of two, one for each term of `L1 + Group` in the order that they had."""
        total = self.allowed(correlation)
        pair = [total - (of_groups := self._thinned(total, 1.0)), of_groups]
        return pair if vars(self)["entries_first"] else pair[::-1]

    def conic(self, program: Program, v: Array) -> None:
        super().conic(program, v)
        program.norms(v, self.extra)

    def cvxpy(self, x: Any) -> Any:
        return super().cvxpy(x) + L1(self.extra).cvxpy(x)
