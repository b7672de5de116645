"""Splitting the measurements, and one split's fit and held-out loss at any μ."""

import numbers
from typing import Any

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import Array
from paperlib.core.loss import Loss
from paperlib.core.numbers import whole_number
from paperlib.core.operators.base import Operator
from paperlib.core.status import OUT_OF_TIME, SETTLED
from paperlib.problems.checks import Options
from paperlib.problems.outliers import Clipping, first_clipping
from paperlib.problems.problem import Problem
from paperlib.problems.solver import Solver


def splits(folds: Any, problem: Problem, seed: int, groups: Any = None) -> list[tuple[Array, Array]]:
    """For each fold, the weights of the measurements that it fits and of those that it holds out."""
    loss = problem.loss
    weights = np.broadcast_to(loss.weights, len(loss.b))
    if groups is not None and np.size(groups := np.ravel(groups)) != len(weights):
        raise ValueError(f"groups must have a label for each of the {len(weights)} measurements, not {groups.size}")
    if groups is not None and not (isinstance(folds, numbers.Number) or hasattr(folds, "split")):
        raise ValueError("groups applies only if folds is a number or a splitter")
    if isinstance(folds, numbers.Number) and groups is not None:
        folds = _of_whole_groups(whole_number(folds, "folds", least=2), groups, weights > 0, seed)
    elif isinstance(folds, numbers.Number):
        folds = _drawn(whole_number(folds, "folds", least=2), loss, weights > 0, seed)
    elif hasattr(folds, "split") and not isinstance(folds, str):
        folds = list(folds.split(np.zeros((len(weights), 1)), loss.b, *[groups] * (groups is not None)))
    folds = folds if hasattr(folds, "__array__") or not np.iterable(folds) else list(folds)
    if isinstance(folds, list) and all(isinstance(each, tuple | list) and len(each) == 2 for each in folds):
        masks = [tuple(_mask(part, len(weights)) for part in pair) for pair in folds]
    elif (labels := np.ravel(folds)).size == len(weights):
        masks = [(labels != label, labels == label) for label in np.unique(labels[weights > 0])]
    else:
        raise ValueError(
            f"folds must be their number, a label for each of the {len(weights)} measurements, or pairs (train, test)"
        )
    pairs = [(weights * train, weights * test) for train, test in masks]
    for number, (train, test) in enumerate(pairs, 1):
        if test.any() and (not train.any() or (train * test).any()):
            raise ValueError(f"fold {number} must fit some measurements, and hold out others")
    if not (pairs := [(train, test) for train, test in pairs if test.any()]):  # a fold may lie in a gap of the record
        raise ValueError("folds is empty, or none of them holds out a measurement")
    return pairs


def _of_whole_groups(count: int, groups: Array, is_counted: Array, seed: int) -> Array:
    """Return a fold for each measurement, dealing the groups out at random."""
    names, places = np.unique(groups, return_inverse=True)
    order = np.random.default_rng(seed).permutation(np.unique(places[is_counted]))
    if len(order) < count:
        raise ValueError(f"there are {count} folds, but only {len(order)} groups")
    labels = np.zeros(len(names), int)
    labels[order] = np.arange(len(order)) % count
    return labels[places]


def _drawn(count: int, loss: Loss, is_counted: Array, seed: int) -> Array:
    """Labels at random, with each class spread evenly."""
    order = np.random.default_rng(seed).permutation(np.flatnonzero(is_counted))
    if len(order) < count:
        raise ValueError(f"there are {count} folds, but only {len(order)} measurements")
    order = order if loss.classes is None else order[np.argsort(loss.b[order], kind="stable")]
    labels = np.zeros(len(is_counted), int)
    labels[order] = np.arange(len(order)) % count
    return labels


def _mask(part: Any, size: int) -> Array:
    mask = np.zeros(size, bool)
    try:
        mask[np.ravel(part)] = True
    except IndexError as error:
        raise ValueError(f"a fold's train and test are indices or masks of the {size} measurements") from error
    return mask


class Fold:
    """It never starts from another fold's fit, which has seen its held-out measurements."""

    def __init__(self, A: Operator, problem: Problem, train: Array, test: Array, options: Options) -> None:
        loss = problem.loss
        self._A, self._penalty, self._test = A, problem.penalty, loss.reweighted(test)
        self._problem, self._options = altered(problem, loss=loss.reweighted(train), shape=(), data_shape=()), options
        self._solver: Solver | None = None
        self._clipping = first_clipping(loss)
        # With fewer measurements in the loss, the same balance takes a smaller μ.
        total = np.broadcast_to(loss.weights, train.shape).sum()
        self._share, self._scale = train.sum() / total, total / test.sum()
        self.is_certified = True

    def held_out_loss(self, factor: float) -> float:
        """Return the loss, scaled up to all the measurements. Raises TimeoutError once `max_seconds` are over."""
        penalty, problem = self._penalty.times(self._share * factor), self._problem
        if problem.is_several:
            result = Solver(self._A, altered(problem, penalty=penalty), self._options).all_columns()
        else:
            if self._solver is None or not penalty.has_dual:  # without convexity, start as the final solve will
                self._solver = Solver(self._A, problem, self._options)
            result = self._solver.solve(penalty)
        self.is_certified &= result.converged or result.status in (SETTLED, OUT_OF_TIME)
        if result.status == OUT_OF_TIME:
            raise TimeoutError
        with np.errstate(over="ignore"):
            return self._scale * self._score(self._A @ result.x + result.intercept)

    def _score(self, fitted: Array) -> float:
        """The held-out loss, less the constant that far outliers add, which would hide its changes."""
        if self._clipping is None:
            return self._test.value(fitted)
        centre, radius = self._clipping.centre, self._clipping.radius
        near, beyond_the_fit = (
            Clipping(self._test, centre, each).loss for each in (radius, radius + np.abs(fitted - centre).max())
        )
        return beyond_the_fit.value(fitted) - beyond_the_fit.value(centre) + near.value(centre)
