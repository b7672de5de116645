"""Proofs of optimality. They depend on the problem and the point alone, never on how the point was found."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paperlib.core.arrays import EPS, Array, magnitudes, norm, scale_rows
from paperlib.core.driver import State
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.losses import Ball, Logistic, Loss
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import unit_factors
from paperlib.core.penalties import Penalty

# An unpenalised column must be orthogonal to the dual point, which floating point can only make true to rounding.
_ORTHOGONAL = 1e-11
_TIE = 1 + 1e-13


@dataclass(frozen=True)
class Certificate:
    """A point, and how far from a solution it provably is. `error` is the number that `tol` bounds."""

    x: Array
    dual: Array
    objective: float
    gap: float | None
    residual: float
    error: float


@dataclass
class Problem:
    """Minimise loss(Ax) + penalty(x).

    For ℓ½, `steps` holds the step of the prox-gradient map for each entry. By default it is the reciprocal of the
    loss's curvature bound along that entry, the longest that is sure to descend; its fixed points are fixed for every
    shorter step too.
    """

    A: Operator
    loss: Loss
    penalty: Penalty
    steps: Array | None = None

    @cached_property
    def _free(self) -> Array:
        unpenalised = self.penalty.mu == 0
        return (unpenalised & (self.A.column_norms > 0)).nonzero()[0] if unpenalised.any() else np.arange(0)

    @cached_property
    def _inverse_mu(self) -> Array:
        mu = self.penalty.mu
        return np.divide(1, mu, out=np.zeros_like(mu), where=mu > 0)

    @cached_property
    def _floor(self) -> float:
        """An objective below this is zero to rounding, and dividing a gap by it would mean nothing."""
        return 0.0 if isinstance(self.loss, Ball) else EPS * self.loss.value(np.zeros_like(self.loss.b))

    def certify(self, state: State, tol: float = math.inf) -> Certificate:
        """Judge `state.x`, using `state.dual` as a guess at the dual solution.

        With a finite `tol`, work that cannot bring the error below it is skipped; an error above `tol` is then only
        an estimate.
        """
        x, loss = state.x, self.loss
        fitted = self.A @ x if state.fitted is None else state.fitted
        correlation = self.A.H @ state.dual if state.correlation is None else state.correlation
        residual = norm(fitted - loss.b)
        objective, excess = self.penalty.value(x), 0.0
        if not isinstance(loss, Ball):
            objective += loss.value(fitted)
        elif residual > loss.sigma:
            excess = (residual - loss.sigma) / norm(loss.b)
        if self.penalty.half:
            return Certificate(x, state.dual, objective, None, residual, self._displacement(x, correlation))
        dual, gap = self._gap(objective, state.dual, correlation)
        if len(self._free) and max(gap, excess) <= tol:
            dual, gap = self._gap(objective, *self._orthogonalised(x, fitted, state.dual, correlation))
        return Certificate(x, dual, objective, gap, residual, max(gap, excess))

    def _gap(self, objective: float, theta: Array, correlation: Array) -> tuple[Array, float]:
        """Scale θ into the dual feasible set |Aᴴθ| ≤ μ, and give the relative gap there."""
        excess = float((self.penalty.sizes(correlation) * self._inverse_mu).max())
        if excess > (0 if isinstance(self.loss, Ball) else 1):  # a constraint's dual is linear: go to the boundary
            theta = theta / excess
        bound = self.loss.dual_value(theta)
        if not (bound > 0 and objective > 0):  # zero is always feasible, and proves an objective of zero
            theta, bound = np.zeros_like(theta), 0.0
        # The absolute value matters under a constraint, where a slightly infeasible x can undercut the bound.
        return theta, abs(objective - bound) / max(objective, bound, self._floor, 1e-300)

    def _orthogonalised(self, x: Array, fitted: Array, theta: Array, correlation: Array) -> tuple[Array, Array]:
        """Move θ so that it is feasible for the unpenalised columns, which scaling cannot do; else give zero."""
        A, free, original = self.A, self._free, theta
        # Weighting by the curvature makes this a Newton step, which stays in the logistic dual's domain.
        root = np.sqrt(self.loss.curvature(fitted)) + 1e-150 if isinstance(self.loss, Logistic) else np.ones(len(theta))
        per_entry = self.penalty.positive and x.ndim == 2
        bound = x[free] != 0 if self.penalty.positive else np.ones(len(free), bool)
        for attempt in range(5):
            slack = _ORTHOGONAL * norm(theta) * A.column_norms[free]
            if (self.penalty.sizes(correlation[free]) <= slack).all():
                return theta, correlation
            if attempt == 4:
                break
            if self.penalty.positive:
                bound |= correlation[free] > 0
            if per_entry:
                theta = np.column_stack(
                    [_project(A, free[on], t, root) for on, t in zip(bound.T, theta.T, strict=True)]
                )
            else:
                theta = _project(A, free[bound], theta, root)
            if norm(theta) <= 1e-13 * norm(original):
                break
            correlation = A.H @ theta
        return np.zeros_like(theta), np.zeros_like(correlation)

    def _displacement(self, x: Array, correlation: Array) -> float:
        """How far one prox-gradient step moves x, relative to x, in plain and in column-weighted norm."""
        assert not isinstance(self.loss, Ball)
        norms = self.A.column_norms
        steps = unit_factors(norms) ** 2 / self.loss.lipschitz if self.steps is None else self.steps
        f, v = self.penalty.times(steps), x + scale_rows(steps, correlation)
        # At its threshold the prox has two values, and rounding must not decide which of them counts.
        moved = f.prox(v, _TIE)
        change, size = magnitudes(moved - x), np.maximum(magnitudes(x), magnitudes(moved))
        if len(lost := ((magnitudes(moved) == 0) & (change > 0)).nonzero()[0]):
            change[lost] = np.minimum(change[lost], magnitudes(f.on(lost).prox(v[lost], 1 / _TIE) - x[lost]))
        # An unpenalised entry whose true value is zero moves by rounding for ever.
        change[change <= 1e-13 * norm(self.loss.gradient(0 * self.loss.b)) * steps * norms] = 0
        return max(norm(w * change) / max(norm(w * size), 1e-300) for w in (1.0, norms))


def _project(A: Operator, index: Array, theta: Array, root: Array) -> Array:
    """The point nearest θ, in the norm weighted by 1/root, that is orthogonal to the columns `index`."""
    if not len(index):
        return theta
    columns = restrict(A, index)
    return theta - scale_rows(root**2, columns @ least_squares(columns, scale_rows(1 / root, theta), root))
