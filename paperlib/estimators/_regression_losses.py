"""The losses of the regressors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from paperlib.core.arrays import Array
from paperlib.core.numbers import above, finite, for_each_sample
from paperlib.core.penalty import Penalty
from paperlib.estimators._base import Fit, Linear
from paperlib.estimators._compact import Compact, is_tall
from paperlib.estimators._data import Data, Model, checked_weights, scaled_rows
from paperlib.losses import Huber, LeastSquares, Poisson, Quantile


class Regressor(RegressorMixin, Linear):
    # SelectFromModel keeps the non-zeros only of a model that says this. Of any other it keeps those above the mean.
    penalty = "l1"
    _multi_output = True

    def _data(self, X: Any, y: Any, sample_weight: Any) -> Data:
        X, y = self._validated(X, y, y_numeric=True, multi_output=self._multi_output)
        y = finite(y, "y")
        return Data(X, y, y.reshape(len(y), -1), checked_weights(sample_weight, len(y)))

    def _keep(self, coefficients: Array, intercepts: Array, y: Array) -> None:
        self.coef_ = coefficients[0] if len(coefficients) == 1 else coefficients
        self.intercept_ = intercepts[0] if y.ndim == 1 else intercepts

    def predict(self, X: Any) -> Array:
        """X @ coef_.T + intercept_."""
        return self._scores(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._multi_output
        return tags


class SquaredError(Regressor):
    _summed = True  # `result_` is of n_samples times the objective, which needs a penalty that is linear in alpha
    _joint = False  # the outputs share one support

    def _scaled(self, X: Any, targets: Array, ones: Array, total: float, centres: Array) -> list[Model]:
        """From rows that already carry the roots of their weights, whose sum is `total`."""
        mu_per_alpha = total if self._summed else 1.0
        parts = [(targets, centres)] if self._joint else zip(np.ascontiguousarray(targets.T), centres, strict=True)
        return [Model(X, LeastSquares(b, mu_per_alpha / total), ones, mu_per_alpha, centre) for b, centre in parts]

    def _centres(self, data: Data) -> Array:
        """The means, measured from one sample so that a constant target becomes exactly zero."""
        anchors = data.targets[data.weights.argmax()]
        return (anchors + data.weights @ (data.targets - anchors) / data.weights.sum()) * bool(self.fit_intercept)

    def _unscaled_models(self, data: Data) -> list[Model]:
        root, centres = np.sqrt(data.weights), self._centres(data)
        X, targets = scaled_rows(data.X, root), scaled_rows(data.targets - centres, root)
        return self._scaled(X, targets, root, data.weights.sum(), centres)

    def _trainer(self, data: Data) -> Callable[[Array], list[Model]]:
        plain = super()._trainer(data)
        if self.standardize or not is_tall(data.X, data.targets):
            return plain
        compact = Compact(data.X, data.targets - (centres := self._centres(data)), data.weights)

        def models(train: Array) -> list[Model]:
            if (rows := compact.rows(train)) is None:
                return plain(train)
            ones, X, targets = rows
            return self._scaled(X, targets, ones, data.weights[train].sum(), centres)

        return models

    def _fits(self, models: list[Model], penalty: Penalty, alpha: float, starts: list[Any]) -> list[Fit]:
        """Several outputs share X, and so one solver."""
        if len(models) == 1 or self.refit:
            return super()._fits(models, penalty, alpha, starts)
        together = models[0]._replace(loss=models[0].loss.with_data(np.array([model.loss.b for model in models]).T))
        start = None if starts[0] is None else np.concatenate(starts)
        solver = self._solver(together, penalty.times(alpha * together.mu_per_alpha), start, joint=False)
        return [Fit(result, result) for result in solver.columns()]

    def _errors(self, targets: Array, scores: Array) -> tuple[Array, Array]:
        return (squares := (targets - scores) ** 2), squares


@dataclass(repr=False, eq=False, kw_only=True)
class _Mixed(Regressor):
    l1_ratio: float | None = None
    groups: Any = None

    def _penalty(self) -> Penalty:
        return self._mixed(self.l1_ratio, self.groups)

    def _unscaled_models(self, data: Data) -> list[Model]:
        X, _, targets, weights, offset, _ = data.weighty()
        return [Model(X, self._loss(target.copy(), weights / weights.sum(), offset)) for target in targets.T]

    def _loss(self, target: Array, shares: Array, offset: Array | None) -> Any:
        raise NotImplementedError


@dataclass(repr=False, eq=False, kw_only=True)
class HuberError(_Mixed):
    delta: float = 1.35

    def _loss(self, target: Array, shares: Array, offset: Array | None) -> Huber:
        return Huber(target, self.delta, shares)

    def _errors(self, targets: Array, scores: Array) -> tuple[Array, Array]:
        size = np.abs(targets - scores)
        inside = np.minimum(size, self.delta)
        return inside * (size - inside / 2), size**2


@dataclass(repr=False, eq=False, kw_only=True)
class QuantileError(_Mixed):
    quantile: float = 0.5

    def _loss(self, target: Array, shares: Array, offset: Array | None) -> Quantile:
        if above(0, self.quantile, "quantile") >= 1:
            raise ValueError(f"quantile must be less than 1, but is {self.quantile}")
        return Quantile(target, self.quantile, sample_weight=shares)

    def _errors(self, targets: Array, scores: Array) -> tuple[Array, Array]:
        misfit = targets - scores
        return np.maximum(self.quantile * misfit, (self.quantile - 1) * misfit), misfit**2


class PoissonError(_Mixed):
    _multi_output = False

    def _with_offset(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Data:
        data = self._data(X, y, sample_weight)
        return data._replace(offset=None if offset is None else for_each_sample(offset, data.y, "offset"))

    def _loss(self, target: Array, shares: Array, offset: Array | None) -> Poisson:
        if self.fit_intercept and not target.any():
            raise ValueError("the samples have only zero counts, so the best intercept is minus infinity")
        return Poisson(target, shares, offset=offset)

    def _errors(self, targets: Array, scores: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            misfit = np.exp(scores) - targets
            return misfit + xlogy(targets, targets) - targets * scores, misfit**2

    def predict(self, X: Any, offset: Any = None) -> Array:
        """The expected counts, exp(X @ coef_.T + intercept_ + offset). Without an offset, for an exposure of one."""
        scores = self._scores(X)
        return np.exp(scores if offset is None else scores + for_each_sample(offset, scores, "offset"))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """D², the share of the deviance that is explained, as in scikit-learn's `PoissonRegressor`."""
        return d2_tweedie_score(y, self.predict(X, offset), sample_weight=sample_weight, power=1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
