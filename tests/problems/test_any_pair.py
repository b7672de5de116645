"""`solve` and `solve_path` for every loss with every penalty, against cvxpy models written out here."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import STORAGE, normal, sparse_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator
from sklearn.datasets import load_diabetes

import paperlib
from paperlib.engine import presolve
from paperlib.losses import Ball, Huber, LeastSquares, Logistic, Poisson
from paperlib.penalties import L1, MCP, ElasticNet, Group, LHalf
from paperlib.problems.general import default_mus

LOSSES = ["squares", "ball", "huber", "logistic", "poisson"]


def make_loss(name, z, rng):
    """The loss of noisy data around z, and the same as a cvxpy cost and constraints."""
    m, b = len(z), z + 0.3 * normal(rng, len(z))
    if name == "logistic":
        y = np.where(b > np.median(b), 1.0, -1.0)
        return Logistic(y), lambda z: (cp.sum(cp.logistic(-cp.multiply(y, z))) / m, [])
    if name == "poisson":
        y = rng.poisson(np.exp(np.clip(z, -2, 2))) + (np.arange(m) == 0)
        return Poisson(y), lambda z: (cp.sum(cp.exp(z) - cp.multiply(y, z) - y + y * np.log(np.maximum(y, 1))) / m, [])
    if name == "ball":
        sigma = np.linalg.norm(b - np.abs(z)) / 2 + np.linalg.norm(b - z)
        return Ball(b, sigma), lambda z: (0, [cp.norm(z - b) <= sigma])
    if name == "huber":
        b[::5] += 10
        return Huber(b, 0.4), lambda z: (cp.sum(cp.huber(z - b, 0.4)) / 2, [])
    return LeastSquares(b), lambda z: (cp.sum_squares(z - b) / 2, [])


def make_penalty(name, mu, labels):
    if name == "group":
        return Group(mu, labels), lambda x: mu * sum(cp.norm(x[labels == each]) for each in set(labels))
    if name == "elastic net":
        return ElasticNet(mu, 2 * mu), lambda x: mu * (cp.norm1(x) + cp.sum_squares(x))
    return L1(mu), lambda x: mu * cp.norm1(x)


def assert_is_optimal(result, A, loss_model, penalty_model, intercept, positive=False):
    x, c = cp.Variable(A.shape[1], nonneg=positive), cp.Variable()
    cost, constraints = loss_model(A @ x + c * intercept)
    problem = cp.Problem(cp.Minimize(cost + penalty_model(x)), constraints)
    best = problem.solve(solver="CLARABEL")
    assert result.converged
    assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-7)
    x.value, c.value = result.x, result.intercept
    assert problem.objective.value == pytest.approx(result.objective, rel=1e-9, abs=1e-12)
    assert all(each.violation() < 1e-6 for each in constraints)


@pytest.fixture(params=["written out", "iterated on"])
def small_operators(request, monkeypatch):
    if request.param == "iterated on":
        monkeypatch.setattr(presolve, "WRITTEN_ENTRIES", 0)


@pytest.mark.parametrize("penalty", ["l1", "elastic net", "group"])
@pytest.mark.parametrize("loss", LOSSES)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(15, 30), (40, 8)]),
    storage=st.sampled_from(list(STORAGE)),
    ratio=st.sampled_from([0.5, 0.1, 0.02]),
    intercept=st.booleans(),
    positive=st.booleans(),
)
def test_every_convex_pair(loss, penalty, seed, shape, storage, ratio, intercept, positive):
    rng = np.random.default_rng(seed)
    A, labels = normal(rng, shape) * rng.uniform(0.3, 3, shape[1]), rng.integers(0, 6, shape[1])
    data, loss_model = make_loss(loss, A[:, :3].sum(axis=1) / 3, rng)
    mu = 1 if loss == "ball" else ratio * default_mus(A, data, L1(1), intercept=intercept)[0]
    f, penalty_model = make_penalty(penalty, mu, labels)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(presolve, "WRITTEN_ENTRIES", 0)
        result = paperlib.solve(STORAGE[storage](A), data, f, intercept=intercept, positive=positive)
    assert_is_optimal(result, A, loss_model, penalty_model, intercept, positive)


@pytest.mark.parametrize("penalty", ["l1", "elastic net", "group"])
@pytest.mark.parametrize("loss", LOSSES)
def test_on_measured_groups(loss, penalty, rng):
    """Each of the diabetes measurements gives a group of its first few powers."""
    X, y = load_diabetes(return_X_y=True)
    degrees = np.array([3, 1, 3, 2, 2, 2, 4, 1, 3, 2])
    labels = np.repeat(np.arange(10), degrees)
    X, y = (X[:150, labels] / X.std()) ** np.concatenate([1 + np.arange(degree) for degree in degrees]), y[:150]
    y = (y - y.mean()) / y.std()
    data, loss_model = make_loss(loss, y, rng)
    if loss == "ball":
        data, loss_model = Ball(y, sigma := 0.9 * np.linalg.norm(y)), lambda z: (0, [cp.norm(z - y) <= sigma])
    mu = 1 if loss == "ball" else 0.05 * default_mus(X, data, L1(1), intercept=True)[0]
    f, penalty_model = make_penalty(penalty, mu, labels)
    result = paperlib.solve(X, data, f, intercept=True)
    assert_is_optimal(result, X, loss_model, penalty_model, True)
    assert paperlib.reference.compare(result, X).agrees


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("columns", [(), (2,)])
@pytest.mark.parametrize("f", [L1(0.1), ElasticNet(0.1, 0.3), Group(0.2, np.arange(14) % 5)], ids=str)
@pytest.mark.parametrize("loss", [LeastSquares, lambda b: Huber(b, 0.2), lambda b: Ball(b, 0.9 * np.linalg.norm(b))])
def test_complex_and_several_columns(loss, f, columns, real, rng):
    A, b = normal(rng, (10, 14), complex), normal(rng, (10, *columns), complex)
    result = paperlib.solve(A, loss(b), f, intercept=True, real=real)
    comparison = paperlib.reference.compare(result, A, b)
    assert result.converged
    assert np.isrealobj(result.x) == real
    assert comparison.objective == pytest.approx(comparison.reference_objective, rel=1e-6)


@pytest.mark.usefixtures("small_operators")
@pytest.mark.parametrize("storage", ["F", "sparse", "matrix-free"])
@pytest.mark.parametrize("f", [MCP(1), LHalf(1), ElasticNet(1, 1), Group(1, np.arange(20) % 7)], ids=str)
@pytest.mark.parametrize("loss", ["squares", "huber", "logistic", "poisson"])
def test_a_path_starts_where_the_solution_leaves_zero(loss, f, storage, rng):
    A = normal(rng, (40, 20))
    data, _ = make_loss(loss, A[:, :3].sum(axis=1) / 2, rng)
    top = default_mus(A, data, f, intercept=True)[0]
    path = paperlib.solve_path(STORAGE[storage](A), data, f, top * np.array([1.001, 0.6, 0.3]), intercept=True)
    assert all(result.converged for result in path.results)
    assert path.x[-1].any()
    if f.has_dual:
        assert not path.x[0].any()
        assert paperlib.solve(A, data, f.times(0.99 * top), intercept=True).x.any()
    for mu, x, c in zip(path.mus, path.x, path.intercept, strict=True):
        gradient, on = data.gradient(A @ x + c), x != 0
        slope = [(f.times(mu).value(x + h) - f.times(mu).value(x - h)) / 2e-7 for h in 1e-7 * np.eye(20)[on]]
        np.testing.assert_allclose((A.T @ gradient)[on], -np.array(slope), atol=1e-3 * np.linalg.norm(gradient))


@pytest.mark.parametrize("method", ["tas-adm", "regularized-admm"])
@pytest.mark.parametrize("penalty", ["elastic net", "group"])
@pytest.mark.parametrize("loss", ["squares", "huber", "logistic"])
def test_the_papers_methods_run_them_too(loss, penalty, method, rng):
    A = normal(rng, (20, 12))
    (data, loss_model), (f, model) = make_loss(loss, A[:, 0], rng), make_penalty(penalty, 0.1, np.arange(12) % 5)
    assert_is_optimal(paperlib.solve(A, data, f, method=method, intercept=True), A, loss_model, model, True)


def test_mcp_leaves_large_entries_unshrunk():
    A, b, x = sparse_problem(40, 60, noise=0)
    for method in ("auto", "tas-adm"):
        np.testing.assert_allclose(paperlib.solve(A, LeastSquares(b), MCP(0.1), method=method).x, x, atol=1e-6)


def test_an_unpenalised_column_does_not_spoil_the_default_path(rng):
    A = normal(rng, (30, 10))
    path = paperlib.lasso_path(A, 100 * A[:, 0] + A[:, 1], weights=np.arange(10) > 0)
    assert [x[1:].any() for x in path.x[:2]] == [False, True]


@pytest.mark.usefixtures("small_operators")
def test_a_real_signal_from_too_few_complex_samples(rng):
    F, x = np.fft.fft(np.eye(128))[rng.choice(128, 20, replace=False)], np.zeros(128)
    x[rng.choice(128, 9, replace=False)] = normal(rng, 9)
    real_linear = LinearOperator(F.shape, lambda v: F @ v.real, lambda r: (F.conj().T @ r).real, dtype=complex)
    assert np.linalg.norm(paperlib.basis_pursuit(F, F @ x).x - x) > 0.1
    assert np.linalg.norm(paperlib.basis_pursuit(F, F @ x, real=True).x - x) < 1e-10
    np.testing.assert_allclose(paperlib.basis_pursuit(real_linear, F @ x).x, x, atol=1e-6)


def test_the_real_fft_of_pylops(rng):
    pylops = pytest.importorskip("pylops")
    fft = pylops.signalprocessing.FFT(64, real=True, dtype="float64")
    A, x = pylops.Restriction(33, rng.choice(33, 14, replace=False), dtype=complex) @ fft, np.eye(64)[[5, 40]].sum(0)
    np.testing.assert_allclose(paperlib.basis_pursuit(A, A @ x).x, x, atol=1e-7)


def test_no_matrix_is_the_identity():
    result = paperlib.solve(None, LeastSquares([3.0, 4, 0.1]), Group(1, [0, 0, 1]))
    np.testing.assert_allclose(result.x, [2.4, 3.2, 0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda A, b: paperlib.solve(A, Ball(b, 0.1), MCP(1)), "MCP under a Ball cannot be certified"),
        (lambda A, b: paperlib.solve(A, b, L1(1)), "loss must be one of"),
        (lambda A, b: paperlib.solve(A, LeastSquares(b), L1), "not a class"),
        (lambda A, b: paperlib.solve(A, LeastSquares(b), 0.1), "value"),
        (lambda A, b: paperlib.solve(A, LeastSquares(b), L1([1, 2])), "parameters for 2 entries"),
        (lambda A, b: paperlib.solve(A, LeastSquares(b), Group(1, [0, 1])), "one label for each of the 45"),
        (lambda A, b: paperlib.solve(A, Poisson(b), L1(1)), "counts"),
        (
            lambda A, b: paperlib.solve(A, Poisson(b**2), L1(1), method="tas-adm"),
            "Choose from auto, chambolle-pock, admm$",
        ),
        (lambda A, b: paperlib.solve(1j * A, Poisson(b**2), L1(1)), "must be real"),
        (lambda A, b: paperlib.solve_path(A, Ball(b, 0.1), L1()), "no path"),
        (lambda A, b: Huber(b, 0), "delta"),
        (lambda A, b: Group([1, 2, 3], [0, 1]), "each of the 2 groups"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(*sparse_problem()[:2])
