"""The plan, its budgets, and that no change to a problem is a dead end."""

import gc
import multiprocessing
import weakref

import numpy as np
import pytest
import scipy.sparse
from helpers import STORAGE, sparse_problem

import paperlib
from paperlib import plan, solve
from paperlib.benchmarks import cliffs
from paperlib.cli import main
from paperlib.engine import routes
from paperlib.losses import Absolute, Ball, Huber, LeastSquares, Quantile
from paperlib.penalties import L1, Analysis, ElasticNet, Group, TotalVariation

A, B, _ = sparse_problem(60, 120, 6)
CURVATURE = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(118, 120))
NOISY = np.cumsum(np.random.default_rng(0).standard_normal(120))
CONIC = None, Ball(NOISY, 5), Analysis(5, CURVATURE)


@pytest.mark.parametrize(("loss", "penalty"), cliffs.PAIRS)
@pytest.mark.parametrize("matrix", cliffs.MATRICES)
def test_no_option_is_a_dead_end(loss, penalty, matrix, no_conic):
    for option in ("", *cliffs.OPTIONS):
        problem, keywords = cliffs.case(loss, penalty, matrix, 1 / 256 if matrix == "dense" else 1 / 16, option)
        planned = plan(*problem, **keywords)
        assert {"accelerated gradient", "primal-dual", "splitting"} & set(planned.routes)
        assert not planned.skipped.keys() & set(planned.routes)
        made_for_it = next(route for route in planned.routes if route not in ("zero", "written out"))
        result = solve(*problem, **keywords)
        assert result.converged
        assert result.route in (made_for_it, "zero", "interior point"), option


def test_options_that_only_watch_do_not_change_the_plan():
    problem = A.T, LeastSquares(A.T @ A[:, :40]), L1(0.1, entrywise=True)
    assert plan(*problem).routes[0] == solve(*problem, max_iter=10**6).route == "batch"
    assert repr(plan(*problem)) == repr(plan(*problem, max_iter=5, callback=print, max_seconds=1))


def test_the_command_explains(tmp_path, capsys):
    np.savez(file := tmp_path / "p.npz", A=A, b=B)
    assert main(["solve", "lasso", str(file), str(file), "--explain"]) == 0
    assert "pareto                the loss is not a Ball" in capsys.readouterr().out


@pytest.mark.parametrize("storage", ["C", "sparse"])
@pytest.mark.parametrize(
    "loss", [LeastSquares, lambda *a, **k: Huber(*a, 0.1, **k), lambda *a, **k: Quantile(*a, 0.2, **k)]
)
@pytest.mark.parametrize(
    "f", [L1(0.2), ElasticNet(0.2, 0.1), Analysis(0.3, CURVATURE) + TotalVariation(0.1, 120) + L1(0.1)]
)
@pytest.mark.parametrize("options", [{}, {"bounds": (-0.1, 0.5), "intercept": True}])
def test_the_interior_point_method_against_cvxpy(storage, loss, f, options, only):
    only(routes.INTERIOR_POINT)
    result = solve(STORAGE[storage](A), loss(B, sample_weight=np.arange(60) % 3, offset=A[:, 0]), f, **options)
    assert result.converged
    assert paperlib.reference.compare(result, A).agrees


@pytest.mark.parametrize("n", [1, 20, 50, 51])
@pytest.mark.parametrize("loss", [Absolute, lambda b: Huber(b, 0.1)], ids=["absolute", "huber"])
def test_a_sparse_matrix_whose_every_column_is_full(loss, n, only):
    full, b, _ = sparse_problem(100, n, 1)
    only(routes.INTERIOR_POINT)
    assert paperlib.reference.compare(solve(scipy.sparse.csc_array(full), loss(b), L1(0.1)), full).agrees


@pytest.mark.parametrize("limit", [{"max_seconds": 1e-9}, {"max_iter": 1}])
@pytest.mark.parametrize(
    "problem", [(A, Absolute(B), Group(0.5, np.arange(120) // 3)), (A, Huber(B, 0.1), TotalVariation(0.1, (10, 12)))]
)
def test_a_solve_that_is_cut_short_is_no_worse_than_its_start(problem, limit):
    start = 1.01 * solve(*problem).x
    with pytest.warns(paperlib.ConvergenceWarning, match=next(iter(limit))):
        result = solve(*problem, x0=start, **limit)
    assert result.status == ("time" if "max_seconds" in limit else "iteration") + " limit reached"
    assert result.objective <= (1 + 1e-6) * paperlib.check(start, *problem).objective


def test_a_route_that_does_not_fit_is_skipped_and_an_impossible_size_refused(monkeypatch):
    A, b, _ = sparse_problem(500, 1000, 5)
    assert "conic" in plan(A, LeastSquares(b), L1(0.1)).routes
    monkeypatch.setattr("paperlib.core.memory.available", lambda: 5e7)
    assert "MB" in plan(A, LeastSquares(b), L1(0.1)).skipped["conic"]
    with pytest.raises(MemoryError, match="too large for this process"):
        solve(scipy.sparse.coo_array((3, 10**11)), LeastSquares(np.ones(3)), L1(1))


@pytest.mark.parametrize("penalty", [L1(0.1), TotalVariation(0.1, (10, 12)), Analysis(1, CURVATURE)])
def test_a_solve_keeps_no_reference_to_the_matrix(penalty):
    alive = weakref.ref(matrix := A.copy())
    gc.disable()
    try:
        result = solve(matrix, LeastSquares(B), penalty)
        del matrix
        assert result.converged
        assert alive() is None
    finally:
        gc.enable()


def test_a_panic_in_clarabel_is_one_routes_failure(monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr("clarabel.DefaultSolver", panic)
    assert solve(*CONIC, tol=1e-4).route == "splitting"


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_worker_does_not_hang_after_a_conic_solve():
    assert paperlib.reference.compare(result := solve(*CONIC), None).agrees
    assert result.route == "conic"
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve, CONIC).get(120).converged
