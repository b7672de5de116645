"""A loss of complex data, as a loss of their real and imaginary parts."""

from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.conic import Program
from paperlib.core.loss import Loss, Smooth, Units
from paperlib.core.operators.composed import from_real_parts, real_parts


def on_real_parts(loss: Loss) -> Loss:
    """Return the loss as one of the real parts above the imaginary parts.

    One that depends on ‖z − b‖ alone needs only its data split.
    """
    return loss.with_data(real_parts(loss.b)) if loss.quadratic or loss.constraint else _wrapped(loss)


def _wrapped(loss: Loss) -> Loss:
    return (_SmoothOnRealParts if isinstance(loss, Smooth) else _OnRealParts)(loss)


class _OnRealParts(Loss):
    def __init__(self, inner: Loss) -> None:
        self.inner, self.b = inner, real_parts(inner.b)
        self.lipschitz, self.baseline = inner.lipschitz, inner.baseline

    def value(self, z: Array) -> float:
        return self.inner.value(from_real_parts(z))

    def gradient(self, z: Array) -> Array:
        return real_parts(self.inner.gradient(from_real_parts(z)))

    def prox(self, v: Array, t: float) -> Array:
        return real_parts(self.inner.prox(from_real_parts(v), t))

    def dual_scale(self, theta: Array) -> float:
        return self.inner.dual_scale(from_real_parts(theta))

    def nearest_dual(self, theta: Array) -> Array:
        return real_parts(self.inner.nearest_dual(from_real_parts(theta)))

    def dual_weights(self, z: Array) -> Array:
        return np.tile(self.inner.dual_weights(from_real_parts(z)), 2)

    def dual_value(self, theta: Array) -> float:
        return self.inner.dual_value(from_real_parts(theta))

    def normalised(self) -> Units:
        inner, size, weight = self.inner.normalised()
        return Units(_wrapped(inner), size, weight)

    def conic(self, program: Program, z: Array) -> None:
        count = len(self.inner.b)
        self.inner.conic(program, np.stack([z[:count], z[count:]], axis=-1).reshape(count, -1))

    def cvxpy(self, z: Any) -> tuple[Any, list[Any]]:
        return self.inner.cvxpy(z[: len(self.inner.b)] + 1j * z[len(self.inner.b) :])


class _SmoothOnRealParts(_OnRealParts, Smooth):
    rowwise = False
