"""Working sets with continuation: a handful of passes over A, and all other work on a few columns."""

from collections.abc import Iterator

import numpy as np

from paperlib.algorithms._auto.panel import Panel
from paperlib.algorithms._auto.subproblem import Subproblem
from paperlib.core.arrays import Array, magnitudes, support
from paperlib.core.driver import State
from paperlib.core.losses import Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import unit_factors
from paperlib.core.penalties import Penalty

_ROUGH = 0.2  # the accuracy of a round that is sure not to be the last
_FREE_ENTRIES = 1 << 18  # a panel this small costs less to sweep than a Newton step costs in overhead
_NEAR = 0.9  # the pressure from which a column is admitted: near misses now save a pass later
_FIRST_BATCH = 300
_DECAY = 0.7  # the entry threshold falls by this factor or more in each round


def pressures(f: Penalty, correlation: Array, norms: Array, lipschitz: float) -> Array:
    """Each column's correlation over the least that would move it off zero; above one, it wants to enter."""
    threshold = f.mu
    if f.half:
        steps = unit_factors(norms) ** 2 / lipschitz
        threshold = f.cutoff(steps) / steps
    with np.errstate(over="ignore"):
        return np.where(norms > 0, f.sizes(correlation), 0) / np.maximum(threshold, 1e-300)


class WorkingSet:
    """A point, its correlations Aᴴθ, and the columns worth solving on. It can be kept from one μ to the next."""

    def __init__(self, A: Operator, loss: Smooth, state: State) -> None:
        self.A, self.loss, self.state = A, loss, state
        self.subproblem = Subproblem(loss)
        self.index = support(state.x)
        self.panel = Panel(A.columns(self.index))

    def pressures(self, f: Penalty) -> Array:
        """The `pressures` at the current point."""
        assert self.state.correlation is not None
        return pressures(f, self.state.correlation, self.A.column_norms, self.loss.lipschitz)

    def batch(self) -> int:
        """How many columns one round may add."""
        first = min(_FIRST_BATCH * (4 if self.panel.sparse else 1), max(self.A.shape[0] // 3, 30))
        size = max(first, int(1.25 * len(support(self.state.x))))
        return max(2 * size, _FREE_ENTRIES // self.A.shape[0]) if self.subproblem.stalled else size

    def outside(self, pressures: Array) -> Array:
        """The pressures with those of the set's own columns removed."""
        outside = pressures.copy()
        outside[self.index] = 0
        return outside

    def admit(self, pressures: Array, above: float) -> float:
        """Add the most pressing columns. Returns the pressure of the first that did not fit, or zero."""
        outside, batch = self.outside(pressures), self.batch()
        # After a stall, rounds are dear and columns cheap.
        new, left_out = (outside > (0 if self.subproblem.stalled else above)).nonzero()[0], 0.0
        if len(new) > batch:
            order = np.argpartition(-outside[new], batch)
            new, left_out = np.sort(new[order[:batch]]), float(outside[new[order[batch]]])
        if len(new):
            self._evict(pressures, batch)
            self.index, self.panel = np.concatenate([self.index, new]), self.panel.extended(self.A, new)
        return left_out

    def _evict(self, pressures: Array, batch: int) -> None:
        """Once idle columns outnumber the useful ones, drop those least likely to return."""
        idle = magnitudes(self.state.x[self.index]) == 0
        if idle.sum() > max(len(idle) - idle.sum(), 3 * batch):
            rank = np.where(idle, pressures[self.index], np.inf)
            keep = np.sort(np.argsort(rank)[idle.sum() - batch :])
            self.index, self.panel = self.index[keep], self.panel.subset(keep)

    def solve(self, f: Penalty, tol: float) -> State:
        """Solve on the set, and spend one pass on the new correlations."""
        if not len(self.index):
            return self.state
        inside, theta = self.subproblem.solve(self.panel, f.on(self.index), self.state.x[self.index], tol)
        x, fitted = np.zeros_like(self.state.x), self.panel.operator @ inside
        x[self.index] = inside
        theta = -self.loss.gradient(fitted) if theta is None else theta
        self.state = State(x, theta, fitted=fitted, correlation=self.A.H @ theta)
        return self.state


def working_set(ws: WorkingSet, f: Penalty, tol: float) -> Iterator[State]:
    """Minimise loss(Ax) + f(x), yielding after each pass over A. Ends when rounding allows no more progress.

    While more columns want to enter than one round admits, μ is raised until those left out hardly do. That keeps the
    subproblems sparse. ℓ½ tends to keep what it lets in, so there μ also stays high enough that a column enters only
    if it presses half as hard as the strongest: strong entries settle before weak ones are judged.
    """
    yield ws.state
    level, accuracy, shortfalls, rough = np.inf, 0.1 * tol, 0, True
    while True:
        pressures = ws.pressures(f)
        pressing = int((ws.outside(pressures) > 1).sum())
        if not (pressing or rough):  # the last round had every column and full accuracy, and still fell short
            accuracy, shortfalls = accuracy / 30, shortfalls + 1
            ws.subproblem.stalled |= shortfalls > 1
            if shortfalls == 5:
                return
        strongest = pressures[(magnitudes(ws.state.x) == 0) & (f.mu > 0)].max(initial=0.0) if f.half else 0.0
        bar = min(strongest / 2, _DECAY * level)
        left_out = ws.admit(pressures, max(_NEAR, _DECAY * bar)) if pressing else 0.0
        level = max(1.0, bar, min(0.2 * left_out, _DECAY * level)) if max(left_out, bar) < 1e100 else 1.0
        rough = level > 1 or pressing > max(20, 0.1 * len(ws.index))
        if ws.subproblem.stalled and not f.half:  # Newton's method has a continuation of its own
            level, rough = 1.0, False
        yield ws.solve(f.times(level ** (2 - f.power)), _ROUGH if rough else accuracy)
