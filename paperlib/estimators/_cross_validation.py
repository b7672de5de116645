"""Choosing alpha by the held-out loss, along one warm-started path for each fold."""

import copy
import math
import numbers
import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from paperlib.core.arrays import Array
from paperlib.core.numbers import each_non_negative, non_negative
from paperlib.core.penalty import Penalty
from paperlib.core.threads import each
from paperlib.estimators._base import Linear
from paperlib.estimators._data import Data, Model, joined
from paperlib.problems.result import Result
from paperlib.selection.choice import LEVEL, Choice, check_rule, choose

_FOLDS = 5  # scikit-learn's default
_EXPLAINED = 1e-3  # a held-out loss this far below the largest leaves nothing to gain
_UNEVEN = 30  # the ratio of two features' spreads from which the grid may miss the smaller

Fold = tuple[Array, Array]  # the rows to train on, and those to test on


@dataclass(repr=False, eq=False)
class CrossValidated(Linear):
    alphas: Any = 50
    _: KW_ONLY
    eps: float = 1e-3
    cv: Any = None
    rule: str = "min"
    n_jobs: int | None = None
    scoring: Any = None

    __metadata_request__fit: ClassVar = {"groups": True}  # as scikit-learn's splitters that use them do

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose alpha, then fit to all the data. Samples with the same label in `groups` stay in the same fold."""
        return self._choose_and_fit(self._data(X, y, sample_weight), groups)

    def plot(self, ax: Any = None) -> Any:
        """Draw the held-out loss against alpha on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        check_is_fitted(self)
        return plots.held_out(self.alphas_, self.loss_path_, Choice(self.alpha_min_, self.alpha_1se_).labelled, ax)

    def plot_path(self, ax: Any = None) -> Any:
        """Draw `coef_path_` against alpha, and name the variables that enter first. Returns the axes."""
        from paperlib.display import plots

        check_is_fitted(self)
        if not hasattr(self, "coef_path_"):
            raise ValueError("this estimator was saved without its path: fit it again")
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)])
        ax = plots.path(self.path_alphas_, self.coef_path_.swapaxes(1, -1), ax, names, "alpha")
        ax.axvline(self.alpha_, color="k", linewidth=1, linestyle="--")
        return ax

    @property
    def coef_path_(self) -> Array:
        """The penalised coefficients on all the data, for each of `path_alphas_`: alphas × (outputs ×) features."""
        rows = self._coef_rows.toarray().reshape(len(self.path_alphas_), -1, self.n_features_in_)
        return rows[:, 0] if rows.shape[1] == 1 else rows

    def _choose_and_fit(self, data: Data, groups: Any) -> Self:
        check_rule(self.rule)
        if self.scoring is not None:
            check_scoring(self, self.scoring)
        models, folds, penalties = self._models(data), self._folds(data, groups), self._candidates()
        grids = np.array([self._grid(models, penalty) for penalty in penalties])
        (losses, squares), paths = self._search(data, folds, penalties, grids)
        best = int(losses.mean(axis=2).min(axis=1).argmin())
        shown = 0 if len(penalties) == 1 else slice(None)
        self.alphas_, self.loss_path_, self.mse_path_ = grids[shown], losses[shown], squares[shown]
        self._choose(best, grids[best], losses[best])
        self.path_alphas_, self._coef_rows = grids[best], paths[best]
        start = paths[best][[list(grids[best]).index(self.alpha_)]].toarray().reshape(-1, data.X.shape[1])
        self._fit(data, penalties[best], self.alpha_, start if penalties[best].has_dual else None)
        if self.scoring is None and grids[best][-1] > 0 and self._may_end_too_soon(data, losses[best].mean(axis=1)):
            warnings.warn(
                f"the held-out loss has not turned upwards by the smallest alpha, {grids[best][-1]:.3g}, so a smaller "
                "one may be better: lower eps or extend alphas, and scale the features or pass standardize=True",
                stacklevel=3,
            )
        return self

    def _may_end_too_soon(self, data: Data, means: Array) -> bool:
        """If the loss still falls; or if it is level, because one feature in large units keeps out the others."""
        if len(means) < 2 or means[-1] > (1 + LEVEL) * means.min() or means[-1] <= _EXPLAINED * means.max():
            return False
        if means[-1] < (1 - LEVEL) * means[-2]:
            return True
        is_unused = ~np.atleast_2d(self.coef_).any(axis=0)
        if self.standardize or not is_unused.any() or is_unused.all():
            return False
        return bool((spreads := data.spreads())[~is_unused].max() > _UNEVEN * spreads[is_unused].min())

    def _search(self, data: Data, folds: list[Fold], penalties: list[Penalty], grids: Array) -> tuple[Array, list[Any]]:
        """The held-out losses and squared errors, each by penalty, alpha and fold; and each penalty's path on all the
        data, which shares the folds' threads and their Gram matrix."""
        trainer = self._trainer(data)

        def fit(job: tuple[int, int]) -> tuple[Any, Result]:
            candidate, number = job
            if number == len(folds):
                models = trainer(np.arange(len(data.y)))
                (rows, _), worst = self._along(models, penalties[candidate], grids[candidate], refit=False)
                return _as_sparse(rows.reshape(len(rows), -1)), worst
            train, test = folds[number]
            try:
                models = trainer(train)
            except ValueError as error:  # all the data together have passed
                raise ValueError(
                    f"in the training set of fold {number + 1}, {error}: shuffle or stratify the folds by passing cv"
                ) from error
            return self._held_out(models, data.rows(test), penalties[candidate], grids[candidate])

        jobs, count = list(np.ndindex(len(penalties), len(folds) + 1)), len(folds) + 1
        if self.n_jobs is None:
            found, worst = zip(*each(fit, jobs, math.prod(data.X.shape)), strict=True)
        else:
            found, worst = zip(*Parallel(self.n_jobs)(map(delayed(fit), jobs)), strict=True)
        self._announce(worst)
        *tables, paths = (found[number::count] for number in range(count))
        return np.transpose(tables, (2, 1, 3, 0)), list(paths)

    def _candidates(self) -> list[Penalty]:
        return [self._penalty()]

    def _choose(self, candidate: int, alphas: Array, losses: Array) -> None:
        self.alpha_min_, self.alpha_1se_ = choice = choose(alphas, losses)
        self.alpha_ = choice.by(self.rule)

    def _folds(self, data: Data, groups: Any) -> list[Fold]:
        cv = self.cv
        if groups is not None and (cv is None or isinstance(cv, numbers.Integral)):  # the plain splitters ignore them
            cv = (StratifiedGroupKFold if is_classifier(self) else GroupKFold)(_FOLDS if cv is None else cv)
        splits = check_cv(cv, data.y, classifier=is_classifier(self)).split(data.X, data.y, groups)
        rows = np.arange(len(data.y))  # a splitter may give lists or masks
        folds = [(rows[train], rows[test]) for train, test in splits]
        for number, (train, _) in enumerate(folds, 1):
            if not data.weights[train].any():
                raise ValueError(
                    f"fold {number} has no training sample of positive sample_weight: shuffle the folds, or pass cv"
                )
        return folds

    def _grid(self, models: list[Model], penalty: Penalty) -> Array:
        if isinstance(self.alphas, int | np.integer):
            grid = self._largest_alpha(models, penalty) * np.geomspace(1, self._depth(), max(self.alphas, 0))
        else:
            grid = np.unique(each_non_negative(self.alphas, "each of alphas"))[::-1]
        if not len(grid):
            raise ValueError("alphas must be a positive count or a non-empty sequence")
        return grid

    def _depth(self) -> float:
        if not 0 < non_negative(self.eps, "eps") <= 1:
            raise ValueError(f"eps must be between 0 and 1, not {self.eps}")
        return self.eps

    def _largest_alpha(self, models: list[Model], penalty: Penalty) -> float:
        is_known = penalty.simplest().null_space(self.n_features_in_) is not None
        if not (is_known and (penalty.box is None or penalty.box.holds_zero)):
            raise ValueError(
                "pass alphas as a sequence: with this l1_ratio, weights or bounds, none is known to give zero"
            )
        solvers = (self._solver(model, penalty) for model in models)
        return max(solver.mu_max(solver.problem.penalty) for solver in solvers) / models[0].mu_per_alpha or 1.0

    def _held_out(self, models: list[Model], test: Data, penalty: Penalty, alphas: Array) -> tuple[Array, Result]:
        """The mean loss and squared error at each alpha, and a result that did not converge if there is one."""
        (rows, intercepts), worst = self._along(models, penalty, alphas)
        used, shares = rows.any(axis=(0, 1)), test.weights / (test.weights.sum() or 1.0)
        scores = rows[..., used].reshape(intercepts.size, -1) @ test.X[:, used].T
        scores = scores.reshape(*intercepts.shape, -1) + intercepts[..., None]
        scores += 0.0 if test.offset is None else test.offset
        table = np.array([(errors @ shares).mean(axis=1) for errors in self._errors(test.targets.T, scores)])
        if self.scoring is not None:
            table[0] = [-self._scored(*each, test) for each in zip(rows, intercepts, strict=True)]
        return table, worst

    def _along(
        self, models: list[Model], penalty: Penalty, alphas: Array, refit: bool = True
    ) -> tuple[tuple[Array, ...], Result]:
        """The coefficients and the intercepts by alpha and output, and the least converged result."""
        coefficients, worst = [], []
        for model in models:
            fits = self._path(model, penalty, alphas, refit=refit, duals=False)
            coefficients.append(model.coefficients(*(fit.final for fit in fits)))
            worst.append(min((result for fit in fits for result in fit), key=lambda result: result.converged))
        return joined(coefficients), min(worst, key=lambda result: result.converged)

    def _scored(self, coefficients: Array, intercepts: Array, test: Data) -> float:
        """By the user's `scoring`, for which larger is better."""
        if test.offset is not None:
            raise ValueError("scoring does not apply with an offset, which a scorer cannot pass on")
        model: Any = copy.copy(self)
        vars(model).pop("feature_names_in_", None)  # the fold's X has none
        model._keep(coefficients, intercepts, test.y)
        given = test.weights if test.given_weights is None else test.given_weights
        weights = {"sample_weight": given} if np.ptp(given) else {}
        return float(check_scoring(model, self.scoring)(model, test.X, test.y, **weights))


def _as_sparse(rows: Array) -> Any:
    """SciPy takes several times as long to find the non-zeros."""
    places = np.flatnonzero(rows != 0)
    return scipy.sparse.csr_array((rows.flat[places], np.divmod(places, rows.shape[1])), rows.shape)
