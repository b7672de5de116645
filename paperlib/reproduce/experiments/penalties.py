"""What ℓ½ gains over ℓ1, and what continuation gains over a plain start."""

import warnings

import numpy as np

from paperlib.core.result import ConvergenceWarning
from paperlib.problems.recovery import basis_pursuit, l_half
from paperlib.reproduce.data import gaussian, spikes
from paperlib.reproduce.experiments.measure import Record


def phase_transition(n: int, m: int, shares: list[float], seeds: list[int]) -> list[Record]:
    """How often each penalty recovers share·m Gaussian non-zeros, to 1%, from m exact measurements."""
    rows = []
    for share in shares:
        recovered = np.zeros(2)
        for seed in seeds:
            rng, truth = np.random.default_rng(seed), np.zeros(n)
            A, count = gaussian(rng, m, n), max(1, round(share * m))
            truth[rng.choice(n, count, replace=False)] = rng.standard_normal(count)
            b = A @ truth
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the distance from the truth is the judge
                answers = basis_pursuit(A, b, tol=1e-6), l_half(A, b, 1e-4 * np.abs(b @ A).max(), tol=1e-6)
            recovered += [np.linalg.norm(answer.x - truth) <= 0.01 * np.linalg.norm(truth) for answer in answers]
        rows.append({"share": share, "ℓ1": recovered[0] / len(seeds), "ℓ½": recovered[1] / len(seeds)})
    return rows


def landing(size: list[int], seed: int, ratio: float) -> list[Record]:
    """The fixed point of ℓ½ that each method reaches from zero."""
    data = spikes(size[0], size[1], size[2], seed)
    results = (l_half(data.A, data.b, ratio * data.mu_max, method=name) for name in ("auto", "tas-adm"))
    return [
        {
            "method": r.method,
            "objective": r.objective,
            "spikes": int(np.sum(r.x * data.truth > 0)),
            "l2": data.error(r.x),
        }
        for r in results
    ]
