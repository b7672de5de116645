"""Fixed units and a self-tuning penalty, so that first-order methods converge on data of any scale."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from paperlib.core.arrays import EPS, Array, magnitudes, norm, scale_rows
from paperlib.core.driver import State
from paperlib.core.loss import Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import Scaled, unit_factors
from paperlib.core.penalty import Penalty
from paperlib.engine.form import StandardForm
from paperlib.penalties.separable import Separable

Method = Callable[[float, State], Iterator[State]]  # from a penalty β and a start to the iterates

FIRST_BETA = 3.0  # for a loss without a gradient; restarts then tune it

_SPREAD = 10  # column norms within this factor are left alone, which preserves structure such as AAᴴ = I
_NORM_MARGIN = 0.04  # on ‖A‖², unless it is known; more digits cost more passes than the longer steps save
_BALANCE = 2.5  # β moves towards this multiple of ‖Δλ‖/‖Δx‖,
_LARGEST_CHANGE, _LARGEST_BETA = 5, 1e12  # by at most this factor at a restart, and stays within this factor of one
_AT_REST = 1e-14  # a smaller relative move is rounding
_NOISE = 1000  # an imprecise operator moves x by this many times its own error
_CONVEX_EPOCH, _CONCAVE_EPOCH, _EPOCH_GROWTH = 8, 50, 1.3  # iterations before the first restart, and their growth


def column_factors(A: Operator, f: Penalty) -> Array:
    """Return factors that even out very uneven columns, or else the single factor one."""
    norms = f.shared(A.column_norms)
    return unit_factors(norms) if norms.max() > _SPREAD * norms[norms > 0].min(initial=math.inf) else np.ones(1)


class Normalised:
    """The change of units to a `form` with ‖A‖ = 1, ‖b‖ = 1 and a loss of unit curvature, in x/`factors`."""

    def __init__(self, given: StandardForm) -> None:
        A, f, self._given, factors = given.A, given.f, given, column_factors(given.A, given.f)
        columns = np.full(A.shape[1], factors)
        columns /= math.sqrt((Scaled(A, columns) if len(factors) > 1 else A).norm_squared_within(_NORM_MARGIN)) or 1.0
        A = Scaled(A, columns)
        A.norm_squared, self.noise = 1.0, _NOISE * given.precision * (given.precision > EPS)
        self.steps = columns**2  # the normalised problem's step of one, in the user's units
        loss, self._size, self._weight = given.loss.normalised()
        self.factors = self._size * columns
        if loss.constraint:
            self._weight = typical_slope(f, self.factors)
        self.form = StandardForm(A, loss, f.rescaled(self.factors, 1 / self._weight))

    def start(self, x: Array) -> State:
        x = scale_rows(1 / self.factors, x)
        return State(x, -self.form.loss.gradient(self.form.A @ x))

    def first_level(self) -> float:
        """Return the factor on μ at which a first step would leave x at zero, if the penalty thresholds; else one."""
        f, loss = self._given.f, self._given.loss
        if not (isinstance(f, Separable) and isinstance(loss, Smooth)):
            return 1.0
        return f.mu_max(self._given.correlation_at_zero, self.steps / loss.curvature_near(0 * loss.b))

    def point(self, state: State) -> Array:
        """Return an iterate's x in the user's units."""
        x = scale_rows(self.factors, (state.predictor or state).x)
        if self._given.f.box is not None:  # undoing the scaling can step over a bound, by rounding
            return self._given.f.box.clip(x)
        if not isinstance(self._given.f, Separable) and math.isinf(self._given.f.value(x)):  # a user's own bound
            return self._given.f.prox(x, EPS * self._size**2 / self._weight * self.steps)
        return x

    def multiplier(self, state: State) -> Array:
        """Return a state's multiplier in the units of the given problem."""
        return self._weight / self._size * (state.predictor or state).dual

    def restore(self, state: State) -> State:
        """Return an iterate in the user's units, with the best guess at the dual solution."""
        x, state = self.point(state), state.predictor or state
        fitted = self._given.A @ x if state.fitted is None else self._size * state.fitted
        if isinstance(self._given.loss, Smooth):
            return State(x, -self._given.loss.gradient(fitted), fitted=fitted)
        known = None if state.correlation is None else scale_rows(self._weight / self.factors, state.correlation)
        return State(x, self.multiplier(state), fitted=fitted, correlation=known)


def typical_slope(f: Penalty, factors: Array) -> float:
    """Return about the norm of a subgradient of u ↦ f(factors·u). Under a constraint, nothing else gives f a unit."""
    slope = f.value(factors) / math.sqrt(len(factors))
    return slope if 0 < slope < math.inf else 1.0


def rebalanced(
    method: Method, beta: float, start: State, ceiling: float = math.inf, noise: float = 0.0
) -> Iterator[State]:
    """Restart a convex method at lengthening intervals, moving β towards a multiple of ‖Δλ‖/‖Δx‖.

    That ratio balances the progress of the two variables (Applegate et al., 2021). On the slowest mode of a lasso it
    is the smallest singular value of the active columns. Twice that damps the mode critically, and less oscillates.
    A relative move of x below `noise` says nothing of that ratio.
    """
    yield start
    for length in epochs(_CONVEX_EPOCH):
        state = start
        for state in itertools.islice(method(beta, start), 1, length + 1):
            yield state
        primal, dual = norm(state.x - start.x), norm(state.dual - start.dual)
        is_moving = dual > _AT_REST * norm(state.dual) or primal > _AT_REST * norm(state.x)
        if is_moving and primal >= noise * norm(state.x):
            beta *= balancing(beta * primal, _BALANCE * dual, _LARGEST_CHANGE)
            beta = min(max(beta, 1 / _LARGEST_BETA), ceiling, _LARGEST_BETA)
        start = state


def balancing(primal: float, dual: float, limit: float) -> float:
    """Return the factor on β that goes half way to making the two moves equal, where `primal` is β times that of x."""
    return min(max(math.sqrt(dual / primal) if primal else math.inf, 1 / limit), limit)


def stiffened(method: Method, beta: float, start: State, ceiling: float) -> Iterator[State]:
    """Restart a method for a concave f with twice the β while the support still changes: long steps can cycle."""
    yield start
    for length in epochs(_CONCAVE_EPOCH):
        settled = True
        for k, state in enumerate(itertools.islice(method(beta, start), 1, length + 1)):
            if settled and 2 * k > length:
                settled = np.array_equal(magnitudes(state.x) > 0, magnitudes(start.x) > 0)
            start = state
            yield state
        beta = beta if settled else min(2 * beta, ceiling)


def epochs(first: int) -> Iterator[int]:
    """Yield growing lengths of epochs. Short ones find a good β soon, and long ones disturb the method less."""
    return (int(first * _EPOCH_GROWTH**k) for k in itertools.count())
