"""The newer estimators, and the options that all share, against scikit-learn, skglm and plain least squares."""

import subprocess

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
import sklearn
from sklearn import linear_model
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import paperlib
from paperlib import estimators
from paperlib.benchmarks import glmnet
from paperlib.estimators import GroupLasso, Lasso, LassoCV, SparseLogisticRegression

X, y = load_diabetes(return_X_y=True)
X = scale(X)
TIGHT = {"tol": 1e-12, "max_iter": 10**5}


def test_elastic_net_chooses_as_scikit_learn_does(rng):
    weights, alphas = rng.integers(1, 4, len(y)), np.geomspace(10, 0.1, 6)
    ours = estimators.ElasticNetCV(alphas, [0.2, 0.9]).fit(X, y, weights)
    theirs = linear_model.ElasticNetCV(alphas=alphas, l1_ratio=[0.2, 0.9], **TIGHT).fit(X, y, weights)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-4)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-2)
    assert (ours.alpha_, ours.l1_ratio_) == (theirs.alpha_, theirs.l1_ratio_)


def test_poisson_with_a_ridge_is_scikit_learns():
    ours, theirs = estimators.SparsePoissonRegression(2, l1_ratio=0), linear_model.PoissonRegressor(alpha=2, **TIGHT)
    np.testing.assert_allclose(ours.fit(X, y).predict(X), theirs.fit(X, y).predict(X), rtol=1e-4)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), rel=1e-5)


def test_huber_shrugs_off_outliers():
    spoilt = X[:, 0] + 1000 * (np.arange(len(X)) % 40 == 0)
    model = estimators.SparseHuberRegression(0.001, delta=0.1).fit(X, spoilt)
    np.testing.assert_allclose(model.coef_, np.eye(10)[0], atol=0.01)
    assert paperlib.reference.compare(model.result_, X).agrees


def test_skglms_conventions():
    skglm = pytest.importorskip("skglm")
    groups, weights = [[0, 7, 2], [1], [3, 4, 5, 6, 8, 9]], np.array([1, 0.5, 2])
    for name, arguments in {"GroupLasso": (groups, 3.0, weights), "MCPRegression": (8.0, 20)}.items():
        theirs = getattr(skglm, name)(*arguments, tol=1e-10).fit(X, y)
        ours = getattr(estimators, name)(*arguments[:2], weights=weights if name == "GroupLasso" else None).fit(X, y)
        np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-2)


def test_four_ways_to_write_groups():
    ways = [5, [5, 5], [list(range(5)), list(range(5, 10))], list("aaaaabbbbb"), [1] * 5 + [2] * 5]
    coefficients = [GroupLasso(way, 20).fit(X, y).coef_ for way in ways]
    np.testing.assert_array_equal(coefficients, coefficients[:1] * 5)
    for wrong in (3, [5, 6], [[0, 1], [1, 2]], "all"):
        with pytest.raises(ValueError, match="groups"):
            GroupLasso(wrong).fit(X, y)


def test_a_feature_of_weight_zero_is_always_kept():
    model = LassoCV(3, weights=np.arange(10) != 1).fit(X, y)
    assert Lasso(1.001 * model.alphas_[0], weights=model.weights).fit(X, y).coef_.nonzero()[0].tolist() == [1]


def test_refit_is_least_squares_on_the_support():
    model = Lasso(10, refit=True).fit(X, y)
    on = Lasso(10).fit(X, y).coef_ != 0
    np.testing.assert_allclose(model.predict(X), linear_model.LinearRegression().fit(X[:, on], y).predict(X[:, on]))
    assert Lasso(1e6, refit=True).fit(X, y).predict(X) == pytest.approx(y.mean())


def test_groups_jobs_and_the_one_standard_error_rule():
    groups = np.arange(len(y)) % 7
    model = LassoCV(20, rule="1se", n_jobs=2).fit(X, y, groups=groups)
    theirs = linear_model.LassoCV(alphas=model.alphas_, cv=list(GroupKFold(5).split(X, y, groups)), **TIGHT).fit(X, y)
    np.testing.assert_allclose(model.mse_path_, theirs.mse_path_, rtol=1e-4)
    means = theirs.mse_path_.mean(axis=1)
    limit = means.min() + theirs.mse_path_[means.argmin()].std(ddof=1) / 5**0.5
    assert model.alpha_ == theirs.alphas_[means <= limit][0] > model.alpha_min_ == theirs.alpha_


@pytest.mark.parametrize("class_weight", ["balanced", {0: 357 / 212}])
def test_class_weight_is_a_weight_on_its_samples(class_weight):
    X, y = load_breast_cancer(return_X_y=True)
    ours = SparseLogisticRegression(class_weight=class_weight).fit(scale(X), y)
    expected = SparseLogisticRegression().fit(scale(X), y, 1 / np.bincount(y)[y])
    np.testing.assert_allclose(ours.coef_, expected.coef_, atol=1e-4)


@pytest.mark.parametrize("kind", [estimators.LHalf, estimators.ElasticNet, estimators.MCPRegression])
def test_select_from_model_keeps_every_non_zero(kind):
    selector = SelectFromModel(kind(0.01)).fit(X, X[:, :4] @ [10, 5, 0.3, 0.3])
    assert selector.get_support().sum() >= 4
    np.testing.assert_array_equal(selector.get_support(), selector.estimator_.coef_ != 0)


def test_quantiles_are_scikit_learns(rng):
    weights = rng.integers(0, 3, len(y))
    ours = estimators.SparseQuantileRegression(0.02, quantile=0.8).fit(X, y, weights)
    theirs = linear_model.QuantileRegressor(alpha=0.02, quantile=0.8).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)
    assert ((ours.coef_ == 0) == (np.abs(theirs.coef_) < 1e-9)).all()
    chosen = estimators.SparseQuantileRegressionCV(8, quantile=0.8).fit(X, y)
    assert np.mean(y <= chosen.predict(X)) == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskElasticNet"])
def test_tasks_share_features_as_in_scikit_learn(name):
    Y = np.c_[y, 30 * X[:, 1] - y / 2, X[:, 5] * 20]
    ours, theirs = getattr(estimators, name)(5).fit(X, Y), getattr(linear_model, name)(5, **TIGHT).fit(X, Y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-2)
    ours = getattr(estimators, name + "CV")(4, eps=1e-4).fit(X, Y)
    theirs = getattr(linear_model, name + "CV")(alphas=ours.alphas_, **TIGHT).fit(X, Y)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-3)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
def test_standardize_is_a_scaler_inside_each_fold(storage):
    raw, alphas = X * np.geomspace(1e-3, 1e3, 10) + 5, [30, 3, 0.3, 0.03, 0]
    ours = estimators.ElasticNetCV(alphas, standardize=True).fit(storage(raw), y)
    pipeline = make_pipeline(StandardScaler(), estimators.ElasticNet())
    search = GridSearchCV(pipeline, {"elasticnet__alpha": alphas}, scoring="neg_mean_squared_error").fit(raw, y)
    np.testing.assert_allclose(ours.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], rtol=1e-5)
    np.testing.assert_allclose(ours.predict(raw), search.predict(raw), rtol=1e-4)


@pytest.mark.parametrize("refit", [False, True])
def test_bounds_are_in_the_units_of_x(refit):
    raw = X * np.geomspace(0.1, 10, 10)
    model = Lasso(0, standardize=True, bounds=(-3, 7), fit_intercept=False, refit=refit).fit(raw, y)
    np.testing.assert_allclose(model.coef_, scipy.optimize.lsq_linear(raw, y, (-3, 7), "bvls").x, atol=1e-4)
    assert -3 <= model.coef_.min() <= model.coef_.max() <= 7


def test_an_offset_is_the_logarithm_of_an_exposure(rng):
    exposure = rng.uniform(0.5, 20, len(X))
    counts = rng.poisson(exposure * np.exp(0.5 * X[:, 2]))
    ours = estimators.SparsePoissonRegression(0.1, l1_ratio=0).fit(X, counts, offset=np.log(exposure))
    rates = linear_model.PoissonRegressor(alpha=0.1 / exposure.mean(), **TIGHT).fit(X, counts / exposure, exposure)
    np.testing.assert_allclose(ours.predict(X, np.log(exposure)), exposure * rates.predict(X), rtol=1e-3)
    chosen = estimators.SparsePoissonRegressionCV(10).fit(X, counts, offset=np.log(exposure))
    np.testing.assert_allclose(chosen.coef_, 0.5 * np.eye(10)[2], atol=0.05)
    with pytest.raises(ValueError, match="offset"):
        ours.predict(X, exposure[:5])


@pytest.mark.parametrize("l1_ratio", [None, 0.5])
def test_groups_under_the_logistic_loss(l1_ratio):
    model = estimators.SparseLogisticRegressionCV(4, eps=0.2, groups=2, l1_ratio=l1_ratio, rule="1se").fit(X, y > 140)
    w, c, share = cp.Variable(10), cp.Variable(), l1_ratio or 0
    penalty = share * cp.norm1(w) + (1 - share) * sum(cp.norm(w[j : j + 2]) for j in range(0, 10, 2))
    loss = cp.mean(cp.logistic(cp.multiply(np.where(y > 140, -1, 1), X @ w + c)))
    cp.Problem(cp.Minimize(loss + model.alpha_ * penalty)).solve("CLARABEL")
    np.testing.assert_allclose(model.coef_[0], w.value, atol=1e-3)


def test_what_scikit_learns_users_expect():
    model = Lasso(1, warm_start=True, precompute=True, copy_X=False, selection="random", random_state=0)
    wide = np.random.default_rng(0).standard_normal((300, 3000))
    cold = model.fit(wide, y[:300]).n_iter_
    assert model.fit(wide, y[:300]).n_iter_ == 1 < cold
    assert 0 <= model.dual_gap_ <= 1e-8 * y.var()
    assert model.sparse_coef_.nnz == np.count_nonzero(model.coef_)
    with pytest.warns(sklearn.exceptions.ConvergenceWarning):
        Lasso(1, max_iter=1).fit(wide, y[:300])
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_validate(LassoCV(5, cv=GroupKFold(3)), X, y, params={"groups": np.arange(len(y)) // 4})
    assert scores["test_score"].min() > 0.3


def test_weights_groups_and_bounds_follow_their_names():
    frame, names = pd.DataFrame(X[:, :3], columns=["dose", "age", "bmi"]), ["age", "bmi", "dose"]
    model = Lasso(1e3, weights=pd.Series([0, 1, 1], names)).fit(frame, y)
    np.testing.assert_allclose(model.coef_, [0, np.polyfit(frame.age, y, 1)[0], 0])
    model = GroupLasso(pd.Series(["b", "a", "a"], names), 1e3, weights={"b": 0, "a": 1}).fit(frame, y)
    assert model.coef_.nonzero()[0].tolist() == [1]
    assert Lasso(0, bounds=(None, pd.Series([9, 2, 9], names))).fit(frame, y).coef_[2] == 2
    for data, weights in ((X[:, :3], pd.Series([0, 1, 1], names)), (frame, {"age": 0, "bmi": 1, "mass": 1})):
        with pytest.raises(ValueError, match="weights"):
            Lasso(weights=weights).fit(data, y)


def test_untidy_arrays_are_refused_by_name():
    for data, target in ((np.ma.masked_greater(X, 3), y), (X, np.ma.masked_greater(y, 300))):
        with pytest.raises(ValueError, match="masked"):
            Lasso().fit(data, target)
    for size in (1e160, 1e-170):
        with pytest.raises(ValueError, match=r"too (large|small)"):
            Lasso().fit(size * X, y)
    with pytest.raises(ValueError, match="fold 1"):
        estimators.SparsePoissonRegressionCV(3).fit(X, 1.0 * (np.arange(len(y)) < 9))
    with pytest.raises(ValueError, match="fold 1"):
        estimators.SparseLogisticRegressionCV(3, cv=KFold()).fit(X, np.arange(len(y)) < 9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_a_grid_that_ends_too_soon_is_reported(seed):
    rng = np.random.default_rng(seed)
    raw = np.c_[rng.normal(5e4, 2e4, 400), rng.standard_normal((400, 5))]
    target = raw @ [1e-4, 3, -2, 0, 0, 0] + rng.standard_normal(400)
    with pytest.warns(UserWarning, match="lower eps"):
        LassoCV().fit(raw, target)
    assert LassoCV(standardize=True).fit(raw, target).score(raw, target) > 0.9


@pytest.mark.skipif(not glmnet.is_installed(), reason="needs R with glmnet")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_glmnets_conventions(family, tmp_path):
    raw, offset = X * np.arange(1, 11), np.cos(np.arange(len(y))) * (family == "poisson")
    target, weights, share = (
        1.0 * (y > 140) if family == "binomial" else y,
        1 + np.arange(len(y)) % 3,
        0.5 + 0.5 * (family == "gaussian"),
    )
    np.savetxt(tmp_path / "data.txt", np.c_[target, weights, offset, raw])
    script = f"""d <- as.matrix(read.table("data.txt"))
    cat(as.vector(coef(glmnet::glmnet(d[, -(1:3)], d[, 1], "{family}", weights = d[, 2], offset = d[, 3],
        alpha = {share}, lambda = 0.02, lower.limits = -0.02, thresh = 1e-14))))"""
    theirs = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True).stdout.split()
    kind = {"gaussian": estimators.ElasticNet, "binomial": SparseLogisticRegression}.get(
        family, estimators.SparsePoissonRegression
    )
    ours = kind(0.02, l1_ratio=share, standardize=True, bounds=(-0.02, None), tol=1e-12)
    ours.fit(raw, target, weights, **{"offset": offset} if family == "poisson" else {})
    np.testing.assert_allclose(
        np.r_[ours.intercept_, ours.coef_.ravel()], np.array(theirs, float), rtol=1e-3, atol=1e-4
    )


def test_a_refit_that_would_be_infinite_keeps_the_penalised_fit(rng):
    X = rng.standard_normal((60, 4))
    rare = np.column_stack([X, np.arange(60) < 6])  # a feature whose samples all have one class, or no count
    noisy = (X[:, 0] + rng.standard_normal(60) > 0) | (np.arange(60) < 6)
    for kind, features, y in [
        (estimators.SparseLogisticRegression, X, X[:, 0] > 0),
        (estimators.SparseLogisticRegression, rare, noisy),
        (estimators.SparsePoissonRegression, rare, rng.poisson(3, 60) * (np.arange(60) >= 6)),
    ]:
        with pytest.warns(UserWarning, match="separate"):
            refitted = kind(0.005, refit=True).fit(features, y)
        np.testing.assert_array_equal(refitted.coef_, kind(0.005).fit(features, y).coef_)
    bounded = estimators.SparseLogisticRegression(0.005, refit=True, bounds=(-9, 9)).fit(X, X[:, 0] > 0)
    assert bounded.coef_.max() == 9


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_refits_that_separate_the_classes_do_not_empty_the_model(rng):
    X = rng.standard_normal((50, 300))
    model = estimators.SparseLogisticRegressionCV(refit=True, rule="1se").fit(X, X[:, :3].sum(axis=1) > 0)
    assert model.coef_[0, :3].any()


def test_scoring_is_that_of_a_grid_search(rng):
    X, alphas = rng.standard_normal((90, 12)), [0.2, 0.05, 0.01]
    y = X[:, 0] + X[:, 1] + rng.standard_normal(90) > 0
    model = estimators.SparseLogisticRegressionCV(alphas, scoring="roc_auc", cv=3).fit(X, y)
    search = GridSearchCV(estimators.SparseLogisticRegression(), {"alpha": alphas}, scoring="roc_auc", cv=3).fit(X, y)
    np.testing.assert_allclose(-model.loss_path_.mean(axis=1), search.cv_results_["mean_test_score"])


def test_the_path_of_coefficients_and_its_names(rng):
    X = pd.DataFrame(rng.standard_normal((50, 4)) * [1, 10, 1, 1], columns=["$a$", "_b", "c", "d"])
    y = X @ [2, 0.1, 0, 0] + rng.standard_normal(50)
    model = estimators.LassoCV(10, standardize=True).fit(X, y)
    expected = [estimators.Lasso(alpha, standardize=True).fit(X, y).coef_ for alpha in model.path_alphas_]
    np.testing.assert_allclose(model.coef_path_, expected, atol=1e-4)
    assert [text.get_text() for text in model.plot_path().get_legend().texts][:2] == ["$a$", "_b"]


def test_a_scorer_sees_no_class_weights():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 4))
    y, options = X[:, 0] + rng.standard_normal(300) > 1.5, {"class_weight": "balanced"}

    def scorer(model, X, y):
        return np.mean(model.predict(X) == y)

    inside = estimators.SparseLogisticRegressionCV([0.01], scoring=scorer, cv=3, **options).fit(X, y)
    outside = cross_val_score(estimators.SparseLogisticRegression(0.01, **options), X, y, scoring=scorer, cv=3)
    np.testing.assert_allclose(-inside.loss_path_[0], outside, atol=0.021)
