"""The attack of `attack.py` on its first seeds, and inputs whose verdicts were once false."""

import os

import attack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paperlib
from paperlib import TwoBlock, check, lemmas, losses, penalties, solve
from paperlib.core.operators.convert import as_operator
from paperlib.core.verifier import Dual, Verdict, Verifier
from paperlib.engine.form import StandardForm

SEEDS = int(os.environ.get("PAPERLIB_ATTACKS", 300))
U = np.linspace(-1, 1, 1000)
BENT = 3 * np.abs(U) + U + 0.3 * np.random.default_rng(0).standard_normal(1000)
SECONDS = np.datetime64("2024-01-01T00:00:00") + np.arange(1000)


def test_the_attack_finds_nothing_and_every_judge_accepts_some_points():
    accepting = {judge for judge, is_accepted in map(attack.attack, range(SEEDS)) if is_accepted}
    assert accepting == {judge.__name__ for judge in attack.JUDGES} - {"by_lemma"}


@pytest.mark.parametrize(
    "seed",
    [969, 2487, 100931, 200609, 821260],
    ids=["clipped callback", "separable trend", "clipped check", "huge row", "tiny row"],
)
def test_seeds_that_broke_a_law(seed):
    assert attack.attack(seed)[1] is not None


def test_the_attack_sees_a_verifier_that_forgives(monkeypatch):
    monkeypatch.setattr(Verdict, "holds", lambda self, tol: self.error <= 0.05)
    with pytest.raises(attack.Broken):
        list(map(attack.attack, range(100)))


def test_the_attack_draws_a_penalty_that_nobody_listed(monkeypatch):
    monkeypatch.setattr(penalties, "Novel", lambda mu, novelty: None, raising=False)
    monkeypatch.setattr(penalties, "__all__", ["Novel", "Trend"])
    with pytest.raises(NotImplementedError, match="novelty"):
        list(map(attack.Case, range(20)))


@given(st.integers(0, 10**6), st.integers(-9, 9))
def test_no_dual_point_gives_a_bound_above_the_optimum(seed, power):
    rng = np.random.default_rng(seed)
    A, b, mu = rng.standard_normal((9, 4)), rng.standard_normal(9), np.array([0, 0.5, 0.5, 0.5])
    best = solve(A, losses.LeastSquares(b), penalties.L1(mu), tol=1e-13)
    theta = best.dual + 10.0**power * rng.standard_normal(9)
    lie = Dual(theta, A.T @ theta, v=np.zeros(4) if seed % 2 else None)
    verifier = Verifier(as_operator(A), losses.LeastSquares(b), penalties.L1(mu))
    assert verifier.duality_gap(np.zeros(4), np.zeros(9), lie, np.inf)[0].bound <= best.objective


def with_a_tiny_row(rng, factor):
    """A wide system, and the θ of a fit that takes its first row for zeros. A far larger x fits that row too."""
    A, b = rng.standard_normal((8, 12)), 1 + rng.random(8)
    x = np.linalg.lstsq(A[1:], b[1:])[0]
    A[0] *= factor
    return A, b, x, b[0] * np.eye(8)[0]


def with_twin_columns(rng, factor):
    """A tall system, and the θ of a fit that takes two columns for equal. A far larger x uses their difference."""
    A, noise = rng.standard_normal((30, 12)), rng.standard_normal(30)
    b = A.sum(axis=1) + 0.1 * noise
    A[:, 0] = A[:, 1] + factor * A[:, 0]
    x = np.r_[0, np.linalg.lstsq(A[:, 1:], b)[0]]
    return A, b, x, b - A @ x


@pytest.mark.parametrize(
    ("make", "factor"), [(with_a_tiny_row, 1e-12), (with_a_tiny_row, 1e-30), (with_twin_columns, 1e-12)]
)
def test_a_dual_point_that_is_only_nearly_orthogonal_proves_nothing(make, factor, rng):
    A, b, x, theta = make(rng, factor)
    assert np.abs(A.T @ theta).max() < 1e-11 * np.linalg.norm(theta) * np.linalg.norm(A, axis=0).min()
    verifier = Verifier(as_operator(A), losses.LeastSquares(b), penalties.L1(0))
    assert verifier.duality_gap(x, A @ x, Dual(theta, A.T @ theta), 1e-6)[0].gap > 0.5
    batch = verifier.batch(np.ones(1), x[None], theta[None], np.linalg.norm([theta], axis=1), (A.T @ theta)[None])
    assert batch[0].error > 0.5


@pytest.mark.filterwarnings("ignore::paperlib.ConvergenceWarning")
@pytest.mark.parametrize("make", [with_a_tiny_row, with_twin_columns])
@pytest.mark.parametrize("penalty", [penalties.L1, lambda mu: penalties.Trend(mu, np.arange(12))], ids=["L1", "Trend"])
@pytest.mark.parametrize("loss", [losses.LeastSquares, losses.Absolute])
def test_no_route_proves_a_point_that_a_huge_x_beats(make, penalty, loss, rng):
    A, b, *_ = make(rng, 1e-12)
    rival = loss(b).value(A @ np.linalg.lstsq(A, b)[0])
    results = [solve(A, loss(b), penalty(0), max_iter=300)]
    results += paperlib.solve_path(A, loss(b), penalty(0), [2, 1], max_iter=300).results
    results += paperlib.solve_path(A, loss(b), penalty(1), [1, 0], max_iter=300).results[1:]
    for result in results:
        assert not result.converged or result.objective <= 1.001 * rival + 1e-3


@pytest.mark.parametrize("size", [0, 1e-30])
def test_tiny_rows_and_equal_columns_cost_no_proof_where_they_hide_nothing(size, rng):
    A, b = rng.standard_normal((60, 6)), rng.standard_normal(60)
    A[:40] *= size
    A[:, 0] = A[:, 1] + A[:, 2]
    result = solve(A, losses.LeastSquares(b), penalties.L1(0), tol=1e-12)
    assert result.converged
    assert result.objective == pytest.approx(np.sum((A @ np.linalg.lstsq(A, b)[0] - b) ** 2) / 2, rel=1e-12)


def test_a_huge_row_beside_an_intercept_hides_nothing(rng):
    A = rng.standard_normal((30, 12))
    b = A.sum(axis=1)
    A[0] *= 1e12
    A, b = A - A.mean(axis=0), b - b.mean()  # now every row is huge
    theta = b - A[:, 0] * (A[:, 0] @ b) / (A[:, 0] @ A[:, 0])
    form = StandardForm(as_operator(A), losses.LeastSquares(b), None)
    verifier = form.with_penalty(penalties.TotalVariation(0.01, (12,)).prepared(12, None, None)).verifier()
    x, dual = np.linalg.lstsq(A, b - theta, rcond=1e-6)[0], Dual(theta, A.T @ theta, [np.zeros(12)], np.zeros(12))
    assert verifier.bound(theta, np.zeros(0), dual.us)[0] == pytest.approx(verifier.objective(x, A @ x))
    assert verifier.duality_gap(x, A @ x, dual, 1e-6)[0].gap > 0.5


@pytest.mark.filterwarnings("ignore::paperlib.ConvergenceWarning")
def test_a_tiny_row_does_not_make_a_constraint_infeasible(rng):
    A, b, *_ = with_a_tiny_row(rng, 1e-16)
    assert solve(A, losses.Ball(b, 0.1), penalties.L1(1)).status != "infeasible"


def test_a_feasible_zero_is_optimal_though_rounding_lifts_the_bound_above_it():
    b = np.array([3.0, 4.0])
    for sigma, is_feasible in (5, True), (5 - 1e-12, False):
        verifier = Verifier(as_operator(np.eye(2)), losses.Ball(b, sigma), penalties.L1(1))
        assert verifier.against(0 * b, 0 * b, 1e-15, 1e-8, b).holds(1e-8) == is_feasible


@pytest.mark.parametrize(("order", "level"), [(3, 20), (2, 1000)])
def test_a_trend_on_seconds_has_no_proof_but_the_best_answer(order, level):
    problem = None, losses.LeastSquares(level + BENT), penalties.Trend(1.0, SECONDS, order=order)
    with pytest.warns(paperlib.ConvergenceWarning, match="rounding alone .* μ is huge in the units of the times"):
        result = solve(*problem)
    assert result.x == pytest.approx(np.polyval(np.polyfit(U, level + BENT, order), U), abs=0.01)
    assert result.gap > 1 - ((level + BENT) @ result.dual - result.dual @ result.dual / 2) / result.objective
    assert check(np.full(1000, level + 5.0), *problem).optimal is False
    assert "no proof either way" in check(result, *problem).diagnosis


def test_times_that_differ_by_rounding_are_named():
    t = np.unique(np.r_[np.arange(50) * 0.1, np.arange(50) / 10])
    b = np.abs(t - 2) + 0.1 * np.random.default_rng(1).standard_normal(len(t))
    with pytest.warns(paperlib.ConvergenceWarning, match="nearly coincide, such as those at index 3 and 4"):
        result = solve(None, losses.LeastSquares(b), penalties.Trend(0.2, t))
    merged, places = np.unique(t.round(9), return_inverse=True)
    means = losses.LeastSquares(np.bincount(places, b) / np.bincount(places), sample_weight=np.bincount(places))
    for rival in (np.full(len(t), b.mean()), solve(None, means, penalties.Trend(0.2, merged)).x[places]):
        assert result.objective <= np.sum((rival - b) ** 2) / 2 + penalties.Trend(0.2, t).value(rival)


@pytest.mark.parametrize(("q", "fill"), [(0.95, 1e12), (0.05, -1e12)])
def test_more_fill_values_than_the_quantile_leaves_out(q, fill, rng):
    A = rng.standard_normal((200, 20))
    b = A[:, :3].sum(axis=1) + 0.3 * rng.standard_normal(200)
    near, far = (
        (A, losses.Quantile(np.where(np.arange(200) < 16, v, b), q), penalties.L1(2)) for v in (fill / 1e9, fill)
    )
    assert solve(*far).x == pytest.approx(solve(*near).x, abs=1e-4)
    assert check(np.zeros(20), *far).optimal is False


def test_a_callback_sees_no_small_gap_at_an_infeasible_point(rng):
    A, seen = rng.standard_normal((30, 64)), []
    ball = losses.Ball(A @ np.repeat([0, 1.0], 32), 0.1)
    solve(A, ball, penalties.TotalVariation(1, (8, 8)), callback=lambda r: seen.append((r.gap, r.residual)))
    assert all(gap >= (residual - 0.1) / np.linalg.norm(ball.b) * 0.999 for gap, residual in seen)


@pytest.mark.parametrize("has_conjugate", [True, False])
@pytest.mark.parametrize("power", [-9, -5, 0, 6, 9])
def test_two_blocks_with_a_column_or_a_row_in_other_units(power, has_conjugate, rng):
    A, units = rng.standard_normal((40, 20)), np.r_[10.0**power, np.ones(19)]
    d, rows = A[:, :4].sum(axis=1) + 0.1 * rng.standard_normal(40), np.r_[1, 10.0**power, np.ones(38)]
    f, g = penalties.L1(4 * units * (has_conjugate | (np.arange(20) < 19))), losses.LeastSquares(d)
    problem = TwoBlock(f, g, rows[:, None] * A * units, np.diag(-rows), np.zeros(40))
    for factor, slip in [(1, 0), (3, 0), (1, 0.01)]:
        x = solve(A * units, g, f.times(factor), tol=1e-13).x
        y = (A * units) @ x
        found = check((x, y + slip * np.eye(40)[1], (d - y) / rows), problem)
        assert (found.optimal, found.is_proof) == ((factor, slip) == (1, 0), has_conjugate)
        assert ("no proof" in repr(found)) == (found.optimal and not has_conjugate)


@pytest.mark.parametrize("mu", [10, 0], ids=["the solution is zero", "λ is zero"])
def test_two_blocks_whose_solution_or_multiplier_is_zero(mu, rng):
    d = rng.standard_normal(20)
    problem = TwoBlock(penalties.L1(mu), losses.LeastSquares(d), np.eye(20), -1, np.zeros(20))
    [row] = paperlib.race(problem, ["tas-adm"], max_iter=2000).table.itertuples()
    assert row.reached
    assert row.objective == pytest.approx(d @ d / 2 * bool(mu), abs=1e-9)


@pytest.mark.parametrize("constant", [0, 1e4, -1e7])
def test_a_constant_hides_nothing_from_a_lemma(constant):
    falling = constant + 0.5 ** np.arange(30)
    bumped = falling + 1e-4 * (np.arange(30) == 20)
    assert lemmas.inequality(lambda run: (run[:-1], run[1:]), [falling])
    assert lemmas.inequality(lambda run: (run[:-1], run[1:]), [falling, bumped]).iteration == 19
    assert not lemmas.inequality(lambda run: (run[:-1], run[1:]), [falling, bumped])
    assert not lemmas.identity(lambda run: (falling, run), [bumped])


def test_a_kink_with_a_concave_penalty_is_refused_by_name():
    with pytest.raises(ValueError, match="MCP with the Absolute loss cannot be certified"):
        solve(np.eye(2), losses.Absolute([1, 2]), penalties.MCP(1))


@pytest.mark.parametrize("level", [100.0, 300.0])
def test_a_large_offset_does_not_make_a_poor_fit_exact(level, rng):
    A, counts = rng.standard_normal((30, 5)), rng.poisson(5, 30)
    plain = solve(A, losses.Poisson(counts), penalties.L1(1), intercept=True)
    raised = solve(A, losses.Poisson(counts, offset=np.full(30, level)), penalties.L1(1), intercept=True)
    assert raised.converged
    assert raised.objective == pytest.approx(plain.objective, rel=1e-7)


def test_an_objective_that_has_overflowed_is_never_optimal():
    assert not Verdict(np.inf, 0.0).holds(1e-8)
    with pytest.raises(ValueError, match="logarithm of an exposure"):
        losses.Poisson([1, 2], offset=[3, 1000])
