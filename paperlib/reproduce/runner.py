"""Executing many notebooks, side by side, and collecting their outputs."""

import json
import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import joblib
from tqdm import tqdm

from paperlib.atomic import replacing
from paperlib.reproduce import catalogue, pages, records
from paperlib.reproduce.kernel import Kernel
from paperlib.reproduce.lab import Settings
from paperlib.reproduce.source_code import digest

_POLL, _LOG_EVERY = 0.5, 60  # seconds between looks at the kernels' progress, and between lines about it in a log


class Job(NamedTuple):
    """A notebook, the values of its parameters, and the folder for its outputs."""

    name: str
    path: Path
    values: dict[str, Any]
    out: Path
    label: str


@dataclass
class Outcome:
    """The records that the notebooks which finished made, and the error of each that did not."""

    recorded: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)


class _Execution:
    """One job, with a scratch folder and a kernel of its own."""

    def __init__(self, job: Job, scratch: Path, settings: Settings, environment: dict[str, str]) -> None:
        self.job, self.seconds, self._said_at = job, 0.0, -float("inf")
        self._staging, self._progress, self._copy = scratch / "staging", scratch / "progress", scratch / "copy.ipynb"
        scratch.mkdir()
        self._progress.touch()
        settings = replace(settings, staging=str(self._staging), progress_file=str(self._progress))
        beside = filter(
            None, [str(job.path.resolve().parent), os.environ.get("PYTHONPATH")]
        )  # as Jupyter finds modules
        environment = environment | {"PYTHONPATH": os.pathsep.join(beside)}
        self.kernel = Kernel(environment | {catalogue.SETTINGS_VARIABLE: json.dumps(asdict(settings))})

    def run(self) -> str | None:
        began, self._source = time.perf_counter(), _source_hash(self.job)
        error = self.kernel.execute(self.job.path, self._copy, self.job.values)
        self.seconds = time.perf_counter() - began
        return error

    def collect(self, error: str | None, outcome: Outcome, force: bool) -> None:
        name, out = self.job.name, self.job.out
        if error:
            outcome.failures[self.job.label] = error
        else:
            for each, is_new in records.install(self._staging, out, self._source, force).items():
                outcome.recorded.append(each)
                if is_new or not (out / f"{each}.html").exists():
                    pages.write(self._copy, out, records.read(self._staging)[each])
            (out / f"{name}.failed.ipynb").unlink(missing_ok=True)
        if self._copy.exists():
            with replacing(out / f"{name}{'.failed' if error else ''}.ipynb") as temporary:
                shutil.move(self._copy, temporary)

    def show_progress(self, bar: tqdm) -> None:
        """Pass on what the kernel last said of its sweep: beside the bar, or in a log as a line now and then."""
        text = "".join(self._progress.read_text(encoding="utf-8", errors="replace").split("\n")[-2:-1])
        if text and not bar.disable:
            bar.set_postfix_str(text)
        elif "minute" in text and time.perf_counter() - self._said_at > _LOG_EVERY:
            self._said_at = time.perf_counter()
            print(f"       {text}", flush=True)


def execute_all(jobs: Sequence[Job], settings: Settings, force: bool, at_once: int = 1) -> Outcome:
    """Run every job, even after a failure. Outputs reach a job's folder only if it finishes, and then only if they are
    new, or by `force`."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    outcome, environment = Outcome(), _share_of_the_cores(min(at_once, len(jobs)))
    bar = tqdm(total=len(jobs), unit="notebook", disable=None)
    with tempfile.TemporaryDirectory() as scratch, bar, ThreadPoolExecutor(at_once) as pool:
        executions = [_Execution(job, Path(scratch, str(k)), settings, environment) for k, job in enumerate(jobs)]
        pending = {pool.submit(each.run): each for each in executions}
        try:
            while pending:
                for future in wait(pending, _POLL, FIRST_COMPLETED).done:
                    each, error = pending.pop(future), future.result()
                    each.collect(error, outcome, force)
                    bar.write(f"{'FAILED' if error else 'ok':<7}{each.job.label} ({each.seconds:.0f} s)")
                    sys.stdout.flush()
                    bar.set_postfix_str("")
                    bar.update()
                for each in pending.values():
                    each.show_progress(bar)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while wait([future for future in pending if not future.cancelled()], _POLL).not_done:
                for each in pending.values():
                    each.kernel.kill()
    return outcome


def _share_of_the_cores(kernels: int) -> dict[str, str]:
    """Idle BLAS threads spin, and would slow the other kernels."""
    threads = str(max(joblib.cpu_count() // max(kernels, 1), 1))
    names = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS") if kernels > 1 else ()
    return {name: os.environ.get(name, threads) for name in names}


def _source_hash(job: Job) -> str | None:
    """Of all that one of our notebooks depends on. A user's may read any file, so it has none."""
    if job.path != (catalogue.checkout() or catalogue.PACKAGE) / "notebooks" / f"{job.name}.py":
        return None
    library = sorted(file for end in ("py", "csv", "toml") for file in catalogue.PACKAGE.rglob(f"*.{end}"))
    return digest([sorted(job.values.items()), *(file.read_text(encoding="utf-8") for file in (job.path, *library))])
