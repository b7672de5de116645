"""Each paper's method in its general form, with the paper's symbols and stopping rule; and three classical rivals.

An algorithm returns an endless iterator of `State`, beginning with the start; `run` drives it::

    iterates = tas_adm(LHalf(mu), LeastSquares(c), A, Identity(len(c), -1), np.zeros(len(c)))
    trace = run(iterates, relative_change, tol=1e-12, max_iter=800)

Any object with a `prox(v, t)` can stand for a penalty. Nothing here scales the data or proves optimality: for that,
use `paperlib.solve`.
"""

from typing import Any

import numpy as np

from paperlib.algorithms._admm import admm
from paperlib.algorithms._alm import alm
from paperlib.algorithms._bregman_admm import bregman_admm
from paperlib.algorithms._chambolle_pock import chambolle_pock
from paperlib.algorithms._common import growing
from paperlib.algorithms._condat_vu import condat_vu
from paperlib.algorithms._dual_admm import dual_admm
from paperlib.algorithms._linearized_alm import linearized_alm
from paperlib.algorithms._lr_admm import lr_admm
from paperlib.algorithms._primal_admm import primal_admm
from paperlib.algorithms._refined_admm import refined_admm
from paperlib.algorithms._regularized_admm import regularized_admm
from paperlib.algorithms._rm_ppa import rm_ppa
from paperlib.algorithms._stopping import change_and_residual, relative_change, step_and_residual
from paperlib.algorithms._symmetric_admm import symmetric_admm
from paperlib.algorithms._tas_adm import guaranteed_beta, tas_adm
from paperlib.core import ridge
from paperlib.core.driver import State, Trace, run
from paperlib.core.operators.base import Identity
from paperlib.core.operators.convert import as_operator
from paperlib.losses import LeastSquares, Logistic
from paperlib.penalties import L1, LHalf

__all__ = [
    "L1",
    "Identity",
    "LHalf",
    "LeastSquares",
    "Logistic",
    "Misfit",
    "State",
    "Trace",
    "admm",
    "alm",
    "as_operator",
    "bregman_admm",
    "chambolle_pock",
    "change_and_residual",
    "condat_vu",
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
