"""Finding the range of μ in which the held-out loss turns. The places k stand for μ = start·stepᵏ.

One fold scouts in long strides. Then all the folds widen a window around its best place, until the loss at each end is
higher than the least by a standard error, or has levelled off.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from paperlib.core.arrays import Array, inner
from paperlib.core.operators.base import Operator
from paperlib.core.paired import standard_errors
from paperlib.problems.problem import Problem
from paperlib.selection.choice import LEVEL

_STRIDE = 4.0  # the factor on μ between the scout's places
_REACH = 1e12  # and the largest from the first guess
_UNCHANGED = 1e-5  # a share of the loss. With many measurements, noise makes up all but a thousandth of it
_FURTHEST = 30.0  # the window ends this far from the best μ, even if noise hides the rise

Losses = Callable[[int], float]  # one fold's, by place


def first_guess(A: Operator, problem: Problem) -> float:
    """The factor at which the penalty stops a step down the loss's gradient. For the lasso that is about μ_max/3."""
    loss = problem.loss
    has_a_level, z = problem.intercept or not problem.penalty.has_prox, np.zeros_like(loss.b)
    if has_a_level:  # far from the data, a robust loss has the same slope everywhere
        z = z + loss.centre(np.ones(len(z)))
    slope = loss.gradient(z if math.isfinite(loss.value(z)) else z + loss.b.mean())
    slope = slope - slope.mean(axis=0) if has_a_level else slope
    direction = A.H @ slope
    size = problem.penalty.within(None).value(direction.real if problem.real else direction)
    guess = inner(direction, direction) / size if size else 1.0
    return guess if 0 < guess < math.inf else 1.0


def searched(folds: Sequence[Losses], step: float, rule: str) -> tuple[list[int], Array]:
    """The places of the window, descending, and each fold's losses there."""
    stride, reach, furthest = round(math.log(_STRIDE, step)), math.log(_REACH, step), math.log(_FURTHEST, step)
    centre = _scouted(folds[0], stride, reach)
    table = {place: np.array([fold(place) for fold in folds]) for place in (centre + 1, centre, centre - 1)}
    for side, end in ((-1, min), (1, max), (-1, min)):
        while abs(last := end(table)) < reach and not _ends_at(last, side, table, furthest, rule):
            table[last + side] = np.array([fold(last + side) for fold in folds])
    places = sorted(table, reverse=True)
    return places, np.array([table[place] for place in places])


def _scouted(losses: Losses, stride: int, reach: float) -> int:
    """Downhill from the first guess. If the loss is level below that, μ is so large that x does not change yet."""
    seen = {0: losses(0)}
    for side in (-stride, stride):
        for place in range(side, int(math.copysign(reach, side)), side):
            best, seen[place] = min(seen.values()), losses(place)
            is_on_the_plateau = side < 0 and is_same(best, seen[0], LEVEL) and is_same(seen[place], best, LEVEL)
            if not is_on_the_plateau and (seen[place] > best or is_same(seen[place], best)):
                break
        if not is_same(min(seen.values()), seen[0], LEVEL):
            break
    return min(seen, key=lambda place: (seen[place], -place))


def is_same(one: float, other: float, share: float = _UNCHANGED) -> bool:
    return bool(one == other or abs(one - other) <= share * min(abs(one), abs(other)))


def _ends_at(place: int, side: int, table: dict[int, Array], furthest: float, rule: str) -> bool:
    means = {each: losses.mean() for each, losses in table.items()}
    best = min(means, key=means.__getitem__)
    if abs(place - best) > furthest or means[place] == math.inf:
        return True
    if all(is_same(means[place], means[place - k * side]) for k in (1, 2)):
        return True
    needed = standard_errors(table[place] - table[best])
    if rule == "1se" and side > 0:
        needed = max(needed, standard_errors(table[best]))
    return bool(means[place] - means[best] > needed)
