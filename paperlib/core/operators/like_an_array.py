"""What a user's method gets in place of its matrix.

Products with vectors are counted, also through `.T`, a sign or a scalar factor. Anything else that a NumPy or SciPy
matrix can do is done with the entries themselves, after which the method's work is unknown.
"""

import math
import numbers
import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array
from paperlib.core.operators.base import Operator
from paperlib.core.operators.convert import as_matrix
from paperlib.core.operators.counting import Counting

_MOST_ENTRIES = 1 << 27  # that are written out for a method, which is a gigabyte


def _entries(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_entries, value))
    return value.entries if isinstance(value, _LikeAnArray) else value


def _on_the_entries(function: Callable[..., Any], reverse: bool = False) -> Callable[..., Any]:
    return lambda *operands: function(*_entries(operands[::-1] if reverse else operands))


def _is_data(value: Any) -> bool:
    """Return whether the value holds numbers, and is not a matrix of ours or a symbol such as cvxpy's."""
    return isinstance(value, np.ndarray | list | tuple) or scipy.sparse.issparse(value) or hasattr(value, "to_numpy")


class _LikeAnArray:
    """factor·A, perhaps transposed and conjugated."""

    ndim, __array_priority__ = 2, 1000  # the second makes SciPy leave `S @ A` to us
    _whole: "Matrix"
    _factor: Any = 1
    _is_transposed = _is_conjugated = False
    shape: tuple[int, int]

    def _view(self, factor: Any = 1, transpose: bool = False, conjugate: bool = False) -> "MatrixView":
        factor = np.conj(self._factor) if conjugate else factor * self._factor
        return MatrixView(self._whole, factor, self._is_transposed != transpose, self._is_conjugated != conjugate)

    @property
    def T(self) -> "MatrixView":
        return self._view(transpose=True)

    @property
    def H(self) -> Any:
        return self._view(transpose=True, conjugate=True)

    def conj(self) -> "MatrixView":
        return self._view(conjugate=True)

    def transpose(self) -> "MatrixView":
        return self.T

    conjugate = conj

    def __matmul__(self, v: Any) -> Any:
        if not _is_data(v):
            return self.entries @ _entries(v)
        A, v = self._whole, v.toarray() if scipy.sparse.issparse(v) else np.asarray(v)
        product = A.rmatvec if self._is_transposed else A.matvec
        is_plain = self._is_transposed == self._is_conjugated or not A.is_complex
        image = product(v) if is_plain else product(v.conj()).conj()
        return image if self._factor == 1 else self._factor * image

    dot = __matmul__

    def __rmatmul__(self, left: Any) -> Any:
        if not _is_data(left):
            return left @ self.entries
        return (self.T @ (left if scipy.sparse.issparse(left) else np.asarray(left)).T).T

    def __mul__(self, other: Any) -> Any:
        is_number = isinstance(other, numbers.Number) or (isinstance(other, np.ndarray) and other.size == 1)
        return self._view(np.ravel(other)[0]) if is_number else self.entries * _entries(other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / _entries(other))

    def __neg__(self) -> "MatrixView":
        return self._view(-1)

    def __len__(self) -> int:
        return self.shape[0]

    __add__ = __radd__ = _on_the_entries(operator.add)
    __sub__, __rsub__ = _on_the_entries(operator.sub), _on_the_entries(operator.sub, reverse=True)
    __pow__, __abs__ = _on_the_entries(operator.pow), _on_the_entries(operator.abs)
    __getitem__ = _on_the_entries(operator.getitem)

    @cached_property
    def entries(self) -> Any:
        """Return the method's own copy of the entries, as a dense or a sparse matrix."""
        matrix = self._whole.entries.T if self._is_transposed else self._whole.entries
        matrix = matrix.conj() if self._is_conjugated and self._whole.is_complex else matrix
        return matrix if self._factor == 1 else self._factor * matrix

    def __getattr__(self, name: str) -> Any:
        kind = scipy.sparse.csc_array if not name.startswith("_") and self._whole.sparse else np.ndarray
        if name.startswith("_") or not (hasattr(kind, name) or name in ("indices", "indptr", "data")):
            raise AttributeError(f"the matrix of a race has no {name!r}: use A @ x, A.T @ r, A.norm or np.asarray(A)")
        return getattr(self.entries, name)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        if scipy.sparse.issparse(self.entries):
            _require_room(self.shape)
            return np.asarray(self.entries.toarray(), dtype)
        return np.array(self.entries, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **keywords: Any) -> Any:
        if method == "__call__" and not keywords and ufunc in (np.matmul, np.multiply):
            left, right = operands
            if ufunc is np.multiply:
                return self * (right if left is self else left)
            return self @ right if left is self else self.__rmatmul__(left)
        return getattr(ufunc, method)(*_entries(operands), **keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.linalg.norm and (*args[1:], *kwargs.values()) == (2,):
            return abs(self._factor) * self._whole.norm
        if function is np.dot and not kwargs and all(len(np.shape(each)) for each in args):
            return np.matmul(*args)
        if function in (np.shape, np.ndim, np.transpose) and len(args) == 1 and not kwargs:
            return getattr(self, "T" if function is np.transpose else function.__name__)
        return function(*_entries(args), **kwargs)


class Matrix(_LikeAnArray, Counting):
    """The matrix that a user's method gets, which counts its products.

    `before_product` may raise, to stop a method that is over its budget.
    """

    def __init__(self, matrix: Operator, before_product: Callable[[], None] = lambda: None) -> None:
        super().__init__(matrix)
        self._before_product, self.gave_its_entries, self.screen_share = before_product, False, 0.0

    @property
    def _whole(self) -> "Matrix":  # type: ignore[override]
        return self

    def _counted(self, v: Any, length: int) -> Array:
        if (v := np.asarray(v)).ndim not in (1, 2) or len(v) != length:
            raise ValueError(f"this product needs a vector of length {length}, but got the shape {v.shape}")
        return super()._counted(v, length)

    def _count(self, products: float) -> None:
        self._before_product()
        super()._count(products)

    matvec, rmatvec = Counting._forward, Counting._adjoint

    @property
    def norm(self) -> float:
        """Return the spectral norm, at most 0.5% too large."""
        return self.norm_squared**0.5

    @cached_property
    def entries(self) -> Any:
        if not self.sparse:
            _require_room(self.shape)
        self.gave_its_entries = True
        return as_matrix(self.inner)


class MatrixView(_LikeAnArray):
    """A multiple of a race's matrix, of its transpose or of its conjugate."""

    def __init__(self, whole: Matrix, factor: Any, is_transposed: bool, is_conjugated: bool) -> None:
        self._whole, self._factor = whole, factor
        self._is_transposed, self._is_conjugated = is_transposed, is_conjugated
        self.shape, self.dtype = whole.shape[::-1] if is_transposed else whole.shape, whole.dtype


def _require_room(shape: tuple[int, int]) -> None:
    if math.prod(shape) > _MOST_ENTRIES:
        raise TypeError(f"this needs all {shape[0]}×{shape[1]} entries of A: write it with A @ x and A.T @ r alone")
