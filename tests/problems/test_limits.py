"""`max_seconds` on every route, by a clock that the test controls; and the limits of memory."""

import math
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from helpers import sparse_problem
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import paperlib
from paperlib import losses, penalties
from paperlib.core import clock, memory
from paperlib.core.audience import progress_bar
from paperlib.engine import plan, routes

pytestmark = pytest.mark.filterwarnings("ignore::paperlib.ConvergenceWarning")

A, b, _ = sparse_problem(40, 60, 20)
WALK, B = np.cumsum(A, axis=1), np.outer(b, np.linspace(1, 2, 9)) + A[:, :9]
SIGNAL = np.cumsum(np.random.default_rng(0).standard_normal(3600))
SMOOTHING = aslinearoperator(scipy.sparse.diags_array([np.linspace(1, 2, 3600), np.ones(3599)], offsets=[0, 1]))
PROBLEMS = [
    (WALK, losses.LeastSquares(b), penalties.L1(1e-3), {}),
    (WALK, losses.LeastSquares(B), penalties.L1(1e-3), {"joint": True}),
    (WALK.T, losses.LeastSquares(A[0]), penalties.L1(0), {}),
    (WALK, losses.Ball(b, 0), penalties.L1(1), {}),
    (WALK, losses.Absolute(b), penalties.L1(1e-2), {}),
    (WALK, losses.LeastSquares(b), penalties.TotalVariation(1e-2, 60), {}),
    (None, losses.LeastSquares(SIGNAL), penalties.TotalVariation(1, 3600), {}),
    (None, losses.LeastSquares(SIGNAL[:300]), penalties.Trend(1, 300), {}),
    (SMOOTHING, losses.LeastSquares(SIGNAL), penalties.TotalVariation(1, (60, 60)), {}),
    (SMOOTHING, losses.Logistic(np.median(SIGNAL) < SIGNAL), penalties.LHalf(1e-5), {}),
    (SMOOTHING, losses.LeastSquares(SIGNAL), penalties.L1(1), {}),
]
ROUTES = [each for each in vars(routes).values() if isinstance(each, routes.Route) and each is not routes.ZERO]


@pytest.fixture
def looks(monkeypatch):
    """A clock that goes on by an hour at each look, so that a limit is a number of looks and no timer ever fires."""
    seen = []
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: seen.append(0) or 3600.0 * len(seen)))
    return seen


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.name)
def test_each_route_stops_at_its_first_look_after_the_limit(route, looks, monkeypatch):
    *problem, keywords = next(p for p in PROBLEMS if route.name in paperlib.plan(*p[:3], **p[3]).routes)

    def alone(form, is_warm):
        return [plan.Step(route, next(s.costs for s in plan.steps(form) if getattr(s, "route", None) is route))]

    monkeypatch.setattr("paperlib.problems.solver.steps", alone)
    result = paperlib.solve(*problem, **keywords, tol=1e-13, max_seconds=3600 * 3.5)
    assert result.iterations <= 3
    assert result.status == "time limit reached" or result.iterations == 1  # a direct method has one step
    assert result.objective <= problem[1].value(0 * problem[1].b) or problem[1].constraint


def test_the_kernels_heed_the_alarm():
    with clock.limited(1e6):
        clock.current().alarm[0] = True
        result = paperlib.lasso(WALK, B, 1e-3)
    assert (result.status, result.x.any(), result.gap > 0.5) == ("time limit reached", False, True)


def test_cross_validation_chooses_among_what_it_finished(looks):
    problem, mus = (A, losses.LeastSquares(b), penalties.L1(1)), np.geomspace(1, 1e-3, 30)
    whole = paperlib.cross_validate(*problem, mus, max_seconds=1e9)
    limit = 3600 * len(looks) / 2
    with pytest.warns(paperlib.ConvergenceWarning, match="left time for only"):
        cut = paperlib.cross_validate(*problem, mus, max_seconds=limit)
    assert 0 < len(cut.mus) < 30
    np.testing.assert_allclose(cut.scores, whole.scores[: len(cut.mus)])
    assert cut.result.converged


def test_a_check_that_is_cut_short_still_has_a_true_bound(looks):
    problem = WALK, losses.LeastSquares(b), penalties.L1(1e-3)
    best = paperlib.solve(*problem)
    found = paperlib.check(best.x, *problem, max_seconds=1800)
    assert found.lower_bound < best.objective * 0.99
    assert not found.optimal


def test_a_plan_does_not_write_an_operator_out():
    calls = []

    def counted(transform):
        return lambda v: calls.append(0) or transform(v.ravel(), norm="ortho")

    operator = LinearOperator((1024, 1024), counted(scipy.fft.dct), counted(scipy.fft.idct), dtype=float)
    assert "interior point" in paperlib.plan(operator, losses.LeastSquares(SIGNAL[:1024]), penalties.L1(0.01)).routes
    assert len(calls) < 35


def test_sparse_data_that_cannot_be_made_dense_are_refused_by_name(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    with pytest.raises(ValueError, match="sparse b of 100,000 × 100,000 must be made dense"):
        losses.LeastSquares(scipy.sparse.eye_array(10**5, format="csr"), nan_policy="omit")


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/slurm/job/step", "memory/slurm/memory.limit_in_bytes"),
    ],
)
def test_a_limit_anywhere_above_in_either_version_of_cgroups(line, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    (tmp_path / "own").write_text(f"5:cpu:/elsewhere\n{line}\n")
    monkeypatch.setattr(memory, "_CGROUP", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.available() == 0
    (tmp_path / file).write_text("max\n")
    assert 0 < memory.available() < math.inf


def test_threads_may_solve_after_the_main_one_has_ended():
    code = """
import threading, numpy as np, paperlib
from paperlib.core import threads
def work():
    threading.main_thread().join()
    print(threads.each(abs, [-1, -2], 10**9), threads.split(lambda start, stop: stop > start, 2, 10**9)[0])
threading.Thread(target=work).start()
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[1, 2] True\n"


def test_a_progress_bar_appears_during_a_long_first_step(capsys):
    with progress_bar(True, desc="waiting", total=5):
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.join(30)
        assert "0/5" in capsys.readouterr().err
