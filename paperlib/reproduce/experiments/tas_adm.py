"""Sections 4.1 and 4.2 of the TAS-ADM paper."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

from paperlib.algorithms._bregman_admm import bregman_admm
from paperlib.algorithms._regularized_admm import regularized_admm
from paperlib.algorithms._stopping import relative_change
from paperlib.algorithms._symmetric_admm import symmetric_admm
from paperlib.algorithms._tas_adm import tas_adm
from paperlib.core.arrays import Array, norm
from paperlib.core.driver import State, Trace
from paperlib.core.losses import LeastSquares
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.dense import Dense
from paperlib.core.penalties import L1, LHalf, Penalty
from paperlib.core.ridge import Misfit
from paperlib.reproduce.data import Instance, spikes
from paperlib.reproduce.experiments.measure import Record, curves, packed, reaching, timed, unpacked


def as_published(penalty: str, mu: float) -> Penalty:
    """The penalty that the paper's runs minimised: its half thresholding is the true prox for μ/2."""
    return L1(mu) if penalty == "l1" else LHalf(mu / 2)


def iterates(method: str, f: Penalty, A: Operator, c: Array, printed_start: bool, **options: Any) -> Iterator[State]:
    """One of the four methods with the paper's parameters, from x = y = 0 and λ = 1, or from the printed reverse."""
    m, n = A.shape
    size = m if method in ("TAS-ADM", "RADMM") else n
    primal, dual = (1.0, 0.0) if printed_start else (0.0, 1.0)
    start = State(np.full(n, primal), np.full(size, dual), np.full(size, primal))
    if method == "TAS-ADM":
        yield from tas_adm(f, LeastSquares(c), A, Identity(m, -1), np.zeros(m), start=start, **options)
    elif method == "RADMM":
        yield from regularized_admm(f, LeastSquares(c), A, alpha=2.5, beta=0.12, start=start)
    elif method == "BADMM":
        yield from bregman_admm(f, Misfit(A, c), beta=0.15, eta=10.0, start=start)
    else:
        beta_hat = 2 * A.norm_squared / (1 - 0.7)
        yield from symmetric_admm(f, Misfit(A, c), alpha=0.7, beta=0.1 * beta_hat, start=start)


def _trace(
    data: Instance, method: str, f: Penalty, tol: float, cap: int, printed_start: bool = False, **options: Any
) -> Trace:
    A = Dense(data.A)

    def record(state: State) -> Record:
        assert state.residual is not None
        return {"equ": norm(state.residual), "l2": data.error(state.x), "passes": A.passes, "beta": state.beta or 0.0}

    return timed(iterates(method, f, A, data.b, printed_start, **options), relative_change, tol, cap, record)


def step_sizes(
    size: list[int],
    seed: int,
    pairs: list[list[float]],
    printed_start: bool = False,
    half_mu: bool = True,
    **options: Any,
) -> list[Record]:
    """Table 4.1: TAS-ADM on ℓ½ at μ = 0.1 μ_max for each (τ, α)."""
    data = spikes(size[0], size[1], size[2], seed)
    f = LHalf(0.1 * data.mu_max / (2 if half_mu else 1))
    traces = (_trace(data, "TAS-ADM", f, 1e-15, 800, printed_start, tau=t, alpha=a, **options) for t, a in pairs)
    return [{"tau": t, "alpha": a, **reaching(trace, 1e-15)} for (t, a), trace in zip(pairs, traces, strict=True)]


def regularisation(size: list[int], seed: int, ratios: list[float], tau: float, alpha: float) -> Record:
    """Figures 4.1 and 4.2: curves and reconstructions for each μ/μ_max."""
    data = spikes(size[0], size[1], size[2], seed)
    runs = []
    for ratio in ratios:
        trace = _trace(data, "TAS-ADM", as_published("l_half", ratio * data.mu_max), 1e-12, 800, tau=tau, alpha=alpha)
        runs.append({"ratio": ratio, **reaching(trace, 1e-12), "curves": curves(trace), "x": packed(trace.state.x)})
    return {"runs": runs, **signals(data)}


def signals(data: Instance) -> Record:
    """The true signal and the minimum-energy reconstruction A†b."""
    energy = packed(data.A.T @ scipy.linalg.solve(data.A @ data.A.T, data.b, assume_a="pos"))
    return {"truth": packed(data.truth), "minimum_energy": unpacked(energy).tolist()}


def comparison(size: list[int], seed: int, penalty: str, tau: float, alpha: float, cap: int) -> list[Record]:
    """Table 4.2 and Figure 4.3: the four methods at μ = 0.01 μ_max."""
    data = spikes(size[0], size[1], size[2], seed)
    f = as_published(penalty, 0.01 * data.mu_max)
    rows = []
    for method in ("TAS-ADM", "RADMM", "BADMM", "SADMM"):
        trace = _trace(data, method, f, 1e-15, cap, tau=tau, alpha=alpha)
        rows.append(
            {"method": method, **reaching(trace, 1e-15), "loose": reaching(trace, 1e-5), "curves": curves(trace, 150)}
        )
    return rows
