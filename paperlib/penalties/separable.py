"""Penalties that are a sum, over blocks of x, of one function of each block's Euclidean norm."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from paperlib.core.arrays import Array, magnitudes, scale_rows
from paperlib.core.box import Box
from paperlib.core.conic import Program
from paperlib.core.jit import ScalarKernel, call, kernel
from paperlib.core.numbers import as_given, strengths
from paperlib.core.operators.base import Identity
from paperlib.core.penalty import Penalty, Steps, Thresholding

_PROHIBITIVE = 1e150  # a μ beyond any correlation that the input checks allow


class Separable(Thresholding):
    """Σⱼ p(|xⱼ|; μⱼ, extraⱼ), where p rises from p(0) = 0. A block is an entry, or a row of a matrix x.

    A subclass gives p as two scalar kernels, `cost(size, mu, extra)` and `shrink(size, step, mu, extra)`, the latter
    being argmin over s ≥ 0 of ½(s − size)² + step·p(s). It also gives `cutoff` and `slope`. `row_mu` and `extra` each
    hold one number, or one for each row of x.
    """

    separable = True  # false for a user's subclass that has its own prox or value
    cost: ClassVar[ScalarKernel]
    shrink: ClassVar[ScalarKernel]
    extra: Array = np.zeros(1)
    labels: Array | None = None  # each row's block, if blocks have several rows
    thins_blocks = False  # `extra` weighs an ℓ1 norm of the rows, beside the blocks' cost
    steep = False  # the slope of p at zero is infinite

    def __init__(self, mu: Any = 1.0, positive: bool = False, *, entrywise: bool = False) -> None:
        self.mu, self.positive, self.entrywise = strengths(mu, "mu"), positive, entrywise
        powers = {vars(kind)["power"] for kind in type(self).__mro__ if "power" in vars(kind)}
        if self.separable and len(powers) > 1:
            raise ValueError(f"{self} changes `power`, which only describes the prox: give it its own value and prox")

    @property
    def mu(self) -> Any:
        """One number, or an array of one for each row of x."""
        return as_given(self.row_mu)

    @mu.setter
    def mu(self, values: Any) -> None:
        vars(self)["mu"] = np.array(values, float, ndmin=1)

    @property
    def row_mu(self) -> Array:
        """`mu` as the solvers read it: always an array. Pickles hold it under the name "mu"."""
        return vars(self)["mu"]

    def __init_subclass__(cls, compiled: bool = False) -> None:
        """The kernels, the cutoff and the dual of a parent say nothing of a subclass with its own prox or value."""
        if vars(cls).keys() & {"prox", "value"} and not compiled:
            cls.separable = False

    @property
    def acts_on_entries(self) -> bool:
        return self.separable and self.labels is None

    @abstractmethod
    def slope(self, sizes: Array) -> Array:
        """p′ at positive sizes."""

    def curvature(self) -> Array:
        """p″, if it is the same at all positive sizes. Only a convex penalty needs it."""
        return np.zeros(1)

    def value(self, x: Array) -> float:
        """The penalty at x."""
        if self.entrywise and x.ndim == 2:
            return sum(map(self.value, x.T))
        return self._cost_of(x)

    def _cost_of(self, x: Array) -> float:
        return _total(self.cost.address, self._block_norms(x), self._matching(len(x)), self.extra, self._shares)

    def prox(self, v: Array, t: Steps) -> Array:
        """argmin over x of t·penalty(x) + ½‖x − v‖²."""
        if v.ndim == 1 and self.labels is None:
            return self._thresholded(v + 0.0, None, t)
        if self.entrywise:
            return np.column_stack([self._thresholded(column + 0.0, None, t) for column in v.T])
        sizes = self.sizes(v)
        return scale_rows(self._shrunk(sizes, None, t) / np.where(sizes > 0, sizes, 1), self.allowed(v))

    def prox_gradient(self, v: Array, gradient: Array, t: float) -> Array:
        if self.acts_on_entries and v.ndim == 1 and v.dtype == gradient.dtype:
            return self._thresholded(v, gradient, t)
        return self.prox(v - t * gradient, t)

    def _thresholded(self, v: Array, gradient: Array | None, t: Steps) -> Array:
        """The prox of single entries. Clipping is exact for a convex cost, and for bounds on the signs alone."""
        x, box = self._shrunk(v, gradient, t), self.box
        return x if box is None else box.clip(x)

    def _shrunk(self, v: Array, gradient: Array | None, t: Steps) -> Array:
        steps = np.array(t, dtype=float, ndmin=1)
        return _threshold(self.shrink.address, v, gradient, steps, self._matching(len(v)), self.extra)

    def _matching(self, n: int) -> Array:
        """μ, once it is sure that a kernel will not read past the parameters' ends."""
        if len(self.row_mu) not in (1, n) or len(self.extra) not in (1, n):
            raise ValueError(
                f"{self} has parameters for {max(len(self.row_mu), len(self.extra))} entries, but x has {n}"
            )
        return self.row_mu

    def allowed(self, v: Array) -> Array:
        """The part of v whose signs the bounds allow."""
        return v if (box := self.box) is None else box.inward(v)

    def sizes(self, v: Array) -> Array:
        """For each row, the norm of the `allowed` part of its block."""
        return self._block_norms(self.allowed(v))

    def _block_norms(self, v: Array) -> Array:
        return magnitudes(v) if self.labels is None else np.sqrt(self.block_sums(magnitudes(v) ** 2))

    def block_sums(self, values: Array) -> Array:
        """For each row, the sum of `values` over its block."""
        return values if self.labels is None else np.bincount(self.labels, values)[self.labels]

    def shared(self, values: Array) -> Array:
        if self.labels is None:
            return values
        largest = np.zeros(len(values))
        np.maximum.at(largest, self.labels, values)
        return largest[self.labels]

    @cached_property
    def _shares(self) -> Array:
        """Each row's share of its block."""
        return np.ones(1) if self.labels is None else 1 / np.bincount(self.labels)[self.labels]

    def block_starts(self, n: int) -> Array:
        """Among n rows, the first of each block, and then n. The rows of a block must be adjacent."""
        if self.labels is None:
            return np.arange(n + 1)
        return np.diff(self.labels, prepend=-1, append=-1).nonzero()[0].copy()

    def whole_blocks(self, index: Array) -> Array:
        """The rows of the blocks that `index` meets, block after block."""
        if self.labels is None:
            return index
        is_met = np.zeros(len(self.labels), bool)
        is_met[self.labels[index]] = True
        rows = is_met[self.labels].nonzero()[0]
        return rows[np.argsort(self.labels[rows], kind="stable")]

    def times(self, factor: float | Array) -> Self:
        """The same penalty with μ multiplied by `factor`."""
        return self._with(mu=self.row_mu * factor)

    def raised(self, factor: float) -> Self:
        """The penalty whose `cutoff` is `factor` times as high."""
        return self.times(factor)

    def on(self, index: Array | slice) -> Self:
        """The penalty on some of the blocks, given by their rows."""
        mu, extra = (values[index] if len(values) > 1 else values for values in (self.row_mu, self.extra))
        f = self._with(mu=mu, extra=extra, _box=self._box and self._box.on(index))
        if self.labels is None:
            return f
        _, labels, counts = np.unique(self.labels[index], return_inverse=True, return_counts=True)
        return f._with(labels=labels, _shares=1 / counts[labels])

    def with_free(self, n: int, count: int) -> Self:
        mu, extra = (np.concatenate([np.full(n, values), np.zeros(count)]) for values in (self.row_mu, self.extra))
        f = self._with(mu=mu, extra=extra, _box=self.box and self.box.with_free(n, count))
        if self.labels is None:
            return f
        labels = np.append(self.labels, self.labels.max() + 1 + np.arange(count))
        return f._with(labels=labels, _shares=np.append(self._shares, np.ones(count)))

    def unpenalised(self, n: int) -> Array:
        return np.arange(0) if self.row_mu.all() else np.full(n, self.row_mu == 0).nonzero()[0]

    def prepared(self, n: int, weights: Any, box: Box | None) -> Penalty:
        self._matching(n)
        f = self if weights is None else self.times(self._weights(strengths(weights, "weights"), n))
        if box is not None and not (box.is_cone or self.has_dual):
            raise ValueError(f"{self} within bounds cannot be certified: bounds other than signs need a convex penalty")
        return f if box is None else f.within(box)

    def tangent(self, sizes: Array) -> "Separable":
        """The weighted ℓ1 norm that touches a concave penalty from above at these sizes."""
        from paperlib.penalties._l1 import L1  # it is a subclass

        return L1(self.slope(sizes)).within(self.box)

    def _weights(self, weights: Array, n: int) -> Array:
        if len(weights) != n:
            raise ValueError(f"weights must have one entry for each of the {n} columns, but has {len(weights)}")
        return weights

    def prohibitive(self) -> Self:
        """A penalty of this kind under which every penalised row is zero."""
        return self._with(mu=np.where(self.row_mu > 0, _PROHIBITIVE, 0.0))

    def null_space(self, n: int) -> Any:
        return Identity(n).columns((np.full(n, self.row_mu) == 0).nonzero()[0]) if self.row_mu.any() else None

    def mu_max(self, correlation: Array, steps: Array) -> float:
        """The least factor on μ at which the prox with these steps keeps every penalised row at zero."""
        return float(self.ratios(correlation, steps)[np.broadcast_to(self.row_mu > 0, len(steps))].max(initial=0.0))

    def __repr__(self) -> str:
        return f"{self}(mu={self.row_mu[0]:g})" if len(self.row_mu) == 1 else f"{self}({len(self.row_mu)} values of mu)"


class Convex(Separable):
    """A separable penalty whose slope at zero is μ, and which is convex."""

    has_dual = True

    def cutoff(self, t: Steps) -> Array:
        return t * self.row_mu

    def correlation_bounds(self) -> Array:
        return self.row_mu * (self.curvature() == 0)

    def ratios(self, correlation: Array, steps: Steps = 1.0) -> Array:
        return super().ratios(correlation)

    def slope(self, sizes: Array) -> Array:
        return self.row_mu + self.curvature() * sizes

    def dual_scales(self, u: Array) -> tuple[float, ...]:
        """Only rows without a ridge or a bound restrict u. But under a very small ridge or a very distant bound, the
        scale of the plain norm gives the better gap."""
        if self.is_norm:
            return (self._dual_norm(u, self.row_mu > 0),)
        endless = u if self.box is None else self.box.endless(u)
        return self._dual_norm(endless, self.correlation_bounds() > 0), self._dual_norm(u, self.row_mu > 0)

    def conjugate_inside(self, u: Array) -> float:
        if self.is_norm:
            return 0.0
        ridge, box = self.curvature(), self.box
        if box is None or box.is_cone:
            return float(
                np.sum(np.maximum(self.sizes(u) - self.row_mu, 0) ** 2 / np.where(ridge > 0, 2 * ridge, np.inf))
            )
        with np.errstate(divide="ignore", invalid="ignore"):  # without a ridge, the best x goes as far as it may
            x = box.clip(np.where(np.abs(u) > self.row_mu, (u - np.sign(u) * self.row_mu) / ridge, 0))
        x = np.where(np.isinf(x), box.clip(0 * u), x)
        return float(np.sum(u * x - self.row_mu * np.abs(x) - ridge / 2 * x**2))

    def rescaled(self, factors: Array, weight: float) -> Self:
        return self.times(factors).times(weight)._with(_box=self._box and self._box.over(factors))

    def has_conic_form(self, x: Array) -> bool:
        return True

    def conic(self, program: Program, v: Array) -> None:
        program.norms(v, self.row_mu, self.labels)
        program.squares(v, self.curvature())

    def _dual_norm(self, u: Array, counted: Array) -> float:
        """The largest ratio of size to μ among the rows that are `counted`."""
        is_plain = self.box is None and self._is_real_entries(u)
        return _largest_ratio(u if is_plain else self.sizes(u), self._matching(len(u)), counted)

    def _is_real_entries(self, v: Array) -> bool:
        """Return whether each block of v is one real number, whose size the kernels take by themselves."""
        return self.labels is None and v.ndim == 1 and v.dtype == float

    def capped(self, correlation: float) -> Self:
        """A penalty of moderate size with the same minimisers, if no column's correlation can exceed this."""
        return self._with(mu=np.minimum(self.row_mu, correlation / np.sqrt(self._shares)))

    def _cvxpy_sizes(self, x: Any) -> Any:
        import cvxpy as cp

        return cp.abs(x) if x.ndim == 1 else cp.sum(cp.abs(x), axis=1) if self.entrywise else cp.norm(x, 2, axis=1)


class Norm(Convex):
    """Σ μ·‖block‖, whose prox is soft thresholding."""

    is_norm = True

    @ScalarKernel
    @staticmethod
    def cost(size: float, mu: float, _: float) -> float:
        return mu * size

    @ScalarKernel
    @staticmethod
    def shrink(size: float, step: float, mu: float, _: float) -> float:
        level = step * mu
        return 0.0 if size <= level else size - level

    def _cost_of(self, x: Array) -> float:
        sizes = x if self._is_real_entries(x) else self._block_norms(x)
        return _weighted_sizes(sizes, self._matching(len(x)) * self._shares)

    def _shrunk(self, v: Array, gradient: Array | None, t: Steps) -> Array:
        mu = self._matching(len(v))
        if v.dtype != float or not isinstance(t, float):
            return super()._shrunk(v, gradient, t)
        return _soft_threshold(v, gradient, t, mu)


@kernel
def _threshold(shrink: int, v: Array, gradient: Array | None, steps: Array, mu: Array, extra: Array) -> Array:
    """The prox at v − steps·gradient, in one loop. A parameter of length one serves every entry."""
    out = np.zeros_like(v)
    each_step, each_mu, each_extra = len(steps) > 1, len(mu) > 1, len(extra) > 1
    for j in range(len(v)):
        step = steps[j * each_step]
        point = v[j] if gradient is None else v[j] - step * gradient[j]
        size = math.sqrt(point.real**2 + point.imag**2) if point.imag else abs(point.real)  # `abs` is far slower
        kept = call(shrink, (size, step, mu[j * each_mu], extra[j * each_extra]))
        if kept != 0:
            out[j] = point / size * kept
    return out


@kernel
def _soft_threshold(v: Array, gradient: Array | None, step: float, mu: Array) -> Array:
    """`_threshold` for a norm of real entries. With no call in it, the loop runs on vector instructions."""
    out, each_mu = np.empty_like(v), len(mu) > 1
    for j in range(len(v)):
        point = v[j] if gradient is None else v[j] - step * gradient[j]
        size, level = abs(point), step * (mu[j] if each_mu else mu[0])
        out[j] = 0.0 if size <= level else np.copysign(size - level, point)
    return out


@kernel
def _weighted_sizes(v: Array, weights: Array) -> float:
    """`_total` for a norm, likewise."""
    total, each_weight = 0.0, len(weights) > 1
    for j in range(len(v)):
        total += abs(v[j]) * (weights[j] if each_weight else weights[0])
    return total


@kernel
def _total(cost: int, sizes: Array, mu: Array, extra: Array, shares: Array) -> float:
    total, each_mu, each_extra, each_share = 0.0, len(mu) > 1, len(extra) > 1, len(shares) > 1
    for j in range(len(sizes)):
        if sizes[j] != 0:
            total += shares[j * each_share] * call(cost, (float(sizes[j]), mu[j * each_mu], extra[j * each_extra]))
    return total


@kernel
def _largest_ratio(v: Array, mu: Array, counted: Array) -> float:
    """The largest |vⱼ|/μⱼ among the entries that are `counted`, with no array in between. NaN gives infinity."""
    largest, each_mu, each_counted = 0.0, len(mu) > 1, len(counted) > 1
    for j in range(len(v)):
        size, level = abs(v[j]), mu[j * each_mu]
        if not size <= largest * level and counted[j * each_counted]:
            largest = size / level if size < np.inf else np.inf
    return largest
