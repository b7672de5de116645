"""Solving with a dense positive definite matrix, one right-hand side after another."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from paperlib.core.arrays import Array
from paperlib.core.threads import interruptible

DIRECT_LIMIT = 3000  # the side of the largest dense system that is factored; beyond it, iterating is the better bet


def dense_factor(S: Array) -> Callable[[Array], Array] | None:
    """Return a solver of Sv = r, from the lower triangle of S; None if rounding has left S indefinite."""
    try:  # NumPy's, since SciPy's threads would fight those that have just formed S
        upper = interruptible(len(S) ** 3 / 3, np.linalg.cholesky, S).T
    except np.linalg.LinAlgError:
        return None
    [substitute] = scipy.linalg.get_blas_funcs(["trsv"], [upper])
    return lambda r: substitute(upper, substitute(upper, r, trans=1).conj()).conj()
