"""Presolve: each function turns a problem into an easier one with the same solutions, and says how to get back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from paperlib.core.altered import altered
from paperlib.core.arrays import EPS, NEGLIGIBLE, Array, magnitudes, norm, scale_rows
from paperlib.core.driver import State
from paperlib.core.least_squares import restrict
from paperlib.core.operators.base import Operator
from paperlib.core.operators.bordered import Bordered
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.convert import as_matrix
from paperlib.core.operators.dense import Dense, WrittenOut
from paperlib.core.operators.sparse import RunningSums
from paperlib.core.threads import interruptible
from paperlib.engine.dual_search import DualSearch
from paperlib.engine.form import StandardForm
from paperlib.penalties import L1

WRITTEN_ENTRIES = 1 << 23  # the most that are held of a matrix-free A: more would trade its memory for speed
_COHERENT = 0.95  # a cosine between two columns that stalls first-order methods


class Reduced(NamedTuple):
    """The easier problem, the start in its unknowns, and the map from its iterates to the given problem's."""

    form: StandardForm
    x: Array
    lift: Callable[[State], State]


def written_out(form: StandardForm) -> StandardForm:
    """Return the form with A as a matrix, whose entries are computed when they are first read."""
    return StandardForm(WrittenOut(form.A), form.loss, form.f, precision=form.precision)


def is_coherent(form: StandardForm) -> bool:
    """Return whether the column that fits best has a near twin. It takes three products to tell."""
    A, best = form.A, magnitudes(form.correlation_at_zero).argmax()

    def column(j: np.intp) -> Array:
        return restrict(A, np.array([j])) @ np.ones(1)

    overlaps = np.abs(A.H @ (first := column(best)))
    overlaps[best] = 0
    return bool(overlaps.max() > _COHERENT * norm(first) * norm(column(overlaps.argmax())))


def as_jumps(form: StandardForm, x: Array) -> Reduced:
    """Rewrite the total variation of a signal as a lasso: x is the running sum of its jumps, of which few are non-zero.

    Column j is then what A makes of a step that rises at j. Such columns are nearly collinear, which stalls ADMM but
    not an active-set method. The first unknown is the level, which is free.
    """
    n, (inner, column) = len(x), form.uncentred
    f, B = L1(np.r_[0.0, np.full(n - 1, form.terms[0].g.mu)]), _running_sums(form)
    if column is not None and inner.operator.sparse:
        f, B = f.with_free(n, 1), Bordered(B, column)
    lasso, jumps = StandardForm(B, form.loss, f, precision=form.precision), B.zeros(form.loss.b)
    jumps[:n], certifier = np.diff(x, prepend=0), DualSearch(B, form.loss, f)

    def lift(state: State) -> State:
        theta = certifier.certify(state).dual
        return State(np.cumsum(state.x[:n]), theta, multipliers=(np.append((B.H @ theta)[1:n], 0),))

    return Reduced(lasso, jumps * (B.column_norms > 0), lift)


def _running_sums(form: StandardForm) -> Operator:
    if (inner := form.uncentred[0].operator).sparse:
        return RunningSums(as_matrix(inner))
    matrix = form.data_map.written_out
    sums = np.asfortranarray(np.cumsum(matrix[:, ::-1], axis=1)[:, ::-1])
    norms = np.linalg.norm(sums, axis=0)
    sums[:, norms <= NEGLIGIBLE * norms.max()] = 0
    return Dense(sums)


def whitened(form: StandardForm) -> Reduced:
    """Rewrite Ax = b with orthonormal rows, once the columns have norm one.

    It has the same solutions, and nearly dependent rows no longer hide them.
    """
    A, factors, matrix = form.A, unit_factors(form.A.column_norms), as_matrix(form.A)
    matrix = (matrix.toarray() if scipy.sparse.issparse(matrix) else matrix) * factors
    U, values, V = interruptible(20 * matrix.size * min(A.shape), np.linalg.svd, matrix, False)
    kept = values > max(A.shape) * EPS * values[0]
    U, values, rows = U[:, kept], values[kept], np.asfortranarray(V[kept] / factors * (A.column_norms > 0))
    loss = altered(form.loss, b=scale_rows(1 / values, U.conj().T @ form.loss.b))

    def lift(state: State) -> State:
        return State(state.x, U @ scale_rows(1 / values, state.dual), fitted=A @ state.x)

    return Reduced(StandardForm(Dense(rows), loss, form.f), A.zeros(form.loss.b), lift)
