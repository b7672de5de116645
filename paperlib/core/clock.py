"""The limit of `max_seconds`, which any loop inside a solve may ask about."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Timer
from typing import Any

import numpy as np

from paperlib.core.numbers import above


class Limit:
    """A limit on time. A kernel cannot read the clock, so it reads `alarm`, whose one entry is set when time is up."""

    def __init__(self, seconds: float) -> None:
        self._end, self.alarm = time.perf_counter() + seconds, np.zeros(1, bool)

    def seconds_left(self) -> float:
        return self._end - time.perf_counter()

    def has_passed(self) -> bool:
        if self._end < math.inf and self.seconds_left() < 0:
            self.alarm[0] = True
        return bool(self.alarm[0])


_NONE = Limit(math.inf)
_current = ContextVar("limit", default=_NONE)


def current() -> Limit:
    """Return the limit of the calling thread."""
    return _current.get()


def is_late() -> bool:
    return _current.get().has_passed()


@contextmanager
def limited(max_seconds: Any) -> Iterator[None]:
    """Set a limit for what runs inside, unless an earlier one is already set. None is no limit."""
    if max_seconds in (None, math.inf) or above(0, max_seconds, "max_seconds") >= current().seconds_left():
        yield
        return
    limit = Limit(max_seconds)
    timer, token = Timer(max_seconds, limit.alarm.fill, [True]), _current.set(limit)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        _current.reset(token)
