"""Each paper's method in its general form, with the paper's symbols and stopping rule.

An algorithm returns an endless iterator of `State`, beginning with the start; `run` drives it::

    iterates = tas_adm(LHalf(mu), LeastSquares(c), A, Identity(len(c), -1), np.zeros(len(c)))
    trace = run(iterates, relative_change, tol=1e-12, max_iter=800)

Any object with a `prox(v, t)` can stand for a penalty. Nothing here scales the data or proves optimality: for that,
use `paperlib.lasso` and its siblings.
"""

import functools
import inspect
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from paperlib.algorithms import (
    _alm,
    _bregman_admm,
    _dual_admm,
    _linearized_alm,
    _lr_admm,
    _primal_admm,
    _refined_admm,
    _regularized_admm,
    _rm_ppa,
    _symmetric_admm,
    _tas_adm,
)
from paperlib.algorithms._common import growing
from paperlib.algorithms._stopping import change_and_residual, relative_change, step_and_residual
from paperlib.algorithms._tas_adm import guaranteed_beta
from paperlib.core import ridge
from paperlib.core.driver import State, Trace, run
from paperlib.core.losses import LeastSquares, Logistic
from paperlib.core.operators.base import Identity
from paperlib.core.operators.convert import as_operator
from paperlib.core.penalties import L1, LHalf

__all__ = [
    "L1",
    "Identity",
    "LHalf",
    "LeastSquares",
    "Logistic",
    "Misfit",
    "State",
    "Trace",
    "alm",
    "as_operator",
    "bregman_admm",
    "change_and_residual",
    "dual_admm",
    "growing",
    "guaranteed_beta",
    "linearized_alm",
    "lr_admm",
    "primal_admm",
    "refined_admm",
    "regularized_admm",
    "relative_change",
    "rm_ppa",
    "run",
    "step_and_residual",
    "symmetric_admm",
    "tas_adm",
]


class Misfit(ridge.Misfit):
    """g(y) = ½‖Ay − c‖², with a prox that is factored once for each step size."""

    def __init__(self, A: Any, c: Any) -> None:
        super().__init__(as_operator(A), np.asarray(c))


def _public(algorithm: Callable[..., Iterator[State]]) -> Callable[..., Iterator[State]]:
    """Accept any kind of matrix, and check the parameters at the call instead of at the first iteration."""
    signature = inspect.signature(algorithm)

    @functools.wraps(algorithm)
    def call(*args: Any, **kwargs: Any) -> Iterator[State]:
        given = signature.bind(*args, **kwargs).arguments
        matrices = {name: as_operator(given[name], name) for name in "ABC" if name in given}
        if "b" in given:
            given["b"] = np.asarray(given["b"])
            for name, matrix in matrices.items():
                if matrix.shape[0] != len(given["b"]):
                    raise ValueError(f"{name} has {matrix.shape[0]} rows but b has {len(given['b'])}")
        iterates = algorithm(**{**given, **matrices})
        return itertools.chain([next(iterates)], iterates)

    return call


tas_adm = _public(_tas_adm.tas_adm)
regularized_admm = _public(_regularized_admm.regularized_admm)
bregman_admm = _public(_bregman_admm.bregman_admm)
symmetric_admm = _public(_symmetric_admm.symmetric_admm)
alm = _public(_alm.alm)
linearized_alm = _public(_linearized_alm.linearized_alm)
primal_admm = _public(_primal_admm.primal_admm)
dual_admm = _public(_dual_admm.dual_admm)
refined_admm = _public(_refined_admm.refined_admm)
lr_admm = _public(_lr_admm.lr_admm)
rm_ppa = _public(_rm_ppa.rm_ppa)
