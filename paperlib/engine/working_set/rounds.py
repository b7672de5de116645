"""The working set with continuation (after Massias, Gramfort and Salmon, 2018).

Problem. Minimise loss(Ax) + f(x), for a smooth loss and a penalty on entries or groups.

A column's *violation* is its correlation aⱼᴴθ with θ = −∇loss(Ax), over the least that would move it off zero. Above
one, it breaks the optimality conditions.

Recursion. A round admits the worst violators to the set, solves the problem on the set with μ raised by a `level` that
falls to one, and spends one pass over A on the new correlations.

Stop. After an accurate round at level one that leaves no violator outside. If the certificate still fails, the accuracy
is tightened a few times.
"""

from collections.abc import Iterator

import numpy as np

from paperlib.core.arrays import Array, magnitudes, support
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.driver import State
from paperlib.core.loss import Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import unit_factors
from paperlib.engine.budget import Meter
from paperlib.engine.form import StandardForm
from paperlib.engine.working_set import active_set
from paperlib.engine.working_set.inner import NEAR, InnerSolver
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties.separable import Separable

# Columns that a round may add at first: a third of the rows, within these. More save passes, and slow the inner solve.
_SMALLEST_BATCH, _LARGEST_BATCH = 30, 300
_SPARSE_BATCHES = 4  # sparse columns are this much cheaper to hold
_BATCH_GROWTH = 1.25  # later, a round may add this many columns for each non-zero
_EXTRACTED_BATCH = 10  # where a column costs a product: this many at first, and later one for two non-zeros
_FREE_ENTRIES = 1 << 18  # a submatrix this small costs less to sweep than a Newton step costs in overhead
_IDLE_BATCHES = 3  # zero columns are dropped once they fill this many batches: sooner, more would have to return
_GRAM_COLUMNS = 300  # the Gram matrix of this many columns costs about as many passes as a solve
_FREE_PRODUCTS, _GRAM_STORAGE = 1 << 23, 50  # products that cost as much as a solve's overhead, and as storing one sum

_DECAY = 0.7  # the continuation's level falls by this factor or more in each round: slower costs more passes,
_LEFT_OUT = 0.2  # and to this share of the worst violation that did not fit: lower makes the subproblems denser
_UNPENALISED = 1e100  # a larger violation is that of an unpenalised column, which no level would hold back
_ROUGH = 0.2  # the accuracy of a round that is sure not to be the last,
_CROWDED = 0.1  # as one whose violators are more than this share of the set
MARGIN = 0.1  # of `tol`, for the others: less margin is quicker, until a certificate fails and a round is repeated
_TIGHTENING, _ATTEMPTS = 30, 5  # if that falls short it is tightened this much, in up to this many attempts


def is_worth_a_gram_matrix(A: Operator, solves: int) -> bool:
    """Return whether, in this many solves, the whole Gram matrix costs less than choosing among the columns."""
    m, n = A.shape
    is_narrow = n <= min(m, _GRAM_COLUMNS * solves) and not A.sparse
    return (
        A.stored
        and A.in_memory
        and n <= DIRECT_LIMIT
        and (is_narrow or (m + _GRAM_STORAGE) * n**2 <= _FREE_PRODUCTS * solves**0.5)
    )


class WorkingSet:
    """A point, its correlations Aᴴθ, and the columns worth solving on. It can be kept from one μ to the next."""

    def __init__(self, form: StandardForm, x: Array, solves: int = 1) -> None:
        """Start the set at x.

        `solves` is how many problems it is expected to serve, and a `Ball` stands for its squared error.
        """
        A, loss, f, state = form.A, form.loss.relaxed(), form.f, form.state_at(x)
        assert isinstance(loss, Smooth)
        self.A, self.loss, self.state, self.solves = A, loss, state, solves
        self.inner = InnerSolver(loss)
        if loss.quadratic and active_set.applies(f, state.x) and is_worth_a_gram_matrix(A, solves):
            self.index, self.columns = np.arange(A.shape[1]), Submatrix(A)
            if not self.columns.is_in_place:
                self.columns.gram  # noqa: B018 - now, so that no sweep has to copy the columns
        else:
            self.index = f.whole_blocks(support(state.x))
            self.columns = Submatrix(A.columns(self.index))
        self._is_used, self._steps = f.shared(A.column_norms) > 0, unit_factors(A.column_norms) ** 2

    def steps(self) -> Array:
        """Return the longest step along each column that is sure to descend."""
        assert self.state.fitted is not None
        return self._steps / self.loss.curvature_near(self.state.fitted)

    @property
    def is_whole(self) -> bool:
        return len(self.index) == self.A.shape[1]

    def violations(self, f: Separable, correlation: Array | None = None) -> Array:
        """Return the violation of every column, by default at the current point."""
        correlation = self.state.correlation if correlation is None else correlation
        assert correlation is not None
        return np.where(self._is_used, f.ratios(correlation, self._steps if f.has_dual else self.steps()), 0)

    def outside(self, violations: Array) -> Array:
        """Return the violations with those of the set's own columns removed."""
        outside = violations.copy()
        outside[self.index] = 0
        return outside

    def batch(self) -> int:
        """Count the columns that one round may add."""
        in_use = len(support(self.state.x))
        if not self.A.stored:
            return max(_EXTRACTED_BATCH, in_use // 2)
        first = min(self.A.shape[0] // 3, _LARGEST_BATCH * (_SPARSE_BATCHES if self.A.sparse else 1))
        return max(first, _SMALLEST_BATCH, int(_BATCH_GROWTH * in_use))

    def admit(self, f: Separable, violations: Array, above: float) -> float:
        """Add the worst violators, with their blocks. Return the violation of the first that did not fit, or zero."""
        outside, batch = self.outside(violations), self.batch()
        if self.inner.needs_newton and self.A.stored:  # its round costs much the same with more columns
            above, batch = 0.0, max(2 * batch, _FREE_ENTRIES // self.A.shape[0])
        new, left_out = (outside > above).nonzero()[0], 0.0
        if len(new) > batch:
            order = np.argpartition(-outside[new], batch)
            new, left_out = np.sort(new[order[:batch]]), float(outside[new[order[batch]]])
        if len(new):
            self._evict(f, violations, batch)
            new = f.whole_blocks(new)
            self.index, self.columns = np.concatenate([self.index, new]), self.columns.extended(self.A, new)
        return left_out

    def _evict(self, f: Separable, violations: Array, batch: int) -> None:
        """Drop the zero columns least likely to return, once they outnumber the others.

        Violators stay, or the set could cycle.
        """
        idle = (magnitudes(self.state.x[self.index]) == 0) & (violations[self.index] <= 1)
        if self.A.stored and idle.sum() > max(len(idle) - idle.sum(), _IDLE_BATCHES * batch):
            rank = np.where(idle, violations[self.index], np.inf)
            keep = np.sort(f.on(self.index).whole_blocks(np.argsort(rank)[idle.sum() - batch :]))
            self.index, self.columns = self.index[keep], self.columns.reduced(keep)

    def solve(self, f: Separable, tol: float, meter: Meter) -> State:
        """Solve on the set, and spend one pass on the new correlations."""
        if not len(self.index):
            return self.state
        return self.move_to(*self.inner.solve(self.columns, f.on(self.index), self.state.x[self.index], tol, meter))

    def move_to(self, inside: Array, theta: Array | None = None) -> State:
        """Move to the point with these entries on the set, and return its state.

        By default its θ is the loss's negative gradient.
        """
        x, fitted = np.zeros_like(self.state.x), self.columns.operator @ inside
        x[self.index] = inside
        theta = -self.loss.gradient(fitted) if theta is None else theta
        self.state = State(x, theta, fitted=fitted, correlation=self.A.H @ theta)
        return self.state


def rounds(ws: WorkingSet, f: Separable, tol: float, meter: Meter) -> Iterator[State]:
    """Minimise loss(Ax) + f(x), yielding after each pass over A. Ends when rounding allows no more progress.

    Each attempt runs until no column is missing. If the caller asks for more, that accuracy was not enough.
    """
    yield ws.state
    for attempt in range(_ATTEMPTS):
        ws.inner.needs_newton |= attempt > 1
        for state in _attempt(ws, f, MARGIN * tol / _TIGHTENING**attempt, attempt == 0, meter):
            yield state
            if meter.spend(1):
                return


def _attempt(ws: WorkingSet, f: Separable, accuracy: float, is_cold: bool, meter: Meter) -> Iterator[State]:
    level, was_accurate = np.inf if is_cold else 1.0, False
    while True:
        violations = ws.violations(f)
        violators = int(np.count_nonzero(ws.outside(violations) > 1))
        if was_accurate and not violators:
            return
        bar = min(_entry_bar(f, violations, ws.state.x), _DECAY * level)
        left_out = ws.admit(f, violations, max(NEAR, _DECAY * bar)) if violators else 0.0
        is_newton = ws.inner.needs_newton and f.has_dual  # that method has a continuation of its own
        level = 1.0 if is_newton else _next_level(level, bar, left_out)
        is_crowded = violators > _CROWDED * len(ws.index)
        was_accurate = is_newton or not (level > 1 or is_crowded)
        rough = min(_ROUGH, (violations.max() - 1) / 2) if level == 1 else _ROUGH  # or no entry would have to move
        yield ws.solve(f.raised(level), accuracy if was_accurate else max(rough, accuracy), meter)


def _entry_bar(f: Separable, violations: Array, x: Array) -> float:
    """Return the violation that a column needs in order to enter.

    A concave penalty tends to keep what it lets in, so it admits only columns at least half as strong as the strongest:
    strong entries settle before weak ones are judged.
    """
    return 0.0 if f.has_dual else violations[(magnitudes(x) == 0) & (f.row_mu > 0)].max(initial=0.0) / 2


def _next_level(level: float, bar: float, left_out: float) -> float:
    """Return the next factor on μ.

    It is high enough that the columns left out hardly want to enter, which keeps the subproblems sparse.
    """
    return 1.0 if max(left_out, bar) >= _UNPENALISED else max(1.0, bar, min(_LEFT_OUT * left_out, _DECAY * level))
