"""What the solvers return."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import numpy as np

from paperlib.core.arrays import Array, support


class ConvergenceWarning(UserWarning):
    """A solver stopped without a proof that its answer is right."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A solution and its proof.

    Attributes
    ----------
    x : the solution, with exact zeros
    dual : a dual feasible point θ, from which `gap` can be recomputed; without a gap, minus the loss's gradient at Ax
    objective : the problem's objective at x
    gap : the duality gap and its rounding, divided by the objective; or the relative violation of a constraint, if
        that is larger. None if the penalty is not convex, or has no conjugate
    residual : ‖Ax − b‖; for the logistic and Poisson losses, the distance of the fitted means from the data
    converged : whether the certificate holds to `tol`
    status : "converged", "infeasible", "settled", or why the solver stopped short
    iterations : of the named method, or rounds of `auto`
    method : as asked for
    route : the name of the route that gave the answer; for a paper's method, its own name
    history : "iteration", "seconds", "error" (what `tol` bounds) and "objective" at each check
    passes : the work done, in sweeps over A
    intercept : zero unless one was asked for; one for each column of a matrix b
    classes : of logistic regression; ``X @ x + intercept > 0`` predicts ``classes[1]``
    penalty_dual : for total variation and `Analysis`, the u with Dᴴu = Aᴴθ that completes the proof; a list for a sum
    clipped : if the data have far outliers that the loss ignores, the data with those drawn in; otherwise None.
        `gap` and `dual` then prove x for these data too, which is the stronger statement
    """

    x: Array
    dual: Array
    objective: float
    gap: float | None
    residual: float
    converged: bool
    status: str
    iterations: int
    method: str
    history: dict[str, Array] = field(default_factory=dict)
    passes: float = 0.0
    intercept: Any = 0.0
    classes: Array | None = None
    _problem: Any = None  # lets `paperlib.reference.compare` rebuild the model; holds no matrix
    format_version: int = 3  # of a pickle; version 1 lacks this field, and `paperlib.released` reads its `_problem`
    penalty_dual: Any = None
    route: str = ""  # empty in a pickle of version 1 or 2
    clipped: Array | None = None
    _causes: tuple[str, ...] = ()  # of a failure, for its warning
    _verdict: Any = None  # the verifier's, for any clipped data; for several columns it has a bound for each
    _last: Any = None  # the multipliers of a sum's last iterate, from which `x0=result` goes on

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format_version", 1) > Result.format_version:
            raise ValueError(f"this result has format {state['format_version']}, from a newer paperlib: upgrade")
        vars(self).update(state)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.x, dtype, copy=copy)

    def plot(self, ax: Any = None) -> Any:
        """Draw x on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        return plots.solution(self, ax)

    def _rows(self) -> dict[str, str]:
        x = self.x.ravel() if getattr(self._problem, "shape", ()) else self.x
        return {
            "status": self.status,
            "method": self.method if self.route in ("", self.method) else f"{self.method} ({self.route})",
            "objective": f"{self.objective:.10g}",
            "gap": "none (a fixed point is certified instead)" if self.gap is None else f"{self.gap:.2e}",
            "residual": f"{self.residual:.4g}",
            "non-zeros": f"{len(support(x))} of {len(x)}",
            "iterations": str(self.iterations),
        }

    def __repr__(self) -> str:
        return "\n".join(f"{name:<11}{value}" for name, value in self._rows().items())

    def _repr_html_(self) -> str:
        cells = (f"<tr><th>{name}</th><td>{html.escape(value)}</td></tr>" for name, value in self._rows().items())
        return f"<table>{''.join(cells)}</table>"


class Preview(Result):
    """What a callback gets. A certificate can cost many iterations, so what is not `known` waits until it is read."""

    def __init__(self, known: dict[str, Any], complete: Callable[[], Result]) -> None:
        vars(self).update(known, _complete=cache(complete))

    def __getattribute__(self, name: str) -> Any:
        own = object.__getattribute__(self, "__dict__")
        return (
            getattr(own["_complete"](), name) if name in _FIELDS and name not in own else super().__getattribute__(name)
        )

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # so that `dataclasses.replace` makes a plain one
        return Result

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Result, tuple(getattr(self, name) for name in _FIELDS)


_FIELDS = dict.fromkeys(each.name for each in fields(Result))
