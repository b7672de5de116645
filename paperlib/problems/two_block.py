"""`paperlib.TwoBlock`: the general problem of the TAS-ADM paper."""

import numbers
from typing import Any

from paperlib.core.numbers import finite
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.convert import as_operator


class TwoBlock:
    """Minimise f(x) + g(y) subject to Ax + By = b: a problem for `check`, `race` and `study`.

    A point is (x, y, λ), where λ is the multiplier in the Lagrangian f(x) + g(y) − ⟨λ, Ax + By − b⟩.

    Parameters
    ----------
    f, g : one of `paperlib.penalties` or `paperlib.losses` that has a prox, or any object with `value(x)` and either
        `prox(v, t)` or both `gradient(x)` and `lipschitz`. If yours is convex, give it `convex = True`; or better
        `conjugate(u)`, which makes a verdict a proof. With `cvxpy(x)`, `check` shows cvxpy's optimum too
    A, B : matrices or operators. A number stands for that multiple of the identity

    Examples
    --------
    >>> import numpy as np
    >>> from paperlib import TwoBlock, check, losses, penalties
    >>> problem = TwoBlock(penalties.L1(1), losses.LeastSquares([3, 0.5]), np.eye(2), -1, np.zeros(2))
    >>> check(([2, 0], [2, 0], [1, 0.5]), problem).optimal
    True
    """

    def __init__(self, f: Any, g: Any, A: Any, B: Any, b: Any) -> None:
        self.f, self.g, self.b = f, g, finite(b, "b").copy()
        if self.b.ndim != 1 or not self.b.size:
            raise ValueError(f"b must be a non-empty vector, but its shape is {self.b.shape}")
        self.A, self.B = self._operator(A, "A"), self._operator(B, "B")
        for name, term in {"f": f, "g": g}.items():
            if not (
                hasattr(term, "value")
                and (has_prox(term) or (hasattr(term, "gradient") and hasattr(term, "lipschitz")))
            ):
                raise ValueError(f"{name} needs value(x), and either prox(v, t) or both gradient(x) and lipschitz")

    def _operator(self, matrix: Any, name: str) -> Operator:
        if isinstance(matrix, numbers.Real):
            if not finite(matrix, name):
                raise ValueError(f"{name} must not be zero")
            return Identity(len(self.b), float(matrix))
        if (operator := as_operator(matrix, name)).shape[0] != len(self.b):
            raise ValueError(f"mismatched shapes: {name} has {operator.shape[0]} rows but b has {len(self.b)}")
        finite(operator.column_norms, name)
        return operator

    def __repr__(self) -> str:
        sizes = f"{self.A.shape[1]} + {self.B.shape[1]} unknowns, {len(self.b)} equations"
        return f"TwoBlock({type(self.f).__name__} + {type(self.g).__name__}: {sizes})"


def has_prox(term: Any) -> bool:
    return hasattr(term, "prox") and getattr(term, "has_prox", True)
