"""The verifier: the only code that may call a point converged, optimal or solved. It knows no solver.

Problem. Minimise P(x) = F(Ax) + f(x) + Σₖ gₖ(Dₖx), where f holds any bounds on x.

Proof. Take any θ, v and uₖ, and let e = Aᴴθ − Σₖ Dₖᴴuₖ − v be what they leave of the dual equation. By the
Fenchel–Young inequality, every x has

    P(x) ≥ −F*(−θ) − f*(v) − Σₖ gₖ*(uₖ) − ⟨e, x⟩.

The right side without its last term is the *bound*. The dual point may come from anywhere: it is shrunk here until
each conjugate is finite. What must be believed is this file, and the values and conjugates in `losses` and `penalties`.

Rounding is counted against the proof, to first order:

1. e must be no more than rounding, column by column. It then lowers the bound by Σⱼ|eⱼ||xⱼ|. That x should be a
   solution, so it counts as at least the size that the data could ask of it: see `Reach`.
2. A fitted value is off by about ε times the terms that were summed for it, and F by its slope times that.
3. So is an entry of Dₖx, and gₖ by at most its value at those errors.

A `Verdict` holds if the gap and items 2 and 3 together are within `tol` of the objective. An exact fit is the one
exception. If every misfit is no more than rounding, the loss counts as zero; and if the penalty is no more either,
the objective is as near zero as double precision can show.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from paperlib.core.arrays import EPS, NEGLIGIBLE, TINY, Array, inner, magnitudes, norm, scale_rows, support
from paperlib.core.box import ends
from paperlib.core.jit import helper, kernel
from paperlib.core.least_squares import restrict
from paperlib.core.loss import Likelihood, Loss, Smooth
from paperlib.core.operators.base import Identity, Restricted
from paperlib.core.operators.dense import Dense

ORTHOGONAL = 1e-11  # the largest eⱼ, as a share of the norms of the vectors whose inner products it sums
UNSEEN = 1e-14  # a cosine that the rounding of the columns could have made, so that it says nothing of their rank
EXACT = 64 * EPS  # the largest misfit of an exact fit, as a share of its terms: a solver's own rounding leaves so much
_SLIGHT, _SLIGHTEST = 0.01, 1e-10  # item 2 by norms alone will do if it is below this share of `tol`, and this gap
_LEAST_SLOPE = 1e-100  # keeps a step finite if λ = 0
_LARGEST_CHARGE = 0.01  # item 1 rests on estimates, so if it takes a larger share of a bound, the rest is void too
_ALIKE = 100  # rows that differ by no more than this factor need no weighing
_SKETCH = 4  # random vectors, which see past three directions that dominate A, such as a huge row and an intercept
_MOST_FACTORED = 256  # unpenalised columns whose singular values are worth their cost
_PROBES = 3  # random vectors, which size the terms of a product to within about half


class Verdict(NamedTuple):
    """How far from a solution a point is. `gap`, `violation` and `rounding` are relative.

    `gap` is the objective's excess over the `bound`, or without convexity the distance from a fixed point. It is
    negative if x undercuts the bound by missing a constraint. An estimate, which a search may offer, never holds.
    """

    objective: float
    gap: float
    violation: float = 0.0
    rounding: float = 0.0
    bound: Any = None
    is_estimate: bool = False

    @property
    def error(self) -> float:
        """Return the number that `tol` bounds."""
        total = abs(self.gap) + self.rounding
        has_overflowed = math.isnan(total + self.violation) or math.isinf(self.objective)
        return math.inf if has_overflowed else max(total, self.violation)

    def holds(self, tol: float) -> bool:
        """Return whether the point is converged, optimal or solved to `tol`."""
        return bool(self.error <= tol and not self.is_estimate)


class Dual(NamedTuple):
    """θ and the uₖ, with the products Aᴴθ and Σₖ Dₖᴴuₖ. By default v is as much of their difference as f* allows."""

    theta: Array
    correlation: Array
    us: Sequence[Array] = ()
    pulled_back: Array | None = None
    v: Array | None = None


class Reach:
    """How large a solution could be in the columns `at` of A, where no penalty holds it back: the x of item 1.

    Sizes are in `units`, the values that give each column a fit of norm one; terms in Dx tie them to common ones.
    The columns `endless` have no bounds either. If they are few, their SVD gives the answer. Random probes estimate it
    for the rest.
    """

    def __init__(self, A: Any, at: Array, endless: Array, has_common_units: bool) -> None:
        norms = A.column_norms
        norms = np.full(len(norms), norm(norms) / math.sqrt(len(norms))) if has_common_units else norms
        self.units, self._unseen = 1 / np.where(norms > 0, norms, np.inf), max(UNSEEN, A.precision)

        self._factored, self._values, self._directions = endless[:0], np.zeros(0), np.zeros((0, 0))
        if 1 < len(endless) <= _MOST_FACTORED and isinstance(columns := restrict(A, endless), Dense):
            triangle = np.linalg.qr(columns.matrix * self.units[endless], "r")
            _, self._values, directions = np.linalg.svd(triangle, full_matrices=False)
            self._factored, self._directions = endless, directions * self.units[endless]

        # Each gain is a ‖Ax‖. The least among the probes' combinations is small if the columns are all nearly alike.
        images = self._images(A, at)
        self._rows, self._typical_gain, self._least_gain = magnitudes(images), norm(images) or math.inf, math.inf
        self._are_rows_alike = self._rows.max() <= _ALIKE * self._rows.min()
        if len(at) > max(1, len(self._factored)):
            gains = np.linalg.svd(images, compute_uv=False)
            self._least_gain = gains[gains > self._unseen * gains[0]].min(initial=math.inf)

    def _images(self, A: Any, at: Array) -> Array:
        """Return Ax for a few x on these columns, whose squares add up to about one unit in each."""
        if len(at) <= _SKETCH:
            return restrict(A, at) @ np.diag(self.units[at])
        probes = np.random.default_rng(0).standard_normal((_SKETCH, len(at))) * (self.units[at] / math.sqrt(_SKETCH))
        return np.array([Restricted(A, at) @ x for x in probes]).T

    def size(self, data_norm: Any, misfit_norm: Any, b: Array, theta: Array | None) -> Any:
        """Return the size of x that the data could ask for. For a batch, b and θ may have a row for each problem.

        That is enough to explain the data at a typical gain, and what is left of them at the least gain. If the rows of
        A differ in size, sample i needs |bᵢ|/rowᵢ. So it is also at least Σ|θᵢ||bᵢ| / Σ|θᵢ|rowᵢ, which is huge if the
        bound rests on tiny rows; or without θ, the most that this could be. Rows of zeros ask for nothing.
        """
        size, rows = np.maximum(data_norm / self._typical_gain, misfit_norm / self._least_gain), self._rows
        if self._are_rows_alike:
            return size
        data = np.abs(b) * (rows > 0)
        if theta is None:
            return np.maximum(size, (data / np.maximum(rows, TINY)).max(axis=-1))
        weights = np.abs(theta)
        return np.maximum(size, np.vecdot(weights, data) / np.maximum(weights @ rows, TINY))

    def hidden_fit(self, e: Array, theta_norm: Any) -> Array:
        """Return the parts of θ that lie in the range of the factored columns, for each column of e.

        If those are nearly dependent, a small e can hide a large part. Along a singular vector with the value σ, the
        part is e/σ, since x can move there by 1/σ for each unit of the fit.
        """
        if not len(self._factored):
            return e[:0]
        seen = np.abs(self._directions @ e[self._factored]) - self._unseen * theta_norm
        return scale_rows(1 / np.maximum(self._values, EPS), np.maximum(seen, 0))


_LAST_REACH: WeakKeyDictionary[Any, tuple[Any, Reach]] = WeakKeyDictionary()


class Verifier:
    """The judge of one problem's points, which must be within its bounds.

    `terms` has the pairs (Dₖ, gₖ); if there are any, f is only the bounds.
    """

    def __init__(self, A: Any, loss: Loss, f: Any, terms: Sequence[tuple[Any, Any]] = ()) -> None:
        self.A, self.loss, self.f, self.terms = A, loss, f, terms

    def objective(self, x: Array, fitted: Array) -> float:
        """Return P(x), where `fitted` is Ax."""
        return self.loss.value(fitted) + self.penalty(x)

    def penalty(self, x: Array) -> float:
        """Return P(x) less the loss."""
        return sum(g.value(D @ x) for D, g in self.terms) if self.terms else self.f.value(x)

    # A convex problem.

    def duality_gap(self, x: Array, fitted: Array, dual: Dual, tol: float) -> tuple[Verdict, float]:
        """Judge x by a dual point. Also return the divisor that made that point feasible."""
        v, e = self._split(dual)
        bound, scale = self.bound(dual.theta, v, dual.us)
        if e is not None and scale < math.inf:
            charge = self._charge(e, x, fitted, dual) / scale
            bound = bound - charge if charge <= _LARGEST_CHARGE * abs(bound) else -math.inf
            bound, scale = max((bound, scale), (self._bound_at_zero(v, dual.us), math.inf))
        return self.against(x, fitted, bound, tol, dual.theta if scale == 1 else dual.theta / scale), scale

    def _split(self, dual: Dual) -> tuple[Array, Array | None]:
        """Return v, and e unless that is zero. Where x is free of cost and of bounds, f* needs v to be zero."""
        box = self.f.box
        if self.terms and box is None:
            return np.zeros(0), None if dual.correlation is dual.pulled_back else dual.correlation - dual.pulled_back
        asked = dual.correlation if dual.pulled_back is None else dual.correlation - dual.pulled_back
        v = asked if dual.v is None else dual.v
        if len(free := self.free):
            v = v.copy()
            v[free] -= v[free] if box is None else box.on(free).endless(v[free])
        return v, None if v is asked else asked - v

    @cached_property
    def free(self) -> Array:
        """Return the indices of the entries that f does not penalise."""
        return self.f.unpenalised(self.A.shape[1])

    def bound(self, theta: Array, v: Array, us: Sequence[Array] = ()) -> tuple[float, float]:
        """Return the best bound from a multiple of a dual point, as if it met the dual equation, and its divisor."""
        pairs = [(g, u) for (_, g), u in zip(self.terms, us, strict=True)]
        has_f = not (self.terms and (self.f.box is None or self.f.box.is_cone))  # else f* is zero at a feasible v
        # Under a constraint the bound of norms is linear in θ, so θ may also grow, as far as the domains allow.
        is_linear = self.loss.constraint and self.f.is_norm and all(g.is_norm for g, _ in pairs)
        least = max([float(not is_linear), self.loss.dual_scale(theta), *(min(g.dual_scales(u)) for g, u in pairs)])
        best = self._bound_at_zero(v, us), math.inf
        for needed in self.f.dual_scales(v) if has_f else [0.0]:
            scale = max(needed, least) or 1.0
            conjugates = (g.conjugate_inside(u / scale) for g, u in [*pairs, *[(self.f, v)] * has_f] if not g.is_norm)
            if (value := self.loss.dual_value(theta if scale == 1 else theta / scale) - sum(conjugates)) > best[0]:
                best = value, scale
        return best

    def _bound_at_zero(self, v: Array, us: Sequence[Array]) -> float:
        """Return the bound of the zero dual point, which is always feasible.

        A norm's conjugate is zero on its domain.
        """
        pairs = zip([self.f, *(g for _, g in self.terms)], [v, *us], strict=True)
        return 0.0 - sum(g.conjugate_inside(np.zeros_like(u)) for g, u in pairs if not g.is_norm)

    def _charge(self, e: Array, x: Array, fitted: Array, dual: Dual) -> float:
        """Return what e takes off the bound (item 1); infinity if e is more than rounding."""
        if not len(at := support(e)):
            return 0.0
        share = max(ORTHOGONAL, self.A.precision, *(D.precision for D, _ in self.terms))
        maps = zip([self.A, *(D for D, _ in self.terms)], [dual.theta, *dual.us], strict=True)
        left, sizes = magnitudes(e[at]), sum(norm(u) * K.column_norms[at] for K, u in maps)
        if not ((left <= share * sizes) | (sizes == 0)).all():
            return math.inf
        data = misfit = max(norm(self._data), norm(fitted))
        weights, theta_norm = magnitudes(dual.theta), norm(dual.theta)
        if self.loss.is_of_a_difference:  # θ says which samples the loss cares about
            misfit = inner(weights, magnitudes(self.loss.misfit(fitted))) / max(theta_norm, TINY)
        reach = self._reach if dual.v is None or self.terms else self._reach_of(np.union1d(at, self.free))
        size = reach.size(data, misfit, magnitudes(self._data), weights)
        hidden = data * norm(reach.hidden_fit(e, theta_norm))
        return inner(left, np.maximum(magnitudes(x[at]), size * reach.units[at])) + hidden

    @property
    def _data(self) -> Array:
        """Return the size that each fitted value should have: b, or one on the scale of a likelihood's link."""
        return self.loss.b if self.loss.is_of_a_difference else np.ones(len(self.loss.b))

    @cached_property
    def _reach(self) -> Reach:
        """Return the reach of the columns where f* needs v to be zero, so that any error in θ is left over in e."""
        return self._reach_of(np.arange(self.A.shape[1]) if self.terms else self.free)

    def _reach_of(self, at: Array) -> Reach:
        """Return the reach of these columns. The last one is kept, since a path asks for the same at each μ."""
        box = self.f.box and self.f.box.on(at)
        endless = at[:0] if self.terms else at if box is None else at[np.isinf(ends(box, len(at))).all(axis=0)]
        key = at.tobytes(), endless.tobytes(), bool(self.terms)
        if (last := _LAST_REACH.get(self.A)) is None or last[0] != key:
            last = _LAST_REACH[self.A] = key, Reach(self.A, at, endless, has_common_units=bool(self.terms))
        return last[1]

    def against(self, x: Array, fitted: Array, bound: float, tol: float, theta: Array | None = None) -> Verdict:
        """Judge x by a bound, which came from θ or has its own rounding taken off.

        If the gap alone exceeds `tol`, rounding is not worked out.
        """
        loss_value, penalty, violation = self.loss.value(fitted), self.penalty(x), self.loss.violation(fitted)
        objective = loss_value + penalty

        def judged(excess: float, counts_the_kinks: bool) -> Verdict:
            if not abs(gap := relative(excess, objective, bound)) <= tol:
                return Verdict(objective, gap, violation, bound=bound, is_estimate=tol < math.inf)
            slopes = np.zeros(fitted.shape) if theta is None else theta
            if counts_the_kinks and (theta is None or not isinstance(self.loss, Smooth)):  # else θ is the slope
                slopes = np.maximum(np.abs(slopes), np.abs(self.loss.gradient(fitted)))
            slight = min(_SLIGHT * tol, _SLIGHTEST) * abs(objective)
            rounding = self._loss_rounding(x, fitted, slopes, slight) + self.penalty_rounding(x)
            proven = bound - rounding if theta is not None and bound else bound
            return Verdict(objective, gap, violation, relative(rounding, objective, bound), proven)

        if (verdict := judged(objective - bound, True)).holds(tol) and tol < math.inf:
            return verdict
        is_undercutting = violation > 0 and bound > objective  # at a feasible x, only rounding can lift a bound so far
        if not is_undercutting and self.is_zero(x, fitted, loss_value, penalty):
            return Verdict(objective, 0.0, violation, 0.0, 0.0)
        if loss_value and bound <= objective and self.is_exact_fit(x, fitted, loss_value):
            return judged(max(penalty - bound, 0.0), False)
        return verdict

    def _loss_rounding(self, x: Array, fitted: Array, slopes: Array, slight: float) -> float:
        """Bound the loss's rounding (item 2): by Cauchy–Schwarz, or sample by sample if that is not `slight`."""
        sums = self.A.column_norms.max() * norm(x) + norm(fitted) + self._data_norm
        if (rough := EPS * norm(slopes) * sums) <= slight:
            return rough
        return EPS * inner(np.abs(slopes), self._fitted_terms(x, fitted))

    def _fitted_terms(self, x: Array, fitted: Array) -> Array:
        """Return the size of what is summed for each sample: the terms of Ax, the data and the offset."""
        data = np.abs(self.loss.b) * self.loss.is_of_a_difference + np.abs(self.loss.shifted(0.0))
        return np.maximum(term_sizes(self.A, x), np.abs(fitted)) + data

    @cached_property
    def _data_norm(self) -> float:
        return norm(self.loss.b) * self.loss.is_of_a_difference + norm(self.loss.shifted(np.zeros(())))

    def penalty_rounding(self, x: Array) -> float:
        """Bound the penalty's rounding (item 3).

        One subtraction is exact to its own last digit, so it does not count.
        """
        return sum(g.value(EPS * term_sizes(D, x)) for D, g in self.terms if not D.is_one_subtraction)

    def is_exact_fit(self, x: Array, fitted: Array, loss_value: float, leeway: float = 0.0) -> bool:
        """Return whether the loss is zero but for rounding. Under a constraint it always is: `violation` judges that.

        A misfit may also be the share `leeway` of the data's spread.
        """
        loss = self.loss
        if not 0 < loss_value <= self._most_at_an_exact_fit or not loss.is_of_a_difference:
            return loss_value <= self._most_at_an_exact_fit
        # Solving mixes the samples' errors, so each may have a typical one's too; but not that of a far larger one.
        weights = loss.sample_weights
        terms, data = weights * (self._fitted_terms(x, fitted) + loss.baseline), weights * loss.b
        typical = np.median(terms[terms > 0]) if terms.any() else 0.0
        allowed = EXACT * (terms + typical) + leeway * np.median(np.abs(data - np.median(data.real)))
        return bool((weights * np.abs(loss.misfit(fitted)) <= allowed).all())

    @cached_property
    def _most_at_an_exact_fit(self) -> float:
        """Return the loss at half the digits of the largest datum; for a likelihood, a square there, at `EXACT`."""
        loss = self.loss
        if not loss.is_of_a_difference:
            # From the data alone: a large offset makes the loss at zero as large as one likes.
            return EXACT**2 * (loss._with(offset=None).magnitude() + float(np.sum(loss.weights * np.abs(loss.b))))
        data = -loss.misfit(np.zeros(()))
        return loss.value(data + math.sqrt(EPS) * (np.abs(data).max() + loss.baseline))

    def is_zero(self, x: Array, fitted: Array, loss_value: float, penalty: float) -> bool:
        """Return whether the loss and the penalty are both zero but for rounding, so that x needs no dual point.

        No solver can see a loss that is below the rounding of the penalty. Half the digits of the data then suffice.
        """
        if not self.is_exact_fit(x, fitted, loss_value, leeway=math.sqrt(EPS) * (loss_value <= penalty)):
            return False
        # The penalty's rounding grows with x, without limit, so it must be small beside the data too.
        is_small = self.loss.constraint or penalty <= math.sqrt(EPS) * self.loss.magnitude()
        return is_small and self._is_penalty_zero(x, penalty)

    def _is_penalty_zero(self, x: Array, penalty: float) -> bool:
        """Return whether each Dₖx is only rounding.

        The harmonic mean sets its level, since coarse rows cannot raise that.
        """
        if penalty == 0 or not (self.terms and 0 < penalty <= math.sqrt(EPS) * np.abs(x).max() * self._roughness):
            return penalty == 0
        allowed = 0.0
        for D, g in self.terms:
            if (is_used := (sizes := term_sizes(D, x)) > TINY).any():
                allowed += g.value(np.minimum(sizes, 1 / np.mean(1 / sizes[is_used])) * EXACT)
        return penalty <= allowed

    @cached_property
    def _roughness(self) -> float:
        """Return the penalty of noise of size one."""
        return sum(g.value(D @ np.random.default_rng(0).standard_normal(self.A.shape[1])) for D, g in self.terms)

    # A smooth loss with a penalty that is not convex.

    def fixed_point(self, x: Array, fitted: Array, correlation: Array, steps: Array, norms: Array) -> Verdict:
        """Judge x by how far a prox-gradient step moves it. `correlation` is −Aᴴ∇F(Ax), and `norms` are the columns'.

        The move is relative to x. The penalised entries must pass alone too, or a large intercept would hide them;
        and what the step would gain must be small beside the objective, or any large entry would hide another.
        """
        f, v, size = self.f, x + scale_rows(steps, correlation), magnitudes(x)
        change = magnitudes((moved := f.prox(v, steps)) - x)
        # At its threshold the prox has two values, and rounding must not decide which of them counts.
        for nudge, end in (1 + NEGLIGIBLE, size), (1 - NEGLIGIBLE, magnitudes(moved)):
            if np.count_nonzero(change[end == 0]):
                change = np.minimum(change, magnitudes(f.prox(v, steps * nudge) - x))
        loss_value, size = self.loss.value(fitted), np.maximum(size, change)
        objective, is_exact = loss_value + self.penalty(x), self.is_exact_fit(x, fitted, loss_value)
        gain = 0.0 if is_exact else relative(inner(change, change / steps) / 2, objective, 0.0)
        # Rounding in the correlations moves even an entry whose true value is zero. The gain has counted that.
        change[change <= EXACT * self._slope_at_zero * norms * steps] = 0
        weights = np.array([np.ones(len(x)), norms, norms])  # of the penalised entries, their fit, and the whole fit
        if len(self.free):
            weights[:2, self.free[norms[self.free] > 0]] = 0
        changes, sizes = weights * change, weights * size
        moves = np.sqrt(np.vecdot(changes, changes)) / np.maximum(np.sqrt(np.vecdot(sizes, sizes)), TINY)
        return Verdict(objective, float(np.maximum(gain, moves.max())))

    @cached_property
    def _slope_at_zero(self) -> float:
        return norm(self.loss.gradient(np.zeros_like(self.loss.b)))

    # Many real lassos or elastic nets on one matrix. Arrays have a row for each problem.

    def batch(
        self, factors: Array, xs: Array, thetas: Array, sizes: Array, correlations: Array, fitted: Array | None = None
    ) -> tuple["Verdicts", Array]:
        """Apply `duality_gap` to f times each of the `factors`, with item 2 by norms alone, and with no exception.

        `sizes` has each ‖θ‖. Without `fitted` the loss is a squared error, and θ is b − Ax before the loss's weight.
        `thetas` may then have only each ⟨b, θ⟩. The factors must be positive.
        """
        assert factors.all()
        loss, f, norms, n = self.loss, self.f, self.A.column_norms, self.A.shape[1]
        weight, squares = loss.lipschitz if fitted is None else 1.0, sizes**2
        data = np.atleast_2d(loss.b.T) if fitted is None else fitted
        data_norms = np.sqrt(np.vecdot(data, data)) + np.zeros(len(xs))
        asked = hidden = np.zeros(len(xs))
        if len(self.free):
            fits = data_norms if fitted is None else np.maximum(data_norms, norm(self._data))
            misfits = sizes if fitted is None else fits
            asked = self._reach.size(fits, misfits, self._data.T, thetas if thetas.ndim == 2 else None)
            hidden = fits * magnitudes(self._reach.hidden_fit(correlations.T, sizes).T)
        by_column = np.full(n, f.row_mu), np.full(n, f.curvature()), *ends(f.box, n), norms
        costs, scales, conjugates, lengths = _penalty_terms(
            xs, correlations, factors / weight, sizes, asked, *by_column
        )
        if fitted is None:
            products = np.vecdot(data, thetas) if thetas.ndim == 2 else thetas
            losses, duals = squares / 2, products / scales - squares / scales**2 / 2
            sums = lengths + 2 * data_norms
        else:
            assert isinstance(loss, Likelihood)
            losses, feasible = loss.terms(fitted) @ loss.weights, thetas / scales[:, None]
            duals = loss.dual_terms(feasible) @ loss.weights - (0 if loss.offset is None else feasible @ loss.offset)
            sums = lengths + data_norms + self._data_norm
        objectives, bounds = losses + costs, np.fmax(duals - conjugates - hidden, 0)
        errors = (np.abs(objectives - bounds) + EPS * sizes * sums) / np.maximum(objectives, TINY)
        return Verdicts(weight * objectives, errors), np.where(bounds > 0, scales / weight, np.inf)


class Verdicts(NamedTuple):
    """The objective and the error of each problem of a batch."""

    objective: Array
    error: Array

    def hold(self, tol: float) -> Array:
        """Return which of the problems are converged to `tol`."""
        return self.error <= tol

    @property
    def bound(self) -> Array:
        return self.objective * (1 - self.error)

    def each(self) -> list[Verdict]:
        """Return the verdicts one by one, with their rounding as part of their gaps."""
        rows = np.column_stack([self.objective, self.error, self.bound]).tolist()
        return [Verdict(objective, error, bound=bound) for objective, error, bound in rows]


class Block(NamedTuple):
    """A term h(x) of a two-block problem, its matrix K in the constraint, and a unit for each entry of x."""

    h: Any
    K: Any
    x: Array
    units: Array


def two_block_gap(blocks: Sequence[Block], b: Array, lam: Array) -> Verdict:
    """Judge a point of min f(x) + g(y), Ax + By = b, by the bound ⟨λ, b⟩ − f*(Aᴴλ) − g*(Bᴴλ).

    Each term is a `simplified` loss, or a convex penalty with no free entry, so shrinking λ makes it feasible. The
    constraint is left to `kkt_residuals`.
    """
    pulls = [K.H @ lam for _, K, _, _ in blocks]
    needs = (
        h.dual_scale(-v) if isinstance(h, Loss) else min(h.dual_scales(v))
        for (h, *_), v in zip(blocks, pulls, strict=True)
    )
    scale, objective, forgiven = max(1.0, *needs), 0.0, 0.0
    bound, rounding = inner(lam, b) / scale, EPS * inner(np.abs(lam), np.abs(b))
    for (h, K, x, _), v in zip(blocks, pulls, strict=True):
        objective += (value := h.value(x))
        bound += h.dual_value(-v / scale) if isinstance(h, Loss) else -h.conjugate_inside(v / scale)
        rounding += EPS * inner(np.abs(lam), term_sizes(K, x))
        if isinstance(h, Loss) and Verifier(Identity(len(x)), h, None).is_exact_fit(x, x, value):
            forgiven += value
    if objective == forgiven:
        return Verdict(objective, 0.0, bound=0.0)
    return Verdict(
        objective, relative(objective - bound, objective, bound), 0.0, relative(rounding, objective, bound), bound
    )


def kkt_residuals(blocks: Sequence[Block], b: Array, lam: Array, rows: Array, shares: Sequence[float]) -> list[float]:
    """Measure how far a point is from Ax + By = b, Aᴴλ ∈ ∂f(x) and Bᴴλ ∈ ∂g(y).

    Small residuals are no proof by themselves.

    `rows` and the blocks' units make the matrices' rows and columns alike. In those units, the first residual is
    relative to the largest of its terms. The others are the relative moves of x = prox(x + t·Aᴴλ), where t is the size
    of x over that of λ, or the best of these `shares` of it. If the solution or λ is zero, the data set a size.
    """
    images = [K @ x for _, K, x, _ in blocks]
    size, slope = max(norm(rows * v) for v in (*images, b)), norm(lam / rows)
    least_size = least_slope = 0.0
    for h, _, x, units in blocks:
        if 0 < (lipschitz := getattr(h, "lipschitz", math.inf)) < math.inf:
            data = h.gradient(0 * x) / lipschitz
            least_slope += lipschitz * np.median(units * (np.abs(x) + np.abs(data)))
        else:
            data = h.b if isinstance(h, Loss) else 0 * x
        least_size += np.median(np.abs(data) / units)
    size, slope = size + math.sqrt(EPS) * least_size, slope + math.sqrt(EPS) * least_slope
    moves = [
        min(_move(block, block.K.H @ lam, max(size, norm(block.x / block.units)), slope, share) for share in shares)
        for block in blocks
    ]
    return [norm(rows * (sum(images) - b)) / (size or 1.0), *moves]


def _move(block: Block, pull: Array, size: float, slope: float, share: float) -> float:
    """Return the relative move of one block under its prox step.

    A user's prox takes one step for all the entries, so it is called once for each unit.
    """
    h, _, x, units = block
    if not (hasattr(h, "prox") and getattr(h, "has_prox", True)):
        return norm(units * (h.gradient(x) - pull) / np.maximum(slope + h.lipschitz * units**2 * size, TINY))
    moved = np.empty_like(x, np.result_type(x, pull))
    for unit in np.unique(units):
        t = float(share * unit**2 * (size or 1.0) / max(slope, _LEAST_SLOPE))
        moved[units == unit] = h.prox(x + t * pull, t)[units == unit]
    return norm((moved - x) / units) / max(share * size, TINY)


def relative(amount: float, objective: float, bound: float) -> float:
    """Return an amount as a share of the objective; infinite if that means nothing."""
    share = amount / max(abs(objective), bound, TINY)
    return share if math.isfinite(share) else math.inf


def term_sizes(K: Any, x: Array) -> Array:
    """Estimate for each row of Kx the root of its terms' summed squares. Random signs keep them from cancelling."""
    rng, sizes = np.random.default_rng(0), np.abs(x)
    squares = sum(np.abs(K @ (rng.standard_normal(x.shape) * sizes)) ** 2 for _ in range(_PROBES))
    return np.sqrt(squares / _PROBES)


def gram_products(gram: Array, norms: Array, c: Array, xs: Array, b: Array) -> tuple[Array, Array]:
    """Return ‖r‖ and ⟨b, r⟩ for each r = b − Ax, from c = Aᵀb and G = AᵀA.

    What may be lost counts against the proof.
    """
    terms = norm(b) + np.abs(xs) @ norms
    lost, products = EPS * math.sqrt(len(b) + len(gram)) * terms**2, inner(b, b) - xs @ c
    return np.sqrt(np.maximum(products - np.vecdot(xs, c - xs @ gram), 0) + lost), products - lost


def gram_correlations(gram: Array, norms: Array, c: Array, xs: Array, b: Array, sizes: Array, slight: float) -> Any:
    """Return Aᵀ(b − Ax) for each row x, as c − Gx with c = Aᵀb and G = AᵀA. `sizes` has the residuals' norms.

    That form cancels, so each is enlarged by what may have been lost: ε√(m + n) times its terms. It is None if that
    would add more than the share `slight` to a gap.
    """
    terms = np.sqrt(np.vecdot(b, b)) + np.abs(xs) @ norms
    lost = EPS * math.sqrt(b.shape[-1] + len(gram)) * terms
    if not ((lost * terms <= slight * sizes**2).all() and (lost <= ORTHOGONAL / 2 * sizes).all()):
        return None
    correlations = c - xs @ gram
    return correlations + np.copysign(np.outer(lost, norms), correlations)


def beyond_the_clipping(clipped: Verdict, constant: float, added_to_the_bound: float) -> Verdict:
    """Return the verdict for data whose far outliers were clipped: it must hold for both, with the same θ.

    Unclipping adds a `constant` to the objective at x, and ⟨θ, b − clipped b⟩ to the bound.
    """
    objective = clipped.objective + constant
    gap = relative(clipped.gap * clipped.objective + constant - added_to_the_bound, objective, 0.0)
    return clipped._replace(objective=objective, gap=max(clipped.gap, gap, key=abs), bound=None)


@kernel
def _penalty_terms(
    xs: Array,
    correlations: Array,
    factors: Array,
    sizes: Array,
    data: Array,
    mu: Array,
    ridge: Array,
    low: Array,
    high: Array,
    norms: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return for each row of a batch f(x), the divisor that makes θ feasible, f*(v) with item 1, and ‖norms·x‖."""
    costs, scales, conjugates, lengths = np.zeros(len(xs)), np.ones(len(xs)), np.zeros(len(xs)), np.zeros(len(xs))
    for k in range(len(xs)):
        x, v, factor, cost, squares, charge, is_norm = xs[k], correlations[k], factors[k], 0.0, 0.0, 0.0, True
        for j in range(len(x)):
            cost += mu[j] * abs(x[j]) + ridge[j] / 2 * x[j] ** 2
            squares += (norms[j] * x[j]) ** 2
        costs[k], lengths[k] = factor * cost, math.sqrt(squares)
        for j in range(len(x)):
            size, level = abs(v[j]), factor * mu[j]
            if size <= level and low[j] <= 0 <= high[j]:
                continue
            if factor * ridge[j] > 0 or math.isfinite(high[j] if v[j] > 0 else low[j]):
                is_norm = False
            elif level > 0:
                scales[k] = max(scales[k], size / level)
            elif norms[j] > 0:
                is_rounding = size <= ORTHOGONAL * norms[j] * sizes[k]
                charge += size * max(abs(x[j]), data[k] / norms[j]) if is_rounding else np.inf
            is_norm &= low[j] <= 0 <= high[j]
        conjugates[k] = charge
        for j in range(0 if is_norm else len(x)):
            conjugates[k] += _conjugate(v[j] / scales[k], factor * mu[j], factor * ridge[j], low[j], high[j])
    return costs, scales, conjugates, lengths


@helper
def _conjugate(v: float, mu: float, ridge: float, low: float, high: float) -> float:
    """Return the largest vx − μ|x| − ½·ridge·x² within the bounds, for a v at which that is finite."""
    x = min(max(math.copysign(abs(v) - mu, v) / ridge if abs(v) > mu else 0.0, low), high)
    x = x if math.isfinite(x) else min(max(0.0, low), high)
    return v * x - mu * abs(x) - ridge / 2 * x**2
