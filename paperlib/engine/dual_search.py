"""The search for a dual point of min loss(Ax) + f(x). Nothing here is trusted: `core.verifier` judges what it finds.

A solver's θ is nearly feasible, and the verifier shrinks it the rest of the way. Two cases need more. θ must be
orthogonal to each unpenalised column, so it is projected. And for a column so large that θ's last digits decide whether
its bound holds, shrinking would cost too much, so θ is moved.
"""

import math
from functools import cached_property
from typing import NamedTuple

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
from paperlib.core.verifier import ORTHOGONAL, UNSEEN, Dual, Verdict, Verifier, relative

_PROJECTIONS = 4  # tries to make them orthogonal: within bounds, each can bring more columns to their bound
_FAINT = 1e-5  # if a column's μ allows a smaller cosine than this, a tiny error in θ can break its bound
_NOISE = 2 * EPS  # of a computed cosine
_ACTIVE = 1 - 1e-4  # the share of μ from which a correlation is held in place while others are mended


class Certificate(NamedTuple):
    """A point, a feasible dual point, and the verifier's verdict on them."""

    x: Array
    dual: Array
    verdict: Verdict
    residual: float
    penalty_dual: tuple[Array, ...] = ()  # one for each term of a sum of penalties


class DualSearch:
    """Takes points to the verifier: with a dual point if the penalty has a conjugate, and else as fixed points.

    `steps` holds the prox-gradient map's step for each row of x, times the loss's curvature. By default it is the
    longest that is sure to descend along that row; its fixed points are fixed for every shorter step too.
    """

    def __init__(self, A: Operator, loss: Loss, penalty: Penalty, steps: Array | None = None) -> None:
        self.A, self.loss, self.penalty, self.steps = A, loss, penalty, steps
        self.verifier = Verifier(A, loss, penalty)

    @cached_property
    def _free(self) -> Array:
        free = self.verifier.free
        return free[self.A.column_norms[free] > 0] if len(free) else free

    @cached_property
    def _levels(self) -> Array:
        """Return each column's bound on its correlation, over its norm; infinity if it has none, or is unpenalised."""
        f, norms = self.penalty, self.A.column_norms
        mu = f.correlation_bounds() if isinstance(f, Thresholding) else np.zeros(1)
        return np.divide(mu, norms, out=np.full(len(norms), np.inf), where=(mu > 0) & (norms > 0))

    def _less(self, cosine: float | Array, theta: Array, correlation: Array) -> Array:
        """Return the correlations, with any excess over their bounds taken off, up to the worth of this cosine."""
        assert isinstance(self.penalty, Thresholding)  # no other has `_levels`
        ratios = np.clip(self.penalty.ratios(correlation), 1, 1 / TINY)
        allowance = self.penalty.shared(cosine * norm(theta) / self._levels)
        return scale_rows(np.maximum(ratios - allowance, 1) / ratios, correlation)

    def certify(self, state: State, tol: float = math.inf) -> Certificate:
        """Have `state.x` judged, using `state.dual` as a guess at the dual solution.

        With a finite `tol`, work that cannot bring the error below it is skipped; an error above `tol` is then only
        an estimate.
        """
        x, theta, loss = state.x, state.dual, self.loss
        fitted = self.A @ x if state.fitted is None else state.fitted
        correlation = self.A.H @ theta if state.correlation is None else state.correlation
        if self.penalty.has_dual:
            verdict, theta = self._search(x, fitted, theta, correlation, tol)
        else:
            assert isinstance(loss, Smooth)
            norms = self.A.column_norms
            self.steps = unit_factors(norms) ** 2 if self.steps is None else self.steps
            verdict = self.verifier.fixed_point(x, fitted, correlation, self.steps / loss.curvature_near(fitted), norms)
        return Certificate(x, theta, verdict, loss.residual(fitted))

    def briefly(self, state: State, tol: float) -> Certificate:
        """Return the whole certificate, which is already cheap."""
        return self.certify(state)

    def _search(self, x: Array, fitted: Array, theta: Array, correlation: Array, tol: float) -> tuple[Verdict, Array]:
        """Return the verdict and its θ. Mending θ is costly, so it waits until it may bring the gap within `tol`."""
        is_linear = self.loss.constraint and self.penalty.is_norm
        if is_linear and (objective := self.penalty.value(x)) and (scale := inner(correlation, x) / objective) > 0:
            theta, correlation = theta / scale, correlation / scale  # so that θ has about its final size
        is_faint = self._levels.min() < _FAINT * norm(theta)
        free = self._free
        is_askew = len(free) > 0 and not self._is_orthogonal(theta, correlation[free], UNSEEN)
        if tol < math.inf and (is_faint or is_askew):
            hoped = self._if_mended(x, fitted, theta, correlation, is_faint)
            if hoped.error > tol and not self.verifier.is_exact_fit(x, fitted, self.loss.value(fitted)):
                return hoped, theta
        if is_askew:
            theta, correlation = self._orthogonalised(x, fitted, theta, correlation)
        if is_faint and theta.any():
            return self._with_faint_bounds(x, fitted, theta, correlation, tol)
        return self._judged(x, fitted, Dual(theta, correlation), tol)

    def _judged(self, x: Array, fitted: Array, dual: Dual, tol: float) -> tuple[Verdict, Array]:
        verdict, scale = self.verifier.duality_gap(x, fitted, dual, tol)
        return verdict, dual.theta / scale

    def _if_mended(self, x: Array, fitted: Array, theta: Array, correlation: Array, is_faint: bool) -> Verdict:
        """Estimate the verdict as if mending θ cost nothing."""
        hoped, box = self._less(ORTHOGONAL, theta, correlation) if is_faint else correlation, self.penalty.box
        if len(self._free) and box is not None and not box.is_cone:
            hoped = hoped.copy()
            hoped[self._free] -= box.inward(hoped, x)[self._free]
        objective, bound = self.verifier.objective(x, fitted), self.verifier.bound(theta, hoped)[0]
        gap = relative(objective - bound, objective, bound)
        return Verdict(objective, gap, self.loss.violation(fitted), is_estimate=True)

    def _with_faint_bounds(
        self, x: Array, fitted: Array, theta: Array, correlation: Array, tol: float
    ) -> tuple[Verdict, Array]:
        """Move θ until each bound holds with room for rounding, so that anyone can recompute the gap.

        Only if there is no such room, as for time stamps in nanoseconds, is the rounding of a correlation left to the
        verifier, which charges for it.
        """
        found = self._judged(x, fitted, Dual(theta, correlation), tol)
        if found[0].error + _NOISE * norm(theta) / self._levels.min() <= min(tol, _FAINT):
            return found
        is_below_rounding = self._levels < 2 * _NOISE * norm(theta)
        for room, left_over in ((_NOISE, 4 * _NOISE * is_below_rounding), (0.0, 4 * _NOISE)):
            for _ in range(_PROJECTIONS // 2):
                theta = self._moved_inside(fitted, theta, correlation, room)
                correlation = self.A.H @ theta
                mended = self._judged(
                    x, fitted, Dual(theta, correlation, v=self._less(left_over, theta, correlation)), tol
                )
                if mended[0].error <= (tol if tol < math.inf else found[0].error / 2):
                    return mended
        return found

    def _moved_inside(self, fitted: Array, theta: Array, correlation: Array, cosine: float) -> Array:
        """Return θ, changed as little as leaves the active columns this much room; unchanged if they are too many."""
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

    def _is_orthogonal(self, theta: Array, products: Array, cosine: float) -> bool:
        """Return whether these products of θ with the unpenalised columns are all within this cosine of zero."""
        return bool((magnitudes(products) <= cosine * norm(theta) * self.A.column_norms[self._free]).all())

    def _orthogonalised(self, x: Array, fitted: Array, theta: Array, correlation: Array) -> tuple[Array, Array]:
        """Move θ so that it is feasible for the unpenalised columns, which scaling cannot do; else give zero."""
        A, free, size = self.A, self._free, norm(theta)
        box, root = (self.penalty.box or EVERYWHERE).on(free), np.sqrt(self.loss.dual_weights(fitted) + TINY)
        is_bounded = self.penalty.box is not None
        # Where θ must be orthogonal. At a bound it may instead point outwards.
        bound = ~box.at_a_bound(x[free]) if is_bounded else np.ones(len(free), bool)
        for attempt in range(_PROJECTIONS + 1):
            outside = box.inward(correlation[free], x[free]) if is_bounded else correlation[free]
            if self._is_orthogonal(theta, outside, ORTHOGONAL if attempt else UNSEEN):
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


def _project(A: Operator, index: Array, theta: Array, root: Array) -> Array:
    """Return the point nearest θ, in the norm weighted by 1/root, that is orthogonal to the columns `index`."""
    if not len(index):
        return theta
    columns = restrict(A, index)
    return theta - scale_rows(root**2, columns @ least_squares(columns, scale_rows(1 / root, theta), root))
