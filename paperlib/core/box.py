"""Bounds on x. `positive` is the box from zero to infinity."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.operators.convert import as_array


@dataclass(frozen=True, eq=False)
class Box:
    """low ≤ x ≤ high. The two arrays have one entry, or one for each row of x, and may hold infinities."""

    low: Array
    high: Array

    @classmethod
    def checked(cls, bounds: Any, n: int) -> "Box":
        """Build the box of n unknowns from the `bounds` of `solve`. None is no bound."""
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise ValueError(f"bounds must be a pair (low, high), not {bounds!r:.60}")
        sides = zip(bounds, (-np.inf, np.inf), strict=True)
        low, high = (as_array(_filled(side, missing), "bounds").ravel() for side, missing in sides)
        if {len(low), len(high)} - {1, n}:
            raise ValueError(f"each of bounds must be one number or one for each of the {n} unknowns")
        if np.iscomplexobj(low) or np.iscomplexobj(high) or np.isnan(low).any() or np.isnan(high).any():
            raise ValueError("bounds must be real numbers or infinite, and not NaN")
        low, high = map(np.array, np.broadcast_arrays(low, high))
        if (is_empty := (low > high) | (low == np.inf) | (high == -np.inf)).any():
            j = is_empty.argmax()
            raise ValueError(f"bounds are crossed: no x lies between {low[j]:g} and {high[j]:g}, at index {j}")
        return cls(low, high)

    def _beside(self, v: Array) -> tuple[Array, Array]:
        return (self.low, self.high) if v.ndim == 1 else (self.low[:, None], self.high[:, None])

    def clip(self, v: Array) -> Array:
        low, high = self._beside(v)
        return np.minimum(np.maximum(v, low), high)

    def prox(self, v: Array, t: float) -> Array:
        return self.clip(v)

    @cached_property
    def is_cone(self) -> bool:
        """Return whether the box only restricts signs, so that a norm stays a norm on it."""
        return bool((np.isinf(self.low) | (self.low == 0)).all() and (np.isinf(self.high) | (self.high == 0)).all())

    @property
    def holds_zero(self) -> bool:
        return bool(self.low.max() <= 0 <= self.high.min())

    def at_a_bound(self, x: Array) -> Array:
        low, high = self._beside(x)
        return (x <= low) | (x >= high)

    def inward(self, v: Array, x: Array | float = 0.0) -> Array:
        """Return the part of the direction v that x can follow without leaving the box."""
        if self.is_cone and np.ndim(x) == 0:
            return self.clip(v)
        low, high = self._beside(v)
        return v * np.where(v > 0, x < high, x > low)

    def endless(self, v: Array) -> Array:
        """Return the part of the direction v that never meets a bound."""
        low, high = self._beside(v)
        return v * np.isinf(np.where(v > 0, high, low))

    def on(self, index: Array | slice) -> "Box":
        return self if len(self.low) == 1 else Box(self.low[index], self.high[index])

    def common_to(self, groups: list[Array]) -> "Box":
        """Return for each group of rows the bounds that all of them allow."""
        if len(self.low) == 1:
            return self
        return Box(
            np.array([self.low[rows].max() for rows in groups]), np.array([self.high[rows].min() for rows in groups])
        )

    def with_free(self, n: int, count: int) -> "Box":
        free = np.full(count, np.inf)
        return Box(np.append(np.broadcast_to(self.low, n), -free), np.append(np.broadcast_to(self.high, n), free))

    def over(self, factors: Array) -> "Box":
        """Return the bounds on x/factors."""
        return self if self.is_cone else Box(self.low / factors, self.high / factors)


POSITIVE, EVERYWHERE = (Box(np.array([low]), np.array([np.inf])) for low in (0.0, -np.inf))


def ends(box: Box | None, count: int) -> tuple[Array, Array]:
    """Return a low and a high bound for each of `count` rows, as the kernels take them."""
    box = box or EVERYWHERE
    return np.full(count, box.low), np.full(count, box.high)


def _filled(side: Any, missing: float) -> Any:
    """Return one side of the bounds as numbers, with `missing` wherever it is None."""
    if isinstance(side, list | tuple) or (np.ndim(side) and np.asarray(side).dtype == object):
        return [_filled(each, missing) for each in side]
    return missing if side is None else side
