"""Following routes until an answer is certified, and keeping the best point in case none is."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.arrays import EPS, Array, norm
from paperlib.core.certificates import Certificate
from paperlib.core.driver import State, run
from paperlib.core.result import Result
from paperlib.engine.conic import Patience
from paperlib.engine.routes import Judge, Route
from paperlib.engine.task import Task
from paperlib.problems.checks import Options

CONVERGED, INFEASIBLE = "converged", "infeasible"
LIMIT, STALLED, DIVERGED, CALLBACK = "iteration limit reached", "stalled", "diverged", "stopped by the callback"
_RUNNING, _WAITING = "running", "waiting"  # the second, for the routes after it to have their turn
HISTORY = "iteration", "seconds", "error", "objective"

_CHECK_SPACING = 10  # cheap iterations are certified after this many,
_CHECK_SHARE, _LONGEST_WAIT = 20, 200  # later after a twentieth more, or at most this many
_SPURT = 5  # a quasi-Newton method is not checked until it could be done, at this many times its mean rate so far
_FIRST_LOOK, _LOOK_BACK, _LEVELLED = 8, 5, 0.02  # a violation has levelled off if it moved this little in these checks
_FIRST_WAIT, _WAIT_GROWTH = 100, 1.3  # a stall is looked for after this many iterations, and then after a third more
_IMPROVED, _AT_REST = 0.9, 300  # it is an error above this share of the last, and a move below this many roundings


class Ending(NamedTuple):
    found: Certificate
    status: str
    route: str
    iterations: int
    history: dict[str, Array]


@dataclass
class _Leg:
    """One route under way."""

    route: Route
    judge: Judge
    iterates: Iterator[State]
    start: State
    iterations: int = 0
    last_sampled: int = 0  # the iteration whose violation was last kept
    least_error: float = math.inf
    mark: tuple[int, float, Certificate] | None = None  # the iteration, least error and point at the last look


class _Seen(NamedTuple):
    found: Certificate
    state: State
    leg: _Leg


@dataclass
class Monitor:
    """The certificate as the driver's stopping rule, with the callback, the progress bar and the infeasibility test."""

    task: Task[Any]
    options: Options
    report: Callable[[Ending], Result]  # for the callback
    disprove: Callable[[], Certificate | None] | None = None  # a proof of infeasibility; it is tried only once
    _status: str = _RUNNING
    _iterations: int = 0  # of all the routes
    _next_check: int = 0
    _latest: _Seen | None = None
    _best: _Seen | None = None
    _violations: list[float] = field(default_factory=list)
    _histories: list[dict[str, Array]] = field(default_factory=list)
    _bar: Any = None

    def __post_init__(self) -> None:
        self._patience = Patience(self.task)

    def follow(self, routes: Sequence[Route]) -> Ending:
        with ExitStack() as stack, np.errstate(over="ignore", invalid="ignore"):  # divergence is reported, once
            if self.options.progress:
                from tqdm import tqdm  # tqdm.auto warns in a notebook that lacks ipywidgets

                self._bar = stack.enter_context(tqdm(desc=self.options.method, unit="it", delay=0.5))
            waiting: list[_Leg] = []
            if self.options.method == "auto":
                self.task.spend = self._patience.spend
            for leg in chain((self._begin(route) for route in routes if self._is_due(route)), waiting):
                self._run(leg)
                if self._status == _WAITING:
                    waiting.append(leg)
                elif self._is_over(leg):
                    break
            return self._ending()

    def _is_due(self, route: Route) -> bool:
        """Once patience has run out, the conic route goes before any other."""
        return route.applies(self.task) and (route.name == "conic" or not self.task.spend(0))

    def _begin(self, route: Route) -> _Leg:
        if self._best is not None and self._best.leg.route.limit:
            self.task.x = self._best.found.x
        iterates = route.iterates(self.task)
        if route.name == "conic":
            self._patience.waive()
        return _Leg(route, route.certifier(self.task), iterates, next(iterates))

    def _run(self, leg: _Leg) -> None:
        options, before = self.options, self._iterations
        if not leg.route.limit:
            self._status = CONVERGED if self._look(leg, leg.start).error <= options.tol else STALLED
            return
        limit = options.max_iter - before if options.max_iter else leg.route.limit - leg.iterations
        self._status, self._next_check, done = _RUNNING, leg.iterations + self._wait(leg), leg.iterations

        def due(k: int) -> bool:
            self._iterations, leg.iterations = before + k, done + k
            return k >= self._next_check - done

        trace = run(
            chain([leg.start], leg.iterates),
            lambda _, state: self._judge(leg, state),
            tol=options.tol,
            max_iter=limit,
            due=due,
            keep=lambda state: state,
            record=lambda _: {"objective": self._latest.found.objective if self._latest else math.nan},
        )
        if trace.history:
            trace.history["iteration"] += before
            trace.history["seconds"] += self._histories[-1]["seconds"][-1] if self._histories else 0.0
            self._histories.append(trace.history)
        if self._status == _RUNNING:
            self._status = LIMIT if trace.iterations == limit else STALLED

    def _wait(self, leg: _Leg) -> int:
        """The iterations until this route's next check."""
        if not leg.route.takes_small_steps or self.options.callback:
            return 1
        if leg.route.is_cheap:
            return max(_CHECK_SPACING, min(leg.iterations // _CHECK_SHARE, _LONGEST_WAIT))
        if not self.options.tol < leg.least_error < 1:
            return 1
        left = leg.iterations * (math.log(self.options.tol) / math.log(leg.least_error) - 1)
        return max(1, int(min(left / _SPURT, leg.iterations / _CHECK_SPACING, _CHECK_SPACING)))

    def _is_over(self, leg: _Leg) -> bool:
        is_at_rounding = leg.route.limit and leg.least_error <= _AT_REST * self.task.setting.precision
        is_out_of_iterations = self._iterations == self.options.max_iter
        return self._status in (CONVERGED, INFEASIBLE, CALLBACK) or is_out_of_iterations or bool(is_at_rounding)

    def _look(self, leg: _Leg, state: State) -> Certificate:
        found = leg.judge.certify(state, math.inf if self.options.callback else self.options.tol)
        self._latest, leg.least_error = _Seen(found, state, leg), min(leg.least_error, found.error)
        if self._best is None or self._is_better(found, self._best.found):
            self._best = self._latest
        return found

    def _is_better(self, new: Certificate, old: Certificate) -> bool:
        """By the objective, unless that is a tie to `tol`, or a constraint makes it mean nothing."""
        is_tie = abs(new.objective - old.objective) <= self.options.tol * abs(new.objective)
        if is_tie or self.task.loss.constraint or new.violation or old.violation:
            return new.error <= old.error
        return new.objective < old.objective or math.isnan(old.objective)

    def _judge(self, leg: _Leg, state: State) -> float:
        """The certificate's error; NaN, which also ends the run, for any other reason to stop."""
        options, found, wait = self.options, self._look(leg, state), self._wait(leg)
        self._next_check = leg.iterations + wait
        if self._bar is not None:
            self._bar.set_postfix_str(f"error {found.error:.1e}, tol {options.tol:.0e}", refresh=False)
            self._bar.update(self._iterations - self._bar.n)
        if not (math.isfinite(found.objective) or np.isfinite(found.x).all()):
            self._status = DIVERGED
        elif found.error <= options.tol:
            self._status = CONVERGED
        elif self._has_levelled_off(leg, found) and self._is_disproved(found):
            self._status = INFEASIBLE
        elif leg.route.is_cheap and self._has_stalled(leg, found):
            self._status = STALLED
        elif self.task.spend(wait) and self._iterations != options.max_iter:
            self._status = _WAITING
        if options.callback is not None and self._status != DIVERGED:
            shown = self._status if self._status in (CONVERGED, INFEASIBLE) else _RUNNING
            wants_to_stop = options.callback(self.report(Ending(found, shown, leg.route.name, self._iterations, {})))
            if isinstance(wants_to_stop, bool | np.bool_) and wants_to_stop and shown == _RUNNING:
                self._status = CALLBACK
        return found.error if self._status in (_RUNNING, CONVERGED) else math.nan

    def _has_stalled(self, leg: _Leg, found: Certificate) -> bool:
        """Whether the error has stopped falling, and the iterate moves by rounding alone."""
        mark, noise = leg.mark, _AT_REST * self.task.setting.precision
        if mark and leg.iterations < max(_WAIT_GROWTH * mark[0], mark[0] + _FIRST_WAIT):
            return False
        leg.mark = leg.iterations, leg.least_error, found
        if mark is None or leg.least_error < _IMPROVED * mark[1]:
            return False
        if leg.least_error < noise:  # which a restarted method can magnify for ever
            return True
        # Without a gradient x can rest for long, while the multiplier travels; unless only noise drives it.
        is_driven = self.task.setting.precision <= EPS or found.violation > noise
        travels = is_driven and not math.isfinite(self.task.loss.lipschitz)
        pairs = [(found.x, mark[2].x), (found.dual, mark[2].dual)][: 1 + travels]
        return all(norm(now - then) < noise * norm(now) for now, then in pairs)

    def _has_levelled_off(self, leg: _Leg, found: Certificate) -> bool:
        """The test of infeasibility costs a least-squares solve, so it waits for this."""
        if leg.route.takes_small_steps and leg.iterations < leg.last_sampled + _CHECK_SPACING:
            return False
        past, leg.last_sampled = self._violations, leg.iterations
        past.append(found.violation)
        return len(past) >= _FIRST_LOOK and bool(np.ptp(past[-_LOOK_BACK:]) < _LEVELLED * past[-1])

    def _is_disproved(self, found: Certificate) -> bool:
        if self.disprove is None or self._latest is None or found.violation <= self.options.tol:
            return False
        proof, self.disprove = self.disprove(), None
        if proof is not None:
            self._latest = self._latest._replace(found=proof)
        return proof is not None

    def _ending(self) -> Ending:
        seen, status = self._latest, self._status
        if status not in (CONVERGED, INFEASIBLE):
            seen = self._latest if status == CALLBACK else self._best
            assert seen is not None
            first, found = (seen.leg.judge.certify(state) for state in (seen.leg.start, seen.state))
            seen = seen._replace(found=first if status != CALLBACK and self._is_better(first, found) else found)
            if seen.found.error <= self.options.tol:
                status = CONVERGED
            elif status != CALLBACK and self._is_disproved(seen.found):
                seen, status = self._latest, INFEASIBLE
        assert seen is not None
        parts = self._histories or [dict.fromkeys(HISTORY, np.zeros(0))]
        history = (
            parts[0] if len(parts) == 1 else {key: np.concatenate([each[key] for each in parts]) for key in HISTORY}
        )
        return Ending(seen.found, status, seen.leg.route.name, self._iterations, history)
