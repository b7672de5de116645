"""Enter the iterates of a solver in any language in a race against ours."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import paperlib
from paperlib.atomic import write_text
from paperlib.cli import inputs, problem
from paperlib.cli.common import PICTURES, check_output, dense, load, text_hints
from paperlib.files.read import locate
from paperlib.judging.lane import COSTS
from paperlib.problems.method import NAMES


def declare(parser: argparse.ArgumentParser) -> None:
    inputs.declare(parser)
    parser.add_argument(
        "--iterates",
        action="append",
        default=[],
        metavar="[LABEL=]FILE",
        help="an x in each row or column. A .mat or .npz file has it as x, and may have the running totals "
        f"{', '.join(COSTS)}. Repeat the flag for more solvers",
    )
    parser.add_argument("--methods", nargs="+", choices=NAMES, metavar="NAME", help="ours (default: all that apply)")
    parser.add_argument("--tol", type=float, default=1e-6, help="the error that counts as solved (default 1e-6)")
    parser.add_argument("--max-iter", type=int, default=10_000, metavar="N")
    parser.add_argument("--max-seconds", type=float, default=60.0, metavar="S", help="for each method")
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help="time ours this often, after a warm-up")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the table as .csv or .tex")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the errors as .png, .pdf or .svg")
    parser.add_argument("--against", choices=COSTS, help="the plot's cost (default: one that all the methods have)")


def run(options: argparse.Namespace) -> int:
    from paperlib.display import plots, tables

    options.check = False
    problem.check(options)
    if unused := [flag for flag in ("intercept", "real", "joint", "positive", "bounds") if getattr(options, flag)]:
        raise ValueError(f"--{unused[0]} does not apply to a race")
    files = _labelled(options.iterates)
    check_output("--out", options.out, (".csv", ".tex"), [*inputs.sources(options), *files.values()])
    check_output("--plot", options.plot, PICTURES, [*inputs.sources(options), *files.values()])
    inputs.take_the_exported_mu(options)
    posed = inputs.posed(options)[:3]
    methods: dict[str, Any] = {label: _iterates(options, file) for label, file in files.items()}
    methods |= {name: name for name in options.methods or NAMES}
    budgets = {name: getattr(options, name) for name in ("tol", "max_iter", "max_seconds", "repeats")}
    found = paperlib.race(posed, methods, **budgets)
    if not options.methods:
        found = replace(found, table=found.table[~found.table.note.str.startswith("does not apply")])
    print(found)
    if options.out:
        is_latex = options.out.suffix.lower() == ".tex"
        write_text(options.out, found.to_latex() if is_latex else tables.as_csv(found.table.drop(columns="problem")))
    if options.plot:
        plots.save_drawing(lambda axes: found.plot(axes, against=options.against), options.plot)
    return 0 if found.table.reached[found.table.method.isin(files)].all() else 1


def _labelled(entries: list[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for entry in entries:
        label, _, source = ("", "", entry) if locate(entry)[0].exists() or "=" not in entry else entry.partition("=")
        if (label := label or locate(source)[0].stem) in (*files, *NAMES):
            raise ValueError(f"two entries are called {label}: write --iterates LABEL={source}")
        files[label] = source
    return files


def _iterates(options: argparse.Namespace, source: str) -> dict[str, Any]:
    found = {"x": dense(load(source, ("x", "X", "iterates"), text_hints(options)).values)}
    return found | {name: value for name in COSTS if (value := inputs.variable(source, name)) is not None}
