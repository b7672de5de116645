"""Takes anyone's point to the verifier, in terms that neither a column's units nor a baseline in the data can hide.

An entry of x is measured by what it adds to the fit, which is its size times the norm of its column. With an intercept
the data and the columns are centred first.
"""

import math
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import TINY, Array, norm, scale_rows
from paperlib.core.loss import Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.bordered import Bordered
from paperlib.core.operators.composed import Rows, Scaled
from paperlib.core.verifier import Verdict, Verifier
from paperlib.penalties import L1
from paperlib.problems.general import solve
from paperlib.problems.problem import Problem
from paperlib.problems.result import ConvergenceWarning, Result

_STEP_SHARE = 0.5  # of 1/L. A fixed point of a longer step passes too, as does that of 1/‖A‖² on nearly even columns


def quietly(*problem: Any, **keywords: Any) -> Result:
    """Call `solve` without its warning.

    A bound is valid even if the solver stops short, and the verdict then says so.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return solve(*problem, progress=False, **keywords)


class Yardstick:
    """A problem as the user posed it, on which points are measured.

    Points are arrays from `Problem.unknowns`. An intercept of None stands for the best one.
    """

    def __init__(self, A: Operator, problem: Problem) -> None:
        self.A, loss = A, problem.loss
        self._weights = np.broadcast_to(loss.weights, len(loss.b))
        self._baseline: Any = 0.0
        if problem.intercept and loss.is_of_a_difference:
            data = -loss.misfit(0 * loss.b)
            mean = np.average(data, axis=0, weights=self._weights)
            self._baseline = mean if loss.relaxed().quadratic else np.median(data[self._weights > 0].real, axis=0)
            self._baseline = self._baseline.real if problem.real else self._baseline
        self.problem = altered(problem, loss=loss.less(self._baseline)) if problem.intercept else problem

    @cached_property
    def _verifiers(self) -> list[Verifier]:
        """Return a verifier for each column of b that is a problem of its own."""
        f, parts = self.problem.penalty, self.problem.columns() if self.problem.is_several else [self.problem]
        return [Verifier(self.A, part.loss, f, f.terms(self.A.shape[1])) for part in parts]

    def _parts(self, x: Array, z: Array) -> Iterator[tuple[Verifier, Array, Array]]:
        """Give each of those verifiers with its x and its fitted values."""
        return zip(self._verifiers, *((x.T, z.T) if self.problem.is_several else ([x], [z])), strict=True)

    def penalty(self, x: Array) -> float:
        f = self.problem.penalty
        return sum(map(f.value, x.T)) if self.problem.is_several else f.value(x)

    def fitted(self, x: Array, intercept: Any) -> Array:
        """Return Ax + c, less the baseline that `problem`'s data have lost too."""
        z = self.A @ x
        return z + (self._best_shift(z) if intercept is None else intercept - self._baseline)

    def best_intercept(self, x: Array) -> Any:
        return self._baseline + self._best_shift(self.A @ x)

    def _best_shift(self, z: Array) -> Any:
        loss = self.problem.loss
        if not (self.problem.intercept and np.isfinite(z).all()):
            return 0.0
        if loss.relaxed().quadratic:
            best = np.average(-loss.misfit(z), axis=0, weights=self._weights)
            return best.real if self.problem.real else best
        level = np.median(z.real, axis=0)  # far from it a likelihood is linear, and Newton's steps are short
        shifted, ones = altered(loss, offset=loss.shifted(z - level)), np.ones((len(z), 1))
        return quietly(ones, shifted, L1(0), real=self.problem.real, joint=False, tol=1e-12).x[0] - level

    @cached_property
    def _columns(self) -> Operator:
        """Return A as the loss sees it: weighted, and centred if there is an intercept."""
        roots = np.sqrt(self._weights / self._weights.max())
        weighted = self.A if roots.min() == 1 else Rows(self.A, roots)
        return Bordered(weighted, roots) if self.problem.intercept else weighted

    @cached_property
    def _norms(self) -> Array:
        """Return the column norms. A column of zeros gets a typical one, so that its entry still counts."""
        norms = self._columns.column_norms[: self.A.shape[1]]
        return np.where(norms > 0, norms, np.median(norms[norms > 0]) if norms.any() else 1.0)

    def objectives(self, x: Array, intercept: Any) -> Array:
        """Return the objective of each column of b that is a problem of its own."""
        return np.array([verifier.objective(u, z) for verifier, u, z in self._parts(x, self.fitted(x, intercept))])

    def against(self, x: Array, intercept: Any, bounds: Any, tol: float = math.inf) -> Verdict:
        """Judge x by a lower bound for each of those problems. It is as good as its worst column."""
        parts = zip(self._parts(x, self.fitted(x, intercept)), np.ravel(bounds), strict=True)
        return _worst([verifier.against(u, z, float(bound), tol) for (verifier, u, z), bound in parts])

    def judged(self, x: Array, intercept: Any, bounds: Any, tol: float = math.inf) -> Verdict:
        """Judge x, within the bounds on x or not: by lower `bounds`, or if they are None as a fixed point.

        One large entry can hide another's violation in a norm. It cannot hide what moving x into the bounds costs.
        """
        found = self._as_a_fixed_point(x, intercept) if bounds is None else self.against(x, intercept, bounds, tol)
        box = self.problem.penalty.box
        if box is None or np.array_equal(inside := box.clip(x), x):
            return found
        moved, *sizes = (norm(scale_rows(self._norms, v)) for v in (x - inside, x, inside))
        there = self.against(inside, None, self.objectives(x, intercept), tol=0.0)
        return found._replace(violation=max(found.violation, there.violation, there.gap, moved / max(*sizes, TINY)))

    def _as_a_fixed_point(self, x: Array, intercept: Any) -> Verdict:
        """Judge x by a prox-gradient step from the best intercept, and the intercept by what that one would gain."""
        found = _worst([self._step(*part) for part in self._parts(x, self.fitted(x, None))])
        if intercept is None or not self.problem.intercept:
            return found
        given = self.against(x, intercept, self.objectives(x, None), tol=0.0)
        return Verdict(given.objective, max(found.gap, given.gap))

    @cached_property
    def _curvature(self) -> float:
        """Return the squared norm of the matrix with columns of norm one."""
        norms = self._columns.column_norms
        return max(Scaled(self._columns, 1 / np.where(norms > 0, norms, np.inf)).norm_squared, 1.0)

    def _step(self, verifier: Verifier, x: Array, z: Array) -> Verdict:
        """Judge x by a step of about 1/L, on the problem with columns of norm one."""
        problem, loss = self.problem, verifier.loss
        assert isinstance(loss, Smooth)
        lipschitz, theta = loss.curvature_near(z) * self._curvature, -loss.gradient(z)
        if problem.intercept:  # an uncentred column would magnify what rounding has left of Σθ
            left = theta.sum(axis=0).real if problem.real else theta.sum(axis=0)
            theta = theta - np.multiply.outer(self._weights / self._weights.sum(), left)
        correlation, steps = self.A.H @ theta, _STEP_SHARE / lipschitz / problem.penalty.shared(self._norms) ** 2
        return verifier.fixed_point(x, z, correlation.real if problem.real else correlation, steps, self._norms)


def _worst(verdicts: list[Verdict]) -> Verdict:
    """Return the verdict with the largest error, with the sum of all the objectives and the largest violation."""
    if len(verdicts) == 1:
        return verdicts[0]
    total, violation = sum(each.objective for each in verdicts), max(each.violation for each in verdicts)
    return max(verdicts, key=lambda each: each.error)._replace(objective=total, violation=violation)
