"""The Newton system Kᵀdu = f, K·dx − d·du = g. This is the only part of the method that knows the structure of K.

The rows E with one entry are eliminated first, into the diagonal H = Eᵀd⁻¹E. What is left is

    H·dx + Mᵀdu = f,    M·dx − d·du = g.

It is solved by the normal equations on the short side, H + Mᵀd⁻¹M or d + MH⁻¹Mᵀ, with a dense, banded or sparse factor.
Those square the condition number, which for third differences is already n³. So a band can also be solved as it stands.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack

from paperlib.core.arrays import TINY, Array
from paperlib.core.dense_factor import dense_factor
from paperlib.core.jit import kernel
from paperlib.core.operators.base import adjoint_product
from paperlib.core.sparse_factor import sparse_factor
from paperlib.engine.interior_point.mehrotra import Solve
from paperlib.engine.interior_point.stacking import Layout, Parts, band_width

_SHIFTS = 1e-15, 1e-13, 1e-10  # of a diagonal, in turn: a larger one survives dependence, and blunts the step
_STRIP = 1 << 18  # entries of a dense matrix that are weighted at once, so that they stay in the cache

Factor = Callable[[Array, Array], Solve]  # from H and d


def factorings(layout: Layout) -> Iterator[Callable[[Array], Solve]]:
    """Return the ways to factor the system, the quickest first.

    Each takes d, and raises LinAlgError if rounding makes it singular.
    """
    K, border = layout.K, layout.border
    rest = np.delete(np.arange(K.n), border)
    M = [each[:, rest] for each in K.M] if len(border) else K.M
    ways: list[Callable[[Any], Factor]] = [partial(_by_rows if layout.by_rows else _by_columns, storage=layout.storage)]
    for way in [*ways, _as_it_stands] if layout.storage == "banded" and K.m else ways:
        yield _without_single_rows(
            layout, _bordered(way(M), K.M[0][:, border], rest, border) if len(border) else way(M)
        )


def _without_single_rows(layout: Layout, factor: Factor) -> Callable[[Array], Solve]:
    E, m = layout.K.E, layout.K.m
    columns, values = np.zeros(E.shape[0], np.uint64), E.sum(axis=1)  # of each row's entry
    columns[np.diff(E.indptr) > 0] = E.indices

    def factored(d: Array) -> Solve:
        weights = values / d[m:]
        inner = factor(_scattered(np.zeros(E.shape[1]), columns, weights, values), d[:m])

        def solve(f: Array, g: Array) -> tuple[Array, Array]:
            dx, du = inner(_scattered(f.copy(), columns, weights, g[m:]), g[:m])
            return dx, np.concatenate([du, _gathered(dx, columns, values, g[m:], d[m:])])

        return solve

    return factored


@kernel
def _scattered(total: Array, columns: Array, weights: Array, v: Array) -> Array:
    """Add Eᵀd⁻¹v to `total` in place, and return that."""
    for i in range(len(v)):
        total[columns[i]] += weights[i] * v[i]
    return total


@kernel
def _gathered(dx: Array, columns: Array, values: Array, g: Array, d: Array) -> Array:
    """Return d⁻¹(E·dx − g)."""
    du = np.empty(len(g))
    for i in range(len(g)):
        du[i] = (values[i] * dx[columns[i]] - g[i]) / d[i]
    return du


def _bordered(factor: Factor, C: Any, rest: Array, border: Array) -> Factor:
    """Extend `factor` to the columns C by a small Schur complement.

    Such columns, as an intercept's, would fill a band or have H = 0.
    """
    C = C.toarray() if scipy.sparse.issparse(C) else C

    def factored(H: Array, d: Array) -> Solve:
        inner = factor(H[rest], d)
        X, U = map(np.column_stack, zip(*(inner(np.zeros(len(rest)), -column) for column in C.T), strict=True))
        scale = H[border] + np.divide(1, d, out=np.zeros(len(d)), where=d > 0) @ C**2
        schur = C.T @ U + np.diag(H[border] + _SHIFTS[1] * scale + TINY)

        def solve(f: Array, g: Array) -> tuple[Array, Array]:
            inside, du = inner(f[rest], g)
            dx, outside = np.empty(len(f)), np.linalg.solve(schur, f[border] - du @ C)
            dx[rest], dx[border] = inside + X @ outside, outside
            return dx, du + U @ outside

        return solve

    return factored


def _by_columns(matrices: list[Any], storage: str) -> Factor:
    M, normal = Parts(matrices), _normal_equations(matrices, storage)

    def factored(H: Array, d: Array) -> Solve:
        solve = normal(H, 1 / d)
        return lambda f, g: (dx := solve(f + M.adjoint(g / d)), (M @ dx - g) / d)

    return factored


def _by_rows(matrices: list[Any], storage: str) -> Factor:
    [M] = matrices
    T = scipy.sparse.csr_array(M.T) if scipy.sparse.issparse(M) else M.T
    normal = _normal_equations([T], storage)

    def factored(H: Array, d: Array) -> Solve:
        solve = normal(d, weights := 1 / H)

        def step(f: Array, g: Array) -> tuple[Array, Array]:
            du = solve(M @ (weights * f) - g)
            return weights * (f - T @ du), du

        return step

    return factored


def _normal_equations(matrices: list[Any], storage: str) -> Callable[[Array, Array], Callable[[Array], Array]]:
    """Return the map from e and w to the solver of (diag(e) + Bᵀ·diag(w)·B)v = r, where B stacks the matrices."""
    matrices = [M.sorted_indices() if scipy.sparse.issparse(M) else M for M in matrices]
    B, n = Parts(matrices), matrices[0].shape[1]
    width = band_width(matrices[0]) if storage == "banded" else n

    def factored(e: Array, w: Array) -> Callable[[Array], Array]:
        if storage == "sparse":
            S = matrices[0].T @ (matrices[0] * w[:, None]) + scipy.sparse.diags_array(e)
            return sparse_factor(S + scipy.sparse.diags_array(_SHIFTS[0] * S.diagonal() + (S.diagonal() == 0)))
        S = np.zeros((n, width + 1 if storage == "banded" else n))  # row j has the entries from the diagonal on
        for M, weights in zip(matrices, B.split(w), strict=True):
            if scipy.sparse.issparse(M):
                _add_outer_products(M.data, M.indices, M.indptr, weights, S.reshape(-1), width)
                continue
            for top in range(0, len(M), height := max(_STRIP // n, n)):
                strip = M[top : top + height] * np.sqrt(weights[top : top + height, None])
                S += adjoint_product(strip, strip)
        diagonal = S.reshape(-1)[:: width + 1]
        unshifted = diagonal + e
        for shift in _SHIFTS:
            diagonal[:] = np.where(unshifted > 0, (1 + shift) * unshifted, 1.0)
            if solve := _band_cholesky(S) if storage == "banded" else dense_factor(S.T):
                return solve
        raise np.linalg.LinAlgError("the Newton system is singular to rounding")

    return factored


def _band_cholesky(S: Array) -> Callable[[Array], Array] | None:
    """Return a solver for the band S, or None if that is not positive definite.

    LAPACK calls the BLAS for each row, which for a few diagonals takes longer than the arithmetic.
    """
    factor = S.copy()
    return partial(_band_solve, factor) if _band_factor(factor) else None


@kernel
def _add_outer_products(data: Array, columns: Array, pointers: Array, weights: Array, out: Array, stride: int) -> None:
    """Add the upper triangle of BᵀWB, for a sorted CSR matrix B.

    Entry (j, k) is at j·stride + k, in a band as in a square. Unsigned indices spare a test for negative ones.
    """
    for i in range(len(weights)):
        stop = np.uint64(pointers[i + 1])
        for p in range(np.uint64(pointers[i]), stop):
            row, factor = np.uint64(columns[p] * stride), weights[i] * data[p]
            for q in range(p, stop):
                out[row + np.uint64(columns[q])] += factor * data[q]


@kernel
def _band_factor(S: Array) -> bool:
    """Factor the band S as LDLᵀ in place, with 1/D in the first column. Return whether S is positive definite."""
    n, width = S.shape
    for j in range(n):
        if not S[j, 0] > 0:
            return False
        S[j, 0] = 1 / S[j, 0]
        for i in range(1, min(width, n - j)):
            multiple = S[j, i] * S[j, 0]
            for k in range(width - i):
                S[np.uint64(j + i), np.uint64(k)] -= multiple * S[j, i + k]
            S[j, i] = multiple
    return True


@kernel
def _band_solve(S: Array, r: Array) -> Array:
    (n, width), v = S.shape, r.copy()
    for j in range(n):
        for i in range(1, min(width, n - j)):
            v[np.uint64(j + i)] -= S[j, i] * v[j]
    for j in range(n - 1, -1, -1):
        total = S[j, 0] * v[j]
        for i in range(1, min(width, n - j)):
            total -= S[j, i] * v[np.uint64(j + i)]
        v[j] = total
    return v


def _as_it_stands(matrices: list[Any]) -> Factor:
    """Factor the whole system by LU with pivoting. Each row of M goes among its columns, which keeps the band."""
    M = scipy.sparse.coo_array(matrices[0])
    m, n = M.shape
    counts = np.bincount(M.row, minlength=m)
    place = np.argsort(np.argsort(np.r_[np.arange(n), np.bincount(M.row, M.col, m) / np.maximum(counts, 1)]))
    i, j = place[n + M.row], place[M.col]
    width = int(np.abs(i - j).max(initial=0))
    band = np.zeros((3 * width + 1, m + n), order="F")
    band[2 * width + i - j, j] = band[2 * width + j - i, i] = M.data
    is_unused, size = np.bincount(M.col, M.data**2, n) == 0, np.abs(M.data).max(initial=TINY)
    unit = 0.0

    def factored(H: Array, d: Array) -> Solve:
        nonlocal unit
        unit = unit or size / np.median(d)  # pivots are chosen by size, so the first d gives u its unit
        band[2 * width, place] = np.r_[np.where(is_unused & (H == 0), 1.0, H / unit), -d * unit]
        lu, pivots, failure = lapack.dgbtrf(band, width, width)
        if failure:
            raise np.linalg.LinAlgError("the Newton system is singular")

        def solve(f: Array, g: Array) -> tuple[Array, Array]:
            both = np.empty(m + n)
            both[place[:n]], both[place[n:]] = f / unit, g
            both = lapack.dgbtrs(lu, width, width, both, pivots, overwrite_b=True)[0]
            return both[place[:n]], unit * both[place[n:]]

        return solve

    return factored
