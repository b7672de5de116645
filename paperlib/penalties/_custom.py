"""A user's own penalty: any object with `value` and `prox`, and perhaps `conjugate` and `cvxpy`."""

import math
from typing import Any, Self

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.penalty import Penalty, Steps
from paperlib.penalties.separable import Separable

_SCALES = 1 + np.r_[0, 2.0 ** np.arange(-50, 60)]  # on a dual point; a scale is found to within twice its excess over 1


class Custom(Penalty):
    """weight·f on all but the last `free` rows of x."""

    def __init__(self, f: Any) -> None:
        self.f, self.weight, self.free = f, 1.0, 0
        self.has_dual = hasattr(f, "conjugate")

    def _own(self, x: Array) -> Array:
        """A copy, since the user's code may work in place."""
        return x[: len(x) - self.free].copy()

    def value(self, x: Array) -> float:
        return self.weight * float(self.f.value(self._own(x)))

    def prox(self, v: Array, t: Steps) -> Array:
        own = self._own(v)
        moved = np.asarray(self.f.prox(own, self.weight * float(np.ravel(t)[0])))
        if moved.shape != own.shape:
            raise ValueError(f"{self}.prox must return the shape that it is given, {own.shape}, not {moved.shape}")
        return np.concatenate([moved, v[len(own) :]])

    def times(self, factor: float) -> Self:
        if not factor > 0:
            raise ValueError(f"each of mus must be positive for {self}")
        return self._with(weight=self.weight * factor)

    def with_free(self, n: int, count: int) -> Self:
        return self._with(free=count)

    def unpenalised(self, n: int) -> Array:
        return np.arange(n - self.free, n)

    def shared(self, values: Array) -> Array:
        own = self._own(values)
        return np.append(np.full(len(own), own.max()), values[len(own) :])

    def dual_scales(self, u: Array) -> tuple[float, ...]:
        """The conjugate's domain is convex, so along the ray to zero a bisection finds where it begins."""
        low, high = -1, len(_SCALES) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.conjugate_inside(u / _SCALES[middle]) < math.inf else (middle, high)
        return (float(_SCALES[high]),)

    def conjugate_inside(self, u: Array) -> float:
        return self.weight * float(self.f.conjugate(self._own(u) / self.weight))

    def cvxpy(self, x: Any) -> Any:
        if isinstance(self.f, Penalty) or not hasattr(self.f, "cvxpy"):
            raise ValueError(f"to be compared with cvxpy, {self} needs a method cvxpy(x) of its own")
        return self.weight * self.f.cvxpy(x)

    def __reduce__(self) -> tuple[Any, ...]:
        """A result must pickle even if the user's class cannot. Only `reference.compare` then misses the penalty."""
        return _restored, (
            _picklable_or_none(self.f),
            {name: value for name, value in vars(self).items() if name != "f"},
        )

    def __copy__(self) -> Self:
        return _restored(self.f, vars(self))

    def __str__(self) -> str:
        return type(self.f).__name__


def _picklable_or_none(f: Any) -> Any:
    import pickle

    try:
        pickle.dumps(f)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return f


def _restored(f: Any, state: dict[str, Any]) -> Any:
    penalty = Custom(f)
    vars(penalty).update(state)
    return penalty


def as_penalty(f: Any) -> Penalty:
    """One of ours as it is; anything else, a subclass with its own prox included, as the user's own."""
    if isinstance(f, type):
        raise ValueError(f"penalty must be an object, such as {f.__name__}(mu), and not a class")
    if isinstance(f, Penalty) and (not isinstance(f, Separable) or f.separable):
        return f
    for method, meaning in {"value": "value(x)", "prox": "prox(v, t), the minimiser of t·f(x) + ½‖x − v‖²"}.items():
        if not callable(getattr(f, method, None)):
            raise ValueError(f"penalty must be one of paperlib.penalties or have a method {meaning}, but got {f!r}")
    return Custom(f)
