"""Dates of any usual kind, as days from the first."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from paperlib.core.arrays import Array

AMBIGUOUS = "these dates rise whether the day or the month comes first"


def days(dates: Any, day_first: bool | None = None) -> Array:
    """Convert dates, periods, durations or text to days since the first.

    Unless `day_first` is given, text is read in the order in which it rises.
    """
    import pandas as pd

    found = pd.Index(dates)
    if isinstance(found, pd.PeriodIndex):
        found = found.to_timestamp()
    elif found.inferred_type == "string":
        found = _parsed(found, day_first)
    elif not isinstance(found, pd.TimedeltaIndex):
        found = pd.to_datetime(found, utc=True)
    return np.asarray((found - found[0]) / pd.Timedelta(days=1))


def _parsed(texts: Any, day_first: bool | None) -> Any:
    import pandas as pd

    begins_with_the_year = texts[0][:4].isdecimal()
    readings = []
    for order in [False] if begins_with_the_year else [False, True] if day_first is None else [day_first]:
        with suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that the other order was needed
            form = "ISO8601" if texts[0][4:5] == "-" and begins_with_the_year else None
            readings.append(pd.to_datetime(texts, dayfirst=order, format=form, utc=True))
    if not readings:
        raise ValueError(f"times must be numbers, or dates that are all written like the first, which is {texts[0]!r}")
    first, *others = [each for each in readings if each.is_monotonic_increasing] or readings[:1]
    if others and not first.equals(others[0]):
        raise ValueError(f"{AMBIGUOUS}, as in {texts[first != others[0]][0]!r}: write them as 2024-01-13")
    return first
