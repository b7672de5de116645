"""Threads for kernels that release the GIL.

Numba's own parallel layers either spin, and so fight the BLAS pool for the cores, or abort on concurrent calls and
after a fork. Ordinary threads sleep when idle and have neither fault.
"""

import multiprocessing
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from threading import Lock, get_ident
from typing import Any, TypeVar

import numba

from paperlib.core.pool import DaemonPool

T = TypeVar("T")

_AVAILABLE: int = vars(numba.config)["NUMBA_NUM_THREADS"]
_ENTRIES_PER_THREAD = 1 << 19  # below this, waking a thread costs more than it saves
_ENTRIES_PER_SOLVE = 1 << 16
_SLOW_FLOPS = 1e10
_POLL = 0.1  # seconds; a signal that reaches another thread does not wake a waiting one
_THREAD_SETTINGS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_limit = ContextVar("limit", default=_AVAILABLE)
_pinned = ContextVar("pinned", default=False)


@cache
def _pool() -> DaemonPool:
    return DaemonPool(_AVAILABLE)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _per_thread_blas() -> Any:
    """Return the libraries that take a limit from each thread for itself: MKL, and any that runs on OpenMP."""
    found = [
        each["filepath"]
        for each in _blas().info()
        if each["internal_api"] == "mkl" or each.get("threading_layer") == "openmp"
    ]
    return _blas().select(filepath=found)


class _Crowd:
    """The threads that are inside a solve. Idle BLAS threads spin, so solves that share the cores each get one."""

    def __init__(self) -> None:
        self._lock, self._threads = Lock(), list[int]()
        self._limiter: Any = None
        self._own: dict[int, list[Any]] = defaultdict(list)  # each thread's limiters, or None, one for each entry

    @property
    def is_limited(self) -> bool:
        return self._limiter is not None

    def __enter__(self) -> None:
        with self._lock:
            self._threads.append(get_ident())
            if not self.is_limited and (len(set(self._threads)) > 1 or _is_unmanaged_worker()):
                self._limiter = _on_a_passing_thread(lambda: _blas().limit(limits=1))
            is_needed = self.is_limited and len(_per_thread_blas())
            self._own[get_ident()].append(_per_thread_blas().limit(limits=1) if is_needed else None)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if get_ident() in self._threads:  # not so in a child that was forked inside a solve
                self._threads.remove(get_ident())
                if (own := self._own[get_ident()].pop()) is not None:
                    own.restore_original_limits()
                if not self._own[get_ident()]:
                    del self._own[get_ident()]
            if self.is_limited and not self._threads:
                _on_a_passing_thread(self._limiter.restore_original_limits)
                self._limiter = None


def _on_a_passing_thread(call: Callable[[], T]) -> T:
    """Make the call on a thread that then ends.

    threadpoolctl ignores other threads while the one that set a limit is alive, and any solve may end last.
    """
    with DaemonPool(1) as pool:
        return pool.submit(call).result()


def _is_unmanaged_worker() -> bool:
    """Return whether this process was started by `multiprocessing`, with no word on how many threads it may use."""
    return multiprocessing.parent_process() is not None and not any(name in os.environ for name in _THREAD_SETTINGS)


_crowd = _Crowd()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=partial(_Crowd.__init__, _crowd))


def sharing_cores() -> AbstractContextManager[None]:
    """Return the context that a solve holds, so that solves on several threads share the cores."""
    return _crowd


def each(task: Callable[[Any], T], items: Sequence[Any], entries: int) -> list[T]:
    """Return [task(item) for item in items], several at a time, for solves on matrices of so many `entries`.

    Small solves spend their time in Python, where threads would only queue.
    """
    workers = min(_limit.get(), len(items))
    if workers <= 1 or entries < _ENTRIES_PER_SOLVE or _crowd.is_limited:
        return [task(item) for item in items]

    def alone(item: Any) -> T:
        with _crowd:
            return task(item)

    pool = DaemonPool(workers)
    try:
        with _crowd:
            return list(pool.map(alone, items))
    finally:
        pool.shutdown(wait=False)  # Ctrl-C need not wait for the rest


def split(task: Callable[[int, int], T], count: int, entries: int) -> list[T]:
    """Run task(start, stop) over slices of range(count), on as many threads as `entries` of work can feed."""
    parts = min(_limit.get(), entries // _ENTRIES_PER_THREAD, count)
    if parts <= 1 or _crowd.is_limited:
        return [task(0, count)]
    edges = [count * part // parts for part in range(parts + 1)]
    others = [_pool().submit(task, edges[part], edges[part + 1]) for part in range(1, parts)]
    return [task(0, edges[1]), *(other.result() for other in others)]


def interruptible(flops: float, function: Callable[..., T], *args: Any) -> T:
    """Make a long call into compiled code on a side thread, because Ctrl-C cannot reach a thread that is inside one."""
    if flops < _SLOW_FLOPS or _pinned.get():
        return function(*args)
    outcome = (thread := DaemonPool(1)).submit(function, *args)
    thread.shutdown(wait=False)
    return awaited(outcome)


def awaited(outcome: "Future[T]") -> T:
    """Wait for its result, in a way that Ctrl-C can interrupt."""
    while not outcome.done():
        wait([outcome], _POLL)
    return outcome.result()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep kernels and BLAS on the calling thread, so that its CPU time is the whole cost."""
    from threadpoolctl import threadpool_limits

    limit, pinned = _limit.set(1), _pinned.set(True)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _limit.reset(limit)
        _pinned.reset(pinned)
