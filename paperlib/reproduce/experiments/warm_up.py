"""Loading the kernels before anything is timed."""

from functools import cache

import numpy as np

from paperlib.core.penalties import L1, prox_gradient
from paperlib.reproduce.experiments.tas_adm import comparison


@cache
def warm_up() -> None:
    """Once in each process, on a matrix just large enough to take every fast path."""
    comparison([400, 800, 5], 0, "l1", 0.3, 0.32, 30)
    prox_gradient(L1(), np.ones(1, complex), np.ones(1, complex), 1.0)
