"""scikit-learn estimators, with its convention alpha = μ / n_samples. Each fit keeps its proof in `result_`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from scipy.special import expit, log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from paperlib.core.arrays import Array
from paperlib.core.losses import LeastSquares, Logistic
from paperlib.core.result import Result
from paperlib.problems import checks, methods
from paperlib.problems.assemble import Regression, announce, penalty_class
from paperlib.problems.checks import Options

__all__ = ["LHalf", "LHalfCV", "Lasso", "LassoCV", "SparseLogisticRegression", "SparseLogisticRegressionCV"]

_FORMATS = ("csc", "csr")


class _Linear(BaseEstimator):
    """Fits one model for each column of targets: the outputs of a regression, or each class against the rest."""

    penalty: str
    fit_intercept: bool
    positive: bool
    tol: float
    max_iter: int | None
    method = "auto"
    _methods: ClassVar[tuple[str, ...]]
    _targets: Callable[[Any, Any], tuple[Any, Array, Array]]
    _model: Callable[[Any, Array, Array], tuple[Regression, float, float]]
    _losses: Callable[[Array, Array], Array]
    _keep: Callable[[Array, Array, Array], None]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to dense or sparse X. A sample of weight 2 counts as two samples."""
        X, y, targets = self._targets(X, y)
        weights = _sample_weights(sample_weight, len(y))
        alpha = self._choose_alpha(X, y, targets, weights)
        results = [next(self._path(X, target, weights, [alpha])) for target in targets.T]
        self._keep(np.array([r.x for r in results]), np.array([r.intercept for r in results]), y)
        self.result_ = results[0] if len(results) == 1 else results
        self.n_iter_ = max(1, *(result.iterations for result in results))
        return self

    def _choose_alpha(self, X: Any, y: Array, targets: Array, weights: Array) -> float:
        return checks.non_negative(vars(self)["alpha"], "alpha")

    def _regression(self, X: Any, loss: LeastSquares | Logistic, root: Array) -> Regression:
        """Rows are scaled by the roots of their weights, so that a column's norm is that of repeated samples."""
        options = Options(self.method, self.tol, self.max_iter).checked(self._methods)
        X = scipy.sparse.diags_array(root) @ X if root.min() < 1 else X
        return Regression(X, loss, root if self.fit_intercept else None, None, self.positive, options)

    def _path(self, X: Any, target: Array, weights: Array, alphas: Any) -> Iterator[Result]:
        model, mu_per_alpha, offset = self._model(X, target, weights)
        for alpha in alphas:
            result = model.fit(penalty_class(self.penalty)(alpha * mu_per_alpha, self.positive))
            yield announce(replace(result, intercept=result.intercept + offset), self.tol)

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self)
        fitted = vars(self)
        return validate_data(self, X, accept_sparse=_FORMATS, reset=False) @ fitted["coef_"].T + fitted["intercept_"]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _sample_weights(sample_weight: Any, count: int) -> Array:
    weights = checks.finite(1.0 if sample_weight is None else sample_weight, "sample_weight")
    if weights.shape not in ((), (count,)):
        raise ValueError(f"sample_weight must have one entry for each of the {count} samples, not {weights.shape}")
    if weights.dtype.kind == "c" or weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must be real, not negative, and not all zero")
    return np.broadcast_to(weights / weights.max(), count)


class _Regressor(RegressorMixin, _Linear):
    _methods = methods.PENALISED

    def _targets(self, X: Any, y: Any) -> tuple[Any, Array, Array]:
        X, y = validate_data(self, X, y, accept_sparse=_FORMATS, dtype=float, y_numeric=True, multi_output=True)
        y = checks.finite(y, "y")
        return X, y, y.reshape(len(y), -1)

    def _model(self, X: Any, target: Array, weights: Array) -> tuple[Regression, float, float]:
        root, offset = np.sqrt(weights), 0.0
        if self.fit_intercept:  # measured from one sample, so that a constant target becomes exactly zero
            anchor = target[weights.argmax()]
            offset = anchor + np.average(target - anchor, weights=weights)
        return self._regression(X, LeastSquares(root * (target - offset)), root), weights.sum(), offset

    def _losses(self, target: Array, scores: Array) -> Array:
        return (target - scores) ** 2

    def _keep(self, coefficients: Array, intercepts: Array, y: Array) -> None:
        self.coef_ = coefficients[0] if len(coefficients) == 1 else coefficients
        self.intercept_ = intercepts[0] if y.ndim == 1 else intercepts

    def predict(self, X: Any) -> Array:
        """X @ coef_.T + intercept_."""
        return self._scores(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class _Classifier(ClassifierMixin, _Linear):
    _methods = methods.LOGISTIC

    def _targets(self, X: Any, y: Any) -> tuple[Any, Array, Array]:
        X, y = validate_data(self, X, y, accept_sparse=_FORMATS, dtype=float)
        check_classification_targets(y)
        self.classes_ = classes = np.unique(y)
        return X, y, np.where(y[:, None] == (classes[1:] if len(classes) == 2 else classes), 1.0, -1.0)

    def _model(self, X: Any, target: Array, weights: Array) -> tuple[Regression, float, float]:
        if weights.min() == 0:
            X, target, weights = (part[weights > 0] for part in (X, target, weights))
        if target.min() == target.max():
            raise ValueError("y has one class only, or a class with no sample of positive weight")
        root = np.sqrt(weights)
        return self._regression(X, Logistic(target / root, weights / weights.sum()), root), 1.0, 0.0

    def _losses(self, target: Array, scores: Array) -> Array:
        return -log_expit(target * scores)

    def _keep(self, coefficients: Array, intercepts: Array, y: Array) -> None:
        self.coef_, self.intercept_ = coefficients, intercepts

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


class _PlainRegressor(_Regressor):
    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        positive: bool = False,
        method: str = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> None:
        self.alpha, self.fit_intercept, self.positive = alpha, fit_intercept, positive
        self.method, self.tol, self.max_iter = method, tol, max_iter


class Lasso(_PlainRegressor):
    """Minimise ‖y − Xw − c‖²/(2 n_samples) + alpha·‖w‖₁, with the keywords of `paperlib.lasso`."""

    penalty = "l1"


class LHalf(_PlainRegressor):
    """Minimise ‖y − Xw − c‖²/(2 n_samples) + alpha·Σ|wⱼ|^½, with the keywords of `paperlib.l_half`."""

    penalty = "l_half"


class SparseLogisticRegression(_Classifier):
    """Minimise the mean logistic loss + alpha·penalty(w), as `paperlib.logistic`; one against the rest if need be."""

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        penalty: str = "l1",
        fit_intercept: bool = True,
        positive: bool = False,
        method: str = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> None:
        self.alpha, self.penalty, self.fit_intercept, self.positive = alpha, penalty, fit_intercept, positive
        self.method, self.tol, self.max_iter = method, tol, max_iter


class _CrossValidated(_Linear):
    """Chooses alpha by the held-out loss along one warm-started path for each fold, then fits to all the data."""

    def __init__(
        self,
        alphas: Any = 50,
        *,
        eps: float = 1e-3,
        cv: Any = None,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> None:
        self.alphas, self.eps, self.cv = alphas, eps, cv
        self.fit_intercept, self.positive, self.tol, self.max_iter = fit_intercept, positive, tol, max_iter

    def _grid(self, X: Any, targets: Array, weights: Array) -> Array:
        if not isinstance(self.alphas, int | np.integer):
            return np.unique([checks.non_negative(alpha, "each of alphas") for alpha in np.ravel(self.alphas)])[::-1]
        if not 0 < checks.non_negative(self.eps, "eps") < 1:
            raise ValueError(f"eps must be between 0 and 1, not {self.eps}")
        f = penalty_class(self.penalty)(1.0, self.positive)
        models = (self._model(X, target, weights) for target in targets.T)
        top = max(model.emptying_factor(f) / mu_per_alpha for model, mu_per_alpha, _ in models)
        return (top or 1.0) * np.geomspace(1, self.eps, max(self.alphas, 0))

    def _choose_alpha(self, X: Any, y: Array, targets: Array, weights: Array) -> float:
        self.alphas_ = self._grid(X, targets, weights)
        if not len(self.alphas_):
            raise ValueError("alphas must be a positive count or a non-empty sequence")
        folds = list(check_cv(self.cv, y, classifier=is_classifier(self)).split(X, y))
        self.loss_path_ = np.zeros((len(self.alphas_), len(folds)))
        for fold, (train, test) in enumerate(folds):
            seen, held_out, shares = X[train], X[test], weights[test] / (weights[test].sum() or 1.0)
            for target in targets.T:
                for k, result in enumerate(self._path(seen, target[train], weights[train], self.alphas_)):
                    losses = self._losses(target[test], held_out @ result.x + result.intercept)
                    self.loss_path_[k, fold] += shares @ losses / targets.shape[1]
        self.alpha_ = float(self.alphas_[self.loss_path_.mean(axis=1).argmin()])
        return self.alpha_


class LassoCV(_CrossValidated, _Regressor):
    """`Lasso` with alpha chosen by cross-validation.

    `alphas` is a sequence, or how many to take from the smallest that gives w = 0 down to `eps` times that; `cv` is as
    in scikit-learn. Fitting sets `alpha_`, `alphas_` and `loss_path_`, the held-out loss for each alpha and fold.
    """

    penalty = "l1"


class LHalfCV(_CrossValidated, _Regressor):
    """`LHalf` with alpha chosen as in `LassoCV`."""

    penalty = "l_half"


class SparseLogisticRegressionCV(_CrossValidated, _Classifier):
    """`SparseLogisticRegression` with alpha chosen as in `LassoCV`, by the held-out logistic loss."""

    def __init__(
        self,
        alphas: Any = 30,
        *,
        penalty: str = "l1",
        eps: float = 1e-3,
        cv: Any = None,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> None:
        super().__init__(
            alphas, eps=eps, cv=cv, fit_intercept=fit_intercept, positive=positive, tol=tol, max_iter=max_iter
        )
        self.penalty = penalty
