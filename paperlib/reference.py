"""The ground truth: each convex problem as a cvxpy model, and `compare` to check a `Result` against it."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import norm as sparse_norm

from paperlib.core.arrays import Array, magnitudes, norm, scale_rows
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.convert import as_operator
from paperlib.core.result import Result
from paperlib.problems import checks
from paperlib.problems.assemble import Statement

__all__ = ["Comparison", "Model", "basis_pursuit", "bpdn", "compare", "lasso", "logistic"]

_MAX_ENTRIES = 20_000_000  # an interior-point solver would need hours and tens of gigabytes beyond this
_ATTEMPTS: list[dict[str, Any]] = [  # Clarabel sometimes gives up short of a tight tolerance
    *({"solver": "CLARABEL", "tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol} for tol in (1e-12, 1e-9)),
    {"solver": "SCS", "eps": 1e-9},
]


class Model(NamedTuple):
    """An unsolved problem: after ``problem.solve()`` the solution is ``x.value``, and ``intercept.value``."""

    problem: cp.Problem
    x: cp.Variable
    intercept: Any = None


def _matrix(A: Any, name: str = "A") -> Any:
    operator = as_operator(A, name)
    m, n = operator.shape
    entries = A.nnz if scipy.sparse.issparse(A) else m * n
    if entries > _MAX_ENTRIES:
        raise ValueError(f"{name} has {entries:,} entries, too many for cvxpy: the limit is {_MAX_ENTRIES:,}")
    return operator.columns(np.arange(n))


def _parts(A: Any, b: Any, weights: Any, positive: bool, joint: bool) -> tuple[cp.Variable, Any, Any]:
    """The variable, Ax − b and the weighted ℓ1 norm."""
    A = _matrix(A)
    b, n = checks.measurements(as_operator(A), b, positive), A.shape[1]
    x = cp.Variable((n, *b.shape[1:]), complex=np.iscomplexobj(b), nonneg=positive)
    sizes = cp.abs(x) if b.ndim == 1 else cp.norm(x, 2, axis=1) if joint else cp.sum(cp.abs(x), axis=1)
    return x, A @ x - b, np.broadcast_to(checks.penalty_weights(weights, n), n) @ sizes


def lasso(A: Any, b: Any, mu: float, *, weights: Any = None, positive: bool = False, joint: bool = False) -> Model:
    """The problem of `paperlib.lasso`."""
    x, residual, penalty = _parts(A, b, weights, positive, joint)
    return Model(cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + checks.non_negative(mu, "mu") * penalty)), x)


def bpdn(A: Any, b: Any, sigma: float, *, weights: Any = None, positive: bool = False, joint: bool = False) -> Model:
    """The problem of `paperlib.bpdn`."""
    x, residual, penalty = _parts(A, b, weights, positive, joint)
    size = cp.norm(cp.vec(residual, order="F")) if joint or x.ndim == 1 else cp.norm(residual, 2, axis=0)
    constraint = size <= sigma if checks.non_negative(sigma, "sigma") else residual == 0
    return Model(cp.Problem(cp.Minimize(penalty), [constraint]), x)


def basis_pursuit(A: Any, b: Any, *, weights: Any = None, positive: bool = False, joint: bool = False) -> Model:
    """The problem of `paperlib.basis_pursuit`."""
    return bpdn(A, b, 0, weights=weights, positive=positive, joint=joint)


def logistic(
    X: Any, y: Any, mu: float, *, intercept: bool = False, weights: Any = None, positive: bool = False
) -> Model:
    """The problem of `paperlib.logistic` with the ℓ1 penalty."""
    X = _matrix(X, "X")
    signs, n = checks.class_signs(y, as_operator(X))[0], X.shape[1]
    w, c = cp.Variable(n, nonneg=positive), cp.Variable() if intercept else cp.Constant(0)
    levels = checks.non_negative(mu, "mu") * np.broadcast_to(checks.penalty_weights(weights, n), n)
    loss = cp.sum(cp.logistic(cp.multiply(-signs, X @ w + c))) / len(signs)
    return Model(cp.Problem(cp.Minimize(loss + levels @ cp.abs(w))), w, c)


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


def compare(result: Result, A: Any, b: Any, *, rtol: float = 1e-6) -> Comparison:
    """Solve the problem behind `result` with cvxpy. A and b (or X and y) are the data it was given."""
    statement: Statement | None = result._problem
    if statement is None or statement.penalty.half:
        raise ValueError("cvxpy solves only convex problems: result must come from one with the ℓ1 penalty")
    A = _matrix(A)
    operator = as_operator(A)
    data = checks.class_signs(b, operator)[0] if statement.logistic else checks.measurements(operator, b)
    if result.x.shape != (expected := operator.zeros(data).shape):
        raise ValueError(f"result.x has shape {result.x.shape}, but a solution for this A and b has shape {expected}")
    ours = _objective(statement, A, data, result.x, result.intercept, rtol)
    x, c = _solve(statement, A, data)
    if x is None:
        return Comparison(result.status == "infeasible" or ours < np.inf, ours, np.inf, np.nan, None)
    theirs = _objective(statement, A, data, x, c, rtol)
    rounding = 0.0 if statement.sigma is not None else 1e-14 * _objective(statement, A, data, 0 * x, 0, rtol)
    agrees = ours <= theirs * (1 + rtol) + rounding and (ours < np.inf or result.status == "infeasible")
    return Comparison(bool(agrees), ours, theirs, norm(result.x - x) / max(norm(x), norm(result.x), 1e-300), x)


def _solve(statement: Statement, A: Any, b: Array) -> tuple[Array | None, float]:
    """cvxpy's x and intercept, or None if infeasible. Its tolerances are absolute, so it gets unit columns and b."""
    size = 1.0 if statement.logistic else norm(b) or 1.0
    factors = unit_factors(sparse_norm(A, axis=0) if scipy.sparse.issparse(A) else np.linalg.norm(A, axis=0))
    A, weights = A * factors, statement.penalty.mu * factors
    options: dict[str, Any] = {"positive": statement.penalty.positive}
    # No correlation exceeds 1 now, so capping a larger penalty changes no solution and spares the solver its scale.
    if statement.logistic:
        model = logistic(A, b, 1.0, weights=np.minimum(weights, 2), intercept=statement.intercept, **options)
    elif statement.sigma is None:
        model = lasso(A, b / size, 1.0, weights=np.minimum(weights / size, 2), joint=statement.joint, **options)
    else:
        weights /= weights[weights > 0].min(initial=np.inf) ** 0.5 * weights.max() ** 0.5 if weights.any() else 1
        model = bpdn(A, b / size, statement.sigma / size, weights=weights, joint=statement.joint, **options)
    for attempt in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of inaccuracy: the point is judged by its recomputed objective
                model.problem.solve(**attempt)
        except cp.SolverError:
            continue
        if model.x.value is None:
            return None, 0.0
        return scale_rows(size * factors, model.x.value), float(model.intercept.value) if statement.logistic else 0.0
    raise RuntimeError("cvxpy could not solve this problem, so there is nothing to compare with")


def _objective(statement: Statement, A: Any, b: Array, x: Array, intercept: float, rtol: float) -> float:
    f, fitted = statement.penalty, A @ x
    if f.positive and x.min() < 0:
        return np.inf
    penalty = float(np.sum(f.mu * (magnitudes(x) if statement.joint else np.abs(x).T)))
    if statement.logistic:
        return float(np.logaddexp(0, -b * (fitted + intercept)).mean()) + penalty
    if statement.sigma is None:
        return norm(fitted - b) ** 2 / 2 + penalty
    residual, size = (np.linalg.norm(v, axis=None if statement.joint else 0) for v in (fitted - b, b))
    return penalty if np.all(residual <= statement.sigma + rtol * size) else np.inf
