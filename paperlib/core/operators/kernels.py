"""Sweeps over the rows of a C-ordered matrix M, which is A or, for a Fortran-ordered A, its transpose.

Memory traffic is the cost, so each kernel reads M once and does everything it can with a row while it has it.
"""

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.jit import kernel


@kernel
def combine_rows(M: Array, rows: Array, weights: Array) -> Array:
    """Return Σ weights[i] · M[rows[i]], four rows to each update of the sum."""
    out = np.zeros(M.shape[1], M.dtype)
    whole = len(rows) - len(rows) % 4
    for i in range(0, whole, 4):
        a, b, c, d = M[rows[i]], M[rows[i + 1]], M[rows[i + 2]], M[rows[i + 3]]
        wa, wb, wc, wd = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(len(out)):
            out[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    for i in range(whole, len(rows)):
        a, wa = M[rows[i]], weights[i]
        for j in range(len(out)):
            out[j] += wa * a[j]
    return out


@kernel
def dot_rows(M: Array, rows: Array, v: Array) -> Array:
    """Return conj(M[rows]) @ v, four rows at a time to keep several memory streams open."""
    out = np.zeros(len(rows), M.dtype)
    last = len(rows) - 1
    for i in range(0, len(rows), 4):
        ib, ic, id_ = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = M[rows[i]], M[rows[ib]], M[rows[ic]], M[rows[id_]]
        av = bv = cv = dv = M.dtype.type(0)
        for j in range(len(v)):
            av += np.conj(a[j]) * v[j]
            bv += np.conj(b[j]) * v[j]
            cv += np.conj(c[j]) * v[j]
            dv += np.conj(d[j]) * v[j]
        out[i], out[ib], out[ic], out[id_] = av, bv, cv, dv
    return out


@kernel
def residual_and_gradient(M: Array, v: Array, offset: Array) -> tuple[Array, Array]:
    """Return e = M @ v − offset and Mᴴ @ e. Each pair of rows is added in from cache while the next pair streams in."""
    count = len(M)
    e, back = np.zeros(count, M.dtype), np.zeros(len(v), M.dtype)
    p = q = M[0]
    ep = eq = M.dtype.type(0)
    for i in range(0, count, 2):
        k = min(i + 1, count - 1)
        a, b = M[i], M[k]
        ea = eb = M.dtype.type(0)
        for j in range(len(v)):
            ea += a[j] * v[j]
            eb += b[j] * v[j]
            back[j] += np.conj(p[j]) * ep + np.conj(q[j]) * eq
        e[i], e[k] = ea - offset[i], eb - offset[k]
        p, q, ep, eq = a, b, e[i], e[k] * (k - i)
    for j in range(len(v)):
        back[j] += np.conj(p[j]) * ep + np.conj(q[j]) * eq
    return e, back


@kernel
def dots_and_row_norms(M: Array, v: Array) -> tuple[Array, Array]:
    """Return conj(M) @ v and the squared norm of each row."""
    count = len(M)
    dots, squares = np.zeros(count, M.dtype), np.zeros(count)
    for i in range(0, count, 2):
        k = min(i + 1, count - 1)
        a, b = M[i], M[k]
        av = bv = M.dtype.type(0)
        aa = bb = 0.0
        for j in range(len(v)):
            av += np.conj(a[j]) * v[j]
            bv += np.conj(b[j]) * v[j]
            aa += (np.conj(a[j]) * a[j]).real
            bb += (np.conj(b[j]) * b[j]).real
        dots[i], dots[k], squares[i], squares[k] = av, bv, aa, bb
    return dots, squares


@kernel
def dots_and_column_norms(M: Array, v: Array) -> tuple[Array, Array]:
    """Return Mᴴ @ v and the squared norm of each column."""
    dots, squares = np.zeros(M.shape[1], M.dtype), np.zeros(M.shape[1])
    for i in range(0, len(M), 2):
        k = min(i + 1, len(M) - 1)
        a, b = M[i], M[k]
        counted = float(k - i)
        va, vb = v[i], v[k] * counted
        for j in range(len(a)):
            dots[j] += np.conj(a[j]) * va + np.conj(b[j]) * vb
            squares[j] += (np.conj(a[j]) * a[j]).real + counted * (np.conj(b[j]) * b[j]).real
    return dots, squares


@kernel
def weighted_row_squares(M: Array, w: Array) -> tuple[Array]:
    """Return |M|² @ w."""
    squares = np.zeros(len(M))
    for i in range(len(M)):
        a, total = M[i], 0.0
        for j in range(len(w)):
            total += w[j] * (np.conj(a[j]) * a[j]).real
        squares[i] = total
    return (squares,)


@kernel
def weighted_column_squares(M: Array, w: Array) -> tuple[Array]:
    """Return w @ |M|²."""
    squares = np.zeros(M.shape[1])
    for i in range(len(M)):
        a, weight = M[i], w[i]
        for j in range(len(a)):
            squares[j] += weight * (np.conj(a[j]) * a[j]).real
    return (squares,)


@kernel
def gather_rows(M: Array, rows: Array, out: Array) -> None:
    """Set out[k] = M[rows[k]].

    NumPy would call `memmove`, which on some processors crawls unless the two are aligned.
    """
    for k in range(len(rows)):
        source, target = M[rows[k]], out[k]
        for j in range(len(source)):
            target[j] = source[j]


@kernel
def gather_columns(A: Array, columns: Array, out: Array, start: int, stop: int) -> None:
    """Set out[k, i] = A[i, columns[k]] for start ≤ i < stop.

    Through a small buffer, reads and writes are both in order.
    """
    buffer = np.empty((32, len(columns)), A.dtype)
    for top in range(start, stop, len(buffer)):
        bottom = min(top + len(buffer), stop)
        for i in range(top, bottom):
            row, picked = A[i], buffer[i - top]
            for k in range(len(columns)):
                picked[k] = row[np.uint64(columns[k])]  # unsigned: no check for a negative index
        for k in range(len(columns)):
            piece = out[k, top:bottom]
            for i in range(len(piece)):
                piece[i] = buffer[i, k]
