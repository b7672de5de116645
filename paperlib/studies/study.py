"""Tune each method on some seeds, and race them all on others."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import chain, product
from typing import TYPE_CHECKING, Any

from paperlib.core.audience import progress_bar
from paperlib.core.driver import State
from paperlib.core.numbers import finite, whole_number
from paperlib.judging import entries
from paperlib.judging.lane import COSTS, RULE, Rules
from paperlib.judging.race import COLUMNS, checked, demote_poor_fixed_points
from paperlib.studies import design, remarks, tuning
from paperlib.studies.result import Study

if TYPE_CHECKING:
    from paperlib.studies.runs import Run


def study(
    problem: Callable[..., Any],
    methods: Any,
    *,
    grid: Mapping[str, Any] | None = None,
    seeds: Any = 10,
    trials: int = 20,
    tol: float = 1e-6,
    store: Any = None,
    stop: Callable[[State, State], float] | str | None = None,
    stop_tol: float | None = None,
    measures: Mapping[str, design.Measure] | None = None,
    maximise: Any = None,
    tuning_seeds: int = 2,
    tune_for: str = "products",
    max_iter: int = 10_000,
    max_products: float = math.inf,
    max_seconds: float = 60.0,
    repeats: int = 3,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Tune the methods equally, and race them on each case of a grid and each seed.

    Parameters
    ----------
    problem : a function of ``(seed, **case)``. It returns what `race` takes, or a pair of that and the true x.
        With `stop` it may return any object; a method is then a function of that object, and no judge vouches for it
    methods : as for `race`. A `Method` whose parameters hold lists is tuned: one combination serves all the cases.
        A function with a parameter `seed` gets the run's
    grid : a dict from each name of a case to its values. The cases are all their combinations
    seeds : their number, or a list of them
    trials : the combinations that each method may try. Of more candidates, so many are drawn at random
    tol : the gap that counts as solved, by the judge of `race`
    store : a folder for the runs, and for the `Study`. A later call computes only what is new or has changed
    stop : a rule of two states such as `algorithms.relative_change`, or the name of a measure. It ends each run, and
        the judge then says whether that is within `tol`
    stop_tol : the value of `stop` at which a run ends; by default `tol`
    measures : a dict from names to functions of ``(state, problem, truth)``, which are recorded off the clock
    maximise : the names of those for which larger is better; by default any called psnr, snr, ssim or accuracy
    tuning_seeds : how many seeds, after the largest of `seeds`, the tuning uses
    tune_for : "products", "iterations" or "seconds": the trial that solves the most wins, and then the cheapest. If a
        tuned method's products are unknown, iterations decide for all. Or "error" or a measure, whose best mean wins
    max_iter, max_products, max_seconds : the budget of each run
    repeats : after a warm-up, a time is the median of up to this many runs that together take under a second
    workers : processes to use. By default a study that would take long uses one for each core. A run has one thread
    scheduler : the address of a Dask scheduler, to use its workers instead
    progress : show a progress bar; by default at a terminal or in a notebook

    Examples
    --------
    >>> from paperlib import Method, datasets, losses, penalties, study
    >>> def problem(seed, m):
    ...     data = datasets.load("tas-adm", seed, m=m, n=60, count=3)
    ...     return (data.A, losses.LeastSquares(data.b), penalties.L1(0.1)), data.truth
    >>> found = study(problem, {"TAS-ADM": Method("tas-adm", tau=[0.1, 0.6])}, grid={"m": [20, 30]}, seeds=2)
    >>> found.summary().solved.tolist(), list(found.tuned["TAS-ADM"])
    ([1.0, 1.0], ['tau'])
    """
    import pandas as pd

    from paperlib.studies.runs import Protocol
    from paperlib.studies.schedule import Schedule

    methods, cases, seeds = entries.labelled(methods), design.cases(problem, grid), design.seeds(seeds)
    rules = checked(Rules(tol, max_iter, max_products, max_seconds, sparing=True), repeats)
    maximised = design.measures(measures, maximise, cases[0])
    if tune_for not in (*COSTS, "error", *maximised):
        raise ValueError(f"tune_for is one of {', '.join([*COSTS, 'error', *maximised])}")
    if not (stop is None or callable(stop) or stop in ("error", *maximised)):
        raise ValueError("stop is a function of two States, 'error', or the name of a measure")
    level = tol if stop_tol is None else float(finite(stop_tol, "stop_tol"))
    protocol = Protocol(problem, rules, stop, level, dict(measures or {}), tuple(filter(maximised.get, maximised)))
    count = whole_number(trials, "trials")
    variants = [(label, each) for label, m in methods.items() for each in design.trials(label, m, count, bool(stop))]
    contested = [k for k, (label, _) in enumerate(variants) if sum(other == label for other, _ in variants) > 1]
    apart = [max(seeds) + 1 + k for k in range(whole_number(tuning_seeds, "tuning_seeds"))]
    total = len(cases) * (len(seeds) * len(methods) + len(apart) * len(contested))
    workers = workers if workers is None else whole_number(workers, "workers")

    with progress_bar(progress, total=total, desc="study", unit="run") as bar:
        schedule = Schedule(protocol, cases, store, workers, scheduler, bar.update)
        fixed = [methods[label].fixed(each) for label, each in variants]
        names = schedule.names(fixed)

        def run(places: list[int], seeds: list[int], repeats: int) -> list[list["Run"]]:
            return schedule.run([fixed[k] for k in places], [names[k] for k in places], seeds, repeats)

        trial_runs = run(contested, apart, repeats if tune_for == "seconds" else 1) if contested else []
        rows = zip(*map(_rows, trial_runs), strict=True)
        tried = [tuning.Trial(*variants[k], list(each)) for k, each in zip(contested, rows, strict=True)]
        decided_by = tuning.criterion(tried, tune_for)
        chosen = {label: k for k, (label, _) in enumerate(variants)}
        for label in {trial.label for trial in tried}:
            winner = tuning.best([trial for trial in tried if trial.label == label], decided_by, maximised)
            chosen[label] = next(k for k in contested if variants[k][1] is winner.parameters)
        runs = run(list(chosen.values()), seeds, repeats)

    keys = [(*case.values(), seed, label) for case, seed in product(cases, seeds) for label in methods]
    by_key = dict(zip(keys, (each for side_by_side in runs for each in side_by_side), strict=True))
    leading, own = [*cases[0], "seed", "method"], ["error", *maximised]
    found = chain.from_iterable(map(_rows, runs))
    table = [dict(zip(leading, key, strict=True)) | row for key, row in zip(keys, found, strict=True)]
    result = Study(
        table=pd.DataFrame(table, columns=[*leading, *COLUMNS[2:-1], "error", COLUMNS[-1], *maximised]),
        tuned={label: variants[k][1] for label, k in chosen.items()},
        tuning=pd.DataFrame(
            [each.summary(own) for each in tried], columns=["method", "parameters", "solved", *COSTS, *own]
        ),
        history={key: each.history for key, each in by_key.items()},
        tol=tol,
        _maximised=maximised,
        _curves={key: dict(each.curves) for key, each in by_key.items()},
        _solutions={key: each.x for key, each in by_key.items() if each.x is not None},
        _tuned_for=decided_by,
        _cautions=remarks.cautions(runs, trial_runs, len(seeds)),
        _goal=None if runs[0][0].is_judged else (stop if isinstance(stop, str) else RULE, level),
    )
    if store is not None:
        with suppress(PermissionError):  # a store that is only read
            result.save(store)
    return result


def _rows(runs: list["Run"]) -> list[tuning.Row]:
    """Return the rows of the runs on one instance. Without convexity, a poor fixed point does not count as reached."""
    rows = [dict(run.row) for run in runs]
    if not math.isnan(known := runs[0].known):
        demote_poor_fixed_points(rows, known)
    return rows
