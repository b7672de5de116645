"""How close `estimate_doa` comes to the Cramér–Rao bound."""

import numpy as np

from paperlib.core.arrays import Array
from paperlib.doa import estimate_doa
from paperlib.reproduce.data import two_sources
from paperlib.reproduce.experiments.measure import Record


def cramer_rao(sensors: int, angles: Array, amplitudes: Array, noise_power: float) -> Array:
    """The least variance of each angle, in degrees², for one snapshot and unknown amplitudes (Stoica and Nehorai)."""
    n, theta = np.arange(sensors)[:, None], np.radians(angles)
    A = np.exp(-1j * np.pi * n * np.sin(theta))
    D = -1j * np.pi * n * np.cos(theta) * A * amplitudes
    D -= A @ np.linalg.lstsq(A, D)[0]
    return np.linalg.inv(2 / noise_power * (D.conj().T @ D).real).diagonal() * np.degrees(1) ** 2


def accuracy(sensors: int, angles: list[float], snr_db: float, seeds: list[int]) -> list[Record]:
    """For each trial: the number of sources found, the error of the nearest to each true one, and the bound."""
    rows, truth = [], np.sort(angles)
    for seed in seeds:
        instance = two_sources(sensors, tuple(truth), snr_db, seed)
        found = estimate_doa(instance.b).angles
        errors = np.abs(found[:, None] - truth).min(axis=0, initial=90)
        bound = cramer_rao(sensors, truth, instance.truth[instance.truth != 0], 10 ** (-snr_db / 10))
        rows.append({"found": len(found), "mse": np.mean(errors**2), "bound": bound.mean()})
    columns = {name: float(np.mean([row[name] for row in rows])) for name in ("mse", "bound")}
    return [{**columns, "right_count": float(np.mean([row["found"] == len(truth) for row in rows]))}]
