"""The one loop. Algorithms are endless iterators of states; stopping and history live here."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from paperlib.core.arrays import Array


@dataclass(slots=True, repr=False)
class State:
    """One iterate. An algorithm yields its start first."""

    x: Array
    dual: Array  # the multiplier λ
    y: Array | None = None  # the second block, if there is one
    residual: Array | None = None  # of the linear constraint, if the method has it for free
    beta: float | None = None  # the penalty that produced this iterate
    predictor: "State | None" = None  # the thresholded point, where x itself has no exact zeros
    fitted: Array | None = None  # Ax and
    correlation: Array | None = None  # Aᴴλ, if at hand: they save the certificate a pass
    multipliers: tuple[Array, ...] = ()  # one for each term of a sum of penalties

    def copy(self) -> "State":
        """Return a copy that a method which updates its arrays in place cannot change."""
        return replace(self, x=np.copy(self.x), dual=np.copy(self.dual), y=None if self.y is None else np.copy(self.y))

    def __repr__(self) -> str:
        blocks = {name: block for name in ("x", "y", "dual") if (block := getattr(self, name)) is not None}
        parts = [
            f"{name}: shape {np.shape(block)}, {np.count_nonzero(block)} non-zero" for name, block in blocks.items()
        ]
        return f"State({'; '.join(parts + ([] if self.beta is None else [f'beta: {self.beta:.4g}']))})"


@dataclass(frozen=True, repr=False)
class Trace:
    """The end of a run. `stopped` says that the stopping rule was met, which need not mean optimal."""

    state: State
    iterations: int
    stopped: bool
    history: dict[str, Array]

    def __repr__(self) -> str:
        ending = "met its rule" if self.stopped else "did not meet its rule"
        return f"Trace({ending} in {self.iterations} iterations; history: {', '.join(self.history)}; {self.state!r})"


def run(
    iterates: Iterator[State],
    rule: Callable[[State, State], float],
    *,
    tol: float,
    max_iter: int,
    record: Callable[[State], Mapping[str, float]] | None = None,
    due: Callable[[int], bool] | None = None,
    clock: Callable[[], float] = time.perf_counter,
    keep: Callable[[State], State] = State.copy,
) -> Trace:
    """Iterate until rule(previous, current) ≤ tol, the rule gives NaN, or `max_iter` is reached.

    The history has "iteration", "seconds", "error" (the rule's value) and whatever `record` returns, whose time is
    not counted. A costly rule can be confined to the iterations k for which `due(k)` holds, and the last. The rule's
    previous state is what `keep` made of it: a copy, so that a method may update its arrays in place.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> halving = (alg.State(np.array([0.5**k]), np.zeros(1)) for k in range(99))
    >>> alg.run(halving, alg.relative_change, tol=0.1, max_iter=50).iterations
    4
    """
    began = clock()
    previous = keep(state := next(iterates))
    history: dict[str, list[float]] = defaultdict(list)
    k, error = 0, math.inf
    for k, state in zip(range(1, max_iter + 1), iterates, strict=False):
        if due is None or due(k) or k == max_iter:
            error = rule(previous, state)
            paused = clock()
            row = {"iteration": k, "seconds": paused - began, "error": error, **(record(state) if record else {})}
            for name, value in row.items():
                history[name].append(value)
            began += clock() - paused
            if not error > tol:
                break
        previous = keep(state)
    return Trace(state, k, error <= tol, {name: np.array(values) for name, values in history.items()})
