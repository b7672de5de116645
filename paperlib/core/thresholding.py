"""The proximal maps of |·| and |·|^½, as kernels."""

import math

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import kernel


@kernel
def shrunk(size: float, level: float, half: bool) -> float:
    """argmin over s ≥ 0 of ½(s − size)² + level·s, or of ½(s − size)² + level·√s if `half`."""
    if not half or level == 0.0:
        return 0.0 if size <= level else size - level
    if size**3 <= 3.375 * level**2:  # size ≤ (3/2) level^(2/3): zero beats the other local minimum
        return 0.0
    phi = math.acos(level / 4 * (size / 3) ** -1.5)
    return 2 * size / 3 * (1 + math.cos(2 / 3 * (math.pi - phi)))


@kernel
def threshold_entries(v: Array, gradient: Array | None, t: float, mu: Array, half: bool, positive: bool) -> Array:
    """The prox at v − t·gradient with levels t·mu, in one loop. A `mu` of length one serves every entry."""
    out = np.zeros_like(v)
    stride = 1 if len(mu) > 1 else 0
    for j in range(len(v)):
        point = v[j] if gradient is None else v[j] - t * gradient[j]
        if positive and point.real < 0:
            continue
        size = abs(point)
        kept = shrunk(size, t * mu[j * stride], half)
        if kept != 0:
            out[j] = point / size * kept
    return out
