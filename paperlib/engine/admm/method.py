r"""Over-relaxed ADMM (Eckstein and Bertsekas, 1992), with a penalty βₖ for each term that tunes itself.

Problem. Minimise (w/2)‖Ax − b‖² + Σₖ gₖ(Kₖx). A loss that is not quadratic, and bounds on x, are two more such terms.

Recursion. Each term has a copy zₖ = Kₖx with the multiplier uₖ. With vₖ = zₖ + uₖ/βₖ, an iteration is

.. math::
    z_k = \operatorname{prox}_{g_k/\beta_k}(v_k), \quad
    x = \arg\min \tfrac{w}{2}\|Ax - b\|^2 + \sum_k \tfrac{\beta_k}{2}\|K_k x - (2z_k - v_k)\|^2, \quad
    v_k \leftarrow v_k + \alpha(K_k x - z_k).

Stop. The caller stops it, by the duality gap.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from paperlib.core.arrays import NEGLIGIBLE, Array, norm
from paperlib.core.driver import State
from paperlib.core.jit import kernel
from paperlib.core.operators.base import Identity
from paperlib.engine.admm import systems
from paperlib.engine.first_order.scaling import balancing, epochs
from paperlib.engine.form import StandardForm, Term
from paperlib.engine.maps import Map

RELAXATION = 1.8  # α: a larger one speeds up slow modes, but at two the quick ones no longer decay
_REDUCTION, _CG_STEPS = 0.3, 20  # of an inexact x-step's residual: more accuracy saves fewer products than it costs
FIRST_EPOCH = 5  # iterations before β is first changed
BALANCE, _DUAL_BALANCE = 1.5, 0.4  # β moves towards this multiple of ‖Δu‖/‖Δz‖; the second if u needs correcting,
_LARGEST_CHANGE, _LARGEST_DRIFT = 4, 1e8  # by at most this factor at once, and this factor in all
_JITTER = 1e-3  # of the rough solution that sets the first β
_LONG_STEP = 10  # of a loss's prox from zero, in its own units, which lands near its minimum


class Iterate(State):
    """An iterate of ADMM, whose multipliers are worked out only if it gets a certificate."""

    def __init__(self, x: Array, zs: list[Array], vs: list[Array], betas: Array) -> None:
        super().__init__(x, np.zeros(0))
        self.zs, self._vs, self._betas = zs, vs, betas

    def subgradients(self) -> list[Array]:
        return [beta * (v - z) for z, v, beta in zip(self.zs, self._vs, self._betas, strict=True)]


def fitting(multipliers: Sequence[Array], zs: list[Array]) -> list[Array]:
    """Return an earlier run's multipliers if there is one for each of these copies, and else zeros."""
    fits = [(u.shape, u.dtype) for u in multipliers] == [(z.shape, z.dtype) for z in zs]
    return list(multipliers) if fits else [np.zeros_like(z) for z in zs]


class Splitting:
    """ADMM's own state: its linear system, and a term for each gₖ, the bounds and the loss."""

    def __init__(self, form: StandardForm) -> None:
        self.form, self.copies, zero = form, list(form.terms), form.data_map.zero
        if form.box is not None:
            self.copies.append(Term(Map(Identity(len(zero)), zero), form.box))
        self.system = systems.choose([form.data_map, *(K for K, _ in self.copies)], self._first_weights(), form.grid)
        if not form.loss.quadratic:
            self.copies.insert(0, Term(form.data_map, form.loss))

    @property
    def betas(self) -> Array:
        return self.system.weights[len(self.system.weights) - len(self.copies) :]

    def _first_weights(self) -> Array:
        """Return each term's first β: its value over its squared argument, at a rough solution."""
        A, loss = self.form.data_map, self.form.loss
        _, size, unit = loss.normalised()
        guess = A.adjoint(loss.b if loss.relaxed().quadratic else loss.prox(0 * loss.b, _LONG_STEP * size**2 / unit))
        guess = guess * (norm(guess) / (norm(A @ guess) or 1.0)) ** 2
        guess = guess + _JITTER * (norm(guess) or 1.0) * A.probe[0] / norm(A.probe[0])  # out of every null space
        betas = [g.value(z) / (norm(z) ** 2 or 1.0) or 1.0 for D, g in self.form.terms for z in [D @ guess]]
        stiffness = sum(beta * D.mean_square for beta, (D, _) in zip(betas, self.form.terms, strict=True)) or 1.0
        weight = loss.lipschitz if loss.quadratic else stiffness / (A.mean_square or 1.0)
        of_bounds = [] if self.form.box is None else [min(stiffness, weight * A.mean_square or stiffness)]
        return np.array([weight, *betas, *of_bounds])

    def candidate(self, iterate: State) -> State:
        """Return the point to judge: x with its copies' zeros and within the bounds, and every multiplier."""
        assert isinstance(iterate, Iterate)
        x, us, A, loss, box = iterate.x, iterate.subgradients(), self.form.data_map, self.form.loss, self.form.box
        for (K, g), z in zip(self.copies, iterate.zs, strict=True):
            if isinstance(K.operator, Identity) and g is not loss:
                x = np.where(K.padded(z == 0), 0, x)
        x = loss.nearest(x) if A.is_identity else x
        x = x if box is None else box.clip(x)
        fitted = A @ x
        theta = -loss.gradient(fitted if x is iterate.x else A @ iterate.x) if loss.quadratic else -us.pop(0)
        return State(x, theta, fitted=fitted, multipliers=tuple(us))


def admm(splitting: Splitting, start: State) -> Iterator[Iterate]:
    """Yield the start and then each iterate. Between epochs each β moves to balance the progress of z and u."""
    system, loss, first_weights = splitting.system, splitting.form.loss, splitting.system.weights.copy()
    balance = BALANCE if splitting.form.data_map.is_identity else _DUAL_BALANCE
    zs = [K @ start.x + 0 * loss.b if g is loss else K @ start.x for K, g in splitting.copies]
    us = fitting([-start.dual] * (not loss.quadratic) + list(start.multipliers), zs)
    vs = [z + u / beta for z, u, beta in zip(zs, us, splitting.betas, strict=True)]
    yield (iterate := Iterate(start.x, zs, vs, splitting.betas))
    for length in epochs(FIRST_EPOCH):
        before = iterate.zs, iterate.subgradients()
        steps = _steps(splitting, iterate.x, *before)
        for iterate in itertools.islice(steps, length):
            yield iterate
        changes = list(
            map(partial(change_of_beta, balance), splitting.betas, iterate.zs, iterate.subgradients(), *before)
        )
        if any(max(change, 1 / change) > system.hysteresis for change in changes):
            weights = system.weights * ([1.0] * loss.quadratic + changes)
            system.weigh(np.clip(weights, first_weights / _LARGEST_DRIFT, first_weights * _LARGEST_DRIFT))


def _steps(splitting: Splitting, x: Array, zs: list[Array], us: list[Array]) -> Iterator[Iterate]:
    """Yield the iterates of the recursion at fixed β."""
    system, copies, betas, loss = splitting.system, splitting.copies, splitting.betas, splitting.form.loss
    fixed = loss.lipschitz * splitting.form.data_map.adjoint(loss.b) if loss.quadratic else np.zeros_like(x)
    vs, Sx = [z + u / beta for z, u, beta in zip(zs, us, betas, strict=True)], system.product(x)
    while True:
        rhs = fixed.copy()
        for (K, _), z, v, beta in zip(copies, zs, vs, betas, strict=True):
            rhs += beta * K.adjoint(moved(z, 1.0, z, v))
        if system.is_exact:
            x, Sx = x + system.approximate(rhs - Sx), rhs
        else:
            step, residual = system.solve(rhs - Sx, _REDUCTION, _CG_STEPS)
            x, Sx = x + step, rhs - residual
        vs = [moved(v, RELAXATION, K @ x, z) for (K, _), z, v in zip(copies, zs, vs, strict=True)]
        zs = [g.prox(v, 1 / beta) for (_, g), v, beta in zip(copies, vs, betas, strict=True)]
        yield Iterate(x, zs, vs, betas)


@kernel
def moved(start: Array, factor: float, to: Array, origin: Array) -> Array:
    """Return start + factor·(to − origin), in one pass over an image where NumPy would take three."""
    out = np.empty_like(start)
    for j in range(len(out)):
        out[j] = start[j] + factor * (to[j] - origin[j])
    return out


def change_of_beta(balance: float, beta: float, z: Array, u: Array, old_z: Array, old_u: Array) -> float:
    """Return the factor on β that balances the moves of z and u over an epoch."""
    primal, dual, rounding = beta * norm(z - old_z), norm(u - old_u), NEGLIGIBLE * (beta * norm(z) + norm(u))
    return 1.0 if max(primal, dual) <= rounding else balancing(primal, balance * dual, _LARGEST_CHANGE)
