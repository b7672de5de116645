"""A problem as a race sees it: how each method starts on it, and how a point is measured."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from paperlib.algorithms._common import joined
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.like_an_array import Matrix
from paperlib.core.verifier import Verdict
from paperlib.judging.judge import Judge
from paperlib.judging.kkt import KKTJudge
from paperlib.problems import checks, methods, recursions
from paperlib.problems.checks import Options
from paperlib.problems.general import solve
from paperlib.problems.method import AUTO, FISTA, Method
from paperlib.problems.solver import Solver
from paperlib.problems.two_block import TwoBlock, has_prox

Counted = Callable[[Operator], Matrix]  # gives a matrix whose products are the method's cost


class Contest(Protocol):
    """`known` is the least objective found before the race, and `size` that of a solution's largest entry."""

    is_convex: bool
    known: float
    size: float

    def obstacle(self, method: Method) -> str:
        """Why the method does not apply; empty if it does."""

    def prepared(self, method: Method, counted: Counted) -> Callable[[], Any]:
        """The call that is timed. It returns a point, or an iterator of them."""

    def unknowns(self, point: Any) -> State:
        """A copy of what `measure` needs."""

    def measure(self, state: State) -> Verdict:
        """Have the verifier judge a point."""


class Solved(NamedTuple):
    """What auto returns. It works on a few columns, so it counts its own cost."""

    x: Array
    iterations: int
    products: float


def is_problem(problem: Any) -> bool:
    return isinstance(problem, TwoBlock) or (isinstance(problem, tuple | list) and len(problem) == 3)


def contest(problem: Any, tol: float) -> Contest:
    return _TwoBlocks(problem) if isinstance(problem, TwoBlock) else _Sum(problem, tol)


class _Sum:
    """loss(Ax) + penalty(x)."""

    def __init__(self, problem: Any, tol: float) -> None:
        self._judge, self._given, self._tol = Judge(*problem), problem[1:], tol
        self._judge.sharpen(tol)
        self._zero = self._judge.problem.zeros(self._judge.A)
        solution, self.is_convex = self._judge.solution, self._judge.lower_bound is not None
        self.known, self.size = solution.objective, float(np.abs(solution.x).max())

    def obstacle(self, method: Method) -> str:
        problem = self._judge.problem
        if method.is_named(FISTA) and problem.real:
            return "it cannot keep x real"
        return methods.obstacle(method, problem.loss, problem.penalty)

    def prepared(self, method: Method, counted: Counted) -> Callable[[], Any]:
        problem = self._judge.problem
        if method.is_named(AUTO):
            return partial(self._auto, **method.parameters)
        A = counted(self._judge.A)
        if method.function is not None:
            return partial(method.function, A, *copy.deepcopy(self._given), **method.fresh_parameters())
        iterates = Solver(A, problem, Options(method)).iterates()
        return lambda: iterates

    def _auto(self, tol: float) -> Solved:
        result = solve(self._judge.A, self._judge.problem.loss, self._judge.problem.penalty, tol=tol, progress=False)
        return Solved(result.x, result.iterations, result.passes)

    def unknowns(self, point: Any) -> State:
        if isinstance(point, State):
            point = point.predictor or point
            point = point.x if len(point.x) == self._judge.A.shape[1] else joined(point)
        is_ready = type(point) is np.ndarray and (point.shape, point.dtype) == (self._zero.shape, self._zero.dtype)
        return State(point.copy() if is_ready else self._judge.problem.unknowns(self._judge.A, point), np.zeros(0))

    def measure(self, state: State) -> Verdict:
        return self._judge.measure(state.x, tol=self._tol)


class _TwoBlocks:
    """The papers' methods run on it as printed."""

    known, size = np.inf, 0.0

    def __init__(self, problem: TwoBlock) -> None:
        self._problem, judge = problem, KKTJudge(problem)
        self.is_convex, self.unknowns, self.measure = judge.is_convex, judge.unknowns, judge.measure

    def obstacle(self, method: Method) -> str:
        f, g = self._problem.f, self._problem.g
        if method.function is not None:
            return ""
        if method.name not in ("tas-adm", *recursions.IN_HALVES):
            return f"only tas-adm, {' and '.join(recursions.IN_HALVES)} take a general Ax + By = b"
        if not (has_prox(f) and (has_prox(g) or method.name == "tas-adm")):
            return f"it needs the prox of {'g' if has_prox(f) else 'f'}"
        is_adaptive = method.name == "tas-adm" and method.parameters.get("adaptive", True)
        if is_adaptive and not np.isfinite(getattr(g, "lipschitz", np.inf)):
            return "its rule for β needs a g with a Lipschitz gradient; try printed=True and adaptive=False"
        return ""

    def prepared(self, method: Method, counted: Counted) -> Callable[[], Any]:
        p, parameters = self._problem, method.fresh_parameters()
        if method.function is not None:
            A, B = (Matrix(K) if isinstance(K, Identity) else counted(K) for K in (p.A, p.B))
            return partial(method.function, *copy.deepcopy((p.f, p.g)), A, B, p.b.copy(), **parameters)
        if not isinstance(start := parameters.get("start", 0.0), State):
            x = checks.starting_point(start, p.A.zeros(p.b), "start")
            parameters["start"] = State(x, np.zeros(len(p.b), x.dtype))
        parameters = ({} if method.name == "tas-adm" else {"beta": 1.0}) | parameters
        matrices = (K if isinstance(K, Identity) else counted(K) for K in (p.A, p.B))
        return partial(recursions.ALGORITHMS[method.name], p.f, p.g, *matrices, p.b, **parameters)
