"""Resumable sweeps: one small JSON file for each finished run, named by its parameters and its code."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paperlib.atomic import write_text
from paperlib.core.threads import single_threaded
from paperlib.reproduce import cluster
from paperlib.reproduce.experiments.warm_up import warm_up
from paperlib.reproduce.fingerprint import fingerprint
from paperlib.reproduce.provenance import provenance

FORMAT = 1

Parameters = dict[str, Any]


def _json(value: Any, **options: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist(), separators=(",", ":"), **options)


def _perform(experiment: Callable[..., Any], parameters: Parameters, pinned: bool, code: str | None) -> dict[str, Any]:
    """One run, here or on a worker. It makes its own data from the seed among its parameters."""
    if code is not None and fingerprint(experiment) != code:
        raise RuntimeError("a worker has different code for this experiment: install the same paperlib everywhere")
    with single_threaded() if pinned else nullcontext():
        warm_up()
        return {**provenance(), "result": experiment(**parameters)}


def _load(path: Path) -> dict[str, Any] | None:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):  # absent or damaged: compute it
        return None
    if stored["format"] > FORMAT:
        raise ValueError(f"{path} has format {stored['format']}, from a newer paperlib: upgrade, or use another folder")
    return stored


@dataclass
class Sweeper:
    """Runs experiments, or reads back what `folder` has of them."""

    folder: Path
    profile: str
    scheduler: str | None = None
    recompute: bool = False
    on_progress: Callable[[str], None] = lambda text: None

    def run(
        self, experiment: Callable[..., Any], runs: Sequence[Parameters], pinned: bool = True
    ) -> list[dict[str, Any]]:
        """The stored record of experiment(**parameters) for each of `runs`.

        Whatever is compared in time belongs in one run, so that it shares a worker. A `pinned` run has one thread;
        any other is a benchmark of this machine, and is never sent away.
        """
        code, name = fingerprint(experiment), f"{experiment.__module__.rpartition('.')[2]}.{experiment.__name__}"
        keys = (hashlib.sha256(_json([parameters, code], sort_keys=True).encode()).hexdigest() for parameters in runs)
        paths = [self.folder / name / f"{key[:16]}.json" for key in keys]
        missing = {path: run for path, run in zip(paths, runs, strict=True) if self.recompute or _load(path) is None}
        self.on_progress(f"{name}: {len(missing)} of {len(runs)} runs to go")
        for done, (path, outcome) in enumerate(self._finish(experiment, missing, pinned, code), 1):
            header = {"format": FORMAT, "parameters": missing[path], "code": code, "profile": self.profile}
            write_text(path, _json(header | outcome) + "\n")
            self.on_progress(f"{name}: {len(missing) - done} of {len(runs)} runs to go")
        return [record for record in map(_load, paths) if record is not None]

    def _finish(
        self, experiment: Callable[..., Any], missing: dict[Path, Parameters], pinned: bool, code: str
    ) -> Iterator[tuple[Path, dict[str, Any]]]:
        if self.scheduler and pinned and missing:
            expected = None if experiment.__module__ == "__main__" else code  # a notebook's function travels by value
            jobs = {path: (experiment, parameters, pinned, expected) for path, parameters in missing.items()}
            return cluster.as_finished(self.scheduler, _perform, jobs)
        return ((path, _perform(experiment, parameters, pinned, None)) for path, parameters in missing.items())
