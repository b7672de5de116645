"""Cliffs: what one change to a problem costs. Each case is a plain problem with another size or one more option."""

import math
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from numba.core.event import install_recorder
from scipy.sparse.linalg import LinearOperator

import paperlib
from paperlib import losses, penalties
from paperlib.core.arrays import Array
from paperlib.problems.result import Result

PAIRS = [
    *((loss, "L1") for loss in ("LeastSquares", "Huber", "Absolute", "Quantile", "Logistic", "Poisson", "Ball")),
    *(("LeastSquares", f) for f in ("ElasticNet", "Group", "MCP", "LHalf", "Nuclear", "jumps", "trend", "image")),
    ("Absolute", "jumps"),
    ("Huber", "trend"),
    ("Quantile", "trend"),
]
MATRICES = "dense", "sparse", "matrix-free"
OPTIONS = "weights", "bounds", "intercept", "dense start", "callback", "max_iter"

_COLUMNS = 1024  # at the usual size, with half as many rows
_BRIEF = 0.3  # seconds, after which a call is not timed again
_PER_COLUMN = 10  # entries of the sparse matrix
_NOISE, _MU = 0.1, 0.3  # of the signal's size; of the universal threshold, the size of the noise's correlations


def _matrix(kind: str, size: float, rng: np.random.Generator) -> Any:
    """It holds `size` times the usual numbers. Its columns have about norm one, and their count is a square."""
    n = (4 * round(math.sqrt(_COLUMNS * (math.sqrt(size) if kind == "dense" else size)) / 4)) ** 2
    m = n // 2
    if kind == "dense":
        return rng.standard_normal((m, n)) / math.sqrt(m)
    if kind == "sparse":
        places = rng.integers(m, size=_PER_COLUMN * n), np.repeat(np.arange(n), _PER_COLUMN)
        return scipy.sparse.csc_array((rng.standard_normal(_PER_COLUMN * n) / math.sqrt(_PER_COLUMN), places), (m, n))
    rows, signs = rng.permutation(n)[:m], math.sqrt(2) * rng.choice([-1, 1], n)

    def adjoint(r: Array) -> Array:
        return signs * scipy.fft.idct(np.bincount(rows, r.ravel(), n), norm="ortho")

    return LinearOperator((m, n), lambda x: scipy.fft.dct(signs * x.ravel(), norm="ortho")[rows], adjoint, dtype=float)


def _truth_and_penalty(name: str, n: int, mu: float, rng: np.random.Generator) -> tuple[Array, Any]:
    side, levels = math.isqrt(n), rng.standard_normal(16)
    spikes = np.repeat(rng.standard_normal(n // 4) * (rng.permutation(n // 4) < max(n // 100, 1)), 4)
    match name:
        case "jumps":
            return np.repeat(levels, n // 16), penalties.TotalVariation(10 * mu, n)
        case "trend":
            D = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
            return np.interp(np.linspace(0, 15, n), np.arange(16), levels), penalties.Analysis(100 * mu, D)
        case "image":
            image = np.kron(levels.reshape(4, 4), np.ones((side // 4, side // 4)))
            return image.ravel(), penalties.TotalVariation(mu, image.shape)
        case "Nuclear":
            return np.outer(*rng.standard_normal((2, side))).ravel(), penalties.Nuclear(mu * side**0.5, (side, side))
    further: Any = {"ElasticNet": [mu], "Group": [np.arange(n) // 4], "MCP": [3.0]}.get(name, [])
    return spikes, getattr(penalties, name)(mu, *further)


def case(loss: str, penalty: str, matrix: str, size: float, option: str = "") -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The arguments and the keywords of `solve`."""
    rng = np.random.default_rng(0)
    m, n = (A := _matrix(matrix, size, rng)).shape
    x, _ = _truth_and_penalty(penalty, n, 1.0, np.random.default_rng(1))
    signal = A @ x
    noise = _NOISE * signal.std() * rng.standard_t(5, m)
    data, further, slope = signal + noise, [], noise.std()  # `slope` is the size of the loss's gradient
    match loss:
        case "Huber" | "Ball":
            further = [noise.std() if loss == "Huber" else np.linalg.norm(noise)]
        case "Absolute" | "Quantile":
            further, slope = ([], 1.0) if loss == "Absolute" else ([0.25], 0.5)
        case "Logistic":
            data, slope = data > 0, 0.5 / m
        case "Poisson":
            data, slope = rng.poisson(np.exp(signal / signal.std() / 2)), 1 / m
    f = _truth_and_penalty(penalty, n, _MU * slope * math.sqrt(2 * math.log(n)), np.random.default_rng(1))[1]
    weights = {"sample_weight": rng.integers(0, 3, m)} if option == "weights" else {}
    bounds = (x.min(), x.max()) if loss == "Ball" else (1.5 * x.min(), 0.9 * x.max())
    keywords = {
        "bounds": {"bounds": bounds} if f.has_dual else {"positive": True},  # a concave penalty takes only signs
        "intercept": {"intercept": True},
        "dense start": {"x0": 0.1 * rng.standard_normal(n)},
        "callback": {"callback": lambda result: False},
        "max_iter": {"max_iter": 10**6},
    }.get(option, {})
    return (A, getattr(losses, loss)(data, *further, **weights), f), keywords


def _timed(call: Callable[[], Result]) -> tuple[float, Result]:
    """The least time of up to three calls. One that had to compile a kernel does not count."""
    times = list[float]()
    while len(times) < 3 and sum(times) < _BRIEF:
        with install_recorder("numba:compile") as compilations:
            began, result = time.perf_counter(), call()
            seconds = time.perf_counter() - began
        if not compilations.buffer:
            times.append(seconds)
    return min(times), result


def _cvxpy_seconds(problem: tuple[Any, ...], patience: float) -> float:
    """With the building of its model. NaN if it has none, and at least `patience` if it does not finish."""
    if not problem[2].has_dual:
        return math.nan
    began = time.perf_counter()
    paperlib.reference.model(*problem).problem.solve(solver="CLARABEL", time_limit=patience, max_threads=1)
    return time.perf_counter() - began


def run_cliffs(loss: str, penalty: str, matrix: str, size: float, patience: float) -> list[dict[str, Any]]:
    """A row for the plain problem, for ten times its data, and for each option. A solve ends after `patience`."""
    rows = []
    for change in ("plain", "ten times", *OPTIONS):
        problem, keywords = case(loss, penalty, matrix, size * (10 if change == "ten times" else 1), change)

        def call(problem: Any = problem, keywords: Any = keywords, seconds: float = patience) -> Result:
            return paperlib.solve(*problem, max_seconds=seconds, progress=False, **keywords)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the row says who converged
            seconds, result = _timed(call)
            row = {"change": change, "seconds": seconds, "certified": result.converged, "route": result.route}
            if change not in OPTIONS:
                tracemalloc.start()
                call(seconds=patience / 10)
                row["bytes"] = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            if change == "plain" and matrix != "matrix-free":
                row["cvxpy seconds"] = _cvxpy_seconds(problem, patience / 5)
        rows.append(row | {"gap": result.gap})
    return rows
