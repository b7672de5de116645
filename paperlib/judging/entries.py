"""One entry of a race or a study: a method that is run and timed, or iterates that were computed elsewhere."""

import inspect
import math
import statistics
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.numbers import finite
from paperlib.core.operators.convert import as_array
from paperlib.judging.contests import Contest
from paperlib.judging.lane import COSTS, SHORT, Lane, Rules
from paperlib.problems.method import AUTO, Method

DOES_NOT_APPLY = "does not apply"
_AUTO_ROOM = 0.9, 0.1, 0.01  # the shares of tol that auto tries: the judge's bound is another than its own
_LOOSEST, _FINEST = 1e-2, 1e-16  # of the tolerances that a wrapped solver tries


class Outcome(NamedTuple):
    """A row of the table; and of the points that were judged, rows of COSTS and the gap, the last, and the measures.

    `iterates` says that the method yielded its points, and did not only return one.
    """

    row: dict[str, Any]
    history: Array
    last: State | None = None
    curves: Mapping[str, Array] = MappingProxyType({})
    iterates: bool = False


def tolerances(loosest: float = _LOOSEST) -> list[float]:
    """Give the tolerances that a wrapped solver tries, each a tenth of the one before."""
    return [loosest * 0.1**k for k in range(round(math.log10(loosest / _FINEST)) + 1)]


def enter(contest: Contest, method: Method, rules: Rules, repeats: int = 1, patience: float = math.inf) -> Outcome:
    """Run one method and return its outcome.

    With `repeats`, the judged run is a warm-up, and the time is the median of that many more, within `patience`.
    """
    if reason := contest.obstacle(method):
        return Outcome({"reached": False, "note": f"{DOES_NOT_APPLY}: {reason}"}, np.zeros((0, len(COSTS) + 1)))
    for attempt in _attempts(method, rules.tol):
        row = (lane := Lane(contest, rules)).run(attempt)
        if not row["note"].startswith(SHORT):
            break
    history, times = lane.history, list[tuple[float, float]]()
    while row["reached"] and repeats > max(len(times), 1) and row["seconds"] + sum(t for t, _ in times) < patience:
        times.append(lane.seconds_again(attempt, row["iterations"]))
    if times:
        seconds, row["cpu_seconds"] = map(statistics.median, zip(*times, strict=True))
        history[:, COSTS.index("seconds")] *= seconds / row["seconds"]
        row["seconds"] = seconds
    return Outcome(row, history, lane.last, lane.curves, lane.iterates)


def first_points(contest: Contest, method: Method, rules: Rules, count: int) -> list[tuple[State, dict[str, float]]]:
    """Return the first iterates of a method that yields them, each with its measures."""
    return Lane(contest, rules).first_points(next(_attempts(method, rules.tol)), count)


def _attempts(method: Method, tol: float) -> Iterator[Method]:
    if method.is_named(AUTO):
        return (method.fixed({"tol": share * tol}) for share in _AUTO_ROOM)
    return (method.fixed({"tol": each}) for each in tolerances()) if _needs_a_tolerance(method) else iter([method])


def _needs_a_tolerance(method: Method) -> bool:
    try:
        parameter = method.function and inspect.signature(method.function).parameters.get("tol")
    except ValueError:  # a compiled function need not say
        return False
    return bool(parameter) and parameter.default is parameter.empty and "tol" not in method.parameters  # type: ignore[union-attr]


@dataclass(frozen=True)
class Iterates:
    """Points from another program, and for each the COSTS so far, or NaN."""

    points: Array
    costs: dict[str, Array]

    @classmethod
    def of(cls, given: Any, label: Any) -> "Iterates":
        """Build them from an array, or a dict with that under "x" and any of COSTS."""
        named = dict(given) if isinstance(given, Mapping) else {"x": given}
        if "x" not in named or named.keys() - {"x", *COSTS}:
            raise ValueError(f"the iterates of {label} need the key 'x', and may have {', '.join(COSTS)}")
        costs = {name: finite(value, f"{label}'s {name}").real.ravel() for name, value in named.items() if name != "x"}
        for name, cost in costs.items():
            if not cost.size or cost.min() < 0 or (np.diff(cost) < 0).any():
                raise ValueError(f"{label}'s {name} must be running totals, which never fall")
        return cls(as_array(named["x"], f"{label}'s iterates"), costs)

    def judged(self, contest: Contest, tol: float, label: Any) -> Outcome:
        (states, remark), rows = self._states(contest, label), []
        for name, cost in self.costs.items():
            if len(cost) != len(states):
                raise ValueError(f"{label} has {len(states)} iterates, but {len(cost)} values of {name}")
        costs = {"iterations": np.arange(1.0, len(states) + 1) if len(states) > 1 else [math.nan]} | self.costs
        for k, state in enumerate(states):
            found = contest.measure(state)
            rows.append([*(costs[name][k] if name in costs else math.nan for name in COSTS), found.error])
            if is_reached := found.holds(tol):
                break
        row = dict(zip((*COSTS, "gap"), rows[-1], strict=True)) | {"objective": found.objective}
        note = "; ".join(filter(None, ["ended short of tol" * (not is_reached), remark]))
        return Outcome(row | {"reached": is_reached, "note": note}, np.array(rows), state)

    def _states(self, contest: Contest, label: Any) -> tuple[list[State], str]:
        """Read one point alone, or one in each row, or as MATLAB would have it in each column. Also return a remark.

        A square array is read the way in which its last point is nearer to a solution.
        """
        with suppress(ValueError, TypeError):
            return [contest.unknowns(self.points)], ""
        readings = {}
        for way, points in {"rows": self.points, "columns": self.points.T}.items() if self.points.size else ():
            with suppress(ValueError, TypeError):
                readings[way] = [contest.unknowns(point) for point in points]
        if not readings:
            raise ValueError(f"{label} has the shape {self.points.shape}, which is neither one x nor an x in each row")
        way = min(readings, key=lambda each: contest.measure(readings[each][-1]).error)
        return readings[way], f"its array is square, and was read by {way}" * (len(readings) > 1)


def labelled(methods: Any, takes_iterates: bool = False) -> dict[Any, Any]:
    """Return the methods that a user gives by their labels, each as a `Method` or as `Iterates`."""
    if not isinstance(methods, Mapping):
        listed = [
            Method.of(each) for each in (methods if isinstance(methods, list | tuple | set | Iterator) else [methods])
        ]
        if len(methods := {each.label: each for each in listed}) < len(listed):
            raise ValueError("two methods have the same name: pass a dict that gives each a label")
    if not methods:
        raise ValueError("methods is empty")
    return {
        label: Iterates.of(each, label) if takes_iterates and _is_data(each) else Method.of(each)
        for label, each in methods.items()
    }


def _is_data(entry: Any) -> bool:
    return isinstance(entry, Mapping | list) or hasattr(entry, "__array__")
