"""From checked arguments to one `Result` and at most one warning."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from paperlib.algorithms._auto.working_set import pressures
from paperlib.core.arrays import Array, norm
from paperlib.core.losses import Ball, LeastSquares, Logistic
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import Bordered
from paperlib.core.operators.convert import as_operator
from paperlib.core.operators.sparse import Sparse
from paperlib.core.penalties import L1, LHalf, Penalty
from paperlib.core.result import ConvergenceWarning, Result
from paperlib.problems import checks, solver
from paperlib.problems.checks import Options
from paperlib.problems.solver import Solver

_PROHIBITIVE = 1e150  # a μ beyond any correlation that the input checks allow
_ADVICE = {
    solver.INFEASIBLE: "no x meets the constraint, and the one returned is the nearest. Use bpdn with sigma above "
    "{residual:.6g}, or lasso",
    solver.LIMIT: "raise max_iter, loosen tol, or continue from x0=result.x",
    solver.STALLED: "rounding allows no more progress on this data; loosen tol",
    solver.DIVERGED: "this method is unstable on this data",
    solver.CALLBACK: "continue from x0=result.x",
}


@dataclass(frozen=True)
class Statement:
    """What was solved, apart from the data."""

    penalty: Penalty
    sigma: float | None = None  # of the constraint, if there is one
    joint: bool = False
    logistic: bool = False
    intercept: bool = False


def penalty_class(name: str) -> type[Penalty]:
    if name not in ("l1", "l_half"):
        raise ValueError(f"unknown penalty {name!r}: choose from l1, l_half")
    return L1 if name == "l1" else LHalf


def recover(A: Operator, b: Any, statement: Statement, x0: Any, options: Options) -> Result:
    """Solve a least-squares or constrained problem, for each column of b or jointly."""
    f, sigma = statement.penalty, statement.sigma
    b = checks.measurements(A, b, f.positive)
    x = checks.starting_point(x0, A, b, f.positive)

    def solve(b: Array, x: Array) -> Result:
        return Solver(A, LeastSquares(b) if sigma is None else Ball(b, sigma), x, options).solve(f)

    if b.ndim == 1 or (statement.joint and b.shape[1] > 1):
        result = solve(b, x)
    else:
        result = _side_by_side([solve(b[:, j].copy(), x[:, j].copy()) for j in range(b.shape[1])])
    return replace(result, _problem=statement)


def _side_by_side(results: list[Result]) -> Result:
    """Independent columns as one result, which is as good as the worst of them."""
    worst = max(results, key=lambda result: (not result.converged, result.gap or 0.0))
    history = {name: np.concatenate([result.history[name] for result in results]) for name in worst.history}
    history["column"] = np.repeat(np.arange(len(results)), [len(result.history["error"]) for result in results])
    return replace(
        worst,
        x=np.column_stack([result.x for result in results]),
        dual=np.column_stack([result.dual for result in results]),
        objective=sum(result.objective for result in results),
        residual=norm(np.array([result.residual for result in results])),
        iterations=max(result.iterations for result in results),
        passes=sum(result.passes for result in results),
        history=history,
    )


class Regression:
    """A linear model with an optional unpenalised intercept, fitted for one penalty after another.

    The intercept multiplies `column`: all ones, or the square roots of the sample weights that scaled the rows.
    """

    def __init__(
        self,
        X: Any,
        loss: LeastSquares | Logistic,
        column: Array | None,
        x0: Array | None,
        positive: bool,
        options: Options,
    ) -> None:
        self.X = A = as_operator(X, "X")
        x = A.zeros(loss.b) if x0 is None else x0
        if column is not None:
            with np.errstate(invalid="ignore"):  # the solver reports a NaN in X
                A = Bordered(A, column, centre=not isinstance(A, Sparse), both_signs=positive)
            x = np.append(x, 0 * A.signs)
        self.loss, self._A, self._solver = loss, A, Solver(A, loss, x, options, "X")

    def emptying_factor(self, f: Penalty) -> float:
        """The smallest factor on f's μ at which every coefficient is zero."""
        n = self.X.shape[1]
        correlation = self.X.H @ self.fit(L1(_PROHIBITIVE)).dual
        pressure = pressures(f, correlation, self._A.column_norms[:n], self.loss.lipschitz)
        return float(pressure.max() ** (2 - f.power)) * (1 + 1e-9)  # clear of the tie at the threshold

    def fit(self, f: Penalty) -> Result:
        A, n, before = self._A, self.X.shape[1], self.X.passes
        if isinstance(A, Bordered):
            result = self._solver.solve(type(f)(np.append(np.broadcast_to(f.mu, n), 0 * A.signs), f.positive))
            result = replace(result, x=result.x[:n], intercept=float(A.intercept(result.x)))
        else:
            result = self._solver.solve(f)
        if isinstance(self.loss, Logistic):
            scores = self.X @ result.x + (result.intercept * A.column if isinstance(A, Bordered) else 0)
            result = replace(result, residual=norm(expit(-self.loss.b * scores)))
        return replace(result, passes=self.X.passes - before)


def announce(result: Result, tol: float) -> Result:
    """Warn the caller of a public function about an answer that has no proof."""
    if not result.converged:
        advice = _ADVICE[result.status].format(residual=result.residual)
        if result.method != "auto" and result.status in (solver.LIMIT, solver.DIVERGED):
            advice += '; or use method="auto"'
        gap = f", gap {result.gap:.1e}" if result.gap is not None and result.gap < np.inf else ""
        message = f"{result.method} has no certified answer to tol={tol:g} ({result.status}{gap}): {advice}."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return result
