"""L-BFGS on a *face*: the rows of x that are away from zero and from the bounds, where the objective is smooth.

The pairs hold the loss's curvature alone. The penalty's is known: a block's norm is straight along x, and bends across
it. This is compiled, because on an image NumPy would take longer over it than over the two products.
"""

import math
from typing import NamedTuple

import numpy as np

from paperlib.core.arrays import Array, as_reals, scale_rows
from paperlib.core.jit import helper, kernel
from paperlib.core.operators.composed import unit_factors
from paperlib.penalties.separable import Convex

_MEMORY = 5  # pairs of a step and its change of gradient: more model the curvature better, at two vectors each
_CURVED = 1e-3  # a pair is used if its cosine on the face is above this; a flatter one would give a huge step


class _Blocks(NamedTuple):
    """Where each block begins among the face's real numbers, and the last ends. Then, for each of those numbers:"""

    edges: Array
    unit: Array  # x over its block's norm
    bend: Array  # μ over that norm


class Pairs:
    """The last few steps of unknowns like x, and the changes of the gradient that they caused."""

    def __init__(self, x: Array) -> None:
        self.steps, self.changes = (np.empty((_MEMORY + 1, *x.shape), x.dtype) for _ in range(2))
        self._newest_first, self.spare = list[int](), 0

    def keep(self) -> None:
        """Take in the pair that has been written at `spare`."""
        order = [self.spare, *self._newest_first]
        self._newest_first, self.spare = order[:_MEMORY], order[_MEMORY] if len(order) > _MEMORY else len(order)

    def newton_step(self, f: Convex, rows: Array, x: Array, correlation: Array, steps: Array) -> Array:
        """Return the Newton step on the face `rows`, whose blocks are adjacent. The arguments are of those rows."""
        inverse, width = unit_factors(f.sizes(x)), x[0].nbytes // 8
        pull = as_reals(correlation - scale_rows(f.row_mu * inverse + f.curvature(), x)).ravel()
        places, blocks = rows, None
        if width > 1 or f.labels is not None:
            starts = f.block_starts(len(x))
            places = (width * rows + np.arange(width)[:, None]).T.ravel()
            blocks = _Blocks(
                width * starts, as_reals(scale_rows(inverse, x)).ravel(), (f.row_mu * inverse).repeat(width)
            )
        ridge, steps = (np.full(len(pull), v if len(v) == 1 else v.repeat(width)) for v in (f.curvature(), steps))
        pairs = as_reals(self.steps), as_reals(self.changes), np.array(self._newest_first, int)
        _two_loops(*pairs, places, blocks, ridge, steps, pull)
        return pull.view(x.dtype).reshape(x.shape)


@kernel
def _two_loops(
    all_steps: Array,
    all_changes: Array,
    newest_first: Array,
    places: Array,
    blocks: _Blocks | None,
    ridge: Array,
    steps: Array,
    v: Array,
) -> None:
    """Multiply v by L-BFGS's inverse Hessian on the real numbers at `places`. Without `blocks` nothing bends."""
    count, used = len(newest_first), 0
    ss, ys, across = np.empty((count, len(v))), np.empty((count, len(v))), np.empty(len(v))
    curvatures, shares = np.empty(count), np.empty(count)
    for pair in newest_first:
        s, y, step, change = ss[used], ys[used], all_steps[pair], all_changes[pair]
        for p in range(len(v)):
            s[p] = step[np.uint64(places[p])]  # unsigned: no check for a negative index
            y[p] = change[np.uint64(places[p])] + ridge[p] * s[p]
        if blocks is not None:
            _across(blocks, s, across)
            for p in range(len(v)):
                y[p] += blocks.bend[p] * across[p]
        curvature = s_square = y_square = overlap = 0.0
        for p in range(len(v)):
            curvature, overlap = curvature + s[p] * y[p], overlap + s[p] * v[p]
            s_square, y_square = s_square + s[p] ** 2, y_square + y[p] ** 2
        if curvature > _CURVED * math.sqrt(s_square) * math.sqrt(y_square):
            curvatures[used], shares[used] = curvature, overlap / curvature
            _add(v, -shares[used], y)
            used += 1
    if blocks is not None:
        _scale_by_the_penalty(blocks, ridge, steps, v, across)
    else:
        factor = curvatures[0] / _dot(steps * ys[0], ys[0]) if used else 0.0
        for p in range(len(v)):
            v[p] *= factor * steps[p] if used else 1 / (1 / steps[p] + ridge[p])
    for k in range(used - 1, -1, -1):
        _add(v, shares[k] - _dot(ys[k], v) / curvatures[k], ss[k])


@helper
def _scale_by_the_penalty(blocks: _Blocks, ridge: Array, steps: Array, v: Array, across: Array) -> None:
    """Overwrite v with (1/steps + the penalty's Hessian)⁻¹v."""
    _across(blocks, v, across)
    for p in range(len(v)):
        straight = 1 / steps[p] + ridge[p]
        v[p] = (v[p] - across[p]) / straight + across[p] / (straight + blocks.bend[p])


@helper
def _across(blocks: _Blocks, v: Array, out: Array) -> None:
    """Put into `out` the part of v that is orthogonal to x, block by block."""
    for block in range(len(blocks.edges) - 1):
        first, last, along = np.uint64(blocks.edges[block]), np.uint64(blocks.edges[block + 1]), 0.0
        for p in range(first, last):
            along += blocks.unit[p] * v[p]
        for p in range(first, last):
            out[p] = v[p] - along * blocks.unit[p]


@helper
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for p in range(len(u)):
        total += u[p] * v[p]
    return total


@helper
def _add(total: Array, factor: float, v: Array) -> None:
    for p in range(len(v)):
        total[p] += factor * v[p]
