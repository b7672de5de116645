"""One problem, solved once, against which any number of answers can be measured."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import Array, inner
from paperlib.core.loss import Loss
from paperlib.core.verifier import Verdict, beyond_the_clipping
from paperlib.judging.yardstick import Yardstick, quietly
from paperlib.problems.general import default_tol
from paperlib.problems.problem import pose
from paperlib.problems.result import Result

DEFAULT_TOL = 1e-6  # unless `solve` itself aims at less
_SHARPER = 30  # the bound is this much more accurate than the gap that it is to measure
_FINEST = 1e-13  # that it is asked to be


class _Reference(NamedTuple):
    """Our solution, and the bound that it proves for each column of b that is a problem of its own.

    Far outliers are clipped, and `constant` is what they would add to the bound.
    """

    solution: Result
    yardstick: Yardstick
    bound: Any
    constant: float


class Judge:
    """Measures anyone's points for one problem. The arguments are those of `solve` that say which problem it is."""

    def __init__(self, A: Any, loss: Loss, penalty: Any, **keywords: Any) -> None:
        self.A, self.problem = pose(A, loss, penalty, **keywords)
        self.tol = max(DEFAULT_TOL, default_tol(self.problem.penalty))
        self._given = {"A": None if A is None else self.A, "loss": loss, "penalty": penalty, **keywords}
        self._start: Array | None = None

    def varied(self, factor: float = 1.0, **changes: Any) -> "Judge":
        """Return the judge of the problem with μ times `factor`, and other arguments."""
        given = self._given | changes
        penalty = given["penalty"] if hasattr(given["penalty"], "times") else self.problem.penalty
        given["penalty"] = penalty.times(factor)
        other = Judge(**given)
        other._start = None if changes.keys() - {"intercept"} else self.solution.x
        return other

    @cached_property
    def _reference(self) -> _Reference:
        return self._referring_to(quietly(**self._given, x0=self._start))

    def _referring_to(self, known: Result) -> _Reference:
        problem, bound = self.problem, None if known.gap is None else known._verdict.bound
        if known.clipped is None:
            return _Reference(known, Yardstick(self.A, problem), bound, 0.0)
        clipped = problem.loss.with_data(known.clipped.reshape(problem.loss.b.shape))
        added = inner(known.dual.reshape(clipped.b.shape), problem.loss.b - clipped.b)
        return _Reference(known, Yardstick(self.A, altered(problem, loss=clipped)), bound, added)

    @property
    def solution(self) -> Result:
        return self._reference.solution

    @property
    def yardstick(self) -> Yardstick:
        return self._reference.yardstick

    @property
    def lower_bound(self) -> float | None:
        _, _, bound, constant = self._reference
        return None if bound is None else float(np.sum(bound)) + constant

    def sharpen(self, gap: float) -> None:
        """Solve on, if the bound is too loose to measure a gap of this size."""
        wanted, known = max(gap / _SHARPER, _FINEST), self.solution
        if known.converged and known.gap is not None and known.gap > wanted:
            finer = quietly(**self._given, tol=wanted, x0=known.x)
            if finer.gap is not None and finer.gap < known.gap:
                self._reference = self._referring_to(finer)

    def measure(self, x: Array, intercept: Any = None, tol: float = math.inf) -> Verdict:
        """Judge an x from `Problem.unknowns`. Without an `intercept` it gets the best one, if the problem has any.

        With a finite `tol`, a larger error leaves out the rounding.
        """
        if not (np.isfinite(x).all() and (intercept is None or np.isfinite(intercept).all())):
            return Verdict(math.nan, math.inf)
        known, yardstick, bound, added = self._reference
        with np.errstate(over="ignore", invalid="ignore"):
            found = yardstick.judged(x, intercept, bound, tol)
            if known.clipped is None:
                return found
            c = yardstick.best_intercept(x) if intercept is None else intercept
            objective = self.problem.evaluate(x, self.A @ x + c)[0]
            if bound is None:
                return found._replace(objective=objective)
            return beyond_the_clipping(found, objective - found.objective, added)

    def measure_to(self, tol: float, x: Array, intercept: Any = None) -> Verdict:
        """Judge x by a bound that is sharp enough to decide on `tol`, and to give the size of a larger gap."""
        if (found := self.measure(x, intercept)).holds(tol):
            return found
        self.sharpen(max(tol, found.gap - (self.solution.gap or 0.0)))
        return self.measure(x, intercept)
