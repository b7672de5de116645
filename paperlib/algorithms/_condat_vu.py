"""The primal-dual method of Condat (2013, Algorithm 3.1) and Vũ (2013), which takes a gradient step in the loss."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from paperlib.algorithms._common import Matrix, checked, needs, require
from paperlib.algorithms._terms import MARGIN, Term, checked_terms, dual_step, multipliers, norm_squared, pulled_back
from paperlib.core.driver import State
from paperlib.core.penalty import Proximable

_DUAL_SHARE = 0.25  # by default σL² is this share of β


@checked
def condat_vu(
    f: Proximable,
    loss: Any,
    A: Matrix,
    terms: Sequence[Term],
    *,
    sigma: float | None = None,
    tau: float | None = None,
    start: State,
) -> Iterator[State]:
    r"""Minimise F(Ax) + f(x) + Σₖ gₖ(Kₖx), where the `loss` F is smooth and `terms` has the pairs (Kₖ, gₖ).

    .. math::
        x^+ &= \operatorname{prox}_{\tau f}\bigl(x - \tau A^H \nabla F(Ax) - \tau \textstyle\sum_k K_k^H u_k\bigr) \\
        u_k^+ &= \operatorname{prox}_{\sigma g_k^*}\bigl(u_k + \sigma K_k (2x^+ - x)\bigr).

    It converges for τ(β/2 + σL²) < 1, where β is the Lipschitz constant of the gradient in x, and L² = Σₖ‖Kₖ‖². By
    default σ = β/(4L²), and τ is nearly the longest that σ allows. With no terms it is the proximal gradient method.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> terms, start = [([[1.0, -1.0]], alg.L1(1))], alg.State(np.zeros(2), np.zeros(0))
    >>> iterates = alg.condat_vu(alg.L1(0), alg.LeastSquares([4.0, 1.0]), np.eye(2), terms, start=start)
    >>> [next(iterates) for _ in range(50)][-1].x.round(3) + 0
    array([3., 2.])
    """
    needs(loss, "loss", "lipschitz", "lipschitz, the Lipschitz constant of its gradient")
    terms = checked_terms(terms)
    size, beta = norm_squared(terms), loss.lipschitz * A.norm_squared or 1.0
    sigma = _DUAL_SHARE * beta / (size or 1.0) if sigma is None else sigma
    require(sigma > 0, "σ > 0", sigma=sigma)
    longest = 1 / (beta / 2 + sigma * size)
    tau = MARGIN * longest if tau is None else tau
    require(0 < tau < longest, f"0 < τ < 1/(β/2 + σL²) = {longest:g}", tau=tau)
    x, us = start.x, multipliers(start, terms)
    while True:
        yield State(x, np.zeros(0), multipliers=us)
        new = f.prox(x - tau * (A.H @ loss.gradient(A @ x) + pulled_back(terms, us)), tau)
        x, us = new, dual_step(terms, us, 2 * new - x, sigma)
