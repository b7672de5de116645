"""The operator interface, with a default for everything beyond the two products."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import gammaincinv

from paperlib.core.arrays import EPS, Array
from paperlib.core.lanczos import largest_eigenvalue
from paperlib.core.threads import interruptible

_FIRST_PROBES, _PROBES = 4, 16
_STRIP = 1 << 22  # entries that are read at once
_CHANCE = 1e-3  # that equal columns are taken for unequal ones


def adjoint_product(left: Array, right: Array, out: Array | None = None) -> Array:
    """Return leftᴴ @ right."""
    adjoint = left.conj().T if left.dtype.kind == "c" else left.T
    return interruptible(2 * left.size * right.shape[1], np.matmul, adjoint, right, out)


class Operator(ABC):
    """A real or complex linear map: `A @ x` and `A.H @ r`, for vectors and for matrices of columns.

    `passes` counts the work done so far, in sweeps over the whole matrix.
    """

    stored = True  # whether columns can be read, instead of computed by one product each
    in_memory = True  # whether reading all of them is harmless
    sparse = False  # whether they come as a sparse matrix
    real_input = False  # whether the map is defined for real x only, though its values are complex
    complex_linear = True  # false for a map such as conjugation, which is linear over the reals only
    precision = EPS  # the relative error of its products; no certificate is better than that,
    imprecision = ""  # and this says why, if it is worse than double precision
    is_one_subtraction = False  # no entry of a product sums more than two exact terms, so none loses digits
    entry_precision = EPS  # to which its entries were rounded when they were stored
    input_shape: tuple[int, ...] = ()  # of the arrays that it maps, if it says
    output_shape: tuple[int, ...] = ()
    screen_share = 0.0  # the share of the columns up to which `adjoint_on` beats a full sweep

    def __init__(self, shape: tuple[int, int], dtype: Any) -> None:
        self.shape = (int(shape[0]), int(shape[1]))
        self.is_complex = np.dtype(dtype).kind == "c"
        self.dtype: Any = np.dtype(complex if self.is_complex else float)
        self.passes = 0.0

    @abstractmethod
    def _forward(self, x: Array) -> Array: ...

    @abstractmethod
    def _adjoint(self, r: Array) -> Array: ...

    def _apply(self, product: Callable[[Array], Array], v: Array) -> Array:
        if v.dtype == self.dtype:
            return product(v)
        if v.dtype.kind == "c" and not self.is_complex:  # two real products: never a complex copy of the matrix
            return product(v.real.astype(float)) + 1j * product(v.imag.astype(float))
        return product(v.astype(self.dtype))

    def __matmul__(self, x: Array) -> Array:
        return self._apply(self._forward, x)

    def adjoint(self, r: Array) -> Array:
        """Return Aᴴr."""
        return self._apply(self._adjoint, r)

    @property
    def H(self) -> "Adjoint":
        """Return the conjugate transpose, for use with `@`."""
        return Adjoint(self)

    def charge(self, passes: float) -> None:
        """Count work that was done with a copy or a factor of the matrix. A wrapper tells its `inner` one too."""
        self.passes += passes
        if isinstance(inner := getattr(self, "inner", None), Operator):
            inner.charge(passes)

    def each_row(self, xs: Array) -> Array:
        """Return A times each row of `xs`, as the rows of a new array."""
        return np.ascontiguousarray((self @ xs.T).T)

    def adjoint_on(self, index: Array, r: Array) -> Array:
        """Return the entries `index` of Aᴴr."""
        return self.adjoint(r)[index]

    def residual_and_gradient(self, x: Array, offset: Array) -> tuple[Array, Array]:
        """Return e = Ax − offset and Aᴴe, from one sweep where the storage allows."""
        e = self @ x - offset
        return e, self.adjoint(e)

    def adjoint_and_norms(self, b: Array) -> Array:
        """Return Aᴴb, and fill in `column_norms` on the same sweep where the storage allows."""
        return self.adjoint(b)

    def columns(self, index: Array) -> Any:
        """Return the chosen columns, as a new dense array or SciPy CSC matrix."""
        out = np.empty((self.shape[0], len(index)), self.dtype, order="F")
        for k, j in enumerate(index):
            unit = np.zeros(self.shape[1], self.dtype)
            unit[j] = 1
            out[:, k] = self @ unit
        return out

    def write_columns(self, index: Array, out: Array) -> None:
        """Put dense `columns` into the rows of `out`, without a temporary where the storage allows."""
        out[:] = self.columns(index).T

    def gram(self) -> Array:
        """Return AᴴA, as a dense matrix."""
        columns = self.columns(np.arange(self.shape[1]))
        return (columns.conj().T @ columns).toarray() if self.sparse else adjoint_product(columns, columns)

    def block(self, start: int, stop: int) -> "Operator":
        """Return the columns start ≤ j < stop, without a copy."""
        return Restricted(self, np.arange(start, stop))

    @cached_property
    def column_norms(self) -> Array:
        """Return the norm of each column; by default an estimate from random probes, good enough for scaling.

        If the first few probes differ no more than chance would make them, the columns are taken to be equal.
        """
        rng = np.random.default_rng(0)

        def probed(count: int) -> Any:
            return sum(np.abs(self.adjoint(rng.standard_normal(self.shape[0]))) ** 2 for _ in range(count))

        squares = probed(_FIRST_PROBES)
        low, high = gammaincinv(_FIRST_PROBES / 2, np.array([0, 1]) + np.array([1, -1]) * _CHANCE / len(squares))
        mean = squares.mean() / _FIRST_PROBES
        if len(squares) > _PROBES**2 and 2 * low * mean < squares.min() <= squares.max() < 2 * high * mean:
            return np.full(len(squares), np.sqrt(mean))
        return np.sqrt((squares + probed(_PROBES - _FIRST_PROBES)) / _PROBES)

    def weighted_squares(self, weights: Array) -> Array:
        """Return Σᵢ weightsᵢ·|aᵢⱼ|² for each column j of a stored matrix."""
        strips = np.array_split(np.arange(self.shape[1]), 1 if self.sparse else 1 + math.prod(self.shape) // _STRIP)
        return np.concatenate([weights @ abs(self.columns(strip)) ** 2 for strip in strips])

    def estimate_norm_squared(self, rtol: float) -> float:
        """Estimate λ_max(AᴴA), from above and within about `rtol`."""
        zero = np.zeros(self.shape[0], self.dtype)
        return largest_eigenvalue(lambda v: self.residual_and_gradient(v, zero)[1], self.shape[1], self.dtype, rtol)

    @cached_property
    def norm_squared(self) -> float:
        """Return λ_max(AᴴA), at most 1% too large. Assign to it if the value is known."""
        return self.estimate_norm_squared(1e-2)

    def norm_squared_within(self, rtol: float) -> float:
        """Return `norm_squared` if it is known, and otherwise a rougher estimate that is not kept."""
        return vars(self).get("norm_squared") or self.estimate_norm_squared(rtol)

    def zeros(self, like: Array) -> Array:
        """Return the zero x for which `A @ x` can be compared with `like`."""
        return np.zeros((self.shape[1], *like.shape[1:]), np.result_type(self.dtype, like))


@dataclass(slots=True)
class Adjoint:
    """What `A.H` returns."""

    operator: Operator

    def __matmul__(self, r: Array) -> Array:
        return self.operator.adjoint(r)


class Identity(Operator):
    """A multiple of the identity, such as the B = −I of a splitting."""

    sparse = is_one_subtraction = True

    def __init__(self, size: int, factor: float = 1.0) -> None:
        super().__init__((size, size), float)
        self.factor = factor
        self.norm_squared = factor**2

    def _forward(self, x: Array) -> Array:
        return self.factor * x

    _adjoint = __matmul__ = adjoint = _forward  # type: ignore[assignment]

    @cached_property
    def column_norms(self) -> Array:
        return np.full(self.shape[1], abs(self.factor))

    def columns(self, index: Array) -> Any:
        entries = np.full(len(index), float(self.factor)), index, np.arange(len(index) + 1)
        return scipy.sparse.csc_array(entries, shape=(self.shape[0], len(index)))


class Restricted(Operator):
    """Some columns of another operator, applied by padding with zeros."""

    def __init__(self, whole: Operator, index: Array) -> None:
        super().__init__((whole.shape[0], len(index)), whole.dtype)
        self.whole, self.index = whole, index
        self.stored, self.in_memory, self.sparse = whole.stored, whole.in_memory, whole.sparse

    def _forward(self, x: Array) -> Array:
        padded = self.whole.zeros(x)
        padded[self.index] = x
        return self.whole @ padded

    def _adjoint(self, r: Array) -> Array:
        return self.whole.adjoint(r)[self.index]

    def columns(self, index: Array) -> Any:
        return self.whole.columns(self.index[index])
