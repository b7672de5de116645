"""One small JSON file for each finished run of a sweep, named by its parameters and the notebook's own code."""

import hashlib
import json
from pathlib import Path
from typing import Any

from paperlib.atomic import write_text

# Versions 1 and 2 are named by the library's code too, and lack "own". Version 1 also lacks "constants" and "duration".
FORMAT = 3

Parameters = dict[str, Any]
Run = dict[str, Any]


def as_json(value: Any, **options: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist(), separators=(",", ":"), **options)


def file_name(parameters: Parameters, own: str) -> str:
    return hashlib.sha256(as_json([parameters, own], sort_keys=True).encode()).hexdigest()[:16] + ".json"


def load(path: Path) -> Run | None:
    """The run in today's format; None if it is absent or damaged."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None
    if not (isinstance(stored, dict) and isinstance(stored.get("format"), int)):
        return None
    if stored["format"] > FORMAT:
        raise ValueError(f"{path} has format {stored['format']}, from a newer paperlib: upgrade, or use another folder")
    if not stored.keys() >= {"parameters", "code", "commit", "result"}:
        return None
    return {"constants": None, "duration": None, "own": None, **stored}


def of_releases(folder: Path, wanted: dict[str, Parameters], constants: dict[str, Any]) -> dict[str, list[str]]:
    """For each wanted name, the files of format 1 or 2 with the same settings, the newest first."""
    names = {as_json(parameters, sort_keys=True): name for name, parameters in wanted.items()}
    found: dict[str, list[str]] = {}
    for path in sorted(folder.glob("[!.]*.json"), key=lambda path: -path.stat().st_mtime_ns):
        run = load(path)
        if run is None or run["own"] or any(constants.get(k, v) != v for k, v in (run["constants"] or {}).items()):
            continue
        if name := names.get(as_json(run["parameters"], sort_keys=True)):
            found.setdefault(name, []).append(path.name)
    return found


def save(path: Path, run: Run) -> Run:
    """Write the run, and return it as it will be read back."""
    text = as_json({**run, "format": FORMAT})
    write_text(path, text + "\n")
    return json.loads(text)
