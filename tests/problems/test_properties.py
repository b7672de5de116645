"""Over shapes, scales, conditioning, dtypes and options: every answer is certified, and cvxpy has none better."""

import numpy as np
import pytest
from helpers import STORAGE, assert_proof, normal, sparse_problem
from hypothesis import given, settings
from hypothesis import strategies as st

import paperlib
from paperlib import reference

EXAMPLES = 120


@st.composite
def problems(draw, real=False, columns=(None, None, 3)):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    m, n = draw(st.sampled_from([1, 2, 7, 20, 45])), draw(st.sampled_from([1, 3, 12, 40, 90]))
    A_type, b_type = (float if real else draw(st.sampled_from([float, float, complex])) for _ in range(2))
    shared = draw(st.sampled_from([0, 0, 3, 300]))  # a common component makes the columns collinear
    A = normal(rng, (m, n), A_type) + shared * normal(rng, (m, 1), A_type)
    A *= 10 ** (draw(st.sampled_from([0, 1, 3])) * rng.uniform(-1, 1, n))
    if n > 3 and draw(st.booleans()):
        A[:, 1], A[:, 2] = A[:, 0], 0
    k = draw(st.sampled_from(columns))
    shape = (n,) if k is None else (n, k)
    positive = A_type is b_type is float and draw(st.booleans())
    x = (normal(rng, shape, b_type).T * (rng.random(n) < 0.3) / np.maximum(np.linalg.norm(A, axis=0), 1e-9)).T
    x[0] += 1 / np.linalg.norm(A[:, 0])
    clean = A @ (np.abs(x) if positive else x)
    noise = 0.05 * np.linalg.norm(clean) * normal(rng, clean.shape, b_type) / np.sqrt(clean.size)
    A_scale, b_scale = (10.0 ** draw(st.sampled_from([0, 0, -8, 8])) for _ in range(2))
    weights = draw(st.sampled_from([None, None, rng.uniform(0.2, 5, n), np.r_[np.ones(n - 1), 0.0 if n > 1 else 1.0]]))
    options = {"weights": weights, "positive": positive, "joint": k is not None}
    if draw(st.booleans()):
        options["x0"] = x * b_scale / A_scale
    return A * A_scale, clean * b_scale, noise * b_scale, draw(st.sampled_from(sorted(STORAGE))), options


def levels(options):
    return 1.0 if options["weights"] is None else options["weights"]


@settings(max_examples=EXAMPLES)
@given(problems(), st.sampled_from([0.7, 0.1, 1e-2, 1e-4]))
def test_lasso(problem, ratio):
    A, clean, noise, storage, options = problem
    b = clean + noise
    mu = ratio * paperlib.mu_max(A, b, joint=options["joint"])
    result = paperlib.lasso(STORAGE[storage](A), b, mu, **options)
    assert_proof(result, A, b, mu * levels(options), positive=options["positive"])
    assert reference.compare(result, A, b).agrees


@settings(max_examples=EXAMPLES)
@given(problems(), st.sampled_from([0, 1.2, 5]))
def test_basis_pursuit_and_bpdn(problem, margin):
    A, clean, noise, storage, options = problem
    b, sigma = clean + (margin > 0) * noise, margin * np.linalg.norm(noise)
    result = paperlib.bpdn(STORAGE[storage](A), b, sigma, **options)
    assert_proof(result, A, b, levels(options), sigma, options["positive"])
    assert reference.compare(result, A, b, rtol=1e-5).agrees


@settings(max_examples=EXAMPLES // 2)
@given(problems(real=True, columns=[None]), st.sampled_from([0.5, 0.05, 1e-3]), st.booleans())
def test_logistic(problem, ratio, intercept):
    X, clean, noise, storage, options = problem
    X, y = np.vstack([X, X[:1]]), np.r_[clean + 10 * noise > 0, clean[0] + 10 * noise[0] <= 0]  # never separable
    weights = None if options["weights"] is None else options["weights"] + 0.1
    mu = ratio * np.linalg.norm(X, axis=0).max() / (2 * len(y))
    result = paperlib.logistic(
        STORAGE[storage](X), y, mu, intercept=intercept, weights=weights, positive=options["positive"]
    )
    assert result.converged
    assert reference.compare(result, X, y).agrees


@settings(max_examples=EXAMPLES // 2)
@given(problems(columns=[None]), st.sampled_from([0.1, 1e-3]))
def test_l_half_ends_where_no_single_entry_can_improve(problem, ratio):
    A, clean, noise, storage, options = problem
    b, norms = clean + noise, np.linalg.norm(A, axis=0)
    mu = ratio * np.linalg.norm(b) ** 1.5 * np.sqrt(norms.max())
    result = paperlib.l_half(STORAGE[storage](A), b, mu, **options)
    assert result.converged
    assert result.gap is None
    x, each = result.x, mu * np.broadcast_to(levels(options), len(norms))
    residual = b - A @ x
    for j in norms.nonzero()[0]:
        target = x[j] + np.vdot(A[:, j], residual) / norms[j] ** 2
        trials = np.linspace(0, 1, 501) * (max(target, 0) if options["positive"] else target)
        costs = norms[j] ** 2 / 2 * np.abs(np.r_[x[j], trials] - target) ** 2
        costs += each[j] * np.sqrt(np.abs(np.r_[x[j], trials]))
        assert costs[0] <= costs.min() + 1e-9 * np.linalg.norm(b) ** 2


@pytest.mark.parametrize(
    ("shape", "dtype", "shared", "spread"),
    [((45, 12), float, 0, 3), ((20, 40), complex, 300, 0), ((2, 3, 3), float, 0, 1), ((7, 90, 3), float, 300, 3)],
    ids=["uneven", "collinear", "bending path", "all three"],
)
def test_bpdn_finds_its_mu(shape, dtype, shared, spread):
    m, n, *columns = shape
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A = (normal(rng, (m, n), dtype) + shared * normal(rng, (m, 1), dtype)) * 10 ** rng.uniform(-spread, spread, n)
        x = (normal(rng, (*columns, n)) / np.linalg.norm(A, axis=0)).T
        noise = 0.05 * np.linalg.norm(A @ x) * normal(rng, (m, *columns)) / np.sqrt(m)
        b, sigma = A @ x + noise, 1.2 * np.linalg.norm(noise)
        assert_proof(paperlib.bpdn(A, b, sigma, joint=True, x0=x if seed % 2 else None), A, b, sigma=sigma)


def test_a_stalled_run_returns_its_best_point_and_not_its_last():
    A, b, _ = sparse_problem()
    with pytest.warns(paperlib.ConvergenceWarning, match="stalled"):
        result = paperlib.basis_pursuit(A, b, tol=1e-30)
    assert result.gap < 1e-10
