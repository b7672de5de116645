"""The ground truth: each convex problem as a cvxpy model, and `compare` to check any answer against it."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import norm as sparse_norm

from paperlib.core.arrays import TINY, Array, irregular, norm, scale_rows
from paperlib.core.box import POSITIVE
from paperlib.core.loss import Loss
from paperlib.core.numbers import non_negative
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.convert import as_matrix
from paperlib.judging.check import given_intercept
from paperlib.judging.yardstick import Yardstick
from paperlib.losses import Ball, LeastSquares, Logistic
from paperlib.penalties import L1
from paperlib.penalties.separable import Convex
from paperlib.problems.general import default_tol
from paperlib.problems.problem import Problem, pose

__all__ = ["Comparison", "Model", "basis_pursuit", "bpdn", "compare", "lasso", "logistic", "model"]

_MAX_ENTRIES = 20_000_000  # an interior-point solver would need hours and tens of gigabytes beyond this
_RTOL = 1e-6
_TOLERANCES = "tol_gap_abs", "tol_gap_rel", "tol_feas"
_REDUCED = {f"reduced_{name}": 1e-7 for name in _TOLERANCES}  # what a run that ends early must still reach
# Clarabel sometimes gives up short of a tight tolerance. Its threads would hang a fork.
_ATTEMPTS: list[dict[str, Any]] = [
    *({"solver": "CLARABEL", "max_threads": 1, **dict.fromkeys(_TOLERANCES, tol), **_REDUCED} for tol in (1e-12, 1e-9)),
    {"solver": "SCS", "eps": 1e-9},
]


class Model(NamedTuple):
    """An unsolved problem: after ``problem.solve()`` the solution is ``x.value``, and ``intercept.value``."""

    problem: cp.Problem
    x: cp.Variable
    intercept: Any = None


def model(A: Any, loss: Loss, penalty: Any, **keywords: Any) -> Model:
    """The problem of `paperlib.solve`, with its keywords `intercept`, `real`, `weights`, `positive`, `bounds`, `joint`.

    Examples
    --------
    >>> from paperlib import losses, penalties, reference
    >>> round(float(reference.model(None, losses.Huber([3], 1), penalties.L1(2)).problem.solve()), 3)
    2.5
    """
    operator, problem = pose(A, loss, penalty, **keywords)
    return _model(_matrix(operator, problem), problem)


def lasso(A: Any, b: Any, mu: float, *, weights: Any = None, positive: bool = False, joint: bool = False) -> Model:
    """The problem of `paperlib.lasso`.

    Examples
    --------
    >>> from paperlib import reference
    >>> round(float(reference.lasso([[1.0]], [3], 1).problem.solve()), 3)
    2.5
    """
    return model(A, LeastSquares(b), L1(non_negative(mu, "mu")), weights=weights, positive=positive, joint=joint)


def bpdn(A: Any, b: Any, sigma: float, *, weights: Any = None, positive: bool = False, joint: bool = False) -> Model:
    """The problem of `paperlib.bpdn`.

    Examples
    --------
    >>> from paperlib import reference
    >>> round(float(reference.bpdn([[1.0]], [3], 1).problem.solve()), 3)
    2.0
    """
    return model(A, Ball(b, sigma), L1(), weights=weights, positive=positive, joint=joint)


def basis_pursuit(A: Any, b: Any, *, weights: Any = None, positive: bool = False, joint: bool = False) -> Model:
    """The problem of `paperlib.basis_pursuit`.

    Examples
    --------
    >>> from paperlib import reference
    >>> round(float(reference.basis_pursuit([[1.0, 2.0]], [3]).problem.solve()), 3)
    1.5
    """
    return bpdn(A, b, 0, weights=weights, positive=positive, joint=joint)


def logistic(
    X: Any, y: Any, mu: float, *, intercept: bool = False, weights: Any = None, positive: bool = False
) -> Model:
    """The problem of `paperlib.logistic` with the ℓ1 penalty.

    Examples
    --------
    >>> from paperlib import reference
    >>> round(float(reference.logistic([[1.0], [-1.0]], [1, 0], 1).problem.solve()), 3)
    0.693
    """
    return model(X, Logistic(y), L1(non_negative(mu, "mu")), intercept=intercept, weights=weights, positive=positive)


def _matrix(A: Operator, problem: Problem) -> Any:
    name, (m, n) = problem.loss.names[0], A.shape
    if isinstance(A, Identity):
        return as_matrix(A)
    entries = vars(A)["matrix"].nnz if A.sparse else m * n
    if entries > _MAX_ENTRIES:
        raise ValueError(f"{name} has {entries:,} entries, too many for cvxpy: the limit is {_MAX_ENTRIES:,}")
    if not (A.complex_linear or problem.real):
        raise ValueError(f"{name} is linear over the reals only, so for a complex x it has no matrix to give cvxpy")
    return A.columns(np.arange(n))


def _model(A: Any, problem: Problem) -> Model:
    f, columns = problem.penalty, problem.loss.b.shape[1:]
    is_complex = problem.loss.b.dtype.kind == "c" and not problem.real
    x = cp.Variable((A.shape[1], *columns), complex=is_complex, nonneg=f.box is POSITIVE)
    c = cp.Variable(columns, complex=is_complex) if problem.intercept else cp.Constant(np.zeros(columns))
    z = A @ x + (cp.outer(np.ones(A.shape[0]), c) if columns else c) if problem.intercept else A @ x
    parts = (
        [(each, x[:, j], z[:, j]) for j, each in enumerate(problem.columns())]
        if problem.is_several
        else [(problem, x, z)]
    )
    costs, constraints = [], [] if f.box in (None, POSITIVE) else _within(x, f.box)
    for each, unknowns, fitted in parts:
        cost, conditions = each.loss.cvxpy(fitted)
        costs.append(cost + f.cvxpy(unknowns))
        constraints += conditions
    return Model(cp.Problem(cp.Minimize(cp.sum(costs)), constraints), x, c)


def _within(x: cp.Variable, box: Any) -> list[Any]:
    low, high = (np.broadcast_to(side.reshape(-1, *[1] * (x.ndim - 1)), x.shape) for side in (box.low, box.high))
    return [
        sign * (x[known] - side[known]) >= 0
        for sign, side in ((1, low), (-1, high))
        if (known := np.isfinite(side)).any()
    ]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """A result beside cvxpy's. Both objectives are recomputed from the points, and are infinite if infeasible.

    `agrees` is true if cvxpy found nothing better by more than `rtol`. `distance`, the relative distance between the
    two points, need not be small even then: a minimiser may not be unique.
    """

    agrees: bool
    objective: float
    reference_objective: float
    distance: float
    reference_x: Array | None

    def __repr__(self) -> str:
        verdict = "agrees with cvxpy" if self.agrees else "DISAGREES with cvxpy"
        if self.objective < self.reference_objective == np.inf:
            verdict = "cvxpy found no feasible point, so it confirms nothing"
        objectives = f"objective {self.objective:.10g} against {self.reference_objective:.10g}"
        return f"{verdict}: {objectives}, relative distance {self.distance:.1e}"


def compare(
    result: Any, A: Any, b: Any = None, penalty: Any = None, *, rtol: float | None = None, **keywords: Any
) -> Comparison:
    """Solve a problem with cvxpy alone, and set its answer beside `result`.

    For an x from any solver, call ``compare(x, A, loss, penalty)``, with the keywords of `paperlib.check`. A `Result`
    knows its problem, and needs only the matrix; b (or the loss) replaces the data that it remembers. `rtol` is 1e-6,
    or the penalty's default `tol` if that is larger.

    Examples
    --------
    >>> import paperlib
    >>> A, b = [[1, 0, 1], [0, 1, 1]], [2, 3]
    >>> paperlib.reference.compare(paperlib.lasso(A, b, 0.1), A, b).agrees
    True
    """
    if penalty is None:
        (operator, problem), intercept = _remembered(result, A, b, keywords), result.intercept
    else:
        has_intercept, intercept = given_intercept(result, keywords.pop("intercept", 0.0))
        operator, problem = pose(A, b, penalty, intercept=has_intercept, **keywords)
    rtol = max(_RTOL, default_tol(problem.penalty)) if rtol is None else rtol
    given, A = problem.unknowns(operator, result), _matrix(operator, problem)
    yardstick = Yardstick(operator, problem)
    says_infeasible = getattr(result, "status", None) == "infeasible"
    ours, (x, c) = _objective(yardstick, given, intercept, rtol), _solve(A, problem)
    if x is None:
        return Comparison(says_infeasible or ours < np.inf, ours, np.inf, np.nan, None)
    theirs = _objective(yardstick, x, c, rtol)
    is_as_good = ours <= theirs or (ours < np.inf and _excess(yardstick, given, intercept, x, c) <= rtol)
    agrees = is_as_good and (ours < np.inf or says_infeasible)
    distance = norm(given - x) / max(norm(x), norm(given), TINY)
    return Comparison(bool(agrees), ours, theirs, distance, x.reshape(np.shape(np.asarray(result))))


def _remembered(result: Any, A: Any, b: Any, keywords: dict[str, Any]) -> tuple[Operator, Problem]:
    solved: Problem | None = getattr(result, "_problem", None)
    if solved is None or keywords:
        raise ValueError("this x does not record its problem: call compare(x, A, loss, penalty)")
    if b is None and not solved.has_data:
        raise ValueError("this result was saved without its data: pass b")
    loss = solved.loss if b is None else b if isinstance(b, Loss) else solved.loss.with_data(b)
    operator, problem = pose(A, loss, solved.penalty, intercept=solved.intercept, real=solved.real, joint=solved.joint)
    return operator, replace(problem, shape=solved.shape or problem.shape)


def _solve(A: Any, problem: Problem) -> tuple[Array | None, Any]:
    """cvxpy's x and intercept, or None if infeasible. Its tolerances are absolute, so it gets unit columns and b."""
    f, (loss, size, weight) = problem.penalty, problem.loss.normalised()
    columns = unit_factors(f.shared(sparse_norm(A, axis=0) if scipy.sparse.issparse(A) else np.linalg.norm(A, axis=0)))
    if loss.constraint:
        f = f.rescaled(size * columns, 1 / _middle_slope(problem, size * columns))
    else:  # a smooth loss bounds its gradient by its value, which no solution has above that at zero
        largest_correlation = np.sqrt(2 * loss.lipschitz * max(loss.magnitude(), 1))
        f = f.rescaled(size * columns, 1 / weight)
        f = f.capped(2 * largest_correlation) if isinstance(f, Convex) and (f.box is None or f.box.holds_zero) else f
    scaled = _model(A * columns, replace(problem, loss=loss, penalty=f))
    for attempt in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of inaccuracy, which the status tells too
                scaled.problem.solve(**attempt)
        except cp.SolverError:
            continue
        if scaled.problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return None, 0.0
        if scaled.problem.status == cp.OPTIMAL or _is_nearly_solved(scaled.problem):
            x, box = scale_rows(size * columns, np.asarray(scaled.x.value)), problem.penalty.box
            return x if box is None else box.clip(x), size * scaled.intercept.value
    raise RuntimeError("cvxpy could not solve this problem, so there is nothing to compare with")


def _is_nearly_solved(problem: cp.Problem) -> bool:
    """Clarabel says so only within its reduced tolerances. SCS says so of any run that it cuts short."""
    return problem.status == cp.OPTIMAL_INACCURATE and problem.solver_stats.solver_name == cp.CLARABEL


def _middle_slope(problem: Problem, factors: Array) -> float:
    """The geometric mean of the least and the greatest slope of the penalty, which may lie decades apart."""
    if not problem.penalty.has_prox:
        return problem.penalty.value(factors * irregular(len(factors))) / len(factors) or 1.0
    slopes = factors * getattr(problem.penalty, "mu", 1.0)
    return float(np.sqrt(slopes[slopes > 0].min()) * np.sqrt(slopes.max())) if slopes.any() else 1.0


def _objective(yardstick: Yardstick, x: Array, intercept: Any, rtol: float) -> float:
    if not np.isfinite(x).all():
        return np.inf
    found = yardstick.judged(x, intercept, yardstick.objectives(x, intercept))
    return found.objective if found.violation <= rtol else np.inf


def _excess(yardstick: Yardstick, x: Array, intercept: Any, rival: Array, its_intercept: Any) -> float:
    """Return the share by which x's objective exceeds a rival's, beyond what rounding could explain."""
    found = yardstick.against(x, intercept, yardstick.objectives(rival, its_intercept))
    return found.gap - found.rounding
