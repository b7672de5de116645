"""Regenerate the papers' figures, tables and verdicts by running the notebooks."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from paperlib.reproduce import catalogue, cluster


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NOTEBOOK_OR_PAPER", help="default: all")
    parser.add_argument("--profile", choices=catalogue.FOLDERS, default="quick", help="small sizes, or the papers' own")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: build for quick, figures for paper")
    parser.add_argument("--list", action="store_true", help="list the notebooks and their parameters")
    parser.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a notebook parameter"
    )
    parser.add_argument("--recompute", action="store_true", help="ignore stored runs")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    where.add_argument("--workers", type=int, metavar="N", help="send them to a local cluster of N processes")
    parser.add_argument(
        "--against", type=Path, metavar="DIR", help="fail if verdicts or outputs differ from this run's"
    )
    parser.add_argument("--publish", action="store_true", help="copy a paper-size run into the clone's .ipynb and docs")


def run(options: argparse.Namespace) -> int:
    from paperlib.reproduce import publish, report, runner  # these load Jupyter, which the other commands do not need

    scripts = catalogue.select(options.names)
    if options.list:
        for name, script in scripts.items():
            print(f"{name:<34}{catalogue.title(script)} [{', '.join(runner.parameters_of(script))}]")
        return 0
    out = options.out or Path(catalogue.FOLDERS[options.profile])
    parameters = {**runner.parse_overrides(options.p, scripts), "profile": options.profile}
    _check(options, out)
    for name in list(scripts):
        if extra := catalogue.missing_extra(name):
            if len(scripts) == 1:
                raise ValueError(f"{name} needs the optional extra [{extra}]")
            print(f"skip   {name}: it needs the optional extra [{extra}]")
            del scripts[name]

    with cluster.local(options.workers) if options.workers else nullcontext(options.scheduler) as scheduler:
        failures = runner.execute_all(
            scripts, parameters, runner.Settings(str(out.resolve()), scheduler, options.recompute)
        )
    counts = report.write(out, failures)
    print("".join(f"{count:>3} {verdict}\n" for verdict, count in counts.most_common()) + f"see {out / 'index.html'}")
    problems = [f"{name} failed: {error}" for name, error in failures.items()]
    if options.against:
        problems += report.differences(out, options.against, list(scripts))
    for problem in problems:
        print(f"paperlib: {problem}", file=sys.stderr)
    if options.publish and not problems and (root := catalogue.checkout()):
        publish.publish(root, out, scripts)
    return 1 if problems else 0


def _check(options: argparse.Namespace, out: Path) -> None:
    if options.workers is not None and options.workers < 1:
        raise ValueError("--workers must be at least 1")
    if options.publish and (options.profile != "paper" or options.p or not catalogue.checkout()):
        raise ValueError("--publish needs a clone of the repository, --profile paper and no -p")
    if options.against and not catalogue.records(options.against):
        raise ValueError(f"--against {options.against}: no run is recorded there")
    if options.profile == "quick" and any(record["profile"] == "paper" for record in catalogue.records(out).values()):
        raise ValueError(f"{out} holds a paper-size run, which the quick profile would overwrite: choose another --out")
    if options.scheduler:
        cluster.connect(options.scheduler).close()
