"""Judge an x from any solver, and say what is wrong with it."""

import argparse
from pathlib import Path
from typing import Any

import paperlib
from paperlib.cli import inputs, problem, shaped
from paperlib.cli.common import PICTURES, check_output
from paperlib.cli.solve import agrees


def declare(parser: argparse.ArgumentParser) -> None:
    inputs.declare(parser)
    answer = parser.add_argument("X_FILE", help="the answer to judge; with --intercept, that may follow x")
    answer.required = False
    parser.add_argument("--cvxpy", "--check", dest="check", action="store_true", help="ask cvxpy too")
    parser.add_argument(
        "--tol", type=float, help="the relative gap that counts as optimal (1e-6, or 1e-4 for an image)"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw x over the solution as .png, .pdf or .svg")


def run(options: argparse.Namespace) -> int:
    if options.X_FILE is None:
        if options.B_FILE is None or options.problem not in shaped.NAMES:
            raise ValueError(f"{options.problem} needs three files: the matrix, the data, and then x")
        options.B_FILE, options.X_FILE = None, options.B_FILE
    problem.check(options)
    inputs.take_the_exported_mu(options)
    check_output("--plot", options.plot, PICTURES, [*inputs.sources(options), options.X_FILE])
    A, loss, penalty, keywords, mu, _ = inputs.posed(options)
    n = len(loss.b) if A is None else A.shape[-1]
    x: Any = inputs.beside(options, options.X_FILE, "x", n + options.intercept)
    if options.intercept and len(x) == n + 1:
        x, keywords["intercept"] = x[:-1], x[-1] if x[-1].any() else True
    with inputs.naming_the_files(options):
        found = paperlib.check(x, A, loss, penalty, tol=options.tol, **keywords)
    print(found, *[f"{'mu':<13}{mu:.10g}"] if mu is not None else [], sep="\n")
    if options.plot:
        from paperlib.display import plots

        plots.save_drawing(found.plot, options.plot)
    is_confirmed = not options.check or agrees(x, A, loss, penalty, rtol=options.tol, **keywords)
    return 0 if found.optimal is not False and is_confirmed else 1
