"""The problem in the form that the routes see, and the way back to the caller's terms."""

from typing import Any

import numpy as np

from paperlib.core.arrays import EPS, Array, norm
from paperlib.core.operators.base import Operator
from paperlib.core.operators.bordered import Bordered
from paperlib.core.operators.composed import Centred, OnReals, Rows, from_real_parts
from paperlib.core.penalty import Penalty
from paperlib.engine.columns import extraction
from paperlib.engine.first_order import quasi_newton
from paperlib.penalties._separable import Separable
from paperlib.penalties._sum import Composite
from paperlib.problems.problem import Problem
from paperlib.problems.real_unknowns import on_real_parts

_ROUNDING = 8 * EPS


class Form:
    """Samples of no weight are dropped, real unknowns of complex data become a real problem, and an intercept joins A.

    The intercept multiplies `column`: all ones, unless sample weights have scaled the rows. It is one more unknown.
    But that would spoil the grid of an image, so there it is taken off the residual instead, where the loss allows.
    """

    def __init__(self, A: Operator, problem: Problem, column: Array | None, may_write_out: bool) -> None:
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
                loss = loss.with_data(_less(loss.b, np.multiply.outer(column, self._centre)))
        if problem.real:
            A, loss, column = OnReals(A), on_real_parts(loss), np.append(column, 0 * column)
        if problem.intercept:
            with np.errstate(invalid="ignore", over="ignore"):  # the first pass reports a NaN in A
                if isinstance(f, Composite) and loss.relaxed().quadratic:
                    A = Centred(A, column, may_shift=f.box is None and not f.value(np.ones(A.shape[1])))
                else:
                    self._unit = _typical_norm(A) / norm(column) if isinstance(f, Composite) else 1.0
                    A = Bordered(A, self._unit * column)
        is_quick = quasi_newton.applies(loss, f, loss.b)
        is_due = may_write_out and isinstance(f, Separable) and not extraction.products_before_writing(A, is_quick)
        self.A = extraction.written_out(A) if is_due else A
        self.loss, self._with_intercept = loss, A if problem.intercept else None

    def penalty(self, f: Penalty) -> Penalty:
        return f.simplest().with_free(self._n, 1) if self.A.shape[1] > self._n else f.simplest()

    def unknowns(self, x: Array) -> Array:
        return np.concatenate([x, np.zeros((self.A.shape[1] - self._n, *x.shape[1:]))])

    def intercept(self, x: Array) -> Any:
        if isinstance(A := self._with_intercept, Bordered):
            return self._centre + self._unit * A.intercept(x)
        return self._centre - A.multiple(A.inner @ x) if isinstance(A, Centred) else np.zeros(x.shape[1:])

    def dual(self, theta: Array) -> Array:
        if isinstance(A := self._with_intercept, Centred):  # a large constant in b would magnify the rounding of Σθ
            theta = A.centred(theta)
        theta = from_real_parts(theta) if self._is_real else theta.copy()
        return theta if self._rows is None else self._rows.spread(theta)


def _less(b: Array, constant: Array) -> Array:
    """b − constant, or zero if that is only b's rounding, which would otherwise be taken for data."""
    left = b - constant
    return left * (np.abs(left).max(axis=0) > _ROUNDING * np.abs(b).max(axis=0))


def _typical_norm(A: Operator) -> float:
    """Splitting does not scale columns, so the intercept's must be like the others."""
    typical = float(np.median(A.column_norms))
    return typical if 0 < typical < np.inf else 1.0
