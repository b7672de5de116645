"""Writing a solution, whole or not at all."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from paperlib.atomic import replacing
from paperlib.core.spreadsheet import as_text
from paperlib.files import images
from paperlib.problems.result import Result

SUFFIXES = (".npy", ".csv", ".mat")
FORMAT = 1  # of the variables in a .mat file


def write_solution(path: Path, result: Result, names: list[str] | None, intercept: bool) -> str:
    """x, followed by the intercept if there is one. A .mat file gets the proof too. Returns a note if x was changed."""
    x, suffix = np.concatenate([result.x, [result.intercept]]) if intercept else result.x, path.suffix.lower()
    with replacing(path) as temporary:
        if suffix in images.SUFFIXES:
            return images.write_image(temporary, x)
        if suffix == ".csv":
            _write_csv(temporary, x.reshape(len(x), -1), names and names + ["intercept"] * intercept)
            return ""
        with temporary.open("wb") as file:
            if suffix == ".npy":
                np.save(file, x)
            else:
                proof = {name: getattr(result, name) for name in ("dual", "objective", "converged", "status")}
                proof |= {} if result.penalty_dual is None else {"penalty_dual": result.penalty_dual}
                gap = np.nan if result.gap is None else result.gap
                scipy.io.savemat(file, {"x": x, **proof, "gap": gap, "format_version": FORMAT}, oned_as="column")
    return ""


def _write_csv(path: Path, x: Any, names: list[str] | None) -> None:
    header = ["x"] if x.shape[1] == 1 else [f"x{k + 1}" for k in range(x.shape[1])]
    # In parentheses, because a spreadsheet takes -1+2j for a formula.
    rows = [[f"({v.real}{v.imag:+}j)" if isinstance(v, complex) else v for v in row] for row in x.tolist()]
    if names:
        header, rows = ["name", *header], [[as_text(name), *row] for name, row in zip(names, rows, strict=True)]
    # Excel reads UTF-8 only after a byte-order mark.
    with path.open("w", encoding="utf-8" if "".join(names or []).isascii() else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows([header, *rows])
