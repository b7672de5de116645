"""Rows that sum up the others. A label such as "Max" or "SD" may also be a name, so only their numbers can tell."""

import re
from collections.abc import Iterator

import numpy as np

from paperlib.core.arrays import Array
from paperlib.files.numbers import Notation

ASK = "say --totals yes to leave it out, or --totals no"
_SUMMED_ROWS = 5  # the fewest rows that can end in totals without a label
_SHOWN = 2e-3  # their rounding, as a share of the range


def unlabelled_kind(values: Array) -> str:
    """Return "totals" or "means" if the last row is those, to the digits that a spreadsheet might show."""
    if len(values) < _SUMMED_ROWS or values.shape[1] < 2 or not values[-1].any():
        return ""
    body, spreads = values[:-1], np.ptp(values[:-1].real, axis=0)
    for kind, expected in {"totals": body.sum(axis=0), "means": body.mean(axis=0)}.items():
        if spreads.any() and (np.abs(values[-1] - expected) <= _SHOWN * spreads).all():
            return kind
    return ""


def sums_up(cells: list[str], values: Array, notation: Notation) -> bool:
    """Whether the numbers in these cells are one statistic of their columns, to the digits that they show."""
    given = {j: number for j, cell in enumerate(cells) if (number := notation.parse(cell)) is not None}
    numbers, columns = np.array(list(given.values())), np.ma.masked_invalid(values[:, list(given)])
    decimals = np.array([len("".join(re.findall(rf"\{notation.decimal}(\d+)", cells[j]))) for j in given])
    allowed = 0.5 * 10.0**-decimals + _SHOWN * np.abs(numbers)
    return any(np.all(np.abs(numbers - each) <= allowed) for each in _statistics(columns)) if given else True


def _statistics(columns: "np.ma.MaskedArray") -> Iterator[Array]:
    yield from (statistic(columns, axis=0) for statistic in (np.sum, np.mean, np.ma.median, np.min, np.max))
    yield from (columns.std(axis=0, ddof=ddof) for ddof in (0, 1))
