"""The judge of a `TwoBlock`: how far a point is from the Karush–Kuhn–Tucker (KKT) conditions

    Ax + By = b,    Aᴴλ ∈ ∂f(x),    Bᴴλ ∈ ∂g(y).

`core.verifier` measures that, and a duality gap if the conjugates of f and g are known. This file chooses the units.
"""

import html
import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.audience import printable
from paperlib.core.driver import State
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Operator
from paperlib.core.operators.convert import as_array, as_matrix
from paperlib.core.penalty import Penalty
from paperlib.core.verifier import Block, Verdict, kkt_residuals, relative, term_sizes, two_block_gap
from paperlib.penalties._custom import as_penalty
from paperlib.problems.two_block import TwoBlock

CONDITIONS = "Ax + By = b", "Aᴴλ ∈ ∂f(x)", "Bᴴλ ∈ ∂g(y)"
_SHORTER = (
    1.0,
    1e-1,
    1e-2,
    1e-3,
    1e-4,
)  # without convexity, only a step that is short enough leaves a KKT point in place
_SWEEPS = 8  # of equilibration; each halves the logarithm of what is still uneven
_UNIT = 100.0  # units are powers of this, so that ordinary data have only one
_CVXPY_ENTRIES, _CVXPY_TOL = 200_000, 1e-9  # up to which it takes about a second, and what it is asked for


class KKTJudge:
    """Measures anyone's points for a `TwoBlock`. `has_gap` says that the verdicts are proofs."""

    def __init__(self, problem: TwoBlock) -> None:
        self.problem, self.is_convex = problem, _is_convex(problem.f) and _is_convex(problem.g)
        self._rows, self._units = _equilibrated(problem.A, problem.B)
        self._conjugable = [_conjugable(h, K.shape[1]) for h, K in ((problem.f, problem.A), (problem.g, problem.B))]
        self.has_gap = None not in self._conjugable

    def unknowns(self, point: Any) -> State:
        """Return a point that is given as (x, y, λ) or as a `State`."""
        if isinstance(point, State):
            point = point.x, point.y, point.dual
        if not (isinstance(point, tuple | list) and len(point) == 3 and all(each is not None for each in point)):
            raise ValueError("a point of a TwoBlock is (x, y, λ), or State(x, dual, y)")
        sizes = {"x": self.problem.A.shape[1], "y": self.problem.B.shape[1], "λ": len(self.problem.b)}
        x, y, lam = blocks = [np.array(as_array(each, name)) for each, name in zip(point, sizes, strict=True)]
        for block, (name, size) in zip(blocks, sizes.items(), strict=True):
            if block.shape != (size,):
                raise ValueError(f"{name} has the shape {block.shape}, but should have {(size,)}")
        return State(x, lam, y)

    def _blocks(self, terms: Any, state: State) -> list[Block]:
        return list(map(Block, terms, (self.problem.A, self.problem.B), (state.x, np.asarray(state.y)), self._units))

    def residuals(self, state: State) -> list[float]:
        """Return one for each of the three conditions."""
        p, shares = self.problem, _SHORTER[:1] if self.is_convex else _SHORTER
        with np.errstate(all="ignore"):
            return kkt_residuals(self._blocks((p.f, p.g), state), p.b, state.dual, self._rows, shares)

    def measure(self, state: State) -> Verdict:
        """Return the verdict, whose `violation` is the largest of the residuals."""
        p, worst = self.problem, float(np.max(self.residuals(state)))
        with np.errstate(all="ignore"):
            if self.has_gap:
                return two_block_gap(self._blocks(self._conjugable, state), p.b, state.dual)._replace(violation=worst)
            return Verdict(float(p.f.value(state.x)) + float(p.g.value(state.y)), 0.0, worst)

    @cached_property
    def optimum(self) -> float | None:
        """Return cvxpy's optimal value, if the problem is convex, small, and has a model."""
        p = self.problem
        entries = sum(len(p.b) if K.sparse else math.prod(K.shape) for K in (p.A, p.B))
        if not (self.is_convex and hasattr(p.f, "cvxpy") and hasattr(p.g, "cvxpy")) or entries > _CVXPY_ENTRIES:
            return None
        import cvxpy as cp

        is_complex = p.A.is_complex or p.B.is_complex or any(np.iscomplexobj(getattr(e, "b", 0)) for e in (p, p.f, p.g))
        x, y = (cp.Variable(K.shape[1], complex=is_complex) for K in (p.A, p.B))
        (f, of_f), (g, of_g) = _modelled(p.f, x), _modelled(p.g, y)
        model = cp.Problem(cp.Minimize(f + g), [as_matrix(p.A) @ x + as_matrix(p.B) @ y == p.b, *of_f, *of_g])
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _CVXPY_TOL)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of inaccuracy, which the status tells too
                model.solve(solver="CLARABEL", max_threads=1, **tolerances)
        except cp.SolverError:
            return None
        return float(np.asarray(model.value)) if model.status == cp.OPTIMAL else None


def _is_convex(term: Any) -> bool:
    if isinstance(term, Penalty):
        return term.has_dual
    return isinstance(term, Loss) or bool(getattr(term, "convex", hasattr(term, "cvxpy") or hasattr(term, "conjugate")))


def _conjugable(term: Any, size: int) -> Any:
    """Return the term in a form whose conjugate the verifier can take, or None if it has none."""
    if isinstance(term, Loss):
        loss, rows, _ = term.simplified()
        return loss if rows is None else None
    if not (isinstance(term, Penalty) or (hasattr(term, "conjugate") and hasattr(term, "prox"))):
        return None
    f = as_penalty(term)
    return f if f.has_dual and not len(f.unpenalised(size)) else None


def _equilibrated(A: Operator, B: Operator) -> tuple[Array, list[Array]]:
    """Return factors on the rows of [A B], and on the columns of each, that give them all norms of about one.

    A row's norm is the geometric mean of those of its two parts, or a B = −I would hide the units of A's rows.
    """
    rows, units = np.ones(A.shape[0]), [np.ones(K.shape[1]) for K in (A, B)]
    for _ in range(_SWEEPS):
        first, second = (term_sizes(K, unit) for K, unit in zip((A, B), units, strict=True))
        rows = _reciprocal(np.where(np.minimum(first, second) > 0, np.sqrt(first) * np.sqrt(second), first + second))
        units = [_reciprocal(term_sizes(K.H, rows)) for K in (A, B)]
    return _rounded(rows), [_rounded(unit) for unit in units]


def _reciprocal(norms: Array) -> Array:
    """Return 1/norms, with a typical factor for an empty row or column."""
    return 1 / np.where(norms > 0, norms, np.median(norms[norms > 0]) if norms.any() else 1.0)


def _rounded(factors: Array) -> Array:
    """Round each factor to the median times a power of `_UNIT`."""
    median = np.median(factors)
    return median * _UNIT ** np.round(np.log(factors / median) / math.log(_UNIT))


def _modelled(term: Any, x: Any) -> tuple[Any, list[Any]]:
    """Return a term's cost and constraints in cvxpy."""
    model = term.cvxpy(x)
    return model if isinstance(model, tuple) else (model, [x >= 0] if getattr(term, "positive", False) else [])


class KKTCheck:
    """What `check` found of a point of a `TwoBlock`.

    Attributes
    ----------
    objective : f(x) + g(y)
    violation : ‖Ax + By − b‖, relative to the largest of its terms, in units that make the rows alike
    residuals : the three relative KKT residuals, by name
    reference_objective : cvxpy's optimum, if the problem is convex and small and cvxpy has a model of it; else None
    gap : the relative duality gap at λ, if the conjugates are known; else the relative excess over cvxpy's optimum,
        which decides nothing; else None
    optimal : whether the residuals and any duality gap are within `tol`. None for a KKT point of a problem that is not
        known to be convex
    is_proof : whether there is a duality gap. Residuals alone do not bound the objective's error
    diagnosis : the verdict in a sentence
    """

    is_proof = False

    def __init__(self, point: Any, problem: TwoBlock, tol: float) -> None:
        judge = KKTJudge(problem)
        found, optimum = judge.measure(state := judge.unknowns(point)), judge.optimum
        self.residuals = dict(zip(CONDITIONS, judge.residuals(state), strict=True))
        self.objective, self.violation = found.objective, self.residuals[CONDITIONS[0]]
        self.reference_objective, self.is_proof = optimum, judge.has_gap
        over_cvxpy = None if optimum is None else relative(found.objective - optimum, found.objective, optimum)
        self.gap = found.gap if judge.has_gap else over_cvxpy
        self.optimal = found.holds(tol) and (judge.is_convex or None)
        if self.optimal is None:
            self.diagnosis = "The point is a KKT point, which need not be a minimum."
        elif self.optimal and self.is_proof:
            self.diagnosis = "The point is optimal."
        elif self.optimal:
            self.diagnosis = "The point is optimal by its KKT residuals. That is no proof, which needs both conjugates."
        elif judge.measure(State(state.x, -state.dual, state.y)).holds(tol):
            self.diagnosis = "λ has the other sign: the Lagrangian here is f(x) + g(y) − ⟨λ, Ax + By − b⟩."
        else:
            missed = [f"{name} by {value:.1e}" for name, value in self.residuals.items() if not value <= tol]
            self.diagnosis = f"It misses {' and '.join(missed or [f'the bound that λ gives by {found.error:.1e}'])}."

    def __repr__(self) -> str:
        rows = {"verdict": {True: "optimal", False: "not optimal", None: "a KKT point"}[self.optimal]}
        rows |= {"objective": f"{self.objective:.10g}"} | {
            name: f"{value:.2e}" for name, value in self.residuals.items()
        }
        rows |= {} if self.reference_objective is None else {"cvxpy": f"{self.reference_objective:.10g}"}
        rows |= {} if self.optimal and self.is_proof else {"diagnosis": self.diagnosis}
        return printable("\n".join(f"{name:<13}{value}" for name, value in rows.items()))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
