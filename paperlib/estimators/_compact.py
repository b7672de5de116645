"""A tall least-squares problem's training sets, each as a few rows with the same inner products.

Least squares sees its data only through the Gram matrix of [1, X, y]. A fold's is the whole one less that of the rows
left out, and any factor of it can stand in for the fold's rows.
"""

import numpy as np
import scipy.linalg
import scipy.sparse

from paperlib.core.arrays import Array

_TALL = 3  # rows for each column, from which this pays
_STRIP_ENTRIES = 1 << 19
_CANCELS = 1e-5  # with less than this share of a column's square left, a fold's variance has lost too many digits


def is_tall(X: Array, targets: Array) -> bool:
    return not scipy.sparse.issparse(X) and len(X) >= _TALL * (1 + X.shape[1] + targets.shape[1])


class Compact:
    """The weighted rows of [1, X, targets]."""

    def __init__(self, X: Array, targets: Array, weights: Array) -> None:
        self._X, self._targets, self._roots = X, targets, np.sqrt(weights)
        # Products of centred columns cancel less. Any centre will do, since it is added back.
        self._centre = np.concatenate([[0], X.mean(axis=0), targets.mean(axis=0)])
        self._whole = self._gram(np.arange(len(X)))

    def _gram(self, rows: Array) -> Array:
        n, width = self._X.shape[1], len(self._centre)
        height = max(_STRIP_ENTRIES // width, width)
        gram, buffer = np.zeros((width, width)), np.empty((min(height, len(rows)), width))
        for part in np.split(rows, range(height, len(rows), height)):
            strip = buffer[: len(part)]
            strip[:, 0], strip[:, 1 : n + 1], strip[:, n + 1 :] = 1, rows_of(self._X, part), self._targets[part]
            strip -= self._centre
            if self._roots.min() < 1:
                strip *= self._roots[part, None]
            gram += strip.T @ strip
        return gram

    def rows(self, train: Array) -> tuple[Array, Array, Array] | None:
        """Stand-ins for the column of ones, X and the targets; None if rounding would spoil them."""
        counts = np.bincount(train, minlength=len(self._X))
        gram = self._whole - self._gram((counts == 0).nonzero()[0]) if counts.max() == 1 else self._gram(train)
        variances = gram.diagonal()[1:] - gram[0, 1:] ** 2 / gram[0, 0]
        if not (variances >= _CANCELS * self._whole.diagonal()[1:]).all():
            return None
        sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        cosines = gram / sizes / sizes[:, None]
        # An exact tie makes the ones the first pivot. Otherwise their stand-in may have rounding errors for zeros,
        # which the verifier must take for tiny rows of an unpenalised column.
        np.fill_diagonal(cosines, gram.diagonal() > 0)
        upper, pivots, rank, _ = scipy.linalg.lapack.dpstrf(cosines)
        factor = np.triu(upper[:rank])[:, np.argsort(pivots)] * sizes
        factor += np.outer(factor[:, 0], self._centre)
        return factor[:, 0].copy(), factor[:, 1 : self._X.shape[1] + 1].copy(), factor[:, self._X.shape[1] + 1 :].copy()


def rows_of(X: Array, index: Array) -> Array:
    """X[index], without a copy if they are a run, as the folds of unshuffled data are."""
    is_run = len(index) and index[0] >= 0 and (np.diff(index) == 1).all()
    return X[index[0] : index[-1] + 1] if is_run else X[index]
