"""`paperlib.Method`: a method together with its parameters."""

import copy
import difflib
import inspect
import itertools
import numbers
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import numpy as np

from paperlib.core.driver import State
from paperlib.core.operators.dense import Dense
from paperlib.engine.form import StandardForm
from paperlib.losses import LeastSquares
from paperlib.penalties import L1
from paperlib.problems import recursions, rivals

AUTO, FISTA = "auto", "fista"
NAMES = (AUTO, FISTA, *recursions.ALGORITHMS, *rivals.ALGORITHMS)
_SLIGHT = 1e-30  # a matrix of this size meets every condition that ties a step to ‖A‖


class Method:
    """A method with its parameters, for `solve`, `race` and `study`. A bad parameter is refused here.

    Parameters
    ----------
    method : a name such as "tas-adm", or a function of (A, loss, penalty) that returns x or yields it after each
        iteration. For a `TwoBlock` the function takes (f, g, A, B, b), and yields (x, y, λ) or a `State`
    printed : run a paper's algorithm as it is in `paperlib.algorithms`, on the data as they are. By default it runs on
        rescaled data, and is restarted now and then with a better β; `beta` is then only the first one
    parameters : the keywords of the function or of the algorithm. A list holds candidates, which a `study` tunes.
        A schedule for `beta` is `algorithms.growing(...)`, or a function of the iteration 1, 2, …. A paper's method
        may `start` from a number, an array or, if printed, a `State`

    Examples
    --------
    >>> from paperlib import Method, losses, penalties, solve
    >>> method = Method("tas-adm", tau=0.3, alpha=0.32, printed=True)
    >>> solve([[1, 0], [0, 2]], losses.LeastSquares([3, 0.2]), penalties.L1(1), method=method).x.round(3) + 0
    array([2., 0.])
    """

    def __init__(self, method: str | Callable[..., Any], /, *, printed: bool = False, **parameters: Any) -> None:
        if not (callable(method) or (isinstance(method, str) and method in NAMES)):
            raise ValueError(f"unknown method {method!r:.60}: pass a function, or one of {', '.join(NAMES)}")
        self.function = None if isinstance(method, str) else method
        self.name: str = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
        self.printed, self.parameters = bool(printed), parameters
        if parameters or printed:
            self._check_names()
            self.choices()

    @classmethod
    def of(cls, method: Any) -> "Method":
        """Return the `Method` for a name, a function or a `Method`."""
        return method if isinstance(method, cls) else cls(method)

    def is_named(self, *names: str) -> bool:
        return self.function is None and self.name in names

    @property
    def candidates(self) -> dict[str, list[Any]]:
        """Return the parameters that were given as lists."""
        return {name: value for name, value in self.parameters.items() if isinstance(value, list) and name != "start"}

    def choices(self) -> list[dict[str, Any]]:
        """Return each combination of the candidates that the method's conditions allow."""
        candidates = self.candidates
        if empty := [name for name, values in candidates.items() if not values]:
            raise ValueError(f"{self.name}: the list for {empty[0]} is empty")
        combinations = [dict(zip(candidates, each, strict=True)) for each in itertools.product(*candidates.values())]
        judged = [(each, self.fixed(each)._complaint()) for each in combinations]
        allowed = [each for each, complaint in judged if not complaint]
        for each, complaint in judged:
            # A pair may break a joint condition, such as τ + α < 1. A value that fits in no pair is a mistake.
            if not allowed or not all(any(value is other[name] for other in allowed) for name, value in each.items()):
                raise ValueError(f"{self.name}: {complaint}")
        return allowed

    def fixed(self, values: dict[str, Any]) -> "Method":
        """Return the same method with these values of its parameters."""
        method = copy.copy(self)
        method.parameters = self.parameters | values
        return method

    def require_no_candidates(self) -> None:
        for name in self.candidates:
            raise ValueError(f"{self.name}: the list for {name} holds candidates, which only paperlib.study tunes")

    def fresh_parameters(self) -> dict[str, Any]:
        """Return a copy of the parameters for one run, which may use up a schedule or change an array."""
        parameters = copy.deepcopy(self.parameters)
        return recursions.scheduled(parameters) if self.is_named(*recursions.ALGORITHMS) else parameters

    def _check_names(self) -> None:
        known: list[str] | None
        if self.is_named(*recursions.ALGORITHMS):
            known = list(recursions.keywords(self.name))
        elif self.printed:
            raise ValueError(f"printed=True is for the papers' methods, and not for {self.name}")
        elif self.function is not None:
            known = _keywords(self.function)
        else:
            known = list(recursions.keywords(self.name)) if self.name in rivals.ALGORITHMS else []
        for name, value in self.parameters.items():
            if known is not None and name not in known:
                hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, 1))
                raise ValueError(f"{self.name} has no parameter {name!r}: it takes {', '.join(known) or 'none'}{hint}")
            if any(isinstance(each, GeneratorType) for each in self.candidates.get(name, [value])):
                raise ValueError(
                    f"{self.name}: {name} is a generator, which one run would use up: pass a function of k"
                )

    def _complaint(self) -> str:
        """Return the algorithm's objection to these parameters, if any, on a problem too slight to be the cause."""
        if self.function is not None or self.name in (AUTO, FISTA):
            return ""
        name, given = self.name, self.fresh_parameters()
        start, beta = given.pop("start", 0.0), recursions.penalty_name(name)
        is_state = isinstance(start, State)
        if not (is_state or (np.asarray(start).dtype.kind in "iufc" and np.isfinite(start).all())):
            return "start must be a finite number, an array or a State"
        if bad := [key for key, value in given.items() if not _is_number(value) and key != "beta"]:
            return f"{bad[0]} must be a finite number, not {given[bad[0]]!r:.40}"
        if name in rivals.ALGORITHMS:
            if is_state:
                return "start must be a number or an array"
            return _objection(_start_a_rival, name, given, "each parameter must be a number")
        tied = [key for key in recursions.tied_to(name, 1.0) if key in given and key != beta]
        if not self.printed and (
            needs := tied + ["a schedule"] * (not _is_number(given.get(beta))) + ["a State"] * is_state
        ):
            return f"our self-tuning form sets its own steps and multiplier, so {needs[0]} needs printed=True"
        if beta not in given and recursions.keywords(name)[beta] is inspect.Parameter.empty:
            if self.printed:
                return f"the printed algorithm needs {beta}"
            given[beta] = 1.0
        or_a_schedule = "" if name in _FIXED_BETA else " or a schedule"
        return _objection(_start_a_recursion, name, given, f"{beta} must be a number{or_a_schedule}")

    def __repr__(self) -> str:
        shown = self.parameters | ({"printed": True} if self.printed else {})
        words = "".join(f", {name}={value!r}" for name, value in shown.items())
        return f"Method({self.name if self.function else repr(self.name)}{words})"

    @property
    def label(self) -> str:
        """Return a label for a table, for when the user gives none."""
        words = [f"{name}={value:g}" for name, value in self.parameters.items() if isinstance(value, int | float)]
        return ", ".join([self.name, *["printed"] * self.printed, *words])


_LOSS = LeastSquares(np.ones(1))
_FIXED_BETA = "regularized-admm", "bregman-admm"


def _objection(start: Callable[..., None], name: str, parameters: dict[str, Any], on_a_wrong_type: str) -> str:
    """Start an algorithm on a problem of two unknowns, and return what it says against its parameters."""
    try:
        start(name, Dense(np.full((1, 2), _SLIGHT)), L1(1).prepared(2, None, None), parameters)
    except ValueError as error:
        return str(error)
    except TypeError:
        return on_a_wrong_type
    return ""


def _start_a_rival(name: str, A: Dense, f: Any, parameters: dict[str, Any]) -> None:
    rivals.iterates(name, StandardForm(A, _LOSS, f), np.zeros(2), parameters)


def _start_a_recursion(name: str, A: Dense, f: Any, parameters: dict[str, Any]) -> None:
    recursions.recursion(name, f, A, _LOSS)(start=recursions.from_zero(name, np.zeros(2), _LOSS.b), **parameters)


def _is_number(value: Any) -> bool:
    """Return whether it is a finite number, or None for a default."""
    return value is None or (isinstance(value, numbers.Real | np.bool_) and bool(np.isfinite(float(value))))


def _keywords(function: Callable[..., Any]) -> list[str] | None:
    """Return those after the first argument, which is part of any problem; None if it takes any."""
    try:
        found = list(inspect.signature(function).parameters.values())
    except ValueError:  # a compiled function need not say
        return None
    if any(each.kind is each.VAR_KEYWORD for each in found):
        return None
    return [each.name for place, each in enumerate(found) if place >= 1 or each.kind is each.KEYWORD_ONLY]
