"""The logistic classifiers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from paperlib.core.arrays import Array
from paperlib.core.penalty import Penalty
from paperlib.estimators._base import GivenAlpha, Linear
from paperlib.estimators._cross_validation import CrossValidated
from paperlib.estimators._data import Data, Model, checked_weights, scaled_rows
from paperlib.losses import Logistic
from paperlib.problems.recovery import named_penalty


@dataclass(repr=False, eq=False, kw_only=True)
class _Classifier(ClassifierMixin, Linear):
    penalty: str = "l1"
    l1_ratio: float | None = None
    groups: Any = None
    class_weight: Any = None

    def _data(self, X: Any, y: Any, sample_weight: Any) -> Data:
        X, y = self._validated(X, y)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        targets = np.where(y[:, None] == self.classes_[int(len(self.classes_) == 2) :], 1.0, -1.0)
        weights = checked_weights(sample_weight, len(y))
        by_class = checked_weights(weights * self._class_weights(y, labels, weights)[labels], len(y))
        return Data(X, y, targets, by_class, given_weights=weights)

    def _class_weights(self, y: Array, labels: Array, weights: Array) -> Array:
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(labels, weights)
            return 1 / np.where(totals > 0, totals, 1)
        factors = compute_class_weight(self.class_weight, classes=self.classes_, y=y)
        if not (np.isfinite(factors).all() and factors.min() >= 0 and factors.any()):
            raise ValueError("class_weight must be finite, not negative, and not all zero")
        return factors

    def _penalty(self) -> Penalty:
        if self.penalty == "l1":
            return self._mixed(self.l1_ratio, self.groups)
        if self.l1_ratio not in (None, 1) or self.groups is not None:
            raise ValueError(f"l1_ratio and groups apply only to penalty='l1', not to {self.penalty!r}")
        return self._prepared(named_penalty(self.penalty, 1.0))

    def _unscaled_models(self, data: Data) -> list[Model]:
        data = data.weighty()
        if not np.ptp(data.targets, axis=0).all():
            raise ValueError("the samples have one class only, or lack a class, or give it no weight")
        root, shares = np.sqrt(data.weights), data.weights / data.weights.sum()
        X = scaled_rows(data.X, root)
        return [Model(X, Logistic(target / root, shares), root) for target in data.targets.T]

    def _errors(self, targets: Array, scores: Array) -> tuple[Array, Array]:
        return -log_expit(targets * scores), expit(-targets * scores) ** 2

    def decision_function(self, X: Any) -> Array:
        """The log-odds of `classes_[1]`; with more than two classes, of each against the rest."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class."""
        scores = self._scores(X)
        return expit(scores * [-1, 1]) if scores.shape[1] == 1 else softmax(log_expit(scores), axis=1)

    def predict(self, X: Any) -> Array:
        """The likeliest class."""
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]


@dataclass(repr=False, eq=False)
class SparseLogisticRegression(_Classifier, GivenAlpha):
    """Minimise the mean logistic loss + alpha·penalty(w), as `paperlib.logistic`; one against the rest if need be.

    `penalty` is "l1" or "l_half". An `l1_ratio` below one makes the former that of `ElasticNet`. With `groups` it is
    that of `GroupLasso`, and `l1_ratio` is by default zero. `class_weight` is "balanced", or a dict of a factor for
    each class. The other parameters are those of `Lasso`.
    """

    alpha: float = 0.01


@dataclass(repr=False, eq=False)
class SparseLogisticRegressionCV(_Classifier, CrossValidated):
    """`SparseLogisticRegression` with alpha chosen as in `LassoCV`. `mse_path_` holds the Brier score."""

    alphas: Any = 30
