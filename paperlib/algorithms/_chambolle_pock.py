"""The primal-dual method of Chambolle and Pock (2011), their Algorithm 1."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from paperlib.algorithms._common import checked, require
from paperlib.algorithms._terms import MARGIN, Term, checked_terms, dual_step, multipliers, norm_squared, pulled_back
from paperlib.core.driver import State
from paperlib.core.penalty import Proximable


@checked
def chambolle_pock(
    f: Proximable,
    terms: Sequence[Term],
    *,
    sigma: float | None = None,
    tau: float | None = None,
    theta: float = 1.0,
    start: State,
) -> Iterator[State]:
    r"""Minimise f(x) + Σₖ gₖ(Kₖx), where `terms` has the pairs (Kₖ, gₖ). A loss is one of them.

    .. math::
        u_k^+ &= \operatorname{prox}_{\sigma g_k^*}(u_k + \sigma K_k \bar x) \\
        x^+ &= \operatorname{prox}_{\tau f}\bigl(x - \tau \textstyle\sum_k K_k^H u_k^+\bigr), &
        \bar x^+ &= x^+ + \theta(x^+ - x).

    It converges for θ = 1 and στL² < 1, where L² = Σₖ‖Kₖ‖². A step that is not given is nearly the longest that the
    other allows, and with neither given σ = 1/L. Each `State` has the uₖ as its `multipliers`.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> terms, start = [(np.eye(2), alg.LeastSquares([3.0, 0.5]))], alg.State(np.zeros(2), np.zeros(0))
    >>> iterates = alg.chambolle_pock(alg.L1(1), terms, start=start)
    >>> [next(iterates) for _ in range(50)][-1].x.round(3) + 0
    array([2., 0.])
    """
    terms = checked_terms(terms)
    size = norm_squared(terms) or 1.0
    for name, step in (("sigma", sigma), ("tau", tau)):
        require(step is None or step > 0, "steps above zero", **{name: step or 0.0})
    sigma = sigma or (MARGIN / (tau * size) if tau else 1 / math.sqrt(size))
    tau = tau or MARGIN / (sigma * size)
    require(sigma * tau * size < 1, "στL² < 1", sigma=sigma, tau=tau, L=math.sqrt(size))
    require(0 <= theta <= 1, "0 ≤ θ ≤ 1", theta=theta)
    x, ahead, us = start.x, start.x, multipliers(start, terms)
    while True:
        yield State(x, np.zeros(0), multipliers=us)
        us = dual_step(terms, us, ahead, sigma)
        new = f.prox(x - tau * pulled_back(terms, us), tau)
        x, ahead = new, new + theta * (new - x)
