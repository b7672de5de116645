"""The one loop: it follows a plan, asks for certificates, and keeps the best point in case none holds."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from paperlib.core import clock
from paperlib.core.altered import altered
from paperlib.core.arrays import EPS, Array
from paperlib.core.driver import State
from paperlib.core.memory import Shortage
from paperlib.core.status import CALLBACK, CONVERGED, DIVERGED, INFEASIBLE, LIMIT, OUT_OF_TIME, SETTLED, STALLED
from paperlib.core.verifier import term_sizes
from paperlib.engine.budget import Budget
from paperlib.engine.dual_search import Certificate
from paperlib.engine.form import StandardForm
from paperlib.engine.plan import Note, Step
from paperlib.engine.progress import AT_REST, Progress
from paperlib.engine.routes import Kind, Run, Start, Turn, certifier

HISTORY = "iteration", "seconds", "error", "objective"
RUNNING = "running"
_ROUNDINGS = 10  # a gap within this many times the rounding of the objective is as good as any route can show
_FINAL = CONVERGED, INFEASIBLE, CALLBACK, OUT_OF_TIME, SETTLED
_ON_REQUEST = CALLBACK, OUT_OF_TIME, SETTLED, LIMIT  # after these, nobody wants to wait for a certificate


class Seen(NamedTuple):
    """An iterate, and its certificate, whose error may be only an estimate if it is above `tol`."""

    found: Certificate
    state: State  # in the form's own terms
    run: Run
    route: str
    form: StandardForm

    def in_full(self) -> "Seen":
        """Return it with its whole certificate."""
        return self._replace(found=self.run.judge.certify(self.state))

    def at_the_end(self, status: str, tol: float) -> "Seen":
        """Return it with a true gap, which is a cheap one if the user has asked for the stop."""
        return self._replace(found=self.run.judge.briefly(self.state, tol)) if status in _ON_REQUEST else self.in_full()


class Ending(NamedTuple):
    seen: Seen
    status: str
    iterations: int
    history: dict[str, Array]
    causes: tuple[str, ...] = ()  # of a failure: what became of each route
    last: State | None = None  # the latest iterate, which need not be the best


@dataclass(frozen=True)
class Rules:
    """When a solve ends, and who sees it.

    `watch` sees each certificate, and returns True to stop. `disprove` may prove a constraint infeasible.
    """

    tol: float
    max_iter: float = math.inf
    settle: float | None = None
    watch: Callable[[Ending], bool] | None = None
    watches_every_iteration: bool = False
    disprove: Callable[[], Certificate | None] | None = None


@dataclass
class _Log:
    """What has happened so far."""

    rules: Rules
    began: float = field(default_factory=time.perf_counter)
    iterations: int = 0
    work: float = 0.0
    latest: Seen | None = None
    best: Seen | None = None
    rows: list[tuple[float, ...]] = field(default_factory=list)
    causes: dict[str, str] = field(default_factory=dict)

    def look(self, step: Step, run: Run, state: State, tol: float) -> Certificate:
        state = run.translate(state)
        self.latest = Seen(found := run.judge.certify(state, tol), state, run, step.route.name, step.costs.form)
        if step.route.kind is not Kind.START:
            self.rows.append(
                (self.iterations, time.perf_counter() - self.began, found.verdict.error, found.verdict.objective)
            )
            if self.best is None or self.is_better(self.latest, self.best):
                self.best = self.latest
        return found

    def is_better(self, new: Seen, old: Seen) -> bool:
        """Return whether `new` has the lower objective; or the smaller error, in a tie or under a constraint."""
        ours, theirs = new.found.verdict, old.found.verdict
        is_tie = abs(ours.objective - theirs.objective) <= self.rules.tol * abs(ours.objective)
        if is_tie or new.form.loss.constraint or ours.violation or theirs.violation:
            return ours.error <= theirs.error
        if new.route != old.route:  # else x = 0 could beat a polynomial whose penalty is all rounding
            return _unrounded(new) < _unrounded(old) or math.isnan(theirs.objective)
        return ours.objective < theirs.objective or math.isnan(theirs.objective)

    def is_disproved(self) -> bool:
        if self.rules.disprove is None or self.latest is None or self.latest.found.verdict.violation <= self.rules.tol:
            return False
        if (proof := self.rules.disprove()) is not None:
            self.latest = self.latest._replace(found=proof)
        return proof is not None

    def ending(self, status: str) -> Ending:
        assert self.latest is not None
        iterations, *others = np.array(self.rows).reshape(-1, len(HISTORY)).T
        history = dict(zip(HISTORY, (iterations.astype(int), *others), strict=True))
        return Ending(self.latest, status, self.iterations, history, tuple(self.causes.values()))


def follow(form: StandardForm, planned: Iterable[Step | Note], given: Start, rules: Rules) -> Ending:
    """Take the planned routes in turn, each from the best point so far, until one ends the solve."""
    log, status = _Log(rules), STALLED
    with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported, once
        for step in planned:
            if isinstance(step, Note):
                if isinstance(step.words, Shortage):
                    log.causes[step.name] = f"{step.name}: {step.words}"
                continue
            if step.budget.is_enough(log.work):
                continue
            start = given if log.best is None else Start(log.best.found.x, earlier=log.best.state)
            try:
                status, least_error = _take(step, start, log)
            except (MemoryError, np.linalg.LinAlgError) as failure:
                words = "it ran out of memory" if isinstance(failure, MemoryError) else str(failure)
                status, least_error, log.causes[step.route.name] = STALLED, math.inf, f"{step.route.name}: {words}"
            if status in _FINAL or log.iterations >= rules.max_iter or least_error <= AT_REST * form.precision:
                break
            if log.best and _is_lost_in_rounding(log.best, least_error, rules.tol):
                break
        last = log.latest and log.latest.state
        status = status if status in (CONVERGED, INFEASIBLE) else _conclude(form, given.x, status, log)
        return log.ending(status)._replace(last=last)


def _take(step: Step, start: Start, log: _Log) -> tuple[str, float]:
    """Give one route its turn. Return how that ended, and the least error of its iterates."""
    rules, route = log.rules, step.route
    budget = altered(step.budget, spent=log.work + route.set_up)
    if clock.is_late() and route.kind is not Kind.START:
        return OUT_OF_TIME, math.inf
    run = route.run(Turn(step.costs.form, start, rules.tol, budget, step.costs))
    first = next(run.iterates)
    if route.kind is Kind.START:
        return CONVERGED if log.look(step, run, first, rules.tol).verdict.holds(rules.tol) else STALLED, math.inf
    limit = route.kind.limit if rules.max_iter == math.inf else int(rules.max_iter) - log.iterations
    progress = Progress(step, rules.settle)
    status, count = _iterate(step, run, limit, budget, progress, log)
    log.work += route.set_up + count
    if status == RUNNING:
        status = OUT_OF_TIME if clock.is_late() else LIMIT if count == limit else STALLED
    return status, progress.least_error


def _iterate(step: Step, run: Run, limit: int, budget: Budget, progress: Progress, log: _Log) -> tuple[str, int]:
    """Take iterates until one ends the turn, or they or the budget run out. Return the status and their number."""
    rules, k, unjudged = log.rules, 0, None
    for k, state in enumerate(islice(run.iterates, limit), 1):
        log.iterations += 1
        has_settled = progress.has_settled(k, state)
        is_due = k >= progress.next_check or k == limit or has_settled or clock.is_late()
        status, unjudged = RUNNING, None if is_due else state
        if is_due:
            status = _status(log.look(step, run, state, rules.tol), k, progress, log)
        elif rules.watches_every_iteration:
            log.look(step, run, state, 0.0)  # an estimate, which never ends a solve
        if is_due or rules.watches_every_iteration:
            status = _watched(status, log)
        if has_settled and status in (RUNNING, STALLED):
            return STALLED if rules.settle is None else SETTLED, k
        if status != RUNNING or (is_due and budget.is_used_up(k)):
            return status, k
    return RUNNING if unjudged is None else _status(log.look(step, run, unjudged, rules.tol), k, progress, log), k


def _watched(status: str, log: _Log) -> str:
    """Show the latest point to the watcher, who may stop a solve that would go on. Return the status after that."""
    if log.rules.watch is None or log.latest is None or status == DIVERGED:
        return status
    shown = status if status in _FINAL else RUNNING
    wants_to_stop = log.rules.watch(Ending(log.latest, shown, log.iterations, {}))
    return CALLBACK if wants_to_stop and shown == RUNNING else status


def _unrounded(seen: Seen) -> float:
    """Return the objective without the part of each Dx that rounding could have made. It only ranks points."""
    x, objective = seen.found.x, seen.found.verdict.objective
    for D, g in seen.form.terms:
        if not D.is_one_subtraction:
            sizes = np.abs(D @ x)
            objective -= g.value(np.minimum(sizes, _ROUNDINGS * EPS * term_sizes(D, x)))
    return objective


def _is_lost_in_rounding(best: Seen, least_error: float, tol: float) -> bool:
    """Return whether the penalty's rounding rules out a proof, and the gap is already as small as that can show."""
    share = best.run.judge.verifier.penalty_rounding(best.found.x) / (best.found.verdict.objective or math.inf)
    return share > tol and least_error < _ROUNDINGS * share


def _status(found: Certificate, k: int, progress: Progress, log: _Log) -> str:
    progress.record(k, found)
    if not (math.isfinite(found.verdict.objective) or np.isfinite(found.x).all()):
        return DIVERGED
    if found.verdict.holds(log.rules.tol):
        return CONVERGED
    if found.verdict.rounding > _ROUNDINGS * log.rules.tol:  # it is known only for a gap within `tol`
        return STALLED
    if progress.has_levelled_off() and log.is_disproved():
        return INFEASIBLE
    return STALLED if progress.has_stalled() else RUNNING


def _conclude(form: StandardForm, x0: Array, status: str, log: _Log) -> str:
    """Make the latest point the best one, the start included, with a true gap. Return the final status."""
    tol = log.rules.tol
    if status in (CALLBACK, SETTLED) and log.latest is not None:
        log.latest = log.latest.at_the_end(status, tol)
    else:
        run = Run(iter(()), certifier(form))
        state = State(x0, 0 * form.loss.b) if form.is_split else form.state_at(x0)
        start = Seen(run.judge.certify(state), state, run, "start", form)
        best = start if log.best is None else log.best.at_the_end(status, tol)
        log.latest = best if log.is_better(best, start) else start._replace(route=best.route)
    if log.latest.found.verdict.holds(tol):
        return CONVERGED
    return INFEASIBLE if status not in (CALLBACK, OUT_OF_TIME, SETTLED) and log.is_disproved() else status
