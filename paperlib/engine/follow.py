"""The one loop: it follows a plan, asks for certificates, and keeps the best point in case none holds."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import Array, norm
from paperlib.core.certificates import Certificate
from paperlib.core.driver import State
from paperlib.core.memory import Shortage
from paperlib.core.result import CALLBACK, CONVERGED, DIVERGED, INFEASIBLE, LIMIT, OUT_OF_TIME, STALLED
from paperlib.engine.form import StandardForm
from paperlib.engine.plan import Note, Step
from paperlib.engine.progress import AT_REST, Progress
from paperlib.engine.routes import Run, Start, Turn, certifier

HISTORY = "iteration", "seconds", "error", "objective"
RUNNING = "running"
ROUNDED = "at this μ, rounding x to double precision changes the penalty by as much as the gap"
_ROUNDINGS = 10  # of the penalty, within which no other route could do better
_FINAL = CONVERGED, INFEASIBLE, CALLBACK, OUT_OF_TIME


class Seen(NamedTuple):
    """An iterate, and its certificate, whose error may be only an estimate if it is above `tol`."""

    found: Certificate
    state: State  # in the form's own terms
    run: Run
    route: str
    form: StandardForm

    def in_full(self) -> "Seen":
        return self._replace(found=self.run.judge.certify(self.state))


class Ending(NamedTuple):
    seen: Seen
    status: str
    iterations: int
    history: dict[str, Array]
    causes: tuple[str, ...] = ()  # of a failure: what became of each route


@dataclass(frozen=True)
class Rules:
    """`watch` sees each certificate, and returns True to stop. `disprove` may prove a constraint infeasible."""

    tol: float
    max_iter: float = math.inf
    deadline: float = math.inf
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
        if step.route.limit:
            self.rows.append((self.iterations, time.perf_counter() - self.began, found.error, found.objective))
            if self.best is None or self.is_better(self.latest, self.best):
                self.best = self.latest
        return found

    def is_better(self, new: Seen, old: Seen) -> bool:
        """By the objective, unless that is a tie to `tol`, or a constraint makes it mean nothing."""
        ours, theirs = new.found, old.found
        is_tie = abs(ours.objective - theirs.objective) <= self.rules.tol * abs(ours.objective)
        if is_tie or new.form.loss.constraint or ours.violation or theirs.violation:
            return ours.error <= theirs.error
        return ours.objective < theirs.objective or math.isnan(theirs.objective)

    def is_disproved(self) -> bool:
        if self.rules.disprove is None or self.latest is None or self.latest.found.violation <= self.rules.tol:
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
    """Each route starts from the best point so far."""
    log, status = _Log(rules), STALLED
    with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported, once
        for step in planned:
            if isinstance(step, Note):
                if isinstance(step.words, Shortage):
                    log.causes[step.name] = f"{step.name}: {step.words}"
                continue
            if step.budget.is_used_up(log.work):
                continue
            start = given if log.best is None else Start(log.best.found.x)
            try:
                status, least_error = _take(step, start, log)
            except (MemoryError, np.linalg.LinAlgError) as failure:
                words = "it ran out of memory" if isinstance(failure, MemoryError) else str(failure)
                status, least_error, log.causes[step.route.name] = STALLED, math.inf, f"{step.route.name}: {words}"
            if status in _FINAL or log.iterations >= rules.max_iter or least_error <= AT_REST * form.precision:
                break
            if log.best and least_error < _ROUNDINGS * _share_of_rounding(log.best):
                log.causes = {step.route.name: ROUNDED}
                break
        return log.ending(status if status in (CONVERGED, INFEASIBLE) else _settle(form, given.x, status, log))


def _take(step: Step, start: Start, log: _Log) -> tuple[str, float]:
    """One route's turn. Returns how it ended, and its least error."""
    rules, route = log.rules, step.route
    budget = altered(step.budget, spent=log.work + route.set_up, deadline=rules.deadline)
    if budget.is_late and route.limit:
        return OUT_OF_TIME, math.inf
    run = route.run(Turn(step.costs.form, start, rules.tol, budget, step.costs))
    first = next(run.iterates)
    if not route.limit:
        return CONVERGED if log.look(step, run, first, rules.tol).error <= rules.tol else STALLED, math.inf
    limit = route.limit if rules.max_iter == math.inf else int(rules.max_iter) - log.iterations
    progress, status, k = Progress(step), RUNNING, 0
    for k, state in zip(range(1, limit + 1), run.iterates, strict=False):
        log.iterations += 1
        if is_due := k >= progress.next_check or k == limit or budget.is_late:
            status = _status(log.look(step, run, state, rules.tol), k, progress, log)
        elif rules.watches_every_iteration:
            log.look(step, run, state, 0.0)  # an estimate, which never ends a solve
        if rules.watch and log.latest and (is_due or rules.watches_every_iteration) and status != DIVERGED:
            shown = status if status in _FINAL else RUNNING
            if rules.watch(Ending(log.latest, shown, log.iterations, {})) and shown == RUNNING:
                status = CALLBACK
        if status != RUNNING or (is_due and budget.is_used_up(k)):
            break
    else:
        if k and not is_due:  # the iterates have run out
            status = _status(log.look(step, run, state, rules.tol), k, progress, log)
    log.work += route.set_up + k
    if status == RUNNING:
        status = OUT_OF_TIME if budget.is_late else LIMIT if k == limit else STALLED
    return status, progress.least_error


def _share_of_rounding(seen: Seen) -> float:
    return norm(seen.found.x) * seen.form.penalty_rounding() / (seen.found.objective or math.inf)


def _status(found: Certificate, k: int, progress: Progress, log: _Log) -> str:
    progress.record(k, found)
    if not (math.isfinite(found.objective) or np.isfinite(found.x).all()):
        return DIVERGED
    if found.error <= log.rules.tol:
        return CONVERGED
    if progress.has_levelled_off() and log.is_disproved():
        return INFEASIBLE
    return STALLED if progress.has_stalled() else RUNNING


def _settle(form: StandardForm, x0: Array, status: str, log: _Log) -> str:
    """Make the latest point the best one, the start included, with its whole certificate. Returns the final status."""
    run = Run(iter(()), certifier(form))
    state = State(x0, 0 * form.loss.b) if form.is_split else form.state_at(x0)
    start = Seen(run.judge.certify(state), state, run, "start", form)
    if status == CALLBACK and log.latest is not None:
        log.latest = log.latest.in_full()
    else:
        best = start if log.best is None else log.best.in_full()
        log.latest = best if log.is_better(best, start) else start._replace(route=best.route)
    if log.latest.found.error <= log.rules.tol:
        return CONVERGED
    return INFEASIBLE if status not in (CALLBACK, OUT_OF_TIME) and log.is_disproved() else status
