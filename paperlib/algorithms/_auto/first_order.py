"""Methods that need only products, for operators whose columns cannot be read."""

from collections.abc import Iterator

import numpy as np

from paperlib.algorithms._fista import next_theta
from paperlib.core.arrays import inner
from paperlib.core.driver import State
from paperlib.core.losses import Ball, Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.penalties import Penalty, prox_gradient

_RELAXATION = 1.8


def accelerated_gradient(A: Operator, loss: Smooth, f: Penalty, start: State) -> Iterator[State]:
    """FISTA, restarted whenever the momentum points uphill (O'Donoghue and Candès, 2015), with μ lowered gradually."""
    step = 1 / (loss.lipschitz * A.norm_squared)
    x = x_old = start.x
    Ax = Ax_old = A @ x
    yield start
    level, t = 1.0, 1.0
    if not x.any():
        cutoff = f.cutoff(step)
        pressures = step * f.sizes(A.H @ loss.gradient(Ax)) / np.where(cutoff > 0, cutoff, np.inf)
        level = float(pressures.max()) ** (2 - f.power)
    while True:
        level = max(1.0, level * (0.9 if f.half else 0.7))  # ℓ½ keeps the support that it lands on, so it goes slowly
        momentum, t = (t - 1) / next_theta(t), next_theta(t)
        z, Az = x + momentum * (x - x_old), Ax + momentum * (Ax - Ax_old)
        x_old, Ax_old = x, Ax
        x = prox_gradient(f.times(level) if level > 1 else f, z, A.H @ loss.gradient(Az), step)
        Ax = A @ x
        if inner(z - x, x - x_old) > 0:
            t = 1.0
        yield State(x, start.dual, fitted=Ax)


def primal_dual(A: Operator, ball: Ball, f: Penalty, beta: float, start: State) -> Iterator[State]:
    """The relaxed Chambolle–Pock method with primal step 1/β. If AAᴴ = I, as for a partial orthogonal transform, it
    is Douglas–Rachford splitting with an exact projection."""
    s = beta / A.norm_squared
    x, theta = start.x, start.dual
    Ax, correlation = A @ x, A.H @ theta
    yield start
    while True:
        new_x = prox_gradient(f, x, -correlation, 1 / beta)
        new_Ax = A @ new_x
        v = 2 * new_Ax - Ax - theta / s
        new_theta = s * (ball.prox(v, 1 / s) - v)  # the conjugate's prox, by Moreau's identity
        new = State(new_x, new_theta, fitted=new_Ax, correlation=A.H @ new_theta)
        x, Ax = x + _RELAXATION * (new_x - x), Ax + _RELAXATION * (new_Ax - Ax)
        theta = theta + _RELAXATION * (new_theta - theta)
        correlation = correlation + _RELAXATION * (new.correlation - correlation)
        yield State(x, theta, predictor=new)
