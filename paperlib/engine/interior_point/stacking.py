"""A standard form as Σᵢ φᵢ((Kx − c)ᵢ), with φ(r) = max{u·r − ½q·u² : low ≤ u ≤ high}.

K stacks A, each D, and rows of the identity for f and the bounds.

| A row of                  | low        | high  | q   |
| a squared error or ridge  | −∞         | ∞     | 1/w |
| Huber's loss              | −δw        | δw    | 1/w |
| the quantile τ            | −τw        | w − τw| 0   |
| an ℓ1 norm                | −μ         | μ     | 0   |
| a lower or an upper bound | −∞ or 0    | 0 or ∞| 0   |
| an equation               | −∞         | ∞     | 0   |
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array
from paperlib.core.box import ends
from paperlib.core.operators.convert import as_matrix
from paperlib.engine.form import StandardForm
from paperlib.engine.maps import envelope
from paperlib.penalties.separable import Convex

_WIDEST_BAND = 64  # beyond this many diagonals a general sparse factor is the quicker
_MOST_BORDER = 50  # columns that are eliminated apart, at one solve each
_SPARSE_FLOP = 10  # what an operation of a sparse or banded factorisation costs, in dense ones


def obstacle(form: StandardForm) -> str:
    """Say why the problem cannot be stacked; empty if it can."""
    if not form.is_real_vector or any(D.operator.is_complex for D, _ in form.terms):
        return "x is not a real vector"
    if form.loss.pieces() is None:
        return f"the {form.loss} loss is not piecewise linear or quadratic"
    if not all(isinstance(g, Convex) and g.labels is None for g in [form.f, *(g for _, g in form.terms)]):
        return "the penalty is not piecewise linear or quadratic"
    if form.loss.constraint and (form.is_split or form.A.shape[0] > form.A.shape[1] or not form.f.row_mu.all()):
        return "it takes equations only in plain basis pursuit"
    return "" if all(K.in_memory for K in form.operators()) else "A is not in memory"


class Block(NamedTuple):
    """Some rows of K, which are the `rows` of their `owner`: a term's number, or one of the three below."""

    matrix: Any
    c: Any
    low: Any
    high: Any
    q: Any
    owner: int
    rows: Array | slice = slice(None)
    is_on_x: bool = False  # its rows are those of the identity


LOSS, PENALTY, BOUNDS = -3, -2, -1  # the bounds' multiplier follows those of the terms


def _blocks(form: StandardForm) -> list[Block]:
    A, column, n = as_matrix(form.operators()[0]), form.uncentred[1], form.A.shape[1]
    if column is not None:
        A = scipy.sparse.hstack([A, column[:, None]]) if scipy.sparse.issparse(A) else np.column_stack([A, column])
    pieces, identity = form.loss.pieces(), _selection(np.arange(n), A.shape[1])
    assert pieces is not None
    blocks = [Block(_by_rows(A), form.loss.b, *pieces, LOSS)]
    for owner, (D, g) in [*enumerate(form.terms), (PENALTY, (None, form.f))]:
        is_on_x = D is None or D.is_identity
        M = identity if D is None or is_on_x else _by_rows(_padded(D.written_out, A.shape[1]))
        mu, ridge = np.full(M.shape[0], g.row_mu), np.full(M.shape[0], g.curvature())
        if len(rows := mu.nonzero()[0]):
            blocks.append(Block(M if mu.all() else M[rows], 0.0, -mu[rows], mu[rows], 0.0, owner, rows, is_on_x))
        if len(rows := ridge.nonzero()[0]):
            blocks.append(Block(M if ridge.all() else M[rows], 0.0, -np.inf, np.inf, 1 / ridge[rows], owner, rows))
    for bound, low, high in zip(ends(form.box, n), (-np.inf, 0.0), (0.0, np.inf), strict=True):
        if len(rows := np.isfinite(bound).nonzero()[0]):
            blocks.append(Block(_selection(rows, A.shape[1]), bound[rows], low, high, 0.0, BOUNDS, rows, True))
    return blocks


def _selection(rows: Array, n: int) -> Any:
    return scipy.sparse.csr_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=(len(rows), n))


def _by_rows(M: Any) -> Any:
    return scipy.sparse.csr_array(M) if scipy.sparse.issparse(M) else M


def _padded(M: Any, n: int) -> Any:
    return M if M.shape[1] == n else scipy.sparse.hstack([scipy.sparse.csr_array(M), np.zeros((M.shape[0], 1))])


def _joined(matrices: list[Any], n: int) -> Any:
    if len(matrices) == 1:
        return matrices[0]
    return scipy.sparse.vstack(matrices, format="csr") if matrices else scipy.sparse.csr_array((0, n))


class Stack:
    """K = [M; E]. Each row of E has one entry at most, so it only adds to a diagonal. M is a list of matrices."""

    def __init__(self, form: StandardForm) -> None:
        def kind(block: Block) -> int:
            return 0 if isinstance(M := block.matrix, np.ndarray) else 1 + (np.diff(M.indptr).max(initial=0) <= 1)

        kinds = sorted(((kind(block), block) for block in _blocks(form)), key=lambda pair: pair[0])
        blocks, self.n = [block for _, block in kinds], kinds[0][1].matrix.shape[1]
        dense, sparse, single = ([block.matrix for each, block in kinds if each == k] for k in range(3))
        self.M, self.E = dense + [_joined(sparse, self.n)] * bool(sparse or not dense), _joined(single, self.n)
        edges = np.cumsum([0, *(block.matrix.shape[0] for block in blocks)])
        self.blocks = [(block, slice(edges[k], edges[k + 1])) for k, block in enumerate(blocks)]
        self.data_rows = next(at for block, at in self.blocks if block.owner == LOSS)
        self.m = edges[-1] - self.E.shape[0]
        self.c, self.low, self.high, self.q = (
            np.concatenate([np.full(block.matrix.shape[0], block[k], float) for block in blocks]) for k in range(1, 5)
        )
        self._parts = Parts([*self.M, self.E])

    def __matmul__(self, x: Array) -> Array:
        return self._parts @ x

    def adjoint(self, u: Array) -> Array:
        return self._parts.adjoint(u)

    def balancing(self, sizes: Array) -> Array:
        """Return for each row of E the size of a multiplier that could balance the others in its column."""
        squares = sum(
            np.einsum("ij,ij,i->j", M, M, v) if isinstance(M, np.ndarray) else M.power(2).T @ v
            for M, v in zip(self._parts.matrices, self._parts.split(sizes**2), strict=True)
        )
        pulls = np.sqrt(squares)
        return np.append(np.zeros(self.m), self.E @ np.where(pulls > 0, pulls, np.max(pulls) or 1.0))


class Parts:
    """Dense or sparse matrices, one above the other."""

    def __init__(self, matrices: list[Any]) -> None:
        self.matrices, self._edges = matrices, np.cumsum([0, *(M.shape[0] for M in matrices)]).tolist()

    @cached_property
    def _transposes(self) -> list[Any]:
        return [M.T for M in self.matrices]

    def split(self, u: Array) -> list[Array]:
        return [u[start:stop] for start, stop in zip(self._edges, self._edges[1:], strict=False)]

    def __matmul__(self, x: Array) -> Array:
        return np.concatenate([M @ x for M in self.matrices]) if len(self.matrices) > 1 else self.matrices[0] @ x

    def adjoint(self, u: Array) -> Array:
        first, *others = (T @ part for T, part in zip(self._transposes, self.split(u), strict=True))
        return sum(others, first)


class Layout(NamedTuple):
    """How the Newton systems of a stack are solved: see `systems`."""

    K: Stack
    border: Array  # the columns that are eliminated apart
    by_rows: bool  # the normal equations have a row for each row of M, and not for each column
    storage: str  # "dense", "banded" or "sparse"
    work: float  # of forming and factoring them, in operations of a dense factorisation
    entries: float  # of the factor


def layout(form: StandardForm) -> Layout:
    """Return the cheapest layout of the linear system.

    A band is solved by rows if it can be, which does not lose third differences to rounding.
    """
    K = Stack(form)
    is_free, is_full = np.bincount(K.E.indices, K.E.data != 0, K.n) == 0, np.zeros(K.n, bool)
    if is_sparse := len(K.M) == 1 and scipy.sparse.issparse(K.M[0]):
        is_full = np.bincount(K.M[0].indices, minlength=K.n) > max(_WIDEST_BAND, K.m / 2)
    options, most = [], min(_MOST_BORDER, K.n - 1)
    for by_rows, is_border in ((True, is_free | is_full), (False, is_full & (is_full.sum() <= most))):
        if is_border.sum() > most or (by_rows and not (len(K.M) == 1 and K.m)):
            continue
        side, other, border = *((K.m, K.n) if by_rows else (K.n, K.m)), is_border.nonzero()[0]
        if not is_sparse:
            other = other if by_rows else sum(M.shape[0] for M in K.M if isinstance(M, np.ndarray))
            options.append(Layout(K, border, by_rows, "dense", side**2 * (other + side / 3), side**2))
            continue
        B = K.M[0][:, ~is_border] if len(border) else K.M[0]
        B = scipy.sparse.csr_array(B.T) if by_rows else B
        if (width := band_width(B)) <= min(_WIDEST_BAND, side / 4):
            return Layout(K, border, by_rows, "banded", _SPARSE_FLOP * side * width**2, side * (width + 1))
        forming, (work, entries) = _SPARSE_FLOP * np.sum(np.diff(B.indptr) ** 2.0), envelope([B])
        options.append(Layout(K, border, by_rows, "dense", forming + side**3 / 3, side**2))
        options.append(Layout(K, border, by_rows, "sparse", _SPARSE_FLOP * (forming + work), 2 * entries))
    return min(options, key=lambda each: math.inf if form.loss.constraint and not each.by_rows else each.work)


def band_width(B: Any) -> int:
    """Count the diagonals of BᵀB on each side of the main one, for a CSR matrix B."""
    starts = B.indptr[:-1][np.diff(B.indptr) > 0]
    spans = np.maximum.reduceat(B.indices, starts) - np.minimum.reduceat(B.indices, starts) if B.nnz else [0]
    return int(np.max(spans))
