"""Checking a lemma on the iterates of a method. That can refute a statement, but never prove it.

`record` keeps a run. A statement is a function of one run, which `inequality`, `identity` or `vanishes` tries.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from paperlib.core.arrays import TINY, Array
from paperlib.core.driver import State

__all__ = ["Verdict", "dots", "identity", "inequality", "norms", "record", "squares", "vanishes"]

SLACK, EQUAL, VANISHED = 1e-6, 1e-9, 1e-8  # the default tolerances
_FLOOR = 1e-5  # of an inequality's largest value: below that, converged iterates would compare rounding errors
_ROUNDING = 1e-12  # of a side, after a long recursion

Sides = Callable[[Any], tuple[Any, Any]]


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """What a check found.

    Attributes
    ----------
    holds : whether the statement was within its tolerance in every run. A NaN is not
    worst : the largest relative violation or difference, or the largest value that should vanish
    run, iteration : the places of the run and of the row where that was
    sides : the two sides in that run
    """

    holds: bool
    worst: float
    run: int
    iteration: int
    sides: tuple[Array, Array]

    def plot(self, ax: Any = None) -> Any:
        """Draw both sides in the worst run on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        return plots.sides(*self.sides, ax)

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return (
            "holds in every run"
            if self.holds
            else f"fails by {self.worst:.2g}, in run {self.run} at row {self.iteration}"
        )


def record(iterates: Iterable[Any], count: int, **known: Any) -> SimpleNamespace:
    """The start and `count` iterations, one row for each: `x`, `y`, `lam`, and all three side by side as `w`.

    The iterates are `State`s, or (x, y, λ), or x alone. `dx`, `dy`, `dlam` and `dw` hold the steps, row k being iterate
    k + 1 less iterate k; `beta` holds each step's penalty. Whatever else is `known` of the problem is kept beside them.

    Examples
    --------
    >>> from paperlib import lemmas
    >>> lemmas.record(([0.5**k] for k in range(9)), 2).dx.ravel()
    array([-0.5 , -0.25])
    """
    states = [_as_state(point).copy() for point in itertools.islice(iterates, count + 1)]
    if len(states) < 2:
        raise ValueError(f"a run needs its start and at least one iteration, but has {len(states)} iterates")
    blocks = {
        "x": np.array([state.x for state in states]),
        "y": np.array([() if state.y is None else state.y for state in states]),
        "lam": np.array([state.dual for state in states]),
    }
    blocks["w"] = np.hstack([block.reshape(len(states), -1) for block in blocks.values()])
    steps = {f"d{name}": np.diff(block, axis=0) for name, block in blocks.items()}
    return SimpleNamespace(**blocks, **steps, beta=np.array([state.beta for state in states[1:]]), **known)


def _as_state(point: Any) -> State:
    if isinstance(point, tuple) and len(point) == 3:
        return State(point[0], point[2], point[1])
    return point if isinstance(point, State) else State(point, np.zeros(0))


def dots(a: Array, b: Array, H: Array | None = None) -> Array:
    """Re aᴴHb for each row. H is one matrix, or a stack with one for each row.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import lemmas
    >>> lemmas.dots(np.eye(2), np.ones((2, 2)), np.diag([2, 3]))
    array([2., 3.])
    """
    a = np.conj(a)
    weighted = a if H is None else a @ H if H.ndim == 2 else (a[..., None, :] @ H)[..., 0, :]
    return np.sum(weighted * b, axis=-1).real


def squares(rows: Array, H: Array | None = None) -> Array:
    """‖row‖² for each row, in the metric H if there is one.

    Examples
    --------
    >>> from paperlib import lemmas
    >>> lemmas.squares([[3, 4]])
    array([25])
    """
    return dots(rows, rows, H)


def norms(rows: Array) -> Array:
    """‖row‖ for each row.

    Examples
    --------
    >>> from paperlib import lemmas
    >>> lemmas.norms([[3, 4]])
    array([5.])
    """
    return np.sqrt(squares(rows))


def inequality(sides: Sides, runs: Any, tol: float = SLACK) -> Verdict:
    """sides(run) gives the larger side and the smaller, with one value for each iteration.

    `tol` is relative to the sides, less any constant that they keep throughout the run.

    Examples
    --------
    >>> from paperlib import lemmas
    >>> run = lemmas.record(([0.5**k] for k in range(9)), 5)
    >>> lemmas.inequality(lambda run: (0.4 * run.x[:-1], run.x[1:]), [run])
    fails by 0.2, in run 0 at row 0
    """
    return _judged(_violations, sides, runs, tol)


def identity(sides: Sides, runs: Any, tol: float = EQUAL) -> Verdict:
    """sides(run) gives two arrays that should be equal, to `tol` times the range of their entries.

    Examples
    --------
    >>> from paperlib import lemmas
    >>> lemmas.identity(lambda run: (run.dx, -run.x[1:]), [lemmas.record(([0.5**k] for k in range(9)), 5)])
    holds in every run
    """
    return _judged(_differences, sides, runs, tol)


def vanishes(value: Callable[[Any], Any], runs: Any, tol: float = VANISHED) -> Verdict:
    """value(run) should be within `tol` of zero, such as the last step.

    Examples
    --------
    >>> from paperlib import lemmas
    >>> lemmas.vanishes(lambda run: run.dx[-1], [lemmas.record(([0.5**k] for k in range(99)), 50)])
    holds in every run
    """
    return _judged(lambda a, _: (np.abs(a), np.abs(a)), lambda run: (value(run), 0.0), runs, tol)


def _violations(larger: Array, smaller: Array) -> tuple[Array, Array]:
    """Return each violation relative to the sides, and relative to what is left of them without their constant."""
    size = np.maximum(np.abs(larger), np.abs(smaller))
    varying = size - size.min() if np.ptp(size) else size
    beyond_rounding = smaller - larger - _ROUNDING * size
    return (smaller - larger) / (size + _FLOOR * size.max() + TINY), beyond_rounding / (
        varying + _FLOOR * varying.max() + TINY
    )


def _differences(left: Array, right: Array) -> tuple[Array, Array]:
    """Return each difference relative to the largest entry, and relative to the range of the entries."""
    difference, largest = np.abs(left - right), max(np.abs(left).max(), np.abs(right).max(), TINY)
    spread = max(np.abs(side - side.flat[0]).max() for side in (left, right)) or largest
    return difference / largest, (difference - _ROUNDING * largest) / spread


def _judged(scores: Callable[[Array, Array], tuple[Array, Array]], sides: Sides, runs: Any, tol: float) -> Verdict:
    """`scores` gives the figures to report, and stricter ones that no constant can hide. Both must be within `tol`."""
    verdicts = []
    for place, run in enumerate([runs] if isinstance(runs, SimpleNamespace) else runs):
        left, right = map(np.atleast_1d, sides(run))
        if not (left.size and right.size) or (left.shape != right.shape and min(left.size, right.size) > 1):
            raise ValueError(f"the two sides must have one value for each row, but have {left.shape} and {right.shape}")
        left, right = np.broadcast_arrays(left, right)
        found, strict = scores(left, right)
        fails = ~((found <= tol) & (strict <= tol))
        ranks = np.where(fails, found, -np.inf) if fails.any() else found
        worst = np.unravel_index(np.argmax(ranks), found.shape)  # argmax takes a NaN first
        verdicts.append(Verdict(not fails.any(), float(found[worst]), place, int(worst[0]), (left, right)))
    if not verdicts:
        raise ValueError("runs is empty")
    verdicts = [each for each in verdicts if not each] or verdicts
    return verdicts[int(np.argmax([each.worst for each in verdicts]))]
