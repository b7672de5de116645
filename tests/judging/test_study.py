import json
import shutil
import tracemalloc
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import sparse_problem
from matplotlib.figure import Figure
from sklearn.linear_model import Lasso

import paperlib
from paperlib import Method, Study, algorithms, losses, penalties, race, study

COUNTS = ["seed", "method", "reached", "iterations", "products"]


def problem(seed, m=20, count=3):
    A, b, x = sparse_problem(m, 45, count, seed=seed)
    return (A, losses.LeastSquares(b), penalties.L1(0.05)), x


def ista(A, loss, penalty, step=1.0):
    x, t = np.zeros(A.shape[1]), step / A.norm**2
    while True:
        yield (x := penalty.prox(x - t * (A.T @ loss.gradient(A @ x)), t))


def broken(A, loss, penalty):
    raise KeyError("oops")


@pytest.fixture(scope="module")
def found():
    methods = {r"$\ell_1$ & co_": Method(ista, step=[0.1, 1.0, 50.0]), "$5 or $6": "tas-adm", "broken": broken}
    return study(problem, methods, grid={"m": [20, 30], "count": [2, 4]}, seeds=3)


def test_a_row_is_what_a_race_finds_with_the_tuned_parameters(found):
    assert found.tuned == {r"$\ell_1$ & co_": {"step": 1.0}, "$5 or $6": {}, "broken": {}}
    assert list(found.table)[:4] == ["m", "count", "seed", "method"]
    for row in found.table[found.table.method.str.endswith("co_")].itertuples():
        posed, truth = problem(row.seed, row.m, row.count)
        [raced] = race(posed, [ista]).table.itertuples()
        assert (row.iterations, row.products, row.objective) == (raced.iterations, raced.products, raced.objective)
        assert row.error == pytest.approx(
            np.linalg.norm(paperlib.solve(*posed).x - truth) / np.linalg.norm(truth), abs=0.01
        )


def test_tuning_has_equal_trials_and_its_own_seeds():
    seen = []

    def noting(A, loss, penalty, step, unused=0):
        seen.append((step, loss.b[0]))
        return ista(A, loss, penalty, step)

    methods = {
        "few": Method(ista, step=[0.2, 0.4, 0.6, 0.8]),
        "many": Method(noting, step=[0.5, 1, 1.5], unused=[1, 2, 3]),
    }
    result = study(problem, methods, seeds=[0, 1], trials=4, workers=1)
    assert result.tuning.method.value_counts().tolist() == [4, 4]
    reported = {problem(seed)[0][1].b[0] for seed in (0, 1)}
    assert {step for step, data in seen if data in reported} == {result.tuned["many"]["step"]}


def test_failures_stay_in_the_means_and_are_said(found):
    assert found.table.reached.tolist() == [True, True, False] * 12
    cut = study(problem, [ista], seeds=6, max_iter=int(study(problem, [ista], seeds=6).table.iterations.median()))
    [row] = cut.summary().itertuples()
    assert 0 < row.solved < 1
    assert (row.iterations, row.iterations_std) == pytest.approx(
        (cut.table.iterations.mean(), cut.table.iterations.std())
    )
    assert ">=" in repr(cut)
    assert "failed" in repr(cut)
    assert "textbf" not in cut.to_latex()


def test_a_rule_stops_it_once_x_has_moved_and_settled():
    (A, loss, f), _ = problem(0)
    iterates = algorithms.tas_adm(f, loss, A, algorithms.Identity(20, -1), np.zeros(20), tau=0.65)
    xs = [next(iterates).x for _ in range(500)]  # x alone, which is all that every method has; at first it rests at 0
    changes = [np.linalg.norm(new - old) / max(np.linalg.norm(old), 1) for old, new in pairwise(xs)]
    expected = next(k for k, change in enumerate(changes, 1) if change <= 1e-9 and xs[k].any())
    table = study(
        problem, [Method("tas-adm", printed=True)], seeds=1, stop=algorithms.relative_change, stop_tol=1e-9
    ).table
    assert table.iterations[0] == expected
    assert table.reached[0]


def test_a_wrapped_solver_gets_the_loosest_tolerance_that_is_enough():
    tols = []

    def wrapped(A, loss, penalty, tol):
        tols.append(tol)
        return Lasso(penalty.mu / len(loss.b), fit_intercept=False, tol=tol).fit(A, loss.b).coef_

    [row] = race(problem(0)[0], [wrapped], tol=1e-9, repeats=3).table.itertuples()
    assert row.reached
    assert np.isnan(row.products)
    assert tols[0] > tols[-5] > tols[-4] == tols[-1]
    assert not race(problem(0)[0], [Method(wrapped, tol=tols[-5])], tol=1e-9).table.reached[0]


def test_it_resumes_and_computes_only_what_is_new(tmp_path):
    (stop := tmp_path / "stop").touch()

    def interrupted(seed):
        if seed == 2 and stop.exists():
            raise KeyboardInterrupt
        return problem(seed)

    def stored():
        return {path: path.read_bytes() for path in (tmp_path / "runs").rglob("*.json")}

    with pytest.raises(KeyboardInterrupt):
        study(interrupted, [ista], seeds=4, store=tmp_path, workers=1)
    before = stored()
    stop.unlink()
    result = study(interrupted, [ista, "fista"], seeds=4, store=tmp_path, workers=1)
    assert (len(before), len(stored())) == (2, 8)
    assert before.items() <= stored().items()
    pd.testing.assert_frame_equal(result.table[COUNTS], study(problem, [ista, "fista"], seeds=4).table[COUNTS])
    pd.testing.assert_frame_equal(Study.load(tmp_path).table, result.table)
    changed = study(interrupted, {"ista": Method(ista, step=0.5)}, seeds=4, store=tmp_path).table
    assert (changed.iterations.values > result.table.iterations.values[::2]).all()


def test_a_released_study_opens_and_a_newer_one_is_refused(tmp_path):
    shutil.copy(Path(__file__).parent.parent / "released" / "study_1.json", tmp_path / "study.json")
    old = Study.load(tmp_path)
    assert old.tuned["TAS-ADM"] == {"tau": 0.6}
    assert "toprule" in old.to_latex()
    assert old.plot("convergence", Figure().subplots()).lines
    (tmp_path / "study.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ValueError, match="newer"):
        Study.load(tmp_path)


def test_other_processes_find_the_same():
    def local(seed):
        A, b, _ = paperlib.datasets.load("tas-adm", seed, m=20, n=45, count=3)[:3]
        return A, losses.LeastSquares(b), penalties.L1(0.05)

    here, there = (study(local, ["tas-adm"], seeds=3, workers=workers).table[COUNTS] for workers in (1, 2))
    pd.testing.assert_frame_equal(here, there)


def test_memory_does_not_grow_with_the_iterations():
    def peak(iterations):
        tracemalloc.start()
        study(problem, [Method(ista, step=1e-9)], seeds=1, max_iter=iterations)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(8000) < peak(1000) + 30_000


def test_latex_keeps_marked_mathematics_and_escapes_the_rest(found):
    text = found.to_latex(r"50% of $x^2$ \input{a}", "tab:a")
    assert r"\caption{50\% of $x^2$ \textbackslash{}input\{a\}" in text
    assert r"$\ell_1$ \& co\_" in text
    assert r"\$5 or \$6" in text
    assert text.count(r"\label{tab:a}") == 1
    assert text.count(r"\begin{tabular}") == 1
    with pytest.raises(ValueError, match="label"):
        found.to_latex(label="}")


@pytest.mark.parametrize("kind", ["convergence", "profile", "phase"])
def test_plots_are_vector_files(found, kind, tmp_path):
    found.plot(kind, Figure().subplots(), file=tmp_path / "figure.svg")
    assert "<path" in (tmp_path / "figure.svg").read_text(encoding="utf-8")


def test_the_phase_transition_has_the_share_recovered(found):
    shares = found.plot("phase", Figure().subplots(), recovered=0.04).collections[0].get_array()
    rows = found.table[found.table.method.str.endswith("co_")]
    np.testing.assert_array_equal(shares, (rows.error <= 0.04).groupby([rows["count"], rows.m]).mean().unstack())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"size": [1]}}, "cannot be called"),
        ({"grid": {"error": [1]}}, "column"),
        ({"grid": {"m": [object()]}}, "give that a name"),
        ({"seeds": [1, 1]}, "different"),
        ({"trials": 0}, "trials"),
        ({"tol": -1}, "tol"),
        ({"methods": [ista, lambda A, loss, penalty, step: 0]}, "missing a required argument: 'step'"),
    ],
)
def test_bad_input_is_refused_before_any_run(options, message):
    def never(seed, m=1):
        raise AssertionError

    with pytest.raises(ValueError, match=message):
        study(never, **{"methods": [ista]} | options)


def test_iterates_from_elsewhere_are_judged_like_our_own():
    posed, _ = problem(0)
    x = paperlib.lemmas.record(
        ista(type("M", (np.ndarray,), {"norm": 3.0})((20, 45), buffer=posed[0]), *posed[1:]), 900
    ).x
    entries = {"rows": x, "columns": {"x": x.T, "products": 2 * np.arange(1, 902)}, "last": x[-1], "early": x[:5]}
    table = race(posed, entries).table.set_index("method")
    assert table.reached.tolist() == [True, True, True, False]
    k = int(table.iterations["rows"])
    assert [paperlib.check(each, *posed).optimal for each in x[k - 2 : k]] == [False, True]
    assert table.products["columns"] == 2 * k
    assert table.products.isna().sum() == 3
    for bad, message in [(x[:, 1:], "neither one x"), ({"x": x, "seconds": [1, 2]}, "2 values of seconds")]:
        with pytest.raises(ValueError, match=message):
            race(posed, {"bad": bad})


def test_an_answer_that_took_many_iterations_is_judged():
    def matrix_free(seed):
        data = paperlib.datasets.load("sgnspike", seed)
        return data.A, paperlib.losses.LeastSquares(data.b), paperlib.penalties.L1(0.01 * data.mu_max)

    [row] = study(matrix_free, ["auto"], seeds=1).table.itertuples()
    assert row.iterations > 8
    assert row.reached


def test_a_case_that_no_trial_solves_does_not_decide_the_tuning():
    def method(A, loss, penalty, wait):
        x = paperlib.solve(np.asarray(A), loss, penalty).x
        yield from [0 * x] * wait
        yield x if A.shape[0] == 2 else (1 + 1 / wait) * x

    def diagonal(seed, m):
        return np.eye(m), paperlib.losses.LeastSquares(np.full(m, 3.0)), paperlib.penalties.L1(1)

    found = study(diagonal, {"m": Method(method, wait=[9, 2])}, grid={"m": [2, 3]}, seeds=1, tune_for="iterations")
    assert found.tuned["m"] == {"wait": 2}
