"""SciPy's conjugate gradients, for unknowns of any shape and type."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from paperlib.core.arrays import Array


def conjugate_gradients(product: Callable[[Array], Array], rhs: Array, rtol: float, steps: int | None = None) -> Array:
    """Solve with a map that is positive definite over the reals, until the residual has fallen to the share `rtol`."""

    def flat(v: Array) -> Array:
        return np.ascontiguousarray(v).view(float).ravel()

    def shaped(v: Array) -> Array:
        return v.view(rhs.dtype).reshape(rhs.shape)

    system = LinearOperator((rhs.nbytes // 8,) * 2, lambda v: flat(product(shaped(v))), dtype=float)
    return shaped(cg(system, flat(rhs), rtol=rtol, maxiter=steps)[0])
