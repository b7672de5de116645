"""Batches: many real lassos or elastic nets on one matrix, along a path or for many right-hand sides.

The active-set method solves a batch on one Gram matrix or Hessian. One product of Aᵀ with all its residuals then gives
each problem its duality gap. Arrays have a row for each problem.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import Array, magnitudes
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.driver import State
from paperlib.core.loss import Likelihood
from paperlib.core.operators.base import Operator
from paperlib.core.verifier import Verdicts, gram_correlations, gram_products
from paperlib.engine.form import StandardForm
from paperlib.engine.working_set import active_set, newton_path
from paperlib.engine.working_set.inner import NEAR
from paperlib.engine.working_set.rounds import MARGIN, WorkingSet, is_worth_a_gram_matrix
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties.separable import Convex, Separable

ROUTE = "batch"

# Values of μ in a batch, which grows while whole ones are certified. More share a pass, but may lack a column.
_FIRST_LENGTH, _GROWTH = 8, 1.2
_VIOLATOR = 2  # any violation above one
_SMOOTH_LENGTH, _LIVE_LIMIT = 10, 800  # values of μ that share a Hessian, and the most columns that it may have
_TALL = 4  # rows for each column, from which the Gram matrix is much cheaper than a product with A
_REFACTORED = 300  # a ridge changes the factor at each μ, which costs more than coordinate descent beyond this size


class Batch(NamedTuple):
    """What a `Certificate` holds, for several problems."""

    x: Array
    dual: Any  # None if the dual points are not kept
    verdicts: Verdicts
    residual: Array

    def first(self, count: int) -> "Batch":
        """Return the batch of the first few problems."""
        verdicts = Verdicts(*(part[:count] for part in self.verdicts))
        return Batch(self.x[:count], None if self.dual is None else self.dual[:count], verdicts, self.residual[:count])


def obstacle(form: StandardForm, count: int, is_side_by_side: bool) -> str:
    """Say why these `count` problems, columns of b or else values of μ, are not solved in batches."""
    loss, f = form.loss, form.f
    if count < 2 - is_side_by_side:
        return "there is only one problem"
    if form.is_split or not (isinstance(f, Convex) and f.labels is None and loss.b.dtype.kind == "f"):
        return "the penalty is not a real lasso or elastic net"
    if not (loss.quadratic or (isinstance(loss, Likelihood) and not is_side_by_side)):
        return "the loss is not a squared error, nor a logistic or Poisson loss along a path"
    if not form.A.stored or (loss.b.ndim == 2 and not is_side_by_side):
        return "A is matrix-free, or the columns of b share their support"
    return (
        "the Gram matrix would cost too much"
        if is_side_by_side and not is_worth_a_gram_matrix(form.A, count**2)
        else ""
    )


class _Trial(NamedTuple):
    """A batch along a path, of which some may lack a small gap."""

    batch: Batch
    correlations: Array
    state: Callable[[int], State]  # of one of its solutions, to go on from
    columns: Array  # that it was solved on


def along_path(ws: WorkingSet, form: StandardForm, factors: Array, tol: float, duals: bool = True) -> Iterator[Batch]:
    """Yield certified solutions for the penalty times each of the descending, positive `factors`.

    A batch that lacked a column is solved again from there, with the columns that its correlations name. The iterator
    ends early if rounding, the size of the support or the need for safeguards calls for another method.
    """
    f, longest = form.f, len(factors) if ws.loss.quadratic else _SMOOTH_LENGTH
    length = longest if ws.is_whole else min(_FIRST_LENGTH, longest)
    scores, before = ws.violations(f.times(factors[:length][-1])), ws.state.x
    while True:
        ws.admit(f, scores, NEAR)
        now, x = factors[:length], ws.state.x
        trial = (
            _quadratic(ws, form, now, tol, duals) if ws.loss.quadratic else _smooth(ws, form, scores, before, now, tol)
        )
        if trial is None or (clock.is_late() and not trial.batch.verdicts.hold(tol)[0]):
            return
        reached, done = len(trial.batch.x), int(np.argmin(np.append(trial.batch.verdicts.hold(tol), False)))
        if done:
            ws.state, before = trial.state(done - 1), trial.batch.x[done - 2] if done > 1 else x
            yield trial.batch.first(done) if duals else trial.batch._replace(dual=None).first(done)
        if not len(factors := factors[done:]):
            return
        length = min(math.ceil(_GROWTH * length if done == len(now) else (length + done) / 2), longest)
        scores = _forecast(ws, f, now[:reached], trial.correlations, factors[:length][-1])
        if done < reached:
            missing = ws.violations(f.times(now[done]), trial.correlations[done]) > 1
            missing[trial.columns] = False
            if not missing.any() and (ws.loss.quadratic or not done):  # else a new Hessian may help
                return
            scores[missing] += 1 + scores.max()
        if not done:  # as violators they stay in the set, which then only grows and so cannot cycle
            scores[trial.columns] += _VIOLATOR


def _forecast(ws: WorkingSet, f: Separable, factors: Array, correlations: Array, ahead: float) -> Array:
    """Return the violations at the factor `ahead`, if each correlation goes on changing as it last did."""
    first = max(len(factors) - 2, 0)
    rate = (correlations[-1] - correlations[first]) / (factors[-1] - factors[first] or math.inf)
    expected = ws.violations(f.times(ahead), correlations[-1] + rate * (ahead - factors[-1]))
    return np.maximum(expected, ws.violations(f.times(factors[-1]), correlations[-1]))


def _quadratic(ws: WorkingSet, form: StandardForm, factors: Array, tol: float, duals: bool) -> _Trial | None:
    A, loss, f, index, weight = ws.A, ws.loss, form.f, ws.index, ws.loss.lipschitz
    if not 0 < len(index) <= DIRECT_LIMIT or (f.curvature().any() and ws.columns.factor.size > _REFACTORED):
        return None
    c, x = form.correlation_at_zero / weight, ws.state.x[index]
    xs, reached = active_set.along_path(ws.columns, f.on(index), c[index], x, factors / weight, MARGIN * tol)
    if not reached:
        return None
    full, factors = _padded(ws, index, xs[:reached]), factors[:reached]
    gram = ws.columns.gram if np.array_equal(index, np.arange(A.shape[1])) else None
    found = None if duals or gram is None else _certified_by_the_gram(form, factors, full, gram, tol)
    batch, correlations = found or _certified(
        form, factors, full, _residuals(ws.columns.operator, xs[:reached], loss.b), gram, tol
    )
    if weight != 1:
        correlations *= weight

    def state(k: int) -> State:
        fitted = ws.columns.operator @ xs[k]
        return State(full[k].copy(), -loss.gradient(fitted), fitted=fitted, correlation=correlations[k])

    return _Trial(batch, correlations, state, index)


def _smooth(
    ws: WorkingSet, form: StandardForm, scores: Array, before: Array, factors: Array, tol: float
) -> _Trial | None:
    """Try a batch of a logistic or Poisson path, with one Hessian of the likely columns alone."""
    A, loss, f, x = ws.A, ws.loss, form.f, ws.state.x
    assert isinstance(loss, Likelihood)
    live = ((scores[ws.index] > NEAR) | (x[ws.index] != 0)).nonzero()[0]
    if not 0 < len(live) <= _LIVE_LIMIT:
        return None
    index, columns = ws.index[live], ws.columns.subset(live)
    xs, thetas = newton_path.along_path(columns, loss, f.on(index), np.array([before[index], x[index]]), factors, tol)
    if not len(xs):
        return None
    full, fitted = _padded(ws, index, xs), columns.operator.each_row(xs)
    if len(free := f.on(index).unpenalised(len(index))):  # uncentred columns would magnify what rounding left here
        held = columns.matrix[:, free].toarray() if A.sparse else columns.matrix[:, free]
        weighted = held.T * loss.dual_weights(fitted[-1])
        thetas -= np.linalg.lstsq(weighted @ held, (thetas @ held).T)[0].T @ weighted
    correlations = np.ascontiguousarray((A.H @ thetas.T).T)
    sizes = np.sqrt(np.vecdot(thetas, thetas))
    verdicts, scales = form.verifier().batch(factors[: len(xs)], full, thetas, sizes, correlations, fitted)
    batch = Batch(full, thetas / scales[:, None], verdicts, magnitudes(loss.gradient(fitted) / loss.weights))

    def state(k: int) -> State:
        return State(full[k].copy(), thetas[k], fitted=fitted[k], correlation=correlations[k])

    return _Trial(batch, correlations, state, index)


def _padded(ws: WorkingSet, index: Array, xs: Array) -> Array:
    full = np.zeros((len(xs), ws.A.shape[1]))
    full[:, index] = xs
    return full


def side_by_side(form: StandardForm, start: Array, tol: float) -> Batch:
    """Return the solution for each column of the loss's data, from that column of `start`.

    Some may lack a small gap.
    """
    A, loss, f = form.A, form.loss, form.f
    columns, cs = Submatrix(A), form.correlation_at_zero.T / loss.lipschitz
    xs = active_set.side_by_side(columns, f.times(1 / loss.lipschitz), cs, start.T, MARGIN * tol)
    return _certified(form, np.ones(len(xs)), xs, _residuals(A, xs, loss.b.T), columns.gram, tol)[0]


def _residuals(A: Operator, xs: Array, b: Array) -> Array:
    fitted = A.each_row(xs)
    return np.subtract(b, fitted, out=fitted)


def _certified_by_the_gram(
    form: StandardForm, factors: Array, xs: Array, gram: Array, tol: float
) -> tuple[Batch, Array] | None:
    """Have them judged without forming a residual; None unless the Gram matrix alone proves them all."""
    b, c, norms = form.loss.b, form.correlation_at_zero / form.loss.lipschitz, form.A.column_norms
    sizes, products = gram_products(gram, norms, c, xs, b)
    if (correlations := gram_correlations(gram, norms, c, xs, b, sizes, MARGIN * tol)) is None:
        return None
    verdicts, _ = form.verifier().batch(factors, xs, products, sizes, correlations)
    return (Batch(xs, None, verdicts, sizes), correlations) if verdicts.hold(tol).all() else None


def _certified(
    form: StandardForm, factors: Array, xs: Array, residuals: Array, gram: Array | None, tol: float
) -> tuple[Batch, Array]:
    """Have solutions of a squared error judged, and return Aᵀr too. The residuals r become the dual points, in place.

    For a tall A the products come from its Gram matrix, if that is accurate enough.
    """
    A, loss, sizes, correlations = form.A, form.loss, np.sqrt(np.vecdot(residuals, residuals)), None
    if gram is not None and A.shape[0] > _TALL * A.shape[1]:
        c = form.correlation_at_zero.T / loss.lipschitz
        correlations = gram_correlations(gram, A.column_norms, c, xs, loss.b.T, sizes, MARGIN * tol)
    if correlations is None:
        correlations = np.ascontiguousarray((A.H @ residuals.T).T)
    verdicts, scales = form.verifier().batch(factors, xs, residuals, sizes, correlations)
    residuals *= (1 / scales)[:, None]
    return Batch(xs, residuals, verdicts, sizes), correlations
