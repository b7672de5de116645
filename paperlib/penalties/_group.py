"""The group lasso of Yuan and Lin (2006)."""

from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.box import Box
from paperlib.core.penalty import Penalty
from paperlib.penalties.separable import Norm


class Group(Norm):
    """Σ μ_g‖x_g‖₂: the columns of a group enter together.

    `groups` has a label for each column, in any order. `mu` is one number, or one for each group in the sorted order of
    the labels; so are the `weights` of `solve`. Groups of unequal size are usually given μ·√size. On a matrix x, a
    group is all of its rows.
    """

    labels: Array

    def __init__(self, mu: Any, groups: Any, positive: bool = False) -> None:
        super().__init__(mu, positive)
        try:
            names, self.labels = np.unique(np.asarray(groups), return_inverse=True)
        except (TypeError, ValueError) as error:
            raise ValueError("groups must hold one label for each column, all of one type") from error
        if np.ndim(groups) != 1 or not len(names) or (names != names).any():
            raise ValueError("groups must hold one label for each column, and none may be missing")
        if len(self.row_mu) > 1:
            self.mu = self._for_each_row(self.row_mu, "mu")

    def _for_each_row(self, values: Array, name: str) -> Array:
        if len(values) != self.labels.max() + 1:
            raise ValueError(
                f"{name} must have one entry for each of the {self.labels.max() + 1} groups, not {len(values)}"
            )
        return values[self.labels]

    def _weights(self, weights: Array, n: int) -> Array:
        return self._for_each_row(weights, "weights")

    def prepared(self, n: int, weights: Any, box: Box | None) -> Penalty:
        if len(self.labels) != n:
            raise ValueError(f"groups must have one label for each of the {n} columns, but has {len(self.labels)}")
        if box is None or box.is_cone:
            return super().prepared(n, weights, box)
        from paperlib.penalties._sum import Sum  # it imports this file

        return Sum(super().prepared(n, weights, None)).within(box)  # the prox within such bounds has no formula

    def cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        mu = np.broadcast_to(self.row_mu, len(self.labels))
        members = (self.labels == label for label in np.unique(self.labels))
        return cp.sum([mu[rows][0] * cp.norm(cp.vec(x[rows.nonzero()[0]], order="F")) for rows in members])
