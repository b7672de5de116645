"""A problem as a race sees it: how each method starts on it, and how a point is measured."""

import copy
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from paperlib.algorithms._common import joined
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.convert import as_array
from paperlib.core.operators.like_an_array import Matrix
from paperlib.core.verifier import Verdict
from paperlib.judging.judge import Judge
from paperlib.judging.kkt import KKTJudge
from paperlib.problems import checks, methods, recursions, rivals
from paperlib.problems.checks import Options
from paperlib.problems.general import solve
from paperlib.problems.method import AUTO, FISTA, Method
from paperlib.problems.solver import Solver
from paperlib.problems.two_block import TwoBlock, has_prox

Counted = Callable[[Operator], Matrix]  # gives a matrix whose products are the method's cost


class Contest(Protocol):
    """One problem on which methods compete.

    `known` is the least objective found before the race, and `size` that of a solution's largest entry.
    """

    is_convex: bool
    has_a_judge: bool

    @property
    def known(self) -> float: ...

    @property
    def size(self) -> float: ...

    def obstacle(self, method: Method) -> str:
        """Say why the method does not apply; empty if it does."""

    def prepared(self, method: Method, counted: Counted) -> Callable[[], Any]:
        """Return the call to be timed, which gives a point or an iterator of them."""

    def unknowns(self, point: Any) -> State:
        """Return a copy of a point: x in the problem's shape, and any y and multiplier that came with it."""

    def for_a_rule(self, state: State) -> State:
        """Return the quantities that every method has, and that a stopping rule may therefore see."""

    def measure(self, state: State) -> Verdict:
        """Have the verifier judge a point."""


class Solved(NamedTuple):
    """What auto returns. It works on a few columns, so it counts its own cost."""

    x: Array
    iterations: int
    products: float


def is_problem(problem: Any) -> bool:
    return isinstance(problem, TwoBlock) or (
        isinstance(problem, tuple | list) and len(problem) == 3 and isinstance(problem[1], Loss)
    )


def contest(problem: Any, tol: float) -> Contest:
    """Return the contest on any problem. Nothing is solved until a point is to be judged."""
    if not is_problem(problem):
        return _Unjudged(problem)
    return _TwoBlocks(problem) if isinstance(problem, TwoBlock) else _Sum(problem, tol)


class _Sum:
    """A contest on a problem of the form loss(Ax) + penalty(x)."""

    def __init__(self, problem: Any, tol: float) -> None:
        self._judge, self._given, self._tol = Judge(*problem), problem[1:], tol
        self._zero = self._judge.problem.zeros(self._judge.A)
        self.is_convex, self.has_a_judge = self._judge.problem.penalty.has_dual, True

    @cached_property
    def _sharp_judge(self) -> Judge:
        self._judge.sharpen(self._tol)
        return self._judge

    @property
    def known(self) -> float:
        return self._sharp_judge.solution.objective

    @property
    def size(self) -> float:
        return float(np.abs(self._sharp_judge.solution.x).max())

    def obstacle(self, method: Method) -> str:
        problem = self._judge.problem
        if method.is_named(FISTA, *rivals.ALGORITHMS) and problem.real:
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
        y, dual, problem = None, np.zeros(0), self._judge.problem
        if isinstance(point, tuple) and len(point) == 3 and np.ndim(point[0]):
            point = State(point[0], point[2], point[1])
        if isinstance(point, State):
            point = point.predictor or point
            is_whole = np.size(point.x) == self._zero.size
            y, dual = copy.copy(point.y) if is_whole else None, np.copy(point.dual)
            point = point.x if is_whole else joined(point)
        is_ready = type(point) is np.ndarray and (point.shape, point.dtype) == (self._zero.shape, self._zero.dtype)
        x = point.copy() if is_ready else problem.unknowns(self._judge.A, point)
        return State(x.reshape(problem.shape or x.shape), dual, y)

    def for_a_rule(self, state: State) -> State:
        """Return what a stopping rule sees: x, and under a constraint its residual.

        Each method has a y and a multiplier of its own, or none.
        """
        loss, x = self._judge.problem.loss, state.x.reshape(self._zero.shape)
        return State(state.x, np.zeros(0), residual=loss.misfit(self._judge.A @ x) if loss.constraint else None)

    def measure(self, state: State) -> Verdict:
        return self._sharp_judge.measure(state.x.reshape(self._zero.shape), tol=self._tol)


class Blocks(State):
    """A point of a problem that only its user understands. `blocks` has all that the method yielded.

    x and y are the first two, and `dual` is the last of three or more.
    """

    def __init__(self, blocks: tuple[Array, ...]) -> None:
        super().__init__(blocks[0], blocks[-1] if len(blocks) > 2 else np.zeros(0), blocks[1] if blocks[1:] else None)
        self.blocks = blocks


class _Unjudged:
    """A contest on any other object. A method is a function of it, and only a stopping rule can end its run."""

    known, size, is_convex, has_a_judge = np.inf, 0.0, False, False

    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def obstacle(self, method: Method) -> str:
        return "" if method.function else "a named method needs (A, loss, penalty) or a TwoBlock"

    def prepared(self, method: Method, counted: Counted) -> Callable[[], Any]:
        assert method.function is not None
        return partial(method.function, copy.deepcopy(self._problem), **method.fresh_parameters())

    def unknowns(self, point: Any) -> State:
        if isinstance(point, State):
            return point.copy()
        return Blocks(tuple(np.array(as_array(each, "x")) for each in (point if isinstance(point, tuple) else [point])))

    def for_a_rule(self, state: State) -> State:
        """Return what a stopping rule sees.

        Any blocks between the second and the last join y, so that a rule of x, y and the multiplier sees them.
        """
        if len(blocks := getattr(state, "blocks", ())) <= 3:
            return state
        return State(state.x, state.dual, np.concatenate([each.ravel() for each in blocks[1:-1]]))

    def measure(self, state: State) -> Verdict:
        return Verdict(math.nan, math.inf, is_estimate=True)


class _TwoBlocks:
    """A contest on a `TwoBlock`, on which the papers' methods run as printed."""

    known, size, has_a_judge = np.inf, 0.0, True

    def __init__(self, problem: TwoBlock) -> None:
        self._problem, judge = problem, KKTJudge(problem)
        self.is_convex, self.unknowns, self.measure = judge.is_convex, judge.unknowns, judge.measure

    def for_a_rule(self, state: State) -> State:
        p = self._problem
        return State(state.x, state.dual, state.y, residual=p.A @ state.x + p.B @ np.asarray(state.y) - p.b)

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
