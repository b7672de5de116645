"""A sparse factorisation that Ctrl-C can leave, and that gives its memory back."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from paperlib.core.arrays import Array
from paperlib.core.pool import DaemonPool
from paperlib.core.threads import awaited

_BRIEF = 100_000  # entries of a matrix whose factor is never slow enough to need a thread
_symmetric_lu = partial(splu, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def sparse_factor(S: Any) -> Callable[[Array], Array]:
    """Return a solver of a positive definite system, or raise LinAlgError if that is singular.

    SciPy frees SuperLU's memory only on the thread that took it, so a side thread lives as long as its factor.
    """
    S, held = scipy.sparse.csc_array(S), list[Any]()
    try:
        if S.nnz < _BRIEF:
            return _symmetric_lu(S).solve
        thread = DaemonPool(1)

        def solve(rhs: Array) -> Array:
            return held[0].solve(rhs)

        weakref.finalize(solve, _release, thread, held).atexit = False
        awaited(thread.submit(lambda: held.append(_symmetric_lu(S))))
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return solve


def _release(thread: DaemonPool, held: list[Any]) -> None:
    thread.submit(held.clear)
    thread.shutdown(wait=False)
