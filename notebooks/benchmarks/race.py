"""The rules of a race: find each solver's loosest sufficient tolerance, then time them in turn, on equal cores."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import joblib
import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.threads import single_threaded
from paperlib.judging.entries import tolerances
from paperlib.problems.result import Result

Entrant = Callable[[float], Any]  # from a tolerance to x

DEFAULT = ", default"  # ends the name of an entrant that runs at its own default accuracy
CORES = {"one core": 1, "all cores": joblib.cpu_count()}
_SETTLING = 0.12  # seconds for which idle BLAS threads may spin

cores = ContextVar("cores", default=1)  # that an entrant may use. One that takes a number of threads is given this


@dataclass
class Race:
    """A problem, the accuracy that `error` must reach, and the entrants. Those named "paperlib…" are ours."""

    name: str
    error: Callable[[Array], float]
    accuracy: float
    entrants: dict[str, Entrant]
    loosest: float = 1e-2
    defaults: dict[str, Callable[[], Any]] = field(default_factory=dict)  # entrants at their own default accuracy
    tuned: dict[str, Callable[[], Any]] = field(default_factory=dict)  # entrants whose settings were found beforehand


class Timed(NamedTuple):
    """What an entrant returns if it runs in another process, and keeps its own time there."""

    seconds: float
    value: Any


def fitting(estimator: Callable[..., Any], X: Any, y: Array, **parameters: Any) -> Entrant:
    return lambda tol: estimator(tol=tol, fit_intercept=False, **parameters).fit(X, y).coef_.ravel()


def ours(solve: Callable[..., Result], A: Any, *arguments: Any) -> dict[str, Entrant]:
    """paperlib, in both memory orders if there are two."""
    orders = {"paperlib": A}
    if isinstance(A, np.ndarray):
        orders = {"paperlib": np.asfortranarray(A), "paperlib, C order": np.ascontiguousarray(A)}
    return {name: partial(lambda M, tol: solve(M, *arguments, tol=tol).x, M) for name, M in orders.items()}


def seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    value = call()
    return value if isinstance(value, Timed) else (time.perf_counter() - began, value)


def _ladder(race: Race, entrant: Entrant, patience: float) -> list[dict[str, float]]:
    """Tighten the tolerance tenfold until the judge is satisfied or a try outlasts `patience`."""
    entrant(race.loosest)  # compiles, and touches the data
    tries: list[dict[str, float]] = []
    for tol in tolerances(race.loosest):
        elapsed, x = seconds(partial(entrant, tol))
        tries.append({"tol": tol, "seconds": elapsed, "error": race.error(x)})
        if tries[-1]["error"] <= race.accuracy or elapsed > patience:
            break
    return tries


def _block(call: Callable[[], Any], repeats: int, patience: float) -> list[float]:
    """The times of up to `repeats` calls. Short calls do not count until the last entrant's threads are at rest."""
    times, began = list[float](), time.perf_counter()
    while len(times) < repeats and sum(times) < patience:
        elapsed = seconds(call)[0]
        if time.perf_counter() - began > min(_SETTLING, patience):
            times.append(elapsed)
    return times


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """One core holds BLAS, OpenMP and our own threads to the calling thread."""
    token = cores.set(count)
    try:
        with single_threaded() if count == 1 else nullcontext():
            yield
    finally:
        cores.reset(token)


def hold(race: Race, repeats: int, patience: float) -> list[dict[str, Any]]:
    """One row for each entrant, and for each at its default.

    Under "one core" and "all cores" are its times, from `repeats` calls in each of two alternating blocks. An entrant
    that fails to reach the accuracy, or outlasts our `patience`, has only the time of its last try.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the judge says who converged
        with on_cores(1):
            tries, calls = _settings(race, patience)
        times = {(name, key): list[float]() for name in tries for key in CORES}
        for (key, count), name in 2 * list(product(CORES.items(), calls)):
            if tries[name][-1]["seconds"] < patience and sum(times[name, key]) < patience / 2:
                with on_cores(count):
                    times[name, key] += _block(calls[name], repeats, patience / 4)
    return [
        {"race": race.name, "solver": name, "accuracy": race.accuracy, "reached": ladder[-1]["error"] <= race.accuracy}
        | {"error": ladder[-1]["error"], "ladder": ladder}
        | {key: [float(f"{each:.4g}") for each in times[name, key] or [ladder[-1]["seconds"]]] for key in CORES}
        for name, ladder in tries.items()
    ]


def _settings(race: Race, patience: float) -> tuple[dict[str, list[dict[str, float]]], dict[str, Callable[[], Any]]]:
    """Each entrant's tries, and the calls that are worth timing."""
    tries = {name: _ladder(race, entrant, patience) for name, entrant in race.entrants.items()}
    calls: dict[str, Callable[[], Any]] = {
        name: partial(race.entrants[name], ladder[-1]["tol"])
        for name, ladder in tries.items()
        if ladder[-1]["error"] <= race.accuracy
    }
    for name, call in (race.tuned | {name + DEFAULT: call for name, call in race.defaults.items()}).items():
        elapsed, x = seconds(call)
        tries[name], calls[name] = [{"seconds": elapsed, "error": race.error(x)}], call
    return tries, calls
