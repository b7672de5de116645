"""`paperlib.cross_validate`: choosing μ for any loss and penalty."""

import html
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import Array
from paperlib.core.audience import progress_bar
from paperlib.core.loss import Loss
from paperlib.core.numbers import above, each_non_negative, whole_number
from paperlib.core.operators.base import Operator
from paperlib.core.paired import standard_errors
from paperlib.core.penalty import Thresholding
from paperlib.problems import checks
from paperlib.problems.general import default_tol, solve
from paperlib.problems.method import AUTO, Method
from paperlib.problems.problem import Problem, pose
from paperlib.problems.result import ConvergenceWarning, Result
from paperlib.selection import search
from paperlib.selection.choice import check_rule, choose
from paperlib.selection.folds import Fold, splits

_FINE_STEP, _COARSE_STEP = 2**0.5, 2.0  # between neighbouring μ, for a penalty on entries and for a costlier one
_LOOSER, _LOOSEST = 1e4, 1e-2  # a fold's tol over the default one, and its limit
_FOLDS_SHARE = 0.75  # of max_seconds
_USUAL_SEARCH = 10  # values of μ, for the progress bar's first total


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """What `cross_validate` found.

    Attributes
    ----------
    mus : the factors on the penalty's μ that every fold tried, descending
    scores : for each, the mean held-out loss, scaled up to all the measurements. Far outliers count as clipped
    fold_scores : the same with a column for each fold
    best : the factor that the rule chose
    result : the certified `Result` on all the measurements, with the penalty's μ times `best`
    """

    mus: Array
    scores: Array
    fold_scores: Array
    best: float
    result: Result

    @property
    def standard_errors(self) -> Array:
        """Of the scores."""
        return standard_errors(self.fold_scores)

    def plot(self, ax: Any = None) -> Any:
        """Draw the scores against μ on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        return plots.held_out(self.mus, self.fold_scores, {"chosen": self.best}, ax, "factor on μ")

    def __repr__(self) -> str:
        tried = f"{len(self.mus)} from {self.mus[-1]:.3g} to {self.mus[0]:.3g}, in {self.fold_scores.shape[1]} folds"
        return f"best       {self.best:.4g} times mu, of {tried}\n{self.result!r}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def cross_validate(
    A: Any,
    loss: Loss,
    penalty: Any,
    mus: Any = None,
    *,
    folds: Any = 5,
    groups: Any = None,
    rule: str = "min",
    seed: int = 0,
    tol: float | None = None,
    fold_tol: float | None = None,
    settle: float | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> CrossValidation:
    """Choose the factor on the penalty's μ that best predicts measurements which the fit has not seen, and solve.

    Parameters
    ----------
    mus : the factors to try; with ``L1(1)`` they are the values of μ. By default it searches for where the loss turns
    folds : their number, drawn at random by `seed`; a label for each measurement; a list of pairs (train, test) of
        indices or masks; or one of scikit-learn's splitters. A measurement is a row of b, or an entry of an image
    groups : a label for each measurement. Those with one label stay in one fold
    rule : "min" takes the least held-out loss, and "1se" the largest μ within one standard error of it
    tol : that of the final solve. `fold_tol` is that of the others, by default 10,000 times `solve`'s and at most 0.01
    settle : as for `solve`, in the folds and in the final solve
    max_seconds : for everything. The folds get three quarters of it, and the choice is among the μ that they finished
    progress : show a progress bar; by default at a terminal or in a notebook
    keywords : `intercept`, `real`, `weights`, `positive`, `bounds` and `joint`, as for `solve`

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import cross_validate, losses, penalties
    >>> b = np.repeat([0.0, 5.0], 50) + np.random.default_rng(0).standard_normal(100)
    >>> found = cross_validate(None, losses.LeastSquares(b), penalties.TotalVariation(1, 100))
    >>> found.result.converged, bool(1 < found.best < 30)
    (True, True)
    """
    check_rule(rule)
    if unknown := sorted(keywords.keys() - (pose.__kwdefaults__ or {}).keys()):
        raise TypeError(f"cross_validate() got an unexpected keyword argument {unknown[0]!r}")
    A = checks.as_far_as_needed(A, settle)
    operator, problem = pose(A, loss, penalty, **keywords)
    f = problem.penalty
    if problem.loss.constraint:
        raise ValueError(f"under a {problem.loss} the penalty's scale does not matter: use LeastSquares to choose μ")
    if mus is not None and not np.size(mus):
        raise ValueError("mus is empty")
    fold_tol = min(_LOOSER * default_tol(f), _LOOSEST) if fold_tol is None else above(0, fold_tol, "fold_tol")
    options = checks.Options(Method(AUTO), fold_tol, settle=settle).checked()
    tol = tol if tol is None else above(0, tol, "tol")
    with clock.limited(max_seconds):
        pairs = splits(folds, problem, whole_number(seed, "seed", 0), groups)
        parts = [Fold(operator, problem, *pair, options) for pair in pairs]
        with clock.limited(None if max_seconds is None else _FOLDS_SHARE * max_seconds):
            mus, table = _held_out_losses(parts, mus, operator, problem, rule, progress)
        if not np.isfinite(table).all(axis=1).any():
            raise ValueError("at every μ some held-out measurement has an infinite loss: give the loss an offset")
        best = choose(mus, table).by(rule)
        chosen = (penalty if hasattr(penalty, "times") else f).times(best)
        result = solve(A, loss, chosen, tol=tol, settle=settle, progress=False, **keywords)
    if not all(fold.is_certified for fold in parts):
        warnings.warn(
            f"some folds' fits have no certificate to fold_tol={fold_tol:g}", ConvergenceWarning, stacklevel=2
        )
    if doubt := _edge(mus, table.mean(axis=1)):
        warnings.warn(doubt, stacklevel=2)
    return CrossValidation(mus, table.mean(axis=1), table, best, result)


def _held_out_losses(
    parts: list[Fold], mus: Any, A: Operator, problem: Problem, rule: str, progress: bool | None
) -> tuple[Array, Array]:
    """Return the factors that every fold tried, descending, and a row of the folds' losses for each."""
    known: list[dict[float, float]] = [{} for _ in parts]
    mus = None if mus is None else np.unique(each_non_negative(mus, "each of mus"))[::-1]
    expected = len(parts) * (_USUAL_SEARCH if mus is None else len(mus))

    def held_out(number: int, factor: float) -> float:
        if factor not in known[number]:
            known[number][factor] = parts[number].held_out_loss(factor)
            bar.total = max(bar.total, bar.n + 1)
            bar.update()
        return known[number][factor]

    with progress_bar(progress, desc="cross-validation", unit="fit", total=expected) as bar:
        try:
            if mus is None:
                start = search.first_guess(A, problem)
                step = _FINE_STEP if isinstance(problem.penalty, Thresholding) else _COARSE_STEP
                by_place = [
                    partial(lambda number, k: held_out(number, start * step**k), each) for each in range(len(parts))
                ]
                mus = np.array([start * step**k for k in search.searched(by_place, step, rule)[0]])
                bar.total = bar.n
            table = [[held_out(number, factor) for number in range(len(parts))] for factor in mus]
        except TimeoutError:
            if not len(mus := np.array(sorted(set.intersection(*map(set, known)), reverse=True))):
                raise ValueError("max_seconds is too short for every fold to try one μ") from None
            warnings.warn(f"max_seconds left time for only {len(mus)} values of μ", ConvergenceWarning, stacklevel=3)
            table = [[losses[factor] for losses in known] for factor in mus]
    return mus, np.array(table)


def _edge(mus: Array, scores: Array) -> str:
    is_least = [search.is_same(score, scores.min()) for score in scores]
    if len(mus) < 2 or not (is_least[0] or is_least[-1]):
        return ""
    if is_least[0]:
        cause = f"the largest μ ({mus[0]:.3g}): the data may hold no such structure, or need a larger μ"
    else:
        cause = f"the smallest μ ({mus[-1]:.3g}): the data may have little noise, or need a smaller μ"
    return f"the held-out loss is least at the edge, {cause}" if is_least[0] or mus[-1] else ""
