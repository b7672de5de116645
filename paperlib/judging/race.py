"""`paperlib.race`: any methods on the same problems, under one judge."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.audience import progress_bar
from paperlib.core.numbers import above, whole_number
from paperlib.judging import entries
from paperlib.judging.contests import contest, is_problem
from paperlib.judging.lane import COSTS, Rules

COLUMNS = ["problem", "method", "reached", *COSTS, "gap", "note", "objective", "cpu_seconds"]
_LAST_SHOWN = "gap", "objective", "note"
_CLEARLY_WORSE = 0.01  # the share by which a fixed point's objective may exceed the best that was found


@dataclass(frozen=True, repr=False, eq=False)
class Race:
    """What `race` found.

    Attributes
    ----------
    table : a DataFrame with one row for each problem and method. `reached` says whether the method got to `tol`.
        `iterations`, `products` and `seconds` are what it spent, or NaN if that is unknown. `gap` and `objective` are
        those of its last point. `note` explains a failure. `cpu_seconds` counts all the threads of the process
    history : for each (problem, method), an array with a row of those three costs and the gap at each iteration
    tol : the error that counted as solved
    is_convex : whether every problem is. If not, the printed table has the objectives too
    """

    table: Any
    history: dict[tuple[Any, Any], Array]
    tol: float
    is_convex: bool = True

    def plot(self, ax: Any = None, *, against: str | None = None, problem: Any = None) -> Any:
        """Draw on Matplotlib's axes, or on new ones, and return them.

        For one problem, or the one named, it is the gap against "products", "iterations" or "seconds": by default the
        first that every method has. For several problems it is their performance profile, which is the share that each
        method solves within a factor of the best one's cost.
        """
        from paperlib.display import study_plots, style

        problems, against = self._in_order("problem"), against or common_cost(self.table)
        if against not in COSTS or problem not in (None, *problems):
            raise ValueError(
                f"against is one of {', '.join(COSTS)}, and problem one of {', '.join(map(str, problems))}"
            )
        if problem is None and len(problems) > 1:
            return study_plots.profiles(ratios := self._ratios(against), against, style.lines(ratios), ax)
        chosen, column = problems[0] if problem is None else problem, COSTS.index(against)
        curves = {str(key[1]): (rows[:, column], rows[:, -1]) for key, rows in self.history.items() if key[0] == chosen}
        return study_plots.convergence(curves, against, self.tol, ax)

    def _in_order(self, column: str) -> list[Any]:
        """Return the table's problems or methods, in the order of the race and not of the rows."""
        raced, listed = (key[COLUMNS.index(column)] for key in self.history), list(self.table[column])
        return [label for label in dict.fromkeys([*raced, *listed]) if label in listed]

    def _ratios(self, cost: str) -> dict[str, Array]:
        """Return each method's cost over the least, on each problem; infinite where it failed, NaN if unknown."""
        labels = self._in_order("method")
        spent = {(row.problem, row.method): getattr(row, cost) for row in self.table[self.table.reached].itertuples()}
        costs = np.array(
            [[spent.get((each, label), np.inf) for label in labels] for each in self._in_order("problem")], float
        )
        least = np.nanmin(costs, axis=1, keepdims=True, initial=np.inf)
        ratios = np.divide(costs, least, out=np.where(costs == 0, 1, np.inf), where=(least > 0) & (least < np.inf))
        return dict(zip(map(str, labels), np.where(np.isnan(costs), np.nan, ratios).T, strict=True))

    def _shown(self) -> Any:
        """Return the table without the columns that say nothing."""
        idle = ["problem"] * (self.table.problem.nunique() == 1) + ["note"] * (not any(self.table.note))
        idle += ["objective"] * self.is_convex  # which an early release's table lacks
        kept = self.table.columns.drop(idle, errors="ignore")
        return self.table[sorted(kept, key=lambda name: _LAST_SHOWN.index(name) if name in _LAST_SHOWN else -1)]

    def to_latex(self, digits: int = 3) -> str:
        """Return the table, set to fit a page, with this many significant digits. It needs no package."""
        from paperlib.display import tables

        return tables.as_latex(self._shown(), digits)

    def __repr__(self) -> str:
        from paperlib.display import tables

        return tables.as_plain_text(self._shown())

    def _repr_html_(self) -> str:
        from paperlib.display import tables

        return tables.as_html(self._shown())


def race(
    problems: Any,
    methods: Any,
    *,
    tol: float = 1e-6,
    max_iter: int = 10_000,
    max_products: float = math.inf,
    max_seconds: float = 60.0,
    repeats: int = 1,
    progress: bool | None = None,
) -> Race:
    """Run each method on each problem, until its error is within `tol`.

    The error is that of `check`: the objective's relative excess over a proven bound, or a constraint's violation if
    that is larger. Without convexity it is the distance from a fixed point, whose objective must also be
    within 1% of the best that was found. Judging costs a method neither time nor
    products, and ‖A‖ is free. On a stored matrix "auto" works on a few columns, and its products are its `passes`.

    Parameters
    ----------
    problems : one (A, loss, penalty) or `TwoBlock`, or a dict from labels to them
    methods : a list, or a dict from labels to them. Each is a name, a function or a `Method`. A function takes
        (A, loss, penalty), and returns x, or yields it after each iteration. Its A works like the matrix that was
        given, also has `.H` and `.norm`, and counts its products. If it needs a `tol` too, it gets the loosest that is
        enough. In a dict, an entry may also be iterates from another program: an array with one in each row, or
        {"x": that array, "products": ..., "seconds": ...} with the costs so far at each
    max_iter, max_products, max_seconds : the budget of each method on each problem
    repeats : if more than one, the judged run is a warm-up, and the time is the median of this many more
    progress : show a progress bar; by default at a terminal or in a notebook

    Examples
    --------
    >>> from paperlib import losses, penalties, race
    >>> problem = [[1, 0, 1], [0, 1, 1]], losses.LeastSquares([2, 3]), penalties.L1(0.1)
    >>> race(problem, {"theirs": "fista", "mine": lambda A, loss, penalty: [0, 0, 0]}).table.reached.tolist()
    [True, False]
    """
    import pandas as pd

    problems, methods = _labelled_problems(problems), entries.labelled(methods, takes_iterates=True)
    rules, rows, history = checked(Rules(tol, max_iter, max_products, max_seconds), repeats), [], {}
    recorded = {label: each for label, each in methods.items() if isinstance(each, entries.Iterates)}
    if recorded and len(problems) > 1:
        raise ValueError(f"the iterates of {next(iter(recorded))} belong to one problem, so race one at a time")
    for label in methods.keys() - recorded.keys():
        methods[label].require_no_candidates()
    contests = {label: contest(problem, tol) for label, problem in problems.items()}
    ready = {label: each.judged(next(iter(contests.values())), tol, label) for label, each in recorded.items()}
    with progress_bar(progress, iterable=list(product(problems, methods)), desc="race", unit="run") as pairs:
        for problem, method in pairs:
            outcome = ready.get(method) or entries.enter(contests[problem], methods[method], rules, repeats)
            row, history[problem, method], *_ = outcome
            rows.append({"problem": problem, "method": method, **row})
    for problem, each in contests.items():
        if not each.is_convex:
            demote_poor_fixed_points([row for row in rows if row["problem"] == problem], each.known)
    return Race(pd.DataFrame(rows, columns=COLUMNS), history, tol, all(each.is_convex for each in contests.values()))


def checked(rules: Rules, repeats: int) -> Rules:
    for name in ("tol", "max_iter", "max_products", "max_seconds"):
        above(0, 1 if (value := getattr(rules, name)) == math.inf and name != "tol" else value, name)
    whole_number(repeats, "repeats")
    return rules


def common_cost(table: Any, costs: Sequence[str] = ("products", "iterations", "seconds")) -> str:
    """Return the first of the costs that each run has, or else the last. Runs that gave no point do not count.

    A cost that is zero in every run of some method, as products are if A is the identity, compares nothing.
    """
    ran = table[table.reached | table.iterations.notna()]
    is_common = (ran[cost].notna().all() and ran[cost].groupby(ran.method, sort=False).max().all() for cost in costs)
    return next(compress(costs, is_common), costs[-1])


def demote_poor_fixed_points(rows: list[dict[str, Any]], ours: float) -> None:
    """Mark runs with a clearly worse objective as not reached: without convexity, even zero may be a fixed point."""
    best = min([ours, *(row["objective"] for row in rows if row["reached"])])
    for row in rows:
        if row["reached"] and row["objective"] > best + _CLEARLY_WORSE * abs(best):
            row.update(reached=False, note=f"a poor fixed point: the best objective found is {best:.6g}")


def _labelled_problems(problems: Any) -> dict[Any, Any]:
    labelled = dict(problems) if isinstance(problems, Mapping) else {"problem": problems}
    if not labelled or not all(map(is_problem, labelled.values())):
        raise ValueError("problems must be one (A, loss, penalty) or TwoBlock, or a dict from labels to them")
    return labelled
