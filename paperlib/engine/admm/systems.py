"""Solving with S = Σₖ ρₖKₖᴴKₖ: by a factor if one is affordable, else by transforms and conjugate gradients."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
import scipy.sparse

from paperlib.core import clock
from paperlib.core.arrays import TINY, Array, inner, norm
from paperlib.core.dense_factor import DIRECT_LIMIT, dense_factor
from paperlib.core.sparse_factor import sparse_factor
from paperlib.core.threads import interruptible
from paperlib.engine.maps import EXACT, Basis, Map, envelope

_SPARSE_FLOPS = 2e10  # the work up to which S is factored as a sparse matrix
_WORTH_A_FACTOR = 1.5  # a larger one saves factorisations, and costs iterations
_SHIFT = 1e-13  # the share that is added to S's diagonal, in case A and every D lose the same direction
_FLOOR = 3.0  # of a `Basis` that fits poorly. A lower one trusts its errors, and a higher one wastes what it gets right
_HOLE_STIFFNESS = 4.0  # on the estimate of a hole's softest mode: too low a one overshoots in narrow holes

T = TypeVar("T", bound="System")


class System(ABC):
    """A way to solve with S.

    `approximate` applies about S⁻¹, and does so to rounding if `is_exact`.
    """

    is_exact: bool
    hysteresis = 1.0  # the factor by which a weight must want to change before that is worth a new inverse
    approximate: Callable[[Array], Array]

    def __init__(self, maps: Sequence[Map]) -> None:
        self.maps, self.weights = maps, np.zeros(len(maps))

    def weigh(self, weights: Array) -> None:
        """Set the ρₖ."""
        if not np.array_equal(weights, self.weights):
            self.weights, self.approximate = weights.copy(), self._inverse(weights)

    @abstractmethod
    def _inverse(self, weights: Array) -> Callable[[Array], Array]: ...

    def product(self, x: Array) -> Array:
        first, *others = (weight * K.adjoint(K @ x) for weight, K in zip(self.weights, self.maps, strict=True))
        return sum(others, first)

    def mismatch(self) -> float:
        """Return the relative error of `approximate`. Above one it is worse than guessing zero."""
        v, images = self.maps[0].probe[0], [K.probe[1] for K in self.maps]
        return norm(self.approximate(self.weights @ np.array(images)) - v) / norm(v)

    def _product_of_a_guess(self, guess: Array, residual: Array) -> Array:
        """Return S times a guess that `approximate` made from this residual."""
        return self.product(guess)

    def solve(self, rhs: Array, reduction: float, steps: int) -> tuple[Array, Array]:
        """Solve Sx = rhs by conjugate gradients, until the residual has fallen to the share `reduction`.

        Return x and the residual.
        """
        x, residual, enough = np.zeros_like(rhs), rhs.copy(), reduction * norm(rhs)
        direction, image, last = x, x, 0.0
        for _ in range(steps):
            guess = self.approximate(residual)
            size, its_image = inner(residual, guess), self._product_of_a_guess(guess, residual)
            if last:
                guess += size / last * direction
                its_image += size / last * image
            direction, image, last = guess, its_image, size
            if not (size > 0 and (curvature := inner(direction, image)) > 0):
                break
            x += size / curvature * direction
            residual -= size / curvature * image
            if norm(residual) <= enough or clock.is_late():
                break
        return x, residual


class Factored(System):
    is_exact, hysteresis = True, _WORTH_A_FACTOR

    def _inverse(self, weights: Array) -> Callable[[Array], Array]:
        S: Any = sum(weight * K.gram for weight, K in zip(weights, self.maps, strict=True))
        diagonal = S.diagonal().real
        shift, flops = np.where(diagonal > 0, _SHIFT * diagonal, 1.0), len(diagonal) ** 3
        if scipy.sparse.issparse(S) and all(K.has_sparse_gram for K in self.maps):
            S = scipy.sparse.csc_array(S + scipy.sparse.diags_array(shift)).astype(self.maps[0].zero.dtype)
            return sparse_factor(S)
        S = np.asarray(S.toarray() if scipy.sparse.issparse(S) else S, self.maps[0].zero.dtype)
        S.flat[:: len(S) + 1] += shift
        if by_cholesky := dense_factor(S):
            return by_cholesky
        factor, solve = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (S,))
        lu, pivots, _ = interruptible(flops, factor, S)
        return lambda rhs: solve(lu, pivots, rhs)[0]


class Spectral(System):
    def __init__(self, maps: Sequence[Map], basis: Basis) -> None:
        super().__init__(maps)
        self.basis, self._inexact = basis, [k for k, K in enumerate(maps) if not basis.eigenvalues(K)[1]]
        self.is_exact, self._sees_all = not self._inexact, False

    def _inverse(self, weights: Array) -> Callable[[Array], Array]:
        values = sum(weight * self.basis.eigenvalues(K)[0] for weight, K in zip(weights, self.maps, strict=True))
        self._sees_all = bool(np.all(reciprocals := _reciprocals(values)))
        return partial(self.basis.multiply, reciprocals)

    def _product_of_a_guess(self, guess: Array, residual: Array) -> Array:
        """Return S times the guess. That needs no transform if the basis misses only the wrap-around."""
        gradients = [self.basis.gradient(self.maps[k]) for k in self._inexact]
        if not (self._sees_all and gradients and all(gradients)):
            return self.product(guess)
        image = residual.copy()
        for k, D in zip(self._inexact, filter(None, gradients), strict=True):
            D.add_wrap_around(-self.weights[k], guess, image)
        return image


class Holed(System):
    """For a first map with columns of zeros, such as a mask or coil maps that are cropped to the body.

    In those holes S is only the other maps' part, whose smooth modes are far softer than a transform of the whole would
    take them to be. So a second transform, of the holes alone, adds those modes (an additive Schwarz method).
    """

    def __init__(self, maps: Sequence[Map], basis: Basis) -> None:
        super().__init__(maps)
        (A, *others), self.basis, self._is_hole = maps, basis, maps[0].is_empty
        values, v = basis.eigenvalues(A)[0], A.probe[0]
        self._of_A = values if np.ndim(values) else values * (norm(v) / norm(v[~self._is_hole])) ** 2
        # A hole's edge over its area is about one over its width, whose square is its softest mode.
        holes = self._is_hole + A.zero
        self._edges = np.array([(norm(K @ holes) / norm(holes)) ** 2 for K in others])
        self.is_exact = False
        if not any(np.ndim(basis.eigenvalues(K)[0]) for K in maps):
            self.weigh(np.array([1 / (K.mean_square or 1.0) for K in maps]))
            self.is_exact = self.mismatch() <= EXACT

    def _inverse(self, weights: Array) -> Callable[[Array], Array]:
        others = sum(w * self.basis.eigenvalues(K)[0] for w, K in zip(weights[1:], self.maps[1:], strict=True))
        everywhere = _reciprocals(weights[0] * self._of_A + others)
        if not np.ndim(everywhere):
            return partial(np.multiply, np.where(self._is_hole, _reciprocals(others), everywhere))
        softest = _HOLE_STIFFNESS * (weights[1:] @ self._edges) ** 2 / (np.mean(others) or 1.0)
        in_holes = _reciprocals(np.maximum(others, softest))

        def approximate(r: Array) -> Array:
            return self.basis.multiply(everywhere, r) + self._is_hole * self.basis.multiply(in_holes, self._is_hole * r)

        return approximate


def _reciprocals(values: Any) -> Any:
    """Return one over each eigenvalue, and zero for those that are only rounding."""
    return (values > _SHIFT * np.max(values)) / np.maximum(values, TINY)


def _has_a_sparse_factor(maps: Sequence[Map]) -> bool:
    """Return whether S has an affordable sparse factor.

    A well-connected graph has none, but conjugate gradients are quick on its Laplacian.
    """
    return all(K.has_sparse_gram for K in maps) and envelope([K.matrix for K in maps])[0] <= _SPARSE_FLOPS


def choose(maps: Sequence[Map], weights: Array, grid: tuple[int, ...]) -> System:
    """Return the cheapest `System` that suits these maps, with these weights set."""
    n = len(maps[0].zero)

    def weighed(system: T) -> T:
        system.weigh(weights)
        return system

    if (cosines := weighed(Spectral(maps, Basis(grid, periodic=False)))).is_exact:
        return cosines
    is_affordable = n <= DIRECT_LIMIT or (len(grid) == 1 and _has_a_sparse_factor(maps))
    if is_affordable and all(K.matrix is not None for K in maps):
        return weighed(Factored(maps))
    both = [weighed(Spectral(maps, Basis(grid, periodic))) for periodic in (False, True)]
    mismatch, periodic = min((system.mismatch(), system.basis.periodic) for system in both)
    basis = both[periodic].basis if mismatch <= 1 else Basis(grid, periodic, _FLOOR)
    if len(maps) > 1 and 0 < maps[0].is_empty.sum() < n:
        holed = weighed(Holed(maps, basis))
        if holed.is_exact or not maps[0].is_cheap:  # its second transform costs more than some cheap products
            return holed
    return weighed(Spectral(maps, basis))
