"""Trend filtering (Kim, Koh, Boyd and Gorinevsky, 2009), on uneven times as in Tibshirani (2014)."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core import dates
from paperlib.core.arrays import EPS, Array
from paperlib.core.numbers import finite, non_negative, whole_number
from paperlib.core.operators.gradient import Gradient
from paperlib.penalties._analysis import Analysis

_HIGHEST_ORDER = 3  # beyond this, the differences of a long signal are lost to rounding
_NEGLIGIBLE = 1e-4  # the share of the penalty that all the changes which are not knots may hold together
_NEARLY_TIED = 1e-6  # of the mean step between two times
_ROUNDINGS = 4  # of x, which a change must exceed


class Trend(Analysis):
    """μ times the sum of the changes in x's derivative of this `order`. It favours a polynomial in pieces.

    Order 0 is piecewise constant, 1 piecewise linear, and 2 and 3 quadratic and cubic. `times` is the number of evenly
    spaced samples, or their times in ascending order. Derivatives are by the unit of those; for dates that is a day.
    """

    def __init__(self, mu: float, times: Any, order: int = 1, positive: bool = False) -> None:
        if whole_number(order, "order", least=0) > _HIGHEST_ORDER:
            raise ValueError(f"order must be 0, 1, 2 or 3, not {order}")
        self.at, self.order = _as_times(times), int(order)
        if (n := len(self.at)) < order + 2:
            raise ValueError(f"a trend of order {order} needs at least {order + 2} times, not {n}")
        super().__init__(non_negative(mu, "mu"), self._differences() if order else Gradient((n,), (1.0,)), positive)
        self.shape = (n,)

    def _differences(self) -> Any:
        """D₁ takes differences, and Dₖ₊₁ = D₁·diag(k/(tᵢ₊ₖ − tᵢ))·Dₖ."""
        t, D = self.at, scipy.sparse.eye_array(len(self.at), format="csr")
        for k in range(self.order + 1):
            D = scipy.sparse.csr_array(scipy.sparse.diags_array(k / (t[k:] - t[:-k])) @ D) if k else D
            D = D[1:] - D[:-1]
        return D

    def knots(self, x: Any) -> Array:
        """The indices at which a new piece of x begins. x may be a `Result`.

        A solver leaves tiny changes everywhere. The smallest are no knots, as long as they hold under 0.01% of the
        penalty together, and nor are those that rounding could make.
        """
        if (x := finite(x, "x")).shape != self.shape:
            raise ValueError(f"x must have the shape {self.shape}, but has {x.shape}")
        D = self._differences()
        changes = np.abs(D @ x)
        changes[changes <= _ROUNDINGS * EPS * (abs(D) @ np.abs(x))] = 0
        ascending = np.argsort(changes)
        return np.sort(ascending[np.cumsum(changes[ascending]) > _NEGLIGIBLE * changes.sum()]) + 1 + self.order // 2

    def why_rounding_matters(self) -> str:
        steps = np.diff(self.at)
        if not self.order:
            return ""
        if steps.min() < _NEARLY_TIED * steps.mean():
            first = int(steps.argmin())
            return f"some times nearly coincide, such as those at index {first} and {first + 1}: merge them"
        return (
            "μ is huge in the units of the times: for evenly spaced samples it would be "
            f"{self.mu / steps.mean() ** self.order:.1e}. Take a smaller μ or a lower order"
        )

    def __repr__(self) -> str:
        return f"Trend(mu={self.mu:g}, {len(self.at)} times, order={self.order})"


def _as_times(times: Any) -> Array:
    if not np.ndim(times):
        return np.arange(float(whole_number(times, "times")))
    if (given := np.asarray(times)).dtype.kind in "MmUO" and given.ndim == 1 and len(given):
        times = times if isinstance(given[0], numbers.Number) and given.dtype == object else dates.days(times)
    times = np.array(finite(times, "times"))
    if times.ndim != 1 or times.dtype.kind == "c":
        raise ValueError(f"times must be a length or a real vector, but its shape is {times.shape}")
    if len(wrong := np.flatnonzero(np.diff(times) <= 0)):
        raise ValueError(f"times must rise, but do not at index {wrong[0] + 1}: sort them, and average any repeats")
    return times
