"""A study's runs on disk, one JSON file each. The name holds what was asked for, and then a hash of the instance."""

import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paperlib.atomic import write_text
from paperlib.studies import strict_json
from paperlib.studies.runs import Run

FORMAT = 1
_FOLDER = "runs/observed"  # beside it may lie an earlier release's runs, which were named by source text alone


class Stored(NamedTuple):
    """A run, the call of `study` that made it, and the software under which it is known to hold."""

    run: Run
    call: str
    software: str


class Store:
    """Without a folder it holds nothing."""

    def __init__(self, folder: Any) -> None:
        self._folder = None if folder is None else Path(folder, _FOLDER)
        self._files: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(self._folder.glob("[!.]*.json")) if self._folder else ():
            self._files[path.stem.partition("-")[0]].append(path)

    def load(self, name: str) -> list[Stored]:
        """Return the runs of this name, on any instance. A damaged one is left out, and so is computed again."""
        return [each for each in map(_read, self._files[name]) if each is not None]

    def save(self, name: str, stored: Stored) -> None:
        if self._folder is None:
            return
        run = stored.run._replace(x=None if stored.run.x is None else strict_json.packed(stored.run.x))  # type: ignore[arg-type]
        text = strict_json.dumps({"format": FORMAT, **stored._asdict(), "run": run._asdict()})
        try:
            write_text(self._folder / f"{name}-{run.instance}.json", text)
        except OSError as error:
            warnings.warn(f"runs cannot be stored in {self._folder}: {error.strerror}", stacklevel=1)


def _read(path: Path) -> Stored | None:
    try:
        stored = strict_json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] <= FORMAT:
            return Stored(_with_numbers(Run(**stored["run"])), stored["call"], stored["software"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError, EOFError):
        return None
    raise ValueError(f"{path} has format {stored['format']}, from a newer paperlib: upgrade, or use another folder")


def _with_numbers(run: Run) -> Run:
    """Turn JSON's lists back into arrays, and its nulls into NaN."""
    return run._replace(
        row={name: math.nan if value is None else value for name, value in run.row.items()},
        history=np.array(run.history, float).reshape(-1, 4),
        curves={name: np.array(curve, float) for name, curve in run.curves.items()},
        known=math.nan if run.known is None else run.known,
    )
