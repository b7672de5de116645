"""The ℓ1 norm."""

from typing import Any

import numpy as np

from paperlib.penalties.separable import Norm


class L1(Norm):
    """μ‖x‖₁, whose prox is soft thresholding. Complex entries count by their moduli.

    `mu` is one number, or one for each entry; zero leaves an entry unpenalised. With `positive`, negative entries are
    ruled out. On a matrix x it sums the norms of the *rows*, which gives the columns one support, unless `entrywise`.
    """

    power = 1.0

    def cvxpy(self, x: Any) -> Any:
        return np.broadcast_to(self.row_mu, x.shape[0]) @ self._cvxpy_sizes(x)
