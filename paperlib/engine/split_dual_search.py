"""The search for a dual point of min loss(Ax) + Σₖ gₖ(Dₖx). Nothing here is trusted: `core.verifier` judges the result.

The dual asks for θ and uₖ with Aᴴθ = Σₖ Dₖᴴuₖ + s, where s is the multiplier of any bounds on x. A method's multipliers
nearly satisfy that. They are corrected by least squares until they do so to rounding.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import TINY, Array, inner, norm
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.driver import State
from paperlib.core.operators.composed import Rows
from paperlib.core.verifier import ORTHOGONAL, Dual, Verdict
from paperlib.engine.admm import systems
from paperlib.engine.dual_search import Certificate
from paperlib.engine.form import StandardForm
from paperlib.engine.maps import Basis, Map

_ROUNDS = 100  # of correcting and clipping, at most
_PATIENCE, _PROGRESS = 6, 0.6  # they go on while this many of them bring the gap down to this share,
_AIM = 0.7  # and until it is this share of tol
_LONGEST_WAIT = 4  # in checks, after a failed correction: a longer wait saves corrections, and delays the proof
_ROUGH, _ROUGH_STEPS, _FINE_STEPS = 0.3, 5, 2000  # conjugate gradients in those rounds, and in the last correction

Multipliers = tuple[Array, list[Array]]  # θ and the uₖ


class SplitDualSearch:
    """Corrects a method's multipliers to a dual point, and takes that to the verifier.

    `method_system` gives ADMM's own, whose weights say how readily each multiplier should move.

    It is `sparing` of corrections for a method that has many more iterates to offer.
    """

    def __init__(self, form: StandardForm, method_system: Callable[[], systems.System], sparing: bool = False) -> None:
        self.form, self.loss, self._theirs, self._sparing = form, form.loss, method_system, sparing
        self.verifier = form.verifier()
        self._wait = self._tries = 0
        self._maps = [form.data_map, *(D for D, _ in form.terms)]
        self._root: Array | None = None  # of how freely each entry of θ may move, if they differ
        self._own: systems.System | None = None

    def certify(self, state: State, tol: float = math.inf) -> Certificate:
        """Have `state.x` judged, with its multipliers corrected to a dual point.

        With a finite `tol`, the correction is skipped where it cannot help; the error is then only an estimate.
        """
        form, loss, x = self.form, self.loss, state.x
        fitted, theta, us, slack = self._parts(state)
        if form.data_map.is_identity:  # θ can be whatever the equation needs, unless that is far out of its domain
            pulled_back = self._pulled_back(us)
            needed = pulled_back if form.box is None else pulled_back + slack
            if loss.dual_scale(needed) <= 1 + _AIM * (tol if tol < math.inf else ORTHOGONAL):
                return self._judged(x, fitted, Dual(needed, needed, us, pulled_back), slack, tol)
        loss_value, images = loss.value(fitted), [D @ x for D, _ in form.terms]
        penalty = sum(g.value(z) for (_, g), z in zip(form.terms, images, strict=True))
        objective, gap = loss_value + penalty, penalty + self._conjugates_less_products(images, us)
        hoped = Verdict(objective, gap / max(objective, TINY), loss.violation(fitted), is_estimate=True)
        if not self._is_promising(hoped.error, tol):
            if self.verifier.is_zero(x, fitted, loss_value, penalty):
                return self._judged(x, fitted, self._with_products(0 * theta, [0 * u for u in us]), 0 * slack, tol)
            return Certificate(x, theta, hoped._replace(gap=max(hoped.gap, 2 * tol)), loss.residual(fitted))
        if not self._is_balanced(dual := self._with_products(theta, us), slack):
            self._weigh_the_samples(fitted)
            dual = self._with_products(*self._corrected(*self._spread(theta, us, slack, objective, tol), slack))
        return self._judged(x, fitted, dual, slack, tol)

    def briefly(self, state: State, tol: float) -> Certificate:
        """Return a true gap for a few products with A. If no transform can correct the uₖ, that gap is one."""
        A = self.form.data_map
        if A.is_identity or (A.operator.stored and len(A.zero) <= DIRECT_LIMIT and not clock.is_late()):
            return self.certify(state)
        fitted, theta, us, slack = self._parts(state)
        if self._penalty_system is not None and theta.any():
            theta, us = self._through_the_penalties(self._penalty_system, np.ones(len(us)), theta, us, slack)
        return self._judged(state.x, fitted, self._with_products(theta, us), slack, tol)

    def _parts(self, state: State) -> tuple[Array, Array, list[Array], Array]:
        """Return Ax, θ, the uₖ and the multiplier of the bounds, with zeros for multipliers that the state lacks."""
        form, x = self.form, state.x
        us = list(state.multipliers[: len(form.terms)]) or [0 * (D @ x) for D, _ in form.terms]
        slack = state.multipliers[-1] if state.multipliers and form.box is not None else form.data_map.zero
        return form.data_map @ x if state.fitted is None else state.fitted, state.dual, us, slack

    def _with_products(self, theta: Array, us: list[Array]) -> Dual:
        return Dual(theta, self.form.data_map.adjoint(theta), us, self._pulled_back(us))

    def _judged(self, x: Array, fitted: Array, dual: Dual, slack: Array, tol: float) -> Certificate:
        """Take x and a dual point to the verifier.

        A distant bound would charge dearly for the rounding in the equation, so it takes only its own multiplier.
        """
        box = self.form.box
        dual = dual if box is None or box.is_cone else dual._replace(v=slack)
        verdict, scale = self.verifier.duality_gap(x, fitted, dual, tol)
        theta, *us = (each if scale == 1 else each / scale for each in (dual.theta, *dual.us))
        return Certificate(x, theta, verdict, self.loss.residual(fitted), tuple(us))

    def _is_promising(self, estimate: float, tol: float) -> bool:
        """Return whether to correct the multipliers now.

        That costs as much as many iterations, so after it has failed, more and more checks go without.
        """
        if tol == math.inf or estimate > tol:
            return tol == math.inf
        self._wait -= 1
        if self._wait < 0 or not self._sparing:
            self._wait, self._tries = min(self._tries + 1, _LONGEST_WAIT), self._tries + 1
            return True
        return False

    def _pulled_back(self, us: Sequence[Array]) -> Array:
        parts = [D.adjoint(u) for (D, _), u in zip(self.form.terms, us, strict=True)]
        return sum(parts[1:], parts[0])

    def _conjugates_less_products(self, images: list[Array], us: list[Array]) -> float:
        """Return Σₖ gₖ*(uₖ) − ⟨uₖ, Dₖx⟩.

        With the penalty, that is its share of the gap if the uₖ need no correction.
        """
        terms = zip(self.form.terms, images, us, strict=True)
        return sum(g.conjugate_inside(u) - inner(u, z) for (_, g), z, u in terms)

    def _spread(self, theta: Array, us: list[Array], slack: Array, objective: float, tol: float) -> Multipliers:
        """Spread out the excess of the uₖ over their bounds, since scaling pays for the largest.

        It projects onto the equation and into the bounds in turn, with Nesterov's momentum.
        """
        point = last = [theta, *us]
        gaps, aim = [math.inf] * _PATIENCE, _AIM * tol * objective if tol < math.inf else 0.0
        for k in range(_ROUNDS):
            theta, us = self._jointly(point[0], point[1:], slack, _ROUGH, _ROUGH_STEPS)
            gaps.append(min(gaps[-1], objective - self.verifier.bound(theta, slack, us)[0]))
            if gaps[-1] <= aim or gaps[-1] > _PROGRESS * gaps[-1 - _PATIENCE] or clock.is_late():
                break
            inside = [
                self.loss.nearest_dual(theta),
                *(u - g.prox(u, 1.0) if g.is_norm else u for (_, g), u in zip(self.form.terms, us, strict=True)),
            ]
            point, last = [new + k / (k + 3) * (new - old) for new, old in zip(inside, last, strict=True)], inside
        return theta, us

    def _corrected(self, theta: Array, us: list[Array], slack: Array) -> Multipliers:
        """Return multipliers that satisfy the dual equation, if any are found."""
        if self._root is not None or isinstance(self._system, systems.Factored) or self._penalty_system is None:
            return self._jointly(theta, us, slack, ORTHOGONAL * self._share(theta, us, slack), _FINE_STEPS)
        return self._through_the_penalties(self._penalty_system, self._system.weights[1:], theta, us, slack)

    def _is_balanced(self, dual: Dual, slack: Array) -> bool:
        """Return whether the dual equation holds so nearly that a correction is not worth its cost."""
        excess, box = dual.correlation - dual.pulled_back, self.form.box
        precision = max(ORTHOGONAL, *(K.operator.precision for K in self._maps))
        sizes = (norm(v) * math.sqrt(K.mean_square) for K, v in zip(self._maps, [dual.theta, *dual.us], strict=True))
        left = box.endless(excess) if box is not None and box.is_cone else excess - slack
        return norm(left) <= precision * max(norm(dual.correlation), *sizes)

    def _excess(self, theta: Array, us: list[Array], slack: Array) -> Array:
        return self.form.data_map.adjoint(theta) - self._pulled_back(us) - slack

    def _share(self, theta: Array, us: list[Array], slack: Array) -> float:
        return 0.1 * norm(self.form.data_map.adjoint(theta)) / max(norm(self._excess(theta, us, slack)), TINY)

    def _jointly(self, theta: Array, us: list[Array], slack: Array, reduction: float, steps: int) -> Multipliers:
        """Change θ and the uₖ together, by the least that removes the excess in the dual equation."""
        system, excess = self._system, self._excess(theta, us, slack)
        is_one_step = system.is_exact and reduction >= _ROUGH
        y = system.approximate(excess) if is_one_step else system.solve(excess, reduction, steps)[0]
        moves = [weight * (K @ y) for weight, K in zip(system.weights, system.maps, strict=True)]
        moves[0] *= 1.0 if self._root is None else self._root
        return theta - moves[0], [u + move for u, move in zip(us, moves[1:], strict=True)]

    def _through_the_penalties(
        self, system: systems.System, weights: Array, theta: Array, us: list[Array], slack: Array
    ) -> Multipliers:
        """Meet the dual equation by changing the uₖ. Differences cannot see a constant, so θ first takes that up."""
        A, excess = self.form.data_map, self._excess(theta, us, slack)
        ones = np.ones_like(A.zero)
        if not self.form.penalty(ones) and (size := norm(image := A @ ones)):
            theta = theta - excess.sum() / size**2 * image
            excess = self._excess(theta, us, slack)
        system.weigh(weights)
        y = system.approximate(excess)
        return theta, [u + weight * (D @ y) for u, weight, D in zip(us, system.weights, self._maps[1:], strict=True)]

    def _weigh_the_samples(self, fitted: Array) -> None:
        """Set how freely each entry of θ may move.

        Near an edge of its domain that scaling does not lead away from, it must hardly move.
        """
        if np.ptp(weights := self.loss.dual_weights(fitted)):
            self._root, self._own = np.sqrt(weights / weights.mean()), None

    @property
    def _system(self) -> systems.System:
        """Return the method's system without the bounds' block, whose multiplier's sign scaling could not restore."""
        theirs, (A, *others) = self._theirs(), self._maps
        if self.form.box is None and self._root is None:
            return theirs
        weights = theirs.weights[: len(self._maps)]
        if self._own is None:
            A = A if self._root is None else Map(Rows(A.operator, self._root), A.zero)
            self._own = systems.choose([A, *others], weights, self.form.grid)
        self._own.weigh(weights)
        return self._own

    @cached_property
    def _penalty_system(self) -> systems.System | None:
        """Return the system of the Dₖ alone, if cosines diagonalise it and at most the constants are lost."""
        system = systems.Spectral(self._maps[1:], basis := Basis(self.form.grid, periodic=False))
        if not system.is_exact:
            return None
        values = np.ravel(sum(basis.eigenvalues(D)[0] / (D.mean_square or 1.0) for D in self._maps[1:]))
        return system if (values[min(1, len(values) - 1) :] > ORTHOGONAL).all() else None


class Deferring(SplitDualSearch):
    """The search for a route that leaves the proof to the next. On the way it gives only the objective."""

    def certify(self, state: State, tol: float = math.inf) -> Certificate:
        if tol == math.inf or state.fitted is None:
            return super().certify(state)
        verdict = Verdict(self.verifier.objective(state.x, state.fitted), math.inf, is_estimate=True)
        return Certificate(state.x, state.dual, verdict, self.loss.residual(state.fitted))
