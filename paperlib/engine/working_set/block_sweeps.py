"""One cycle of block coordinate descent, for groups of columns and for the rows of a matrix x.

The arguments are as in `sweeps`, but x has a row for each column of A, and `tracked` a row for each column of b.
"""

import math

import numpy as np

from paperlib.core.arrays import TINY, Array
from paperlib.core.jit import call, helper, kernel
from paperlib.engine.working_set.sweeps import Compiled, correlation_of, subtract_column

_BLOCK_STEPS = 12  # prox-gradient steps within a block, which cost far less than telling the other columns of its move
_BLOCK_SETTLED = 1e-3  # they end once a squared step is this share of the first


@kernel
def block_grams(values: Array, rows: Array | None, pointers: Array, is_gram: bool, starts: Array, length: int) -> Array:
    """Return an array whose row j holds column j's products with the columns of its own block."""
    widest = 1
    for block in range(len(starts) - 1):
        widest = max(widest, starts[block + 1] - starts[block])
    grams, work = np.zeros((starts[-1], widest), values.dtype), np.zeros(length, values.dtype)
    for block in range(len(starts) - 1):
        first, last = starts[block], starts[block + 1]
        for j in range(first, last):
            subtract_column(values, rows, pointers, j, -1.0, work)
            for i in range(j, last):
                grams[i, j - first] = correlation_of(values, rows, pointers, is_gram, i, work)
                grams[j, i - first] = np.conj(grams[i, j - first])
            subtract_column(values, rows, pointers, j, 1.0, work)
    return grams


@helper
def _minimise_block(x: Array, g: Array, gram: Array, f: Compiled, j: int, work: Array) -> float:
    """Take prox-gradient steps on the block x that begins at row j, and update its correlations g. Return 1/step."""
    width, count = x.shape
    bound = TINY  # Gershgorin's, on the largest eigenvalue
    for i in range(width):
        total = 0.0
        for k in range(width):
            total += abs(gram[i, k])
        bound = max(bound, total)
    first = 0.0
    for _ in range(_BLOCK_STEPS):
        size = 0.0
        for i in range(width):
            for c in range(count):
                point = x[i, c] + g[i, c] / bound
                if f.thins_blocks:
                    point *= max(1 - f.weight / bound * f.extra[j + i] / max(abs(point), TINY), 0.0)
                work[i, c] = point if f.low[j + i] <= point.real <= f.high[j + i] else 0
                size += (np.conj(work[i, c]) * work[i, c]).real
        size = math.sqrt(size)
        kept = call(f.shrink, (size, f.weight / bound, f.mu[j], f.extra[j]))
        factor, moved = kept / size if kept > 0 else 0.0, 0.0
        for i in range(width):
            for c in range(count):
                step = work[i, c] * factor - x[i, c]
                x[i, c] = work[i, c] * factor
                moved += (np.conj(step) * step).real
                for k in range(width):
                    g[k, c] -= np.conj(gram[i, k]) * step
        first = max(first, moved)
        if width == 1 or moved <= _BLOCK_SETTLED * first:  # for one column, the first step is exact
            break
    return bound


@kernel
def sweep_blocks(
    values: Array,
    rows: Array | None,
    pointers: Array,
    is_gram: bool,
    x: Array,
    tracked: Array,
    grams: Array,
    f: Compiled,
    everything: bool,
) -> float:
    """Make one sweep of block coordinate descent, on any of the three storages, and return the largest move."""
    largest, scratch = 0.0, np.empty((3, grams.shape[1], x.shape[1]), x.dtype)
    before, g, work = scratch[0], scratch[1], scratch[2]
    for block in range(len(f.starts) - 1):
        first, last = f.starts[block], f.starts[block + 1]
        if not (everything or x[first:last].any()):
            continue
        for j in range(first, last):
            for c in range(x.shape[1]):
                before[j - first, c] = x[j, c]
                g[j - first, c] = correlation_of(values, rows, pointers, is_gram, j, tracked[c])
        bound, moved = _minimise_block(x[first:last], g, grams[first:last], f, first, work), 0.0
        for j in range(first, last):
            for c in range(x.shape[1]):
                step = x[j, c] - before[j - first, c]
                if step != 0:
                    moved += (np.conj(step) * step).real
                    subtract_column(values, rows, pointers, j, step, tracked[c])
        largest = max(largest, moved * bound)
    return math.sqrt(largest)
