"""Batches: many real lassos or elastic nets on one matrix, along a path or for many right-hand sides.

The active-set method solves a batch on one Gram matrix or Hessian. One product of Aᵀ with all its residuals then gives
each problem its duality gap. Arrays have a row for each problem.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import EPS, TINY, Array, magnitudes
from paperlib.core.box import ends
from paperlib.core.certificates import ORTHOGONAL, relative_gap
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.driver import State
from paperlib.core.jit import helper, kernel
from paperlib.core.loss import Likelihood, Loss
from paperlib.core.operators.base import Operator
from paperlib.engine.form import StandardForm
from paperlib.engine.working_set import active_set, newton_path
from paperlib.engine.working_set.inner import NEAR
from paperlib.engine.working_set.rounds import MARGIN, WorkingSet, is_worth_a_gram_matrix
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties._separable import Convex, Separable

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
    dual: Array
    objective: Array
    gap: Array
    residual: Array

    def first(self, count: int) -> "Batch":
        return Batch(*(part[:count] for part in self))


def obstacle(form: StandardForm, count: int, is_side_by_side: bool) -> str:
    """Why these `count` problems, columns of b or else values of μ, are not solved in batches."""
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


def along_path(ws: WorkingSet, form: StandardForm, factors: Array, tol: float) -> Iterator[Batch]:
    """Certified solutions for the penalty times each of the descending `factors`.

    A batch that lacked a column is solved again from there, with the columns that its correlations name. The iterator
    ends early if rounding, the size of the support or the need for safeguards calls for another method.
    """
    f, longest = form.f, len(factors) if ws.loss.quadratic else _SMOOTH_LENGTH
    length = longest if ws.is_whole else min(_FIRST_LENGTH, longest)
    scores, before = ws.violations(f.times(factors[:length][-1])), ws.state.x
    while True:
        ws.admit(f, scores, NEAR)
        now, x = factors[:length], ws.state.x
        trial = _quadratic(ws, form, now, tol) if ws.loss.quadratic else _smooth(ws, f, scores, before, now, tol)
        if trial is None:
            return
        reached, done = len(trial.batch.x), int(np.argmin(np.append(trial.batch.gap <= tol, False)))
        if done:
            ws.state, before = trial.state(done - 1), trial.batch.x[done - 2] if done > 1 else x
            yield trial.batch.first(done)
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
    """The violations at the factor `ahead`, if each correlation goes on changing as it last did."""
    first = max(len(factors) - 2, 0)
    rate = (correlations[-1] - correlations[first]) / (factors[-1] - factors[first] or math.inf)
    expected = ws.violations(f.times(ahead), correlations[-1] + rate * (ahead - factors[-1]))
    return np.maximum(expected, ws.violations(f.times(factors[-1]), correlations[-1]))


def _quadratic(ws: WorkingSet, form: StandardForm, factors: Array, tol: float) -> _Trial | None:
    A, loss, f, index, weight = ws.A, ws.loss, form.f, ws.index, ws.loss.lipschitz
    if not 0 < len(index) <= DIRECT_LIMIT or (f.curvature().any() and ws.columns.factor.size > _REFACTORED):
        return None
    c, x = form.correlation_at_zero / weight, ws.state.x[index]
    xs, reached = active_set.along_path(ws.columns, f.on(index), c[index], x, factors / weight, MARGIN * tol)
    if not reached:
        return None
    full, residuals = _padded(ws, index, xs[:reached]), _residuals(ws.columns.operator, xs[:reached], loss.b)
    gram = ws.columns.gram if np.array_equal(index, np.arange(A.shape[1])) else None
    correlations, last = _correlations(A, gram, c, full, residuals, loss.b, tol), loss.b - residuals[-1]
    batch = _certified(A, loss, f, factors[:reached], full, residuals, correlations)
    if weight != 1:
        correlations *= weight

    def state(k: int) -> State:
        fitted = last if k == reached - 1 else ws.columns.operator @ xs[k]
        return State(full[k].copy(), -loss.gradient(fitted), fitted=fitted, correlation=correlations[k])

    return _Trial(batch, correlations, state, index)


def _smooth(ws: WorkingSet, f: Separable, scores: Array, before: Array, factors: Array, tol: float) -> _Trial | None:
    """Each batch has its own Hessian, so that is of the likely columns alone."""
    A, loss, x = ws.A, ws.loss, ws.state.x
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
    costs, scales, conjugates = _of_the_penalty(
        A, f, factors[: len(xs)], full, np.sqrt(np.vecdot(thetas, thetas)), correlations
    )
    duals, objective = thetas / scales[:, None], costs + loss.terms(fitted) @ loss.weights
    bound = loss.dual_terms(duals) @ loss.weights - conjugates - (0 if loss.offset is None else duals @ loss.offset)
    residuals = magnitudes(loss.gradient(fitted) / loss.weights)
    batch = Batch(full, duals, objective, relative_gap(objective, bound), residuals)

    def state(k: int) -> State:
        return State(full[k].copy(), thetas[k], fitted=fitted[k], correlation=correlations[k])

    return _Trial(batch, correlations, state, index)


def _padded(ws: WorkingSet, index: Array, xs: Array) -> Array:
    full = np.zeros((len(xs), ws.A.shape[1]))
    full[:, index] = xs
    return full


def side_by_side(form: StandardForm, start: Array, tol: float) -> Batch:
    """The solution for each column of the loss's data, from that column of `start`. Some may lack a small gap."""
    A, loss, f = form.A, form.loss, form.f
    columns, cs = Submatrix(A), form.correlation_at_zero.T / loss.lipschitz
    xs = active_set.side_by_side(columns, f.times(1 / loss.lipschitz), cs, start.T, MARGIN * tol)
    residuals = _residuals(A, xs, loss.b.T)
    correlations = _correlations(A, columns.gram, cs, xs, residuals, loss.b.T, tol)
    return _certified(A, loss, f, np.ones(len(xs)), xs, residuals, correlations)


def _residuals(A: Operator, xs: Array, b: Array) -> Array:
    fitted = A.each_row(xs)
    return np.subtract(b, fitted, out=fitted)


def _correlations(
    A: Operator, gram: Array | None, c: Array, xs: Array, residuals: Array, b: Array, tol: float
) -> Array:
    """Aᵀr for each residual. For a tall A it is c − Gx, enlarged by what rounding may have lost, if that is little."""
    m, n = A.shape
    if gram is not None and m > _TALL * n:
        terms, sizes = np.sqrt(np.vecdot(b, b)) + np.abs(xs) @ A.column_norms, np.sqrt(np.vecdot(residuals, residuals))
        lost = EPS * math.sqrt(m + n) * terms
        if (lost * terms <= MARGIN * tol * sizes**2).all() and (lost <= ORTHOGONAL / 2 * sizes).all():
            correlations = c - xs @ gram
            return correlations + np.copysign(np.outer(lost, A.column_norms), correlations)
    return np.ascontiguousarray((A.H @ residuals.T).T)


def _certified(
    A: Operator, loss: Loss, f: Separable, factors: Array, xs: Array, residuals: Array, correlations: Array
) -> Batch:
    """The gap of `core.certificates`, without its repairs. The residuals become the dual points."""
    weight, b = loss.lipschitz, np.atleast_2d(loss.b.T)
    squares, overlaps = np.vecdot(residuals, residuals), np.vecdot(b, residuals)
    costs, scales, conjugates = _of_the_penalty(A, f, factors / weight, xs, np.sqrt(squares), correlations)
    objective = weight * (squares / 2 + costs)
    bound = np.maximum(weight * (overlaps / scales - squares / scales**2 / 2 - conjugates), 0)
    floor = np.maximum(EPS * weight / 2 * np.vecdot(b, b), TINY)
    residuals *= np.where(bound > 0, weight / scales, 0)[:, None]
    return Batch(xs, residuals, objective, relative_gap(objective, bound, floor), np.sqrt(squares))


def _of_the_penalty(
    A: Operator, f: Separable, factors: Array, xs: Array, sizes: Array, correlations: Array
) -> tuple[Array, Array, Array]:
    """`_penalty_terms`, where `sizes` has the norm of each dual point."""
    n = A.shape[1]
    by_column = np.full(n, f.row_mu), np.full(n, f.curvature()), *ends(f.box, n), ORTHOGONAL * A.column_norms
    return _penalty_terms(xs, correlations, factors.copy(), sizes, *by_column)


@kernel
def _penalty_terms(
    xs: Array,
    correlations: Array,
    factors: Array,
    sizes: Array,
    mu: Array,
    ridge: Array,
    low: Array,
    high: Array,
    slack: Array,
) -> tuple[Array, Array, Array]:
    """For each row: the penalty, the divisor that makes its residual dual feasible, and the conjugate there."""
    costs, scales, conjugates = np.zeros(len(xs)), np.ones(len(xs)), np.zeros(len(xs))
    for k in range(len(xs)):
        x, g, factor, cost, is_norm = xs[k], correlations[k], factors[k], 0.0, True
        for j in range(len(x)):
            cost += mu[j] * abs(x[j]) + ridge[j] / 2 * x[j] ** 2
        costs[k] = factor * cost
        for j in range(len(x)):
            size, level = abs(g[j]), factor * mu[j]
            if size <= level and low[j] <= 0 <= high[j]:
                continue
            if factor * ridge[j] > 0 or math.isfinite(high[j] if g[j] > 0 else low[j]):
                is_norm = False
            elif level > 0:
                scales[k] = max(scales[k], size / level)
            elif size > slack[j] * sizes[k] and slack[j] > 0:
                scales[k] = np.inf
            is_norm &= low[j] <= 0 <= high[j]
        for j in range(0 if is_norm else len(x)):
            conjugates[k] += _conjugate(g[j] / scales[k], factor * mu[j], factor * ridge[j], low[j], high[j])
    return costs, scales, conjugates


@helper
def _conjugate(u: float, mu: float, ridge: float, low: float, high: float) -> float:
    """As `Convex.conjugate_inside`, for one entry."""
    x = min(max(math.copysign(abs(u) - mu, u) / ridge if abs(u) > mu else 0.0, low), high)
    x = x if math.isfinite(x) else min(max(0.0, low), high)
    return u * x - mu * abs(x) - ridge / 2 * x**2
