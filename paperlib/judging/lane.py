"""One run of one method on one problem, with a clock and a count of products that both stop while it is judged."""

import linecache
import math
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.operators.base import Operator
from paperlib.core.operators.like_an_array import Matrix
from paperlib.core.verifier import Verdict
from paperlib.judging.contests import Contest, Solved
from paperlib.problems.method import Method

COSTS = "iterations", "products", "seconds"
SHORT, RAISED = "returned short of tol", "raised"  # how two kinds of note begin
RULE = "rule"  # the name under which the value of a stopping rule is recorded
_DIVERGED = 1e12  # a point this many times larger than the solution, or than the first, is running away
_UNJUDGED_SHARE, _MOST_UNJUDGED = 1 / 8, 32  # of the iterations so far, and in all, between two sparing looks
_ROW_GROWTH = 1.02  # of the iteration, from one row of a sparing history to the next

Costs = tuple[float, float, float]


class Stop(NamedTuple):
    """A run ends once `rule`, of the last two states, is at most `level`. The first state is its own predecessor if
    the rule `is_of_one` state."""

    rule: Callable[[State, State], float]
    level: float
    is_of_one: bool = False


@dataclass(frozen=True)
class Rules:
    """When a run ends.

    A run ends when the judge finds it within `tol`, or by `stop` instead. Either way the judge says if it got there.

    A `sparing` judge looks at few iterates. Once one is within `tol`, it goes back over those since its last look.
    `measures` are taken of the points that it records.
    """

    tol: float
    max_iter: int
    max_products: float
    max_seconds: float
    stop: Stop | None = None
    sparing: bool = False
    measures: Mapping[str, Callable[[State], float]] = field(default_factory=dict)


class _Point(NamedTuple):
    """An iterate, what had been spent on it, and the value of any stopping rule."""

    costs: Costs
    cpu_seconds: float
    state: State
    by_the_rule: float


class _Row(NamedTuple):
    """What is kept of a point that was judged."""

    costs: Costs
    cpu_seconds: float
    verdict: Verdict
    measures: dict[str, float]


class _FaultyJudging(BaseException):
    """Carries the error of a user's measure or rule past the handler that is meant for the method's own."""


class _OverBudget(BaseException):
    """No `Exception`, so that a method's own handler cannot swallow it."""


def _described(failure: BaseException) -> str:
    """Put an exception into words, with the line of the method itself that led to it."""
    frames = [
        (frame.f_code, number)
        for frame, number in traceback.walk_tb(failure.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("paperlib.")
    ]
    own = [(code, number) for code, number in frames if code.co_filename == frames[0][0].co_filename]
    line = linecache.getline(own[-1][0].co_filename, own[-1][1]).strip() if own else ""
    place = f" (line {own[-1][1]}{': ' * bool(line)}{line})" if own else ""
    return f"{RAISED} {type(failure).__name__}: {failure}{place}"


class Lane:
    """One run of one method, with its costs and verdicts. `last` is the latest point that was judged."""

    def __init__(self, contest: Contest, rules: Rules) -> None:
        self._contest, self._rules, self._matrices = contest, rules, list[Matrix]()
        self._began, self._cpu_began, self._iterations, self._own_products = math.inf, math.inf, math.nan, 0.0
        self._largest, self._previous = 0.0, None
        self._unjudged: list[_Point] = []
        self._rows: list[_Row] = []
        self._wants_entries = self._rule_is_met = self._products_are_unknown = self.iterates = False
        self._first: Array | None = None
        self.last: State | None = None

    def run(self, method: Method) -> dict[str, Any]:
        """Run the method, and return its row of the table, whatever becomes of it."""
        self._largest = _DIVERGED * self._contest.size
        with _quietly():
            try:
                note = self._follow(self._start(method))
            except _OverBudget as over:
                note = f"over its budget of {over}"
            except (Exception, SystemExit) as failure:
                note = _described(failure)
            spent, cpu_seconds = self._spent(), max(time.process_time() - self._cpu_began, 0.0)
            if self._unjudged and note.startswith("over"):
                note = self._catch_up() or ("" if self._is_done else note)
        latest = self._rows[-1] if self._rows else None
        if latest and not note:
            (spent, cpu_seconds), note = latest[:2], self._why_not_reached(latest)
        row: dict[str, Any] = {"reached": not note, **dict(zip(COSTS, spent, strict=True)), "cpu_seconds": cpu_seconds}
        if method.function is not None and (self.took_entries or not self._spent()[1]):
            row["products"], self._products_are_unknown = math.nan, True
            if self._matrices and (self.took_entries or not note):
                cause = "it took A's entries" if self.took_entries else "it did not multiply by the race's A"
                note += "; " * bool(note) + f"{cause}, so its products are unknown"
        if latest is None:
            return row | {"gap": math.nan, "note": note, "objective": math.nan}
        return row | {"gap": self._gap(latest), "note": note, "objective": latest.verdict.objective} | latest.measures

    def _gap(self, row: _Row) -> float:
        return row.verdict.error if self._contest.has_a_judge else math.nan

    def _why_not_reached(self, latest: _Row) -> str:
        """Say why a run that has ended by itself does not count; nothing if it does."""
        if latest.costs[2] > self._rules.max_seconds:
            return f"over its budget of {self._rules.max_seconds:g} seconds"
        if latest.costs[1] > self._rules.max_products:
            return f"over its budget of {self._rules.max_products:g} products"
        if not self._contest.has_a_judge:
            return "" if self._rule_is_met else "ended before it met the rule"
        if latest.verdict.holds(self._rules.tol):
            return ""
        return (
            "the rule stopped it short of tol"
            if self._rule_is_met
            else "ended short of tol"
            if self.iterates
            else SHORT
        )

    @property
    def history(self) -> Array:
        """Return a row of COSTS and the gap for each point that was recorded."""
        rows = np.reshape([(*row.costs, self._gap(row)) for row in self._rows], (-1, len(COSTS) + 1))
        if self._products_are_unknown:
            rows[:, COSTS.index("products")] = math.nan
        return rows

    @property
    def curves(self) -> dict[str, Array]:
        """Return the objective and each measure at the points that were recorded."""
        named = [{"objective": row.verdict.objective} | row.measures for row in self._rows]
        return {name: np.array([each[name] for each in named]) for name in (named[0] if named else ())}

    def seconds_again(self, method: Method, iterations: float) -> tuple[float, float]:
        """Return the wall and CPU time of another run as far as that iteration, with no judge.

        Any copy of A is made off the clock.
        """
        again = Lane(self._contest, Rules(self._rules.tol, self._rules.max_iter, math.inf, math.inf))
        again._wants_entries = self.took_entries
        with _quietly():
            if isinstance(outcome := again._start(method), Iterator):
                first = next(outcome)
                for _ in islice(outcome, max(int(iterations) - (not isinstance(first, State)), 0)):
                    pass
        return again._spent()[2], time.process_time() - again._cpu_began

    def first_points(self, method: Method, count: int) -> list[tuple[State, dict[str, float]]]:
        """Return a method's first iterates with their measures, unjudged; fewer if it fails, or does not iterate."""
        points = []
        with _quietly(), suppress(Exception, SystemExit, _OverBudget):
            outcome = self._start(method)
            for state in map(self._contest.unknowns, islice(outcome, count) if isinstance(outcome, Iterator) else ()):
                points.append((state, self._measured(state, self._by_the_rule(state))))
        return points

    @property
    def took_entries(self) -> bool:
        return any(A.gave_its_entries for A in self._matrices)

    @property
    def _is_done(self) -> bool:
        if self._rules.stop is not None:
            return self._rule_is_met
        return bool(self._rows) and self._rows[-1].verdict.holds(self._rules.tol)

    def _counted(self, operator: Operator) -> Matrix:
        """Return the operator as a matrix that counts its products.

        Norms are found off the clock, since every method would pay the same for them.
        """
        self._matrices.append(A := Matrix(operator, self._check_budget))
        A.norm_squared = operator.norm_squared
        if self._wants_entries:
            A.entries  # noqa: B018
        return A

    def _start(self, method: Method) -> Any:
        call = self._contest.prepared(method, self._counted)
        for A in self._matrices:
            A.passes = 0.0
        self._began, self._cpu_began = time.perf_counter(), time.process_time()
        return call()

    def _follow(self, outcome: Any) -> str:
        """Take the method's points until its run ends. Return what went wrong, if anything did."""
        if isinstance(outcome, Solved):
            outcome, self._iterations, self._own_products = outcome
        if not isinstance(outcome, Iterator):
            return self._look(outcome) or self._catch_up()
        self.iterates = True
        for k, point in enumerate(outcome):
            self._iterations = k + (not isinstance(point, State))  # a paper's algorithm yields its start first
            if not (self._iterations or self._contest.is_convex or self._rules.stop):
                continue  # zero may be a fixed point that the method's longer steps would leave
            if (note := self._look(point)) or self._is_done:
                return note
            self._check_budget(more=0)
            if self._iterations >= self._rules.max_iter:
                raise _OverBudget(f"{self._rules.max_iter} iterations")
        return self._catch_up() or ("" if self._rows else "ended short of tol")

    def _look(self, point: Any) -> str:
        """Apply any rule to a point, and judge it if that is due. Both clocks stop meanwhile."""
        spent, paused, cpu_paused = self._spent(), time.perf_counter(), time.process_time()
        if point is None:
            return "gave None, and not x"
        state, stop = self._contest.unknowns(point), self._rules.stop
        self._unjudged.append(_Point(spent, cpu_paused - self._cpu_began, state, value := self._by_the_rule(state)))
        self._first = state.x if self._first is None else self._first
        self._rule_is_met = stop is not None and value <= stop.level and not self._is_yet_to_start(state)
        may_wait = self._rules.sparing and len(self._unjudged) < min(_UNJUDGED_SHARE * spent[0], _MOST_UNJUDGED)
        note = "" if may_wait and not self._rule_is_met else self._catch_up()
        self._began += time.perf_counter() - paused
        self._cpu_began += time.process_time() - cpu_paused
        return note

    def _is_yet_to_start(self, state: State) -> bool:
        """Return whether x rests at its start, short of a solution, as while an ADMM's multiplier builds up."""
        is_resting = self._contest.has_a_judge and np.array_equal(state.x, self._first)  # type: ignore[arg-type]
        return is_resting and not self._contest.measure(state).holds(self._rules.tol)

    def _by_the_rule(self, state: State) -> float:
        """Return the rule's value. A rule of two states sees the same quantities of every method."""
        if (stop := self._rules.stop) is None:
            return math.nan
        seen = state if stop.is_of_one else self._contest.for_a_rule(state)
        previous, self._previous = seen if stop.is_of_one else self._previous, seen  # type: ignore[assignment]
        return math.inf if previous is None else _of_the_user("stop", stop.rule, previous, seen)

    def _measured(self, state: State, by_the_rule: float) -> dict[str, float]:
        values = {name: _of_the_user(f"the measure {name}", f, state) for name, f in self._rules.measures.items()}
        return values | ({RULE: by_the_rule} if self._rules.stop and not self._rules.stop.is_of_one else {})

    def _catch_up(self) -> str:
        """Judge the latest point. If that ends the run, record the first one that would have."""
        if not self._unjudged:
            return ""
        (*earlier, point), self._unjudged, tol = self._unjudged, [], self._rules.tol
        verdict = self._contest.measure(point.state)
        if self._rules.stop is None and verdict.holds(tol):
            judged = ((each, self._contest.measure(each.state)) for each in earlier)
            point, verdict = next((pair for pair in judged if pair[1].holds(tol)), (point, verdict))
        return self._record(point, verdict)

    def _record(self, point: _Point, verdict: Verdict) -> str:
        rows = self._rows
        if self._rules.sparing and len(rows) > 1 and rows[-1].costs[0] < _ROW_GROWTH * rows[-2].costs[0]:
            rows.pop()
        rows.append(_Row(point.costs, point.cpu_seconds, verdict, self._measured(point.state, point.by_the_rule)))
        self.last, size = point.state, np.abs(point.state.x).max()
        if len(rows) == 1 or not self._largest:
            self._largest = max(self._largest, _DIVERGED * size)
        return "" if size <= self._largest and np.isfinite(size) else "diverged"

    def _spent(self) -> Costs:
        products = self._own_products + sum(A.passes for A in self._matrices)
        return self._iterations, products, max(time.perf_counter() - self._began, 0.0)

    def _check_budget(self, more: int = 1) -> None:
        _, products, seconds = self._spent()
        if self._began < math.inf and products + more > self._rules.max_products:
            raise _OverBudget(f"{self._rules.max_products:g} products")
        if seconds > self._rules.max_seconds:
            raise _OverBudget(f"{self._rules.max_seconds:g} seconds")


def _of_the_user(name: str, function: Callable[..., Any], *states: State) -> float:
    try:
        return float(function(*states))
    except Exception as error:
        raise _FaultyJudging(f"{name} must give a number, but {_described(error)}") from error


@contextmanager
def _quietly() -> Iterator[None]:
    """Drop a method's warnings, since the judge says who converged."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            yield
        except _FaultyJudging as fault:
            raise ValueError(str(fault)) from fault.__cause__
