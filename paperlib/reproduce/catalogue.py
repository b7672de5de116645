"""Which notebooks there are, and what they left in an output folder."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

FOLDERS = {"quick": "build", "paper": "figures"}  # each profile's default output
GROUPS = ("tas_adm", "radmm", "basis_pursuit", "rm_ppa", "guide")
SETTINGS_VARIABLE = "PAPERLIB_SETTINGS"
FORMAT = 1  # of a notebook's record

_PACKAGE = Path(__file__).parent.parent
_EXTRAS = {"guide/benchmarks": ("bench", ("celer", "skglm", "spgl1")), "guide/scaling": ("dask", ("distributed",))}


def checkout() -> Path | None:
    """The repository, if paperlib runs from one and not from a wheel."""
    return None if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent


def notebooks() -> dict[str, Path]:
    """Each notebook's script by its name, in reading order."""
    folder = (checkout() or _PACKAGE) / "notebooks"
    return {f"{group}/{path.stem}": path for group in GROUPS for path in sorted((folder / group).glob("*.py"))}


def select(wanted: list[str]) -> dict[str, Path]:
    """The notebooks that match a paper, a name, the start of one, or a path; all of them if nothing is asked for."""
    known, chosen = notebooks(), {}
    for word in wanted:
        path = Path(word).with_suffix(".py") if word.endswith((".py", ".ipynb")) else None
        if path and path.is_file():
            chosen[f"{path.resolve().parent.name}/{path.stem}"] = path
            continue
        start = word.removeprefix("notebooks/").removesuffix(".py").removesuffix(".ipynb")
        matches = {name: script for name, script in known.items() if name.startswith(start) or script.stem == start}
        if not (matches and start):
            raise ValueError(f"no notebook or paper is called {word!r}: see `paperlib reproduce --list`")
        chosen |= matches
    return chosen or known


def title(script: Path) -> str:
    lines = script.read_text(encoding="utf-8").splitlines()
    return next((line[4:] for line in lines if line.startswith("# # ")), script.stem)


def missing_extra(name: str) -> str | None:
    """The optional extra that a notebook needs, if it is not installed."""
    extra, modules = _EXTRAS.get(name, (None, ()))
    return None if all(map(find_spec, modules)) else extra


def records(out: Path) -> dict[str, dict[str, Any]]:
    """What each notebook recorded in `out`, in reading order."""
    found = {}
    for path in (path for group in GROUPS for path in sorted((out / group).glob("[!.]*.json"))):
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["format"] > FORMAT:
            raise ValueError(f"{path} has format {record['format']}, from a newer paperlib: upgrade")
        found[record["notebook"]] = record
    return found
