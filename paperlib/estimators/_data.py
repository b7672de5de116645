"""The training data, and one model's share of them as the solver's problem."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from sklearn.preprocessing import StandardScaler

from paperlib.core.altered import altered
from paperlib.core.arrays import Array
from paperlib.core.loss import Loss
from paperlib.core.numbers import finite
from paperlib.estimators._compact import rows_of
from paperlib.problems.result import Result


class Data(NamedTuple):
    """`targets` has a column for each output of a regression, or for each class against the rest."""

    X: Any
    y: Array
    targets: Array
    weights: Array
    offset: Array | None = None
    given_weights: Array | None = None  # before a classifier's `class_weight`, which a scorer must not see

    def rows(self, index: Array) -> "Data":
        return Data(*(part if part is None else rows_of(part, index) for part in self))  # type: ignore[arg-type]

    def weighty(self) -> "Data":
        """The samples that count."""
        return self if self.weights.all() else self.rows(self.weights.nonzero()[0])

    def spreads(self) -> Array:
        """Each feature's standard deviation, or one if it is constant."""
        return StandardScaler(with_mean=False).fit(self.X, sample_weight=np.array(self.weights)).scale_


class Model(NamedTuple):
    X: Any
    loss: Loss
    row_scales: Array | None = None  # already applied to X and the loss
    mu_per_alpha: float = 1.0
    centre: Any = 0.0  # taken off the target, and to be added to the intercept
    column_scales: Any = 1.0  # already applied to X

    def restored(self, result: Result) -> Result:
        """The result for the target as it was given."""
        if not np.any(self.centre):
            return result
        rows = np.ones(len(self.loss.b)) if self.row_scales is None else self.row_scales
        loss = self.loss.with_data(self.loss.b + np.multiply.outer(rows, self.centre))
        return altered(result, intercept=result.intercept + self.centre, _problem=altered(result._problem, loss=loss))

    def coefficients(self, *results: Result) -> tuple[Array, Array]:
        """For each result and each output, a row and an intercept in the user's units."""
        rows = np.array([result.x.T for result in results]).reshape(len(results), -1, len(results[0].x))
        intercepts = np.empty(rows.shape[:2])
        for row, result in zip(intercepts, results, strict=True):
            row[:] = result.intercept
        return np.multiply(rows, self.column_scales, out=rows), intercepts + self.centre


def joined(coefficients: list[tuple[Array, Array]]) -> tuple[Array, ...]:
    """Those of several models, as the outputs of one."""
    if len(coefficients) == 1:
        return coefficients[0]
    return tuple(np.concatenate(parts, axis=1) for parts in zip(*coefficients, strict=True))


def scaled_rows(X: Any, scales: Array) -> Any:
    """With the roots of the sample weights as scales, a column's norm is that of repeated samples."""
    return scipy.sparse.diags_array(scales) @ X if scales.min() < 1 else X


def checked_weights(sample_weight: Any, count: int) -> Array:
    """Scaled so that the largest is one."""
    weights = finite(1.0 if sample_weight is None else sample_weight, "sample_weight")
    if weights.shape not in ((), (count,)):
        raise ValueError(f"sample_weight must have one entry for each of the {count} samples, not {weights.shape}")
    if weights.dtype.kind == "c" or weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must be real, not negative, and not all zero")
    return np.broadcast_to(weights / weights.max(), count)


def refuse_masks(**arrays: Any) -> None:
    """scikit-learn's checks drop a mask, and keep the fill values behind it."""
    for name, values in arrays.items():
        if any(map(np.ma.is_masked, values if isinstance(values, list | tuple) else [values])):
            raise ValueError(f"{name} has masked entries: fill them in, or remove their samples")


def in_order(values: Any, names: Any, what: str) -> Any:
    """A dict, or a Series with an index of its own, in the order of `names`. Anything else is in order already."""
    is_series = hasattr(values, "keys") and not isinstance(values, Mapping)
    if not hasattr(values, "keys") or (is_series and list(values.keys()) == list(range(len(values)))):
        return values
    if names is None:
        raise ValueError(f"{what} has names, but X has none to match them with: pass a DataFrame, or a plain array")
    keys = list(values.keys())
    if (strays := set(keys) ^ set(names)) or len(keys) != len(names):
        raise ValueError(
            f"{what} must name each of {len(names)} entries once, but differs in {sorted(map(str, strays))}"
        )
    return [values[name] for name in names]
