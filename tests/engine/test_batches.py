"""Paths, many right-hand sides and folds, whose batches must prove as much as single solves do."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import STORAGE, assert_proof, normal, sparse_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import entr, expit, kl_div, xlogy
from sklearn import linear_model
from threadpoolctl import threadpool_info, threadpool_limits

import paperlib
from paperlib.core.operators.convert import as_operator
from paperlib.engine import routes
from paperlib.engine.working_set import active_set, cholesky
from paperlib.estimators import LassoCV
from paperlib.estimators._compact import Compact
from paperlib.losses import LeastSquares, Logistic, Poisson
from paperlib.penalties import L1, ElasticNet


@settings(max_examples=40)
@given(st.integers(0, 999), st.lists(st.integers(0, 11), max_size=30))
def test_the_factor_follows_columns_that_come_and_go(seed, toggles):
    A = normal(np.random.default_rng(seed), (20, 12))
    gram, R, order, size = A.T @ A, np.empty((12, 12)), np.empty(12, np.int64), 0
    for j in toggles:
        if j in order[:size]:
            size = cholesky.remove(R, order, size, list(order[:size]).index(j), np.zeros(12))
        else:
            size = cholesky.append(R, order, size, gram, gram.diagonal().copy(), np.array([j]))
    upper = np.triu(R[:size, :size])
    np.testing.assert_allclose(upper.T @ upper, gram[np.ix_(order[:size], order[:size])], atol=1e-9)


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.sampled_from([(15, 8), (20, 60), (60, 900)]),
    st.sampled_from(["C", "F", "sparse"]),
    st.booleans(),
    st.sampled_from([0, 3]),
)
def test_each_point_of_a_path_has_its_own_proof(seed, shape, storage, positive, decades):
    rng = np.random.default_rng(seed)
    A = np.cumsum(normal(rng, shape), axis=1) * 10 ** rng.uniform(-decades / 2, decades / 2, shape[1])
    A[:, 1], b = A[:, 0], normal(rng, shape[0])
    path = paperlib.lasso_path(STORAGE[storage](A), b, positive=positive)
    for mu, result in zip(path.mus, path.results, strict=True):
        assert_proof(result, A, b, mu, positive=positive)
    assert "batch" in [result.route for result in path.results] or not path.x.any()


@settings(max_examples=30)
@given(
    st.integers(0, 999),
    st.sampled_from([LeastSquares, Logistic, Poisson]),
    st.sampled_from([L1(1), ElasticNet(1, 0.5)]),
    st.sampled_from(["C", "sparse"]),
    st.booleans(),
    st.booleans(),
)
def test_a_fine_path_equals_single_solves(seed, kind, f, storage, intercept, positive):
    rng = np.random.default_rng(seed)
    X = normal(rng, (40, 70)) * (rng.random((40, 70)) < 0.5)
    loss, options = kind(1.0 * (X[:, :3].sum(axis=1) > normal(rng, 40))), {"intercept": intercept, "positive": positive}
    path = paperlib.solve_path(STORAGE[storage](X), loss, f, np.geomspace(0.3, 0.005, 60), **options)
    assert "batch" in [result.route for result in path.results]
    for mu, result in list(zip(path.mus, path.results, strict=True))[::12]:
        alone = paperlib.solve(X, loss, f.times(mu), tol=1e-10, **options)
        value = loss.value(X @ result.x + result.intercept) + f.times(mu).value(result.x)
        assert value == pytest.approx(result.objective, rel=1e-12)
        assert value == pytest.approx(alone.objective, rel=1e-8)
        assert not intercept or abs(result.dual.sum()) <= 1e-9 * np.abs(result.dual).sum()


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([None, 0.5, 1e5]), st.sampled_from([0, 1000]), st.sampled_from([30, 300]))
def test_each_point_of_a_logistic_or_poisson_path_has_its_own_proof(seed, counts, mean, rows):
    """The dual points are those of Newton's model, and not the loss's gradient."""
    rng = np.random.default_rng(seed)
    X = normal(rng, (rows, 50))
    z, X = X[:, :4].sum(axis=1) / 2, X + mean
    y = 1.0 * (rng.random(rows) < expit(2 * z) if counts is None else rng.poisson(counts * np.exp(z)))
    mus = np.abs(X.T @ (y - y.mean())).max() / rows * np.geomspace(1, 1e-3, 80)
    path = paperlib.solve_path(X, Logistic(y) if counts is None else Poisson(y), L1(1), mus, intercept=True)
    assert [result.route for result in path.results].count("batch") > 60
    for mu, result in zip(mus, path.results, strict=True):
        z, theta = X @ result.x + result.intercept, result.dual
        assert abs(theta.sum()) <= 1e-13 * np.abs(theta).sum()
        means = y - rows * theta / max(1, np.abs(X.T @ theta).max() / mu)
        if counts is None:
            primal, dual = np.logaddexp(0, z) - y * z, entr(means) + entr(1 - means)
        else:
            primal, dual = kl_div(y, np.exp(z)), xlogy(y, y) - y + entr(means) + means
        assert 1 - dual.mean() / (primal.mean() + mu * np.abs(result.x).sum()) <= 1.1e-8


def test_a_path_holds_few_more_columns_than_it_uses(monkeypatch):
    (A, b, _), widths, solve = sparse_problem(200, 3000, 20, noise=0.3), [], active_set.along_path
    monkeypatch.setattr(active_set, "along_path", lambda B, *rest: widths.append(B.shape[1]) or solve(B, *rest))
    path = paperlib.lasso_path(A, b, paperlib.mu_max(A, b) * np.geomspace(1, 0.01, 100))
    assert {result.route for result in path.results} == {"batch"}
    assert max(widths) < 3 * np.count_nonzero(path.x[-1])


def test_passes_are_each_solves_own():
    A, b, _ = sparse_problem(60, 900)
    operator = as_operator(A)
    for penalty in ("l1", "l_half"):
        before, path = operator.passes, paperlib.lasso_path(operator, b, np.geomspace(1, 0.01, 20), penalty=penalty)
        assert sum(result.passes for result in path.results) == pytest.approx(operator.passes - before)


def test_many_signals(rng):
    A, B = normal(rng, (16, 40)), normal(rng, (16, 50)) * np.arange(50)
    result = paperlib.lasso(A, B, 3.0)
    assert result.route == "batch"
    for x, theta, b in zip(result.x.T, result.dual.T, B.T, strict=True):
        primal = np.sum((A @ x - b) ** 2) / 2 + 3 * np.abs(x).sum()
        assert np.abs(theta @ A).max() <= 3 + 1e-11
        assert primal - theta @ (b - theta / 2) <= 1e-8 * primal


@pytest.mark.filterwarnings("ignore:the held-out loss")
@pytest.mark.parametrize("shape", [(400, 10), (150, 500)])
@pytest.mark.parametrize("weighted", [False, True])
def test_cross_validation_equals_scikit_learns(rng, shape, weighted):
    X = normal(rng, shape) + 50
    y, weights = X[:, :4].sum(axis=1) + normal(rng, len(X)), rng.random(len(X)) if weighted else None
    ours = LassoCV(8, eps=0.05).fit(X, y, weights)
    theirs = linear_model.LassoCV(alphas=ours.alphas_, tol=1e-12, max_iter=100_000).fit(X, y, weights)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.int8, np.complex64])
@pytest.mark.parametrize("order", "CF")
def test_a_narrow_matrix_is_used_in_place_and_certified_in_double_precision(rng, dtype, order):
    A = (3 * normal(rng, (500, 12_000), complex if dtype == np.complex64 else float)).astype(dtype, order)
    wide = A.astype(np.result_type(dtype, float))
    b = wide[:, :5].sum(axis=1) + normal(rng, 500)
    mu = 0.3 * paperlib.mu_max(A, b)
    assert_proof(paperlib.lasso(A, b, mu, tol=1e-11), wide, b, mu, tol=1e-11)
    tracemalloc.start()
    paperlib.lasso(A, b, mu)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < wide.nbytes / 2  # which counts reserved room too
    tall = paperlib.lasso(A.T[:, :100], A[0].astype(wide.dtype), 10.0)
    assert_proof(tall, wide.T[:, :100], wide[0], 10.0)


def test_solves_in_threads_take_one_blas_thread_each_and_give_the_rest_back():
    A, b, _ = sparse_problem()
    both, seen = threading.Barrier(2), []
    if not any("numpy.libs" in pool["filepath"] for pool in threadpool_info()):
        pytest.skip("NumPy has no OpenBLAS of its own here, and threadpoolctl cannot limit Accelerate")

    def look(_):
        both.wait(10)
        seen.append({pool["num_threads"] for pool in threadpool_info() if "numpy.libs" in pool["filepath"]})
        both.wait(10)

    with ThreadPoolExecutor(1) as pool:  # a limit that is set by a thread which has ended, as the environment's is
        original = pool.submit(threadpool_limits, 2, "blas").result()
    before = threadpool_info()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: paperlib.lasso(A, b, 0.1, callback=look), range(2)))
    after = threadpool_info()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(original.restore_original_limits)
    assert after == before
    assert seen
    assert set().union(*seen) == {1}


def test_a_full_support_needs_no_fallback_and_the_interior_point_method_agrees(rng, monkeypatch, only):
    monkeypatch.setattr("paperlib.engine.working_set.inner.semismooth_newton", None)
    A, x = normal(rng, (320, 800)), normal(rng, 800) * np.arange(1, 801) ** -1.2
    result = paperlib.basis_pursuit(A, A @ x)
    assert_proof(result, A, A @ x, sigma=0)
    assert result.route == "pareto"
    only(routes.INTERIOR_POINT)
    last = paperlib.basis_pursuit(A, A @ x)
    assert np.abs(last.x).sum() == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.parametrize("kind", ["nearly rank 3", "eight decades"])
@pytest.mark.parametrize("positive", [False, True])
def test_badly_conditioned_basis_pursuit(kind, positive):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A = normal(rng, (30, 90))
        A = A * 10 ** rng.uniform(-4, 4, 90) if kind == "eight decades" else A[:, :3] @ normal(rng, (3, 90)) + 1e-4 * A
        b = A @ (rng.random(90) * (rng.random(90) < 0.15))
        assert_proof(paperlib.basis_pursuit(A, b, positive=positive), A, b, sigma=0, positive=positive)


@pytest.mark.parametrize("noise", [1, 1e-3, 1e-9])
@pytest.mark.parametrize("shift", [0, 1e3])
def test_a_tall_path_is_proved_whether_or_not_the_gram_matrix_is_accurate_enough(rng, noise, shift):
    A = (normal(rng, (3000, 20)) + shift) * 10 ** rng.uniform(-2, 2, 20)
    b = A[:, :5].sum(axis=1) + noise * normal(rng, 3000)
    path = paperlib.lasso_path(A, b)
    for mu, result in zip(path.mus, path.results, strict=True):
        assert_proof(result, A, b, mu)
    assert "batch" in [result.route for result in path.results]


@pytest.mark.parametrize("intercept", [False, True])
def test_a_batch_with_sample_weights_has_the_dual_points_of_single_solves(intercept):
    (A, b, _), weights = sparse_problem(60, 20, noise=0.3), np.arange(60) % 3
    loss, both = (LeastSquares(data, sample_weight=weights) for data in (b, np.c_[b, -b]))
    alone = paperlib.solve(A, loss, L1(0.3), intercept=intercept, tol=1e-12)
    on_a_path = paperlib.solve_path(A, loss, L1(1), [1, 0.3], intercept=intercept).results[1]
    several = paperlib.solve(A, both, L1(0.3), intercept=intercept, joint=False)
    assert on_a_path.route == several.route == "batch"
    np.testing.assert_allclose(on_a_path.dual, alone.dual, atol=1e-6)
    np.testing.assert_allclose(several.dual, np.c_[alone.dual, -alone.dual], atol=1e-6)


def test_columns_together_are_the_columns_one_by_one():
    A, _, _ = sparse_problem(60, 20)
    together, apart = (
        paperlib.lasso(A, A[:, :9] + 1, 0.1, intercept=True, callback=c) for c in (None, lambda _: False)
    )
    for name in ("x", "dual", "objective", "gap", "residual", "intercept", "iterations", "passes"):
        np.testing.assert_allclose(getattr(together, name), getattr(apart, name), err_msg=name)
    assert together.history.keys() == apart.history.keys()
    assert paperlib.reference.compare(together, A).agrees


@pytest.mark.parametrize("duals", [True, False])
@pytest.mark.parametrize("shape", [np.sin, lambda t: np.exp(-40 * t)], ids=["wave", "decay"])
def test_an_unpenalised_column_with_tiny_entries_leaves_a_path_in_batches(shape, duals, rng):
    A = np.column_stack([shape(np.linspace(0, np.pi, 200)), rng.standard_normal((200, 8))])
    loss = LeastSquares(A @ rng.standard_normal(9) + rng.standard_normal(200))
    path = paperlib.solve_path(A, loss, L1(np.r_[0, np.ones(8)]), np.geomspace(100, 1, 20), duals=duals)
    assert {(result.route, result.converged) for result in path.results} == {("batch", True)}


@pytest.mark.parametrize("m", range(390, 400))
def test_the_ones_of_a_compact_fold_have_a_single_entry(m, rng):
    compact = Compact(rng.standard_normal((m, 10)), rng.standard_normal((m, 1)), np.ones(m))
    ones, _, _ = compact.rows(np.arange(m))
    assert ones[ones != 0] == pytest.approx([np.sqrt(m)])
