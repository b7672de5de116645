"""Proofs of optimality. They depend on the problem and the point alone, never on how the point was found."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from paperlib.core.arrays import EPS, NEGLIGIBLE, TINY, Array, inner, magnitudes, norm, scale_rows
from paperlib.core.box import EVERYWHERE
from paperlib.core.driver import State
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.loss import Loss, Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.dense import Dense
from paperlib.core.penalty import Penalty, Thresholding

ORTHOGONAL = 1e-11  # the cosine that counts as zero between θ and an unpenalised column
_UNMENDED = 1e-14  # above this one θ is mended all the same: uncentred columns magnify its error on the intercept
_PROJECTIONS = 4  # tries to reach it: within bounds, each can bring more columns to their bound
_FAINT = 1e-5  # if a column's μ allows a smaller cosine than this, a tiny error in θ can break its bound
_NOISE = 2 * EPS  # of a computed cosine
_ACTIVE = 1 - 1e-4  # the share of μ from which a correlation is held in place while others are mended


@dataclass(frozen=True)
class Certificate:
    """A point, and how far from a solution it provably is. `error` is the number that `tol` bounds."""

    x: Array
    dual: Array
    objective: float
    gap: float | None
    residual: float
    error: float
    violation: float = 0.0  # of a constraint
    penalty_dual: tuple[Array, ...] = ()  # one for each term of a sum of penalties


def relative_gap(objective: Any, bound: Any, floor: Any = TINY, rounding: float = 0.0) -> Any:
    """The duality gap that `tol` bounds, for numbers or for arrays of them.

    It is relative to `floor` if the objective is smaller, and `rounding` of the objective is forgiven. The absolute
    value matters under a constraint, where a slightly infeasible x can undercut the bound.
    """
    if np.ndim(objective):
        return np.maximum(np.abs(objective - bound) - rounding, 0) / np.maximum(np.abs(objective), floor).clip(bound)
    gap = max(abs(objective - bound) - rounding, 0.0) / max(abs(objective), bound, floor)
    return gap if math.isfinite(gap) else math.inf


@dataclass
class Certifier:
    """Judges points of min loss(Ax) + penalty(x): by a duality gap if the penalty has a dual, else as fixed points.

    `steps` holds the prox-gradient map's step for each row of x, times the loss's curvature. By default it is the
    longest that is sure to descend along that row; its fixed points are fixed for every shorter step too.
    """

    A: Operator
    loss: Loss
    penalty: Penalty
    steps: Array | None = None

    @cached_property
    def _free(self) -> Array:
        free = self.penalty.unpenalised(self.A.shape[1])
        return free[self.A.column_norms[free] > 0] if len(free) else free

    @cached_property
    def _floor(self) -> float:
        return max(EPS * self.loss.magnitude(), TINY)

    @cached_property
    def _levels(self) -> Array:
        """Each column's bound on its correlation, over its norm; infinity if it has none, or is unpenalised."""
        f, norms = self.penalty, self.A.column_norms
        mu = f.correlation_bounds() if isinstance(f, Thresholding) else np.zeros(1)
        return np.divide(mu, norms, out=np.full(len(norms), np.inf), where=(mu > 0) & (norms > 0))

    def _less(self, cosine: float | Array, theta: Array, correlation: Array) -> Array:
        """The correlations, less any excess over their bounds up to this cosine's worth."""
        assert isinstance(self.penalty, Thresholding)  # no other has `_levels`
        ratios = np.clip(self.penalty.ratios(correlation), 1, 1 / TINY)
        allowance = self.penalty.shared(cosine * norm(theta) / self._levels)
        return scale_rows(np.maximum(ratios - allowance, 1) / ratios, correlation)

    def certify(self, state: State, tol: float = math.inf) -> Certificate:
        """Judge `state.x`, using `state.dual` as a guess at the dual solution.

        With a finite `tol`, work that cannot bring the error below it is skipped; an error above `tol` is then only
        an estimate.
        """
        x, loss = state.x, self.loss
        fitted = self.A @ x if state.fitted is None else state.fitted
        correlation = self.A.H @ state.dual if state.correlation is None else state.correlation
        objective, residual = self.penalty.value(x) + loss.value(fitted), loss.residual(fitted)
        if not self.penalty.has_dual:
            return Certificate(x, state.dual, objective, None, residual, self._displacement(x, fitted, correlation))
        violation = loss.violation(fitted)
        dual, gap = self._proof(State(x, state.dual, fitted=fitted, correlation=correlation), objective, violation, tol)
        return Certificate(x, dual, objective, gap, residual, max(gap, violation), violation)

    def _proof(self, state: State, objective: float, violation: float, tol: float) -> tuple[Array, float]:
        """A dual point and its gap. The gap is first estimated, and θ is mended only if that is within `tol`."""
        x, theta, fitted, correlation, box = state.x, state.dual, state.fitted, state.correlation, self.penalty.box
        assert fitted is not None
        assert correlation is not None
        is_linear = self.loss.constraint and self.penalty.is_norm
        if is_linear and objective and (scale := inner(correlation, x) / objective) > 0:
            theta, correlation = theta / scale, correlation / scale  # so that θ has about its final size
        is_faint = self._levels.min() < _FAINT * norm(theta)
        hoped = self._less(ORTHOGONAL, theta, correlation) if is_faint else correlation
        if len(self._free) and box is not None and not box.is_cone:
            hoped = hoped.copy()
            hoped[self._free] -= box.inward(hoped, x)[self._free]
        found = self._gap(objective, theta, hoped)
        if max(found[1], violation) > tol or not (is_faint or len(self._free)):
            return found
        if len(self._free):
            theta, correlation = self._orthogonalised(x, fitted, theta, correlation)
        if is_faint and theta.any():
            return self._strict_gap(objective, fitted, theta, correlation, tol)
        return self._gap(objective, theta, correlation)

    def _gap(self, objective: float, theta: Array, correlation: Array) -> tuple[Array, float]:
        """The multiple of θ with the best dual objective −F*(−θ) − f*(Aᴴθ), and the relative gap there."""
        f, loss = self.penalty, self.loss
        # Under a constraint a norm's dual objective is linear, so θ goes all the way to the boundary.
        least = max(loss.dual_scale(theta), 0.0 if loss.constraint and f.is_norm else 1.0)
        best, bound = math.inf, -f.conjugate_inside(0 * correlation)  # θ = 0 is always feasible
        for scale in f.dual_scales(correlation) if objective else ():
            scale = max(scale, least) or 1.0
            if (value := loss.dual_value(theta / scale) - f.conjugate_inside(correlation / scale)) > bound:
                best, bound = scale, value
        return theta / best, relative_gap(objective, bound, self._floor, loss.rounding())

    def _strict_gap(
        self, objective: float, fitted: Array, theta: Array, correlation: Array, tol: float
    ) -> tuple[Array, float]:
        """The gap when some columns are so large that θ's last digits matter. Scaling θ would pay the worst excess on
        the whole objective, so θ is first moved until each bound holds with room for rounding.

        Only if there is no such room, as for time stamps in nanoseconds, is the rounding of a correlation forgiven.
        """
        found = self._gap(objective, theta, correlation)
        if found[1] + _NOISE * norm(theta) / self._levels.min() <= min(tol, _FAINT):
            return found
        is_below_rounding = self._levels < 2 * _NOISE * norm(theta)
        for room, forgiven in ((_NOISE, 4 * _NOISE * is_below_rounding), (0.0, 4 * _NOISE)):
            for _ in range(_PROJECTIONS // 2):
                theta = self._moved_inside(fitted, theta, correlation, room)
                correlation = self.A.H @ theta
                mended = self._gap(objective, theta, self._less(forgiven, theta, correlation))
                if mended[1] <= (tol if tol < math.inf else found[1] / 2):
                    return mended
        return found

    def _moved_inside(self, fitted: Array, theta: Array, correlation: Array, cosine: float) -> Array:
        """The least change of θ that leaves the active columns this much room; none if they are too many."""
        A, f = self.A, self.penalty
        assert isinstance(f, Thresholding)
        ratios = f.ratios(correlation)
        room = np.maximum(1 - cosine * norm(theta) * f.shared(1 / self._levels), 0)
        is_held = (ratios > _ACTIVE * room) & (self._levels < math.inf)
        held = np.union1d(is_held.nonzero()[0], self._free)
        if not (len(held) and isinstance(columns := restrict(A, held), Dense)):
            return theta
        kept = np.where(is_held, np.minimum(room / np.maximum(ratios, TINY), 1), 1)[held]
        root, factors = np.sqrt(self.loss.dual_weights(fitted) + TINY), unit_factors(A.column_norms[held])
        rows, excess = (columns.matrix * factors * root[:, None]).conj().T, scale_rows(1 - kept, correlation[held])
        return theta - scale_rows(root, np.linalg.lstsq(rows, scale_rows(factors, excess))[0])

    def _orthogonalised(self, x: Array, fitted: Array, theta: Array, correlation: Array) -> tuple[Array, Array]:
        """Move θ so that it is feasible for the unpenalised columns, which scaling cannot do; else give zero."""
        A, free, size = self.A, self._free, norm(theta)
        box, root = (self.penalty.box or EVERYWHERE).on(free), np.sqrt(self.loss.dual_weights(fitted) + TINY)
        is_bounded = self.penalty.box is not None
        # Where θ must be orthogonal. At a bound it may instead point outwards.
        bound = ~box.at_a_bound(x[free]) if is_bounded else np.ones(len(free), bool)
        for attempt in range(_PROJECTIONS + 1):
            outside = box.inward(correlation[free], x[free]) if is_bounded else correlation[free]
            cosine = ORTHOGONAL if attempt else _UNMENDED
            if (magnitudes(outside) <= cosine * norm(theta) * A.column_norms[free]).all():
                return theta, correlation
            if attempt == _PROJECTIONS:
                break
            if is_bounded:
                bound |= outside != 0
            if bound.ndim == 2:
                columns = zip(bound.T, theta.T, strict=True)
                theta = np.column_stack([_project(A, free[on], column, root) for on, column in columns])
            else:
                theta = _project(A, free[bound], theta, root)
            if norm(theta) <= NEGLIGIBLE * size:
                return np.zeros_like(theta), np.zeros_like(correlation)
            correlation = A.H @ theta
        if is_bounded and not box.endless(correlation[free]).any():  # finite bounds only charge for what is left
            return theta, correlation
        return np.zeros_like(theta), np.zeros_like(correlation)

    def _displacement(self, x: Array, fitted: Array, correlation: Array) -> float:
        """How far one prox-gradient step moves x, relative to x, in plain and in column-weighted norm.

        The penalised entries must also pass alone, or a large intercept would hide their move.
        """
        assert isinstance(self.loss, Smooth)
        f, norms = self.penalty, self.A.column_norms
        steps = (unit_factors(norms) ** 2 if self.steps is None else self.steps) / self.loss.curvature_near(fitted)
        v = x + scale_rows(steps, correlation)
        # At its threshold the prox has two values, and rounding must not decide which of them counts.
        moved = f.prox(v, steps * (1 + NEGLIGIBLE))
        change, size = magnitudes(moved - x), np.maximum(magnitudes(x), magnitudes(moved))
        if ((magnitudes(moved) == 0) & (change > 0)).any():
            change = np.minimum(change, magnitudes(f.prox(v, steps * (1 - NEGLIGIBLE)) - x))
        # An unpenalised entry whose true value is zero moves by rounding for ever.
        change[change <= NEGLIGIBLE * norm(self.loss.gradient(0 * self.loss.b)) * steps * norms] = 0
        is_penalised = np.isin(np.arange(len(x)), self._free, invert=True) if len(self._free) else 1.0
        return max(norm(w * change) / max(norm(w * size), TINY) for w in (is_penalised, is_penalised * norms, norms))


def _project(A: Operator, index: Array, theta: Array, root: Array) -> Array:
    """The point nearest θ, in the norm weighted by 1/root, that is orthogonal to the columns `index`."""
    if not len(index):
        return theta
    columns = restrict(A, index)
    return theta - scale_rows(root**2, columns @ least_squares(columns, scale_rows(1 / root, theta), root))
