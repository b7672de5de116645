"""A matrix with a column for the intercept."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array, magnitudes
from paperlib.core.jit import kernel
from paperlib.core.operators.base import Operator

# Shares of a column's squared norm that centring leaves.
_MOSTLY_FULL = 0.25  # below this, a sparse column has few zeros to lose
_CANCELS = 1e-4  # below this, centring after a product would lose digits
_CONSTANT = 1e-28  # below this, what is left is the rounding of the mean
_FAINTEST = 1e-120  # of the largest squared norm
_BATCH = 256  # columns that are read at once, and the most that are held of a matrix that is not in memory


class Bordered(Operator):
    """[A − column·offsetsᵀ, column]: a model with an intercept, centred so that the two are not collinear.

    The centring is applied after each product, except for columns such as time stamps, whose mean dwarfs their spread.
    Centred copies of those are held.
    """

    def __init__(self, inner: Operator, column: Array) -> None:
        self._n, self._size = inner.shape[1], column @ column
        super().__init__((inner.shape[0], self._n + 1), inner.dtype)
        self.inner, self.column = inner, column
        self.stored, self.in_memory, self.sparse = inner.stored, inner.in_memory, inner.sparse
        self.complex_linear, self.precision = inner.complex_linear, inner.precision
        self.offsets, self._held = np.zeros(self._n), np.arange(0)
        if inner.complex_linear:
            self.offsets = self._means = inner.adjoint_and_norms(column).conj() / self._size
        if inner.stored:
            self._centre()

    def _centre(self) -> None:
        raw = self.inner.column_norms**2
        if raw.max() < _FAINTEST and self._means.any():  # the intercept's column would hide that from the input checks
            raise ValueError("the matrix is too small for double precision: rescale it to between 1e-60 and 1e60")
        if self.sparse:
            self.offsets = np.where(self._size * np.abs(self._means) ** 2 > (1 - _MOSTLY_FULL) * raw, self._means, 0)
        squares = raw - self._size * np.abs(self.offsets) ** 2
        doubtful = (squares < _CANCELS * raw).nonzero()[0]
        for batch in np.split(doubtful, range(_BATCH, len(doubtful), _BATCH)) if len(doubtful) else ():
            squares[batch] = magnitudes(self._centred(batch).T) ** 2
        self.column_norms = np.sqrt(np.append(np.where(squares < _CONSTANT * raw, 0.0, squares), self._size))
        self._held = doubtful if self.in_memory or len(doubtful) <= _BATCH else self._held

    def _centred(self, index: Array) -> Array:
        columns = self.inner.columns(index)
        columns = columns.toarray(order="F") if self.sparse else columns
        columns -= np.multiply.outer(self.offsets[index], self.column).T
        return columns

    @cached_property
    def _copies(self) -> Array:
        return self._centred(self._held)

    def _forward(self, x: Array) -> Array:
        if not len(self._held):
            return self.inner @ x[: self._n] + np.multiply.outer(self.column, self.intercept(x))
        rest = x.copy()
        rest[self._held] = 0
        return (
            self.inner @ rest[: self._n]
            + np.multiply.outer(self.column, self.intercept(rest))
            + self._copies @ x[self._held]
        )

    def each_row(self, xs: Array) -> Array:
        if len(self._held):
            return super().each_row(xs)
        fitted = self.inner.each_row(xs[:, : self._n])
        for row, intercept in zip(fitted, self.intercept(xs.T), strict=True):
            row += intercept * self.column
        return fitted

    def _adjoint(self, r: Array) -> Array:
        last, out = self.column @ r, np.empty((*r.shape[1:], self.shape[1]), self.dtype).T
        if r.ndim == 1:
            np.subtract(self.inner.adjoint(r), last * self.offsets.conj(), out=out[: self._n])
        else:
            _less_an_outer_product(self.inner.adjoint(r).T, last, self.offsets.conj(), out.T)
        out[self._n] = last
        if len(self._held):
            out[self._held] = self._copies.conj().T @ r
        return out

    def intercept(self, x: Array) -> Any:
        """Return the intercept of the uncentred model."""
        return x[self._n] - self.offsets @ x[: self._n]

    def gram(self) -> Array:
        n, out = self._n, np.empty((self.shape[1], self.shape[1]), self.dtype)
        _less_an_outer_product(self.inner.gram(), self._size * self._means.conj(), self._means, out)
        out[n:], out[:, n:] = 0, 0
        left = np.append(self._means - self.offsets, 1.0)  # each column's multiple of `column`
        at = left.nonzero()[0]  # of a dense matrix, only the last
        out[np.ix_(at, at)] += self._size * np.outer(left[at].conj(), left[at])
        if len(self._held):
            out[:, self._held] = products = self.adjoint(self._copies)
            out[self._held] = products.conj().T
        if len(empty := (self.column_norms == 0).nonzero()[0]):
            out[empty], out[:, empty] = 0, 0
        return out

    def columns(self, index: Array) -> Any:
        is_border = index >= self._n
        inside = np.where(is_border, 0, index)
        border = np.outer(self.column, np.ones(is_border.sum()))
        if not self.sparse:
            columns = self._centred(inside)
            columns[:, is_border] = border
            return columns
        is_centred = (self.offsets[inside] != 0) & ~is_border
        if not (is_border.any() or is_centred.any()):
            return self.inner.columns(index)
        kinds = [kind.nonzero()[0] for kind in (~(is_border | is_centred), is_centred, is_border)]
        parts = self.inner.columns(index[kinds[0]]), self._centred(index[kinds[1]]), border
        joined = scipy.sparse.hstack([scipy.sparse.csc_array(part) for part in parts], format="csc")
        return joined[:, np.argsort(np.concatenate(kinds))]


@kernel
def _less_an_outer_product(M: Array, left: Array, right: Array, out: Array) -> None:
    """Put M − left·rightᵀ into the leading rows and columns of `out`, in one pass."""
    for i in range(len(left)):
        row, target = M[i], out[i]
        for j in range(len(right)):
            target[j] = row[j] - left[i] * right[j]
