"""Methods that need only products and a prox: the end of every plan. Neither stops by itself; `follow` does that."""

import math
from collections.abc import Iterator
from typing import Any

from paperlib.algorithms._fista import accelerated, next_theta
from paperlib.core.arrays import NEGLIGIBLE, TINY, Array, inner, norm
from paperlib.core.driver import State
from paperlib.core.loss import Smooth
from paperlib.core.penalty import prox_gradient
from paperlib.engine.form import StandardForm

_RELAXATION = 1.5  # ρ of the primal-dual method. A larger one speeds up slow modes, but quick ones decay like (ρ − 1)ᵏ
_DECAY, _CONCAVE_DECAY = 0.7, 0.93  # of μ, in each iteration; a concave penalty keeps what it lets in
_LONGER, _SHORTER = 1.05, 0.5  # on a step that is searched for: quicker growth wastes more products on failed tries


def accelerated_gradient(form: StandardForm, start: State, level: float) -> Iterator[State]:
    """Yield the iterates x⁺ = prox of t·f at z − t·Aᴴ∇loss(Az), under the restarted momentum of `accelerated`.

    μ starts at `level` times its value. If the loss's curvature has no bound, the step t is found by backtracking.
    """
    A, loss, f, fitted = form.A, form.loss, form.f, form.A @ start.x
    assert isinstance(loss, Smooth)
    t, searching = 1 / (loss.curvature_near(fitted) * A.norm_squared), math.isinf(loss.lipschitz)
    yield start

    def step(z: Array, Az: Array) -> tuple[Array, Array]:
        nonlocal t, level
        level, slope = max(1.0, level * (_DECAY if f.has_dual else _CONCAVE_DECAY)), loss.gradient(Az)
        gradient, raised = A.H @ slope, f.times(level) if level > 1 else f
        while True:
            Ax = A @ (x := prox_gradient(raised, z, gradient, t))
            if not searching or t < TINY or _descends(loss, slope, Az, Ax, norm(x - z) ** 2 / t):
                t *= _LONGER if searching else 1
                return x, Ax
            t *= _SHORTER

    for x, Ax, _ in accelerated(step, start.x, fitted, t=next_theta(1.0), restart=True):
        yield State(x, start.dual, fitted=Ax)


def _descends(loss: Any, slope: Array, start: Array, end: Array, allowed: float) -> bool:
    """Return whether the loss curves no more than allowed along a step.

    Gradients tell that where values would cancel.
    """
    return inner(loss.gradient(end) - slope, end - start) <= allowed or norm(end - start) <= NEGLIGIBLE * norm(start)


def primal_dual(form: StandardForm, beta: float, start: State) -> Iterator[State]:
    """Yield the iterates of Chambolle and Pock (2011) for any loss F, relaxed as in Condat (2013). With s = β/‖A‖²,

        x̃ = prox of f/β at x + Aᴴθ/β,    −θ̃ = prox of s·F* at −θ + s·A(2x̃ − x),    (x, θ) += ρ·(x̃ − x, θ̃ − θ).

    If AAᴴ = I, as for a partial orthogonal transform, it is Douglas–Rachford splitting with an exact projection.
    """
    A, loss, f, s = form.A, form.loss, form.f, beta / form.A.norm_squared
    x, theta = start.x, start.dual
    Ax, correlation = A @ x, A.H @ theta
    yield start
    while True:
        new_x = prox_gradient(f, x, -correlation, 1 / beta)
        new_Ax = A @ new_x
        v = 2 * new_Ax - Ax - theta / s
        new_theta = s * (loss.prox(v, 1 / s) - v)  # the conjugate's prox, by Moreau's identity
        new = State(new_x, new_theta, fitted=new_Ax, correlation=A.H @ new_theta)
        x, Ax = x + _RELAXATION * (new_x - x), Ax + _RELAXATION * (new_Ax - Ax)
        theta = theta + _RELAXATION * (new_theta - theta)
        correlation = correlation + _RELAXATION * (new.correlation - correlation)
        yield State(x, theta, predictor=new)
