"""Missing measurements. A loss holds each as a harmless stand-in with the weight zero."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core import memory
from paperlib.core.arrays import Array
from paperlib.core.numbers import for_each_sample

HOW = 'if they are missing measurements, give the loss nan_policy="omit"'


def observed(data: Any, sample_weight: Any, nan_policy: str, name: str = "b") -> tuple[Any, Any]:
    """Return the data and the weights, with whatever `nan_policy` takes for missing."""
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}")
    if nan_policy == "raise":
        if np.ma.is_masked(data):
            raise ValueError(f"{name} has masked entries: {HOW}")
        if scipy.sparse.issparse(data) and min(data.shape) > 1 and len(data.shape) == 2 and sample_weight is None:
            message = f"the entries that the sparse {name} does not store are read as observed zeros: {HOW}"
            warnings.warn(f"{message}. If they are zeros, pass {name}.toarray()", stacklevel=3)
        return data, sample_weight
    if scipy.sparse.issparse(data):
        memory.require_dense(data, name)
    values, is_missing = _split(data)
    if not is_missing.any():
        return values, sample_weight
    if is_missing.all():
        raise ValueError(f"every entry of {name} is missing")
    values = np.where(is_missing, values[~is_missing][0], values)  # a label or a count must stay one
    values = np.array(values.tolist()) if values.dtype == object else values
    rows = is_missing.reshape(len(values), -1)
    is_seen = ~rows[:, 0] if (rows == rows[:, :1]).all() else ~is_missing
    if sample_weight is None:
        return values, is_seen
    return values, (for_each_sample(sample_weight, values, "sample_weight").T * is_seen.T).T


def _split(data: Any) -> tuple[Array, Array]:
    """Return the values, and a mask of those that are NaN, None, masked, or absent from a sparse matrix."""
    if scipy.sparse.issparse(data):
        values, is_missing = data.toarray(), np.ones(data.shape, bool)
        is_missing[data.tocoo().coords] = False
    else:
        data = data.compute() if hasattr(data, "compute") else data
        values = np.asarray(data)
        is_missing = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else np.zeros(values.shape, bool)
    if values.dtype == object:
        import pandas as pd

        return values, is_missing | pd.isna(values)
    return values, is_missing | (values != values)
