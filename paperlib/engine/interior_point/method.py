"""The interior-point method as a route: its late iterates, with their zeros put in, as candidates for the verifier.

A wide problem is solved on a working set of columns, which grows until no column outside it violates the optimality
conditions (for quantile regression, after Portnoy and Koenker, 1997).
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from paperlib.core import clock
from paperlib.core.arrays import EPS, ROUNDING, TINY, Array, magnitudes
from paperlib.core.driver import State
from paperlib.core.operators.convert import as_operator
from paperlib.engine.form import StandardForm
from paperlib.engine.interior_point import stacking, systems
from paperlib.engine.interior_point.mehrotra import Iterate, mehrotra

_NEAR = 2  # an error of this many times `tol`, by the method's own estimate, is worth a certificate
_FURTHER = 1.5  # the power of `tol` that is aimed at under a penalty on differences
_FIRST_COLUMNS, _MOST_FIRST = 100, 500  # of a working set; in between, half the rows. Later rounds may double it
_ROUGH = 1e-2  # the error from which missing columns are looked for: sooner, most would be false alarms
_KEPT, _FREE_ROUNDS = 0.7, 3  # the violation from which a column stays; after so many rounds the set only grows


def interior_point(layout: stacking.Layout, form: StandardForm, x: Array, tol: float) -> Iterator[State]:
    """Yield iterates on all the columns. Zeros of Dx cannot be put in, so they take a few more steps to show."""
    near = tol**_FURTHER if form.is_split else _NEAR * tol
    yield State(x, 0 * form.loss.b)
    yield from (state for state, _ in _candidates(layout, form, near))


def _candidates(layout: stacking.Layout, form: StandardForm, near: float) -> Iterator[tuple[State, float]]:
    """Yield the iterates whose relative error is below `near`, each with that error; and then the best of all."""
    # At an exact fit the objective is only noise. So is an error this small, which is then worth the verifier's look.
    K, noise = layout.K, form.loss.magnitude() * (near * EPS if form.loss.linear_beyond else ROUNDING)
    for factor in systems.factorings(layout):
        best = None
        with suppress(np.linalg.LinAlgError):
            for iterate in mehrotra(K, factor, np.zeros(K.n)):
                best = best if best and not iterate.error <= best.error else iterate
                error = max(iterate.error - noise, 0.0) / max(iterate.objective, TINY)
                if error <= near or clock.is_late():
                    yield _candidate(K, form, iterate, with_zeros=True), error
        if best is not None and math.isfinite(best.error):
            yield _candidate(K, form, best, with_zeros=False), 0.0


def _candidate(K: stacking.Stack, form: StandardForm, iterate: Iterate, with_zeros: bool) -> State:
    """Return the point to judge.

    An interior point is at no kink and no bound, so entries that tend to one are put there.
    """
    x, is_at_kink = iterate.x[: form.A.shape[1]].copy(), None
    sizes = [D.written_out.shape[0] for D, _ in form.terms] + [len(x)] * (form.is_split and form.box is not None)
    us = [np.zeros(size) for size in sizes]
    for block, at in K.blocks:
        if block.is_on_x and with_zeros:
            is_at_kink = iterate.is_at_kink() if is_at_kink is None else is_at_kink
            x[block.rows] = np.where(is_at_kink[at], block.c, x[block.rows])
        if form.is_split and block.owner != stacking.LOSS:
            us[block.owner][block.rows] += iterate.u[at]
    return State(x if form.box is None else form.box.clip(x), -iterate.u[K.data_rows], multipliers=tuple(us))


def on_a_working_set(form: StandardForm, x: Array, tol: float, largest: float) -> Iterator[State]:
    """Yield the method's solutions on a growing set of columns, for a penalty on single entries.

    It ends if the rows and the set's columns both outnumber `largest`.
    """
    A, f, (m, n) = form.A, form.f, form.A.shape
    yield (start := form.state_at(x))
    assert start.correlation is not None
    batch, is_used = min(max(m // 2, _FIRST_COLUMNS), _MOST_FIRST), A.column_norms > 0
    is_needed = np.isin(np.arange(n), f.unpenalised(n)) | (form.box is not None and form.box.clip(0 * x) != 0)
    is_held = is_needed.copy()
    is_held[_largest(magnitudes(x) * A.column_norms, max(m, batch))] = True  # a vertex has no more non-zeros than rows
    violations = np.where(is_used, f.ratios(start.correlation), 0)
    for count in range(n):
        outside = np.where(is_held, 0, violations)
        room = int(min(np.count_nonzero(outside > 1), is_held.sum())) if count else 0
        is_held[_largest(outside, max(batch, room))] = True
        index = is_held.nonzero()[0]
        if not 0 < min(m, len(index)) <= largest:
            return
        part = StandardForm(A if len(index) == n else as_operator(A.columns(index)), form.loss, f.on(index))
        for state, error in _candidates(stacking.layout(part), part, _ROUGH if len(index) < n else _NEAR * tol):
            x, correlation = np.zeros(n), A.H @ state.dual
            x[index], violations = state.x, np.where(is_used, f.ratios(correlation), 0)
            is_short = bool((violations[~is_held] > 1 + error).any())
            if is_short or error <= _NEAR * tol or clock.is_late():
                yield State(x, state.dual, correlation=correlation)
            if is_short:
                break
        else:
            return
        is_held &= (violations > _KEPT) | (count >= _FREE_ROUNDS) | is_needed


def _largest(scores: Array, count: int) -> Array:
    """Return the indices of the `count` largest positive scores."""
    return np.argsort(-scores)[: min(count, np.count_nonzero(scores))]
