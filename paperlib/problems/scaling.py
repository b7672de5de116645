"""Fixed units and a self-tuning penalty, so that first-order methods converge on data of any scale."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from paperlib.core.arrays import Array, magnitudes, norm, scale_rows
from paperlib.core.certificates import Problem
from paperlib.core.driver import State
from paperlib.core.losses import Ball, LeastSquares, Logistic, Loss
from paperlib.core.operators.composed import Scaled, unit_factors

Method = Callable[[float, State], Iterator[State]]  # from a penalty β and a start to the iterates

_SPREAD = 10  # column norms within this factor are left alone, which preserves structure such as AAᴴ = I
_NORM_MARGIN = 0.04  # on ‖A‖², unless it is known; more digits cost more passes than the longer steps save


class Normalised:
    """The same problem with ‖A‖ = 1, ‖b‖ = 1 and a loss of unit curvature, in the variable x/`factors`."""

    def __init__(self, problem: Problem) -> None:
        self._original, loss = problem, problem.loss
        norms = problem.A.column_norms
        uneven = norms.max() > _SPREAD * norms[norms > 0].min(initial=math.inf)
        columns = unit_factors(norms) if uneven else np.ones(len(norms))
        even = Scaled(problem.A, columns) if uneven else problem.A
        columns /= math.sqrt(vars(even).get("norm_squared") or even.estimate_norm_squared(_NORM_MARGIN)) or 1.0
        self.A = Scaled(problem.A, columns)
        self.A.norm_squared = 1.0
        self._size = 1.0 if isinstance(loss, Logistic) else norm(loss.b)
        self.factors = self._size * columns
        penalty = problem.penalty.times(self.factors**problem.penalty.power)
        self.loss: Loss
        if isinstance(loss, Ball):
            self.loss, unit = Ball(loss.b / self._size, loss.sigma / self._size), norm(penalty.mu) or 1.0
        else:
            unit = loss.lipschitz * self._size**2
            self.loss = (
                Logistic(loss.b, loss.weights / unit)
                if isinstance(loss, Logistic)
                else LeastSquares(loss.b / self._size)
            )
            problem.steps = columns**2 / loss.lipschitz  # the step 1/‖A‖² of the normalised problem
        self.f = penalty.times(1 / unit)

    def start(self, x: Array) -> State:
        x = scale_rows(1 / self.factors, x)
        dual = np.zeros_like(self.loss.b) if isinstance(self.loss, Ball) else -self.loss.gradient(self.A @ x)
        return State(x, dual)

    def restore(self, state: State) -> State:
        """An iterate in the user's units, with the best guess at the dual solution."""
        state, loss = state.predictor or state, self._original.loss
        x = scale_rows(self.factors, state.x)
        fitted = self._original.A @ x if state.fitted is None else self._size * state.fitted
        if not isinstance(loss, Ball):
            return State(x, -loss.gradient(fitted), fitted=fitted)
        known = None if state.correlation is None else scale_rows(1 / self.A.factors, state.correlation)
        return State(x, state.dual, fitted=fitted, correlation=known)  # the certificate sets this dual's scale


def rebalanced(method: Method, beta: float, start: State, ceiling: float = math.inf) -> Iterator[State]:
    """Restart a convex method at lengthening intervals, moving β towards 2.5‖Δλ‖/‖Δx‖.

    That ratio balances the progress of the two variables (Applegate et al., 2021). On the slowest mode of a lasso it
    is the smallest singular value of the active columns. Twice that damps the mode critically, and less oscillates.
    """
    yield start
    for length in _epochs(8):
        state = start
        for state in itertools.islice(method(beta, start), 1, length + 1):
            yield state
        primal, dual = norm(state.x - start.x), norm(state.dual - start.dual)
        if dual > 1e-14 * norm(state.dual) or primal > 1e-14 * norm(state.x):
            change = math.sqrt(2.5 * dual / (primal * beta)) if primal else math.inf
            beta = min(max(beta * min(max(change, 0.2), 5), 1e-12), ceiling, 1e12)
        start = state


def stiffened(method: Method, beta: float, start: State, ceiling: float) -> Iterator[State]:
    """Restart a method for ℓ½ with twice the β whenever the support is still changing: long steps can cycle."""
    yield start
    for length in _epochs(50):
        settled = True
        for k, state in enumerate(itertools.islice(method(beta, start), 1, length + 1)):
            if settled and 2 * k > length:
                settled = np.array_equal(magnitudes(state.x) > 0, magnitudes(start.x) > 0)
            start = state
            yield state
        beta = beta if settled else min(2 * beta, ceiling)


def _epochs(first: int) -> Iterator[int]:
    return (int(first * 1.3**k) for k in itertools.count())
