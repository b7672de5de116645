"""The accelerated proximal gradient method with an inexact prox (Schmidt, Le Roux and Bach, 2011).

Problem. Minimise F(Ax) + Σₖ gₖ(Dₖx) for a smooth F, where a product with A costs far more than one with a Dₖ.

Recursion. With the momentum of FISTA, and L at least the curvature of F(A·) along the step,

    x⁺ ≈ argmin ⟨Aᴴ∇F(Ay), x⟩ + (L/2)‖x − y‖² + Σₖ gₖ(Dₖx).

That costs one product with A and one with Aᴴ. A few steps of ADMM find x⁺ without A. They end once their own duality
gap is below the outer step's progress, and go on from there in the next.

Stop. The caller stops it when x settles. Its multipliers are too rough for a proof, but ADMM can go on from them.
"""

from collections.abc import Iterator

import numpy as np

from paperlib.algorithms._fista import next_theta
from paperlib.core.arrays import NEGLIGIBLE, Array, inner, norm
from paperlib.core.driver import State
from paperlib.core.operators.base import Identity
from paperlib.engine.admm import systems
from paperlib.engine.admm.method import RELAXATION, copies_of, fitting
from paperlib.engine.form import StandardForm
from paperlib.engine.maps import Map

_MOST_INNER_STEPS = 4  # more save no products, and on a cheap A they cost more than those
_MARGIN = 1.1  # on the largest curvature that has been seen
_STIFFNESS = 2.0  # of each term's βDᴴD, as a multiple of L
_REDUCTION, _CG_STEPS = 0.1, 20  # of the inner linear system, if no transform solves it
_RISE = 1e-7  # a relative rise of the objective that halves the momentum


class _Prox:
    """The minimiser of ⟨gradient, x⟩ + (L/2)‖x − y‖² + Σₖ gₖ(Dₖx), by ADMM that goes on from its last call."""

    def __init__(self, form: StandardForm, start: State) -> None:
        self._copies, zero = copies_of(form), form.data_map.zero
        maps = [Map(Identity(len(zero)), zero), *(K for K, _ in self._copies)]
        self._shares = np.array([1.0, *(min(_STIFFNESS / (K.mean_square or 1.0), 1.0) for K in maps[1:])])
        self._system, self._x = systems.choose(maps, self._shares, form.grid), start.x
        self._zs = [K @ start.x for K in maps[1:]]
        self.us = fitting(start.multipliers, self._zs)

    def __call__(self, y: Array, gradient: Array, L: float) -> Array:
        betas, maps = L * self._shares[1:], [K for K, _ in self._copies]
        for _ in range(_MOST_INNER_STEPS):
            pulls = (K.adjoint(beta * z - u) for K, beta, z, u in zip(maps, betas, self._zs, self.us, strict=True))
            self._x = x = self._solved(y + (sum(pulls) - gradient) / L)
            gap, excess = 0.0, L * (x - y) + gradient
            for k, ((K, g), beta) in enumerate(zip(self._copies, betas, strict=True)):
                image = K @ x
                v = RELAXATION * image + (1 - RELAXATION) * self._zs[k] + self.us[k] / beta
                self._zs[k] = z = g.prox(v, 1 / beta)
                self.us[k] = u = beta * (v - z)
                gap += abs((g.value(image) - g.value(z) if hasattr(g, "value") else 0.0) - inner(u, image - z))
                excess += K.adjoint(u)
            if gap + norm(excess) ** 2 / (2 * L) <= L * norm(x - y) ** 2 / 2:
                break
        return x

    def _solved(self, rhs: Array) -> Array:
        if self._system.is_exact:
            return self._system.approximate(rhs)
        return self._x + self._system.solve(rhs - self._system.product(self._x), _REDUCTION, _CG_STEPS)[0]


def two_products(form: StandardForm, start: State) -> Iterator[State]:
    """Yield the start and then each iterate. L grows whenever a step shows more curvature, so ‖A‖ is never needed."""
    A, loss, prox, at_the_start = form.data_map, form.loss, _Prox(form, start), form.state_at(start.x)
    assert at_the_start.fitted is not None
    assert at_the_start.correlation is not None
    x, Ax, gradient = start.x, at_the_start.fitted, -at_the_start.correlation
    y, Ay, t, objective = x, Ax, 1.0, np.inf
    L = _MARGIN * loss.lipschitz * ((norm(A @ gradient) / (norm(gradient) or 1.0)) ** 2 or A.mean_square or 1.0)
    yield start
    while True:
        while True:
            new = prox(y, gradient, L)
            new = new if form.box is None else form.box.clip(new)
            A_new, step = A @ new, norm(new - y)
            if step <= NEGLIGIBLE * norm(y) or not (curvature := loss.lipschitz * (norm(A_new - Ay) / step) ** 2) > L:
                break
            L = _MARGIN * curvature
        yield State(new, -loss.gradient(A_new), fitted=A_new, multipliers=tuple(prox.us))
        before, objective = objective, loss.value(A_new) + form.penalty(new)
        t = max(1.0, t / 2) if objective > before * (1 + _RISE) else t
        momentum, t = (t - 1) / next_theta(t), next_theta(t)
        x, Ax, y, Ay = new, A_new, new + momentum * (new - x), A_new + momentum * (A_new - Ax)
        gradient = A.adjoint(loss.gradient(Ay))
