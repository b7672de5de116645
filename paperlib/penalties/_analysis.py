"""The ℓ1 norm of a transform."""

from typing import Any, Self

import numpy as np

from paperlib.core.operators.convert import as_operator
from paperlib.penalties._l1 import L1
from paperlib.penalties._sum import Composite, Term


class Analysis(Composite):
    """μ‖Dx‖₁, for a matrix or operator D of any kind that `solve` takes as A.

    D may hold second differences for a trend, a graph's edges, or wavelets. `mu` is one number, or one for each row.
    """

    def __init__(self, mu: Any, D: Any, positive: bool = False) -> None:
        self._norm, self.D, self.positive = L1(mu), as_operator(D, "D"), positive
        if (count := np.size(self.mu)) not in (1, self.D.shape[0]):
            raise ValueError(f"mu must be one number or one for each of D's {self.D.shape[0]} rows, not {count}")
        if not np.isfinite(self.D.column_norms).all():
            raise ValueError("D contains NaN or inf")
        self.shape = self.D.input_shape

    @property
    def mu(self) -> Any:
        return self._norm.mu

    def terms(self, n: int) -> list[Term]:
        if n != self.D.shape[1]:
            raise ValueError(f"D has {self.D.shape[1]} columns, but x has {n} entries")
        return [Term(self.D, self._norm)]

    def times(self, factor: float) -> Self:
        return self._with(_norm=self._norm.times(factor))

    def why_rounding_matters(self) -> str:
        return "μ times the terms that cancel in Dx is huge: take a smaller μ, or a common level off the data"

    def __repr__(self) -> str:
        return f"Analysis({self._norm!r} of a {self.D.shape[0]}×{self.D.shape[1]} map)"
