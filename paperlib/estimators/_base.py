"""What all the estimators share: checking the data, fitting along alphas, and keeping the proof."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from sklearn import exceptions
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from paperlib.core.arrays import Array, support
from paperlib.core.box import Box
from paperlib.core.numbers import non_negative
from paperlib.core.operators.convert import as_operator
from paperlib.core.penalty import Penalty
from paperlib.core.threads import each
from paperlib.engine.questions import runs_off
from paperlib.estimators._data import Data, Model, in_order, joined, refuse_masks
from paperlib.estimators._groups import group_labels
from paperlib.penalties import L1, ElasticNet, Group
from paperlib.problems import methods
from paperlib.problems import result as reported
from paperlib.problems.checks import Options
from paperlib.problems.method import Method
from paperlib.problems.problem import Problem, box_of
from paperlib.problems.reporter import announce
from paperlib.problems.result import Result
from paperlib.problems.solver import Solver

_FORMATS = ("csc", "csr")
_DTYPES = (np.float64, np.float32)  # either is used as it is
_FORMAT_VERSION = 4  # of a pickle. An older one takes the class's default for each newer parameter
_NO_REFIT = (
    "the selected features separate the classes, or the zero counts from the others, so an unpenalised refit would be "
    "infinite: the penalised coefficients are kept"
)


class ConvergenceWarning(reported.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A filter for either package's warning catches it."""


class Fit(NamedTuple):
    """`final` is `penalised`, unless the support was refitted."""

    penalised: Result
    final: Result


@dataclass(repr=False, eq=False, kw_only=True)
class Linear(BaseEstimator):
    """A subclass says what the loss and the penalty are, and how alpha is chosen."""

    fit_intercept: bool = True
    standardize: bool = False
    positive: bool = False
    bounds: Any = None
    weights: Any = None
    refit: bool = False
    method: str = "auto"
    tol: float = 1e-8
    max_iter: int | None = None

    def _data(self, X: Any, y: Any, sample_weight: Any) -> Data:
        raise NotImplementedError

    def _unscaled_models(self, data: Data) -> list[Model]:
        raise NotImplementedError

    def _penalty(self) -> Penalty:
        """At alpha = 1, with its `weights` and bounds."""
        raise NotImplementedError

    def _errors(self, targets: Array, scores: Array) -> tuple[Array, Array]:
        """Each sample's loss, and its squared error."""
        raise NotImplementedError

    def _validated(self, X: Any, y: Any, **keywords: Any) -> tuple[Any, Array]:
        refuse_masks(X=X, y=y)
        return validate_data(self, X, y, accept_sparse=_FORMATS, dtype=_DTYPES, **keywords)

    def _by_feature(self, values: Any, what: str) -> Any:
        return in_order(values, getattr(self, "feature_names_in_", None), what)

    def _box(self) -> Box | None:
        is_pair = isinstance(self.bounds, tuple | list)
        bounds = [self._by_feature(side, "bounds") for side in self.bounds] if is_pair else self.bounds
        return box_of(bounds, bool(self.positive), self.n_features_in_)

    def _prepared(self, penalty: Penalty) -> Penalty:
        return penalty.prepared(self.n_features_in_, self._by_feature(self.weights, "weights"), self._box())

    def _mixed(self, l1_ratio: Any, groups: Any = None) -> Penalty:
        """A share of ℓ1, and the rest a ridge; or, if there are groups, their norms."""
        ratio = float(groups is None) if l1_ratio is None else non_negative(l1_ratio, "l1_ratio")
        if ratio > 1:
            raise ValueError(f"l1_ratio must be between 0 and 1, not {l1_ratio}")
        if groups is None:
            return self._prepared(L1(1.0) if ratio == 1 else ElasticNet(ratio, 1 - ratio))
        labels = group_labels(self._by_feature(groups, "groups"), n := self.n_features_in_)
        norms: Any = Group(1.0, labels).prepared(n, in_order(self.weights, np.unique(labels), "weights"), None)
        parts = [part.times(share) for part, share in ((L1(norms.mu), ratio), (norms, 1 - ratio)) if share]
        return sum(parts[1:], parts[0]).prepared(n, None, self._box())

    def _models(self, data: Data) -> list[Model]:
        if not self.standardize:
            return self._unscaled_models(data)
        scales = 1 / data.spreads()
        X = data.X @ scipy.sparse.diags_array(scales) if scipy.sparse.issparse(data.X) else data.X * scales
        return [model._replace(column_scales=scales) for model in self._unscaled_models(data._replace(X=X))]

    def _trainer(self, data: Data) -> Callable[[Array], list[Model]]:
        """From the rows of a training set to its models."""
        return lambda train: self._models(data.rows(train))

    def _fits(self, models: list[Model], penalty: Penalty, alpha: float, starts: list[Any]) -> list[Fit]:
        def fit(job: tuple[Model, Any]) -> Fit:
            return self._path(job[0], penalty, np.array([alpha]), job[1])[0]

        return each(fit, list(zip(models, starts, strict=True)), models[0].X.size)

    def _fit(self, data: Data, penalty: Penalty, alpha: float, start: Array | None = None) -> Self:
        models = self._models(data)
        fits = self._fits(
            models, penalty, alpha, [None] * len(models) if start is None else np.split(start, len(models))
        )
        self._announce(result for fit in fits for result in fit)
        if self.refit and any(fit.final is fit.penalised and fit.final.x.any() for fit in fits):
            warnings.warn(_NO_REFIT, stacklevel=4)
        [rows], [intercepts] = joined([model.coefficients(fit.final) for model, fit in zip(models, fits, strict=True)])
        self._keep(rows if penalty.box is None else penalty.box.clip(rows.T).T, intercepts, data.y)
        results = [model.restored(fit.penalised) for model, fit in zip(models, fits, strict=True)]
        gaps = [np.nan if result.gap is None else result.gap * result.objective for result in results]
        self.result_, self.n_iter_ = results[0] if len(fits) == 1 else results, max(1, *(r.iterations for r in results))
        self.dual_gap_ = np.squeeze(gaps) / models[0].mu_per_alpha
        return self

    def _keep(self, coefficients: Array, intercepts: Array, y: Array) -> None:
        self.coef_, self.intercept_ = coefficients, intercepts

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        return scipy.sparse.csr_matrix(self.coef_)

    def _announce(self, results: Iterable[Result]) -> None:
        announce(min(results, key=lambda result: result.converged), self.tol, ConvergenceWarning)

    def _solver(self, model: Model, penalty: Penalty, start: Array | None = None, joint: bool = True) -> Solver:
        """`start` has a row of coefficients for each output."""
        if self.standardize and penalty.box is not None:
            penalty = penalty.within(penalty.box.over(model.column_scales))
        options = Options(Method.of(self.method), self.tol, self.max_iter).checked()
        methods.require_suitable(options.method, model.loss, penalty)
        problem = Problem(model.loss, penalty, bool(self.fit_intercept), joint=joint)
        x0 = None if start is None else (start / model.column_scales).T.reshape(-1, *model.loss.b.shape[1:])
        return Solver(as_operator(model.X, "X"), problem, options, x0, model.row_scales)

    def _path(
        self,
        model: Model,
        penalty: Penalty,
        alphas: Array,
        start: Array | None = None,
        refit: bool = True,
        duals: bool = True,
    ) -> list[Fit]:
        """For descending alphas, in the model's own units."""
        solver = self._solver(model, penalty, start)
        results = solver.path(solver.problem.penalty, alphas * model.mu_per_alpha, duals)
        finals = map(self._refitter(model, penalty.box), results) if self.refit and refit else results
        return list(map(Fit, results, finals))

    def _refitter(self, model: Model, box: Box | None) -> Callable[[Result], Result]:
        """The unpenalised fit on a result's support, or the result itself if there is no such fit.

        Neighbours on a path often have the same support, and one that holds an endless support is endless too.
        """
        known, endless = dict[bytes, Result](), list[Array]()

        def refitted(result: Result) -> Result:
            on = support(result.x)
            if not len(on) or any(np.isin(each, on).all() for each in endless):
                return result
            if (key := on.tobytes()) not in known:
                scales = np.broadcast_to(model.column_scales, len(result.x))[on]
                solver = self._solver(
                    model._replace(X=model.X[:, on], column_scales=scales), L1(0.0).within(box and box.on(on))
                )
                found, x = solver.solve(solver.problem.penalty), 0 * result.x
                if runs_off(solver.form, solver.start.x):
                    endless.append(on)
                    return result
                x[on] = found.x
                known[key] = replace(found, x=x)
            return known[key]

        return refitted

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self)
        refuse_masks(X=X)
        return validate_data(self, X, accept_sparse=_FORMATS, reset=False) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": _FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("format_version", 1)) > _FORMAT_VERSION:
            raise ValueError(f"this estimator was saved in format {version} by a newer paperlib: upgrade to open it")
        super().__setstate__(state)


@dataclass(repr=False, eq=False)
class GivenAlpha(Linear):
    alpha: float = 1.0
    warm_start: bool = field(default=False, kw_only=True)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to dense or sparse X. A sample of weight 2 counts as two samples."""
        return self._fit_to(self._data(X, y, sample_weight))

    def _fit_to(self, data: Data) -> Self:
        start = np.atleast_2d(self.coef_) if self.warm_start and hasattr(self, "coef_") else None
        is_usable = start is not None and start.shape == (data.targets.shape[1], data.X.shape[1])
        return self._fit(data, self._penalty(), non_negative(self.alpha, "alpha"), start if is_usable else None)
