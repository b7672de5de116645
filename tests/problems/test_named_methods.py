import numpy as np
import pytest
from helpers import STORAGE, assert_proof, half, measured, sparse_problem
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

import paperlib
from paperlib import reference
from paperlib.algorithms import L1, growing, linearized_alm, run, step_and_residual
from paperlib.engine.dual_search import DualSearch
from paperlib.losses import Ball
from paperlib.problems.recursions import BASIS_PURSUIT, PENALISED

kinds = pytest.mark.parametrize(("storage", "dtype"), [(s, d) for s in STORAGE for d in (float, complex)])


@kinds
@pytest.mark.parametrize("method", PENALISED)
def test_lasso_agrees_with_cvxpy(method, storage, dtype):
    A, b, _ = sparse_problem(dtype=dtype)
    result = paperlib.lasso(STORAGE[storage](A), b, 0.05, method=method)
    assert result.method == method
    assert_proof(result, A, b, 0.05)
    assert reference.compare(result, A, b).distance < 1e-4


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ["auto", *PENALISED])
def test_l_half_finds_the_support_at_a_fixed_point(method, dtype):
    A, b, truth = sparse_problem(dtype=dtype)
    result = paperlib.l_half(A, b, 0.05, method=method)
    step = 0.98 / np.linalg.norm(A, 2) ** 2
    moved = half(result.x + step * A.conj().T @ (b - A @ result.x), step * 0.05)
    assert result.converged
    np.testing.assert_allclose(moved, result.x, atol=1e-7)
    np.testing.assert_array_equal(result.x != 0, truth != 0)


@kinds
@pytest.mark.parametrize("method", BASIS_PURSUIT)
def test_basis_pursuit_agrees_with_cvxpy(method, storage, dtype):
    A, b, _ = sparse_problem(dtype=dtype, noise=0)
    result = paperlib.basis_pursuit(STORAGE[storage](A), b, method=method)
    assert_proof(result, A, b, sigma=0)
    assert reference.compare(result, A, b).distance < 1e-5


@pytest.mark.parametrize("method", ["auto", *BASIS_PURSUIT])
def test_redundant_rows_are_fine_unless_they_contradict(method):
    A, b, truth = sparse_problem(noise=0)
    A, b = np.vstack([A, A[:3]]), np.r_[b, b[:3]]
    np.testing.assert_allclose(paperlib.basis_pursuit(A, b, method=method).x, truth, atol=1e-6)
    b[-1] += 0.1
    with pytest.warns(paperlib.ConvergenceWarning, match="infeasible"):
        result = paperlib.basis_pursuit(A, b, method=method)
    assert (result.status, result.converged) == ("infeasible", False)
    assert result.residual == pytest.approx(0.1 / np.sqrt(2))


def test_a_frozen_iterate_meets_the_papers_rule_but_not_the_certificate():
    A, b, truth = sparse_problem(noise=0)
    trace = run(linearized_alm(L1(), A, b, beta=growing(0.1, 10, 1e12)), step_and_residual, tol=1e-8, max_iter=3000)
    assert trace.stopped
    assert np.abs(trace.state.x).sum() > 1.1 * np.abs(truth).sum()
    assert DualSearch(paperlib.algorithms.as_operator(A), Ball(b, 0), L1()).certify(trace.state).verdict.error > 0.1


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("method", ["auto", *("tas-adm", "regularized-admm")])
def test_logistic_takes_any_two_labels(method, intercept):
    X, z, _ = sparse_problem(40, 25, noise=0.2)
    y = np.where(z > 0.1, "yes", "no")
    result = paperlib.logistic(X + 0.1, y, 2e-3, method=method, intercept=intercept)
    assert reference.compare(result, X + 0.1, y).distance < 1e-3
    assert np.mean(result.classes[((X + 0.1) @ result.x + result.intercept > 0).astype(int)] == y) > 0.8
    sparser = paperlib.logistic(X, y, 5e-3, "l_half", method=method, intercept=intercept)
    assert sparser.converged
    assert 0 < np.count_nonzero(sparser.x) < np.count_nonzero(result.x)
    assert sparser.objective < np.log(2)


@pytest.mark.parametrize("name", ["spectra", "genes"])
@pytest.mark.parametrize(("method", "ratio"), [("tas-adm", 1e-2), ("auto", 1e-4)])
def test_measured_data(name, method, ratio):
    A, b = measured(name)
    mu = ratio * paperlib.mu_max(A, b)
    assert_proof(paperlib.lasso(A, b, mu, method=method), A, b, mu)


@pytest.mark.parametrize("name", ["spectra", "genes"])
@pytest.mark.parametrize("share", [0, 1e-3, 0.02, 0.3])
def test_measured_data_under_a_constraint(name, share):
    A, b = measured(name)
    sigma = share * np.linalg.norm(b)
    assert_proof(paperlib.bpdn(A, b, sigma), A, b, sigma=sigma)


@pytest.mark.parametrize("method", ["auto", "tas-adm"])
def test_logistic_on_genes(method):
    X, y = measured("genes")
    y = y > 0
    result = paperlib.logistic(X, y, 0.02, intercept=True, method=method)
    assert result.converged
    assert reference.compare(result, X, y).agrees


@pytest.mark.parametrize("mu", [0.02, 0.005])
def test_l_half_logistic_beats_the_l1_answers_it_could_have_copied(mu):
    X, y = load_breast_cancer(return_X_y=True)
    X = scale(X)
    rivals = [paperlib.logistic(X, y, level, intercept=True) for level in mu * np.geomspace(0.1, 10, 7)]
    losses = [
        np.logaddexp(0, (1 - 2 * y) * (X @ r.x + r.intercept)).mean() + mu * np.sqrt(abs(r.x)).sum() for r in rivals
    ]
    assert paperlib.logistic(X, y, mu, "l_half", intercept=True).objective < min(losses)


@pytest.mark.parametrize("seed", range(8))
def test_l_half_converges_exactly_at_its_threshold(seed):
    a, b = np.random.default_rng(seed).standard_normal((2, 30))
    assert paperlib.l_half(a[:, None], b, (a @ a) * (abs(a @ b) / (a @ a) / 1.5) ** 1.5).converged


@pytest.mark.parametrize("seed", range(5))
def test_l_half_lowers_mu_gradually_even_when_every_column_fits_the_working_set(seed):
    rng, truth = np.random.default_rng(seed), np.zeros(200)
    A = rng.standard_normal((100, 200)) / 10
    truth[:38] = rng.standard_normal(38)
    mu = 1e-4 * paperlib.mu_max(A, A @ truth)
    assert paperlib.l_half(A, A @ truth, mu).objective <= mu * np.sqrt(np.abs(truth)).sum()
