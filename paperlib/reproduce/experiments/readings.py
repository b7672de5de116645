"""Other readings of the dual residual s in the TAS-ADM paper's rule (4.1), which decides where β settles."""

from collections.abc import Iterator

import numpy as np

from paperlib.algorithms._stopping import relative_change
from paperlib.algorithms._tas_adm import guaranteed_beta, momenta
from paperlib.core.arrays import Array, norm
from paperlib.core.driver import State
from paperlib.core.operators.dense import Dense
from paperlib.core.penalties import Penalty
from paperlib.reproduce.data import spikes
from paperlib.reproduce.experiments.measure import Record, reaching, timed
from paperlib.reproduce.experiments.tas_adm import as_published


def _iterates(f: Penalty, A: Dense, c: Array, tau: float, alpha: float, reading: str) -> Iterator[State]:
    """Algorithm 1.1 on problem (1.4), with s formed explicitly."""
    x = x_old = np.zeros(A.shape[1])
    y, lam, beta = np.zeros_like(c), np.ones_like(c), 0.04
    yield State(x, lam, y)
    for gamma in momenta():
        sigma, x_md = 1.01 * beta * A.norm_squared, x + gamma * (x - x_old)
        x_old, y_old, lam_old = x, y, lam
        x = f.prox(x_md - A.H @ (beta * (A @ x_md - y) - lam) / sigma, 1 / sigma)
        Ax = A @ x
        lam = lam - tau * beta * (Ax - y)
        x_ad = alpha * Ax + (1 - alpha) * y
        y = (c + beta * x_ad - lam) / (1 + beta)
        lam = lam - beta * (x_ad - y)
        yield State(x, lam, y, beta=beta)
        pull = lam - lam_old + beta * (Ax - y_old)
        match reading:
            case "as printed":
                s = A.H @ (pull - beta * (A @ (x - x_md))) + sigma * (x - x_md)
            case "without G":
                s = A.H @ pull
            case "G = σI":
                s = A.H @ pull + sigma * (x - x_md)
            case _:  # the dual residual of plain ADMM
                s = beta * (A.H @ (y - y_old))
        ratio = norm(Ax - y) / max(norm(s), 1e-300)
        beta = min(beta * (2 if ratio > 10 else 0.5 if ratio < 0.1 else 1), guaranteed_beta(tau, alpha))


def dual_residuals(size: list[int], seed: int, pairs: list[list[float]], reading: str) -> list[Record]:
    """Rows of Table 4.1 under one reading of s."""
    data = spikes(size[0], size[1], size[2], seed)
    f, A, rows = as_published("l_half", 0.1 * data.mu_max), Dense(data.A), []
    for tau, alpha in pairs:
        trace = timed(_iterates(f, A, data.b, tau, alpha, reading), relative_change, 1e-15, 800)
        rows.append({"tau": tau, "alpha": alpha, "beta": trace.state.beta, **reaching(trace, 1e-15)})
    return rows
