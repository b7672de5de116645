"""`paperlib.cross_validate`: choosing μ for any loss and penalty."""

import html
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.audience import is_watched
from paperlib.core.loss import Loss
from paperlib.core.numbers import above, each_non_negative, whole_number
from paperlib.core.penalty import Thresholding
from paperlib.core.result import ConvergenceWarning, Result
from paperlib.problems import checks
from paperlib.problems.general import default_tol, solve
from paperlib.problems.method import AUTO, Method
from paperlib.problems.problem import pose
from paperlib.selection import search
from paperlib.selection.choice import check_rule, choose, standard_errors
from paperlib.selection.folds import Fold, splits

_FINE_STEP, _COARSE_STEP = 2**0.5, 2.0  # between neighbouring μ, for a penalty on entries and for a costlier one
_LOOSER, _LOOSEST = 1e4, 1e-2  # a fold's tol over the default one, and its limit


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
        return f"best       {self.best:.4g} times μ, of {tried}\n{self.result!r}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def cross_validate(
    A: Any,
    loss: Loss,
    penalty: Any,
    mus: Any = None,
    *,
    folds: Any = 5,
    rule: str = "min",
    seed: int = 0,
    tol: float | None = None,
    fold_tol: float | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> CrossValidation:
    """Choose the factor on the penalty's μ that best predicts measurements which the fit has not seen, and solve.

    Parameters
    ----------
    mus : the factors to try; with ``L1(1)`` they are the values of μ. By default it searches for where the loss turns
    folds : their number, drawn at random by `seed`; a label for each measurement; a list of pairs (train, test) of
        indices or masks; or one of scikit-learn's splitters. A measurement is a row of b, or an entry of an image
    rule : "min" takes the least held-out loss, and "1se" the largest μ within one standard error of it
    tol : that of the final solve. `fold_tol` is that of the others, by default 10,000 times `solve`'s and at most 0.01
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
    from tqdm import tqdm

    check_rule(rule)
    if unknown := sorted(keywords.keys() - (pose.__kwdefaults__ or {}).keys()):
        raise TypeError(f"cross_validate() got an unexpected keyword argument {unknown[0]!r}")
    operator, problem = pose(A, loss, penalty, **keywords)
    f = problem.penalty
    if problem.loss.constraint:
        raise ValueError(f"under a {problem.loss} the penalty's scale does not matter: use LeastSquares to choose μ")
    if mus is not None and not np.size(mus):
        raise ValueError("mus is empty")
    fold_tol = min(_LOOSER * default_tol(f), _LOOSEST) if fold_tol is None else above(0, fold_tol, "fold_tol")
    options, tol = checks.Options(Method(AUTO), fold_tol), tol if tol is None else above(0, tol, "tol")
    parts = [Fold(operator, problem, *pair, options) for pair in splits(folds, problem, whole_number(seed, "seed", 0))]

    with tqdm(
        desc="cross-validation", unit="fit", delay=0.5, disable=not (is_watched() if progress is None else progress)
    ) as bar:

        def counted(fold: Fold, factor: Callable[[Any], float]) -> search.Losses:
            return cache(lambda place: (fold.held_out_loss(factor(place)), bar.update())[0])

        if mus is None:
            start, step = (
                search.first_guess(operator, problem),
                _FINE_STEP if isinstance(f, Thresholding) else _COARSE_STEP,
            )
            places, table = search.searched([counted(fold, lambda k: start * step**k) for fold in parts], step, rule)
            mus = start * step ** np.array(places, float)
        else:
            mus = np.unique(each_non_negative(mus, "each of mus"))[::-1]
            table = np.array([list(map(counted(fold, float), mus)) for fold in parts]).T

    if not np.isfinite(table).all(axis=1).any():
        raise ValueError("at every μ some held-out measurement has an infinite loss: give the loss an offset")
    best = choose(mus, table).by(rule)
    chosen = (penalty if hasattr(penalty, "times") else f).times(best)
    result = solve(A, loss, chosen, tol=tol, progress=False, **keywords)
    if not all(fold.is_certified for fold in parts):
        warnings.warn(
            f"some folds' fits have no certificate to fold_tol={fold_tol:g}", ConvergenceWarning, stacklevel=2
        )
    if doubt := _edge(mus, table.mean(axis=1)):
        warnings.warn(doubt, stacklevel=2)
    return CrossValidation(mus, table.mean(axis=1), table, best, result)


def _edge(mus: Array, scores: Array) -> str:
    is_least = [search.is_same(score, scores.min()) for score in scores]
    if len(mus) < 2 or not (is_least[0] or is_least[-1]):
        return ""
    if is_least[0]:
        cause = f"the largest μ ({mus[0]:.3g}): the data may hold no such structure, or need a larger μ"
    else:
        cause = f"the smallest μ ({mus[-1]:.3g}): the data may have little noise, or need a smaller μ"
    return f"the held-out loss is least at the edge, {cause}" if is_least[0] or mus[-1] else ""
