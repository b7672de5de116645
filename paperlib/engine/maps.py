"""The linear maps K of a standard form, and what is known of each KᴴK."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from paperlib.core.arrays import Array, norm
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.convert import as_matrix
from paperlib.core.operators.gradient import Gradient

_WRITTEN_OUT = 600  # columns, up to which a matrix-free map is worth a product for each
_ENTRIES_PER_COLUMN = 50  # of a sparse Gram matrix that is worth factoring
_CHEAP_ENTRIES = 4  # for each column: as many as the differences of an image have
EXACT = 1e-11  # a relative error that is rounding


class Map:
    """Some `rows` of an operator, by default all, on unknowns like `zero`. If those are real, so is the adjoint."""

    def __init__(self, operator: Operator, zero: Array, rows: Array | None = None) -> None:
        self.operator, self.zero, self.rows = operator, zero, rows
        self.is_identity = isinstance(operator, Identity) and rows is None
        self.precision, self.is_one_subtraction = operator.precision, operator.is_one_subtraction
        self._responses: dict[int, Array] = {}

    @property
    def column_norms(self) -> Array:
        """Return the column norms of the whole operator, which bound those of its `rows`."""
        return self.operator.column_norms

    def __matmul__(self, x: Array) -> Array:
        image = x if self.is_identity else self.operator @ x
        return image if self.rows is None else image[self.rows]

    def padded(self, u: Array) -> Array:
        """Return u as a vector of all the operator's rows, with zeros in the others."""
        if self.rows is None:
            return u
        full = np.zeros(self.operator.shape[0], u.dtype)
        full[self.rows] = u
        return full

    def adjoint(self, u: Array) -> Array:
        return self._own(u if self.is_identity else self.operator.adjoint(self.padded(u)))

    def _own(self, v: Any) -> Any:
        return v if self.zero.dtype.kind == "c" else v.real

    @cached_property
    def probe(self) -> tuple[Array, Array]:
        """Return a random v, and KᴴKv."""
        v = np.random.default_rng(0).standard_normal(self.zero.nbytes // 8).view(self.zero.dtype)
        return v, self.adjoint(self @ v)

    @cached_property
    def mean_square(self) -> float:
        """Estimate the mean eigenvalue of KᴴK."""
        return 1.0 if self.is_identity else np.vdot(*self.probe).real / norm(self.probe[0]) ** 2

    @cached_property
    def is_empty(self) -> Array:
        """Return a mask of the columns of zeros."""
        return self.probe[1] == 0

    @cached_property
    def is_cheap(self) -> bool:
        """Return whether a product costs no more than one with the differences, as that of a mask does."""
        return self.operator.sparse and self.matrix is not None and self.matrix.size <= _CHEAP_ENTRIES * len(self.zero)

    def response(self, index: int) -> Array:
        """Return this column of KᴴK."""
        if index not in self._responses:
            impulse = np.zeros_like(self.zero)
            impulse[index] = 1
            self._responses[index] = self.adjoint(self @ impulse)
        return self._responses[index]

    @cached_property
    def matrix(self) -> Any:
        """Return K as a matrix, or None if it is not to be written out."""
        K = self.operator
        is_linear = K.complex_linear or self.zero.dtype.kind != "c"
        if not (is_linear and K.in_memory and (K.stored or K.shape[1] <= _WRITTEN_OUT)):
            return None
        return self.written_out

    @cached_property
    def written_out(self) -> Any:
        return as_matrix(self.operator) if self.rows is None else as_matrix(self.operator)[self.rows]

    @cached_property
    def has_sparse_gram(self) -> bool:
        if not scipy.sparse.issparse(self.matrix):
            return False
        return np.sum(np.bincount(self.matrix.tocsc().indices) ** 2.0) <= _ENTRIES_PER_COLUMN * len(self.zero)

    @cached_property
    def gram(self) -> Any:
        """Return KᴴK."""
        return self._own(self.matrix.conj().T @ self.matrix)


def envelope(matrices: list[Any]) -> tuple[float, float]:
    """Return bounds on the work and the entries of a factor of the sum of these sparse matrices' Gram matrices."""
    if not matrices:
        return 0.0, 0.0
    stacked = abs(scipy.sparse.vstack(matrices, format="csr"))
    if np.sum(np.diff(stacked.indptr) ** 2.0) > _ENTRIES_PER_COLUMN * sum(stacked.shape):
        return float(min(stacked.shape)) ** 3, float(min(stacked.shape)) ** 2
    pattern = scipy.sparse.csr_matrix(stacked.T @ stacked + scipy.sparse.eye_array(stacked.shape[1]))
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = 1.0 * place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    return float(widths @ widths), float(widths.sum())


class Basis:
    """Cosines or, if `periodic`, complex exponentials on a grid. A map that commutes with shifts is nearly diagonal.

    If it is not, its small eigenvalues mean nothing. A `floor` adds that many times their typical error to them all.
    """

    def __init__(self, grid: tuple[int, ...], periodic: bool, floor: float = 0.0) -> None:
        self.grid, self.periodic, self._floor = grid, periodic, floor
        self._known: dict[Map, tuple[Any, bool]] = {}

    def multiply(self, factors: Any, v: Array) -> Array:
        """Apply the map that has these eigenvalues."""
        if not np.ndim(factors):
            return factors * v
        if not self.periodic:
            there, back = scipy.fft.dctn, scipy.fft.idctn
        elif v.dtype.kind == "c":
            there, back = scipy.fft.fftn, scipy.fft.ifftn
        else:
            there, back = scipy.fft.rfftn, scipy.fft.irfftn
        spectrum = there(v.reshape(self.grid))
        spectrum *= factors[..., : spectrum.shape[-1]]
        return back(spectrum, s=self.grid, overwrite_x=True).ravel()

    def eigenvalues(self, K: Map) -> tuple[Any, bool]:
        """Return the eigenvalues of a diagonal form that is near KᴴK, and whether that is KᴴK itself."""
        if K not in self._known:
            self._known[K] = self._measure(K)
        return self._known[K]

    def gradient(self, K: Map) -> Gradient | None:
        """Return K's operator if K is all the differences on this grid, and else None."""
        D = K.operator
        return D if isinstance(D, Gradient) and D.grid == self.grid and K.rows is None else None

    def _measure(self, K: Map) -> tuple[Any, bool]:
        if K.is_identity:
            return 1.0, True
        if D := self.gradient(K):
            return D.eigenvalues(self.periodic), not self.periodic
        v, image = K.probe
        if (spread := norm(image - K.mean_square * v)) <= EXACT * norm(image):  # a tight frame
            return K.mean_square, True
        values = self._from_an_impulse(K)
        error = norm(image - self.multiply(values, v))
        if error <= EXACT * norm(image):
            return values, True
        return values + self._floor * error / norm(v) if error < spread else K.mean_square, False

    def _from_an_impulse(self, K: Map) -> Array:
        centre = tuple(side // 2 for side in self.grid)
        response = K.response(int(np.ravel_multi_index(centre, self.grid))).reshape(self.grid)
        if not self.periodic:  # cosines have twice as many frequencies
            response = np.pad(response, [(0, side) for side in self.grid])
        spectrum = scipy.fft.fftn(np.roll(response, [-place for place in centre], range(len(centre)))).real
        return np.maximum(spectrum[tuple(map(slice, self.grid))], 0)
