import numpy as np
import pytest
import scipy.sparse
from sklearn import linear_model
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils.estimator_checks import parametrize_with_checks

from paperlib import estimators
from paperlib.estimators import Lasso, LassoCV, LHalf, LHalfCV, SparseLogisticRegression, SparseLogisticRegressionCV

X, y = load_diabetes(return_X_y=True)


@parametrize_with_checks(
    [
        Lasso(),
        LHalf(),
        SparseLogisticRegression(),
        SparseLogisticRegression(penalty="l_half"),
        LassoCV(5, cv=3),
        LHalfCV(5, cv=3, tol=1e-11),
        SparseLogisticRegressionCV(3, eps=0.05, cv=3),
        estimators.ElasticNet(),
        estimators.ElasticNetCV(3, [0.3, 1], cv=3),
        estimators.GroupLasso(),
        estimators.GroupLassoCV(1, 3, cv=3),
        estimators.MCPRegression(),
        estimators.MCPRegressionCV(3, cv=3),
        estimators.SCADRegression(),
        estimators.SCADRegressionCV(3, cv=3, tol=1e-11),
        estimators.SparseHuberRegression(),
        estimators.SparseHuberRegressionCV(3, eps=0.05, cv=3),
        estimators.SparsePoissonRegression(),
        estimators.SparseQuantileRegression(l1_ratio=0.5, tol=1e-11),
        estimators.SparseQuantileRegressionCV(3, l1_ratio=0.5, eps=0.05, cv=3, tol=1e-11),
        estimators.MultiTaskLasso(tol=1e-11),
        estimators.MultiTaskElasticNetCV(3, cv=3, tol=1e-11),
        Lasso(0.1, standardize=True, bounds=(-1, 50)),
        estimators.SparsePoissonRegressionCV(3, eps=0.05, cv=3),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"positive": True}])
def test_lasso_has_scikit_learns_coefficients(storage, weighted, options, rng):
    weights = rng.integers(0, 4, len(y)) if weighted else None
    theirs = linear_model.Lasso(0.1, tol=1e-14, max_iter=10**6, **options).fit(X + 0.05, y, weights)
    ours = Lasso(0.1, **options).fit(storage(X + 0.05), y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-3)
    assert ours.result_.converged


def test_cross_validation_agrees_with_scikit_learn():
    ours = LassoCV(20).fit(X, y)
    theirs = linear_model.LassoCV(alphas=ours.alphas_, tol=1e-12, max_iter=10**6).fit(X, y)
    np.testing.assert_allclose(ours.loss_path_, theirs.mse_path_, rtol=1e-5)
    assert ours.alpha_ == theirs.alpha_


@pytest.mark.parametrize(
    ("chooser", "plain", "target"),
    [(LassoCV, Lasso, y), (LHalfCV, LHalf, y), (SparseLogisticRegressionCV, SparseLogisticRegression, y > 200)],
)
def test_the_grid_starts_where_the_first_coefficient_enters(chooser, plain, target):
    top = chooser(2, eps=0.5).fit(X + 1, target).alphas_[0]
    assert not plain(1.01 * top).fit(X + 1, target).coef_.any()
    assert plain(0.99 * top).fit(X + 1, target).coef_.any()


@pytest.mark.parametrize("estimator", [Lasso, LHalf, LassoCV])
def test_a_constant_target_gives_exact_zeros(estimator):
    model = estimator().fit(X, np.full(len(y), 0.1))
    assert (np.count_nonzero(model.coef_), model.intercept_, model.result_.iterations) == (0, 0.1, 0)


def test_pipeline_grid_search_and_data_frames():
    frame, labels = load_breast_cancer(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), SparseLogisticRegression())
    search = GridSearchCV(pipeline, {"sparselogisticregression__alpha": [1.0, 0.01]}).fit(frame, labels)
    assert search.best_score_ > 0.95
    assert list(search.best_estimator_[-1].feature_names_in_) == list(frame)


def test_three_classes():
    wines, kinds = load_wine(return_X_y=True)
    assert SparseLogisticRegressionCV(8).fit(scale(wines), kinds).score(scale(wines), kinds) > 0.97


def test_a_sparse_matrix_too_large_to_densify(rng):
    huge = scipy.sparse.random_array((50_000, 500_000), density=4e-6, random_state=rng, format="csc")
    j = np.diff(huge.indptr).argmax()
    target = 5 + 3 * huge[:, [j]].toarray().ravel()
    model = Lasso(1e-6).fit(huge, target, sample_weight=rng.uniform(1, 2, 50_000))
    assert model.coef_[j] == pytest.approx(3, rel=0.1)
    assert model.intercept_ == pytest.approx(5, rel=1e-3)
