"""The parts of `auto`, each against the plain statement of what it computes."""

import numpy as np
import pytest
import scipy.ndimage
from helpers import normal, sparse_problem
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.sparse.linalg import LinearOperator

import paperlib
from paperlib.core.loss import Smooth, Units
from paperlib.core.operators.convert import as_operator
from paperlib.core.operators.gradient import Gradient
from paperlib.core.penalty import Penalty
from paperlib.core.prox_step import ProxStep
from paperlib.engine.admm.systems import Spectral
from paperlib.engine.budget import Meter
from paperlib.engine.first_order.face import Pairs
from paperlib.engine.maps import Basis, Map
from paperlib.engine.mu_search import MuSearch
from paperlib.engine.working_set.coordinate_descent import coordinate_descent
from paperlib.engine.working_set.newton_system import newton_solve
from paperlib.engine.working_set.semismooth_newton import semismooth_newton
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.losses import LeastSquares
from paperlib.penalties import L1, MCP, ElasticNet, Group

PENALTIES = [L1(0.2), ElasticNet(0.2, 0.5), Group(0.3, np.arange(12) // 3)]


@pytest.mark.parametrize("f", PENALTIES, ids=str)
def test_the_newton_system_has_the_jacobian_of_the_prox(f, rng):
    A, v, rhs, steps = normal(rng, (7, 12)), normal(rng, 12) / 2, normal(rng, 7), np.repeat([0.5, 1, 2, 4], 3)
    jacobian = approx_fprime(v, lambda point: f.prox(point, steps))
    expected = np.linalg.solve(np.eye(7) + (A * steps) @ jacobian @ A.T, rhs)
    np.testing.assert_allclose(newton_solve(Submatrix(A), f, f.prox(v, steps), steps, rhs), expected, atol=1e-5)


@pytest.mark.parametrize("f", PENALTIES, ids=str)
def test_semismooth_newton_alone_solves_the_problem(f):
    A, b, _ = sparse_problem(8, 12)
    x = semismooth_newton(Submatrix(A), b, f, np.zeros(12), 1e-12, Meter())[0]
    assert paperlib.reference.compare(x, A, LeastSquares(b), f).agrees
    np.testing.assert_allclose(x, f.prox(x + A.T @ (b - A @ x), 1.0), atol=1e-6)


def test_extrapolation_solves_two_nearly_parallel_columns_in_a_few_sweeps():
    """Plain sweeps would gain a factor of only 0.9999 each."""
    A = np.array([[1.0, 1.0], [0.0, 0.01]])
    x, is_reached = coordinate_descent(Submatrix(A), A @ [1.0, 2.0], L1(0), np.zeros(2), 1e-12, sweeps=100)
    assert is_reached
    np.testing.assert_allclose(x, [1, 2], atol=1e-6)


@pytest.mark.parametrize("f", [*PENALTIES, MCP(0.2), L1(0.2, positive=True)], ids=repr)
def test_no_extrapolation_raises_the_objective(f):
    A, b, _ = sparse_problem(8, 12)
    xs = [coordinate_descent(Submatrix(A + 1), b, f, np.zeros(12), 0.0, sweeps=count)[0] for count in range(1, 40)]
    assert np.diff([LeastSquares(b).value((A + 1) @ x) + f.value(x) for x in xs]).max() < 1e-12
    assert not f.positive or np.min(xs) == 0


def test_the_secant_is_exact_for_a_power_law():
    def ratio(mu):
        return (0.8 / mu) ** 0.5

    search = MuSearch(1.5, largest_factor=10)
    for _ in range(2):
        search.advance(ratio(search.mu))
    assert search.mu == pytest.approx(0.8)


@pytest.mark.parametrize("count", [0, 2, 8])
@pytest.mark.parametrize(("shape", "dtype"), [((12,), float), ((12,), complex), ((12, 2), float)])
@pytest.mark.parametrize("f", PENALTIES, ids=str)
def test_the_quasi_newton_step_is_that_of_the_bfgs_matrix(f, shape, dtype, count, rng):
    x, correlation, rows, pairs = normal(rng, shape, dtype), normal(rng, shape, dtype), np.arange(3, 12), []
    face, memory, step = f.on(rows), Pairs(x), 0.3

    def reals(v):
        return v[rows].ravel().view(float)

    def gradient(v):
        v = v.view(dtype).reshape(x[rows].shape)
        return (face.slope(face.sizes(v)) / face.sizes(v) * v.T).T.ravel().view(float)

    bend, identity = approx_fprime(reals(x), gradient), np.eye(len(reals(x)))
    for _ in range(count):
        memory.steps[memory.spare] = s = normal(rng, shape, dtype)
        memory.changes[memory.spare] = y = s * rng.uniform(1, 3, shape)
        memory.keep()
        pairs = [*pairs, (reals(s), reals(y) + bend @ reals(s))][-5:]
    inverse = np.linalg.inv(identity / step + bend)
    if pairs and len(identity) == len(rows) and f.labels is None:
        inverse = identity * (pairs[-1][0] @ pairs[-1][1]) / (pairs[-1][1] @ pairs[-1][1])
    for s, y in pairs:
        across = identity - np.outer(s, y) / (s @ y)
        inverse = across @ inverse @ across.T + np.outer(s, s) / (s @ y)
    found = memory.newton_step(face, rows, x[rows], correlation[rows], np.array([step]))
    np.testing.assert_allclose(
        found.ravel().view(float), inverse @ (reals(correlation) - gradient(reals(x))), atol=1e-5
    )


@given(st.lists(st.integers(0, 7), max_size=12), st.sampled_from([float, complex]), st.sampled_from("CF"))
def test_the_gram_matrix_follows_columns_that_are_added(counts, dtype, order):
    A = np.array(normal(np.random.default_rng(0), (9, 104), dtype), order=order)
    held, k = Submatrix(A[:, :20]), 20
    for count in counts:
        held, k = held.extended(as_operator(A), np.arange(k, k + count)), k + count
        if count % 2:
            np.testing.assert_allclose(held.gram, A[:, :k].conj().T @ A[:, :k], atol=1e-12)
    np.testing.assert_allclose(held.gram, A[:, :k].conj().T @ A[:, :k], atol=1e-12)


@pytest.mark.parametrize(("grid", "scales"), [((5,), ()), ((3, 4), (2.0, 0.5)), ((2, 1, 3), (1.0, 1.0, 0.0))])
def test_the_columns_of_the_gradient_are_its_products(grid, scales):
    D = Gradient(grid, scales)
    index = np.arange(D.shape[1])[::-2]
    np.testing.assert_array_equal(D.columns(index).toarray().T, [D @ unit for unit in np.eye(D.shape[1])[index]])


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_periodic_blur_needs_no_product_of_its_own_in_conjugate_gradients(dtype, rng, monkeypatch):
    def blur(v):
        return scipy.ndimage.gaussian_filter(v.reshape(6, 9), 1, mode="wrap").ravel()

    A, D = as_operator(LinearOperator((54, 54), blur, blur, dtype=float)), Gradient((6, 9), (1.0, 2.0))
    system, rhs = Spectral([Map(K, np.zeros(54, dtype)) for K in (A, D)], Basis((6, 9), True)), normal(rng, 54, dtype)
    system.weigh(np.array([1.0, 0.3]))
    monkeypatch.setattr(system, "product", None)
    x = system.solve(rhs, 1e-12, 100)[0]
    np.testing.assert_allclose(blur(blur(x)) + 0.3 * D.adjoint(D @ x), rhs, atol=1e-9)


def test_a_loss_and_a_penalty_need_only_their_abstract_methods():
    class Squares(Smooth):
        lipschitz = 1.0

        def __init__(self, b):
            self.b = b

        def value(self, z):
            return np.sum((z - self.b) ** 2) / 2

        def gradient(self, z):
            return z - self.b

        def prox(self, v, t):
            return (v + t * self.b) / (1 + t)

        def dual_value(self, theta):
            return theta @ (self.b - theta / 2)

        def normalised(self):
            return Units(self, 1.0, 1.0)

    class Sizes(Penalty):
        def __init__(self, mu):
            self.mu = mu

        def value(self, x):
            return self.mu * np.abs(x).sum()

        def prox(self, v, t):
            return v - np.clip(v, -t * self.mu, t * self.mu)

        def times(self, factor):
            return Sizes(factor * self.mu)

    A, b, _ = sparse_problem(20, 40)
    assert paperlib.plan(A, Squares(b), L1(0.1)).skipped["conic"] == "the loss has no conic form"
    for f in (L1(0.1), Sizes(0.1)):
        assert paperlib.reference.compare(paperlib.solve(A, Squares(b), f).x, A, LeastSquares(b), L1(0.1)).agrees


@pytest.mark.parametrize("f", [L1(0.5), Group(2.0, np.arange(1000) // 20)], ids=str)
def test_screening_gives_the_prox_of_the_whole_product(f, rng):
    """The second residual is new along one group's own direction, which the bound on a single column understates."""
    A = np.asfortranarray(rng.standard_normal((300, 1000)) / 300**0.5)
    A[:, :20] = A[:, :1]
    step, first = ProxStep(f, as_operator(A)), 0.01 * rng.standard_normal(300)
    for r in (first, first + 0.47 * A[:, 0], first + 0.6 * A[:, 0]):
        np.testing.assert_allclose(step(np.zeros(1000), r, 1.0), f.prox(-A.T @ r, 1.0), atol=1e-12)
