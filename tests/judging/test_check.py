"""Each diagnosis is tested by making that mistake, with the real package where there is one."""

import numpy as np
import pytest
from helpers import sparse_problem
from paperlib.benchmarks.races import by_spgl1
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model
from sklearn.preprocessing import StandardScaler

import paperlib
from paperlib import check, losses, penalties, reference
from paperlib.benchmarks import glmnet
from paperlib.core.audience import printable

RNG = np.random.default_rng(0)
A = (RNG.standard_normal((40, 70)) + 0.3) * RNG.uniform(0.5, 3, 70)
B = A[:, :5] @ [1, -2, 1.5, -1, 2] + RNG.standard_normal(40) + 3
MU = 0.05 * np.abs(A.T @ B).max()
LASSO = A, losses.LeastSquares(B), penalties.L1(MU)


def fit(alpha, X=A, **options):
    return linear_model.Lasso(alpha, **{"fit_intercept": False, "tol": 1e-12, "max_iter": 10**5} | options).fit(X, B)


def objective(x):
    return np.sum((A @ x - B) ** 2) / 2 + MU * np.abs(x).sum()


def test_a_right_answer_is_optimal_and_is_left_alone():
    x = fit(MU / 40).coef_
    x.flags.writeable = False
    found = check(x, *LASSO)
    assert (found.optimal, found.diagnosis, len(found.missing), len(found.spurious)) == (True, "x is optimal.", 0, 0)
    assert found.implied_mu == pytest.approx(MU, rel=1e-4)
    assert reference.compare(x, *LASSO).agrees


def test_the_gap_is_the_true_excess():
    best = fit(MU / 40).coef_
    x = best + 1e-3 * (np.arange(70) == np.flatnonzero(best == 0)[0])
    found = check(x, *LASSO)
    assert found.gap == pytest.approx(1 - objective(best) / objective(x), rel=1e-2)
    assert found.lower_bound <= objective(best) * (1 + 1e-14)
    assert found.spurious.tolist() == [np.flatnonzero(best == 0)[0]]
    assert not reference.compare(x + 0.1, *LASSO).agrees


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fit(MU / 40 / 40).coef_, "μ divided by the 40 rows"),
        (lambda: fit(MU / 20).coef_, "μ doubled"),
        (lambda: fit(MU / 80).coef_, "μ halved"),
        (lambda: fit(MU / 40 * 1.3).coef_, "μ times 1.3"),
        (lambda: fit(MU / 40, fit_intercept=True).coef_, "an intercept"),
        (lambda: fit(MU / 40, positive=True).coef_, "x ≥ 0"),
        (lambda: fit(MU / 40, StandardScaler(with_mean=False).fit_transform(A)).coef_, "still in their units"),
        (lambda: fit(MU / 40, max_iter=3).coef_, "none of the neighbouring problems"),
        (lambda: np.full(70, np.nan), "NaN"),
    ],
)
def test_a_mistake_is_named(make, words):
    found = check(make(), *LASSO)
    assert found.optimal is False
    assert words in found.diagnosis
    assert printable(words) in repr(found)
    assert repr(found).encode("cp1252")


def test_scikit_learns_alpha_is_our_mu_over_the_rows():
    found = check(fit(0.5).coef_, A, losses.LeastSquares(B), penalties.L1(0.5))
    assert "μ times the 40 rows" in found.diagnosis
    assert found.implied_mu == pytest.approx(20, rel=1e-4)


@pytest.mark.skipif(not glmnet.is_installed(), reason="needs R and glmnet")
def test_so_is_glmnets_lambda():
    x = glmnet.Glmnet(A, B, np.array([0.5])).run("path", 1e-14).value
    assert "μ times the 40 rows" in check(x, A, losses.LeastSquares(B), penalties.L1(0.5)).diagnosis


def test_an_intercept():
    model = fit(MU / 40, fit_intercept=True)
    assert check(model.coef_, *LASSO, intercept=model.intercept_).optimal
    assert check(model.coef_, *LASSO, intercept=True).optimal
    assert "the intercept is not" in check(model.coef_, *LASSO, intercept=model.intercept_ + 1).diagnosis


@pytest.mark.parametrize("level", [1e3, -1e12, 1e12])
@pytest.mark.parametrize(
    "loss", [losses.Logistic(B > 3), losses.Poisson(np.abs(B)), losses.Poisson(np.abs(B), link="identity")], ids=str
)
def test_the_best_intercept_absorbs_any_level(loss, level):
    x = np.eye(70)[0] / 4
    plain, lifted = (
        check(x, A + np.outer(np.ones(40), 4 * c * np.eye(70)[0]), loss, penalties.L1(10), intercept=True).objective
        for c in (0, level)
    )
    assert lifted == pytest.approx(plain, rel=1e-3)


def test_constraints():
    matrix, b, _ = sparse_problem()
    problem = aslinearoperator(matrix), losses.Ball(b, 0.1), penalties.L1(1)
    assert check(by_spgl1(matrix, b, 0.1, opt_tol=1e-10), *problem).optimal
    found = check(x := by_spgl1(matrix, b, 0.2), *problem)
    assert found.violation == pytest.approx((np.linalg.norm(matrix @ x - b) - 0.1) / np.linalg.norm(b))
    assert (found.optimal, found.implied_mu) == (False, None)
    assert "misses the constraint" in found.diagnosis
    assert "out of bounds" in check(fit(MU / 40).coef_, *LASSO, positive=True).diagnosis


@pytest.mark.parametrize(
    ("loss", "penalty"),
    [
        (losses.Huber(B, 1.0), penalties.Group(5, np.arange(70) // 5)),
        (losses.Quantile(B, 0.3), penalties.ElasticNet(2, 1)),
        (losses.Logistic(B > 3), penalties.L1(0.02)),
        (losses.Poisson(np.abs(B).round()), penalties.L1(0.2)),
        (losses.Absolute(B), penalties.TotalVariation(3, 70) + penalties.L1(1)),
        (losses.LeastSquares(B), penalties.Nuclear(20, (7, 10))),
    ],
    ids=str,
)
def test_other_pairs(loss, penalty):
    result = paperlib.solve(A, loss, penalty, tol=1e-8)
    assert check(result, A, loss, penalty).optimal
    assert reference.compare(result.x, A, loss, penalty).agrees
    assert "μ doubled" in check(paperlib.solve(A, loss, penalty.times(2), tol=1e-8).x, A, loss, penalty).diagnosis


def test_no_more_than_a_fixed_point_is_claimed_without_convexity():
    problem = A, losses.LeastSquares(B), penalties.LHalf(MU)
    x = paperlib.solve(*problem).x
    found = check(x, *problem)
    assert (found.optimal, found.gap, found.lower_bound) == (None, None, None)
    assert found.displacement < 1e-6 < check(1.1 * x, *problem).displacement
    assert check(1.1 * x, *problem).optimal is False


@pytest.mark.parametrize(("x", "options", "words"), [(B, {}, "70"), (A[0], {"tol": 0}, "tol"), ("x", {}, "x")])
def test_bad_input(x, options, words):
    with pytest.raises(ValueError, match=words):
        check(x, *LASSO, **options)


def test_the_neighbours_of_other_packages():
    spreads, net, loss = A.std(axis=0), penalties.ElasticNet(20, 20), losses.LeastSquares(B)
    scaled = linear_model.ElasticNet(1, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(A / spreads, B).coef_
    assert "standardised columns" in check(scaled / spreads, A, loss, net).diagnosis
    x = paperlib.solve(A / spreads, loss, penalties.ElasticNet(20, 20 / B.std()), intercept=True).x / spreads
    said = check(x, A, loss, penalties.ElasticNet(0.5, 0.5), intercept=True).diagnosis
    assert all(words in said for words in ("40 rows", "standardised", "spread of b"))
    assert "a ridge of 7" in check(paperlib.solve(A, loss, penalties.ElasticNet(MU, 7)).x, *LASSO).diagnosis
    groups = penalties.Group(30, labels := np.sqrt(np.arange(70)).astype(int))
    x = paperlib.solve(A, loss, groups, weights=np.sqrt(np.bincount(labels))).x
    assert "root of its size" in check(x, A, loss, groups).diagnosis


def test_the_advice_suits_the_loss():
    y, mu = np.quantile(B, 0.25) < B, 0.02
    problem = A - A.mean(axis=0), losses.Logistic(y), penalties.L1(mu)

    def verdict(C, **options):
        model = linear_model.LogisticRegression(
            C=C, l1_ratio=1, solver="liblinear", tol=1e-10, max_iter=10**4, **options
        )
        return check(model.fit(problem[0], y).coef_[0], *problem, intercept=np.ravel(model.intercept_)[0])

    assert "C = 1/(40 μ)" in verdict(1 / mu, fit_intercept=False).diagnosis
    assert verdict(1 / (40 * mu), fit_intercept=False).optimal
    assert "a penalised intercept" in verdict(1 / (40 * mu)).diagnosis
    x = linear_model.QuantileRegressor(alpha=0.1, fit_intercept=False).fit(A, B).coef_
    assert "give it μ/80" in check(x, A, losses.Absolute(B), penalties.L1(0.1)).diagnosis


def test_no_cause_is_guessed():
    x = paperlib.solve(*LASSO).x
    assert check(0 * x, *LASSO).diagnosis.startswith("x is zero")
    assert "wrong sign" in check(-x, *LASSO).diagnosis
    assert "none of the neighbouring problems" in check(np.roll(x, 1), *LASSO).diagnosis
