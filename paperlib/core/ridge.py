"""The linear systems inside the splitting methods, factored once on the small side of A."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from paperlib.core.arrays import Array
from paperlib.core.conjugate_gradients import conjugate_gradients
from paperlib.core.operators.base import Operator
from paperlib.core.operators.counting import Counting
from paperlib.core.operators.dense import Dense
from paperlib.core.threads import interruptible

_FACTOR_LIMIT = 4096  # the largest Gram matrix formed for a sparse A, whose products are cheap by comparison


class Ridge:
    """Solves with Gram + I/t, where Gram is the smaller of AAᴴ and AᴴA, for many right-hand sides and few t.

    A matrix-free, out-of-core or very large sparse A gets conjugate gradients instead of a factorisation.
    """

    def __init__(self, A: Operator) -> None:
        self.A = A
        self.wide = A.shape[0] <= A.shape[1]
        self._inverse: tuple[float, Array] | None = None

    @cached_property
    def matrix(self) -> Any:
        """Return a as an array or a sparse matrix; None if it is not to be factored."""
        if isinstance(plain := self.A.inner if isinstance(self.A, Counting) else self.A, Dense):
            return plain.matrix
        matrix = self.A.columns(np.arange(self.A.shape[1])) if self.A.stored and self.A.in_memory else None
        return None if scipy.sparse.issparse(matrix) and min(self.A.shape) > _FACTOR_LIMIT else matrix

    def interruptibly(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call something that costs about as much as the Gram matrix."""
        return interruptible(min(self.A.shape) ** 2 * max(self.A.shape), function, *args)

    @cached_property
    def _gram(self) -> Array:
        M = self.matrix
        self.A.charge(1 if scipy.sparse.issparse(M) else min(M.shape) / 2)  # in products of as many operations
        adjoint = M.conj().T if self.A.is_complex else M.T
        gram = M @ adjoint if self.wide else adjoint @ M
        return gram.toarray() if scipy.sparse.issparse(gram) else gram

    def cholesky(self, t: float) -> Array:
        """Return the lower Cholesky factor of Gram + I/t."""
        shifted = self._gram.copy(order="F")
        self.A.charge(min(self.A.shape) ** 2 / (6 * max(self.A.shape)))
        shifted[np.diag_indices_from(shifted)] += 1 / t
        return scipy.linalg.cholesky(shifted, lower=True, overwrite_a=True, check_finite=False)

    def inverse(self, t: float) -> Array:
        """Return the lower triangle of (Gram + I/t)⁻¹. Applying it reads half as much as two triangular solves."""
        if self._inverse is None or self._inverse[0] != t:
            L = self.interruptibly(self.cholesky, t)
            self.A.charge(min(self.A.shape) ** 2 / (3 * max(self.A.shape)))
            invert = partial(scipy.linalg.get_lapack_funcs("potri", (L,)), lower=True, overwrite_c=True)
            self._inverse = t, self.interruptibly(invert, L)[0]
        return self._inverse[1]

    def solve(self, rhs: Array, t: float) -> Array:
        """Return (Gram + I/t)⁻¹ rhs."""
        A = self.A
        if rhs.ndim == 2:
            return np.column_stack([self.solve(column, t) for column in rhs.T])
        if rhs.dtype.kind == "c" and not A.is_complex:
            return self.solve(rhs.real, t) + 1j * self.solve(rhs.imag, t)
        if self.matrix is not None:
            product = scipy.linalg.blas.zhemv if A.is_complex else scipy.linalg.blas.dsymv
            A.charge(min(A.shape) / max(A.shape))
            return product(1.0, self.inverse(t), rhs, lower=True)

        def shifted(u: Array) -> Array:
            return (A @ (A.H @ u) if self.wide else A.H @ (A @ u)) + u / t

        return conjugate_gradients(shifted, rhs.astype(A.dtype), rtol=1e-13)

    def row_solve(self, r: Array, t: float) -> Array:
        """Return (AAᴴ + I/t)⁻¹ r, whichever side is factored."""
        return self.solve(r, t) if self.wide else t * (r - self.A @ self.solve(self.A.H @ r, t))


class Misfit:
    """g(y) = ½‖Ay − c‖², times a weight that only scales t. Its prox is v − Aᴴ(AAᴴ + I/t)⁻¹(Av − c).

    For a wide dense A, with L the Cholesky factor of that matrix and W = L⁻¹A, this is v − Wᴴ(Wv − L⁻¹c): one sweep
    of W, at the price of storing it.
    """

    def __init__(self, A: Operator, c: Array, weight: float = 1.0) -> None:
        self._A, self._c, self._ridge, self._weight = A, c, Ridge(A), weight
        self._t = 0.0

    def _whiten(self, t: float) -> None:
        lower = partial(scipy.linalg.solve_triangular, self._ridge.cholesky(t), lower=True, check_finite=False)
        self._W, self._target, self._t = Dense(np.ascontiguousarray(lower(self._ridge.matrix))), lower(self._c), t
        self._A.charge(len(self._c) / 2)

    def prox(self, v: Array, t: float) -> Array:
        A, ridge, t = self._A, self._ridge, self._weight * t
        if not ridge.wide:
            return v - ridge.solve(A.residual_and_gradient(v, self._c)[1], t)
        if not isinstance(ridge.matrix, np.ndarray):
            return v - A.H @ ridge.solve(A @ v - self._c, t)
        if t != self._t:
            ridge.interruptibly(self._whiten, t)
        A.charge(2)
        return v - self._W.residual_and_gradient(v, self._target)[1]
