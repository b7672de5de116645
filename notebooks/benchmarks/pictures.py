"""Races to a picture: `solve` with `settle`, against the call that a user of each field's own tool would make.

Neither side proves anything here. Both are scored against the truth, by the peak signal-to-noise ratio.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

import paperlib
from paperlib.core.arrays import Array, norm
from paperlib.core.penalty import Penalty
from paperlib.losses import Absolute, Ball, LeastSquares
from paperlib.penalties import L1, Analysis, Nuclear, TotalVariation

from . import choices, imaging, rooms
from .race import CORES, on_cores, seconds

SETTLE = 1e-3
_OTHER_SETTLES = 1e-1, 1e-2, 3e-4  # with `SETTLE`, they trace our curve of quality against time,
_OTHER_EFFORTS = 0.1, 0.3, 2.0  # and these multiples of its usual iterations trace the peer's
_COIL_MU = 0.002


class Job(NamedTuple):
    """`problem` and `keywords` are the arguments of `solve`. `peer` takes a multiple of its usual iterations."""

    name: str
    problem: tuple[Any, Any, Any]
    truth: Array
    peer_name: str
    peer: Callable[[float], Array]
    keywords: dict[str, Any] | None = None


def _coil_data(side: int) -> tuple[Array, Array, Array, Array]:
    """Return an MRI slice, eight coil maps cropped to the head, a mask of an eighth of k-space, and the samples.

    The maps and the samples are in single precision, as a scanner's are.
    """
    import sigpy.mri

    rng, truth, ramp = np.random.default_rng(0), choices.mri_image(side), np.linspace(-1, 1, side)
    radius = np.hypot(ramp, ramp[:, None])
    maps = (sigpy.mri.birdcage_maps((8, side, side)) * (radius < 0.95)).astype(np.complex64)
    mask = (rng.random(radius.shape) * radius**2 < 0.196**2).astype(np.float32)
    noise = 0.01 * rng.standard_normal((8, side, 2 * side)).view(complex)
    return truth, maps, mask, (sigpy.mri.linop.Sense(maps, weights=mask)(truth + 0j) + mask * noise).astype("F")


def _coils(name: str, side: int, f: Penalty, app: Callable[..., Any]) -> Job:
    """Return the race on coil data with this penalty, against the SigPy app that has the same one."""
    import sigpy.mri

    truth, maps, mask, samples = _coil_data(side)

    def peer(effort: float) -> Array:
        return app(samples, maps, _COIL_MU, weights=mask, max_iter=math.ceil(100 * effort), show_pbar=False).run()

    problem = sigpy.mri.linop.Sense(maps, weights=mask), LeastSquares(samples), f
    return Job(f"eight coils, {name}, {side}×{side}", problem, truth, "SigPy", peer)


def coils_with_variation(side: int) -> Job:
    import sigpy.mri

    return _coils("total variation", side, TotalVariation(_COIL_MU, (side, side)), sigpy.mri.app.TotalVariationRecon)


def coils_with_wavelets(side: int) -> Job:
    import sigpy.mri

    f = Analysis(_COIL_MU, sigpy.linop.Wavelet((side, side)))
    return _coils("wavelets", side, f, sigpy.mri.app.L1WaveletRecon)


def tomography(side: int) -> Job:
    """The peer is the primal-dual method, with A scaled to norm one, 300 iterations and equal steps."""
    import pylops
    import pyproximal
    from scipy.sparse.linalg import svds

    A, truth, mu = choices.parallel_beams(side, 40), choices.mri_image(side), 0.5
    b = A @ truth.ravel()
    b += 0.01 * b.std() * np.random.default_rng(0).standard_normal(len(b))

    def peer(effort: float) -> Array:
        size, D = svds(A, 1, tol=0.01, rng=0)[1][0], pylops.Gradient(truth.shape, kind="forward")
        parts = [pyproximal.L2(b=b / size), pyproximal.L21(2, mu / size**2)]
        g, K = pyproximal.VStack(parts, nn=[len(b), D.shape[0]]), pylops.VStack([pylops.MatrixMult(A / size), D])
        solve, step = pyproximal.optimization.primaldual.PrimalDual, 0.33
        return solve(pyproximal.Box(), g, K, np.zeros(truth.size), step, step, niter=math.ceil(300 * effort))

    problem = A, LeastSquares(b), TotalVariation(mu, truth.shape)
    return Job(f"tomography, 40 views, {side}×{side}", problem, truth, "PyProximal", peer)


def deblurring(side: int) -> Job:
    """The blur and the peer's settings are those of PyLops' tutorial, except `epsRL1s`, which is 2 there.

    The peer gets an image whose white is 255.
    """
    import pylops
    from pylops.optimization.sparsity import splitbregman

    truth, rows, columns = imaging.photograph(side), np.arange(-7, 8), np.arange(-12, 13)
    kernel = np.outer(np.exp(-0.1 * rows**2), np.exp(-0.03 * columns**2))
    A = pylops.signalprocessing.Convolve2D(truth.shape, h=kernel / kernel.sum(), offset=(7, 12))
    b = A @ truth + 0.005 * np.random.default_rng(0).standard_normal(truth.shape)

    def peer(effort: float) -> Array:
        Ds = [pylops.FirstDerivative(truth.shape, axis, edge=False) for axis in (0, 1)]
        options = {"niter_inner": 5, "mu": 1.5, "epsRL1s": [0.2, 0.2], "tol": 1e-4, "iter_lim": 5, "damp": 1e-4}
        return splitbregman(A, 255 * b.ravel(), Ds, niter_outer=math.ceil(10 * effort), **options)[0] / 255

    problem = A, LeastSquares(b), TotalVariation(3e-4, truth.shape)
    return Job(f"deblurring, {side}×{side}", problem, truth, "PyLops", peer)


def film(count: int) -> Job:
    """The truth is the background. The peer runs for the 35 or so iterations that its authors' rule would take."""
    background, b = imaging.film(count, 128)
    mu = math.sqrt(max(b.shape))

    def peer(effort: float) -> Array:
        return imaging.inexact_alm(b, mu, 1.5, math.ceil(35 * effort), lambda x: None)

    problem = None, Absolute(b), Nuclear(mu, b.shape)
    return Job(f"robust PCA of a film, {len(b)}×{count}", problem, background, "inexact ALM", peer)


def _short_time_transform(length: int, hop: int = 256) -> LinearOperator:
    """Return the Fourier transform of half-overlapping frames, with a window that makes it keep norms."""
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    scales = np.r_[1, np.full(hop - 1, math.sqrt(2)), 1]

    def forward(x: Array) -> Array:
        halves = x.real.reshape(-1, hop)
        return (scipy.fft.rfft(np.hstack([halves, np.roll(halves, -1, 0)]) * window, norm="ortho") * scales).ravel()

    def adjoint(u: Array) -> Array:
        frames = scipy.fft.irfft(u.reshape(-1, hop + 1) / scales, norm="ortho") * window
        return (frames[:, :hop] + np.roll(frames[:, hop:], 1, 0)).ravel()

    return LinearOperator((length // hop * (hop + 1), length), forward, adjoint, dtype=complex)


def declipping(length: int) -> Job:
    """A twentieth of a synthetic voice's samples are clipped. The peer is 100 primal-dual steps in plain NumPy."""
    truth, D = rooms.voice(length / rooms.RATE, np.random.default_rng(0)), _short_time_transform(length)
    level = np.quantile(np.abs(truth), 0.95)
    b, is_kept = np.clip(truth, -level, level), np.abs(truth) < level
    low, high = np.where(b > -level, b, -np.inf), np.where(b < level, b, np.inf)

    def peer(effort: float) -> Array:
        x, ahead, u = b, b, np.zeros(D.shape[0], complex)
        for _ in range(math.ceil(100 * effort)):
            u += D.matvec(ahead)
            u /= np.maximum(np.abs(u), 1)
            new = np.clip(x - D.rmatvec(u), low, high)
            x, ahead = new, 2 * new - x
        return x

    problem = None, Ball(b, 0, sample_weight=is_kept), Analysis(1, D)
    return Job(f"declipping, {length} samples", problem, truth, "plain NumPy", peer, {"bounds": (low, high)})


def unmixing(pixels: int) -> Job:
    """Eight of 60 smooth spectra mix in each pixel. The peer is 300 steps of ADMM in plain NumPy, with a tuned β."""
    rng, wavelengths = np.random.default_rng(0), np.linspace(0, 1, 200)[:, None, None]
    depths, places, widths = rng.uniform([0, 0, 0.02], [0.3, 1, 0.15], (60, 6, 3)).transpose(2, 0, 1)
    A = 0.5 + rng.uniform(-0.3, 0.3, 60) * wavelengths[:, 0]
    A -= (depths * np.exp(-(((wavelengths - places) / widths) ** 2))).sum(axis=2)
    truth = np.vstack([rng.dirichlet(np.full(8, 0.4), pixels).T, np.zeros((52, pixels))])
    B, mu, beta = A @ truth + 0.003 * rng.standard_normal((200, pixels)), 0.0016 * math.sqrt(pixels), 0.016

    def peer(effort: float) -> Array:
        inverse, correlations = np.linalg.inv(A.T @ A + beta * np.eye(60)), A.T @ B
        z = u = np.zeros_like(truth)
        for _ in range(math.ceil(300 * effort)):
            v = inverse @ (correlations + beta * (z - u)) + u
            z = np.maximum(v, 0)
            z *= 1 - mu / beta / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), mu / beta)
            u = v - z
        return z

    keywords = {"joint": True, "positive": True}
    return Job(f"unmixing, {pixels} pixels", (A, LeastSquares(B), L1(mu)), truth, "plain ADMM", peer, keywords)


def _decibels(x: Array, truth: Array) -> float:
    """Return the peak signal-to-noise ratio."""
    return 20 * math.log10(np.abs(truth).max() * math.sqrt(truth.size) / norm(x.ravel() - truth.ravel()))


def run_picture(kind: str, size: int, repeats: int) -> list[dict[str, Any]]:
    """Return a row for each side's usual call, timed in turn on one core and on all, and for each other effort."""
    known = coils_with_variation, coils_with_wavelets, tomography, deblurring, film, declipping, unmixing
    job = {each.__name__: each for each in known}[kind](size)

    def ours(settle: float) -> paperlib.Result:
        return paperlib.solve(*job.problem, settle=settle, progress=False, **job.keywords or {})

    def row(solver: str, found: Any, times: dict[str, list[float]], is_usual: bool) -> dict[str, Any]:
        x, products = (found.x, found.passes) if solver == "paperlib" else (found, None)
        quality = {"decibels": _decibels(x, job.truth), "products": products}
        return {"race": job.name, "solver": solver, "is_usual": is_usual} | quality | times

    sides = {"paperlib": (ours, SETTLE, _OTHER_SETTLES), job.peer_name: (job.peer, 1.0, _OTHER_EFFORTS)}
    rows, answers = [], {}
    with on_cores(1):
        for solver, (call, _, others) in sides.items():
            call(others[0])  # compiles, and touches the data
            for elapsed, found in (seconds(partial(call, effort)) for effort in others):
                rows.append(row(solver, found, {"one core": [elapsed]}, False))
    times = {solver: {key: list[float]() for key in CORES} for solver in sides}
    for key, count in repeats * list(CORES.items()):
        for solver, (call, usual, _) in sides.items():
            with on_cores(count):
                elapsed, answers[solver] = seconds(partial(call, usual))
            times[solver][key].append(elapsed)
    return rows + [row(solver, answers[solver], times[solver], True) for solver in sides]
