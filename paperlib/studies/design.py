"""What a study is to run, checked before any of it starts."""

import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from paperlib.core.driver import State
from paperlib.core.numbers import whole_number
from paperlib.judging.lane import RULE
from paperlib.judging.race import COLUMNS
from paperlib.problems.method import Method

RESERVED = ("seed", *COLUMNS, "error", "solved", "runs")
_USUALLY_MAXIMISED = "psnr", "snr", "ssim", "accuracy"

Case = dict[str, Any]
Measure = Callable[[State, Any, Any], float]  # of a state, the problem and the truth


def cases(problem: Callable[..., Any], grid: Mapping[str, Any] | None) -> list[Case]:
    """Every combination of the grid's values."""
    if not callable(problem):
        raise ValueError("problem must be a function of (seed, **case) that returns (A, loss, penalty) or a TwoBlock")
    if not isinstance(grid := {} if grid is None else grid, Mapping):
        raise ValueError("grid must be a dict from each name of a case to its values")
    axes = {name: _axis(name, values) for name, values in grid.items()}
    _require_callable(problem, "problem(seed, **case)", [1], axes)
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _axis(name: str, values: Any) -> list[Any]:
    if name in RESERVED:
        raise ValueError(f"grid cannot have the name {name!r}, which is a column of the table")
    listed = [
        _plain(name, each) for each in (values if np.iterable(values) and not isinstance(values, str) else [values])
    ]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"grid[{name!r}] must have at least one value, and none twice")
    return listed


def _plain(name: str, value: Any) -> Any:
    """A value that can name a stored run and a row of a table."""
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(_plain(name, each) for each in value)
    if (
        isinstance(value := value.item() if isinstance(value, np.generic) else value, str | int | float)
        and value == value
    ):
        return value
    raise ValueError(f"grid[{name!r}] may hold numbers, words and tuples, and not {value!r:.40}: give that a name")


def seeds(given: Any) -> list[int]:
    listed = given if isinstance(given, Iterable) else range(whole_number(given, "seeds"))
    listed = [whole_number(seed, "a seed", least=0) for seed in listed]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError("seeds must be their number, or a list of different ones")
    return listed


def measures(given: Mapping[str, Measure] | None, maximise: Any, axes: Iterable[str]) -> dict[str, bool]:
    """Check a user's measures, and return for each whether larger is better."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise ValueError("measures must be a dict from names to functions of (state, problem, truth)")
    for name, f in given.items():
        if not isinstance(name, str) or name in (*RESERVED, *axes, RULE, "parameters"):
            raise ValueError(f"a measure cannot have the name {name!r}: it needs a word that is no column of the table")
        _require_callable(f, f"the measure {name}(state, problem, truth)", [3], {})
    if maximise is None:
        return {name: name.lower() in _USUALLY_MAXIMISED for name in given}
    if unknown := set(maximise := [maximise] if isinstance(maximise, str) else list(maximise)) - given.keys():
        raise ValueError(f"maximise has {unknown.pop()!r}, which is none of the measures")
    return {name: name in maximise for name in given}


def trials(label: Any, method: Method, count: int, takes_any_problem: bool) -> list[dict[str, Any]]:
    """Return the method's combinations of candidates; of more than `count`, a random choice that is always the same.

    They are sorted, so that the order in which they were listed decides nothing.
    """
    if method.function is not None:
        require_callable(label, method, [3, 5] + [1] * takes_any_problem)
    choices = sorted(method.choices(), key=lambda each: [_sortable(each[name]) for name in sorted(each)])
    return [choices[k] for k in sorted(np.random.default_rng(0).permutation(len(choices))[:count])]


def _sortable(value: Any) -> tuple[float, str]:
    if isinstance(value, numbers.Real):
        return float(value), ""
    return math.inf, getattr(value, "__qualname__", None) or repr(value)


def require_callable(label: Any, method: Method, counts: list[int]) -> None:
    """Refuse a function that takes none of these counts of arguments. A study can supply its `tol` and its `seed`."""
    assert method.function is not None
    supplied = [{}, {"tol": None}, {"seed": None}, {"tol": None, "seed": None}]
    if all(_fits(method.function, counts, each | method.parameters) for each in supplied):
        _require_callable(method.function, f"the method {label}", counts, method.parameters)


def _require_callable(function: Callable[..., Any], name: str, counts: list[int], keywords: Mapping[str, Any]) -> None:
    if complaint := _fits(function, counts, keywords):
        raise ValueError(f"{name} cannot be called: {complaint}")


def _fits(function: Callable[..., Any], counts: list[int], keywords: Mapping[str, Any]) -> str:
    """Why it takes none of these counts of arguments with the keywords; empty if it takes one."""
    complaints = []
    for count in counts:
        try:
            inspect.signature(function).bind(*[None] * count, **keywords)
        except TypeError as error:
            complaints.append(str(error))
        except ValueError:  # a compiled function need not say
            return ""
    return complaints[0] if len(complaints) == len(counts) else ""
