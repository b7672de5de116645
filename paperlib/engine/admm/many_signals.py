"""ADMM on one eigendecomposition, for many signals that share a support on a small matrix.

Problem. Minimise (w/2)‖AX − B‖² + f(Z) subject to X = Z.

Recursion. With wAᴴA = VΛVᴴ, so that no change of β needs a new factor,

    X = V(Λ + β)⁻¹Vᴴ(wAᴴB + βZ − U),    H = αX + (1 − α)Z + U/β,    Z⁺ = prox of f/β at H,    U⁺ = β(H − Z⁺).

Between epochs β moves towards the ratio that balances the progress of Z and U. Nearly parallel columns, which make
block coordinate descent crawl, hardly slow it.

Stop. The caller stops it, by the duality gap.
"""

from collections.abc import Iterator

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.engine.admm.method import BALANCE, FIRST_EPOCH, RELAXATION, change_of_beta
from paperlib.engine.first_order.scaling import epochs
from paperlib.engine.form import StandardForm

_FIRST_SHARE = 1e-3  # of the mean eigenvalue, as the first β


def many_signals(form: StandardForm, z: Array) -> Iterator[State]:
    """Yield the start and then each iterate, with Z as its x and X as its y."""
    values, V = np.linalg.eigh(form.loss.lipschitz * form.A.gram())
    beta, u = _FIRST_SHARE * values.mean() or 1.0, np.zeros_like(z)
    yield State(z, np.zeros(0), z)
    for length in epochs(FIRST_EPOCH):
        inverse, before = (V / (np.maximum(values, 0) + beta)) @ V.conj().T, (z, u)
        for _ in range(length):
            x = inverse @ (form.correlation_at_zero + beta * z - u)
            h = RELAXATION * x + (1 - RELAXATION) * z + u / beta
            z = form.f.prox(h, 1 / beta)
            u = beta * (h - z)
            yield State(z, np.zeros(0), x)
        beta *= change_of_beta(BALANCE, beta, z, u, *before)


def with_its_dual(form: StandardForm, state: State) -> State:
    """Return Z with the residual of X, whose correlations are nearer the multiplier than those of its own."""
    assert state.y is not None
    return State(state.x, -form.loss.gradient(form.A @ state.y))
