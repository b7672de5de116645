"""Parameter checks, penalty schedules and starting points that the algorithms share."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.operators.base import Operator

Schedule = float | Iterable[float]


def require(holds: bool, condition: str, **values: float) -> None:
    """Refuse parameters outside a method's domain, stating the condition."""
    if not holds:
        given = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        raise ValueError(f"the method needs {condition}, but got {given}")


def schedule(beta: Schedule) -> Iterator[float]:
    """One penalty for each iteration, from a number or a sequence."""
    values = iter(beta) if isinstance(beta, Iterable) else itertools.repeat(beta)
    first = next(values)
    require(first > 0, "β > 0", beta=first)
    return itertools.chain([first], values)


def growing(beta: float, factor: float, limit: float = 1e8) -> Iterator[float]:
    """The schedule β_k = min(factor·β_{k−1}, limit). Fast growth freezes the iterate short of the optimum."""
    while True:
        yield beta
        beta = min(factor * beta, limit)


def one_block(start: State | None, A: Operator, b: Array) -> tuple[Array, Array]:
    """(x, λ) from `start`, or zeros."""
    if start is not None:
        return start.x, start.dual
    x = A.zeros(b)
    return x, np.zeros(b.shape, x.dtype)


def two_blocks(start: State | None, A: Operator, B: Operator, b: Array) -> tuple[Array, Array, Array]:
    """(x, y, λ) from `start`, with zeros for whatever it lacks."""
    x, lam = one_block(start, A, b)
    return x, B.zeros(lam) if start is None or start.y is None else start.y, lam


def joined(state: State) -> Array:
    """The vector u = (x, y) of a method that splits the unknowns in two."""
    return state.x if state.y is None else np.concatenate([state.x, state.y])
