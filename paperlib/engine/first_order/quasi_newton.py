"""L-BFGS on the non-zeros, and a prox step for the rest (after Bertsekas, 1982, and Andrew and Gao, 2007).

Problem. Minimise loss(Ax) + f(x) from products alone, for a smooth loss or a `Ball` and a convex f on blocks.

Recursion. Away from zero and from the bounds the objective is smooth. So the entries that are there follow L-BFGS, the
others a prox-gradient step, and an entry that would cross zero stops at it. An iteration costs two products, and memory
for about forty vectors.

Stop. The caller stops it. It ends by itself when the line search fails, or the KKT residual has stopped falling.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import NEGLIGIBLE, TINY, Array, inner, magnitudes, norm, scale_rows, support
from paperlib.core.driver import State
from paperlib.core.loss import Smooth
from paperlib.core.operators.base import Operator
from paperlib.engine.first_order.face import Pairs
from paperlib.engine.first_order.scaling import column_factors
from paperlib.engine.form import StandardForm
from paperlib.engine.mu_search import MuSearch
from paperlib.losses import Ball, LeastSquares
from paperlib.penalties.separable import Convex

_SHORTER, _TRIES = 0.3, 12  # of the line search, in which each try costs a product
_SHRINK = 0.4  # the largest change of μ,
_SETTLED = 0.8  # which waits until the optimality conditions hold to this share of μ
_CONTRACTION = 0.2  # if a multiplier step leaves more than this share of the misfit, μ falls
_FULL, _FULL_AFTER = 1 / 3, 50  # non-zeros for each row, beyond which basis pursuit is better served by another method
_PATIENCE, _PROGRESS = 300, 0.7  # it ends if so many iterations at one μ leave this share of the KKT residual


class _Live(NamedTuple):
    """The rows that a step can change, block after block, and the problem on them."""

    rows: Array
    f: Convex
    x: Array
    correlation: Array
    metric: Array
    move: Array  # of a prox-gradient step


class _Descent:
    """The state of a descent on loss(Ax) + level·f(x).

    `kkt_residual` is that of the optimality conditions, as a share of μ.
    """

    def __init__(self, A: Operator, loss: Smooth, f: Convex, state: State) -> None:
        assert state.fitted is not None
        assert state.correlation is not None
        self._A, self._loss, self._f, self._metric = A, loss, f, column_factors(A, f) ** 2
        self.x, self.fitted, self.theta, self.correlation = state.x, state.fitted, state.dual, state.correlation
        self._misfit, self._penalty, self.support = loss.value(self.fitted), f.value(self.x), support(self.x)
        gain = inner(self.correlation, scale_rows(self._metric, self.correlation)) or 1.0
        self._step = (norm(self.theta) ** 2 or 1.0) / gain / loss.curvature_near(self.fitted)
        self._scales = 1 / self._metric / np.where(f.row_mu > 0, f.row_mu, f.row_mu.max())
        self.kkt_residual = self._least_residual = math.inf
        self._pairs, self._idle = Pairs(self.x), 0
        self._live: _Live | None = None

    def retarget(self, loss: Smooth, correlation: Array) -> None:
        """Go on with other data, keeping what has been learnt of the curvature."""
        self._loss, self.theta, self.correlation = loss, -loss.gradient(self.fitted), correlation
        self._misfit = loss.value(self.fitted)
        self.moved_on()

    def moved_on(self) -> None:
        """Forget the KKT residual and the live rows, since the problem has changed."""
        self._least_residual, self._live = math.inf, None

    def iterate(self, level: float) -> bool:
        """Take one step. Return whether the method still makes progress."""
        if not self._search(self._live or self._look(level), level):
            return False
        self._live = live = self._look(level)
        residuals = magnitudes(live.move) * _on(self._scales, live.rows)
        self.kkt_residual = float(residuals.max(initial=0.0)) / level / self._step
        self._idle = 0 if self.kkt_residual < _PROGRESS * self._least_residual else self._idle + 1
        self._least_residual = self._least_residual if self._idle else self.kkt_residual
        return self._idle < _PATIENCE

    def _look(self, level: float) -> _Live:
        is_live = self._f.sizes(self.correlation) > level * self._f.row_mu
        is_live[self.support] = True
        rows = self._f.whole_blocks(is_live.nonzero()[0])
        f, x, correlation = self._f.on(rows).times(level), self.x[rows], self.correlation[rows]
        steps = self._step * (metric := _on(self._metric, rows))
        reached = f.prox(x + scale_rows(steps, correlation), float(steps[0]) if len(steps) == 1 else steps)
        return _Live(rows, f, x, correlation, metric, reached - x)

    def _direction(self, live: _Live) -> Array:
        f, direction = live.f, live.move
        if len(at := support(live.x if f.box is None else live.x * ~f.box.at_a_bound(live.x))):
            steps = self._step * _on(live.metric, at)
            direction[at] = self._pairs.newton_step(f.on(at), live.rows[at], live.x[at], live.correlation[at], steps)
        return direction

    def _search(self, live: _Live, level: float) -> bool:
        """Go along the direction as far as lowers the objective, if any length does."""
        direction, allowed = self._direction(live), (self._misfit + level * self._penalty) * (1 + NEGLIGIBLE)
        x = np.zeros_like(self.x)
        for _ in range(_TRIES):
            x[live.rows] = new = _stopped_at_zero(live.f, live.x, live.x + direction)
            misfit, penalty = self._loss.value(fitted := self._A @ x), live.f.value(new)
            if misfit + penalty <= allowed:
                break
            direction *= _SHORTER
        else:
            return False
        self.fitted, self.theta, self.support = fitted, -self._loss.gradient(fitted), live.rows[support(new)]
        self._remember(live.rows, new - live.x, correlation := self._A.H @ self.theta)
        self.x, self.correlation, self._misfit, self._penalty = x, correlation, misfit, penalty / level
        return True

    def _remember(self, rows: Array, step: Array, correlation: Array) -> None:
        pairs = self._pairs
        change = np.subtract(self.correlation, correlation, out=pairs.changes[pairs.spare])
        seen = change[self.support]
        size = inner(seen, scale_rows(_on(self._metric, self.support), seen))
        if (curvature := inner(step, change[rows])) > 0 and size > 0:
            self._step, pairs.steps[pairs.spare] = curvature / size, 0
            pairs.steps[pairs.spare][rows] = step
            pairs.keep()


def _on(values: Array, rows: Array) -> Array:
    """Return the values of these rows, unless there is one value for all."""
    return values if len(values) == 1 else values[rows]


def _stopped_at_zero(f: Convex, x: Array, new: Array) -> Array:
    products = (x.conj() * new).real
    new[(f.block_sums(products if x.ndim == 1 else products.sum(axis=1)) < 0) & (f.row_mu > 0)] = 0
    return new if f.box is None else f.box.clip(new)


def quasi_newton(form: StandardForm, x: Array) -> Iterator[State]:
    A, loss, f = form.A, form.loss, form.f
    yield (start := form.state_at(x))
    smooth = loss.relaxed()
    assert isinstance(smooth, Smooth)
    assert start.correlation is not None
    descent, top = _Descent(A, smooth, f, start), f.mu_max(start.correlation, np.ones(len(start.x)))
    if not isinstance(loss, Ball):
        yield from _penalised(descent, 1.0 if start.x.any() else max(_SHRINK * top, 1.0))
    elif top > 0:
        yield from (_within_a_ball if loss.sigma else _method_of_multipliers)(descent, loss, _SHRINK * top)


def _state(descent: _Descent, level: float = 1.0) -> State:
    theta, correlation = 1 / level * descent.theta, 1 / level * descent.correlation
    return State(descent.x, theta, fitted=descent.fitted, correlation=correlation)


def _penalised(descent: _Descent, level: float) -> Iterator[State]:
    """Yield the iterates for a penalised loss, while the factor `level` on μ is lowered gradually to one."""
    while descent.iterate(level):
        yield _state(descent)
        if level > 1 and descent.kkt_residual < _SETTLED:
            level = max(_SHRINK * level, 1.0)
            descent.moved_on()


def _within_a_ball(descent: _Descent, ball: Ball, level: float) -> Iterator[State]:
    """Search for the μ whose residual has the ball's radius, solving for each only as well as that needs."""
    search = MuSearch(level, 1 / _SHRINK)
    while descent.iterate(search.mu):
        yield _state(descent, search.mu)
        ratio = ball.sigma / max(norm(descent.theta), TINY)
        if descent.kkt_residual < min(_SETTLED, abs(math.log(ratio))):
            search.advance(ratio)
            descent.moved_on()


def _method_of_multipliers(descent: _Descent, ball: Ball, level: float) -> Iterator[State]:
    """Solve under Ax = b by adding each residual back to the target (Hestenes, 1969)."""
    last, count, added = 0.0, 0, 0 * descent.correlation  # the last is Aᴴ(target − b), which saves a product
    while descent.iterate(level):
        yield _state(descent, level)
        misfit, count = ball.residual(descent.fitted), count + 1
        if count > _FULL_AFTER and len(descent.support) > _FULL * len(ball.b):
            return
        if descent.kkt_residual < _SETTLED * min(1.0, misfit / max(norm(descent.theta), TINY)):
            factor, last = _SHRINK if misfit > _CONTRACTION * last else 1.0, misfit
            level, of_misfit, added = factor * level, descent.correlation - added, factor * descent.correlation
            descent.retarget(LeastSquares(ball.b + factor * descent.theta), of_misfit + added)
