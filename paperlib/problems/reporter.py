"""From a certificate to the `Result` that the caller sees, and to a warning if it proves nothing."""

import math
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import EPS, Array, norm
from paperlib.core.driver import State
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Operator
from paperlib.core.penalty import Penalty
from paperlib.core.status import CALLBACK, CONVERGED, DIVERGED, INFEASIBLE, LIMIT, OUT_OF_TIME, SETTLED, STALLED
from paperlib.engine.follow import HISTORY, Ending
from paperlib.engine.working_set import batches
from paperlib.problems.checks import Options
from paperlib.problems.problem import Problem
from paperlib.problems.result import ConvergenceWarning, Result

_NEARLY = 1e-3  # with a larger error, a looser tol would only hide that the answer is poor
_MOSTLY = 0.05  # rounding is named as the cause if it makes up this share of the error
_CANCELLING = "the fitted values are huge beside their misfit: take a common level off the data, or fit an intercept"
_ADVICE = {
    INFEASIBLE: "no x meets the constraint, and the one returned is the nearest. Use bpdn with sigma above "
    "{residual:.6g}, or lasso",
    LIMIT: "raise max_iter, or continue from x0=result",
    OUT_OF_TIME: "raise max_seconds, or continue from x0=result",
    STALLED: "x is the best point found, and no route could improve on it. If columns are nearly dependent, centring "
    "them or a larger mu may help; if a few rows are far larger or smaller than the rest, check their units",
    DIVERGED: "this method is unstable on this data",
    CALLBACK: "continue from x0=result",
}


class Reporter:
    """Turns the engine's endings into results.

    Counts each solve's passes over A, and claims no more than the products of the coarsest operator can prove.

    `options` has the `tol` to solve to, which is no finer than those products.
    """

    def __init__(self, A: Operator, problem: Problem, options: Options) -> None:
        terms = problem.penalty.terms(A.shape[1])
        coarsest = max([A, *(D for D, _ in terms)], key=lambda operator: operator.precision)
        self._A, self._problem, self._counted = A, altered(problem, imprecision=coarsest.imprecision), A.passes
        self.precision, self.is_too_imprecise = coarsest.precision, coarsest.precision > max(options.tol, EPS)
        self.options = (
            replace(options, tol=coarsest.precision) if self.is_too_imprecise and not options.settle else options
        )

    def close_count(self) -> float:
        """Return the passes over A since the last call."""
        passes, self._counted = self._A.passes - self._counted, self._A.passes
        return passes

    def result(self, penalty: Penalty, ending: Ending, dual: Array, intercept: Any, penalty_dual: Any = None) -> Result:
        found, verdict = ending.seen.found, ending.seen.found.verdict
        status, last = ending.status, ending.last
        if status == CONVERGED and self.is_too_imprecise:
            status = SETTLED if self.options.settle else STALLED
        result = Result(
            x=found.x[: self._A.shape[1]].copy(),
            dual=dual,
            objective=verdict.objective,
            gap=float(verdict.error) if penalty.has_dual else None,
            residual=found.residual,
            converged=status == CONVERGED,
            status=status,
            iterations=ending.iterations,
            method=self.options.method.name,
            route=ending.seen.route,
            history=ending.history or dict.fromkeys(HISTORY, np.zeros(0)),
            passes=self._A.passes - self._counted,
            intercept=intercept if np.any(intercept) and np.ndim(intercept) else np.ravel(intercept)[0].item(),
            classes=self._problem.loss.classes,
            penalty_dual=penalty_dual,
            _causes=ending.causes,
            _verdict=verdict,
            _last=State(np.zeros(0), last.dual, multipliers=last.multipliers) if last and last.multipliers else None,
            _problem=altered(self._problem, penalty=penalty),
        )
        return self._problem.shaped(result)

    def at_a_glance(self, now: Ending, has_objective: bool) -> dict[str, Any]:
        """Return the fields of a `Result` that need no certificate."""
        found, x = now.seen.found, now.seen.found.x[: self._A.shape[1]].copy()
        known = {"x": x.reshape(self._problem.shape or x.shape), "iterations": now.iterations, "route": now.seen.route}
        known |= {"passes": self._A.passes - self._counted}
        return known | ({"objective": found.verdict.objective, "residual": found.residual} if has_objective else {})

    def results(self, batch: batches.Batch, intercepts: Array, problems: list[Problem], seconds: float) -> list[Result]:
        """Return a result for each problem, with an equal share of the batch's time and passes."""
        shared, history = self._shared(len(problems)), _history(batch, seconds)
        histories = (
            dict(zip(history, row, strict=True)) for row in zip(*(v[:, None] for v in history.values()), strict=True)
        )
        duals: Any = [None] * len(problems) if batch.dual is None else batch.dual
        numbers = np.column_stack([batch.residual, intercepts]).tolist()
        rows = zip(
            batch.x[:, : self._A.shape[1]], duals, batch.verdicts.each(), numbers, histories, problems, strict=True
        )
        return [
            problem.shaped(
                Result(
                    x,
                    dual,
                    found.objective,
                    found.gap,
                    residual,
                    history=history,
                    intercept=c,
                    _problem=problem,
                    _verdict=found,
                    **shared,
                )
            )
            for x, dual, found, (residual, c), history, problem in rows
        ]

    def together(self, batch: batches.Batch, intercepts: Array, seconds: float) -> Result:
        """Return the columns' answers as one result.

        It equals `side_by_side` of their `results`, which cost more than solving them.
        """
        return Result(
            x=batch.x[:, : self._A.shape[1]].T,
            dual=batch.dual.T,
            objective=float(batch.verdicts.objective.sum()),
            gap=float(batch.verdicts.error.max()),
            residual=norm(batch.residual),
            history=_history(batch, seconds) | {"column": np.arange(len(batch.x))},
            intercept=intercepts if self._problem.intercept else 0.0,
            _problem=self._problem,
            _verdict=batch.first(1).verdicts.each()[0]._replace(bound=batch.verdicts.bound),
            **self._shared(1),
        )

    def _shared(self, count: int) -> dict[str, Any]:
        """Return the fields that are the same in so many results of a batch."""
        shared: dict[str, Any] = {"converged": True, "status": CONVERGED, "iterations": 1, "method": "auto"}
        return shared | {
            "route": batches.ROUTE,
            "passes": self.close_count() / count,
            "classes": self._problem.loss.classes,
        }


def _history(batch: batches.Batch, seconds: float) -> dict[str, Array]:
    count = len(batch.x)
    records = np.ones(count, int), np.full(count, seconds / count), batch.verdicts.error, batch.verdicts.objective
    return dict(zip(HISTORY, records, strict=True))


def shortfall(result: Result) -> tuple[bool, bool]:
    """Rank a result: converged is least, then settled, and then any that deserves a warning."""
    return not result.converged, result.status != SETTLED


def side_by_side(results: list[Result], loss: Loss) -> Result:
    """Join the results for the columns of the data into one, which is as good as the worst of them."""
    worst = max(results, key=lambda result: (shortfall(result), result.gap or 0.0))
    history = {name: np.concatenate([result.history[name] for result in results]) for name in worst.history}
    history["column"] = np.repeat(np.arange(len(results)), [len(result.history["error"]) for result in results])
    data = [result._problem.loss.b if result.clipped is None else result.clipped for result in results]
    return replace(
        worst,
        x=np.array([result.x for result in results]).T,
        dual=np.array([result.dual for result in results]).T,
        objective=sum(result.objective for result in results),
        residual=norm(np.array([result.residual for result in results])),
        iterations=max(result.iterations for result in results),
        passes=sum(result.passes for result in results),
        intercept=np.array([result.intercept for result in results]) if worst._problem.intercept else 0.0,
        history=history,
        _last=None,
        clipped=None if all(result.clipped is None for result in results) else np.array(data).T,
        penalty_dual=None if worst.penalty_dual is None else [result.penalty_dual for result in results],
        _problem=altered(worst._problem, loss=loss),
        _verdict=worst._verdict._replace(bound=[result._verdict.bound for result in results]),
    )


def rounding_in_words(share: float, penalty: Penalty) -> str:
    """Say that rounding rules out a proof, with its cause and some advice."""
    cause = penalty.why_rounding_matters() or _CANCELLING
    return f"rounding alone may change the objective by {share:.0e} of itself, because {cause}"


def _advice(result: Result) -> str:
    advice = _ADVICE[result.status].format(residual=result.residual)
    error = max(result.gap or 0.0, result.history["error"].min(initial=math.inf))
    if result.status == STALLED and (cause := getattr(result._problem, "imprecision", "")):
        return f"{cause}, or loosen tol"
    if (rounding := result._verdict.rounding) > _MOSTLY * min(error, 1):
        looser = f", or loosen tol to {2 * error:.0e}" * bool(error <= _NEARLY)
        return rounding_in_words(rounding, result._problem.penalty) + looser
    if result.status in (STALLED, LIMIT) and result._causes:
        return f"x is the best point found without some routes ({'; '.join(result._causes)})"
    if result.status == STALLED and error <= _NEARLY:
        return f"rounding allows no more progress on this data; loosen tol to {2 * error:.0e}"
    if result.status == LIMIT and error <= _NEARLY:
        advice += f"; or loosen tol to {2 * error:.0e}"
    if result.status in (LIMIT, OUT_OF_TIME) and not result._problem.penalty.has_prox:
        advice += "; or pass settle=1e-3, for a picture without a proof"
    return advice + '; or use method="auto"' * (result.method != "auto" and result.status in (LIMIT, DIVERGED))


def announce(result: Result, tol: float, category: type[Warning] = ConvergenceWarning) -> Result:
    """Warn about an answer that has no proof, at the line of the caller's own code."""
    if not result.converged and result.status != SETTLED:
        gap = f", gap {result.gap:.1e}" if result.gap is not None and result.gap < np.inf else ""
        depth, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("paperlib."):
            depth, frame = depth + 1, frame.f_back
        message = f"{result.method} has no certified answer to tol={tol:g} ({result.status}{gap}): {_advice(result)}."
        warnings.warn(message, category, stacklevel=depth)
    return result
