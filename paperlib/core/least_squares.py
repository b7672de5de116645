"""Least squares to rounding, on an operator or on some of its columns."""

import math

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, lsmr

from paperlib.core import clock
from paperlib.core.arrays import TINY, Array, scale_rows
from paperlib.core.operators.base import Operator, Restricted
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.dense import Dense
from paperlib.core.operators.sparse import Sparse
from paperlib.core.threads import interruptible

_DIRECT_ENTRIES = 1 << 22  # the largest matrix that is factored
_PROBED_COLUMNS = 256  # the most that are worth a product each


def restrict(A: Operator, index: Array) -> Operator:
    """Return the columns `index` as an operator: dense if that is small, and never much larger than A."""
    small = A.shape[0] * len(index) <= _DIRECT_ENTRIES
    if small and (A.stored or len(index) <= _PROBED_COLUMNS):
        columns = A.columns(index)
        return Dense(columns.toarray() if scipy.sparse.issparse(columns) else columns)
    if len(index) == A.shape[1]:
        return A
    return Sparse(A.columns(index)) if isinstance(A, Sparse) else Restricted(A, index)


def least_squares(A: Operator, b: Array, row_scale: Array | None = None, enough: float = 1e-15) -> Array:
    """Return a minimiser of ‖diag(row_scale)·Ax − b‖, or a point that leaves only the share `enough` of b.

    Columns are equilibrated, so a small one is not taken for zero.
    """
    factors = unit_factors(A.column_norms)
    rows = np.ones(len(b)) if row_scale is None else row_scale
    if isinstance(A, Dense) and A.matrix.size <= _DIRECT_ENTRIES:
        M = A.matrix * factors * rows[:, None]
        return scale_rows(factors, interruptible(20 * M.size * min(M.shape), np.linalg.lstsq, M, b)[0])
    if b.ndim == 2:
        return np.column_stack([least_squares(A, column, row_scale, enough) for column in b.T])
    scaled = LinearOperator(
        A.shape,
        matvec=lambda x: rows * (A @ (factors * x)),
        rmatvec=lambda r: factors * (A.H @ (rows * r)),
        dtype=np.result_type(A.dtype, b),
    )
    return factors * lsmr(scaled, b, atol=1e-15, btol=enough, conlim=1e14, maxiter=_most_steps(scaled, b))[0]


def _most_steps(A: LinearOperator, b: Array) -> int:
    """Return LSMR's limit on steps.

    It cannot be stopped from outside, so under `max_seconds` one step is timed to see how many fit.
    """
    steps, limit = 1000 + 4 * min(A.shape), clock.current()
    if (before := limit.seconds_left()) == math.inf:
        return steps
    A.matvec(A.rmatvec(b))
    left = limit.seconds_left()
    return int(np.clip(left / max(before - left, TINY), 1, steps))
