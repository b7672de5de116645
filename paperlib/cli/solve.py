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
from paperlib.cli import inputs, problem, shaped
from paperlib.cli.common import PICTURES, check_output
from paperlib.core.status import SETTLED
from paperlib.files import images
from paperlib.files.write import SUFFIXES, write_solution
from paperlib.penalties import Trend
from paperlib.problems.recursions import BASIS_PURSUIT, PENALISED
from paperlib.selection.choice import RULES

_LISTED = 50  # knots


def declare(parser: argparse.ArgumentParser) -> None:
    inputs.declare(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write the solution as .npy, .csv or .mat; an image as .png or .tif"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it as .png, .pdf or .svg")
    parser.add_argument("--check", action="store_true", help="compare with cvxpy")
    parser.add_argument(
        "--method",
        default="auto",
        help=f"auto; or with a penalty {', '.join(PENALISED)}; or for basis-pursuit {', '.join(BASIS_PURSUIT)}",
    )
    parser.add_argument(
        "--tol",
        type=float,
        help="the relative gap to reach (default 1e-8; for total-variation 1e-6, or 1e-4 for an image)",
    )
    parser.add_argument("--folds", type=int, metavar="K", help="for --mu cv (default 5)")
    parser.add_argument(
        "--rule", choices=RULES, help="for --mu cv: the least held-out loss, or within a standard error"
    )
    parser.add_argument("--max-iter", type=int, metavar="N")
    parser.add_argument("--max-seconds", type=float, metavar="S", help="then stop with the best point so far")
    parser.add_argument(
        "--settle", type=float, metavar="SHARE", help="stop without a proof once x moves by less, as 1e-3"
    )
    parser.add_argument(
        "--explain", action="store_true", help="first say which routes it takes, and why not the others"
    )


def run(options: argparse.Namespace) -> int:
    problem.check(options)
    is_shaped = options.problem in shaped.NAMES
    check_output("--out", options.out, SUFFIXES + images.SUFFIXES * is_shaped, inputs.sources(options))
    check_output("--plot", options.plot, PICTURES, inputs.sources(options))
    choosing = {name: value for name in ("folds", "rule") if (value := getattr(options, name)) is not None}
    if options.mu != problem.BY_FOLDS and choosing:
        raise ValueError(f"--{next(iter(choosing))} is for --mu {problem.BY_FOLDS}")
    if options.mu == problem.BY_FOLDS and (options.max_iter or options.method != "auto"):
        raise ValueError(f"--method and --max-iter do not apply to --mu {problem.BY_FOLDS}")
    posed, began = inputs.posed(options), time.perf_counter()
    A, loss, penalty = posed[:3]
    how = {name: getattr(options, name) for name in ("method", "tol", "max_iter", "max_seconds", "settle")}
    with warnings.catch_warnings(record=True) as caught, inputs.naming_the_files(options):
        warnings.simplefilter("always", UserWarning)
        if options.explain:
            print(paperlib.plan(A, loss, penalty, **how, **posed.keywords), end="\n\n", flush=True)
        if options.mu == problem.BY_FOLDS:
            found = paperlib.cross_validate(
                A,
                loss,
                penalty,
                progress=True,
                **{name: how[name] for name in ("tol", "max_seconds", "settle")},
                **choosing,
                **posed.keywords,
            )
            result, posed = found.result, posed._replace(mu=found.best)
        else:
            result = paperlib.solve(A, loss, penalty, progress=True, **how, **posed.keywords)
    print(result)
    if isinstance(posed.penalty, Trend):
        knots = posed.penalty.knots(result.x)
        places = posed.penalty.at[knots] if options.times else knots + 1
        print(
            f"{'knots':<11}{len(knots)}",
            *["at " + " ".join(f"{each:.10g}" for each in places)] * (0 < len(knots) <= _LISTED),
        )
    for name, value in {"mu": posed.mu, "intercept": result.intercept if options.intercept else None}.items():
        if value is not None:
            print(f"{name:<11}{' '.join(f'{each:.10g}' for each in np.ravel(value))}")
    print(f"{'time':<11}{time.perf_counter() - began:.3g} s")
    for warning in caught:
        advice = str(warning.message).replace("max_iter", "--max-iter").replace("max_seconds", "--max-seconds")
        advice = advice.replace(", or continue from x0=result", "").replace("settle=", "--settle ")
        print(f"paperlib: {advice}", file=sys.stderr)
    _write(options, replace(result, x=result.x.reshape(posed.penalty.shape)) if is_shaped else result, posed)
    return (
        0
        if (not options.check or agrees(result, posed.A, posed.loss)) and (result.converged or result.status == SETTLED)
        else 1
    )


def _write(options: argparse.Namespace, result: paperlib.Result, posed: inputs.Posed) -> None:
    if options.out:
        names = None if options.problem in shaped.NAMES and result.x.ndim > 1 else posed.names
        if note := write_solution(options.out, result, names, options.intercept):
            print(f"paperlib: {options.out}: {note}", file=sys.stderr)
        if not result.converged:
            print(f"paperlib: the x in {options.out} is not certified ({result.status})", file=sys.stderr)
    if options.plot:
        from paperlib.display import plots

        plots.save(plots.solution_and_data(result, posed.names, None if options.B_FILE else posed.loss.b), options.plot)


def agrees(*arguments: Any, **keywords: Any) -> bool:
    """Print what cvxpy says."""
    from paperlib.reference import compare

    try:
        comparison = compare(*arguments, **keywords)
    except RuntimeError as error:
        print(f"paperlib: {error}", file=sys.stderr)
        return False
    print(comparison)
    return comparison.agrees
