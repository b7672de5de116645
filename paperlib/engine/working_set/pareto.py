"""A root on the Pareto curve (after van den Berg and Friedlander, 2008).

Problem. Minimise a norm f(x) subject to ‖Ax − b‖ ≤ σ.

Recursion. A stage solves min ½‖Ax − b‖² + μ·f(x) by one round of the working set. On a fixed support that solution
moves in a line as μ falls (nearly, for complex, joint or grouped data). So one least-squares solve tells whether the
line reaches the constraint, and where. That point is the candidate, the stage's residual is its dual point, and the μ
that belongs to it is the next one. If the line falls short, μ is lowered by a fixed factor.

Stop. The caller stops it. It ends by itself once the residual is only rounding, or after too many stages.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from paperlib.core.arrays import EPS, TINY, Array, inner, magnitudes, norm, support
from paperlib.core.driver import State
from paperlib.engine.budget import Meter
from paperlib.engine.form import StandardForm
from paperlib.engine.mu_search import MuSearch
from paperlib.engine.working_set.rounds import MARGIN, WorkingSet
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.losses import Ball
from paperlib.penalties.separable import Separable

_SHRINK = 0.25  # the factor on μ while the constraint is out of reach: a smaller one has fewer, but harder, stages
_LARGEST_FACTOR = 10  # on μ or on 1/μ, in one stage; further off, the last point is a poor start
_STAGES, _SMALLEST_MU = 60, 1e-24  # where the search gives up; μ is relative to μ_max
_WARM_MU = 0.01  # the least μ that a warm start may suggest, likewise
_ROUGH = 0.02  # the accuracy of a stage that cannot reach the constraint: a rougher one misjudges the support
_NEAR = 0.75  # after μ has fallen, columns are admitted from this violation at the old μ
_UNSETTLED = 1.5  # with a larger violation outside the set, the support is not worth extrapolating on
_JUMP = 2  # a rough stage may change μ by up to this factor; it saves an accurate stage, but is easily misled
_SAME_MU = 1e-5  # a relative difference in μ that no longer explains a gap
_RIDGE = 1e12  # the reciprocal of the ridge term that keeps collinear columns solvable
_LONGEST_RATIO = 1e3  # of an extrapolation backwards, which magnifies the stage's error as much
_REFINEMENTS = 2  # of the dual point, since the factor has a shift
_UNNOTICED = 1e-3  # of `tol`·‖b‖: entries that together move Ax by less are rounding
_ROUNDING = 10 * EPS  # of a residual, relative to ‖b‖


def pareto(ws: WorkingSet, form: StandardForm, tol: float, meter: Meter) -> Iterator[State]:
    """Yield a candidate after each stage.

    Rough stages lower μ until the constraint is in reach, and accurate ones then close in on the μ that meets it.
    """
    ball, f = form.loss, form.f
    assert isinstance(ball, Ball)
    yield ws.state
    mu_max = f.mu_max(form.correlation_at_zero, ws.steps()) or 1.0
    solved_at = _warm_mu(ws, f, mu_max) if ws.state.x.any() else mu_max
    stages = _Stages(MuSearch(_SHRINK * solved_at, _LARGEST_FACTOR), ws, ball, tol)
    while stages.go_on(mu_max):
        mu = stages.search.mu
        violation, solved_at = _solve_stage(ws, f, mu, solved_at, stages.accuracy, meter), mu
        candidate, ratio = (ws.state, None) if violation > _UNSETTLED else _extrapolate(ws, ball, f, tol)
        yield candidate
        if meter.spend(1):
            return
        stages.plan_the_next(candidate, violation, ratio)


@dataclass
class _Stages:
    """The μ and the accuracy of the next stage."""

    search: MuSearch
    ws: WorkingSet
    ball: Ball
    tol: float
    accuracy: float = _ROUGH
    count: int = 0
    is_in_reach: bool = False  # whether some stage's line has met the constraint

    def go_on(self, mu_max: float) -> bool:
        is_exact = self.count > 0 and _fits_to_rounding(self.ws, self.ball)
        return self.search.mu > _SMALLEST_MU * mu_max and self.count < _STAGES and not is_exact

    def plan_the_next(self, candidate: State, violation: float, ratio: float | None) -> None:
        """Learn from a candidate that was not good enough. If a column was missing, the same stage is run again."""
        if violation > _UNSETTLED or (self.is_in_reach and violation > 1 and ratio is not None):
            return
        if ratio is not None and not self.is_in_reach:
            self._turn_accurate(ratio)
            return
        if self.is_in_reach and violation <= 1:
            self.search.bracket(is_too_large=norm(self.ws.state.dual) > self.ball.sigma)
        if ratio is not None and not _blames_mu(self.ws.state.x, candidate.x, ratio if self.ball.sigma else 1.0):
            self.ws.inner.needs_newton |= self.accuracy < MARGIN**2 * self.tol
            self.accuracy = max(MARGIN * self.accuracy, EPS)
        self.search.advance(_SHRINK if ratio is None else ratio, by_secant=ratio is not None and self.ball.sigma > 0)
        self.count += 1

    def _turn_accurate(self, ratio: float) -> None:
        """Switch to accurate stages, now that the constraint is in reach.

        A rough stage's `ratio` is trusted only if it is modest.
        """
        self.is_in_reach, self.accuracy = True, min(_ROUGH, MARGIN * self.tol)
        self.search.mu *= ratio if self.ball.sigma and 1 / _JUMP < ratio < _JUMP else 1
        self.search.last = None


def _fits_to_rounding(ws: WorkingSet, ball: Ball) -> bool:
    return norm(ws.state.dual) < _ROUNDING * norm(ball.b)


def _warm_mu(ws: WorkingSet, f: Separable, mu_max: float) -> float:
    """Return the μ that a warm start suggests, within limits: if it fits b very well, its correlations say nothing."""
    assert ws.state.correlation is not None
    return min(max(f.mu_max(ws.state.correlation, ws.steps()) / _SHRINK, _WARM_MU * mu_max), mu_max)


def _solve_stage(ws: WorkingSet, f: Separable, mu: float, solved_at: float, accuracy: float, meter: Meter) -> float:
    """Run one round at μ. Return the worst violation outside the set."""
    # Correlations fall with μ, so a column is judged against the μ at which they were measured.
    ws.admit(f, ws.violations(f.times(solved_at)), _NEAR if mu < solved_at else 1.0)
    ws.solve(f.times(mu), accuracy, meter)
    return float(ws.outside(ws.violations(f.times(mu))).max())


def _blames_mu(start: Array, end: Array, ratio: float) -> bool:
    """Return whether a candidate failed because μ is wrong or a sign changes on the way.

    If not, its stage was inexact.
    """
    return abs(ratio - 1) >= _SAME_MU or (start.dtype.kind == "f" and start.ndim == 1 and bool((start * end < 0).any()))


def _extrapolate(ws: WorkingSet, ball: Ball, f: Separable, tol: float) -> tuple[State, float | None]:
    """Return the point where the line meets the constraint, and the factor on μ that leads there.

    If it does not meet it, return the present state and None.
    """
    state, b = ws.state, ball.b
    assert state.fitted is not None
    active = support(state.x[ws.index])
    A, index, r = ws.columns.subset(active), ws.index[active], b - state.fitted
    is_factored = 0 < len(active) <= len(b) and ws.columns.factor.is_of(active)
    if is_factored:
        delta = ws.columns.factor.solve(A.operator.H @ r)
        unreachable = r - A.operator @ delta
    else:
        delta, unreachable = A.ridge(r, _RIDGE / A.squares)
    if norm(unreachable) > ball.sigma + max(tol / 2, _ROUNDING) * norm(b) or not len(active):
        return state, None
    ratio = _share_left(r - unreachable, unreachable, ball.sigma)
    x = state.x[index] + (1 - min(ratio, _LONGEST_RATIO)) * delta
    x = x if f.box is None else f.box.on(index).clip(x)
    # Entries that only served the penalised problem end at zero, up to rounding.
    x[np.sqrt(A.squares) * magnitudes(x) <= max(_UNNOTICED * tol, 10 * _ROUNDING) * norm(b) / math.sqrt(len(x))] = 0
    full: Array = np.zeros_like(state.x)
    full[index] = x
    theta, correlation = state.dual, state.correlation
    if is_factored and not ball.sigma and _ROUNDING * norm(b) > MARGIN**2 * tol * norm(r):
        theta = _exact_dual(ws, A, f.on(index).row_mu * np.sign(state.x[index]), theta)
        correlation = ws.A.H @ theta
    return State(full, theta, fitted=A.operator @ x, correlation=correlation), ratio


def _exact_dual(ws: WorkingSet, on_support: Submatrix, slopes: Array, theta: Array) -> Array:
    """Return the nearest θ whose correlations are a multiple of the `slopes`: a tiny residual is mostly rounding."""
    A = on_support.operator
    wanted = slopes * inner(slopes, A.H @ theta) / max(inner(slopes, slopes), TINY)
    for _ in range(_REFINEMENTS):
        theta = theta + A @ ws.columns.factor.solve(wanted - A.H @ theta)
    return theta


def _share_left(reachable: Array, unreachable: Array, sigma: float) -> float:
    """Return the t ≥ 0 with ‖unreachable + t·reachable‖ = σ. The ridge term leaves the two not quite orthogonal."""
    length, room = max(norm(reachable), TINY), sigma**2 - norm(unreachable) ** 2
    if room <= 0:
        return 0.0
    overlap = inner(unreachable, reachable) / length
    return (math.sqrt(room + overlap**2) - overlap) / length
