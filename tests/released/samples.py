"""Pickle one of each public kind of object that a release has: PYTHONPATH=RELEASE python samples.py FILE."""

import pickle
import sys
from pathlib import Path

import numpy as np

import paperlib
from paperlib import algorithms, estimators


def samples():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((12, 5)), rng.standard_normal(12)
    trace = algorithms.run(
        algorithms.alm(algorithms.L1(), A.T, b[:5], beta=1.0), algorithms.step_and_residual, tol=1e-3, max_iter=3
    )
    found = [paperlib.lasso(A, b, 0.5), paperlib.lasso_path(A, b, [1, 0.5]), trace, trace.state]
    found += [paperlib.estimate_doa(np.exp(1j * np.arange(8))), estimators.Lasso(0.1).fit(A, b), algorithms.LHalf(1)]
    if hasattr(paperlib, "solve"):
        problem = A, paperlib.losses.LeastSquares(b), paperlib.penalties.L1(0.5)
        found += [*problem[1:], paperlib.losses.Huber(b, 1), paperlib.penalties.TotalVariation(1, 5)]
    if hasattr(paperlib, "race"):
        found += [paperlib.check(np.ones(5), *problem), paperlib.race(problem, ["fista"])]
    if hasattr(paperlib, "study"):
        method, pair = (
            paperlib.Method("tas-adm", tau=[0.3, 0.6]),
            paperlib.TwoBlock(problem[2], problem[1], A, -1, 0 * b),
        )
        found += [method, pair, paperlib.check((np.ones(5), b, b), pair), paperlib.plan(*problem)]
        found += [
            paperlib.study(lambda seed: problem, [method], seeds=2),
            paperlib.cross_validate(*problem, [9, 1, 0.1]),
        ]
    return found


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(samples()))
