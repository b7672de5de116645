"""Any convex problem of modest size, by Clarabel (Goulart and Chen, 2024), which poor conditioning hardly slows.

Problem. The standard form as a conic programme: each loss and penalty writes itself into a `Program`.

Recursion. Each attempt solves for a correction to the last answer, in units that suit what is left.

Stop. Clarabel stops at its own gap, a small share of `tol`. Our certifier then judges its answer like any other.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from paperlib.core import clock
from paperlib.core.arrays import EPS, TINY, Array, as_reals, inner, irregular, magnitudes, norm, scale_rows
from paperlib.core.conic import Program
from paperlib.core.driver import State
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.operators.composed import unit_factors
from paperlib.core.operators.convert import as_matrix, as_operator
from paperlib.engine.form import StandardForm
from paperlib.losses import Ball


class _Attempt(NamedTuple):
    """One setting of Clarabel. Several are tried, since none suits all data."""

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
_FINEST = 1e-14  # the least gap that Clarabel is asked for: below it, it only stalls
_INSIDE = 0.999  # a residual below this share of σ is not on the ball's surface
_BRIEF = 0.1  # seconds for which Ctrl-C can wait, which spares a thread


def iterates(form: StandardForm, x: Array, tol: float, seconds: float) -> Iterator[State]:
    """Yield the start, and then the candidates from each of Clarabel's solves.

    `seconds` is what one solve is expected to take.
    """
    yield State(x, 0 * form.loss.b)
    matrices = [as_matrix(form.operators()[0]), *(D.written_out for D, _ in form.terms)]
    for attempt in _ATTEMPTS:
        program, unit, read = _program(form, matrices, x, attempt.closest)
        flops = math.inf if seconds > _BRIEF else 0.0
        program.solve(
            unit, max(attempt.share * tol, _FINEST), attempt.regularisation, flops, clock.current().has_passed
        )
        x, (minus_theta, *us) = read()
        if not all(np.isfinite(each).all() for each in (x, minus_theta, *us)):
            return
        x, correlation = x if form.box is None else form.box.clip(x), form.A.H @ -minus_theta
        if form.is_split:
            thresholded = [(g, u) for (D, g), u in zip(form.terms, us, strict=True) if D.is_identity]
            us += _of_the_bounds(form, x, correlation, us)
        else:
            thresholded = [(form.f, correlation)]
        for each in _candidates(form, x, thresholded):
            yield State(each, -minus_theta, correlation=correlation, multipliers=tuple(us))


def _of_the_bounds(form: StandardForm, x: Array, correlation: Array, us: list[Array]) -> list[Array]:
    """Return the multiplier of the bounds in a list, which is empty without bounds.

    It is exactly zero wherever a step along it would stay within them.
    """
    if form.box is None:
        return []
    slack = correlation - sum(K.adjoint(u) for (K, _), u in zip(form.terms, us, strict=True))
    step = norm(x) / max(norm(correlation), norm(slack), TINY) or 1.0
    is_held = form.box.clip(reached := x + step * slack) != reached
    return [slack * is_held]


def _candidates(form: StandardForm, x: Array, thresholded: list[tuple[Any, Array]]) -> Iterator[Array]:
    """Yield the points worth judging.

    An interior point has no zeros, so the point with its zeros put in comes before x itself.
    """
    ball, terms = form.loss, form.terms
    if terms and isinstance(ball, Ball) and ball.residual(form.A @ x) < _INSIDE * ball.sigma:
        # The constraint does not bind, so the penalty can fall to zero.
        D = as_operator(scipy.sparse.vstack([scipy.sparse.csc_array(K.written_out) for K, _ in terms]))
        flat = x - least_squares(restrict(D, np.arange(len(x))), D @ x)
        yield flat if form.box is None else form.box.clip(flat)
    if thresholded:
        yield _with_zeros(form, x, thresholded)
    yield x


def _program(
    form: StandardForm, matrices: list[Any], guess: Array, closest: float
) -> tuple[Program, float, Callable[[], tuple[Array, list[Array]]]]:
    """Return the program for a step from the guess, its `_unit`, and a function that reads its solution.

    That gives x, and a subgradient of the loss and of each term.
    """
    program, loss, f, size = Program(), form.loss, form.f, _residual_size(form, guess, closest)
    sizes, width, column = size * unit_factors(_typical_norms(form)), as_reals(guess).shape[1], form.uncentred[1]
    step, images = program.variables(np.outer(sizes, np.ones(width))), []
    for M, g in zip(matrices, [loss, *(g for _, g in form.terms)], strict=True):
        typical = size if g is loss else norm(M @ (sizes * irregular(len(sizes)))) / math.sqrt(M.shape[0]) or 1.0
        real, moves, at_guess = _on_real_numbers(M, guess), step, (form.A if g is loss else M) @ guess
        if g is loss and column is not None:  # a free intercept
            real = scipy.sparse.hstack([real, _on_real_numbers(column[:, None], guess)])
            moves = np.vstack([step, program.variables(np.full((1, width), size / norm(column)))])
        g.conic(program, z := program.image(real, moves, at_guess, typical))
        images.append((z, at_guess))
    if not form.is_split:
        scales = np.maximum(sizes, f.shared(magnitudes(guess)))[:, None]
        f.conic(program, program.image(scipy.sparse.eye_array(step.size), step, guess, scales))
    if f.box is not None:
        program.within(step, *(bound[:, None] - guess.reshape(step.shape) for bound in (f.box.low, f.box.high)))

    def read() -> tuple[Array, list[Array]]:
        subgradients = [program.subgradient(z).view(like.dtype).reshape(like.shape) for z, like in images]
        return guess + program.value(step).view(guess.dtype).reshape(guess.shape), subgradients

    return program, _unit(form, guess, sizes), read


def _typical_norms(form: StandardForm) -> Array:
    """Return a norm for each column, which is one common norm where the penalty ties entries together."""
    norms = form.A.column_norms
    return np.sqrt(norms * form.f.shared(norms)) if not form.is_split else np.maximum(norms, np.median(norms))


def _residual_size(form: StandardForm, guess: Array, closest: float) -> float:
    """Estimate by how much Ax may still have to move."""
    size = form.loss.normalised().size
    if not form.loss.is_of_a_difference:
        return size
    return min(size, max(form.loss.residual(form.A @ guess), closest * size))


def _unit(form: StandardForm, guess: Array, sizes: Array) -> float:
    """Estimate the least objective, which becomes the program's unit."""
    value = form.loss.value(form.A @ guess) + form.penalty(guess)
    if form.loss.constraint:
        return value or form.penalty(sizes * irregular(len(sizes))) / len(sizes) or 1.0
    return max(min(value, form.loss.magnitude()), EPS * form.loss.magnitude()) or 1.0


def _on_real_numbers(M: Any, x: Array) -> Any:
    """Return M as a real matrix, which acts on the real numbers of x in their order in memory."""
    M, same = scipy.sparse.coo_array(M), np.eye(as_reals(x).shape[1])
    if not np.iscomplexobj(M):
        return scipy.sparse.kron(M, same, "coo") if len(same) > 1 else M
    one, i = (same, np.kron(same[::2, ::2], [[0, -1], [1, 0]])) if np.iscomplexobj(x) else ([[1], [0]], [[0], [1]])
    return scipy.sparse.kron(M.real, one, "csr") + scipy.sparse.kron(M.imag, i, "csr")


def _with_zeros(form: StandardForm, x: Array, thresholded: list[tuple[Any, Array]]) -> Array:
    """Return x with zeros wherever a prox step along its subgradient gives zero."""
    for g, u in thresholded:
        steps = unit_factors(g.shared(form.A.column_norms)) ** 2
        pull = inner(scale_rows(steps, u), u)
        steps *= math.sqrt(inner(scale_rows(1 / steps, x), x) / max(pull, TINY)) if pull else 0.0
        x = x * (g.prox(x + scale_rows(steps, u), steps) != 0)
    return x if form.box is None else form.box.clip(x)
