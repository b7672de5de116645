"""Penalties of the form Σₖ gₖ(Dₖx), which have no prox of their own."""

from abc import abstractmethod
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import scipy.sparse

from paperlib.core.arrays import Array
from paperlib.core.box import Box
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.composed import Leading
from paperlib.core.operators.convert import as_matrix
from paperlib.core.penalty import Penalty, Steps
from paperlib.penalties._custom import as_penalty
from paperlib.penalties._group import Group
from paperlib.penalties._l1 import L1
from paperlib.penalties._sparse_group import SparseGroup


class Term(NamedTuple):
    """g(Dx), for a convex g with a prox and a dual."""

    D: Operator
    g: Any


class Composite(Penalty):
    """A subclass lists its terms."""

    has_prox, has_dual, entrywise = False, True, True

    @abstractmethod
    def terms(self, n: int) -> list[Term]:
        """For an x of n entries, or an error if it cannot have so many."""

    def value(self, x: Array) -> float:
        """The penalty at x, which may be flat or have the penalty's `shape`."""
        x = np.asarray(x) + 0.0
        x = x.ravel() if x.shape == self.shape else x
        return sum(map(self.value, x.T)) if x.ndim == 2 else sum(g.value(D @ x) for D, g in self.terms(len(x)))

    def prepared(self, n: int, weights: Any, box: Box | None) -> Self:
        if weights is not None:
            raise ValueError(f"weights do not apply to {self}: give L1 or Analysis one mu for each entry instead")
        self.terms(n)
        return self if box is None else self.within(box)

    def prox(self, v: Array, t: Steps) -> NoReturn:
        raise ValueError(f"{self} has no formula for its prox: call paperlib.solve(None, LeastSquares(v), penalty)")

    def with_free(self, n: int, count: int) -> "Composite":
        return _WithFree(self, count).within(self.box and self.box.with_free(n, count))

    def cvxpy(self, x: Any) -> Any:
        return sum(g.cvxpy(as_matrix(D) @ x) for D, g in self.terms(x.shape[0]))


class _WithFree(Composite):
    """f on all but the last `count` unknowns."""

    def __init__(self, f: Composite, count: int) -> None:
        self.f, self.count = f, count

    def terms(self, n: int) -> list[Term]:
        return [Term(Leading(D, self.count), g) for D, g in self.f.terms(n - self.count)]

    def times(self, factor: float) -> Self:
        return self._with(f=self.f.times(factor))

    def null_space(self, n: int) -> Any:
        own = self.f.null_space(n - self.count)
        return None if own is None else scipy.sparse.block_diag([own, scipy.sparse.eye_array(self.count)], "csc")

    def mu_max(self, correlation: Array, steps: Array) -> float:
        return self.f.mu_max(correlation[: -self.count], steps)


class Sum(Composite):
    """What `+` makes of convex penalties."""

    def __init__(self, *penalties: Any) -> None:
        self.parts: list[Penalty] = []
        for f in map(as_penalty, penalties):
            if not f.has_dual:
                raise ValueError(f"a sum with {f} cannot be certified: only convex penalties with a conjugate add")
            self.parts += f.parts if isinstance(f, Sum) else [f]
        self.positive = any(f.positive for f in self.parts)
        self.shape = max((f.shape for f in self.parts), key=len)

    def terms(self, n: int) -> list[Term]:
        found: list[Term] = []
        for f in self.parts:
            found += [Term(Identity(n), f.prepared(n, None, None).within(None))] if f.has_prox else f.terms(n)
        return found

    def simplest(self) -> Penalty:
        """ℓ1 and groups together have an exact prox."""
        kinds: dict[type, Any] = {type(f): f for f in self.parts}
        if len(self.parts) != 2 or kinds.keys() != {L1, Group} or not (self.box is None or self.box.is_cone):
            return self
        if not kinds[Group].row_mu.all():
            return self
        return SparseGroup(kinds[L1], kinds[Group], self.parts[0] is kinds[L1]).within(self.box)

    def times(self, factor: float) -> Self:
        return self._with(parts=[f.times(factor) for f in self.parts])

    def why_rounding_matters(self) -> str:
        return next(filter(None, (f.why_rounding_matters() for f in self.parts)), "")

    def __str__(self) -> str:
        return " + ".join(map(str, self.parts))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


Penalty.sum_of = Sum
