"""Any loss with any penalty: for one strength, or along a path."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import Array
from paperlib.core.audience import is_watched
from paperlib.core.loss import Loss
from paperlib.core.numbers import each_non_negative
from paperlib.core.operators.base import Operator
from paperlib.core.penalty import Penalty
from paperlib.problems import checks, methods
from paperlib.problems.checks import Callback, Options
from paperlib.problems.explanation import Plan
from paperlib.problems.method import Method
from paperlib.problems.problem import Problem, pose
from paperlib.problems.reporter import announce, shortfall
from paperlib.problems.result import Result
from paperlib.problems.solver import Solver

_PATH_LENGTH, _PATH_DEPTH = 50, 1e-3  # by default, this many μ down to this share of the first
_SUM_TOL, _IMAGE_TOL = 1e-6, 1e-4  # the second leaves an error that the eye cannot see


def solve(
    A: Any,
    loss: Loss,
    penalty: Any,
    *,
    intercept: bool = False,
    real: bool = False,
    method: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    x0: Any = None,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Result:
    """Minimise loss(Ax + c) + penalty(x).

    Parameters
    ----------
    A : array-like, SciPy sparse matrix, SciPy, PyLops or SigPy operator, `np.memmap` or Dask array; None for I
    loss : one of `paperlib.losses`, which holds the data. An image may keep its shape, and x then has one too
    penalty : one of `paperlib.penalties`, or any object with `value(x)` and `prox(v, t)`, and perhaps `conjugate(u)`
    intercept : fit an unpenalised c; otherwise c = 0
    real : require a real x and c, though the data are complex
    method : "auto" (the fastest), a paper's method that suits the problem, such as "tas-adm", or a `Method`
    tol : the relative duality gap that counts as converged; without a gap, the relative move of a prox-gradient step.
        By default 1e-8, and 1e-6 for `Nuclear`. For total variation, `Trend`, `Analysis`, sums and `Nuclear` with
        bounds it is 1e-6, or 1e-4 if x is an image or a matrix
    max_iter : for all the routes together; by default each has 1000 rounds, or 200,000 cheap iterations
    max_seconds : after this long, the best point so far is returned with the status "time limit reached"
    settle : also stop once x moves by less than this share in five iterations; 1e-3 suits a picture. The status is then
        "settled", `converged` is false, and there is no warning
    x0 : where to start. A `Result` goes on where it stopped, with its multipliers
    weights : a factor ≥ 0 on the μ of each entry or group; zero leaves it unpenalised
    positive : require x ≥ 0
    bounds : require low ≤ x ≤ high, given as (low, high). Each is a number, an array like x, or None
    joint : whether the columns of a matrix b share one support; by default they do, unless the penalty is entrywise
    callback : called with a `Result` after every iteration; return True to stop
    progress : show a progress bar; by default, for total variation, `Analysis` and sums at a terminal or in a notebook

    Returns
    -------
    Result
        If `converged` is false, a `ConvergenceWarning` says what to try.

    Examples
    --------
    >>> from paperlib import losses, penalties, solve
    >>> solve(None, losses.LeastSquares([0, 0, 5, 5]), penalties.TotalVariation(1, 4)).x
    array([0.5, 0.5, 4.5, 4.5])
    """
    arguments = dict(locals())
    with clock.limited(max_seconds):
        solver = _solver(**arguments)
        result = solver.all_columns() if solver.problem.is_several else solver.solve(solver.problem.penalty)
    return announce(result, solver.asked.tol)


def plan(A: Any, loss: Loss, penalty: Any, *, mus: Any = None, **keywords: Any) -> Plan:
    """Say what `solve` would do with the same arguments, or with `mus` what `solve_path` would. It costs a pass over A.

    Returns
    -------
    Plan
        `routes` has the names of the routes in order. Printing it gives their budgets, and why others are skipped.

    Examples
    --------
    >>> from paperlib import losses, penalties, plan
    >>> plan([[1, 0, 1], [0, 1, 1]], losses.LeastSquares([2, 3]), penalties.L1(0.1)).routes
    ('working set', 'interior point', 'conic', 'accelerated gradient')
    """
    defaults = solve.__kwdefaults__ or {}
    if unknown := sorted(keywords.keys() - defaults.keys()):
        raise TypeError(f"plan() got an unexpected keyword argument {unknown[0]!r}")
    return _solver(A, loss, penalty, **defaults | keywords).plan(1 if mus is None else np.size(mus))


def _solver(A: Any, loss: Loss, penalty: Any, x0: Any, **keywords: Any) -> Solver:
    operator, problem, options = _checked(A, loss, penalty, **keywords)
    f, loss, earlier = problem.penalty, problem.loss, x0._last if isinstance(x0, Result) else None
    x0 = np.ravel(x0) if np.shape(x0) in {problem.shape, f.shape} - {()} else x0
    x = None if x0 is None else checks.starting_point(x0, problem.zeros(operator))
    if problem.is_several:
        problem = replace(problem, loss=loss.with_data(np.asfortranarray(loss.b)))
    elif A is None and loss.quadratic and x is None and f.has_prox:
        # The prox is the answer, and needs only its proof.
        data = loss.b if loss.offset is None else loss.b - loss.offset
        x = f.prox(data.real if problem.real else data, 1 / loss.lipschitz)
    return Solver(operator, problem, options, x, earlier=earlier)


def _checked(
    A: Any,
    loss: Loss,
    penalty: Any,
    method: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> tuple[Operator, Problem, Options]:
    """Check the arguments. The caller enforces `max_seconds`."""
    A, problem = pose(checks.as_far_as_needed(A, settle), loss, penalty, **keywords)
    f = problem.penalty
    progress = not f.has_prox and is_watched() if progress is None else progress
    options = Options(Method.of(method), default_tol(f) if tol is None else tol, max_iter, callback, progress, settle)
    methods.require_suitable(options.method, problem.loss, f)
    return A, problem, options.checked()


def default_tol(f: Penalty) -> float:
    """Return the `tol` that `solve` takes by default for this penalty."""
    if not f.has_prox:
        return _IMAGE_TOL if len(f.shape) > 1 else _SUM_TOL
    return _SUM_TOL if f.shape else Options.tol


class Path(NamedTuple):
    """Solutions along a sequence of μ: ``x[k]`` and ``results[k]`` belong to ``mus[k]``."""

    mus: Array
    x: Array
    results: list[Result]

    @property
    def intercept(self) -> Array:
        """Return the intercept for each μ."""
        return np.array([result.intercept for result in self.results])

    def plot(self, ax: Any = None) -> Any:
        """Draw each coefficient against μ on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        return plots.path(self.mus, self.x, ax)

    def __repr__(self) -> str:
        counts = np.count_nonzero(self.x.reshape(len(self.x), -1), axis=1)
        return (
            f"Path of {len(self.mus)} values of mu, from {self.mus[0]:.4g} to {self.mus[-1]:.4g}: "
            f"{counts[0]} to {counts[-1]} non-zeros of {self.x[0].size}, "
            f"{sum(result.converged for result in self.results)} converged"
        )


def solve_path(
    A: Any,
    loss: Loss,
    penalty: Any,
    mus: Any = None,
    *,
    intercept: bool = False,
    real: bool = False,
    method: str | Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    settle: float | None = None,
    duals: bool = True,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool | None = None,
    progress: bool | None = None,
) -> Path:
    """Solve with the penalty's μ multiplied by each of `mus`, starting each from the answer for the next larger one.

    So with ``L1(1)``, `mus` are the values of μ themselves. They may be in any order. By default they are 50, from the
    least at which every penalised entry is zero down to a thousandth of that. With ``duals=False`` each answer is
    proved, but its `dual` is None, which saves time and memory on a tall matrix.

    Examples
    --------
    >>> from paperlib import losses, penalties, solve_path
    >>> solve_path(None, losses.LeastSquares([3, 4]), penalties.Group(1, [0, 0]), [5, 2.5]).x.round(6)
    array([[0. , 0. ],
           [1.5, 2. ]])
    """
    arguments = {name: value for name, value in locals().items() if name not in ("mus", "duals")}
    if mus is not None and not np.size(mus):
        raise ValueError("mus is empty")
    with clock.limited(max_seconds):
        solver = _path_solver(**arguments)
        mus = _grid(solver) if mus is None else each_non_negative(mus, "each of mus")
        checks.room_for(solver.form.A, solver.form.loss.b, len(mus))
        ascending, places = np.unique(mus, return_inverse=True)
        solved = solver.path(solver.problem.penalty, ascending[::-1], duals)[::-1]
    results = [solved[place] for place in places]
    announce(max(results, key=shortfall), solver.options.tol)
    return Path(mus, np.array([result.x for result in results]), results)


def default_mus(A: Any, loss: Loss, penalty: Any, **keywords: Any) -> Array:
    """Return the `mus` that `solve_path` would choose."""
    return _grid(_path_solver(A, loss, penalty, **keywords))


def _path_solver(A: Any, loss: Loss, penalty: Any, **keywords: Any) -> Solver:
    A, problem, options = _checked(A, loss, penalty, **keywords)
    if problem.loss.constraint:
        raise ValueError(f"under a {problem.loss} the penalty's scale does not matter, so there is no path: vary sigma")
    if problem.is_several and problem.loss.b.shape[1] > 1:
        raise ValueError("b has several columns: pass joint=True, or follow the path of each column in turn")
    return Solver(A, problem, options)


def _grid(solver: Solver) -> Array:
    return solver.mu_max(solver.problem.penalty) * np.geomspace(1, _PATH_DEPTH, _PATH_LENGTH)
