"""study.json, which holds the fields of a `Study`. Format 1 has the first five, and wrote NaN as Python's json does."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from paperlib.atomic import write_text
from paperlib.judging.lane import COSTS
from paperlib.studies import strict_json

FORMAT, _FILE = 2, "study.json"
_FRAMES = "table", "tuning"
_PLAIN = "maximised", "tuned_for", "cautions", "goal"  # fields that JSON holds as they are


def require_readable(version: int, what: Any) -> None:
    if version > FORMAT:
        raise ValueError(f"{what} has format {version}, from a newer paperlib: upgrade")


def write(fields: dict[str, Any], folder: Path) -> None:
    """Dicts become lists of pairs, since their keys need not be words."""
    stored = {"format": FORMAT, "tol": fields["tol"]} | {name: fields[f"_{name}"] for name in _PLAIN}
    stored |= {name: fields[name].to_dict("split", index=False) for name in _FRAMES}
    stored |= {name: list(fields[name].items()) for name in ("tuned", "history")}
    stored["curves"] = list(fields["_curves"].items())
    stored["solutions"] = [(key, strict_json.packed(x)) for key, x in fields["_solutions"].items()]
    write_text(folder / _FILE, strict_json.dumps(stored))


def read(folder: Path) -> dict[str, Any]:
    import pandas as pd

    stored = strict_json.loads((folder / _FILE).read_text(encoding="utf-8"))
    require_readable(stored["format"], folder / _FILE)
    fields = {"tol": stored["tol"]} | {f"_{name}": _tuples(stored[name]) for name in _PLAIN if name in stored}
    for name in _FRAMES:
        rows = [[math.nan if cell is None else _tuples(cell) for cell in row] for row in stored[name]["data"]]
        fields[name] = pd.DataFrame(rows, columns=stored[name]["columns"])
    fields["tuned"] = {_tuples(label): each for label, each in stored["tuned"]}
    fields["history"] = {
        _tuples(key): np.array(rows, float).reshape(-1, len(COSTS) + 1) for key, rows in stored["history"]
    }
    fields["_curves"] = {
        _tuples(key): {name: np.array(curve, float) for name, curve in curves.items()}
        for key, curves in stored.get("curves", ())
    }
    fields["_solutions"] = {_tuples(key): x for key, x in stored.get("solutions", ())}
    return fields


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
