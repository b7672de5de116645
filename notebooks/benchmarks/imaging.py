"""Races on total variation and trend filtering. A peer that stops on a count gets its best step and the least count."""

import contextlib
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.sparse
import scipy.special
from scipy.sparse.linalg import LinearOperator

import paperlib
from paperlib import algorithms
from paperlib.core.arrays import Array
from paperlib.judging.judge import Judge
from paperlib.losses import Absolute, LeastSquares, Poisson
from paperlib.penalties import L1, Analysis, Nuclear, TotalVariation
from paperlib.reproduce.samples import mri_slice

from . import evaluate
from .race import Entrant, Race, cores, hold

Run = Callable[[float, int, Callable[[Array], None]], Array]  # from a step, a count and a callback to x

_ACCURACY, _TREND_ACCURACY = 1e-4, 1e-6
_PRIMAL_STEPS, _BREGMAN_BETAS = (3.0, 10.0, 1.0, 30.0, 0.3), (0.1, 0.3, 0.03, 1.0)  # likeliest first
_MOST_ITERATIONS, _LOOKS = 100_000, 25  # a tuning run is judged after each of this many iterations, and then less often
_TOLERANCES = 1e-2, 3e-3, 1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 5e-5
_BISECTIONS = 3


class _Stop(Exception):
    """Ends a tuning run."""


def photograph(side: int) -> Array:
    from skimage import data

    return data.camera().reshape(side, 512 // side, side, -1).mean(axis=(1, 3)) / 255


def _judge(A: Any, b: Array, f: TotalVariation) -> Callable[[Array], float]:
    proof = paperlib.solve(A, LeastSquares(b), f, tol=_ACCURACY / 10, progress=False)
    return evaluate.variation_excess(A, b, f.mu, f.isotropic, proof.dual, proof.penalty_dual)


def _ours(A: Any, b: Array, f: Any) -> Callable[..., Array]:
    return lambda tol=None: paperlib.solve(A, LeastSquares(b), f, tol=tol, progress=False).x


def denoising(side: int, patience: float) -> Race:
    from skimage.restoration import denoise_tv_chambolle

    b, mu = photograph(side) + 0.1 * np.random.default_rng(0).standard_normal((side, side)), 0.1
    f, peer = TotalVariation(mu, b.shape), partial(denoise_tv_chambolle, b, mu, eps=0)
    error, low, high = _judge(None, b, f), 50, 100
    while error(peer(max_num_iter=high)) > _ACCURACY:
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = round(math.sqrt(low * high))
        low, high = (middle, high) if error(peer(max_num_iter=middle)) > _ACCURACY else (low, middle)
    peers = {"scikit-image": lambda: peer(max_num_iter=high)}
    return _against(f"denoising {side}×{side}", (None, LeastSquares(b), f), error, peers)


def deblurring(side: int, patience: float) -> Race:
    def blur(x: Array) -> Array:
        return scipy.ndimage.gaussian_filter(x.reshape(side, side), 2, mode="constant").ravel()

    return _inverse_problem(
        "deblurring", LinearOperator((side**2,) * 2, blur, blur, dtype=float), side, 0.002, patience
    )


def fourier(side: int, patience: float) -> Race:
    """A real image from about a fifth of its Fourier samples, as real and imaginary parts."""
    radius = np.hypot(scipy.fft.fftfreq(side), scipy.fft.fftfreq(side)[:, None])
    seen = np.random.default_rng(0).random(radius.shape) * radius**2 < 0.13**2

    def forward(x: Array) -> Array:
        return scipy.fft.fft2(x.reshape(side, side), norm="ortho")[seen].view(float)

    def adjoint(r: Array) -> Array:
        spectrum = np.zeros((side, side), complex)
        spectrum[seen] = np.ascontiguousarray(r).ravel().view(complex)
        return scipy.fft.ifft2(spectrum, norm="ortho").real.ravel()

    A = LinearOperator((2 * int(seen.sum()), side**2), forward, adjoint, dtype=float)
    return _inverse_problem("Fourier samples", A, side, 0.005, patience)


def _inverse_problem(name: str, A: Any, side: int, mu: float, patience: float) -> Race:
    """‖A‖ ≤ 1. The variation is anisotropic, since PyLops' split Bregman has no other."""
    import pylops

    b = A @ photograph(side).ravel() + 0.01 * np.random.default_rng(1).standard_normal(A.shape[0])
    f, D = TotalVariation(mu, (side, side), isotropic=False), pylops.Gradient((side, side), kind="forward")
    error, data = _judge(A, b, f), (pylops.FunctionOperator(A.matvec, A.rmatvec, *A.shape), D, b, mu)
    fixed = {
        "PyProximal": _tuned(partial(_pyproximal, *data), _PRIMAL_STEPS, error, patience),
        "PyLops": _tuned(partial(_split_bregman, *data), _BREGMAN_BETAS, error, patience),
        "SigPy": _tuned(partial(_sigpy, *data), _PRIMAL_STEPS, error, patience),
    }
    return _against(f"{name} {side}×{side}", (A, LeastSquares(b), f), error, fixed)


def _against(name: str, problem: tuple[Any, ...], error: Callable[[Array], float], peers: dict[str, Any]) -> Race:
    """Ours runs twice: at the loosest tolerance that reaches the accuracy, as the peers do, and so as to prove it."""

    def ours(tol: float = _ACCURACY) -> Array:
        return paperlib.solve(*problem, tol=tol, progress=False).x

    reaching = partial(ours, next(tol for tol in _TOLERANCES if error(ours(tol)) <= _ACCURACY))
    return Race(name, error, _ACCURACY, {}, defaults={"paperlib": ours}, tuned={"paperlib": reaching} | peers)


def _checked(*problem: Any) -> Callable[[Array], float]:
    """The error that `paperlib.check` finds."""
    judge = Judge(*problem)
    judge.sharpen(_ACCURACY)
    return lambda x: judge.measure(x.ravel()).error


def coils(side: int, patience: float) -> Race:
    """Eight coils in a ring see an MRI slice, at an eighth of its Fourier samples.

    As in practice, their sensitivities are estimated from the centre of the noisy data, so they are rough off the head.
    """
    rng, ramp, shape = np.random.default_rng(0), np.linspace(-1, 1, side), (side, side)
    true = 1 / (ramp + 1j * ramp[:, None] - 1.3 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None]) ** 2
    images = true / np.linalg.norm(true, axis=0) * mri_slice()[:: 256 // side, :: 256 // side]
    spectra = scipy.fft.fft2(images + 0.01 * rng.standard_normal((8, side, 2 * side)).view(complex), norm="ortho")
    radius = np.hypot(scipy.fft.fftfreq(side), scipy.fft.fftfreq(side)[:, None])
    maps = scipy.fft.ifft2(spectra * np.maximum(1 - (radius / 0.07) ** 2, 0))
    maps, seen = maps / np.linalg.norm(maps, axis=0), rng.random(shape) * radius**2 < 0.098**2

    def forward(x: Array) -> Array:
        return scipy.fft.fft2(maps * x.reshape(shape), norm="ortho")[:, seen].ravel()

    def adjoint(r: Array) -> Array:
        full = np.zeros(maps.shape, complex)
        full[:, seen] = r.reshape(len(maps), -1)
        return (maps.conj() * scipy.fft.ifft2(full, norm="ortho")).sum(axis=0).ravel()

    b, f = spectra[:, seen].ravel(), TotalVariation(0.002, shape)
    problem = LinearOperator((len(b), side**2), forward, adjoint, dtype=complex), LeastSquares(b), f
    error = _checked(*problem)
    peer = _tuned(partial(_condat_vu, problem[0], b, f), (0.02, 0.05, 0.01), error, patience)
    return _against(f"MRI with eight coils {side}×{side}", problem, error, {"Condat–Vũ": peer})


def _condat_vu(A: Any, b: Array, f: TotalVariation, step: float, count: int, callback: Any) -> Array:
    """The library's own transcription, from Aᴴb and told that ‖A‖ ≤ 1. `step` is the dual one."""
    A = algorithms.as_operator(A)
    A.norm_squared, start = 1.0, algorithms.State(A.H @ b, np.zeros(0))
    iterates = algorithms.condat_vu(L1(0), LeastSquares(b), A, f.terms(A.shape[1]), sigma=step, start=start)
    for state in islice(iterates, 1, count + 1):
        callback(state.x)
    return state.x


def inexact_alm(b: Array, mu: float, growth: float, count: int, callback: Any) -> Array:
    """The inexact augmented Lagrangian method for robust PCA (Lin, Chen and Ma, 2010), in plain NumPy."""
    size = np.linalg.norm(b, 2)
    x, dual, beta = np.zeros_like(b), b / max(size, mu * np.abs(b).max()), 1.25 / size
    for _ in range(count):
        rest = b - x + dual / beta
        outliers = rest - np.clip(rest, -1 / (mu * beta), 1 / (mu * beta))
        U, values, V = np.linalg.svd(b - outliers + dual / beta, full_matrices=False)
        kept = values > 1 / beta
        x = U[:, kept] * (values[kept] - 1 / beta) @ V[kept]
        dual, beta = dual + beta * (b - x - outliers), min(growth * beta, 1e7 / size)
        callback(x)
    return x


def _tuned(run: Run, steps: tuple[float, ...], error: Callable[[Array], float], patience: float) -> Callable[[], Array]:
    """The step that gets there soonest; if none does in time, the one that gets nearest."""

    def attempt(step: float, limit: int) -> tuple[float, int, float]:
        seen, began = list[float](), time.perf_counter()

        def look(x: Array) -> None:
            seen.append(error(x) if len(seen) % (1 + len(seen) // _LOOKS) == 0 else math.inf)
            if seen[-1] <= _ACCURACY or len(seen) >= limit or time.perf_counter() - began > patience:
                raise _Stop

        with contextlib.suppress(_Stop):
            run(step, _MOST_ITERATIONS, look)
        return max(min(seen), _ACCURACY), int(np.argmin(seen)) + 1, step

    best = math.inf, _MOST_ITERATIONS, steps[0]
    for step in steps:
        best = min(best, attempt(step, best[1] if best[0] <= _ACCURACY else _MOST_ITERATIONS))
    return lambda: run(best[2], best[1], lambda x: None)


def _dual_step(primal_step: float) -> float:
    return 0.99 / (9 * primal_step)  # ‖A‖² + ‖∇‖² ≤ 9


def _pyproximal(A: Any, D: Any, b: Array, mu: float, step: float, count: int, callback: Any) -> Array:
    import pylops
    import pyproximal

    g = pyproximal.VStack([pyproximal.L2(b=b), pyproximal.L1(mu)], nn=[A.shape[0], D.shape[0]])
    solve, free = pyproximal.optimization.primaldual.PrimalDual, pyproximal.Box()
    return solve(free, g, pylops.VStack([A, D]), A.H @ b, step, _dual_step(step), niter=count, callback=callback)


def _split_bregman(A: Any, D: Any, b: Array, mu: float, beta: float, count: int, callback: Any) -> Array:
    """Its threshold is also its penalty's weight, so this choice gives our μ with the ADMM penalty β."""
    from pylops.optimization.sparsity import splitbregman

    options = {"niter_outer": count, "niter_inner": 1, "iter_lim": 4, "tol": 0, "callback": callback}
    return splitbregman(A, b, [D], A.H @ b, mu=mu / beta**2, epsRL1s=[mu / beta], **options)[0]


def _sigpy(A: Any, D: Any, b: Array, mu: float, step: float, count: int, callback: Any) -> Array:
    from sigpy import alg, prox

    m, k, x = A.shape[0], D.shape[0], A.H @ b
    dual_prox = prox.Stack([prox.L2Reg([m], 1, y=-b), prox.Conj(prox.L1Reg([k], mu))])
    products = lambda v: np.concatenate([A @ v, D.matvec(v)]), lambda u: A.H @ u[:m] + D.rmatvec(u[m:])
    method = alg.PrimalDualHybridGradient(
        dual_prox, prox.NoOp(x.shape), *products, x, np.zeros(m + k), step, _dual_step(step), max_iter=count
    )
    while not method.done():
        method.update()
        callback(x)
    return x


def _with_another_loss(name: str, loss: Any, f: Any, prox: Any, steps: tuple[float, ...], patience: float) -> Race:
    """Against PyProximal, which gets the loss as `prox`. The bound that both are judged by is `paperlib.check`'s."""
    import pylops
    import pyproximal
    from pyproximal.optimization import primal, primaldual

    def peer(step: float, count: int, callback: Any) -> Array:
        start, options = loss.b.ravel().copy(), {"niter": count, "callback": callback}
        if isinstance(f, Nuclear):
            return primal.ADMM(pyproximal.Nuclear(f.shape, f.mu), prox, start, step, **options)[0]
        D, g = (
            pylops.Gradient(f.shape, kind="forward"),
            pyproximal.L21(2, f.mu * (start.size if isinstance(loss, Poisson) else 1)),
        )
        return primaldual.PrimalDual(prox, g, D, start, step, 0.99 / (8 * step), **options)

    error = _checked(None, loss, f)
    peers = {"PyProximal": _tuned(peer, steps, error, patience)}
    if isinstance(f, Nuclear):
        peers["inexact ALM"] = _tuned(partial(inexact_alm, loss.b, f.mu), (1.5, 1.2, 2.0), error, patience)
    return _against(f"{name} {f.shape[0]}×{f.shape[1]}", (None, loss, f), error, peers)


def salt_and_pepper(side: int, patience: float) -> Race:
    import pyproximal

    rng = np.random.default_rng(0)
    b = np.where(rng.random((side, side)) < 0.2, rng.integers(0, 2, (side, side)), photograph(side))
    problem = Absolute(b), TotalVariation(0.7, b.shape), pyproximal.L1(g=b.ravel())
    return _with_another_loss("absolute-loss denoising", *problem, (0.01, 0.03, 0.003, 0.1), patience)


def photon_counts(side: int, patience: float) -> Race:
    from pyproximal import ProxOperator

    y = np.random.default_rng(0).poisson(1 + 30 * photograph(side)).astype(float)

    class Counts(ProxOperator):
        """PyProximal has no Poisson loss. This is the sum, where ours is the mean."""

        def __call__(self, x: Array) -> float:
            return float(np.sum(x - scipy.special.xlogy(y.ravel(), x)))

        def prox(self, v: Array, t: float) -> Array:
            return (v - t + np.sqrt((v - t) ** 2 + 4 * t * y.ravel())) / 2

    problem = Poisson(y, link="identity"), TotalVariation(0.3 / y.size, y.shape), Counts()
    return _with_another_loss("Poisson denoising", *problem, (0.3, 1.0, 0.1, 3.0), patience)


def _robust_pca(b: Array, steps: tuple[float, ...], patience: float) -> Race:
    import pyproximal

    problem = Absolute(b), Nuclear(math.sqrt(max(b.shape)), b.shape), pyproximal.L1(g=b.ravel())
    return _with_another_loss("robust PCA", *problem, steps, patience)


def robust_components(side: int, patience: float) -> Race:
    rng, rank = np.random.default_rng(0), max(side // 30, 1)
    b = rng.standard_normal((side, rank)) @ rng.standard_normal((rank, side)) / math.sqrt(rank)
    return _robust_pca(
        b + 5 * rng.standard_normal(b.shape) * (rng.random(b.shape) < 0.1), (0.3, 1.0, 0.1, 3.0), patience
    )


def film(count: int, side: int) -> tuple[Array, Array]:
    """Return the background of a noisy film, and the film, with a column for each frame of 48×`side` pixels.

    The light changes, and a patch moves across the photograph.
    """
    rng = np.random.default_rng(0)
    background = photograph(side)[:48] * (1 + 0.1 * np.sin(np.arange(count) / 9))[:, None, None]
    frames = background.copy()
    for k, frame in enumerate(frames):
        frame[20:30, k // 2 : k // 2 + 8] = rng.random()
    b = frames.reshape(count, -1).T
    return background.reshape(count, -1).T, b + 0.01 * rng.standard_normal(b.shape)


def tall_components(count: int, patience: float) -> Race:
    return _robust_pca(film(count, 64)[1], (0.01, 0.03, 0.003), patience)


def signal(n: int, patience: float) -> Race:
    """`np.cumsum` solves nothing. It is here as the time of one pass."""
    rng, mu = np.random.default_rng(0), 10.0
    b = np.repeat(rng.standard_normal(n // 1000), 1000) + rng.standard_normal(n)
    f = TotalVariation(mu, n)
    exact = _ours(None, b, f)
    x = exact()
    entrants: dict[str, Entrant] = {"paperlib": exact, "np.cumsum": lambda _: (np.cumsum(b), x)[1]}
    return Race(f"signal of {n} points", _judge(None, b, f), 1e-10, entrants, _TREND_ACCURACY)


def trend(n: int, patience: float) -> Race:
    rng, mu = np.random.default_rng(0), 1000.0
    b = np.cumsum(np.repeat(rng.standard_normal(20), n // 20)) / 100 + rng.standard_normal(n)
    D = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n), format="csc")

    def clarabel(tol: float) -> Array:
        x = cp.Variable(n)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + mu * cp.norm1(D @ x)))
        problem.solve(solver="CLARABEL", tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol, max_threads=cores.get())
        return np.asarray(x.value)

    theta = D.T @ np.clip(paperlib.solve(None, LeastSquares(b), Analysis(mu, D), tol=1e-8).penalty_dual, -mu, mu)
    bound = theta @ (b - theta / 2)

    def error(x: Array) -> float:
        return float((np.sum((x - b) ** 2) / 2 + mu * np.abs(D @ x).sum()) / bound - 1)

    entrants: dict[str, Entrant] = {"paperlib": lambda tol: _ours(None, b, Analysis(mu, D))(tol), "cvxpy": clarabel}
    return Race(f"trend of {n} points", error, _TREND_ACCURACY, entrants, 1e-4)


def run_imaging(kind: str, size: int, repeats: int, patience: float) -> list[dict[str, Any]]:
    """Build the race of this name and hold it."""
    known: tuple[Any, ...] = (
        denoising,
        deblurring,
        fourier,
        salt_and_pepper,
        photon_counts,
        robust_components,
        signal,
        trend,
    )
    known += coils, tall_components
    build = {each.__name__: each for each in known}[kind]
    return [{k: v for k, v in row.items() if k != "ladder"} for row in hold(build(size, patience), repeats, patience)]
