"""Shorthands of `solve` for the sparse recovery problems."""

from typing import Any

import numpy as np

from paperlib.core.arrays import magnitudes
from paperlib.core.numbers import non_negative
from paperlib.core.operators.convert import as_operator
from paperlib.losses import Ball, LeastSquares
from paperlib.penalties import L1, LHalf
from paperlib.penalties.separable import Separable
from paperlib.problems import checks
from paperlib.problems.checks import Callback
from paperlib.problems.general import Path, default_mus, solve, solve_path
from paperlib.problems.result import Result


def named_penalty(name: str, mu: float) -> Separable:
    if name not in ("l1", "l_half"):
        raise ValueError(f"unknown penalty {name!r}: choose from l1, l_half")
    return (L1 if name == "l1" else LHalf)(mu)


def keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return those of a shorthand's arguments that it shares with `solve`."""
    return {name: value for name, value in arguments.items() if name in (solve.__kwdefaults__ or ())}


def lasso(
    A: Any,
    b: Any,
    mu: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool = False,
    intercept: bool = False,
    real: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ½‖Ax − b‖² + μ‖x‖₁: `solve` with `LeastSquares(b)` and `L1(mu)`, and with its keywords.

    From μ = `mu_max(A, b)` upwards the solution is zero. The columns of a matrix b are solved one by one, unless
    `joint` gives them one support.

    Examples
    --------
    >>> import numpy as np, paperlib
    >>> paperlib.lasso(np.eye(3), [3, -2, 0.5], mu=1).x.round(6)
    array([ 2., -1.,  0.])
    """
    return solve(A, LeastSquares(b), L1(non_negative(mu, "mu")), **keywords(locals()))


def l_half(
    A: Any,
    b: Any,
    mu: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool = False,
    intercept: bool = False,
    real: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ½‖Ax − b‖² + μ Σ|xⱼ|^½, with the arguments and methods of `lasso`.

    The problem is not convex. `converged` means that a prox-gradient step moves x by at most `tol`·‖x‖, not that x is
    a global minimiser, and `gap` is None. "auto" lowers μ gradually, which tends to land on a good fixed point.

    Examples
    --------
    >>> import numpy as np, paperlib
    >>> paperlib.l_half(np.eye(2), [4.25, 0.5], mu=1).x.round(6)
    array([4., 0.])
    """
    return solve(A, LeastSquares(b), LHalf(non_negative(mu, "mu")), **keywords(locals()))


def basis_pursuit(
    A: Any,
    b: Any,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool = False,
    intercept: bool = False,
    real: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ‖x‖₁ subject to Ax = b, with the arguments of `lasso`.

    `method` is "auto", "alm", "linearized-alm", "primal-admm", "dual-admm", "refined-admm", "lr-admm", "rm-ppa",
    "m-ppa", "c-ppa" or "p-ppa". `converged` also means ‖Ax − b‖ ≤ `tol`·‖b‖. If Ax = b has no solution, the status is
    "infeasible" and x is a least-squares point.

    Examples
    --------
    >>> import paperlib
    >>> paperlib.basis_pursuit([[1, 0, 1], [0, 1, 1]], [2, 2]).x.round(6)
    array([0., 0., 2.])
    """
    return solve(A, Ball(b, 0), L1(), **keywords(locals()))


def bpdn(
    A: Any,
    b: Any,
    sigma: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool = False,
    intercept: bool = False,
    real: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise ‖x‖₁ subject to ‖Ax − b‖ ≤ σ, with the arguments of `lasso`; for σ > 0 the only method is "auto".

    `converged` also means ‖Ax − b‖ ≤ σ + `tol`·‖b‖. If σ is below the least-squares residual, the status is
    "infeasible". σ bounds each column of a matrix b, or with `joint` the Frobenius norm.

    Examples
    --------
    >>> import numpy as np, paperlib
    >>> paperlib.bpdn(np.eye(2), [10, 3], sigma=5).x.round(6)
    array([6., 0.])
    """
    return solve(A, Ball(b, sigma), L1(), **keywords(locals()))


def mu_max(A: Any, b: Any, *, joint: bool = False) -> float:
    """Return ‖Aᴴb‖∞, the smallest μ for which the lasso's solution is zero; with `joint`, the largest row norm of Aᴴb.

    Examples
    --------
    >>> import numpy as np, paperlib
    >>> paperlib.mu_max(np.eye(2), [1, -3])
    3.0
    """
    A = as_operator(A)
    correlation = checks.first_pass(A, lambda: A.adjoint_and_norms(checks.measurements(A, b)), "A")
    return float((magnitudes(correlation) if joint else np.abs(correlation)).max())


def lasso_path(
    A: Any,
    b: Any,
    mus: Any = None,
    *,
    penalty: str = "l1",
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    duals: bool = True,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool = False,
    intercept: bool = False,
    real: bool = False,
    progress: bool = False,
) -> Path:
    """Solve `lasso`, or with ``penalty="l_half"`` `l_half`, for many μ, each from the answer for the next larger one.

    `mus` may be in any order; by default it is 50 values from the lasso's μ_max down to a thousandth of it.

    Examples
    --------
    >>> import numpy as np, paperlib
    >>> paperlib.lasso_path(np.eye(2), [3, 1], mus=[2, 0.5]).x.round(6)
    array([[1. , 0. ],
           [2.5, 0.5]])
    """
    shared = keywords(locals())
    f = named_penalty(penalty, 1.0)
    if mus is None and not f.has_dual:
        mus = default_mus(A, LeastSquares(b), L1(), **shared)
    return solve_path(A, LeastSquares(b), f, mus, duals=duals, **shared)
