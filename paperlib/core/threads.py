"""Threads for kernels that release the GIL.

Numba's own parallel layers either spin, and so fight the BLAS pool for the cores, or abort on concurrent calls and
after a fork. Ordinary threads sleep when idle and have neither fault.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Thread
from typing import Any, TypeVar

import numba

T = TypeVar("T")

_AVAILABLE: int = vars(numba.config)["NUMBA_NUM_THREADS"]
_ENTRIES_PER_THREAD = 1 << 19  # below this, waking a thread costs more than it saves
_SLOW_FLOPS = 1e10
_limit = ContextVar("limit", default=_AVAILABLE)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_AVAILABLE, thread_name_prefix="paperlib")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def split(task: Callable[[int, int], T], count: int, entries: int) -> list[T]:
    """Run task(start, stop) over slices of range(count), on as many threads as `entries` of work can feed."""
    parts = min(_limit.get(), entries // _ENTRIES_PER_THREAD, count)
    if parts <= 1:
        return [task(0, count)]
    edges = [count * part // parts for part in range(parts + 1)]
    others = [_pool().submit(task, edges[part], edges[part + 1]) for part in range(1, parts)]
    return [task(0, edges[1]), *(other.result() for other in others)]


def interruptible(flops: float, function: Callable[..., T], *args: Any) -> T:
    """Make a long LAPACK call on a side thread, because Ctrl-C cannot reach a thread that is inside one."""
    if flops < _SLOW_FLOPS or _limit.get() == 1:
        return function(*args)
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(function(*args))
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()
    return outcome.result()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep kernels and BLAS on the calling thread, so that its CPU time is the whole cost."""
    from threadpoolctl import threadpool_limits

    token = _limit.set(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _limit.reset(token)
