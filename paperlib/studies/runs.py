"""The runs on one instance: it is built once, and each method runs on it unless a stored run is shown to be current."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.arrays import Array, norm
from paperlib.core.driver import State
from paperlib.core.numbers import finite
from paperlib.core.threads import single_threaded
from paperlib.judging import entries
from paperlib.judging.contests import Contest, contest, is_problem
from paperlib.judging.lane import Rules, Stop
from paperlib.problems.method import Method
from paperlib.studies import identity
from paperlib.studies.design import Case, Measure, require_callable

_PATIENCE = 1.0  # seconds of one method on one problem, after which its time is not measured again
_WATCHED = 6  # iterates by which a method is known again. They also compile its kernels before it is timed
_warm: set[Any] = set()  # the methods that this process has run


class Run(NamedTuple):
    """One method on one instance. `behaviour` sketches its first iterates, and is None if it only returns x."""

    row: dict[str, Any]
    history: Array
    curves: Mapping[str, Array]
    x: Array | None
    instance: str
    behaviour: Any
    known: float  # without convexity, the least objective that our own solver finds; else NaN
    is_judged: bool
    blocks: int  # that a stopping rule saw

    def is_repeated_by(self, other: "Run") -> bool:
        """Whether another run ended alike, timings aside."""
        counts = (
            [each.row.get(name, math.nan) for name in ("reached", "iterations", "products")] for each in (self, other)
        )
        ends = ([] if each.x is None else identity.sketch(State(each.x, each.x), {}) for each in (self, other))
        last = ([curve[-1] for curve in each.curves.values()] for each in (self, other))
        return self.instance == other.instance and all(identity.agree(*pair) for pair in (counts, ends, last))


@dataclass(frozen=True)
class Protocol:
    """All that a study's runs share. `stop` is a rule of two states, or the name of a measure."""

    problem: Callable[..., Any]
    rules: Rules
    stop: Any
    stop_tol: float
    measures: Mapping[str, Measure]
    maximised: tuple[str, ...]


class Instance:
    """What `problem` gives for one case and seed."""

    def __init__(self, protocol: Protocol, case: Case, seed: int) -> None:
        self._protocol, self._seed, made = protocol, seed, protocol.problem(seed, **case)
        is_pair = type(made) is tuple and len(made) == 2
        self.posed: Any = made[0] if is_pair else made
        self.truth: Any = made[1] if is_pair else None
        if protocol.stop is None and not is_problem(self.posed):
            raise ValueError(
                "problem must return (A, loss, penalty) or a TwoBlock, perhaps with the truth; anything else needs "
                f"stop=, since no judge knows it: got {made!r:.60}"
            )
        self.name = identity.contents(made)

    @cached_property
    def _contest(self) -> Contest:
        return contest(self.posed, self._protocol.rules.tol)

    @cached_property
    def _rules(self) -> Rules:
        """With the measures, and any stop on one of them, as functions of a state."""
        given, stop = self._protocol, None
        measures = {name: partial(_measure, f, self.posed, self.truth) for name, f in given.measures.items()}
        if self.truth is not None:
            measures["error"] = partial(_error, finite(self.truth, "the truth"))
        if callable(given.stop):
            stop = Stop(given.stop, given.stop_tol)
        elif given.stop is not None:
            if given.stop not in measures:
                raise ValueError(f"stop={given.stop!r} needs the truth: let problem return it too")
            sign = -1 if given.stop in given.maximised else 1
            stop = Stop(lambda _, state: sign * measures[given.stop](state), sign * given.stop_tol, is_of_one=True)
        return replace(given.rules, stop=stop, measures=measures)

    def _seeded(self, method: Method) -> Method:
        """A function with a parameter `seed` that was left open gets the run's."""
        if method.function is None:
            return method
        with suppress(ValueError):  # a compiled function need not say
            if "seed" in inspect.signature(method.function).parameters and "seed" not in method.parameters:
                method = method.fixed({"seed": self._seed})
        if not self._contest.has_a_judge:
            require_callable(method.name, method, counts=[1])
        return method

    def _behaviour(self, method: Method) -> list[list[float]]:
        return [identity.sketch(*point) for point in entries.first_points(self._contest, method, self._rules, _WATCHED)]

    def is_current(self, run: Run, method: Method) -> bool:
        """Whether a stored run is of this instance, and began as the method now does."""
        if run.instance != self.name:
            return False
        return run.behaviour is None or identity.agree(run.behaviour, self._behaviour(self._seeded(method)))

    def run(self, method: Method, repeats: int) -> Run:
        method, arena = self._seeded(method), self._contest
        if (key := (method.name, method.printed)) not in _warm:
            _warm.add(key)
            entries.enter(arena, method, replace(self._rules, max_iter=_WATCHED))
        row, history, last, curves, iterates = entries.enter(arena, method, self._rules, repeats, _PATIENCE)
        seen = None if last is None else arena.for_a_rule(last)
        return Run(
            row,
            history,
            dict(curves),
            x=None if last is None else _shaped_like(self.truth, last.x),
            instance=self.name,
            behaviour=self._behaviour(method) if iterates else None,
            known=arena.known if arena.has_a_judge and not arena.is_convex else math.nan,
            is_judged=arena.has_a_judge,
            blocks=0 if seen is None else 1 + (seen.y is not None) + bool(seen.dual.size),
        )


def on_one_instance(
    protocol: Protocol, case: Case, seed: int, offers: list[tuple[Method, list[Run]]], repeats: int
) -> list[Run | int]:
    """For each method, return the place of a current run among the stored ones that come with it, or else a new run."""
    with single_threaded():
        instance, found = Instance(protocol, case, seed), list[Run | int]()
        for method, stored in offers:
            place = next((k for k, run in enumerate(stored) if instance.is_current(run, method)), None)
            found.append(instance.run(method, repeats) if place is None else place)
        return found


def _measure(f: Measure, problem: Any, truth: Any, state: State) -> float:
    state = copy.copy(state)
    state.x = _shaped_like(truth, state.x)
    return f(state, problem, truth)


def _shaped_like(truth: Any, x: Array) -> Array:
    """A method works on a vector, where the truth may be an image."""
    return x.reshape(truth.shape) if isinstance(truth, np.ndarray) and truth.size == x.size else x


def _error(truth: Array, state: State) -> float:
    """Return the distance of x from the truth: relative, unless that is zero."""
    if state.x.size != truth.size:
        raise ValueError(f"the truth has the shape {truth.shape}, but a solution has {state.x.shape}")
    return norm(state.x.ravel() - truth.ravel()) / (norm(truth) or 1.0)
