"""One judge for every solver: plain NumPy on the returned x, sharing no code with any of them."""

from typing import Any

import numpy as np
from scipy.special import entr, expit

from paperlib.core.arrays import Array


def lasso_gap(A: Any, b: Array, mu: float, x: Array) -> float:
    """The relative duality gap at the rescaled residual."""
    r = b - A @ x
    primal = np.vdot(r, r).real / 2 + mu * np.abs(x).sum()
    theta = r / max(1, np.abs(A.T @ r.conj()).max() / mu)
    return float(1 - (np.vdot(b, theta).real - np.vdot(theta, theta).real / 2) / primal)


def logistic_gap(X: Array, y: Array, mu: float, w: Array) -> float:
    """The relative duality gap at the rescaled probabilities of error, for labels ±1."""
    margins = y * (X @ w)
    p = expit(-margins)
    p /= max(1, np.abs(X.T @ (y * p)).max() / (len(y) * mu))
    return float(1 - (entr(p) + entr(1 - p)).mean() / (np.logaddexp(0, -margins).mean() + mu * np.abs(w).sum()))


def half_objective(A: Array, b: Array, mu: float, x: Array) -> float:
    return float(np.sum((A @ x - b) ** 2) / 2 + mu * np.sqrt(np.abs(x)).sum())


def bpdn_bound(A: Any, b: Array, sigma: float, theta: Array) -> float:
    """A lower bound on the optimum, valid for any θ."""
    return float((b @ theta - sigma * np.linalg.norm(theta)) / np.abs(A.rmatvec(theta)).max())


def bpdn_error(A: Any, b: Array, sigma: float, bound: float, x: Array) -> float:
    """The larger of the objective's distance from the bound and the residual's excess over σ, both relative."""
    return float(max(abs(np.abs(x).sum() / bound - 1), np.linalg.norm(A.matvec(x) - b) / sigma - 1))
