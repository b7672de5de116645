"""The augmented Lagrangian method: (2.1) of Wu, Wang and He (2025)."""

from collections.abc import Iterator

from paperlib.algorithms._common import Matrix, Schedule, checked, one_block, schedule
from paperlib.algorithms._fista import fista
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.penalty import Proximable
from paperlib.core.prox_step import ProxStep


@checked
def alm(
    f: Proximable,
    C: Matrix,
    b: Array,
    *,
    beta: Schedule,
    inner_tol: float = 1e-3,
    inner_steps: int = 10,
    inner_decay: float = 2,
    start: State | None = None,
) -> Iterator[State]:
    r"""Minimise f(u) subject to Cu = b; for basis pursuit f is `L1()`.

    .. math::
        u^+ &= \arg\min_u f(u) + \tfrac\beta2\|Cu - b - \lambda/\beta\|^2 \\
        \lambda^+ &= \lambda - \beta(Cu^+ - b).

    FISTA solves the subproblem, until a step is below `inner_tol`/k² or for `inner_steps` steps (section 4).
    `inner_decay` is that power of k.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> iterates = alg.alm(alg.L1(), np.array([[1.0, 2.0]]), np.array([4.0]), beta=1.0)
    >>> alg.run(iterates, alg.relative_change, tol=1e-9, max_iter=9999).state.x.round(3) + 0
    array([0., 2.])
    """
    betas, step = schedule(beta), ProxStep(f, C)
    u, lam = one_block(start, C, b)
    Cu = C @ u
    yield State(u, lam, residual=Cu - b)
    for k, beta_k in enumerate(betas, 1):
        u, Cu = fista(
            step, b + lam / beta_k, beta_k, u, Cu, tol=inner_tol / k**inner_decay, steps=inner_steps
        )  # (2.1a)
        residual = Cu - b
        lam = lam - beta_k * residual  # (2.1b)
        yield State(u, lam, residual=residual, beta=beta_k)
