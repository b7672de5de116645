"""The names under which earlier releases pickled their objects."""

import sys
from types import ModuleType
from typing import Any

import numpy as np

from paperlib.core.loss import Loss
from paperlib.core.verifier import Verdict
from paperlib.judging import judge
from paperlib.losses import Ball, LeastSquares, Logistic
from paperlib.penalties import L1, LHalf, separable
from paperlib.problems.problem import Problem
from paperlib.problems.result import ConvergenceWarning, Result


class Statement:
    """Version 1 of `Result._problem`, which becomes a `Problem`. It held no data, and `compare` supplies them."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        data = np.array([-1.0, 1.0])
        loss: Loss = Logistic(data) if state["logistic"] else LeastSquares(data)
        if state["sigma"] is not None:
            loss = Ball(data, state["sigma"])
        vars(self).update(
            vars(Problem(loss, state["penalty"], state["intercept"], joint=state["joint"], has_data=False))
        )
        self.__class__ = Problem  # type: ignore[assignment]


_MOVED = {
    "paperlib.core.penalties": (L1, LHalf),
    "paperlib.core.result": (ConvergenceWarning, Result),
    "paperlib.core.losses": (Ball, LeastSquares, Logistic),
    "paperlib.problems.assemble": (Statement,),
}


def register() -> None:
    """Let pickle find each class where it used to be."""
    vars(judge)["Measures"] = Verdict  # its first three fields
    sys.modules["paperlib.penalties._separable"] = separable
    for name, classes in _MOVED.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update({each.__name__: each for each in classes})
