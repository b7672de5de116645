"""Sparse logistic regression."""

from typing import Any

from paperlib.core.numbers import non_negative
from paperlib.losses import Logistic
from paperlib.problems.checks import Callback
from paperlib.problems.general import solve
from paperlib.problems.recovery import keywords, named_penalty
from paperlib.problems.result import Result


def logistic(
    X: Any,
    y: Any,
    mu: float,
    penalty: str = "l1",
    *,
    intercept: bool = False,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise (1/N) Σ log(1 + exp(−yⱼ(xⱼᵀw + c))) + μ·penalty(w), with the keywords of `solve`.

    Parameters
    ----------
    X : real, samples by features
    y : any two labels; the later in sorted order counts as +1
    penalty : "l1" or "l_half"
    intercept : fit an unpenalised c of either sign; otherwise c = 0
    method : "auto", "tas-adm" or "regularized-admm"

    Returns
    -------
    Result
        With w in `x`, c in `intercept` and the two labels in `classes`.

    Examples
    --------
    >>> import paperlib
    >>> paperlib.logistic([[1], [-1]], ["yes", "no"], mu=0.25).x.round(4)  # log 3
    array([1.0986])
    """
    return solve(X, Logistic(y), named_penalty(penalty, non_negative(mu, "mu")), **keywords(locals()))
