"""Basis pursuit and BPDN, by following the lasso's solution until its residual can be brought to σ."""

import math
from collections.abc import Iterator

import numpy as np

from paperlib.algorithms._auto.working_set import WorkingSet
from paperlib.core.arrays import EPS, Array, inner, norm, support
from paperlib.core.driver import State
from paperlib.core.losses import Ball
from paperlib.core.penalties import Penalty

_SHRINK = 0.25  # the factor on μ from one stage to the next
_ROUGH = 0.02  # the accuracy of a stage that cannot reach the constraint


def pareto(ws: WorkingSet, ball: Ball, f: Penalty, at_zero: Array, tol: float) -> Iterator[State]:
    """Minimise f(x) subject to ‖Ax − b‖ ≤ σ, where `ws` holds the least-squares loss and `at_zero` is Aᴴb.

    On a fixed support the lasso's solution moves in a line as μ falls (nearly, for complex or joint data). So from
    one lasso solution, one least-squares solve tells whether the line reaches the constraint, and where. That point is
    the candidate; the lasso's dual point certifies it; and if it fails, it names the next μ.
    """
    yield ws.state
    top = float((f.sizes(at_zero) / np.where(f.mu > 0, f.mu, np.inf)).max()) or 1.0
    # A warm start suggests its own μ, unless it fits b so well that its correlations say nothing.
    solved_at = min(max(float(np.where(f.mu > 0, ws.pressures(f), 0).max()) / _SHRINK, 0.01 * top), top)
    solved_at = solved_at if ws.state.x.any() else top
    mu = _SHRINK * solved_at
    low, high = 0.0, math.inf  # values of μ known to give too small and too large a residual
    accuracy, stages, last = _ROUGH, 0, None
    while mu > 1e-24 * top and stages < 60:
        stage = f.times(mu)
        # Correlations fall with μ, so a column is judged against the μ at which they were measured.
        ws.admit(ws.pressures(f.times(solved_at)), 0.75 if mu < 0.9 * solved_at else 1.0)
        state, solved_at = ws.solve(stage, accuracy), mu
        pressure = ws.outside(ws.pressures(stage)).max()
        if pressure > 1.5:
            yield state
            continue
        candidate, ratio = _extrapolate(ws, ball, f, tol)
        yield candidate
        exact = accuracy < _ROUGH
        if ratio is not None and (not exact or pressure > 1):
            accuracy = min(accuracy, 0.1 * tol)
            mu *= ratio if ball.sigma and 0.5 < ratio < 2 and not exact else 1
            continue
        stages += 1
        if exact and pressure <= 1:
            low, high = (low, mu) if norm(state.dual) > ball.sigma else (mu, high)
        if ratio is None:
            ratio = _SHRINK
        elif high < (1 + 1e-4) * low and not low <= mu * ratio <= high:  # an inexact stage has spoilt the bracket
            low, high, ws.subproblem.stalled = 0.0, math.inf, True
        elif abs(ratio - 1) < 1e-5 or not ball.sigma:  # μ is not what holds the gap up, or may not be
            ws.subproblem.stalled |= accuracy < 0.01 * tol
            accuracy = max(accuracy / 10, EPS)
        if norm(state.dual) < 10 * EPS * norm(ball.b):
            return
        factor = ratio
        if exact and ball.sigma:
            factor, last = _secant(last, (mu, ratio)), (mu, ratio)
        mu *= min(max(factor, 0.1), 10)
        if low > 0 and high < math.inf and not low <= mu <= high:
            mu = math.sqrt(low * high)


def _secant(last: tuple[float, float] | None, this: tuple[float, float]) -> float:
    """The factor on μ from two pairs (μ, ratio). Where the path bends, the ratio alone creeps towards its target."""
    mu, ratio = this
    if last is None or last[0] == mu or min(ratio, last[1]) <= 0:
        return ratio
    slope = math.log(ratio / last[1]) / math.log(last[0] / mu)  # one on a straight path
    return ratio ** (1 / slope) if 0.02 < slope < 1 and 0.8 < ratio < 1.25 else ratio


def _extrapolate(ws: WorkingSet, ball: Ball, f: Penalty, tol: float) -> tuple[State, float | None]:
    """The point where the line meets the constraint and the factor on μ that leads there; else the state and None."""
    state, b = ws.state, ball.b
    assert state.fitted is not None
    active = support(state.x[ws.index])
    panel, x, r = ws.panel.subset(active), state.x[ws.index[active]], b - state.fitted
    delta, unreachable = panel.ridge(r, 1e12 / panel.squares)
    if norm(unreachable) > ball.sigma + max(0.5 * tol, 10 * EPS) * norm(b) or not len(active):
        return state, None
    # Solve ‖unreachable + ratio·reachable‖ = σ. The ridge term leaves the two not quite orthogonal.
    length, ratio = max(norm(r - unreachable), 1e-300), 0.0
    if (room := ball.sigma**2 - norm(unreachable) ** 2) > 0:
        overlap = inner(unreachable, r - unreachable) / length
        ratio = (math.sqrt(room + overlap**2) - overlap) / length
    x = x + (1 - min(ratio, 1e3)) * delta
    # Entries that only served the lasso end at zero, up to rounding.
    x[np.sqrt(panel.squares) * f.sizes(x) <= max(1e-3 * tol, 100 * EPS) * norm(b) / math.sqrt(len(x))] = 0
    full: Array = np.zeros_like(state.x)
    full[ws.index[active]] = np.maximum(x, 0) if f.positive else x
    fitted = panel.operator @ full[ws.index[active]]
    return State(full, state.dual, fitted=fitted, correlation=state.correlation), ratio
