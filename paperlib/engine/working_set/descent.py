"""The choice between coordinate descent and the active-set method, for ½‖Ax − b‖² + weight·penalty on a submatrix.

Coordinate descent needs no set-up and is quick on columns that are nearly orthogonal. The active-set method needs the
Gram matrix and a factor, and is quick on any. Which kind these columns are is not known, so the first runs until it
has cost as much as the second would.
"""

from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.engine.working_set import active_set
from paperlib.engine.working_set.coordinate_descent import coordinate_descent
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties._separable import Separable

_PATIENCE = 8  # a set-up that costs fewer sweeps than this is done at once,
_FREE_SET_UP = 1 << 19  # and so is one that costs less than putting it off
_FACTOR_SPEED = 10  # a factor of s columns, and the updates that follow, cost about s³ over this


class Accuracy(NamedTuple):
    """One accuracy, as each method measures it."""

    relative: float  # of the correlations, as a share of μ
    move: float  # of Ax, by any block in a sweep


def descend(
    A: Submatrix, residual: Array, f: Separable, x: Array, accuracy: Accuracy, weight: float = 1.0
) -> tuple[Array, bool]:
    """Descend from x, where b − Ax = `residual`. Returns the point, and whether it is as accurate as asked."""
    is_exact = active_set.applies(f, x) and A.shape[1] <= DIRECT_LIMIT
    if is_exact or A.has_cheap_gram_sweeps:
        set_up = A.gram_cost + is_exact * max(int(np.count_nonzero(x)) ** 3 - A.factor.size**3, 0) / _FACTOR_SPEED
        if set_up > _FREE_SET_UP and (sweeps := int(set_up / max(A.sweep_cost, 1))) >= _PATIENCE:
            new, reached = coordinate_descent(A, residual, f, x, accuracy.move, weight, sweeps)
            if reached:
                return new, True
            x, residual = new, residual - A.operator @ (new - x)
        gram = A.gram
        if is_exact:
            c = A.operator.H @ residual + gram @ x
            solutions, count = active_set.along_path(A, f, c, x, np.array([weight]), accuracy.relative)
            return solutions[0], count == 1
    return coordinate_descent(A, residual, f, x, accuracy.move, weight)
