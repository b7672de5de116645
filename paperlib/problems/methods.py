"""From a method's name to its iterates on a normalised problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from paperlib.algorithms._alm import alm
from paperlib.algorithms._auto.first_order import accelerated_gradient, primal_dual
from paperlib.algorithms._bregman_admm import bregman_admm
from paperlib.algorithms._common import joined
from paperlib.algorithms._dual_admm import dual_admm
from paperlib.algorithms._linearized_alm import linearized_alm
from paperlib.algorithms._lr_admm import lr_admm
from paperlib.algorithms._primal_admm import primal_admm
from paperlib.algorithms._refined_admm import refined_admm
from paperlib.algorithms._regularized_admm import regularized_admm
from paperlib.algorithms._rm_ppa import VARIANTS, rm_ppa
from paperlib.algorithms._symmetric_admm import symmetric_admm
from paperlib.algorithms._tas_adm import tas_adm
from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.losses import Ball, Smooth
from paperlib.core.operators.base import Identity
from paperlib.core.operators.chunked import Chunked
from paperlib.core.operators.dense import Dense
from paperlib.core.ridge import Misfit, Ridge
from paperlib.problems.scaling import Method, Normalised, rebalanced, stiffened

PENALISED = ("tas-adm", "regularized-admm", "bregman-admm", "symmetric-admm")
LOGISTIC = ("tas-adm", "regularized-admm")
BASIS_PURSUIT = ("alm", "linearized-alm", "primal-admm", "dual-admm", "refined-admm", "lr-admm", *VARIANTS)
_FACTORING = ("bregman-admm", "symmetric-admm", "primal-admm")


def iterates(name: str, scaled: Normalised, x: Array) -> Iterator[State]:
    """The named method, or for "auto" the one that suits a matrix-free A."""
    if name in _FACTORING and isinstance(scaled.A.inner, Chunked):
        raise ValueError(f'method {name!r} needs the whole of A in memory: load it, or use method="auto"')
    start, loss = scaled.start(x), scaled.loss
    if isinstance(loss, Ball):
        return rebalanced(_constrained(name, scaled, loss), 3.0, start)
    if name == "auto":
        return accelerated_gradient(scaled.A, loss, scaled.f, start)
    if name in ("bregman-admm", "symmetric-admm"):  # their multiplier belongs to x = y
        start = State(start.x, scaled.A.H @ start.dual)
    else:
        start.y = scaled.A @ start.x
    # Below this ceiling every method's prox step is longer than the certificate's, so its fixed points pass.
    return (stiffened if scaled.f.half else rebalanced)(_penalised(name, scaled, loss), 0.16, start, 0.9)


def _penalised(name: str, scaled: Normalised, g: Smooth) -> Method:
    f, A = scaled.f, scaled.A
    if name == "tas-adm":
        B, zero = Identity(A.shape[0], -1), np.zeros_like(g.b)
        return lambda beta, start: tas_adm(f, g, A, B, zero, tau=0.65, beta=beta, adaptive=False, start=start)
    if name == "regularized-admm":
        return lambda beta, start: regularized_admm(f, g, A, alpha=1.01 * beta, beta=beta, start=start)
    misfit = Misfit(A, g.b)
    if name == "bregman-admm":
        return lambda beta, start: bregman_admm(f, misfit, beta=beta, eta=0.1 * beta, start=start)
    return lambda beta, start: symmetric_admm(f, misfit, beta=beta, start=start)


def _constrained(name: str, scaled: Normalised, ball: Ball) -> Method:
    f, C, b = scaled.f, scaled.A, ball.b
    match name:
        case "auto":
            return lambda beta, start: primal_dual(C, ball, f, beta, start)
        case "alm":
            return lambda beta, start: alm(f, C, b, beta=beta, start=start)
        case "linearized-alm":
            return lambda beta, start: linearized_alm(f, C, b, beta=beta, start=start)
        case "primal-admm":
            ridge = Ridge(C)
            return lambda beta, start: primal_admm(f, C, b, beta=beta, start=start, ridge=ridge)
        case "dual-admm":
            return lambda beta, start: dual_admm(f, C, b, beta=1 / beta, start=start)
        case "refined-admm" | "lr-admm":
            return _two_blocks(name, scaled, b)
    theta, sigma, margin = VARIANTS[name]
    return lambda beta, start: rm_ppa(f, C, b, r=beta, s=margin / beta, theta=theta, sigma=sigma, start=start)


def _two_blocks(name: str, scaled: Normalised, b: Array) -> Method:
    f, C = scaled.f, scaled.A
    m, n = C.shape
    cut = (n + 1) // 2
    # One column cannot be split, so its partner is a zero column.
    A, B = C.block(0, cut), C.block(cut, n) if n > 1 else Dense(np.zeros((m, 1)))
    for block in (A, B):
        block.norm_squared = block.norm_squared or 1.0  # any bound serves a block of zeros
    algorithm = lr_admm if name == "lr-admm" else refined_admm

    def method(beta: float, start: State) -> Iterator[State]:
        halves = State(start.x[:cut], start.dual, start.x[cut:] if n > 1 else None)
        for state in algorithm(f.on(slice(cut)), f.on(slice(cut, n)), A, B, b, beta=beta, start=halves):
            yield replace(state, x=joined(state)[:n], y=None)

    return method
