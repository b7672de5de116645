"""Octave's text format, which its `save` writes by default. No library reads it without running Octave."""

import math
import re
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.files.limits import check_size
from paperlib.files.table import Chooser

START = re.compile(r"^[#%] name: (.+)\n+[#%] type: (?:global )?(.+)\n", re.MULTILINE)
_FIELD = re.compile(r"^[#%] ([\w ,]+)(?:: *(.*))?$", re.MULTILINE)
_NUMERIC = re.compile(r"(sparse )?(float |u?int\d+ )?(complex |bool )?(diagonal )?(matrix|scalar)|bool|(double_)?range")
_ROUNDING = 1e-15  # by which a range may pass its limit


def read_octave(text: str, choose: Chooser) -> Any:
    variables, members, pieces = dict[str, tuple[str, str]](), 0, START.split(text)[1:]
    for name, kind, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if members:  # of a struct, which are written like variables
            members -= 1
        elif name != "<cell-element>":
            variables[name.strip()] = kind.strip(), body
        members += int(dict(_FIELD.findall(body))["length"]) if kind.endswith(("struct", "class")) else 0
    kind, body = variables[name := choose(variables)]
    if not _NUMERIC.fullmatch(kind):
        raise ValueError(f"{name} is an Octave {kind}, not a numeric array")
    numbers = np.array(_FIELD.sub("", body).translate(str.maketrans("(,)", "   ")).replace("NA", "nan").split(), float)
    try:
        return _array(kind, dict(_FIELD.findall(body)), numbers)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{name} does not say how large it is") from error


def as_range(base: float, limit: float, increment: float) -> Any:
    """Return Octave's base:increment:limit, as a row."""
    count = max(math.floor((limit - base) / increment * (1 + _ROUNDING)) + 1, 0) if increment else int(limit)
    check_size((1, count))
    return base + increment * np.arange(count)[None]


def _array(kind: str, fields: dict[str, str], numbers: Any) -> Any:
    def values(reals: Any, count: int) -> Any:
        if reals.size != count * (1 + ("complex" in kind)):
            raise ValueError(f"it is cut short or damaged: a {kind} has {reals.size} numbers for {count} entries")
        return np.ascontiguousarray(reals).view(complex if "complex" in kind else float).ravel()

    if kind.endswith("range"):
        return as_range(*values(numbers, 3))
    if "ndims" in fields:  # the sizes come first, and then the entries column by column
        shape = tuple(map(int, numbers[: int(fields["ndims"])]))
        return values(numbers[len(shape) :], math.prod(shape)).reshape(shape, order="F")
    if not kind.endswith("matrix"):
        return values(numbers, 1).reshape(1, 1)
    m, n = int(fields["rows"]), int(fields["columns"])
    check_size((m, n), 0)
    if "diagonal" in kind:
        return scipy.sparse.diags_array(values(numbers, min(m, n)), shape=(m, n))
    if "sparse" in kind:
        triplets = numbers.reshape(-1, 3 + ("complex" in kind))
        places = tuple(triplets[:, :2].T.astype(np.int64) - 1)
        return scipy.sparse.csc_array((values(triplets[:, 2:], int(fields["nnz"])), places), (m, n))
    return values(numbers, m * n).reshape(m, n)
