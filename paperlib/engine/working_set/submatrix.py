"""The working set's columns, held in memory with their Gram matrix."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array, magnitudes, scale_rows
from paperlib.core.conjugate_gradients import conjugate_gradients
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.operators.base import Operator, adjoint_product
from paperlib.core.operators.convert import as_operator
from paperlib.core.operators.dense import Dense
from paperlib.core.operators.sparse import Sparse
from paperlib.core.threads import interruptible
from paperlib.engine.working_set.cholesky import Factor

CG_STEPS = 2000  # for a system that is too large to factor; an outer iteration makes up for what is left
_SPARE_ROOM = 16  # a growing submatrix reserves this many times its columns, up to a third of A's

_GRAM_SPEED = 12  # multiplications that forming a dense Gram matrix does in the time that a sweep takes for an entry
_SPARSE_ENTRY = 4  # the cost of an entry of a sparse column in a sweep, in dense ones
_GRAM_WIDTH = 3  # with more columns than this for each row, a sweep over the Gram matrix is the dearer


class Submatrix:
    """A Fortran-ordered or CSC matrix, or all of an operator, which is then used in place.

    One that is derived from another inherits what is known of the Gram matrix and its Cholesky `factor`.
    """

    def __init__(self, columns: Any, known_gram: Array | None = None, store: Array | None = None) -> None:
        if not isinstance(columns, Operator):
            columns = Sparse(columns) if scipy.sparse.issparse(columns) else Dense(np.asfortranarray(columns))
        self.operator: Operator = columns
        self.shape, self.sparse, self.factor = columns.shape, columns.sparse, Factor()
        self._gram = np.empty((0, 0), columns.dtype) if known_gram is None else known_gram  # of the leading columns
        self._store = store  # begins with the transpose of the matrix, and has room for more

    @property
    def is_in_place(self) -> bool:
        """Return whether the operator holds its columns as the sweeps read them, so that `matrix` needs no copy."""
        A = self.operator
        return isinstance(A, Sparse) or (isinstance(A, Dense) and A.matrix.flags.f_contiguous)

    @cached_property
    def matrix(self) -> Any:
        A: Any = self.operator
        return A.matrix if self.is_in_place else A.columns(np.arange(self.shape[1]))

    @property
    def sweep_cost(self) -> int:
        """Return the cost of reading all the columns once, in dense entries."""
        return _SPARSE_ENTRY * self.matrix.nnz if self.sparse else self.shape[0] * self.shape[1]

    @property
    def has_cheap_gram_sweeps(self) -> bool:
        return self.shape[1] <= DIRECT_LIMIT and self.shape[1] ** 2 <= _GRAM_WIDTH * self.sweep_cost

    @property
    def gram_cost(self) -> float:
        """Return the cost of completing the Gram matrix, in the units of `sweep_cost`."""
        (m, k), known = self.shape, len(self._gram)
        if known == k or not self.sparse:
            return m * (k**2 - known**2) / _GRAM_SPEED
        return k**2 + _SPARSE_ENTRY * float(np.sum(np.bincount(self.matrix.indices) ** 2.0)) / 2

    @property
    def gram(self) -> Array:
        known, k = len(self._gram), self.shape[1]
        if known == 0 < k or (self.sparse and known < k):
            self._gram = self.operator.gram()
        elif known < k:
            gram, old, new = np.empty((k, k), self._gram.dtype), self.matrix[:, :known], self.matrix[:, known:]
            gram[:known, :known] = self._gram
            adjoint_product(new, new, out=gram[known:, known:])
            gram[:known, known:] = adjoint_product(new, old, out=gram[known:, :known]).conj().T
            self._gram = gram
        return self._gram

    @cached_property
    def squares(self) -> Array:
        """Return the squared column norms, with one in place of zero."""
        squares = self.operator.column_norms**2 if len(self._gram) < self.shape[1] else self._gram.diagonal().real
        return np.where(squares > 0, squares, 1.0)

    def subset(self, keep: Array) -> "Submatrix":
        """Return the submatrix of the columns `keep`, which ascend."""
        known = keep[keep < len(self._gram)]
        return Submatrix(self.operator.columns(keep), self._gram[known].take(known, axis=1))

    def reduced(self, keep: Array) -> "Submatrix":
        """Return a `subset` that takes over the factor, for a submatrix that will not be used again."""
        submatrix = self.subset(keep)
        submatrix.factor, self.factor = self.factor, submatrix.factor
        submatrix.factor.renumber(keep)
        return submatrix

    def extended(self, A: Operator, index: Array) -> "Submatrix":
        """Return a submatrix with the columns `index` of A added.

        It takes over this one's spare room and its factor.
        """
        if self.sparse:
            submatrix = Submatrix(scipy.sparse.hstack([self.matrix, A.columns(index)], format="csc"))
        else:
            (m, old), store = self.shape, self._store
            k = old + len(index)
            if store is None or len(store) < k:  # untouched room costs address space only
                store = np.empty((max(k + k // 4, min(_SPARE_ROOM * k, A.shape[1] // 3) * A.stored), m), A.dtype)
                store[:old] = self.matrix.T
            A.write_columns(index, store[old:k])
            submatrix, self._store = Submatrix(store[:k].T, self._gram, store), None
        submatrix.factor, self.factor = self.factor, submatrix.factor
        squares = (A.column_norms[index] if A.stored else magnitudes(submatrix.matrix.T[self.shape[1] :])) ** 2
        submatrix.squares = np.concatenate([self.squares, np.where(squares > 0, squares, 1.0)])
        return submatrix

    def weighted(self, rows: Array, keep: Array | None = None) -> "Submatrix":
        """Return diag(rows) @ submatrix[:, keep], by default for all the columns."""
        matrix = self.matrix[:, np.arange(self.shape[1]) if keep is None else keep]  # a copy
        if self.sparse:
            matrix.data *= rows[matrix.indices]
        else:
            matrix *= rows[:, None]
        return Submatrix(matrix)

    def dense(self) -> Array:
        return self.matrix.toarray() if self.sparse else self.matrix

    def ridge(self, r: Array, steps: Array, rtol: float = 1e-12) -> tuple[Array, Array]:
        """Return the δ that minimises ‖Aδ − r‖² + Σ|δⱼ|²/stepsⱼ, and r − Aδ, from the smaller normal equations."""
        A, (m, k), root = self.operator, self.shape, np.sqrt(steps)
        if k == 0:
            return A.zeros(r), r
        if min(m, k) > DIRECT_LIMIT:
            remainder = conjugate_gradients(lambda v: v + A @ scale_rows(steps, A.H @ v), r, rtol, CG_STEPS)
        elif k <= m:
            system = self.gram * root * root[:, None]
            delta = scale_rows(root, _solve_shifted(system, scale_rows(root, A.H @ r)))
            return delta, r - A @ delta
        else:
            remainder = _solve_shifted(as_operator((self.matrix * root).conj().T).gram(), r)
        return scale_rows(steps, A.H @ remainder), remainder


def _solve_shifted(system: Array, rhs: Array) -> Array:
    """Return (I + system)⁻¹ rhs, overwriting `system`."""
    # NumPy's LU, not SciPy's Cholesky: SciPy's BLAS has its own threads, which would fight NumPy's for the cores.
    system.flat[:: len(system) + 1] += 1
    return interruptible(len(system) ** 3, np.linalg.solve, system, rhs)
