"""What should not matter changes no answer and no verdict, and a point that was spoiled is never optimal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import QuantileRegressor

from paperlib import check, losses, penalties, reference, solve, solve_path
from paperlib.estimators import SparseQuantileRegression

seeds, quick = st.integers(0, 10**6), settings(max_examples=15, deadline=None, derandomize=True)
ROBUST = {
    "absolute": losses.Absolute,
    "quantile": lambda b: losses.Quantile(b, 0.3),
    "huber": lambda b: losses.Huber(b, 0.2),
}
LOSSES = ROBUST | {"squares": losses.LeastSquares, "ball": lambda b: losses.Ball(b, 1.0)}


def regression(seed, m=60, n=12):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    return A, A[:, :4] @ [1, 2, -1, 3] + 0.1 * rng.standard_normal(m)


@quick
@given(seeds, st.sampled_from(list(LOSSES)), st.integers(-8, 8), st.sampled_from([0, 1e3, 1e7]))
def test_units_and_a_baseline(seed, name, power, baseline):
    (A, b), units = regression(seed), np.r_[10.0**power, np.ones(11)]
    plain = solve(A, LOSSES[name](b), penalties.L1(2), intercept=True)
    problem = A * units, LOSSES[name](b + baseline), penalties.L1(2 * units)
    result = solve(*problem, intercept=True)
    assert result.x * units == pytest.approx(plain.x, abs=1e-3)
    assert check(result, *problem, intercept=True).optimal
    for spoiled in (result.x * (1 + 0.1 * np.eye(12)[0]), 0.98 * result.x):
        assert check(spoiled, *problem, intercept=True).optimal is False
    if name != "ball":  # x[2] is near −1
        assert check(result, *problem, intercept=True, positive=True).violation > 0.01


@quick
@given(seeds, st.integers(-8, 8), st.sampled_from([0, 1e7]), st.sampled_from([penalties.MCP, penalties.LHalf]))
def test_a_fixed_point_in_any_units(seed, power, baseline, kind):
    (A, b), units = regression(seed), np.r_[10.0**power, np.ones(11)]
    problem = A * units, losses.LeastSquares(b + baseline), kind(np.r_[0, np.full(11, 2.0)])
    x = solve(*problem, intercept=True).x
    assert check(x, *problem, intercept=True).optimal is None
    x[5] += 0.01
    assert check(x, *problem, intercept=True).optimal is False


def test_one_huge_entry_hides_neither_a_bound_nor_a_move():
    A, b = regression(0)
    loss, mu = losses.LeastSquares(b + 1e7 * A[:, 0]), np.r_[0, np.full(11, 2.0)]
    assert not check(solve(A, loss, penalties.L1(mu)), A, loss, penalties.L1(mu), positive=True).optimal
    x = solve(A, loss, penalties.MCP(mu), tol=1e-13).x
    assert check(x + 0.5 * np.eye(12)[7], A, loss, penalties.MCP(mu)).optimal is False


def test_an_objective_below_the_bound_is_not_optimal():
    A, b = regression(0)
    b += 1e7 * A[:, 0]  # beside ‖b‖, five times σ is as nothing
    f = penalties.L1(np.r_[0, np.ones(11)])
    found = check(solve(A, losses.Ball(b, 5), f), A, losses.Ball(b, 1), f)
    assert found.violation < 1e-6
    assert (found.optimal, found.gap < -0.01) == (False, True)


def test_cvxpy_is_not_fooled_by_units_either():
    (A, b), units = regression(0), np.r_[1e-8, np.ones(11)]
    problem = A * units, losses.LeastSquares(b), penalties.L1(2 * units)
    assert not reference.compare(solve(*problem).x, *problem, positive=True).agrees


@quick
@given(seeds, st.sampled_from(list(ROBUST)), st.sampled_from([1e6, -1e12, 1e20, 9.97e36, 1e38]), st.booleans())
def test_an_outlier_further_out(seed, name, fill, intercept):
    (A, b), is_bad = regression(seed), np.arange(60) % 15 == 0
    near, far = ((A, ROBUST[name](np.where(is_bad, v, b)), penalties.L1(2)) for v in (np.sign(fill) * 50, fill))
    wanted, result = solve(*near, intercept=intercept, tol=1e-10), solve(*far, intercept=intercept)
    assert near[1].value(A @ result.x + result.intercept) + near[2].value(result.x) <= wanted.objective * (1 + 1e-6)
    assert result.objective == pytest.approx(far[1].value(A @ result.x + result.intercept) + far[2].value(result.x))
    assert np.array_equal(result.clipped != far[1].b, is_bad)
    for b_proved in (result.clipped, far[1].b):
        loss = ROBUST[name](b_proved)
        objective = loss.value(A @ result.x + result.intercept) + 2 * np.abs(result.x).sum()
        assert b_proved @ result.dual - (name == "huber") * result.dual @ result.dual / 2 >= objective * (1 - 1.1e-8)
    assert check(wanted.x, *far, intercept=intercept).optimal
    assert check(0.9 * wanted.x, *far, intercept=intercept).optimal is False


@pytest.mark.parametrize("penalty", [penalties.TotalVariation(1, (16, 16)), penalties.Nuclear(4, (16, 16))], ids=str)
def test_fill_values_in_an_image(penalty):
    rng = np.random.default_rng(0)
    image, is_bad = np.kron(rng.random((2, 2)), np.ones((8, 8))), rng.random((16, 16)) < 0.04
    for fill in (65535, 1e38):
        result = solve(None, losses.Absolute(np.where(is_bad, fill, image)), penalty)
        assert np.abs(result.x - image).mean() < 0.01


def test_outliers_with_complex_data_columns_weights_a_path_and_a_concave_penalty():
    (A, b), first = regression(0), np.eye(60)[0] > 0
    ways = [
        lambda v: solve(A, losses.Absolute(np.where(first, v * 1j, b * (1 + 1j))), penalties.L1(2)),
        lambda v: solve(A, losses.Huber(np.c_[b, np.where(first, v, b)], 1), penalties.L1(2), joint=False),
        lambda v: solve(A, losses.Absolute(np.where(first, v, b), sample_weight=np.arange(1, 61) % 3), penalties.L1(2)),
        lambda v: solve_path(A, losses.Quantile(np.where(first, v, b), 0.7), penalties.L1(), [9, 3, 1], intercept=True),
        lambda v: solve(A, losses.Huber(np.where(first, v, b), 1), penalties.MCP(2)),
    ]
    for way in ways:
        assert way(1e30).x == pytest.approx(way(200).x, abs=2e-3)


def test_large_data_that_the_fit_explains_are_no_outliers():
    b = np.r_[1e9, 1e4, 1e-3 * np.cos(np.arange(30))]
    assert solve(None, losses.Absolute(b), penalties.L1(0.5)).x == pytest.approx(b, rel=1e-6, abs=10)
    held_back = solve(None, losses.Absolute(np.r_[1e30, b[1:]]), penalties.ElasticNet(0, 1e-5))
    assert held_back.x[:2] == pytest.approx([1e5, 1e4], rel=1e-2)


def test_median_regression_agrees_with_scikit_learn_beside_a_fill_value():
    X, y = regression(0, 200, 4)
    y[0] = 1e12
    assert SparseQuantileRegression(0.01).fit(X, y).coef_ == pytest.approx(
        QuantileRegressor(alpha=0.01).fit(X, y).coef_, abs=1e-3
    )


@quick
@given(seeds, st.sampled_from(list(ROBUST)), st.sampled_from([0, 1e6]))
def test_an_exact_fit_is_converged_and_optimal(seed, name, baseline):
    A, truth = regression(seed, 200, 4)[0], np.array([1, 40, -3, 0.1])
    problem = A, ROBUST[name](A @ truth + baseline), penalties.L1(0)
    assert solve(*problem, intercept=True).x == pytest.approx(truth)
    assert check(truth, *problem, intercept=baseline or True, tol=1e-6 if name != "huber" else 1e-3).optimal
    assert not check(truth + 1e-5, *problem, intercept=True).optimal


@pytest.mark.parametrize("make", [losses.LeastSquares, losses.Absolute, lambda b: losses.Ball(b, 2.0)])
def test_our_default_answer_for_an_image_is_optimal(make):
    rng = np.random.default_rng(0)
    image = np.kron(rng.random((3, 3)), np.ones((8, 8))) + 0.1 * rng.standard_normal((24, 24))
    problem = None, make(image), penalties.TotalVariation(0.7, image.shape)
    assert check(solve(*problem), *problem).optimal
