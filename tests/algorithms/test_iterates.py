"""Every algorithm against its literal transcription, iterate by iterate."""

import itertools

import numpy as np
import pytest
import transcriptions as literal
from helpers import STORAGE, half, normal, soft, sparse_problem

from paperlib import algorithms as alg
from paperlib.algorithms import L1, Identity, LeastSquares, LHalf, Misfit, State
from paperlib.algorithms._rm_ppa import VARIANTS

dtypes = pytest.mark.parametrize("dtype", [float, complex])
storages = pytest.mark.parametrize("storage", STORAGE)
penalties = pytest.mark.parametrize(("penalty", "prox"), [(L1, soft), (LHalf, half)])


def exact(A, storage="C"):
    """The operator with its exact norm, which is what the transcriptions use."""
    operator = alg.as_operator(STORAGE[storage](A))
    operator.norm_squared = np.linalg.norm(A, 2) ** 2
    return operator


def assert_same(ours, theirs, count=40):
    compared = 0
    for state, expected in zip(itertools.islice(ours, 1, count + 1), theirs, strict=False):
        for block, wanted in zip((state.x, state.y, state.dual), expected, strict=True):
            if wanted is not None:
                np.testing.assert_allclose(block, wanted, rtol=0, atol=1e-10 * max(1, np.abs(wanted).max()))
        compared += 1
    assert compared == count
    assert state.x.any()


def blocks(iterates):
    return ((state.x, state.y, state.dual) for state in itertools.islice(iterates, 1, None))


@dtypes
@storages
@penalties
@pytest.mark.parametrize("adaptive", [True, False])
def test_tas_adm(dtype, storage, penalty, prox, adaptive):
    A, c, _ = sparse_problem(151, 301, 10, dtype)  # odd, and large enough for the kernels
    x, y, lam = np.zeros(301, dtype), np.zeros(151, dtype), np.ones(151, dtype)
    start, beta = State(x, lam, y), 0.04 if adaptive else 0.3
    ours = alg.tas_adm(
        penalty(0.05),
        LeastSquares(c),
        exact(A, storage),
        Identity(151, -1),
        0 * c,
        beta=beta,
        adaptive=adaptive,
        start=start,
    )
    theirs = literal.tas_adm(
        lambda v, t: prox(v, 0.05 * t), c, A, -np.eye(151), 0 * c, 0.3, 0.32, beta, adaptive, x, y, lam
    )
    assert_same(ours, theirs, 25)


class GradientOnly:
    lipschitz = 1.0

    def __init__(self, c):
        self.gradient = lambda y: y - c


@pytest.mark.parametrize("g", [LeastSquares, GradientOnly])
@pytest.mark.parametrize("beta", [1e-3, 50.0])
def test_tas_adm_with_a_general_constraint_and_a_beta_that_moves(rng, g, beta):
    A, b, _ = sparse_problem()
    B, c = normal(rng, (20, 30)) / 5, normal(rng, 30)
    x, y, lam = normal(rng, 45), normal(rng, 30), normal(rng, 20)
    ours = alg.tas_adm(
        L1(0.1), g(c), exact(A), B, b, tau=-0.1, alpha=0.9, beta=beta, sigma_B=0.5, start=State(x, lam, y)
    )
    states = list(itertools.islice(ours, 41))
    assert len({state.beta for state in states}) > 1
    assert_same(
        states, literal.tas_adm(lambda v, t: soft(v, 0.1 * t), c, A, B, b, -0.1, 0.9, beta, True, x, y, lam, 0.5)
    )


@dtypes
@storages
@penalties
@pytest.mark.parametrize("shape", [(20, 45), (30, 12), (130, 271)])
def test_comparators(rng, dtype, storage, penalty, prox, shape):
    A, c, _ = sparse_problem(*shape, dtype=dtype)
    f, step, operator = penalty(0.05), lambda v, t: prox(v, 0.05 * t), exact(A, storage)
    x, y, lam = (normal(rng, shape[1], dtype) for _ in range(3))
    short_y, short_lam = normal(rng, shape[0], dtype), normal(rng, shape[0], dtype)
    assert_same(
        alg.regularized_admm(f, LeastSquares(c), operator, alpha=2.5, beta=0.12, start=State(x, short_lam, short_y)),
        literal.regularized_admm(step, c, A, 2.5, 0.12, x, short_y, short_lam),
    )
    start, betas = State(x, lam, y), [1.0] * 5 + [2.0] * 10
    assert_same(
        alg.bregman_admm(f, Misfit(operator, c), start=start), literal.bregman_admm(step, c, A, 0.15, 10, x, y, lam), 15
    )
    assert_same(
        alg.symmetric_admm(f, Misfit(operator, c), beta=betas, start=start),
        literal.symmetric_admm(step, c, A, 0.7, betas, x, y, lam),
        15,
    )


def test_regularized_admm_is_tas_adm_at_the_edge_of_its_domain():
    A, c, _ = sparse_problem()
    f, g, operator, start = LHalf(0.05), LeastSquares(c), exact(A), State(np.zeros(45), np.ones(20), np.zeros(20))
    assert_same(
        alg.regularized_admm(f, g, operator, alpha=1.01 * 0.3 * operator.norm_squared, beta=0.3, start=start),
        blocks(
            alg.tas_adm(
                f,
                g,
                operator,
                Identity(20, -1),
                0 * c,
                tau=0,
                alpha=1 - 1e-15,
                gamma=0,
                beta=0.3,
                adaptive=False,
                start=start,
            )
        ),
    )


@dtypes
@storages
@pytest.mark.parametrize("name", ["alm", "linearized_alm", "primal_admm", "dual_admm"])
@pytest.mark.parametrize("shape", [(20, 45), (30, 12)])
def test_one_block_methods(rng, dtype, storage, name, shape):
    C, b, _ = sparse_problem(*shape, dtype=dtype, noise=0)
    u, lam, betas = normal(rng, shape[1], dtype), normal(rng, shape[0], dtype), 0.5 * 1.05 ** np.arange(20)
    ours = getattr(alg, name)(L1(), exact(C, storage), b, beta=betas, start=State(u, lam))
    assert_same(ours, getattr(literal, name)(C, b, betas, u, lam), 20)


@dtypes
@storages
@pytest.mark.parametrize("name", ["refined_admm", "lr_admm"])
@pytest.mark.parametrize("cut", [1, 30])
def test_two_block_methods(rng, dtype, storage, name, cut):
    C, b, _ = sparse_problem(dtype=dtype, noise=0)
    u, lam, betas = normal(rng, 45, dtype), normal(rng, 20, dtype), 1.05 ** np.arange(40)
    whole = exact(C, storage)
    A, B = whole.block(0, cut), whole.block(cut, 45)
    A.norm_squared, B.norm_squared = (np.linalg.norm(part, 2) ** 2 for part in (C[:, :cut], C[:, cut:]))
    ours = getattr(alg, name)(L1(), L1(), A, B, b, beta=betas, start=State(u[:cut], lam, u[cut:]))
    states = list(itertools.islice(ours, 41))
    expected = list(getattr(literal, name)(C[:, :cut], C[:, cut:], b, betas, u[:cut], u[cut:], lam))
    assert_same([State(np.r_[s.x, s.y], s.dual) for s in states], [(np.r_[x, y], None, lam) for x, y, lam in expected])


@dtypes
@storages
@pytest.mark.parametrize(("theta", "sigma", "margin"), [*VARIANTS.values(), (-5, 0.3, 2)])
def test_rm_ppa(rng, dtype, storage, theta, sigma, margin):
    A, b, _ = sparse_problem(dtype=dtype)
    x, lam, s = normal(rng, 45, dtype), normal(rng, 20, dtype), margin * np.linalg.norm(A, 2) ** 2 / 8
    ours = alg.rm_ppa(L1(), exact(A, storage), b, s=s, theta=theta, sigma=sigma, start=State(x, lam))
    assert_same(ours, literal.rm_ppa(A, b, 8, s, theta, sigma, x, lam))


@pytest.mark.parametrize("rho", [1, 0.5, -2])
def test_rm_ppa_solves_the_proximal_equation_of_its_metric(rng, rho):
    """For f = ½‖x − c‖², (3) is a linear system, so it can be solved without the algorithm's formulas."""
    A, b, _ = sparse_problem()
    c, x, lam, r, s, theta = normal(rng, 45), normal(rng, 45), normal(rng, 20), 3.0, 4.0, 0.3
    G = np.block(
        [
            [r * np.eye(45) + ((theta - 1) ** 2 - rho) / s * A.T @ A, (theta - 1) * A.T],
            [(theta - 1) * A, s * np.eye(20)],
        ]
    )
    expected = np.linalg.solve(
        np.block([[np.eye(45), -A.T], [A, np.zeros((20, 20))]]) + G, np.r_[c, b] + G @ np.r_[x, lam]
    )
    _, state = itertools.islice(
        alg.rm_ppa(LeastSquares(c), A, b, r=r, s=s, theta=theta, rho=rho, start=State(x, lam)), 2
    )
    np.testing.assert_allclose(np.r_[state.predictor.x, state.predictor.dual], expected, atol=1e-12)


@dtypes
@pytest.mark.parametrize("storage", ["C", "F"])
def test_screening_skips_most_columns_and_changes_no_iterate(dtype, storage):
    C, b, _ = sparse_problem(400, 801, 15, dtype, noise=0)
    operator, betas = exact(C, storage), 0.3 * 1.03 ** np.arange(150)
    zero = np.zeros(801, dtype), np.zeros(400, dtype)
    assert_same(alg.linearized_alm(L1(), operator, b, beta=betas), literal.linearized_alm(C, b, betas, *zero), 150)
    assert operator.passes < 75


@pytest.mark.parametrize("storage", ["C", "F"])
def test_screening_changes_no_half_thresholding_iterate(storage):
    A, c, _ = sparse_problem(400, 801, 15)
    operator, x, y, lam = exact(A, storage), np.zeros(801), np.zeros(400), np.ones(400)
    ours = alg.regularized_admm(LHalf(0.02), LeastSquares(c), operator, alpha=2.5, beta=0.12, start=State(x, lam, y))
    assert_same(ours, literal.regularized_admm(lambda v, t: half(v, 0.02 * t), c, A, 2.5, 0.12, x, y, lam), 150)
    assert operator.passes < 75


@pytest.mark.parametrize(
    ("name", "parameters", "condition"),
    [
        ("tas_adm", {"tau": 0.7, "alpha": 0.3}, "0 < τ \\+ α < 1"),
        ("tas_adm", {"tau": -0.4}, "0 < τ \\+ α < 1"),
        ("tas_adm", {"gamma": 0.5}, "γ < 1/2"),
        ("tas_adm", {"beta": 0}, "β > 0"),
        ("rm_ppa", {"sigma": 2}, "σ < 2"),
        ("rm_ppa", {"rho": 1.1}, "ρ ≤ 1"),
        ("rm_ppa", {"s": 0.01}, "rs >"),
        ("linearized_alm", {"beta": 1, "gamma": 5}, "gamma ≤ 1/ρ"),
        ("alm", {"beta": -1}, "β > 0"),
        ("lr_admm", {"beta": 1, "tau": 1.5}, "τ ≤ 4/3"),
    ],
)
def test_parameters_outside_the_domain_are_refused_at_the_call(name, parameters, condition):
    A, b, _ = sparse_problem()
    arguments = {"tas_adm": (LeastSquares(b), A, Identity(20, -1), b), "lr_admm": (L1(), A, A, b)}.get(name, (A, b))
    with pytest.raises(ValueError, match=condition):
        getattr(alg, name)(L1(), *arguments, **parameters)


def test_the_stopping_rules_by_hand():
    old = State(np.array([3.0, 4.0]), np.array([10.0]), np.array([1.0]))
    new = State(np.array([3.0, 7.0]), np.array([10.5]), np.array([5.0]), residual=np.array([2.0]))
    assert alg.relative_change(old, new) == 4 / 10
    assert alg.step_and_residual(old, new) == 5
    assert alg.change_and_residual(np.array([4.0]))(old, new) == 2 / 4


def test_run_stops_records_and_reports_the_limit():
    def halving():
        return (State(np.array([0.5**k]), np.zeros(1)) for k in itertools.count())

    trace = alg.run(halving(), alg.relative_change, tol=0.1, max_iter=9, record=lambda state: {"x": state.x[0]})
    assert (trace.stopped, trace.iterations, trace.history["x"].tolist()) == (True, 4, [0.5, 0.25, 0.125, 0.0625])
    trace = alg.run(halving(), alg.relative_change, tol=0, max_iter=5, due=lambda k: k % 2 == 0)
    assert (trace.stopped, trace.history["iteration"].tolist()) == (False, [2, 4, 5])
