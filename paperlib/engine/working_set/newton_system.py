"""The linear system of a semismooth Newton step."""

from collections.abc import Callable

import numpy as np

from paperlib.core.arrays import Array, as_reals
from paperlib.core.conjugate_gradients import conjugate_gradients
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.jit import kernel
from paperlib.engine.working_set.submatrix import CG_STEPS, Submatrix
from paperlib.penalties.separable import Separable

_RTOL = 1e-3  # of conjugate gradients: the step need not be exact
_EXPLICIT_ENTRIES = 1 << 24  # the largest A·√D that is written out


def newton_solve(A: Submatrix, f: Separable, x: Array, steps: Array, rhs: Array) -> Array:
    """Return (I + A·diag(steps)·D·Aᴴ)⁻¹ rhs.

    D is the Jacobian of the prox with these steps, at the point where the prox's value is x.
    """
    is_stuck = f.box.at_a_bound(x) if f.box is not None and not f.box.is_cone else np.False_
    active = ((f.sizes(x) > 0) & ~is_stuck).nonzero()[0]
    if not len(active):
        return rhs
    A, f, x, steps = A.subset(active), f.on(active), x[active], steps[active]
    if x.ndim == 1 and x.dtype.kind != "c" and f.labels is None:  # D is diagonal
        return A.ridge(rhs, steps / (1 + steps * f.curvature()), _RTOL)[1]

    (m, k), root, d = A.shape, _jacobian_root(f, x, steps), as_reals(x).shape[1]
    if min(m, k) * d > DIRECT_LIMIT or m * k * d * d > _EXPLICIT_ENTRIES:

        def product(r: Array) -> Array:
            return r + A.operator @ root(root(as_reals(A.operator.H @ r))).view(x.dtype).reshape(x.shape)

        return conjugate_gradients(product, rhs, _RTOL, CG_STEPS)
    # Row (i, c) of the real form of A is what Aᴴ makes of the c-th real unit vector at sample i.
    units = np.eye(d).view(x.dtype)
    rows = np.multiply(A.dense().conj()[:, None, :, None], units[None, :, None, :], order="C").view(float)
    B = Submatrix(root(rows).reshape(m * d, k * d))
    return B.ridge(as_reals(rhs).ravel(), np.ones(k * d))[1].view(x.dtype).reshape(rhs.shape)


def _jacobian_root(f: Separable, x: Array, steps: Array) -> Callable[[Array], Array]:
    """Return √(steps·D), as a map on the last two axes of an array, which are those of `as_reals(x)`.

    Along a block's own direction, D is the slope of the shrinkage. Across it, D is the ratio of the block's new size
    to its old one.
    """
    reals, sizes = as_reals(x), f.sizes(x)
    direction, allowed = reals / sizes[:, None], (reals != 0) | (f.box is None and not f.thins_blocks)
    along = np.sqrt(steps / (1 + steps * f.curvature()))
    across = np.sqrt(steps * sizes / (sizes + steps * f.slope(sizes)))
    starts = f.block_starts(len(x))

    def root(w: Array) -> Array:
        return _stretched(w.reshape(-1, *reals.shape), direction, allowed, along, across, starts).reshape(w.shape)

    return root


@kernel
def _stretched(ws: Array, direction: Array, allowed: Array, along: Array, across: Array, starts: Array) -> Array:
    out = np.empty_like(ws)
    for i in range(len(ws)):
        for block in range(len(starts) - 1):
            dot = 0.0
            for j in range(starts[block], starts[block + 1]):
                for c in range(ws.shape[2]):
                    dot += ws[i, j, c] * direction[j, c]
            for j in range(starts[block], starts[block + 1]):
                for c in range(ws.shape[2]):
                    parallel = dot * direction[j, c]
                    out[i, j, c] = along[j] * parallel + across[j] * (ws[i, j, c] * allowed[j, c] - parallel)
    return out
