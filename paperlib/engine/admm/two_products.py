"""The accelerated proximal gradient method with an inexact prox (Schmidt, Le Roux and Bach, 2011).

Problem. Minimise F(Ax) + Σₖ gₖ(Dₖx) within any bounds, for a smooth F, where a product with A costs far more than one
with a Dₖ.

Recursion. With the momentum of FISTA, and L at least the curvature of F(A·) along the step,

    v = y − Aᴴ∇F(Ay)/L,    x⁺ ≈ argmin (L/2)‖x − v‖² + Σₖ gₖ(Dₖx).

That costs one product with A and one with Aᴴ. x⁺ is found without A, by accelerated steps on the dual of that problem
(Beck and Teboulle, 2009):

    x = v − Σₖ Dₖᴴuₖ/L, clipped to the bounds,    uₖ⁺ = prox of σₖgₖ* at uₖ + σₖDₖx.

They end once their own duality gap is below the outer step's progress, and go on from there in the next.

Stop. The caller stops it when x settles. Its multipliers are too rough for a proof, but ADMM can go on from them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from paperlib.algorithms._fista import next_theta
from paperlib.core.arrays import NEGLIGIBLE, Array, inner, norm
from paperlib.core.driver import State
from paperlib.engine.admm.method import fitting, moved
from paperlib.engine.form import StandardForm, Term

_MOST_INNER_STEPS = 8  # more save no products, and on a cheap A they cost more than those,
_MOST_COSTLY_STEPS = 2  # as fewer already do if a Dₖ is matrix-free, like a wavelet transform
_MARGIN = 1.1  # on the largest curvature that has been seen
_RISE = 1e-7  # a relative rise of the objective that halves the momentum
_NORM_MARGIN = 0.05  # on each ‖Dₖ‖², unless it is known


class _Multiplier:
    """One term's u. It is held as u/σ, in the units of Dx. `size` is L/σ, which is ‖D‖² times the number of terms."""

    def __init__(self, term: Term, u: Array, count: int, L: float) -> None:
        self.D, self.g = term
        self.size = count * self.D.operator.norm_squared_within(_NORM_MARGIN) or 1.0
        self._sigma = L / self.size
        self._scaled = u / self._sigma
        self.shift = self.D.adjoint(self._scaled) / self.size  # Dᴴu/L

    @property
    def u(self) -> Array:
        return self._sigma * self._scaled

    def rescale(self, L: float) -> None:
        """Keep u as it is under a new L."""
        change, self._sigma = self._sigma * self.size / L, L / self.size
        self._scaled, self.shift = change * self._scaled, change * self.shift

    def begin(self, x: Array) -> None:
        """Start a new run of steps, without momentum."""
        self._ahead = self._last = self._scaled + self.D @ x

    def step(self) -> None:
        """Take the prox of σg*, by Moreau's identity."""
        self._scaled = self._ahead - self.g.prox(self._ahead, 1 / self._sigma)
        self.shift = self.D.adjoint(self._scaled) / self.size

    def measure(self, x: Array) -> tuple[float, float]:
        """Return g(Dx), and this term's share of the duality gap."""
        self._image = self.D @ x
        value, conjugate = self.g.value(self._image), 0.0 if self.g.is_norm else self.g.conjugate_inside(self.u)
        return value, value + conjugate - self._sigma * inner(self._scaled, self._image)

    def look_ahead(self, momentum: float) -> None:
        """Prepare the next step from the x that was last measured."""
        new = self._scaled + self._image
        self._ahead, self._last = moved(new, momentum, new, self._last), new


def _prox(form: StandardForm, multipliers: list[_Multiplier], v: Array, y: Array, L: float) -> tuple[Array, float]:
    """Return x⁺ and its penalty. The step from y to x⁺ sets how accurate it must be."""

    def point() -> Array:
        x = _shifted(v, multipliers)
        return x if form.box is None else form.box.clip(x)

    x, most = point(), _MOST_INNER_STEPS if all(D.operator.stored for D, _ in form.terms) else _MOST_COSTLY_STEPS
    for each in multipliers:
        each.begin(x)
    for k in range(1, most + 1):
        for each in multipliers:
            each.step()
        x = point()
        penalty, gap = np.sum([each.measure(x) for each in multipliers], axis=0)
        if k == most or gap <= L * norm(x - y) ** 2 / 2:
            break
        for each in multipliers:
            each.look_ahead(k / (k + 3))
    return x, penalty


def _shifted(v: Array, multipliers: list[_Multiplier]) -> Array:
    for each in multipliers:
        v = v - each.shift
    return v


def two_products(form: StandardForm, start: State) -> Iterator[State]:
    """Yield the start and then each iterate. L grows whenever a step shows more curvature, so ‖A‖ is never needed."""
    A, loss, terms, at_the_start = form.data_map, form.loss, form.terms, form.state_at(start.x)
    assert at_the_start.fitted is not None
    assert at_the_start.correlation is not None
    x, Ax, gradient = start.x, at_the_start.fitted, -at_the_start.correlation
    y, Ay, t, objective = x, Ax, 1.0, np.inf
    L = _MARGIN * loss.lipschitz * ((norm(A @ gradient) / (norm(gradient) or 1.0)) ** 2 or A.mean_square or 1.0)
    us = fitting(start.multipliers[: len(terms)], [D @ x for D, _ in terms])
    multipliers = [_Multiplier(term, u, len(terms), L) for term, u in zip(terms, us, strict=True)]
    yield start
    while True:
        while True:
            new, penalty = _prox(form, multipliers, v := y - gradient / L, y, L)
            A_new, step = A @ new, norm(new - y)
            if step <= NEGLIGIBLE * norm(y) or not (curvature := loss.lipschitz * (norm(A_new - Ay) / step) ** 2) > L:
                break
            L = _MARGIN * curvature
            for each in multipliers:
                each.rescale(L)
        of_the_bounds = [] if form.box is None else [L * (_shifted(v, multipliers) - new)]
        us = [each.u for each in multipliers] + of_the_bounds
        yield State(new, np.zeros(0), fitted=A_new, multipliers=tuple(us))
        before, objective = objective, loss.value(A_new) + penalty
        t = max(1.0, t / 2) if objective > before * (1 + _RISE) else t
        last_t, t = t, next_theta(t)
        momentum = (last_t - 1) / t
        x, Ax, y, Ay = new, A_new, moved(new, momentum, new, x), moved(A_new, momentum, A_new, Ax)
        gradient = A.adjoint(loss.gradient(Ay))


def with_its_theta(form: StandardForm, state: State) -> State:
    """Return an iterate with θ = −∇F(Ax), which is worked out only for those that are judged."""
    assert state.fitted is not None
    return replace(state, dual=-form.loss.gradient(state.fitted))
