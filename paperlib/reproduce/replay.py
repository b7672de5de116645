"""Keeping stored runs when the library has changed, if a sample of them gives the same results again.

What was found is kept in one small ledger beside each sweep's folder, so the sample is replayed once for each change,
and no run's file is touched.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paperlib.atomic import write_text
from paperlib.reproduce.source_code import digest
from paperlib.reproduce.stored_runs import Run

FORMAT = 1
_CHEAPEST = 2  # runs are always replayed,
_FREE_SECONDS = 10.0  # and more while they take no longer than this in all
_RELATIVE, _ABSOLUTE = 1e-6, 1e-13  # rounding may differ by this much; counts and text may not differ at all


class Ledger:
    """That of one sweep. It is read from every folder of runs, and written to the last.

    `aliases` has the file of each run that a release stored under an older kind of name. `replays` has, for each
    version of the notebook's code, the latest code checked, the sets of runs that agreed, and the code that did not.
    """

    def __init__(self, folders: Sequence[Path], sweep: str) -> None:
        self._path, self._copies = (
            folders[-1] / f"{sweep}.ledger",
            [_read(each / f"{sweep}.ledger") for each in folders],
        )
        self.aliases: dict[str, str] = {key: name for each in self._copies for key, name in each["aliases"].items()}

    def _found(self, own: str, code: str, outcome: str) -> set[str]:
        entries = (each["replays"].get(own, {}) for each in self._copies)
        return {key for entry in entries if entry.get("code") == code for key in entry[outcome]}

    def has_agreed(self, own: str, code: str, runs: dict[str, Run]) -> bool:
        return _key(runs) in self._found(own, code, "agreed")

    def refuted(self, own: str, code: str) -> set[str]:
        """The older code whose runs this code does not repeat."""
        return self._found(own, code, "refuted")

    def record(self, own: str, code: str, commit: str, runs: dict[str, Run], agrees: bool) -> None:
        replays = self._copies[-1]["replays"]
        if replays.get(own, {}).get("code") != code:
            replays[own] = {"code": code, "commit": commit, "agreed": [], "refuted": []}
        if agrees:
            replays[own]["agreed"].append(_key(runs))
        else:
            replays[own]["refuted"] += sorted({run["code"] for run in runs.values()})
        self._save()

    def adopt(self, aliases: dict[str, str]) -> None:
        if new := {key: name for key, name in aliases.items() if self.aliases.get(key) != name}:
            self._copies[-1]["aliases"] |= new
            self._save()

    def _save(self) -> None:
        with suppress(OSError):  # a folder that cannot be written only costs another replay
            write_text(self._path, json.dumps(self._copies[-1], indent=0, sort_keys=True) + "\n")


def _read(path: Path) -> dict[str, Any]:
    try:
        ledger = json.loads(path.read_text(encoding="utf-8"))
        is_newer = ledger["format"] > FORMAT
    except (FileNotFoundError, ValueError, KeyError, TypeError):  # it only saves time
        return {"format": FORMAT, "aliases": {}, "replays": {}}
    if is_newer:
        raise ValueError(f"{path} has format {ledger['format']}, from a newer paperlib: upgrade, or use another folder")
    return ledger


def _key(runs: dict[str, Run]) -> str:
    return digest(sorted((name, run["code"]) for name, run in runs.items()))


def sample(runs: dict[str, Run]) -> list[str]:
    """The cheapest runs, and the cheapest of each kind: for each version of the code, and each method, penalty or other
    setting that is not a number. A change can spare one kind and not another."""
    chosen, kinds, spent = list[str](), set[tuple[str, Any]](), 0.0
    seconds = {name: run["duration"] or _seconds(run["result"]) for name, run in runs.items()}
    for name in sorted(runs, key=seconds.__getitem__):
        settings = _leaves({"code": runs[name]["code"], **runs[name]["parameters"]})
        own = {(path, value) for path, value in settings if isinstance(value, str | bool)}
        is_known = runs[name]["duration"] is not None  # the first release did not say how long a run took
        if len(chosen) < _CHEAPEST or not own <= kinds or (is_known and spent + seconds[name] <= _FREE_SECONDS):
            chosen.append(name)
            kinds, spent = kinds | own, spent + seconds[name]
    return chosen


def _leaves(value: Any, path: str = "result") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{path}[{json.dumps(key, ensure_ascii=False)}]")
    else:
        yield path, value


def has_times(result: Any) -> bool:
    """Return whether a result holds a time, which is any measure with "seconds" in its name."""
    return any("seconds" in path for path, _ in _leaves(result))


def _seconds(result: Any) -> float:
    return sum(value for path, value in _leaves(result) if path.endswith('"seconds"]'))


def disagreement(old: Any, new: Any) -> str | None:
    """The first measure that differs between two results. A measure with "seconds" in its name is a time."""
    before, after = ({path: value for path, value in _leaves(each) if "seconds" not in path} for each in (old, new))
    for path in before | after:
        a, b = before.get(path, "absent"), after.get(path, "absent")
        if isinstance(a, float) and isinstance(b, float):
            if math.isclose(a, b, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE) or (math.isnan(a) and math.isnan(b)):
                continue
        elif a == b:
            continue
        return f"{path} was {a} and is now {b}"
    return None
