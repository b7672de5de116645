"""Regenerate the papers' figures, tables and verdicts by running the notebooks."""

import argparse
import itertools
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from paperlib.reproduce import catalogue, cluster

_MOST_AT_ONCE = 8  # by default, since each kernel holds up to a gigabyte


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NOTEBOOK_OR_PAPER", help="default: all")
    parser.add_argument("--profile", choices=catalogue.FOLDERS, default="quick", help="small sizes, or the papers' own")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="default: build for quick, figures for paper, build/scratch for paper with changed parameters",
    )
    parser.add_argument("--list", action="store_true", help="list the notebooks and their parameters")
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter; repeat it with other values for a sweep",
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="notebooks to run at once (default: one for each core; for paper, one)"
    )
    stored = parser.add_mutually_exclusive_group()
    stored.add_argument("--recompute", action="store_true", help="ignore stored runs")
    stored.add_argument("--carry-over", action="store_true", help=argparse.SUPPRESS)  # it is now the default
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    where.add_argument("--workers", type=int, metavar="N", help="send them to a local cluster of N processes")
    parser.add_argument(
        "--against", type=Path, metavar="DIR", help="fail if verdicts or outputs differ from this run's"
    )
    parser.add_argument("--require-claims", action="store_true", help="fail unless every claim is shown to hold")
    parser.add_argument("--publish", action="store_true", help="copy a paper-size run into the clone's .ipynb and docs")


def run(options: argparse.Namespace) -> int:
    # These load Jupyter, which only this command needs.
    import joblib

    from paperlib.reproduce import combine, parameters, publish, report, runner

    notebooks = catalogue.select(options.names)
    if options.list:
        for name, path in notebooks.items():
            print(f"{name:<34}{catalogue.title(path)} [{', '.join(parameters.of(path))}]")
        return 0
    overrides = parameters.parse_overrides(options.p, notebooks)
    out = _destination(options, _changed(notebooks, overrides))
    _check(options, out)
    notebooks = _runnable(notebooks)
    variations = _variations(overrides, out)
    fixed = {name: values[0] for name, values in overrides.items()} | {"profile": options.profile}
    jobs = [
        runner.Job(name, path, fixed | varied, folder, f"{name} {parameters.folder_name(varied)}".strip())
        for name, path in notebooks.items()
        for folder, varied in variations.items()
    ]
    # The paper profile measures times, so by default it has the machine to itself.
    at_once = options.jobs or (1 if options.profile == "paper" else min(joblib.cpu_count(), _MOST_AT_ONCE))

    with cluster.local(options.workers) if options.workers else nullcontext(options.scheduler) as scheduler:
        settings = runner.Settings(
            str(out.resolve()),
            archive=None if options.out else str(catalogue.output(catalogue.FOLDERS["paper"]).resolve()),
            scheduler=scheduler,
            recompute=options.recompute,
            publish=options.publish,
            given=list(overrides),
        )
        outcome = runner.execute_all(jobs, settings, options.recompute or options.publish, at_once)
    if len(variations) > 1:
        combine.tables(out, variations, outcome.recorded)
        for folder in variations:
            report.write(folder)
            print(f"see {folder / 'index.html'}")
    if len(jobs) == 1 and outcome.recorded:
        print(report.first_table(out, outcome.recorded[0]), end="")
    for kind, counts in report.write(out).items():
        print(f"claims of {kind}:", *(f"{count:>5} {verdict}" for verdict, count in counts), sep="\n")
    for claim in report.failures(out):
        print(f"does not reproduce: {claim}")
    print(f"see {out / 'index.html'}")
    problems = [f"{name} failed, so its earlier outputs stay: {error}" for name, error in outcome.failures.items()]
    if options.against:
        problems += report.differences(out, options.against, outcome.recorded)
    if options.require_claims:
        problems += [line for folder in variations for line in report.not_shown_to_hold(folder, outcome.recorded)]
    for problem in problems:
        print(f"paperlib: {problem}", file=sys.stderr)
    if options.publish and not problems and (root := catalogue.repository()):
        publish.publish(root, out, {name: path.with_suffix(".py") for name, path in notebooks.items()})
    return 1 if problems else 0


def _variations(overrides: dict[str, list[Any]], out: Path) -> dict[Path, dict[str, Any]]:
    """Each combination of the parameters that have several values, by its folder."""
    from paperlib.reproduce import parameters

    swept = {name: values for name, values in overrides.items() if len(values) > 1}
    combinations = (dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values()))
    return {out / parameters.folder_name(each): each for each in combinations}


def _changed(notebooks: dict[str, Path], overrides: dict[str, list[Any]]) -> list[str]:
    """The parameters that -p or an edit of a parameters cell has moved from their standard values."""
    from paperlib.reproduce import parameters

    changed = set()
    for name, path in notebooks.items():
        in_cell = parameters.of(path)
        usual = in_cell | parameters.standard(name)
        used = ((key, value) for key in in_cell for value in overrides.get(key, [in_cell[key]]))
        changed |= {key for key, value in used if parameters.differs(value, usual[key])}
    return sorted(changed)


def _destination(options: argparse.Namespace, changed: list[str]) -> Path:
    out = options.out or catalogue.output(catalogue.FOLDERS[options.profile])
    if not (changed and (options.publish or catalogue.is_published(out))):
        return out
    if options.out or options.publish:
        raise ValueError(f"a run with a changed {', '.join(changed)} is never published, nor written to figures")
    return catalogue.output(catalogue.SCRATCH)


def _check(options: argparse.Namespace, out: Path) -> None:
    from paperlib.reproduce import records
    from paperlib.reproduce.provenance import MODIFIED, provenance

    for flag in ("workers", "jobs"):
        if vars(options)[flag] is not None and vars(options)[flag] < 1:
            raise ValueError(f"--{flag} must be at least 1")
    if options.publish and (options.profile != "paper" or not catalogue.repository()):
        raise ValueError("--publish needs a clone of the repository and --profile paper")
    if options.publish and provenance()["commit"].endswith(MODIFIED):
        raise ValueError("--publish needs a clean tree: commit your changes to paperlib/ and the notebooks' .py files")
    if options.against and not records.read(options.against):
        raise ValueError(f"--against {options.against}: no run is recorded there")
    if options.profile == "quick" and any(record["profile"] == "paper" for record in records.read(out).values()):
        raise ValueError(f"{out} holds a paper-size run, which the quick profile would overwrite: choose another --out")
    if options.scheduler:
        cluster.connect(options.scheduler).close()


def _runnable(notebooks: dict[str, Path]) -> dict[str, Path]:
    lacking = {name: extra for name in notebooks if (extra := catalogue.missing_extra(name))}
    for name, extra in lacking.items():
        if len(notebooks) == 1:
            raise ValueError(f"{name} needs the optional extra [{extra}]")
        print(f"skip   {name}: it needs the optional extra [{extra}]")
    return {name: path for name, path in notebooks.items() if name not in lacking}
