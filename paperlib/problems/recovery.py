"""The sparse recovery problems."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.arrays import Array, magnitudes
from paperlib.core.losses import LeastSquares
from paperlib.core.operators.convert import as_operator
from paperlib.core.penalties import L1, LHalf
from paperlib.core.result import Result
from paperlib.problems import checks, methods
from paperlib.problems.assemble import Statement, announce, penalty_class, recover
from paperlib.problems.checks import Callback, Options
from paperlib.problems.solver import Solver


def lasso(
    A: Any,
    b: Any,
    mu: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    joint: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ½‖Ax − b‖² + μ‖x‖₁.

    Parameters
    ----------
    A : array-like, SciPy sparse matrix, SciPy or PyLops operator, `np.memmap` or Dask array; real or complex
    b : vector, or matrix of columns that are solved one by one
    mu : μ ≥ 0; from `mu_max(A, b)` upwards the solution is zero
    method : "auto" (the fastest), "tas-adm", "regularized-admm", "bregman-admm" or "symmetric-admm"
    tol : the relative duality gap that counts as converged
    max_iter : by default 1000 rounds of a working set, or 200,000 first-order iterations
    x0 : where to start
    weights : wⱼ ≥ 0 for the penalty μ Σ wⱼ|xⱼ|; zero leaves an entry unpenalised
    positive : require x ≥ 0
    joint : give the columns of b one shared support, by penalising the norms of the rows of x
    callback : called with a `Result` after every iteration; return True to stop
    progress : show a progress bar

    Returns
    -------
    Result
        If `converged` is false, a `ConvergenceWarning` says what to try.
    """
    options = Options(method, tol, max_iter, callback, progress).checked(methods.PENALISED)
    A = as_operator(A)
    f = L1(checks.non_negative(mu, "mu") * checks.penalty_weights(weights, A.shape[1]), positive)
    statement = Statement(f, joint=joint)
    return announce(recover(A, b, statement, x0, options), tol)


def l_half(
    A: Any,
    b: Any,
    mu: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    joint: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ½‖Ax − b‖² + μ Σ|xⱼ|^½, with the arguments and methods of `lasso`.

    The problem is not convex. `converged` means that a prox-gradient step moves x by at most `tol`·‖x‖, not that x is
    a global minimiser, and `gap` is None. "auto" lowers μ gradually, which tends to land on a good fixed point.
    """
    options = Options(method, tol, max_iter, callback, progress).checked(methods.PENALISED)
    A = as_operator(A)
    f = LHalf(checks.non_negative(mu, "mu") * checks.penalty_weights(weights, A.shape[1]), positive)
    statement = Statement(f, joint=joint)
    return announce(recover(A, b, statement, x0, options), tol)


def basis_pursuit(
    A: Any,
    b: Any,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    joint: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ‖x‖₁ subject to Ax = b, with the arguments of `lasso`.

    `method` is "auto", "alm", "linearized-alm", "primal-admm", "dual-admm", "refined-admm", "lr-admm", "rm-ppa",
    "m-ppa", "c-ppa" or "p-ppa". `converged` also means ‖Ax − b‖ ≤ `tol`·‖b‖. If Ax = b has no solution, the status is
    "infeasible" and x is a least-squares point.
    """
    options = Options(method, tol, max_iter, callback, progress).checked(methods.BASIS_PURSUIT)
    A = as_operator(A)
    statement = Statement(L1(checks.penalty_weights(weights, A.shape[1]), positive), 0.0, joint)
    return announce(recover(A, b, statement, x0, options), tol)


def bpdn(
    A: Any,
    b: Any,
    sigma: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    joint: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ‖x‖₁ subject to ‖Ax − b‖ ≤ σ, with the arguments of `lasso`; the only method is "auto".

    `converged` also means ‖Ax − b‖ ≤ σ + `tol`·‖b‖. If σ is below the least-squares residual, the status is
    "infeasible". σ bounds each column of a matrix b, or with `joint` the Frobenius norm.
    """
    options = Options(method, tol, max_iter, callback, progress).checked(())
    A = as_operator(A)
    f = L1(checks.penalty_weights(weights, A.shape[1]), positive)
    statement = Statement(f, checks.non_negative(sigma, "sigma"), joint)
    return announce(recover(A, b, statement, x0, options), tol)


def mu_max(A: Any, b: Any, *, joint: bool = False) -> float:
    """‖Aᴴb‖∞, the smallest μ for which the lasso's solution is zero; with `joint`, the largest row norm of Aᴴb."""
    A = as_operator(A)
    correlation = checks.survey(A, checks.measurements(A, b), "A")
    return float((magnitudes(correlation) if joint else np.abs(correlation)).max())


class Path(NamedTuple):
    """Solutions along a sequence of μ: ``x[k]`` and ``results[k]`` belong to ``mus[k]``."""

    mus: Array
    x: Array
    results: list[Result]


def lasso_path(
    A: Any,
    b: Any,
    mus: Any = None,
    *,
    penalty: str = "l1",
    tol: float = 1e-8,
    max_iter: int | None = None,
    weights: Any = None,
    positive: bool = False,
    joint: bool = False,
    progress: bool = False,
) -> Path:
    """Solve `lasso`, or with ``penalty="l_half"`` `l_half`, for many μ, each from the answer for the next larger one.

    `mus` may be in any order; by default it is 50 values from the lasso's μ_max down to a thousandth of it.
    """
    options = Options("auto", tol, max_iter, None, progress).checked(())
    A = as_operator(A)
    f = penalty_class(penalty)(checks.penalty_weights(weights, A.shape[1]), positive)
    b = checks.measurements(A, b, positive)
    if b.ndim == 2 and b.shape[1] > 1 and not joint:
        raise ValueError("b has several columns: pass joint=True, or follow the path of each column in turn")
    solver = Solver(A, LeastSquares(b), A.zeros(b), options)
    if mus is None:
        top = (f.sizes(solver.correlation) / np.where(f.mu > 0, f.mu, np.inf)).max()
        mus = top * np.geomspace(1, 1e-3, 50)
    mus = np.array([checks.non_negative(mu, "each of mus") for mu in np.ravel(mus)])
    if not len(mus):
        raise ValueError("mus is empty")
    solved = {}
    for mu in np.unique(mus)[::-1]:
        solved[mu] = replace(solver.solve(f.times(mu)), _problem=Statement(f.times(mu), joint=joint))
    results = [solved[mu] for mu in mus]
    announce(min(results, key=lambda result: result.converged), tol)
    return Path(mus, np.array([result.x for result in results]), results)
