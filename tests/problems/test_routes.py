"""Which route answers, and that a harmless change to a problem is no cliff."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from helpers import assert_proof, sparse_problem
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import paperlib
from paperlib import datasets
from paperlib.core.conic import Program
from paperlib.engine import routes
from paperlib.engine.working_set import inner
from paperlib.losses import Absolute, Ball, Huber, LeastSquares, Logistic, Poisson, Quantile
from paperlib.penalties import L1, Analysis, Group, LHalf, Nuclear, TotalVariation

A, B, _ = sparse_problem(60, 120, 6)
LABELS, SIGNAL = np.arange(120) // 4, np.cumsum(np.random.default_rng(0).standard_normal(120))
CURVATURE = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(118, 120))
SPIKES, STEPS = datasets.load("sgnspike"), datasets.load("blknheavi", n=2048)

EXPECTED = [
    ("zero", A, LeastSquares(B), L1(100), {}),
    ("least squares", A.T, LeastSquares(SIGNAL), L1(0), {}),
    ("extracted columns", STEPS.A, Ball(STEPS.b, 0), L1(1), {}),
    ("quasi-newton", SPIKES.A, Ball(SPIKES.b, SPIKES.sigma), L1(1), {}),
    ("quasi-newton", SPIKES.A, LeastSquares(SPIKES.b), L1(0.02), {"bounds": (-0.5, 2)}),
    ("quasi-newton", SPIKES.A, LeastSquares(SPIKES.b), Group(0.02, np.arange(SPIKES.A.shape[1]) // 4), {}),
    ("accelerated gradient", SPIKES.A, LeastSquares(SPIKES.b), Nuclear(0.5, (40, 64)), {}),
    ("primal-dual", None, Absolute(np.outer(SIGNAL, SIGNAL)), Nuclear(5, (120, 120)), {}),
    ("working set", A, LeastSquares(B), L1(0.1), {"bounds": (-1, 1)}),
    ("working set", A, Huber(B, 0.05), Group(0.05, LABELS), {}),
    ("working set", A, LeastSquares(B), L1(0.05) + Group(0.05, LABELS), {}),
    ("pareto", A, Ball(B, 0.1), Group(1, LABELS), {}),
    ("quantile", A, Quantile(B, 0.3), L1(0.3), {}),
    ("dynamic programming", None, LeastSquares(SIGNAL), TotalVariation(1, 120), {}),
    ("banded", None, LeastSquares(SIGNAL), Analysis(5, CURVATURE), {}),
    ("banded", np.eye(120), LeastSquares(SIGNAL), Analysis(5, CURVATURE), {}),
    ("jumps", A, LeastSquares(A @ SIGNAL), TotalVariation(0.5, 120), {}),
    ("splitting", None, LeastSquares(np.outer(SIGNAL, SIGNAL)), TotalVariation(1, (120, 120)), {}),
    ("interior point", A, Huber(B, 0.1), Analysis(0.1, CURVATURE), {"bounds": (-1, 1)}),
    ("conic", None, Ball(SIGNAL, 5), Analysis(5, CURVATURE), {}),
]


@pytest.mark.parametrize(("route", "A", "loss", "penalty", "options"), EXPECTED, ids=[each[0] for each in EXPECTED])
def test_the_route_that_answers(route, A, loss, penalty, options):
    result = paperlib.solve(A, loss, penalty, **options)
    assert (result.route, result.converged) == (route, True)
    assert route in paperlib.plan(A, loss, penalty, **options).routes


def test_every_route_is_expected_somewhere():
    names = {route.name for route in vars(routes).values() if isinstance(route, routes.Route)}
    elsewhere = {"whitened", "two products", "many signals"}  # the badly conditioned basis pursuit; test_settle.py
    assert names - {each[0] for each in EXPECTED} == elsewhere
    manual = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| ([a-z ,-]+) \|", manual.partition("| Route |")[2].partition("\n\n")[0], re.MULTILINE)
    assert set(", ".join(listed).split(", ")) - {"---"} == names | {"batch"}


@pytest.mark.parametrize(
    ("name", "most"), [("cosspike", 110), ("sgnspike", 110), ("zsgnspike", 110), ("blknheavi", 500), ("spiketrn", 500)]
)
def test_the_products_that_a_standard_problem_takes(name, most):
    data, calls = datasets.load(name, **{"n": 2048} if most > 110 else {}), []

    def counted(product):
        return lambda v: (calls.append(1), product(v))[1]

    operator = LinearOperator(data.A.shape, counted(data.A.matvec), counted(data.A.rmatvec), dtype=data.A.dtype)
    result = paperlib.bpdn(operator, data.b, data.sigma, tol=1e-6)
    assert len(calls) <= most
    assert_proof(result, data.A @ np.eye(data.A.shape[1]), data.b, sigma=data.sigma, tol=1e-6)


def test_the_limit_returns_the_best_point_and_not_the_last():
    seen = []
    with pytest.warns(paperlib.ConvergenceWarning):
        result = paperlib.lasso(A, B, 0.01, method="tas-adm", max_iter=40, callback=lambda each: seen.append(each.gap))
    assert result.gap <= min(seen)


def test_a_poor_start_does_not_spoil_poisson():
    loss = Poisson(np.abs(SIGNAL[:60]).round())
    far, near = (paperlib.solve(A, loss, L1(0.01), x0=x0) for x0 in (np.full(120, 50.0), None))
    assert far.objective == pytest.approx(near.objective, rel=1e-7)


def test_a_matrix_free_operator_gets_the_dense_answer_when_the_support_fills():
    x = np.random.default_rng(0).standard_normal(120)
    assert_proof(paperlib.basis_pursuit(aslinearoperator(A), A @ x), A, A @ x, sigma=0)


@pytest.mark.parametrize("loss", [Absolute, lambda b: Quantile(b, 0.3)], ids=["absolute", "quantile"])
def test_denoising_under_a_loss_with_bounded_slopes_is_proved_soon_after_it_is_solved(loss, rng):
    """Scaling alone would pay for θ's worst pixel on the whole objective, and take over twice the iterations."""
    image = np.kron(rng.random((8, 8)), np.ones((16, 16))) + np.linspace(0, 0.3, 128)
    b, mu = np.where(rng.random(image.shape) < 0.2, rng.integers(0, 2, image.shape), image), 0.4
    result = paperlib.solve(None, data := loss(b), TotalVariation(mu, b.shape), max_iter=350)
    theta, u = result.dual.ravel(), result.penalty_dual
    assert (result.route, result.converged) == ("splitting", True)
    assert np.allclose(theta, -(np.diff(u[0], axis=0, prepend=0) + np.diff(u[1], axis=1, prepend=0)).ravel())
    assert np.hypot(*u).max() <= mu * (1 + 1e-12)
    assert np.allclose(theta, np.clip(theta, *map(np.ravel, data.slopes())), rtol=0, atol=1e-12)
    assert b.ravel() @ theta >= (1 - 1e-4) * result.objective


def test_a_long_quasi_newton_run_is_checked_less_often_unless_a_callback_watches():
    data, seen = datasets.load("p3poly"), []
    alone, watched = (paperlib.bpdn(data.A, data.b, data.sigma, callback=each) for each in (None, seen.append))
    assert (alone.route, len(seen)) == ("quasi-newton", watched.iterations)
    assert len(alone.history["error"]) < 0.7 * alone.iterations <= 0.7 * 1.1 * watched.iterations


@pytest.fixture
def conic_solves(monkeypatch):
    programs, solve = [], Program.solve
    monkeypatch.setattr(
        Program, "solve", lambda self, *args, **given: programs.append(self) or solve(self, *args, **given)
    )
    return programs


def test_a_ball_that_holds_a_straight_line_takes_one_conic_solve(conic_solves):
    line = np.polyval(np.polyfit(np.arange(120), SIGNAL, 1), np.arange(120))
    result = paperlib.solve(None, Ball(SIGNAL, 1.1 * np.linalg.norm(SIGNAL - line)), Analysis(1, CURVATURE))
    assert (result.route, result.converged, len(conic_solves)) == ("conic", True, 1)
    assert np.abs(np.diff(result.x, 2)).max() < 1e-12 * np.abs(SIGNAL).max()


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_intercept_keeps_the_conic_program_sparse_and_a_loose_bound_does_not_spoil_it(conic_solves, dtype, only):
    mask, b = scipy.sparse.csr_array(np.eye(120)[::2]), SIGNAL[::2] * (1 if dtype is float else 1 + 0.5j)
    problem = mask, LeastSquares(b + 50), Analysis(5, CURVATURE)
    expected = paperlib.solve(*problem).objective  # x can hold the constant
    only(routes.CONIC), conic_solves.clear()
    result = paperlib.solve(*problem, intercept=True, positive=dtype is float)
    assert (result.route, result.converged, len(conic_solves)) == ("conic", True, 1)
    assert sum(len(rows) for rows, *_ in conic_solves[0]._entries) < 60 * 120 / 2
    assert result.objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_float32_blur_with_an_intercept_gets_the_answer_of_the_blur_that_was_rounded(seed):
    rng, near = np.random.default_rng(seed), np.exp(-(np.subtract.outer(np.arange(40), np.arange(40)) ** 2) / 4)
    blur = near / near.sum(axis=1, keepdims=True)
    b, x, c = blur @ rng.random(5).repeat(8) + 0.05 * rng.standard_normal(40), cp.Variable(40), cp.Variable()
    least = cp.Problem(cp.Minimize(cp.sum_squares(blur @ x + c - b) / 2 + 0.01 * cp.tv(x))).solve("CLARABEL")
    result = paperlib.solve(np.float32(blur), LeastSquares(b), TotalVariation(0.01, 40), intercept=True)
    assert result.converged
    assert np.abs(result.x).max() < 10
    assert result.objective == pytest.approx(least, rel=3e-6)


def test_the_conic_route_can_prove_a_constraint_infeasible_beside_an_intercept(only):
    only(routes.CONIC)
    with pytest.warns(paperlib.ConvergenceWarning, match="no x meets"):
        result = paperlib.solve(A[:, :30], Ball(B, 0.01), TotalVariation(1, 30), intercept=True, positive=True)
    assert result.residual == pytest.approx(nnls(np.c_[A[:, :30], np.ones(60), -np.ones(60)], B)[1])


@pytest.mark.parametrize("f", [L1(1), TotalVariation(1, 20)], ids=str)
def test_data_that_are_constant_to_rounding_leave_nothing_to_fit(f):
    b = 500 * (1 + 2.3e-16 * np.sign(B))
    result = paperlib.solve(A[:, :20], Ball(b, 1e-13), f, intercept=True)
    assert (result.converged, result.objective) == (True, 0)
    assert np.linalg.norm(result.intercept - b) <= 1e-15 * np.linalg.norm(b)


@pytest.mark.parametrize("seed", range(2))
def test_a_warm_start_does_not_stall_reweighting_beside_free_columns(seed, monkeypatch):
    rng, newton = np.random.default_rng(seed), []
    X, weights = rng.standard_normal((200, 10)), np.r_[rng.uniform(0.5, 2, 9), 0]
    problem = X, Logistic(X[:, :4].sum(axis=1) + 3 * rng.standard_normal(200) > 0), LHalf(1e-3)
    cold = paperlib.solve(*problem, weights=weights, intercept=True)
    solve = inner.semismooth_newton
    monkeypatch.setattr(inner, "semismooth_newton", lambda *given: newton.append(1) or solve(*given))
    warm = paperlib.solve(*problem, weights=weights, intercept=True, x0=1.1 * cold.x)
    assert (warm.converged, newton) == (True, [])
    assert warm.objective <= cold.objective * (1 + 1e-8)
