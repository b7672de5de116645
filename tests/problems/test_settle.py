"""A picture first, and its proof later: `settle`, `x0=result`, and the routes for costly operators and many signals."""

from functools import partial

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from helpers import sparse_problem
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import paperlib
from paperlib import losses, penalties
from paperlib.engine.admm import systems

rng, SIDE = np.random.default_rng(0), 60
IMAGE = np.kron(rng.random((4, 4)), np.ones((15, 15)))
MATRIX = scipy.sparse.diags_array([rng.uniform(0.3, 1, SIDE**2), np.full(SIDE**2 - 1, 0.3)], offsets=[0, 1]).tocsr()
DATA = MATRIX @ IMAGE.ravel() + 0.05 * rng.standard_normal(SIDE**2)
VARIATION = penalties.TotalVariation(0.03, IMAGE.shape)


@pytest.mark.parametrize("unit", [1.0, 1e-7])
@pytest.mark.parametrize(
    ("loss", "extra", "keywords"),
    [
        (losses.LeastSquares, None, {}),
        (losses.LeastSquares, penalties.L1(0.01), {"bounds": (0, None)}),
        (lambda b: losses.Huber(b, 0.1), None, {}),
    ],
    ids=["plain", "a sum within bounds", "Huber"],
)
def test_a_settled_picture_is_near_the_proved_one_and_claims_no_more_than_is_true(loss, extra, keywords, unit):
    penalty = (VARIATION if extra is None else VARIATION + extra).times(unit)
    problem = aslinearoperator(unit * MATRIX), loss(DATA), penalty
    settled = paperlib.solve(*problem, **keywords, settle=1e-3)
    proved = paperlib.solve(*problem, **keywords, x0=settled, max_iter=3000)
    assert (settled.status, settled.converged, settled.route, proved.converged) == (
        "settled",
        False,
        "two products",
        True,
    )
    excess = 1 - proved.objective / settled.objective
    assert excess <= min(settled.gap, 5e-3)
    assert settled.passes <= 2 * settled.iterations + 50


def test_an_adjoint_that_is_nearly_right_settles_but_never_converges():
    rough = LinearOperator(MATRIX.shape, MATRIX.dot, (MATRIX.T + 0.01 * scipy.sparse.eye_array(SIDE**2, k=1)).dot)
    with pytest.raises(ValueError, match="settle="):
        paperlib.solve(rough, losses.LeastSquares(DATA), VARIATION)
    for penalty in (VARIATION, penalties.L1(0.03)):
        result = paperlib.solve(rough, losses.LeastSquares(DATA), penalty, settle=1e-3)
        true = paperlib.solve(MATRIX, losses.LeastSquares(DATA), penalty).x
        assert result.status == "settled"
        assert np.linalg.norm(result.x - true) < 0.03 * np.linalg.norm(true)
    with pytest.raises(ValueError, match="adjoint of A is wrong"):
        paperlib.solve(
            LinearOperator(MATRIX.shape, MATRIX.dot, (2 * MATRIX.T).dot),
            losses.LeastSquares(DATA),
            VARIATION,
            settle=1e-3,
        )


@pytest.mark.filterwarnings("ignore::paperlib.ConvergenceWarning")
def test_a_result_goes_on_where_its_x_alone_would_not():
    problem = (
        None,
        losses.LeastSquares(IMAGE + 0.1 * np.random.default_rng(1).standard_normal(IMAGE.shape)),
        VARIATION.times(6),
    )
    whole, bare, steps = None, None, paperlib.solve(*problem).iterations // 3
    for _ in range(12):
        whole = paperlib.solve(*problem, x0=whole, max_iter=steps)
        bare = paperlib.solve(*problem, x0=bare and bare.x, max_iter=steps)
    assert (whole.converged, bare.converged) == (True, False)


def test_settle_on_other_routes_and_in_folds():
    A, b, _ = sparse_problem(30, 60, 4)
    assert paperlib.lasso(A, b, 0.05, settle=1e-3).converged  # a proof that comes first is kept
    assert paperlib.lasso(A, b, 0.05, settle=1e-3, method="fista").status == "settled"
    found = paperlib.cross_validate(
        None, losses.LeastSquares(DATA.reshape(IMAGE.shape)), VARIATION, [0.3, 2, 30], settle=1e-2
    )
    assert (found.best, found.result.status) == (2, "settled")
    with pytest.raises(ValueError, match="settle"):
        paperlib.lasso(A, b, 0.05, settle=2)


@pytest.mark.parametrize("keywords", [{}, {"positive": True}, {"intercept": True}], ids=str)
def test_many_signals_on_a_coherent_dictionary(keywords):
    A = np.exp(-((np.linspace(0, 1, 30)[:, None] - np.linspace(0, 1, 16)) ** 2) / 0.1)
    B = A[:, ::5] @ np.random.default_rng(2).random((4, 80)) + 0.01 * np.random.default_rng(3).standard_normal((30, 80))
    result = paperlib.lasso(A, B, 1.0, joint=True, **keywords)
    assert (result.route, result.converged) == ("many signals", True)
    assert paperlib.reference.compare(result, A, B).agrees


@pytest.mark.parametrize("baseline", [0.0, 1e9])
@pytest.mark.parametrize("noise", [1.0, 1e-9])
def test_a_path_without_duals_has_gaps_that_are_true(noise, baseline):
    A, b, _ = sparse_problem(400, 12, 4)
    b = b + noise * np.random.default_rng(4).standard_normal(400) + baseline * A[:, 0]
    mus = np.geomspace(1, 1e-4, 9)
    lean, whole = (paperlib.lasso_path(A, b, mus, duals=each, tol=1e-6) for each in (False, True))
    for mu, ours, theirs in zip(mus, lean.results, whole.results, strict=True):
        assert ours.dual is None
        assert ours.converged
        objective = np.sum((A @ ours.x - b) ** 2) / 2 + mu * np.abs(ours.x).sum()
        assert objective - theirs.objective <= (ours.gap + 1e-13) * objective


def test_columns_of_zeros_get_a_preconditioner_that_saves_products(monkeypatch):
    is_inside = (np.hypot(*np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]) < 0.8).ravel()
    cropped = MATRIX @ scipy.sparse.diags_array(1.0 * is_inside)
    data = cropped @ IMAGE.ravel() + DATA - MATRIX @ IMAGE.ravel()
    result = paperlib.solve(aslinearoperator(cropped), losses.LeastSquares(data), VARIATION)
    monkeypatch.setattr(systems, "Holed", systems.Spectral)
    plain = paperlib.solve(aslinearoperator(cropped), losses.LeastSquares(data), VARIATION)
    assert result.converged
    assert result.objective == pytest.approx(plain.objective, rel=1e-4)
    assert result.passes <= plain.passes / 2


def test_a_mask_with_a_tight_frame_needs_one_transform_each_way_for_an_iteration():
    n, calls = 4000, []
    dct, idct = (partial(each, norm="ortho") for each in (scipy.fft.dct, scipy.fft.idct))
    D = LinearOperator((n, n), lambda x: calls.append(1) or dct(x), lambda u: calls.append(1) or idct(u), dtype=float)
    random = np.random.default_rng(1)
    signal, is_seen = idct(1.0 * (random.random(n) < 0.02)), random.random(n) < 0.5
    result = paperlib.solve(None, losses.Ball(signal, 0, sample_weight=is_seen), penalties.Analysis(1, D), settle=1e-5)
    np.testing.assert_allclose(result.x, signal, atol=1e-4)
    assert len(calls) <= 2.5 * result.iterations + 50


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("settle", "dtype"), [(1e-3, np.complex64), (1e-6, np.complex128), (None, np.complex128)])
def test_sigpy_keeps_to_single_precision_only_for_a_picture(settle, dtype):
    from sigpy import linop

    class Spy(linop.Multiply):
        def _apply(self, input):
            types.append(input.dtype)
            return super()._apply(input)

    types, gains = [], (1 + 1j * np.random.default_rng(2).random(IMAGE.shape)).astype(np.complex64)
    result = paperlib.solve(Spy(IMAGE.shape, gains), losses.LeastSquares(gains * IMAGE), VARIATION, settle=settle)
    assert set(types[-10:]) == {np.dtype(dtype)}
    np.testing.assert_allclose(result.x, IMAGE, atol=0.05)
