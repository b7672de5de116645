"""Why an x is not the solution: most often it solves a neighbouring problem, and we can find out which."""

import math
from functools import cache
from typing import Any

import numpy as np

from paperlib.core.arrays import TINY, Array, norm
from paperlib.core.status import INFEASIBLE
from paperlib.core.verifier import Verdict
from paperlib.judging.judge import Judge
from paperlib.judging.neighbours import neighbours, usual_factors
from paperlib.problems.reporter import rounding_in_words

_STRIDE, _STRIDES = math.log(4), 12  # the search for μ goes this far, in its logarithm
_LEVEL = 1e-9  # two values of the penalty within this share are equal
_FOUND = 1e-6  # the accuracy of log μ
_NAMED, _UNNAMED = 30, 1000  # a well-known mistake, or just another μ, explains x if it cuts the error this much
_ROUNDINGS = 10  # a gap within this many times the rounding may be nothing else
_CLOSE = 1e-3  # and leaves no more than this


def implied_factor(judge: Judge, x: Array) -> float | None:
    """Return the factor t on μ for which x is most nearly optimal; None without convexity, or if μ does not matter.

    The excess of x's objective is convex in t, and its slope is the penalty at x less that at the solution for t.
    """
    from scipy.optimize import brentq  # slow to load

    problem = judge.problem
    if problem.loss.constraint or not problem.penalty.has_dual or not np.isfinite(x).all():
        return None

    def penalty(v: Array) -> float:
        return judge.yardstick.penalty(problem.unknowns(judge.A, v))

    @cache
    def slope(log_factor: float) -> float:
        theirs, ours = penalty(x), penalty(judge.varied(math.exp(log_factor)).solution.x)
        return 0.0 if math.isclose(theirs, ours, rel_tol=_LEVEL) and not log_factor else theirs - ours or _LEVEL

    if not slope(0.0):
        return 1.0
    step = -math.copysign(_STRIDE, slope(0.0))
    for k in range(_STRIDES):
        if slope(k * step) * slope((k + 1) * step) < 0:
            return math.exp(brentq(slope, k * step, (k + 1) * step, xtol=_FOUND, disp=False))
    return 0.0 if step < 0 else math.inf


def diagnose(judge: Judge, x: Array, intercept: Any, found: Verdict, tol: float) -> str:
    """Return a sentence on an x that `found` has measured. It names a cause only if that has been shown."""
    solution = judge.solution
    if not np.isfinite(x).all():
        return "x holds NaN or inf."
    if solution.status == INFEASIBLE:
        return f"No x meets the constraint: the least residual is {solution.residual:.6g}."
    if found.violation > tol or found.gap < -max(tol, found.rounding):
        return _missed(judge, x, intercept, found)
    if solution.gap is None:
        verdict = "is" if found.holds(tol) else "is not"
        return (
            f"x {verdict} a fixed point: a prox-gradient step moves it by {found.gap:.1e} of its size. Its objective "
            f"is {found.objective:.8g}, and ours {solution.objective:.8g}. Neither is proved to be the least."
        )
    if found.holds(tol):
        return "x is optimal."
    if found.rounding > tol and found.gap <= _ROUNDINGS * found.rounding:
        return f"There is no proof either way: {rounding_in_words(found.rounding, judge.problem.penalty)}."
    if not solution.converged and found.gap <= solution.gap + tol:
        return f"x is as good as our answer, but our bound is too loose to prove either ({solution.status})."
    if judge.problem.intercept and intercept is not None and judge.measure(x).holds(tol):
        return "x is right, but the intercept is not."
    if judge.measure(-x).holds(tol):
        return "x has the wrong sign: −x is optimal."
    if not judge.yardstick.penalty(x):  # then x solves the problem for every large μ, which points to no one mistake
        what = "x has no penalised part" if x.any() else "x is zero"
        return f"{what}, and its objective is {found.gap:.1e} of itself too high."
    return _other_problem(judge, x, intercept, found.error, tol) or _evidence(judge, x, found)


def _evidence(judge: Judge, x: Array, found: Verdict) -> str:
    ours = judge.solution.x.reshape(x.shape)
    return (
        f"The objective is {found.gap:.1e} of itself too high, and x differs from our solution by "
        f"{norm(x - ours) / max(norm(x), norm(ours), TINY):.1e} of its size. It solves none of the neighbouring "
        "problems that were tried."
    )


def _missed(judge: Judge, x: Array, intercept: Any, found: Verdict) -> str:
    box, loss = judge.problem.penalty.box, judge.yardstick.problem.loss
    if box is not None and (outside := np.abs(x - box.clip(x))).any():
        count = np.count_nonzero(outside)
        return f"x misses a constraint: {count} entries are out of bounds, by up to {outside.max():.3g}."
    if loss.constraint:
        residual = loss.residual(judge.yardstick.fitted(x, intercept))
        return f"x misses the constraint: its residual is {residual:.8g}, where {vars(loss)['sigma']:.8g} is allowed."
    if found.violation:
        return f"x misses a constraint: some fitted values are outside the domain of the {loss} loss."
    return f"The objective is {-found.gap:.1e} of itself below the proven bound, where no feasible point lies."


def _other_problem(judge: Judge, x: Array, intercept: Any, error: float, tol: float) -> str:
    """Describe the plainest neighbouring problem that x solves; failing that, the one it most nearly solves."""
    factors, nearly = usual_factors(judge), list[tuple[float, str]]()
    for changes, other, candidate in neighbours(judge, x, intercept):
        if not (factor := implied_factor(other, candidate) or 1.0) < math.inf:
            continue
        nearest = min(factors, key=lambda each: abs(math.log(each / factor)))
        tries = {each: (factors[each], _NAMED) for each in (1.0, nearest)}
        for each, (words, cut) in [*tries.items(), (factor, (f"μ times {factor:.4g}", _UNNAMED))]:
            if not (listed := ", and ".join(filter(None, [words, *changes]))):
                continue
            if (left := other.varied(each).measure_to(tol, candidate).error) <= min(tol, error / cut):
                return f"x solves another problem: the one with {listed}."
            if left <= min(error / cut, _CLOSE):
                nearly.append(
                    (cut * left, f"x is within {left:.0e} of solving another problem: the one with {listed}.")
                )
    return min(nearly)[1] if nearly else ""
