"""Operators made from another without copying it."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.arrays import EPS, TINY, Array, norm, scale_rows
from paperlib.core.operators.base import Operator


class Scaled(Operator):
    """A @ diag(factors), for positive factors."""

    def __init__(self, inner: Operator, factors: Array) -> None:
        super().__init__(inner.shape, inner.dtype)
        self.inner, self.factors = inner, factors
        self.stored, self.in_memory, self.screen_share = inner.stored, inner.in_memory, inner.screen_share
        self.sparse = inner.sparse

    def _forward(self, x: Array) -> Array:
        return self.inner @ scale_rows(self.factors, x)

    def _adjoint(self, r: Array) -> Array:
        return scale_rows(self.factors, self.inner.adjoint(r))

    def adjoint_on(self, index: Array, r: Array) -> Array:
        return self.factors[index] * self.inner.adjoint_on(index, r)

    def residual_and_gradient(self, x: Array, offset: Array) -> tuple[Array, Array]:
        e, back = self.inner.residual_and_gradient(scale_rows(self.factors, x), offset)
        return e, scale_rows(self.factors, back)

    @cached_property
    def column_norms(self) -> Array:
        return self.factors * self.inner.column_norms

    def columns(self, index: Array) -> Any:
        columns = self.inner.columns(index)
        if scipy.sparse.issparse(columns):
            columns.data = columns.data * np.repeat(self.factors[index], np.diff(columns.indptr))
        else:
            columns *= self.factors[index]
        return columns

    def block(self, start: int, stop: int) -> Operator:
        return Scaled(self.inner.block(start, stop), self.factors[start:stop])


class Rows(Operator):
    """diag(factors) @ A[index], for ascending rows, by default all."""

    def __init__(self, inner: Operator, factors: Array, index: Array | slice = slice(None)) -> None:
        super().__init__((len(factors), inner.shape[1]), inner.dtype)
        self.inner, self.factors = inner, factors
        self.index = slice(None) if len(factors) == inner.shape[0] else index
        self.stored, self.in_memory, self.sparse = inner.stored, inner.in_memory, inner.sparse
        self.precision, self.complex_linear, self.input_shape = inner.precision, inner.complex_linear, inner.input_shape

    def _forward(self, x: Array) -> Array:
        return scale_rows(self.factors, (self.inner @ x)[self.index])

    def spread(self, r: Array) -> Array:
        """Apply the adjoint of choosing and scaling the rows."""
        full = np.zeros((self.inner.shape[0], *r.shape[1:]), r.dtype)
        full[self.index] = scale_rows(self.factors, r)
        return full

    def _adjoint(self, r: Array) -> Array:
        return self.inner.adjoint(self.spread(r))

    __matmul__, adjoint = _forward, _adjoint

    def columns(self, index: Array) -> Any:
        columns = self.inner.columns(index)[self.index]
        if not self.sparse:
            return np.multiply(columns, self.factors[:, None], order="F")
        columns = scipy.sparse.csc_array(columns)
        columns.data = columns.data * self.factors[columns.indices]
        return columns

    def write_columns(self, index: Array, out: Array) -> None:
        if not isinstance(self.index, slice):
            return super().write_columns(index, out)
        self.inner.write_columns(index, out)
        out *= self.factors

    @cached_property
    def column_norms(self) -> Array:
        return np.sqrt(self.inner.weighted_squares(self.spread(self.factors))) if self.stored else super().column_norms


def unit_factors(norms: Array) -> Array:
    """Return the factors that bring columns of these norms to norm one, and leave zero columns alone."""
    return 1 / np.where(norms > 0, norms, 1.0)


def real_parts(v: Array) -> Array:
    """Stack the real parts of v above its imaginary parts."""
    return np.concatenate([v.real, v.imag])


def from_real_parts(v: Array) -> Array:
    """Undo `real_parts`."""
    return v[: len(v) // 2] + 1j * v[len(v) // 2 :]


class OnReals(Operator):
    """A complex map of real unknowns, as the real map from x to the `real_parts` of Ax."""

    def __init__(self, inner: Operator) -> None:
        super().__init__((2 * inner.shape[0], inner.shape[1]), float)
        self.inner, self.stored, self.in_memory, self.sparse = inner, inner.stored, inner.in_memory, inner.sparse
        self.precision, self.input_shape = inner.precision, inner.input_shape

    def _forward(self, x: Array) -> Array:
        return real_parts(self.inner @ x)

    def _adjoint(self, r: Array) -> Array:
        return self.inner.adjoint(from_real_parts(r)).real.copy()

    @cached_property
    def column_norms(self) -> Array:
        return self.inner.column_norms if self.stored else super().column_norms

    def columns(self, index: Array) -> Any:
        columns = self.inner.columns(index)
        if scipy.sparse.issparse(columns):
            return scipy.sparse.vstack([columns.real, columns.imag], format="csc")
        return np.asfortranarray(real_parts(columns))


class Centred(Operator):
    """A with the best multiple of `column`, the intercept, taken off its values.

    A blur sends a constant x to a constant, which the intercept then absorbs. If x `may_shift` freely, and that
    holds to the rounding of A's entries, it is made exact. Otherwise a solver would chase the rounding with a huge x.
    """

    def __init__(self, inner: Operator, column: Array, may_shift: bool) -> None:
        super().__init__(inner.shape, inner.dtype)
        self.inner, self.precision, self.input_shape = inner, inner.precision, inner.input_shape
        self.stored = inner.stored and not inner.sparse
        self.in_memory, self.complex_linear = inner.in_memory, inner.complex_linear
        self.column, self._share = column, column / (column @ column)
        image = inner @ np.ones(inner.shape[1])
        left = self.centred(image)
        self.is_adjusted = may_shift and EPS < norm(left) / max(norm(image), TINY) <= inner.entry_precision
        self._rounding = left / inner.shape[1] if self.is_adjusted else None

    def multiple(self, z: Array) -> Any:
        """Return the multiple of `column` that is nearest z."""
        return self._share @ z

    def centred(self, z: Array) -> Array:
        """Return z less its `multiple` of the column."""
        return z - np.multiply.outer(self.column, self.multiple(z))

    def _forward(self, x: Array) -> Array:
        z = self.centred(self.inner @ x)
        return z if self._rounding is None else z - np.multiply.outer(self._rounding, x.sum(axis=0))

    def _adjoint(self, r: Array) -> Array:
        back = self.inner.adjoint(self.centred(r))
        return back if self._rounding is None else back - self._rounding.conj() @ r

    __matmul__, adjoint = _forward, _adjoint

    def columns(self, index: Array) -> Any:
        if not self.stored:
            return super().columns(index)
        return self.centred(self.inner.columns(index)) - (0 if self._rounding is None else self._rounding[:, None])


class Leading(Operator):
    """[A, 0]: a map that ignores `count` more unknowns, such as an intercept."""

    def __init__(self, inner: Operator, count: int) -> None:
        super().__init__((inner.shape[0], inner.shape[1] + count), inner.dtype)
        self.inner, self.stored, self.in_memory, self.sparse = inner, inner.stored, inner.in_memory, inner.sparse
        self.precision, self.output_shape = inner.precision, inner.output_shape
        self.is_one_subtraction = inner.is_one_subtraction

    @cached_property
    def column_norms(self) -> Array:
        return np.append(self.inner.column_norms, np.zeros(self.shape[1] - self.inner.shape[1]))

    def _forward(self, x: Array) -> Array:
        return self.inner @ x[: self.inner.shape[1]]

    def _adjoint(self, r: Array) -> Array:
        return np.append(self.inner.adjoint(r), np.zeros(self.shape[1] - self.inner.shape[1]))

    __matmul__, adjoint = _forward, _adjoint

    def columns(self, index: Array) -> Any:
        is_own = index < self.inner.shape[1]
        columns = self.inner.columns(index * is_own)
        return scipy.sparse.csc_array(columns * is_own) if self.sparse else columns * is_own
