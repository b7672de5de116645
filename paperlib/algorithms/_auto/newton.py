"""The second-order finish: a semismooth Newton augmented Lagrangian method (Li, Sun and Toh, 2018)."""

import numpy as np

from paperlib.algorithms._auto.panel import DIRECT_LIMIT, Panel, conjugate_gradients
from paperlib.core.arrays import EPS, Array, inner, magnitudes, norm, scale_rows, support
from paperlib.core.certificates import Problem
from paperlib.core.driver import State
from paperlib.core.losses import LeastSquares
from paperlib.core.penalties import Penalty

_LONGEST_STEP = 1e12  # for unit columns; beyond it the Newton system is singular to rounding


def semismooth_newton(panel: Panel, b: Array, f: Penalty, x: Array, tol: float) -> tuple[Array, Array]:
    r"""Minimise ½‖Ax − b‖² + f(x), for an ℓ1 penalty f, to a relative gap of `tol`. Returns x and the dual θ.

    The outer loop is the proximal point method with a growing step t, which collinear columns do not slow down. Each
    step is found from its dual, the smooth and strongly convex equation

    .. math:: \theta - b + A\,\operatorname{prox}_{tf}(x + tA^H\theta) = 0,

    whose Newton matrix involves only the columns that survive the prox. θ is computed directly, so it stays accurate
    when μ is so small that b − Ax is mostly rounding.
    """
    A, problem = panel.operator, Problem(panel.operator, LeastSquares(b), f)
    unit = 1 / panel.squares  # each entry's step is t·unit, as if the columns had norm one
    f_unit, norms = f.times(unit), np.sqrt(panel.squares)
    theta, t = b - A @ x, 10.0
    correlation, polishing = A.H @ theta, False
    for _ in range(80):
        anchor, v = x, x + t * scale_rows(unit, correlation)
        x = f_unit.prox(v, t)
        for steps in range(1, 31):  # noqa: B007
            fitted = A @ x
            gradient = theta - b + fitted
            noise = 4 * EPS * (norm(b) + norm(norms * magnitudes(v) * (magnitudes(x) > 0)))
            progress = norm(norms * magnitudes(x - anchor)) / np.sqrt(t)
            if norm(gradient) <= max(0 if polishing else 0.1 * progress, noise):
                break
            direction = -_newton_solve(panel, f, x, v, t * unit, gradient)
            pull = A.H @ direction
            dv = t * scale_rows(unit, pull)
            length, x = _line_search(f_unit, t, x, v, dv, pull, inner(gradient, direction), norm(direction) ** 2)
            theta, v = theta + length * direction, v + length * dv
        else:
            fitted = A @ x
        correlation = A.H @ theta
        # The prox subtracts t·μ, which costs x as many digits as t exceeds this step by.
        exact_step = norm(norms * magnitudes(x)) / max(norm(f.mu / norms * (magnitudes(x) > 0)), 1e-300)
        certified = problem.certify(State(x, theta, fitted=fitted, correlation=correlation), tol).error <= tol
        if certified and (polishing or norm(gradient) <= 0.1 * tol * norm(theta)):
            break
        if certified or (progress <= noise / np.sqrt(t) and not polishing):
            # One short step, solved exactly, restores the digits, so that b − Ax alone can certify x too.
            polishing, t = True, min(t, max(100 * exact_step, 10))
        elif progress <= noise / np.sqrt(t):
            break
        else:
            t = min(t * (20 if steps <= 3 else 5 if steps <= 10 else 1.5), _LONGEST_STEP, max(1e7 * exact_step, t))
    return x, theta


def _line_search(
    f: Penalty, t: float, x: Array, v: Array, dv: Array, pull: Array, slope: float, curvature: float
) -> tuple[float, Array]:
    """A step near the minimum along the direction, found from derivatives: values would cancel to noise."""
    low, high, at_low, at_high, length = 0.0, 1.0, slope, 0.0, 1.0
    for attempt in range(40):
        moved = f.prox(v + length * dv, t)
        derivative = slope + length * curvature + inner(moved - x, pull)
        if (attempt == 0 and derivative <= 0) or abs(derivative) <= -0.1 * slope or slope >= 0:
            break
        if derivative > 0:
            high, at_high, at_low = length, derivative, at_low / (1 + (attempt > 0))  # the Illinois rule
        else:
            low, at_low, at_high = length, derivative, at_high / 2
        length = low + (high - low) * max(at_low / (at_low - at_high), 0.1)
    else:
        return low, f.prox(v + low * dv, t)
    return length, moved


def _newton_solve(panel: Panel, f: Penalty, x: Array, v: Array, steps: Array, gradient: Array) -> Array:
    """(I + A·diag(steps)·D·Aᴴ)⁻¹ gradient, where D is the Jacobian of the prox that took v to x."""
    active = support(x)
    columns, steps = panel.subset(active), steps[active]
    if not len(active) or (x.ndim == 1 and x.dtype.kind != "c"):  # D is one on the support
        return columns.ridge(gradient, steps, 1e-3)[1]

    # A complex entry or a row is a real vector of length d. D keeps its direction u and shrinks the rest.
    rows = np.ascontiguousarray(x[active]).reshape(len(active), -1).view(float)
    (k, d), m, sizes = rows.shape, panel.shape[0], magnitudes(rows)
    u, across = rows / sizes[:, None], np.sqrt(np.minimum(sizes / f.sizes(v[active]), 1))
    allowed = (rows > 0) if f.positive else np.ones_like(rows)

    def root(w: Array) -> Array:
        """√(steps·D) applied to the last axis of w, whose last two axes are (k, d)."""
        along = (w * u).sum(axis=-1, keepdims=True) * u
        return np.sqrt(steps)[:, None] * (along + across[:, None] * (w * allowed - along))

    if min(m, k) * d > DIRECT_LIMIT or m * k * d * d > 1 << 24:
        A = columns.operator

        def product(r: Array) -> Array:
            w = np.ascontiguousarray(A.H @ r)
            return r + A @ root(root(w.reshape(k, -1).view(float))).view(x.dtype).reshape(w.shape)

        return conjugate_gradients(product, gradient, 1e-3)
    dense = columns.matrix.toarray() if columns.sparse else columns.matrix
    basis = np.ascontiguousarray(root(np.eye(d)[:, None, :])).view(x.dtype)
    B = np.multiply(dense.T[None, :, :, None], basis[:, :, None, :], order="C").view(float).reshape(d * k, m * d).T
    flat = np.ascontiguousarray(gradient).view(float).ravel()
    return Panel(B).ridge(flat, np.ones(d * k))[1].view(x.dtype).reshape(gradient.shape)
