"""`paperlib.check`: is this x the solution, and if not, why not?"""

import html
from functools import cached_property
from typing import Any

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import Array, magnitudes
from paperlib.core.audience import printable
from paperlib.core.numbers import above
from paperlib.core.operators.convert import as_array
from paperlib.judging import diagnosis
from paperlib.judging.judge import DEFAULT_TOL, Judge
from paperlib.judging.kkt import KKTCheck
from paperlib.problems.result import Result
from paperlib.problems.two_block import TwoBlock


class Check:
    """What `check` found. `implied_mu` and `diagnosis` solve more problems, so they wait until they are asked for.

    Attributes
    ----------
    x : the point that was judged
    objective : at x
    lower_bound : proven, on the least objective; None if the penalty is not convex
    gap : (objective − lower_bound)/objective, or None likewise. It is negative if x misses a constraint.
        With far outliers that the loss ignores, it is that of the data in `solution.clipped`
    displacement : without a gap, how far a prox-gradient step moves x, relative to x; otherwise None
    violation : of a `Ball`, relative to ‖b‖ less any baseline; or of the bounds, by its effect on the fit
    optimal : whether the gap's size and the violation are within `tol`. None for a non-convex problem's fixed point
    solution : our own `Result`
    missing : the indices of the solution's non-zeros that x lacks. Below `tol` times the largest, an entry is zero
    spurious : those of x's non-zeros that the solution lacks
    """

    def __init__(self, judge: Judge, x: Array, intercept: Any, tol: float, mu: Any) -> None:
        self._judge, self._x, self._intercept, self._tol, self._mu = judge, x, intercept, tol, mu
        self._found = found = judge.measure_to(tol, x, intercept)
        self.solution: Result = judge.solution
        self.x, self.lower_bound = x.reshape(self.solution.x.shape), judge.lower_bound
        self.objective, self.violation = found.objective, found.violation
        is_convex = self.lower_bound is not None
        self.gap = found.gap if is_convex else None
        self.displacement = None if is_convex else found.gap
        self.optimal = found.holds(tol) and (is_convex or None)
        theirs, ours = (magnitudes(np.nan_to_num(each).reshape(x.shape)) for each in (x, self.solution.x))
        theirs, ours = theirs > tol * theirs.max(), ours > tol * ours.max()
        self.missing, self.spurious = np.flatnonzero(ours & ~theirs), np.flatnonzero(theirs & ~ours)

    @cached_property
    def implied_mu(self) -> Any:
        """Return the μ for which x is most nearly optimal; for a sum of penalties, the factor on them all.

        None under a `Ball`, where μ does not matter, and for a penalty that is not convex.
        """
        factor = diagnosis.implied_factor(self._judge, self._x)
        return None if factor is None else factor * (self._mu.item() if self._mu.size == 1 else self._mu)

    @cached_property
    def diagnosis(self) -> str:
        """Return the verdict in a sentence, with the cause if one can be shown."""
        return diagnosis.diagnose(self._judge, self._x, self._intercept, self._found, self._tol)

    def plot(self, ax: Any = None) -> Any:
        """Draw x over our solution on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        return plots.checked(self.x, self.solution, self._rows()["verdict"], ax)

    def _rows(self) -> dict[str, str]:
        numbers = {
            "objective": (self.objective, ".10g"),
            "lower bound": (self.lower_bound, ".10g"),
            "gap": (self.gap, ".2e"),
            "violation": (self.violation or None, ".2e"),
        }
        return {
            "verdict": {True: "optimal", False: "not optimal", None: "a fixed point"}[self.optimal],
            **{name: format(value, style) for name, (value, style) in numbers.items() if value is not None},
            "support": f"{len(self.missing)} missing, {len(self.spurious)} spurious",
        }

    def __repr__(self) -> str:
        rows = self._rows() | ({} if self.optimal else {"diagnosis": self.diagnosis})
        return printable("\n".join(f"{name:<13}{value}" for name, value in rows.items()))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def given_intercept(x: Any, intercept: Any) -> tuple[bool, Any]:
    """Return whether the problem has an intercept, and its value if that is given."""
    if isinstance(intercept, bool | np.bool_):
        return bool(intercept), None
    if not (value := as_array(intercept, "intercept")).any() and isinstance(x, Result):
        value = np.asarray(x.intercept)
    return bool(value.any()), np.squeeze(value)


def check(
    x: Any,
    A: Any,
    loss: Any = None,
    penalty: Any = None,
    *,
    intercept: Any = 0.0,
    tol: float | None = None,
    max_seconds: float | None = None,
    **keywords: Any,
) -> Any:
    """Judge an x from any solver as an answer to `solve(A, loss, penalty)`, and return a `Check`.

    For a `TwoBlock`, call ``check((x, y, λ), problem)``. It is judged by its KKT residuals, and by cvxpy if it can be.

    The bound comes from solving the problem, so the gap is the true excess of x's objective, and not the far larger
    figure that its own residual would give.

    Parameters
    ----------
    x : array-like, or a `Result`
    intercept : the one that goes with x. If it is not zero, the problem has an intercept. True says that it has one,
        and gives x the best
    tol : the relative gap and violation up to which x is optimal. By default 1e-6, or `solve`'s own if larger
    max_seconds : for finding the bound. One that is cut short is still true, but may be too low to show x optimal
    keywords : `real`, `weights`, `positive`, `bounds` and `joint`, as for `solve`

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import check, losses, penalties
    >>> found = check([1, 0], np.eye(2), losses.LeastSquares([3, 0.5]), penalties.L1(1))
    >>> found.optimal, round(found.gap, 2), round(found.implied_mu, 3)
    (False, 0.16, 2.0)
    """
    if isinstance(A, TwoBlock):
        if loss is not None or penalty is not None or keywords or np.any(intercept):
            raise ValueError("a TwoBlock is the whole problem: call check((x, y, λ), problem, tol=...)")
        with clock.limited(max_seconds):
            return KKTCheck(x, A, DEFAULT_TOL if tol is None else above(0, tol, "tol"))
    has_intercept, value = given_intercept(x, intercept)
    judge = Judge(A, loss, penalty, intercept=has_intercept, **keywords)
    if np.shape(value) not in ((), judge.problem.loss.b.shape[1:]):
        raise ValueError(f"intercept must be one number, or one for each column of b, but its shape is {value.shape}")
    mu = np.asarray(getattr(penalty, "mu", 1.0), float)
    with clock.limited(max_seconds):
        tol = judge.tol if tol is None else above(0, tol, "tol")
        return Check(judge, judge.problem.unknowns(judge.A, x), value, tol, mu)
