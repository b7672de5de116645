"""Turning a run's history into something small enough to store."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from paperlib.core.arrays import Array, support
from paperlib.core.driver import State, Trace, run

Record = dict[str, Any]

# Runs are single-threaded, so this is all of their cost, and other work on the machine hardly changes it.
clock = time.thread_time


def timed(
    iterates: Iterator[State],
    rule: Callable[[State, State], float],
    tol: float,
    max_iter: int,
    record: Callable[[State], Mapping[str, float]] | None = None,
) -> Trace:
    """`run` on the CPU clock, which counts factorisations because iterators are lazy."""
    return run(iterates, rule, tol=tol, max_iter=max_iter, record=record, clock=clock)


def reaching(trace: Trace, tol: float) -> Record:
    """The history at the first iteration that meets `tol`, or else at the last."""
    met = (trace.history["error"] <= tol).nonzero()[0]
    row = met[0] if len(met) else -1
    return {"stopped": bool(len(met)), **{name: values[row].item() for name, values in trace.history.items()}}


def curves(trace: Trace, points: int = 300) -> Record:
    """The history, thinned evenly on both a linear and a logarithmic axis."""
    count = len(trace.history["error"])
    rows = np.unique(np.r_[np.linspace(1, count, points), np.geomspace(1, count, points // 3)].round().astype(int)) - 1
    return {name: [float(f"{value:.5g}") for value in values[rows]] for name, values in trace.history.items()}


def packed(x: Array) -> Record:
    """A real signal as its support and values, to plotting accuracy."""
    rounded = x.round(3)
    return {"size": len(x), "index": support(rounded).tolist(), "values": rounded[support(rounded)].tolist()}


def unpacked(signal: Record) -> Array:
    """The inverse of `packed`."""
    x = np.zeros(signal["size"])
    x[signal["index"]] = signal["values"]
    return x
