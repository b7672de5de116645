"""One matrix and one loss, solved for one penalty after another, each from the last answer."""

import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np

from paperlib.core import clock
from paperlib.core.altered import altered
from paperlib.core.arrays import Array
from paperlib.core.audience import progress_bar
from paperlib.core.driver import State
from paperlib.core.loss import Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.penalty import Penalty
from paperlib.core.status import INFEASIBLE, LIMIT, OUT_OF_TIME, STALLED
from paperlib.core.threads import sharing_cores
from paperlib.engine import questions
from paperlib.engine.follow import RUNNING, Ending, Rules, follow
from paperlib.engine.form import StandardForm
from paperlib.engine.plan import Note, Step, steps
from paperlib.engine.routes import Start
from paperlib.engine.working_set import batches
from paperlib.engine.working_set.rounds import WorkingSet
from paperlib.penalties.separable import Separable
from paperlib.problems import methods, outliers
from paperlib.problems.checks import Options
from paperlib.problems.explanation import Plan
from paperlib.problems.folding import Folding
from paperlib.problems.problem import Problem
from paperlib.problems.reporter import Reporter, side_by_side
from paperlib.problems.result import Preview, Result

_SLOW_PROOF = 5.0  # seconds, after which the progress bar mentions `settle`
_TIGHTENING = 10  # of `tol`, if a clipped problem's proof falls short for the given data


class Solver:
    """Solves one problem, for one penalty after another. The intercept multiplies `column`, by default all ones."""

    def __init__(
        self,
        A: Operator,
        problem: Problem,
        options: Options,
        x0: Array | None = None,
        column: Array | None = None,
        earlier: State | None = None,
    ) -> None:
        self.problem, self.asked, self._A, self._column = problem, options, A, column
        self._reporter = Reporter(A, problem, options)
        self.options = self._reporter.options
        self._fold(outliers.first_clipping(problem.loss), x0, earlier)

    def _fold(self, clipping: outliers.Clipping | None, x0: Array | None, earlier: State | None = None) -> None:
        problem = self.problem if clipping is None else altered(self.problem, loss=clipping.loss)
        folding = Folding(self._A, problem, self._column, self._reporter.precision, self.options.is_auto)
        self._clipping, self._folding, self.form = clipping, folding, folding.form
        x = self.form.A.zeros(self.form.loss.b) if x0 is None else folding.unknowns(x0)
        self.start = Start(_usable(self.form, x), earlier=earlier)

    def plan(self, count: int = 1) -> Plan:
        """Return the plan for a path of `count` values of μ, or for each column of b."""
        is_several = self.problem.is_several
        alone = (
            self._for(next(self.problem.columns()), self.start.x[: self._A.shape[1], 0].copy()) if is_several else self
        )
        reason = self._why_no_batch(self.problem.loss.b.shape[1] if is_several else count, is_several)
        notes = [Note("written out", "A is small, so it becomes a matrix", True)] * self._folding.is_written_out
        notes.append(Note(batches.ROUTE, reason or "an active set for several problems at once", not reason))
        return Plan.of([*notes, *alone._steps(alone.form, self.problem.penalty)])

    def _steps(self, form: StandardForm, penalty: Penalty) -> Iterator[Step | Note]:
        is_warm = bool(self.start.x.any())
        if self.options.is_auto:
            return steps(form, is_warm)
        return methods.steps(self.options.method, form, self._folding.on_the_unknowns(penalty), is_warm)

    def solve(self, penalty: Penalty) -> Result:
        """Solve with this penalty, which must have the blocks and the bounds of the problem's own."""
        tol, left = self.options.tol, self.options.max_iter or math.inf
        for _ in range(outliers.TRIES):
            result, again = self._restored(self._result(penalty, ending := self._follow(penalty, tol, left)))
            left -= ending.iterations
            self._reporter.close_count()
            if again is None or self._clipping is None or result.status != RUNNING:
                return result
            if not left:
                break
            tol /= 1 if again.has_widened(self._clipping) else _TIGHTENING
            self._fold(again, self.start.x[: self._A.shape[1]])
        return altered(result, converged=False, status=STALLED if left else LIMIT)

    def _follow(self, penalty: Penalty, tol: float, max_iter: float) -> Ending:
        form, options = self._folding.with_penalty(self.form, penalty), self.options
        disprove = cache(partial(questions.infeasibility, form, tol)) if form.loss.constraint else None
        shown = progress_bar(True, desc=options.method.name, unit="it") if options.progress else nullcontext()
        with shown as bar, sharing_cores():
            watch = partial(self._watch, penalty, bar) if options.progress or options.callback else None
            rules = Rules(tol, max_iter, options.settle, watch, options.callback is not None, disprove)
            ending = follow(form, self._steps(form, penalty), self.start, rules)
        self.form = ending.seen.form
        self.start = Start(ending.seen.found.x, ending.seen.run.working_set, self.start.solves)
        return ending

    def _watch(self, penalty: Penalty, bar: Any, now: Ending) -> bool:
        if bar is not None:
            words = f"error {now.seen.found.verdict.error:.1e}, tol {self.options.tol:.0e}"
            is_slow = self.form.is_split and self.options.settle is None and bar.format_dict["elapsed"] > _SLOW_PROOF
            bar.set_postfix_str(words + "; settle=1e-3 needs no proof" * is_slow, refresh=False)
            bar.update(now.iterations - bar.n)
        if self.options.callback is None:
            return False
        frozen = altered(self)  # the callback may keep its Result until after this solver has moved on

        def complete() -> Result:
            whole = now if now.status != RUNNING else now._replace(seen=now.seen.in_full())
            return frozen._restored(frozen._result(penalty, whole))[0]

        known = self._reporter.at_a_glance(now, has_objective=self._clipping is None)
        answer = self.options.callback(Preview(known, complete))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _result(self, penalty: Penalty, ending: Ending) -> Result:
        found, folding, multipliers = ending.seen.found, self._folding, None
        if ending.status != INFEASIBLE:
            multipliers = folding.penalty_dual(penalty, ending.seen.form, found.dual, found.penalty_dual)
        dual = folding.dual(found.dual.copy())
        return self._reporter.result(penalty, ending, dual, folding.intercept(found.x), multipliers)

    def _restored(self, result: Result) -> tuple[Result, outliers.Clipping | None]:
        if self._clipping is None:
            return result, None
        fitted = self._A @ result.x.reshape(-1, *self.start.x.shape[1:]) + result.intercept
        result, again = self._clipping.for_the_given_data(result, fitted, self.options.tol)
        return altered(result, converged=False, status=RUNNING) if again and result.converged else result, again

    def iterates(self) -> Iterator[State]:
        """Return a named method's iterates, with no certificate. The scaling is done before this returns."""
        return methods.iterates(self.options.method, self.form, self.start.x)

    def _why_no_batch(self, count: int, is_side_by_side: bool = False) -> str:
        if not self.options.is_auto or self.problem.real or self._reporter.is_too_imprecise:
            return "it is for method auto, on real data in double precision"
        return batches.obstacle(self.form, count, is_side_by_side)

    def path(self, penalty: Penalty, factors: Array, duals: bool = True) -> list[Result]:
        """Solve for the penalty times each of the descending `factors`: in batches where possible, else singly."""
        results, self.start = list[Result](), self.start._replace(solves=len(factors))
        with sharing_cores():
            while len(results) < len(factors):
                positive = np.trim_zeros(factors[len(results) :])
                if len(positive) and not self._why_no_batch(len(factors)) and not clock.is_late():
                    results += self._in_batches(penalty, positive, duals)
                if len(results) < len(factors):
                    result = self.solve(penalty.times(factors[len(results)]))
                    results.append(result if duals else altered(result, dual=None, penalty_dual=None, _last=None))
        return results

    def _in_batches(self, penalty: Penalty, factors: Array, duals: bool) -> Iterator[Result]:
        began, form = time.perf_counter(), self._folding.with_penalty(self.form, penalty)
        ws = self.start.working_set or WorkingSet(form, self.start.x, self.start.solves)
        problems = (altered(self.problem, penalty=penalty.times(factor)) for factor in factors)
        for batch in batches.along_path(ws, form, factors, self.options.tol, duals):
            yield from self._results(batch, list(islice(problems, len(batch.x))), time.perf_counter() - began)
            began = time.perf_counter()
            if clock.is_late():
                break
        self.start = Start(ws.state.x, ws, self.start.solves)

    def columns(self) -> list[Result]:
        """Solve for each column of b alone."""
        return self._each_column(*self._batch_of_columns())

    def all_columns(self) -> Result:
        """Solve for each column of b, and return the answers as one result."""
        batch, seconds = self._batch_of_columns()
        if batch and batch.verdicts.hold(self.options.tol).all() and not self.options.callback:
            return self._reporter.together(*self._unfolded(batch), seconds)
        return side_by_side(self._each_column(batch, seconds), self.problem.loss)

    def _batch_of_columns(self) -> tuple[batches.Batch | None, float]:
        """Solve for all the columns of b in one batch if that applies, and return its seconds too."""
        if self._why_no_batch(self.problem.loss.b.shape[1], is_side_by_side=True):
            return None, 0.0
        with sharing_cores():
            began = time.perf_counter()
            return batches.side_by_side(self.form, self.start.x, self.options.tol), time.perf_counter() - began

    def _each_column(self, batch: batches.Batch | None, seconds: float) -> list[Result]:
        """Return a result for each column of b, solving one by one those that the batch left open."""
        problems, starts = list(self.problem.columns()), self.start.x.T
        results: list[Result | None] = [None] * len(problems)
        if batch:
            starts, found = batch.x, self._results(batch, problems, seconds)
            holding = batch.verdicts.hold(self.options.tol)
            results = [result if holds else _if_too_late(result) for result, holds in zip(found, holding, strict=True)]
            for result in filter(None, results) if self.options.callback else ():
                self.options.callback(result)  # type: ignore[misc]
        return [
            result or self._for(problem, start[: self._A.shape[1]].copy()).solve(self.problem.penalty)
            for result, problem, start in zip(results, problems, starts, strict=True)
        ]

    def _for(self, problem: Problem, x0: Array | None) -> "Solver":
        return Solver(self._A, problem, self.asked, x0, self._column)

    def _results(self, batch: batches.Batch, problems: list[Problem], seconds: float) -> list[Result]:
        return self._reporter.results(*self._unfolded(batch), problems, seconds)

    def _unfolded(self, batch: batches.Batch) -> tuple[batches.Batch, Array]:
        """Return the batch with the dual points of the user's own problem, and the intercepts."""
        dual = None if batch.dual is None else self._folding.dual(batch.dual.T).T
        return batch._replace(dual=dual), self._folding.intercept(batch.x.T)

    def mu_max(self, penalty: Penalty) -> float:
        """Return the least factor on μ at which the penalty is zero at the solution, and start next from there."""
        form = self._folding.with_penalty(self.form, penalty)
        if (found := questions.mu_max(form, self._folding.on_the_unknowns(penalty), self.options.tol)) is None:
            raise ValueError(f"pass mus: it is not known where this {penalty} makes the solution zero")
        self.start = Start(found[1])
        return found[0]


def _usable(form: StandardForm, x: Array) -> Array:
    """Return x as a start: within the bounds, with no entry on an empty column, and not high up an exponential."""
    if not form.is_split and isinstance(form.f, Separable):
        x[form.A.column_norms == 0] = 0
    if isinstance(form.loss, Smooth) and math.isinf(form.loss.lipschitz) and x.any():
        with np.errstate(over="ignore", invalid="ignore"):  # from there Newton's method would crawl
            x = x if form.loss.value(form.A @ x) + form.penalty(x) <= form.loss.magnitude() else 0 * x
    return x if form.box is None else form.box.clip(x)


def _if_too_late(result: Result) -> Result | None:
    """Return a batch's unproved result as it stands, if no time is left to solve it alone."""
    return altered(result, converged=False, status=OUT_OF_TIME) if clock.is_late() else None
