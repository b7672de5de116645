"""Chambolle–Pock, Condat–Vũ and ADMM: against their transcriptions, and by name against cvxpy."""

import itertools

import numpy as np
import pytest
import transcriptions as literal
from helpers import sparse_problem

import paperlib
from paperlib import Method, losses, penalties
from paperlib import algorithms as alg

A, b, _ = sparse_problem(14, 12, 3)
D, START = np.diff(np.eye(12), axis=0), alg.State(np.zeros(12), np.zeros(0))
DATA, TERMS = [(A, alg.LeastSquares(b))], [(D, alg.L1(0.1))]
NAMES = "chambolle-pock", "condat-vu", "admm"


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            lambda: alg.chambolle_pock(alg.L1(0), DATA + TERMS, sigma=0.5, tau=0.1, theta=0.9, start=START),
            lambda: literal.chambolle_pock(A, b, D, 0.1, 0.5, 0.1, 0.9),
        ),
        (
            lambda: alg.condat_vu(alg.L1(0), DATA[0][1], A, TERMS, sigma=0.5, tau=0.1, start=START),
            lambda: literal.condat_vu(A, b, D, 0.1, 0.5, 0.1),
        ),
        (
            lambda: alg.admm(DATA, TERMS, beta=0.7, alpha=1.4, inner_tol=1e-13, start=START),
            lambda: literal.admm(A, b, D, 0.1, 0.7, 1.4),
        ),
    ],
    ids=NAMES,
)
def test_iterates(ours, theirs):
    for state, (x, u) in zip(itertools.islice(ours(), 1, 41), itertools.islice(theirs(), 40), strict=True):
        np.testing.assert_allclose(np.r_[state.x, state.multipliers[-1]], np.r_[x, u], rtol=0, atol=1e-10)
    assert state.x.any()


CASES = {
    "image": (losses.LeastSquares(b), penalties.TotalVariation(0.05, (3, 4)), {}),
    "lasso": (losses.LeastSquares(b), penalties.L1(0.05), {"intercept": True}),
    "bounded sum": (losses.Huber(b, 0.3), penalties.Trend(0.05, 12) + penalties.L1(0.02), {"bounds": (0, 0.5)}),
    "complex": (losses.LeastSquares(b * (1 + 1j * b)), penalties.TotalVariation(0.05, (12,)), {}),
    "median": (losses.Quantile(b, 0.5), penalties.L1(0.05), {}),
    "ball": (losses.Ball(b, 0.3 * np.linalg.norm(b)), penalties.TotalVariation(1.0, (3, 4)), {}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", NAMES)
def test_each_alone_proves_what_cvxpy_finds(name, case):
    loss, penalty, keywords = CASES[case]
    if name == "condat-vu" and case in ("median", "ball"):
        with pytest.raises(ValueError, match="Lipschitz"):
            paperlib.solve(A, loss, penalty, method=name)
        return
    result = paperlib.solve(A, loss, penalty, method=name, tol=1e-5, max_iter=50_000, **keywords)
    assert result.converged
    assert result.objective == pytest.approx(
        paperlib.reference.model(A, loss, penalty, **keywords)[0].solve("CLARABEL"), rel=1e-4
    )


def test_their_products_are_counted_and_their_steps_tuned():
    methods = [Method("chambolle-pock", sigma=[0.3, 90.0]), Method("condat-vu", sigma=[0.3, 90.0]), "admm"]
    found = paperlib.study(lambda seed: (A, *CASES["image"][:2]), methods, seeds=1, tol=1e-4, workers=1)
    assert found.table.reached.all()
    assert list(found.tuned.values()) == [{"sigma": 0.3}, {"sigma": 0.3}, {}]
    assert (found.table.products / found.table.iterations)[:2].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("admm", {"alpha": 2.5}, "0 < α < 2"),
        ("condat-vu", {"sigma": -1}, "σ > 0"),
        ("chambolle-pock", {"sigmas": 1}, "did you mean sigma"),
        ("admm", {"beta": "big"}, "number"),
        ("admm", {"printed": True}, "papers' methods"),
    ],
)
def test_bad_parameters(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        Method(name, **parameters)
