"""The last route for a convex problem of modest size: Clarabel, which poor conditioning hardly slows.

Its answer is a candidate like any other. Our certifier judges it.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from paperlib.core.arrays import EPS, TINY, Array, inner, irregular, magnitudes, norm, scale_rows
from paperlib.core.conic import Program
from paperlib.core.driver import State
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import Centred, unit_factors
from paperlib.core.operators.convert import as_matrix, as_operator
from paperlib.engine.splitting.maps import envelope_flops
from paperlib.engine.task import Task
from paperlib.losses import Ball
from paperlib.penalties._sum import Composite


class _Attempt(NamedTuple):
    """Each solves for a correction to the last answer. No one setting suits all data."""

    share: float  # of `tol`, since Clarabel's own measure is weaker than ours
    regularisation: float  # of its linear systems
    closest: float = 1e-6  # a residual is taken to be at least this share of the data


# The last is for an exact fit, whose residual says nothing of how far x has yet to move.
_ATTEMPTS = (
    _Attempt(1e-2, 1e-8),
    _Attempt(1e-4, 1e-10),
    _Attempt(1e-5, 1e-7),
    _Attempt(1e-5, 1e-9),
    _Attempt(1e-4, 1e-10, closest=1e-2),
)
_FINEST = 1e-14
_INSIDE = 0.999  # a residual below this share of σ is not on the ball's surface
_WRITTEN_OUT = 1 << 22  # entries of a dense or matrix-free map, at most
_LONGEST, _BRIEF = 60.0, 0.1  # seconds; Ctrl-C can wait for the second

# A rough model of time, in seconds. It only decides when to change routes, and unlike a clock it is repeatable.
_CONIC_SET_UP, _CONIC_PER_ROW, _CONIC_PER_ENTRY, _CONIC_PER_FLOP = 3e-3, 2e-5, 3e-6, 2e-9
_STEP_OVERHEAD, _STEP_PER_ROW, _STEP_PER_ENTRY = 2.5e-4, 2e-8, 2e-9


def _maps(task: Task[Any]) -> list[Operator]:
    if not isinstance(task.f, Composite):
        return [task.uncentred.operator if task.uncentred else task.A]
    return [K.compact for K in (task.uncentred or task.model.A, *(D for D, _ in task.model.terms))]


def _width(v: Array) -> int:
    """The real numbers in a row."""
    return v[0].nbytes // 8


def _sizes(task: Task[Any]) -> tuple[float, float]:
    """The real rows of all the maps, and the entries of those that are not sparse."""
    maps, width = _maps(task), _width(task.x)
    rows = width * (len(task.x) + sum(K.shape[0] for K in maps))
    return rows, width * sum(math.prod(K.shape) * (1 + K.is_complex) for K in maps if not K.sparse)


def _seconds(task: Task[Any], with_fill: bool = True) -> float:
    """What this route would cost. Without the fill of sparse factors it is less, and far quicker to tell."""
    (rows, entries), maps, width = _sizes(task), _maps(task), _width(task.x)
    flops = entries * width * min(len(task.x), sum(K.shape[0] for K in maps if not K.sparse))
    if with_fill:
        task.fill = task.fill or envelope_flops([as_matrix(K) for K in maps if K.sparse])
        flops += width**3 * task.fill
    return _CONIC_SET_UP + _CONIC_PER_ROW * rows + _CONIC_PER_ENTRY * entries + _CONIC_PER_FLOP * flops


def applies(task: Task[Any]) -> bool:
    parts = [term.g for term in task.model.terms] if isinstance(task.f, Composite) else [task.f]
    is_linear = all(K.in_memory and (K.complex_linear or task.x.dtype.kind == "f") for K in _maps(task))
    is_small = _sizes(task)[1] <= _WRITTEN_OUT and _seconds(task, with_fill=False) <= _LONGEST
    return all(g.has_conic_form(task.x) for g in parts) and is_linear and is_small and _seconds(task) <= _LONGEST


class Patience:
    """Says when other routes have cost as much as this one would. Changing then at most doubles the time."""

    def __init__(self, task: Task[Any]) -> None:
        self._task, self._spent, self._is_exact = task, 0.0, False
        self._limit = _CONIC_SET_UP / _STEP_OVERHEAD / 2  # in steps; it is worked out further only when it is reached

    def spend(self, steps: float = 0.0) -> bool:
        """Count the work of so many first-order iterations. Returns whether it is time to change."""
        self._spent += steps
        if self._spent >= self._limit and not self._is_exact:
            task, (rows, entries) = self._task, _sizes(self._task)
            step = _STEP_OVERHEAD + _STEP_PER_ROW * rows + _STEP_PER_ENTRY * entries
            self._limit = _seconds(task, with_fill=False) / step
            if self._spent >= self._limit:
                self._limit, self._is_exact = _seconds(task) / step if applies(task) else math.inf, True
        return self._spent >= self._limit

    def waive(self) -> None:
        self._limit, self._is_exact = math.inf, True


def conic(task: Task[Any]) -> Iterator[State]:
    yield task.start
    terms = task.model.terms if isinstance(task.f, Composite) else []
    matrices, x = [as_matrix(_maps(task)[0]), *(K.written_out for K, _ in terms)], task.x
    for attempt in _ATTEMPTS:
        x, (minus_theta, *us) = _solve(task, matrices, [g for _, g in terms], x, attempt)
        if not all(np.isfinite(each).all() for each in (x, minus_theta, *us)):
            return
        x, correlation = x if task.f.box is None else task.f.box.clip(x), task.A.H @ -minus_theta
        if isinstance(task.f, Composite):
            thresholded = [(g, u) for (K, g), u in zip(terms, us, strict=True) if K.is_identity]
            us += _of_the_bounds(task, x, correlation, us)
        else:
            thresholded = [(task.f, correlation)]
        for each in _candidates(task, x, thresholded):
            yield State(each, -minus_theta, correlation=correlation, multipliers=tuple(us))


def _of_the_bounds(task: Task[Any], x: Array, correlation: Array, us: list[Array]) -> list[Array]:
    """Their multiplier, if there are any. It is exactly zero wherever a step along it would stay within them."""
    if task.f.box is None:
        return []
    slack = correlation - sum(K.adjoint(u) for (K, _), u in zip(task.model.terms, us, strict=True))
    step = norm(x) / max(norm(correlation), norm(slack), TINY) or 1.0
    is_held = task.f.box.clip(reached := x + step * slack) != reached
    return [slack * is_held]


def _candidates(task: Task[Any], x: Array, thresholded: list[tuple[Any, Array]]) -> Iterator[Array]:
    """An interior point has no zeros, so they are put in first."""
    ball = task.loss
    terms = task.model.terms if isinstance(task.f, Composite) else []
    if terms and isinstance(ball, Ball) and ball.residual(task.A @ x) < _INSIDE * ball.sigma:
        # The constraint does not bind, so the penalty can fall to zero.
        D = as_operator(scipy.sparse.vstack([scipy.sparse.csc_array(K.written_out) for K, _ in terms]))
        flat = x - least_squares(restrict(D, np.arange(len(x))), D @ x)
        yield flat if task.f.box is None else task.f.box.clip(flat)
    if thresholded:
        yield _with_zeros(task, x, thresholded)
    yield x


def _solve(
    task: Task[Any], matrices: list[Any], functions: list[Any], guess: Array, attempt: _Attempt
) -> tuple[Array, list[Array]]:
    """x, and a subgradient of the loss and of each of `functions`."""
    program, loss, f, size = Program(), task.loss, task.f, _residual_size(task, guess, attempt.closest)
    sizes = size * unit_factors(_typical_norms(task))
    step, images = program.variables(np.outer(sizes, np.ones(_width(guess)))), []
    for M, g in zip(matrices, [loss, *functions], strict=True):
        typical = size if g is loss else norm(M @ (sizes * irregular(len(sizes)))) / math.sqrt(M.shape[0]) or 1.0
        real, moves, at_guess = _on_real_numbers(M, guess), step, (task.A if g is loss else M) @ guess
        if g is loss and task.uncentred and isinstance(A := task.A, Centred):  # a free intercept
            real = scipy.sparse.hstack([real, _on_real_numbers(A.column[:, None], guess)])
            moves = np.vstack([step, program.variables(np.full((1, _width(guess)), size / norm(A.column)))])
        g.conic(program, z := program.image(real, moves, at_guess, typical))
        images.append((z, at_guess))
    if not isinstance(f, Composite):
        scales = np.maximum(sizes, f.shared(magnitudes(guess)))[:, None]
        f.conic(program, program.image(scipy.sparse.eye_array(step.size), step, guess, scales))
    if f.box is not None:
        program.within(step, *(bound[:, None] - guess.reshape(step.shape) for bound in (f.box.low, f.box.high)))
    tol = max(attempt.share * task.tol, _FINEST)
    flops = math.inf if _seconds(task) > _BRIEF else 0.0
    program.solve(_unit(task, guess, sizes), tol, attempt.regularisation, flops)
    subgradients = [program.subgradient(z).view(like.dtype).reshape(like.shape) for z, like in images]
    return guess + program.value(step).view(guess.dtype).reshape(guess.shape), subgradients


def _typical_norms(task: Task[Any]) -> Array:
    """Of the columns. Entries that the penalty ties together move alike, however their columns differ."""
    norms = task.A.column_norms
    return (
        np.sqrt(norms * task.f.shared(norms))
        if not isinstance(task.f, Composite)
        else np.maximum(norms, np.median(norms))
    )


def _residual_size(task: Task[Any], guess: Array, closest: float) -> float:
    """By how much Ax may still have to move."""
    size = task.loss.normalised().size
    if not task.loss.is_of_a_difference:
        return size
    return min(size, max(task.loss.residual(task.A @ guess), closest * size))


def _unit(task: Task[Any], guess: Array, sizes: Array) -> float:
    """About the least objective."""
    value = task.loss.value(task.A @ guess) + task.f.value(guess)
    if task.loss.constraint:
        return value or task.f.value(sizes * irregular(len(sizes))) / len(sizes) or 1.0
    return max(min(value, task.loss.magnitude()), EPS * task.loss.magnitude()) or 1.0


def _on_real_numbers(M: Any, x: Array) -> Any:
    """M as a real matrix, on the real numbers of x in their order in memory."""
    M, same = scipy.sparse.coo_array(M), np.eye(_width(x))
    if not np.iscomplexobj(M):
        return scipy.sparse.kron(M, same, "coo") if len(same) > 1 else M
    one, i = (same, np.kron(same[::2, ::2], [[0, -1], [1, 0]])) if np.iscomplexobj(x) else ([[1], [0]], [[0], [1]])
    return scipy.sparse.kron(M.real, one, "csr") + scipy.sparse.kron(M.imag, i, "csr")


def _with_zeros(task: Task[Any], x: Array, thresholded: list[tuple[Any, Array]]) -> Array:
    """An entry is zero if a prox step along its subgradient makes it so."""
    for g, u in thresholded:
        steps = unit_factors(g.shared(task.A.column_norms)) ** 2
        pull = inner(scale_rows(steps, u), u)
        steps *= math.sqrt(inner(scale_rows(1 / steps, x), x) / max(pull, TINY)) if pull else 0.0
        x = x * (g.prox(x + scale_rows(steps, u), steps) != 0)
    return x if task.f.box is None else task.f.box.clip(x)
