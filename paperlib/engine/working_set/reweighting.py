"""A good start for a penalty as steep as ℓ½, under a loss that is not quadratic (Candès, Wakin and Boyd, 2008)."""

import numpy as np

from paperlib.core.arrays import Array, magnitudes, norm
from paperlib.core.loss import Smooth
from paperlib.engine.budget import Meter
from paperlib.engine.dual_search import DualSearch
from paperlib.engine.form import StandardForm
from paperlib.engine.working_set.rounds import WorkingSet, rounds
from paperlib.penalties.separable import Separable

_ROUNDS, _SETTLED = 10, 0.02  # they end early once x moves by less than this share
_TOL = 1e-4  # of each round; the points are only compared with each other
_FIRST_MOVE = 0.5  # the first tangent is taken where an entry moves the normalised fit by this much
_SMALLEST = 1e-200  # the size at which a zero entry's tangent is taken, which keeps it at zero
_RISE, _RISES = 1.15, 200  # μ rises in steps like those of a default path


def applies(form: StandardForm) -> bool:
    is_steep, loss = isinstance(form.f, Separable) and form.f.steep, form.loss
    return is_steep and form.A.stored and isinstance(loss, Smooth) and loss.rowwise and not loss.quadratic


def reweighted(ws: WorkingSet, f: Separable, meter: Meter) -> Array:
    """Return the best of the current point, the model without features, and the iterates of reweighted ℓ1.

    Thresholding judges a feature by the loss's largest curvature, which a good fit is far below, so it keeps whichever
    features came first. Replacing the penalty by its tangent gives convex problems in which all of them compete.
    """

    def solve(tangent: Separable) -> tuple[float, Array]:
        certifier = DualSearch(ws.A, ws.loss, tangent)
        next(
            (state for state in rounds(ws, tangent, _TOL, meter) if certifier.certify(state, _TOL).verdict.holds(_TOL)),
            None,
        )
        return current()

    def current() -> tuple[float, Array]:
        return ws.loss.value(ws.A @ ws.state.x) + f.value(ws.state.x), ws.state.x

    sizes = _FIRST_MOVE * ws.loss.normalised().size * np.sqrt(ws.steps())
    candidates = [current()]
    is_penalised = np.broadcast_to(f.row_mu > 0, len(sizes))
    has_features = ws.state.x[is_penalised].any()
    if not has_features or ws.solves == 1:  # a path has passed that model
        if has_features:  # their prohibitive cost would drown the loss in every comparison
            ws.move_to(np.where(is_penalised, 0, ws.state.x.T).T[ws.index])
        candidates.append(solve(f.tangent(sizes).prohibitive()))
    for _ in range(_ROUNDS):
        candidates.append(solve(f.tangent(np.maximum(sizes, _SMALLEST))))
        sizes, before = magnitudes(ws.state.x), sizes
        if norm((sizes - before) * is_penalised) <= _SETTLED * norm(sizes * is_penalised):
            break
    return min(candidates, key=lambda candidate: candidate[0])[1]


def mu_max(form: StandardForm, x: Array, factor: float) -> float:
    """Raise `factor` on μ until reweighting no longer beats zero.

    Thresholding alone keeps zero from the given factor on.
    """
    for _ in range(_RISES):
        if not (reweighted(WorkingSet(form, x), form.f.times(factor), Meter()) * form.f.row_mu).any():
            break
        factor *= _RISE
    return factor * _RISE**0.5  # clear of a tie
