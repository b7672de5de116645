"""The problem restricted to the working set, and the one place where its solver is chosen.

| Loss          | Penalty                         | Solver                                                          |
| squared error | real lasso or elastic net       | the active-set method, or coordinate descent while it is cheaper |
| squared error | groups, joint or complex        | block coordinate descent                                         |
| other smooth  | convex                          | proximal Newton, with one of those two for each step             |
| any smooth    | concave                         | coordinate descent for the support, Newton's method on it        |

Coordinate descent needs no set-up and is quick on columns that are nearly orthogonal. The active-set method needs the
Gram matrix and a factor, and is quick on any. So where that set-up is costly, the first runs until it has cost as much.
Semismooth Newton takes over from a convex descent that has stalled.

The proximal Newton method (Lee, Sun and Saunders, 2014) takes the curvature W at z = Ax, solves

    x⁺ = argmin ½‖W^½(Ax⁺ − z) + W^−½∇loss(z)‖² + f(x⁺),

and searches along x⁺ − x.
"""

from typing import NamedTuple

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import EPS, NEGLIGIBLE, TINY, Array, inner, magnitudes, norm, support
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.loss import Smooth
from paperlib.engine.budget import Meter
from paperlib.engine.form import StandardForm
from paperlib.engine.working_set import active_set
from paperlib.engine.working_set.coordinate_descent import coordinate_descent
from paperlib.engine.working_set.semismooth_newton import semismooth_newton
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties.separable import Separable

NEAR = 0.9  # the violation from which a zero column is solved on: near misses cost sweeps now, and save a pass later
_WORTH_NEWTON = 1e-4  # a looser tolerance belongs to a stage on the way, which a stalled descent serves well enough
_LIVE_SHARE = 0.6  # the live columns are solved alone if they are at most this share of the submatrix,
_COSTLY_GRAM = 1 << 22  # and its Gram matrix would cost more than this
_PATIENCE = 8  # a set-up that costs fewer sweeps than this is done at once,
_FREE_SET_UP = 1 << 19  # and so is one that costs less than putting it off
_FACTOR_SPEED = 10  # a factor of s columns, and the updates that follow, cost about s³ over this

_FIRST_FORCING = 0.03  # the accuracy of the first Newton step's subproblem: a rougher one is quicker, and gains less
_ARMIJO = 1e-4  # the share of the predicted decrease that a step must achieve
_SHORTEST = 1e-9  # of a Newton step; a shorter one means that only rounding is left
_SEPARATED = 1e-30  # an objective this small has no minimum to reach
_LESS_DAMPING, _MORE_DAMPING = 0.3, 3.0  # after a full step, and after a shortened one

_MOST_STEPS = 100  # of any loop here; the working set's next round goes on from there
_TANGENTS = 5  # convex solves on one support, before coordinate descent may change it: more may polish a wrong one


class Accuracy(NamedTuple):
    """One accuracy, as each method measures it."""

    relative: float  # of the correlations, as a share of μ
    move: float  # of Ax, by any block in a sweep


def in_words(form: StandardForm) -> str:
    """Name the solver that the table above gives this form."""
    if not form.f.has_dual:
        return "coordinate descent and Newton's method"
    is_exact = active_set.applies(form.f, form.A.zeros(form.loss.b))
    descent = (
        "the active-set method, or coordinate descent while that is cheaper" if is_exact else "block coordinate descent"
    )
    return descent if form.loss.relaxed().quadratic else f"proximal Newton steps, each by {descent}"


class InnerSolver:
    """Solves on one submatrix after another, and remembers whether coordinate descent has stalled on this data."""

    def __init__(self, loss: Smooth) -> None:
        self.loss = loss
        self.needs_newton = False
        self._spent = 0.0  # on the Gram matrices of live columns
        self._damping = 1.0 if loss.least_damping else 0.0

    def solve(self, A: Submatrix, f: Separable, x: Array, tol: float, meter: Meter) -> tuple[Array, Array | None]:
        """Return a point with a relative error near `tol`, and a dual point if one is better than the gradient."""
        if not f.has_dual:
            return self._concave(A, f, x, tol, meter), None
        if not self.loss.quadratic:
            return self._proximal_newton(A, f, x, tol, meter), None
        weight = self.loss.lipschitz
        x, theta = self._least_squares(A, self.loss.b, f if weight == 1 else f.times(1 / weight), x, tol, meter)
        return x, None if theta is None else weight * theta

    def _least_squares(
        self, A: Submatrix, b: Array, f: Separable, x: Array, tol: float, meter: Meter
    ) -> tuple[Array, Array | None]:
        """Solve a least-squares subproblem by descent.

        Once collinear columns or rounding have stalled that, semismooth Newton takes over.
        """
        if not self.needs_newton or min(A.shape) > DIRECT_LIMIT:
            residual = b - A.operator @ x
            # The gap is about the relative error in the correlations, which a move of Ax bounds.
            levels = f.row_mu / np.sqrt(A.squares)
            levels = levels[levels > 0]
            scale = float(levels.sum()) / len(levels) if len(levels) else norm(residual) / np.sqrt(len(x))
            x, reached = self._descend(A, residual, f, x, Accuracy(tol, max(tol * scale, EPS * norm(b))))
            if (reached and not self.needs_newton) or clock.is_late():
                return x, None
            self.needs_newton = True
            if tol > _WORTH_NEWTON:
                return x, None
        return semismooth_newton(A, b, f, x, tol, meter)

    def _descend(
        self, A: Submatrix, residual: Array, f: Separable, x: Array, accuracy: Accuracy, weight: float = 1.0
    ) -> tuple[Array, bool]:
        """Descend on the live columns first, and then on all.

        An accurate descent tends to need a Gram matrix, and that of the live columns is far cheaper. But it is not
        kept, so they are solved alone only until that has cost as much as the whole one, as it soon does on a path.
        """
        k, solved = A.shape[1], None
        while accuracy.relative <= _WORTH_NEWTON and (k > DIRECT_LIMIT or A.gram_cost > _COSTLY_GRAM):
            violations = f.ratios(A.operator.H @ residual / weight, weight / A.squares)
            if solved is not None and not (np.delete(violations, solved) > 1).any():
                return x, True
            live = _live_columns(f, x, violations)
            if not 0 < len(live) <= _LIVE_SHARE * k or self._spent > A.gram_cost:
                break
            part, solved, x = A.subset(live), live, x.copy()
            self._spent += part.gram_cost
            new, reached = descend(part, residual, f.on(live), x[live], accuracy, weight)
            residual, x[live] = residual - part.operator @ (new - x[live]), new
            if not reached:
                return x, False
        return descend(A, residual, f, x, accuracy, weight)

    def _proximal_newton(self, A: Submatrix, f: Separable, x: Array, tol: float, meter: Meter) -> Array:
        """Take proximal Newton steps.

        Each is a weighted least-squares problem, solved no better than the step's own accuracy.
        """
        loss, z, forcing = self.loss, A.operator @ x, _FIRST_FORCING
        for _ in range(_MOST_STEPS):
            gradient, value = loss.gradient(z), loss.value(z) + f.value(x)
            root = np.sqrt(loss.newton_weights(z, self._damping))
            live, new = _live_columns(f, x, f.ratios(A.operator.H @ -gradient, A.squares)), np.zeros_like(x)
            if not len(live):
                break
            weighted, target = A.weighted(root, live), root * z - gradient / root
            new[live] = self._least_squares(weighted, target, f.on(live), x[live], max(tol, forcing), meter)[0]
            dz = A.operator @ (new - x)
            length = self._step_length(f, x, new, z, dz, value, inner(gradient, dz) + f.value(new) - f.value(x))
            x, z = new if length == 1 else x + length * (new - x), z + length * dz
            x = x if f.box is None else f.box.clip(x)
            size = norm(root * magnitudes(dz)) / np.sqrt(max(value, TINY))
            error = size * max(size, self._damping)  # what the step leaves: its square, unless damping slows it
            if (error <= tol and forcing <= tol) or length == 0 or value < _SEPARATED or meter.spend(1):
                break
            forcing = min(forcing / 2, error)
            damping = self._damping * (_LESS_DAMPING if length == 1 else _MORE_DAMPING)
            self._damping = min(max(damping, loss.least_damping), 1)
        return x

    def _step_length(
        self, f: Separable, x: Array, new: Array, z: Array, dz: Array, value: float, predicted: float
    ) -> float:
        """Return a step length from x towards `new` by Armijo's backtracking; zero if no step helps."""
        length = 1.0
        while length > _SHORTEST:
            with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is too long
                reached = self.loss.value(z + length * dz) + f.value(x + length * (new - x))
            if reached <= value * (1 + NEGLIGIBLE) + _ARMIJO * length * predicted:
                return length
            length /= 2
        return 0.0

    def _concave(self, A: Submatrix, f: Separable, x: Array, tol: float, meter: Meter) -> Array:
        """Solve a subproblem with a concave penalty.

        Coordinate descent on a quadratic bound of the loss chooses the support, and Newton's method settles on it. If
        that fails, the penalty is bounded by its tangent, a weighted ℓ1 norm, and the convex solvers take over.
        """
        loss, norms = self.loss, np.sqrt(A.squares)
        for _ in range(_MOST_STEPS):
            before, z = x, A.operator @ x
            curvature = loss.curvature_near(z)
            residual = -loss.gradient(z) / curvature
            accuracy = max(tol, EPS) * (norm(norms * magnitudes(x)) or norm(residual)) / np.sqrt(len(x))
            x, reached = self._descend(A, residual, f, x, Accuracy(tol, accuracy), 1 / curvature)
            if (reached and loss.quadratic) or norm(norms * magnitudes(x - before)) <= accuracy or meter.spend(1):
                break
            if len(active := support(x)):
                x[active] = self._on_the_support(A.subset(active), f.on(active), x[active], tol, accuracy, meter)
        return x

    def _on_the_support(self, A: Submatrix, f: Separable, x: Array, tol: float, accuracy: float, meter: Meter) -> Array:
        loss, z = self.loss, A.operator @ x
        value, move = loss.value(z) + f.value(x), norm(z)
        for _ in range(0 if loss.quadratic else _MOST_STEPS):
            root = np.sqrt(loss.newton_weights(z, 1.0))
            unit = np.sqrt(np.mean(root**2))  # of the weighted rows
            enough = unit * max(accuracy, _FIRST_FORCING**2 * move / np.sqrt(len(x)))
            new, reached = coordinate_descent(A.weighted(root), -loss.gradient(z) / root, f, x, enough)
            with np.errstate(over="ignore", invalid="ignore"):
                new_value = loss.value(new_z := A.operator @ new) + f.value(new)
            if not new_value <= value * (1 + NEGLIGIBLE):
                break
            x, z, value, move = new, new_z, new_value, norm(new_z - z)
            if not reached:
                break
            if move <= accuracy * np.sqrt(len(x)):
                return x
        for _ in range(_TANGENTS):
            if len(active := support(x)):
                x[active] = self.solve(
                    A.subset(active), f.on(active).tangent(magnitudes(x[active])), x[active], tol, meter
                )[0]
        return x


def descend(
    A: Submatrix, residual: Array, f: Separable, x: Array, accuracy: Accuracy, weight: float = 1.0
) -> tuple[Array, bool]:
    """Descend from x, where b − Ax = `residual`. Return the point, and whether it is as accurate as asked."""
    is_exact = active_set.applies(f, x) and A.shape[1] <= DIRECT_LIMIT
    if is_exact or A.has_cheap_gram_sweeps:
        set_up = A.gram_cost + is_exact * max(int(np.count_nonzero(x)) ** 3 - A.factor.size**3, 0) / _FACTOR_SPEED
        if set_up > _FREE_SET_UP and (sweeps := int(set_up / max(A.sweep_cost, 1))) >= _PATIENCE:
            new, reached = coordinate_descent(A, residual, f, x, accuracy.move, weight, sweeps)
            if reached or clock.is_late():
                return new, reached
            x, residual = new, residual - A.operator @ (new - x)
        gram = A.gram
        if is_exact:
            c = A.operator.H @ residual + gram @ x
            solutions, count = active_set.along_path(A, f, c, x, np.array([weight]), accuracy.relative)
            return solutions[0], count == 1
    return coordinate_descent(A, residual, f, x, accuracy.move, weight)


def _live_columns(f: Separable, x: Array, violations: Array) -> Array:
    """Return the columns that are in use, or close to entering."""
    return ((violations >= NEAR) | (f.sizes(x) > 0)).nonzero()[0]
