"""From a user's problem to the standard form, and back."""

from typing import Any

import numpy as np

from paperlib.core.arrays import EPS, Array, norm
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.bordered import Bordered
from paperlib.core.operators.composed import Centred, OnReals, Rows, from_real_parts
from paperlib.core.penalty import Penalty
from paperlib.engine import plan, presolve
from paperlib.engine.form import StandardForm
from paperlib.problems import checks
from paperlib.problems.problem import Problem
from paperlib.problems.real_unknowns import on_real_parts

_ROUNDING = 8 * EPS  # of b, once a constant has been taken off it


class Folding:
    """The change from the user's problem to the standard form, and back.

    Samples of no weight are dropped, real unknowns of complex data become a real problem, and an intercept joins A.

    The intercept multiplies `column`: all ones, unless sample weights have scaled the rows. It is one more unknown.
    But that would spoil the grid of an image, so there it is taken off the residual instead, where the loss allows.
    """

    def __init__(self, A: Operator, problem: Problem, column: Array | None, precision: float, is_auto: bool) -> None:
        (loss, rows, factors), f = problem.loss.simplified(), problem.penalty.simplest()
        self._rows = None if rows is None else Rows(A, factors, rows)
        if column is None:
            column = np.ones(A.shape[0]) if problem.intercept else np.broadcast_to(1.0, A.shape[0])
        if self._rows is not None:
            A, column = self._rows, factors * column[rows]
        self._n, self._is_real, self._centre, self._unit = A.shape[1], problem.real, 0.0, 1.0
        if problem.intercept:  # a large constant in b would set the scale of every relative test
            self._centre = loss.centre(column).real if problem.real else loss.centre(column)
            if np.any(self._centre):
                loss = _less(loss, self._centre, column)
        if problem.real:
            A, loss, column = OnReals(A), on_real_parts(loss), np.append(column, 0 * column)
        if problem.intercept:
            with np.errstate(invalid="ignore", over="ignore"):  # the first pass reports a NaN in A
                if not f.has_prox and loss.relaxed().quadratic:
                    A = Centred(A, column, may_shift=f.box is None and not f.value(np.ones(A.shape[1])))
                else:
                    self._unit = 1.0 if f.has_prox else _typical_norm(A) / norm(column)
                    A = Bordered(A, self._unit * column)
        self._A = A
        form = self.with_penalty(StandardForm(A, loss, f, precision=precision), problem.penalty)
        self.is_written_out = is_auto and not plan.products_before_writing(form)  # before any product is spent on norms
        self.form = presolve.written_out(form) if self.is_written_out else form
        if not isinstance(A, Identity):
            checks.first_pass(self.form.A, lambda: self.form.correlation_at_zero, problem.loss.names[0])

    def with_penalty(self, form: StandardForm, penalty: Penalty) -> StandardForm:
        """Return the form with another penalty, which must have the blocks and the bounds of the problem's own."""
        return form.with_penalty(self.on_the_unknowns(penalty))

    def on_the_unknowns(self, penalty: Penalty) -> Penalty:
        return penalty.simplest().with_free(self._n, 1) if self._A.shape[1] > self._n else penalty.simplest()

    def unknowns(self, x: Array) -> Array:
        return np.concatenate([x, np.zeros((self._A.shape[1] - self._n, *x.shape[1:]))])

    def intercept(self, x: Array) -> Any:
        if self._A.shape[1] > self._n and isinstance(A := self._A, Bordered):
            return self._centre + self._unit * A.intercept(x)
        return self._centre - A.multiple(A.inner @ x) if isinstance(A := self._A, Centred) else np.zeros(x.shape[1:])

    def dual(self, theta: Array) -> Array:
        if isinstance(A := self._A, Centred):  # a large constant in b would magnify the rounding of Σθ
            theta = A.centred(theta)
        theta = from_real_parts(theta) if self._is_real else theta
        return theta if self._rows is None else self._rows.spread(theta)

    def penalty_dual(self, penalty: Penalty, form: StandardForm, theta: Array, us: tuple[Array, ...]) -> Any:
        """Return the multiplier of each of the user's terms, in the shape of its Dx; a list if there are several."""
        if penalty.has_prox:
            return None
        if penalty.simplest().has_prox:  # the sum became one penalty
            return [u[: self._n] for u in form.f.multipliers(form.A.H @ theta)]
        known, each = (term.D.padded(u) for term, u in zip(form.terms, us, strict=True)), []
        for D, g in penalty.terms(self._n):
            is_absent = len(g.unpenalised(D.shape[0])) == D.shape[0]
            each.append((np.zeros(D.shape[0]) if is_absent else next(known)).reshape(D.output_shape or -1))
        return each[0] if len(each) == 1 else each


def _less(loss: Loss, constant: Array, column: Array) -> Loss:
    """Take a constant off the data. If only their rounding is left, that becomes zero, or it would be fitted."""
    left = loss.less(constant, column)
    is_data = np.abs(left.b).max(axis=0) > _ROUNDING * np.abs(loss.b).max(axis=0)
    return left if is_data.all() else left.with_data(left.b * is_data)


def _typical_norm(A: Operator) -> float:
    """Return the median norm of A's columns.

    Splitting does not scale columns, so the intercept's must be like the others.
    """
    typical = float(np.median(A.column_norms))
    return typical if 0 < typical < np.inf else 1.0
