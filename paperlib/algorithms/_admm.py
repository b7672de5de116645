"""Textbook ADMM, as in section 6.4 of Boyd, Parikh, Chu, Peleato and Eckstein (2011)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from paperlib.algorithms._common import checked, require
from paperlib.algorithms._terms import Term, checked_terms, multipliers, pulled_back
from paperlib.core.arrays import Array
from paperlib.core.conjugate_gradients import conjugate_gradients
from paperlib.core.driver import State


@checked
def admm(
    squares: Sequence[tuple[Any, Any]],
    terms: Sequence[Term],
    *,
    beta: float = 1.0,
    alpha: float = 1.0,
    inner_tol: float = 0.01,
    start: State,
) -> Iterator[State]:
    r"""Minimise Σⱼ ½‖Aⱼx − bⱼ‖² + Σₖ gₖ(zₖ) subject to Kₖx = zₖ.

    `squares` has the pairs (Aⱼ, `LeastSquares`), and `terms` the pairs (Kₖ, gₖ). Any other loss is one of the terms.

    .. math::
        x^+ &= \operatorname{argmin}\ \textstyle\sum_j \frac12\|A_jx - b_j\|^2
            + \frac\beta2 \sum_k \|K_kx - z_k + u_k/\beta\|^2, &
        h_k &= \alpha K_kx^+ + (1 - \alpha)z_k \\
        z_k^+ &= \operatorname{prox}_{g_k/\beta}(h_k + u_k/\beta), &
        u_k^+ &= u_k + \beta(h_k - z_k^+).

    Conjugate gradients find x⁺ from x, until the residual has fallen to the share `inner_tol`. So A is only multiplied
    by, and its products can be counted. Each `State` has the uₖ as its `multipliers`, and the last zₖ as y.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> squares, terms = [(np.eye(2), alg.LeastSquares([4.0, 1.0]))], [([[1.0, -1.0]], alg.L1(1))]
    >>> iterates = alg.admm(squares, terms, start=alg.State(np.zeros(2), np.zeros(0)))
    >>> [next(iterates) for _ in range(50)][-1].x.round(3) + 0
    array([3., 2.])
    """
    require(beta > 0 and 0 < alpha < 2, "β > 0 and 0 < α < 2", beta=beta, alpha=alpha)
    require(0 < inner_tol < 1, "0 < inner_tol < 1", inner_tol=inner_tol)
    squares, terms = checked_terms(squares), checked_terms(terms)

    def curvature(v: Array) -> Any:
        of_the_squares = pulled_back(squares, (loss.lipschitz * (A @ v) for A, loss in squares))
        return of_the_squares + beta * pulled_back(terms, (K @ v for K, _ in terms))

    x, us = start.x, multipliers(start, terms)
    zs = images = [K @ x if x.any() else 0 * u for (K, _), u in zip(terms, us, strict=True)]
    while True:
        yield State(x, np.zeros(0), zs[-1] if zs else None, beta=beta, multipliers=us)
        gradient = pulled_back(squares, (loss.gradient(A @ x) for A, loss in squares))
        gradient += pulled_back(terms, (u + beta * (Kx - z) for Kx, z, u in zip(images, zs, us, strict=True)))
        x = x - conjugate_gradients(curvature, gradient, inner_tol)
        images = [K @ x for K, _ in terms]
        relaxed = [alpha * Kx + (1 - alpha) * z for Kx, z in zip(images, zs, strict=True)]
        zs = [g.prox(h + u / beta, 1 / beta) for (_, g), h, u in zip(terms, relaxed, us, strict=True)]
        us = tuple(u + beta * (h - z) for u, h, z in zip(us, relaxed, zs, strict=True))
