"""How good the μ of `cross_validate` is against a known truth, and what the search costs."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import minimize_scalar

import paperlib
from paperlib.core.arrays import Array, norm
from paperlib.losses import LeastSquares
from paperlib.penalties import Nuclear, TotalVariation, Trend
from paperlib.reproduce.samples import mri_slice

from .race import seconds

Case = tuple[tuple[Any, ...], Array]  # the arguments of `solve`, and the truth

_RANGE, _PRECISION = math.log(8), 0.1  # of log μ, in the search for the best: around the chosen one, and to this


def mri_image(side: int) -> Array:
    return mri_slice().reshape(side, 256 // side, side, -1).mean(axis=(1, 3))


def image(side: int, rng: np.random.Generator) -> Case:
    truth = mri_image(side)
    return (None, LeastSquares(truth + 0.1 * rng.standard_normal(truth.shape)), TotalVariation(1, truth.shape)), truth


def trend(n: int, rng: np.random.Generator) -> Case:
    """Ten straight pieces, at uneven times."""
    times = np.cumsum(rng.uniform(0.5, 1.5, n))
    truth = np.interp(times, np.linspace(0, times[-1], 11), rng.standard_normal(11))
    return (None, LeastSquares(truth + 0.5 * rng.standard_normal(n)), Trend(1, times)), truth


def parallel_beams(side: int, views: int) -> Any:
    """Return the sparse matrix of a scanner with so many views. A pixel is shared by its two nearest rays."""
    rays, centred = 2 * side, np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    angles = np.linspace(0, np.pi, views, endpoint=False)
    places = np.column_stack([np.cos(angles), np.sin(angles)]) @ centred + side + rays * np.arange(views)[:, None]
    below, share, pixels = places.astype(int).ravel(), places.ravel() % 1, np.tile(np.arange(side**2), views)
    A = scipy.sparse.csr_array((np.r_[1 - share, share], (np.r_[below, below + 1], np.r_[pixels, pixels])))
    return A[A.sum(axis=1) > 0]


def tomography(side: int, rng: np.random.Generator) -> Case:
    """There are half as many views as the side has pixels."""
    truth, A = mri_image(side), parallel_beams(side, side // 2)
    clean = A @ truth.ravel()
    b = clean + 0.05 * clean.std() * rng.standard_normal(len(clean))
    return (A, LeastSquares(b), TotalVariation(1, truth.shape)), truth


def completion(side: int, rng: np.random.Generator) -> Case:
    """A matrix of rank three, with 60% of its entries missing."""
    truth = rng.standard_normal((side, 3)) @ rng.standard_normal((3, side))
    b = np.where(rng.random(truth.shape) < 0.4, truth + 0.5 * rng.standard_normal(truth.shape), np.nan)
    return (None, LeastSquares(b, nan_policy="omit"), Nuclear(1, truth.shape)), truth


def choosing_mu(kind: str, size: int, seed: int) -> list[dict[str, Any]]:
    """The errors are relative. `solves` is the search's time over that of one solve at the μ that it chose."""
    build = {each.__name__: each for each in (image, trend, tomography, completion)}[kind]
    (A, loss, f), truth = build(size, np.random.default_rng(seed))

    def solved(mu: float) -> paperlib.Result:
        return paperlib.solve(A, loss, f.times(mu), progress=False)

    @cache
    def error(log_mu: float) -> float:
        return norm(solved(math.exp(log_mu)).x.ravel() - truth.ravel()) / norm(truth)

    search = partial(paperlib.cross_validate, A, loss, f, progress=False)
    chosen = math.log(search().best)  # this also loads the kernels
    best = minimize_scalar(error, bounds=(chosen - _RANGE, chosen + _RANGE), options={"xatol": _PRECISION}).fun
    (whole, found), single = (
        seconds(search),
        np.median([seconds(partial(solved, math.exp(chosen)))[0] for _ in range(3)]),
    )
    row = {"error": error(chosen), "best error": min(best, error(chosen)), "certified": found.result.converged}
    return [row | {"seconds": whole, "solves": whole / single, "values tried": len(found.mus)}]
