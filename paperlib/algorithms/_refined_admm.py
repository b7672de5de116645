"""Refined ADMM: (3.3) of Wu, Wang and He (2025)."""

from collections.abc import Iterator

from paperlib.algorithms._common import Matrix, Schedule, checked, schedule, two_blocks
from paperlib.algorithms._fista import fista
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.penalty import Proximable
from paperlib.core.prox_step import ProxStep


@checked
def refined_admm(
    theta1: Proximable,
    theta2: Proximable,
    A: Matrix,
    B: Matrix,
    b: Array,
    *,
    beta: Schedule,
    inner_tol: float = 1e-3,
    inner_steps: int = 10,
    inner_decay: float = 2,
    start: State | None = None,
) -> Iterator[State]:
    r"""Minimise θ₁(x) + θ₂(y) subject to Ax + By = b; for basis pursuit C = [A B] and u = (x, y).

    .. math::
        x^+ &= \arg\min_x \theta_1(x) + \tfrac\beta2\|Ax + By - b - \lambda/\beta\|^2 \\
        y^+ &= \arg\min_y \theta_2(y) + \tfrac\beta2\|Ax^+ + By - b - \lambda/\beta\|^2 \\
        \lambda^+ &= \lambda - \beta(Ax^+ + By^+ - b).

    FISTA solves each subproblem, until a step is below `inner_tol`/k² or for `inner_steps` steps (section 4).
    `inner_decay` is that power of k.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> iterates = alg.refined_admm(alg.L1(), alg.L1(), 2 * np.eye(1), np.eye(1), np.array([4.0]), beta=1.0)
    >>> alg.run(iterates, alg.relative_change, tol=1e-9, max_iter=9999).state.x.round(3) + 0
    array([2.])
    """
    betas, x_step, y_step = schedule(beta), ProxStep(theta1, A), ProxStep(theta2, B)
    x, y, lam = two_blocks(start, A, B, b)
    Ax, By = A @ x, B @ y
    yield State(x, lam, y, Ax + By - b)
    for k, beta_k in enumerate(betas, 1):
        target, tol = b + lam / beta_k, inner_tol / k**inner_decay
        x, Ax = fista(x_step, target - By, beta_k, x, Ax, tol=tol, steps=inner_steps)  # (3.3a)
        y, By = fista(y_step, target - Ax, beta_k, y, By, tol=tol, steps=inner_steps)  # (3.3b)
        residual = Ax + By - b
        lam = lam - beta_k * residual  # (3.3c)
        yield State(x, lam, y, residual, beta_k)
