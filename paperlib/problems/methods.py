"""A `Method` other than auto as a route, and as bare iterates for a race."""

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from paperlib.algorithms._fista import accelerated
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.loss import Loss, Smooth
from paperlib.core.operators.convert import as_array
from paperlib.core.operators.like_an_array import Matrix
from paperlib.core.penalty import Penalty
from paperlib.engine import plan, routes
from paperlib.engine.costs import Costs
from paperlib.engine.first_order.scaling import FIRST_BETA, Normalised, rebalanced, stiffened
from paperlib.engine.follow import Rules, follow
from paperlib.engine.form import StandardForm
from paperlib.problems import checks, recursions, rivals
from paperlib.problems.method import AUTO, FISTA, NAMES, Method

_PENALISED_BETA = 0.16  # to start from; restarts then tune it
_CEILING = 0.9  # below this β every method's prox step is longer than the certificate's, so its fixed points pass
_SHARPER = 10  # a dual point that auto lends is this much more accurate than the proof needs


def obstacle(method: Method, loss: Loss, f: Penalty) -> str:
    """Say why the method does not suit this pair; empty if it does."""
    if method.function is not None or method.name == AUTO:
        return ""
    return (rivals if method.name in rivals.ALGORITHMS else recursions).obstacle(method.name, loss, f)


def require_suitable(method: Method, loss: Loss, f: Penalty) -> None:
    method.require_no_candidates()
    if reason := obstacle(method, loss, f):
        suitable = [name for name in NAMES if not obstacle(Method(name), loss, f)]
        raise ValueError(
            f"the method {method.name} does not suit this problem: {reason}. Choose from {', '.join(suitable)}"
        )


def steps(method: Method, form: StandardForm, f: Penalty, is_warm: bool) -> Iterator[plan.Step | plan.Note]:
    """Yield the test for zero, and then the method alone. f is the whole penalty, on the unknowns of the form."""

    def run(turn: routes.Turn) -> routes.Run:
        given, tol = turn.start, turn.tol
        if method.function is not None:
            return routes.Run(_of_a_function(method, form, f, given.x), routes.certifier(form), _with_a_dual(form, tol))
        if method.printed or method.is_named(FISTA, *rivals.ALGORITHMS):
            return routes.Run(iterates(method, form, given.x), routes.certifier(form), partial(_with_its_dual, form))
        scaled = Normalised(form)
        return routes.normalised_run(form, scaled, _self_tuning(method, scaled, _first_x(method, given.x)))

    yield next(plan.steps(form, is_warm))
    words = "your function" if method.function else "its paper's recursion"
    yield plan.Step(routes.Route(method.name, words, run, routes.Kind.CHEAP), Costs(form))


def iterates(method: Method, form: StandardForm, x: Array) -> Iterator[State]:
    """Return a named method's iterates, in the form's own units and beginning with the start.

    Norms are found before this returns.
    """
    if method.name == FISTA:
        return _fista(form, x, 1 / (form.loss.lipschitz * form.A.norm_squared))
    if method.name in rivals.ALGORITHMS:
        return rivals.iterates(method.name, form, _first_x(method, x), method.fresh_parameters())
    if not method.printed:
        scaled = Normalised(form)
        states = _self_tuning(method, scaled, _first_x(method, x))
        return (State(scaled.point(state), scaled.multiplier(state)) for state in states)
    parameters = method.fresh_parameters()
    if not isinstance(parameters.get("start"), State):
        parameters["start"] = recursions.from_zero(method.name, _first_x(method, x), form.loss.b)
    return recursions.recursion(method.name, form.f, form.A, form.loss)(**parameters)


def _fista(form: StandardForm, x: Array, step: float) -> Iterator[State]:
    """Yield the iterates of Beck and Teboulle's method, as in textbooks: with the step 1/L and no restarts."""
    A, loss, f, none = form.A, form.loss, form.f, np.zeros(0)
    yield State(x, none)
    for new, _, _ in accelerated(lambda z, _: (f.prox(z - step * (A.H @ loss.gradient(A @ z)), step), 0.0), x):
        yield State(new, none)


def _first_x(method: Method, x: Array) -> Array:
    start = method.parameters.get("start")
    return x if start is None else checks.starting_point(start, 0 * x, "start")


def _self_tuning(method: Method, scaled: Normalised, x: Array) -> Iterator[State]:
    name, form, start = method.name, scaled.form, scaled.start(x)
    parameters, recursion = method.fresh_parameters(), recursions.recursion(name, form.f, form.A, form.loss)
    first = parameters.pop(recursions.penalty_name(name), None)

    def restarted(beta: float, state: State) -> Iterator[State]:
        return recursion(**parameters | recursions.tied_to(name, beta) | {"start": state})

    if form.loss.constraint:
        return rebalanced(restarted, first or FIRST_BETA, start, noise=scaled.noise)
    if name in recursions.ON_A_COPY:  # their multiplier belongs to x = y
        start = State(start.x, form.A.H @ start.dual)
    else:
        start.y = form.A @ start.x
    return (rebalanced if form.f.has_dual else stiffened)(restarted, first or _PENALISED_BETA, start, _CEILING)


def _with_its_dual(form: StandardForm, state: State) -> State:
    """Complete the method's own multipliers: with θ for a smooth loss, and with that of the bounds for a sum."""
    state = state.predictor or state
    x, us = state.x, state.multipliers
    state = form.state_at(x) if isinstance(form.loss, Smooth) else state
    if form.is_split and form.box is not None:
        pull = form.data_map.adjoint(state.dual) - sum(D.adjoint(u) for (D, _), u in zip(form.terms, us, strict=True))
        us = *us, np.where(form.box.clip(x + pull) == x, pull, 0)
    return replace(state, multipliers=us)


def _of_a_function(method: Method, form: StandardForm, f: Penalty, x: Array) -> Iterator[State]:
    assert method.function is not None
    yield State(x, np.zeros(0))
    outcome = method.function(Matrix(form.A), *copy.deepcopy((form.loss, f)), **method.fresh_parameters())
    for point in outcome if isinstance(outcome, Iterator) else itertools.repeat(outcome, 1):
        found = as_array((point.predictor or point).x if isinstance(point, State) else point, f"{method.name}'s x")
        if found.size != x.size:
            raise ValueError(f"{method.name} gave an x of shape {found.shape}, but a solution has {x.shape}")
        yield State(found.reshape(x.shape).astype(x.dtype), np.zeros(0))


def _with_a_dual(form: StandardForm, tol: float) -> Callable[[State], State]:
    """Return a function that gives a state the dual point of `auto`, since a user's function gives none.

    The gap is then the true excess of its objective.
    """

    @cache
    def lent() -> Any:
        start = routes.Start(form.A.zeros(form.loss.b))
        return follow(form, plan.steps(form), start, Rules(tol / _SHARPER)).seen.found

    def completed(state: State) -> State:
        if not (form.is_split or form.f.has_dual):
            return form.state_at(state.x)
        return replace(state, dual=lent().dual, multipliers=lent().penalty_dual or ())

    return completed
