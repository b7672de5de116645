"""Certified sparse recovery, and the replication of four papers on ADMM."""

import importlib
from typing import Any

from paperlib import algorithms, lemmas, losses, penalties, released
from paperlib.doa import estimate_doa
from paperlib.judging.check import Check, check
from paperlib.judging.race import Race, race
from paperlib.problems.classification import logistic
from paperlib.problems.general import plan, solve, solve_path
from paperlib.problems.method import Method
from paperlib.problems.recovery import basis_pursuit, bpdn, l_half, lasso, lasso_path, mu_max
from paperlib.problems.result import ConvergenceWarning, Result
from paperlib.problems.two_block import TwoBlock
from paperlib.selection.cross_validation import CrossValidation, cross_validate
from paperlib.studies.result import Study
from paperlib.studies.study import study
from paperlib.version import __version__ as __version__

__all__ = [
    "Check",
    "ConvergenceWarning",
    "CrossValidation",
    "Method",
    "Race",
    "Result",
    "Study",
    "TwoBlock",
    "algorithms",
    "basis_pursuit",
    "bpdn",
    "check",
    "cross_validate",
    "estimate_doa",
    "l_half",
    "lasso",
    "lasso_path",
    "lemmas",
    "logistic",
    "losses",
    "mu_max",
    "penalties",
    "plan",
    "race",
    "solve",
    "solve_path",
    "study",
]

released.register()


def __getattr__(name: str) -> Any:
    # On first use, because they load PyWavelets, scikit-learn, cvxpy and Jupyter.
    if name == "Lab":
        return importlib.import_module("paperlib.reproduce.lab").Lab
    if name in ("datasets", "estimators", "reference"):
        return importlib.import_module(f"paperlib.{name}")
    raise AttributeError(f"module 'paperlib' has no attribute {name!r}")
