"""The standard form, which is all that the planner and the solvers know of a problem:

    minimise loss(Ax) + f(x) + Σₖ gₖ(Dₖx).

f has a prox, and holds any bounds on x. Sample weights, offsets and the intercept are already part of A and the loss.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import EPS, Array
from paperlib.core.box import Box
from paperlib.core.driver import State
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import Centred
from paperlib.core.operators.gradient import Gradient
from paperlib.core.penalty import Penalty
from paperlib.core.verifier import Verifier
from paperlib.engine.maps import Map
from paperlib.penalties import L1


class Term(NamedTuple):
    """g(Dx), where g leaves no entry unpenalised. Its multiplier u is a subgradient of g."""

    D: Map
    g: Any

    @property
    def is_line(self) -> bool:
        """Return whether this is the total variation of a signal."""
        return isinstance(self.D.operator, Gradient) and self.D.operator.is_line and isinstance(self.g, L1)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """One problem in the standard form.

    A penalty without a prox `is_split` into `terms`, and f is then only the bounds. A term whose μ is zero is left out.

    What is cached depends on A and the loss alone, so it carries over to the next penalty of a path.
    """

    A: Operator
    loss: Loss
    f: Any
    terms: tuple[Term, ...] = ()
    grid: tuple[int, ...] = ()  # the shape of x, for transforms
    precision: float = EPS  # of the coarsest product

    def with_penalty(self, penalty: Penalty) -> "StandardForm":
        if penalty.has_prox:
            return altered(self, f=penalty, terms=())
        terms, zero = [], self.data_map.zero
        for D, g in penalty.terms(len(zero)):
            if not len(free := g.unpenalised(D.shape[0])):
                terms.append(Term(Map(D, zero), g))
            elif len(free) < D.shape[0]:
                rows = np.delete(np.arange(D.shape[0]), free)
                terms.append(Term(Map(D, zero, rows), g.on(rows)))
        grid = penalty.shape or self.A.input_shape or (len(zero),)
        return altered(self, f=L1(0.0).within(penalty.box), terms=tuple(terms), grid=grid)

    @property
    def is_split(self) -> bool:
        return bool(self.terms)

    @property
    def box(self) -> Box | None:
        return self.f.box

    @property
    def is_real_vector(self) -> bool:
        """Return whether x is a real vector."""
        return self.loss.b.ndim == 1 and self.loss.b.dtype.kind == "f"

    def penalty(self, x: Array) -> float:
        return sum(g.value(D @ x) for D, g in self.terms) if self.is_split else self.f.value(x)

    def verifier(self) -> Verifier:
        """Return the judge of this problem's points."""
        return Verifier(self.A, self.loss, self.f, self.terms)

    @cached_property
    def at_zero(self) -> State:
        """Return the state at x = 0. Its pass over A also finds the column norms."""
        theta = -self.loss.relaxed().gradient(fitted := np.zeros_like(self.loss.b))
        return State(self.A.zeros(theta), theta, fitted=fitted, correlation=self.A.adjoint_and_norms(theta))

    @property
    def correlation_at_zero(self) -> Array:
        assert self.at_zero.correlation is not None
        return self.at_zero.correlation

    def state_at(self, x: Array) -> State:
        """Return the state at x, with θ = −∇loss(Ax), or for a `Ball` the residual, and the correlations Aᴴθ."""
        if not x.any():
            return self.at_zero
        fitted = self.A @ x
        theta = -self.loss.relaxed().gradient(fitted)
        return State(x, theta, fitted=fitted, correlation=self.A.H @ theta)

    @cached_property
    def data_map(self) -> Map:
        """Return A as a `Map`, which keeps what splitting learns of it."""
        return Map(self.A, self.A.zeros(self.loss.b))

    @cached_property
    def uncentred(self) -> tuple[Map, Array | None]:
        """Return A as it was before centring made it dense, and the column of the free intercept that replaces it."""
        if isinstance(A := self.A, Centred) and not A.is_adjusted:
            return Map(A.inner, self.data_map.zero), A.column
        return self.data_map, None

    def operators(self) -> list[Operator]:
        """Return the `uncentred` A and each D."""
        return [self.uncentred[0].operator, *(D.operator for D, _ in self.terms)]
