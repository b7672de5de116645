import dataclasses
import time

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from helpers import soft, sparse_problem
from matplotlib.figure import Figure
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

import paperlib
from paperlib import losses, penalties, race

A, B, _ = sparse_problem()
LASSO = A, losses.LeastSquares(B), penalties.L1(0.1)


def ista(A, loss, penalty):
    x = np.zeros(A.shape[1])
    while True:
        x[:] = soft(x - A.T @ (A @ x - loss.b) / A.norm**2, penalty.mu / A.norm**2)
        yield x


def test_the_counts_are_those_of_the_plain_recursion():
    best, step, x, count = paperlib.solve(*LASSO, tol=1e-13).objective, np.linalg.norm(A, 2) ** -2, np.zeros(45), 0
    while 1 - best / (np.sum((A @ x - B) ** 2) / 2 + 0.1 * np.abs(x).sum()) > 1e-6:
        x, count = soft(x - step * A.T @ (A @ x - B), 0.1 * step), count + 1
    [row] = race(LASSO, [ista]).table.itertuples()
    assert (row.method, row.reached) == ("ista", True)
    assert row.iterations == pytest.approx(count, abs=2)
    assert row.products == 2 * row.iterations


def test_every_named_method_gets_there_or_does_not_apply():
    problems = {"lasso": LASSO, "basis pursuit": (A, losses.Ball(A[:, 0] - A[:, 1], 0), penalties.L1(1))}
    table = race(problems, ["auto", "fista", "tas-adm", "lr-admm", "rm-ppa"]).table
    assert list(table) == [
        "problem",
        "method",
        "reached",
        "iterations",
        "products",
        "seconds",
        "gap",
        "note",
        "objective",
        "cpu_seconds",
    ]
    assert table.reached.tolist() == [True, True, True, False, False, True, False, False, True, True]
    assert table.note[~table.reached].str.startswith("does not apply: it ").all()
    assert (table.products[table.reached] > 0).all()


def test_a_failure_gets_a_row_and_the_race_goes_on():
    def spoils_the_data(A, loss, penalty):
        loss.b = 0 * loss.b
        raise KeyError("oops")

    def runs_away(A, loss, penalty):
        return (np.full(45, 10.0**k) for k in range(99))

    def never_returns(A, loss, penalty):
        while True:
            A @ np.zeros(45)

    def idles(A, loss, penalty):
        while True:
            time.sleep(0.3)
            yield np.zeros(45)

    methods = [spoils_the_data, runs_away, never_returns, idles, lambda *_: np.zeros(3), ista]
    table = race(LASSO, methods, max_products=2000, max_seconds=1).table
    for note, words in zip(table.note, ["KeyError", "diverged", "2000 products", "1 seconds", "45", ""], strict=True):
        assert words in note
    assert table.reached.tolist() == 5 * [False] + [True]


def test_labels_stay_text():
    label = r"_[<b>] $\oops$ & 5%"
    found = race({"one": LASSO, "two": LASSO}, {label: "fista", "auto": "auto"})
    assert "<b>" not in found._repr_html_()
    assert r"\_{[}$<$b$>$] \$\textbackslash{}oops\$ \&" in found.to_latex()
    for options in ({}, {"problem": "one", "against": "seconds"}):
        axes = found.plot(Figure().subplots(), **options)
        axes.figure.draw_without_rendering()
        assert [text.get_text() for text in axes.get_legend().texts] == [label, "auto"]


def test_a_profile_ends_at_the_share_solved():
    found = race({"lasso": LASSO, "bpdn": (A, losses.Ball(B, 0.1), penalties.L1(1))}, ["auto", "fista"])
    assert [line.get_ydata()[-1] for line in found.plot(Figure().subplots()).lines] == [1, 0.5]


@pytest.mark.parametrize(
    ("problems", "methods", "words"),
    [(LASSO[:2], ["auto"], "problems must"), (LASSO, ["magic"], "unknown method"), (LASSO, [ista, ista], "same name")],
)
def test_bad_input(problems, methods, words):
    with pytest.raises(ValueError, match=words):
        race(problems, methods)


def whole_solve(A, loss, penalty):
    cp.Problem(cp.Minimize(cp.sum_squares(A @ (x := cp.Variable(45)) - loss.b) / 2 + penalty.mu * cp.norm1(x))).solve(
        "CLARABEL"
    )
    return x.value


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_methods_as_people_write_them(store):
    def following(move):
        def method(A, loss, penalty):
            x, t = np.zeros(45), 1 / A.norm**2
            while True:
                yield (x := soft(x + move(A, loss.b, x, t), t * penalty.mu))

        return method

    counted = {
        "factor": following(lambda A, b, x, t: -t * A.T @ (A @ x - b)),
        "sign": following(lambda A, b, x, t: -A.T @ (A.dot(x) - b) * t),
        "left": following(lambda A, b, x, t: (b - np.dot(A, x)) @ (A / (1 / np.float64(t)))),
    }
    unknown = {
        "gram": following(lambda A, b, x, t: t * (A.T @ b - A.T @ A @ x)),
        "columns": following(lambda A, b, x, t: t * A[:, :45].T @ (b - A @ x)),
        "cvxpy": whole_solve,
        "scikit-learn": lambda A, loss, f: Lasso(f.mu / len(B), fit_intercept=False, tol=1e-10).fit(A, loss.b).coef_,
        "own copy": lambda *_: paperlib.solve(*LASSO).x,
    }
    table = race((store(A), *LASSO[1:]), counted | unknown).table
    assert table.reached.all(), list(table.note)
    assert (table.products[:3] == 2 * table.iterations[:3]).all()
    assert table.products[3:].isna().all()


def test_a_note_has_the_users_line_and_what_to_write():
    def method(A, loss, penalty):
        return A.values @ loss.b

    [note] = race(LASSO, [method]).table.note
    assert "return A.values @ loss.b" in note
    assert "np.asarray(A)" in note


def test_a_poor_fixed_point_has_not_reached_the_goal():
    data = paperlib.datasets.load("tas-adm", m=100, n=300, count=10)
    problem = data.A, losses.LeastSquares(data.b), penalties.LHalf(0.25 * data.mu_max)
    table = race(problem, {"zero": lambda *_: np.zeros(300), "ours": "auto"}).table
    assert table.reached.tolist() == [False, True]
    assert table.objective[0] == pytest.approx(data.b @ data.b / 2)


def test_a_plot_ignores_the_order_of_the_rows():
    found = race({mu: (*LASSO[:2], penalties.L1(mu)) for mu in (0.3, 0.1, 0.01)}, ["tas-adm", "fista"])
    resorted = dataclasses.replace(found, table=found.table.sort_values("method"))
    np.testing.assert_equal(
        *([line.get_xydata() for line in each.plot(Figure().subplots()).lines] for each in (found, resorted))
    )
