"""Questions that are answered by solving another problem: where a path begins, whether a Ball can be met, and whether a
loss has a minimiser."""

import math
from typing import Any

import numpy as np

from paperlib.core.arrays import NEGLIGIBLE, Array, norm
from paperlib.core.box import Box
from paperlib.core.driver import State
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.loss import Loss, Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.convert import as_operator
from paperlib.core.penalty import Penalty
from paperlib.core.verifier import Verdict
from paperlib.engine import plan
from paperlib.engine.dual_search import Certificate
from paperlib.engine.follow import Rules, follow
from paperlib.engine.form import StandardForm
from paperlib.engine.routes import Start
from paperlib.engine.working_set import reweighting
from paperlib.losses import Ball
from paperlib.penalties import L1
from paperlib.penalties.separable import Separable

_NEAREST = Rules(tol=1e-8, max_iter=2000)  # for the least-squares solve that may prove a constraint infeasible
_FREE_TOL = 1e-10  # of the fit at the start of a path, whose error is the root of its gap
_CLEAR_OF_THE_TIE = 1 + 1e-9  # at the threshold, rounding could leave an entry too small to certify
_RUNNING = 0.05  # Newton's step moves a fitted value by about one on an exponential tail, and by nothing at a minimum


def _unpenalised_fit(A: Operator, loss: Loss, box: Box | None, rules: Rules) -> Certificate:
    form = StandardForm(A, loss, L1(0.0).within(box), precision=A.precision)
    zero = A.zeros(loss.b)
    return follow(form, plan.steps(form), Start(zero if box is None else box.clip(zero)), rules).seen.found


def mu_max(form: StandardForm, f: Penalty, tol: float) -> tuple[float, Array] | None:
    """Return the least factor on μ at which the penalty f is zero at the solution, and that solution, if known."""
    A, loss = form.A, form.loss
    basis = f.null_space(A.shape[1]) if f.box is None or f.box.holds_zero else None
    if basis is None:
        return None
    state = _best_in(form, basis, min(tol, _FREE_TOL)) if basis.shape[1] else form.at_zero
    if not math.isfinite(loss.value(fitted := A @ state.x)):
        return None
    assert state.correlation is not None
    if not isinstance(f, Separable) or f.has_dual or not isinstance(loss, Smooth):
        return f.mu_max(state.correlation, np.ones(A.shape[1])), state.x
    factor = _CLEAR_OF_THE_TIE * f.mu_max(
        state.correlation, unit_factors(A.column_norms) ** 2 / loss.curvature_near(fitted)
    )
    if reweighting.applies(form):
        factor = reweighting.mu_max(form, state.x, factor)
    return factor, state.x


def _best_in(form: StandardForm, basis: Any, tol: float) -> State:
    """Return the best fit among the combinations of the columns of a sparse `basis`, which hold zeros and ones."""
    A, is_selection = form.A, basis.nnz == basis.shape[1]
    columns = restrict(A, basis.indices) if is_selection else as_operator(A @ basis.toarray())
    box = form.box and form.box.common_to(np.split(basis.indices, basis.indptr[1:-1]))
    fit = _unpenalised_fit(columns, form.loss, box, Rules(tol))
    if isinstance(form.loss, Smooth):  # once b is centred, an intercept fits only rounding, which is worth no pass
        is_nothing = norm(columns @ fit.x) <= NEGLIGIBLE * norm(form.loss.b)
        return form.at_zero if is_nothing else form.state_at(basis @ fit.x)
    return State(basis @ fit.x, fit.dual, correlation=A.H @ fit.dual)


def infeasibility(form: StandardForm, tol: float) -> Certificate | None:
    """Return the least-squares point, if its dual θ proves that no x meets the constraint.

    It does if the verifier's lower bound on ½‖Ax − b‖² is more than the constraint allows.
    """
    A, ball, box = form.A, form.loss, form.box
    assert isinstance(ball, Ball)
    allowed = ball.sigma + tol * norm(ball.b)
    if ball.sigma and box is None:  # a feasible point is far cheaper to find than the nearest one
        x = least_squares(A, ball.b, enough=ball.sigma / norm(ball.b))
        if ball.residual(A @ x) <= allowed:
            return None
    nearest = _unpenalised_fit(A, ball.relaxed(), box, _NEAREST)
    if nearest.verdict.bound <= allowed**2 / 2:
        return None
    return nearest._replace(verdict=Verdict(math.inf, math.inf, bound=math.inf))


def runs_off(form: StandardForm, x: Array) -> bool:
    """Return whether the unpenalised loss, which x nearly minimises, only nears its least value as x grows without end.

    That is so if the columns separate two classes, or zero counts from the others.
    """
    loss, fitted = form.loss, form.A @ x
    if not isinstance(loss, Smooth) or loss.is_of_a_difference:
        return False
    moving = np.flatnonzero(np.ones(len(x)) if form.box is None else ~form.box.at_a_bound(x))
    if not x[moving].any():
        return False
    columns, root = restrict(form.A, moving), np.sqrt(loss.newton_weights(fitted, 0.0))
    if not loss.value(fitted) and not loss.value(fitted + columns @ x[moving]):  # so far out that the tail underflows
        return True
    step = least_squares(columns, -loss.gradient(fitted) / root, root)
    return bool(np.abs(columns @ step).max() > _RUNNING)
