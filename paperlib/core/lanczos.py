"""The largest eigenvalue of a positive semidefinite map, to the few digits that a step size needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paperlib.core.arrays import Array, inner, norm

_MIN_STEPS, _MAX_STEPS = 8, 300
_EXHAUSTED = 1e-10  # a coupling this small means that the Krylov space is complete


def largest_eigenvalue(product: Callable[[Array], Array], size: int, dtype: Any, rtol: float) -> float:
    """Estimate the largest eigenvalue from above, as the top Ritz value plus its residual bound.

    ARPACK restarts and polishes the eigenvector, which takes ten times as many products.
    """
    v = np.random.default_rng(0).standard_normal(size).astype(dtype)
    v /= norm(v)
    previous, coupling = np.zeros_like(v), 0.0
    T = np.zeros((_MAX_STEPS + 1, _MAX_STEPS + 1))
    for k in range(_MAX_STEPS):
        w = product(v) - coupling * previous
        T[k, k] = inner(v, w)
        w -= T[k, k] * v
        T[k + 1, k] = coupling = norm(w)
        values, vectors = np.linalg.eigh(T[: k + 1, : k + 1])
        top, bound = values[-1], coupling * abs(vectors[-1, -1])
        if coupling <= _EXHAUSTED * top or (k >= _MIN_STEPS and bound <= rtol * top):
            break
        previous, v = v, w / coupling
    return float(top + bound)
