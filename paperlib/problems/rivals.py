"""The classical methods that take any convex problem, total variation included: their names, and their runs on a form.

They run as in their sources, on the data as they are, so that a study can tune their steps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from paperlib import algorithms
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.convert import as_operator
from paperlib.core.penalty import Penalty
from paperlib.engine.form import StandardForm
from paperlib.engine.maps import Map

ALGORITHMS: dict[str, Callable[..., Iterator[State]]] = {
    "chambolle-pock": algorithms.chambolle_pock,
    "condat-vu": algorithms.condat_vu,
    "admm": algorithms.admm,
}


def obstacle(name: str, loss: Loss, f: Penalty) -> str:
    """Return which of the method's assumptions this pair breaks; nothing if none."""
    if not f.has_dual:
        return f"it needs a convex penalty, and {f} is not"
    if name == "condat-vu" and (loss.constraint or not math.isfinite(loss.lipschitz)):
        return f"it needs a loss with a Lipschitz gradient, and {loss} has none"
    return ""


def iterates(name: str, form: StandardForm, x: Array, parameters: dict[str, Any]) -> Iterator[State]:
    """Yield x from the start on, with the terms' multipliers, and θ if the method has a multiplier for the loss."""
    data, terms = [(form.A, form.loss)], [(_operator(D), g) for D, g in form.terms]
    parameters = parameters | {"start": State(x, np.zeros(0))}
    if name == "condat-vu":
        return algorithms.condat_vu(form.f, form.loss, form.A, terms, **parameters)
    if name == "chambolle-pock":
        return map(_with_theta, algorithms.chambolle_pock(form.f, data + terms, **parameters))
    has_a_copy = form.box is not None or not form.is_split  # of x, on which f acts
    split = terms + [(Identity(len(x)), form.f)] * has_a_copy
    if form.loss.quadratic:
        states = algorithms.admm(data, split, **parameters)
    else:
        states = map(_with_theta, algorithms.admm([], data + split, **parameters))
    # The copy is the answer, since it alone has exact zeros and keeps to the bounds.
    return (replace(s, x=s.y if has_a_copy else s.x, y=None, multipliers=s.multipliers[: len(terms)]) for s in states)  # type: ignore[arg-type]


def _operator(D: Map) -> Operator:
    if D.rows is None and not (D.operator.is_complex and D.zero.dtype.kind != "c"):
        return D.operator
    return as_operator(LinearOperator((len(D @ D.zero), len(D.zero)), D.__matmul__, D.adjoint, dtype=D.zero.dtype))


def _with_theta(state: State) -> State:
    """Return the state with its first multiplier, which is the loss's, turned into θ by a change of sign."""
    return replace(state, dual=-state.multipliers[0], multipliers=state.multipliers[1:])
