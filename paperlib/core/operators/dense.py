"""A NumPy matrix, used in place in either memory order."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from paperlib.core.arrays import Array, support
from paperlib.core.operators import kernels
from paperlib.core.operators.base import Operator, adjoint_product
from paperlib.core.threads import split

_SMALL = 1 << 15  # entries; BLAS on the whole matrix beats looking for the support
_SPARSE_SHARE = 1 / 3  # of the columns, up to which a product reads only those; also the size of the cache
_CONTIGUOUS_SHARE = 0.6  # likewise, where columns are read in place
_SCREENED_SHARE = 0.75 * _SPARSE_SHARE  # leaves the cache some room, or it would be refilled at every step
_BATCH = 256  # columns that enter the cache at once, to keep the temporary small


class Dense(Operator):
    """A float64 or complex128 matrix with unit stride along one axis. It is never copied or written to."""

    def __init__(self, matrix: Array) -> None:
        super().__init__((matrix.shape[0], matrix.shape[1]), matrix.dtype)
        self.matrix = matrix.view()
        self.matrix.flags.writeable = False  # also spares Numba a second compilation for read-only input
        self._by_columns = matrix.flags.f_contiguous
        self._contiguous = self._by_columns or matrix.flags.c_contiguous
        if matrix.size > 8 * _SMALL:
            self.screen_share = _CONTIGUOUS_SHARE if self._by_columns else _SCREENED_SHARE

    def _forward(self, x: Array) -> Array:
        if x.ndim == 1 and self.matrix.size > _SMALL:
            index = support(x)
            if len(index) <= (_CONTIGUOUS_SHARE if self._by_columns else _SPARSE_SHARE) * len(x):
                (M, rows), weights = self._as_rows(index), x[index]
                parts = split(
                    lambda i, k: kernels.combine_rows(M, rows[i:k], weights[i:k]), len(rows), len(rows) * M.shape[1]
                )
                return sum(parts[1:], parts[0])
        self.passes += 1
        return self.matrix @ x

    def each_row(self, xs: Array) -> Array:
        self.passes += 1
        return xs @ self.matrix.T

    def _as_rows(self, index: Array) -> tuple[Array, Array]:
        """Return a C-ordered matrix, and the rows of it that hold the columns `index`."""
        self.passes += len(index) / self.shape[1]
        return (self.matrix.T, index) if self._by_columns else self._cache.lookup(self, index)

    @cached_property
    def _cache(self) -> "_ColumnCache":
        return _ColumnCache(self.shape, self.dtype)

    def _adjoint(self, r: Array) -> Array:
        self.passes += 1
        if self.is_complex:
            return (r.conj().T @ self.matrix).conj().T
        # A batch holds its vectors as rows, and wants its products so too.
        return self.matrix.T @ r if r.flags.c_contiguous else (r.T @ self.matrix).T

    def adjoint_on(self, index: Array, r: Array) -> Array:
        def product(v: Array) -> Array:
            M, rows = self._as_rows(index)
            return np.concatenate(split(lambda i, k: kernels.dot_rows(M, rows[i:k], v), len(rows), len(rows) * len(v)))

        return self._apply(product, r)

    def _fusable(self, *vectors: Array) -> bool:
        return self._contiguous and all(v.ndim == 1 and v.dtype == self.dtype for v in vectors)

    def _adjoint_sweep(self, on_transpose: Callable[..., Any], on_rows: Callable[..., Any], *vectors: Array) -> Any:
        """Run whichever kernel suits the memory order, and merge the threads' two outputs."""
        self.passes += 1
        A, (m, n) = self.matrix, self.shape
        vectors = tuple(np.array(v) for v in vectors)
        if self._by_columns:
            parts = split(lambda i, k: on_transpose(A.T[i:k], *vectors), n, m * n)
            return tuple(np.concatenate(pieces) for pieces in zip(*parts, strict=True))
        parts = split(lambda i, k: on_rows(A[i:k], *(v[i:k] for v in vectors)), m, m * n)
        return tuple(sum(pieces) for pieces in zip(*parts, strict=True))

    def residual_and_gradient(self, x: Array, offset: Array) -> tuple[Array, Array]:
        A = self.matrix
        if A.size <= _SMALL or self._by_columns or not self._fusable(x, offset):
            return super().residual_and_gradient(x, offset)
        self.passes += 1
        parts = split(lambda i, k: kernels.residual_and_gradient(A[i:k], x, offset[i:k]), len(A), A.size)
        return np.concatenate([e for e, _ in parts]), np.sum([back for _, back in parts], axis=0)

    def adjoint_and_norms(self, b: Array) -> Array:
        if not self._fusable(b):
            return self.adjoint(b)
        correlation, squares = self._adjoint_sweep(kernels.dots_and_row_norms, kernels.dots_and_column_norms, b)
        self.column_norms = np.sqrt(squares)
        return correlation

    @cached_property
    def column_norms(self) -> Array:
        self.passes += 1
        parts = (self.matrix.real, self.matrix.imag) if self.is_complex else (self.matrix,)
        return np.sqrt(sum(np.einsum("ij,ij->j", part, part) for part in parts))

    def weighted_squares(self, weights: Array) -> Array:
        if not self._contiguous:
            return super().weighted_squares(weights)
        return self._adjoint_sweep(kernels.weighted_row_squares, kernels.weighted_column_squares, weights)[0]

    def estimate_norm_squared(self, rtol: float) -> float:
        if not self._by_columns:
            return super().estimate_norm_squared(rtol)
        transpose = Dense(self.matrix.T)  # the same spectrum, in the order that the one-sweep kernel needs
        estimate = Operator.estimate_norm_squared(transpose, rtol)
        self.passes += transpose.passes
        return estimate

    def columns(self, index: Array) -> Array:
        self.write_columns(index, out := np.empty((len(index), self.shape[0]), self.dtype))
        return out.T

    def write_columns(self, index: Array, out: Array) -> None:
        m, n = self.shape
        if self._by_columns:
            self.passes += len(index) / n
            split(lambda i, k: kernels.gather_rows(self.matrix.T, index[i:k], out[i:k]), len(index), out.size)
        else:
            lines = min(n, 8 * len(index))  # each entry drags in a cache line of eight
            self.passes += lines / n
            split(lambda i, k: kernels.gather_columns(self.matrix, index, out, i, k), m, m * lines)

    def gram(self) -> Array:
        self.passes += 1
        return adjoint_product(self.matrix, self.matrix)

    def block(self, start: int, stop: int) -> Operator:
        return Dense(self.matrix[:, start:stop])


class WrittenOut(Dense):
    """A matrix-free operator's entries. They are computed from its shorter side, when they are first read."""

    def __init__(self, source: Operator) -> None:
        Operator.__init__(self, source.shape, source.dtype)
        self._source, self._by_columns, self._contiguous = source, source.shape[1] <= source.shape[0], True

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        A, (m, n) = self._source, self.shape
        return Dense(A.columns(np.arange(n)) if n <= m else np.ascontiguousarray(A.adjoint(np.eye(m)).conj().T)).matrix


class _ColumnCache:
    """Contiguous copies of recently used columns of a row-major matrix, in which a column touches every row."""

    def __init__(self, shape: tuple[int, int], dtype: Any) -> None:
        m, n = shape
        self._store = np.empty((int(_SPARSE_SHARE * n), m), dtype)
        self._slot = np.full(n, -1)
        self._used = 0

    def lookup(self, A: Dense, index: Array) -> tuple[Array, Array]:
        missing = index[self._slot[index] < 0]
        if self._used + len(missing) > len(self._store):
            self._slot[:], self._used, missing = -1, 0, index
        for start in range(0, len(missing), _BATCH):
            batch = missing[start : start + _BATCH]
            slots = np.arange(self._used, self._used + len(batch))
            self._store[slots], self._slot[batch] = A.columns(batch).T, slots
            self._used += len(batch)
        return self._store, self._slot[index]
