"""Races on what people run: paths, cross-validation, many signals and real data.

Each is held twice over: with every solver at its own default accuracy, and at one verified accuracy.
"""

import importlib.util
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.signal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn import linear_model
from sklearn.model_selection import PredefinedSplit

import paperlib
from paperlib import estimators
from paperlib.core.arrays import Array
from paperlib.datasets import papers
from paperlib.losses import Logistic, Poisson
from paperlib.penalties import L1

from . import datasets, evaluate, glmnet, races
from .race import Race, cores, hold

Solver = Callable[..., Any]  # takes a tolerance, or nothing for its default

_LENGTH, _FOLDS = 100, 5
_WIDE_DEPTH, _TALL_DEPTH = 1e-2, 1e-4  # of a path: glmnet's defaults
_CV_DEPTH = 1e-3  # and scikit-learn's, for the lasso's cross-validation
_OBJECTIVE, _HELD_OUT, _CONSTRAINED = 1e-8, 1e-4, 1e-6  # the accuracies asked of each kind of answer
_MANY_ITERATIONS = 100_000
_COUNT, _SPREAD = 3, 0.5  # a typical simulated count, and the standard deviation of the logarithm of its mean


def _race(X: Any, error: Callable[[Any], float], accuracy: float, solvers: dict[str, Solver], loosest: float) -> Race:
    return Race(f"{X.shape[0]}×{X.shape[1]}", error, accuracy, dict(solvers), loosest, dict(solvers))


def _with_tolerance(call: Callable[..., Any], **when_given: Any) -> Solver:
    return lambda tol=None: call() if tol is None else call(tol=tol, **when_given)


def path(source: list[Any], seed: int) -> Race:
    X, y = datasets.load(source, seed)
    m, n = X.shape
    mus = np.abs(X.T @ y).max() * np.geomspace(1, _WIDE_DEPTH if m < n else _TALL_DEPTH, _LENGTH)
    solvers = {
        "paperlib": _with_tolerance(lambda **given: paperlib.lasso_path(X, y, mus, duals=False, **given).x),
        "scikit-learn": _with_tolerance(
            lambda **given: linear_model.lasso_path(X, y, alphas=mus / m, copy_X=False, **given)[1].T,
            max_iter=_MANY_ITERATIONS,
        ),
    }
    if glmnet.is_installed():
        solvers["glmnet"] = partial(glmnet.Glmnet(X, y, mus / m).run, "path")
    if importlib.util.find_spec("adelie"):
        solvers["adelie"] = _with_tolerance(partial(_adelie_path, X, y, mus / m))
    duals = np.array([result.dual for result in paperlib.lasso_path(X, y, mus, tol=1e-10).results])
    return _race(X, evaluate.lasso_excess(X, y, mus, duals), _OBJECTIVE, solvers, 1e-6)


def _adelie_path(X: Array, y: Array, lambdas: Array, **given: Any) -> Any:
    import adelie

    options = {"intercept": False, "early_exit": False, "progress_bar": False, "n_threads": cores.get()}
    return adelie.grpnet(X, adelie.glm.gaussian(y), lmda_path=lambdas, **options, **given).betas


def lasso_cv(source: list[Any], seed: int) -> Race:
    X, y = _in_equal_folds(*datasets.load(source, seed))
    folds = np.arange(len(y)) * _FOLDS // len(y)
    alphas = np.abs(X.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, _CV_DEPTH, _LENGTH)

    def curve(kind: Any, **given: Any) -> Array:
        return kind(alphas=alphas, cv=_FOLDS, **given).fit(X, y).mse_path_.mean(axis=1) / 2

    solvers = {
        "paperlib": _with_tolerance(partial(curve, estimators.LassoCV)),
        "scikit-learn": _with_tolerance(
            lambda **given: curve(linear_model.LassoCV, n_jobs=cores.get(), **given), max_iter=_MANY_ITERATIONS
        ),
    }
    if glmnet.is_installed():
        solvers["glmnet"] = partial(glmnet.Glmnet(X, y, alphas, folds).run, "glm_cv")
    return _race(X, partial(evaluate.largest_ratio, solvers["paperlib"](1e-10)), _HELD_OUT, solvers, 1e-4)


def _in_equal_folds(X: Any, y: Array) -> tuple[Any, Array]:
    """Without the last few rows, so that all the solvers average the folds alike."""
    rows = len(y) // _FOLDS * _FOLDS
    return (np.asfortranarray(X[:rows]) if isinstance(X, np.ndarray) else X[:rows]), y[:rows]


def _glm_data(family: str, source: list[Any], seed: int) -> tuple[Any, Array, Array]:
    """X, labels or counts drawn around the target, and the values of λ."""
    X, y = _in_equal_folds(*datasets.load(source, seed))
    y = 1.0 * (y > 0 if family == "binomial" else np.random.default_rng(seed).poisson(_COUNT * np.exp(_SPREAD * y)))
    return X, y, np.abs(X.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, _WIDE_DEPTH, _LENGTH)


def glm_path(family: str, source: list[Any], seed: int) -> Race:
    """`family` is glmnet's name for the loss: "binomial" or "poisson"."""
    X, y, mus = _glm_data(family, source, seed)
    loss = Logistic(y) if family == "binomial" else Poisson(y)

    def solved(**given: Any) -> Array:
        found = paperlib.solve_path(X, loss, L1(1), mus, intercept=True, duals=False, **given)
        return np.column_stack([found.intercept, found.x])

    solvers = {"paperlib": _with_tolerance(solved)}
    if glmnet.is_installed():
        solvers["glmnet"] = partial(glmnet.Glmnet(X, y, mus, family=family).run, "glm_path")
    return _race(X, evaluate.glm_excess(family, X, y, mus, solved(tol=1e-11)), _OBJECTIVE, solvers, 1e-6)


def glm_cv(family: str, source: list[Any], seed: int) -> Race:
    X, y, alphas = _glm_data(family, source, seed)
    folds = np.arange(len(y)) % _FOLDS
    kind = estimators.SparseLogisticRegressionCV if family == "binomial" else estimators.SparsePoissonRegressionCV

    def curve(**given: Any) -> Array:
        return kind(alphas, cv=PredefinedSplit(folds), **given).fit(X, y).loss_path_.mean(axis=1)

    solvers = {"paperlib": _with_tolerance(curve)}
    if glmnet.is_installed():
        solvers["glmnet"] = partial(glmnet.Glmnet(X, y, alphas, folds, family).run, "glm_cv")
    return _race(X, partial(evaluate.largest_ratio, curve(tol=1e-11)), _HELD_OUT, solvers, 1e-4)


def signals(source: list[Any], ratio: float, seed: int) -> Race:
    """μ is a share of the median signal's μ_max. scikit-learn is given its Gram matrix option, its fastest here."""
    X, B = datasets.load(source, seed)
    mu = ratio * float(np.median(np.abs(X.T @ B).max(axis=0)))

    def peer(**given: Any) -> Array:
        return linear_model.Lasso(mu / len(X), fit_intercept=False, precompute=True, **given).fit(X, B).coef_

    solvers = {
        "paperlib": _with_tolerance(lambda **given: paperlib.lasso(X, B, mu, **given).x.T),
        "scikit-learn": _with_tolerance(peer, max_iter=_MANY_ITERATIONS),
    }
    judge = evaluate.lasso_excess(X, B.T, np.full(B.shape[1], mu), paperlib.lasso(X, B, mu, tol=1e-10).dual.T)
    return _race(X, judge, _OBJECTIVE, solvers, 1e-4)


def single(source: list[Any], ratio: float, seed: int) -> Race:
    """One μ. Peers are judged by their objective, which asks less of them than a gap at their own residual would."""
    if source[0] == "spikes":
        X, y, *_ = papers.spikes(source[1], source[2], source[3], seed=seed)
    else:
        X, y = datasets.load(source, seed)
    race, mu = races.lasso_race("", X, y, ratio), ratio * float(np.abs(X.T @ y).max())
    judge = evaluate.lasso_excess(X, y, np.array([mu]), paperlib.lasso(X, y, mu, tol=1e-10).dual[None])
    entrants = {name: entrant for name, entrant in race.entrants.items() if "order" not in name}
    return replace(race, name=f"{X.shape[0]}×{X.shape[1]}", error=judge, entrants=entrants, loosest=1e-3)


def _constrained(A: Any, b: Array, sigma: float) -> Race:
    peer = races.spgl1_entrant(A, b, sigma)
    solvers = {
        "paperlib": _with_tolerance(lambda **given: paperlib.bpdn(A, b, sigma, **given).x),
        "spgl1": lambda tol=None: races.by_spgl1(A, b, sigma) if tol is None else peer(tol),
    }
    operator = aslinearoperator(A)
    bound = evaluate.bpdn_bound(operator, b, sigma, paperlib.bpdn(A, b, sigma).dual)
    return _race(A, partial(evaluate.bpdn_error, operator, b, sigma, bound), _CONSTRAINED, solvers, 1e-4)


def compressible(m: int, n: int, seed: int) -> Race:
    """Basis pursuit of a signal whose k-th largest entry is k^−1.2, so that the support fills up."""
    rng = np.random.default_rng(seed)
    A = np.asfortranarray(rng.standard_normal((m, n)) / np.sqrt(m))
    return _constrained(A, A @ (rng.choice([-1, 1], n) * rng.permutation(np.arange(1.0, n + 1) ** -1.2)), 0.0)


def deconvolution(n: int, seed: int) -> Race:
    """Spikes at one sample in fifty, under a Ricker wavelet, with 5% noise."""
    rng, t = np.random.default_rng(seed), np.arange(-15, 16) / 3
    blur = partial(scipy.signal.convolve, in2=(1 - t**2) * np.exp(-(t**2) / 2), mode="same")
    clean, noise = blur(rng.standard_normal(n) * (rng.random(n) < 0.02)), rng.standard_normal(n)
    sigma = 0.05 * float(np.linalg.norm(clean))
    A = LinearOperator((n, n), blur, blur, dtype=float)
    return _constrained(A, clean + sigma * noise / np.linalg.norm(noise), sigma)


def inpainting(side: int, seed: int) -> Race:
    return _constrained(*races.missing_pixels(side, seed))


def run_workload(kind: str, arguments: list[Any], seed: int, repeats: int, patience: float) -> list[dict[str, Any]]:
    """Build the race of this name and hold it."""
    known = path, lasso_cv, glm_path, glm_cv, signals, single, compressible, deconvolution, inpainting
    build: Any = {each.__name__: each for each in known}[kind]
    rows = hold(build(*arguments, seed), repeats, patience)
    return [{name: value for name, value in row.items() if name != "ladder"} for row in rows]
