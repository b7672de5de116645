"""Solve a sparse recovery problem from files, with a certificate."""

import argparse
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import paperlib
from paperlib.cli.common import PICTURES, check_output, declare_text_options, load, text_hints
from paperlib.core.operators.convert import as_operator
from paperlib.files.limits import check_size
from paperlib.files.read import locate
from paperlib.files.text import Hints, Table
from paperlib.files.write import SUFFIXES, write_solution
from paperlib.problems import checks

_DEFAULT_RATIO = 0.1
# Each problem, and the options that only some problems take.
_PROBLEMS = {
    "lasso": ("mu", "mu_ratio", "joint", "check"),
    "l-half": ("mu", "mu_ratio", "joint"),
    "basis-pursuit": ("joint", "check"),
    "bpdn": ("sigma", "joint", "check"),
    "logistic": ("mu", "mu_ratio", "intercept", "penalty", "check"),
}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", choices=_PROBLEMS)
    parser.add_argument("A_FILE", help=".npy, .npz, .mat, Matrix Market or text; FILE:NAME picks a variable")
    parser.add_argument("B_FILE", help="the measurements or labels; FILE:NAME picks a variable or a column")
    level = parser.add_mutually_exclusive_group()
    level.add_argument("--mu", type=float, help="the weight of the penalty")
    level.add_argument(
        "--mu-ratio", type=float, metavar="R", help=f"mu as a share of mu_max (default {_DEFAULT_RATIO})"
    )
    level.add_argument("--sigma", type=float, help="the residual that bpdn allows")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the solution as .npy, .csv or .mat")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it as .png, .pdf or .svg")
    parser.add_argument("--check", action="store_true", default=None, help="compare with cvxpy")
    parser.add_argument("--method", default="auto", help="auto, or one of the papers' methods")
    parser.add_argument("--tol", type=float, default=1e-8, help="the relative gap to reach (default 1e-8)")
    parser.add_argument("--max-iter", type=int, metavar="N")
    parser.add_argument("--positive", action="store_true", help="require x >= 0")
    parser.add_argument("--joint", action="store_true", default=None, help="one support for all the columns of b")
    parser.add_argument("--intercept", action="store_true", default=None, help="for logistic: fit one, written last")
    parser.add_argument("--penalty", choices=["l1", "l-half"], help="for logistic (default l1)")
    declare_text_options(parser)


def run(options: argparse.Namespace) -> int:
    _check_options(options)
    table, b = _load_data(options)
    A = table.values
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", paperlib.ConvergenceWarning)
        try:
            result, mu = _solve(options, A, b)
        except ValueError as error:
            raise ValueError(f"{error} (the matrix is {options.A_FILE}, and the data {options.B_FILE})") from error
    print(result)
    rows = {"mu": mu, "intercept": result.intercept if options.intercept else None}
    print("".join(f"{name:<11}{value:.10g}\n" for name, value in rows.items() if value is not None), end="")
    print(f"{'time':<11}{time.perf_counter() - began:.3g} s")
    for warning in caught:
        advice = str(warning.message).replace("max_iter", "--max-iter").replace(", or continue from x0=result.x", "")
        print(f"paperlib: {advice}", file=sys.stderr)
    if options.out:
        write_solution(options.out, result, table.names, bool(options.intercept))
    if options.plot:
        from paperlib.cli.plots import plot_solution

        plot_solution(options.plot, result, table.names)
    return 0 if (not options.check or _agrees(result, A, b)) and result.converged else 1


def _check_options(options: argparse.Namespace) -> None:
    for name in sorted({name for names in _PROBLEMS.values() for name in names} - set(_PROBLEMS[options.problem])):
        if getattr(options, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {options.problem}")
    if options.problem == "bpdn" and options.sigma is None:
        raise ValueError("bpdn needs --sigma, the residual norm to allow")
    if options.check and options.penalty == "l-half":
        raise ValueError("--check does not apply to the l-half penalty: cvxpy solves only convex problems")
    check_output("--out", options.out, SUFFIXES, [options.A_FILE, options.B_FILE])
    check_output("--plot", options.plot, PICTURES, [options.A_FILE, options.B_FILE])


def _load_data(options: argparse.Namespace) -> tuple[Table, Any]:
    (A_path, _), (b_path, column) = locate(options.A_FILE), locate(options.B_FILE)
    hints = replace(text_hints(options), without=column if A_path.resolve() == b_path.resolve() else None)
    table = load(options.A_FILE, ("A", "X"), hints)
    m = (*table.values.shape, 0)[0]
    b_hints = Hints(hints.encoding, hints.decimal, rows=m, likely_decimal=table.decimal)
    b = load(options.B_FILE, ("b", "y"), replace(b_hints, header=hints.header) if hints.without else b_hints).values
    check_size(b.shape)
    b = b.toarray() if hasattr(b, "toarray") else b
    return table, b.ravel() if b.shape in ((m, 1), (1, m)) else b


def _solve(options: argparse.Namespace, A: Any, b: Any) -> tuple[paperlib.Result, float | None]:
    keywords = {name: getattr(options, name) for name in ("method", "tol", "max_iter", "positive")}
    keywords["progress"] = True
    if options.problem == "logistic":
        keywords |= {"penalty": (options.penalty or "l1").replace("-", "_"), "intercept": bool(options.intercept)}
    else:
        keywords["joint"] = bool(options.joint)
    mu = options.mu
    if mu is None and "mu" in _PROBLEMS[options.problem]:
        ratio = checks.non_negative(_DEFAULT_RATIO if options.mu_ratio is None else options.mu_ratio, "--mu-ratio")
        mu = ratio * _mu_max(options, A, b)
    levels = [level for level in (mu, options.sigma) if level is not None]
    return getattr(paperlib, options.problem.replace("-", "_"))(A, b, *levels, **keywords), mu


def _mu_max(options: argparse.Namespace, A: Any, b: Any) -> float:
    if options.problem != "logistic":
        return paperlib.mu_max(A, b, joint=bool(options.joint))
    signs = checks.class_signs(b, as_operator(A, "X"))[0]
    return paperlib.mu_max(A, signs - (np.mean(signs) if options.intercept else 0)) / (2 * len(signs))


def _agrees(result: paperlib.Result, A: Any, b: Any) -> bool:
    from paperlib.reference import compare

    try:
        comparison = compare(result, A, b)
    except RuntimeError as error:
        print(f"paperlib: {error}", file=sys.stderr)
        return False
    print(comparison)
    return comparison.agrees
