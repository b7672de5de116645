"""The step that all linearized methods share, and the screening that spares it most of A."""

from collections import deque

import numpy as np

from paperlib.core.arrays import Array, norm
from paperlib.core.operators.base import Operator
from paperlib.core.penalty import Proximable, Thresholding, prox_gradient

_REFERENCES = 4  # one saves half as much; twelve save no more


class ProxStep:
    """step(v, r, t) = prox of t·f at v − t·Aᴴr.

    Thresholding sends most entries to zero, and that can be known without their columns. Write r = Rc + e, where R
    holds the last few vectors that got a full sweep. Then (Aᴴr)ⱼ is within ‖aⱼ‖‖e‖ of the known (AᴴRc)ⱼ, and only
    entries that might pass the threshold are computed. The iterates are those of the full product.
    """

    def __init__(self, f: Proximable, A: Operator) -> None:
        self.f, self.A = f, A
        self._penalty = f if isinstance(f, Thresholding) and f.acts_on_entries and A.screen_share else None
        self._swept: deque[tuple[Array, Array]] = deque(maxlen=_REFERENCES)

    def __call__(self, v: Array, r: Array, t: float) -> Array:
        if self._penalty is None or r.ndim > 1:
            return prox_gradient(self.f, v, self.A.H @ r, t)
        gradient = self._screened(self._penalty, v, r, t) if self._swept else None
        if gradient is None:
            gradient = self.A.H @ r
            self._remember(r, gradient)
        return prox_gradient(self.f, v, gradient, t)

    def _remember(self, r: Array, gradient: Array) -> None:
        size = norm(r)
        if 0 < size < np.inf:
            self._swept.append((r / size, gradient / size))
            self._R, self._images = (np.array(part) for part in zip(*self._swept, strict=True))
            self._fit = np.linalg.pinv(self._R.conj() @ self._R.T, 1e-12) @ self._R.conj()

    def _screened(self, f: Thresholding, v: Array, r: Array, t: float) -> Array | None:
        """Return Aᴴr, exact wherever the prox can be non-zero; None if that is too many entries to pay."""
        c = self._fit @ r
        unexplained = norm(r - c @ self._R) + 1e-12 * norm(c)  # the second term covers rounding
        gradient = c @ self._images
        reach = f.sizes(v - t * gradient) + (t * unexplained) * self.A.column_norms
        alive = (reach >= f.cutoff(t)).nonzero()[0]
        if len(alive) > self.A.screen_share * len(v):
            return None
        gradient[alive] = self.A.adjoint_on(alive, r)
        return gradient
