"""The problems and the entrants. Each peer gets the memory order that it prefers, prepared off the clock."""

import copy
import importlib
import sys
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np
import scipy.fft
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.special import expit
from sklearn import linear_model

import paperlib
from paperlib.core.arrays import Array
from paperlib.datasets import papers
from paperlib.reproduce.samples import mri_slice

from . import evaluate, models
from .race import Entrant, Race, cores, fitting, hold, ours


def lasso_race(name: str, A: Any, b: Array, ratio: float) -> Race:
    import celer
    import skglm

    A = A if scipy.sparse.issparse(A) else np.asfortranarray(A)
    mu = ratio * float(np.abs(A.T @ b).max())
    alpha = mu / len(b)
    entrants = ours(paperlib.lasso, A, b, mu) | {
        "celer": fitting(celer.Lasso, A, b, alpha=alpha),
        "skglm": fitting(skglm.Lasso, A, b, alpha=alpha),
        "scikit-learn": fitting(linear_model.Lasso, A, b, alpha=alpha, max_iter=100_000, copy_X=False),
    }
    return Race(name, partial(evaluate.lasso_gap, A, b, mu), 1e-8, entrants, 1e-4)


def lasso_dense(m: int, n: int, count: int, ratio: float = 0.01) -> Race:
    A, b, *_ = papers.spikes(m, n, count, seed=0)
    return lasso_race(f"lasso {m}×{n}, μ = {ratio:g} μ_max", A, b, ratio)


def lasso_sparse(m: int, n: int, count: int, density: float) -> Race:
    rng = np.random.default_rng(0)
    A = scipy.sparse.csc_matrix(scipy.sparse.random_array((m, n), density=density, rng=rng, data_sampler=rng.normal))
    truth = np.zeros(n)
    truth[rng.choice(n, count, replace=False)] = rng.choice([-1.0, 1.0], count)
    return lasso_race(f"lasso, sparse {m}×{n}", A, A @ truth + 0.01 * rng.standard_normal(m), 0.01)


def l_half(m: int, n: int, count: int) -> Race:
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    A, b, *_ = instance = papers.spikes(m, n, count, seed=0)
    mu = 0.01 * instance.mu_max

    def peer(tol: float) -> Array:
        solver = solvers.AndersonCD(tol=tol, ws_strategy="fixpoint", fit_intercept=False)
        return GeneralizedLinearEstimator(datafits.Quadratic(), penalties.L0_5(mu / m), solver).fit(A, b).coef_

    objective = partial(evaluate.half_objective, A, b, mu)
    best = objective(peer(1e-12))
    entrants = ours(paperlib.l_half, A, b, mu) | {"skglm": peer}
    return Race(f"ℓ½ {m}×{n}", lambda x: objective(x) / best - 1, 1e-8, entrants)


def _logistic(name: str, X: Array, y: Array) -> Race:
    import celer
    import skglm

    X = np.asfortranarray(X)
    mu = 0.02 * float(np.abs(X.T @ y).max()) / (2 * len(y))
    C = 1 / (len(y) * mu)
    l1 = {"l1_ratio": 1} if linear_model.LogisticRegression().l1_ratio is not None else {"penalty": "l1"}
    entrants = ours(paperlib.logistic, X, y, mu) | {
        "celer": fitting(celer.LogisticRegression, X, y, C=C),
        "skglm": fitting(skglm.SparseLogisticRegression, X, y, alpha=mu),
        "liblinear": fitting(
            linear_model.LogisticRegression, np.ascontiguousarray(X), y, C=C, solver="liblinear", **l1
        ),
    }
    return Race(name, partial(evaluate.logistic_gap, X, y, mu), 1e-6, entrants, 1e-3)


def logistic_synthetic(m: int, n: int, count: int) -> Race:
    X, z, *_ = papers.spikes(m, n, count, seed=0)
    y = np.where(np.random.default_rng(1).random(m) < expit(z * np.sqrt(m)), 1.0, -1.0)
    return _logistic(f"logistic {m}×{n}", X * np.sqrt(m), y)


def by_spgl1(A: Any, b: Array, sigma: float, **options: Any) -> Array:
    """Its record of the iterations is one entry short if their limit is 10,000 or more, and it raises on reaching that.
    So the record gets all its room at once."""
    module, A = importlib.import_module("spgl1.spgl1"), copy.copy(aslinearoperator(A))
    A.imag = np.zeros(1)  # it calls np.isreal(A).all(), which from NumPy 2.5 on fails for a bare operator
    with mock.patch.object(module, "_allocSize", sys.maxsize):
        return module.spgl1(A, b, sigma=sigma, iscomplex=np.iscomplexobj(b), **options)[0]


def spgl1_entrant(A: Any, b: Array, sigma: float) -> Entrant:
    return lambda tol: by_spgl1(A, b, sigma, opt_tol=tol, bp_tol=tol, ls_tol=tol, iter_lim=10_000)


def basis_pursuit(m: int, n: int, count: int) -> Race:
    A, b, *_ = instance = papers.exact_sparse(m, n, count, seed=0)
    entrants = ours(paperlib.basis_pursuit, A, b) | {"spgl1": spgl1_entrant(A, b, 0)}
    return Race(f"basis pursuit {m}×{n}", instance.error, 1e-8, entrants, 1e-6)


def missing_pixels(side: int, seed: int) -> tuple[Any, Array, float]:
    """The DCT of an MRI slice, from 40% of its pixels, allowing 5% misfit: A, b and σ."""
    image = mri_slice()[:: 256 // side, :: 256 // side].ravel()
    seen = np.sort(np.random.default_rng(seed).choice(image.size, int(0.4 * image.size), replace=False))

    def adjoint(r: Array) -> Array:
        full = np.zeros(image.size)
        full[seen] = r
        return scipy.fft.dctn(full.reshape(side, side), norm="ortho").ravel()

    def forward(x: Array) -> Array:
        return scipy.fft.idctn(x.reshape(side, side), norm="ortho").ravel()[seen]

    A, b = LinearOperator((len(seen), image.size), forward, adjoint, dtype=float), image[seen]
    return A, b, 0.05 * float(np.linalg.norm(b))


def bpdn_image(side: int) -> Race:
    A, b, sigma = missing_pixels(side, 0)
    bound = evaluate.bpdn_bound(A, b, sigma, paperlib.bpdn(A, b, sigma, tol=1e-9).dual)
    entrants = ours(paperlib.bpdn, A, b, sigma) | {"spgl1": spgl1_entrant(A, b, sigma)}
    return Race(f"BPDN, partial DCT, n = {side**2}", partial(evaluate.bpdn_error, A, b, sigma, bound), 1e-6, entrants)


def lasso_complex(ratio: float) -> Race:
    A, b, *_ = instance = papers.two_sources(100, (-30, 45), snr_db=5, seed=0)
    mu = ratio * instance.mu_max

    def clarabel(tol: float) -> Array:
        x = cp.Variable(A.shape[1], complex=True)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + mu * cp.norm1(x)))
        problem.solve(solver="CLARABEL", tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol, max_threads=cores.get())
        return np.asarray(x.value)

    entrants = ours(paperlib.lasso, A, b, mu) | {"cvxpy": clarabel}
    return Race(
        f"complex lasso 100×181, μ = {ratio:g} μ_max",
        partial(evaluate.lasso_gap, A, b, mu),
        1e-8,
        entrants,
        1e-7,
    )


_RACES: tuple[Callable[..., Race], ...] = (
    lasso_dense,
    lasso_sparse,
    l_half,
    logistic_synthetic,
    basis_pursuit,
    bpdn_image,
    lasso_complex,
    *models.RACES,
)


def run_race(kind: str, arguments: list[Any], repeats: int, patience: float) -> list[dict[str, Any]]:
    """Build the race of this name and hold it."""
    return hold({build.__name__: build for build in _RACES}[kind](*arguments), repeats, patience)
