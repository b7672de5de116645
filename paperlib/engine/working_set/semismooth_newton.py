r"""The semismooth Newton augmented Lagrangian method (Li, Sun and Toh, 2018).

Problem. Minimise ½‖Ax − b‖² + f(x) on a submatrix, for a convex f, where coordinate descent has stalled.

Recursion. The outer loop is the proximal point method with a growing step t, which collinear columns do not slow down.
Each of its steps is found from the dual, the smooth and strongly monotone equation

.. math:: \theta - b + A\,\operatorname{prox}_{tf}(x + tA^H\theta) = 0,

whose Newton matrix involves only the columns that survive the prox. θ is computed directly, so it stays accurate when μ
is so small that b − Ax is mostly rounding.

Stop. At a relative gap of `tol`, or when a step is only rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import EPS, TINY, Array, inner, magnitudes, norm, scale_rows
from paperlib.core.driver import State
from paperlib.engine.budget import Meter
from paperlib.engine.dual_search import DualSearch
from paperlib.engine.working_set.newton_system import newton_solve
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.losses import LeastSquares
from paperlib.penalties.separable import Separable

_PROXIMAL_STEPS, _NEWTON_STEPS, _LINE_STEPS = 80, 30, 40  # limits, which only rounding makes a run reach
_FIRST_STEP, _LONGEST_STEP = 10.0, 1e12  # t, for unit columns; beyond that the Newton system is singular to rounding
_GROWTH = 5.0  # of t: a larger one takes fewer proximal steps, and more Newton steps for each
_LOSS, _POLISHING_LOSS = 1e7, 100  # the prox subtracts tμ from x: the most that this may multiply x's rounding by
_INEXACT = 0.1  # a proximal step's equation is solved to this share of the step's own length
_FLAT = 0.1  # the line search ends when the slope has fallen to this share,
_LEAST_MOVE = 0.1  # and moves at least this share into its bracket


class _Step(NamedTuple):
    """The end of one proximal step."""

    state: State
    newton_steps: int
    error: float  # of the dual equation
    progress: float  # the length of the step, in the units of `error`
    noise: float  # what rounding alone can make of `error`


def semismooth_newton(A: Submatrix, b: Array, f: Separable, x: Array, tol: float, meter: Meter) -> tuple[Array, Array]:
    """Solve the subproblem, and return x and the dual θ. It also ends when the budget is used up."""
    certifier, norms = DualSearch(A.operator, LeastSquares(b), f), np.sqrt(f.shared(A.squares))
    theta = b - A.operator @ x
    state, t, polishing = State(x, theta, correlation=A.operator.H @ theta), _FIRST_STEP, False
    for _ in range(_PROXIMAL_STEPS):
        step = _proximal_step(A, b, f, norms, state, t, exactly=polishing)
        state, at_rest = step.state, step.progress <= step.noise / math.sqrt(t)
        certified = certifier.certify(state, tol).verdict.holds(tol)
        is_done = certified and (polishing or step.error <= _INEXACT * tol * norm(state.dual))
        if is_done or meter.spend(step.newton_steps):
            break
        sizes = magnitudes(state.x)
        # The t at which tμ is as large as x.
        lossless = norm(norms * sizes) / max(norm(f.row_mu / norms * (sizes > 0)), TINY)
        if certified or (at_rest and not polishing):
            # One short step, solved exactly, restores the digits, so that b − Ax alone can certify x too.
            polishing, t = True, min(t, max(_POLISHING_LOSS * lossless, _FIRST_STEP))
        elif at_rest:
            break
        else:
            t = min(_GROWTH * t, _LONGEST_STEP, max(_LOSS * lossless, t))
    return state.x, state.dual


def _proximal_step(A: Submatrix, b: Array, f: Separable, norms: Array, start: State, t: float, exactly: bool) -> _Step:
    """Take one proximal step, by Newton's method on its dual equation.

    Each block's step is as if its columns had norm one.
    """
    assert start.correlation is not None
    steps, theta = t / norms**2, start.dual
    v = start.x + scale_rows(steps, start.correlation)
    x = f.prox(v, steps)
    for count in range(1, _NEWTON_STEPS + 2):
        fitted = A.operator @ x
        gradient = theta - b + fitted
        noise = 4 * EPS * (norm(b) + norm(norms * magnitudes(v) * (magnitudes(x) > 0)))
        progress = norm(norms * magnitudes(x - start.x)) / math.sqrt(t)
        if norm(gradient) <= max(0 if exactly else _INEXACT * progress, noise) or count > _NEWTON_STEPS:
            break
        direction = -newton_solve(A, f, x, steps, gradient)
        correlation = A.operator.H @ direction
        length, x = _line_search(f, steps, x, v, correlation, inner(gradient, direction), norm(direction) ** 2)
        theta, v = theta + length * direction, v + length * scale_rows(steps, correlation)
    state = State(x, theta, fitted=fitted, correlation=A.operator.H @ theta)
    return _Step(state, count, norm(gradient), progress, noise)


def _line_search(
    f: Separable, steps: Array, x: Array, v: Array, correlation: Array, slope: float, curvature: float
) -> tuple[float, Array]:
    """Find a length near the minimum along the direction, by false position on the slope.

    Values would cancel to noise, so they are not used.
    """
    dv, length = scale_rows(steps, correlation), 1.0
    low, high, at_low, at_high = 0.0, 1.0, slope, 0.0
    for attempt in range(_LINE_STEPS):
        moved = f.prox(v + length * dv, steps)
        derivative = slope + length * curvature + inner(moved - x, correlation)
        if (attempt == 0 and derivative <= 0) or abs(derivative) <= -_FLAT * slope or slope >= 0:
            return length, moved
        if derivative > 0:
            high, at_high, at_low = length, derivative, at_low / (1 + (attempt > 0))  # the Illinois rule
        else:
            low, at_low, at_high = length, derivative, at_high / 2
        length = low + (high - low) * max(at_low / (at_low - at_high), _LEAST_MOVE)
    return low, f.prox(v + low * dv, steps)
