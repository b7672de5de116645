"""What the solvers ask of a penalty. The penalties themselves are in `paperlib.penalties`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import TINY, Array, scale_rows
from paperlib.core.box import POSITIVE, Box
from paperlib.core.conic import Program
from paperlib.core.operators.base import Identity

Steps = float | Array  # one step, or one for each row of x that is equal within each block


class Proximable(Protocol):
    """All that a paper's algorithm asks of a non-smooth term."""

    def prox(self, v: Array, t: float) -> Array:
        """Return the x that minimises t·f(x) + ½‖x − v‖²."""


class Penalty(ABC):
    """A function f(x) with a prox. It is a sum over *blocks* of rows of x; by default all of x is one block.

    `value`, `prox` and `times` are enough to be solved. Each further group makes one more thing possible:

    - `dual_scales` and `conjugate_inside`: a duality gap
    - `with_free`, `unpenalised` and `shared`: an intercept
    - `mu_max`: a path that finds its own start
    - `conic` and `has_conic_form`: the conic route; `cvxpy`: the reference
    """

    has_prox = True  # otherwise it is a sum of `terms` g(Dx), each with one
    has_dual = False  # convex, with `dual_scales` and `conjugate_inside`: answers get a duality gap
    is_norm = False  # convex, and f(cx) = c·f(x) for c > 0
    positive = False  # negative entries are ruled out; the solvers read `box`
    _box: Box | None = None
    shape: tuple[int, ...] = ()  # of x, if the penalty sees it as an image
    entrywise = False  # the columns of a matrix x share nothing

    @abstractmethod
    def value(self, x: Array) -> float:
        """Return f(x)."""

    @abstractmethod
    def prox(self, v: Array, t: Steps) -> Array:
        """Return the x that minimises t·f(x) + ½‖x − v‖²."""

    @abstractmethod
    def times(self, factor: float) -> Self:
        """Return the penalty with its strength μ multiplied by `factor`, as along a path."""

    def with_free(self, n: int, count: int) -> "Penalty":
        """Return the penalty on n unknowns that are followed by `count` unpenalised ones, such as an intercept."""
        raise NotImplementedError

    def unpenalised(self, n: int) -> Array:
        """Return the indices, among n, of the rows that cost nothing."""
        return np.arange(0)

    def terms(self, n: int) -> list[Any]:
        """Return the pairs (D, g) whose g(Dx) sum to a penalty without a prox, for an x of n entries."""
        return []

    def shared(self, values: Array) -> Array:
        """Return for each row the largest of `values` in its block."""
        return np.full(len(values), values.max())

    @property
    def box(self) -> Box | None:
        """Return the bounds on x, which `prox` keeps to and `value` ignores."""
        return self._box or (POSITIVE if self.positive else None)

    def within(self, box: Box | None) -> Self:
        """Return the same penalty with these bounds in place of its own."""
        is_norm = type(self).is_norm and (box is None or box.is_cone)
        return self._with(_box=box, positive=box is POSITIVE, is_norm=is_norm)

    def prepared(self, n: int, weights: Any, box: Box | None) -> "Penalty":
        """Return the penalty for a `solve` with n columns and these keywords, or raise an error that says why not."""
        if weights is not None or box is not None:
            raise ValueError(f"weights, positive and bounds do not apply to {self}: build them into its value and prox")
        return self

    def simplest(self) -> "Penalty":
        """Return the same function, in the form that has the fastest route."""
        return self

    def rescaled(self, factors: Array, weight: float) -> "Penalty":
        """Return the penalty u ↦ weight·f(factors·u), for positive factors that are equal within each block."""
        return _Rescaled(self, factors, weight)

    def dual_scales(self, u: Array) -> tuple[float, ...]:
        """Return numbers s such that f* is finite at u/s, and at u over any larger s; unpenalised rows aside."""
        raise NotImplementedError

    def conjugate_inside(self, u: Array) -> float:
        """Return f*(u) = sup over x of ⟨u, x⟩ − f(x), for a u that `dual_scales` has brought into its domain."""
        raise NotImplementedError

    def mu_max(self, correlation: Array, steps: Array) -> float:
        """Return the least factor on μ at which a prox with these steps leaves x where the penalty is zero."""
        raise NotImplementedError

    def null_space(self, n: int) -> Any:
        """Return a sparse matrix whose columns span the x that cost nothing; None if `mu_max` is not known."""
        if type(self).mu_max is Penalty.mu_max or len(free := self.unpenalised(n)) == n:
            return None
        return Identity(n).columns(free)

    def why_rounding_matters(self) -> str:
        """Say, with advice, why rounding x would change this penalty much.

        Only a sum with cancelling terms can.
        """
        return ""

    def has_conic_form(self, x: Array) -> bool:
        """Return whether `conic` can take variables like x."""
        return False

    def conic(self, program: Program, v: Array) -> None:
        """Add f of the variables v to the program, leaving the bounds to the caller."""
        raise NotImplementedError

    def cvxpy(self, x: Any) -> Any:
        """Return f of a cvxpy expression, leaving the bounds to the caller."""
        raise ValueError(f"cvxpy solves only convex problems, and has no form for {self}")

    def __add__(self, other: Any) -> "Penalty":
        return Penalty.sum_of(self, other) if hasattr(other, "prox") else NotImplemented

    def __radd__(self, other: Any) -> "Penalty":
        return Penalty.sum_of(other, self) if hasattr(other, "prox") else NotImplemented

    sum_of: ClassVar[Callable[..., "Penalty"]]  # the class `Sum`, which enters itself here from the layer above

    def _with(self, **changes: Any) -> Self:
        return altered(self, **changes)

    def __str__(self) -> str:
        return type(self).__name__


class Thresholding(Penalty):
    """A penalty whose prox is zero on the rows with `sizes` below a `cutoff`, so that their columns can be skipped."""

    @property
    @abstractmethod
    def acts_on_entries(self) -> bool:
        """Return whether each row is a block of its own, and the prox is the one that `cutoff` describes."""

    @abstractmethod
    def sizes(self, v: Array) -> Array:
        """Return for each row what the prox compares with its `cutoff`."""

    @abstractmethod
    def cutoff(self, t: Steps) -> Array:
        """Return the size up to which the prox with step t gives zero."""

    @abstractmethod
    def prox_gradient(self, v: Array, gradient: Array, t: float) -> Array:
        """Return the prox at v − t·gradient."""

    def correlation_bounds(self) -> Array:
        """Return for each row the μ that bounds its `sizes` in a dual point; zero if none does."""
        return np.zeros(1)

    def ratios(self, correlation: Array, steps: Steps = 1.0) -> Array:
        """Return each row's correlation over the least that would move it off zero in one step."""
        with np.errstate(over="ignore"):
            return self.sizes(correlation) / np.maximum(self.cutoff(steps) / steps, TINY)


class _Rescaled(Penalty):
    """A penalty in other units, for those whose form does not survive the change."""

    def __init__(self, f: Penalty, factors: Array, weight: float) -> None:
        self.f, self.factors, self.weight, self.has_dual = f, factors, weight, f.has_dual
        self._steps, self._box = weight * factors**2, f.box and f.box.over(factors)

    def value(self, x: Array) -> float:
        return self.weight * self.f.value(scale_rows(self.factors, x))

    def prox(self, v: Array, t: Steps) -> Array:
        return scale_rows(1 / self.factors, self.f.prox(scale_rows(self.factors, v), t * self._steps))

    def times(self, factor: float) -> Self:
        return self._with(f=self.f.times(factor))

    def unpenalised(self, n: int) -> Array:
        return self.f.unpenalised(n)

    def shared(self, values: Array) -> Array:
        return self.f.shared(values)

    def cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        return self.weight * self.f.cvxpy(cp.multiply(self.factors.reshape(-1, *[1] * (x.ndim - 1)), x))


def prox_gradient(f: Proximable, v: Array, gradient: Array, t: float) -> Array:
    """Return the prox of t·f at v − t·gradient, for any object with a prox."""
    return f.prox_gradient(v, gradient, t) if isinstance(f, Thresholding) else f.prox(v - t * gradient, t)
