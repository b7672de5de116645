"""A good start for ℓ½ logistic regression."""

import numpy as np

from paperlib.algorithms._auto.working_set import WorkingSet, working_set
from paperlib.core.arrays import Array, magnitudes
from paperlib.core.certificates import Problem
from paperlib.core.penalties import L1, Penalty

_ROUNDS = 10


def reweighted(ws: WorkingSet, f: Penalty, tol: float) -> Array:
    """The best of the current point, the model without features, and the end of reweighted ℓ1.

    Thresholding judges a feature by the loss's largest curvature, which a good fit is far below, so it keeps whichever
    features came first. Replacing √|x| by its tangent gives convex problems in which all of them compete.
    """

    def solve(levels: Array) -> tuple[float, Array]:
        tangent = L1(levels, f.positive)
        problem = Problem(ws.A, ws.loss, tangent)
        next((state for state in working_set(ws, tangent, tol) if problem.certify(state, tol).error <= tol), None)
        return current()

    def current() -> tuple[float, Array]:
        return ws.loss.value(ws.A @ ws.state.x) + f.value(ws.state.x), ws.state.x

    candidates = [current(), solve(1e100 * f.mu)]
    sizes = 1 / np.maximum(2 * np.sqrt(ws.loss.lipschitz) * ws.A.column_norms, 1e-100)  # these move the log-odds by one
    for _ in range(_ROUNDS):
        candidates.append(solve(f.mu / (2 * np.sqrt(np.maximum(sizes, 1e-200)))))
        sizes = magnitudes(ws.state.x)
    return min(candidates, key=lambda candidate: candidate[0])[1]
