"""The problem restricted to the working set, for each loss and penalty."""

import numpy as np

from paperlib.algorithms._auto.coordinate_descent import coordinate_descent
from paperlib.algorithms._auto.newton import semismooth_newton
from paperlib.algorithms._auto.panel import DIRECT_LIMIT, Panel
from paperlib.core.arrays import EPS, Array, inner, magnitudes, norm, support
from paperlib.core.losses import Logistic, Smooth
from paperlib.core.penalties import L1, Penalty


class Subproblem:
    """Solves on one panel after another, and remembers whether coordinate descent has stalled on this data."""

    def __init__(self, loss: Smooth) -> None:
        self.loss = loss
        self.stalled = False

    def solve(self, panel: Panel, f: Penalty, x: Array, tol: float) -> tuple[Array, Array | None]:
        """A point with a relative error near `tol`, and a dual point if there is a better one than the gradient."""
        if f.half:
            return self._half(panel, f, x, tol), None
        if isinstance(self.loss, Logistic):
            return self._logistic(panel, self.loss, f, x, tol), None
        return self._lasso(panel, self.loss.b, f, x, tol)

    def _lasso(self, panel: Panel, b: Array, f: Penalty, x: Array, tol: float) -> tuple[Array, Array | None]:
        if not self.stalled or min(panel.shape) > DIRECT_LIMIT:
            residual = b - panel.operator @ x
            # The gap is about the relative error in the correlations, which a move of Ax bounds.
            levels = f.mu / np.sqrt(panel.squares)
            levels = levels[levels > 0]
            scale = float(levels.mean()) if len(levels) else norm(residual) / np.sqrt(len(x))
            x, reached = coordinate_descent(panel, residual, f, x, max(tol * scale, EPS * norm(b)))
            if reached and not self.stalled:
                return x, None
            self.stalled = True
            if tol > 1e-4:  # a rough stage on the way to the last
                return x, None
        return semismooth_newton(panel, b, f, x, tol)

    def _logistic(self, panel: Panel, loss: Logistic, f: Penalty, x: Array, tol: float) -> Array:
        """Proximal Newton: a weighted lasso for each step, solved no better than the step's own accuracy."""
        A = panel.operator
        z, forcing = A @ x, 0.03
        for _ in range(100):
            gradient = loss.gradient(z)
            # Floors keep the weighted target finite where the model is very sure, rightly or wrongly.
            root = np.sqrt(np.maximum(loss.curvature(z), np.maximum(1e-4 * np.abs(gradient), 1e-200)))
            new = self._lasso(panel.weighted(root), root * z - gradient / root, f, x, max(tol, forcing))[0]
            dz, value, length = A @ (new - x), loss.value(z) + f.value(x), 1.0
            predicted = inner(gradient, dz) + f.value(new) - f.value(x)
            while length > 1e-9:
                trial = new if length == 1 else x + length * (new - x)
                if loss.value(z + length * dz) + f.value(trial) <= value * (1 + 1e-14) + 1e-4 * length * predicted:
                    x, z = trial, z + length * dz
                    break
                length /= 2
            decrement = norm(root * dz) ** 2 / max(value, 1e-300)  # the error left after a Newton step is about this
            if (decrement <= tol and forcing <= tol) or length <= 1e-9 or value < 1e-30:
                break
            forcing = min(forcing / 2, decrement)
        return x

    def _half(self, panel: Panel, f: Penalty, x: Array, tol: float) -> Array:
        """Coordinate descent on a quadratic bound chooses the support. Where that is slow to settle, the penalty is
        bounded by its tangent, a weighted ℓ1 norm, and the convex solvers take over on the support."""
        A, loss, norms = panel.operator, self.loss, np.sqrt(panel.squares)
        exact = not isinstance(loss, Logistic)
        bound = f.times(1 / loss.lipschitz)
        for _ in range(200):
            residual = -loss.gradient(A @ x) / loss.lipschitz
            size = max(norm(norms * magnitudes(x)), norm(residual) * (not x.any())) / np.sqrt(len(x))
            before = x
            x, reached = coordinate_descent(panel, residual, bound, x, max(tol, EPS) * size)
            if (reached and exact) or norm(norms * magnitudes(x - before)) <= tol * size:
                break
            for _ in range(5):
                active = support(x)
                if len(active):
                    tangent = L1(f.on(active).mu / (2 * np.sqrt(magnitudes(x[active]))), f.positive)
                    x[active] = self.solve(panel.subset(active), tangent, x[active], tol)[0]
        return x
