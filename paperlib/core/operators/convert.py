"""From whatever the user has to an array or an `Operator`."""

from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core import memory
from paperlib.core.arrays import Array
from paperlib.core.operators import narrow
from paperlib.core.operators.base import Operator
from paperlib.core.operators.chunked import Distributed, Mapped
from paperlib.core.operators.dense import Dense
from paperlib.core.operators.matrix_free import MatrixFree, Shaped
from paperlib.core.operators.sparse import Sparse

_SMALL = 1 << 20  # entries; a matrix of a narrow type is simply widened up to this size
_ABOVE_SINGLE = 1e-4  # a relative move of x that stands well clear of the noise of single precision


def _working_type(dtype: np.dtype[Any], name: str) -> type:
    if dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, but its dtype is {dtype}")
    return complex if dtype.kind == "c" else float


def _is_dask(values: Any) -> bool:
    return type(values).__module__.startswith("dask.array")


def _is_narrow(A: Any) -> bool:
    return type(A) is np.ndarray and A.dtype in narrow.TYPES and A.size > _SMALL and A.flags.forc


def as_array(values: Any, name: str) -> Array:
    """Return a float64 or complex128 array; `values` itself if it already is one."""
    if _is_dask(values):
        values = values.compute()  # converting it would drop a mask
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries: fill them in or remove them")
    if scipy.sparse.issparse(values):
        memory.require_dense(values, name)
    try:
        array = np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
        if array.dtype == object:
            array = array.astype(complex if any(isinstance(item, complex) for item in array.flat) else float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error})") from error
    return array.astype(_working_type(array.dtype, name), copy=False)


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        hint = f"; for one column, pass {name}.reshape(-1, 1)" if len(shape) == 1 else ""
        raise ValueError(f"{name} must be two-dimensional, but its shape is {shape}{hint}")
    if np.isnan(shape).any():
        raise ValueError(f"{name} has unknown chunk sizes: call {name}.compute_chunk_sizes()")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")


def as_operator(A: Any, name: str = "A", *, settle: float | None = None) -> Operator:
    """Wrap an array-like, a SciPy sparse matrix, a SciPy, PyLops or SigPy operator, a memory map or a Dask array.

    The result has `A @ x`, `A.H @ r`, `A.block(start, stop)`, `A.norm_squared` and `A.passes`. Contiguous arrays in
    single or double precision, and CSC matrices in double precision, are used in place. For a solve that need only
    `settle`, an operator's adjoint may be only nearly right, and SigPy's keep to single precision where they can.

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import algorithms as alg
    >>> alg.as_operator([[1, 2]]).H @ np.array([3.0])
    array([3., 6.])
    """
    if isinstance(A, Operator):
        return A
    operator = _wrapped(A, name, settle)
    if getattr(A, "dtype", None) in (np.float32, np.complex64):
        operator.entry_precision = float(np.finfo(np.float32).eps)
    return operator


def _wrapped(A: Any, name: str, settle: float | None) -> Operator:
    parts = A if isinstance(A, tuple) else [A]
    if any(callable(each) and not (hasattr(each, "shape") or hasattr(each, "ishape")) for each in parts):
        raise ValueError(
            f"{name} is a function, which does not say its shape: wrap it and its adjoint as "
            "scipy.sparse.linalg.LinearOperator((rows, columns), function, adjoint)"
        )
    if hasattr(A, "ishape") and hasattr(A, "oshape"):
        A = Shaped(A, may_be_single=settle is not None and settle >= _ABOVE_SINGLE)
    elif type(A).__module__.startswith("xarray.") and hasattr(A, "data"):
        A = A.data
    is_dask, is_narrow = _is_dask(A), _is_narrow(A)
    if not (is_dask or is_narrow or isinstance(A, np.memmap) or scipy.sparse.issparse(A) or hasattr(A, "matvec")):
        A = as_array(A, name)
    _check_shape(tuple(A.shape), name)
    if hasattr(A, "matvec"):
        return MatrixFree(A, name, is_rough=settle is not None)
    dtype = _working_type(A.dtype, name)
    if is_dask:
        return Distributed(A)
    if is_narrow:
        return narrow.Narrow(A)
    if isinstance(A, np.memmap):
        return Mapped(A)
    if scipy.sparse.issparse(A):
        matrix = scipy.sparse.csc_array(A).astype(dtype, copy=False)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        return Sparse(matrix)
    return Dense(A if A.itemsize in A.strides and min(A.strides) > 0 else np.ascontiguousarray(A))


def as_matrix(A: Operator) -> Any:
    """Return all of an operator's entries, as a dense or a sparse matrix."""
    return A.columns(np.arange(A.shape[1]))
