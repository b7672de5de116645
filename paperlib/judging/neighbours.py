"""The problems that other packages solve when they are given the same numbers."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array, scale_rows
from paperlib.core.loss import Smooth
from paperlib.core.operators.composed import Scaled
from paperlib.core.operators.convert import as_matrix
from paperlib.judging.judge import Judge
from paperlib.losses import Absolute, Logistic, Quantile
from paperlib.penalties import L1, ElasticNet, Group
from paperlib.penalties.separable import Convex

_FITTED = 2  # numbers that the fit of an added ridge chooses: it says nothing unless x has more non-zeros


class Neighbour(NamedTuple):
    """What it changes, its judge, and x as it would appear there."""

    changes: list[str]
    judge: Judge
    x: Array


def usual_factors(judge: Judge) -> dict[float, str]:
    """Return the factors on μ that a package's scaling of this loss explains, each in words and with its advice."""
    loss, rows = judge.problem.loss, judge.A.shape[0]
    weight = loss.lipschitz if loss.quadratic else 1.0
    total = weight * float(np.broadcast_to(loss.weights, rows).sum())  # our loss over a mean
    count = f"the {rows} rows" if np.isclose(total, rows) else f"the samples' total weight of {total:.6g}"
    factors = {2.0: "μ doubled", 0.5: "μ halved" + " (look for a missing ½ on the loss)" * loss.quadratic}
    if np.isclose(total, 1):
        advice = f"scikit-learn's C multiplies a sum: give it C = 1/({rows} μ)" if isinstance(loss, Logistic) else ""
        factors[1 / rows] = f"μ divided by the {rows} rows ({advice or f'ours is a mean: give a sum {rows} μ'})"
        factors[rows] = f"μ times the {rows} rows (this loss is a mean already)"
    elif isinstance(loss, Absolute) and not isinstance(loss, Quantile):
        factors[total] = f"μ times {count} (ours is a sum: give a mean μ/{total:.6g})"
        factors[2 * total] = (
            f"μ times twice {count} (QuantileRegressor averages half this loss: give it μ/{2 * total:.6g})"
        )
    else:
        factors[total] = f"μ times {count} (scikit-learn and glmnet average the loss: give them μ/{total:.6g})"
        factors[1 / total] = f"μ divided by {count} (this loss is a sum already)"
    return factors | {1.0: ""}


def neighbours(judge: Judge, x: Array, intercept: Any) -> Iterator[Neighbour]:
    """Yield the problems that x might solve instead, the plainest first, beginning with the problem itself."""
    has_one = judge.problem.intercept
    other = Neighbour(["no intercept" if has_one else "an intercept"], judge.varied(intercept=not has_one), x)
    bases = [Neighbour([], judge, x), other]
    yield from bases
    for change, base in product((_positive, _other_weights, _standardised, _glmnets_ridge, _added_ridge), bases):
        with suppress(ValueError):  # not every penalty takes every change
            yield from change(base)
    for base in bases:
        yield from (each for scaled in _standardised(base) for each in _glmnets_ridge(scaled))
    if has_one:
        yield from _penalised_intercept(bases[0], intercept)


def _with_penalty(base: Neighbour, words: str, f: Any) -> Neighbour:
    """Return the neighbour in which `f` takes the place of the penalty with its weights."""
    return Neighbour([*base.changes, words], base.judge.varied(penalty=f, weights=None), base.x)


def _positive(base: Neighbour) -> Iterator[Neighbour]:
    if base.judge.problem.penalty.box is None and base.x.dtype.kind == "f" and base.x.min() >= 0:
        yield Neighbour([*base.changes, "x ≥ 0"], base.judge.varied(positive=True), base.x)


def _other_weights(base: Neighbour) -> Iterator[Neighbour]:
    if isinstance(f := base.judge.problem.penalty, Group):
        roots = np.sqrt(np.bincount(f.labels))[f.labels]
        if np.ptp(roots):
            yield _with_penalty(base, "each group weighted by the root of its size", f.times(roots))
            yield _with_penalty(base, "each group's weight divided by the root of its size", f.times(1 / roots))


def _standardised(base: Neighbour) -> Iterator[Neighbour]:
    A, f = base.judge.A, base.judge.problem.penalty
    if not (isinstance(f, Convex) and A.stored and (f.box is None or f.box.is_cone)):
        return
    means = np.abs(A.H @ np.full(A.shape[0], 1 / A.shape[0]))
    spreads = np.sqrt(np.maximum(A.column_norms**2 / A.shape[0] - means**2, 0))
    spreads[spreads == 0] = 1
    judge = base.judge.varied(A=Scaled(A, 1 / spreads))
    yield Neighbour([*base.changes, "standardised columns (glmnet's default)"], judge, scale_rows(spreads, base.x))
    yield Neighbour([*base.changes, "standardised columns, and x is still in their units"], judge, base.x)


def _glmnets_ridge(base: Neighbour) -> Iterator[Neighbour]:
    """Yield the elastic net that glmnet would solve.

    It scales the response of a squared error to a spread of one, which leaves only the ℓ1 part as it was.
    """
    f, loss = base.judge.problem.penalty, base.judge.problem.loss
    if isinstance(f, ElasticNet) and loss.quadratic and loss.b.ndim == 1:
        spread = loss.b.std() if base.judge.problem.intercept else np.sqrt(np.mean(np.abs(loss.b) ** 2))
        if spread > 0:
            words = f"the ridge divided by the spread of b, {spread:.4g} (as in glmnet: give it b over that spread)"
            yield _with_penalty(base, words, ElasticNet(f.mu, f.ridge / spread).within(f.box))


def _added_ridge(base: Neighbour) -> Iterator[Neighbour]:
    """Yield the problem with the ridge that x implies.

    On the support, the optimality conditions Aᵀθ = t·μ·sign(x) + ridge·x are linear in t and the ridge.
    """
    _, judge, x = base
    f, loss, on = judge.problem.penalty, judge.yardstick.problem.loss, x != 0
    if type(f) in (L1, ElasticNet) and isinstance(loss, Smooth) and x.shape == (len(x),) and on.sum() > _FITTED:
        assert isinstance(f, Convex)
        correlation = judge.A.H @ -loss.gradient(judge.yardstick.fitted(x, None))
        terms = np.column_stack([(f.row_mu * np.sign(x))[on], x[on]])
        factor, ridge = np.linalg.lstsq(terms, correlation[on])[0].real
        if factor > 0 and ridge > 0:
            yield _with_penalty(base, f"a ridge of {ridge:.4g}", ElasticNet(f.mu, ridge / factor).within(f.box))


def _penalised_intercept(base: Neighbour, intercept: Any) -> Iterator[Neighbour]:
    """Yield the problem in which the intercept is the coefficient of one more column, all ones."""
    A, f, x = base.judge.A, base.judge.problem.penalty, base.x
    if type(f) in (L1, ElasticNet) and np.size(vars(f)["mu"]) == 1 and f.box is None and A.stored and A.in_memory:
        join = scipy.sparse.hstack if A.sparse else np.hstack
        judge = base.judge.varied(A=join([as_matrix(A), np.ones((A.shape[0], 1))]), intercept=False, weights=None)
        c = judge.solution.x[-1] if intercept is None else intercept
        words = "a penalised intercept (as in liblinear: raise its intercept_scaling, or choose another solver)"
        yield Neighbour([words], judge, np.concatenate([x, np.broadcast_to(c, (1, *x.shape[1:]))]))
