"""Running a method until its answer is certified, and saying so when it is not."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paperlib.algorithms._auto.pareto import pareto
from paperlib.algorithms._auto.reweighting import reweighted
from paperlib.algorithms._auto.working_set import WorkingSet, working_set
from paperlib.core.arrays import Array, inner, norm
from paperlib.core.certificates import Certificate, Problem
from paperlib.core.driver import State, run
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.losses import Ball, LeastSquares, Logistic, Loss
from paperlib.core.operators.base import Operator
from paperlib.core.operators.dense import Dense
from paperlib.core.penalties import L1, Penalty
from paperlib.core.result import Result
from paperlib.problems import checks, methods
from paperlib.problems.checks import Options
from paperlib.problems.scaling import Normalised

_MAX_ROUNDS, _MAX_ITERATIONS = 1000, 200_000
_SMALL_OPERATOR = 1 << 20  # entries; a matrix-free A this small is cheaper to write out than to iterate on

CONVERGED, INFEASIBLE = "converged", "infeasible"
LIMIT, STALLED, DIVERGED, CALLBACK = "iteration limit reached", "stalled", "diverged", "stopped by the callback"


class Solver:
    """One matrix and one data term, solved for one penalty after another, each from the last answer."""

    def __init__(self, A: Operator, loss: Loss, x: Array, options: Options, name: str = "A") -> None:
        self._given, self._counted = A, A.passes
        if options.method == "auto" and not A.stored and A.shape[0] * A.shape[1] <= _SMALL_OPERATOR:
            m, n = A.shape
            A = Dense(A.columns(np.arange(n)) if n <= m else np.ascontiguousarray(A.adjoint(np.eye(m)).conj().T))
        self.A, self.loss, self.options, self.x = A, loss, options, x
        self._smooth = LeastSquares(loss.b) if isinstance(loss, Ball) else loss
        fitted = np.zeros_like(loss.b)
        theta = -self._smooth.gradient(fitted)
        self.correlation = checks.survey(A, theta, name)  # at x = 0
        self.at_zero = State(np.zeros_like(x), theta, fitted=fitted, correlation=self.correlation)
        x[A.column_norms == 0] = 0
        self._working_set: WorkingSet | None = None

    def _state_at(self, x: Array) -> State:
        fitted = self.A @ x
        theta = -self._smooth.gradient(fitted)
        return State(x, theta, fitted=fitted, correlation=self.A.H @ theta)

    def solve(self, f: Penalty) -> Result:
        problem, options = Problem(self.A, self.loss, f), self.options
        if f.half and isinstance(self.loss, Logistic) and options.method == "auto" and self.A.stored:
            self.x = reweighted(WorkingSet(self.A, self.loss, self._state_at(self.x)), f, options.tol)
            self._working_set = None
        warm = self.x.any()
        if not (f.half and warm):  # zero may be a fixed point of ℓ½ and still worse than the start
            at_zero = problem.certify(self.at_zero, options.tol)
            if at_zero.error <= options.tol:
                return self.result(at_zero, CONVERGED, 0, {})
        watch = _Watch(self, problem)
        if options.method == "auto" and not f.mu.any() and not f.positive and isinstance(self._smooth, LeastSquares):
            x = least_squares(restrict(self.A, np.arange(len(self.x))), self.loss.b)
            iterates, limit = iter([self.at_zero, self._state_at(x)]), _MAX_ROUNDS
        elif options.method == "auto" and self.A.stored:
            ws = self._working_set or WorkingSet(self.A, self._smooth, self._state_at(self.x) if warm else self.at_zero)
            self._working_set, limit = ws, _MAX_ROUNDS
            iterates = self._on_working_set(ws, f)
        else:
            scaled = Normalised(problem)
            iterates, limit = methods.iterates(options.method, scaled, self.x), _MAX_ITERATIONS
            watch.restore, watch.spacing = scaled.restore, 1 if options.callback else 10
        result = watch.follow(iterates, options.max_iter or limit)
        self.x = result.x
        return result

    def _on_working_set(self, ws: WorkingSet, f: Penalty) -> Iterator[State]:
        tol, warm = self.options.tol, ws.state.x.any()
        if not isinstance(self.loss, Ball):
            yield from working_set(ws, f, tol)
            return
        yield from pareto(ws, self.loss, f, self.correlation, tol)
        if warm:  # it stalled; on badly conditioned data the path from zero can pick better columns
            yield from pareto(WorkingSet(self.A, self._smooth, self.at_zero), self.loss, f, self.correlation, tol)

    def infeasibility(self, positive: bool) -> Certificate | None:
        """The least-squares point, if its dual θ proves that no x meets the constraint.

        Aᴴθ = 0 (≤ 0 if x must be positive) gives ‖Ax − b‖ ≥ ⟨b, θ⟩/‖θ‖ for every x.
        """
        assert isinstance(self.loss, Ball)
        b = self.loss.b
        nearest = Solver(self.A, LeastSquares(b), np.zeros_like(self.x), Options(max_iter=2000)).solve(L1(0, positive))
        if inner(b, nearest.dual) <= (self.loss.sigma + self.options.tol * norm(b)) * norm(nearest.dual):
            return None
        return Certificate(nearest.x, nearest.dual, math.inf, math.inf, nearest.residual, math.inf)

    def result(self, found: Certificate, status: str, iterations: int, history: dict[str, Array]) -> Result:
        history = {name: history.get(name, np.zeros(0)) for name in ("iteration", "seconds", "error", "objective")}
        return Result(
            x=found.x.copy(),
            dual=found.dual.copy(),
            objective=found.objective,
            gap=found.gap,
            residual=found.residual,
            converged=status == CONVERGED,
            status=status,
            iterations=iterations,
            method=self.options.method,
            history=history,
            passes=self._given.passes - self._counted,
        )


@dataclass
class _Watch:
    """The certificate as the driver's stopping rule, with the callback, the progress bar and the infeasibility test."""

    solver: Solver
    problem: Problem
    restore: Callable[[State], State] = lambda state: state
    spacing: int = 1  # iterations between checks, at first
    _iteration: int = 0
    _next_check: int = 0
    _status: str | None = None
    _latest: Certificate | None = None
    _finite: State | None = None
    _best: State | None = None
    _least_error: float = math.inf
    _residuals: list[float] = field(default_factory=list)
    _feasibility_known: bool = False
    _bar: Any = None

    def follow(self, iterates: Iterator[State], max_iter: int) -> Result:
        tol, self._next_check = self.solver.options.tol, self.spacing
        bar = _progress_bar(self.solver.options.method) if self.solver.options.progress else nullcontext()
        with bar as self._bar, np.errstate(over="ignore", invalid="ignore"):  # divergence is reported, once
            trace = run(iterates, self._judge, tol=tol, max_iter=max_iter, due=self._due, record=self._record)
        found = self._latest
        if found is None or self._status not in (CONVERGED, INFEASIBLE):
            status = self._status or (LIMIT if trace.iterations == max_iter else STALLED)
            # The last iterates of a stalled run are the ones that rounding spoilt.
            found = self.problem.certify((self._best if status == STALLED else self._finite) or self.solver.at_zero)
            if found.error <= tol:
                status = CONVERGED
            elif status != CALLBACK and (proof := self._infeasibility(found)) is not None:
                found, status = proof, INFEASIBLE
            self._status = status
        assert self._status is not None
        return self.solver.result(found, self._status, trace.iterations, trace.history)

    def _due(self, iteration: int) -> bool:
        self._iteration = iteration
        return iteration >= self._next_check

    def _record(self, _: State) -> dict[str, float]:
        return {"objective": self._latest.objective if self._latest else math.nan}

    def _judge(self, _: State, state: State) -> float:
        """The certificate's error; NaN, which also ends the run, for any other reason to stop."""
        options, k = self.solver.options, self._iteration
        self._next_check = k + (1 if self.spacing == 1 else max(self.spacing, min(k // 20, 200)))
        state = self.restore(state)
        self._latest = found = self.problem.certify(state, math.inf if options.callback else options.tol)
        if not math.isfinite(found.objective):
            self._status = DIVERGED
            return math.nan
        self._finite = state
        if found.error <= self._least_error:
            self._best, self._least_error = state, found.error
        self._residuals.append(found.residual)
        if self._bar is not None:
            self._bar.set_postfix_str(f"error {found.error:.1e}, tol {options.tol:.0e}", refresh=False)
            self._bar.update(k - self._bar.n)
        if found.error <= options.tol:
            self._status = CONVERGED
        elif self._residual_is_stuck() and (proof := self._infeasibility(found)) is not None:
            self._latest, self._status = proof, INFEASIBLE
        if options.callback is not None:
            wants_to_stop = options.callback(self.solver.result(found, self._status or "running", k, {}))
            if isinstance(wants_to_stop, bool | np.bool_) and wants_to_stop:
                self._status = self._status or CALLBACK
        return found.error if self._status in (None, CONVERGED) else math.nan

    def _residual_is_stuck(self) -> bool:
        """The test costs a least-squares solve, so it waits until the residual has levelled off."""
        past = self._residuals
        return len(past) >= 8 and abs(past[-1] - past[-5]) < 0.02 * (past[-1] - getattr(self.problem.loss, "sigma", 0))

    def _infeasibility(self, found: Certificate) -> Certificate | None:
        ball = self.problem.loss
        if self._feasibility_known or not isinstance(ball, Ball):
            return None
        if found.residual <= ball.sigma + self.solver.options.tol * norm(ball.b):
            return None
        self._feasibility_known = True
        return self.solver.infeasibility(self.problem.penalty.positive)


def _progress_bar(method: str) -> Any:
    from tqdm.auto import tqdm

    return tqdm(desc=method, unit="it", delay=0.5)
