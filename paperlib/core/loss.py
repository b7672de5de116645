"""What the solvers ask of a data term F(z) of the fitted values z = Ax + c. The losses are in `paperlib.losses`."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import Array, inner, norm, scale_rows
from paperlib.core.conic import Program
from paperlib.core.jit import ScalarKernel
from paperlib.core.numbers import for_each_sample
from paperlib.core.operators.convert import as_array

# Where a model is very sure, rightly or wrongly, its curvature underflows. These floors keep a Newton step finite.
_CURVATURE_PER_SLOPE, _LEAST_CURVATURE = 1e-4, 1e-200


class Units(NamedTuple):
    """F(size·z) = weight·loss(z), where `loss` has data of size one and a curvature of about one."""

    loss: "Loss"
    size: float
    weight: float


class Loss(ABC):
    """A convex function that is never negative, of the data `b`. At a solution −θ is a subgradient of it.

    The five abstract methods are enough to be solved with a proof. `pieces` adds the interior-point route, `conic` the
    conic one, and `cvxpy` the reference.

    `value`, `gradient`, `prox` and `cvxpy` take any sample weights and offset. The rest may assume it is `simplified`.
    """

    b: Array
    lipschitz: float  # of the gradient; infinite if there is no bound
    classes: Array | None = None  # the labels behind b = −1 and b = +1, for a classifier
    names = ("A", "b")  # of the matrix and the data, in messages
    quadratic = False  # F is (lipschitz/2)‖z − b‖²
    constraint = False  # F is zero on a set and infinite off it
    is_real = is_vector = False  # the data cannot be complex; nor a matrix, unless that is an image
    is_of_a_difference = True  # F depends on z − b alone
    linear_beyond = math.inf  # the size of a misfit from which F only counts its direction, as for an outlier
    weights: Array = np.ones(1)  # one for all the samples, or one for each row or entry of b
    offset: Array | None = None  # is added to z
    baseline: Any = 0.0  # the typical size of what has been taken off b, whose rounding b still holds

    @abstractmethod
    def value(self, z: Array) -> float:
        """Return F(z)."""

    @abstractmethod
    def gradient(self, z: Array) -> Array:
        """Return ∇F(z)."""

    @abstractmethod
    def prox(self, v: Array, t: float) -> Array:
        """Return the z that minimises t·F(z) + ½‖z − v‖²."""

    @abstractmethod
    def dual_value(self, theta: Array) -> float:
        """Return −F*(−θ), the loss's part of the dual objective; −∞ outside its domain."""

    @abstractmethod
    def normalised(self) -> Units:
        """Return the same loss in fixed units."""

    def cvxpy(self, z: Any) -> tuple[Any, list[Any]]:
        """Return F of a cvxpy expression, as a cost and constraints."""
        raise ValueError(f"cvxpy has no form for {self}")

    def conic(self, program: Program, z: Array) -> None:
        """Add F of the variables z to the program."""
        raise NotImplementedError

    def pieces(self) -> tuple[Any, Any, Any] | None:
        """Return the low, high and q with F(z) = Σ max{u·(z − b) − ½q·u² : low ≤ u ≤ high}.

        They are for real data, and most losses have none.
        """
        return None

    def magnitude(self) -> float:
        """Return the size of F on these data: its value at zero, if that is finite."""
        return self.value(np.zeros_like(self.b))

    def dual_scale(self, theta: Array) -> float:
        """Return the least s for which θ/s is in the domain of `dual_value`, if shrinking θ can bring it there."""
        return 0.0

    def nearest_dual(self, theta: Array) -> Array:
        """Return the point nearest θ in the domain of `dual_value`, if scaling would otherwise bring it there."""
        return theta

    def dual_weights(self, z: Array) -> Array:
        """Return how freely each entry of θ may be corrected without leaving the domain of `dual_value`."""
        return np.ones(len(z))

    def residual(self, z: Array) -> float:
        """Return the distance of the prediction from the data."""
        return norm(self.misfit(z))

    def nearest(self, z: Array) -> Array:
        """Return z moved into the loss's domain, if that can be done one entry at a time."""
        return z

    def violation(self, z: Array) -> float:
        """Return how far z breaks a constraint, relative to ‖b‖."""
        return 0.0

    def centre(self, column: Array) -> Any:
        """Return a multiple of `column` near the data that can be taken off both them and z; zero if none can."""
        return 0.0

    def relaxed(self) -> "Loss":
        """Return a smooth loss whose penalised solutions include this one's: itself, unless it is a constraint."""
        return self

    def check(self) -> None:
        """Raise a ValueError if `solve` should refuse these data."""
        return

    def with_data(self, b: Any) -> Self:
        """Return the same loss of other data."""
        return self._with(b=as_array(b, self.names[1]))

    def less(self, constant: Any, column: Array | float = 1.0) -> Self:
        """Return the same loss of the data less `column` times a constant, which each signal may have of its own."""
        typical = np.median(np.abs(column)) * np.median(np.abs(constant))
        return self._with(b=self.b - np.multiply.outer(column, constant), baseline=self.baseline + typical)

    def flattened(self) -> Self:
        """Return the loss with its data, which are one image, as a vector."""
        weights = self.weights if self.weights.size == 1 else np.broadcast_to(self.sample_weights, self.b.shape).ravel()
        return self._with(
            b=self.b.ravel(), weights=weights, offset=None if self.offset is None else self.offset.ravel()
        )

    def reweighted(self, weights: Array) -> Self:
        """Return the loss with these weights, which are its own with some made zero."""
        return self._with(weights=weights)

    def column(self, j: int) -> Self:
        """Return the loss of one column of a matrix b."""
        offset = None if self.offset is None else self.offset[:, j]
        return self._with(b=np.ascontiguousarray(self.b[:, j]), offset=offset)

    def simplified(self) -> tuple["Loss", Array | None, Array]:
        """Return a loss G, and the rows and factors with F(z) = G(factors·z[rows]); None if they are not needed.

        G has no weight of zero, and no offset that can be moved into the data.
        """
        loss = self
        if self.offset is not None and self.is_of_a_difference:
            loss = self._with(b=self.b - self.offset, offset=None, baseline=np.median(np.abs(self.offset)))
        if self.weights.all() and not (self.weights.size > 1 and self.relaxed().quadratic):
            return loss, None, self.weights
        rows = self.weights.nonzero()[0]
        loss = loss._with(
            b=loss.b[rows], weights=self.weights[rows], offset=None if loss.offset is None else loss.offset[rows]
        )
        if not self.relaxed().quadratic:
            return loss, rows, np.ones(len(rows))
        roots = np.sqrt(loss.weights)
        return loss._with(b=scale_rows(roots, loss.b), weights=np.ones(1)), rows, roots

    def _take(self, sample_weight: Any, offset: Any, weights: Any = None, is_mean: bool = False) -> Array:
        """Keep the offset, and return the weight of each sample. As in scikit-learn, a mean stays a mean."""
        b = self.b
        if offset is not None:
            offset = for_each_sample(offset, b, "offset")
            self.offset = np.broadcast_to(offset.T, b.shape[::-1]).T
        product = np.ones(1) if weights is None else for_each_sample(weights, b, "weights")
        if product.dtype.kind == "c" or not product.min() > 0:
            raise ValueError(f"weights must hold one positive number for each of the {len(b)} samples")
        if sample_weight is not None:
            counts = for_each_sample(sample_weight, b, "sample_weight")
            if counts.dtype.kind == "c" or counts.min() < 0 or not counts.any():
                raise ValueError("sample_weight must be real, not negative, and not all zero")
            product = (product.T * counts.T).T
            self.b = np.where(counts.T > 0, b.T, 0).T if not np.isfinite(b).all() else b  # a missing value
        if is_mean:
            product = np.broadcast_to(product.T, b.shape[::-1]).T
            return product / (product.sum() if weights is None else 1.0)
        return product

    @property
    def sample_weights(self) -> Array:
        """Return the weights, in a shape that multiplies b."""
        return self.weights.reshape(-1, *[1] * (self.b.ndim - 1)) if self.weights.ndim < self.b.ndim else self.weights

    def shifted(self, z: Any) -> Any:
        return z if self.offset is None else z + self.offset

    def misfit(self, z: Any) -> Any:
        return self.shifted(z) - self.b

    def _at_the_offset(self, theta: Array) -> float:
        """Return what the offset takes from the dual value."""
        return 0.0 if self.offset is None else inner(self.offset, theta)

    def _divided(self, size: float, **changes: Any) -> Self:
        return self._with(b=self.b / size, offset=None if self.offset is None else self.offset / size, **changes)

    def _with(self, **changes: Any) -> Self:
        return altered(self, **changes)

    def __str__(self) -> str:
        return type(self).__name__


class Smooth(Loss):
    """A loss that is finite and differentiable everywhere, so that θ = −∇F(z) and gradient steps descend."""

    rowwise = True  # the curvature is one number for each row, as the working set's Newton steps need
    least_damping = 0.0  # of `newton_weights`; zero if they ignore it

    def curvature(self, z: Array) -> Array:
        """Return the second derivative at each sample."""
        return np.full(len(z), self.lipschitz)

    def curvature_near(self, z: Array) -> float:
        """Return a bound on the curvature that holds everywhere if there is one, and otherwise around z."""
        return self.lipschitz

    def newton_weights(self, z: Array, damping: float) -> Array:
        """Return a positive curvature for each sample. With a `damping` of one, the quadratic model may lie above F."""
        floor = np.maximum(_CURVATURE_PER_SLOPE * np.abs(self.gradient(z)), _LEAST_CURVATURE)
        return np.maximum(self.curvature(z), floor)


class Likelihood(Smooth):
    """A generalised linear model's loss: a weighted sum of `terms`, which a path finds for several z as rows."""

    names = ("X", "y")
    is_real = is_vector = True
    is_of_a_difference = False
    slope: ClassVar[ScalarKernel]  # of (z, b, weight): one entry of the gradient

    @abstractmethod
    def terms(self, z: Array) -> Array:
        """Return each sample's loss, before its weight."""

    @abstractmethod
    def dual_terms(self, theta: Array) -> Array:
        """Return each sample's term of `dual_value`, without the offset."""

    def value(self, z: Array) -> float:
        return inner(self.weights, self.terms(z))

    def dual_value(self, theta: Array) -> float:
        return inner(self.weights, self.dual_terms(theta)) - self._at_the_offset(theta)

    def dual_weights(self, z: Array) -> Array:
        """Return the curvature, which makes a correction a Newton step."""
        return self.curvature(z)
