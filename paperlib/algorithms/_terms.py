"""What the methods for a sum Σₖ gₖ(Kₖx) share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from paperlib.algorithms._common import needs
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.operators.base import Operator
from paperlib.core.operators.convert import as_operator

Term = tuple[Any, Any]  # a matrix K, and a convex g with a prox
MARGIN = 0.99  # the share of the longest step that is taken by default


def checked_terms(terms: Iterable[Term]) -> list[tuple[Operator, Any]]:
    found = [(as_operator(K, "K"), g) for K, g in terms]
    for _, g in found:
        needs(g, "g", "prox", "prox(v, t), the minimiser of t·g(z) + ½‖z − v‖²")
    return found


def norm_squared(terms: Sequence[Term]) -> float:
    """Return Σₖ‖Kₖ‖², which bounds the squared norm of the stacked matrix."""
    return float(sum(K.norm_squared for K, _ in terms))


def multipliers(start: State, terms: Sequence[Term]) -> tuple[Array, ...]:
    """Return the start's uₖ, or zeros."""
    zeros = (np.zeros((K.shape[0], *start.x.shape[1:]), start.x.dtype) for K, _ in terms)
    return start.multipliers or tuple(zeros)


def pulled_back(terms: Sequence[Term], us: Iterable[Array]) -> Any:
    """Return Σₖ Kₖᴴuₖ."""
    return sum(K.H @ u for (K, _), u in zip(terms, us, strict=True))


def dual_step(terms: Sequence[Term], us: Sequence[Array], x: Array, sigma: float) -> tuple[Array, ...]:
    """Return each prox of σgₖ* at uₖ + σKₖx. By Moreau's identity, at v that is v − σ·prox_{g/σ}(v/σ)."""
    points = [(g, u + sigma * (K @ x)) for (K, g), u in zip(terms, us, strict=True)]
    return tuple(v - sigma * g.prox(v / sigma, 1 / sigma) for g, v in points)
