"""The direction-of-arrival experiment of the TAS-ADM paper."""

from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from paperlib.algorithms._stopping import relative_change
from paperlib.algorithms._tas_adm import tas_adm
from paperlib.core.arrays import Array
from paperlib.core.losses import LeastSquares
from paperlib.core.operators.base import Identity
from paperlib.core.operators.dense import Dense
from paperlib.core.penalties import LHalf
from paperlib.reproduce.data import two_sources
from paperlib.reproduce.experiments.measure import Record, clock, timed

ANGLES = (-30.0, 45.0)


@cache
def _cvxpy_model(sensors: int) -> tuple[Any, Any, Any, Any]:
    """The complex lasso with the snapshot and μ as parameters, compiled once. Real parts keep it in DPP form."""
    A = two_sources(sensors, ANGLES, 0, 0).A / np.sqrt(sensors)
    x, c, mu = (
        cp.Variable((2, A.shape[1])),
        cp.Parameter(2 * sensors, value=np.ones(2 * sensors)),
        cp.Parameter(nonneg=True, value=1.0),
    )
    fitted = cp.hstack([A.real @ x[0] - A.imag @ x[1], A.imag @ x[0] + A.real @ x[1]])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(fitted - c) / 2 + mu * cp.sum(cp.norm(x, 2, axis=0))))
    problem.solve(solver="CLARABEL", max_threads=1, enforce_dpp=True)
    return problem, x, c, mu


def _two_peaks(spectrum: Array) -> Array:
    padded = np.r_[0, spectrum, 0]
    peaks = np.where((spectrum >= padded[:-2]) & (spectrum >= padded[2:]), spectrum, -1)
    return np.sort(np.argsort(peaks)[-2:]) - 90.0


def trials(sensors: int, snr_db: float, seeds: list[int], with_spectra: bool = False) -> list[Record]:
    """ℓ½ by TAS-ADM and ℓ1 by cvxpy on the same snapshots, with both thresholds at the noise's largest correlation."""
    problem, variable, snapshot, mu = _cvxpy_model(sensors)
    rows = []
    for seed in seeds:
        data = two_sources(sensors, ANGLES, snr_db, seed)
        c = data.b / np.sqrt(sensors)  # with unit columns, x holds the sources' amplitudes
        level = np.sqrt(10 ** (-snr_db / 10) * 2 * np.log(len(data.truth)) / sensors)

        began = clock()
        f = LHalf((level / 1.5) ** 1.5)  # the μ whose half threshold is `level`
        iterates = tas_adm(
            f, LeastSquares(c), Dense(data.A / np.sqrt(sensors)), Identity(sensors, -1), np.zeros_like(c)
        )
        answers = {"TAS-ADM": (timed(iterates, relative_change, 1e-8, 10_000).state.x, clock() - began)}

        began = clock()
        snapshot.value, mu.value = np.r_[c.real, c.imag], level
        problem.solve(solver="CLARABEL", max_threads=1)
        answers["cvxpy"] = variable.value[0] + 1j * variable.value[1], clock() - began

        for method, (x, seconds) in answers.items():
            row = {
                "method": method,
                "seconds": seconds,
                "angle_mse": float(np.mean((_two_peaks(np.abs(x)) - ANGLES) ** 2)),
                "amplitude_mse": float(np.sum(np.abs(x - data.truth) ** 2) / 2),
                "spurious": int(np.sum((np.abs(x) > 1e-3) & (data.truth == 0))),
            }
            rows.append(row | ({"spectrum": np.abs(x).tolist()} if with_spectra else {}))
    return rows
