"""Sparse logistic regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from paperlib.core.losses import Logistic
from paperlib.core.operators.convert import as_operator
from paperlib.core.result import Result
from paperlib.problems import checks, methods
from paperlib.problems.assemble import Regression, Statement, announce, penalty_class
from paperlib.problems.checks import Callback, Options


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
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise (1/N) Σ log(1 + exp(−yⱼ(xⱼᵀw + c))) + μ·penalty(w), with the keywords of `lasso`.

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
    """
    options = Options(method, tol, max_iter, callback, progress).checked(methods.LOGISTIC)
    X = as_operator(X, "X")
    if X.is_complex:
        raise ValueError("X must be real for logistic regression")
    signs, classes = checks.class_signs(y, X)
    mu_each = checks.non_negative(mu, "mu") * checks.penalty_weights(weights, X.shape[1])
    f = penalty_class(penalty)(mu_each, positive)
    column = np.ones(len(signs)) if intercept else None
    model = Regression(X, Logistic(signs), column, checks.starting_point(x0, X, signs, positive), positive, options)
    statement = Statement(f, logistic=True, intercept=intercept)
    return announce(replace(model.fit(f), classes=classes, _problem=statement), tol)
