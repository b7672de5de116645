"""The papers' methods by name: which problems each suits, and its recursion on one of them."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from paperlib import algorithms
from paperlib.algorithms._common import joined
from paperlib.algorithms._rm_ppa import VARIANTS
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.loss import Loss
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.dense import Dense
from paperlib.core.penalty import Penalty
from paperlib.core.ridge import Misfit, Ridge
from paperlib.losses import Ball
from paperlib.penalties.separable import Separable
from paperlib.problems import rivals

Recursion = Callable[..., Iterator[State]]  # takes `start` and the method's parameters

ALGORITHMS: dict[str, Recursion] = {
    "tas-adm": algorithms.tas_adm,
    "regularized-admm": algorithms.regularized_admm,
    "bregman-admm": algorithms.bregman_admm,
    "symmetric-admm": algorithms.symmetric_admm,
    "alm": algorithms.alm,
    "linearized-alm": algorithms.linearized_alm,
    "primal-admm": algorithms.primal_admm,
    "dual-admm": algorithms.dual_admm,
    "refined-admm": algorithms.refined_admm,
    "lr-admm": algorithms.lr_admm,
    **dict.fromkeys(VARIANTS, algorithms.rm_ppa),
}
PENALISED, BASIS_PURSUIT = tuple(ALGORITHMS)[:4], tuple(ALGORITHMS)[4:]
ON_A_COPY = "bregman-admm", "symmetric-admm"  # they split at x = y, and so solve a linear system
IN_HALVES = "refined-admm", "lr-admm"

_TAU = 0.65  # the TAS-ADM paper's choice
_MARGIN = 1.01  # keeps regularized ADMM's G positive definite
_BREGMAN_SHARE = 0.1  # of β: a heavier Bregman term only shortens the steps


def obstacle(name: str, loss: Loss, f: Penalty) -> str:
    """Say which of the method's assumptions this pair breaks; empty if none."""
    if not f.has_prox:
        return f"it needs the penalty's prox, and {f} has none"
    if name in BASIS_PURSUIT:
        if not isinstance(loss, Ball) or loss.sigma > 0:
            return "it is for the constraint Ax = b, which is Ball(b, 0)"
        if name in IN_HALVES and not (isinstance(f, Separable) and f.labels is None):
            return "it cuts x in two, so the penalty must be a sum over the entries"
        return "" if f.is_norm else f"it needs a penalty that is a norm, and {f} is not"
    if name in ON_A_COPY and not loss.quadratic:
        return f"it solves a linear system, so it needs the squared error and not {loss}"
    is_smooth = math.isfinite(loss.lipschitz) and not loss.constraint
    return "" if is_smooth else f"it needs a loss with a Lipschitz gradient, and {loss} has none"


def keywords(name: str) -> dict[str, Any]:
    """Return the parameters that a user may set, with their defaults, for a paper's method or a rival."""
    found = inspect.signature((ALGORITHMS | rivals.ALGORITHMS)[name]).parameters.values()
    return {each.name: each.default for each in found if each.kind is each.KEYWORD_ONLY and each.name != "ridge"}


def penalty_name(name: str) -> str:
    """Name the parameter that plays the part of β."""
    return "r" if name in VARIANTS else "beta"


def tied_to(name: str, beta: float) -> dict[str, Any]:
    """Return the parameters that the self-tuning form sets whenever it changes β. There ‖A‖ = 1."""
    if name in VARIANTS:
        return {"r": beta, "s": VARIANTS[name][2] / beta}
    others: dict[str, dict[str, Any]] = {
        "tas-adm": {"adaptive": False},
        "regularized-admm": {"alpha": _MARGIN * beta},
        "bregman-admm": {"eta": _BREGMAN_SHARE * beta},
        "dual-admm": {"beta": 1 / beta},
    }
    return {"beta": beta} | others.get(name, {})


def recursion(name: str, f: Any, A: Operator, loss: Loss) -> Recursion:
    """Return a named algorithm on this problem. Its calls share any factorisation, and yield whole vectors x."""
    algorithm, b = ALGORITHMS[name], loss.b
    if name == "tas-adm":
        return partial(algorithm, f, loss, A, Identity(len(b), -1), np.zeros_like(b), tau=_TAU)
    if name == "regularized-admm":
        return partial(_regularized, f, loss, A)
    if name in ON_A_COPY:
        return partial(algorithm, f, Misfit(A, b, loss.lipschitz))
    if name in IN_HALVES:
        return _in_halves(algorithm, f, A, b)
    if name in VARIANTS:
        return partial(_proximal_point, name, f, A, b)
    return partial(algorithm, f, A, b, **{"ridge": Ridge(A)} if name == "primal-admm" else {})


def _regularized(f: Any, g: Loss, A: Operator, *, beta: float, **parameters: Any) -> Iterator[State]:
    """Start regularized ADMM, by default with the least α that its theory allows."""
    parameters.setdefault("alpha", _MARGIN * beta * A.norm_squared)
    return algorithms.regularized_admm(f, g, A, beta=beta, **parameters)


def _proximal_point(name: str, f: Any, A: Operator, b: Array, **parameters: Any) -> Iterator[State]:
    theta, sigma, margin = VARIANTS[name]
    r = parameters.get("r", keywords(name)["r"])
    defaults: dict[str, Any] = {"theta": theta, "sigma": sigma, "s": margin * A.norm_squared / r if r else None}
    return algorithms.rm_ppa(f, A, b, **defaults | parameters)


def _in_halves(algorithm: Recursion, f: Separable, C: Operator, b: Array) -> Recursion:
    m, n = C.shape
    cut = (n + 1) // 2
    # One column cannot be split, so its partner is a zero column.
    A, B = C.block(0, cut), C.block(cut, n) if n > 1 else Dense(np.zeros((m, 1)))
    for block in (A, B):
        block.norm_squared = block.norm_squared or 1.0  # any bound serves a block of zeros

    def whole(start: State, **parameters: Any) -> Iterator[State]:
        halves = State(start.x[:cut], start.dual, start.x[cut:] if n > 1 else None)
        iterates = algorithm(f.on(slice(cut)), f.on(slice(cut, n)), A, B, b, start=halves, **parameters)
        return (replace(state, x=joined(state)[:n], y=None) for state in iterates)

    return whole


def from_zero(name: str, x: Array, b: Array) -> State:
    """Return the start at x, with y and the multiplier at zero."""
    zero = np.zeros(x.shape if name in ON_A_COPY else b.shape, np.result_type(x, b))
    return State(x, zero, zero if name in PENALISED else None)


def scheduled(parameters: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters, with a β that is a function of the iteration turned into a sequence."""
    return (
        parameters | {"beta": map(beta, itertools.count(1))} if callable(beta := parameters.get("beta")) else parameters
    )
